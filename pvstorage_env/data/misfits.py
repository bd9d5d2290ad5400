"""Offers that do not fit the config that they are played under. An env never plans, so it warns."""

import numpy as np

from pvstorage_env.config import Config, plan_bounds_mw
from pvstorage_env.data.checks import plan_leaks
from pvstorage_env.data.days import Days
from pvstorage_env.data.plan_source import PlanSource

# Stored offers are rounded, so they may pass a limit by this share of the plant's size.
ROUNDING = 1e-3
_REMEDY = "`pvstorage plan --planner milp` writes days with offers for this config."


def offers_misfit(days: Days, config: Config, built_in: bool) -> str | None:
    """Return a warning if the offers that came with the days were not made for this plant."""
    if plan_leaks(days, config):  # That warning has the same remedy, and says more.
        return None
    cause, made_for = _broken_rule(days, config), PlanSource.parse(days.plan_source).config
    if built_in and config.sells_reserve and "reserve_mw" not in days.series:
        cause = "no reserve was planned for this plant, so no regulation is offered"
    # The built-in offers serve every plant of their size, as long as they keep its rules.
    elif not built_in and made_for not in (
        "",
        config.fingerprint(),
    ):
        cause = cause or "the offers were made for another config"
    return cause and f"{days.name}: {cause}; {_REMEDY}"


def missing_reserve(days: Days, config: Config) -> str | None:
    """Return a warning if a task's days leave a plant that sells reserve without any."""
    if not config.sells_reserve or days["reserve_mw"].any():
        return None
    if PlanSource.parse(days.plan_source).planner:  # A planner may choose to sell none.
        return None
    return f"{days.name}: has no reserve_mw, so no regulation is offered; {_REMEDY}"


def _broken_rule(days: Days, config: Config) -> str | None:
    slack_mw, block = ROUNDING * config.size_mw, config.regulation.block_steps
    if config.sells_reserve and "reserve_mw" in days.series:
        changes_mw = np.ptp(days["reserve_mw"].reshape(-1, block), axis=1)
        if changes_mw.max() > slack_mw:
            return f"the offers' reserve changes within blocks of regulation.block_steps = {block}"
    if "plan_mw" not in days.series or PlanSource.parse(days.plan_source).is_stand_in:
        return None
    (lowest_mw, highest_mw), plan_mw = plan_bounds_mw(config), days["plan_mw"]
    if plan_mw.min() < lowest_mw - slack_mw or plan_mw.max() > highest_mw + slack_mw:
        return (
            f"the offers' plan_mw runs from {plan_mw.min():g} to {plan_mw.max():g}, but this plant "
            f"may offer only {lowest_mw:g} to {highest_mw:g}"
        )
    return None
