"""`pvstorage evaluate`."""

from pathlib import Path
from typing import Annotated

import typer

from pvstorage_experiments.cli import options

USUAL = "idle,rule,milp,ppo,sac,oracle"
# The bare names of the agents do not play under the week's observation.
FOR_WEEKS = "idle,rule,milp,ppo-net,oracle"

Policies = Annotated[
    str | None,
    typer.Option(
        metavar="LIST",
        help=f"Separated by commas: {options.BASELINES}, a shipped agent ({options.ALGORITHMS}), a "
        "training folder, my_module:make_policy, or an SB3 zip (a pickle, so only one you trust). "
        f"OPERATOR@PLANNER runs one under the offers of {options.PLANNER_FORMS}. LABEL=POLICY "
        "names one; LABEL=A+B or LABEL=runs/ppo-* pools several runs. "
        f"Default: {USUAL}, with ppo-net as the agent under week.",
    ),
]
Reference = Annotated[
    str | None,
    typer.Option(
        metavar="LABEL", help="The policy that others are set against. Default: milp, or the first."
    ),
]
NoGainSplit = Annotated[
    bool,
    typer.Option(
        "--no-gain-split",
        help="Do not also play each pair's operator under the reference's offers, which tells "
        "what the offer adds from what the operation adds.",
    ),
]
Score = Annotated[
    bool,
    typer.Option(
        "--score/--no-score",
        help="Also play no-battery and the references, which the scores need.",
    ),
]


def evaluate_command(
    policies: Policies = None,
    data: options.Data = None,
    agc: options.Agc = None,
    config: options.Config = None,
    split: options.Split = "test",
    days: options.Days = None,
    out: options.Out = Path("runs/evaluation"),
    reference: Reference = None,
    traces: Annotated[bool, typer.Option("--traces", help="Write every step to a CSV.")] = False,
    fresh: Annotated[bool, typer.Option("--fresh", help="Reuse no finished days.")] = False,
    no_gain_split: NoGainSplit = False,
    score: Score = True,
    details: Annotated[bool, typer.Option("--details", help="Print every table and note.")] = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    quiet: options.Quiet = False,
) -> None:
    """Benchmark policies on the same days.

    Prints the verdict and writes days.csv, summary.json and report.html. Run the same command
    again to resume after an interruption.
    """
    from pvstorage_env.config import load_config
    from pvstorage_experiments.evaluation import evaluate

    if policies is None:
        policies = FOR_WEEKS if load_config(config).env.observation == "week" else USUAL
    try:
        evaluation = evaluate(
            policies, config, data, agc, split, days, out, workers, scheduler,
            reference=reference, traces=traces, resume=not fresh, progress=not quiet,
            gain_split=not no_gain_split, score=score,
        )  # fmt: skip
    except KeyboardInterrupt:
        typer.echo(f"Interrupted. {out} keeps the finished days; run again to resume.", err=True)
        raise
    typer.echo(f"{evaluation.text(details)}\n\nReport: {out / 'report.html'}")
