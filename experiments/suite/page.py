"""report.html of `pvstorage score`."""

import math
from typing import TYPE_CHECKING

from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, PercentFormatter

from pvstorage_experiments.policies.user_code import unpack
from pvstorage_experiments.report import page
from pvstorage_experiments.report.charts import LINE_COLOURS, dress, shortened
from pvstorage_experiments.report.tables import Summary
from pvstorage_experiments.suite import text
from pvstorage_experiments.suite.tasks import TASKS

if TYPE_CHECKING:
    from pvstorage_experiments.suite.scores import Scores

MARKERS = "osD^v"
PANELS_A_ROW = 3
# Each curve has its policy's number, and its points of steps and added value.
Curves = dict[str, list[tuple[int, list[list[float]]]]]


def report_page(scores: "Scores") -> str:
    """Return the report."""
    summary = scores.summary
    parts = [
        page.verdict(text.verdict(summary)),
        text.score_table(summary).html(),
        page.bullets([text.MEANING, *text.notes(summary)]),
        page.heading("Scores by task"),
        _by_task(summary),
    ]
    if curves := _curves(scores):
        parts += [page.heading("Learning curves"), _learning(curves, list(summary["policies"]))]
    versions = ", ".join(f"{name} {number}" for name, number in summary["versions"].items())
    parts.append(page.paragraph(f"Versions: {versions}."))
    return page.page("Scores on the PV and storage suite", parts, "pvstorage score")


def _by_task(summary: Summary) -> str:
    tasks, policies = summary["tasks"], summary["policies"]
    figure = Figure(figsize=(11, 1.3 + len(tasks) * (0.2 + 0.13 * len(policies))))
    figure.set_layout_engine("constrained")
    axes, drawn = figure.subplots(), []
    for number, policy in enumerate(policies.values()):
        colour, offset = _colour(number), 0.7 * ((number + 0.5) / len(policies) - 0.5)
        rows = [tasks.index(task) + offset for task in policy["tasks"]]
        mean, low, high = (
            [one["score"][key] for one in policy["tasks"].values()]
            for key in ("mean", "low", "high")
        )
        axes.hlines(rows, [x or math.nan for x in low], [x or math.nan for x in high], colour)
        drawn += axes.plot(mean, rows, MARKERS[number % len(MARKERS)], color=colour, ms=5)
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set_yticks(range(len(tasks)), tasks)
    axes.set(ylim=(len(tasks) - 0.5, -0.5), xlabel="Score")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    dress(axes, "x")
    _legend(figure, drawn, list(policies))
    return page.picture(figure, "Each score with its 95% interval. The line is the reference.")


def _curves(scores: "Scores") -> Curves:
    """The curves of the agents that were trained under a task's own config."""
    found: Curves = {task: [] for task in scores.tasks}
    for number, tasks in enumerate(scores.played.values()):
        for task, played in tasks.items():
            saved = (one.recipe for one in played.players(task) if one.kind == "saved")
            for agent in (unpack(recipe) for recipe in saved if isinstance(recipe, bytes)):
                if agent.config == TASKS[task].config and agent.training.get("curve"):
                    found[task].append((number, agent.training["curve"]))
    return {task: curves for task, curves in found.items() if curves}


def _learning(curves: Curves, labels: list[str]) -> str:
    columns = min(len(curves), PANELS_A_ROW)
    rows = math.ceil(len(curves) / columns)
    figure, drawn = Figure(figsize=(11, 0.5 + 2.8 * rows), layout="constrained"), {}
    for at, (task, lines) in enumerate(curves.items()):
        axes = figure.add_subplot(rows, columns, at + 1, title=task, xlabel="Training steps")
        for number, points in lines:
            (drawn[number],) = axes.plot(*zip(*points, strict=True), ".-", color=_colour(number))
        axes.set_ylabel("Added value a day")
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        dress(axes, "both")
    _legend(figure, list(drawn.values()), [labels[number] for number in drawn])
    return page.picture(figure, "Each seed's added value on the validation days as it trained.")


def _colour(number: int) -> str:
    return LINE_COLOURS[number % len(LINE_COLOURS)]


def _legend(figure: Figure, drawn: list, labels: list[str]) -> None:
    names = [shortened(label) for label in labels]
    legend = figure.legend(drawn, names, loc="outside upper center", ncols=4, frameon=False)
    for entry in legend.get_texts():
        entry.set_parse_math(False)
