"""`pvstorage download`: real days from an open data service."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option


def download_command(
    country: Annotated[str, Argument(help="denmark: Energinet's Energi Data Service.")],
    first: Annotated[str, Option("--from", metavar="DATE", help="The first day, as YYYY-MM-DD.")],
    last: Annotated[str, Option("--to", metavar="DATE", help="The last day, which is included.")],
    out: Annotated[Path, Option(metavar="FILE", help="The tidy CSV to write.")] = Path("days.csv"),
    area: Annotated[str, Option(metavar="NAME", help="DK1 (west) or DK2 (east).")] = "DK1",
    config: Annotated[
        str, Option(metavar="NAME|FILE", help="PV is scaled to the plant of this config.")
    ] = "market",
    max_gap_minutes: Annotated[
        float,
        Option(metavar="MINUTES", help="Fill gaps up to this long; drop days with longer ones."),
    ] = 120,
    fresh: Annotated[bool, Option("--fresh", help="Use nothing from the cache.")] = False,
    address: Annotated[
        str | None, Option(metavar="URL", help="Ask this server in place of Energinet's.")
    ] = None,
    quiet: Annotated[bool, Option("--quiet", help="Show no progress.")] = False,
) -> None:
    """Download real prices and solar output as a tidy CSV.

    The days are meant for --config market. Run the same command again to resume after an
    interruption.
    """
    if country.strip().lower() != "denmark":
        raise typer.BadParameter(f"the only country so far is denmark, got '{country}'")
    from pvstorage_env.downloading import download_denmark

    try:
        _, summary = download_denmark(
            first, last, out, area=area, config=config, max_gap_minutes=max_gap_minutes,
            fresh=fresh, address=address, progress=None if quiet else partial(typer.echo, err=True),
        )  # fmt: skip
    except KeyboardInterrupt:
        hint = ", without --fresh," if fresh else ""
        typer.echo(f"Interrupted. The same command{hint} resumes the download.", err=True)
        raise
    typer.echo(summary)
