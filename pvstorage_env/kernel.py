"""The compiled step over a batch of plants, behind both the single and the vector env."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvstorage_env import rules
from pvstorage_env.cycles import extend_path, open_wear
from pvstorage_env.days import STEP_H, STEPS, Floats
from pvstorage_env.jit import inline, jit
from pvstorage_env.observation import DAY_NAMES, STATE_NAMES

LEDGER_KEYS = (
    "energy_revenue",
    "regulation_energy_revenue",
    "regulation_revenue",
    "tracking_penalty",
    "curtailment_cost",
    "ageing_cost",
    "terminal_cost",
    "profit",
    "added_value",
)
INFO_KEYS = (*LEDGER_KEYS, "soc", "battery_mw", "bid_mw", "export_mw")
ADDED_VALUE = INFO_KEYS.index("added_value")

# The truth of one step, side by side in memory.
MARKET_KEYS = (
    "pv_mw",
    "price_real_time",
    "price_day_ahead",
    "plan_mw",
    "capacity_price",
    "mileage_price",
)
MARKET = np.dtype([(key, np.float64) for key in MARKET_KEYS])
STATE = np.dtype(
    [(key, np.float64) for key in ("soc", "target", "lowest", "highest", "top_price", "open_wear")]
    + [(key, np.int64) for key in ("day", "signal", "turn_count")]
)
BAD_ACTION = -1
_STATE_FEATURES, _DAY_FEATURES = len(STATE_NAMES), len(DAY_NAMES)

Records = NDArray[Any]
Floats32 = NDArray[np.float32]


@jit
def step_plants(
    plants: Records,
    market: Records,
    features: Floats32,
    signals: Floats,
    states: Records,
    turns: Floats,
    samples: Floats,
    step: int,
    actions: Floats,
    observations: Floats32,
    info: Floats,
) -> int:
    """Advance every plant by one step, filling `observations` and `info` (keys, plants).

    Returns the most turning points that any plant holds, or `BAD_ACTION` with nothing changed.
    """
    for row in range(len(states)):
        for column in range(3):
            if not math.isfinite(actions[row, column]):
                return BAD_ACTION
    plant = plants[0]
    most_turns = 0
    for row in range(len(states)):
        state = states[row]
        now = market[state.day, step]
        agc = signals[state.signal, step]

        request_mw = rules.clip(actions[row, 0], -1.0, 1.0) * plant.power_mw
        offer_mw = (rules.clip(actions[row, 1], -1.0, 1.0) + 1) / 2 * plant.power_mw
        curtailed_mw = rules.clip(actions[row, 2], 0.0, 1.0) * now.pv_mw
        used_mw = now.pv_mw - curtailed_mw
        battery_mw, bid_mw = rules.schedule(plant, state.soc, request_mw, offer_mw, used_mw)
        export_mw = used_mw + battery_mw
        soc, power_mw, absolute_mw, score, active = rules.respond(
            plant, state.soc, battery_mw, bid_mw, agc, samples
        )
        state.soc = soc
        state.lowest, state.highest = min(state.lowest, soc), max(state.highest, soc)

        if plant.rainflow:
            ageing = _rainflow_wear(plant, state, turns[row], samples[rules.SAMPLE_SOC])
            most_turns = max(most_turns, state.turn_count)
        else:
            ageing = rules.step_wear(plant, absolute_mw)
        price = now.price_real_time
        energy = rules.energy_revenue(plant, export_mw, now.plan_mw, price, now.price_day_ahead)
        regulation_energy = price * (power_mw - battery_mw) * STEP_H
        previous = signals[state.signal, step - 1, -1] if step else agc[0]
        mileage = rules.mileage(plant, agc, previous) * active
        regulation = rules.regulation_revenue(
            score * bid_mw, mileage, now.capacity_price, now.mileage_price
        )
        tracking = rules.tracking_penalty(plant, export_mw, now.plan_mw)
        curtailment = rules.curtailment_cost(plant, curtailed_mw)
        terminal = 0.0
        if step == STEPS - 1:
            terminal = rules.terminal_cost(plant, soc, state.target, state.top_price)
        revenue = energy + regulation_energy + regulation
        profit = revenue - tracking - curtailment - ageing - terminal
        added_value = profit - price * now.pv_mw * STEP_H

        # In the order of INFO_KEYS.
        info[0, row], info[1, row], info[2, row] = energy, regulation_energy, regulation
        info[3, row], info[4, row], info[5, row] = tracking, curtailment, ageing
        info[6, row], info[7, row], info[8, row] = terminal, profit, added_value
        info[9, row], info[10, row], info[11, row] = soc, battery_mw, bid_mw
        info[12, row] = export_mw
        total = 0.0
        for at in range(len(agc)):
            total += agc[at]
        _observe(state, total / len(agc), agc[-1], features, step + 1, observations, row)
    return most_turns


@jit
def start_days(
    market: Records, features: Floats32, states: Records, turns: Floats, observations: Floats32
) -> None:
    """Begin the day that each state's `day` and `soc` name, filling `observations`."""
    for row in range(len(states)):
        state = states[row]
        state.target = state.lowest = state.highest = turns[row, 0] = state.soc
        state.open_wear, state.turn_count = 0.0, 1
        state.top_price = market[state.day, 0].price_day_ahead
        for step in range(1, STEPS):
            state.top_price = max(state.top_price, market[state.day, step].price_day_ahead)
        _observe(state, 0.0, 0.0, features, 0, observations, row)


@jit
def _rainflow_wear(plant: Any, state: Any, turns: Floats, path: Floats) -> float:
    """The growth of the day's rainflow wear over one step's SOC path."""
    state.turn_count, closed = extend_path(plant, turns, state.turn_count, path)
    before, state.open_wear = state.open_wear, open_wear(plant, turns, state.turn_count)
    return closed + state.open_wear - before


@inline
def _observe(
    state: Any,
    last_agc: float,
    last_sample: float,
    features: Floats32,
    step: int,
    observations: Floats32,
    row: int,
) -> None:
    observations[row, 0], observations[row, 1] = state.soc, state.target
    observations[row, 2], observations[row, 3] = state.lowest, state.highest
    observations[row, 4], observations[row, 5] = last_agc, last_sample
    day = state.day
    for column in range(_DAY_FEATURES):
        observations[row, _STATE_FEATURES + column] = features[day, step, column]
