"""Many plants following a fine AGC signal side by side, in the processor's vector lanes.

One plant's samples must be taken in turn, but those of different plants need not be. The results
equal those of `dispatch.respond` to the last bit.
"""

from collections import namedtuple
from typing import Any

import numpy as np

from pvstorage_env.data.days import MAX_AGC_SAMPLES, Floats
from pvstorage_env.model import ageing, dispatch
from pvstorage_env.model.dispatch import Schedule, Totals
from pvstorage_env.model.jit import inline, lean
from pvstorage_env.model.plant import MODE_PROPORTIONAL, MODE_ZONED, Plant, Records
from pvstorage_env.model.state import end_response, held_schedule, positions

LANES = 32
# The scratch space is one flat array of rows at fixed places, because the compiler uses vector
# instructions only where it can prove that a row it writes overlaps no row it reads.
_ROWS = ("soc", "heading", "turn", "charge_mw", "discharge_mw", *Schedule._fields, *Totals._fields)
_AT = positions((*_ROWS, "agc"))
_AT = type(_AT)(*(LANES * row for row in _AT))
_NO_TURN = -1.0
# These values are copied out of the plant's record for the same reason.
_Limits = namedtuple(
    "_Limits",
    "mode power_mw export_limit_mw soc_min soc_max bms_min bms_max deadband sub_emergency "
    "emergency fill_mw empty_mw fall_per_mw rise_per_mw",
)


def scratch_space() -> Floats:
    """Return the working memory of `respond_in_lanes`, of which each thread needs its own."""
    return np.zeros(LANES * (len(_ROWS) + MAX_AGC_SAMPLES))


@lean
def respond_in_lanes(
    plant: Plant, signals: Floats, step: int, states: Records, turns: Any, work: Floats
) -> None:
    """Take up to `LANES` plants through a step, and their turning points through the rainflow."""
    count = signals.shape[2]
    work[: _AT.agc] = 0.0
    for lane in range(len(states)):
        _load(plant, states[lane], signals[states[lane].signal, step], work, lane)
    for at in range(count):
        # With the mode as a constant, the compiler drops the zones where there are none.
        if plant.mode == MODE_ZONED:
            turned = _follow(_limits(plant, MODE_ZONED), work, at, count)
        else:
            turned = _follow(_limits(plant, MODE_PROPORTIONAL), work, at, count)
        if turns is not None and turned:
            for lane in range(len(states)):
                if work[_AT.turn + lane] != _NO_TURN:
                    state = states[lane]
                    state.turn_count, closed = ageing.extend_path(
                        plant, turns[lane], state.turn_count, work[_AT.turn + lane]
                    )
                    state.wear += closed
    for lane in range(len(states)):
        end_response(plant, states[lane], work[_AT.soc + lane], _totals(work, lane), count)


@inline
def _load(plant: Plant, state: Any, agc: Floats, work: Floats, lane: int) -> None:
    work[_AT.soc + lane] = state.soc
    caps_mw = dispatch.feedback_caps_mw(plant, state.soc)
    work[_AT.charge_mw + lane], work[_AT.discharge_mw + lane] = caps_mw
    for field, value in enumerate(held_schedule(state)):
        work[_AT.used_pv_mw + LANES * field + lane] = value
    for at in range(len(agc)):
        work[np.uint64(_AT.agc + LANES * at + lane)] = agc[at]


@inline
def _follow(limits: Any, work: Floats, at: int, count: int) -> int:
    """Take one sample in every lane, and return in how many of them the SOC has turned round."""
    turned, signal = 0, work[_AT.agc + LANES * at :]
    for lane in range(LANES):
        soc, heading = work[_AT.soc + lane], work[_AT.heading + lane]
        held = Schedule(
            work[_AT.used_pv_mw + lane], work[_AT.battery_mw + lane], work[_AT.bid_mw + lane]
        )
        caps_mw = work[_AT.charge_mw + lane], work[_AT.discharge_mw + lane]
        after, _, _, totals = dispatch.follow(
            limits, soc, held, caps_mw, signal[lane], count, _totals(work, lane)
        )
        turns_here = (after - soc) * heading < 0
        turned += turns_here
        work[_AT.turn + lane] = soc if turns_here else _NO_TURN
        work[_AT.heading + lane] = heading if after == soc else after - soc
        work[_AT.soc + lane] = after
        work[_AT.power_mw + lane], work[_AT.absolute_mw + lane] = totals[0], totals[1]
        work[_AT.asked_mw + lane], work[_AT.missed_mw + lane] = totals[2], totals[3]
        work[_AT.active + lane] = totals.active
    return turned


@inline
def _totals(work: Floats, lane: int) -> Totals:
    return Totals(
        work[_AT.power_mw + lane], work[_AT.absolute_mw + lane], work[_AT.asked_mw + lane],
        work[_AT.missed_mw + lane], work[_AT.active + lane],
    )  # fmt: skip


@inline
def _limits(plant: Plant, mode: int) -> Any:
    return _Limits(
        mode, plant.power_mw, plant.export_limit_mw, plant.soc_min, plant.soc_max, plant.bms_min,
        plant.bms_max, plant.deadband, plant.sub_emergency, plant.emergency, plant.fill_mw,
        plant.empty_mw, plant.fall_per_mw, plant.rise_per_mw,
    )  # fmt: skip
