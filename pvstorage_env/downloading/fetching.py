"""Reading data sets a year at a time, checked, and putting them on local quarter-hours."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import pandas as pd

from pvstorage_env.downloading.cache import Cache, Records
from pvstorage_env.downloading.client import RESUME, Client, Progress
from pvstorage_env.downloading.market import DataSet, Order, Tables
from pvstorage_env.errors import InputError

QUARTER_HOUR = "15min"


@dataclass(frozen=True)
class Fetcher:
    """Asks for whole calendar years, since the services count requests.

    Attributes:
        address: A server to ask in place of every service.
    """

    cache: Cache
    progress: Progress
    address: str | None = None

    def client(self, data_set: DataSet) -> Client:
        """Return the client of the server that is asked for a data set."""
        address = data_set.service.address if self.address is None else self.address
        return Client(address, self.progress)

    def tables(self, data_sets: list[DataSet], order: Order, timezone: str) -> Tables:
        """Read the data sets for the days of an order."""
        starts = {each.name: order.first - each.history for each in data_sets}
        requests = [
            (year, each)
            for year in range(min(starts.values()).year, order.last.year + 1)
            for each in data_sets  # They take turns, since each may have a rate limit of its own.
            if max(starts[each.name], each.first, date(year, 1, 1))
            <= min(order.last, each.last, date(year, 12, 31))
        ]
        years: dict[str, list[pd.DataFrame]] = {each.name: [] for each in data_sets}
        for number, (year, each) in enumerate(requests, 1):
            self.progress(f"[{number}/{len(requests)}] {each.name} of {year}")
            years[each.name].append(self.year(each, year, order.area))
        end = order.last + timedelta(days=1)
        return {
            each.name: _on_quarter_hours(years[each.name], each, steps[:-1])
            for each in data_sets
            for steps in [pd.date_range(starts[each.name], end, freq=QUARTER_HOUR, tz=timezone)]
        }

    def year(self, data_set: DataSet, year: int, area: str) -> pd.DataFrame:
        """Return the fields by UTC time, with NaN for null."""
        client, end = self.client(data_set), date(year + 1, 1, 1)
        query = data_set.service.query(data_set, date(year, 1, 1), end)
        name = f"{data_set.name}-{area}-{year}"
        path = self.cache.path(name, query | {"address": client.address})
        if kept := self.cache.read(path, end):
            self.progress(f"  {len(kept):,} records, from the cache")
            return _table(kept, data_set, year, str(path))
        place = f"{client.address}: {data_set.name} of {year}"
        records = data_set.service.records(client, data_set, query, place)
        table = _table(records, data_set, year, place)
        if records:  # An empty reply may be a passing fault, so it is asked for again next time.
            self.cache.write(path, records)
        self.progress(f"  {len(records):,} records")
        return table


def as_records(content: Any, place: str) -> Records:
    """Return a part of a reply that should be a list of records."""
    if not isinstance(content, list) or not all(isinstance(row, dict) for row in content):
        raise InputError(f"{place}: the reply holds no list of records. {RESUME}")
    return content


def _table(records: Records, data_set: DataSet, year: int, place: str) -> pd.DataFrame:
    """Check that the records are what was asked for, so that no surprise becomes a wrong day."""
    for key in (data_set.time, *data_set.only, *data_set.fields):
        if records and not any(key in record for record in records):
            raise InputError(f"{place}: has no field {key} any more; upgrade pvstorage-env")
    for number, record in enumerate(records, 1):
        for key, value in data_set.only.items():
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


def _on_quarter_hours(
    years: list[pd.DataFrame], data_set: DataSet, steps: pd.DatetimeIndex
) -> pd.DataFrame:
    """Hold coarser values and average finer ones. Gaps stay gaps, for the importer to judge."""
    if not any(map(len, years)):
        return pd.DataFrame(index=steps, columns=list(data_set.fields), dtype=float)
    # A time that is given twice with different values is not known.
    by_time = pd.concat(year for year in years if len(year)).groupby(level=0)
    table = by_time.max().where(by_time.max() == by_time.min()).tz_convert(steps.tz)
    if data_set.minutes < 15:
        return table.resample(QUARTER_HOUR).mean().reindex(steps)
    held = pd.Timedelta(minutes=data_set.minutes - 1)
    return table.reindex(steps, method="ffill", tolerance=held)
