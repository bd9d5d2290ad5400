"""Whose offers a set of days holds, as its `plan_source` tells, and which we may replace."""

import re

import pvstorage_baselines as baselines
from pvstorage_env.config import PRESETS, Config, load_config
from pvstorage_env.data.days import Days

OFFER_SERIES = ("plan_mw", "reserve_mw")
# The day-ahead model's variants, and the planners that they are.
VARIANTS = {"stochastic": "milp", "deterministic": "milp-deterministic", "robust": "milp-robust"}
DEFAULT_VARIANT = "stochastic"
DEFAULT_PLANNER = VARIANTS[DEFAULT_VARIANT]
# Days that came without a plan offer the PV forecast under this source.
UNPLANNED = "forecast"
# This ends the source of plans that were made beside a reserve of the user's own.
OWN_RESERVE = ":own-reserve"

_MILP = re.compile(r"milp:[0-9a-f]+(?::(deterministic|robust))?")
_CHOSEN = "planner:"


def source_of(planner: str, config: Config) -> str:
    """Return the `plan_source` of a planner's offers. It is in lower case, as a file's is read."""
    for variant, name in VARIANTS.items():
        if name == planner:
            return baselines.plan_source(config, variant)
    return _CHOSEN + planner.lower()


def planner_of(source: str) -> str | None:
    """Return the name of the planner that made the plans, or None if no planner of ours did."""
    source = source.removesuffix(OWN_RESERVE)
    if found := _MILP.fullmatch(source):
        return VARIANTS[found[1] or DEFAULT_VARIANT]
    return source.removeprefix(_CHOSEN) if source.startswith(_CHOSEN) else None


def is_unplanned(source: str) -> bool:
    """Return whether the plans only stand in for missing ones."""
    return source.removesuffix(OWN_RESERVE) == UNPLANNED


def has_own_plan(days: Days) -> bool:
    """Return whether the plans are a user's, whatever label they gave them."""
    source = days.plan_source
    return "plan_mw" in days.series and not is_unplanned(source) and not planner_of(source)


def has_own_reserve(days: Days) -> bool:
    """Return whether the days, as they were read, hold a reserve that no planner of ours made."""
    if "reserve_mw" not in days.series:
        return False
    source = days.plan_source if "plan_mw" in days.series else ""
    # Plans for a preset that sells no reserve were written without one.
    presets = (config for config in map(load_config, PRESETS) if not config.sells_reserve)
    added_later = source in map(baselines.plan_source, presets)
    return added_later or source.endswith(OWN_RESERVE) or not planner_of(source)


def needs_plans(source: str, config: Config, variant: str = DEFAULT_VARIANT) -> bool:
    """Return whether the MILP should plan days with this source.

    Unasked, it replaces only stand-ins and its own plans for another config. Asking for another
    variant also replaces the plans of the MILP's other variants.
    """
    if source.removesuffix(OWN_RESERVE) == baselines.plan_source(config, variant):
        return False
    replaced = [DEFAULT_PLANNER] if variant == DEFAULT_VARIANT else VARIANTS.values()
    return is_unplanned(source) or planner_of(source) in replaced


def in_words(source: str) -> str:
    """Return whose plans these are, as in "the plans are ..."."""
    planner = planner_of(source)
    if is_unplanned(source):
        words = "the PV forecast"
    elif planner is None:
        words = "the data's own" + (f" ({source})" if source else "")
    else:
        words = "the MILP's" if planner == DEFAULT_PLANNER else f"those of the planner {planner}"
    return words + (", with the data's own reserve" if source.endswith(OWN_RESERVE) else "")


def notes_on_plans(before: Days, after: Days, config: Config) -> list[str]:
    """Return what a user must be told about how the days came by their offers."""
    old, new, said = before.plan_source, after.plan_source, []
    if old != new and is_unplanned(old):
        said.append(f"{before.name}: came without plans, so they are {in_words(new)}.")
    elif old != new and planner_of(old) == planner_of(new):
        said.append(f"{before.name}: the MILP's plans were for another config, so it planned anew.")
    elif old != new:
        said.append(f"{before.name}: its plans are replaced by {in_words(new)}.")
    elif config.sells_reserve and not after["reserve_mw"].any():
        said.append(
            f"{before.name}: its plans come with no reserve_mw, so no regulation is offered. Add "
            f"that column, or let a planner make the offers, as in OPERATOR@{DEFAULT_PLANNER}."
        )
    return said
