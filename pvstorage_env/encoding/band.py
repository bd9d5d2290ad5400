"""For the `paper` observation: features in battery units, and actions counted from the band.

Saved policies depend on this arithmetic. A change to it needs a new entry in `ENCODINGS`.
"""

import math
from dataclasses import astuple, dataclass, replace
from typing import Any, ClassVar

import numpy as np

from pvstorage_env.config import Config
from pvstorage_env.data.days import STEP_H, STEPS, Floats, Floats32
from pvstorage_env.errors import InputError
from pvstorage_env.model.jit import inline, jit
from pvstorage_env.model.ledger import band_mw
from pvstorage_env.model.state import STATE_NAMES
from pvstorage_env.observation import LIMIT, OBSERVATION_NAMES
from pvstorage_env.observation.paper import PAPER, WINDOWS
from pvstorage_env.observation.seen import check_shape
from pvstorage_env.task import Task

_LATER = tuple(WINDOWS)[1:]
FEATURE_NAMES = (
    *OBSERVATION_NAMES,
    *("pv_estimate", "band_low", "band_high", "band_nearest_zero", "soc_above_target"),
    *("price_estimate", "last_hour", "last_4h", "time_sin", "time_cos", "price_gain_rest"),
    *(f"price_gain_{window}" for window in _LATER),
    *(f"plan_gap_{window}" for window in _LATER),
)
# The action's whole range moves the battery this far either way, in units of its rated power.
REACH = 1.6
# Stretches of that travel over which the power rests at zero, and at an edge of the band.
REST_AT_ZERO, REST_AT_EDGE = 0.2, 0.2
# Below this the bid falls from all the headroom to nothing.
FULL_BID_FROM = -0.5
# Curtailing to the band allows for this much more PV than estimated.
PV_MARGIN = 1.08
PV_TERMS = 4
_FIT_DAYS = 2048

_at = OBSERVATION_NAMES.index
_COUNT, _WINDOWS = len(OBSERVATION_NAMES), len(_LATER)
_SOC, _TARGET, _TIME, _PRICE_REST = map(_at, ("soc", "soc_target", "time", "price_rest_mean"))
_PV, _PLAN, _PRICE, _PV_DAY_AHEAD = map(
    _at, ("pv_now", "plan_now", "price_now", "pv_day_ahead_now")
)
_PV_ERROR, _DAY_AHEAD_ERROR = map(_at, ("last_pv_error", "last_pv_day_ahead_error"))
_PRICE_ERROR = _at("last_price_error")
_PLANT = np.dtype(
    [(key, np.float64) for key in ("pv_per_power", "tracking_band", "soc_max", "fill_steps")]
    + [("pv_weights", np.float64, PV_TERMS)]
)
# In units of battery power: the PV estimate, the powers that put the export on the band's edges,
# and the most that the battery can take in.
_BAND = np.dtype([(key, np.float64) for key in ("pv", "low", "high", "room")])


@dataclass(frozen=True)
class Encoding:
    """The constants of the features and of the action mapping; `fit_encoding` makes them.

    Attributes:
        pv_per_power: PV capacity over battery power.
        fill_steps: The steps that charging at full power takes from empty to full.
        pv_weights: Of the linear correction to the PV forecast.
        means, scales: What standardises each feature.
        features: Whether the agent sees `FEATURE_NAMES`, or the env's observation as it is.
        actions: Whether its actions are counted from the band, or are the env's own.
    """

    layout: ClassVar[str] = "paper"
    action_count: ClassVar[int] = 3
    pv_per_power: float
    band: float
    soc_max: float
    fill_steps: float
    pv_weights: tuple[float, ...]
    means: tuple[float, ...] = (0.0,) * len(FEATURE_NAMES)
    scales: tuple[float, ...] = (1.0,) * len(FEATURE_NAMES)
    features: bool = True
    actions: bool = True

    def __post_init__(self) -> None:
        # Compiled code does not check its indices.
        sizes = len(self.pv_weights), len(self.means), len(self.scales)
        if sizes != (PV_TERMS, len(FEATURE_NAMES), len(FEATURE_NAMES)):
            raise InputError(f"encoding: pv_weights, means and scales have the wrong sizes {sizes}")
        if not (np.isfinite(np.hstack(astuple(self))).all() and min(self.scales) > 0):
            raise InputError("encoding: every number must be finite, and every scale above 0")

    @property
    def names(self) -> tuple[str, ...]:
        """The names of what the agent sees."""
        return FEATURE_NAMES if self.features else OBSERVATION_NAMES

    def encoder(self, count: int) -> "BandEncoder":
        """Return this encoding at work on `count` plants."""
        return BandEncoder(self, count)


