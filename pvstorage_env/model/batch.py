"""A batch of plants that go through their days together: the state behind both envs."""

import datetime
from collections.abc import Callable, Mapping
from functools import partial
from numbers import Integral, Real
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike, NDArray

from pvstorage_env.config import ConfigSource, load_config
from pvstorage_env.data.days import STEPS, Floats
from pvstorage_env.errors import InputError
from pvstorage_env.model.jit import specialise
from pvstorage_env.model.kernel import (
    BAD_ACTION,
    INFO_KEYS,
    STATE,
    Floats32,
    start_days,
    step_plants,
)
from pvstorage_env.model.plant import plant_record
from pvstorage_env.observation import LIMIT, OBSERVATION_NAMES
from pvstorage_env.task import AgcSource, DataSource, Task, load_task

REWARD_SCALE = 1e-3
_GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)


def action_space() -> spaces.Space[Any]:
    """Return one plant's actions: battery power, regulation bid and curtailment."""
    return spaces.Box(-1.0, 1.0, (3,), np.float32)


def observation_space() -> spaces.Space[Any]:
    """Return one plant's observations, named by `OBSERVATION_NAMES`."""
    return spaces.Box(-LIMIT, LIMIT, (len(OBSERVATION_NAMES),), np.float32)


def resolve_task(
    task: Task | None,
    config: ConfigSource,
    data: DataSource,
    agc: AgcSource,
    split: str | None,
    preset: str,
) -> Task:
    """Return the task that an env's arguments describe."""
    if task is None:
        return load_task(
            load_config(config, preset), data, agc, "train" if split is None else split
        )
    if any(argument is not None for argument in (config, data, agc, split)):
        raise InputError("pass either task, or config, data, agc and split")
    return task


class PlantBatch:
    """Plants in lockstep on one task. Each draws its days from its own seeded stream."""

    def __init__(self, task: Task, size: int) -> None:
        self.task = task
        self.step = -1
        self.states = np.zeros(size, STATE)
        self._samples_per_step = task.signals.shape[2]
        # Each sample of the last plant's last step; see `rules.respond`.
        self.samples = np.zeros((3, self._samples_per_step))
        rainflow = task.config.ageing.model == "rainflow"
        self._turns = np.zeros((size, self._samples_per_step + 32 if rainflow else 1))
        self._streams: NDArray[np.uint64] | None = None
        self._plant = np.asarray(plant_record(task.config))
        self._top_prices = task.days["price_day_ahead"].max(axis=1)
        self._observation_shape = (size, len(OBSERVATION_NAMES))
        # Rows a power of two apart would evict each other from the processor's cache.
        self._padding = 0 if size % 64 else 8
        self._info_shape = (len(INFO_KEYS), size + self._padding)
        self._actions = np.zeros((size, 3))
        self._kernel: Callable[..., int] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_kernel": None}

    def reset(
        self,
        seeds: list[int] | None,
        random: np.random.Generator,
        options: Mapping[str, Any] | None,
    ) -> Floats32:
        """Start a day in every plant. Without `seeds` the streams go on, or start from `random`."""
        size, task = len(self.states), self.task
        day, soc = self._read_options(options or {})
        if seeds is not None:
            self._streams = _mix(np.array([seed % 2**64 for seed in seeds], dtype=np.uint64))
        elif self._streams is None:
            self._streams = random.integers(2**64, size=size, dtype=np.uint64)
        # Both are always drawn, so that fixing the day does not change the signal.
        drawn_day, drawn_signal = self._draw(len(task)), self._draw(len(task.signals))
        self.states["day"] = drawn_day if day is None else day
        own_signal = self.states["day"] % len(task.signals)
        self.states["signal"] = drawn_signal if task.shuffled else own_signal
        self.states["soc"] = soc
        self.states["by_day"] = self.states["day"].argsort()
        self.states["top_price"] = self._top_prices[self.states["day"]]
        self.step = 0
        observations = np.empty(self._observation_shape, np.float32)
        start_days(task.features.swapaxes(0, 1), self.states, self._turns, observations)
        return observations

    def advance(self, actions: ArrayLike) -> tuple[Floats32, Floats]:
        """Take one step. Returns the observations, and `INFO_KEYS` of the shape (keys, plants)."""
        step = self.step
        if not 0 <= step < STEPS:
            raise ResetNeeded("the day has ended or not begun: call reset() before step()")
        observations = np.empty(self._observation_shape, np.float32)
        info = np.empty(self._info_shape)
        self._actions[...] = actions
        turn_count = (self._kernel or self._bind(observations, info))(step, observations, info)
        if turn_count == BAD_ACTION:
            action = self._actions[np.argwhere(~np.isfinite(self._actions))[0, 0]]
            raise InputError(f"step {step}: an action must be finite, got {action.tolist()}")
        if turn_count and turn_count + self._samples_per_step > self._turns.shape[1]:
            self._turns = np.pad(self._turns, ((0, 0), (0, turn_count)))
            self._kernel = None
        self.step = step + 1
        return observations, info[:, : -self._padding] if self._padding else info

    def _bind(self, observations: Floats32, info: Floats) -> Callable[..., int]:
        task = self.task
        fixed = (
            self._plant, task.market.T, task.features.swapaxes(0, 1), task.signals, self.states,
            self._turns, self.samples, self._actions,
        )  # fmt: skip
        self._kernel = partial(specialise(step_plants, *fixed, 0, observations, info), *fixed)
        return self._kernel

    def _draw(self, count: int) -> NDArray[np.int64]:
        """SplitMix64: unlike NumPy's generators, a thousand streams advance in one operation."""
        assert self._streams is not None
        self._streams = self._streams + _GOLDEN_GAMMA
        return (_mix(self._streams) % np.uint64(count)).astype(np.int64)

    def _read_options(self, options: Mapping[str, Any]) -> tuple[list[int] | None, list[float]]:
        for key in options:
            if key not in ("day", "soc"):
                raise InputError(f"reset option '{key}' is unknown; the options are day and soc")
        day, soc = options.get("day"), options.get("soc")
        soc = self.task.config.battery.soc_initial if soc is None else soc
        socs = [self._checked_soc(value) for value in self._per_plant("soc", soc)]
        if day is None:
            return None, socs
        return [self._day_index(value) for value in self._per_plant("day", day)], socs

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


def _mix(values: NDArray[np.uint64]) -> NDArray[np.uint64]:
    values = (values ^ (values >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    values = (values ^ (values >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return values ^ (values >> np.uint64(31))
