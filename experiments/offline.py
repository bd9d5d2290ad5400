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

from pvstorage_env import ENV_IDS
from pvstorage_env.batch import PlantBatch
from pvstorage_env.config import ConfigSource, load_config, nearest_preset
from pvstorage_env.data.days import Days, Floats, Signal
from pvstorage_env.data.episodes import rows_of
from pvstorage_env.errors import InputError
from pvstorage_env.model.state import info_keys
from pvstorage_env.reading.signal import write_signal
from pvstorage_env.task import AgcSource, DataSource, Task, load_days, load_signal, load_task
from pvstorage_env.tidy import write_tidy
from pvstorage_experiments.evaluating.playing import episode_at
from pvstorage_experiments.evaluating.results import Evaluation
from pvstorage_experiments.evaluating.rollout import start_day
from pvstorage_experiments.evaluation import evaluate_task
from pvstorage_experiments.jobs.seeding import day_seed
from pvstorage_experiments.offers.plan_sources import OFFER_SERIES
from pvstorage_experiments.offers.preparing import load_split, prepare_task, whole_episodes
from pvstorage_experiments.policies.naming import Policies
from pvstorage_experiments.policies.resolving import resolve
from pvstorage_experiments.report.notes import alerts, origins
from pvstorage_experiments.report.tables import headline, shown_name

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
    config = load_config(config)
    runs = resolve(policy, config)
    if len({run.planner_key for run in runs}) > 1:
        raise InputError(
            "a data set's env holds one set of offers, so all runs need the same planner; "
            f"export {', '.join(run.name for run in runs)} one at a time"
        )
    given, signal = load_days(data, config), load_signal(agc)
    if runs[0].planner:
        task, priors = load_split(config, given, signal, split, days)
    else:
        fan_out = (workers, scheduler)
        task, priors = prepare_task(config, given, signal, split, days, *fan_out, progress=progress)
    # The package itself holds these days and plans; any others are stored with the data set.
    shipped_plans = not runs[0].planner and task.days.plan_source == given.plan_source
    built_in = data is None and agc is None and shipped_plans
    # Fitted forecasts are made from the days before, so the env needs all days and their splits.
    whole = built_in or config.forecasts.method == "fitted"
    played = _with_drawn_signals(task) if whole and task.shuffled else task
    evaluation = evaluate_task(runs, played, priors, None, workers, scheduler, progress=progress)
    offered = evaluation.task_of(runs[0].label)
    source = {"split": split if whole else "all"}
    if not built_in:
        source["data"] = str(folder / "days.csv")
    if whole and signal:
        source["agc"] = str(folder / "agc.csv")
    try:
        with _absolute_root():
            dataset = _create(dataset_id, evaluation, offered, source)
        if "data" in source:
            stored = _among_all_days(offered, given) if whole else _with_its_signal(offered)
            write_tidy(stored, source["data"])
        if whole and signal:
            write_signal(signal, Path(source["agc"]))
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
    task = whole_episodes(task)
    dates, starts = task.days.dates, task.episodes_apart
    batch = PlantBatch(task, len(starts))
    batch.reset([day_seed(date) for date in dates[starts]], np.random.default_rng(0), None)
    signals = rows_of(batch.states["signal"], task.config.env.days) % len(task.signals)
    recording = Signal(dates, task.signals[signals], "simulated")
    days = replace(task.days, simulated=frozenset(task.simulated))
    return replace(task, days=days, recording=recording, shuffled=False)


def _with_its_signal(task: Task) -> Days:
    recording = task.select(range(len(task))).recording
    signal = None if recording is None else replace(recording, dates=task.days.dates)
    return replace(task.days, signal=signal)


def _among_all_days(task: Task, given: Days) -> Days:
    """Return the days as they were given, with the task's offers on those that it holds."""
    usual, offers = load_task(task.config, given, split="all", check_offers=False).days, {}
    for key in task.days.series.keys() & OFFER_SERIES:
        offers[key] = usual[key].copy()
        offers[key][np.searchsorted(given.dates, task.days.dates)] = task.days[key]
    return given.with_series(offers, plan_source="")


def _create(dataset_id: str, evaluation: Evaluation, task: Task, source: dict[str, str]) -> Any:
    summary = evaluation.summary
    episodes = [
        _episode(episode_at(task, row), evaluation.actions(label, row, run))
        for label, policy in summary["policies"].items()
        for run in range(len(policy["runs"]))
        for row in task.episodes_apart
    ]
    names = ", ".join(shown_name(summary, label) for label in summary["policies"])
    said = [f"{names} on {headline(summary)}.", *alerts(summary), *origins(summary)]
    env, _ = start_day(episode_at(task, 0))
    env.spec = _spec(task, source)
    with warnings.catch_warnings():  # Minari asks for an author, which is the user's to add.
        warnings.filterwarnings("ignore", "`(author|author_email|code_permalink)` is set to None")
        return minari.create_dataset_from_buffers(
            dataset_id,
            episodes,
            env,
            eval_env=_spec(task, source if "data" in source else {"split": "test"}),
            algorithm_name=names,
            description=" ".join(said),
        )


def _spec(task: Task, source: dict[str, str]) -> EnvSpec:
    arguments = {"config": task.config.model_dump(mode="json"), **source}
    return replace(gymnasium.spec(ENV_IDS[nearest_preset(task.config)]), kwargs=arguments)


def _episode(day: Task, actions: Floats) -> EpisodeBuffer:
    # The actions as the action space stores them, so that replaying them gives these rewards.
    stored, date = actions.clip(-1, 1).astype(np.float32), day.days.dates[0]
    env, first = start_day(day)
    observations, rewards, ends, cuts, infos = zip(*map(env.step, stored), strict=True)
    keys = info_keys(day.config)
    at_reset = dict.fromkeys(keys, 0.0) | {"soc": day.config.battery.soc_initial}
    return EpisodeBuffer(
        seed=day_seed(date),
        options={"day": str(date)},
        observations=np.array([first, *observations]),
        actions=stored,
        rewards=list(rewards),
        terminations=list(ends),
        truncations=list(cuts),
        infos={key: np.array([info[key] for info in (at_reset, *infos)]) for key in keys},
    )
