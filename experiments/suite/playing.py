"""A run's daily results on a task: stored, played for all days at once, or day by day."""

from pathlib import Path

import numpy as np

from pvstorage_env.data.days import STEPS, Floats
from pvstorage_env.operators import as_predictor
from pvstorage_env.playing import episode
from pvstorage_env.task import Task
from pvstorage_env.vector import PVStorageVectorEnv
from pvstorage_experiments.evaluation import evaluate_task
from pvstorage_experiments.offers.making import make_offers
from pvstorage_experiments.policies.runs import Run
from pvstorage_experiments.policies.user_code import blamed_on, unpack
from pvstorage_experiments.suite.stored import key_of, stored_results
from pvstorage_experiments.suite.tasks import LoadedTask


class Results:
    """Plays each run on one task once.

    Attributes:
        known: The added values of our own baselines and of saved agents, by `key_of`.
    """

    def __init__(
        self,
        loaded: LoadedTask,
        out: Path | None,
        fresh: bool,
        workers: int | None,
        scheduler: str | None,
        progress: bool,
    ) -> None:
        self.loaded, self._out, self._resume = loaded, out, not fresh
        self._workers, self._scheduler, self._progress = workers, scheduler, progress
        self.known = {} if fresh or loaded.revised else stored_results(loaded.test)

    def of(self, run: Run) -> Floats:
        """Return a run's added values, of the shape (1, days)."""
        key = key_of(run)
        if key in self.known:
            return self.known[key]
        is_network = run.operator.kind in ("saved", "sb3") and run.operator.travels
        values = self._at_once(run) if is_network else self._day_by_day(run)
        if key:
            self.known[key] = values
        return values

    def _at_once(self, run: Run) -> Floats:
        task = self.loaded.test
        if run.planner:
            fan_out = self._workers, self._scheduler, self._progress
            offers = make_offers(run.planner, task, self.loaded.priors, *fan_out)
            task = task.with_plans(offers.plan_mw, run.planner.name, offers.reserve_mw)
        with blamed_on(f"policy '{run.label}'"):
            return _play_at_once(task, run)

    def _day_by_day(self, run: Run) -> Floats:
        loaded = self.loaded
        return evaluate_task(
            [run],
            loaded.test,
            loaded.priors,
            self._out,
            self._workers,
            self._scheduler,
            resume=self._resume,
            progress=self._progress,
            gain_split=False,
        ).values(run.label)


def _play_at_once(task: Task, run: Run) -> Floats:
    assert isinstance(run.operator.recipe, bytes)
    predictor, starts = as_predictor(unpack(run.operator.recipe)), task.episodes_apart.tolist()
    assert predictor
    steps: list[Floats] = []
    env = PVStorageVectorEnv(len(starts), task=task)
    for info in episode(env, lambda seen: predictor.act_all(seen, not steps), day=starts):
        steps.append(np.array(info["added_value"]))
    return np.transpose(steps).reshape(1, -1, STEPS).sum(axis=2)
