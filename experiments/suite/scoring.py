"""Scoring policies on the suite, and training an algorithm on every task."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from pvstorage_agents.recipe import OFFER
from pvstorage_env.errors import InputError
from pvstorage_env.files import PathLike
from pvstorage_env.task import DataSource
from pvstorage_experiments.evaluating.playing import by_episode
from pvstorage_experiments.evaluating.scores import OPERATORS_REFERENCE
from pvstorage_experiments.jobs.parallel import count_workers
from pvstorage_experiments.policies.naming import Policies
from pvstorage_experiments.policies.runs import FITTED_PLANNER, NO_BATTERY, Run, built_in
from pvstorage_experiments.suite.aggregate import Gains
from pvstorage_experiments.suite.entries import OFFER_OPERATOR, labelled, runs_on
from pvstorage_experiments.suite.playing import Results
from pvstorage_experiments.suite.scores import Played, Scores, output_folder
from pvstorage_experiments.suite.tasks import LoadedTask, SuiteTask, choose_tasks

logger = logging.getLogger(__name__)

# A planner is trained by PPO with our features, so only these names stand for one.
TRAIN_A_PLANNER = ("ppo-net", "ppo")


def score(
    policies: Policies,
    tasks: str | Iterable[str] | None = None,
    *,
    data: DataSource = None,
    out: PathLike | None = None,
    fresh: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Scores:
    """Score policies on the suite. Printing the result gives the verdict and the table.

    Args:
        policies: As for `evaluate`. To give one for each task, write `{task}` in a path, name a
            folder with a subfolder for each task, or map a label to a mapping by task. Of a pair,
            the planner plays the task `offer` and the operator the others.
        tasks: By default the built-in ones, and `belgium` if `data` is given.
        data: The file that `pvstorage download belgium` wrote.
        out: A folder for scores.csv, summary.json, report.html and the finished days.
        fresh: Solve the references again, and use no stored or finished result.
    """
    count_workers(workers)
    chosen = choose_tasks(tasks, data is not None)
    scores, runs = load_policies(policies, chosen)
    loaded = [LoadedTask(task, data, workers, scheduler, progress) for task in chosen]
    scores.notes += [note for task in loaded for note in task.notes]
    with nullcontext() if out is None else output_folder(out) as folder:
        for task in (task for task in loaded if runs[task.suite_task.name]):
            results = Results(task, folder, fresh, workers, scheduler, progress)
            _play(results, runs[task.suite_task.name], scores)
        scores.refuse_the_unplayable()
        if folder:
            scores.write(folder)
    return scores


def yardsticks(task: SuiteTask) -> tuple[Run, Run]:
    """Return the runs that score 0% and 100% on a task."""
    reference = FITTED_PLANNER if task.plans else OPERATORS_REFERENCE
    return Run(NO_BATTERY, built_in(NO_BATTERY)), *runs_on(task, reference, [reference])  # type: ignore[return-value]


def train_on_tasks(
    algo: str,
    out: PathLike,
    tasks: str | Iterable[str] | None = None,
    data: DataSource = None,
    seeds: Sequence[int] = (0, 1, 2),
    **options: Any,
) -> Path:
    """Train an algorithm on each task that it can play, and return the folder that `score` takes.

    Args:
        options: These go to `train`.
    """
    from pvstorage_agents.kinds import check_name, recipe_name
    from pvstorage_experiments.training import train

    algo, folder = check_name(algo), Path(out).expanduser()
    trainable = []
    for task in choose_tasks(tasks, data is not None):
        try:
            recipe_name(algo, task.config)
            if task.plans and algo not in TRAIN_A_PLANNER:
                raise InputError(f"only {TRAIN_A_PLANNER[0]} trains a planner")
            trainable.append(task)
        except InputError as error:
            logger.warning(
                "%s is left out: %s. For an aggregate, choose --tasks.", task.name, error
            )
    for task in trainable:
        stage: dict[str, Any] = {"stage": OFFER, "operator": OFFER_OPERATOR} if task.plans else {}
        days, home = LoadedTask(task, data).days, folder / task.name
        train(algo, home, task.config, days, seeds=seeds, milp=False, **stage, **options)
    return folder


def load_policies(policies: Policies, tasks: list[SuiteTask]) -> tuple[Scores, dict[str, Any]]:
    """Return empty scores and each task's runs by label; refuse a policy that can play none."""
    given = labelled(policies)
    scores = Scores([task.name for task in tasks], list(given))
    runs = {task.name: dict(_load(task, given, scores)) for task in tasks}
    scores.refuse_the_unplayable()
    return scores, runs


def _load(
    task: SuiteTask, given: dict[str, list[Any]], scores: Scores
) -> Iterator[tuple[str, list[Run]]]:
    for label, pooled in given.items():
        try:
            yield label, runs_on(task, label, pooled)
        except InputError as error:
            scores.unplayed[label][task.name] = str(error)


def _play(results: Results, runs: dict[str, list[Run]], scores: Scores) -> None:
    task, test = results.loaded.suite_task, results.loaded.test
    zero, reference = (by_episode(results.of(run), test) for run in yardsticks(task))
    for label, pooled in runs.items():
        try:
            values = by_episode(np.concatenate([results.of(run) for run in pooled]), test)
        except InputError as error:
            scores.unplayed[label][task.name] = str(error)
        else:
            scores.played[label][task.name] = Played(pooled, Gains(values - zero, reference - zero))
