"""The counterparts of the paper's Figures 5 to 9, on one day."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pvstorage_baselines.milp.paper.inputs import day_ahead_inputs
from pvstorage_baselines.milp.paper.solver import Solver
from pvstorage_baselines.milp.paper.symbols import Stage
from pvstorage_env.config import Config
from pvstorage_env.data.days import STEP_H, STEPS
from pvstorage_env.model import ledger
from pvstorage_env.model.dispatch import ZONES, zone_of
from pvstorage_env.model.plant import plant_of
from pvstorage_env.planner import planning_view
from pvstorage_env.render import BLUE, GREEN, GREY, ORANGE, RED, Trace
from pvstorage_experiments.studies.drawing import area, dress, legend_above, new_figure, steps
from pvstorage_experiments.studies.findings import Picture
from pvstorage_experiments.studies.study_setup import SCENARIOS, Outcome, StudySetup

ZONE_COLOURS = {
    zone.replace("_", "-").capitalize(): colour
    for zone, colour in zip(ZONES, (GREY, GREEN, ORANGE, RED), strict=True)
}
REGULATING = ("zoned", "proportional")


def scenario_pictures(setup: StudySetup, runs: Mapping[str, Outcome]) -> list[Picture]:
    """Return Figures 5 to 8 from the three scenarios."""
    traces = {mode: run.trace(setup.shown_row) for mode, run in runs.items()}
    day = setup.shown_day
    return [
        Picture(
            "figure5",
            _dispatch(setup, traces),
            f"After Figure 5: the three scenarios on {day}. Positive power discharges.",
        ),
        Picture(
            "figure6",
            _two_stages(setup, runs, traces),
            f"After Figure 6: the day-ahead solution for {day}, and what the rolling MILP did.",
        ),
        Picture(
            "figure7",
            _signal(setup),
            f"After Figure 7: the AGC signal on {day}, and its samples on all days by zone.",
        ),
        Picture(
            "figure8",
            _responses(setup, traces),
            f"After Figure 8: the bid and the mean response of each step on {day}, with and "
            "without zones. The two upper zones call for full power whatever the bid.",
        ),
    ]


def initial_soc_picture(setup: StudySetup, runs: Mapping[float, Outcome]) -> Picture:
    """Return Figure 9 from the zoned scenario at each initial SOC."""
    figure = new_figure(4.2)
    grid = figure.subplots(2, len(runs), sharex=True, sharey="row", squeeze=False)
    for at, (soc, run) in enumerate(runs.items()):
        trace, (power, level) = run.trace(setup.shown_row), grid[:, at]
        _draw_battery(power, trace)
        _draw_soc(level, trace, run.config)
        dress(power, "MW" * (at == 0), title=f"Initial SOC {soc}")
        dress(level, "SOC" * (at == 0), "Hour")
        level.set_xticks(range(0, 25, 6))
    legend_above(figure)
    caption = f"After Figure 9: the zoned scenario on {setup.shown_day} from each initial SOC."
    return Picture("figure9", figure, caption)


def _dispatch(setup: StudySetup, traces: Mapping[str, Trace]) -> Figure:
    figure = new_figure(6.6)
    grid = figure.subplots(4, 3, sharex=True, sharey="row", height_ratios=[1.4, 0.8, 1.3, 1])
    units = ("MW", f"{setup.currency}/MWh", "MW", "SOC")
    for at, (mode, trace) in enumerate(traces.items()):
        plant, price, power, level = grid[:, at]
        area(plant, trace["pv_mw"], ORANGE, "PV", alpha=0.45)
        steps(plant, trace["export_mw"], "black", "Export", lw=0.8)
        steps(price, trace["price_real_time"], RED, "Real-time price")
        _draw_battery(power, trace)
        _draw_soc(level, trace, setup.config)
        for axes, unit in zip(grid[:, at], units, strict=True):
            title = f"Scenario {at + 1}: {SCENARIOS[mode].lower()}" * (axes is plant)
            dress(axes, unit * (at == 0), "Hour" * (axes is level), title)
    legend_above(figure)
    return figure


def _two_stages(
    setup: StudySetup, runs: Mapping[str, Outcome], traces: Mapping[str, Trace]
) -> Figure:
    figure = new_figure(4.8)
    grid = figure.subplots(2, 2, sharex=True, sharey="row", height_ratios=[1.6, 1])
    for at, mode in enumerate(REGULATING):
        run, trace, (export, bid) = runs[mode], traces[mode], grid[:, at]
        plan_mw = trace["plan_mw"]
        band_mw = ledger.band_mw(plant_of(run.config), plan_mw)
        area(export, plan_mw + band_mw, GREY, "Band", baseline=plan_mw - band_mw, alpha=0.3)
        steps(export, plan_mw, GREY, "Day-ahead plan")
        steps(export, trace["export_mw"], BLUE, "Export")
        area(bid, trace["bid_mw"], GREEN, "Intraday bid", alpha=0.35)
        stage = Stage(run.config, day_ahead=True)
        inputs = day_ahead_inputs(stage, planning_view(run.task, setup.shown_row))
        if solution := Solver(stage).solve(inputs):
            bids_mw = solution.values["bid_mw"].reshape(-1, STEPS)
            steps(bid, np.dot(inputs["probability"], bids_mw), "black", "Expected day-ahead bid")
        dress(export, "MW" * (at == 0), title=SCENARIOS[mode])
        dress(bid, "MW" * (at == 0), "Hour")
    legend_above(figure)
    return figure


def _signal(setup: StudySetup) -> Figure:
    figure = new_figure(3.2)
    day, spread = figure.subplots(1, 2, sharey=True, width_ratios=[3.5, 1])
    # Selecting gives the signals that were played; a train split's own bank holds others.
    signals = setup.task.select(range(len(setup.task))).signals
    samples = signals[setup.shown_row]
    if samples.shape[1] > 1:
        hours = np.linspace(0, 24, samples.size)
        day.plot(hours, samples.ravel(), color=GREY, linewidth=0.2, label="Samples")
    steps(day, samples.mean(axis=1), "black", "Step mean", zorder=3)
    weights = np.full(signals.size, 1 / signals.size)
    bins = np.linspace(-1, 1, 41)
    spread.hist(signals.ravel(), bins, weights=weights, orientation="horizontal", color=GREY)
    spread.xaxis.set_major_formatter("{x:.0%}")
    edges = (0, *setup.config.regulation.zones, 1.05)
    zone = zone_of(plant_of(setup.config), signals)
    for at, (name, colour) in enumerate(ZONE_COLOURS.items()):
        style = {"color": colour, "alpha": 0.2, "linewidth": 0, "zorder": 0}
        for axes in (day, spread):
            label = f"{name}, {np.mean(zone == at):.1%}"
            axes.axhspan(edges[at], edges[at + 1], label=label, **style)
            axes.axhspan(-edges[at + 1], -edges[at], **style)
    day.set_ylim(-1.05, 1.05)
    dress(day, "AGC (+ regulates up)", "Hour")
    dress(spread, x="Share of samples")
    legend_above(figure)
    return figure


def _responses(setup: StudySetup, traces: Mapping[str, Trace]) -> Figure:
    figure = new_figure(4.8)
    panels = figure.subplots(2, sharex=True, sharey=True)
    middles = (np.arange(STEPS) + 0.5) * STEP_H
    for axes, mode in zip(panels, REGULATING, strict=True):
        trace = traces[mode]
        steps(axes, trace["bid_mw"], "black", "Bid, up and down", lw=0.8)
        steps(axes, -trace["bid_mw"], "black", lw=0.8)
        zone = zone_of(plant_of(setup.config), trace["agc"])
        for at, (name, colour) in enumerate(ZONE_COLOURS.items()):
            if (chosen := zone == at).any():
                label = f"Response, {name.lower()}"
                axes.bar(
                    middles[chosen], trace["response_mw"][chosen], 0.2, color=colour, label=label
                )
        dress(axes, "MW", "Hour" * (axes is panels[-1]), SCENARIOS[mode])
    legend_above(figure)
    return figure


def _draw_battery(axes: Axes, trace: Trace) -> None:
    area(axes, trace["bid_mw"], GREEN, "Regulation bid", alpha=0.35)
    area(axes, trace["battery_mw"], BLUE, "Battery schedule")
    axes.use_sticky_edges = False


def _draw_soc(axes: Axes, trace: Trace, config: Config) -> None:
    battery = config.battery
    axes.axhspan(battery.soc_min, battery.soc_max, color=GREY, alpha=0.12, lw=0, label="SOC band")
    path = np.append(battery.soc_initial, trace["soc"])
    axes.plot(np.arange(STEPS + 1) * STEP_H, path, color=BLUE, linewidth=1.1, label="SOC")
    axes.set_ylim(0, 1)
