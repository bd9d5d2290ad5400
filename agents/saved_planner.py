"""Saved planners: safetensors weights and JSON, run without torch and holding no pickle."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pvstorage_agents.network import Network
from pvstorage_agents.storage import SHIPPED, Files, Trained
from pvstorage_env.config import BASE_PRESETS, Config, nearest_preset
from pvstorage_env.data.days import Floats
from pvstorage_env.errors import InputError
from pvstorage_env.files import PathLike
from pvstorage_env.offering.steps import ACTION_NAMES, HOURS, NAMES, OfferSteps
from pvstorage_env.planner import GATE_SERIES, Offer, Planner, PlanningView, known_at_gate
from pvstorage_env.task import Task

__all__ = ["SavedPlanner", "find_planners", "load_planner", "shipped_planner_path"]

FILES = Files("planner", "planner.json", "planner.safetensors")


class SavedPlanner(Trained, Planner):
    """A trained agent that makes the offer from what is known at gate closure, with no solver.

    Attributes:
        plant: The config that it plans for, which need not be the one it was trained for.
    """

    files = FILES

    def __init__(
        self,
        network: Network,
        config: Config,
        training: Mapping[str, Any],
        plant: Config | None = None,
    ) -> None:
        super().__init__(network, config, training)
        self.plant = plant or config

    def offer(self, view: PlanningView) -> Offer:
        """Return the day's offer."""
        plan_mw, reserve_mw = self._offers({key: getattr(view, key)[None] for key in GATE_SERIES})
        return Offer(plan_mw[0], reserve_mw[0])

    def offers(self, task: Task) -> tuple[Floats, Floats]:
        """Return `plan_mw` and `reserve_mw` for all of a task's days at once."""
        return self._offers(known_at_gate(task))

    def _offers(self, known: Mapping[str, Floats]) -> tuple[Floats, Floats]:
        steps = OfferSteps(self.plant, known)
        for _ in range(HOURS):
            steps.act(np.asarray(self.network(steps.observe()), dtype=np.float64))
        return steps.offers()

    def _settings(self) -> object:
        return self.plant.fingerprint()

    def _described(self) -> dict[str, Any]:
        return {"observation_names": NAMES}


def load_planner(path: PathLike, config: Config | None = None) -> SavedPlanner:
    """Load the planner in a folder, to plan for `config` or else for the one it was trained for."""

    def build(network: Network, trained_for: Config, description: dict[str, Any]) -> SavedPlanner:
        if tuple(description["observation_names"]) != NAMES:
            raise InputError("the planner is for another observation; upgrade pvstorage-env")
        network.check(len(NAMES), len(ACTION_NAMES))
        return SavedPlanner(network, trained_for, description["training"], config)

    return FILES.load(path, build)


def find_planners(path: PathLike) -> list[Path]:
    """Return the planner folders at `path`: itself, or one for each seed of a run."""
    return FILES.find(path)


def shipped_planner_path(name: str = "ppo", config: Config | None = None) -> Path:
    """Return the folder of the shipped planner for the preset nearest to `config`."""
    if name.lower() != "ppo":
        raise InputError(f"'{name}' is not a shipped planner; the only one is ppo")
    return SHIPPED / f"planner-{nearest_preset(config or Config(), BASE_PRESETS)}"
