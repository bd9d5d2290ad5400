"""Denmark, from Energinet's Energi Data Service."""

import json
from dataclasses import replace
from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from pvstorage_env.data.days import Days
from pvstorage_env.downloading import fleet
from pvstorage_env.downloading.cache import Records
from pvstorage_env.downloading.client import RESUME, Client
from pvstorage_env.downloading.fetching import as_records
from pvstorage_env.downloading.market import DataSet, Market, Order, Query, Service, Tables
from pvstorage_env.errors import InputError


def _query(data_set: DataSet, start: date, end: date) -> Query:
    choices = {key: [value] for key, value in data_set.only.items()}
    return {
        # The service reads these on the Danish clock, and leaves out the end.
        "start": start.isoformat(),
        "end": end.isoformat(),
        "filter": json.dumps(choices, separators=(",", ":")),
        "columns": ",".join([data_set.time, *data_set.only, *data_set.fields]),
        "sort": f"{data_set.time} ASC",
        "limit": "0",  # This means no limit.
    }


def _all_pages(client: Client, data_set: DataSet, query: Query, place: str) -> Records:
    records: Records = []
    total = 0
    while True:
        offset = {"offset": str(len(records))} if records else {}
        reply = client.get_json(f"dataset/{data_set.name}", query | offset)
        page = as_records(reply.get("records") if isinstance(reply, dict) else None, place)
        if isinstance(reply.get("total"), int):
            total = max(total, reply["total"])
        # A page that starts over shows that the offset was ignored.
        if len(records) < total and (not page or page[:1] == records[:1]):
            raise InputError(
                f"{place}: the service sent only {len(records):,} of {total:,} records. {RESUME}"
            )
        records += page
        if len(records) >= total:
            return records


_CREDIT = "Source: Energinet (www.energidataservice.dk)"
_of_energinet = partial(
    DataSet, Service("https://api.energidataservice.dk", _CREDIT, _query, _all_pages)
)
HOURLY_SPOT = _of_energinet(
    "Elspotprices", "HourUTC", 60, ("SpotPriceEUR",), last=date(2025, 9, 30)
)
SPOT = _of_energinet(
    "DayAheadPrices", "TimeUTC", 15, ("DayAheadPriceEUR",), first=date(2025, 10, 1)
)
# The imbalance price moved in the middle of a day, so both data sets are read for that day.
HOURLY_IMBALANCE = _of_energinet(
    "RegulatingBalancePowerdata", "HourUTC", 60, ("ImbalancePriceEUR",), last=date(2025, 3, 4)
)
IMBALANCE = _of_energinet(
    "ImbalancePrice", "TimeUTC", 15, ("ImbalancePriceEUR",), first=date(2025, 3, 4)
)
AFRR = _of_energinet("AfrrReservesNordic", "TimeUTC", 60, ("UpPriceEUR", "DownPriceEUR"))
FIRST_AFRR_DAYS = {"DK1": date(2024, 10, 2), "DK2": date(2022, 12, 8)}
# No solar forecast is read. The day-ahead one comes six hours after the offer is due, the intraday
# ones are hours old and would replace a fitted forecast that has seen the last step, and
# ForecastCurrent is revised until delivery.
SOLAR = _of_energinet(
    "ElectricityProdex5MinRealtime", "Minutes5UTC", 5, ("SolarPower",), history=fleet.HISTORY
)


def _data_sets(order: Order) -> list[DataSet]:
    wanted = [HOURLY_SPOT, SPOT, HOURLY_IMBALANCE, IMBALANCE]
    # The importer keeps only days that every series has, so late aFRR prices would cost days.
    wanted += [AFRR] if order.first >= FIRST_AFRR_DAYS[order.area] else []
    wanted += [SOLAR] if order.capacity_mw else []
    return [replace(each, only={"PriceArea": order.area}) for each in wanted]


def _series(tables: Tables, order: Order) -> pd.DataFrame:
    def joined(newer: DataSet, older: DataSet) -> pd.Series:
        return tables[newer.name][newer.fields[0]].fillna(tables[older.name][older.fields[0]])

    series = joined(SPOT, HOURLY_SPOT).to_frame("price_day_ahead")
    series["price_real_time"] = joined(IMBALANCE, HOURLY_IMBALANCE)
    if AFRR.name in tables and tables[AFRR.name].notna().to_numpy().any():
        # The plant's reserve is symmetric, so it earns the price of each direction that has one.
        series["capacity_price"] = tables[AFRR.name].sum(axis=1, min_count=1)
    if order.capacity_mw:
        fleet_mw = tables[SOLAR.name]["SolarPower"]
        share = fleet_mw / fleet.fleet_capacity_mw(fleet_mw)
        series["pv_mw"] = (share * order.capacity_mw).clip(upper=order.capacity_mw)
    return series


def _cautions(days: Days, tables: Tables, order: Order) -> list[str]:
    said = ["Energinet publishes an imbalance price late, so the config delays it by one step."]
    hours = days["price_real_time"].reshape(len(days), 24, -1)
    if hourly := int((np.ptp(hours, axis=2) == 0).all(axis=1).sum()):
        said.append(
            f"On {hourly:,} day(s) the imbalance price is hourly, and so is known only once its "
            "hour has ended. Start on 2025-03-19 or later for quarter-hourly prices throughout."
        )
    if order.capacity_mw:
        said.append(
            "PV is the area's whole solar fleet, scaled by its output in the year before each day "
            "and capped at the plant's size. It is smoother than one plant's."
        )
        said.append(
            "Energinet's solar forecasts come too late for the offer and are hours old within the "
            "day, so none is written. The preset market fits forecasts from the past."
        )
    if "capacity_price" in days.series:
        said.append("The capacity price is the sum of aFRR's upward and downward prices.")
    else:
        said.append(
            f"There are no aFRR prices for all these days ({order.area}'s start on "
            f"{FIRST_AFRR_DAYS[order.area]}), so the config's capacity price applies."
        )
    return said


MARKET = Market(
    timezone="Europe/Copenhagen",
    first_day=date(2021, 11, 1),  # Imbalances have been settled at a single price since then.
    areas=tuple(FIRST_AFRR_DAYS),
    rules={"forecasts.price_delay_steps": 1},
    data_sets=_data_sets,
    series=_series,
    cautions=_cautions,
)
