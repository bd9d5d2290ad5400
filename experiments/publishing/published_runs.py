"""The runs behind the published tables. Each is made when first needed, and resumes."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pvstorage_agents.recipe import OFFER
from pvstorage_baselines import Priors
from pvstorage_env.config import Config, load_config
from pvstorage_env.data.days import Floats
from pvstorage_env.task import Task
from pvstorage_experiments.evaluating.playing import by_episode
from pvstorage_experiments.evaluating.results import Evaluation
from pvstorage_experiments.evaluation import evaluate_task
from pvstorage_experiments.offers.preparing import prepare_task
from pvstorage_experiments.policies.naming import Pair
from pvstorage_experiments.statistics import Interval, ratio_interval
from pvstorage_experiments.suite.tasks import TASKS

SEEDS, ONE_SEED = (0, 1, 2), (0,)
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
    seeds: tuple[int, ...] = SEEDS

    @property
    def config(self) -> Config:
        """The plant and its rules."""
        return load_config(self.preset).replace(self.changes)

    def changed(self, name: str, changes: Mapping[str, Any]) -> "Testbed":
        """Return the same days with another plant or other rules."""
        return replace(self, name=f"{self.name}-{name}", changes={**self.changes, **changes})


_IN_CNY = {
    "market": {"tracking_penalty": 80},
    "regulation": {"capacity_price": 6, "mileage_price": 4},
    "ageing": {"cost_per_mwh": 600_000},
}
BELGIUM = Testbed("belgium", "Belgium", "market", "belgium.csv", TASKS["belgium"].changes)
ERCOT = Testbed("ercot", "ERCOT", "market", "ercot.csv", currency="USD")
CHINA = Testbed("china", "China", "market", "china-2024.csv", _IN_CNY, "CNY")
REAL = (BELGIUM, ERCOT, CHINA)
BUILT_IN = Testbed("market", "Built-in `market`", "market")
MARKETS = (BUILT_IN, *REAL)
PAPER = Testbed("paper", "Built-in `paper`", "paper", currency="CNY", seeds=ONE_SEED)
WEEK = Testbed("week", "Built-in", "week")
WEEKS = (
    WEEK,
    *(replace(one, name=f"{one.name}-week", preset="week", seeds=ONE_SEED) for one in REAL[:2]),
)
SPIKES, SHIFT = (Testbed(name, name, name, seeds=ONE_SEED) for name in ("spikes", "shift"))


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
    _tasks: dict[str, tuple[Task, Priors]] = field(default_factory=dict)
    _played: dict[tuple[str, str], Evaluation] = field(default_factory=dict)

    def data(self, testbed: Testbed) -> Path | None:
        """Return a testbed's file, or None for built-in days."""
        if testbed.file is None:
            return None
        if self.real is None or not (self.real / testbed.file).is_file():
            raise MissingData(f"{testbed.file} in the folder of --real")
        return self.real / testbed.file

    def trained(self, testbed: Testbed, agent: str, name: str = "", **options: Any) -> Path:
        """Return the run of an algorithm, or of the `PLANNER`. One with `options` needs a name."""
        from pvstorage_experiments.training import train

        run = self.folder / testbed.name / (name or agent)
        if run not in self._trained:
            how: dict[str, Any] = {"algo": agent, "seeds": testbed.seeds}
            if agent == PLANNER:
                how = {"algo": "ppo", "seeds": ONE_SEED, "stage": OFFER}
            how |= {"milp": False, "workers": self.workers, "progress": self.progress, **options}
            train(out=run, config=testbed.config, data=self.data(testbed), **how)
            self._trained.add(run)
        return run

    def task(self, testbed: Testbed) -> tuple[Task, Priors]:
        """Return a testbed's test days under the MILP's offers, and its priors."""
        if testbed.name not in self._tasks:
            days = testbed.config, self.data(testbed)
            self._tasks[testbed.name] = prepare_task(*days, workers=self.workers)
        return self._tasks[testbed.name]

    def played(self, testbed: Testbed, policy: Any) -> Evaluation:
        """Return a policy's results on a testbed's test days, under the label `policy`."""
        if not isinstance(policy, str | Path | Pair):  # An object has no name to be kept under.
            return self.play(policy, *self.task(testbed))
        if (key := (testbed.name, repr(policy))) not in self._played:
            self._played[key] = self.play(policy, *self.task(testbed))
        return self._played[key]

    def play(self, policy: Any, task: Task, priors: Priors) -> Evaluation:
        """Play a policy on any days. All tables share the finished ones."""
        options: dict[str, Any] = {"progress": self.progress, "gain_split": False}
        return evaluate_task({"policy": policy}, task, priors, self.folder, self.workers, **options)

    def added(self, testbed: Testbed, policy: Any, column: str = "added_value") -> Floats:
        """Return a policy's added values a day, of the shape (runs, episodes)."""
        played = self.played(testbed, policy)
        return by_episode(played.values("policy", column), played.task)

    def score(self, testbed: Testbed, policy: Any, reference: str = "milp") -> Interval | None:
        """Return a policy's score on a testbed's test days."""
        zero = self.added(testbed, "no-battery")
        return ratio_interval(*(self.added(testbed, one) - zero for one in (policy, reference)))
