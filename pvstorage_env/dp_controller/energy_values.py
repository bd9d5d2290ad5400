"""The worth of stored energy, from a small dynamic program on what the observation holds.

The SOC's working band is cut into cells, and the program carries each cell's worth per MWh back
from midnight. A step's earnings are concave in the battery's power, so selling raises a cell's
worth to the selling price at most, and buying lowers it to the buying price at most.
"""

import math

import numpy as np

from pvstorage_env.data.days import STEP_H, Floats, Floats32
from pvstorage_env.dp_controller.outlook import (
    AGC_SPREAD,
    PERIODS,
    Period,
    price_news,
    read_period,
    running_costs,
)
from pvstorage_env.model import ledger
from pvstorage_env.model.jit import rule
from pvstorage_env.observation.seen import AT, SeenPlant, price_at, steps_left

CELLS = 16
LONGEST_STAGE = 4  # A longer period is taken in stages of at most this many steps.
# The three equally likely prices lie this many mean errors apart.
PRICE_SPACING = 1.5
# Regulation starts to fail this near a SOC limit, in hours of the battery's full power. At the
# limit it loses this share of its margin.
REGULATION_ROOM_H, MISSED_AT_LIMIT = 0.12, 0.2
# A schedule below this share of the reserve wears little, so it is priced apart.
SMALL_SCHEDULE = 0.4
_ENDLESS = 1e6
# The working memory holds the cells' worth between two margins that stand for "empty" and "full",
# then a floor and a ceiling on it for each of the three prices, then the pull away from the limits.
_WORTH = CELLS + 1
_FLOOR = 3 * CELLS + 2
_CEILING = _FLOOR + 3 * CELLS
_PULL = _CEILING + 3 * CELLS
WORK_SIZE = _PULL + CELLS


