"""report.html: an evaluation's tables and pictures in one file."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pvstorage_experiments.jobs.parallel import run_jobs
from pvstorage_experiments.report import page
from pvstorage_experiments.report.tables import (
    Summary,
    config_words,
    headline,
    money,
    money_scale,
    notes,
    shown_name,
    tables,
)

if TYPE_CHECKING:
    from pvstorage_experiments.results import Evaluation

KINDS_OF_DAY = ("Typical", "Worst")


class _Picture(NamedTuple):
    """A call of a function in `charts`, and whose picture it is."""

    chart: str
    arguments: tuple[Any, ...]
    place: tuple[str, ...] = ()


def report_page(evaluation: "Evaluation", workers: int = 1) -> str:
    """Return the report. `workers` share the drawing."""
    summary = evaluation.summary
    compared = len(summary["policies"]) > 1
    jobs = [job for label in summary["policies"] for job in _chosen_days(evaluation, label)]
    jobs += [_Picture(chart, (summary,)) for chart in ["ledger"] + ["differences"] * compared]
    drawn = dict(run_jobs(_draw, jobs, workers))
    added_value, ledger, *operation = (page.table(*table) for table in tables(summary))
    parts = [
        page.paragraph(
            f"{headline(summary)}. Added value is the profit beyond selling the PV as it comes."
        ),
        added_value,
        page.bullets(notes(summary)),
        *([page.heading("Paired differences"), drawn["differences",]] if compared else []),
        page.heading("Where the money comes from"),
        drawn["ledger",],
        ledger,
        page.heading("How the plant was run"),
        *operation,
        page.heading("Typical and worst days"),
    ]
    for label in summary["policies"]:
        parts.append(page.heading(shown_name(summary, label), 3))
        parts.append(page.side_by_side(drawn["day", label, kind] for kind in KINDS_OF_DAY))
    parts += [page.heading("What was run"), _provenance(summary)]
    return page.page("PV and storage benchmark", parts, "pvstorage evaluate")


def _chosen_days(evaluation: "Evaluation", label: str) -> list[_Picture]:
    """The median and the lowest day by added value, of the median run."""
    values = evaluation.values(label)
    run = int(np.argsort(values.mean(axis=1))[(len(values) - 1) // 2])
    task, order = evaluation.task_of(label, run), np.argsort(values[run]).tolist()
    name = evaluation.summary["policies"][label]["runs"][run]["name"]
    whose = f" (the median run, {name})" if len(values) > 1 else ""
    pictures = []
    for kind, row in zip(KINDS_OF_DAY, (order[len(order) // 2], order[0]), strict=True):
        amount = money(values[run, row], scale=money_scale(evaluation.summary))
        said = f"{kind} day{whose}: {task.days.dates[row]}, added value {amount}."
        arguments = (task.select([row]), evaluation.actions(label, row, run), said)
        pictures.append(_Picture("day", arguments, (label, kind)))
    return pictures


def _draw(job: _Picture) -> tuple[tuple[str, ...], str]:
    from pvstorage_experiments.report import (
        charts,  # Only the processes that draw wait for Matplotlib.
    )

    return (job.chart, *job.place), getattr(charts, job.chart)(*job.arguments)


def _provenance(summary: Summary) -> str:
    data, bootstrap = summary["data"], summary["bootstrap"]
    rows = [
        ("Data", f"{data['name']}, fingerprint {data['fingerprint']}"),
        ("AGC", "simulated" if "agc" in data["simulated"] else data["agc"]),
        ("Config", config_words(summary)),
        ("Bootstrap", f"{bootstrap['resamples']:,} draws, {bootstrap['block_days']}-day blocks"),
        ("Versions", ", ".join(f"{name} {number}" for name, number in summary["versions"].items())),
    ]
    for label, policy in summary["policies"].items():
        for run in (run for run in policy["runs"] if run["kind"] != "baseline"):
            seed = f", {run['algo']}, seed {run['seed']}" if "seed" in run else ""
            amount = money(run["added_value"], scale=money_scale(summary))
            rows.append((label, f"{run['name']}{seed}: added value {amount}"))
    return page.table("", ["Item", "Value"], rows, numeric=False)
