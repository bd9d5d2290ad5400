"""The forecasts that are made at gate closure: PV, the day-ahead price and regulation prices."""

import numpy as np

from pvstorage_env.data.days import STEPS, Days, Floats
from pvstorage_env.data.series import When, forecasts_known
from pvstorage_env.forecasting import history
from pvstorage_env.forecasting.issued import QUANTILE_LEVELS
from pvstorage_env.forecasting.regression import fit_weights, quantiles

Weights = dict[str, Floats]

WEEK, FORTNIGHT = 7, 14
# A price above this multiple of the usual level is a spike. The built-in days stay below it.
SPIKE = 12.0
# Each price that is published a day ahead has a forecast of this name.
PRICES = {key: name for key, name in forecasts_known(When.GATE).items() if key != "pv_mw"}


def stand_in_price(days: Days) -> Floats:
    """Return a day-ahead price for data that has none: the usual real-time price at the gate."""
    seen = history.measured(days, "price_real_time")
    return history.smoothed(history.usual(days["price_real_time"], WEEK, seen), 2)


def fit(days: Days) -> Weights:
    """Return the weights that `predict` needs."""
    weights = {f"profile {key}": days[key].mean(axis=0) for key in ("pv_mw", *PRICES)}
    base_mw, terms = _pv_terms(days, weights)
    weights["pv"] = fit_weights(terms, days["pv_mw"] - base_mw)
    pv_mw = _pv_mw(days, weights)
    errors_mw, terms = days["pv_mw"] - pv_mw, _pv_width_terms(days, pv_mw, weights)
    weights["pv width"] = fit_weights(terms, np.abs(errors_mw))
    width_mw = _pv_width_mw(days, pv_mw, weights)
    lit = width_mw > 0.1 * width_mw.max()
    weights["pv shape"] = quantiles(errors_mw[lit] / width_mw[lit], QUANTILE_LEVELS)
    for key in PRICES:
        base, unit, terms = _price_terms(days, key, pv_mw, weights)
        weights[key] = fit_weights(terms, (days[key] - base) / unit, knee=2.0)
    return weights


def predict(days: Days, weights: Weights) -> dict[str, Floats]:
    """Return each day's forecasts. The data's own are taken as they are."""
    pv_mw = _pv_mw(days, weights)
    made = {
        "pv_day_ahead_mw": pv_mw,
        "pv_day_ahead_width_mw": _pv_width_mw(days, pv_mw, weights),
        "pv_day_ahead_shape": np.tile(weights["pv shape"], (len(days), 1)),
        "clear_sky_mw": _clear_sky_mw(days, weights),
    }
    for key, name in PRICES.items():
        base, unit, terms = _price_terms(days, key, pv_mw, weights)
        made[name] = days.series.get(name, base + unit * (terms @ weights[key]))
    return made


def price_scale(days: Days, weights: Weights) -> Floats:
    """Return the mean size of the day-ahead price over each day and the six before it."""
    size = np.abs(days["price_day_ahead"]).mean(axis=1, keepdims=True)
    week = np.concatenate([size[None], history.earlier_days(size, WEEK - 1, history.PUBLISHED)])
    floor = 0.1 * np.abs(weights["profile price_day_ahead"]).mean()
    return np.maximum(history.known_mean(week, 0.0), max(floor, 1e-9))


def _clear_sky_mw(days: Days, weights: Weights) -> Floats:
    """The best output of the last two weeks stands in for a day without cloud."""
    seen = history.measured(days, "pv_mw")
    return history.highest(days["pv_mw"], FORTNIGHT, seen, weights["profile pv_mw"])


def _pv_terms(days: Days, weights: Weights) -> tuple[Floats, Floats]:
    before = history.earlier_days(days["pv_mw"], FORTNIGHT, history.measured(days, "pv_mw"))
    usual_mw = history.known_mean(before, weights["profile pv_mw"])
    morning = np.s_[:, : history.GATE_STEP]
    seen = history.known_mean(before[:1], usual_mw)[morning].sum(axis=1, keepdims=True)
    expected = usual_mw[morning].sum(axis=1, keepdims=True)
    brightness = ((seen - expected) / np.maximum(expected, 1e-9)).clip(-1, 1)
    terms = (
        usual_mw * brightness,
        history.known_mean(before[:3], usual_mw) - usual_mw,
        _clear_sky_mw(days, weights) - usual_mw,
        usual_mw,
    )
    return usual_mw, np.stack(terms, axis=-1)


def _pv_mw(days: Days, weights: Weights) -> Floats:
    if "pv_day_ahead_mw" in days.series:
        return days["pv_day_ahead_mw"]
    base_mw, terms = _pv_terms(days, weights)
    return (base_mw + terms @ weights["pv"]).clip(0, _clear_sky_mw(days, weights))


def _pv_width_terms(days: Days, pv_mw: Floats, weights: Weights) -> Floats:
    clear_mw = np.maximum(_clear_sky_mw(days, weights), pv_mw)
    # Broken cloud is harder to forecast than a clear or an overcast sky.
    return np.stack([pv_mw, clear_mw, np.sqrt(pv_mw * (clear_mw - pv_mw))], axis=-1)


def _pv_width_mw(days: Days, pv_mw: Floats, weights: Weights) -> Floats:
    width_mw = _pv_width_terms(days, pv_mw, weights) @ weights["pv width"]
    return np.maximum(width_mw, 0.02 * pv_mw)


def _without_spikes(before: Floats, profile: Floats) -> Floats:
    """Limit the spikes in `earlier_days`, which would otherwise be forecast for two weeks."""
    mean = np.abs(profile).mean()
    sizes = np.nan_to_num(np.abs(before).mean(axis=2, keepdims=True), nan=mean)
    # The median lets a level that lasts, such as that of a dear winter, become the usual one.
    level = np.maximum(np.median(sizes, axis=0), mean)
    return before.clip(-SPIKE * level, SPIKE * level)


def _price_terms(
    days: Days, key: str, pv_mw: Floats, weights: Weights
) -> tuple[Floats, Floats, Floats]:
    """The last week's mean price, its size, and what moves a day away from it in that unit."""
    profile = weights[f"profile {key}"]
    before = _without_spikes(history.earlier_days(days[key], FORTNIGHT, history.PUBLISHED), profile)
    base = history.known_mean(before[:WEEK], profile)
    unit = np.abs(base).mean(axis=1, keepdims=True) + 0.1 * np.abs(profile).mean() + 1e-12
    yesterday = history.known_mean(before[:1], base) - base
    weekend = np.repeat(~np.is_busday(days.dates)[:, None], STEPS, axis=1).astype(float)
    alike = history.earlier_days(weekend, FORTNIGHT, history.PUBLISHED) == weekend
    sunnier_mw = pv_mw - history.usual(pv_mw, WEEK, history.PUBLISHED, fallback=pv_mw)
    typical = np.median(np.where(np.isnan(before[:WEEK]), base, before[:WEEK]), axis=0)
    prices = (
        yesterday,
        np.broadcast_to(yesterday.mean(axis=1, keepdims=True), base.shape),
        np.broadcast_to(yesterday[:, -4:].mean(axis=1, keepdims=True), base.shape),
        history.known_mean(np.where(alike, before, np.nan), base) - base,
        history.known_mean(before, base) - base,
        typical - base,
    )
    sunnier = sunnier_mw / max(weights["profile pv_mw"].max(), 1e-9)
    return base, unit, np.stack([*(term / unit for term in prices), sunnier], axis=-1)
