"""The piecewise-linear curves in the MILP: ageing, and the values of stored energy."""

import numpy as np
from scipy.optimize import isotonic_regression

from pvstorage_env.config import Config
from pvstorage_env.data.days import STEP_H, Floats
from pvstorage_env.model import ageing
from pvstorage_env.model.jit import jit
from pvstorage_env.model.plant import plant_of, score_limits
from pvstorage_env.model.wear_estimate import rainflow_rates, wear_per_mwh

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
    # Only the part of a segment that the battery can reach counts, so full power has its true cost.
    ends_mw = np.minimum(np.cumsum(widths_mw[:reachable]), config.battery.power_mw)
    reached_mw = np.maximum(np.diff(ends_mw, prepend=0), 1e-9)
    costs[:reachable] = isotonic_regression(costs[:reachable], weights=reached_mw).x
    return widths_mw, np.maximum.accumulate(costs)


def cycle_segments(config: Config) -> tuple[Floats, Floats]:
    """Return depths, and the cost that moving a MWh adds once its cycle is deeper than each.

    The curve is made convex. A move is half of a cycle, so it bears half of the wear. No move
    costs less than in the dynamic program, or a plan would hold trades that are never made.
    """
    slopes = isotonic_regression(wear_slopes(config, CYCLE_DEPTHS), weights=np.diff(CYCLE_DEPTHS)).x
    rates = np.maximum(0.5 * slopes, rainflow_rates(plant_of(config)).travel)
    return CYCLE_DEPTHS[:-1], np.diff(rates, prepend=0) / config.battery.energy_mwh


def lowest_wear_per_mw(config: Config) -> float:
    """Return what the model's convex curve charges for the first MW of throughput in a step."""
    if config.ageing.model == "step":
        return float(convex_step_segments(config)[1][0])
    return float(cycle_segments(config)[1][0] * STEP_H)


def trade_wear_per_mwh(config: Config) -> float:
    """Return the wear of a MWh in a trade of one step at full power, in either direction."""
    plant = plant_of(config)
    return wear_per_mwh(plant, min(plant.power_mw * plant.rise_per_mw, 1.0))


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
