"""`pvstorage train`."""

import re
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from pvstorage_experiments.cli import options


def train_command(
    algo: Annotated[str, Option(metavar="NAME", help=f"One of {options.ALGORITHMS}.")] = "ppo",
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The run's folder. Default: runs/ALGO[-STAGE].")
    ] = None,
    steps: Annotated[
        str | None,
        Option(
            metavar="N", help="Steps for each seed, such as 500000 or 2M. Default: the recipe's."
        ),
    ] = None,
    minutes: Annotated[
        float | None, Option(metavar="M", help="Stop each seed after this long.")
    ] = None,
    seed: Annotated[
        list[str] | None,
        Option("--seed", "--seeds", metavar="K[,K...]", help="One seed or several. Default: 0."),
    ] = None,
    data: options.Data = None,
    agc: options.Agc = None,
    config: options.Config = None,
    changes: Annotated[
        list[str] | None,
        Option("--set", metavar="NAME=VALUE", help="Change a hyperparameter; may be repeated."),
    ] = None,
    recipe: Annotated[
        Path | None, Option(metavar="FILE", help="A TOML file of changed hyperparameters.")
    ] = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace the run in --out and start afresh.")
    ] = False,
    no_milp: Annotated[
        bool, Option("--no-milp", help="Leave the MILP's level out of the learning curve.")
    ] = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    quiet: options.Quiet = False,
    stage: Annotated[
        str,
        Option(metavar="NAME", help="operate trains an operator, offer a planner, both the two."),
    ] = "operate",
    operator: Annotated[
        str | None,
        Option(metavar="NAME|DIR", help="Who plays a planner's days. Default: the shipped ALGO."),
    ] = None,
) -> None:
    """Train an agent. The same command resumes a run, or with more --steps trains it further."""
    from pvstorage_agents.recipe import parse_changes

    seeds, count, values = (
        parse_seeds(seed or ["0"]),
        parse_count(steps),
        parse_changes(changes or ()),
    )
    from pvstorage_experiments.training import train

    name = f"{algo.strip()}-{stage.strip()}".lower().removesuffix("-operate")
    try:
        run = train(
            algo, out or Path("runs") / name, config, data, agc, seeds=seeds,
            steps=count, minutes=minutes, changes=values, recipe_file=recipe, overwrite=overwrite,
            milp=not no_milp, workers=workers, scheduler=scheduler, progress=not quiet,
            stage=stage, operator=operator,
        )  # fmt: skip
    except KeyboardInterrupt:
        hint = ", without --overwrite," if overwrite else ""
        typer.echo(f"Interrupted. The same command{hint} resumes the run.", err=True)
        raise
    typer.echo(str(run))


def parse_seeds(texts: list[str]) -> list[int]:
    """Read the values of `--seeds`."""
    try:
        return [int(part) for text in texts for part in text.replace(",", " ").split()]
    except ValueError:
        raise typer.BadParameter(
            "needs whole numbers, such as 0,1,2", param_hint="--seed"
        ) from None


def parse_count(text: str | None) -> int | None:
    """Read the value of `--steps`."""
    if text is None:
        return None
    from decimal import Decimal

    # A comma can only mark thousands: 1,5M is refused, not read as 15M.
    digits = re.sub(r",(?=\d{3}(?!\d))", "", text.strip().lower())
    try:
        number = Decimal(digits.replace("k", "e3").replace("m", "e6"))
        if 1 <= number < 10**15 and number % 1 == 0:
            return int(number)
    except ArithmeticError:
        pass
    message = f"needs a whole number from 1, such as 500000 or 2M, got '{text}'"
    raise typer.BadParameter(message, param_hint="--steps")
