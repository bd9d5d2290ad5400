"""Playing every run on every day, in parallel, and keeping the days that are finished."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

import numpy as np

import pvstorage_baselines as baselines
from pvstorage_baselines import Priors
from pvstorage_env.data.days import Floats
from pvstorage_env.task import Task
from pvstorage_experiments.evaluating.rollout import Job, Record, actions_of, record_days, run_job
from pvstorage_experiments.jobs.journal import Journal
from pvstorage_experiments.jobs.parallel import count_workers, run_jobs
from pvstorage_experiments.jobs.progress import progress_bar
from pvstorage_experiments.jobs.reuse import day_key, days_stamp
from pvstorage_experiments.offers.making import Offers
from pvstorage_experiments.offers.plan_sources import source_of
from pvstorage_experiments.policies.runs import Player, Run

BATCH_DAYS = 16
LARGE_PICKLE_BYTES = 2**20
# Fewer jobs than this do not repay a process's start.
JOBS_PER_WORKER = 4


@dataclass
class _Work:
    """One operator's episodes under all its offers, each by the hash of its days and offers."""

    run: Run
    journal: Journal | None
    days: dict[str, Task] = field(default_factory=dict)
    records: dict[str, list[Record]] = field(default_factory=dict)


class Benchmark:
    """Runs on whole episodes. An operator plays one under an offer once, however many need it.

    Attributes:
        runs: The runs that were asked for.
        yardsticks: What the scores are counted from, by name: a run, or its stored added values.
        reused: How many of their days came from `folder` rather than being played.
        workers_used: How many local processes played the others.
    """

    def __init__(
        self,
        runs: list[Run],
        task: Task,
        priors: Priors,
        offers: Mapping[object, Offers],
        folder: Path | None,
    ) -> None:
        """`offers` holds those of each planner by its key."""
        self.runs, self.task, self.priors, self.offers = runs, task, priors, dict(offers)
        self.yardsticks: dict[str, Run | Floats] = {}
        self.reused, self.workers_used = 0, 1
        self._folder = folder
        self._tasks: dict[object, Task] = {}
        self._days: dict[object, list[tuple[str, Task]]] = {}
        self._work: dict[object, _Work] = {}
        for run in runs:
            self.include(run)

    def include(self, run: Run) -> None:
        """Have a run's days played, be it one of `runs` or only needed for a comparison."""
        operator = run.operator
        if operator.key not in self._work:
            self._work[operator.key] = _Work(run, self._journal(operator))
        self._work[operator.key].days.update(self._days_of(run))

    def includes(self, run: Run) -> bool:
        """Return whether a run's days are played anyway."""
        work = self._work.get(run.operator.key)
        if work is None or (run.planner and run.planner.key not in self.offers):
            return False
        return all(key in work.days for key, _ in self._days_of(run))

    def task_of(self, run: Run) -> Task:
        """Return the days under the offers that a run is held to."""
        key = _, played_on = _setting(run)
        if key not in self._tasks:
            task = self._under(run.planner)
            self._tasks[key] = played_on(task) if played_on else task
        return self._tasks[key]

    def records(self, run: Run) -> list[Record]:
        """Return a run's finished days."""
        finished = self._work[run.operator.key].records
        return [day for key, _ in self._days_of(run) for day in finished[key]]

    def added_values(self, runs: list[Run]) -> Floats:
        """Return what the runs added a day, of the shape (runs, episodes)."""
        days = np.array([[day["added_value"] for day in self.records(run)] for run in runs])
        return by_episode(days, self.task)

    def recall(self) -> None:
        """Take the days that an earlier evaluation finished."""
        for work in self._work.values():
            kept = work.journal.read() if work.journal else {}
            work.records = {key: kept[key] for key in work.days if key in kept}
            if self._has_changed(work):
                self._forget(work)
        self.reused = self.task.config.env.days * sum(
            key in self._work[run.operator.key].records
            for run in self.runs
            for key, _ in self._days_of(run)
        )

    def forget(self) -> None:
        """Drop the operators' finished days."""
        for work in self._work.values():
            self._forget(work)

    def play(self, workers: int | None, scheduler: str | None, progress: bool) -> None:
        """Play the days that are still missing."""
        works = list(self._work.values())
        jobs = [job for number, work in enumerate(works) for job in self._jobs(number, work)]
        # Users' code goes first, so that its errors show early. Quick days even out the end.
        jobs.sort(key=lambda job: (job.run.operator.kind == "baseline", len(job.days)))
        here = [job for job in jobs if not job.run.operator.travels]
        away = [job for job in jobs if job.run.operator.travels]
        if workers is None:
            workers = max(1, min(count_workers(None), len(away) // JOBS_PER_WORKER))
        self.workers_used = 1 if scheduler else max(1, min(workers, len(away)))
        results = chain(run_jobs(run_job, here, 1), run_jobs(run_job, away, workers, scheduler))
        total, done = sum(len(w.days) for w in works), sum(len(w.records) for w in works)
        with progress_bar("Evaluating", total, progress, done) as advance:
            for number, records in results:
                works[number].records |= records
                if journal := works[number].journal:
                    journal.add(records)
                advance(len(records))

    def _days_of(self, run: Run) -> list[tuple[str, Task]]:
        """Each of a run's episodes as a task of its own, with its hash."""
        if (key := _setting(run)) not in self._days:
            task = self.task_of(run)
            days = (episode_at(task, row) for row in task.episodes_apart)
            self._days[key] = [(day_key(day), day) for day in days]
        return self._days[key]

    def _under(self, planner: Player | None) -> Task:
        if planner is None:
            return self.task
        offers, source = self.offers[planner.key], source_of(planner.name, self.task.config)
        return self.task.with_plans(offers.plan_mw, source, offers.reserve_mw)

    def _journal(self, operator: Player) -> Journal | None:
        if self._folder and (stamp := days_stamp(operator, self.task, self.priors)):
            return Journal(self._folder, stamp)
        return None

    def _jobs(self, number: int, work: _Work) -> list[Job]:
        keys = [key for key in work.days if key not in work.records]
        size = max(_days_per_job(work.run.operator) // self.task.config.env.days, 1)
        return [
            Job(number, work.run, self.priors, {key: work.days[key] for key in keys[at:][:size]})
            for at in range(0, len(keys), size)
        ]

    def _has_changed(self, work: _Work) -> bool:
        """No hash sees the files or settings that a module reads as it acts, so replay a day."""
        if work.run.operator.kind != "module" or not work.records:
            return False
        key, records = list(work.records.items())[-1]
        again = record_days(work.run, work.days[key], self.priors)
        return not np.array_equal(actions_of(*again), actions_of(*records))

    def _forget(self, work: _Work) -> None:
        work.records = {}
        if work.journal:
            work.journal.clear()


def episode_rows(task: Task, row: int) -> slice:
    """Return the rows of the episode that holds a day, in a task of whole episodes."""
    length = task.config.env.days
    return slice(row - row % length, row - row % length + length)


def episode_at(task: Task, row: int) -> Task:
    """Return that episode as a task of its own."""
    return task.select(np.arange(len(task))[episode_rows(task, row)])


def by_episode(values: Floats, task: Task) -> Floats:
    """Return each episode's mean of daily values. An episode's days depend on each other."""
    return values.reshape(*values.shape[:-1], -1, task.config.env.days).mean(axis=-1)


def _setting(run: Run) -> tuple[object, Callable[[Task], Task] | None]:
    """What decides a run's task: its planner, and the plant that its operator stands for."""
    recipe = run.operator.recipe
    played_on = baselines.BASELINES[recipe].played_on if isinstance(recipe, str) else None
    return run.planner_key, played_on


def _days_per_job(operator: Player) -> int:
    """Slow days go singly, so that little is lost; quick or bulky policies go in batches."""
    if isinstance(operator.recipe, str):
        return BATCH_DAYS if baselines.BASELINES[operator.recipe].quick else 1
    bulky = isinstance(operator.recipe, bytes) and len(operator.recipe) > LARGE_PICKLE_BYTES
    return BATCH_DAYS if bulky or operator.kind in ("saved", "sb3") else 1
