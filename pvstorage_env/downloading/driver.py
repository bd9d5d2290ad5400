"""`pvstorage download`, from the dates asked for to a tidy file with its config and credit."""

import textwrap
from datetime import date, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import pandas as pd

from pvstorage_env.config import Config, ConfigSource, load_config, nearest_preset
from pvstorage_env.data.days import Days
from pvstorage_env.downloading import belgium, denmark
from pvstorage_env.downloading.cache import Cache
from pvstorage_env.downloading.client import Progress
from pvstorage_env.downloading.fetching import Fetcher
from pvstorage_env.downloading.market import DataSet, Market, Order
from pvstorage_env.downloading.published import compare_with_published, published_file
from pvstorage_env.errors import InputError
from pvstorage_env.files import PathLike, cache_folder, write_text, writing
from pvstorage_env.importing import import_days
from pvstorage_env.importing.output import check_output
from pvstorage_env.importing.suited_config import config_path, config_text, is_replaceable

MARKETS = {"belgium": belgium.MARKET, "denmark": denmark.MARKET}
# Every service so far publishes under this licence.
LICENCE = "CC BY 4.0 (https://creativecommons.org/licenses/by/4.0/)"
# The columns of the table that the importer reads.
TITLES = {
    "price_day_ahead": "spot (EUR/MWh)",
    "price_real_time": "imbalance (EUR/MWh)",
    "capacity_price": "aFRR (EUR/MW/h)",
    "pv_mw": "solar output (MW)",
    "pv_day_ahead_mw": "solar forecast (MW)",
}
CONFIG_HEADING = "# Written by `pvstorage download`, which replaces this file."
SUMMARY_SUFFIX = ".source.txt"
TEXT_WIDTH = 100


def download(
    country: str,
    first: date | str,
    last: date | str,
    out: PathLike | None = None,
    *,
    area: str | None = None,
    config: ConfigSource = "market",
    max_gap_minutes: float = 120,
    fresh: bool = False,
    address: str | None = None,
    progress: Progress | None = None,
    cache: PathLike | None = None,
) -> tuple[Days, str]:
    """Download the days of `belgium` or `denmark`; return them and the summary.

    Args:
        first, last: The first and the last day, on the local clock.
        out: The tidy CSV to write. The market's config goes beside it as NAME.toml, and the
            summary, with the credit, as NAME.source.txt.
        area: In Denmark, DK1 (west, the default) or DK2 (east).
        config: The plant. Its PV capacity is the size that the area's solar fleet is scaled to.
        max_gap_minutes: Days with a longer gap are dropped.
        fresh: Download again what the cache already holds.
        address: A server to ask in place of the publishers'.
        progress: Called with a line for each step.
        cache: A folder for the replies, in place of the usual cache.
    """
    if (name := country.strip().lower()) not in MARKETS:
        raise InputError(f"the country must be {' or '.join(MARKETS)}, got '{country}'")
    market, config = MARKETS[name], load_config(config)
    today = _today(market)
    period = _period(first, last, market, today)
    order = Order(*period, _area(area, market), config.pv.capacity_mw)
    if out is not None:
        check_output(out := Path(out).expanduser())
        _check_summary(out.with_suffix(SUMMARY_SUFFIX))
    folder = cache_folder() / "downloads" / name if cache is None else Path(cache)
    fetcher = Fetcher(Cache(folder, today, fresh), progress or (lambda line: None), address)

    data_sets = market.data_sets(order)
    tables = fetcher.tables(data_sets, order, market.timezone)
    series = market.series(tables, order)
    _check_series(series, order, address or name)
    source = folder / f"{order.area}-{order.first}-{order.last}-{order.capacity_mw:g}MW.csv"
    days, imported = _import(series, source, out, config, max_gap_minutes)

    cautions = _missing_days(days, order) + market.cautions(days, tables, order)
    said = {
        "Credit": _credit(data_sets, order, fetcher),
        "Before you use these days": [*cautions, _deliver_config(config, market, out)],
    }
    if published_file(name).exists():
        said["Against our published days"] = [compare_with_published(days, name).note]
    summary = "\n".join([imported, *(_section(title, lines) for title, lines in said.items())])
    if out is not None:
        write_text(out.with_suffix(SUMMARY_SUFFIX), summary + "\n")
    return days, summary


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
    """The same as `download("denmark", ...)`."""
    return download(
        "denmark",
        first,
        last,
        out,
        area=area,
        config=config,
        max_gap_minutes=max_gap_minutes,
        fresh=fresh,
        address=address,
        progress=progress,
    )


