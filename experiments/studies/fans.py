"""The PV scenario fans, after the paper's Figures A2 and A3."""

import numpy as np
from matplotlib.axes import Axes

from pvstorage_baselines.outlook import Outlook, current_outlook, day_ahead_outlook
from pvstorage_baselines.scenarios import SAMPLES, SCENARIOS, pv_scenarios, sample_pv
from pvstorage_env.data.days import LOOKAHEAD_STEPS, STEP_H, STEPS, Floats, clock
from pvstorage_env.render import BLUE, GREEN, GREY, ORANGE, RED
from pvstorage_experiments.rollout import start_day
from pvstorage_experiments.studies.drawing import dress, new_figure
from pvstorage_experiments.studies.findings import Picture, Study
from pvstorage_experiments.studies.lab import Lab

WINDOW_STEP = 40
COLOURS = (BLUE, ORANGE, GREEN, RED, "#cc79a7")


def fans(lab: Lab) -> Study:
    """The scenarios that the MILP draws a day ahead, and for one rolling window."""
    day, errors = lab.task.select([lab.shown_row]), lab.priors.errors
    env, _ = start_day(day)
    whole_day = day_ahead_outlook(env.view(), errors)
    for _ in range(WINDOW_STEP):  # The forecasts do not depend on the actions.
        env.step(np.zeros(3))
    window = current_outlook(env.view(), errors, lab.config)
    figure = new_figure(3.9)
    left, right = figure.subplots(1, 2, sharey=True, width_ratios=[1.4, 1])
    _draw(left, lab, whole_day, range(STEPS), errors.day_ahead_correlation, seed=STEPS)
    shown = range(WINDOW_STEP, WINDOW_STEP + LOOKAHEAD_STEPS)
    _draw(right, lab, window, shown, errors.pv_correlation, seed=WINDOW_STEP)
    left.set(xlim=(0, 24), xticks=range(0, 25, 3))
    dress(left, "PV, MW", "Hour", "A day ahead", legend=True)
    dress(right, "", "Hour", f"The window from {clock(WINDOW_STEP)}")
    right.legend(fontsize=8, frameon=False, ncols=2)
    caption = (
        f"After Figures A2 and A3: {SAMPLES} sampled PV paths for {lab.shown_day}, and the "
        f"{SCENARIOS} that the MILP keeps, with their probabilities."
    )
    return Study("PV scenarios", pictures=[Picture("fans", figure, caption)])


def _draw(
    axes: Axes, lab: Lab, outlook: Outlook, shown: range, correlation: float, seed: int
) -> None:
    hours: Floats = (np.array(shown) + 0.5) * STEP_H
    pv_mw, spread = outlook.pv_mw[: len(shown)], outlook.pv_spread[: len(shown)]
    model = (pv_mw, spread, correlation, lab.config.pv.capacity_mw)
    low, high = np.quantile(sample_pv(*model, seed), [0.05, 0.95], axis=0)
    axes.fill_between(hours, low, high, color=GREY, alpha=0.2, lw=0, label="90% of the paths")
    kept = pv_scenarios(*model, SCENARIOS, seed)
    for at, colour in zip(np.argsort(-kept.probabilities), COLOURS, strict=False):
        label = f"p = {kept.probabilities[at]:.2f}"
        axes.plot(hours, kept.pv_mw[at], color=colour, linewidth=1, label=label)
    actual_mw = lab.task.days["pv_mw"][lab.shown_row, shown]
    axes.plot(hours, actual_mw, "--", color="black", linewidth=1.2, label="What came")
