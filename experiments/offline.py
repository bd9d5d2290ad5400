"""A policy's days as a Minari data set, for offline RL."""

import os
import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

import gymnasium
import minari
import numpy as np
from gymnasium.envs.registration import EnvSpec
from minari.data_collector import EpisodeBuffer
from minari.dataset.minari_dataset import parse_dataset_id
from minari.storage.datasets_root_dir import get_dataset_path

from pvstorage_env.batch import PlantBatch
from pvstorage_env.config import ConfigSource
from pvstorage_env.data.days import Floats, Signal
from pvstorage_env.errors import InputError
from pvstorage_env.model.state import INFO_KEYS
from pvstorage_env.task import AgcSource, DataSource, Task
from pvstorage_env.tidy import write_tidy
from pvstorage_experiments.evaluation import evaluate_task
from pvstorage_experiments.jobs.seeding import day_seed
from pvstorage_experiments.planning import add_plans, load_split
from pvstorage_experiments.policies.naming import Policies
from pvstorage_experiments.report.tables import headline, notes, shown_name
from pvstorage_experiments.results import Evaluation
from pvstorage_experiments.rollout import start_day

ROOT_VARIABLE = "MINARI_DATASETS_PATH"


def export_minari(
    policy: Policies,
    dataset_id: str,
    config: ConfigSource = None,
    data: DataSource = None,
    agc: AgcSource = None,
    split: str = "train",
    days: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Any:
    """Play a policy and return the new `MinariDataset`: an episode for each run and day.

    In the recovered env, an episode's seed and options start the very day that was recorded.
    """
    import_module("h5py")  # Minari would miss it only after the days were played.
    folder = _new_folder(dataset_id)
    loaded, priors = load_split(config, data, agc, split, days)
    task, _ = add_plans(loaded, priors, "stochastic", workers, scheduler, progress)
    # The package itself holds these days and plans; any others are stored with the data set.
    built_in = data is None and agc is None and task is loaded
    played = _with_drawn_signals(task) if built_in and task.shuffled else task
    evaluation = evaluate_task(policy, played, priors, None, workers, scheduler, progress=progress)
    source = {"split": split} if built_in else {"data": str(folder / "days.csv"), "split": "all"}
    try:
        with _absolute_root():
            dataset = _create(dataset_id, evaluation, task, source)
        if not built_in:
            _write_days(task, folder / "days.csv")
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)  # Half a data set would block its id.
        raise
    return dataset


def _new_folder(dataset_id: str) -> Path:
    try:
        parse_dataset_id(dataset_id)
        folder = Path(get_dataset_path(dataset_id)).resolve()
    except (TypeError, ValueError):
        raise InputError(f"Minari id '{dataset_id}': needs a form like pvstorage/milp-v0") from None
    except OSError as error:
        raise InputError(f"{error.filename}: cannot hold data sets: {error.strerror}") from error
    if folder.exists():
        raise InputError(f"{folder}: already exists; choose another version, or delete it")
    return folder


@contextmanager
def _absolute_root() -> Iterator[None]:
    """Minari 0.5 fails to write under a relative root, though it reads from one."""
    given = os.environ.get(ROOT_VARIABLE)
    if given is not None:
        os.environ[ROOT_VARIABLE] = str(Path(given).absolute())
    try:
        yield
    finally:
        if given is not None:
            os.environ[ROOT_VARIABLE] = given


def _with_drawn_signals(task: Task) -> Task:
    """Give each day the AGC that the shuffled env draws for the day's seed."""
    dates, batch = task.days.dates, PlantBatch(task, len(task))
    batch.reset([day_seed(date) for date in dates], np.random.default_rng(0), None)
    recording = Signal(dates, task.signals[batch.states["signal"]], "simulated")
    days = replace(task.days, simulated=frozenset(task.simulated))
    return replace(task, days=days, recording=recording, shuffled=False)


def _write_days(task: Task, path: Path) -> None:
    recording = task.select(range(len(task))).recording
    signal = None if recording is None else replace(recording, dates=task.days.dates)
    write_tidy(replace(task.days, signal=signal), path)


def _create(dataset_id: str, evaluation: Evaluation, task: Task, source: dict[str, str]) -> Any:
    summary, played = evaluation.summary, evaluation.task
    episodes = [
        _episode(played.select([row]), evaluation.actions(label, row, run))
        for label, policy in summary["policies"].items()
        for run in range(len(policy["runs"]))
        for row in range(len(played))
    ]
    names = ", ".join(shown_name(summary, label) for label in summary["policies"])
    env, _ = start_day(played.select([0]))
    env.spec = _spec(task, source)
    with warnings.catch_warnings():  # Minari asks for an author, which is the user's to add.
        warnings.filterwarnings("ignore", "`(author|author_email|code_permalink)` is set to None")
        return minari.create_dataset_from_buffers(
            dataset_id,
            episodes,
            env,
            eval_env=_spec(task, source if "data" in source else {"split": "test"}),
            algorithm_name=names,
            description=" ".join([f"{names} on {headline(summary)}.", *notes(summary)[:2]]),
        )


def _spec(task: Task, source: dict[str, str]) -> EnvSpec:
    arguments = {"config": task.config.model_dump(mode="json"), **source}
    return replace(gymnasium.spec("PVStorage-v0"), kwargs=arguments)


def _episode(day: Task, actions: Floats) -> EpisodeBuffer:
    # The actions as the action space stores them, so that replaying them gives these rewards.
    stored, date = actions.clip(-1, 1).astype(np.float32), day.days.dates[0]
    env, first = start_day(day)
    observations, rewards, ends, cuts, infos = zip(*map(env.step, stored), strict=True)
    at_reset = dict.fromkeys(INFO_KEYS, 0.0) | {"soc": day.config.battery.soc_initial}
    return EpisodeBuffer(
        seed=day_seed(date),
        options={"day": str(date)},
        observations=np.array([first, *observations]),
        actions=stored,
        rewards=list(rewards),
        terminations=list(ends),
        truncations=list(cuts),
        infos={key: np.array([info[key] for info in (at_reset, *infos)]) for key in INFO_KEYS},
    )
