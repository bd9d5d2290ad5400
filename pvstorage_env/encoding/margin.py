"""For `market` and `week`: prices as margins over the present one, to see and to say.

Saved policies depend on this arithmetic. A change to it needs a new entry in `ENCODINGS`.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pvstorage_env.data.days import LOOKAHEAD_STEPS, STEPS, Floats32
from pvstorage_env.encoding import margin_action
from pvstorage_env.encoding.margin_action import ACTION_NAMES, WEEK_ACTION_NAMES, Now, read_now
from pvstorage_env.errors import InputError
from pvstorage_env.model import ledger
from pvstorage_env.model.jit import lean, rule
from pvstorage_env.model.state import positions
from pvstorage_env.observation import LAYOUTS
from pvstorage_env.observation.market import EDGES
from pvstorage_env.observation.seen import (
    AT,
    SeenPlant,
    check_shape,
    horizon,
    price_at,
    read_plant,
)
from pvstorage_env.task import Task

# These are the periods ahead, by their place in `EDGES`, whose plan and reserve the agent sees.
_PLAN_PERIODS, _RESERVE_PERIODS = (1, 2, 3, 4, 5, 6, 7, 8, 10, 12), (1, 2, 4, 6, 8, 11)
# A gain is a price less the present one. Every price is counted in `Now.unit`.
FEATURE_NAMES = (
    *("log_unit", "time", "time_sin", "time_cos", "quarter", "last_hour", "last_4h"),
    *("soc", "soc_above_target", "soc_above_target_late", "soc_above_lowest", "soc_below_highest"),
    *("battery_hours", "last_agc_sample", "pv_now", "band_low", "band_high", "reserve_now"),
    *("price_now", "price_width_0", "price_width_3", "price_width_15"),
    *("wear", "tracking_penalty", "stake_now", "gain_day_ahead", "gain_terminal"),
    *("gain_lowest_4h", "gain_highest_4h", "gain_lowest_later", "gain_highest_later"),
    *(f"gain_{start}" for start in EDGES[1:-1]),
    *(f"plan_gap_{EDGES[period]}" for period in _PLAN_PERIODS),
    *(f"reserve_{EDGES[period]}" for period in _RESERVE_PERIODS),
    *(f"reserve_stake_{EDGES[period]}" for period in _RESERVE_PERIODS),
)
WEEK_FEATURE_NAMES = (
    *FEATURE_NAMES,
    *("time_left", "last_day", "tomorrow_known", "gain_tomorrow", "tomorrow_range"),
    *("pace", "cycles_to_spare", "cycles_left", "excess_price", "unit_in_cycle_prices"),
)
FEATURE = positions(WEEK_FEATURE_NAMES)
_LARGEST = np.float32(5)
_FIT_SIGNALS = 32


@dataclass(frozen=True)
class MarginEncoding:
    """What `ppo-net` and `sac-net` see and say; `MarginEncoding.fit` makes one.

    The first action says how far the present price lies above what stored energy is worth, and the
    second shifts the pay for regulation. The plant does what pays best in this step at these
    prices, and curtails where that pays.

    Attributes:
        agc_size: The mean size of the regulation signal.
        agc_persistence: The share of the signal's last sample that the next step's mean keeps.
        features: Whether the agent sees `FEATURE_NAMES`, or the env's observation as it is.
        actions: Whether its actions are the two margins, or the env's own three.
    """

    layout: ClassVar[str] = "market"
    feature_names: ClassVar[tuple[str, ...]] = FEATURE_NAMES
    action_names: ClassVar[tuple[str, ...]] = ACTION_NAMES
    agc_size: float
    agc_persistence: float
    features: bool = True
    actions: bool = True

    def __post_init__(self) -> None:
        if not (0 <= self.agc_size <= 1 and abs(self.agc_persistence) <= 1):
            raise InputError("encoding: agc_size must be from 0 to 1, agc_persistence from -1 to 1")

    @classmethod
    def fit(cls, task: Task, features: bool = True, actions: bool = True) -> "MarginEncoding":
        """Measure the regulation signal of a task, which should be the train split."""
        signals = task.signals[:_FIT_SIGNALS]
        before, after = signals[:, :-1, -1], signals[:, 1:].mean(axis=2)
        persistence = np.clip((before * after).sum() / max((before**2).sum(), 1e-9), -1, 1)
        size = np.abs(signals).mean()
        return cls(round(float(size), 3), round(float(persistence), 3), features, actions)

    @property
    def names(self) -> tuple[str, ...]:
        """The names of what the agent sees."""
        return self.feature_names if self.features else LAYOUTS[self.layout].names

    @property
    def action_count(self) -> int:
        """How many numbers the agent's action has."""
        return len(self.action_names) if self.actions else 3

    def encoder(self, count: int) -> "MarginEncoder":
        """Return this encoding at work on `count` plants."""
        return MarginEncoder(self, count)


