"""A config as the flat values that the rules read."""

import math
from functools import lru_cache
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvstorage_env.config import MAX_LIFE_POINTS, Ageing, Config
from pvstorage_env.data.days import STEP_H, STEPS

# What `plant_of` returns or, in compiled code, the element of `plant_record`.
Plant = Any
Records = NDArray[Any]

MODE_OFF, MODE_PROPORTIONAL, MODE_ZONED = 0, 1, 2
FEEDBACK_OFF, FEEDBACK_PROTECTIVE, FEEDBACK_AS_PRINTED = 0, 1, 2


def score_limits(config: Config) -> tuple[float, float]:
    """Return the SOC range in which the score is 1 (Eq. 16)."""
    battery, margin = config.battery, config.regulation.soc_margin
    middle = (1 - margin) * (battery.soc_min + battery.soc_max) / 2
    return middle + margin * battery.soc_min, middle + margin * battery.soc_max


@lru_cache(maxsize=256)
def plant_of(config: Config) -> Plant:
    """Return what the rules take as their `plant`.

    Every number and flag of the battery, grid, market and regulation keeps its key as its name,
    and a limit that is not set is infinite. Choices and derived values are added here.
    """
    battery, market, regulation = config.battery, config.market, config.regulation
    numbers = {
        key: math.inf if value is None else value
        for section in (battery, config.grid, market, regulation)
        for key, value in section
        if isinstance(value, float | bool | None)
    }
    low, high = score_limits(config)
    depths, damages, points = _life_table(config.ageing)
    # These powers would empty or fill the whole battery in one step.
    empty_mw = battery.energy_mwh * battery.efficiency / STEP_H
    fill_mw = battery.energy_mwh / battery.efficiency / STEP_H
    return SimpleNamespace(
        **numbers,
        **dict(zip(("deadband", "sub_emergency", "emergency"), regulation.zones, strict=True)),
        empty_mw=empty_mw,
        fill_mw=fill_mw,
        fall_per_mw=1 / empty_mw,
        rise_per_mw=1 / fill_mw,
        feedback=("off", "protective", "as_printed").index(battery.soc_feedback),
        two_settlement=market.settlement == "two_settlement",
        against_no_battery=market.reference == "no_battery",
        mode=("off", "proportional", "zoned").index(regulation.mode),
        sells_reserve=config.sells_reserve,
        measured=regulation.score == "measured",
        score_low=low,
        score_high=high,
        rainflow=config.ageing.model == "rainflow",
        life_cost=config.ageing.cost_per_mwh * battery.energy_mwh / config.ageing.life_scale,
        budget_cycles=(battery.cycles_per_day or math.inf) * config.env.days,
        excess_cost=config.ageing.excess_price * battery.energy_mwh,
        episode_steps=STEPS * config.env.days,
        life_points=points,
        life_depths=depths,
        life_damages=damages,
    )


def plant_record(config: Config) -> Records:
    """Return `plant_of(config)` as a record array of one element, for compiled code."""
    fields = vars(plant_of(config))
    layout = [(key, np.asarray(value).dtype, np.shape(value)) for key, value in fields.items()]
    return np.array([tuple(fields.values())], np.dtype(layout, align=True))


def _life_table(ageing: Ageing) -> tuple[np.ndarray, np.ndarray, int]:
    """The user's table as padded depths and 1/L(depth) - 1/L(0), and its length (0 for none)."""
    table = np.zeros((2, MAX_LIFE_POINTS + 1))
    rows = [(depth, 1 / cycles) for depth, cycles in sorted(ageing.cycle_life or ())]
    if rows and rows[0][0] > 0:  # Without a life at depth 0, an idle battery lasts for ever.
        rows.insert(0, (0.0, 0.0))
    for at, (depth, damage) in enumerate(rows):
        table[:, at] = depth, damage - rows[0][1]
    return table[0], table[1], len(rows)
