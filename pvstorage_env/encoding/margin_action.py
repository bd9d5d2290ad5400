"""From a price for stored energy to the env's action that pays best in this one step.

Nothing here looks past the step. What stored energy will be worth is for the agent to say.
"""

import math
from typing import NamedTuple

import numpy as np

from pvstorage_env.data.days import STEP_H, Floats32
from pvstorage_env.model import dispatch, ledger
from pvstorage_env.model.jit import lean, rule
from pvstorage_env.observation.seen import (
    AT,
    SeenPlant,
    best_export,
    curtail_share,
    price_at,
    read_plant,
)

ACTION_NAMES = ("energy_margin", "regulation_margin")
WEEK_ACTION_NAMES = (*ACTION_NAMES, "cycle_price")
# Under `week`, the third action a adds USUAL·exp(RANGE·a) to the wear of moving a MWh, less the
# least that it can name. It is in the day's unit of price.
USUAL_CYCLE_PRICE, CYCLE_PRICE_RANGE = 0.2, 2.0
# The first action a names a margin of LINEAR·a + CUBIC·a³ units, which is fine around zero.
LINEAR, CUBIC = 1.5, 2.5
# What regulation costs is far better known than what energy is worth, so its action does less.
REGULATION_UNITS = 0.3
# The worth of stored energy rises by this many units from idling to discharging at full power.
FIRMNESS = 0.8
# The powers to choose from are the points where the step's earnings bend, and an even grid.
_BENDS, _GRID = 6, 13


class Now(NamedTuple):
    """The step that is about to be taken.

    Attributes:
        stake: What a MW of regulation earns or saves in an hour.
        wear: The cost of moving a MWh, between that in a shallow cycle and in a deep one.
        unit: The size of a price difference that matters. It grows with the price's uncertainty,
            and with the costs that a trade must overcome.
    """

    price: float
    pv_mw: float
    plan_mw: float
    reserve_mw: float
    stake: float
    wear: float
    unit: float


@rule
def read_now(seen: Floats32, plant: SeenPlant) -> Now:
    """Return the step that an observation stands before."""
    price, stake = price_at(seen, AT.price_0), price_at(seen, AT.stake_0)
    reserve_mw, wear = np.float64(seen[AT.reserve_0]), (plant.wear_shallow + plant.wear_deep) / 2
    # A width past midnight is 0, so the larger of the two stands.
    width = max(price_at(seen, AT.price_width_0), price_at(seen, AT.price_width_3))
    costs = wear + plant.tracking_penalty + abs(stake) * reserve_mw
    unit = 0.02 + width + 0.3 * costs + 0.1 * abs(price)
    pv_mw, plan_mw = seen[AT.pv_0] * plant.size_mw, seen[AT.plan_0] * plant.size_mw
    return Now(price, pv_mw, plan_mw, reserve_mw, stake, wear, unit)


@lean
def decode(
    observations: Floats32,
    actions: Floats32,
    agc_size: float,
    agc_persistence: float,
    decoded: Floats32,
) -> None:
    """Fill `decoded` with the env's action for each plant's margins."""
    for row in range(len(actions)):
        seen = observations[row]
        plant = read_plant(seen)
        now, margin = read_now(seen, plant), dispatch.clip(actions[row, 0], -1.0, 1.0)
        worth = now.price - now.unit * (LINEAR * margin + CUBIC * margin**3)
        stake = now.stake + REGULATION_UNITS * now.unit * dispatch.clip(actions[row, 1], -1.0, 1.0)
        if actions.shape[1] > len(ACTION_NAMES):
            now = _with_cycle_price(now, dispatch.clip(actions[row, 2], -1.0, 1.0))
        agc_mean = agc_persistence * seen[AT.last_agc_sample]
        power_mw, bids = _best_choice(seen, plant, now, worth, stake, agc_size, agc_mean)
        decoded[row, 0], decoded[row, 1] = power_mw, 1.0 if bids else -1.0
        decoded[row, 2] = curtail_share(plant, now, power_mw, now.price)
        # An action that is not finite is left for the env to refuse.
        if not math.isfinite(actions[row, 0] + actions[row, 1] + actions[row, -1]):
            decoded[row, 0] = math.nan


@rule
def _with_cycle_price(now: Now, action: float) -> Now:
    growth = math.exp(CYCLE_PRICE_RANGE * action) - math.exp(-CYCLE_PRICE_RANGE)
    wear = now.wear + USUAL_CYCLE_PRICE * growth
    return Now(now.price, now.pv_mw, now.plan_mw, now.reserve_mw, now.stake, wear, now.unit)


@rule
def _best_choice(
    seen: Floats32,
    plant: SeenPlant,
    now: Now,
    worth: float,
    stake: float,
    agc_size: float,
    agc_mean: float,
) -> tuple[float, bool]:
    """The battery's power, and whether to bid the headroom that it leaves."""
    low_mw, high_mw = dispatch.reach_mw(plant, np.float64(seen[AT.soc]))
    if not plant.grid_charging:
        low_mw = max(low_mw, -now.pv_mw)
    doubt_mw, gap_mw = seen[AT.pv_width_0] * plant.size_mw, now.plan_mw - now.pv_mw
    inside_mw, free_mw = abs(ledger.band_mw(plant, now.plan_mw) - doubt_mw), 1 - now.reserve_mw
    bends_mw = (
        0.0, free_mw, -free_mw, gap_mw - inside_mw, gap_mw + inside_mw,
        plant.export_limit_mw - now.pv_mw,
    )  # fmt: skip
    best, best_mw, bids = -np.inf, 0.0, False
    for at in range(_BENDS + _GRID):
        on_grid_mw = low_mw + (high_mw - low_mw) * (at - _BENDS) / (_GRID - 1)
        power_mw = dispatch.clip(bends_mw[at] if at < _BENDS else on_grid_mw, low_mw, high_mw)
        earned, used_mw = best_export(plant, now, power_mw, now.price, doubt_mw)
        bid_mw = min(now.reserve_mw, dispatch.headroom_mw(plant, used_mw, power_mw))
        alone = -_cost(plant, now, worth, power_mw, 0.0)
        regulating = (stake + now.price * agc_mean) * bid_mw
        regulating -= _cost(plant, now, worth, power_mw + agc_mean * bid_mw, agc_size * bid_mw)
        value = earned + max(alone, regulating) * STEP_H
        if value > best:
            best, best_mw, bids = value, power_mw, regulating > alone
    return best_mw, bids


@rule
def _cost(plant: SeenPlant, now: Now, worth: float, mean_mw: float, swing_mw: float) -> float:
    """An hour's wear and stored energy, at a power that swings about its mean.

    A battery that regulates is moving anyway, so a small schedule adds little to its travel.
    """
    travel_mw = math.sqrt(mean_mw**2 + swing_mw**2)
    discharge_mw, charge_mw = (travel_mw + mean_mw) / 2, (travel_mw - mean_mw) / 2
    drawn_mw = discharge_mw * (1 / plant.efficiency) - charge_mw * plant.efficiency
    return now.wear * travel_mw + worth * drawn_mw + FIRMNESS / 2 * now.unit * mean_mw**2
