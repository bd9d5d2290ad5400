"""The battery price at which regulation stops paying, re-optimised at every price tried."""

import math
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import NamedTuple

from matplotlib.axes import Axes

from pvstorage_env.config import Config
from pvstorage_env.data.days import Floats
from pvstorage_experiments.report.tables import money
from pvstorage_experiments.studies.drawing import MODE_COLOURS, dress, new_figure
from pvstorage_experiments.studies.findings import (
    Cell,
    Estimate,
    Picture,
    Sheet,
    Study,
    difference,
    exact,
)
from pvstorage_experiments.studies.presets import both_presets
from pvstorage_experiments.studies.sensitivity import base_price
from pvstorage_experiments.studies.study_setup import SCENARIOS, StudySetup, with_mode, with_price

MODES = ("zoned", "proportional")
# The search steps by this factor until the answer changes, then narrows the last step.
STRIDE, MAX_STRIDES, HALVINGS = 2, 7, 2
# A plant that may decline to bid never loses by regulation: its gain fades to 0 without crossing
# it. So paying means gaining more than this share of the regulation revenue at the base price.
FLOOR_SHARE = 0.01


class Crossing(NamedTuple):
    """A price and its 95% interval. 0 is below every price tried, and infinity above them all."""

    price: float
    low: float
    high: float


class Curve(NamedTuple):
    """Regulation's daily gain over energy only, by battery price in rising order."""

    gains: dict[float, Estimate]
    floor: float
    base: float


def break_even(setup: StudySetup) -> Study:
    """Search the price for both kinds of regulation under both presets."""
    curves = {
        name: {mode: _curve(setup, config, mode) for mode in MODES}
        for name, config in both_presets(setup.config).items()
    }
    unit, rows, details = f"{setup.currency}/MWh", [], []
    for name, modes in curves.items():
        for mode, curve in modes.items():
            rows.append(_row(f"{name}, {mode}", curve))
        prices = sorted({price for curve in modes.values() for price in curve.gains})
        lines: list[list[Cell]] = [
            [money(price), *(curve.gains.get(price) for curve in modes.values())]
            for price in prices
        ]
        title = f"Gain over energy only under the {name} preset, {setup.unit(sweep=True)}"
        details.append(Sheet(title, [unit, *(SCENARIOS[mode] for mode in modes)], lines))
    header = ["Preset, regulation", "Base price", "Stops paying at", "From", "To", "Floor a day"]
    notes = [
        "Regulation pays while its gain over energy only, at the same price, is above the floor: "
        f"{FLOOR_SHARE:.0%} of its revenue at the base price. A plant that is free not to bid "
        "need never lose, so its gain fades to about 0 rather than crossing it.",
        "From and To bound a 95% interval: the prices where the gain's interval meets the floor, "
        "widened to the nearest price tried on each side of the estimate.",
    ]
    sheets = [Sheet(f"Battery price, {unit}", header, rows), *details]
    title = "The battery price at which regulation stops paying"
    return Study(title, sheets, notes=notes, pictures=[_picture(setup, curves)])


def search(gain_at: Callable[[float], Estimate], base: float, floor: float) -> Curve:
    """Try prices from `base` outwards until the gain passes `floor`, then close in on it."""
    gains: dict[float, Estimate] = {}

    def pays(price: float) -> bool:
        gains[price] = gain_at(price)
        return gains[price].mean > floor

    near, at_base = base, pays(base)
    for _ in range(MAX_STRIDES):
        far = near * STRIDE if at_base else near / STRIDE
        if pays(far) != at_base:
            for _ in range(HALVINGS):
                middle = _rounded(math.sqrt(near * far))
                near, far = (middle, far) if pays(middle) == at_base else (near, middle)
            # One more stride each way, where the interval would otherwise have no end.
            if gains[max(gains)].high > floor:
                pays(max(gains) * STRIDE)
            if gains[min(gains)].low <= floor:
                pays(min(gains) / STRIDE)
            break
        near = far
    return Curve(dict(sorted(gains.items())), float(floor), base)


