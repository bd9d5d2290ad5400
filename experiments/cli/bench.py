"""`pvstorage bench`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

FORMAT_VERSION = 1
PARTS_HELP = (
    "Some of env, offer, forecasts, milp, agent, training, workers, start-up, scaling and "
    "earlier, with commas."
)
EARLIER_HELP = "A checkout of an earlier version, to compare start-up and the MILP with. It is run."


def bench_command(
    only: Annotated[str | None, typer.Option("--only", metavar="PARTS", help=PARTS_HELP)] = None,
    effort: Annotated[
        float,
        typer.Option("--effort", metavar="X", min=0, max=100, help="Scales the repeats."),
    ] = 1.0,
    out: Annotated[
        Path | None, typer.Option("--out", metavar="FILE", help="Also write the figures as JSON.")
    ] = None,
    earlier: Annotated[
        Path | None, typer.Option("--earlier", metavar="FOLDER", help=EARLIER_HELP)
    ] = None,
) -> None:
    """Measure speed against references; about five minutes, on an otherwise idle machine."""
    from threadpoolctl import threadpool_limits

    from pvstorage_env.files import write_text
    from pvstorage_experiments.bench import PARTS, run_parts
    from pvstorage_experiments.bench.machine import describe_machine
    from pvstorage_experiments.jobs.provenance import versions

    rows = []
    with threadpool_limits(1):
        for result in run_parts(only.split(",") if only else PARTS, effort, earlier):
            typer.echo(result)
            rows.append(asdict(result) | {"met": result.met})
    if out:
        setting = {"versions": versions(), "machine": describe_machine(), "effort": effort}
        report = {"format_version": FORMAT_VERSION, **setting, "results": rows}
        write_text(out, json.dumps(report, indent=2) + "\n")
