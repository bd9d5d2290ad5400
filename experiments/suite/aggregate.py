"""One figure over tasks and seeds, with a stratified bootstrap (Agarwal et al., 2021)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.stats import trim_mean

from pvstorage_env.data.days import Floats
from pvstorage_experiments import statistics
from pvstorage_experiments.statistics import Interval


class Gains(NamedTuple):
    """What a policy's runs, and the reference, add to `no-battery` in each episode of a task."""

    runs: Floats
    reference: Floats

    @property
    def scores(self) -> Floats:
        """Each run's score."""
        return self.runs.mean(axis=1) / self.reference.mean()


def aggregates(tasks: Sequence[Gains]) -> dict[str, Interval]:
    """Return the mean and the interquartile mean, in which every task counts alike.

    Seeds and blocks of days are drawn within each task.
    """
    draws = [statistics.ratio_draws(*task, stream) for stream, task in enumerate(tasks)]
    scores, drawn = _side_by_side([task.scores[None] for task in tasks]), _side_by_side(draws)
    return {
        name: Interval(float(measure(scores)[0]), *statistics.bounds(measure(drawn)))
        for name, measure in {"mean": _mean, "iqm": _interquartile_mean}.items()
    }


def _side_by_side(tables: Sequence[Floats]) -> Floats:
    """Repeat each task's runs until all tasks have as many."""
    width = math.lcm(*(table.shape[1] for table in tables))
    return np.hstack([np.tile(table, width // table.shape[1]) for table in tables])


def _mean(table: Floats) -> Floats:
    return table.mean(axis=1)


def _interquartile_mean(table: Floats) -> Floats:
    return trim_mean(table, 0.25, axis=1)
