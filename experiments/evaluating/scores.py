"""The score: what a policy adds to a plant with no battery, over what its reference adds to it."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial

from pvstorage_env.data.days import Floats
from pvstorage_experiments import statistics
from pvstorage_experiments.evaluating.playing import Benchmark, by_episode
from pvstorage_experiments.offers.making import Offers
from pvstorage_experiments.policies.runs import FITTED_PLANNER, NO_BATTERY, Player, Run, built_in
from pvstorage_experiments.statistics import Interval
from pvstorage_experiments.suite.stored import stored_results

OPERATORS_REFERENCE = "milp"
OFFERS_REFERENCE = f"{OPERATORS_REFERENCE}@{FITTED_PLANNER}"


def add_yardsticks(
    benchmark: Benchmark, offers_of: Callable[[Player], Offers], asked: bool, stored: bool
) -> None:
    """Note `no-battery` and the references among the runs; if `asked`, add those that are not.

    Args:
        stored: Whether the suite's stored results may stand in for a run that would be added.
    """
    labels = dict.fromkeys(run.label for run in benchmark.runs)
    needed = (reference_of([run for run in benchmark.runs if run.label == one]) for one in labels)
    results = cache(partial(stored_results, benchmark.task))
    for name in dict.fromkeys([NO_BATTERY, *filter(None, needed)]):
        run = Run(name, *map(built_in, name.split("@")))
        if benchmark.includes(run):
            benchmark.yardsticks[name] = run
        elif asked and stored and run.is_built_in and name in results():
            benchmark.yardsticks[name] = by_episode(results()[name], benchmark.task)
        elif asked:
            if run.planner and run.planner.key not in benchmark.offers:
                benchmark.offers[run.planner.key] = offers_of(run.planner)
            benchmark.include(run)
            benchmark.yardsticks[name] = run


def yardstick_values(benchmark: Benchmark) -> dict[str, Floats]:
    """Return the yardsticks' added values, each of the shape (1, episodes)."""
    return {
        name: benchmark.added_values([one]) if isinstance(one, Run) else one
        for name, one in benchmark.yardsticks.items()
    }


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
