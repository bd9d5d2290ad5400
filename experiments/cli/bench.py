"""`pvstorage bench`."""

from pathlib import Path
from typing import Annotated

import typer

from pvstorage_experiments.cli import options

PARTS_HELP = (
    "Some of env, processes, offer, forecasts, data-cache, suite, milp, agent, training, workers, "
    "start-up and scaling, with commas."
)


def bench_command(
    only: Annotated[str | None, typer.Option("--only", metavar="PARTS", help=PARTS_HELP)] = None,
    effort: Annotated[
        float,
        typer.Option("--effort", metavar="X", min=0, max=100, help="Scales the repeats."),
    ] = 1.0,
    out: Annotated[
        Path | None, typer.Option("--out", metavar="FILE", help="Also write the figures as JSON.")
    ] = None,
    earlier: options.Earlier = None,
) -> None:
    """Measure speed against references; about ten minutes, on an otherwise idle machine."""
    from pvstorage_experiments.bench import PARTS, measure

    measure(only.split(",") if only else PARTS, effort, out, typer.echo)
