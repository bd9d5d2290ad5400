"""What an agent sees and says under the `market` observation: margins, and its own prices.

The agent is told what a small dynamic program thinks stored energy is worth. Its three actions
shift that worth, the margin of regulation and the price at which PV is curtailed. The plant then
does what pays best in this step at the shifted prices. Saved policies depend on this arithmetic.
"""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from pvstorage_env.data.days import STEP_H, Floats, Floats32
from pvstorage_env.dp_controller import energy_values
from pvstorage_env.dp_controller.energy_values import CELLS, worth_at
from pvstorage_env.dp_controller.outlook import (
    AGC_DRIFT,
    AGC_PERSISTENCE,
    Period,
    depth_wear,
    read_period,
    running_costs,
)
from pvstorage_env.errors import InputError
from pvstorage_env.model import dispatch, ledger
from pvstorage_env.model.jit import lean, rule
from pvstorage_env.observation.market import EDGES, MARKET, PAST
from pvstorage_env.observation.seen import (
    AT,
    SeenPlant,
    best_export,
    check_shape,
    curtail_share,
    price_at,
    read_plant,
    steps_left,
)

_GAINS = 8  # The agent sees the price gains of this many periods.
FEATURE_NAMES = (
    *("soc", "soc_above_target", "soc_above_lowest", "soc_below_highest", "last_agc_sample"),
    *("last_hour", "last_4h", "time_sin", "time_cos", "quarter", "battery_hours", "price_unit"),
    *("worth", "worth_slope", "terminal_gain", "best_power", "price_width", "price_skew"),
    *("last_price_error", "margin", "reserve_now", "reserve_1h", "reserve_4h", "pv_now"),
    *("band_low", "band_high", "tracking_penalty", "wear", "day_ahead_gain"),
    *(f"price_gain_{start}" for start in EDGES[:_GAINS]),
    *(f"spread_back_{first}" for first, _ in PAST),
)
_SPREADS = len(PAST)
# The margin and the curtailment price are far better known than the worth, so they shift less.
_SMALL_SHIFT = 0.4
# The powers to choose from are an even grid and the points where the step's earnings bend.
_GRID, _KINKS = 17, 6
_POWERS = _GRID + _KINKS
_CHOICES = 2 * _POWERS  # Each power goes with no bid, or with the most that may be bid.
_STATE = np.dtype(
    [(key, np.float64, _CHOICES) for key in ("power", "value", "stored", "bid")]
    + [(key, np.float64) for key in ("unit", "potential")]
)


@dataclass(frozen=True)
class ValueEncoding:
    """The settings of the features and of the action mapping.

    Attributes:
        caution: How much of the forecasts' uncertainty the dynamic program allows for.
        features: Whether the agent sees `FEATURE_NAMES`, or the env's observation as it is.
        actions: Whether its actions shift prices, or are the env's own.
    """

    layout: ClassVar[str] = "market"
    action_count: ClassVar[int] = 3
    caution: float = 0.75
    features: bool = True
    actions: bool = True

    def __post_init__(self) -> None:
        if not 0 <= self.caution < math.inf:
            raise InputError(f"encoding: caution must be 0 or more, got {self.caution}")

    @property
    def names(self) -> tuple[str, ...]:
        """The names of what the agent sees."""
        return FEATURE_NAMES if self.features else MARKET.names

    def encoder(self, count: int) -> "ValueEncoder":
        """Return this encoding at work on `count` plants."""
        return ValueEncoder(self, count)


class ValueEncoder:
    """A `ValueEncoding` at work on `count` plants."""

    def __init__(self, encoding: ValueEncoding, count: int) -> None:
        self.encoding, self.count = encoding, count
        self._states = np.zeros(count, _STATE)
        self._seen = np.zeros((count, len(MARKET.names)), np.float32)
        self._work = np.zeros(energy_values.WORK_SIZE, np.float32), np.zeros((2, CELLS + 1))

    @property
    def potentials(self) -> Floats:
        """The worth of the energy above the SOC target, in the states last observed."""
        return self._states["potential"].copy()

    @property
    def units(self) -> Floats:
        """The price shift that an action of 1 makes, in the states last observed."""
        return self._states["unit"].copy()

    def observe(self, observations: Floats32) -> Floats32:
        """Return what the agent sees of observations of the shape (count, entries)."""
        check_shape("observations", observations, self._seen.shape)
        if not np.isfinite(observations).all():  # Compiled code takes indices from them.
            raise InputError("observations must be finite")
        self._seen[...] = observations
        features = np.empty((self.count, len(FEATURE_NAMES)), np.float32)
        _observe(self._seen, float(self.encoding.caution), *self._work, self._states, features)
        return features if self.encoding.features else observations

    def decode(self, actions: Floats32) -> Floats32:
        """Return the env's actions for the agent's, in the states last observed."""
        check_shape("actions", actions, (self.count, 3))
        decoded = actions.clip(-1, 1).astype(np.float32)
        if self.encoding.actions and np.isfinite(actions).all():  # The env refuses the rest.
            _decode(self._seen, self._states, decoded)
        return decoded


