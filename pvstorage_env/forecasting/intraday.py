"""The built-in intraday forecaster: a robust linear model for each lead."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvstorage_env.data.arrival import as_known
from pvstorage_env.data.days import LOOKAHEAD_STEPS, STEPS, Days, Floats
from pvstorage_env.forecasting import history
from pvstorage_env.forecasting.day_ahead import FORTNIGHT, Weights
from pvstorage_env.forecasting.regression import fit_weights

# A fit uses at most this many days, spread evenly, which bounds its time and memory.
MOST_FIT_DAYS = 400
PRICE_KNEE = 1.0

Known = Mapping[str, Floats]
Rows = NDArray[np.intp]


class Problem(NamedTuple):
    """How a series is forecast: as `base` plus `unit` times a weighted sum of terms.

    Attributes:
        terms: For a lead, the terms of each day and each step of issue that has that lead.
    """

    truth: Floats
    base: Floats
    unit: Floats
    terms: Callable[[int], Floats]
    knee: float | None


def fit(days: Days, known: Known) -> Weights:
    """Return the weights of each lead, given the day-ahead forecasts in `known`."""
    rows = fit_rows(len(days))
    return {
        key: np.array(
            [
                fit_weights(terms(lead), ((truth - base) / unit)[:, lead:], knee)
                for lead in range(LOOKAHEAD_STEPS)
            ]
        )
        for key, (truth, base, unit, terms, knee) in _problems(days, known, rows)
    }


def predict(days: Days, known: Known, weights: Weights, rows: Rows) -> dict[str, Floats]:
    """Return both forecasts of the days at `rows`, by day, step of issue and lead."""
    made = {}
    for key, (_, base, unit, terms, _) in _problems(days, known, rows):
        made[key] = issues = np.zeros((len(rows), STEPS, LOOKAHEAD_STEPS))
        for lead in range(LOOKAHEAD_STEPS):
            change = terms(lead) @ weights[key][lead]
            issues[:, : STEPS - lead, lead] = base[:, lead:] + unit * change
    return made


def fit_rows(count: int) -> Rows:
    """Return the rows of the days that a fit uses."""
    return np.unique(np.linspace(0, count - 1, MOST_FIT_DAYS).astype(int))


def _problems(days: Days, known: Known, rows: Rows) -> Iterator[tuple[str, Problem]]:
    yield "pv_intraday_mw", _pv_problem(days, known, rows)
    yield "price_real_time_forecast", _price_problem(days, known, rows)


def _table(terms: list[Floats], rows: Rows) -> Floats:
    return np.stack([np.broadcast_to(term, terms[0].shape)[rows] for term in terms], axis=-1)


def _pv_problem(days: Days, known: Known, rows: Rows) -> Problem:
    pv_mw, base_mw = days["pv_mw"], known["pv_day_ahead_mw"]
    clear_mw = np.maximum(known["clear_sky_mw"], base_mw)
    peak_mw = np.maximum(clear_mw.max(axis=1, keepdims=True), 1e-9)
    error_mw = pv_mw - base_mw

    def error_over(scale_mw: Floats, first: int, last: int) -> Floats:
        seen_mw = history.lagged(scale_mw, days, "pv_mw", first, last)
        return history.lagged(error_mw, days, "pv_mw", first, last) / (seen_mw + 0.05 * peak_mw)

    spans = ((1, 1), (2, 2), (3, 4), (1, 16))
    # An error is expected to keep its share of the clear sky, or of the forecast.
    of_clear = _table([error_over(clear_mw, *span).clip(-2, 2) for span in spans], rows)
    of_base = _table([error_over(base_mw, *span).clip(-2, 2) for span in spans[::3]], rows)
    usual_mw = history.usual(error_mw, FORTNIGHT, history.measured(days, "pv_mw"))
    ahead = _table([term / peak_mw for term in (clear_mw, base_mw, usual_mw)], rows)

    def terms(lead: int) -> Floats:
        now, then = np.s_[:, : STEPS - lead], ahead[:, lead:]
        parts = of_clear[now] * then[..., :1], of_base[now] * then[..., 1:2], then
        return np.concatenate(parts, axis=-1)

    return Problem(pv_mw[rows], base_mw[rows], peak_mw[rows], terms, None)


def spread_unit(days: Days, known: Known) -> Floats:
    """Return the usual size of each day's spread between the two prices."""
    size = np.abs(days["price_real_time"] - days["price_day_ahead"])
    seen = history.measured(days, "price_real_time")
    usual = history.usual(size, FORTNIGHT, seen, fallback=0.3 * known["price_scale"])
    return usual.mean(axis=1, keepdims=True) + 0.05 * known["price_scale"]


