"""What should be said of days that can be played, but may not mean what the user thinks."""

from collections.abc import Iterable

import numpy as np

from pvstorage_env.config import Config
from pvstorage_env.data.days import PRICE_SERIES, Days
from pvstorage_env.data.series import COLUMNS, PER_MW, PER_MWH

REGULATION_PRICES = tuple(name for name, series in COLUMNS.items() if series.unit == PER_MW)
ENERGY_PRICES = tuple(name for name, series in COLUMNS.items() if series.unit == PER_MWH)
# A price's usual mean size, over that of the energy price. Each range is wide enough for real
# markets, and narrow enough that a price per kW, or in cents, falls out of it.
_USUAL_RATIOS = dict.fromkeys(ENERGY_PRICES, (0.12, 8.0)) | {
    "capacity_price": (5e-4, 2.0),
    "mileage_price": (1e-4, 1.0),
}


def prices_out_of_scale(days: Days, keys: Iterable[str]) -> list[str]:
    """Return a note on each measured price that is far from the scale of the energy price."""
    measured = days.series.keys() - days.simulated
    means = {key: float(np.abs(days[key]).mean()) for key in measured & _USUAL_RATIOS.keys()}
    base = next((key for key in PRICE_SERIES if means.get(key)), None)
    return [
        f"{key} averages {means[key]:.3g} {COLUMNS[key].unit.removeprefix('money ')}, far from "
        f"the scale of {base} at {means[base]:.3g} per MWh; check their units"
        for key in keys
        if base and means.get(key)
        if not _USUAL_RATIOS[key][0] <= means[key] / means[base] <= _USUAL_RATIOS[key][1]
    ]


def config_prices(days: Days, config: Config) -> str:
    """Say which regulation prices are the config's constants, since the days have none."""
    constants = [
        f"regulation.{key} = {value:g}" for key, value in _constants(days, config).items() if value
    ]
    if not constants or config.regulation.mode == "off":
        return ""
    return f"regulation earns the config's constant {' and '.join(constants)} per MW and step"


def _constants(days: Days, config: Config) -> dict[str, float]:
    """Loading puts the config's price where the days have none."""
    prices = {key: getattr(config.regulation, key) for key in REGULATION_PRICES}
    return {key: one for key, one in prices.items() if np.all(days.series.get(key, one) == one)}


def doubts(days: Days, config: Config) -> list[str]:
    """Return the warnings for days that are loaded under this config."""
    own = [key for key in _USUAL_RATIOS if key not in _constants(days, config)]
    said = [f"{days.name}: {note}." for note in prices_out_of_scale(days, own)]
    if days.interpolated and config.forecasts.method == "fitted":
        said.append(
            f"{days.name}: gaps in {' and '.join(sorted(days.interpolated))} were interpolated, "
            "which shows the forecasts the value after each gap. Import again with "
            "--forecasts fitted, which fills them from the past."
        )
    return said
