"""The PV scenario fans, after the paper's Figures A2 and A3."""

import numpy as np
from matplotlib.axes import Axes

from pvstorage_baselines.milp.paper.inputs import pv_paths, pv_scenarios
from pvstorage_baselines.milp.paper.symbols import SCENARIOS, Stage
from pvstorage_baselines.scenarios import SAMPLES
from pvstorage_env.data.days import STEP_H, Floats, clock
from pvstorage_env.render import BLUE, GREEN, GREY, ORANGE, RED
from pvstorage_experiments.studies.drawing import dress, new_figure
from pvstorage_experiments.studies.findings import Picture, Study
from pvstorage_experiments.studies.study_setup import StudySetup

WINDOW_STEP = 40
COLOURS = (BLUE, ORANGE, GREEN, RED, "#cc79a7")


def fans(setup: StudySetup) -> Study:
    """The scenarios that the paper's MILP draws a day ahead, and for one rolling window."""
    day_ahead_mw = setup.task.days["pv_day_ahead_mw"][setup.shown_row]
    intraday_mw = setup.task.issues("pv_intraday_mw")[setup.shown_row, WINDOW_STEP].astype(float)
    figure = new_figure(3.9)
    left, right = figure.subplots(1, 2, sharey=True, width_ratios=[1.4, 1])
    _draw(left, setup, Stage(setup.config, day_ahead=True), day_ahead_mw, 0)
    _draw(right, setup, Stage(setup.config, day_ahead=False), intraday_mw, WINDOW_STEP)
    left.set(xlim=(0, 24), xticks=range(0, 25, 3))
    dress(left, "PV, MW", "Hour", "A day ahead", legend=True)
    dress(right, "", "Hour", f"The window from {clock(WINDOW_STEP)}")
    right.legend(fontsize=8, frameon=False, ncols=2)
    caption = (
        f"After Figures A2 and A3: {SAMPLES} sampled PV paths for {setup.shown_day}, and the "
        f"{SCENARIOS} that the MILP keeps, with their probabilities."
    )
    return Study("PV scenarios", pictures=[Picture("fans", figure, caption)])


def _draw(
    axes: Axes, setup: StudySetup, stage: Stage, forecast_mw: Floats, first_step: int
) -> None:
    shown = first_step + np.arange(stage.steps)
    hours = (shown + 0.5) * STEP_H
    paths_mw = pv_paths(forecast_mw, setup.config.pv.capacity_mw, stage.pv_error, seed=first_step)
    low, high = np.quantile(paths_mw, [0.05, 0.95], axis=0)
    axes.fill_between(hours, low, high, color=GREY, alpha=0.2, lw=0, label="90% of the paths")
    kept = pv_scenarios(stage, forecast_mw, seed=first_step)
    for at, colour in zip(np.argsort(-kept.probabilities), COLOURS, strict=False):
        label = f"p = {kept.probabilities[at]:.2f}"
        axes.plot(hours, kept.pv_mw[at], color=colour, linewidth=1, label=label)
    actual_mw = setup.task.days["pv_mw"][setup.shown_row, shown]
    axes.plot(hours, actual_mw, "--", color="black", linewidth=1.2, label="What came")
