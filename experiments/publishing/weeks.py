"""The table of weeks: what carrying the charge earns, and what knowing the budget does."""

from dataclasses import replace

import numpy as np

from pvstorage_baselines.dp.pacing import Pacing
from pvstorage_baselines.milp.rolling import RollingMilp
from pvstorage_env.data.days import Floats
from pvstorage_experiments.evaluating.playing import by_episode
from pvstorage_experiments.publishing.pages import amount, gain, share
from pvstorage_experiments.publishing.policies import Rows, by_testbed
from pvstorage_experiments.publishing.published_runs import (
    MARKETS,
    WEEK,
    WEEKS,
    PublishedRuns,
    Testbed,
)
from pvstorage_experiments.report.tables import MISSING
from pvstorage_experiments.statistics import difference_interval, ratio_interval


def weeks(runs: PublishedRuns) -> str:
    """Test weeks of three markets."""

    def over(pacing: Pacing, one: Testbed) -> str:
        if one is not WEEK:
            return MISSING
        other = RollingMilp(one.config, runs.task(one)[1], pacing=pacing)
        return gain(difference_interval(runs.added(one, "milp"), runs.added(one, other)))

    rows: Rows = {
        "Test weeks": lambda one: str(runs.added(one, "milp").shape[1]),
        "With no budget, `milp` over the same days played apart": lambda one: gain(
            difference_interval(*_carried_and_apart(runs, one))
        ),
        "Under `week`, `milp` adds": lambda one: (
            f"{amount(runs.added(one, 'milp').mean())} {one.currency}"
        ),
        "That over a `milp` that ignores the budget": lambda one: over("none", one),
        "That over a `milp` held to 1.5 cycles each day": lambda one: over("daily", one),
        "That as a share of `oracle`": lambda one: share(
            ratio_interval(runs.added(one, "milp"), runs.added(one, "oracle"))
        ),
        "Score of `ppo-net`": lambda one: share(runs.score(one, runs.trained(one, "ppo-net"))),
    }
    return by_testbed("Money a day", WEEKS, rows)


def _carried_and_apart(runs: PublishedRuns, week: Testbed) -> tuple[Floats, Floats]:
    """Both play under the preset `market` and its offers, so only the episode's length differs."""
    daily = next(one for one in MARKETS if one.file == week.file)
    task, priors = runs.task(daily)
    joined = replace(task, config=task.config.replace({"env": {"days": week.config.env.days}}))
    carried = runs.play("milp", joined, priors)
    same_days = np.isin(task.days.dates, carried.task.days.dates)
    both = carried.values("policy"), runs.added(daily, "milp")[:, same_days]
    return by_episode(both[0], joined), by_episode(both[1], joined)
