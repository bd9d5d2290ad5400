"""Simulating the series that a data set lacks, seeded by the date."""

import numpy as np

from pvstorage_env.config import Config
from pvstorage_env.data.days import Dates, Days, Floats
from pvstorage_env.data.noise import correlated_normals, to_uniform
from pvstorage_env.errors import InputError

# Section 4 of the paper gives the sizes; the correlations from one step to the next are assumed.
PV_DAY_AHEAD_ERROR, PV_DAY_AHEAD_CORRELATION = 0.15, 0.9
PV_INTRADAY_ERROR, PV_INTRADAY_CORRELATION = 0.10, 0.7
PRICE_ERROR, PRICE_CORRELATION = 0.10, 0.8
PRICE_SPREAD = 0.15


def complete(days: Days, config: Config) -> Days:
    """Return `days` with both prices and all four forecasts; what is added is labelled simulated.

    Series already there are untouched. AGC, the plan and regulation prices are left to `Task`.
    """
    series = dict(days.series)
    prices = [key for key in ("price_day_ahead", "price_real_time") if key in series]
    if "pv_mw" not in series or not prices:
        raise InputError(f"{days.name}: needs pv_mw, and price_day_ahead or price_real_time")
    if "price_real_time" not in series:
        known = series["price_day_ahead"]
        series["price_real_time"] = known + simulated_spread(days.dates, known)
    if "price_day_ahead" not in series:
        # Policies see this price all day, so it must not show them the real-time spikes.
        known = _smooth(series["price_real_time"])
        series["price_day_ahead"] = known + simulated_spread(days.dates, known)
    for key, error, correlation in (
        ("pv_day_ahead_mw", PV_DAY_AHEAD_ERROR, PV_DAY_AHEAD_CORRELATION),
        ("pv_intraday_mw", PV_INTRADAY_ERROR, PV_INTRADAY_CORRELATION),
    ):
        if key not in series:
            forecast = series["pv_mw"] * (
                1 + error * correlated_normals(days.dates, key, correlation)
            )
            series[key] = np.clip(forecast, 0, config.pv.capacity_mw)
    for price in ("price_day_ahead", "price_real_time"):
        key = f"{price}_forecast"
        if key not in series:
            share = 2 * to_uniform(correlated_normals(days.dates, key, PRICE_CORRELATION)) - 1
            series[key] = series[price] * (1 + PRICE_ERROR * share)
    return days.with_series(series, simulated=days.simulated | (series.keys() - days.series.keys()))


def simulated_spread(dates: Dates, price: Floats, stream: str = "price spread") -> Floats:
    """Return a gap between the two markets, in proportion to the day's price level."""
    level = np.abs(price).mean(axis=1, keepdims=True)
    return PRICE_SPREAD * level * correlated_normals(dates, stream, 0.85)


def _smooth(price: Floats) -> Floats:
    """The running median over two hours either side."""
    padded = np.pad(price, ((0, 0), (8, 8)), mode="edge")
    return np.median(np.lib.stride_tricks.sliding_window_view(padded, 17, axis=1), axis=2)
