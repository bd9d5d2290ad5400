"""`pvstorage evaluate`."""

from pathlib import Path
from typing import Annotated

import typer

from pvstorage_experiments.cli import options

Policies = Annotated[
    str,
    typer.Option(
        metavar="LIST",
        help="Separated by commas: idle, rule, milp, milp-deterministic, milp-robust, sdp, oracle, "
        "the shipped ppo and sac, a training folder, my_module:make_policy, or an SB3 zip (a "
        "pickle, so only one you trust). LABEL=POLICY names one; LABEL=A+B or LABEL=runs/ppo-* "
        "pools several runs.",
    ),
]
Reference = Annotated[
    str | None,
    typer.Option(
        metavar="LABEL", help="The policy that others are set against. Default: milp, or the first."
    ),
]


def evaluate_command(
    policies: Policies = "idle,rule,milp,ppo,sac,oracle",
    data: options.Data = None,
    agc: options.Agc = None,
    config: options.Config = None,
    split: options.Split = "test",
    days: options.Days = None,
    out: options.Out = Path("runs/evaluation"),
    reference: Reference = None,
    traces: Annotated[bool, typer.Option("--traces", help="Write every step to a CSV.")] = False,
    fresh: Annotated[bool, typer.Option("--fresh", help="Reuse no finished days.")] = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    quiet: options.Quiet = False,
) -> None:
    """Benchmark policies on the same days and plans.

    Prints the table and writes days.csv, summary.json and report.html. Run the same command
    again to resume after an interruption.
    """
    from pvstorage_experiments.evaluation import evaluate

    try:
        evaluation = evaluate(
            policies, config, data, agc, split, days, out, workers, scheduler,
            reference=reference, traces=traces, resume=not fresh, progress=not quiet,
        )  # fmt: skip
    except KeyboardInterrupt:
        typer.echo(f"Interrupted. {out} keeps the finished days; run again to resume.", err=True)
        raise
    typer.echo(f"{evaluation}\n\nReport: {out / 'report.html'}")
