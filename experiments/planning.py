"""Getting a task ready for a benchmark: its days, its priors and the MILP's day-ahead plans."""

import logging
from contextlib import suppress
from numbers import Integral
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import pvstorage_baselines as baselines
from pvstorage_baselines import Priors
from pvstorage_env.config import ConfigSource, load_config
from pvstorage_env.data.days import Floats
from pvstorage_env.errors import InputError
from pvstorage_env.files import cache_folder
from pvstorage_env.task import AgcSource, DataSource, Task, load_days, load_signal, load_task
from pvstorage_experiments.jobs.journal import Journal
from pvstorage_experiments.jobs.parallel import run_jobs
from pvstorage_experiments.jobs.progress import progress_bar
from pvstorage_experiments.jobs.provenance import digest, source_fingerprint, versions

VARIANTS = ("stochastic", "deterministic", "robust")
DAYS_PER_JOB = 16

logger = logging.getLogger(__name__)


class _Job(NamedTuple):
    keys: list[str]
    task: Task
    priors: Priors
    variant: str


def prepare_task(
    config: ConfigSource = None,
    data: DataSource = None,
    agc: AgcSource = None,
    split: str = "test",
    days: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    variant: str = "stochastic",
    progress: bool = False,
) -> tuple[Task, Priors]:
    """Return a split under the MILP's plans, and the priors fitted on the train split.

    Plans are made where they are missing or belong to another config; a user's own are kept.

    Args:
        days: Take this many days, spread evenly over the split.
        variant: The day-ahead model: `stochastic`, `deterministic` or `robust`.
    """
    task, priors = load_split(config, data, agc, split, days)
    return add_plans(task, priors, variant, workers, scheduler, progress)[0], priors


def load_split(
    config: ConfigSource, data: DataSource, agc: AgcSource, split: str, days: int | None = None
) -> tuple[Task, Priors]:
    """Return a split with whatever plans it has, and the priors. Each file is read once."""
    config = load_config(config)
    sources = (config, load_days(data, config), load_signal(agc))
    task = load_task(*sources, split)
    priors = baselines.fit_priors(load_task(*sources, "train"))
    if days is None:
        return task, priors
    return task.take(spread(len(task), days)), priors


def spread(total: int, count: int) -> NDArray[np.intp]:
    """Return the middle rows of `count` equal stretches of `total` rows, or all if too few."""
    if not isinstance(count, Integral) or count < 1:
        raise InputError(f"days must be a whole number, 1 or more, got {count!r}")
    count = min(count, total)
    return (2 * np.arange(count, dtype=np.intp) + 1) * total // (2 * count)


def add_plans(
    task: Task,
    priors: Priors,
    variant: str = "stochastic",
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> tuple[Task, int]:
    """Return the task with up-to-date plans, and how many of the new ones are fallbacks."""
    if variant not in VARIANTS:
        raise InputError(f"variant '{variant}' is not one of {', '.join(VARIANTS)}")
    source = baselines.plan_source(task.config, variant)
    if task.days.plan_source in ("", source):
        return task, 0
    cache, keys = _cache(source, priors), _day_keys(task)
    plans, fallbacks = cache.read(), 0
    missing = [row for row, key in enumerate(keys) if key not in plans]
    groups = (missing[at : at + DAYS_PER_JOB] for at in range(0, len(missing), DAYS_PER_JOB))
    jobs = [_Job([keys[at] for at in rows], task.select(rows), priors, variant) for rows in groups]
    with progress_bar("Planning", len(task), progress, len(task) - len(missing)) as advance:
        for made, failed in run_jobs(_plan, jobs, workers, scheduler):
            plans |= made
            fallbacks += failed
            if not failed:  # The next run should try again, and count what still fails.
                with suppress(OSError):
                    cache.add(made)
            advance(len(made))
    if fallbacks:
        logger.warning("%d of %d day-ahead plans are fallbacks.", fallbacks, len(task))
    plan_mw: Floats = np.array([plans[key] for key in keys])
    return task.with_plans(plan_mw, source), fallbacks


def _cache(source: str, priors: Priors) -> Journal:
    code = source_fingerprint(("pvstorage_env", "pvstorage_baselines"))
    return Journal(cache_folder() / "plans", digest(source, priors.fingerprint(), code, versions()))


def _day_keys(task: Task) -> list[str]:
    """Hash each day without the plan that is about to be replaced."""
    names = sorted(set(task.days.series) - {"plan_mw"})
    return [
        digest(str(date), names, *(task.days[name][row].tobytes() for name in names))
        for row, date in enumerate(task.days.dates)
    ]


def _plan(job: _Job) -> tuple[dict[str, list[float]], int]:
    plan_mw, fallbacks = baselines.plan_days(job.task, job.priors, job.variant)
    return dict(zip(job.keys, plan_mw.tolist(), strict=True)), int(fallbacks)
