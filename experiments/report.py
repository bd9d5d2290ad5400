"""report.html: an evaluation's tables and pictures in one file."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pvstorage_env.config import Config
from pvstorage_env.days import Floats
from pvstorage_env.render import draw_day
from pvstorage_experiments import page
from pvstorage_experiments.parallel import run_jobs
from pvstorage_experiments.tables import (
    COSTS,
    LEDGER_TITLES,
    Summary,
    headline,
    money,
    notes,
    shown_name,
    tables,
    unit,
)

if TYPE_CHECKING:
    from pvstorage_experiments.results import Evaluation

COLOURS = ("#e69f00", "#56b4e9", "#0072b2", "#d55e00", "#cc79a7", "#7f7f7f", "#009e73")
LONGEST_TICK = 40


class _DayPicture(NamedTuple):
    place: tuple[str, int]
    trace: dict[str, Floats]
    config: Config
    currency: str
    caption: str


def report_page(evaluation: "Evaluation", workers: int = 1) -> str:
    """Return the report. `workers` share the drawing of the days."""
    summary = evaluation.summary
    jobs = [job for label in summary["policies"] for job in _chosen_days(evaluation, label)]
    days = dict(run_jobs(_draw, jobs, workers))
    added_value, ledger, *operation = (page.table(*table) for table in tables(summary))
    parts = [
        page.paragraph(
            f"{headline(summary)}. Added value is the profit beyond selling the PV as it comes."
        ),
        added_value,
        page.bullets(notes(summary)),
        *_differences(summary),
        page.heading("Where the money comes from"),
        _ledger_picture(summary),
        ledger,
        page.heading("How the plant was run"),
        *operation,
        page.heading("Typical and worst days"),
    ]
    for label in summary["policies"]:
        parts.append(page.heading(shown_name(summary, label), 3))
        parts.append(page.side_by_side(days[label, at] for at in range(2)))
    parts += [page.heading("What was run"), _provenance(summary, evaluation.task.config)]
    return page.page("PV and storage benchmark", parts, "pvstorage evaluate")


def _chosen_days(evaluation: "Evaluation", label: str) -> list[_DayPicture]:
    """The median and the lowest day by added value, of the median run."""
    task, values = evaluation.task, evaluation.values(label)
    run = int(np.argsort(values.mean(axis=1))[(len(values) - 1) // 2])
    order = np.argsort(values[run])
    name = evaluation.summary["policies"][label]["runs"][run]["name"]
    whose = f" (the median run, {name})" if len(values) > 1 else ""
    chosen = (("Typical", int(order[len(order) // 2])), ("Worst", int(order[0])))
    return [
        _DayPicture(
            (label, at),
            evaluation.trace(label, row, run),
            task.config,
            task.days.currency,
            f"{kind} day{whose}: {task.days.dates[row]}, added value {money(values[run, row])}.",
        )
        for at, (kind, row) in enumerate(chosen)
    ]


def _draw(job: _DayPicture) -> tuple[tuple[str, int], str]:
    figure = Figure(figsize=(6, 6.4))
    draw_day(figure, job.trace, job.config, currency=job.currency)
    return job.place, page.picture(figure, job.caption)


def _differences(summary: Summary) -> list[str]:
    rows = {label: row["difference"] for label, row in summary["policies"].items()}
    rows = {label: interval for label, interval in rows.items() if interval}
    if not rows:
        return []
    reference = shown_name(summary, summary["reference"])
    figure, axes = _rows_figure(summary, list(rows), f"Minus {reference}, {unit(summary)}")
    for at, interval in enumerate(rows.values()):
        mean, low, high = interval["mean"], interval["low"], interval["high"]
        colour = "#7f7f7f"
        if low is not None:
            colour = "#0072b2" if low > 0 else "#d55e00" if high < 0 else colour
            axes.plot([low, high], [at, at], "|-", color=colour, linewidth=2, markersize=9)
        axes.plot(mean, at, "o", color=colour, markersize=5)
        axes.text(mean, at - 0.2, money(mean, "+"), ha="center", fontsize=9)
    caption = (
        f"Mean daily difference in added value from {reference} on the same days, with its 95% "
        "interval. Blue is clearly better, orange clearly worse and grey undecided."
    )
    return [page.heading("Paired differences"), page.picture(figure, caption)]


def _ledger_picture(summary: Summary) -> str:
    ledgers = [row["ledger"] for row in summary["policies"].values()]
    column = {key: np.array([ledger[key] for ledger in ledgers]) for key in ledgers[0]}
    column["energy_revenue"] -= column.pop("profit") - column["added_value"]
    added = column.pop("added_value")
    figure, axes = _rows_figure(summary, list(summary["policies"]), unit(summary))
    rows, gains, losses = np.arange(len(added)), np.zeros(len(added)), np.zeros(len(added))
    for (key, values), colour in zip(column.items(), COLOURS, strict=True):
        values = -values if key in COSTS else values
        start = np.where(values < 0, losses, gains)
        axes.barh(rows, values, 0.6, start, color=colour, label=LEDGER_TITLES[key])
        gains, losses = gains + values.clip(min=0), losses + values.clip(max=0)
    axes.plot(added, rows, "D", color="black", markeredgecolor="white", label="Added value")
    axes.use_sticky_edges = False
    figure.legend(loc="outside upper center", ncols=8, frameon=False, fontsize=9, columnspacing=1)
    caption = "The parts of added value. Energy is shown net of selling the PV as it comes."
    return page.picture(figure, caption)


def _rows_figure(summary: Summary, labels: list[str], axis_title: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(11, 1.1 + 0.42 * len(labels)), layout="constrained")
    axes = figure.subplots()
    names = [shown_name(summary, label) for label in labels]
    names = [name if len(name) <= LONGEST_TICK else "…" + name[-LONGEST_TICK:] for name in names]
    axes.set_yticks(range(len(labels)), names, parse_math=False)
    axes.set_ylim(len(labels) - 0.5, -0.7)
    axes.set_xlabel(axis_title, parse_math=False)
    axes.xaxis.set_major_formatter("{x:,g}")
    axes.axvline(0, color="black", linewidth=0.8)
    axes.grid(axis="x", alpha=0.3)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def _provenance(summary: Summary, config: Config) -> str:
    data, bootstrap = summary["data"], summary["bootstrap"]
    changes = ", ".join(f"{key} = {value}" for key, value in config.changes_from(Config()).items())
    rows = [
        ("Data", f"{data['name']}, fingerprint {data['fingerprint']}"),
        ("AGC", data["agc"] or "simulated"),
        ("Config", f"the paper preset{', with ' + changes if changes else ''}"),
        ("Bootstrap", f"{bootstrap['resamples']:,} draws, {bootstrap['block_days']}-day blocks"),
        ("Versions", ", ".join(f"{name} {number}" for name, number in summary["versions"].items())),
    ]
    for label, policy in summary["policies"].items():
        for run in (run for run in policy["runs"] if run["kind"] != "baseline"):
            seed = f", {run['algo']}, seed {run['seed']}" if "seed" in run else ""
            rows.append((label, f"{run['name']}{seed}: added value {money(run['added_value'])}"))
    return page.table("", ["Item", "Value"], rows, numeric=False)
