"""The runs behind the published tables. Each is made when first needed, and resumes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from pvstorage_agents.network import Network
from pvstorage_agents.recipe import OFFER, RECIPES
from pvstorage_agents.saved import SavedPolicy
from pvstorage_env.config import Config, load_config
from pvstorage_env.dp_controller.value_encoding import ValueEncoding
from pvstorage_experiments.evaluating.results import Evaluation
from pvstorage_experiments.evaluation import evaluate
from pvstorage_experiments.policies.naming import Pair
from pvstorage_experiments.training.folder import seed_folder

SEEDS = (0, 1, 2)
PLANNER = "planner"


@dataclass(frozen=True)
class Testbed:
    """A market's days with a plant. Without a `file` they are the preset's built-in days."""

    name: str
    title: str
    preset: str
    file: str | None = None
    changes: Mapping[str, Any] = field(default_factory=dict)
    currency: str = "EUR"

    @property
    def config(self) -> Config:
        """The plant and its rules."""
        return load_config(self.preset).replace(self.changes)

    @property
    def uses_shipped_agents(self) -> bool:
        """Whether the shipped operators play it, in place of new ones from `SEEDS`."""
        return self.preset != "market"


_IN_CNY = {
    "market": {"tracking_penalty": 80},
    "regulation": {"capacity_price": 6, "mileage_price": 4},
    "ageing": {"cost_per_mwh": 600_000},
}
REAL = (
    Testbed("belgium", "Belgium", "market", "belgium.csv", {"regulation": {"mode": "off"}}),
    Testbed("ercot", "ERCOT", "market", "ercot.csv", currency="USD"),
    Testbed("china", "China", "market", "china-2024.csv", _IN_CNY, "CNY"),
)
BUILT_IN = Testbed("market", "Built-in `market`", "market")
PAPER = Testbed("paper", "Built-in `paper`", "paper", currency="CNY")
REALISTIC = Testbed("realistic", "Built-in `realistic`", "realistic", currency="CNY")
TESTBEDS = (*REAL, BUILT_IN, REALISTIC, PAPER)


class MissingData(Exception):
    """A table needs files that were not given; the message says which."""


@dataclass
class PublishedRuns:
    """Trains and evaluates in `folder`, with the real markets' files from `real`."""

    folder: Path
    real: Path | None = None
    workers: int | None = None
    progress: bool = False
    _trained: set[Path] = field(default_factory=set)
    _evaluations: dict[str, Evaluation] = field(default_factory=dict)

    def data(self, testbed: Testbed) -> Path | None:
        """Return a testbed's file, or None for built-in days."""
        if testbed.file is None:
            return None
        if self.real is None or not (self.real / testbed.file).is_file():
            raise MissingData(f"{testbed.file} in the folder of --real")
        return self.real / testbed.file

    def trained(self, testbed: Testbed, agent: str) -> Path:
        """Return the run of an algorithm's operators, or of the `PLANNER`, on a testbed."""
        from pvstorage_experiments.training import train

        run = self.folder / testbed.name / agent
        if run not in self._trained:
            stage: dict[str, Any] = {"algo": agent}
            if agent == PLANNER:
                stage = {"algo": "ppo", "stage": OFFER, "operator": self.operator(testbed, "ppo")}
            train(
                out=run, config=testbed.config, data=self.data(testbed), seeds=SEEDS, milp=False,
                workers=self.workers, progress=self.progress, **stage,
            )  # fmt: skip
            self._trained.add(run)
        return run

    def operator(self, testbed: Testbed, algo: str) -> Path | str:
        """Return the run of an algorithm's operators, or the name of the shipped one."""
        return algo if testbed.uses_shipped_agents else self.trained(testbed, algo)

    def evaluation(self, testbed: Testbed) -> Evaluation:
        """Return every published policy's results on a testbed's test days."""
        if testbed.name not in self._evaluations:
            self._evaluations[testbed.name] = evaluate(
                self._policies(testbed), testbed.config, self.data(testbed),
                out=self.folder / testbed.name / "test", workers=self.workers,
                progress=self.progress,
            )  # fmt: skip
        return self._evaluations[testbed.name]

    def _policies(self, testbed: Testbed) -> dict[str, Any]:
        policies: dict[str, Any] = {name: name for name in ("idle", "rule", "milp")}
        if testbed is PAPER or testbed in REAL:
            policies["milp-paper"] = "milp-paper"
        if testbed is PAPER:
            policies["milp-paper@milp-paper"] = Pair("milp-paper", "milp-paper")
        if not testbed.uses_shipped_agents:
            policies["untrained"] = untrained(testbed.config)
        policies |= {algo: self.operator(testbed, algo) for algo in RECIPES}
        if testbed in REAL:
            policies |= {f"shipped {algo}": algo for algo in RECIPES}
        planners = self.trained(testbed, PLANNER)
        policies["ppo@ppo"] = Pair(policies["ppo"], planners)
        # The MILP is slow, so it plays the offers of the first seed only.
        policies["milp@ppo"] = Pair("milp", seed_folder(planners, SEEDS[0]))
        return policies | {"sdp": "sdp", "oracle": "oracle"}


def untrained(config: Config) -> SavedPolicy:
    """Return the agent whose network always says 0, so that the encoding's program acts alone."""
    encoding = ValueEncoding()
    layer = np.zeros((len(encoding.names), 3), np.float32), np.zeros((1, 3), np.float32)
    record = {"algo": "untrained", "seed": 0, "simulated": []}
    return SavedPolicy(Network((layer,), "relu", False), encoding, config, record)