@dataclass(frozen=True)
class WeekEncoding(MarginEncoding):
    """For `week`. The agent also sees the budget, and its third action names a price of cycles."""

    layout: ClassVar[str] = "week"
    feature_names: ClassVar[tuple[str, ...]] = WEEK_FEATURE_NAMES
    action_names: ClassVar[tuple[str, ...]] = WEEK_ACTION_NAMES


class MarginEncoder:
    """A `MarginEncoding` at work on `count` plants."""

    def __init__(self, encoding: MarginEncoding, count: int) -> None:
        self.encoding, self.count = encoding, count
        self._seen = np.zeros((count, len(LAYOUTS[encoding.layout].names)), np.float32)

    def observe(self, observations: Floats32) -> Floats32:
        """Return what the agent sees of observations of the shape (count, entries)."""
        check_shape("observations", observations, self._seen.shape)
        self._seen[...] = observations
        if not self.encoding.features:
            return observations
        features = np.empty((self.count, len(self.encoding.names)), np.float32)
        _observe(self._seen, features)
        return features

    def decode(self, actions: Floats32) -> Floats32:
        """Return the env's actions for the agent's, in the states last observed."""
        encoding = self.encoding
        check_shape("actions", actions, (self.count, encoding.action_count))
        if not encoding.actions:
            return actions.clip(-1, 1)
        decoded = np.empty((self.count, 3), np.float32)
        agc = float(encoding.agc_size), float(encoding.agc_persistence)
        margin_action.decode(self._seen, np.ascontiguousarray(actions, np.float32), *agc, decoded)
        return decoded


@lean
def _observe(observations: Floats32, features: Floats32) -> None:
    for row in range(len(observations)):
        seen, out = observations[row], features[row]
        plant = read_plant(seen)
        now = read_now(seen, plant)
        _describe_state(seen, plant, now, out)
        _describe_prices(seen, plant, now, out)
        _describe_offer(seen, plant, now, out)
        if len(out) > FEATURE.time_left:
            _describe_week(seen, now, out)
        # Values up to about 1 stay as they are, and larger ones grow as their square root.
        for at in range(len(out)):
            value = out[at] / np.sqrt(np.sqrt(np.float32(1) + out[at] * out[at]))
            out[at] = min(max(value, -_LARGEST), _LARGEST)
        out[FEATURE.log_unit], out[FEATURE.time] = math.log(now.unit), seen[AT.time]


@rule
def _describe_state(seen: Floats32, plant: SeenPlant, now: Now, out: Floats32) -> None:
    at, left, angle = FEATURE, horizon(seen)[1], 2 * math.pi * seen[AT.time]
    out[at.log_unit] = out[at.time] = 0.0
    out[at.time_sin], out[at.time_cos] = math.sin(angle), math.cos(angle)
    out[at.quarter] = 1 - (left - 1) % 4 / 1.5
    out[at.last_hour], out[at.last_4h] = 2 * math.exp(-left / 4), 2 * math.exp(-left / 16)
    soc, per_span = seen[AT.soc], 1 / (plant.soc_max - plant.soc_min)
    above_target = (soc - seen[AT.soc_target]) * per_span
    out[at.soc] = 4 * (soc - plant.soc_min) * per_span - 2
    out[at.soc_above_target] = min(max(8 * above_target, -1.0), 1.0)
    out[at.soc_above_target_late] = 2 * above_target * out[at.last_hour]
    out[at.soc_above_lowest] = 3 * (soc - seen[AT.soc_lowest]) * per_span - 1
    out[at.soc_below_highest] = 3 * (seen[AT.soc_highest] - soc) * per_span - 1
    out[at.battery_hours] = seen[AT.battery_hours] - 1.3
    out[at.last_agc_sample], out[at.pv_now] = seen[AT.last_agc_sample], now.pv_mw / 2


