"""`pvstorage tune-milp`."""

from pathlib import Path
from typing import Annotated

import typer

from pvstorage_experiments.cli import options

CONFIG_HELP = f"{options.PRESETS}, or a TOML file. Default: the first three, and a narrow SOC band."


def tune_milp_command(
    config: Annotated[
        str | None, typer.Option("--config", metavar="NAME|FILE", help=CONFIG_HELP)
    ] = None,
    data: options.Data = None,
    days: Annotated[
        int, typer.Option("--days", metavar="N", min=2, help="Validation days for each plant.")
    ] = 8,
    only: Annotated[
        str | None, typer.Option("--only", metavar="NAMES", help="Some constants, with commas.")
    ] = None,
    out: options.Out = Path("runs/tune-milp"),
    workers: options.Workers = None,
) -> None:
    """Refit the tuned MILP's constants on validation days, and print them.

    It takes about six minutes on one core, and resumes from the folder of --out.
    """
    from pvstorage_baselines.milp.search import CHOICES
    from pvstorage_baselines.milp.tuning import Constants
    from pvstorage_env.config import load_config
    from pvstorage_env.errors import InputError
    from pvstorage_env.task import load_days
    from pvstorage_experiments.studies.milp_constants import refit, usual_plants

    names = [name.strip().lower() for name in only.split(",")] if only else list(CHOICES)
    if unknown := [name for name in names if name not in CHOICES]:
        raise InputError(f"--only: '{unknown[0]}' is not one of {', '.join(CHOICES)}")
    if data and not config:
        raise InputError("--data needs --config, which says whose plant and market these days are")
    plants, best = [load_config(config)] if config else usual_plants(), Constants()
    load_days(data, plants[0])  # A faulty file is refused here, with the usual message.
    for attempt in refit(plants, out, days, data, workers, names):
        typer.echo(attempt)
        best = attempt.constants
    typer.echo("The shipped constants stand:" if best == Constants() else "These do better:")
    typer.echo(best)
