"""The periods ahead of a step, as the controller reads them from a `market` observation."""

import math
from typing import NamedTuple

import numpy as np

from pvstorage_env.data.days import Floats32
from pvstorage_env.model.jit import rule
from pvstorage_env.observation.market import EDGES, WIDTH_LEADS
from pvstorage_env.observation.seen import AT, SeenPlant, price_at, steps_left

PERIODS = len(EDGES) - 1
# A RegD-like signal has this mean size. Its 15-minute means have that mean size and that standard
# deviation, and they keep that share of the last sample before their step.
AGC_SIZE, AGC_DRIFT, AGC_SPREAD, AGC_PERSISTENCE = 0.54, 0.3, 0.37, 0.2
# A usual cycle lies this far from the observation's shallow cycle towards its deep one.
USUAL_DEPTH = 0.75
_EDGES = np.array(EDGES)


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
def depth_wear(plant: SeenPlant) -> float:
    """Return what a MWh of a step's net move costs beyond the wear of a shallow cycle."""
    return USUAL_DEPTH * (plant.wear_deep - plant.wear_shallow)


@rule
def running_costs(plant: SeenPlant, mean_mw: float, bid_mw: float) -> tuple[float, float]:
    """Return an hour's wear, and the power that is lost, at a mean power and a bid.

    A battery that regulates is moving anyway, so a small schedule adds little to either.
    """
    travel_mw = math.sqrt(mean_mw**2 + (AGC_SIZE * bid_mw) ** 2)
    drift_mw = math.sqrt(mean_mw**2 + (AGC_DRIFT * bid_mw) ** 2)
    discharge_mw, charge_mw = (travel_mw + mean_mw) / 2, (travel_mw - mean_mw) / 2
    lost_mw = discharge_mw / plant.efficiency - charge_mw * plant.efficiency - mean_mw
    return plant.wear_shallow * travel_mw + depth_wear(plant) * drift_mw, lost_mw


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
