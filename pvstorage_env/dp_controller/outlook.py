"""A `market` observation read back into a plant and the periods ahead of it.

Power is in units of the battery's rated power, and prices are in units of the day's price scale.
The observation alone supplies everything, so one policy serves any plant and any currency.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pvstorage_env.data.days import STEP_H, STEPS, Floats32
from pvstorage_env.model.jit import rule
from pvstorage_env.model.state import positions
from pvstorage_env.observation import LIMIT
from pvstorage_env.observation.market import EDGES, MARKET, WIDTH_LEADS

AT = positions(MARKET.names)
PERIODS = len(EDGES) - 1
# A RegD-like signal has this mean size. Its 15-minute means have that mean size and that standard
# deviation, and they keep that share of the last sample before their step.
AGC_SIZE, AGC_DRIFT, AGC_SPREAD, AGC_PERSISTENCE = 0.54, 0.3, 0.37, 0.2
# A usual cycle lies this far from the observation's shallow cycle towards its deep one.
USUAL_DEPTH = 0.75
_EDGES = np.array(EDGES)


class SeenPlant(NamedTuple):
    """The values that the rules take from a plant, under the same names.

    Every MWh that is moved costs `travel_wear`, and a step's net move costs `depth_wear` too.
    """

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
    travel_wear: float
    depth_wear: float


class Period(NamedTuple):
    """Means over some steps.

    `stake` is what a MW of regulation earns or saves in an hour. `margin` is that less its costs.
    """

    steps: int
    price: float
    pv_mw: float
    plan_mw: float
    reserve_mw: float
    stake: float
    margin: float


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
def read_plant(seen: Floats32) -> SeenPlant:
    """Return the plant that an observation describes."""
    hours, size_mw = math.sinh(seen[AT.battery_hours]), math.sinh(seen[AT.plant_size])
    efficiency, limit = np.float64(seen[AT.efficiency]), np.float64(seen[AT.export_limit])
    shallow, deep = price_at(seen, AT.wear_shallow), price_at(seen, AT.wear_deep)
    values: Any = (
        1.0, np.float64(hours), efficiency, np.float64(seen[AT.soc_min]),
        np.float64(seen[AT.soc_max]), int(seen[AT.soc_feedback]),
        hours / efficiency / STEP_H, hours * efficiency / STEP_H,
        limit * size_mw if limit < LIMIT else 1e9, seen[AT.grid_charging] > 0,
        np.float64(seen[AT.tracking_band]), price_at(seen, AT.tracking_penalty),
        price_at(seen, AT.curtailment_penalty), np.float64(size_mw), shallow,
        USUAL_DEPTH * (deep - shallow),
    )  # fmt: skip
    return SeenPlant(*values)


@rule
def read_period(seen: Floats32, plant: SeenPlant, at: int) -> Period:
    """Return one of the periods ahead; it has no steps if it lies past midnight."""
    price, stake = price_at(seen, AT.price_0 + at), price_at(seen, AT.stake_0 + at)
    wear, lost_mw = running_costs(plant, 0.0, 1.0)
    return Period(
        max(min(_EDGES[at + 1], steps_left(seen)) - _EDGES[at], 0),
        price,
        seen[AT.pv_0 + at] * plant.size_mw,
        seen[AT.plan_0 + at] * plant.size_mw,
        np.float64(seen[AT.reserve_0 + at]),
        stake,
        stake - wear - lost_mw * max(price, 0.0),
    )


@rule
def running_costs(plant: SeenPlant, mean_mw: float, bid_mw: float) -> tuple[float, float]:
    """Return an hour's wear, and the power that is lost, at a mean power and a bid.

    A battery that regulates is moving anyway, so a small schedule adds little to either.
    """
    travel_mw = math.sqrt(mean_mw**2 + (AGC_SIZE * bid_mw) ** 2)
    drift_mw = math.sqrt(mean_mw**2 + (AGC_DRIFT * bid_mw) ** 2)
    discharge_mw, charge_mw = (travel_mw + mean_mw) / 2, (travel_mw - mean_mw) / 2
    lost_mw = discharge_mw / plant.efficiency - charge_mw * plant.efficiency - mean_mw
    return plant.travel_wear * travel_mw + plant.depth_wear * drift_mw, lost_mw


@rule
def price_news(seen: Floats32, at: int) -> float:
    """Return how much a period's price forecast is likely to move before the period comes."""
    # A width past midnight is 0, so the one before it stands in.
    now = price_at(seen, AT.price_width_0)
    soon = max(price_at(seen, AT.price_width_3), now)
    late = max(price_at(seen, AT.price_width_15), soon)
    lead = _EDGES[at]
    if lead <= WIDTH_LEADS[1]:
        variance = (soon**2 - now**2) * math.sqrt(lead / WIDTH_LEADS[1])
    else:
        share = min(lead / WIDTH_LEADS[2], 1.0)
        variance = (1 - share) * soon**2 + share * late**2 - now**2
    return math.sqrt(variance)
