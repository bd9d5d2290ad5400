"""The pictures of report.html, each as a piece of the page."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pvstorage_env.data.days import Floats
from pvstorage_env.render import draw_day
from pvstorage_env.task import Task
from pvstorage_experiments.report import page
from pvstorage_experiments.report.tables import (
    COSTS,
    LEDGER_TITLES,
    Summary,
    money,
    money_scale,
    shown_name,
    unit,
)
from pvstorage_experiments.rollout import replay

COLOURS = ("#e69f00", "#56b4e9", "#0072b2", "#d55e00", "#cc79a7", "#7f7f7f", "#009e73")
LONGEST_TICK = 40


def day(task: Task, actions: Floats, caption: str) -> str:
    """Return a task of one day under recorded actions."""
    figure, trace = Figure(figsize=(6, 6.4)), replay(task, actions)
    draw_day(figure, trace, task.config, currency=task.days.currency, simulated=task.simulated)
    return page.picture(figure, caption)


def differences(summary: Summary) -> str:
    """Return the paired differences from the reference, with their intervals."""
    rows = {label: row["difference"] for label, row in summary["policies"].items()}
    rows = {label: interval for label, interval in rows.items() if interval}
    reference = shown_name(summary, summary["reference"])
    figure, axes = _rows_figure(summary, list(rows), f"Minus {reference}, {unit(summary)}")
    for at, interval in enumerate(rows.values()):
        mean, low, high = interval["mean"], interval["low"], interval["high"]
        colour = "#7f7f7f"
        if low is not None:
            colour = "#0072b2" if low > 0 else "#d55e00" if high < 0 else colour
            axes.plot([low, high], [at, at], "|-", color=colour, linewidth=2, markersize=9)
        axes.plot(mean, at, "o", color=colour, markersize=5)
        axes.text(mean, at - 0.2, money(mean, "+", money_scale(summary)), ha="center", fontsize=9)
    caption = (
        f"Mean daily difference in added value from {reference} on the same days, with its 95% "
        "interval. Blue is clearly better, orange clearly worse and grey undecided."
    )
    return page.picture(figure, caption)


def ledger(summary: Summary) -> str:
    """Return each policy's added value as a stack of its parts."""
    ledgers = [row["ledger"] for row in summary["policies"].values()]
    column = {key: np.array([row[key] for row in ledgers]) for key in ledgers[0]}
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
