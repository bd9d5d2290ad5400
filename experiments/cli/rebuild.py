"""`pvstorage rebuild-days`."""

from pathlib import Path
from typing import Annotated

import typer

from pvstorage_experiments.cli.options import Quiet, Scheduler, Workers


def rebuild_command(
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="FILE", help="Default: the package's own file."),
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    quiet: Quiet = False,
) -> None:
    """Regenerate the built-in days and their MILP plans."""
    from pvstorage_env.data.builtin import PATH
    from pvstorage_experiments.rebuild import rebuild_days

    path = out or PATH
    rebuild_days(path, workers, scheduler, progress=not quiet)
    typer.echo(f"Wrote {path} ({path.stat().st_size / 1e6:.1f} MB).")
