"""`pvstorage plan`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from pvstorage_experiments.cli import options


def plan_command(
    out: Annotated[Path, typer.Option(metavar="FILE", help="The tidy CSV to write.")],
    data: options.Data = None,
    agc: options.Agc = None,
    config: options.Config = None,
    variant: Annotated[
        str, typer.Option(metavar="NAME", help="stochastic, deterministic or robust.")
    ] = "stochastic",
    replace_own: Annotated[
        bool, typer.Option("--replace", help="Replace a plan_mw column of your own.")
    ] = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    quiet: options.Quiet = False,
) -> None:
    """Add the MILP's day-ahead plans to a tidy CSV."""
    from pvstorage_env.config import load_config
    from pvstorage_env.errors import InputError
    from pvstorage_env.task import load_days
    from pvstorage_env.tidy import write_tidy
    from pvstorage_experiments.planning import add_plans, load_split

    if out.is_dir():
        raise InputError(f"{out}: is a folder; --out needs the name of a CSV file")
    plant = load_config(config)
    days = load_days(data, plant)
    if "plan_mw" in days.series and not days.plan_source:
        if not replace_own:
            raise InputError(f"{data}: has a plan_mw of your own; --replace plans anew")
        days = replace(days, plan_source="forecast")
    task, priors = load_split(plant, days, agc, "all")
    task, fallbacks = add_plans(task, priors, variant.lower(), workers, scheduler, not quiet)
    plans = {"plan_mw": task.days["plan_mw"]}
    write_tidy(days.with_series(plans, plan_source=task.days.plan_source), out)
    typer.echo(f"Wrote {len(days)} days with plans to {out}; fallbacks: {fallbacks}.")
    typer.echo(f"Simulated series: {', '.join(task.simulated) or 'none'}.")