@lean
def _observe(
    observations: Floats32,
    caution: float,
    work: Floats32,
    worths: Floats,
    states: Any,
    features: Floats32,
) -> None:
    after, before = worths[0], worths[1]
    for row in range(len(observations)):
        seen, state = observations[row], states[row]
        plant = read_plant(seen)
        # Neighbours that play the same day share one solution.
        if row == 0 or not _same_day(seen, observations[row - 1]):
            energy_values.solve(seen, plant, caution, work, after, before)
        now = read_period(seen, plant, 0)
        state.unit = 0.15 + max(price_at(seen, AT.price_width_0), price_at(seen, AT.price_width_3))
        state.potential = worth_at(plant, before, seen[AT.soc])
        state.potential -= worth_at(plant, before, seen[AT.soc_target])
        _list_choices(seen, plant, now, after, state)
        _describe(seen, plant, now, after, state, features[row])


@rule
def _same_day(seen: Floats32, other: Floats32) -> bool:
    same = seen[AT.soc_target] == other[AT.soc_target]
    for entry in range(AT.time, len(seen)):
        same &= seen[entry] == other[entry]
    return bool(same)


@rule
def _list_choices(seen: Floats32, plant: SeenPlant, now: Period, after: Floats, state: Any) -> None:
    soc, doubt_mw = np.float64(seen[AT.soc]), seen[AT.pv_width_0] * plant.size_mw
    low_mw, high_mw = dispatch.reach_mw(plant, soc)
    if not plant.grid_charging:
        low_mw = max(low_mw, -now.pv_mw)
    gap_mw, band_mw = now.plan_mw - now.pv_mw, ledger.band_mw(plant, now.plan_mw)
    inside_mw, free_mw = abs(band_mw - doubt_mw), 1 - now.reserve_mw
    kinks_mw = (
        0.0, free_mw, -free_mw, gap_mw - inside_mw, gap_mw + inside_mw,
        plant.export_limit_mw - now.pv_mw,
    )  # fmt: skip
    agc = AGC_PERSISTENCE * seen[AT.last_agc_sample]
    for at in range(_POWERS):
        on_grid_mw = low_mw + (high_mw - low_mw) * (at - _KINKS) / (_GRID - 1)
        power_mw = dispatch.clip(kinks_mw[at] if at < _KINKS else on_grid_mw, low_mw, high_mw)
        earned, used_mw = best_export(plant, now, power_mw, now.price, doubt_mw)
        below_limit_mw = max(plant.export_limit_mw - used_mw - power_mw, 0.0)
        most_bid_mw = min(min(now.reserve_mw, 1 - abs(power_mw)), below_limit_mw)
        for bids in range(2):
            choice, bid_mw = 2 * at + bids, bids * most_bid_mw
            wear, lost_mw = running_costs(plant, power_mw + agc * bid_mw, bid_mw)
            stored = -(power_mw + agc * bid_mw + lost_mw) * STEP_H
            drift = AGC_DRIFT * bid_mw * STEP_H
            later = _worth_after(plant, now, after, soc + (stored - drift) / plant.energy_mwh)
            later += _worth_after(plant, now, after, soc + (stored + drift) / plant.energy_mwh)
            regulated = (now.stake + now.price * agc) * bid_mw
            state.power[choice], state.bid[choice], state.stored[choice] = power_mw, bid_mw, stored
            state.value[choice] = earned + later / 2 + (regulated - wear) * STEP_H


