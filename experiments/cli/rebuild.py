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
    market: Annotated[
        bool, typer.Option("--market", help="Plan the built-in market's days instead.")
    ] = False,
) -> None:
    """Regenerate the built-in days and their MILP offers."""
    from pvstorage_env.data.builtin import MARKET_OFFERS_PATH, PATH
    from pvstorage_experiments.offers.rebuild import rebuild_days, rebuild_market_offers

    path = out or (MARKET_OFFERS_PATH if market else PATH)
    (rebuild_market_offers if market else rebuild_days)(path, workers, scheduler, not quiet)
    typer.echo(f"Wrote {path} ({path.stat().st_size / 1e6:.1f} MB).")
