"""A batch of plants that go through their days together: the state behind both envs."""

import datetime
import logging
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from functools import partial
from itertools import pairwise
from numbers import Integral, Real
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike, NDArray

from pvstorage_env.config import ConfigSource, load_config
from pvstorage_env.data.days import STEPS, Floats, Floats32
from pvstorage_env.data.misfits import missing_reserve
from pvstorage_env.errors import InputError, warn_once
from pvstorage_env.model import lanes
from pvstorage_env.model.jit import specialise
from pvstorage_env.model.kernel import BAD_ACTION, step_plants
from pvstorage_env.model.ledger import terminal_price
from pvstorage_env.model.plant import plant_of, plant_record
from pvstorage_env.model.state import SEEN, STATE, info_keys
from pvstorage_env.observation import layout_of
from pvstorage_env.policy import View, make_view
from pvstorage_env.task import AgcSource, DataSource, Task, load_task

# With fewer plants than this, most of the vector lanes would run empty.
FEWEST_IN_LANES = 8
_PATIENCE_S = 2.0
_FITTING = "pvstorage-env is preparing the days' forecasts. It keeps the fits for later runs."
_TWO_GAMMAS = np.uint64(0x9E3779B97F4A7C15) * np.array([[1], [2]], np.uint64)


def action_space() -> spaces.Space[Any]:
    """Return one plant's actions: battery power, regulation bid and curtailment."""
    return spaces.Box(-1.0, 1.0, (3,), np.float32)


def resolve_task(
    task: Task | None,
    config: ConfigSource,
    data: DataSource,
    agc: AgcSource,
    split: str | None,
    preset: str,
    check_offers: bool = True,
) -> Task:
    """Return the task that an env's arguments describe."""
    if task is not None:
        if any(argument is not None for argument in (config, data, agc, split)):
            raise InputError("pass either task, or config, data, agc and split")
        return task
    config, split = load_config(config, preset), "train" if split is None else split
    with _explained_wait() if config.forecasts.method == "fitted" else nullcontext():
        task = load_task(config, data, agc, split, check_offers=check_offers)
    if check_offers and data is not None and (note := missing_reserve(task.days, config)):
        warn_once(note)
    return task


def checked_successor(task: Task, present: Task) -> Task:
    """Return a task that an env can change to, since its spaces and rules stay as they are."""
    if task.config != present.config:
        raise InputError("set_task needs a task of the env's own config; make a new env instead")
    return task


@contextmanager
def _explained_wait() -> Iterator[None]:
    """Say that forecasts are being fitted, if that takes long."""
    notice = threading.Timer(_PATIENCE_S, logging.getLogger(__name__).warning, [_FITTING])
    notice.start()
    try:
        yield
    finally:
        notice.cancel()
        notice.join()


