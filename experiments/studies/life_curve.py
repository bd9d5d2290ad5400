"""The fit to Table A1, and the error of cutting the ageing curve into 10 segments."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import least_squares

from pvstorage_baselines.milp.paper import symbols
from pvstorage_baselines.milp.paper.symbols import SEGMENTS
from pvstorage_env.config import Config
from pvstorage_env.data.days import Floats
from pvstorage_env.model import ageing
from pvstorage_env.model.plant import plant_of
from pvstorage_env.render import BLUE, GREY, ORANGE, RED
from pvstorage_experiments.studies import paper
from pvstorage_experiments.studies.drawing import dress, new_figure
from pvstorage_experiments.studies.findings import Cell, Claim, Picture, Sheet, Study, exact
from pvstorage_experiments.studies.study_setup import StudySetup

# These are the middles of 1,000 slices, so none lies at 0, where the wear is 0, or on a joint.
DEPTHS = (np.arange(1000) + 0.5) / 1000
# The paper gives no error for its fit; this is what counts as fitting here.
FIT_ERROR = 0.1
TABLE_DEPTHS, TABLE_CYCLES = np.array(list(paper.TABLE_A1.items())).T

Curve = Callable[[Floats], Floats]


def life_curve(setup: StudySetup) -> Study:
    """The paper's own curve, whatever the config's ageing; only the battery's size counts."""
    a, b, c, d = paper.EQUATION_8
    used: Curve = np.vectorize(ageing.cycle_life)
    fits = {
        f"Eq. 8 as used, exponents {b} and +{d}": used,
        "Eq. 8 with both exponents negative": _two_exponentials(a, b, c, -d),
        "Refitted by least squares": _two_exponentials(*_refit()),
    }
    misses = {name: curve(TABLE_DEPTHS) / TABLE_CYCLES - 1 for name, curve in fits.items()}
    plant = plant_of(setup.config)
    reach = min(plant.power_mw * plant.rise_per_mw, 1.0)
    theirs, ours = segment_errors(lambda depths: 1 / used(depths)), milp_errors(DEPTHS)
    errors = {
        "Eq. 12, least-squares lines on 1/L": theirs,
        "Eq. 13, least-squares lines on L": segment_errors(used),
        "The MILP's chords on 1/L - 1/L(0)": ours,
        f"The same, depths one step reaches (to {reach:.2f})": milp_errors(reach * DEPTHS),
    }
    worst_fit = np.abs(next(iter(misses.values()))).max()
    claims = [
        Claim(
            f"Eq. 8 fits Table A1 within {FIT_ERROR:.0%}",
            exact(worst_fit, True),
            "below",
            None,
            FIT_ERROR,
        ),
        _segment_claim("as the paper defines them", theirs),
        _segment_claim("in milp-paper, at the depths it reaches", list(errors.values())[-1]),
    ]
    sheets = [
        _error_sheet("Error against Table A1", "Curve", misses),
        _error_sheet(f"Error of {SEGMENTS} segments over depths 0 to 1", "Lines", errors),
    ]
    note = (
        "These figures are computed, not sampled. The MILP's error shapes only its decisions: "
        "every ageing cost reported is the env's, from the curve itself."
    )
    picture = _picture(dict(list(fits.items())[:2]), theirs, ours, reach)
    return Study("Table A1: the cycle-life curve", sheets, claims, [note], [picture])


def segment_errors(curve: Curve) -> Floats:
    """Return the relative error at `DEPTHS` of a least-squares line in each segment."""
    parts = np.split(DEPTHS, SEGMENTS)
    lines = [np.polyval(np.polyfit(part, curve(part), 1), part) for part in parts]
    return np.concatenate(lines) / curve(DEPTHS) - 1


def milp_errors(depths: Floats) -> Floats:
    """Return the relative error of the MILP's cost of a cycle against the env's."""
    plant = plant_of(Config())
    lines = np.interp(depths, symbols.DEPTHS, symbols.wear_at_depths(plant))
    return lines / np.array([ageing.wear(plant, depth) for depth in depths]) - 1


def _two_exponentials(a: float, b: float, c: float, d: float) -> Curve:
    return lambda depths: a * np.exp(b * depths) + c * np.exp(d * depths)


def _refit() -> Floats:
    """Starts from round numbers, so that it does not presume the paper's answer."""
    return least_squares(
        lambda values: _two_exponentials(*values)(TABLE_DEPTHS) - TABLE_CYCLES,
        [5000, -3, 500, 0],
        x_scale="jac",
    ).x


def _segment_claim(where: str, errors: Floats) -> Claim:
    text = f"{SEGMENTS} segments err by under {paper.SEGMENT_ERROR:.0%}, {where}"
    return Claim(text, exact(np.abs(errors).mean(), share=True), "below", None, paper.SEGMENT_ERROR)


def _error_sheet(title: str, heading: str, errors: dict[str, Floats]) -> Sheet:
    rows: list[list[Cell]] = [
        [name, exact(np.abs(values).mean(), share=True), exact(np.abs(values).max(), share=True)]
        for name, values in errors.items()
    ]
    return Sheet(title, [heading, "Mean", "Largest"], rows)


def _picture(fits: dict[str, Curve], theirs: Floats, ours: Floats, reach: float) -> Picture:
    figure = new_figure(3.6)
    life, error = figure.subplots(1, 2)
    for (name, curve), colour in zip(fits.items(), (BLUE, ORANGE), strict=True):
        life.plot(DEPTHS, curve(DEPTHS), color=colour, linewidth=1.3, label=name)
    life.plot(TABLE_DEPTHS, TABLE_CYCLES, "o", color="black", markersize=4, label="Table A1")
    life.set_ylim(bottom=0)
    error.axvspan(0, reach, color=GREY, alpha=0.15, linewidth=0, label="One step's reach")
    error.plot(DEPTHS, theirs, color=BLUE, linewidth=1.1, label="Eq. 12, on 1/L")
    error.plot(DEPTHS, ours, color=RED, linewidth=1.1, label="The MILP, on 1/L - 1/L(0)")
    error.axhline(paper.SEGMENT_ERROR, color="black", ls="--", lw=0.8, label="The claimed mean")
    error.yaxis.set_major_formatter("{x:.1%}")
    dress(life, "Cycles", "Depth of discharge", "Cycle life", legend=True)
    dress(error, "", "Depth of discharge", f"Error of {SEGMENTS} segments", legend=True)
    caption = "After Figure 3: the cycle-life curve, and the relative error of its linearisation."
    return Picture("figure3", figure, caption)