@rule
def _describe_prices(seen: Floats32, plant: SeenPlant, now: Now, out: Floats32) -> None:
    at, left, per_unit = FEATURE, horizon(seen)[0], 1 / now.unit
    out[at.price_now] = 0.5 * now.price * per_unit
    for lead in range(3):
        out[at.price_width_0 + lead] = 2 * price_at(seen, AT.price_width_0 + lead) * per_unit
    out[at.wear] = 2 * now.wear * per_unit
    out[at.tracking_penalty] = 2 * plant.tracking_penalty * per_unit
    out[at.gain_day_ahead] = _gain(seen, now, AT.price_day_ahead_now)
    out[at.gain_terminal] = 0.5 * _gain(seen, now, AT.terminal_price)
    later = left > LOOKAHEAD_STEPS
    out[at.gain_lowest_later] = _gain(seen, now, AT.price_rest_lowest) if later else 0.0
    out[at.gain_highest_later] = _gain(seen, now, AT.price_rest_highest) if later else 0.0
    lowest = highest = 0.0
    for period in range(1, len(EDGES) - 1):
        gain = _gain(seen, now, AT.price_0 + period) if left > EDGES[period] else 0.0
        out[at.gain_1 + period - 1] = gain
        if EDGES[period] < LOOKAHEAD_STEPS:
            lowest, highest = min(lowest, gain), max(highest, gain)
    out[at.gain_lowest_4h], out[at.gain_highest_4h] = lowest, highest


@rule
def _gain(seen: Floats32, now: Now, entry: int) -> float:
    return (price_at(seen, entry) - now.price) * (1 / now.unit)


@rule
def _describe_offer(seen: Floats32, plant: SeenPlant, now: Now, out: Floats32) -> None:
    at, gap_mw, band_mw = FEATURE, now.plan_mw - now.pv_mw, ledger.band_mw(plant, now.plan_mw)
    out[at.band_low], out[at.band_high] = 1.5 * (gap_mw - band_mw), 1.5 * (gap_mw + band_mw)
    out[at.reserve_now], out[at.stake_now] = 2 * now.reserve_mw - 1, now.stake / now.unit
    for place, period in enumerate(_PLAN_PERIODS):
        gap = seen[AT.plan_0 + period] - seen[AT.pv_0 + period]
        out[at.plan_gap_1 + place] = 1.5 * gap * plant.size_mw
    for place, period in enumerate(_RESERVE_PERIODS):
        reserve_mw, stake = seen[AT.reserve_0 + period], price_at(seen, AT.stake_0 + period)
        out[at.reserve_1 + place] = 2 * reserve_mw - 1
        out[at.reserve_stake_1 + place] = reserve_mw * stake * (1 / now.unit)


@rule
def _describe_week(seen: Floats32, now: Now, out: Floats32) -> None:
    at, known, days_left = FEATURE, seen[AT.tomorrow_known], horizon(seen)[1] / STEPS
    out[at.time_left], out[at.last_day] = 2 * seen[AT.time_left] - 1, 2 * math.exp(-days_left)
    out[at.tomorrow_known] = known
    out[at.gain_tomorrow] = known * _gain(seen, now, AT.tomorrow_price_mean)
    highest, lowest = AT.tomorrow_price_highest, AT.tomorrow_price_lowest
    out[at.tomorrow_range] = price_at(seen, highest) - price_at(seen, lowest)
    # The budget is counted in days of its own allowance.
    budget_days = seen[AT.budget_left] * math.sinh(seen[AT.episode_days])
    out[at.pace] = 3 * math.log((max(budget_days, 0.0) + 0.1) / (days_left + 0.1))
    out[at.cycles_to_spare] = 1.5 * (budget_days - days_left)
    out[at.cycles_left] = 2 * math.exp(-3 * max(budget_days, 0.0))
    out[at.excess_price] = seen[AT.excess_price] - 1.5
    out[at.unit_in_cycle_prices] = 0.5 / now.unit - 1
