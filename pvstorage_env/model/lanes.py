"""Many plants following a fine AGC signal side by side, in the processor's vector lanes.

One plant's samples must be taken in turn, but those of different plants need not be. The results
equal those of `dispatch.respond` to the last bit.
"""

from collections import namedtuple
from typing import Any

import numpy as np

from pvstorage_env.data.days import Floats
from pvstorage_env.model import ageing, dispatch
from pvstorage_env.model.dispatch import Schedule, Totals
from pvstorage_env.model.jit import rule
from pvstorage_env.model.plant import MODE_PROPORTIONAL, MODE_ZONED, Plant, Records
from pvstorage_env.model.prefetch import CACHE_LINE_BYTES, prefetch
from pvstorage_env.model.state import end_response, held_schedule, positions

LANES = 32
# The scratch space is one flat array of rows at fixed places, because the compiler uses vector
# instructions only where it can prove that a row it writes overlaps no row it reads.
_ROWS = ("soc", "heading", "turn", "charge_mw", "discharge_mw", *Schedule._fields, *Totals._fields)
_AT = positions((*_ROWS, "agc"))
_AT = type(_AT)(*(LANES * row for row in _AT))
_NO_TURN = -1.0
# The signal is copied into the lanes a cache line at a time, while the next line is on its way.
_SAMPLES_AT_ONCE = CACHE_LINE_BYTES // np.dtype(np.float64).itemsize
# These values are copied out of the plant's record for the same reason.
_Limits = namedtuple(
    "_Limits",
    "mode power_mw export_limit_mw soc_min soc_max bms_min bms_max deadband sub_emergency "
    "emergency fill_mw empty_mw fall_per_mw rise_per_mw",
)


def scratch_space() -> Floats:
    """Return the working memory of `respond_in_lanes`, of which each thread needs its own."""
    space = np.zeros(LANES * (len(_ROWS) + _SAMPLES_AT_ONCE) + _SAMPLES_AT_ONCE)
    # Starting on a cache line keeps every vector of lanes within one line.
    return space[-space.ctypes.data % CACHE_LINE_BYTES // space.itemsize :]


@rule
def respond_in_lanes(
    plant: Plant, signals: Floats, step: int, states: Records, turns: Any, work: Floats
) -> None:
    """Take up to `LANES` plants through a step, and their turning points through the rainflow."""
    count = signals.shape[2]
    for at in range(_AT.agc):
        work[at] = 0.0
    for lane in range(len(states)):
        _load(plant, states[lane], work, lane)
    # With the mode as a constant, the compiler drops the zones where there are none.
    zoned, proportional = _limits(plant, MODE_ZONED), _limits(plant, MODE_PROPORTIONAL)
    for at in range(count):
        row = at % _SAMPLES_AT_ONCE
        if row == 0:
            _load_samples(signals, step, states, at, work)
        if plant.mode == MODE_ZONED:
            turned = _follow(zoned, work, row, count)
        else:
            turned = _follow(proportional, work, row, count)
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


@rule
def _load(plant: Plant, state: Any, work: Floats, lane: int) -> None:
    work[_AT.soc + lane] = state.soc
    caps_mw = dispatch.feedback_caps_mw(plant, state.soc)
    work[_AT.charge_mw + lane], work[_AT.discharge_mw + lane] = caps_mw
    for field, value in enumerate(held_schedule(state)):
        work[_AT.used_pv_mw + LANES * field + lane] = value


@rule
def _load_samples(signals: Floats, step: int, states: Records, first: int, work: Floats) -> None:
    left = signals.shape[2] - first
    for lane in range(len(states)):
        signal = signals[states[lane].signal, step]
        prefetch(signal, (first + 2 * _SAMPLES_AT_ONCE,))
        for row in range(_SAMPLES_AT_ONCE):  # A fixed count lets the compiler unroll the loop.
            if row < left:
                work[_AT.agc + LANES * row + lane] = signal[np.uint64(first + row)]


@rule
def _follow(limits: Any, work: Floats, row: int, count: int) -> int:
    """Take one sample in every lane, and return in how many of them the SOC has turned round."""
    turned, signal = 0, work[_AT.agc + LANES * row :]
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
        # A choice between the two would become a masked store, which is slow on AMD processors.
        work[_AT.heading + lane] = (after - soc) + (heading if after == soc else 0.0)
        work[_AT.soc + lane] = after
        work[_AT.power_mw + lane], work[_AT.absolute_mw + lane] = totals[0], totals[1]
        work[_AT.asked_mw + lane], work[_AT.missed_mw + lane] = totals[2], totals[3]
        work[_AT.active + lane] = totals.active
    return turned


@rule
def _totals(work: Floats, lane: int) -> Totals:
    return Totals(
        work[_AT.power_mw + lane], work[_AT.absolute_mw + lane], work[_AT.asked_mw + lane],
        work[_AT.missed_mw + lane], work[_AT.active + lane],
    )  # fmt: skip


@rule
def _limits(plant: Plant, mode: int) -> Any:
    return _Limits(
        mode, plant.power_mw, plant.export_limit_mw, plant.soc_min, plant.soc_max, plant.bms_min,
        plant.bms_max, plant.deadband, plant.sub_emergency, plant.emergency, plant.fill_mw,
        plant.empty_mw, plant.fall_per_mw, plant.rise_per_mw,
    )  # fmt: skip
