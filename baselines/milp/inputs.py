"""The model's inputs that describe the battery's present state."""

from collections.abc import Sequence

import numpy as np

from pvstorage_baselines.milp import curves
from pvstorage_baselines.milp.shape import Shape
from pvstorage_env.data.days import Floats


def battery_inputs(shape: Shape, socs: Sequence[float]) -> dict[str, Floats | float]:
    """Return the battery's inputs, given the day's SOC at each step so far."""
    battery, soc = shape.config.battery, socs[-1]
    inputs: dict[str, Floats | float] = {
        "first_mwh": soc * battery.energy_mwh,
        # An emergency can leave the SOC outside its band; it may stay there but go no further.
        "lowest_mwh": min(soc, battery.soc_min) * battery.energy_mwh,
        "highest_mwh": max(soc, battery.soc_max) * battery.energy_mwh,
    }
    if shape.config.ageing.model == "rainflow":
        least, most = _slack(curves.CYCLE_DEPTHS[1:-1], socs) * battery.energy_mwh
        inputs |= {"least_slack_mwh": least, "most_slack_mwh": most}
    return inputs


def _slack(depths: Floats, socs: Sequence[float]) -> Floats:
    """The range of each sleeve's slack: any at first, then narrowed as the SOC drags it."""
    slack = np.array([np.zeros(len(depths)), depths])
    for move in np.diff(socs):
        slack = np.minimum(np.maximum(slack + move, 0), depths)
    return slack
