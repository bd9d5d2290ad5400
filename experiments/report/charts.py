"""The pictures of report.html, each as a piece of the page."""

from collections.abc import Mapping
from itertools import cycle, product
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pvstorage_env.data.days import STEP_H, STEPS, Days, Floats
from pvstorage_env.render import draw_day
from pvstorage_env.task import Task
from pvstorage_experiments.evaluating.rollout import replay
from pvstorage_experiments.report import page
from pvstorage_experiments.report.notes import reference_words
from pvstorage_experiments.report.tables import (
    FORECAST_TITLES,
    NAIVE_TITLES,
    Summary,
    can_bet,
    forecast_unit,
    money,
    money_scale,
    offer_gain,
    shown_name,
    unit,
    used_lines,
)

COLOURS = ("#e69f00", "#56b4e9", "#0072b2", "#d55e00", "#cc79a7", "#7f7f7f", "#009e73")
# Once the colours run out, they come again with these patterns.
HATCHES = ("", "///", "...")
LINE_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
LINE_STYLES = ("-", "--", ":")
LONGEST_TICK = 40
LEGEND_CHARACTERS = 100  # This many fit side by side above a wide picture.


def day(task: Task, actions: Floats, caption: str) -> str:
    """Return a task of one episode under recorded actions."""
    figure, trace = Figure(figsize=(6 if len(task) == 1 else 11, 6.4)), replay(task, actions)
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
    """Return each policy's added value as a stack of the ledger's lines."""
    ledgers = [row["ledger"] for row in summary["policies"].values()]
    column = {key: np.array([row[key] for row in ledgers]) for key in ledgers[0]}
    column["energy_revenue"] -= column["profit"] - column["added_value"]
    parts = {line.title: line.sign * column[line.key] for line in used_lines(summary)}
    figure = _stacks(summary, list(summary["policies"]), parts, "Added value")
    caption = f"The parts of added value. Energy is shown less {reference_words(summary)}."
    return page.picture(figure, caption)


def gains(summary: Summary) -> str:
    """Return each policy's gain over the reference as a stack of its operation and its offer."""
    rows = {label: row["gain"] for label, row in summary["policies"].items() if offer_gain(row)}
    operation, offer, bet = (
        np.array([gain[key]["mean"] for gain in rows.values()])
        for key in ("operation", "offer", "price_bet")
    )
    parts = {"Operation": operation, "Offer": offer}
    if can_bet(summary):
        parts = {"Operation": operation, "Offer, less its price bet": offer - bet, "Price bet": bet}
    reference = shown_name(summary, summary["reference"])
    figure = _stacks(summary, list(rows), parts, "Together")
    return page.picture(figure, f"The parts of the mean daily gain over {reference}.")


