"""From what a user writes after `--policies` to runs that a worker can play."""

import os
from collections.abc import Iterator
from typing import Any

from pvstorage_env.config import Config
from pvstorage_env.errors import InputError
from pvstorage_experiments.policies.loading import (
    OPERATOR_NAMES,
    PLANNER_NAMES,
    load_operators,
    load_planners,
)
from pvstorage_experiments.policies.naming import Pair, Policies, entries, label_of
from pvstorage_experiments.policies.runs import Player, Run


def resolve(policies: Policies, config: Config) -> list[Run]:
    """Load every policy, so that a mistake in any of them shows before the work starts."""
    if isinstance(policies, list) and policies and all(isinstance(one, Run) for one in policies):
        return policies
    runs: dict[str, list[Run]] = {}
    loader = _Loader(config)
    for label, members in list(entries(policies, OPERATOR_NAMES + PLANNER_NAMES)):
        if label in runs:
            raise InputError(f"policies: '{label}' is given twice; name one as LABEL=POLICY")
        if not label.strip() or not members:
            raise InputError(f"policies: '{label}' needs both a label and a policy")
        runs[label] = [
            run
            for member, name in _numbered(members, label)
            for run in loader.runs(label, member, name)
        ]
        if len({(run.operator.key, run.planner_key) for run in runs[label]}) < len(runs[label]):
            raise InputError(f"policy '{label}': holds one run twice, which would pass for 2 seeds")
    if not runs:
        names = ", ".join(OPERATOR_NAMES)
        raise InputError(f"policies: none given; choose from {names}, or your own")
    return [run for pooled in runs.values() for run in pooled]


def resolve_planner(planner: Any, config: Config) -> Player:
    """Load one planner, given in any form that the right side of a pair takes."""
    label = label_of(planner, PLANNER_NAMES)
    first, *others = load_planners(label, planner, label, config)
    if others:
        raise InputError(f"{label}: holds {len(others) + 1} planners; name one, like {first.name}")
    return first


class _Loader:
    """Loads each planner once, so that all operators under it get the very same offers."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._planners: dict[object, list[Player]] = {}

    def runs(self, label: str, member: Any, object_name: str) -> list[Run]:
        if not isinstance(member, Pair):
            operators = load_operators(label, member, object_name, self._config)
            return [Run(label, operator) for operator in operators]
        operators = [
            operator
            for given, name in _numbered(member.operator, label_of(member.operator))
            for operator in load_operators(label_of(given), given, name, self._config)
        ]
        planners = [
            planner
            for given, name in _numbered(member.planner, label_of(member.planner))
            for planner in self._load_planners(given, name)
        ]
        return [Run(label, *pair) for pair in _by_seed(label, operators, planners)]

    def _load_planners(self, given: Any, name: str) -> list[Player]:
        key = os.fspath(given) if isinstance(given, str | os.PathLike) else id(given)
        if key not in self._planners:
            self._planners[key] = load_planners(label_of(given), given, name, self._config)
        return self._planners[key]


def _numbered(given: Any, name: str) -> Iterator[tuple[Any, str]]:
    """Yield each member of a list with the name that it gets if it is an object."""
    members = given if isinstance(given, list | tuple) else [given]
    for at, member in enumerate(members):
        yield member, f"{name} {at}" if members[1:] else name


def _by_seed(
    label: str, operators: list[Player], planners: list[Player]
) -> list[tuple[Player, Player]]:
    """Pair equal seeds where both sides have the same ones, and otherwise go by their order."""
    if min(len(operators), len(planners)) == 1:
        return [(operator, planner) for operator in operators for planner in planners]
    if len(operators) != len(planners) or not operators:
        raise InputError(
            f"policy '{label}': has {len(operators)} operators and {len(planners)} planners; "
            "a pair needs as many of each, or a single one on either side"
        )
    by_seed = {planner.details.get("seed"): planner for planner in planners}
    seeds = [operator.details.get("seed") for operator in operators]
    if len(by_seed) == len(planners) and set(seeds) == set(by_seed):
        planners = [by_seed[seed] for seed in seeds]
    return list(zip(operators, planners, strict=True))