@rule
def solve(
    seen: Floats32, plant: SeenPlant, caution: float, work: Floats32, after: Floats, before: Floats
) -> None:
    """Fill the worth of the energy below each cell's edge, `after` this step and `before` it.

    `caution` scales the price moves that the program expects; 0 trusts the forecast.
    """
    _start(seen, plant, work)
    for at in range(PERIODS - 1, -1, -1):
        if at == 0:
            _accumulate(plant, work, after)
        period = read_period(seen, plant, at)
        stages = -(-period.steps // LONGEST_STAGE)
        hours = STEP_H * period.steps / max(stages, 1)
        spacing = caution * PRICE_SPACING * price_news(seen, at)
        for _ in range(stages):
            if period.margin > 0:
                _regulate(plant, period.reserve_mw, hours, work)
            _step_back(plant, period, hours, spacing, work)
    _accumulate(plant, work, before)
    if steps_left(seen) == 0:
        before[:] = 0.0


@rule
def worth_at(plant: SeenPlant, below_edges: Floats, soc: float) -> float:
    """Return the worth of the energy stored at a SOC."""
    position = (soc - plant.soc_min) / (plant.soc_max - plant.soc_min) * CELLS
    cell = min(max(int(position), 0), CELLS - 1)
    return below_edges[cell] + (position - cell) * (below_edges[cell + 1] - below_edges[cell])


@rule
def _cell_mwh(plant: SeenPlant) -> float:
    return (plant.soc_max - plant.soc_min) * plant.energy_mwh / CELLS


@rule
def _start(seen: Floats32, plant: SeenPlant, work: Floats32) -> None:
    work[:_WORTH], work[_WORTH + CELLS : _FLOOR] = _ENDLESS, -_ENDLESS
    target = (seen[AT.soc_target] - plant.soc_min) / (plant.soc_max - plant.soc_min) * CELLS
    price, cell_mwh = price_at(seen, AT.terminal_price), _cell_mwh(plant)
    fade, missed = math.exp(-cell_mwh / REGULATION_ROOM_H), MISSED_AT_LIMIT
    work[_PULL:] = 0.0
    for cell in range(CELLS):
        work[_WORTH + cell] = price * min(max(target - cell, 0.0), 1.0)
        work[_PULL + cell] += missed * (1 - fade) / cell_mwh
        work[_PULL + CELLS - 1 - cell] -= missed * (1 - fade) / cell_mwh
        missed *= fade


@rule
def _regulate(plant: SeenPlant, reserve_mw: float, hours: float, work: Floats32) -> None:
    """Average the cells' worth over where regulation may take the SOC, its losses included."""
    cells = AGC_SPREAD * reserve_mw * STEP_H / _cell_mwh(plant)
    apart = int(cells * 1.3) + 1  # Neighbours this far apart leave the cell itself some weight.
    weight = np.float32(0.5 * (cells / apart) ** 2)
    for cell in range(CELLS):  # The floors are not in use yet, so they hold the old worth.
        work[_FLOOR + cell] = work[_WORTH + cell]
    for cell in range(CELLS):
        lower = work[_FLOOR + max(cell - apart, 0)]
        upper = work[_FLOOR + min(cell + apart, CELLS - 1)]
        work[_WORTH + cell] += weight * (lower + upper - 2 * work[_FLOOR + cell])
    lost_mwh = running_costs(plant, 0.0, reserve_mw)[1] * hours
    drain = np.float32(min(lost_mwh / _cell_mwh(plant), 1))
    for cell in range(CELLS - 1, 0, -1):
        work[_WORTH + cell] += drain * (work[_WORTH + cell - 1] - work[_WORTH + cell])


@rule
def _accumulate(plant: SeenPlant, work: Floats32, below_edges: Floats) -> None:
    below_edges[0] = 0.0
    for cell in range(CELLS):
        below_edges[cell + 1] = below_edges[cell] + work[_WORTH + cell] * _cell_mwh(plant)


@rule
def _step_back(
    plant: SeenPlant, period: Period, hours: float, spacing: float, work: Floats32
) -> None:
    for at in range(3 * CELLS):
        work[_FLOOR + at], work[_CEILING + at] = -_ENDLESS, _ENDLESS
    curtails_all = period.price + plant.tracking_penalty < -plant.curtailment_penalty
    pv_mw = 0.0 if curtails_all and plant.grid_charging else period.pv_mw
    gap_mw, band_mw = period.plan_mw - pv_mw, ledger.band_mw(plant, period.plan_mw)
    reserve_mw = period.reserve_mw if period.margin > 0 else 0.0
    cells_per_mw = hours / _cell_mwh(plant)
    for sign in (1.0, -1.0):
        most_mw = 1.0 if sign > 0 or plant.grid_charging else min(pv_mw, 1.0)
        kinks_mw = (
            1 - reserve_mw, SMALL_SCHEDULE * reserve_mw, sign * (gap_mw - band_mw),
            sign * (gap_mw + band_mw), sign * (plant.export_limit_mw - pv_mw),
        )  # fmt: skip
        start_mw = 0.0
        cost, idle_mw = _net_costs(plant, period, 0.0, reserve_mw)
        lost_mw = idle_mw
        while start_mw < most_mw:
            end_mw = most_mw
            for kink_mw in kinks_mw:
                end_mw = kink_mw if start_mw + 0.01 < kink_mw < end_mw else end_mw
            middle_mw, width_mw = (start_mw + end_mw) / 2, sign * (end_mw - start_mw)
            end_cost, end_lost_mw = _net_costs(plant, period, sign * end_mw, reserve_mw)
            price = period.price + plant.tracking_penalty * (
                1.0 * (sign * middle_mw < gap_mw - band_mw) - (sign * middle_mw > gap_mw + band_mw)
            )
            spread = spacing
            if pv_mw + sign * middle_mw > plant.export_limit_mw:
                price, spread = -plant.curtailment_penalty, 0.0
            # A further MW moves this much stored energy an hour.
            stored = 1 + (end_lost_mw - lost_mw) / width_mw
            price -= (end_cost - cost) / width_mw
            reach = min((end_mw + sign * (end_lost_mw - idle_mw)) * cells_per_mw, CELLS)
            _trade(work, sign > 0, price / stored, spread / stored, reach)
            start_mw, cost, lost_mw = end_mw, end_cost, end_lost_mw
    pull = np.float32(period.margin * reserve_mw * hours)
    for cell in range(CELLS):
        worth, total = work[_WORTH + cell], np.float32(0.0)
        for case in range(3):
            at = case * CELLS + cell
            total += min(max(worth, work[_FLOOR + at]), work[_CEILING + at])
        work[_WORTH + cell] = total * np.float32(1 / 3) + pull * work[_PULL + cell]


@rule
def _net_costs(
    plant: SeenPlant, period: Period, power_mw: float, reserve_mw: float
) -> tuple[float, float]:
    """The running costs of a schedule, less what regulation earns with the power that is left."""
    bid_mw = min(reserve_mw, 1 - abs(power_mw))
    wear, lost_mw = running_costs(plant, power_mw, bid_mw)
    return wear - period.stake * bid_mw, lost_mw


@rule
def _trade(work: Floats32, sells: bool, price: float, spacing: float, reach: float) -> None:
    """Bound each cell's worth by a trade at `price` that moves the SOC by `reach` cells."""
    whole = int(reach)
    far = np.float32(reach - whole)
    near = np.float32(1) - far
    for case in range(3):
        now = np.float32(price + (case - 1) * spacing)
        if sells:
            first, out = np.uint64(_WORTH - whole - 1), np.uint64(_FLOOR + case * CELLS)
            for cell in range(CELLS):
                at = np.uint64(cell)
                bound = far * min(now, work[first + at])
                bound += near * min(now, work[first + at + np.uint64(1)])
                work[out + at] = max(work[out + at], bound)
        else:
            first, out = np.uint64(_WORTH + whole), np.uint64(_CEILING + case * CELLS)
            for cell in range(CELLS):
                at = np.uint64(cell)
                bound = near * max(now, work[first + at])
                bound += far * max(now, work[first + at + np.uint64(1)])
                work[out + at] = min(work[out + at], bound)