def offers(by_planner: Mapping[str, Days]) -> str:
    """Return each planner's offers: their mean, and those of the day with the median PV."""
    days = next(iter(by_planner.values()))
    row = int(np.argsort(days["pv_day_ahead_mw"].sum(axis=1), kind="stable")[len(days) // 2])
    units = {
        "plan_mw": "Plan, MW",
        "reserve_mw": "Reserve, MW",
        "price_day_ahead_forecast": f"Price forecast,\n{days.currency or 'currency'}/MWh",
    }
    keys = [key for key in units if key in days.series]
    figure = Figure(figsize=(11, 2.2 + 1.3 * len(keys)), layout="constrained")
    heights = [2.2] + [1] * len(keys[1:])
    grid = figure.subplots(len(keys), 2, sharex=True, sharey="row", height_ratios=heights)
    hours = np.arange(STEPS + 1) * STEP_H
    views = {"Mean of all days": slice(None), str(days.dates[row]): slice(row, row + 1)}
    for panels, (title, rows) in zip(grid.T, views.items(), strict=True):
        panels[0].set_title(title, fontsize=10)
        pv_mw = days["pv_day_ahead_mw"][rows].mean(axis=0)
        drawn = [panels[0].stairs(pv_mw, hours, fill=True, color="#e3e3e3")]
        panels[-1].stairs(days[keys[-1]][rows].mean(axis=0), hours, baseline=None, color="black")
        panels[-1].set(xlabel="Hour", xlim=(0, 24), xticks=range(0, 25, 3))
        styles = cycle(product(LINE_STYLES, LINE_COLOURS))
        for offered, (style, colour) in zip(by_planner.values(), styles, strict=False):
            look: dict[str, Any] = {
                "baseline": None,
                "color": colour,
                "linestyle": style,
                "linewidth": 1.3,
            }
            lines = [
                axes.stairs(offered[key][rows].mean(axis=0), hours, zorder=3, **look)
                for axes, key in zip(panels, keys[:-1], strict=False)
            ]
            drawn.append(lines[0])
    for panels, key in zip(grid, keys, strict=True):
        panels[0].set_ylabel(units[key], parse_math=False)
        for axes in panels:
            dress(axes, "both")
    names = ["PV forecast", *map(shortened, by_planner)]
    columns = min(4, LEGEND_CHARACTERS // max(map(len, names)))
    legend = figure.legend(drawn, names, loc="outside upper center", ncols=columns, frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)
    caption = (
        "What was offered a day ahead, with the forecasts of PV and of the day-ahead price that "
        "were known then. The single day is the one with the median PV forecast."
    )
    return page.picture(figure, caption)


def forecast_errors(summary: Summary) -> str:
    """Return the intraday forecasts' errors by lead, beside those of the naive forecasts."""
    figure, scores = Figure(figsize=(11, 3), layout="constrained"), summary["forecast_errors"]
    for axes, series in zip(figure.subplots(1, len(scores), squeeze=False)[0], scores, strict=True):
        errors = scores[series]
        hours = np.arange(len(errors["forecast"])) * STEP_H
        axes.plot(hours, errors["forecast"], "o-", color="#0072b2", ms=4, label="Forecast")
        axes.plot(hours, errors["naive"], "--", color="#7f7f7f", label=NAIVE_TITLES[series])
        axes.set_title(FORECAST_TITLES[series], fontsize=10)
        axes.set_ylim(0, 1.1 * max(*errors["forecast"], *errors["naive"]) or 1)
        axes.set_xlabel("Hours until the step")
        axes.set_ylabel(f"Error, {forecast_unit(summary, series)}", parse_math=False)
        axes.legend(frameon=False, fontsize=9)
        dress(axes, "both")
    caption = (
        "The mean absolute error of the forecasts that policies see during the day. The dashed "
        "line is the error of simply keeping what was known a day ahead."
    )
    return page.picture(figure, caption)


def _stacks(summary: Summary, labels: list[str], parts: Mapping[str, Floats], total: str) -> Figure:
    """Draw a bar for each label, with its gains to the right and its losses to the left."""
    figure, axes = _rows_figure(summary, labels, unit(summary))
    rows, above, below = np.arange(len(labels)), np.zeros(len(labels)), np.zeros(len(labels))
    looks = cycle(product(HATCHES, COLOURS))
    for (title, values), (hatch, colour) in zip(parts.items(), looks, strict=False):
        start = np.where(values < 0, below, above)
        axes.barh(rows, values, 0.6, start, color=colour, hatch=hatch, label=title)
        above, below = above + values.clip(min=0), below + values.clip(max=0)
    axes.plot(above + below, rows, "D", color="black", markeredgecolor="white", label=total)
    axes.use_sticky_edges = False
    figure.legend(loc="outside upper center", ncols=8, frameon=False, fontsize=9, columnspacing=1)
    return figure


def _rows_figure(summary: Summary, labels: list[str], axis_title: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(11, 1.1 + 0.42 * len(labels)), layout="constrained")
    axes = figure.subplots()
    names = [shortened(shown_name(summary, label)) for label in labels]
    axes.set_yticks(range(len(labels)), names, parse_math=False)
    axes.set_ylim(len(labels) - 0.5, -0.7)
    axes.set_xlabel(axis_title, parse_math=False)
    axes.xaxis.set_major_formatter("{x:,g}")
    axes.axvline(0, color="black", linewidth=0.8)
    dress(axes, "x")
    return figure, axes


def shortened(name: str) -> str:
    """Return the end of a name that is too long for a picture."""
    return name if len(name) <= LONGEST_TICK else "…" + name[-LONGEST_TICK:]


def dress(axes: Axes, grid: Literal["x", "both"]) -> None:
    """Give a chart the report's look."""
    axes.grid(axis=grid, alpha=0.3)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
