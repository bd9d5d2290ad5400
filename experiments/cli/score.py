"""`pvstorage score`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from pvstorage_experiments.cli import options
from pvstorage_experiments.cli.train import parse_count, parse_seeds


def score_command(
    policies: Annotated[
        str,
        Option(
            metavar="LIST",
            help="As for evaluate. {task} in a path stands for each task's name, and a folder may "
            "hold a subfolder for each task. Of OPERATOR@PLANNER, the planner plays the task offer "
            "and the operator the others.",
        ),
    ] = "",
    tasks: Annotated[
        str | None,
        Option(metavar="LIST", help=f"Some of {options.TASKS}. Default: all whose days are there."),
    ] = None,
    data: Annotated[
        Path | None, Option(metavar="FILE", help="The days of `download belgium`.")
    ] = None,
    out: options.Out = Path("runs/scores"),
    fresh: Annotated[
        bool, Option("--fresh", help="Solve the references again, and reuse no result.")
    ] = False,
    train: Annotated[
        str | None,
        Option(metavar="ALGO", help="First train this algorithm on every task, and score it too."),
    ] = None,
    seed: Annotated[
        list[str] | None,
        Option("--seed", "--seeds", metavar="K[,K...]", help="With --train. Default: 0,1,2."),
    ] = None,
    steps: Annotated[
        str | None, Option(metavar="N", help="With --train. Default: the recipe's.")
    ] = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    quiet: options.Quiet = False,
) -> None:
    """Score policies on the suite of fixed tasks.

    Prints the table and writes scores.csv, summary.json and report.html. The references' results
    ship with the package, so they need no solver.
    """
    if (seed or steps) and not train:
        raise typer.BadParameter("needs --train", param_hint="--seeds" if seed else "--steps")
    seeds, count = parse_seeds(seed or ["0,1,2"]), parse_count(steps)
    from pvstorage_experiments.suite.entries import labelled
    from pvstorage_experiments.suite.scoring import load_policies, score, train_on_tasks
    from pvstorage_experiments.suite.tasks import choose_tasks

    given = labelled(policies or "rule@forecast,ppo-net") if policies or not train else {}
    if train:
        if given:  # A mistake in them should show before hours of training.
            load_policies(given, choose_tasks(tasks, data is not None))
        label = f"trained {train.strip().lower()}"
        home = out / label.replace(" ", "-")
        fan_out = {"workers": workers, "scheduler": scheduler, "progress": not quiet}
        given[label] = [train_on_tasks(train, home, tasks, data, seeds, steps=count, **fan_out)]
    scores = score(
        given,
        tasks,
        data=data,
        out=out,
        fresh=fresh,
        workers=workers,
        scheduler=scheduler,
        progress=not quiet,
    )
    typer.echo(f"{scores}\n\nReport: {out / 'report.html'}")
