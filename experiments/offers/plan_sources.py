"""Whose offers a set of days holds, as its `plan_source` tells, and which we may replace."""

from dataclasses import replace

from pvstorage_env.config import BASE_PRESETS, Config, load_config
from pvstorage_env.data.days import Days
from pvstorage_env.data.plan_source import MILP, PlanSource

OFFER_SERIES = ("plan_mw", "reserve_mw")
# The day-ahead model's variants, and the planners that they are.
VARIANTS = {"stochastic": MILP, "deterministic": "milp-deterministic", "robust": "milp-robust"}
DEFAULT_VARIANT = "stochastic"


def source_of(planner: str, config: Config, own_reserve: bool = False) -> str:
    """Return the `plan_source` of a planner's offers. It is in lower case, as a file's is read."""
    made_for = config.fingerprint() if planner in VARIANTS.values() else ""
    return str(PlanSource(planner.lower(), made_for, own_reserve=own_reserve))


def with_own_reserve(source: str) -> str:
    """Return the source of the same plans beside a reserve that came with the data."""
    return str(replace(PlanSource.parse(source), own_reserve=True))


def has_own_plan(days: Days) -> bool:
    """Return whether the plans are a user's, whatever label they gave them."""
    source = PlanSource.parse(days.plan_source)
    return "plan_mw" in days.series and not source.is_stand_in and not source.planner


def has_own_reserve(days: Days) -> bool:
    """Return whether the days, as they were read, hold a reserve that no planner of ours made."""
    if "reserve_mw" not in days.series:
        return False
    source = PlanSource.parse(days.plan_source if "plan_mw" in days.series else "")
    # Plans for a preset that sells no reserve were written without one.
    presets = (config for config in map(load_config, BASE_PRESETS) if not config.sells_reserve)
    added_later = source.planner == MILP and source.config in map(Config.fingerprint, presets)
    return added_later or source.own_reserve or not source.planner


def needs_plans(source: PlanSource, config: Config, variant: str = DEFAULT_VARIANT) -> bool:
    """Return whether the MILP should plan days with this source.

    Unasked, it replaces only stand-ins and its own plans for another config. Asking for another
    variant also replaces the plans of the MILP's other variants.
    """
    if (source.planner, source.config) == (VARIANTS[variant], config.fingerprint()):
        return False
    replaced = [MILP] if variant == DEFAULT_VARIANT else VARIANTS.values()
    return source.is_stand_in or source.planner in replaced


def in_words(plan_source: str) -> str:
    """Return whose plans these are, as in "the plans are ..."."""
    source = PlanSource.parse(plan_source)
    if source.is_stand_in:
        words = "the PV forecast"
    elif not source.planner:
        words = "the data's own" + (f" ({source.label})" if source.label else "")
    elif source.planner == MILP:
        words = "the MILP's" + ", as shipped with the built-in days" * source.shipped
    else:
        words = f"those of the planner {source.planner}"
    return words + ", with the data's own reserve" * source.own_reserve


def notes_on_plans(before: Days, after: Days, config: Config) -> list[str]:
    """Return what a user must be told about how the days came by their offers."""
    old, new = PlanSource.parse(before.plan_source), PlanSource.parse(after.plan_source)
    whose, said = in_words(after.plan_source), []
    if old != new and old.is_stand_in:
        said.append(f"{before.name}: came without plans, so they are {whose}.")
    elif old != new and old.planner == new.planner:
        said.append(f"{before.name}: the MILP's plans were for another config, so it planned anew.")
    elif old != new:
        said.append(f"{before.name}: its plans are replaced by {whose}.")
    elif config.sells_reserve and not after["reserve_mw"].any():
        said.append(
            f"{before.name}: its plans come with no reserve_mw, so no regulation is offered. Add "
            f"that column, or let a planner make the offers, as in OPERATOR@{MILP}."
        )
    return said
