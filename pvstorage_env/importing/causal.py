"""Forecasts made only from what was known when a policy first sees them.

Day-ahead forecasts use earlier days. An intraday value is first seen 15 steps early, when the
newest measurement is 16 steps older than it; the day's own day-ahead prices are known by then.
"""

import numpy as np

from pvstorage_env.data.days import LOOKAHEAD_STEPS, Days, Floats
from pvstorage_env.errors import InputError

_HISTORY_DAYS = 7
# How much of a deviation from the usual carries over; round figures, not fitted to any market.
_PERSISTENCE = 0.5
_SPREAD_PERSISTENCE = 0.25


def add_causal_forecasts(days: Days) -> Days:
    """Add the missing forecasts. The first day has no history, so it may have to be left out."""
    made, needs_history = _forecasts(dict(days.series))
    stand_ins = made.keys() & {"price_day_ahead"}
    days = days.with_series(made, causal=frozenset(made), simulated=days.simulated | stand_ins)
    if not needs_history:
        return days
    if len(days) < 2:
        raise InputError("--forecasts causal needs at least two days; the first is history only")
    return days.take(np.arange(1, len(days)))


def _forecasts(known: dict[str, Floats]) -> tuple[dict[str, Floats], bool]:
    given = set(known)
    if "pv_mw" in given and "pv_day_ahead_mw" not in given:
        known["pv_day_ahead_mw"] = _usual(known["pv_mw"])
    if "pv_mw" in given and "pv_intraday_mw" not in given:
        known["pv_intraday_mw"] = _pv_intraday(known["pv_mw"], known["pv_day_ahead_mw"])
    if "price_day_ahead" not in given:
        # Simulated around the real-time price, it would show that price a day early.
        known["price_day_ahead"] = _next_day(known["price_real_time"])
        known["price_day_ahead_forecast"] = _usual(known["price_real_time"])
    elif "price_day_ahead_forecast" not in given:
        known["price_day_ahead_forecast"] = _next_day(known["price_day_ahead"])
    if "price_real_time_forecast" not in given:
        day_ahead = known["price_day_ahead"]
        spread = known.get("price_real_time", day_ahead) - day_ahead
        known["price_real_time_forecast"] = day_ahead + _SPREAD_PERSISTENCE * _latest_hour(spread)
    made = {key: values for key, values in known.items() if key not in given}
    return made, bool(made.keys() & {"pv_day_ahead_mw", "price_day_ahead_forecast"})


def _usual(values: Floats) -> Floats:
    """Return each step's mean over the days before; the first day gets zeros."""
    total = np.zeros_like(values)
    for back in range(1, _HISTORY_DAYS + 1):
        total[back:] += values[:-back]
    return total / np.arange(len(values)).clip(1, _HISTORY_DAYS)[:, None]


def _next_day(prices: Floats) -> Floats:
    forecast = _usual(prices)
    forecast[1:] += _PERSISTENCE * (prices[:-1] - forecast[1:])
    return forecast


def _delayed(values: Floats, steps: int) -> Floats:
    """Return what each step knows of the same day's values, `steps` late; before that, zeros."""
    return np.pad(values[:, :-steps], ((0, 0), (steps, 0)))


def _latest_hour(values: Floats) -> Floats:
    return sum((_delayed(values, LOOKAHEAD_STEPS + back) for back in range(4)), np.zeros(1)) / 4


def _pv_intraday(actual: Floats, day_ahead: Floats) -> Floats:
    """Correct the day-ahead forecast by how the day has gone so far."""
    seen, expected = (
        _delayed(each.cumsum(axis=1), LOOKAHEAD_STEPS) for each in (actual, day_ahead)
    )
    # The first light of dawn says little, so it is weighed against an hour at the forecast's peak.
    weight = expected + 4 * day_ahead.max(axis=1, keepdims=True)
    surprise = np.divide(seen - expected, weight, out=np.zeros_like(seen), where=weight > 0)
    corrected = day_ahead * (1 + _PERSISTENCE * surprise.clip(-1, 1))
    # The forecast stays within what the plant has delivered before, or was forecast to.
    record = np.maximum.accumulate(np.append(0.0, actual.max(axis=1)[:-1]))[:, None]
    return np.minimum(corrected, np.maximum(record, day_ahead))
