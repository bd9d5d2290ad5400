"""The piecewise-linear curves in the MILP: ageing, and the values of stored energy."""

import numpy as np
from scipy.optimize import isotonic_regression

from pvstorage_env.config import Config
from pvstorage_env.data.days import STEP_H, Floats
from pvstorage_env.model import ageing
from pvstorage_env.model.jit import jit
from pvstorage_env.model.plant import plant_of, score_limits

AGEING_SEGMENTS = 10
CYCLE_DEPTHS = np.array([0.0, 0.1, 0.25, 0.45, 0.8])


def wear_slopes(config: Config, depths: Floats) -> Floats:
    """Return the wear per unit of depth between neighbouring `depths`."""
    plant = plant_of(config)
    return np.diff([ageing.wear(plant, depth) for depth in depths]) / np.diff(depths)


def step_segments(config: Config, all_segments: bool = False) -> tuple[Floats, Floats]:
    """Return the widths in MW of Eq. 12's segments, and each one's cost per MW and step."""
    battery = config.battery
    depth_per_mw = battery.efficiency * STEP_H / battery.energy_mwh
    depths = np.linspace(0, 1, AGEING_SEGMENTS + 1)
    widths_mw = np.diff(depths) / depth_per_mw
    # A battery that could empty itself within a step still needs room for its full power.
    widths_mw[-1] = max(widths_mw[-1], battery.power_mw - widths_mw[:-1].sum())
    kept = all_segments | (depths[:-1] < battery.power_mw * depth_per_mw)
    return widths_mw[kept], (wear_slopes(config, depths) * depth_per_mw)[kept]


def convex_step_segments(config: Config, all_segments: bool = False) -> tuple[Floats, Floats]:
    """Return `step_segments` with the nearest costs that never fall from one to the next."""
    widths_mw, costs = step_segments(config, all_segments)
    reachable = len(step_segments(config)[0])
    costs[:reachable] = isotonic_regression(costs[:reachable], weights=widths_mw[:reachable]).x
    return widths_mw, np.maximum.accumulate(costs)


def cycle_segments(config: Config) -> tuple[Floats, Floats]:
    """Return depths, and the cost that moving a MWh adds once its cycle is deeper than each.

    The curve is made convex. A move is half of a cycle, so it bears half of the wear.
    """
    slopes = isotonic_regression(wear_slopes(config, CYCLE_DEPTHS), weights=np.diff(CYCLE_DEPTHS)).x
    return CYCLE_DEPTHS[:-1], 0.5 * np.diff(slopes, prepend=0) / config.battery.energy_mwh


def trade_wear_per_mwh(config: Config) -> float:
    """Return the wear of a MWh in a trade of one step at full power, in either direction."""
    plant = plant_of(config)
    depth = min(plant.power_mw * plant.rise_per_mw, 1.0)
    return ageing.wear(plant, depth) / (depth * plant.energy_mwh) / (1 + plant.rainflow)


def soc_edges(config: Config) -> Floats:
    """Return the SOC values between which a value of stored energy is linear, with Eq. 17's."""
    battery, (low, high) = config.battery, score_limits(config)
    parts = [
        np.array([battery.bms_min, battery.bms_max]),
        np.linspace(battery.soc_min, low, 3),
        np.linspace(low, high, 7),
        np.linspace(high, battery.soc_max, 3),
    ]
    return np.unique(np.concatenate(parts).round(9))


@jit
def concave(socs: Floats, values: Floats) -> Floats:
    """Return the least concave curve above the values, which needs no binaries in a model."""
    corners, count = np.empty(len(socs), np.int64), 0
    for at in range(len(socs)):
        while count > 1:
            first, middle = corners[count - 2], corners[count - 1]
            rise = (values[middle] - values[first]) * (socs[at] - socs[first])
            if rise > (values[at] - values[first]) * (socs[middle] - socs[first]):
                break
            count -= 1
        corners[count] = at
        count += 1
    curve = values.copy()
    for corner in range(count - 1):
        first, last = corners[corner], corners[corner + 1]
        slope = (values[last] - values[first]) / (socs[last] - socs[first])
        for at in range(first + 1, last):
            curve[at] = values[first] + slope * (socs[at] - socs[first])
    return curve
