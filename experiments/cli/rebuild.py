"""`pvstorage rebuild-days`."""

from pathlib import Path
from typing import Annotated

import typer

from pvstorage_experiments.cli.options import Quiet, Scheduler, Workers


def rebuild_command(
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="FILE", help="An .npz file. Default: one in runs/."),
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    quiet: Quiet = False,
    market: Annotated[
        bool, typer.Option("--market", help="Plan the built-in market's days instead.")
    ] = False,
    preset: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Plan the days of week, spikes or shift instead."),
    ] = None,
    fits: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write the built-in markets' forecast fits here instead."),
    ] = None,
) -> None:
    """Regenerate the built-in days and their MILP offers, in a new file.

    The package's own files stay as they are, since a released env id never changes.
    """
    from pvstorage_env.data.builtin import PATH, offers_path
    from pvstorage_experiments.offers.rebuild import (
        rebuild_days,
        rebuild_fits,
        rebuild_market_offers,
    )

    if fits:
        rebuild_fits(fits)
        return typer.echo(f"Wrote the fits into {fits}.")
    preset = preset or ("market" if market else None)
    path = out or Path("runs") / (offers_path(preset) if preset else PATH).name
    if preset:
        rebuild_market_offers(path, workers, scheduler, not quiet, preset)
    else:
        rebuild_days(path, workers, scheduler, not quiet)
    typer.echo(f"Wrote {path} ({path.stat().st_size / 1e6:.1f} MB).")
