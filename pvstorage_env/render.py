"""Pictures of an episode: the frames of `render_mode="rgb_array"`, and figures for reports."""

import math
import threading
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure, FigureBase
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from pvstorage_env.config import Config
from pvstorage_env.data.days import STEP_H, STEPS, Floats, clock
from pvstorage_env.model import ledger
from pvstorage_env.model.plant import plant_of
from pvstorage_env.policy import View

Trace = Mapping[str, Floats]

FRAME_SHAPE = (640, 720, 3)
FRAME_DPI = 100
BLUE, ORANGE, GREEN, RED, GREY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#6b7480"
# The series that grow with the day: panel, label and colour.
LINES = {
    "pv_mw": (0, "PV", ORANGE),
    "export_mw": (0, "Export", BLUE),
    "price_real_time": (1, "Real-time price", RED),
    "bid_mw": (2, "Regulation bid", GREEN),
    "battery_mw": (2, "Battery schedule (+ discharges)", BLUE),
    "agc": (3, "AGC, step mean", "black"),
    "soc": (4, "State of charge", BLUE),
}
# What a picture's footnote calls each simulated series.
SERIES_WORDS = {
    "pv_mw": "PV",
    "price_day_ahead": "day-ahead price",
    "price_real_time": "real-time price",
    "agc": "AGC",
    "pv_day_ahead_mw": "PV forecast",
    "pv_intraday_mw": "PV forecast",
    "price_day_ahead_forecast": "price forecast",
    "price_real_time_forecast": "price forecast",
}

_FRAME_LOCK = threading.Lock()


def draw_day(
    figure: FigureBase,
    trace: Trace,
    config: Config,
    title: str = "",
    currency: str = "",
    soc_start: float | None = None,
    simulated: Iterable[str] = (),
) -> list[Axes]:
    """Draw `PVStorageEnv.trace()` on an empty figure or subfigure of about 6 x 6.4 inches.

    Returns the five panels: PV, plan and export; prices; battery and bid; AGC; SOC.
    `soc_start` is the day's first SOC, where that is not the config's. A footnote names the
    `simulated` series, as `Task.simulated` gives them.
    """
    soc_start = config.battery.soc_initial if soc_start is None else soc_start
    words = _Words(title, currency, _footnote(simulated))
    panels = _Panels(figure, config, trace["plan_mw"], trace["price_day_ahead"], words)
    panels.show(trace, soc_start)
    for axes in panels.axes[:2]:
        axes.relim()
        axes.autoscale(axis="y")
    return panels.axes


def render_frame(
    trace: Trace,
    view: View,
    config: Config,
    day: str,
    currency: str = "",
    simulated: Iterable[str] = (),
) -> NDArray[np.uint8]:
    """Return the episode so far as an RGB image of `FRAME_SHAPE`."""
    known = (view, view.tomorrow) if view.tomorrow else (view,)
    plan_mw, price = (
        np.concatenate([trace[key][: view.days_before * STEPS], *(vars(one)[key] for one in known)])
        for key in ("plan_mw", "price_day_ahead")
    )
    band_mw = ledger.band_mw(plant_of(config), plan_mw)
    power_mw = [plan_mw - band_mw, plan_mw + band_mw, trace["pv_mw"], trace["export_mw"]]
    power_mw.append(np.array([config.grid.export_limit_mw or 0]))
    limits = (
        _round_limits(np.concatenate(power_mw)),
        _round_limits(np.append(price, trace["price_real_time"])),
    )
    title = f"{day}   {clock(view.step)}   added value so far {trace['added_value'].sum():z,.0f}"
    if config.has_budget:
        title += f"   cycles left {view.cycles_left:z.1f}"
    words = _Words(" ", currency, _footnote(simulated))
    with _FRAME_LOCK:
        frame = _frame(config, tuple(plan_mw), tuple(price), limits, words)
        return frame.draw(trace, view.soc_target, title)


class _Words(NamedTuple):
    title: str
    currency: str
    footnote: str


