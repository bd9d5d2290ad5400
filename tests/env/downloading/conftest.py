"""A server on 127.0.0.1 that answers as Energi Data Service documents it, with invented values."""

import json
import threading
from datetime import date
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pandas as pd
import pytest

from pvstorage_env.downloading import client, denmark, download_denmark, energinet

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
    "Forecasts_Hour": (
        "HourUTC", "60min", (None, None),
        {"ForecastDayAhead": lambda t: 500 * (sun(t) > 0),
         "Forecast5Hour": lambda t: 750 * (sun(t) > 0),
         "ForecastCurrent": lambda t: 1000 * sun(t)},
    ),
}  # fmt: skip


class Server(HTTPServer):
    """Tests steer it by its attributes.

    Attributes:
        faults: Replies to send first, each a status, headers and a body. None is a sound one.
        edits: Functions by data set, which change its table before it is sent.
        page_size: The most records that a reply holds.
    """

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.address = f"http://127.0.0.1:{self.server_port}"
        self.requests, self.faults, self.edits, self.page_size = [], [], {}, 10**9

    def answer(self, name, query):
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


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        url = urlsplit(self.path)
        name, query = url.path.removeprefix("/dataset/"), dict(parse_qsl(url.query))
        self.server.requests.append((name, query))
        fault = self.server.faults.pop(0) if self.server.faults else None
        status, headers, body = fault or self.server.answer(name, query)
        self.send_response_only(status)
        for key, value in ({"Content-Length": len(body)} | headers).items():
            self.send_header(key, str(value))
        self.end_headers()
        self.wfile.write(body.encode())


@pytest.fixture(autouse=True)
def isolated(tmp_path, monkeypatch):
    """A test that forgets the server's address fails before it sends anything."""
    monkeypatch.delattr(energinet, "ADDRESS")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("PVSTORAGE_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(denmark, "_today", lambda: date(2026, 6, 1))


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    """The seconds that the client would have slept."""
    waits = []
    monkeypatch.setattr(client, "sleep", waits.append)
    return waits


@pytest.fixture
def server():
    with Server() as server:
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        yield server
        server.shutdown()
        thread.join()


@pytest.fixture
def download(server):
    """Downloads for a plant without PV unless asked, since two years of solar output are slow."""

    def download(first="2025-06-01", last="2025-06-03", pv_mw=0, **options):
        config = {"preset": "market", "pv": {"capacity_mw": pv_mw}}
        return download_denmark(first, last, config=config, address=server.address, **options)

    return download
