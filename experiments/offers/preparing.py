"""Getting a task ready for a benchmark: its days, its priors and its day-ahead offers."""

import logging
from dataclasses import replace
from functools import cache, partial
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

import pvstorage_baselines as baselines
from pvstorage_baselines import Priors
from pvstorage_env.config import ConfigSource, load_config
from pvstorage_env.data.episodes import rows_of
from pvstorage_env.data.plan_source import PlanSource
from pvstorage_env.errors import InputError
from pvstorage_env.task import AgcSource, DataSource, Task, load_days, load_signal, load_task
from pvstorage_experiments.offers import plan_sources
from pvstorage_experiments.offers.making import make_offers
from pvstorage_experiments.offers.plan_sources import DEFAULT_VARIANT, VARIANTS
from pvstorage_experiments.policies.resolving import resolve_planner

logger = logging.getLogger(__name__)


def prepare_task(
    config: ConfigSource = None,
    data: DataSource = None,
    agc: AgcSource = None,
    split: str = "test",
    days: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    variant: str = DEFAULT_VARIANT,
    progress: bool = False,
    *,
    planner: Any = None,
) -> tuple[Task, Priors]:
    """Return a split with its day-ahead offers, and the priors fitted on the train split.

    The MILP makes the offers where the data has none, or has the MILP's for another config, and
    a warning is logged then. Any other plans, and a reserve of the user's own, are kept.

    Args:
        days: Take this many days, spread evenly over the split.
        variant: The day-ahead model: `stochastic`, `deterministic` or `robust`.
        planner: A planner's name, folder or object. Its offers replace whatever the data holds.
    """
    loaded, priors = load_split(config, data, agc, split, days)
    task, _ = add_plans(loaded, priors, variant, workers, scheduler, progress, planner=planner)
    if planner is None:
        for note in plan_sources.notes_on_plans(loaded.days, task.days, task.config):
            logger.warning("%s", note)
    return task, priors


def load_split(
    config: ConfigSource, data: DataSource, agc: AgcSource, split: str, days: int | None = None
) -> tuple[Task, Priors]:
    """Return a split with whatever offers it has, and the priors. Each file is read once."""
    config = load_config(config)
    given, signal = load_days(data, config), load_signal(agc)
    load = cache(partial(load_task, config, given, signal, check_offers=False))
    task, past = load(split), [one for one in ("train", "validation") if given.split_indices(one)]
    priors = replace(baselines.fit_priors(load("train")), history=lambda: list(map(load, past)))
    # A task always has a reserve, so its source must tell that this one came with the data.
    own_reserve = config.sells_reserve and plan_sources.has_own_reserve(given)
    if own_reserve and not plan_sources.has_own_plan(given):
        source = plan_sources.with_own_reserve(task.days.plan_source)
        task = replace(task, days=replace(task.days, plan_source=source))
    return task if days is None else whole_episodes(task, days), priors


def whole_episodes(task: Task, days: int | None = None) -> Task:
    """Return the episodes that fit without overlapping, or enough of them to hold `days` days."""
    length, starts = task.config.env.days, task.episodes_apart
    if days is not None:
        starts = starts[spread(len(starts), -(-_checked(days) // length))]
    return task if len(starts) * length == len(task) else task.take(rows_of(starts, length))


def spread(total: int, count: int) -> NDArray[np.intp]:
    """Return the middle rows of `count` equal stretches of `total` rows, or all if too few."""
    count = min(_checked(count), total)
    return (2 * np.arange(count, dtype=np.intp) + 1) * total // (2 * count)


def _checked(days: int) -> int:
    if not isinstance(days, Integral) or days < 1:
        raise InputError(f"days must be a whole number, 1 or more, got {days!r}")
    return days


def add_plans(
    task: Task,
    priors: Priors,
    variant: str = DEFAULT_VARIANT,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    *,
    planner: Any = None,
) -> tuple[Task, int]:
    """Return the task with offers as `prepare_task` does, and how many new ones are fallbacks."""
    old, chosen = PlanSource.parse(task.days.plan_source), chosen_planner(variant, planner)
    if planner is None and not plan_sources.needs_plans(old, task.config, variant):
        return task, 0
    player = resolve_planner(chosen, task.config)
    for note in player.notes:
        logger.warning("%s", note)
    offers = make_offers(player, task, priors, workers, scheduler, progress)
    if fallbacks := int(offers.fell_back.sum()):
        logger.warning("%d of %d day-ahead plans are fallbacks.", fallbacks, len(task))
    keeps_reserve = planner is None and old.own_reserve
    source = plan_sources.source_of(player.name, task.config, keeps_reserve)
    reserve_mw = None if keeps_reserve else offers.reserve_mw
    return task.with_plans(offers.plan_mw, source, reserve_mw), fallbacks


def chosen_planner(variant: str, planner: Any) -> Any:
    """Return the planner that was asked for, either as itself or as a variant of the MILP."""
    if variant not in VARIANTS:
        raise InputError(f"variant '{variant}' is not one of {', '.join(VARIANTS)}")
    if planner is not None and variant != DEFAULT_VARIANT:
        raise InputError(
            f"give a variant or a planner, not both; '{variant}' is the planner {VARIANTS[variant]}"
        )
    return VARIANTS[variant] if planner is None else planner
