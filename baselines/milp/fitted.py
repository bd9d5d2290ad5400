"""The planner `milp-fitted`: the day-ahead MILP, with constants that were learned for one task."""

import numpy as np

from pvstorage_baselines.milp.day_ahead import DayAheadMilp
from pvstorage_baselines.milp.solvers import Solution
from pvstorage_baselines.milp.tuning import FittedConstants
from pvstorage_baselines.priors import Priors
from pvstorage_env.config import Config
from pvstorage_env.data.days import Floats
from pvstorage_env.offering.steps import HOURS, STEPS_AN_HOUR
from pvstorage_env.planner import Offer, PlanningView, plan_bounds_mw


class FittedMilp(DayAheadMilp):
    """Moves the MILP's offer in ways that are open to a learned planner, and so by the hour."""

    def __init__(self, config: Config, priors: Priors, constants: FittedConstants) -> None:
        super().__init__(config, priors, constants=constants)
        self._fitted = constants

    def offer_from(self, view: PlanningView, solution: Solution | None) -> Offer:
        """Return the day's offer, given the model's solution."""
        offer = super().offer_from(view, solution)
        return adjusted(offer, view, solution, self._config, self._fitted)


def adjusted(
    offer: Offer,
    view: PlanningView,
    solution: Solution | None,
    config: Config,
    constants: FittedConstants,
) -> Offer:
    """Return the MILP's offer with the fitted changes. A fallback stays as it is."""
    if solution is None:
        return offer
    values, power_mw = solution.values, config.battery.power_mw
    pv_mw = view.pv_day_ahead_mw * (1 - values["curtailed"])
    price = by_hour(view.price_day_ahead_forecast)
    dearness = (price - price.mean()) / max(np.abs(price - price.mean()).max(), 1e-9)
    by_price = np.where(dearness > 0, constants.sell_when_dear, -constants.buy_when_cheap)
    hourly_mw = power_mw * (by_price * dearness**2 + constants.more_export)
    hourly_mw += constants.more_trading * by_hour(values["discharge_mw"] - values["charge_mw"])
    plan_mw = offer.plan_mw + np.repeat(hourly_mw, STEPS_AN_HOUR) + constants.more_pv * pv_mw
    plan_mw += constants.recent_gap_bet * _bet_mw(config, by_hour(view.usual_spread), pv_mw)
    plan_mw += constants.usual_gap_bet * _bet_mw(config, np.array(constants.usual_gaps), pv_mw)
    reserve_mw = offer.reserve_mw + constants.more_reserve * power_mw * config.sells_reserve
    return Offer(plan_mw.clip(*plan_bounds_mw(config)), reserve_mw.clip(0, power_mw))


def by_hour(values: Floats) -> Floats:
    """Return each hour's mean along the last axis."""
    return values.reshape(*values.shape[:-1], HOURS, STEPS_AN_HOUR).mean(axis=-1)


def _bet_mw(config: Config, hourly_gaps: Floats, pv_mw: Floats) -> Floats:
    """Sell less a day ahead where the real-time price should be higher, and more where lower.

    Within the tracking band a bet costs little. Beyond it, the gap must exceed the penalty.
    """
    market = config.market
    penalties = np.repeat(hourly_gaps, STEPS_AN_HOUR) / max(market.tracking_penalty, 1e-9)
    within_mw = market.tracking_band * pv_mw * np.tanh(np.abs(penalties))
    beyond_mw = config.battery.power_mw * (np.abs(penalties) - 1).clip(0, 1)
    return -np.sign(penalties) * (within_mw + beyond_mw)
