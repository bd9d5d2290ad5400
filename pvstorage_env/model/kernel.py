"""The compiled step over a batch of plants, behind both the single and the vector env.

An argument that is None, such as `turns` without rainflow ageing, leaves its code uncompiled.
"""

import math
from typing import Any

import numpy as np

from pvstorage_env.data.days import STEPS, Floats, Floats32
from pvstorage_env.model import ageing, dispatch, ledger
from pvstorage_env.model.dispatch import clip
from pvstorage_env.model.jit import lean, rule
from pvstorage_env.model.lanes import LANES, respond_in_lanes
from pvstorage_env.model.plant import Plant, Records
from pvstorage_env.model.prefetch import CACHE_LINE_BYTES, prefetch
from pvstorage_env.model.state import INFO_ROW, SEEN, end_response, held_schedule

BAD_ACTION = -1
_SIGNS = tuple(line.sign for line in ledger.LINES)
_FIRST_DAY_ENTRY = len(SEEN)
_BLOCK = np.uint64(LANES)
_ENTRIES_IN_LINE = CACHE_LINE_BYTES // np.dtype(np.float32).itemsize


@lean
def step_plants(
    plants: Records,
    market: Records,
    features: Floats32,
    agc_steps: Records,
    signals: Any,
    work: Any,
    samples: Floats,
    states: Records,
    turns: Any,
    actions: Floats,
    first: int,
    last: int,
    episode_step: int,
    observations: Floats32,
    info: Floats,
) -> int:
    """Advance the plants from `first` to before `last`, filling `observations` and `info`.

    `market`, `features` and `agc_steps` are indexed by step, then day, and `info` by key, then
    plant. A signal of one sample a step needs no `signals`, and few plants no `work`.
    Returns the most turning points that any plant holds, or `BAD_ACTION` with nothing changed.
    """
    finite = True
    for value in actions.flat:
        finite &= math.isfinite(value)
    if not finite:
        return BAD_ACTION
    plant, most_turns, end = plants[0], 0, np.uint64(last)
    step, time_left = episode_step % STEPS, 1 - (episode_step + 1) / plant.episode_steps
    # A block of plants stays in the fastest cache, and several short loops over it, rather than
    # one long one, let the processor overlap the plants.
    for start in range(first, last, LANES):
        stop = start + LANES if start + LANES < last else last
        rows = range(np.uint64(start), np.uint64(stop))  # Unsigned indices need no wrapping.
        for row in rows:
            state = states[row]
            state.now, state.agc = market[step, state.day], agc_steps[step, state.signal]
            state.wear = 0.0
            _schedule(plant, state, actions[row, 0], actions[row, 1], actions[row, 2])
        if work is not None:
            if turns is None:
                respond_in_lanes(plant, signals, step, states[start:stop], None, work)
            else:
                respond_in_lanes(plant, signals, step, states[start:stop], turns[start:], work)
        for row in rows:
            state = states[row]
            # Each plant reads the tables at another day, so it would otherwise wait for memory.
            prefetch(features, (step + 1, state.shown, 0))
            prefetch(features, (step + 1, state.shown, _ENTRIES_IN_LINE))
            prefetch(features, (step + 1, state.shown, 2 * _ENTRIES_IN_LINE))
            if signals is None:
                # A tuple's length is known when compiling, so the loop over its samples goes.
                _respond(plant, state, (state.agc.mean,), samples)
            elif work is None:
                _respond(plant, state, signals[state.signal, step], samples)
                if turns is not None:
                    _count_turns(plant, state, turns[row], samples[dispatch.SAMPLE_SOC])
        for row in rows:
            state, later = states[row], states[row + _BLOCK if row + _BLOCK < end else row]
            # The next block will need these. A record can lie across two cache lines.
            prefetch(market, (step, later.day))
            prefetch(market, (step, later.day + 1))
            prefetch(agc_steps, (step, later.signal))
            prefetch(agc_steps, (step, later.signal + 1))
            if turns is None:
                state.wear = ageing.step_wear(plant, state.absolute_mw)
            else:
                most_turns = max(most_turns, _end_rainflow(plant, state, turns[row]))
        for row in rows:
            state = states[row]
            if len(info) > INFO_ROW.cycles:
                _spend_budget(plant, state, info[:, row])
            _settle(plant, state, step == STEPS - 1, info[:, row])
            seen = observations[row]
            _observe(state, features[step + 1, state.shown], seen)
            if len(seen) > _FIRST_DAY_ENTRY + features.shape[2]:
                seen[-2], seen[-1] = time_left, max(1 - state.cycles / plant.budget_cycles, -1.0)
    return most_turns