def _price_problem(days: Days, known: Known, rows: Rows) -> Problem:
    unit, price = spread_unit(days, known), "price_real_time"
    day_ahead = days["price_day_ahead"] / unit
    raw_spread = days["price_real_time"] - days["price_day_ahead"]

    def spread(first: int, last: int, limit: float) -> Floats:
        """Each value is limited on its own, so that one spike does not speak for hours."""
        lags = (history.lagged(raw_spread, days, price, back) for back in range(first, last + 1))
        return np.mean([(each / unit).clip(-limit, limit) for each in lags], axis=0)

    peak_mw = np.maximum(known["clear_sky_mw"].max(axis=1, keepdims=True), 1e-9)
    pv_error = ((days["pv_mw"] - known["pv_day_ahead_mw"]) / peak_mw).clip(-1, 1)
    last, quarter = spread(1, 1, 3), np.arange(STEPS) % 4
    at_issue = _table(
        [
            *(spread(1, 1, limit) for limit in (0.5, 1.5, 8, 30)),
            np.abs(last),
            *(last * (quarter == at) for at in range(4)),
            *(spread(back, back, 3) for back in (2, 3, 4)),
            spread(2, 2, 8),
            spread(5, 8, 2),
            spread(9, 32, 2),
            history.lagged(pv_error, days, "pv_mw", 1),
            history.lagged(pv_error, days, "pv_mw", 2, 4),
        ],
        rows,
    )
    # Against an hourly day-ahead price the real-time price draws a sawtooth.
    sawtooth = (history.smoothed(day_ahead, 2) - day_ahead).clip(-3, 3)
    peak = (history.smoothed(day_ahead, 8) - day_ahead).clip(-10, 10)
    level = (day_ahead - np.median(day_ahead, axis=1, keepdims=True)).clip(-30, 30)
    seen = history.measured(days, price)
    usual = history.usual((raw_spread / unit).clip(-3, 3), FORTNIGHT, seen)
    recent = history.usual(days[price], 3, seen, days["price_day_ahead"]) / unit
    pv = known["pv_day_ahead_mw"] / peak_mw
    at_target = _table(
        [
            sawtooth,
            *(sawtooth * (quarter == at) for at in (0, 3)),
            peak,
            np.maximum(level, 0),
            np.minimum(level, 0),
            usual,
            history.smoothed(usual, 4),
            history.smoothed(recent - day_ahead, 2).clip(-3, 3),
            pv,
            np.gradient(pv, axis=1) * (quarter - 1.5),
            *(1.0 * (quarter == at) for at in range(4)),
        ],
        rows,
    )
    before = (history.lagged(days["price_day_ahead"], days, price, 1) / unit)[rows]
    # Until the day's first price arrives, a missing evening would count as a price of 0.
    waiting = as_known(np.tile(np.arange(STEPS) == 0, (len(days), 1)), days.late.get(price))[rows]
    before = np.where(waiting & (before == 0), day_ahead[rows, :1], before)
    day_ahead, last_size = day_ahead[rows], np.abs(at_issue[..., 1])

    def terms(lead: int) -> Floats:
        now = np.s_[:, : STEPS - lead]
        # The price itself may persist rather than the spread, so the day-ahead move counts.
        move = (day_ahead[:, lead:] - before[now]).clip(-10, 10)
        moves = np.stack([move, move.clip(-1, 1), move * last_size[now]], axis=-1)
        return np.concatenate([at_issue[now], at_target[:, lead:], moves], axis=-1)

    truth, base = days["price_real_time"][rows], days["price_day_ahead"][rows]
    return Problem(truth, base, unit[rows], terms, PRICE_KNEE)