class BandEncoder:
    """An `Encoding` at work on `count` plants."""

    def __init__(self, encoding: Encoding, count: int) -> None:
        self.encoding, self.count = encoding, count
        self._plant = np.array([astuple(encoding)[: len(_PLANT.names or ())]], _PLANT)
        self._standard = np.array([encoding.means, 1 / np.array(encoding.scales)])
        self._bands = np.zeros(count, _BAND)
        self._shapes = (count, _COUNT), (count, len(FEATURE_NAMES)), (count, 3)

    def observe(self, observations: Floats32) -> Floats32:
        """Return what the agent sees of observations of the shape (count, entries)."""
        check_shape("observations", observations, self._shapes[0])
        features = np.empty(self._shapes[1], np.float32)
        _observe(self._plant, self._standard, self._bands, observations, features)
        return features if self.encoding.features else observations

    def decode(self, actions: Floats32) -> Floats32:
        """Return the env's actions for the agent's, in the states last observed."""
        check_shape("actions", actions, self._shapes[2])
        if not self.encoding.actions:
            return actions.clip(-1, 1)
        decoded = np.empty(self._shapes[2], np.float32)
        _decode(self._bands, actions, decoded)
        return decoded


def fit_band_encoding(task: Task, features: bool = True, actions: bool = True) -> Encoding:
    """Return the encoding whose features are standardised on a task's days."""
    rows = np.unique(np.linspace(0, len(task) - 1, _FIT_DAYS).astype(int))
    table = np.zeros((STEPS, len(rows), _COUNT), np.float32)
    table[:, :, len(STATE_NAMES) :] = task.features[rows, :STEPS].swapaxes(0, 1)
    pv = task.days["pv_mw"][rows].T / task.config.size_mw
    encoding = Encoding(*_plant_constants(task.config), pv_weights=_fit_pv(table, pv))
    encoder = BandEncoder(encoding, len(rows))
    seen = np.concatenate([encoder.observe(step) for step in table], dtype=np.float64)
    # The floor keeps what hardly varies in training from swamping the rest on other days.
    means, scales = seen.mean(axis=0), np.maximum(seen.std(axis=0), 0.1)
    for column, name in enumerate(FEATURE_NAMES):
        if name not in PAPER.day_meanings and ("soc" in name or "agc" in name):
            means[column] = 0.5 if name in STATE_NAMES and "soc" in name else 0.0
            scales[column] = 0.15 if name in ("soc", "soc_above_target") else 1.0
    fitted = {"means": tuple(means.round(5).tolist()), "scales": tuple(scales.round(5).tolist())}
    return replace(encoding, **fitted, features=features, actions=actions)  # type: ignore[arg-type]


def _plant_constants(config: Config) -> tuple[float, float, float, float]:
    battery = config.battery
    fill_steps = battery.energy_mwh / battery.efficiency / battery.power_mw / STEP_H
    pv_per_power = config.size_mw / battery.power_mw
    return pv_per_power, config.market.tracking_band, battery.soc_max, fill_steps


def _fit_pv(table: Floats32, pv: Floats) -> tuple[float, ...]:
    """Least squares for the intraday forecast's error, from (steps, days, entries)."""
    seen = table.reshape(-1, _COUNT).T.astype(float)
    terms = np.array(_pv_terms(*seen[[_PV, _PV_DAY_AHEAD, _PV_ERROR, _DAY_AHEAD_ERROR]]))
    gram = terms @ terms.T + 1e-2 * np.eye(PV_TERMS)
    return tuple(np.linalg.solve(gram, terms @ (pv.ravel() - seen[_PV])).round(6).tolist())


@jit
def _pv_terms(intraday: Any, day_ahead: Any, error: Any, day_ahead_error: Any) -> tuple[Any, ...]:
    """What predicts the intraday forecast's error; for numbers and for arrays."""
    return (
        intraday * np.minimum(error, 1.0),
        day_ahead * np.minimum(day_ahead_error, 1.0),
        day_ahead - intraday,
        intraday,
    )


