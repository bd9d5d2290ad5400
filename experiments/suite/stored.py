"""The daily results on the suite's tasks that ship with the package.

Callers ask for them only for a task's own data, and even then the days must prove to be the same.
Fitted forecasts differ in their last digits between machines, so the proof is not a hash: fixed
actions must see and earn what they did then.
"""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from pvstorage_env.data.days import Floats
from pvstorage_env.errors import InputError
from pvstorage_env.files import atomic_path
from pvstorage_env.task import Task
from pvstorage_env.vector import PVStorageVectorEnv
from pvstorage_experiments.policies.runs import Run

FORMAT_VERSION = 1
PATH = Path(__file__).with_name("results.npz")
# A probe may differ by this share of its usual size.
TOLERANCE = 1e-5

# A task of whole episodes, and each run's added values on it by `key_of`.
TaskResults = tuple[Task, dict[str, Floats]]


def key_of(run: Run) -> str | None:
    """Return the name under which a run would be stored, or None if it is a user's own code."""
    sides = [run.operator, *([run.planner] if run.planner and run.is_pair else [])]
    if not all(side.is_built_in or side.kind == "saved" for side in sides):
        return None
    return "@".join(str(side.identity) for side in sides)


def stored_results(task: Task) -> dict[str, Floats]:
    """Return each stored run's added values, of the shape (1, days), if they are this task's."""
    for stored in _read(PATH).values():
        if stored["config"] != task.config.fingerprint():
            continue
        rows = np.searchsorted(stored["dates"], task.days.dates).clip(max=len(stored["dates"]) - 1)
        if np.array_equal(stored["dates"][rows], task.days.dates) and _is_same(task, stored, rows):
            values = stored["values"][:, None, rows].astype(np.float64)
            return dict(zip(stored["keys"].tolist(), values, strict=True))
    return {}


def save_results(tasks: Mapping[str, TaskResults], path: Path) -> None:
    """Write the results of each named task."""
    arrays: dict[str, Any] = {"format_version": FORMAT_VERSION}
    for name, (task, results) in tasks.items():
        parts = {
            "config": task.config.fingerprint(),
            "dates": task.days.dates,
            "probe": _probe(task),
            "keys": list(results),
            "values": np.concatenate(list(results.values())).astype(np.float32),
        }
        arrays |= {f"{name}/{part}": values for part, values in parts.items()}
    with atomic_path(path) as scratch:
        np.savez_compressed(scratch, **arrays)
    _read.cache_clear()


def _is_same(task: Task, stored: Mapping[str, Any], rows: Any) -> bool:
    allowed = TOLERANCE * np.abs(stored["probe"]).mean(axis=0)
    return bool((np.abs(_probe(task) - stored["probe"][rows]) <= allowed).all())


def _probe(task: Task) -> Floats:
    """Each day's added value and the mean size of its observations, under fixed actions."""
    starts, length = task.episodes_apart.tolist(), task.config.env.days
    env = PVStorageVectorEnv(len(starts), task=task)
    env.reset(seed=0, options={"day": starts})
    steps = []
    for step in range(task.episode_steps):
        action = np.sin(step * np.array([0.37, 0.61, 0.83]))
        seen, *_, info = env.step(np.tile(action, (len(starts), 1)))
        steps.append([info["added_value"], np.abs(seen).mean(axis=1, dtype=np.float64)])
    by_day = np.reshape(steps, (length, -1, 2, len(starts))).sum(axis=1)
    return by_day.transpose(2, 0, 1).reshape(-1, 2)


@cache
def _read(path: Path) -> dict[str, dict[str, Any]]:
    if not path.exists():  # `pvstorage publish --ship` is then about to make it.
        return {}
    tasks: dict[str, dict[str, Any]] = {}
    with np.load(path) as file:
        if file["format_version"] != FORMAT_VERSION:
            raise InputError(f"{path}: unknown format version; reinstall pvstorage-env")
        for name, _, part in (key.partition("/") for key in file.files if "/" in key):
            tasks.setdefault(name, {})[part] = file[f"{name}/{part}"]
    return tasks
