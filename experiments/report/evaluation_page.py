"""report.html: an evaluation's tables and pictures in one file."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pvstorage_env.data.days import Days
from pvstorage_experiments.evaluating.playing import by_episode, episode_at
from pvstorage_experiments.jobs.parallel import run_jobs
from pvstorage_experiments.policies.runs import NO_BATTERY
from pvstorage_experiments.report import page
from pvstorage_experiments.report.notes import alerts, cautions, explanations, verdict
from pvstorage_experiments.report.table_writer import Table
from pvstorage_experiments.report.tables import (
    Summary,
    config_words,
    forecast_table,
    headline,
    money,
    money_scale,
    shown_name,
    tables,
)

if TYPE_CHECKING:
    from pvstorage_experiments.evaluating.results import Evaluation

KINDS_OF_DAY = ("Typical", "Worst")


class _Picture(NamedTuple):
    """A call of a function in `charts`, and whose picture it is."""

    chart: str
    arguments: tuple[Any, ...]
    place: tuple[str, ...] = ()


def report_page(evaluation: "Evaluation", workers: int = 1) -> str:
    """Return the report. `workers` share the drawing."""
    summary = evaluation.summary
    shown = {key: table.html() for key, table in tables(summary).items()}
    compared, split = len(summary["policies"]) > 1, "gain" in shown
    charts = ["ledger", "forecast_errors"] + ["differences"] * compared + ["gains"] * split
    jobs = [job for label in summary["policies"] for job in _chosen_days(evaluation, label)]
    jobs += [_Picture(chart, (summary,)) for chart in charts]
    jobs.append(_Picture("offers", (_offers_by_planner(evaluation),)))
    drawn = dict(run_jobs(_draw, jobs, workers))
    parts = [
        page.verdict(verdict(summary)),
        page.paragraph(f"{headline(summary)}."),
        *map(page.alert, alerts(summary)),
        shown["main"],
        page.bullets(cautions(summary)),
        *(shown[key] for key in ("worth", "added_value") if key in shown),
        *([page.heading("Paired differences"), drawn["differences",]] if compared else []),
        *([page.heading("Offer or operation"), drawn["gains",], shown["gain"]] if split else []),
        page.heading("Day-ahead offers"),
        drawn["offers",],
        page.heading("Where the money comes from"),
        drawn["ledger",],
        shown["ledger"],
        page.heading("How the plant was run"),
        *(shown[key] for key in ("operation", "zones") if key in shown),
        page.heading("How good the forecasts were"),
        drawn["forecast_errors",],
        forecast_table(summary).html(),
        page.heading("Typical and worst days"),
    ]
    for label in summary["policies"]:
        parts.append(page.heading(shown_name(summary, label), 3))
        parts.append(page.side_by_side(drawn["day", label, kind] for kind in KINDS_OF_DAY))
    parts += [page.heading("Notes"), page.bullets(explanations(summary))]
    parts += [page.heading("What was run"), _provenance(summary)]
    return page.page("PV and storage benchmark", parts, "pvstorage evaluate")


def _offers_by_planner(evaluation: "Evaluation") -> dict[str, Days]:
    """Return the days under each set of offers, by the names of all who made that set."""
    names: dict[str, dict[str, None]] = {}
    found = {}
    for label, policy in evaluation.summary["policies"].items():
        for number, run in enumerate(policy["runs"]):
            days = evaluation.task_of(label, number).days
            name = f"@{run['planner']['name']}" if run["planner"] else "Shared plans"
            name = NO_BATTERY if run["name"] == NO_BATTERY else name
            names.setdefault(key := days.fingerprint(), {})[name] = None
            found[key] = days
    return {" = ".join(names[key]): days for key, days in found.items()}


def _chosen_days(evaluation: "Evaluation", label: str) -> list[_Picture]:
    """The median and the lowest episode by added value, of the median run."""
    values = by_episode(evaluation.values(label), evaluation.task)
    length = evaluation.task.config.env.days
    run = int(np.argsort(values.mean(axis=1))[(len(values) - 1) // 2])
    task, order = evaluation.task_of(label, run), np.argsort(values[run]).tolist()
    name = evaluation.summary["policies"][label]["runs"][run]["name"]
    whose = f" (the median run, {name})" if len(values) > 1 else ""
    pictures = []
    for kind, at in zip(KINDS_OF_DAY, (order[len(order) // 2], order[0]), strict=True):
        amount, row = money(values[run, at], scale=money_scale(evaluation.summary)), at * length
        what = f"day{whose}:" if length == 1 else f"{length} days{whose}: from"
        amount += " a day" * (length > 1)
        said = f"{kind} {what} {task.days.dates[row]}, added value {amount}."
        arguments = (episode_at(task, row), evaluation.actions(label, row, run), said)
        pictures.append(_Picture("day", arguments, (label, kind)))
    return pictures


def _draw(job: _Picture) -> tuple[tuple[str, ...], str]:
    # Only the processes that draw wait for Matplotlib.
    from pvstorage_experiments.report import charts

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
        for run in policy["runs"]:
            sides = [side for side in (run, run["planner"]) if side]
            if all(side["kind"] == "baseline" for side in sides):
                continue
            seed = "".join(f", {one['algo']}, seed {one['seed']}" for one in sides if "seed" in one)
            amount = money(run["added_value"], scale=money_scale(summary))
            rows.append((label, f"{run['name']}{seed}: added value {amount}"))
    return Table("", ["Item", "Value"], rows, numeric=False).html()
