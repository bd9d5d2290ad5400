"""Training runs: the MILP's plans, several seeds at once, and the learning curve."""

import math
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple

from pvstorage_agents.recipe import load_recipe
from pvstorage_agents.saved import DESCRIPTION, SavedPolicy, load_policy
from pvstorage_agents.trainer import CHECKPOINT, Report, Training, train_seed
from pvstorage_baselines import Priors
from pvstorage_env.config import Config, ConfigSource, load_config
from pvstorage_env.errors import InputError
from pvstorage_env.files import PathLike, atomic_path, cache_folder, writing
from pvstorage_env.task import AgcSource, DataSource, Task, load_days, load_signal
from pvstorage_experiments.jobs.folders import locked
from pvstorage_experiments.jobs.parallel import count_workers, run_jobs
from pvstorage_experiments.jobs.progress import progress_bar
from pvstorage_experiments.planning import prepare_task
from pvstorage_experiments.report.tables import money
from pvstorage_experiments.report.training_curve import save_curves
from pvstorage_experiments.training_folder import check_folder, claim_folder, seed_folder

__all__ = ["TrainingRun", "train"]


@dataclass(frozen=True)
class TrainingRun:
    """Each seed's best policy, and the MILP's added value on the validation days if measured."""

    folder: Path
    policies: list[SavedPolicy]
    milp: float | None

    def __str__(self) -> str:
        lines = []
        for policy in self.policies:
            record = policy.training
            value = record["validation_added_value"]
            share = f" ({value / self.milp:.1%} of the MILP's)" if (self.milp or 0) > 0 else ""
            lines.append(
                f"{policy.algo} seed {policy.seed}: added value {_amount(value)} a validation day"
                f"{share}; {record['steps']:,} steps in {record['cpu_seconds']:.0f} s of CPU"
            )
        simulated = ", ".join(self.policies[0].trained_on_simulated) or "none"
        return "\n".join([*lines, f"Simulated series: {simulated}.", f"Saved in {self.folder}"])


class _Job(NamedTuple):
    """A job without a folder runs on a cluster: its checkpoint and its files travel as bytes."""

    training: Training
    folder: Path | None
    checkpoint: bytes | None
    progress: str


