"""The score: what a policy adds to a plant with no battery, over what its reference adds to it."""

from collections.abc import Callable, Mapping, Sequence

from pvstorage_baselines import PLANNERS
from pvstorage_env.data.days import Floats
from pvstorage_experiments import statistics
from pvstorage_experiments.evaluating.playing import Benchmark
from pvstorage_experiments.offers.making import Offers
from pvstorage_experiments.policies.runs import FITTED_PLANNER, NO_BATTERY, Player, Run, built_in
from pvstorage_experiments.statistics import Interval

OPERATORS_REFERENCE = "milp"
OFFERS_REFERENCE = f"{OPERATORS_REFERENCE}@{FITTED_PLANNER}"
# Unasked, a reference is solved on at most this many days, which takes seconds and not minutes.
UNASKED_DAYS = 30


def add_yardsticks(
    benchmark: Benchmark, offers_of: Callable[[Player], Offers], asked: bool | None, resume: bool
) -> None:
    """Include `no-battery` and the references, as far as `evaluate`'s `score` allows."""
    labels = dict.fromkeys(run.label for run in benchmark.runs)
    needed = (reference_of([run for run in benchmark.runs if run.label == one]) for one in labels)
    for name in dict.fromkeys([NO_BATTERY, *filter(None, needed)]):
        run = Run(name, *map(built_in, name.split("@")))
        wanted = name == NO_BATTERY if asked is None else asked
        if run.planner and run.planner.key not in benchmark.offers:
            if not wanted or run.planner.name not in PLANNERS:
                continue
            benchmark.offers[run.planner.key] = offers_of(run.planner)
        most_days = 0 if asked is False else UNASKED_DAYS
        if wanted or benchmark.missing_days(run, resume) <= most_days:
            benchmark.include(run)
            benchmark.yardsticks[name] = run


def yardstick_values(benchmark: Benchmark) -> dict[str, Floats]:
    """Return the added values of the yardsticks that were played, each of the shape (1, days)."""
    return {name: benchmark.added_values([run]) for name, run in benchmark.yardsticks.items()}


def reference_of(runs: Sequence[Run]) -> str | None:
    """Return the reference of the runs that share a label. `no-battery` itself needs none."""
    if all(run.operator.recipe == NO_BATTERY and not run.is_pair for run in runs):
        return None
    return OFFERS_REFERENCE if any(run.planner for run in runs) else OPERATORS_REFERENCE


def score_of(
    runs: Sequence[Run], values: Floats, yardsticks: Mapping[str, Floats]
) -> Interval | None:
    """Return the score of a label's added values, given those of the yardsticks that were played.

    Returns None without its reference, or where that is not clearly above `no-battery`.
    """
    reference = reference_of(runs)
    if NO_BATTERY not in yardsticks:
        return None
    if reference is None:
        return Interval(0.0, 0.0, 0.0)
    if reference not in yardsticks:
        return None
    zero = yardsticks[NO_BATTERY]
    return statistics.ratio_interval(values - zero, yardsticks[reference] - zero)
