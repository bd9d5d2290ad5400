"""Servers on 127.0.0.1 that answer as the services do, with invented values."""

import json
from datetime import date

import httpx
import numpy as np
import pandas as pd
import pytest

from pvstorage_env.downloading import client, download_denmark, driver
from pvstorage_env.downloading.replay import BelgianServer, LoopbackServer

DANISH = "Europe/Copenhagen"


def sun(times):
    return np.sin((times.hour.to_numpy() - 4.5) * np.pi / 12).clip(0)


def clock(times):
    """A value that shows its own time in UTC: 13:45 gives 13.45."""
    return times.hour.to_numpy() + times.minute.to_numpy() / 100


# Each data set's time field, resolution, span in UTC, and fields as functions of the time.
DATA_SETS = {
    "Elspotprices": (
        "HourUTC", "60min", (None, "2025-09-30 21:00"), {"SpotPriceEUR": lambda t: 50 + clock(t)},
    ),
    "DayAheadPrices": (
        "TimeUTC", "15min", ("2025-09-30 22:00", None),
        {"DayAheadPriceEUR": lambda t: 80 + clock(t)},
    ),
    "RegulatingBalancePowerdata": (
        "HourUTC", "60min", (None, "2025-03-04 11:00"),
        {"ImbalancePriceEUR": lambda t: 40 + clock(t)},
    ),
    "ImbalancePrice": (
        "TimeUTC", "15min", ("2025-03-04 12:00", None),
        {"ImbalancePriceEUR": lambda t: 70 + clock(t)},
    ),
    "AfrrReservesNordic": (
        "TimeUTC", "60min", (None, None), {"UpPriceEUR": lambda t: 10, "DownPriceEUR": lambda t: 2},
    ),
    "ElectricityProdex5MinRealtime": (
        "Minutes5UTC", "5min", ("2024-07-15", "2025-10-03"),
        {"SolarPower": lambda t: 1000 * sun(t) / sun(t).max()},
    ),
}  # fmt: skip


class Faulty:
    """Notes each request, and sends `faults` first: each a status, headers and a body, or None."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.requests, self.faults = [], []

    def answer(self, path, query):
        self.requests.append((path.removeprefix("/dataset/"), query))
        return (self.faults and self.faults.pop(0)) or super().answer(path, query)


class Energinet(LoopbackServer):
    """Tests steer it by its attributes.

    Attributes:
        edits: Functions by data set, which change its table before it is sent.
        page_size: The most records that a reply holds.
    """

    def __init__(self):
        super().__init__()
        self.edits, self.page_size = {}, 10**9

    def answer(self, path, query):
        name = path.removeprefix("/dataset/")
        time, step, span, fields = DATA_SETS[name]
        times = pd.date_range(query["start"], query["end"], freq=step, tz=DANISH, inclusive="left")
        times = times.tz_convert(None)
        table = pd.DataFrame({key: make(times) for key, make in fields.items()}, index=times)
        table = self.edits.get(name, lambda table: table)(table.loc[slice(*span)].astype(float))
        chosen = {key: values[0] for key, values in json.loads(query["filter"]).items()}
        stamps = np.datetime_as_string(table.index.to_numpy(), "s")
        table = table.assign(**chosen, **{time: stamps})[query["columns"].split(",")]
        size = min(int(query.get("limit", 100)) or len(table), self.page_size)
        page = table.iloc[int(query.get("offset", 0)) :].head(size)
        records = page.to_json(orient="records", date_format="iso")
        return 200, {}, f'{{"total": {len(table)}, "dataset": "{name}", "records": {records}}}'


class FaultyEnerginet(Faulty, Energinet):
    pass


class FaultyBelgium(Faulty, BelgianServer):
    pass


@pytest.fixture(autouse=True)
def isolated(tmp_path, monkeypatch):
    """A test that forgets the server's address fails before it sends anything."""
    get = httpx.get

    def get_from_loopback(url, **options):
        assert httpx.URL(url).host == "127.0.0.1"
        return get(url, **options)

    monkeypatch.setattr(httpx, "get", get_from_loopback)
    monkeypatch.setenv("PVSTORAGE_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(driver, "_today", lambda market: date(2026, 12, 1))


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    """The seconds that the client would have slept."""
    waits = []
    monkeypatch.setattr(client, "sleep", waits.append)
    return waits


@pytest.fixture
def server():
    with (server := FaultyEnerginet()).running():
        yield server


@pytest.fixture
def belgian_server():
    """Holds a few days around each date at which something changes, newest first."""
    middles = ("2025-01-01", "2025-03-30", "2025-06-02", "2025-10-01", "2025-10-26", "2026-10-26")
    steps = pd.timedelta_range("-3D", "3D", freq="15min")
    times = pd.DatetimeIndex(np.concatenate([pd.Timestamp(at) + steps for at in middles]), tz="UTC")

    def table(**fields):
        return pd.DataFrame(fields, index=times)[::-1].copy()

    light = sun(times) / sun(times).max()
    fleet = {"dayahead11hforecast": 3000 * light, "monitoredcapacity": 8000.0, "region": "Belgium"}
    old = table(measured=4500 * light, **fleet)
    new = table(measured_upscaled=1500 * light, gridconnectiontype="Total", **fleet)
    tables = {
        "price": table(price=50 + clock(times)),
        "ods134": table(imbalanceprice=70 + clock(times), qualitystatus="Validated"),
        "ods032": old[old.index < "2026-10-25 23:00Z"].copy(),
        "ods209": new[new.index >= "2026-10-25 23:00Z"].copy(),
    }
    with (server := FaultyBelgium(tables)).running():
        yield server


@pytest.fixture
def download(server):
    """Downloads for a plant without PV unless asked, since two years of solar output are slow."""

    def download(first="2025-06-01", last="2025-06-03", pv_mw=0, **options):
        config = {"preset": "market", "pv": {"capacity_mw": pv_mw}}
        return download_denmark(first, last, config=config, address=server.address, **options)

    return download
