"""`pvstorage export`."""

from typing import Annotated

import typer

from pvstorage_experiments.cli import options


def export_command(
    policy: Annotated[
        str, typer.Option(metavar="NAME", help="Any one policy or pair that `evaluate` takes.")
    ],
    minari: Annotated[
        str, typer.Option(metavar="ID", help="The data set's id, such as pvstorage/milp-v0.")
    ],
    data: options.Data = None,
    agc: options.Agc = None,
    config: options.Config = None,
    split: options.Split = "train",
    days: options.Days = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    quiet: options.Quiet = False,
) -> None:
    """Save a policy's days as a Minari data set, for offline RL."""
    from pvstorage_experiments.offline import export_minari

    dataset = export_minari(
        policy, minari, config, data, agc, split, days, workers, scheduler, not quiet
    )
    typer.echo(dataset.storage.metadata["description"])
    typer.echo(f"Wrote {dataset.total_episodes} episodes to {dataset.storage.data_path.parent}.")
    typer.echo(f'Load them with minari.load_dataset("{minari}").')