def crossing(curve: Curve) -> Crossing:
    """Return where the gain meets the floor. The bounds are NaN if the gains have none."""
    gains, floor = curve.gains, curve.floor
    price = _falls({at: gain.mean - floor for at, gain in gains.items()})[0]
    if math.isnan(gains[curve.base].low):
        return Crossing(price, math.nan, math.nan)
    low = _falls({at: gain.low - floor for at, gain in gains.items()})[0]
    high = _falls({at: gain.high - floor for at, gain in gains.items()})[-1]
    # The curve bends between two prices tried, so the interval reaches at least to both.
    below = max((at for at in gains if at < price), default=0.0)
    above = min((at for at in gains if at >= price), default=math.inf)
    return Crossing(price, min(low, below), max(high, above))


def _falls(excess: Mapping[float, float]) -> list[float]:
    """Every price at which a line through these points falls to 0, in rising order."""
    points = list(excess.items())
    inside = [
        left + (right - left) * before / (before - after)
        for (left, before), (right, after) in pairwise(points)
        if before > 0 >= after
    ]
    return [0.0] * (points[0][1] <= 0) + inside + [math.inf] * (points[-1][1] > 0)


def _curve(setup: StudySetup, config: Config, mode: str) -> Curve:
    def column(key: str, mode: str, price: float) -> Floats:
        return setup.play(with_price(with_mode(config, mode), price), sweep=True)[key]

    def gain_at(price: float) -> Estimate:
        return difference(column("profit", mode, price), column("profit", "off", price))

    base = base_price(config)
    return search(gain_at, base, FLOOR_SHARE * column("regulation_revenue", mode, base).mean())


def _rounded(price: float) -> float:
    return float(f"{price:.3g}")


def _row(name: str, curve: Curve) -> list[Cell]:
    def cell(price: float) -> Cell:
        if price == 0:
            return f"under {money(min(curve.gains))}, the least tried"
        if price == math.inf:
            return f"over {money(max(curve.gains))}, the most tried"
        return None if math.isnan(price) else exact(_rounded(price))

    return [name, exact(curve.base), *map(cell, crossing(curve)), exact(curve.floor)]


def _picture(setup: StudySetup, curves: Mapping[str, Mapping[str, Curve]]) -> Picture:
    figure = new_figure(3.6)
    for axes, (name, modes) in zip(figure.subplots(1, len(curves)), curves.items(), strict=True):
        for mode, curve in modes.items():
            _draw(axes, mode, curve)
        axes.axhline(0, color="black", linewidth=0.8)
        axes.set_xscale("log")
        tried = [price for curve in modes.values() for price in curve.gains]
        count = round(math.log(max(tried) / min(tried), STRIDE))
        ticks = [min(tried) * STRIDE**at for at in range(0, count + 1, 1 + count // 7)]
        axes.set_xticks(ticks, [money(tick) for tick in ticks])
        axes.minorticks_off()
        axes.yaxis.set_major_formatter("{x:,g}")
        labels = (f"Gain, {setup.currency} a day", f"Battery price, {setup.currency}/MWh")
        dress(axes, *labels, title=f"The {name} preset", legend=True)
    caption = (
        "Regulation's gain over energy only at each battery price tried, with its 95% interval. "
        "Dashed lines mark where it stops paying."
    )
    return Picture("break-even", figure, caption)


def _draw(axes: Axes, mode: str, curve: Curve) -> None:
    prices, gains, colour = list(curve.gains), curve.gains.values(), MODE_COLOURS[mode]
    means = [gain.mean for gain in gains]
    axes.plot(prices, means, "o-", color=colour, markersize=3, lw=1.2, label=SCENARIOS[mode])
    lows, highs = [gain.low for gain in gains], [gain.high for gain in gains]
    axes.fill_between(prices, lows, highs, color=colour, alpha=0.2, linewidth=0)
    if 0 < (price := crossing(curve).price) < math.inf:
        axes.axvline(price, color=colour, linestyle="--", linewidth=1)
