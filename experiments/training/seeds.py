"""Training the seeds of a run side by side, here or on a cluster."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from pvstorage_agents.checkpoint import CHECKPOINT, LAST_NETWORKS
from pvstorage_agents.saved import FILES as POLICY_FILES
from pvstorage_agents.saved_planner import FILES as PLANNER_FILES
from pvstorage_agents.trainer import Report, Training, finished, train_seed
from pvstorage_agents.turns import train_in_turns
from pvstorage_env.files import atomic_path, scratch_folder, writing
from pvstorage_experiments.jobs.parallel import count_workers, run_jobs
from pvstorage_experiments.jobs.progress import progress_bar
from pvstorage_experiments.report.tables import money
from pvstorage_experiments.training.folder import seed_folder


class _Job(NamedTuple):
    """A job without a folder runs on a cluster, to and from which its files travel as bytes."""

    turns: list[Training]
    folder: Path | None
    files: dict[str, bytes]
    progress: str


def train_seeds(
    seeds: list[list[Training]],
    folder: Path,
    workers: int | None,
    scheduler: str | None,
    progress: bool,
) -> None:
    """Train each seed through its turns, of which only the stage `both` has more than one."""
    result = PLANNER_FILES if seeds[0][-1].operator else POLICY_FILES
    homes = {turns[0].seed: seed_folder(folder, turns[0].seed) for turns in seeds}
    waiting = [turns for turns in seeds if not _is_done(turns[-1], homes[turns[0].seed])]
    alone = min(count_workers(workers), len(waiting)) == 1
    jobs = []
    for turns in waiting:
        home = homes[turns[0].seed]
        with writing(home):
            home.mkdir(exist_ok=True)  # An empty folder marks the run as unfinished.
        if scheduler:
            names = CHECKPOINT, LAST_NETWORKS, result.description, result.weights
            held = {name: (home / name).read_bytes() for name in names if (home / name).exists()}
            jobs.append(_Job(turns, None, held, ""))
        else:
            shown = ("bar" if alone else "lines") if progress else ""
            jobs.append(_Job(turns, home.absolute(), {}, shown))
    with progress_bar("Seeds", len(jobs), progress and bool(scheduler)) as advance:
        for seed, files in run_jobs(_train, jobs, workers, scheduler):
            # The description goes last, since it marks the seed as finished.
            for name in sorted(files, key=lambda name: name == result.description):
                with atomic_path(homes[seed] / name) as scratch:
                    scratch.write_bytes(files[name])
            (homes[seed] / CHECKPOINT).unlink(missing_ok=True)
            advance(1)


def title_of(algo: str, plans: bool) -> str:
    """Return what to call an operator or a planner."""
    return f"{algo} planner" if plans else algo


def amount(value: float) -> str:
    """Return an added value as text."""
    return money(value, scale=value)


def _is_done(training: Training, home: Path) -> bool:
    held = finished(training, home)
    if held is None or training.minutes is not None:
        return held is not None
    return bool(held.training["steps"] >= training.steps)


def _train(job: _Job) -> tuple[int, dict[str, bytes]]:
    training = job.turns[0]

    def run(folder: Path) -> None:
        title = f"{title_of(training.recipe.algo, bool(training.operator))} seed {training.seed}"
        with _reporter(title, job.progress) as report:
            if job.turns[1:]:
                train_in_turns(training, job.turns[1], folder, report)
            else:
                train_seed(training, folder, report)

    if job.folder is not None:
        run(job.folder)
        return training.seed, {}
    with scratch_folder() as folder:
        for name, content in job.files.items():
            (folder / name).write_bytes(content)
        run(folder)
        files = [path for path in folder.rglob("*") if path.is_file()]
        return training.seed, {
            path.relative_to(folder).as_posix(): path.read_bytes() for path in files
        }


@contextmanager
def _reporter(title: str, kind: str) -> Iterator[Report]:
    """A bar in per cent; processes that share a terminal print a line for each tenth instead."""
    shown = 0

    def report(share: float, value: float | None) -> None:
        nonlocal shown
        percent = int(100 * share)
        if kind == "lines" and percent // 10 > shown // 10:
            latest = "" if value is None else f", added value {amount(value)} on validation"
            print(f"{title}: {percent}%{latest}", file=sys.stderr, flush=True)
        advance(percent - shown)
        shown = percent

    with progress_bar(f"Training {title}", 100, kind == "bar") as advance:
        yield report
