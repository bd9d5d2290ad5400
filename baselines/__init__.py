"""The policies that agents are measured against. Pyomo is imported only when a MILP is built."""

from pvstorage_baselines.dynamic import Oracle, StochasticDP
from pvstorage_baselines.priors import Priors, fit_priors
from pvstorage_baselines.simple import Idle, Rule
from pvstorage_env.config import Config
from pvstorage_env.data.days import Floats
from pvstorage_env.errors import InputError
from pvstorage_env.policy import Policy
from pvstorage_env.task import Task

__all__ = [
    "BASELINE_NAMES",
    "ORACLE_GRID_ERROR",
    "Idle",
    "Oracle",
    "Priors",
    "Rule",
    "StochasticDP",
    "fit_priors",
    "is_approximate",
    "make_baseline",
    "plan_days",
    "plan_source",
]

_MILP_VARIANTS = {
    "milp": "stochastic",
    "milp-deterministic": "deterministic",
    "milp-robust": "robust",
}
BASELINE_NAMES = ("idle", "rule", *_MILP_VARIANTS, "sdp", "oracle")
# The most that the oracle's grids may cost it on a day, as a share of its mean added value.
ORACLE_GRID_ERROR = 0.005


def make_baseline(name: str, config: Config, priors: Priors) -> Policy:
    """Build one of `BASELINE_NAMES`."""
    if name in _MILP_VARIANTS:
        from pvstorage_baselines.milp.rolling import RollingMilp

        return RollingMilp(config, priors, _MILP_VARIANTS[name])
    if name == "sdp":
        return StochasticDP(config, priors)
    if name in ("rule", "oracle"):
        return Rule(config) if name == "rule" else Oracle(config)
    if name == "idle":
        return Idle()
    raise InputError(f"'{name}' is not one of {', '.join(BASELINE_NAMES)}")


def is_approximate(name: str, task: Task) -> bool:
    """Return whether a dynamic program only approximates this task's rules."""
    return name in ("sdp", "oracle") and (task.fine_agc or task.config.ageing.model == "rainflow")


def plan_days(task: Task, priors: Priors, variant: str = "stochastic") -> tuple[Floats, int]:
    """Return the day-ahead MILP's plans (days, 96), and how many fell back to the PV forecast."""
    from pvstorage_baselines.milp.day_ahead import DayAheadMilp

    return DayAheadMilp(task.config, priors, variant).plan_days(task.days)


def plan_source(config: Config, variant: str = "stochastic") -> str:
    """Return the `Days.plan_source` of the plans that `plan_days` makes."""
    return f"milp:{config.fingerprint()}" + ("" if variant == "stochastic" else f":{variant}")