def _today(market: Market) -> date:
    return datetime.now(ZoneInfo(market.timezone)).date()


def _period(first: date | str, last: date | str, market: Market, today: date) -> tuple[date, date]:
    first, last = _day("--from", first), _day("--to", last)
    if first > last:
        raise InputError(f"--from {first} is after --to {last}")
    if first < market.first_day:
        raise InputError(
            f"--from {first} is too early: the imbalance price starts on {market.first_day}"
        )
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


def _area(given: str | None, market: Market) -> str:
    area = market.areas[0] if given is None else given.strip().upper()
    if area not in market.areas:
        raise InputError(f"--area must be {' or '.join(market.areas)}, got '{area}'")
    return area


def _check_summary(path: Path) -> None:
    with writing(path):
        content = path.read_bytes() if path.exists() else b""
    if content.strip() and b"Credit" not in content.splitlines():
        raise InputError(f"{path}: would be lost to the summary; move it, or choose another --out")


def _check_series(series: pd.DataFrame, order: Order, origin: str) -> None:
    for key in series.columns[series.isna().all()]:
        needs = ", or too few to scale the solar fleet by" if key == "pv_mw" else ""
        raise InputError(
            f"{origin}: has no values for {key} in {order.area} from {order.first} to "
            f"{order.last}{needs}. Choose other days, or try again later with --fresh"
        )


def _import(
    series: pd.DataFrame, source: Path, out: Path | None, config: Config, max_gap_minutes: float
) -> tuple[Days, str]:
    """Write the series to `source`, and import it as a user's own export would be."""
    titled = series.rename(columns=TITLES).tz_convert("UTC")
    write_text(source, titled.to_csv(index_label="time", date_format="%Y-%m-%dT%H:%M:%SZ"))
    days, summary = import_days(
        **{key.removesuffix("_mw"): f"{source}:{TITLES[key]}" for key in series.columns},
        out=out,
        config=config,
        timezone=str(pd.DatetimeIndex(series.index).tz),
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


def _missing_days(days: Days, order: Order) -> list[str]:
    count = (order.last - order.first).days + 1 - len(days)
    return [f"Of the days asked for, {count:,} had too many gaps and are left out."] * (count > 0)


def _credit(data_sets: list[DataSet], order: Order, fetcher: Fetcher) -> list[str]:
    asked = {each.service.credit: fetcher.client(each).address for each in data_sets}
    return [
        *(f"{credit}, under {LICENCE}. From {address}." for credit, address in asked.items()),
        f"The price area is {order.area}. The data was changed as this summary says.",
    ]


def _deliver_config(config: Config, market: Market, out: Path | None) -> str:
    """Write the config with the market's rules, except where the user chose another value."""
    chosen = config.changes_from(load_config(nearest_preset(config)))
    values = config.model_dump()
    for dotted in market.rules.keys() - chosen.keys():
        section, name = dotted.split(".")
        values[section][name] = market.rules[dotted]
    rules = " and ".join(f"{dotted} = {value!r}" for dotted, value in market.rules.items())
    if out is None:
        return f"Give your config this market's rule: {rules}."
    path = config_path(out)
    if not is_replaceable(path, CONFIG_HEADING):
        return f"{path.name} is your own and stays as it is. Give it this market's rule: {rules}."
    write_text(path, config_text(config.replace(values), CONFIG_HEADING))
    return f"Use the days with --config {path.name}, which is written beside them."


def _section(title: str, sentences: list[str]) -> str:
    wrapper = textwrap.TextWrapper(
        TEXT_WIDTH, "  ", "    ", break_long_words=False, break_on_hyphens=False
    )
    return "\n".join([title, *map(wrapper.fill, sentences)])