@rule
def _schedule(plant: Plant, state: Any, power: float, bid: float, curtail: float) -> None:
    request_mw = clip(power, -1.0, 1.0) * plant.power_mw
    bid_mw = (clip(bid, -1.0, 1.0) + 1) / 2 * plant.power_mw
    pv_mw = state.now.pv_mw - clip(curtail, 0.0, 1.0) * state.now.pv_mw
    state.used_pv_mw, state.battery_mw, state.bid_mw = dispatch.schedule(
        plant, state.soc, pv_mw, request_mw, bid_mw, state.now.reserve_mw
    )


@rule
def _respond(plant: Plant, state: Any, agc: Any, samples: Floats) -> None:
    soc, totals = dispatch.respond(plant, state.soc, held_schedule(state), agc, samples)
    end_response(plant, state, soc, totals, len(agc))


@rule
def _count_turns(plant: Plant, state: Any, turns: Floats, path: Floats) -> None:
    """Pass the points within a step at which the SOC turned round to the rainflow count."""
    before, heading = turns[state.turn_count - 1], 0.0
    for soc in path:
        if (soc - before) * heading < 0:
            state.turn_count, closed = ageing.extend_path(plant, turns, state.turn_count, before)
            state.wear += closed
        before, heading = soc, heading if soc == before else soc - before


@rule
def _end_rainflow(plant: Plant, state: Any, turns: Floats) -> int:
    """Make the step's wear the growth of the day's, and return the number of turning points."""
    state.turn_count, closed = ageing.extend_path(plant, turns, state.turn_count, state.soc)
    before, state.open_wear = state.open_wear, ageing.open_wear(plant, turns, state.turn_count)
    state.wear += closed + state.open_wear - before
    return int(state.turn_count)


@rule
def _spend_budget(plant: Plant, state: Any, info: Floats) -> None:
    cycles = ageing.step_cycles(plant, state.power_mw, state.absolute_mw)
    excess = ageing.excess_cycles(plant, state.cycles, state.cycles + cycles)
    state.cycles += cycles
    state.wear += plant.excess_cost * excess
    info[INFO_ROW.cycles], info[INFO_ROW.cost] = cycles, excess


@rule
def _settle(plant: Plant, state: Any, last: bool, info: Floats) -> None:
    now, price, at = state.now, state.now.price_real_time, INFO_ROW
    export_mw = state.used_pv_mw + state.battery_mw
    info[at.energy_revenue] = ledger.energy_revenue(
        plant, export_mw, now.plan_mw, price, now.price_day_ahead
    )
    info[at.regulation_energy_revenue] = ledger.spot_revenue(
        state.power_mw - state.battery_mw, price
    )
    info[at.regulation_revenue] = ledger.regulation_revenue(
        plant, state.score * state.bid_mw, now.reserve_mw, state.mileage, now.capacity_price,
        now.mileage_price,
    )  # fmt: skip
    info[at.tracking_penalty] = ledger.tracking_penalty(plant, export_mw, now.plan_mw)
    info[at.curtailment_cost] = ledger.curtailment_cost(plant, now.pv_mw - state.used_pv_mw)
    info[at.ageing_cost] = state.wear
    info[at.terminal_cost] = (
        ledger.terminal_cost(plant, state.soc, state.target, state.terminal_price) if last else 0.0
    )
    profit = 0.0
    for line in range(len(_SIGNS)):
        profit += _SIGNS[line] * info[line]
    info[at.profit], info[at.added_value] = profit, profit - now.reference_profit
    info[at.soc], info[at.export_mw] = state.soc, export_mw
    info[at.battery_mw], info[at.bid_mw] = state.battery_mw, state.bid_mw


@rule
def _observe(state: Any, known: Floats32, seen: Floats32) -> None:
    seen[SEEN.soc], seen[SEEN.soc_target] = state.soc, state.target
    seen[SEEN.soc_lowest], seen[SEEN.soc_highest] = state.lowest, state.highest
    seen[SEEN.last_agc], seen[SEEN.last_agc_sample] = state.agc.mean, state.agc.last_sample
    for entry in range(len(known)):
        seen[np.uint64(_FIRST_DAY_ENTRY + entry)] = known[entry]
