"""`pvstorage reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from pvstorage_experiments.cli import options

Studies = Annotated[
    str,
    typer.Option(
        metavar="LIST",
        help="all, or separated by commas: table3, table4, table5, life-curve, fans, presets, "
        "feedback, zones, gamma, break-even, loopholes.",
    ),
]
Days = Annotated[
    int,
    typer.Option(
        metavar="N",
        min=1,
        help="Days, spread evenly over the split. The last five studies play a quarter of them, "
        "but at least 8.",
    ),
]


def reproduce_command(
    studies: Studies = "all",
    data: options.Data = None,
    agc: options.Agc = None,
    config: options.Config = None,
    split: options.Split = "test",
    days: Days = 48,
    out: options.Out = Path("runs/studies"),
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    quiet: options.Quiet = False,
) -> None:
    """Rerun the paper's studies by its own method, and test its claims.

    Prints the tables and verdicts, with the tuned MILP's verdict where it differs, and writes
    studies.html, studies.json and the figures. The defaults take about 20 minutes on one core. Run
    the same command again to resume after an interruption.
    """
    from pvstorage_experiments.studies.output import PAGE
    from pvstorage_experiments.studies.runner import reproduce

    try:
        reproduction = reproduce(
            studies, config, data, agc, split, days, out, workers, scheduler, progress=not quiet
        )
    except KeyboardInterrupt:
        typer.echo(f"Interrupted. {out} keeps the finished days; run again to resume.", err=True)
        raise
    typer.echo(f"{reproduction}\n\nPage: {out / PAGE}")
