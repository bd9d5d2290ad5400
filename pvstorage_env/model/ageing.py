"""The cost of wear: by the step as in the paper, or by rainflow counting (ASTM E1049)."""

import math
from typing import Any

from pvstorage_env.data.days import Floats
from pvstorage_env.model.jit import rule
from pvstorage_env.model.plant import Plant


@rule
def cycle_life(depth: float) -> float:
    """Return the paper's cycle life at a depth of discharge (Eq. 8)."""
    return 5348.65 * math.exp(-3.57 * depth) + 95.96 * math.exp(1.51 * depth)


@rule
def wear(plant: Plant, depth: float) -> float:
    """Return the cost of one cycle; a user's table is linear in 1/L between its points."""
    if plant.life_points == 0:
        return plant.life_cost * (1 / cycle_life(depth) - 1 / cycle_life(0.0))
    at = 1
    while at < plant.life_points - 1 and plant.life_depths[at] < depth:
        at += 1
    start, damage = plant.life_depths[at - 1], plant.life_damages[at - 1]
    slope = (plant.life_damages[at] - damage) / (plant.life_depths[at] - start)
    return plant.life_cost * (damage + slope * (depth - start))


@rule
def step_wear(plant: Plant, absolute_mw: float) -> float:
    """Return the paper's ageing cost of a step at a mean absolute power (Eqs. 9-11)."""
    return wear(plant, absolute_mw * plant.rise_per_mw)


@rule
def extend_path(plant: Plant, turns: Floats, count: int, soc: float) -> tuple[int, float]:
    """Move the SOC path on to `soc`; `turns` holds its `count` turning points that are still open.

    Returns the new count and the wear of the cycles that closed. `turns` needs room for one more
    point. Its last point is the present SOC, which may still move on.
    """
    last, closed = turns[count - 1], 0.0
    if soc == last:
        return count, closed
    if count < 2 or (soc > last) != (last > turns[count - 2]):
        count += 1
    turns[count - 1] = soc
    # A range that covers the one before it will still do so however far it goes on.
    while count >= 3:
        depth = abs(turns[count - 2] - turns[count - 3])
        if abs(soc - turns[count - 2]) < depth:
            break
        if count == 3:  # The range holds the path's start, so it is half a cycle.
            closed += 0.5 * wear(plant, depth)
            turns[0] = turns[1]
            count = 2
        else:
            closed += wear(plant, depth)
            count -= 2
        turns[count - 1] = soc
    return count, closed


@rule
def open_wear(plant: Plant, turns: Floats, count: int) -> float:
    """Return the wear of the half cycles that are still open."""
    total = 0.0
    for at in range(1, count):
        total += 0.5 * wear(plant, abs(turns[at] - turns[at - 1]))
    return total


@rule
def step_cycles(plant: Plant, power_mw: Any, absolute_mw: Any) -> Any:
    """Return half of the SOC's travel in a step, from the means of its power and of its size."""
    discharge_mw, charge_mw = (absolute_mw + power_mw) / 2, (absolute_mw - power_mw) / 2
    return (discharge_mw * plant.fall_per_mw + charge_mw * plant.rise_per_mw) / 2


@rule
def excess_cycles(plant: Plant, before: float, after: float) -> float:
    """Return how much of a rise in the episode's cycles lies beyond its budget."""
    return max(after - max(before, plant.budget_cycles), 0.0)
