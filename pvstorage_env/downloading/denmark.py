"""`pvstorage download denmark`, from the dates asked for to a tidy file and its credit."""

import textwrap
from datetime import date, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from pvstorage_env.config import Config, ConfigSource, load_config
from pvstorage_env.data.days import Days
from pvstorage_env.downloading import danish_series, energinet
from pvstorage_env.downloading.cache import Cache
from pvstorage_env.downloading.client import Client, Progress
from pvstorage_env.errors import InputError
from pvstorage_env.files import PathLike, cache_folder, write_text
from pvstorage_env.importing import import_days

# Denmark has settled imbalances at a single price since this day.
FIRST_DAY = date(2021, 11, 1)
FIRST_AFRR_DAYS = {"DK1": date(2024, 10, 2), "DK2": date(2022, 12, 8)}
PRICES = [energinet.HOURLY_SPOT, energinet.SPOT, energinet.HOURLY_IMBALANCE, energinet.IMBALANCE]
SOLAR = [energinet.SOLAR, energinet.SOLAR_FORECASTS]
# The columns of the table that the importer reads, by its keywords.
TITLES = {
    "price_day_ahead": "spot (EUR/MWh)",
    "price_real_time": "imbalance (EUR/MWh)",
    "capacity_price": "aFRR (EUR/MW/h)",
    "pv": "solar output (MW)",
    "pv_intraday": "solar forecast (MW)",
}
TEXT_WIDTH = 100


def download_denmark(
    first: date | str,
    last: date | str,
    out: PathLike | None = None,
    *,
    area: str = "DK1",
    config: ConfigSource = "market",
    max_gap_minutes: float = 120,
    fresh: bool = False,
    address: str | None = None,
    progress: Progress | None = None,
) -> tuple[Days, str]:
    """Download Danish days from Energinet; return them and the summary.

    Args:
        first, last: The first and the last day, on the Danish clock.
        out: The tidy CSV to write. The summary, with the credit, goes beside it as NAME.source.txt.
        area: DK1 (west) or DK2 (east).
        config: Its PV capacity is the size that the area's solar fleet is scaled to.
        max_gap_minutes: Days with a longer gap are dropped.
        fresh: Download again what the cache already holds.
        address: A server to ask in place of Energinet's.
        progress: Called with a line for each step.
    """
    today, progress = _today(), progress or (lambda line: None)
    first, last = _period(first, last, today)
    area, config = area.strip().upper(), load_config(config)
    if area not in FIRST_AFRR_DAYS:
        raise InputError(f"--area must be {' or '.join(FIRST_AFRR_DAYS)}, got '{area}'")
    out = None if out is None else Path(out).expanduser()
    client = Client(energinet.ADDRESS if address is None else address, progress)
    cache = Cache(cache_folder() / "downloads" / "denmark", today, fresh)
    capacity_mw = config.pv.capacity_mw
    table = _table(energinet.Service(client, cache, area), first, last, capacity_mw, progress)

    source = cache.folder / f"{area}-{first}-{last}-{capacity_mw:g}MW.csv"
    days, imported = _import(table, source, out, config, max_gap_minutes)
    said = {
        "Credit": [
            f"{energinet.CREDIT}, under {energinet.LICENCE}. Price area {area}, from "
            f"{client.address}. The data was changed as this summary says."
        ],
        "Before you use these days": _cautions(days, area, first, last),
    }
    summary = "\n".join([imported, *(_section(title, lines) for title, lines in said.items())])
    if out is not None:
        write_text(out.with_suffix(".source.txt"), summary + "\n")
    return days, summary


def _today() -> date:
    return datetime.now(ZoneInfo(energinet.TIMEZONE)).date()


def _period(first: date | str, last: date | str, today: date) -> tuple[date, date]:
    first, last = _day("--from", first), _day("--to", last)
    if first > last:
        raise InputError(f"--from {first} is after --to {last}")
    if first < FIRST_DAY:
        raise InputError(f"--from {first} is too early: the imbalance price starts on {FIRST_DAY}")
    if last >= today:
        raise InputError(f"--to {last} is not over yet; give a day before {today}")
    return first, last


