"""The agents and the suite's results that ship with the package."""

from collections.abc import Iterator
from dataclasses import replace

from pvstorage_agents.saved import SHIPPED, find_runs, load_policy
from pvstorage_experiments.evaluating.scores import OFFERS_REFERENCE
from pvstorage_experiments.policies.resolving import resolve
from pvstorage_experiments.publishing.published_runs import (
    BELGIUM,
    BUILT_IN,
    ONE_SEED,
    PAPER,
    SHIFT,
    SPIKES,
    WEEK,
    PublishedRuns,
)
from pvstorage_experiments.suite import stored
from pvstorage_experiments.suite.entries import labelled, runs_on
from pvstorage_experiments.suite.playing import Results
from pvstorage_experiments.suite.scoring import yardsticks
from pvstorage_experiments.suite.tasks import TASKS, LoadedTask

# Under `paper` and `realistic`, `ppo-net` and `sac-net` are the released `ppo` and `sac`.
SHIPPED_FOR = {
    "ppo-net": (BUILT_IN, WEEK, SPIKES, SHIFT),
    "sac-net": (BUILT_IN,),
    "ppo-plain": (PAPER, BUILT_IN, replace(WEEK, seeds=ONE_SEED), SPIKES, SHIFT),
    "sac-plain": (BUILT_IN,),
}
_ON_MARKET_DAYS = "rule,milp-paper,ppo-plain,sac-plain,ppo-net,sac-net,ppo-dp,sac-dp"
# What is stored for each task beside `no-battery` and the reference.
STORED = {
    "paper": "rule,milp-paper,ppo-plain,ppo-net,sac-net",
    "week": "rule,ppo-plain,ppo-net",
    "offer": "forecast,milp-paper,milp,ppo-net",
    **dict.fromkeys(("market", "spikes", "shift", "belgium"), _ON_MARKET_DAYS),
}
# `evaluate` scores a policy that makes its own offers against this.
WITH_FITTED_OFFERS = ("paper", "market")


def ship(runs: PublishedRuns) -> Iterator[str]:
    """Ship what is missing, and yield a line about each thing.

    Nothing is ever replaced: users cite its results, and the offer env's rewards come from an
    agent. Of several seeds, the median on the validation days ships.
    """
    for algo, testbeds in SHIPPED_FOR.items():
        for testbed in testbeds:
            folder = SHIPPED / f"{algo}-{testbed.preset}"
            if folder.exists():
                yield f"Kept {folder}, since a shipped agent never changes"
                continue
            seeds = [*map(load_policy, find_runs(runs.trained(testbed, algo)))]
            seeds.sort(key=lambda one: one.training["validation_added_value"])
            seeds[len(seeds) // 2].save(folder)
            yield f"Shipped {folder}"
    if stored.PATH.exists():
        yield f"Kept {stored.PATH}, which belongs to this version of the suite"
    else:
        stored.save_results(_suite_results(runs), stored.PATH)
        yield f"Shipped {stored.PATH}"


def _suite_results(runs: PublishedRuns) -> dict[str, stored.TaskResults]:
    found: dict[str, stored.TaskResults] = {}
    for name, task in TASKS.items():
        data = runs.data(BELGIUM) if task.downloaded else None
        fan_out = runs.workers, None, runs.progress
        results = Results(LoadedTask(task, data, *fan_out), runs.folder, False, *fan_out)
        wanted = [*yardsticks(task)]
        wanted += [run for one in labelled(STORED[name]).items() for run in runs_on(task, *one)]
        if name in WITH_FITTED_OFFERS:
            wanted += resolve(OFFERS_REFERENCE, task.config)
        for run in wanted:
            results.of(run)
        # The task `offer` has the days of `market`, so their results are stored together.
        home = task.preset if task.plans else name
        found.setdefault(home, (results.loaded.test, {}))[1].update(results.known)
    return found
