"""The look that the studies' figures share."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pvstorage_env.data.days import STEP_H, Floats
from pvstorage_env.render import BLUE, GREY, ORANGE

WIDTH_IN = 11
MODE_COLOURS = {"zoned": BLUE, "proportional": ORANGE, "off": GREY}


def new_figure(height_in: float) -> Figure:
    """Return an empty figure as wide as the page."""
    return Figure(figsize=(WIDTH_IN, height_in), layout="constrained")


def dress(axes: Axes, y: str = "", x: str = "", title: str = "", legend: bool = False) -> None:
    """Label the axes. Labels may hold the user's currency, so none is read as TeX."""
    axes.set_ylabel(y, fontsize=9, parse_math=False)
    axes.set_xlabel(x, fontsize=9, parse_math=False)
    axes.set_title(title, fontsize=10, loc="left", parse_math=False)
    axes.tick_params(labelsize=8, length=2)
    axes.grid(alpha=0.25)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    if legend:
        axes.legend(fontsize=8, frameon=False)


def legend_above(figure: Figure) -> None:
    """Put one legend for all panels above them."""
    entries: dict[str, Artist] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    figure.legend(
        entries.values(), entries, loc="outside upper center", ncols=8, fontsize=9, frameon=False
    )


def steps(axes: Axes, values: Floats, colour: str, label: str = "", **style: Any) -> None:
    """Draw a day's values, each held for its step, over the hours."""
    hours = np.arange(len(values) + 1) * STEP_H
    style = {"baseline": None, "lw": 1.1, **style}
    axes.stairs(values, hours, color=colour, label=label, **style)
    axes.set(xlim=(0, 24), xticks=range(0, 25, 3))


def area(axes: Axes, values: Floats, colour: str, label: str = "", **style: Any) -> None:
    """Fill under a day's values, down to 0 or to a `baseline`."""
    steps(axes, values, colour, label, **{"baseline": 0, "fill": True, "lw": 0} | style)
