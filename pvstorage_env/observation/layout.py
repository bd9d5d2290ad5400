"""What an observation layout is, and the sums over time that layouts share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium import spaces

from pvstorage_env.data.arrival import as_known
from pvstorage_env.data.days import STEPS, TOMORROW_STEP, Floats, Floats32
from pvstorage_env.model.state import STATE_NAMES

if TYPE_CHECKING:
    from pvstorage_env.task import Task

LIMIT = 10.0
_DAYS_AT_ONCE = 128
STATE_MEANINGS = dict(
    zip(
        STATE_NAMES,
        (
            "The state of charge (SOC)",
            "The SOC that the episode began with, and should end with",
            "The lowest SOC at the end of a step so far, which rainflow ageing depends on",
            "The highest such SOC",
            "The mean AGC signal of the last step",
            "The last sample of that signal",
        ),
        strict=True,
    )
)


@dataclass(frozen=True, eq=False)
class Layout:
    """The entries of an observation. A released layout never changes.

    Attributes:
        day_meanings: The entries that follow `STATE_NAMES`, in order, and what each means.
        make: Returns them for a task, each in a shape that broadcasts to (days, 97). Column 96 is
            seen after the last step.
        make_offered: Likewise for those that depend on the offer, which can be renewed alone.
        make_overnight: Given some days and the days after them, returns the entries that change
            once the next day is known.
        episode_meanings: The entries that end the observation, which are `EPISODE_NAMES` or none.
    """

    day_meanings: Mapping[str, str]
    make: Callable[["Task"], Mapping[str, Any]]
    make_offered: Callable[["Task"], Mapping[str, Any]]
    make_overnight: Callable[["Task", "Task"], Mapping[str, Any]] | None = None
    episode_meanings: Mapping[str, str] = field(default_factory=dict)

    @property
    def names(self) -> tuple[str, ...]:
        """The name of every entry, in order."""
        return (*STATE_NAMES, *self.day_meanings, *self.episode_meanings)

    def space(self) -> spaces.Box:
        """Return the observation space of one plant."""
        return spaces.Box(-LIMIT, LIMIT, (len(self.names),), np.float32)

    def day_features(self, task: "Task") -> Floats32:
        """Return the entries that the days fix, of the shape (rows, 97, entries).

        Each day has a row. Where the layout looks past midnight, each has a second one after all
        those, for when the episode goes on to the next day.
        """
        overnight = self.make_overnight if task.config.env.days > 1 else None
        count, days = len(task), replace(task, recording=None)
        # A step's days lie together in memory, as a vector env reads them.
        shape = STEPS + 1, count * (2 if overnight else 1), len(self.day_meanings)
        table = np.empty(shape, np.float32).swapaxes(0, 1)
        # Taking the days in parts keeps the working memory small, and within the cache.
        for first in range(0, count, _DAYS_AT_ONCE):
            rows = np.arange(first, min(first + _DAYS_AT_ONCE, count))
            part, own = days.take(rows), table[first : first + len(rows)]
            features = {**self.make(part), **self.make_offered(part)}
            assert features.keys() == self.day_meanings.keys()
            self.fill(own, features)
            if overnight:
                second = table[count + first : count + first + len(rows)]
                second[...] = own
                self.fill(second, overnight(part, days.take(np.minimum(rows + 1, count - 1))))
                second[:, :TOMORROW_STEP] = own[:, :TOMORROW_STEP]
        return table

    def fill(self, table: Floats32, features: Mapping[str, Any]) -> None:
        """Write some entries into a table of the shape (days, 97, entries)."""
        for column, name in enumerate(self.day_meanings):
            if name in features:
                table[:, :, column] = np.clip(features[name], -LIMIT, LIMIT)


def sum_ahead(values: Floats, start: int, stop: int) -> Floats:
    """Sum a day's or two days' values from `start` steps ahead to before `stop`, or their end."""
    running = np.pad(values.cumsum(axis=1), ((0, 0), (1, 0)))
    steps, end = np.arange(STEPS + 1), values.shape[1]
    return running[:, np.minimum(steps + stop, end)] - running[:, np.minimum(steps + start, end)]


def mean_ahead(values: Floats, start: int, stop: int) -> Floats:
    """Return the mean over the steps that `sum_ahead` covers, or 0 where there are none."""
    return sum_ahead(values, start, stop) / _steps_ahead(start, stop, values.shape[1])


def highest_ahead(values: Floats, start: int, stop: int) -> Floats:
    """Return the highest value over those steps, or 0 where there are none."""
    highest = np.zeros((len(values), STEPS + 1))
    for step in range(min(values.shape[1] - start, STEPS + 1)):
        highest[:, step] = values[:, step + start : step + stop].max(axis=1)
    return highest


def mean_of_leads(issues: Floats, start: int, stop: int, end: int = STEPS) -> Floats:
    """Like `mean_ahead` for forecasts of the shape (days, 96, leads), which are 0 from `end`."""
    total = np.zeros((len(issues), STEPS + 1))
    for lead in range(start, stop):
        total[:, :STEPS] += issues[:, :, lead]
    return total / _steps_ahead(start, stop, end)


def extremes_of_leads(issues: Floats) -> tuple[Floats, Floats]:
    """Return the lowest and the highest value before midnight of each issue of a forecast."""
    lowest, highest = np.zeros((2, len(issues), STEPS + 1))
    lowest[:, :STEPS] = highest[:, :STEPS] = issues[:, :, 0]
    for lead in range(1, issues.shape[2]):
        reached = np.s_[:, : STEPS - lead]
        np.minimum(lowest[reached], issues[:, :, lead][reached], out=lowest[reached])
        np.maximum(highest[reached], issues[:, :, lead][reached], out=highest[reached])
    return lowest, highest


def newest(values: Floats, task: "Task", key: str) -> Floats:
    """Return the day's newest known value, or 0, for values that arrive with `task.days[key]`."""
    return as_known(np.pad(values, ((0, 0), (1, 0))), task.days.late.get(key))


def _steps_ahead(start: int, stop: int, end: int) -> Floats:
    return np.maximum(sum_ahead(np.ones((1, end)), start, stop), 1)
