"""An operator playing whole days under the offers that an agent has just made."""

import inspect
import os
from collections.abc import Callable
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvstorage_env.batch import PlantBatch
from pvstorage_env.data.days import STEPS, Floats, Floats32
from pvstorage_env.errors import InputError, warn_once
from pvstorage_env.operators import as_policy, as_predictor
from pvstorage_env.playing import Decide, acting, episode
from pvstorage_env.policy import View
from pvstorage_env.sb3_model import Sb3Policy
from pvstorage_env.task import Task


def as_operator(operator: Any, task: Task, source: tuple[Any, Any]) -> Any:
    """Load a name, a path or a class, and refuse an operator that the task is wrong for.

    `source` is the data and the AGC, on whose train split a baseline learns.
    """
    if isinstance(operator, str | os.PathLike) or inspect.isclass(operator):
        operator = _loader()(operator, task, *source)
    getattr(operator, "check_layout", lambda config: None)(task.config)
    try:
        policy = as_policy(operator)
        if isinstance(policy, Sb3Policy):
            for note in policy.check(task.config):
                if policy.statistics is None:
                    warn_once(f"The operator {note}.")
    except InputError as error:
        raise InputError(f"operator: {error}") from None
    return operator


def play_days(task: Task, signals: NDArray[np.int64], operator: Any) -> Floats:
    """Play day i under the AGC day `signals[i]`; return `info_keys` by key, day and step."""
    policy, days = as_policy(operator), np.arange(len(task))
    if predictor := as_predictor(policy):
        plants = _Plants(task, days, signals)
        return _table(plants, lambda seen: predictor.act_all(seen, plants.batch.step == 0))
    # Any other policy may remember its day, so it plays one at a time.
    singles = (_Plants(task, days[[day]], signals[[day]]) for day in days)
    return np.concatenate([_table(one, _one_row(acting(policy, one))) for one in singles], axis=1)


@cache
def _loader() -> Callable[..., Any]:
    """Baselines and saved agents are built on this package, so they register their loader."""
    for entry in metadata.entry_points(group="pvstorage_env", name="load_operator"):
        return entry.load()
    raise InputError("operator: a name or path needs all of pvstorage-env; install it again")


class _Plants:
    """Given days under given AGC, with as much of a vector env's interface as `episode` uses."""

    def __init__(self, task: Task, days: NDArray[np.int64], signals: NDArray[np.int64]) -> None:
        self.batch, self._days, self._signals = PlantBatch(task, len(days)), days, signals

    def reset(self, **_: Any) -> tuple[Floats32, None]:
        soc = self.batch.task.config.battery.soc_initial
        return self.batch.start(self._days, self._signals, soc), None

    def step(self, actions: Any) -> tuple[Floats32, None, bool, bool, Floats]:
        if np.shape(actions) != (len(self._days), 3):
            raise InputError(f"the operator must give 3 numbers a plant, got {np.shape(actions)}")
        observations, table = self.batch.advance(actions)
        return observations, None, self.batch.step == STEPS, False, table

    def view(self) -> View:
        return self.batch.view()


def _one_row(decide: Decide) -> Decide:
    return lambda observations: np.asarray(decide(observations[0]))[None]


def _table(plants: _Plants, decide: Decide) -> Floats:
    return np.array(list(episode(plants, decide))).transpose(1, 2, 0)
