"""The tables of what the agents learn, and of what their training needs."""

from collections.abc import Callable
from functools import partial
from typing import Any

from pvstorage_agents.recipe import load_recipe
from pvstorage_agents.saved import SavedPolicy, find_runs, load_policy
from pvstorage_env.model.ledger import LINES, Line
from pvstorage_env.task import load_task
from pvstorage_experiments.publishing.pages import amount, share
from pvstorage_experiments.publishing.policies import Rows, by_testbed
from pvstorage_experiments.publishing.published_runs import (
    BELGIUM,
    BUILT_IN,
    MARKETS,
    ONE_SEED,
    PublishedRuns,
    Testbed,
)
from pvstorage_experiments.report.tables import MISSING

NETWORKS, PLAIN = ("ppo-net", "sac-net"), ("ppo-plain", "sac-plain")
# `make run` trains for this long.
QUICK_STEPS = 3_000_000
LEVER_STEPS = 2_000_000
LEVERS: dict[str, dict[str, Any]] = {
    "The recipe": {},
    "`at_forecast=false`": {"at_forecast": False},
    "`shaping=false`": {"shaping": False},
    "`group=1`": {"group": 1},
    "`augment_days=0`": {"augment_days": 0},
}


def agents(runs: PublishedRuns) -> str:
    """Each kind of agent's score on each market."""

    def row(policy: Callable[[Testbed], Any], everywhere: bool = True) -> Callable[[Testbed], str]:
        return lambda one: (
            share(runs.score(one, policy(one))) if everywhere or one is BUILT_IN else MISSING
        )

    def trained(algo: str) -> Callable[[Testbed], Any]:
        return lambda one: runs.trained(one, algo)

    def quick(one: Testbed) -> Any:
        return runs.trained(one, "ppo-net", "quick", steps=QUICK_STEPS, seeds=ONE_SEED)

    rows: Rows = {f"`{algo}`, three seeds": row(trained(algo)) for algo in NETWORKS}
    rows |= {f"`{algo}`, three seeds": row(trained(algo), False) for algo in PLAIN}
    for algo in NETWORKS:
        rows[f"`{algo}` untrained, three seeds"] = row(partial(untrained, runs, algo))
    rows["`ppo-net` as in `make run`, one run"] = row(quick, False)
    for name in (*NETWORKS, "ppo-dp", "sac-dp"):
        rows[f"Shipped `{name}`, one run"] = row(lambda _, given=name: given)  # type: ignore[misc]
    return by_testbed("Score", MARKETS, rows)


def untrained(runs: PublishedRuns, algo: str, testbed: Testbed) -> list[SavedPolicy]:
    """Return each seed's agent with the network that its training starts from."""
    from pvstorage_agents.learner import LEARNERS

    task = load_task(testbed.config, runs.data(testbed), check_offers=False)
    recipe = load_recipe(algo, preset=testbed.preset)
    encoding, details = recipe.encoding(task), {"algo": algo, "simulated": []}
    networks = (LEARNERS[algo](task, encoding, recipe, seed).network() for seed in testbed.seeds)
    return [
        SavedPolicy(network, encoding, task.config, details | {"seed": seed})
        for seed, network in zip(testbed.seeds, networks, strict=True)
    ]


def ledger(runs: PublishedRuns) -> str:
    """Where `ppo-net` gains and loses against the MILP, line by line."""

    def row(line: Line) -> Callable[[Testbed], str]:
        def lead(one: Testbed) -> str:
            both = runs.trained(one, "ppo-net"), "milp"
            agent, milp = (runs.added(one, policy, line.key).mean() for policy in both)
            return amount(line.sign * (agent - milp), "+")

        return lead

    rows = {line.title: row(line) for line in LINES if line.key != "curtailment_cost"}
    return by_testbed("What `ppo-net` gains on `milp`, a day", MARKETS, rows)


def costs(runs: PublishedRuns) -> str:
    """The most CPU time that one seed of each run took."""

    def row(algo: str) -> Callable[[Testbed], str]:
        def minutes(one: Testbed) -> str:
            if algo in PLAIN and one is not BUILT_IN:
                return MISSING
            seeds = map(load_policy, find_runs(runs.trained(one, algo)))
            return f"{max(seed.training['cpu_seconds'] for seed in seeds) / 60:.1f}"

        return minutes

    rows = {f"`{algo}`": row(algo) for algo in (*NETWORKS, *PLAIN)}
    return by_testbed("Minutes of one core for a seed", MARKETS, rows)


def levers(runs: PublishedRuns) -> str:
    """Short runs of `ppo-net`, each with one lever off, on validation days."""

    def row(number: int, changes: dict[str, Any]) -> Callable[[Testbed], str]:
        # One validation keeps the last network, so that these days choose nothing.
        options = {"steps": LEVER_STEPS, "seeds": ONE_SEED, "changes": {"validations": 1} | changes}

        def earned(one: Testbed) -> str:
            run = runs.trained(one, "ppo-net", f"lever-{number}", **options)
            return amount(load_policy(run).training["curve"][-1][1])

        return earned

    rows = {title: row(number, LEVERS[title]) for number, title in enumerate(LEVERS)}
    return by_testbed("Added value of a validation day", (BUILT_IN, BELGIUM), rows)