class PlantBatch:
    """Plants in lockstep on one task. Each draws its days from its own seeded stream.

    Attributes:
        step: The number of steps taken in the episode, or -1 before the first reset.
        samples: Each AGC sample of a single plant's last step; see `dispatch.respond`.
    """

    def __init__(self, task: Task, size: int, threads: int = 1) -> None:
        self.task = task
        self.step, self._steps, self._starts = -1, task.episode_steps, task.episode_starts
        self.states = np.zeros(size, STATE)
        self._samples_per_step = task.signals.shape[2]
        self.samples = np.zeros((3, self._samples_per_step))
        rainflow = task.config.ageing.model == "rainflow"
        self._turns = np.zeros((size, self._samples_per_step + 32)) if rainflow else None
        self._streams: NDArray[np.uint64] | None = None
        self._terminal_prices = terminal_price(task.days["price_day_ahead"])
        self.observation_shape = (size, len(layout_of(task.config).names))
        # Rows a power of two apart would evict each other from the processor's cache.
        self._padding = 0 if size % 64 else 8
        self._info_shape = (len(info_keys(task.config)), size + self._padding)
        self._actions = np.zeros((size, 3))
        self._parts = list(pairwise(np.unique(np.linspace(0, size, threads + 1, dtype=int))))
        self._kernel: Callable[..., int] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_kernel": None}

    def reset(
        self,
        seeds: Sequence[int | None] | None,
        random: np.random.Generator,
        options: Mapping[str, Any] | None,
    ) -> Floats32:
        """Start an episode in every plant, and return the first observations."""
        return self.start(*self.draw(seeds, random, options))

    def draw(
        self,
        seeds: Sequence[int | None] | None,
        random: np.random.Generator,
        options: Mapping[str, Any] | None,
    ) -> tuple[NDArray[np.int64], NDArray[np.int64], list[float]]:
        """Return each plant's day, AGC day and first SOC.

        A stream without a seed goes on, or starts from `random`.
        """
        task = self.task
        day, soc = self._read_options(options or {})
        self._seed(seeds, random)
        # Both are always drawn, so that fixing the day does not change the signal.
        drawn_day, drawn_signal = self._draw(len(self._starts), len(task.signals))
        days = self._starts[drawn_day] if day is None else np.resize(day, len(self.states))
        return days, drawn_signal if task.shuffled else days % len(task.signals), soc

    def start(self, days: NDArray[np.int64], signals: NDArray[np.int64], soc: Any) -> Floats32:
        """Start episodes on these days, and return the first observations."""
        states, soc = self.states, np.asarray(soc)
        for key in ("soc", "target", "lowest", "highest"):
            states[key] = soc
        states["open_wear"], states["cycles"], states["turn_count"] = 0.0, 0.0, 1
        if self._turns is not None:
            self._turns[:, 0] = soc
        self.step = 0
        # Where an observation ends with the time and the budget that are left, both are whole.
        observations = np.ones(self.observation_shape, np.float32)
        observations[:, : SEEN.last_agc] = states["soc"][:, None]
        observations[:, SEEN.last_agc : len(SEEN)] = 0.0
        self._begin_day(days, signals, observations)
        return observations

    def _begin_day(self, days: Any, signals: Any, observations: Floats32) -> None:
        states, features = self.states, self.task.features
        last = self.step == self._steps - STEPS
        states["day"], states["signal"] = days, signals
        states["shown"] = days if last else days + len(features) - len(self.task)
        states["terminal_price"] = self._terminal_prices[days] if last else 0.0
        observations[:, len(SEEN) : len(SEEN) + features.shape[2]] = features[days, 0]

    def advance(self, actions: ArrayLike) -> tuple[Floats32, Floats]:
        """Take one step. Returns the observations, and `info_keys` of the shape (keys, plants)."""
        observations = np.empty(self.observation_shape, np.float32)
        info = np.empty(self._info_shape)
        self.advance_into(actions, observations, info)
        return observations, info[:, : -self._padding] if self._padding else info

    def advance_into(self, actions: ArrayLike, observations: Floats32, info: Floats) -> None:
        """Like `advance`, but fill two contiguous arrays of those shapes, which go unchecked."""
        step = self.step
        if not 0 <= step < self._steps:
            raise ResetNeeded("the episode has ended or not begun: call reset() before step()")
        self._actions[...] = actions
        turn_count = (self._kernel or self._bind(observations, info))(step, observations, info)
        if turn_count:
            self._handle(turn_count)
        self.step = step = step + 1
        if step % STEPS == 0 and step < self._steps:
            signals = (self.states["signal"] + 1) % len(self.task.signals)
            self._begin_day(self.states["day"] + 1, signals, observations)

    def view(self) -> View:
        """Return what the first plant's operator may know now."""
        state = self.states[0]
        soc, target = float(state["soc"]), float(state["target"])
        day, signal, before = int(state["day"]), int(state["signal"]), self.days_before
        left = plant_of(self.task.config).budget_cycles - float(state["cycles"])
        return make_view(
            self.task, day, signal, self.step - before * STEPS, soc, target, before, left
        )

    @property
    def days_before(self) -> int:
        """How many of the episode's days come before the present one."""
        return min(self.step, self._steps - 1) // STEPS

    def _handle(self, turn_count: int) -> None:
        """Refuse a bad action, or make room for the next step's turning points."""
        if turn_count == BAD_ACTION:
            action = self._actions[np.argwhere(~np.isfinite(self._actions))[0, 0]]
            raise InputError(f"step {self.step}: an action must be finite, got {action.tolist()}")
        assert self._turns is not None
        if turn_count + self._samples_per_step > self._turns.shape[1]:
            self._turns = np.pad(self._turns, ((0, 0), (0, turn_count)))
            self._kernel = None

    def _bind(self, observations: Floats32, info: Floats) -> Callable[..., int]:
        task, fine = self.task, self._samples_per_step > 1
        tables = plant_record(task.config), task.market.T, task.features.swapaxes(0, 1)
        calls = []
        for first, last in self._parts:
            in_lanes = fine and last - first >= FEWEST_IN_LANES
            fixed = (
                *tables, task.agc_steps, task.signals if fine else None,
                lanes.scratch_space() if in_lanes else None,
                self.samples.copy() if first else self.samples,
                self.states, self._turns, self._actions, int(first), int(last),
            )  # fmt: skip
            calls.append(partial(specialise(step_plants, *fixed, 0, observations, info), *fixed))
        self._kernel = calls[0] if len(calls) == 1 else _in_threads(calls)
        return self._kernel

    def _seed(self, seeds: Sequence[int | None] | None, random: np.random.Generator) -> None:
        given = [row for row, seed in enumerate(seeds or ()) if seed is not None]
        if self._streams is None:
            self._streams = np.zeros(len(self.states), np.uint64)
            if len(given) < len(self.states):
                self._streams = random.integers(2**64, size=len(self.states), dtype=np.uint64)
        if seeds and given:
            chosen = [seed % 2**64 for seed in seeds if seed is not None]
            self._streams[given] = _mix(np.array(chosen, dtype=np.uint64))

    def _draw(self, days: int, signals: int) -> NDArray[np.int64]:
        """This is SplitMix64, which takes two draws from a thousand streams in one operation."""
        assert self._streams is not None
        streams = self._streams + _TWO_GAMMAS
        self._streams = streams[-1]
        return (_mix(streams) % np.array([[days], [signals]], np.uint64)).astype(np.int64)

    def _read_options(self, options: Mapping[str, Any]) -> tuple[list[int] | None, list[float]]:
        for key in options:
            if key not in ("day", "soc"):
                raise InputError(f"reset option '{key}' is unknown; the options are day and soc")
        day, soc = options.get("day"), options.get("soc")
        socs = [self.task.config.battery.soc_initial]
        if soc is not None:
            socs = [self._checked_soc(value) for value in self._per_plant("soc", soc)]
        if day is None:
            return None, socs
        rows = [self._day_index(value) for value in self._per_plant("day", day)]
        for row in np.setdiff1d(rows, self._starts) if self._steps > STEPS else ():
            task, nearest = self.task, self._starts[np.abs(self._starts - row).argmin()]
            raise InputError(
                f"reset option day: {task.days.dates[row]} does not begin {task.config.env.days} "
                f"consecutive days of the {task.split} split; the nearest date that does is "
                f"{task.days.dates[nearest]}"
            )
        return rows, socs

    def _per_plant(self, key: str, value: Any) -> list[Any]:
        values = list(value) if np.ndim(value) else [value]
        if len(values) not in (1, len(self.states)):
            raise InputError(f"reset option {key} needs 1 value, or one for each env")
        return values

    def _checked_soc(self, soc: Any) -> float:
        battery = self.task.config.battery
        if not isinstance(soc, Real) or not battery.bms_min <= float(soc) <= battery.bms_max:
            limits = f"{battery.bms_min} to {battery.bms_max}"
            raise InputError(f"reset option soc must be a number from {limits}, got {soc!r}")
        return float(soc)

    def _day_index(self, day: Any) -> int:
        dates = self.task.days.dates
        if isinstance(day, Integral) and not isinstance(day, bool):
            if 0 <= int(day) < len(dates):
                return int(day)
        elif isinstance(day, str | datetime.date | np.datetime64):
            matches = np.flatnonzero(dates.astype(str) == str(day).strip()[:10])
            if len(matches):
                return int(matches[0])
        raise InputError(
            f"reset option day: {day!r} is not in the {self.task.split} split, which holds the "
            f"indices 0 to {len(dates) - 1} and ISO dates from {dates[0]} to {dates[-1]}"
        )


def _in_threads(calls: Sequence[Callable[..., int]]) -> Callable[..., int]:
    """Run the first call here and the others beside it. The threads end with the function."""
    pool = ThreadPoolExecutor(len(calls) - 1)

    def run(*arguments: Any) -> int:
        others = [pool.submit(call, *arguments) for call in calls[1:]]
        return max(calls[0](*arguments), *(other.result() for other in others))

    return run


def _mix(values: NDArray[np.uint64]) -> NDArray[np.uint64]:
    values = (values ^ (values >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    values = (values ^ (values >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return values ^ (values >> np.uint64(31))
