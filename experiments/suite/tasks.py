"""The tasks of the suite, and their test days."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from pvstorage_baselines import Priors
from pvstorage_env.config import Config, load_config
from pvstorage_env.data.days import Days
from pvstorage_env.errors import InputError
from pvstorage_env.task import DataSource, Task, load_days, load_task
from pvstorage_experiments.offers.preparing import add_plans, load_split, whole_episodes

# This rises whenever a task, its days or its reference changes.
SUITE_VERSION = 1


@dataclass(frozen=True)
class SuiteTask:
    """A preset on fixed days.

    Attributes:
        plans: Whether the policy makes the offer, rather than running the plant.
        downloaded: Whether its days come from `pvstorage download`, under the task's name.
    """

    name: str
    preset: str
    changes: Mapping[str, Any] = field(default_factory=dict)
    plans: bool = False
    downloaded: bool = False

    @property
    def config(self) -> Config:
        """The plant and its rules."""
        return load_config(self.preset).replace(self.changes)


TASKS = {
    task.name: task
    for task in (
        *(SuiteTask(name, name) for name in ("paper", "market", "week", "spikes", "shift")),
        SuiteTask("offer", "market", plans=True),
        SuiteTask("belgium", "market", {"regulation": {"mode": "off"}}, downloaded=True),
    )
}


def choose_tasks(names: str | Iterable[str] | None, has_data: bool) -> list[SuiteTask]:
    """Return the named tasks; by default the built-in ones, and `belgium` if its days are given."""
    if names is None:
        return [task for task in TASKS.values() if has_data or not task.downloaded]
    given = names.split(",") if isinstance(names, str) else names
    wanted = list(dict.fromkeys(str(name).strip().lower() for name in given if str(name).strip()))
    for name in wanted or [""]:
        if name not in TASKS:
            raise InputError(f"task '{name}' is not one of {', '.join(TASKS)}")
        if TASKS[name].downloaded and not has_data:
            raise InputError(
                f"the task {name} needs its days: run `pvstorage download {name} --from 2024-05-22 "
                f"--to 2025-10-19 --out {name}.csv`, and add --data {name}.csv"
            )
    if has_data and not any(TASKS[name].downloaded for name in wanted):
        raise InputError("only the task belgium takes data; use `evaluate` for other days")
    return [TASKS[name] for name in wanted]


class LoadedTask:
    """A task's days. What only the optimisers need is loaded when one asks for it.

    Attributes:
        days: The downloaded days of the task's period, or None for built-in ones.
        notes: What the user must be told about them.
    """

    def __init__(self, task: SuiteTask, data: DataSource, *fan_out: Any) -> None:
        self.suite_task, self.config, self._fan_out = task, task.config, fan_out
        self.days: Days | None = None
        self.notes: list[str] = []
        if task.downloaded:
            self.days, self.notes = _published_days(task, data)

    @property
    def revised(self) -> bool:
        """Whether the downloaded days differ from those that the stored results are for."""
        return bool(self.notes)

    @cached_property
    def priors(self) -> Priors:
        """What the optimisers know from the training days."""
        return load_split(self.config, self.days, None, "test")[1]

    @cached_property
    def test(self) -> Task:
        """The test days in whole episodes, under the MILP's offers."""
        task = whole_episodes(load_task(self.config, self.days, None, "test", check_offers=False))
        if self.days is None:
            return task
        return add_plans(task, self.priors, "stochastic", *self._fan_out)[0]


def _published_days(task: SuiteTask, data: DataSource) -> tuple[Days, list[str]]:
    from pvstorage_env.downloading.published import compare_with_published, published_count

    given = load_days(data, task.config)
    found = compare_with_published(given, task.name)
    if found.days is None or len(found.days) != published_count(task.name):
        raise InputError(f"{given.name}: is not the task {task.name}. {found.note}")
    if found.equal:
        return found.days, []
    return found.days, [f"{task.name}: {found.note} The references are solved anew for them."]
