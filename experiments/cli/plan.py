"""`pvstorage plan`."""

from pathlib import Path
from typing import Annotated

import typer

from pvstorage_experiments.cli import options


def plan_command(
    out: Annotated[Path, typer.Option(metavar="FILE", help="The tidy CSV to write.")],
    data: options.Data = None,
    agc: options.Agc = None,
    config: options.Config = None,
    planner: Annotated[
        str | None, typer.Option(metavar="NAME", help=f"{options.PLANNER_FORMS}. Default: milp.")
    ] = None,
    variant: Annotated[
        str, typer.Option(metavar="NAME", help="Of the MILP: stochastic, deterministic or robust.")
    ] = "stochastic",
    replace_own: Annotated[
        bool, typer.Option("--replace", help="Replace a plan_mw or reserve_mw of your own.")
    ] = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    quiet: options.Quiet = False,
) -> None:
    """Add a planner's day-ahead offers to a tidy CSV.

    Every day gets a plan_mw, and a reserve_mw where the config sells regulation a day ahead.
    Without --data and --planner, the built-in days keep the offers that they ship with.
    """
    from pvstorage_experiments.offers.plan_file import write_plans

    said = write_plans(
        out, config, data, agc, variant.lower(), planner, replace_own, workers, scheduler, not quiet
    )
    typer.echo("\n".join(said))