@rule
def _worth_after(plant: SeenPlant, now: Period, after: Floats, soc: float) -> float:
    """The worth of a SOC. What lies beyond its limits is neither traded nor delivered."""
    reached = dispatch.clip(soc, plant.soc_min, plant.soc_max)
    beyond_mwh = (soc - reached) * plant.energy_mwh
    return worth_at(plant, after, reached) + now.price * beyond_mwh - now.stake * abs(beyond_mwh)


@rule
def _best_choice(state: Any, worth_shift: float, margin_shift: float) -> int:
    best, chosen = -np.inf, 0
    for choice in range(_CHOICES):
        value = state.value[choice] + worth_shift * state.stored[choice]
        value += margin_shift * state.bid[choice] * STEP_H
        if value > best:
            best, chosen = value, choice
    return chosen


@rule
def _squash(value: float) -> float:
    """Keep values up to about 1 as they are, and let larger ones grow ever more slowly."""
    return (
        value / math.sqrt(math.sqrt(1 + value * value)) if abs(value) < 25 else 5 * np.sign(value)
    )


@rule
def _describe(
    seen: Floats32, plant: SeenPlant, now: Period, after: Floats, state: Any, out: Floats32
) -> None:
    soc, span, per_unit = seen[AT.soc], plant.soc_max - plant.soc_min, 1 / state.unit
    nudge, left, angle = span / CELLS, steps_left(seen), 2 * math.pi * seen[AT.time]
    lower, here = worth_at(plant, after, soc - nudge), worth_at(plant, after, soc)
    upper, nudge_mwh = worth_at(plant, after, soc + nudge), nudge * plant.energy_mwh
    worth, gap_mw = (upper - lower) / (2 * nudge_mwh), now.plan_mw - now.pv_mw
    band_mw = ledger.band_mw(plant, now.plan_mw)
    tails = price_at(seen, AT.price_low) + price_at(seen, AT.price_high)
    values = (
        4 * (soc - plant.soc_min) / span - 2, 3 * (soc - seen[AT.soc_target]) / span,
        3 * (soc - seen[AT.soc_lowest]) / span, 3 * (seen[AT.soc_highest] - soc) / span,
        1.0 * seen[AT.last_agc_sample], 2 * math.exp(-left / 3), 2 * math.exp(-left / 12),
        math.sin(angle), math.cos(angle), (1.5 - (left - 1) % 4) / 1.5,
        seen[AT.battery_hours] - 1.3, math.log(2 * state.unit),
        worth - 1, 4 * (2 * here - lower - upper) / nudge_mwh * per_unit,
        (price_at(seen, AT.terminal_price) - worth) * per_unit,
        1.5 * state.power[_best_choice(state, 0.0, 0.0)],
        2 * price_at(seen, AT.price_width_0) * per_unit, (tails - 2 * now.price) * per_unit,
        price_at(seen, AT.last_price_error) * per_unit, now.margin * per_unit,
        2 * now.reserve_mw - 1, 2.0 * seen[AT.reserve_4] - 1, 2.0 * seen[AT.reserve_12] - 1,
        now.pv_mw / 2, gap_mw - band_mw, gap_mw + band_mw, plant.tracking_penalty * per_unit,
        (plant.wear_shallow + depth_wear(plant)) * per_unit,
        (price_at(seen, AT.price_day_ahead_now) - worth) * per_unit,
    )  # fmt: skip
    for at in range(len(values)):
        out[at] = _squash(values[at])
    for at in range(_GAINS):
        gain = price_at(seen, AT.price_0 + at) - worth if left > EDGES[at] else 0.0
        out[len(values) + at] = _squash(gain * per_unit)
    for at in range(_SPREADS):
        out[len(values) + _GAINS + at] = _squash(price_at(seen, AT.spread_back_1 + at) * per_unit)


@lean
def _decode(observations: Floats32, states: Any, actions: Floats32) -> None:
    """Turn each plant's three shifts, in place, into the env's action."""
    for row in range(len(actions)):
        seen, state, action = observations[row], states[row], actions[row]
        plant = read_plant(seen)
        now, small = read_period(seen, plant, 0), _SMALL_SHIFT * state.unit
        # A higher first action discharges sooner, as the env's own does.
        choice = _best_choice(state, -action[0] * state.unit, action[1] * small)
        power_mw = state.power[choice]
        action[0], action[1] = power_mw, 1.0 if state.bid[choice] > 0 else -1.0
        action[2] = curtail_share(plant, now, power_mw, now.price - action[2] * small)
