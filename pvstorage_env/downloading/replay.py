"""Saved Belgian data, served on 127.0.0.1 as its publishers serve it, for `download` to fetch."""

import json
import re
import tempfile
import threading
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date, timedelta, timezone
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, urlsplit

import pandas as pd

from pvstorage_env.config import load_config
from pvstorage_env.data.days import Days
from pvstorage_env.downloading import belgium
from pvstorage_env.downloading.driver import download
from pvstorage_env.errors import InputError
from pvstorage_env.files import PathLike

# A status, headers and a body.
Reply = tuple[int, Mapping[str, Any], str]

_PRICES = ["price_day_ahead", "price_real_time"]
_PV = ["pv_mw", "pv_day_ahead_mw"]


def replay_belgium(
    files: Sequence[PathLike],
    solar: Sequence[PathLike],
    utc_offset_h: float,
    first: date | str,
    last: date | str,
    out: PathLike | None = None,
) -> tuple[Days, str]:
    """Download Belgian days from a server on 127.0.0.1 that holds the files' values.

    Args:
        files: Plain CSV files with the tidy columns, which need not hold whole days.
        solar: Saved JSON replies of Elia's ods032, or zips of them, in place of the files' PV.
        utc_offset_h: How far the files' clock is ahead of UTC, all year.
    """
    if not abs(utc_offset_h) < 24:
        raise InputError(f"--utc-offset must be between -24 and 24 hours, got {utc_offset_h:g}")
    clock, columns = timezone(timedelta(hours=utc_offset_h)), _PRICES + ([] if solar else _PV)
    saved = pd.concat(_read_rows(Path(file), columns, clock) for file in files)
    fleet = pd.concat(_read_solar(Path(file)) for file in solar) if solar else _as_fleet(saved)
    imbalance = saved["price_real_time"].to_frame("imbalanceprice").assign(qualitystatus=None)
    tables = {
        belgium.AUCTION.name: saved["price_day_ahead"].to_frame("price"),
        belgium.IMBALANCE.name: imbalance,
        belgium.OLD_SOLAR.name: fleet,
        belgium.SOLAR.name: fleet.assign(measured_upscaled=fleet["measured"], **belgium.SOLAR.only),
    }
    with BelgianServer(tables).running() as address, tempfile.TemporaryDirectory() as cache:
        return download("belgium", first, last, out, address=address, cache=cache)


class LoopbackServer(HTTPServer):
    """A server on a free port of 127.0.0.1, whose subclass answers each GET request."""

    def __init__(self) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.address = f"http://127.0.0.1:{self.server_port}"

    def answer(self, path: str, query: dict[str, str]) -> Reply:
        """Return the reply to a request."""
        raise NotImplementedError

    @contextmanager
    def running(self) -> Iterator[str]:
        """Serve until the block ends, and yield the address."""
        thread = threading.Thread(target=self.serve_forever, args=(0.01,))
        thread.start()
        try:
            yield self.address
        finally:
            self.shutdown()
            thread.join()
            self.server_close()


class _Handler(BaseHTTPRequestHandler):
    server: LoopbackServer

    def do_GET(self) -> None:
        url = urlsplit(self.path)
        status, headers, body = self.server.answer(url.path, dict(parse_qsl(url.query)))
        self.send_response_only(status)
        for key, value in {"Content-Length": len(body.encode()), **headers}.items():
            self.send_header(key, str(value))
        self.end_headers()
        self.wfile.write(body.encode())


class BelgianServer(LoopbackServer):
    """Answers as Elia and Energy-Charts do, from each data set's table by UTC time."""

    def __init__(self, tables: dict[str, pd.DataFrame]) -> None:
        super().__init__()
        self.tables = tables

    def answer(self, path: str, query: dict[str, str]) -> Reply:
        if path == "/price" and query["bzn"] == "BE":
            return 200, {}, json.dumps(self._auction(query["start"], query["end"]))
        export = re.fullmatch(r"/api/explore/v2.1/catalog/datasets/(\w+)/exports/json", path)
        if export and export[1] in self.tables:
            return 200, {}, json.dumps(self._export(self.tables[export[1]], query))
        return 404, {}, ""

    def _auction(self, start: str, end: str) -> dict[str, Any]:
        prices = self.tables["price"]["price"].dropna().tz_convert(belgium.TIMEZONE).sort_index()
        prices = prices.loc[start:end]
        times = pd.DatetimeIndex(prices.index)
        sent = (times >= belgium.FIRST_QUARTER_HOURLY_AUCTION) | (times.minute == 0)
        seconds = times[sent].tz_convert(None).to_numpy("datetime64[s]").astype("int64")
        return {
            "unix_seconds": seconds.tolist(),
            "price": prices[sent].tolist(),
            "unit": "EUR / MWh",
        }

    def _export(self, table: pd.DataFrame, query: dict[str, str]) -> list[dict[Any, Any]]:
        since, until = re.findall(r'datetime[<>=]+"(.*?)"', query["where"])
        table = table[(table.index >= since) & (table.index < until)]
        for key, value in re.findall(r"(\w+)='(.*?)'", query["where"]):
            table = table[table[key] == value]
        table = table.assign(datetime=[time.isoformat() for time in table.index])
        table = table[query["select"].split(",")]
        return table.astype(object).where(table.notna(), None).to_dict("records")


def _as_fleet(saved: pd.DataFrame) -> pd.DataFrame:
    """A fleet whose output the download scales to the files' own PV."""
    capacity_mw = load_config("market").pv.capacity_mw / belgium.FULL_SHARE
    fleet = saved[_PV].set_axis(["measured", "dayahead11hforecast"], axis=1)
    return fleet.assign(monitoredcapacity=capacity_mw, region="Belgium")


def _read_rows(path: Path, columns: list[str], clock: timezone) -> pd.DataFrame:
    with _reading(
        path, f"a UTF-8 CSV file with commas, ISO times and the columns time, {', '.join(columns)}"
    ):
        rows = pd.read_csv(path, dtype=str)
        rows = rows.rename(columns=lambda title: title.strip().lower()).dropna(how="all")
        times = pd.DatetimeIndex(pd.to_datetime(rows["time"].str.strip(), format="ISO8601"))
        if times.tz is None:
            times = times.tz_localize(clock)
        return rows[columns].astype(float).set_axis(times.tz_convert("UTC"))


def _read_solar(path: Path) -> pd.DataFrame:
    with _reading(path, "a JSON list of ods032 records, or a zip of such files"):
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                texts = [
                    archive.read(name) for name in archive.namelist() if name.endswith(".json")
                ]
        else:
            texts = [path.read_bytes()]
        table = pd.DataFrame([record for text in texts for record in json.loads(text)])
        times = pd.DatetimeIndex(pd.to_datetime(table["datetime"], format="ISO8601", utc=True))
        return table[["region", *belgium.OLD_SOLAR.fields]].set_axis(times)


@contextmanager
def _reading(path: Path, expected: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from error
    except (KeyError, TypeError, ValueError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: must be {expected} ({str(error).strip():.200})") from error
