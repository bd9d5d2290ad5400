"""`pvstorage bench`."""

from pathlib import Path
from typing import Annotated

import typer

PARTS_HELP = (
    "Some of env, offer, forecasts, milp, agent, training, workers, start-up, scaling and "
    "earlier, with commas."
)
EARLIER_HELP = "A checkout of an earlier version, to compare start-up and the MILP with. It is run."


def bench_command(
    only: Annotated[str | None, typer.Option("--only", metavar="PARTS", help=PARTS_HELP)] = None,
    effort: Annotated[
        float,
        typer.Option("--effort", metavar="X", min=0, max=100, help="Scales the repeats."),
    ] = 1.0,
    out: Annotated[
        Path | None, typer.Option("--out", metavar="FILE", help="Also write the figures as JSON.")
    ] = None,
    earlier: Annotated[
        Path | None, typer.Option("--earlier", metavar="FOLDER", help=EARLIER_HELP)
    ] = None,
) -> None:
    """Measure speed against references; about five minutes, on an otherwise idle machine."""
    from pvstorage_experiments.bench import PARTS, measure

    measure(only.split(",") if only else PARTS, effort, earlier, out, typer.echo)
