"""Energinet's Energi Data Service: the data sets that we use, and reading a year of one."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Any

import pandas as pd

from pvstorage_env.downloading.cache import Cache, Records
from pvstorage_env.downloading.client import RESUME, Client
from pvstorage_env.errors import InputError

ADDRESS = "https://api.energidataservice.dk"
TIMEZONE = "Europe/Copenhagen"
CREDIT = "Source: Energinet (www.energidataservice.dk)"
LICENCE = "CC BY 4.0 (https://creativecommons.org/licenses/by/4.0/)"


@dataclass(frozen=True)
class DataSet:
    """The fields that we read from one of the service's tables.

    Attributes:
        time: The field with the start of each interval, in UTC.
        first, last: The Danish days on which it takes over from another data set, or hands over.
        only: What other fields must hold, apart from the price area.
    """

    name: str
    time: str
    minutes: int
    fields: tuple[str, ...]
    first: date = date.min
    last: date = date.max
    only: Mapping[str, str] = field(default_factory=dict)


HOURLY_SPOT = DataSet("Elspotprices", "HourUTC", 60, ("SpotPriceEUR",), last=date(2025, 9, 30))
SPOT = DataSet("DayAheadPrices", "TimeUTC", 15, ("DayAheadPriceEUR",), first=date(2025, 10, 1))
# The imbalance price moved in the middle of a day, so both data sets are read for that day.
HOURLY_IMBALANCE = DataSet(
    "RegulatingBalancePowerdata", "HourUTC", 60, ("ImbalancePriceEUR",), last=date(2025, 3, 4)
)
IMBALANCE = DataSet("ImbalancePrice", "TimeUTC", 15, ("ImbalancePriceEUR",), first=date(2025, 3, 4))
AFRR = DataSet("AfrrReservesNordic", "TimeUTC", 60, ("UpPriceEUR", "DownPriceEUR"))
SOLAR = DataSet("ElectricityProdex5MinRealtime", "Minutes5UTC", 5, ("SolarPower",))
# ForecastCurrent is never asked for: it is revised until delivery, so it leaks the truth.
SOLAR_FORECASTS = DataSet(
    "Forecasts_Hour",
    "HourUTC",
    60,
    ("ForecastDayAhead", "Forecast5Hour"),
    only={"ForecastType": "Solar"},
)


@dataclass(frozen=True)
class Service:
    """Reads one price area a calendar year at a time, since the service counts requests."""

    client: Client
    cache: Cache
    area: str

    def year(self, data_set: DataSet, year: int) -> tuple[pd.DataFrame, bool]:
        """Return the fields by UTC time, with NaN for null, and whether they were in the cache."""
        start, end = date(year, 1, 1), date(year + 1, 1, 1)
        wanted = {"PriceArea": self.area, **data_set.only}
        choices = {key: [value] for key, value in wanted.items()}
        query = {
            # The service reads these on the Danish clock, and leaves out the end.
            "start": start.isoformat(),
            "end": end.isoformat(),
            "filter": json.dumps(choices, separators=(",", ":")),
            "columns": ",".join([data_set.time, *wanted, *data_set.fields]),
            "sort": f"{data_set.time} ASC",
            "limit": "0",  # This means no limit.
        }
        name = f"{data_set.name}-{self.area}-{year}"
        path = self.cache.path(name, query | {"address": self.client.address})
        place = f"{self.client.address}: {data_set.name} of {year}"
        if kept := self.cache.read(path, end):
            return _table(kept, data_set, wanted, year, str(path)), True
        records = self._all_pages(data_set, query, place)
        table = _table(records, data_set, wanted, year, place)
        if records:  # An empty reply may be a passing fault, so it is asked for again next time.
            self.cache.write(path, records)
        return table, False

    def _all_pages(self, data_set: DataSet, query: dict[str, str], place: str) -> Records:
        records: Records = []
        total = 0
        while True:
            offset = {"offset": str(len(records))} if records else {}
            reply = self.client.get_json(f"dataset/{data_set.name}", query | offset)
            page = reply.get("records") if isinstance(reply, dict) else None
            if not isinstance(page, list) or not all(isinstance(row, dict) for row in page):
                raise InputError(f"{place}: the reply holds no list of records. {RESUME}")
            if isinstance(reply.get("total"), int):
                total = max(total, reply["total"])
            # A page that starts over shows that the offset was ignored.
            if len(records) < total and (not page or page[:1] == records[:1]):
                raise InputError(
                    f"{place}: the service sent only {len(records):,} of {total:,} records. "
                    + RESUME
                )
            records += page
            if len(records) >= total:
                return records


def _table(
    records: Records, data_set: DataSet, wanted: Mapping[str, str], year: int, place: str
) -> pd.DataFrame:
    """Check that the records are what was asked for, so that no surprise becomes a wrong day."""
    for key in (data_set.time, *wanted, *data_set.fields):
        if records and not any(key in record for record in records):
            raise InputError(f"{place}: has no field {key} any more; upgrade pvstorage-env")
    for number, record in enumerate(records, 1):
        for key, value in wanted.items():
            if record.get(key) != value:
                raise _odd(place, number, record, key, value)
        for key in data_set.fields:
            if not _is_number_or_null(record.get(key)):
                raise _odd(place, number, record, key, "a number")
    texts = [str(record.get(data_set.time)) for record in records]
    times = pd.DatetimeIndex(pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce"))
    # The day's margin allows for the year being counted on either clock.
    earliest = pd.Timestamp(year=year, month=1, day=1, tz="UTC") - timedelta(days=1)
    sound = (times >= earliest) & (times < earliest + timedelta(days=368))
    sound &= times == times.floor(f"{min(data_set.minutes, 15)}min")
    if not sound.all():
        at = int(sound.argmin())
        raise _odd(place, at + 1, records[at], data_set.time, f"an interval's start in {year}")
    columns = {key: [record.get(key) for record in records] for key in data_set.fields}
    return pd.DataFrame(columns, index=times, dtype=float)


def _is_number_or_null(value: Any) -> bool:
    return value is None or (type(value) in (int, float) and abs(value) < math.inf)


def _odd(place: str, number: int, record: Mapping[str, Any], key: str, expected: str) -> InputError:
    return InputError(f"{place}, record {number}: {key} is {record.get(key)!r:.60}, not {expected}")
