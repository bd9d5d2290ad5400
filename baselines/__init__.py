"""The operators and planners that agents are measured against."""

import numpy as np

from pvstorage_baselines.dp.oracle import Oracle
from pvstorage_baselines.dp.sdp import StochasticDP
from pvstorage_baselines.priors import Priors, fit_priors
from pvstorage_baselines.registry import (
    BASELINES,
    PLANNERS,
    Baseline,
    is_approximate,
    make_baseline,
    make_planner,
)
from pvstorage_baselines.simple import Idle, Rule
from pvstorage_env.config import Config
from pvstorage_env.data.days import Floats
from pvstorage_env.data.plan_source import MILP, PlanSource
from pvstorage_env.planner import planning_view
from pvstorage_env.task import Task

__all__ = [
    "BASELINES",
    "BASELINE_NAMES",
    "ORACLE_GRID_ERROR",
    "PLANNERS",
    "Baseline",
    "Idle",
    "Oracle",
    "Priors",
    "Rule",
    "StochasticDP",
    "fit_priors",
    "is_approximate",
    "make_baseline",
    "make_planner",
    "plan_days",
    "plan_source",
]

BASELINE_NAMES = tuple(BASELINES)
# The most that the oracle's grids may cost it on a day, as a share of its mean added value.
ORACLE_GRID_ERROR = 0.005


def plan_days(task: Task, priors: Priors, variant: str = "stochastic") -> tuple[Floats, int]:
    """Return the day-ahead MILP's plans (days, 96), and how many fell back to the PV forecast."""
    from pvstorage_baselines.milp.day_ahead import DayAheadMilp

    planner = DayAheadMilp(task.config, priors, variant)
    plans_mw = [planner.offer(planning_view(task, day)).plan_mw for day in range(len(task))]
    return np.array(plans_mw), planner.fallbacks


def plan_source(config: Config, variant: str = "stochastic") -> str:
    """Return the `Days.plan_source` of the plans that `plan_days` makes."""
    planner = MILP if variant == "stochastic" else f"{MILP}-{variant}"
    return str(PlanSource(planner, config.fingerprint()))