@inline
def _locate_band(plant: Any, band: Any, seen: Floats32) -> None:
    pv = intraday = np.float64(seen[_PV])
    day_ahead = np.float64(seen[_PV_DAY_AHEAD])
    terms = _pv_terms(intraday, day_ahead, seen[_PV_ERROR], seen[_DAY_AHEAD_ERROR])
    for term in range(PV_TERMS):
        pv += plant.pv_weights[term] * terms[term]
    band.pv = max(pv, 0.0) * plant.pv_per_power
    plan = seen[_PLAN] * plant.pv_per_power
    band.low = plan - band_mw(plant, plan) - band.pv
    band.high = plan + band_mw(plant, plan) - band.pv
    band.room = max(plant.soc_max - seen[_SOC], 0.0) * plant.fill_steps


@jit
def _observe(
    plants: Any, standard: Floats, bands: Any, observations: Floats32, features: Floats32
) -> None:
    plant = plants[0]
    for row in range(len(observations)):
        seen, out, band = observations[row], features[row], bands[row]
        _locate_band(plant, band, seen)
        price = seen[_PRICE] + 0.7 * seen[_PRICE_ERROR]
        steps_left, angle = STEPS - round(seen[_TIME] * STEPS), 2 * math.pi * seen[_TIME]
        extras = (
            band.pv, band.low, band.high, min(max(0.0, band.low), band.high),
            np.float64(seen[_SOC] - seen[_TARGET]), price,
            math.exp(-steps_left / 3), math.exp(-steps_left / 12), math.sin(angle), math.cos(angle),
            seen[_PRICE_REST] - price if steps_left > 16 else 0.0,
        )  # fmt: skip
        for column in range(_COUNT):
            out[column] = seen[column]
        for column in range(len(extras)):
            out[_COUNT + column] = extras[column]
        at = _COUNT + len(extras)
        for window in range(_WINDOWS):
            before_midnight = steps_left > 1 << window
            out[at + window] = seen[_PRICE + 1 + window] - price if before_midnight else 0.0
            gap = seen[_PLAN + 1 + window] - seen[_PV + 1 + window]
            out[at + _WINDOWS + window] = gap * plant.pv_per_power
        for column in range(len(out)):
            value = (out[column] - standard[0, column]) * standard[1, column]
            out[column] = min(max(value, -LIMIT), LIMIT)


@jit
def _walk(travel: float, low: float, high: float) -> float:
    """The power after `travel` upwards from the band's point nearest zero, resting at each kink."""
    start = power = min(max(min(max(0.0, low), high), -1.0), 1.0)
    first, second = (high, 0.0) if high < 0 else (0.0, high)
    for kink, rest in (
        (low, REST_AT_EDGE),
        (first, REST_AT_EDGE if high < 0 else REST_AT_ZERO),
        (second, REST_AT_ZERO if high < 0 else REST_AT_EDGE),
    ):
        if kink >= start:
            moved = min(travel, kink - power)
            power += moved
            # A kink at the start shares its rest between the two directions.
            travel = max(travel - moved - (rest / 2 if kink == start else rest), 0.0)
    return min(power + travel, 1.0)


@jit
def _decode(bands: Any, actions: Floats32, decoded: Floats32) -> None:
    for row in range(len(actions)):
        band = bands[row]
        move, bid, cut = actions[row, 0], actions[row, 1], actions[row, 2]
        travel = min(abs(move), 1.0) * REACH
        if move >= 0:
            power = _walk(travel, band.low, band.high)
        else:
            power = -_walk(travel, -band.high, -band.low)
        # The first half of curtailment takes only what would leave the band, the second the rest.
        surplus = max(power, -band.room) - band.high + (PV_MARGIN - 1) * band.pv
        to_band = min(max(surplus, 0.0) / max(PV_MARGIN * band.pv, 1e-9), 1.0)
        share = to_band * min(max(2 * cut, 0.0), 1.0)
        share += (1 - to_band) * min(max(2 * cut - 1, 0.0), 1.0)
        decoded[row, 0], decoded[row, 2] = power, share
        decoded[row, 1] = min(max(2 * (bid + 1) / (FULL_BID_FROM + 1) - 1, -1.0), 1.0)
        if not math.isfinite(move + bid + cut):  # Left for the env to refuse.
            decoded[row, 0] = math.nan
