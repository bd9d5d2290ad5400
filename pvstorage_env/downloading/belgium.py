"""Belgium, from Elia Open Data and, for day-ahead prices, from Energy-Charts."""

import re
from datetime import UTC, date, datetime, timedelta
from functools import partial
from typing import Any

import pandas as pd

from pvstorage_env.data.days import Days
from pvstorage_env.downloading.cache import Records
from pvstorage_env.downloading.client import RESUME, Client
from pvstorage_env.downloading.fetching import as_records
from pvstorage_env.downloading.market import DataSet, Market, Order, Query, Service, Tables
from pvstorage_env.errors import InputError

TIMEZONE = "Europe/Brussels"
FIRST_QUARTER_HOURLY_AUCTION = pd.Timestamp("2025-10-01", tz=TIMEZONE)
# The fleet's highest output of 2024 and 2025 was 0.754 of its capacity. This share of the
# capacity counts as the plant's full size, so that no day's scale depends on a later day.
FULL_SHARE = 0.75
_NUMBER = re.compile(r"-?[0-9]+([.,][0-9]+)?")


def _elia_query(data_set: DataSet, start: date, end: date) -> Query:
    since, until = (pd.Timestamp(day, tz=TIMEZONE).tz_convert(UTC) for day in (start, end))
    conditions = [
        f'datetime>="{since:%Y-%m-%dT%H:%M:%SZ}" and datetime<"{until:%Y-%m-%dT%H:%M:%SZ}"'
    ]
    conditions += [f"{key}='{value}'" for key, value in data_set.only.items()]
    return {
        "where": " and ".join(conditions),
        "select": ",".join([data_set.time, *data_set.only, *data_set.fields]),
    }


def _elia_records(client: Client, data_set: DataSet, query: Query, place: str) -> Records:
    """An export holds a whole year, and in JSON one that was cut short cannot pass for whole."""
    reply = client.get_json(
        f"api/explore/v2.1/catalog/datasets/{data_set.name}/exports/json", query
    )
    records = as_records(reply, place)
    return [{key: _as_number(key, value) for key, value in row.items()} for row in records]


def _as_number(key: str, value: Any) -> Any:
    """Numbers may come as text with a decimal comma. A price's status is 1 while provisional."""
    if key == "qualitystatus":
        return int(value == "NotValidated")
    if isinstance(value, str) and _NUMBER.fullmatch(value):
        return float(value.replace(",", "."))
    return value


def _charts_query(data_set: DataSet, start: date, end: date) -> Query:
    # The dates are local, and the end is included.
    return {"bzn": "BE", "start": start.isoformat(), "end": (end - timedelta(days=1)).isoformat()}


def _charts_records(client: Client, data_set: DataSet, query: Query, place: str) -> Records:
    reply = client.get_json(data_set.name, query)
    try:
        return [
            {
                "time": datetime.fromtimestamp(at, UTC).isoformat(),
                "price": price,
                "unit": reply["unit"],
            }
            for at, price in zip(reply["unix_seconds"], reply["price"], strict=True)
        ]
    except (KeyError, TypeError, ValueError, OverflowError, OSError):
        raise InputError(
            f"{place}: the reply does not hold a unit and a price for each time. {RESUME}"
        ) from None


_ELIA = Service(
    "https://opendata.elia.be",
    "Imbalance prices and solar output: Elia Transmission Belgium SA (opendata.elia.be)",
    _elia_query,
    _elia_records,
)
_ENERGY_CHARTS = Service(
    "https://api.energy-charts.info",
    "Day-ahead prices: Bundesnetzagentur | SMARD.de, through Energy-Charts (energy-charts.info)",
    _charts_query,
    _charts_records,
)
_of_elia = partial(DataSet, _ELIA, time="datetime", minutes=15)
AUCTION = DataSet(_ENERGY_CHARTS, "price", "time", 15, ("price",), only={"unit": "EUR / MWh"})
IMBALANCE = _of_elia("ods134", fields=("imbalanceprice", "qualitystatus"))
# Of Elia's forecasts, only that of 11:00 is known to be out before the offer is due at noon.
OLD_SOLAR = _of_elia(
    "ods032",
    fields=("measured", "dayahead11hforecast", "monitoredcapacity"),
    last=date(2026, 10, 25),
    only={"region": "Belgium"},
)
SOLAR = _of_elia(
    "ods209",
    fields=("measured_upscaled", "dayahead11hforecast", "monitoredcapacity"),
    first=date(2026, 10, 26),
    only={"region": "Belgium", "gridconnectiontype": "Total"},
)


def _data_sets(order: Order) -> list[DataSet]:
    return [AUCTION, IMBALANCE, *([OLD_SOLAR, SOLAR] if order.capacity_mw else [])]


def _series(tables: Tables, order: Order) -> pd.DataFrame:
    auction = tables[AUCTION.name]["price"]
    hourly = auction.index < FIRST_QUARTER_HOURLY_AUCTION
    series = auction.mask(hourly, auction.ffill(limit=3)).to_frame("price_day_ahead")
    series["price_real_time"] = tables[IMBALANCE.name]["imbalanceprice"]
    if order.capacity_mw:
        shares = _solar_shares(tables)
        # A hole in the forecast should not cost the day, and an earlier day's is known in time.
        forecast, times = shares["dayahead11hforecast"], pd.DatetimeIndex(shares.index)
        forecast = forecast.groupby(times.hour * 60 + times.minute).ffill()
        for key, share in (("pv_mw", shares["measured"]), ("pv_day_ahead_mw", forecast)):
            series[key] = ((share / FULL_SHARE).clip(upper=1) * order.capacity_mw).round(6)
    return series


def _solar_shares(tables: Tables) -> pd.DataFrame:
    """The fleet's output and its forecast, as shares of the capacity that Elia last gave."""
    newer = tables[SOLAR.name].rename(columns={"measured_upscaled": "measured"})
    fleet_mw = newer.fillna(tables[OLD_SOLAR.name])
    capacity_mw = fleet_mw.pop("monitoredcapacity")
    return fleet_mw.div(capacity_mw.where(capacity_mw > 0).ffill(), axis=0)


def _cautions(days: Days, tables: Tables, order: Order) -> list[str]:
    said = ["There are no regulation prices, so the config turns regulation off."]
    if provisional := _count_days(tables[IMBALANCE.name]["qualitystatus"] > 0):
        said.append(
            f"Elia has not yet validated the imbalance prices of {provisional:,} day(s), and may "
            "revise them. Download them again later with --fresh."
        )
    if order.capacity_mw:
        said.append(
            f"PV is the whole Belgian solar fleet, with {FULL_SHARE:.0%} of its capacity taken as "
            "the plant's size and any more cut off. It is smoother than one plant's."
        )
        if holes := _count_days(_solar_shares(tables)["dayahead11hforecast"].isna()):
            said.append(
                f"On {holes:,} day(s) Elia's day-ahead solar forecast has holes, which hold the "
                "forecast of the latest day before that has one."
            )
    return said


def _count_days(chosen: pd.Series) -> int:
    return len(set(pd.DatetimeIndex(chosen.index[chosen]).date))


MARKET = Market(
    timezone=TIMEZONE,
    first_day=date(2024, 5, 22),  # The present rules for imbalances began then.
    areas=("BE",),
    rules={"regulation.mode": "off"},
    data_sets=_data_sets,
    series=_series,
    cautions=_cautions,
)
