"""Benchmarking policies on the same days, plans and random draws."""

import logging
from contextlib import nullcontext
from pathlib import Path

from pvstorage_baselines import Priors
from pvstorage_env.config import ConfigSource, load_config
from pvstorage_env.data.days import Floats
from pvstorage_env.errors import InputError
from pvstorage_env.files import PathLike
from pvstorage_env.task import AgcSource, DataSource, Task
from pvstorage_experiments.benchmark import Benchmark
from pvstorage_experiments.planning import add_plans, load_split
from pvstorage_experiments.policies.resolving import Policies, Run, resolve
from pvstorage_experiments.report.summary import choose_reference
from pvstorage_experiments.results import FINISHED, Evaluation, day_row, output_folder
from pvstorage_experiments.rollout import actions_of, record_day, replay

logger = logging.getLogger(__name__)


def evaluate(
    policies: Policies,
    config: ConfigSource = None,
    data: DataSource = None,
    agc: AgcSource = None,
    split: str = "test",
    days: int | None = None,
    out: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    *,
    reference: str | None = None,
    traces: bool = False,
    resume: bool = True,
    progress: bool = False,
) -> Evaluation:
    """Benchmark policies under the MILP's day-ahead plans, or under the data's own.

    Args:
        policies: What `--policies` takes; or a list, or a mapping from labels, that may also hold
            a `Policy`, an object with SB3's `predict`, or a function of the observation.
        config, data, agc, split: As for the env.
        days: Take this many days, spread evenly over the split.
        out: A folder for days.csv, summary.json, report.html and the finished days.
        workers: Local processes; by default up to one for each core.
        scheduler: A Dask scheduler's address, in place of `workers`.
        reference: The label that others are set against; by default `milp`, or the first.
        traces: Also write every step to traces.csv.
        resume: Reuse the days in `out` that were finished with the same inputs and code.
    """
    config = load_config(config)
    runs = _load_runs(policies, config)
    reference = choose_reference(runs, reference)
    task, priors = load_split(config, data, agc, split, days)
    with nullcontext() if out is None else output_folder(out) as folder:
        task, plan_fallbacks = add_plans(task, priors, "stochastic", workers, scheduler, progress)
        benchmark = _play(runs, task, priors, folder, resume, workers, scheduler, progress)
        evaluation = Evaluation(benchmark, reference, plan_fallbacks)
        if folder:
            evaluation.write(folder, traces, benchmark.workers_used)
    return evaluation


def evaluate_task(
    policies: Policies,
    task: Task,
    priors: Priors,
    out: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    *,
    reference: str | None = None,
    resume: bool = True,
    progress: bool = False,
) -> Evaluation:
    """Benchmark policies on a task from `prepare_task`, with its plans as they are.

    `out` receives only the finished days, and may be shared by any number of tasks.
    `Evaluation.save` writes the rest.
    """
    runs = _load_runs(policies, task.config)
    reference = choose_reference(runs, reference)
    folder = None if out is None else Path(out)
    benchmark = _play(runs, task, priors, folder, resume, workers, scheduler, progress)
    return Evaluation(benchmark, reference)


def trace_day(policy: Policies, task: Task, priors: Priors, day: int | str) -> dict[str, Floats]:
    """Play one policy on a day, given by index or ISO date, and return `PVStorageEnv.trace()`."""
    runs = _load_runs(policy, task.config)
    if len(runs) > 1:
        raise InputError(f"a trace needs one run, got {', '.join(run.name for run in runs)}")
    alone = task.select([day_row(task, day)])
    return replay(alone, actions_of(record_day(runs[0], alone, priors)))


def _load_runs(policies: Policies, config: ConfigSource) -> list[Run]:
    runs = resolve(policies, load_config(config))
    for note in dict.fromkeys(note for run in runs for note in run.notes):
        logger.warning("%s", note)
    return runs


def _play(
    runs: list[Run],
    task: Task,
    priors: Priors,
    folder: Path | None,
    resume: bool,
    workers: int | None,
    scheduler: str | None,
    progress: bool,
) -> Benchmark:
    benchmark = Benchmark(runs, task, priors, folder / FINISHED if folder else None)
    if resume:
        benchmark.recall()
    else:
        benchmark.forget()
    benchmark.play(workers, scheduler, progress)
    return benchmark
