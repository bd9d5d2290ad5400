"""`pvstorage download`: real days from open data services, or from a replay of them."""

import json
from functools import partial
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

First = Annotated[str, Option("--from", metavar="DATE", help="The first day, as YYYY-MM-DD.")]
Last = Annotated[str, Option("--to", metavar="DATE", help="The last day, which is included.")]
Out = Annotated[Path, Option(metavar="FILE", help="The tidy CSV to write.")]


def download_command(
    country: Annotated[str, Argument(help="belgium or denmark.")],
    first: First,
    last: Last,
    out: Out = Path("days.csv"),
    area: Annotated[
        str | None,
        Option(metavar="NAME", help="In Denmark, DK1 (west, the default) or DK2 (east)."),
    ] = None,
    config: Annotated[
        str, Option(metavar="NAME|FILE", help="PV is scaled to the plant of this config.")
    ] = "market",
    max_gap_minutes: Annotated[
        float,
        Option(metavar="MINUTES", help="Fill gaps up to this long; drop days with longer ones."),
    ] = 120,
    fresh: Annotated[bool, Option("--fresh", help="Use nothing from the cache.")] = False,
    address: Annotated[
        str | None, Option(metavar="URL", help="Ask this server in place of the publishers'.")
    ] = None,
    quiet: Annotated[bool, Option("--quiet", help="Show no progress.")] = False,
) -> None:
    """Download real prices and solar output as a tidy CSV.

    The market's config and the credit are written beside the days. Run the same command again to
    resume after an interruption.
    """
    from pvstorage_env.downloading import download

    try:
        _, summary = download(
            country,
            first,
            last,
            out,
            area=area,
            config=config,
            max_gap_minutes=max_gap_minutes,
            fresh=fresh,
            address=address,
            progress=None if quiet else partial(typer.echo, err=True),
        )
    except KeyboardInterrupt:
        hint = ", without --fresh," if fresh else ""
        typer.echo(f"Interrupted. The same command{hint} resumes the download.", err=True)
        raise
    typer.echo(summary)


def replay_command(
    files: Annotated[
        list[Path], Argument(metavar="FILE...", help="CSV files with the tidy columns.")
    ],
    first: First,
    last: Last,
    out: Out,
    utc_offset: Annotated[
        float, Option(metavar="HOURS", help="How far the files' clock is ahead of UTC, all year.")
    ],
    solar: Annotated[
        list[Path] | None,
        Option(
            metavar="FILE",
            help="Elia's ods032 as JSON, or a zip of it, in place of the files' PV. May repeat.",
        ),
    ] = None,
    describe_to: Annotated[
        Path | None,
        Option("--describe", metavar="FILE", help="Write the days' fingerprint and statistics."),
    ] = None,
) -> None:
    """Run `download belgium` against saved data, which is served on 127.0.0.1.

    The days of the published Belgian figures were made this way.
    """
    from pvstorage_env.downloading.published import describe
    from pvstorage_env.downloading.replay import replay_belgium
    from pvstorage_env.errors import InputError
    from pvstorage_env.files import check_name, write_text

    if out.resolve() in [file.resolve() for file in files]:
        raise InputError(f"{out}: is one of the files to replay; choose another --out")
    if describe_to:
        check_name(describe_to, ".json")
    days, summary = replay_belgium(files, solar or [], utc_offset, first, last, out)
    if describe_to:
        write_text(describe_to, json.dumps(describe(days), indent=1) + "\n")
    typer.echo(summary)