def train(
    algo: str,
    out: PathLike,
    config: ConfigSource = None,
    data: DataSource = None,
    agc: AgcSource = None,
    *,
    seeds: Sequence[int] = (0,),
    steps: int | None = None,
    minutes: float | None = None,
    changes: Mapping[str, Any] | None = None,
    recipe_file: PathLike | None = None,
    overwrite: bool = False,
    milp: bool = True,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> TrainingRun:
    """Train `ppo` or `sac` under the MILP's plans. The same call resumes an interrupted one.

    Args:
        steps, minutes: Each seed ends at whichever is given and comes first; by default at the
            recipe's steps.
        changes, recipe_file: Hyperparameters that replace the defaults.
        overwrite: Replace the run in `out` and start afresh.
        milp: Play the MILP on the validation days, for the learning curve.
    """
    _check_budget(seeds, minutes)
    count_workers(workers)
    changes = {**(changes or {}), **({} if steps is None else {"steps": steps})}
    recipe = load_recipe(algo, changes, recipe_file)
    steps = recipe.steps if minutes is None or "steps" in changes else None
    folder, config = Path(out).expanduser(), load_config(config)
    settings = {"algo": recipe.algo, **recipe.model_dump(mode="json"), "steps": steps}
    settings |= {"minutes": minutes, "config": config.fingerprint()}
    check_folder(folder, settings, overwrite)
    task, validation, priors = _load_tasks(config, data, agc, workers, scheduler, progress)
    settings |= {"data": task.fingerprint(), "validation data": validation.fingerprint()}
    trainings = [Training(task, validation, recipe, int(seed), steps, minutes) for seed in seeds]
    with locked(folder):
        claim_folder(folder, settings, overwrite)
        _train_all(trainings, folder, workers, scheduler, progress)
        policies = [load_policy(seed_folder(folder, seed)) for seed in seeds]
        level = _milp_level(validation, priors, workers, scheduler, progress) if milp else None
        save_curves(policies, validation, level, folder)
    return TrainingRun(folder, policies, level)


def _amount(value: float) -> str:
    return money(value, scale=value)


def _check_budget(seeds: Sequence[int], minutes: float | None) -> None:
    if not all(isinstance(seed, Integral) and 0 <= seed < 2**32 for seed in seeds):
        raise InputError(f"seeds must be whole numbers from 0 to {2**32 - 1}, got {list(seeds)}")
    if not seeds or len(set(seeds)) < len(seeds):
        raise InputError(f"needs one seed or more, each once, got {list(seeds)}")
    if minutes is not None and not 0 < minutes < math.inf:
        raise InputError(f"minutes must be a number above 0, got {minutes}")


def _load_tasks(
    config: Config,
    data: DataSource,
    agc: AgcSource,
    workers: int | None,
    scheduler: str | None,
    progress: bool,
) -> tuple[Task, Task, Priors]:
    days, signal = load_days(data, config), load_signal(agc)
    if not days.split_indices("validation"):
        raise InputError(f"{days.name}: {len(days)} day(s) leave none to validate on; needs 3")
    (task, priors), (validation, _) = (
        prepare_task(config, days, signal, split, None, workers, scheduler, progress=progress)
        for split in ("train", "validation")
    )
    return task, validation, priors


def _train_all(
    trainings: list[Training],
    folder: Path,
    workers: int | None,
    scheduler: str | None,
    progress: bool,
) -> None:
    homes = {each.seed: seed_folder(folder, each.seed) for each in trainings}
    waiting = [each for each in trainings if not (homes[each.seed] / DESCRIPTION).exists()]
    alone = min(count_workers(workers), len(waiting)) == 1
    jobs = []
    for training in waiting:
        home = homes[training.seed]
        with writing(home):
            home.mkdir(exist_ok=True)  # An empty folder marks the run as unfinished.
        if scheduler:
            checkpoint = (home / CHECKPOINT).read_bytes() if (home / CHECKPOINT).exists() else None
            jobs.append(_Job(training, None, checkpoint, ""))
        else:
            shown = ("bar" if alone else "lines") if progress else ""
            jobs.append(_Job(training, home.absolute(), None, shown))
    with progress_bar("Seeds", len(jobs), progress and bool(scheduler)) as advance:
        for seed, files in run_jobs(_train, jobs, workers, scheduler):
            # The description goes last, since it marks the seed as finished.
            for name in sorted(files, key=lambda name: name == DESCRIPTION):
                with atomic_path(homes[seed] / name) as scratch:
                    scratch.write_bytes(files[name])
            (homes[seed] / CHECKPOINT).unlink(missing_ok=True)
            advance(1)


def _train(job: _Job) -> tuple[int, dict[str, bytes]]:
    training = job.training
    if job.folder is not None:
        with _reporter(f"{training.recipe.algo} seed {training.seed}", job.progress) as report:
            train_seed(training, job.folder, report)
        return training.seed, {}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        if job.checkpoint is not None:
            (folder / CHECKPOINT).write_bytes(job.checkpoint)
        train_seed(training, folder)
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
            latest = "" if value is None else f", added value {_amount(value)} on validation"
            print(f"{title}: {percent}%{latest}", file=sys.stderr, flush=True)
        advance(percent - shown)
        shown = percent

    with progress_bar(f"Training {title}", 100, kind == "bar") as advance:
        yield report


def _milp_level(
    task: Task, priors: Priors, workers: int | None, scheduler: str | None, progress: bool
) -> float:
    from pvstorage_experiments.evaluation import evaluate_task

    cache = _if_writable(cache_folder() / "validation")
    evaluation = evaluate_task("milp", task, priors, cache, workers, scheduler, progress=progress)
    return float(evaluation.values("milp").mean())


def _if_writable(folder: Path) -> Path | None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder
