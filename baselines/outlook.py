"""The best guess of the rest of the day, with its uncertainty, from what may be seen."""

from dataclasses import dataclass, fields, replace
from functools import cache
from typing import Any

import numpy as np

from pvstorage_baselines.priors import ForecastErrors, price_terms, pv_terms, surprise_unit
from pvstorage_baselines.scenarios import beta_quantiles, normal_nodes
from pvstorage_env.config import Config
from pvstorage_env.data.days import Floats
from pvstorage_env.forecasting.issued import QUANTILE_LEVELS
from pvstorage_env.observation.paper import relative_pv_error
from pvstorage_env.planner import PlanningView
from pvstorage_env.policy import Tomorrow, View


@dataclass(frozen=True, eq=False)
class Outlook:
    """What is expected of some steps in a row, the last axis of every array.

    Attributes:
        pv_spread: The standard deviation of the PV's error, as a share of `pv_mw`.
        price_surprises: Equally likely amounts by which the price forecast will have moved when
            each step begins.
        surprise_correlation: Of those amounts, from one step to the next.
        pv_quantiles_mw: The PV at `QUANTILE_LEVELS`, where the forecasts come with quantiles.
    """

    pv_mw: Floats
    pv_spread: Floats
    price: Floats
    price_surprises: Floats
    surprise_correlation: float
    pv_quantiles_mw: Floats | None

    def price_cases(self) -> Floats:
        """Return equally likely prices for each step, to be taken as independent between steps.

        A surprise that lasts offers fewer trades than a fresh one. So the cases are narrowed
        until the price changes as much from step to step as it really does.
        """
        return self.price + np.sqrt(1 - self.surprise_correlation) * self.price_surprises

    def pv_cases_mw(self, count: int, config: Config, steps: int | None = None) -> Floats:
        """Return `count` equally likely PV values for each of the first `steps`, rising by row."""
        pv_mw, spread = self.pv_mw[:steps], self.pv_spread[:steps]
        if count == 1:
            return pv_mw[None]
        if self.pv_quantiles_mw is None:
            return beta_quantiles(pv_mw, spread, config.size_mw, normal_nodes(count))
        return _resampling(count) @ self.pv_quantiles_mw[:, :steps]


def next_day(view: View) -> View:
    """Return the view with the next day's series. Until those are known, today's stand in."""
    return replace(view, **vars(view.tomorrow)) if view.tomorrow else view


def two_days(view: View) -> View:
    """Return the view with the next day's series after today's, if the episode goes on."""
    if not view.days_after:
        return view
    days = vars(view), vars(next_day(view))
    names = (field.name for field in fields(Tomorrow) if days[0][field.name] is not None)
    joined: dict[str, Any] = {name: np.hstack([day[name] for day in days]) for name in names}
    return replace(view, **joined)


def planning_outlook(view: PlanningView, errors: ForecastErrors) -> Outlook:
    """Return the outlook for a whole day at gate closure."""
    return _whole_day(
        view.pv_day_ahead_mw, view.pv_quantiles_mw, view.price_day_ahead_forecast, errors
    )


def day_ahead_outlook(view: View, errors: ForecastErrors) -> Outlook:
    """Return the outlook for the whole day that the day-ahead series alone give."""
    return _whole_day(
        view.pv_day_ahead_mw, view.pv_day_ahead_quantiles_mw, view.price_day_ahead, errors
    )


def current_outlook(view: View, errors: ForecastErrors, config: Config) -> Outlook:
    """Return the outlook for the next 4 hours, or to the episode's end."""
    pv_mw, price = view.pv_intraday_mw, view.price_real_time_forecast
    if view.pv_quantiles_mw is not None and view.price_quantiles is not None:
        spread = _spread(pv_mw, view.pv_quantiles_mw)
        surprises = _surprises(view.price_quantiles, len(errors.price_surprises))
        return Outlook(
            pv_mw, spread, price, surprises, errors.surprise_correlation, view.pv_quantiles_mw
        )
    leads, window = np.s_[: len(price)], np.s_[view.step : view.step + len(price)]
    day_ahead_mw = view.pv_day_ahead_mw[view.step - 1] if view.step else 0
    last_forecasts_mw = np.array([view.last_pv_forecast_mw, day_ahead_mw])
    last_errors = relative_pv_error(np.array(view.last_pv_mw), last_forecasts_mw, config)
    terms = pv_terms(pv_mw, view.pv_day_ahead_mw[window], *last_errors)
    corrected_mw = pv_mw + (terms * errors.pv_weights[leads]).sum(axis=1)
    corrected_mw = corrected_mw.clip(0, np.maximum(config.pv.capacity_mw, pv_mw))
    terms = price_terms(price, view.price_day_ahead[window], np.array(view.last_price_error))
    price = price + (terms * errors.price_weights[leads]).sum(axis=1)
    return Outlook(
        corrected_mw, errors.pv_spread[leads], price, np.zeros((1, len(price))), 0.0, None
    )


def _whole_day(
    pv_mw: Floats, quantiles_mw: Floats | None, price: Floats, errors: ForecastErrors
) -> Outlook:
    usual = np.full(len(price), errors.day_ahead_spread)
    spread = usual if quantiles_mw is None else _spread(pv_mw, quantiles_mw)
    surprises = errors.price_surprises[:, None] * surprise_unit(price)
    return Outlook(pv_mw, spread, price, surprises, errors.surprise_correlation, quantiles_mw)


def _spread(pv_mw: Floats, quantiles_mw: Floats) -> Floats:
    return np.minimum(quantiles_mw.std(axis=0) / np.maximum(pv_mw, 1e-9), 1.0)


def _surprises(quantiles: Floats, count: int) -> Floats:
    """The part of each lead's error that later issues will remove; lead 0's error stays."""
    cases = _resampling(count) @ quantiles
    variance = np.maximum(quantiles.var(axis=0), 1e-18)
    return (cases - cases.mean(axis=0)) * np.sqrt(np.maximum(1 - variance[0] / variance, 0))


@cache
def _resampling(count: int) -> Floats:
    """The matrix that takes `QUANTILE_LEVELS` to the middles of `count` equally likely slices."""
    levels = ((np.arange(count) + 0.5) / count).clip(*QUANTILE_LEVELS[[0, -1]])
    return np.maximum(1 - np.abs(levels[:, None] - QUANTILE_LEVELS) * len(QUANTILE_LEVELS), 0)
