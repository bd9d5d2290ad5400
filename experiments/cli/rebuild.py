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
) -> None:
    """Regenerate the built-in days and their MILP offers, in a new file.

    The package's own files stay as they are, since a released env id never changes.
    """
    from pvstorage_env.data.builtin import MARKET_OFFERS_PATH, PATH
    from pvstorage_experiments.offers.rebuild import rebuild_days, rebuild_market_offers

    path = out or Path("runs") / (MARKET_OFFERS_PATH if market else PATH).name
    (rebuild_market_offers if market else rebuild_days)(path, workers, scheduler, not quiet)
    typer.echo(f"Wrote {path} ({path.stat().st_size / 1e6:.1f} MB).")
