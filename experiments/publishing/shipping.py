"""Choosing the agents that ship with the package."""

from collections.abc import Iterator

from pvstorage_agents.recipe import RECIPES
from pvstorage_agents.saved import SHIPPED, find_runs, load_policy
from pvstorage_experiments.publishing.published_runs import BUILT_IN, PublishedRuns


def ship(runs: PublishedRuns) -> Iterator[str]:
    """Ship the median seed of each algorithm that lacks an agent, and yield a line about each.

    A shipped agent is never replaced: users cite its results, and the offer env's rewards come
    from one.
    """
    for algo in RECIPES:
        folder = SHIPPED / f"{algo}-{BUILT_IN.preset}"
        if folder.exists():
            yield f"Kept {folder}, since a shipped agent never changes"
            continue
        seeds = [*map(load_policy, find_runs(runs.trained(BUILT_IN, algo)))]
        seeds.sort(key=lambda one: one.training["validation_added_value"])
        seeds[len(seeds) // 2].save(folder)
        yield f"Shipped {folder}"
