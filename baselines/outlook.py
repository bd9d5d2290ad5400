"""The planners' best guess of the rest of the day, from what a policy may see."""

from dataclasses import dataclass

import numpy as np

from pvstorage_baselines.priors import ForecastErrors, price_terms, pv_terms
from pvstorage_env.config import Config
from pvstorage_env.data.days import STEPS, Floats
from pvstorage_env.observation.paper import relative_pv_error
from pvstorage_env.policy import View


@dataclass(frozen=True, eq=False)
class Outlook:
    """Expected PV, its relative spread and the expected price, from this step to midnight."""

    pv_mw: Floats
    pv_spread: Floats
    price: Floats


def day_ahead_outlook(view: View, errors: ForecastErrors) -> Outlook:
    """Return the outlook that the day-ahead series alone give."""
    rest = np.s_[view.step :]
    spread = np.full(STEPS - view.step, errors.day_ahead_spread)
    return Outlook(view.pv_day_ahead_mw[rest].copy(), spread, view.price_day_ahead[rest].copy())


def current_outlook(view: View, errors: ForecastErrors, config: Config) -> Outlook:
    """Return the day-ahead outlook with its first 4 hours from the corrected intraday forecasts."""
    outlook = day_ahead_outlook(view, errors)
    near = np.s_[: len(view.pv_intraday_mw)]
    forecasts_mw = [
        view.last_pv_forecast_mw,
        view.pv_day_ahead_mw[view.step - 1] if view.step else 0,
    ]
    last = relative_pv_error(np.array(view.last_pv_mw), np.array(forecasts_mw), config)
    terms = pv_terms(view.pv_intraday_mw, outlook.pv_mw[near], last[0], last[1])
    corrected_mw = view.pv_intraday_mw + (terms * errors.pv_weights[near]).sum(axis=1)
    outlook.pv_mw[near] = np.clip(corrected_mw, 0, np.maximum(config.pv.capacity_mw, terms[:, -1]))
    outlook.pv_spread[near] = errors.pv_spread[near]
    forecast = view.price_real_time_forecast
    terms = price_terms(forecast, outlook.price[near], np.array(view.last_price_error))
    outlook.price[near] = forecast + (terms * errors.price_weights[near]).sum(axis=1)
    return outlook
