"""The baselines and planners by name. The command line and the generic tests iterate over these.

Each MILP is imported inside its maker, so that Pyomo is loaded only when one is built.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from pvstorage_baselines.dp.bellman import is_exact
from pvstorage_baselines.dp.oracle import Oracle
from pvstorage_baselines.dp.sdp import StochasticDP
from pvstorage_baselines.dp.small import SmallProgram
from pvstorage_baselines.no_battery import NoBattery, NoBatteryPlanner, without_battery
from pvstorage_baselines.priors import Priors
from pvstorage_baselines.simple import Idle, Rule
from pvstorage_env.config import Config
from pvstorage_env.errors import InputError
from pvstorage_env.planner import ForecastPlanner, Planner
from pvstorage_env.policy import Policy
from pvstorage_env.task import Task


@dataclass(frozen=True)
class Baseline:
    """How to build an operator, and what a run must know about it.

    Attributes:
        foresees: It must be handed each day's future, by `foresee(task, day)`.
        quick: It plays a day in milliseconds, so it is not worth a process of its own.
        approximate: Tells whether it optimises only an approximation of a task's rules.
        played_on: Turns a task into the one that it plays, if it stands for another plant.
    """

    make: Callable[[Config, Priors], Policy]
    foresees: bool = False
    quick: bool = False
    approximate: Callable[[Task], bool] = lambda task: False
    played_on: Callable[[Task], Task] | None = None


def _rolling_milp(config: Config, priors: Priors, variant: str) -> Policy:
    from pvstorage_baselines.milp.rolling import RollingMilp

    return RollingMilp(config, priors, variant)


def _day_ahead_milp(config: Config, priors: Priors, variant: str) -> Planner:
    from pvstorage_baselines.milp.day_ahead import DayAheadMilp

    return DayAheadMilp(config, priors, variant)


def _fitted_milp(config: Config, priors: Priors) -> Planner:
    from pvstorage_baselines.milp.fitted import FittedMilp
    from pvstorage_baselines.milp.fitting import fitted_constants

    return FittedMilp(config, priors, fitted_constants(priors))


def _paper_operator(config: Config, priors: Priors) -> Policy:
    from pvstorage_baselines.milp.paper.strategy import PaperOperator

    return PaperOperator(config)


def _paper_planner(config: Config, priors: Priors, robust: bool = False) -> Planner:
    from pvstorage_baselines.milp.paper.strategy import PaperPlanner

    return PaperPlanner(config, robust)


def _beyond_a_dynamic_program(task: Task) -> bool:
    return not is_exact(task.config, task.fine_agc)


BASELINES: dict[str, Baseline] = {
    "idle": Baseline(lambda config, priors: Idle(), quick=True),
    "no-battery": Baseline(NoBattery, quick=True, played_on=without_battery),
    "rule": Baseline(lambda config, priors: Rule(config), quick=True),
    "milp": Baseline(partial(_rolling_milp, variant="stochastic")),
    "milp-deterministic": Baseline(partial(_rolling_milp, variant="deterministic")),
    "milp-robust": Baseline(partial(_rolling_milp, variant="robust")),
    "milp-paper": Baseline(_paper_operator),
    "dp": Baseline(lambda config, priors: SmallProgram.for_config(config), quick=True),
    "sdp": Baseline(StochasticDP, approximate=_beyond_a_dynamic_program),
    "oracle": Baseline(
        lambda config, priors: Oracle(config), foresees=True, approximate=_beyond_a_dynamic_program
    ),
}

PLANNERS: dict[str, Callable[[Config, Priors], Planner]] = {
    "forecast": lambda config, priors: ForecastPlanner(config),
    "milp": partial(_day_ahead_milp, variant="stochastic"),
    "milp-fitted": _fitted_milp,
    "milp-deterministic": partial(_day_ahead_milp, variant="deterministic"),
    "milp-robust": partial(_day_ahead_milp, variant="robust"),
    "milp-paper": _paper_planner,
    "milp-paper-robust": partial(_paper_planner, robust=True),
    "no-battery": NoBatteryPlanner,
}

_AS_WRITTEN = {name: (BASELINES.get(name), PLANNERS.get(name)) for name in (*BASELINES, *PLANNERS)}


def is_built_in(name: str) -> bool:
    """Return whether a name means what this file says, and no program has added or replaced it."""
    return _AS_WRITTEN.get(name) == (BASELINES.get(name), PLANNERS.get(name))


def make_baseline(name: str, config: Config, priors: Priors) -> Policy:
    """Build one of `BASELINES`."""
    if name not in BASELINES:
        raise InputError(f"'{name}' is not one of {', '.join(BASELINES)}")
    return BASELINES[name].make(config, priors)


def make_planner(name: str, config: Config, priors: Priors) -> Planner:
    """Build one of `PLANNERS`."""
    if name not in PLANNERS:
        raise InputError(f"planner '{name}' is not one of {', '.join(PLANNERS)}")
    return PLANNERS[name](config, priors)


def is_approximate(name: str, task: Task) -> bool:
    """Return whether the baseline of this name only approximates this task's rules."""
    return name in BASELINES and BASELINES[name].approximate(task)
