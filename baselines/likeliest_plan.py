"""The plan that is least likely to be missed, when price surprises may change the day's trades."""

import numpy as np

from pvstorage_baselines.outlook import Outlook
from pvstorage_env.config import Config, plan_bounds_mw
from pvstorage_env.data.days import STEPS, Floats
from pvstorage_env.model import ledger
from pvstorage_env.model.plant import plant_of

PV_CASES = 10


def likeliest_plan_mw(
    config: Config, outlook: Outlook, curtailed: Floats, batteries_mw: Floats
) -> Floats:
    """Return the plan with the least expected penalty.

    Surprises call trades and curtailment off. The chance of that is their share of the price's
    variance, and the export is then centred on the PV. Each step is chosen by the env's own rule,
    in which a larger plan has a wider band.

    Args:
        curtailed: The share of each step's PV that is meant to be curtailed.
        batteries_mw: Equally likely schedules of the battery, of the shape (schedules, 96).
    """
    plant, bounds_mw = plant_of(config), plan_bounds_mw(config)
    pv_mw = outlook.pv_cases_mw(PV_CASES, config)
    traded_mw = ((pv_mw * (1 - curtailed))[:, None] + batteries_mw).reshape(-1, STEPS)
    exports_mw = np.vstack([pv_mw, traded_mw]).clip(*bounds_mw)
    variance = outlook.price_surprises.var()
    called_off = variance and variance / (variance + outlook.price.var())
    counts = [PV_CASES, len(traded_mw)]
    chances = np.repeat([called_off, (1 - called_off) / len(batteries_mw)], counts) / PV_CASES
    # The penalty bends where an edge of the band meets an export, so the best plan is there.
    widest = min(plant.tracking_band, 0.99)
    plans_mw = np.vstack([exports_mw / (1 + widest), exports_mw / (1 - widest), exports_mw])
    plans_mw = plans_mw.clip(*bounds_mw)
    outside_mw = chances @ ledger.outside_band_mw(plant, exports_mw, plans_mw[:, None])
    off_centre_mw = np.abs(plans_mw - chances @ exports_mw)
    return plans_mw[(outside_mw + 1e-3 * off_centre_mw).argmin(axis=0), np.arange(STEPS)]
