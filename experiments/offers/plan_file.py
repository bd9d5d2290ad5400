"""Writing a planner's offers into a tidy CSV, beside the data as it came."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from pvstorage_env.config import ConfigSource, load_config
from pvstorage_env.data.days import Days
from pvstorage_env.data.plan_source import PlanSource
from pvstorage_env.errors import InputError
from pvstorage_env.importing.output import check_output
from pvstorage_env.task import AgcSource, DataSource, load_days
from pvstorage_env.tidy import write_tidy
from pvstorage_experiments.offers import plan_sources
from pvstorage_experiments.offers.plan_sources import DEFAULT_VARIANT, OFFER_SERIES
from pvstorage_experiments.offers.preparing import add_plans, chosen_planner, load_split


def write_plans(
    out: Path,
    config: ConfigSource = None,
    data: DataSource = None,
    agc: AgcSource = None,
    variant: str = DEFAULT_VARIANT,
    planner: Any = None,
    replace_own: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> list[str]:
    """Write the days with an offer for each, and return what the user should be told.

    The file gains only the offers. Forecasts that we made would pass for the user's own in it.
    Unless a planner is named, the built-in days keep the offers that they ship with.
    """
    is_default = planner is None and variant == DEFAULT_VARIANT
    planner, config = chosen_planner(variant, planner), load_config(config)
    given = load_days(data, config)
    check_output(out, with_signal=given.signal is not None)
    if plan_sources.has_own_plan(given) and not replace_own:
        raise InputError(f"{data}: has a plan_mw of your own; --replace plans anew")
    task, priors = load_split(config, _without_offers(given), agc, "all")
    fallbacks = 0
    if is_default and data is None and given.plan_source == plan_sources.source_of(planner, config):
        shipped = PlanSource(planner, config.fingerprint(), shipped=True)
        planned = replace(given, plan_source=str(shipped))
    else:
        fan_out = (workers, scheduler, progress)
        task, fallbacks = add_plans(task, priors, DEFAULT_VARIANT, *fan_out, planner=planner)
        planned = task.days
    offers = {key: planned[key] for key in OFFER_SERIES if key in planned.series}
    source, said = planned.plan_source, []
    if plan_sources.has_own_reserve(given) and not replace_own:
        offers["reserve_mw"], source = given["reserve_mw"], plan_sources.with_own_reserve(source)
        said.append("Your own reserve_mw is kept; --replace lets the planner choose the reserve.")
    write_tidy(_without_offers(given).with_series(offers, plan_source=source), out)
    if data is not None and "plan_mw" in given.series:
        said.append(f"They replace the earlier plans: {plan_sources.in_words(given.plan_source)}.")
    return [
        f"Wrote {len(given)} days with {' and '.join(offers)} to {out}; fallbacks: {fallbacks}.",
        *said,
        f"Simulated series: {', '.join(task.simulated) or 'none'}.",
    ]


def _without_offers(days: Days) -> Days:
    series = {key: values for key, values in days.series.items() if key not in OFFER_SERIES}
    return replace(days, series=series, plan_source="")
