"""The values of the models' parameters: the scenarios of section 3.1, the prices and the state."""

from functools import lru_cache

import numpy as np

from pvstorage_baselines.milp.matrix import Inputs
from pvstorage_baselines.milp.paper.symbols import Stage
from pvstorage_baselines.scenarios import Scenarios, reduce_scenarios, sample_pv
from pvstorage_env.config import Regulation
from pvstorage_env.data.agc import simulate_agc
from pvstorage_env.data.days import STEPS, Floats
from pvstorage_env.model import dispatch, ledger
from pvstorage_env.model.plant import MODE_ZONED, plant_of
from pvstorage_env.planner import PlanningView
from pvstorage_env.policy import View


def pv_paths(forecast_mw: Floats, capacity_mw: float, error: float, seed: int) -> Floats:
    """Return 500 Beta paths from a Latin hypercube, with no correlation between their steps."""
    return sample_pv(forecast_mw, np.full(len(forecast_mw), error), 0.0, capacity_mw, seed)


def pv_scenarios(stage: Stage, forecast_mw: Floats, seed: int) -> Scenarios:
    """Reduce the paths around a forecast to a few; a single scenario is the forecast itself."""
    count = stage.scenarios
    if count == 1 or not forecast_mw.any():
        return Scenarios(np.tile(forecast_mw, (count, 1)), np.full(count, 1 / count))
    return _reduced(tuple(forecast_mw), stage.config.pv.capacity_mw, stage.pv_error, seed, count)


@lru_cache(maxsize=64)
def agc_scenarios(regulation: Regulation, count: int) -> Floats:
    """Draw a day for each scenario from the Gaussian mixture; a single scenario is its mean."""
    if count == 1:
        return np.full((1, STEPS), np.dot(regulation.mixture.weights, regulation.mixture.means))
    step_means = regulation.model_copy(update={"signal": "quarter_hour"})
    # The stream has a name of its own, so these are never the draws that a day is played with.
    return simulate_agc(np.arange(count).astype("datetime64[D]"), step_means, "scenarios")[:, :, 0]


def day_ahead_inputs(stage: Stage, view: PlanningView) -> Inputs:
    """Return the parameters of the day-ahead model."""
    pv_mw, price = view.pv_day_ahead_mw, view.price_day_ahead_forecast
    return _common(stage, view, 0, stage.config.battery.soc_initial, pv_mw, price)


def rolling_inputs(stage: Stage, view: View) -> Inputs:
    """Return the parameters of the window that starts now."""
    plant, now = plant_of(stage.config), view.step
    plan_mw = _window(stage, view.plan_mw[now:])
    return {
        **_common(stage, view, now, view.soc, view.pv_intraday_mw, view.price_real_time_forecast),
        "reserve_mw": _window(stage, np.minimum(view.reserve_mw[now:], plant.power_mw)),
        "band_low_mw": plan_mw - ledger.band_mw(plant, plan_mw),
        "band_high_mw": plan_mw + ledger.band_mw(plant, plan_mw),
        "target_soc": view.soc_target,
        "terminal_price": ledger.terminal_price(view.price_day_ahead),
    }


def _common(
    stage: Stage, view: View | PlanningView, now: int, soc: float, pv_mw: Floats, price: Floats
) -> Inputs:
    plant = plant_of(stage.config)
    scenarios = pv_scenarios(stage, _window(stage, np.maximum(pv_mw, 0.0)), seed=now)
    agc = _window(stage, agc_scenarios(stage.config.regulation, stage.scenarios)[:, now:])
    capacity_price = _window(stage, view.capacity_price[now:])
    responds = (plant.mode != MODE_ZONED) | (dispatch.zone_of(plant, agc) != dispatch.DEADBAND)
    mileage = dispatch.paid_mileage(plant, plant.mileage, responds)
    return {
        "probability": scenarios.probabilities,
        "pv_mw": scenarios.pv_mw,
        # The paper takes the signal's mean as 0. A few draws miss that, and the model would trade
        # on their mean. The pay keeps the draws, since centring moves more into the deadband.
        "agc": agc - scenarios.probabilities @ agc,
        "price": _window(stage, price),
        "pay": ledger.regulation_pay(
            mileage, capacity_price, _window(stage, view.mileage_price[now:])
        ),
        "fine": ledger.shortfall_price(plant, capacity_price),
        "power_mw": _window(stage, np.full(STEPS - now, plant.power_mw)),
        # An emergency can leave the SOC outside its limits, where Eq. 20 would have no solution.
        "first_soc": dispatch.clip(soc, plant.soc_min, plant.soc_max),
        "first_score": dispatch.soc_score(plant, soc),
    }


# The reduction takes longer than the solve, and studies play the same days under many configs.
@lru_cache(maxsize=4096)
def _reduced(
    forecast_mw: tuple[float, ...], capacity_mw: float, error: float, seed: int, count: int
) -> Scenarios:
    return reduce_scenarios(pv_paths(np.array(forecast_mw), capacity_mw, error, seed), count)


def _window(stage: Stage, values: Floats) -> Floats:
    """Cut the last axis to the model's steps, with 0 for those after midnight."""
    window = np.zeros((*values.shape[:-1], stage.steps))
    window[..., : values.shape[-1]] = values[..., : stage.steps]
    return window