def _day(flag: str, given: date | str) -> date:
    if isinstance(given, date):
        return date(given.year, given.month, given.day)
    try:
        return date.fromisoformat(str(given).strip())
    except ValueError:
        raise InputError(f"{flag} needs a date such as 2025-06-30, got '{given}'") from None


def _table(
    service: energinet.Service, first: date, last: date, capacity_mw: float, progress: Progress
) -> pd.DataFrame:
    """The series under the names of the importer's keywords."""
    # The importer keeps only days that every series has, so late aFRR prices would cost days.
    afrr = [energinet.AFRR] if first >= FIRST_AFRR_DAYS[service.area] else []
    data_sets = PRICES + afrr + (SOLAR if capacity_mw else [])
    tables = danish_series.fetch(service, data_sets, first, last, progress)
    table = danish_series.prices(tables)
    if capacity_mw:
        table = table.join(danish_series.solar(tables, capacity_mw))
    if afrr and table["capacity_price"].isna().all():
        del table["capacity_price"]
    for series in table.columns[table.isna().all()]:
        needs = ", or lacks the year of solar output before them" if series == "pv" else ""
        raise InputError(
            f"{service.client.address}: has no values for {series} in {service.area} from {first} "
            f"to {last}{needs}. Choose other days, or try again later with --fresh"
        )
    return table


def _import(
    table: pd.DataFrame, source: Path, out: Path | None, config: Config, max_gap_minutes: float
) -> tuple[Days, str]:
    """Write the table to `source`, and import it as a user's own export would be."""
    titled = table.rename(columns=TITLES).tz_convert("UTC")
    write_text(source, titled.to_csv(index_label="time", date_format="%Y-%m-%dT%H:%M:%SZ"))
    days, summary = import_days(
        **{series: f"{source}:{TITLES[series]}" for series in table.columns},
        out=out,
        config=config,
        timezone=energinet.TIMEZONE,
        forecasts="fitted",
        currency="EUR",
        stamps="start",
        pv_unit="MW",
        price_unit="MWh",
        regulation_price_unit="hour",
        pv_capacity_mw=config.pv.capacity_mw or None,
        max_gap_minutes=max_gap_minutes,
    )
    # The summary is shared along with the days, so it should not show the user's home folder.
    return days, summary.replace(str(source), source.name)


def _cautions(days: Days, area: str, first: date, last: date) -> list[str]:
    said = []
    if missing := (last - first).days + 1 - len(days):
        said.append(f"Of the days asked for, {missing:,} had too many gaps and are left out.")
    hours = days["price_real_time"].reshape(len(days), 24, -1)
    if hourly := int((np.ptp(hours, axis=2) == 0).all(axis=1).sum()):
        said.append(
            f"On {hourly:,} day(s) the imbalance price is hourly, so a policy that has seen an "
            "hour's first quarter knows its other three. Results on those days are optimistic; "
            "start on 2025-03-19 or later to avoid this."
        )
    if "pv_mw" in days.series:
        said.append(
            "PV is the area's whole solar fleet, scaled by its output in the year before each day "
            "and capped at the plant's size. It is smoother than one plant's."
        )
        said.append(
            "Energinet's day-ahead solar forecast comes after the offer is due, so it is not "
            "written as pv_day_ahead_mw. Use --config market, which fits one from the past."
        )
    if "capacity_price" in days.series:
        said.append("The capacity price is the sum of aFRR's upward and downward prices.")
    else:
        said.append(
            f"There are no aFRR prices for all these days ({area}'s start on "
            f"{FIRST_AFRR_DAYS[area]}), so the config's capacity price applies."
        )
    return said


def _section(title: str, sentences: list[str]) -> str:
    indented = (
        textwrap.fill(text, TEXT_WIDTH, initial_indent="  ", subsequent_indent="    ",
                      break_long_words=False, break_on_hyphens=False)
        for text in sentences
    )  # fmt: skip
    return "\n".join([title, *indented])
