"""Playing the tuned baselines on validation days, with other plants, remedies or constants."""

import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pvstorage_baselines import Priors, make_baseline, make_planner
from pvstorage_baselines.milp.day_ahead import DayAheadMilp
from pvstorage_baselines.milp.rolling import RollingMilp
from pvstorage_baselines.milp.tuning import Constants, Remedies
from pvstorage_env.config import Config
from pvstorage_env.data.days import Floats
from pvstorage_env.env import PVStorageEnv
from pvstorage_env.planner import Planner, planning_view
from pvstorage_env.playing import acting, play_day
from pvstorage_env.policy import Policy
from pvstorage_env.task import Task
from pvstorage_experiments.jobs.journal import Journal
from pvstorage_experiments.jobs.parallel import run_jobs
from pvstorage_experiments.jobs.provenance import digest, source_fingerprint
from pvstorage_experiments.offers.preparing import load_split

# These variants set the tuned MILP between a floor and a ceiling.
MILP_AND_RIVALS = {name: {"operator": name} for name in ("rule", "milp", "sdp")}


@dataclass(frozen=True)
class Trial:
    """An operator on some validation days, under offers that a planner makes afresh.

    Attributes:
        days: How many days are played. They are spread evenly over the split.
        data: A tidy CSV, or None for the built-in days.
    """

    config: Config
    days: int
    operator: str = "milp"
    remedies: Remedies = Remedies()
    constants: Constants = Constants()
    data: Path | None = None
    planner: str = "milp"


class TrialResult(NamedTuple):
    """Each episode's added value a day, both stages' fallbacks, and a day's median CPU seconds."""

    values: Floats
    fallbacks: int
    seconds: float


def sweep(
    plants: Iterable[Trial], variants: Mapping[str, Any], folder: Path, workers: int | None
) -> list[dict[str, TrialResult]]:
    """Return the results on each plant, by variant. A variant gives new values for some fields."""
    grid = [{name: replace(one, **new) for name, new in variants.items()} for one in plants]
    results = run_trials([trial for row in grid for trial in row.values()], folder, workers)
    return [{name: results[trial] for name, trial in row.items()} for row in grid]


def run_trials(
    trials: Iterable[Trial], folder: Path, workers: int | None
) -> dict[Trial, TrialResult]:
    """Return each trial's result. What `folder` holds from the same code is reused."""
    keys = {trial: digest(trial, trial.data and trial.data.read_bytes()) for trial in trials}
    journal = Journal(folder, f"trials-{source_fingerprint()}")
    stored = journal.read()
    missing = [trial for trial, key in keys.items() if key not in stored]
    for trial, (values, *figures) in run_jobs(_play, missing, workers):
        stored[keys[trial]] = [values.tolist(), *figures]
        journal.add({keys[trial]: stored[keys[trial]]})
    found = {trial: stored[key] for trial, key in keys.items()}
    return {trial: TrialResult(np.array(values), *rest) for trial, (values, *rest) in found.items()}


def _play(trial: Trial) -> tuple[Trial, TrialResult]:
    task, priors, plan_fallbacks = _offered(
        trial.config, trial.data, trial.days, trial.planner, trial.constants
    )
    policy: Policy
    if trial.operator == "milp":
        policy = RollingMilp(
            task.config, priors, remedies=trial.remedies, constants=trial.constants
        )
    else:
        policy = make_baseline(trial.operator, task.config, priors)
    env, values, seconds = PVStorageEnv(task=task), [], []
    length = task.config.env.days
    for day in task.episodes_apart.tolist():
        start = time.process_time()
        values.append(play_day(env, acting(policy, env), day)["added_value"].sum() / length)
        seconds.append((time.process_time() - start) / length)
    fallbacks = plan_fallbacks + policy.fallbacks
    return trial, TrialResult(np.array(values), fallbacks, float(np.median(seconds)))


@lru_cache(maxsize=1)
def _offered(
    config: Config, data: Path | None, days: int, name: str, constants: Constants
) -> tuple[Task, Priors, int]:
    task, priors = _loaded(config, data, days)
    planner: Planner
    if name == "milp":
        planner = DayAheadMilp(config, priors, constants=constants)
    else:
        planner = make_planner(name, config, priors)
    offers = [planner.offer(planning_view(task, day)) for day in range(len(task))]
    plan_mw, reserve_mw = np.swapaxes([(each.plan_mw, each.reserve_mw) for each in offers], 0, 1)
    return task.with_plans(plan_mw.copy(), "trial", reserve_mw.copy()), priors, planner.fallbacks


@lru_cache(maxsize=8)
def _loaded(config: Config, data: Path | None, days: int) -> tuple[Task, Priors]:
    return load_split(config, data, None, "validation", days)
