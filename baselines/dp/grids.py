"""The grids of SOC and power on which the dynamic programs work, sized by the plant."""

import math

import numpy as np

from pvstorage_env.config import Config
from pvstorage_env.data.days import Floats
from pvstorage_env.model import ledger
from pvstorage_env.model.plant import plant_of

# A battery that is large beside its PV still needs fine steps of power around 0, to follow the
# plan. They are as fine as those of an even grid that reaches this share of the plant's size.
FINE_REACH = 0.35


def soc_grid(config: Config, intervals: int) -> Floats:
    """Return SOC values with `intervals` even steps across the band, and a few more outside it.

    The value of stored energy bends sharply at the day's first SOC, so that is one of them.
    """
    battery = config.battery
    spacing = (battery.soc_max - battery.soc_min) / intervals
    parts = [np.linspace(battery.soc_min, battery.soc_max, intervals + 1)]
    for low, high in ((battery.bms_min, battery.soc_min), (battery.soc_max, battery.bms_max)):
        count = min(math.ceil((high - low) / spacing - 1e-9), intervals // 4)
        parts.append(np.linspace(low, high, count + 1))
    return np.unique(np.concatenate([*parts, [battery.soc_initial]]).round(9))


def steps_to_fill(config: Config) -> float:
    """Return how many steps at full power take the SOC across its band."""
    plant = plant_of(config)
    return float((plant.soc_max - plant.soc_min) * plant.fill_mw / plant.power_mw)


def request_grid_mw(config: Config, points_each_way: int) -> Floats:
    """Return rising powers, up to the most that the battery could hold for a step."""
    plant = plant_of(config)
    most_mw = min(plant.power_mw, (plant.soc_max - plant.bms_min) * plant.fill_mw)
    most_mw = max(most_mw, min(plant.power_mw, (plant.bms_max - plant.soc_min) * plant.fill_mw))
    even = min(FINE_REACH * config.size_mw / most_mw, 1.0)
    shares = np.arange(-points_each_way, points_each_way + 1) / points_each_way
    return most_mw * shares * (even + (1 - even) * np.abs(shares))


def bid_grid_mw(config: Config, points: int, reserve_mw: float = math.inf) -> Floats:
    """Return bids from 0 to the most that may be bid, or 0 alone if that is nothing."""
    most_mw = min(config.battery.power_mw, reserve_mw) * (config.regulation.mode != "off")
    return np.linspace(0, most_mw, points if most_mw > 0 else 1)


def with_kinks(config: Config, requests_mw: Floats, pv_mw: Floats, plan_mw: float) -> Floats:
    """Add the powers at which the export meets 0, an edge of the plan's band or the limit."""
    plant = plant_of(config)
    band_mw = ledger.band_mw(plant, plan_mw)
    exports_mw = np.array([0, plan_mw - band_mw, plan_mw + band_mw, plant.export_limit_mw])
    kinks_mw = (exports_mw[:, None] - pv_mw).ravel()
    return np.union1d(requests_mw, kinks_mw.clip(requests_mw[0], requests_mw[-1]))
