"""Whether days and a config belong together."""

import logging
from collections.abc import Collection

import numpy as np

from pvstorage_env.config import PRESETS, Config, load_config, nearest_preset
from pvstorage_env.data.arrival import arrivals, holds_back
from pvstorage_env.data.days import PRICE_SERIES, STEP_H, STEPS, Days, clock
from pvstorage_env.data.doubts import doubts
from pvstorage_env.data.plan_source import PlanSource
from pvstorage_env.data.series import When, forecasts_known
from pvstorage_env.errors import InputError, warn_once

OPTIMISTIC = (
    "OPTIMISTIC: the price forecasts are the measured prices plus a little noise, so policies "
    "know much of the future and earn far more than they could. For honest forecasts use "
    "--config market."
)
# These are multiples of the capacity. A plant peaks far lower where all the days are short.
PV_FAR_ABOVE, PV_FAR_BELOW, PV_FAR_BELOW_IN_WINTER = 1.5, 0.45, 0.1
WINTER_DAY_H = 10.5
# Prices this many times dearer or cheaper than a preset's sums of money suit are another unit.
PRICES_FAR_OFF = 4.0

logger = logging.getLogger(__name__)


def is_optimistic(days: Days) -> bool:
    """Return whether a forecast of measured prices was simulated from those very prices."""
    made_from_truth = days.simulated - days.causal
    return any(
        price not in days.simulated and f"{price}_forecast" in made_from_truth
        for price in PRICE_SERIES
    )


def hourly_leaks(days: Days, config: Config) -> list[str]:
    """Return a note on each coarse series that spoils honest forecasts by being shown early."""
    if holds_back(config):
        return []
    honest = days.series.keys() - (days.simulated - days.causal)
    return [
        f"{days.name}: one value of {key} covers several steps, and policies see it after the "
        "first, so the figures are optimistic. With forecasts.method = 'fitted' it is held back."
        for key, forecast in forecasts_known(When.ISSUED).items()
        if {key, forecast} <= honest and (arrivals(days[key], 0) < np.arange(STEPS + 1)).any()
    ]


def money_out_of_scale(
    level: float, config: Config, series_names: Collection[str], margin: float = 1.0
) -> list[str]:
    """Return `key = value` for each sum of money that is unusual beside a mean price of `level`.

    `margin` widens the usual range by that factor either way.
    """
    # Each setting has its usual range as a multiple of the mean price.
    settings = {
        "market.tracking_penalty": (config.market.tracking_penalty, 0.05, 2.5),
        "market.curtailment_penalty": (config.market.curtailment_penalty, 0.005, 0.5),
    }
    for name, high in (("capacity_price", 0.15), ("mileage_price", 0.04)):
        if name not in series_names and config.regulation.mode != "off":
            settings[f"regulation.{name}"] = (getattr(config.regulation, name), 0.0002, high)
    return [
        f"{name} = {value:g}"
        for name, (value, low, high) in settings.items()
        if value and not low * level / margin <= value <= high * level * margin
    ]


def price_level(days: Days) -> float:
    """Return the mean size of the training days' prices, by the day-ahead price if there is one."""
    key = next(key for key in PRICE_SERIES if key in days.series)
    return float(np.abs(days[key][days.split_indices("train")]).mean())


def check_days(days: Days, config: Config) -> None:
    """Refuse days that would give a wrong result under this config."""
    if not days.in_order:
        raise InputError(f"{days.name}: its days are out of order or repeated, so it has no splits")
    if config.pv.capacity_mw and "pv_mw" not in days.series:
        raise InputError(
            f"{days.name}: has no pv_mw; for a battery on its own, set pv.capacity_mw = 0"
        )
    if not days.series.keys() & PRICE_SERIES:
        raise InputError(f"{days.name}: needs price_day_ahead or price_real_time")
    if config.sells_reserve and "reserve_mw" in days.series:
        power_mw = config.battery.power_mw
        if place := _first_above(days, "reserve_mw", power_mw * (1 + 1e-9)):
            raise InputError(f"{place}, more than battery.power_mw = {power_mw:g}")
    _check_pv_size(days, config)
    _check_money(days, config)
    for note in (*hourly_leaks(days, config), *plan_leaks(days, config), *doubts(days, config)):
        warn_once(note)
    if small := _small_pv(days, config):
        warn_once(small)


def plan_leaks(days: Days, config: Config) -> list[str]:
    """Fitted forecasts replace those that were made from the truth, but not plans made on them."""
    honest = days.series.keys() - (days.simulated - days.causal)
    made_for = PlanSource.parse(days.plan_source).config
    if config.forecasts.method != "fitted" or not made_for:
        return []
    if honest >= {"pv_day_ahead_mw", "price_day_ahead_forecast"}:
        return []
    presets = {name: load_config(name) for name in PRESETS}
    return [
        f"{days.name}: its plans were made under the preset '{name}', whose forecasts are the "
        "truth plus noise. An env follows them as they are; `pvstorage plan` makes honest ones."
        for name, preset in presets.items()
        if preset.forecasts.method == "noise" and preset.fingerprint() == made_for
    ]


def _check_pv_size(days: Days, config: Config) -> None:
    capacity_mw = config.pv.capacity_mw
    if not capacity_mw or not (place := _first_above(days, "pv_mw", PV_FAR_ABOVE * capacity_mw)):
        return
    message = (
        f"{place}, far above pv.capacity_mw = {capacity_mw:g}; set the plant's capacity in the "
        "config, or import the PV with --scale-pv-to-mw"
    )
    # Only the forecasts that we make are held to the capacity, and would come out wrong.
    makes_forecasts = not days.series.keys() >= {"pv_day_ahead_mw", "pv_intraday_mw"}
    if makes_forecasts or config.forecasts.method == "fitted":
        raise InputError(message)
    logger.warning("%s.", message)


def _small_pv(days: Days, config: Config) -> str | None:
    """Return a warning if the PV looks like that of a far smaller plant."""
    if not (capacity_mw := config.pv.capacity_mw):
        return None
    peak_mw, longest_h = days["pv_mw"].max(), (days["pv_mw"] > 0).sum(axis=1).max() * STEP_H
    share = PV_FAR_BELOW if longest_h > WINTER_DAY_H else PV_FAR_BELOW_IN_WINTER
    if not 0 < peak_mw < share * capacity_mw:
        return None
    return (
        f"{days.name}: pv_mw peaks at {peak_mw:.3g}, far below pv.capacity_mw = {capacity_mw:g}, "
        "and is played as it is; set the plant's capacity in the config, or import the PV with "
        "--scale-pv-to-mw."
    )


def _check_money(days: Days, config: Config) -> None:
    """Sums of money that the user chose are their business, but a preset's may not suit."""
    level = price_level(days)
    if config.forecasts.method != "fitted" or not level:
        return
    preset = nearest_preset(config)
    chosen = config.changes_from(load_config(preset))
    odd = money_out_of_scale(level, config, days.series, PRICES_FAR_OFF)
    if odd := [setting for setting in odd if setting.partition(" ")[0] not in chosen]:
        raise InputError(
            f"{days.name}: its prices average {level:.4g} per MWh, which is another scale than "
            f"that of {', '.join(odd)} in the preset '{preset}'. Set these and "
            "ageing.cost_per_mwh in the data's currency; `pvstorage import` can write such a config"
        )


def _first_above(days: Days, key: str, limit: float) -> str:
    if not (above := np.argwhere(days[key] > limit)).size:
        return ""
    day, step = above[0]
    return f"{days.name}: {key} at {days.dates[day]} {clock(step)} is {days[key][day, step]:g}"