class _Panels:
    """Axes with what is known before the day, and empty lines for the rest."""

    def __init__(
        self,
        figure: FigureBase,
        config: Config,
        plan_mw: Floats,
        price_day_ahead: Floats,
        words: _Words,
    ) -> None:
        title, currency, footnote = words
        top, bottom = 0.91 if title else 0.96, 0.085 if footnote else 0.07
        grid = {"left": 0.115, "right": 0.98, "bottom": bottom, "top": top, "hspace": 0.36}
        self.axes: list[Axes] = list(
            figure.subplots(5, sharex=True, height_ratios=[1.7, 1, 1.2, 1, 1], gridspec_kw=grid)
        )
        self.title = figure.suptitle(title, fontsize=11, parse_math=False)
        figure.text(0.115, 0.008, footnote, fontsize=7.5, color=GREY)
        self.lines: dict[str, Line2D] = {}
        for key, (panel, label, colour) in LINES.items():
            style = "default" if key == "soc" else "steps-post"
            width = 2.4 if key == "pv_mw" else 1.1  # Still seen where the export lies on it.
            width *= 1 if config.env.days == 1 else 0.6
            (self.lines[key],) = self.axes[panel].plot(
                [], [], color=colour, linewidth=width, drawstyle=style, label=label, zorder=3
            )
        self._draw_known(config, plan_mw, price_day_ahead)
        self._draw_limits(config)
        units = ("MW", f"{currency or 'Price'}/MWh", "MW", "AGC", "SOC")
        for axes, unit in zip(self.axes, units, strict=True):
            _dress(axes, unit)
        days = config.env.days
        spacing_h = 3 if days == 1 else 24 * math.ceil(days / 10)
        self.axes[-1].set(xlim=(0, 24 * days), xticks=range(0, 24 * days + 1, spacing_h))
        self.axes[-1].set_xlabel("Hour", fontsize=8, labelpad=1)

    def show(self, trace: Trace, soc_start: float) -> None:
        for key, line in self.lines.items():
            values = np.append(soc_start, trace[key]) if key == "soc" else _held(trace[key])
            line.set_data(np.arange(len(values)) * STEP_H, values)

    def _draw_known(self, config: Config, plan_mw: Floats, price_day_ahead: Floats) -> None:
        plan_mw = _held(plan_mw)
        hours = np.arange(len(plan_mw)) * STEP_H
        band_mw = ledger.band_mw(plant_of(config), plan_mw)
        power, price = self.axes[:2]
        power.step(hours, plan_mw, where="post", color=GREY, linewidth=0.8, label="Plan")
        edges = (plan_mw - band_mw, plan_mw + band_mw)
        power.fill_between(hours, *edges, step="post", color=GREY, alpha=0.25, lw=0, label="Band")
        # Autoscaling looks at lines only.
        power.plot(np.tile(hours, 2), np.concatenate(edges), linestyle="none")
        day_ahead = _held(price_day_ahead)
        price.step(hours, day_ahead, where="post", color=GREY, lw=1, label="Day-ahead price")

    def _draw_limits(self, config: Config) -> None:
        battery, (power, agc, soc) = config.battery, self.axes[2:]
        if (limit_mw := config.grid.export_limit_mw) is not None:
            self.axes[0].axhline(limit_mw, color=RED, lw=0.9, ls="--", label="Export limit")
        power.set_ylim(-1.1 * battery.power_mw, 1.1 * battery.power_mw)
        agc.set_ylim(-1.05, 1.05)
        soc.set_ylim(0, 1)
        soc.axhspan(battery.soc_min, battery.soc_max, color=GREEN, alpha=0.1, lw=0, label="Range")
        if config.regulation.mode != "zoned":
            return
        edges = (0, *config.regulation.zones, 1.05)
        zones = {"Deadband": GREY, "Normal": GREEN, "Sub-emergency": ORANGE, "Emergency": RED}
        for (label, colour), low, high in zip(zones.items(), edges, edges[1:], strict=False):
            agc.axhspan(low, high, color=colour, alpha=0.22, lw=0, label=label)
            agc.axhspan(-high, -low, color=colour, alpha=0.22, lw=0)


class _Frame:
    """Keeps a day's drawn background, which takes far longer to draw than its lines."""

    def __init__(
        self,
        config: Config,
        plan_mw: Floats,
        price: Floats,
        limits: tuple[tuple[float, float], ...],
        words: _Words,
    ) -> None:
        height, width, _ = FRAME_SHAPE
        self._figure = Figure((width / FRAME_DPI, height / FRAME_DPI), FRAME_DPI)
        self._figure.set_layout_engine("none")
        self._canvas = FigureCanvasAgg(self._figure)
        self._panels = _Panels(self._figure, config, plan_mw, price, words)
        for axes, span in zip(self._panels.axes, limits, strict=False):
            axes.set_ylim(span)
        self._canvas.draw()
        self._background = self._canvas.copy_from_bbox(self._figure.bbox)

    def draw(self, trace: Trace, soc_start: float, title: str) -> NDArray[np.uint8]:
        self._canvas.restore_region(self._background)
        self._panels.show(trace, soc_start)
        self._panels.title.set_text(title)
        for artist in (*self._panels.lines.values(), self._panels.title):
            self._figure.draw_artist(artist)
        return np.asarray(self._canvas.buffer_rgba())[:, :, :3].copy()


@lru_cache(maxsize=8)
def _frame(
    config: Config,
    plan_mw: tuple[float, ...],
    price: tuple[float, ...],
    limits: tuple[tuple[float, float], ...],
    words: _Words,
) -> _Frame:
    return _Frame(config, np.array(plan_mw), np.array(price), limits, words)


def _footnote(simulated: Iterable[str]) -> str:
    keys = set(simulated)
    words = [word for key, word in SERIES_WORDS.items() if key in keys]
    words += sorted(keys - set(SERIES_WORDS))
    return f"Simulated: {', '.join(dict.fromkeys(words))}" if words else ""


def _dress(axes: Axes, unit: str) -> None:
    axes.set_ylabel(unit, fontsize=8, parse_math=False)
    axes.yaxis.set_label_coords(-0.09, 0.5)
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    axes.tick_params(labelsize=8, length=2)
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(
        loc="lower left", bbox_to_anchor=(0, 1), ncols=5, fontsize=8, frameon=False,
        borderpad=0.1, borderaxespad=0.1, handlelength=1.2, handletextpad=0.5, columnspacing=1,
    )  # fmt: skip


def _held(values: Floats) -> Floats:
    """Repeat the last value, so that its step is drawn to its end."""
    return np.append(values, values[-1:])


def _round_limits(values: Floats) -> tuple[float, float]:
    """Limits around the values and zero, coarse enough to change seldom during a day."""
    low, high = float(values.min(initial=0)), float(values.max(initial=0))
    step = 2.0 ** math.ceil(math.log2((high - low or 1) / 4))
    return (math.floor(low / step) - 0.1) * step, (math.ceil(high / step) + 0.1) * step
