"""The values of stored energy that make up for what the rolling model leaves out.

The model follows the mean SOC, pays every bid in full and ends after 4 hours. Once a day, a
stochastic dynamic program finds what stored energy is really worth, and a second pass finds what
the model would think. Their difference at each step goes into the objective. It holds the score,
the SOC's drift under AGC and the chance of a price surprise, for any plant and with no fitted
constant.
"""

from dataclasses import dataclass

import numpy as np

from pvstorage_baselines.dp import bellman, grids
from pvstorage_baselines.dp.bellman import Outcomes
from pvstorage_baselines.dp.energy_value import EnergyValue
from pvstorage_baselines.milp import curves
from pvstorage_baselines.milp.model import mean_fall_mwh
from pvstorage_baselines.milp.regulation import ExpectedRegulation
from pvstorage_baselines.milp.structure import Structure
from pvstorage_baselines.outlook import Outlook
from pvstorage_env.data.days import Floats
from pvstorage_env.model import ageing, dispatch
from pvstorage_env.model.jit import jit
from pvstorage_env.model.plant import plant_of
from pvstorage_env.model.wear_estimate import rainflow_rates, rainflow_wear
from pvstorage_env.policy import View


@dataclass(frozen=True, eq=False)
class DayValues:
    """Values of the SOC at the start of each step, with a row for each step and for the end.

    Attributes:
        true: The dynamic program's, on its grid.
        modelled: The model's own, on that grid, with the corrections of later steps only.
        corrections: What the model must add at that step, on the structure's `soc_edges`.
        corrected: The concave sum of the last two, on the grid.
    """

    true: Floats
    modelled: Floats
    corrections: Floats
    corrected: Floats


def day_values(
    program: EnergyValue,
    structure: Structure,
    regulation: ExpectedRegulation,
    view: View,
    outlook: Outlook,
    corrects: bool = True,
    cycle_price: float = 0.0,
) -> DayValues:
    """Return the day's values under the day-ahead outlook; without `corrects`, the model's own."""
    grid, edges = program.grid, np.array(structure.soc_edges)
    true = program.solve_day(view, outlook, cycle_price)
    modelled, corrected, corrections = true.copy(), true.copy(), np.zeros((len(true), len(edges)))
    pv_mw = outlook.pv_cases_mw(structure.scenarios, structure.config).T.copy()
    band = float(structure.config.battery.soc_min), float(structure.config.battery.soc_max)
    tables: dict[float, tuple[Outcomes, Floats]] = {}
    for step in range(len(true) - 2, view.step, -1):
        terms = program.terms(step)
        if terms.reserve_mw not in tables:
            tables[terms.reserve_mw] = _mean_steps(program, structure, regulation, terms.reserve_mw)
        outcomes, bids_mw = tables[terms.reserve_mw]
        modelled[step] = bellman.backup(
            program.plants, outcomes, program.requests_mw, bids_mw, terms, pv_mw[step],
            outlook.price[step : step + 1].copy(), corrected[step + 1],
        )  # fmt: skip
        if not corrects:
            true[step] = modelled[step]
        missing = np.interp(edges, grid, true[step] - modelled[step])
        corrections[step] = _concave(edges, missing, *band)
        together = modelled[step] + np.interp(grid, edges, corrections[step])
        corrected[step] = _concave(grid, together, *band)
    return DayValues(true, modelled, corrections, corrected)


@jit
def _concave(socs: Floats, values: Floats, soc_min: float, soc_max: float) -> Floats:
    """A concave curve that fits within the SOC's band, which the rare SOC outside cannot bend."""
    first, last = (socs < soc_min - 1e-8).sum(), (socs < soc_max - 1e-8).sum()
    curve = values.copy()
    inside = curves.concave(socs[first : last + 1], values[first : last + 1])
    for at in range(len(inside)):
        curve[first + at] = inside[at]
    for edge, way, end in ((first, -1, 0), (last, 1, len(socs) - 1)):
        rate = (curve[edge] - curve[edge - way]) / abs(socs[edge] - socs[edge - way])
        for at in range(edge, end, way):
            width = abs(socs[at + way] - socs[at])
            rate = min(rate, (values[at + way] - values[at]) / width)
            curve[at + way] = curve[at] + rate * width
    return curve


def _mean_steps(
    program: EnergyValue, structure: Structure, regulation: ExpectedRegulation, reserve_mw: float
) -> tuple[Outcomes, Floats]:
    """The step as the model's algebra has it, in the dynamic program's tables, and its bids."""
    config, response, grid = structure.config, structure.response, program.grid
    plant, socs = plant_of(config), grid[:, None, None]
    bids_mw = grids.bid_grid_mw(config, 2, reserve_mw)
    battery_mw = program.outcomes.battery_mw[..., None]
    size_mw = np.abs(battery_mw)
    bid_mw = np.minimum(bids_mw, dispatch.headroom_mw(plant, 0.0, battery_mw))
    mean_mw = np.where(battery_mw > 0, response.per_discharge, response.per_charge) * size_mw
    mean_mw = mean_mw + response.per_bid * bid_mw
    throughput_mw = np.max(
        [a * size_mw + b * bid_mw for a, b in response.throughput_planes], axis=0
    )
    after = socs - mean_fall_mwh(plant.efficiency, mean_mw, throughput_mw) / plant.energy_mwh
    after = after.clip(np.minimum(socs, plant.soc_min), np.maximum(socs, plant.soc_max))
    if plant.rainflow:
        wear = rainflow_wear(plant, rainflow_rates(plant), throughput_mw, 0.0, after - socs)
        wear += regulation.cycle_wear * bid_mw
    else:
        widths_mw, costs = curves.convex_step_segments(config)
        wear = np.interp(
            throughput_mw, np.cumsum([0, *widths_mw]), np.cumsum([0, *widths_mw * costs])
        )
    points = np.interp(after, grid, np.arange(len(grid)))[..., None].copy()
    outcomes = Outcomes(
        program.outcomes.battery_mw, mean_mw - battery_mw, bid_mw, bid_mw * regulation.paid_mileage,
        wear, ageing.step_cycles(plant, mean_mw, throughput_mw), points, np.ones_like(points),
    )  # fmt: skip
    return outcomes, bids_mw
