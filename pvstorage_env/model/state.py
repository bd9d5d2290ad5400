"""The records that the compiled step reads and writes."""

from collections import namedtuple
from typing import Any

import numpy as np

from pvstorage_env.config import Config
from pvstorage_env.data.days import Floats
from pvstorage_env.model import dispatch
from pvstorage_env.model.jit import rule
from pvstorage_env.model.ledger import LEDGER_KEYS
from pvstorage_env.model.plant import Plant, Records

INFO_KEYS = (*LEDGER_KEYS, "soc", "battery_mw", "bid_mw", "export_mw")
# Under a budget of cycles, `info` also holds a step's cycles and the part of them in excess.
BUDGET_KEYS = ("cycles", "cost")
# Every observation begins with these entries. Only `week` ends with more that the days do not fix.
STATE_NAMES = ("soc", "soc_target", "soc_lowest", "soc_highest", "last_agc", "last_agc_sample")
EPISODE_NAMES = ("time_left", "budget_left")


def info_keys(config: Config) -> tuple[str, ...]:
    """Return the keys of a step's `info`, in the order of the kernel's rows."""
    return INFO_KEYS + BUDGET_KEYS * config.has_budget


def positions(names: tuple[str, ...]) -> Any:
    """Return each name's index as an attribute, which compiled code takes as a constant."""
    return namedtuple("Positions", names)(*range(len(names)))


def _record(floats: tuple[str, ...], *others: tuple[str, Any]) -> np.dtype[Any]:
    return np.dtype([*((key, np.float64) for key in floats), *others], align=True)


INFO_ROW, SEEN = positions(INFO_KEYS + BUDGET_KEYS), positions(STATE_NAMES)
# This is the truth of one step. Unless reserve is sold a day ahead, `reserve_mw` is full power.
MARKET = _record(
    ("pv_mw", "price_real_time", "price_day_ahead", "plan_mw", "reserve_mw")
    + ("capacity_price", "mileage_price", "reference_profit")
)
AGC_STEP = _record(("mean", "last_sample", "mileage"))
# `shown` is a row of `Task.features`. The `terminal_price` is 0 before an episode's last day.
STATE = _record(
    ("soc", "target", "lowest", "highest", "terminal_price", "open_wear", "cycles")
    + ("used_pv_mw", "battery_mw", "bid_mw", "power_mw", "absolute_mw", "score", "mileage", "wear"),
    ("now", MARKET),
    ("agc", AGC_STEP),
    *((key, np.int64) for key in ("day", "shown", "signal", "turn_count")),
)


def summarise_agc(signals: Floats) -> Records:
    """Return `AGC_STEP` for each step and day of signals of the shape (days, 96, samples)."""
    table = np.empty(signals.shape[1::-1], AGC_STEP)
    table["mean"], table["last_sample"] = signals.mean(axis=2).T, signals[:, :, -1].T
    # A day at a time, since the differences of a whole bank would double its memory.
    for day, signal in enumerate(signals):
        moves = np.abs(np.diff(signal.ravel(), prepend=signal[0, 0]))
        table["mileage"][:, day] = moves.reshape(signal.shape).sum(axis=1)
    return table


@rule
def held_schedule(state: Any) -> dispatch.Schedule:
    """Return the schedule that a plant holds in this step."""
    return dispatch.Schedule(state.used_pv_mw, state.battery_mw, state.bid_mw)


@rule
def end_response(plant: Plant, state: Any, soc: float, totals: dispatch.Totals, count: int) -> None:
    """Note in a plant's state what following the step's `count` samples has led to."""
    share = 1 / count
    state.score = dispatch.score(plant, state.soc, totals)
    state.power_mw, state.absolute_mw = totals.power_mw * share, totals.absolute_mw * share
    state.mileage = dispatch.paid_mileage(plant, state.agc.mileage, totals.active * share)
    state.soc, state.lowest, state.highest = soc, min(state.lowest, soc), max(state.highest, soc)
