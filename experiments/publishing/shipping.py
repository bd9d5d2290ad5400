"""Choosing the agents that ship with the package."""

from pathlib import Path

from pvstorage_agents.recipe import RECIPES
from pvstorage_agents.saved import find_runs, load_policy, shipped_path
from pvstorage_agents.saved_planner import find_planners, load_planner, shipped_planner_path
from pvstorage_agents.storage import Trained
from pvstorage_experiments.publishing.workshop import BUILT_IN, PAPER, PLANNER, REALISTIC, Workshop


def ship(workshop: Workshop) -> list[Path]:
    """Replace the market's operators and every preset's planner by their median seeds."""
    chosen: dict[Path, list[Trained]] = {}
    for algo in RECIPES:
        seeds = find_runs(workshop.trained(BUILT_IN, algo))
        chosen[shipped_path(algo, BUILT_IN.config)] = [*map(load_policy, seeds)]
    for market in (BUILT_IN, REALISTIC, PAPER):
        seeds = find_planners(workshop.trained(market, PLANNER))
        chosen[shipped_planner_path("ppo", market.config)] = [*map(load_planner, seeds)]
    for folder, trained in chosen.items():
        trained.sort(key=lambda one: one.training["validation_added_value"])
        trained[len(trained) // 2].save(folder)
    return list(chosen)
