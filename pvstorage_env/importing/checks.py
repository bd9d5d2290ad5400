"""Warnings about imported days that look wrong."""

import numpy as np

from pvstorage_env.config import Config
from pvstorage_env.data.checks import money_out_of_scale
from pvstorage_env.data.days import PRICE_SERIES, STEPS, Days, clock
from pvstorage_env.data.doubts import REGULATION_PRICES, config_prices, prices_out_of_scale
from pvstorage_env.reading.cells.stamps import Mask
from pvstorage_env.reading.notes import Notes, count_of, days_text

_MIDNIGHT = np.r_[0:4, STEPS - 4 : STEPS]
# Solar noon lies between these hours on nearly every local clock.
_NOON_HOURS = (10.75, 15.0)
_ERROR_CODES = (-99_999, -9_999, 9_999, 99_999, 999_999)


def warn_of_oddities(days: Days, config: Config, capacity_mw: float | None, notes: Notes) -> None:
    """Check the measured series against each other and against the config."""
    measured = [key for key in days.series if key not in days.simulated]
    if "pv_mw" in measured:
        _check_pv_timing(days, notes.about("pv_mw"))
        _check_pv_size(days, config, capacity_mw, notes.about("pv_mw"))
    prices = [key for key in PRICE_SERIES if key in measured]
    for key in (*prices, *(key for key in ("pv_mw", "agc") if key in measured)):
        if (zero := ~days[key].any(axis=1)).any():
            notes.about(key).add("Warnings", f"is all zero on {_on(days, zero)}")
    for key in prices:
        _check_placeholders(days, key, notes.about(key))
    if prices:
        _check_price_scale(days, prices[0], config, notes)
    for note in prices_out_of_scale(days, REGULATION_PRICES):
        notes.add("Warnings", f"{note} (--regulation-price-unit)")
    if note := config_prices(days, config):
        notes.add("Assumed", note)
    _check_pairs(days, measured, notes)


def _on(days: Days, marked: Mask | np.bool_) -> str:
    return days_text(days.dates[marked].astype(np.int64))


def _check_pv_timing(days: Days, notes: Notes) -> None:
    pv = days["pv_mw"]
    if not pv.any():
        return
    advice = "is the time zone right (--timezone, --file-timezone)?"
    profile = pv.sum(axis=0)
    noon = float(np.average(np.arange(STEPS) + 0.5, weights=profile))
    if (lit := (pv[:, _MIDNIGHT] > 0.02 * pv.max()).any(axis=1)).any():
        notes.add("Warnings", f"there is PV at midnight on {_on(days, lit)}; {advice}")
    elif not _NOON_HOURS[0] <= noon / 4 <= _NOON_HOURS[1]:
        notes.add("Warnings", f"output centres on {clock(int(noon))}, far from noon; {advice}")


def _check_pv_size(days: Days, config: Config, capacity_mw: float | None, notes: Notes) -> None:
    configured, peak = config.pv.capacity_mw, days["pv_mw"].max()
    capacity = capacity_mw or configured
    advice = (
        "check --pv-unit, give --pv-capacity-mw and --scale-pv-to-mw, or set pv.capacity_mw in "
        "--config"
    )
    if (over := (days["pv_mw"] > 1.02 * capacity).any(axis=1)).any():
        notes.add(
            "Warnings",
            f"is above the capacity of {capacity:g} MW on {_on(days, over)}, up to {peak:g} MW; "
            + advice,
        )
    elif 0 < peak < 0.25 * capacity:
        notes.add("Warnings", f"peaks at only {peak:g} MW of {capacity:g} MW; {advice}")
    if not np.isclose(capacity, configured):
        notes.add(
            "Warnings",
            f"is for a plant of {capacity:g} MW, but the config has {configured:g} MW; "
            "set pv.capacity_mw when you use these days, or give --write-config",
        )


def _check_placeholders(days: Days, key: str, notes: Notes) -> None:
    prices = days[key]
    name = key.replace("_", "-")
    zero = (prices == 0) & prices.any(axis=1, keepdims=True)
    others = prices[prices != 0]
    # Where prices really reach 0, there are also some just above it or below it.
    if zero.any() and others.min() > 0.05 * np.median(others):
        notes.add(
            "Warnings",
            f"has {count_of(int(zero.sum()), 'zero')} on {_on(days, zero.any(axis=1))} but is "
            f"otherwise {others.min():g} or more; if they mean no data, give --missing {name}:0",
        )
    for code in _ERROR_CODES:
        if (found := (prices == code).any(axis=1)).any():
            advice = f"if that means no data, give --missing {name}:{code}"
            notes.add("Warnings", f"is {code} on {_on(days, found)}; {advice}")


def _check_price_scale(days: Days, key: str, config: Config, notes: Notes) -> None:
    level = float(np.abs(days[key]).mean())
    if 0 < level < 2:
        notes.about(key).add(
            "Warnings", f"averages {level:.3g} per MWh; is it per kWh (--price-unit)?"
        )
    if odd := money_out_of_scale(level, config, days.series):
        notes.add(
            "Warnings",
            f"penalties or regulation prices are out of scale with a mean price of {level:.4g} "
            f"per MWh: {', '.join(odd)}; set yours in --config, or have the preset's scaled by "
            "--write-config",
        )


def _check_pairs(days: Days, measured: list[str], notes: Notes) -> None:
    for early, truth in (
        ("pv_day_ahead_mw", "pv_mw"),
        ("pv_intraday_mw", "pv_mw"),
        ("price_day_ahead", "price_real_time"),
        ("price_day_ahead_forecast", "price_day_ahead"),
        ("price_real_time_forecast", "price_real_time"),
    ):
        if early not in measured or truth not in measured:
            continue
        sizes = np.abs(days[early]).mean(), np.abs(days[truth]).mean()
        if np.array_equal(days[early], days[truth]):
            notes.add("Warnings", f"{early} equals {truth}, so policies know {truth} in advance")
        elif max(sizes) > 3 * min(sizes):
            means = f"{sizes[0]:.4g} against {sizes[1]:.4g}"
            notes.add("Warnings", f"{early} and {truth} average {means}; are their units right?")
