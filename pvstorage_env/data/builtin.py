"""The built-in days: synthetic, and shipped with the MILP's offers for every preset."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from pvstorage_env.config import PRESETS, Config, load_config
from pvstorage_env.data.days import PV_SERIES, STEPS, Days, Floats
from pvstorage_env.data.markets import MarketParameters, generate_market
from pvstorage_env.data.plan_source import MILP, PlanSource
from pvstorage_env.data.simulate import complete
from pvstorage_env.data.synthetic import synthetic_prices, synthetic_pv_mw
from pvstorage_env.errors import InputError
from pvstorage_env.files import PathLike, atomic_path

FORMAT_VERSION = 1
PATH = Path(__file__).with_name("builtin.npz")
MARKET_OFFERS_PATH = PATH.with_name("market_offers.npz")
NAME = "built-in synthetic days"
TRAIN_DAYS, VALIDATION_DAYS, TEST_DAYS = 1095, 90, 365
# The test split is the calendar year 2025.
DATES = np.datetime64("2026-01-01") + np.arange(-TRAIN_DAYS - VALIDATION_DAYS - TEST_DAYS, 0)
_SPIKES = MarketParameters(
    seed=101,
    price_level=85.0,
    pv_error=0.35,
    solar_dip=1.1,
    spread_size=1.05,
    spread_persistence=0.62,
    spread_tails=0.5,
    price_floor=-12.0,
)
_SHIFT = MarketParameters(seed=102, regulation_price=0.2)
# Each generated market's parameters, and those of its test year. They belong to released env ids.
MARKETS = {
    "market": (MarketParameters(), MarketParameters()),
    "spikes": (_SPIKES, _SPIKES),
    "shift": (_SHIFT, replace(_SHIFT, regulation_price=0.1, spread_size=0.31)),
}


def builtin_days(config: Config | None = None) -> Days:
    """Return the built-in days, with the PV scaled to the plant and the nearest preset's offers."""
    config, paper = config or Config(), Config()
    if (name := config.env.builtin_days) != "paper":
        days = market_days(name)
        preset: str = "week" if name == "market" and config.has_budget else name
    else:
        stored = _read(PATH)
        days = _as_days({key: stored[key] for key in stored if key not in PRESETS})
        preset = "realistic" if config.battery.grid_charging else "paper"
    scale = config.pv.capacity_mw / paper.pv.capacity_mw
    if scale != 1:
        days = days.with_series({key: days[key] * scale for key in days.series.keys() & PV_SERIES})
    if _size(config) != _size(paper):  # Another plant could not follow the shipped offers.
        return days
    offers = {"plan_mw": stored[preset]} if name == "paper" else _read(offers_path(preset))
    source = PlanSource(MILP, load_config(preset).fingerprint())
    return days.with_series(offers, plan_source=str(source))


def offers_path(preset: str) -> Path:
    """Return where the offers of a preset on a generated market ship."""
    return PATH.with_name(f"{preset}_offers.npz")


@lru_cache(maxsize=3)
def market_days(name: str = "market") -> Days:
    """Return the days of one of `MARKETS`, without offers."""
    usual, test_year = MARKETS[name]
    days = generate_market(DATES, usual)
    if test_year != usual:
        later = generate_market(DATES[-TEST_DAYS:], test_year)
        for key, values in days.series.items():
            values[-TEST_DAYS:] = later[key]
    for values in days.series.values():
        values.flags.writeable = False  # Every env in the process shares them.
    return replace(days, name=f"built-in {name} days", split_sizes=(TRAIN_DAYS, VALIDATION_DAYS))


def generate_days() -> Days:
    """Generate the built-in days afresh, without plans, rounded as the file stores them."""
    day_ahead, real_time = synthetic_prices(DATES)
    truth = {
        "pv_mw": synthetic_pv_mw(DATES),
        "price_day_ahead": day_ahead,
        "price_real_time": real_time,
    }
    series = complete(Days(DATES, truth), Config()).series
    return _as_days({key: _hundredths(values) / 100 for key, values in series.items()})


def save_series(series: Mapping[str, Floats], path: PathLike) -> None:
    """Write series, such as days and their offers, to two decimals as one file."""
    arrays = {key: _hundredths(values) for key, values in series.items()}
    with atomic_path(path) as scratch:
        np.savez_compressed(scratch, format_version=FORMAT_VERSION, **arrays)  # type: ignore[arg-type]


@lru_cache(maxsize=2)
def _read(path: Path) -> dict[str, Floats]:
    with np.load(path) as file:
        if file["format_version"] != FORMAT_VERSION:
            raise InputError(f"{path}: unknown format version; reinstall pvstorage-env")
        stored = {key: file[key] / 100 for key in file.files if key != "format_version"}
    for values in stored.values():
        values.flags.writeable = False  # Every env in the process shares them.
    return stored


def _as_days(series: Mapping[str, Floats]) -> Days:
    sizes = (TRAIN_DAYS, VALIDATION_DAYS)
    return Days(DATES, series, NAME, "CNY", frozenset(series), split_sizes=sizes)


def _hundredths(values: Floats) -> np.ndarray:
    return np.round(values * 100).astype(np.int32).reshape(-1, STEPS)


def _size(config: Config) -> tuple[float | None, ...]:
    battery = config.battery
    return config.pv.capacity_mw, battery.power_mw, battery.energy_mwh, config.grid.export_limit_mw
