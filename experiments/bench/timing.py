"""How the benchmark takes its times."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pvstorage_env.data.days import Floats

# A case does its work once, and returns its seconds or its rate.
Case = Callable[[], float]


class Stopwatch:
    """Adds up the seconds that some functions take. A call within another one counts once."""

    def __init__(self) -> None:
        self.seconds = 0.0

    def timed(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """Return the function, with its calls counted in `seconds`."""

        def call(*arguments: Any) -> Any:
            before, start = self.seconds, time.perf_counter()
            result = function(*arguments)
            self.seconds = before + time.perf_counter() - start
            return result

        return call


def seconds_of(function: Callable[..., object], *arguments: Any) -> float:
    """Return how long one call takes."""
    watch = Stopwatch()
    watch.timed(function)(*arguments)
    return watch.seconds


def in_turns(cases: Sequence[Case], rounds: int, warm_up: bool = True) -> Floats:
    """Return the figures by case and round. Cases take turns, so a slow spell falls on all."""
    figures = [[case() for case in cases] for _ in range(warm_up + rounds)]
    return np.array(figures[warm_up:]).T


def compared(ours: Case, theirs: Case, rounds: int) -> tuple[float, float, float]:
    """Return the median ratio of two cases that take turns, and the median of each."""
    first, second = in_turns([ours, theirs], rounds)
    return float(np.median(first / second)), float(np.median(first)), float(np.median(second))
