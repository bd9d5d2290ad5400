"""Which runs a user's policy stands for on each task of the suite."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pvstorage_env.errors import InputError
from pvstorage_experiments.policies.loading import OPERATOR_NAMES, PLANNER_NAMES
from pvstorage_experiments.policies.naming import Pair, Policies, entries, exists, members
from pvstorage_experiments.policies.resolving import resolve
from pvstorage_experiments.policies.runs import NO_BATTERY, Run
from pvstorage_experiments.suite.tasks import TASKS, SuiteTask

PLACEHOLDER = "{task}"
# The offer env's operator, which plays the days of every planner.
OFFER_OPERATOR = "ppo"


def labelled(policies: Policies) -> dict[str, list[Any]]:
    """Return what each label pools, before any of it is loaded."""
    found: dict[str, list[Any]] = {}
    for label, pooled in entries(policies, OPERATOR_NAMES + PLANNER_NAMES):
        if label in found:
            raise InputError(f"policies: '{label}' is given twice; name one as LABEL=POLICY")
        found[label] = pooled
    if not found:
        raise InputError("policies: none given")
    return found


def runs_on(task: SuiteTask, label: str, pooled: list[Any]) -> list[Run]:
    """Load a label's runs. Of a pair, the planner plays the task `offer`, the operator the rest."""
    chosen = [one for member in pooled for one in _for_task(member, task)]
    if task.plans:
        chosen = [one if one == NO_BATTERY else Pair(OFFER_OPERATOR, one) for one in chosen]
    return resolve({label: chosen}, task.config)


def _for_task(member: Any, task: SuiteTask) -> Iterator[Any]:
    if isinstance(member, Mapping):
        if task.name not in member:
            raise InputError("none was given for it")
        parts = members(member[task.name])
    elif isinstance(member, Pair):
        side = member.planner if task.plans else member.operator
        parts = list(side) if isinstance(side, list | tuple) else [side]
    elif isinstance(member, str | os.PathLike) and PLACEHOLDER in os.fspath(member):
        parts = members(os.fspath(member).replace(PLACEHOLDER, task.name))
    else:
        yield _subfolder(member, task) or member
        return
    for part in parts:
        yield from _for_task(part, task)


def _subfolder(member: Any, task: SuiteTask) -> Path | None:
    """The task's own run, if `member` is a folder with one for each task."""
    if not isinstance(member, str | os.PathLike) or not exists(os.fspath(member)):
        return None
    folder = Path(member).expanduser()
    if member in OPERATOR_NAMES + PLANNER_NAMES or not any((folder / n).is_dir() for n in TASKS):
        return None
    if not (folder / task.name).is_dir():
        raise InputError(f"{member} has no folder {task.name}")
    return folder / task.name
