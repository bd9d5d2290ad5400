"""Playing every run on every day, in parallel, and keeping the days that are finished."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path

from pvstorage_baselines import Priors
from pvstorage_env.errors import InputError
from pvstorage_env.policy import Policy
from pvstorage_env.task import Task
from pvstorage_experiments.jobs.journal import Journal
from pvstorage_experiments.jobs.parallel import count_workers, run_jobs
from pvstorage_experiments.jobs.progress import progress_bar
from pvstorage_experiments.jobs.provenance import digest, source_fingerprint, versions
from pvstorage_experiments.policies.resolving import Run
from pvstorage_experiments.rollout import Job, Record, record_day, run_job

BATCH_DAYS = 16
LARGE_PICKLE_BYTES = 2**20
# Fewer jobs than this do not repay a process's start.
JOBS_PER_WORKER = 4


class Benchmark:
    """Runs on a task. `records[i][row]` is run i's finished day.

    Attributes:
        reused: How many days came from `folder` rather than being played.
        workers_used: How many local processes played the others.
    """

    def __init__(self, runs: list[Run], task: Task, priors: Priors, folder: Path | None) -> None:
        self.runs, self.task, self.priors = runs, task, priors
        self.records: list[dict[int, Record]] = [{} for _ in runs]
        self.reused, self.workers_used = 0, 1
        self._folder = folder
        self._days = [task.select([row]) for row in range(len(task))]
        self._keys = [day.fingerprint() for day in self._days]
        setting = (task.config.model_dump(), priors.fingerprint(), source_fingerprint(), versions())
        self._journals = {
            number: Journal(folder, digest(run.kind, run.identity, *setting))
            for number, run in enumerate(runs)
            if folder and run.identity
        }

    def recall(self) -> None:
        """Take the days that an earlier evaluation finished."""
        for number, journal in self._journals.items():
            kept = journal.read()
            found = {row: kept[key] for row, key in enumerate(self._keys) if key in kept}
            if found and self._has_changed(self.runs[number], found):
                with self._writing():
                    journal.clear()
            else:
                self.records[number] = found
                self.reused += len(found)

    def forget(self) -> None:
        """Drop the runs' finished days."""
        with self._writing():
            for journal in self._journals.values():
                journal.clear()

    def play(self, workers: int | None, scheduler: str | None, progress: bool) -> None:
        """Play the days that are still missing."""
        # Users' code first, so that its errors show early; quick days last, to even out the end.
        jobs = sorted(self._jobs(), key=lambda job: (job.run.kind == "baseline", len(job.days)))
        here = [job for job in jobs if isinstance(job.run.recipe, Policy)]
        away = [job for job in jobs if not isinstance(job.run.recipe, Policy)]
        if workers is None:
            workers = max(1, min(count_workers(None), len(away) // JOBS_PER_WORKER))
        self.workers_used = 1 if scheduler else max(1, min(workers, len(away)))
        results = chain(run_jobs(run_job, here, 1), run_jobs(run_job, away, workers, scheduler))
        total = len(self.runs) * len(self.task)
        with progress_bar("Evaluating", total, progress, self.reused) as advance:
            for number, records in results:
                self.records[number] |= records
                if number in self._journals:
                    with self._writing():
                        self._journals[number].add({self._keys[at]: records[at] for at in records})
                advance(len(records))

    def _jobs(self) -> Iterator[Job]:
        for number, run in enumerate(self.runs):
            rows = [row for row in range(len(self.task)) if row not in self.records[number]]
            size = _days_per_job(run)
            for at in range(0, len(rows), size):
                days = {row: self._days[row] for row in rows[at : at + size]}
                yield Job(number, run, self.priors, days)

    def _has_changed(self, run: Run, found: dict[int, Record]) -> bool:
        """No hash sees the files or settings that a module reads as it acts, so replay a day."""
        if run.kind != "module":
            return False
        row = max(found)
        return record_day(run, self._days[row], self.priors)["actions"] != found[row]["actions"]

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(f"{self._folder}: cannot be written: {error.strerror}") from error


def _days_per_job(run: Run) -> int:
    """Slow days go singly, so that little is lost; quick or bulky policies go in batches."""
    quick = run.kind in ("saved", "sb3") or run.recipe in ("idle", "rule")
    bulky = isinstance(run.recipe, bytes) and len(run.recipe) > LARGE_PICKLE_BYTES
    return BATCH_DAYS if quick or bulky else 1
