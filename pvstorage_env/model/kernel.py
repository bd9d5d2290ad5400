"""The compiled step over a batch of plants, behind both the single and the vector env."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvstorage_env.data.days import STEP_H, STEPS, Floats
from pvstorage_env.model import rules
from pvstorage_env.model.jit import inline, lean
from pvstorage_env.model.rainflow import extend_path, open_wear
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
MARKET = np.dtype([(key, np.float64) for key in MARKET_KEYS], align=True)
_STEP_FIELDS = (
    "curtailed_mw", "battery_mw", "bid_mw", "power_mw", "absolute_mw", "score", "mileage", "wear",
)  # fmt: skip
# `by_day` lists the plants in the order of their days, in which tables are quickest to read.
STATE = np.dtype(
    [(key, np.float64) for key in ("soc", "target", "lowest", "highest", "top_price", "open_wear")]
    + [(key, np.float64) for key in ("last_agc", "last_sample", "earlier_sample", *_STEP_FIELDS)]
    + [("now", MARKET)]
    + [(key, np.int64) for key in ("day", "signal", "turn_count", "by_day")],
    align=True,
)
BAD_ACTION = -1
# Rows as records, which are copied in one piece.
_DAY = np.dtype([("values", np.float32, len(DAY_NAMES))])
_OBSERVATION = np.dtype([("state", np.float32, len(STATE_NAMES)), ("day", _DAY)])

Records = NDArray[Any]
Floats32 = NDArray[np.float32]


@lean
def step_plants(
    plants: Records,
    market: Records,
    features: Floats32,
    signals: Floats,
    states: Records,
    turns: Floats,
    samples: Floats,
    actions: Floats,
    step: int,
    observations: Floats32,
    info: Floats,
) -> int:
    """Advance every plant by one step, filling `observations` and `info` (keys, plants).

    `market` and `features` are indexed by step, then day.
    Returns the most turning points that any plant holds, or `BAD_ACTION` with nothing changed.
    """
    finite = True
    for value in actions.flat:
        finite &= math.isfinite(value)
    if not finite:
        return BAD_ACTION
    # Several short loops, rather than one long one, let the processor overlap the plants.
    plant, most_turns = plants[0], 0
    for rank in range(len(states)):
        state = states[states[rank].by_day]
        state.now = market[step, state.day]
        state.earlier_sample = state.last_sample if step else signals[state.signal, 0, 0]
        state.last_sample = signals[state.signal, step, -1]
    for row in range(len(states)):
        _schedule(plant, states[row], actions[row, 0], actions[row, 1], actions[row, 2])
    for row in range(len(states)):
        state = states[row]
        if signals.shape[2] == 1:  # A tuple's length is known when compiling, so the loops go.
            _respond(plant, state, (state.last_sample,), samples)
        else:
            _respond(plant, state, signals[state.signal, step], samples)
        if plant.rainflow:
            state.wear = _rainflow_wear(plant, state, turns[row], samples[rules.SAMPLE_SOC])
            most_turns = max(most_turns, state.turn_count)
    if not plant.rainflow:
        for row in range(len(states)):
            states[row].wear = rules.step_wear(plant, states[row].absolute_mw)
    for row in range(len(states)):
        _settle(plant, states[row], step == STEPS - 1, info, row)
    _observe(states, features, step + 1, observations)
    return most_turns


@lean
def start_days(features: Floats32, states: Records, turns: Floats, observations: Floats32) -> None:
    """Begin the day that each state's `day` and `soc` name, filling `observations`."""
    for row in range(len(states)):
        state = states[row]
        state.target = state.lowest = state.highest = turns[row, 0] = state.soc
        state.open_wear = state.last_agc = state.last_sample = 0.0
        state.turn_count = 1
    _observe(states, features, 0, observations)


@inline
def _schedule(plant: Any, state: Any, power: float, bid: float, curtail: float) -> None:
    request_mw = rules.clip(power, -1.0, 1.0) * plant.power_mw
    offer_mw = (rules.clip(bid, -1.0, 1.0) + 1) / 2 * plant.power_mw
    state.curtailed_mw = rules.clip(curtail, 0.0, 1.0) * state.now.pv_mw
    used_mw = state.now.pv_mw - state.curtailed_mw
    state.battery_mw, state.bid_mw = rules.schedule(plant, state.soc, request_mw, offer_mw, used_mw)


@inline
def _respond(plant: Any, state: Any, agc: Any, samples: Floats) -> None:
    soc, state.power_mw, state.absolute_mw, state.score, active = rules.respond(
        plant, state.soc, state.battery_mw, state.bid_mw, agc, samples
    )
    state.soc, state.lowest, state.highest = soc, min(state.lowest, soc), max(state.highest, soc)
    state.mileage = rules.mileage(plant, agc, state.earlier_sample) * active
    total = 0.0
    for at in range(len(agc)):
        total += agc[at]
    state.last_agc = total / len(agc)


@inline
def _settle(plant: Any, state: Any, last: bool, info: Floats, row: int) -> None:
    now, price = state.now, state.now.price_real_time
    export_mw = now.pv_mw - state.curtailed_mw + state.battery_mw
    energy = rules.energy_revenue(plant, export_mw, now.plan_mw, price, now.price_day_ahead)
    regulation_energy = price * (state.power_mw - state.battery_mw) * STEP_H
    regulation = rules.regulation_revenue(
        state.score * state.bid_mw, state.mileage, now.capacity_price, now.mileage_price
    )
    tracking = rules.tracking_penalty(plant, export_mw, now.plan_mw)
    curtailment = rules.curtailment_cost(plant, state.curtailed_mw)
    terminal = rules.terminal_cost(plant, state.soc, state.target, state.top_price) if last else 0.0
    revenue = energy + regulation_energy + regulation
    profit = revenue - tracking - curtailment - state.wear - terminal
    # In the order of INFO_KEYS.
    info[0, row], info[1, row], info[2, row] = energy, regulation_energy, regulation
    info[3, row], info[4, row], info[5, row] = tracking, curtailment, state.wear
    info[6, row], info[7, row] = terminal, profit
    info[8, row], info[9, row] = profit - price * now.pv_mw * STEP_H, state.soc
    info[10, row], info[11, row], info[12, row] = state.battery_mw, state.bid_mw, export_mw


@lean
def _rainflow_wear(plant: Any, state: Any, turns: Floats, path: Floats) -> float:
    """The growth of the day's rainflow wear over one step's SOC path."""
    state.turn_count, closed = extend_path(plant, turns, state.turn_count, path)
    before, state.open_wear = state.open_wear, open_wear(plant, turns, state.turn_count)
    return closed + state.open_wear - before


@inline
def _observe(states: Records, features: Floats32, step: int, observations: Floats32) -> None:
    known, whole = features[step].view(_DAY), observations.view(_OBSERVATION)
    for rank in range(len(states)):
        row = states[rank].by_day
        state, seen = states[row], observations[row]
        seen[0], seen[1], seen[2], seen[3] = state.soc, state.target, state.lowest, state.highest
        seen[4], seen[5] = state.last_agc, state.last_sample
        whole[row, 0].day = known[state.day, 0]
