"""`pvstorage publish`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from pvstorage_experiments.cli import options


def publish_command(
    tables: Annotated[
        str, Option(metavar="LIST", help="all, or the tables' names separated by commas.")
    ] = "all",
    real: Annotated[
        Path | None,
        Option(metavar="DIR", help="The folder of belgium.csv, ercot.csv and china-2024.csv."),
    ] = None,
    earlier: options.Earlier = None,
    ship: Annotated[
        bool,
        Option("--ship", help="First ship any agent that is missing, and the suite's results."),
    ] = False,
    root: Annotated[Path, Option(metavar="DIR", help="The clone whose pages to fill.")] = Path(),
    out: options.Out = Path("runs/published"),
    workers: options.Workers = None,
    quiet: options.Quiet = False,
) -> None:
    """Train, evaluate and write every table of the README and the docs.

    It takes hours. Run the same command again to resume after an interruption. A table that needs
    real days is left as it is when they are not given.
    """
    from pvstorage_experiments.publishing.catalogue import publish
    from pvstorage_experiments.publishing.published_runs import PublishedRuns

    runs = PublishedRuns(out.expanduser(), real, workers, not quiet)
    try:
        for line in publish(runs, tables, root, ship):
            typer.echo(line)
    except KeyboardInterrupt:
        typer.echo(f"Interrupted. {out} keeps the finished work; run again to resume.", err=True)
        raise
