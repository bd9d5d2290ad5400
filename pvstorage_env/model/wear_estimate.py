"""The wear of one step on its own, for optimisers that do not follow the SOC's whole path.

Under step ageing it is exact. Rainflow wear depends on the path, so a step is charged as part of
cycles of two assumed depths.
"""

from typing import NamedTuple

from pvstorage_env.data.days import STEP_H
from pvstorage_env.model import ageing
from pvstorage_env.model.jit import rule
from pvstorage_env.model.ledger import Amount
from pvstorage_env.model.plant import Plant

SHALLOW_DEPTH, TYPICAL_DEPTH = 0.05, 0.35


class RainflowRates(NamedTuple):
    """The wear per unit of SOC. At least one of the two extras is 0.

    Attributes:
        travel: What all travel bears, which is the lower of the two depths' rates.
        move: The extra on a step's net move, where deep cycles wear more for each MWh.
        response: The extra on the response to AGC, where shallow cycles do, as on many data sheets.
    """

    travel: float
    move: float
    response: float


def wear_per_mwh(plant: Plant, depth: float) -> float:
    """Return the wear of charging or discharging a MWh in a cycle of this depth.

    Rainflow counts each direction as half a cycle, and step ageing as a whole one.
    """
    return float(ageing.wear(plant, depth) / (depth * plant.energy_mwh) / (1 + plant.rainflow))


@rule
def rainflow_rates(plant: Plant) -> RainflowRates:
    """Return the rates that `rainflow_wear` takes."""
    shallow = 0.5 * ageing.wear(plant, SHALLOW_DEPTH) / SHALLOW_DEPTH
    typical = 0.5 * ageing.wear(plant, TYPICAL_DEPTH) / TYPICAL_DEPTH
    travel = min(shallow, typical)
    return RainflowRates(travel, typical - travel, shallow - travel)


@rule
def rainflow_wear(
    plant: Plant, rates: RainflowRates, absolute_mw: Amount, response_mw: Amount, move: Amount
) -> Amount:
    """Return a step's wear from the mean sizes of its power and response, and its change of SOC."""
    travel = absolute_mw * STEP_H / plant.energy_mwh
    response = response_mw * STEP_H / plant.energy_mwh
    return rates.travel * travel + rates.move * abs(move) + rates.response * response
