"""The inputs that the day-ahead, rolling and perfect-foresight models make in the same way."""

from collections.abc import Sequence

import numpy as np

from pvstorage_baselines.dp.energy_value import PV_CASES
from pvstorage_baselines.milp import curves
from pvstorage_baselines.milp.structure import Structure
from pvstorage_baselines.outlook import Outlook
from pvstorage_baselines.scenarios import Scenarios, pv_scenarios
from pvstorage_env.config import Config
from pvstorage_env.data.days import STEP_H, Floats
from pvstorage_env.model import ledger
from pvstorage_env.model.jit import jit
from pvstorage_env.model.plant import plant_of

Named = dict[str, Floats | float]


def scenarios_of(
    structure: Structure, outlook: Outlook, correlation: float, seed: int
) -> Scenarios:
    """Return the PV scenarios of a variant.

    Under one schedule the expected profit depends only on each step's own distribution, which its
    quantiles describe best. The worst case needs whole paths, which are drawn as in the paper.
    """
    config, count = structure.config, structure.scenarios
    if structure.variant == "robust":
        pv_mw, spread = outlook.pv_mw, outlook.pv_spread
        return pv_scenarios(pv_mw, spread, correlation, config.size_mw, count, seed)
    return Scenarios(outlook.pv_cases_mw(count, config), np.full(count, 1 / count))


def first_step_cases_mw(structure: Structure, outlook: Outlook) -> Floats:
    """Return the PV cases on which a variant decides the step about to be taken."""
    count = 1 if structure.variant == "deterministic" else PV_CASES
    cases_mw = outlook.pv_cases_mw(count, structure.config, steps=1)[:, 0]
    return cases_mw[[0, -1]] if structure.variant == "robust" else cases_mw.copy()


def battery_inputs(config: Config, socs: Sequence[float]) -> Named:
    """Return the battery's inputs, given the day's SOC at each step so far."""
    battery, soc = config.battery, socs[-1]
    inputs: Named = {
        **dict.fromkeys(("measured_mwh", "first_mwh"), soc * battery.energy_mwh),
        # An emergency can leave the SOC outside its band; it may stay there but go no further.
        "lowest_mwh": min(soc, battery.soc_min) * battery.energy_mwh,
        "highest_mwh": max(soc, battery.soc_max) * battery.energy_mwh,
    }
    if config.ageing.model == "rainflow":
        path = np.array(socs, np.float64)
        places = [_places(depth, path) for depth in curves.CYCLE_DEPTHS[1:-1].tolist()]
        lowest, highest = np.array(places).T * battery.energy_mwh
        inputs |= {"lowest_place_mwh": lowest, "highest_place_mwh": highest}
    return inputs


@jit
def _places(depth: float, socs: Floats) -> tuple[float, float]:
    """Where the SOC may lie in a range of this depth: anywhere, until the day's moves tell."""
    lowest, highest = 0.0, depth
    for at in range(1, len(socs)):
        lowest = min(max(lowest + socs[at] - socs[at - 1], 0.0), depth)
        highest = min(max(highest + socs[at] - socs[at - 1], 0.0), depth)
    return lowest, highest


def value_inputs(structure: Structure, by_period: Floats, at_end: Floats) -> Named:
    """Return the layers of concave values on the structure's edges, a row for each period."""
    energy_mwh = structure.config.battery.energy_mwh
    return {
        "layer_value": (np.diff(by_period) / np.diff(structure.soc_edges) / energy_mwh).T,
        "end_layer_value": np.diff(at_end) / np.diff(structure.end_edges) / energy_mwh,
        "empty_value": by_period[:, :1].sum() + at_end[0],
    }


def midnight_edges(config: Config) -> tuple[float, ...]:
    """Return the SOC values between which the cost of ending the day there is linear."""
    battery = config.battery
    return tuple(sorted({battery.bms_min, battery.soc_initial, battery.bms_max}))


def limit_inputs(config: Config, price: Floats, bid_value: Floats, plan_mw: Floats | None) -> Named:
    """Return what a MWh costs that the export limit cuts off, or crowds out of the bid.

    A scenario must never gain by a cut that the limit does not force, since that would be
    curtailing with knowledge of the PV. So a cut costs at least what it could save.
    """
    plant = plant_of(config)
    crowded_price = np.maximum(bid_value, 0) / STEP_H
    cut_price = np.maximum(price + plant.curtailment_penalty, crowded_price)
    if plan_mw is not None:
        can_overshoot = plan_mw + ledger.band_mw(plant, plan_mw) < plant.export_limit_mw
        cut_price = np.maximum(cut_price, can_overshoot * plant.tracking_penalty)
    return {"cut_price": cut_price, "crowded_price": crowded_price}
