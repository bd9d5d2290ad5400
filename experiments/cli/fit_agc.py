"""`pvstorage fit-agc`."""

from pathlib import Path
from typing import Annotated

import typer


def fit_agc_command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A file or folder of recorded AGC.")],
    components: Annotated[
        int, typer.Option(metavar="N", min=1, max=10, help="The most components to try.")
    ] = 3,
    keep_mean: Annotated[
        bool, typer.Option("--keep-mean", help="Keep the recording's mean rather than centre it.")
    ] = False,
) -> None:
    """Fit the AGC mixture to a recording and print it as TOML."""
    from pvstorage_env.data.agc import fit_mixture
    from pvstorage_env.errors import InputError
    from pvstorage_env.reading.signal import read_signal

    means = read_signal(file).samples.mean(axis=2)
    try:
        mixture = fit_mixture(means, components, centre=not keep_mean)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    centring = "kept" if keep_mean else "removed"
    typer.echo(f"# Fitted to {means.size} quarter-hours; mean {means.mean():.3f}, {centring}.")
    typer.echo("[regulation.mixture]")
    for key, values in mixture.model_dump().items():
        typer.echo(f"{key} = {list(values)}")
