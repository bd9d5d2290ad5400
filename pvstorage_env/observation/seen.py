"""The plant and its prices, read back from a `market` observation, for compiled code.

Power is in units of the battery's rated power, and prices are in units of the day's price scale.
The observation alone supplies everything, so one policy serves any plant and any currency.
Saved policies depend on this arithmetic.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pvstorage_env.data.days import STEP_H, STEPS, Floats32
from pvstorage_env.errors import InputError
from pvstorage_env.model import ledger
from pvstorage_env.model.jit import rule
from pvstorage_env.model.state import positions
from pvstorage_env.observation.layout import LIMIT
from pvstorage_env.observation.week import WEEK

# The observation `week` begins with the entries of `market`, so their places are the same.
AT = positions(WEEK.names)


class SeenPlant(NamedTuple):
    """The values that the rules take from a plant, under the same names, and a MWh's wear."""

    power_mw: float
    energy_mwh: float
    efficiency: float
    soc_min: float
    soc_max: float
    feedback: int
    fill_mw: float
    empty_mw: float
    export_limit_mw: float
    grid_charging: bool
    tracking_band: float
    tracking_penalty: float
    curtailment_penalty: float
    size_mw: float
    wear_shallow: float
    wear_deep: float


@rule
def price_at(seen: Floats32, entry: int) -> float:
    """Return an entry that holds a price, with its asinh undone."""
    grown = math.exp(seen[entry])
    return 0.5 * (grown - 1 / grown)


@rule
def steps_left(seen: Floats32) -> int:
    """Return the number of steps to midnight, this one included."""
    return STEPS - int(seen[AT.time] * STEPS + 0.5)


@rule
def horizon(seen: Floats32) -> tuple[int, int]:
    """Return how many steps the observation shows, and how many the episode has left."""
    left = steps_left(seen)
    if len(seen) <= AT.tomorrow_known:
        return left, left
    episode_steps = math.sinh(seen[AT.episode_days]) * STEPS
    return left + STEPS * int(seen[AT.tomorrow_known]), int(
        seen[AT.time_left] * episode_steps + 0.5
    )


@rule
def read_plant(seen: Floats32) -> SeenPlant:
    """Return the plant that an observation describes."""
    hours, size_mw = math.sinh(seen[AT.battery_hours]), math.sinh(seen[AT.plant_size])
    efficiency, limit = np.float64(seen[AT.efficiency]), np.float64(seen[AT.export_limit])
    values: Any = (
        1.0, np.float64(hours), efficiency, np.float64(seen[AT.soc_min]),
        np.float64(seen[AT.soc_max]), int(seen[AT.soc_feedback]),
        hours / efficiency / STEP_H, hours * efficiency / STEP_H,
        limit * size_mw if limit < LIMIT else 1e9, seen[AT.grid_charging] > 0,
        np.float64(seen[AT.tracking_band]), price_at(seen, AT.tracking_penalty),
        price_at(seen, AT.curtailment_penalty), np.float64(size_mw),
        price_at(seen, AT.wear_shallow), price_at(seen, AT.wear_deep),
    )  # fmt: skip
    return SeenPlant(*values)


@rule
def best_export(
    plant: SeenPlant, now: Any, power_mw: float, price: float, doubt_mw: float
) -> tuple[float, float]:
    """Return the step's best earnings from the export at a battery power, and the PV they use.

    `now` has the step's `pv_mw` and `plan_mw`. The PV is expected `doubt_mw` above or below that.
    """
    least_mw = 0.0 if plant.grid_charging else min(max(-power_mw, 0.0), now.pv_mw)
    most_mw = max(min(now.pv_mw, plant.export_limit_mw - power_mw), 0.0)
    band_mw, gap_mw = ledger.band_mw(plant, now.plan_mw), now.plan_mw - power_mw
    # What a MW of PV earns falls at each edge of the band, and it is used while that is positive.
    gain = price + plant.curtailment_penalty
    used_mw = gap_mw + band_mw if gain > 0 else gap_mw - band_mw
    if abs(gain) > plant.tracking_penalty:
        used_mw = most_mw if gain > 0 else least_mw
    used_mw = min(max(used_mw, least_mw), most_mw)
    export_mw, doubt_mw = used_mw + power_mw, doubt_mw * used_mw / max(now.pv_mw, 1e-9)
    penalty = ledger.tracking_penalty(plant, export_mw - doubt_mw, now.plan_mw)
    penalty += ledger.tracking_penalty(plant, export_mw + doubt_mw, now.plan_mw)
    curtailment = ledger.curtailment_cost(plant, now.pv_mw - used_mw)
    return ledger.spot_revenue(export_mw, price) - penalty / 2 - curtailment, used_mw


@rule
def curtail_share(plant: SeenPlant, now: Any, power_mw: float, price: float) -> float:
    """Return the share of the PV that is best curtailed at a battery power."""
    used_mw = best_export(plant, now, power_mw, price, 0.0)[1]
    at_limit = used_mw + power_mw >= plant.export_limit_mw - 1e-9  # The env cuts that exactly.
    return 0.0 if at_limit or now.pv_mw <= 0 else 1 - used_mw / now.pv_mw


def check_shape(name: str, values: Floats32, shape: tuple[int, ...]) -> None:
    """Refuse an array of another shape, since compiled code does not check its indices."""
    if values.shape != shape:
        raise InputError(f"{name} need the shape {shape}, got {values.shape}")
