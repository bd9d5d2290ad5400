"""More training days from few, so that an agent cannot learn them by heart."""

from dataclasses import replace

import numpy as np

from pvstorage_env.data.days import PV_SERIES, Days, Floats
from pvstorage_env.data.episodes import Rows
from pvstorage_env.data.series import COLUMNS, PER_MW, PER_MWH, When, columns_known, forecasts_known
from pvstorage_env.data.simulate import complete
from pvstorage_env.errors import InputError
from pvstorage_env.forecasting.issued import Forecasts, by_lead
from pvstorage_env.task import Task

__all__ = ["augment"]

MAX_DAYS = 50_000
REGULATION_SPREAD = 0.6  # The logarithm of the regulation prices' factor has this deviation.
_REGULATION = tuple(key for key, series in COLUMNS.items() if series.unit == PER_MW)
_PRICES = tuple(key for key, series in COLUMNS.items() if series.unit == PER_MWH)
# The plan was made without these, so it stays valid when they are drawn again.
_INTRADAY = frozenset(columns_known(When.ISSUED))


def augment(
    task: Task, days: int, seed: int = 0, price_spread: float = 0.15, pair_within: int = 15
) -> Task:
    """Return the task's days followed by variations of them, `days` in all, for training only.

    A variation takes one day's prices, rescaled, and a nearby day's PV. Its plan keeps the first
    day's use of the battery. Intraday forecasts that were simulated get fresh errors; a user's own
    stay with their series. The variations get made-up dates after the last real one.

    Under `fitted`, a variation keeps a day's PV, day-ahead price and offer. It gets another
    day's gap between the two prices with that gap's forecasts, and rescaled regulation prices.

    Args:
        price_spread: The standard deviation of the logarithm of the prices' factor, which under
            `fitted` scales the gap alone.
        pair_within: How many days away the PV may come from; 0 keeps each day's own.
    """
    if not 0 <= days <= MAX_DAYS:
        raise InputError(f"augment: days must be from 0 to {MAX_DAYS:,}, got {days}")
    if not (price_spread >= 0 and pair_within >= 0):
        raise InputError("augment: price_spread and pair_within must be 0 or more")
    source, count = task.days, days - len(task)
    if count <= 0:
        return task
    random = np.random.default_rng(seed)
    rows = np.arange(count) % len(task)
    nearby = random.integers(
        np.maximum(rows - pair_within, 0), np.minimum(rows + pair_within + 1, len(task))
    )
    factor = np.exp(price_spread * random.standard_normal((count, 1)))
    if task.forecasts.fitted:
        donors = random.integers(len(task), size=count)
        series, made = _with_new_spreads(task, rows, donors, factor, random)
        forecasts = Forecasts.join([task.forecasts, made])
        return _joined(replace(task, forecasts=forecasts), series, rows, donors)
    series = _paired(task, rows, nearby)
    series |= {key: series[key] * factor for key in _PRICES}
    redrawn = _INTRADAY & source.simulated - source.causal
    kept = {key: values for key, values in series.items() if key not in redrawn}
    # Simulated errors are seeded by the date, so random dates give fresh ones.
    dates = random.integers(2**31, size=count).astype("datetime64[D]")
    series = dict(complete(Days(dates, kept, in_order=False), task.config).series)
    return _joined(task, series, nearby, rows)


def _joined(task: Task, series: dict[str, Floats], pv_rows: Rows, price_rows: Rows) -> Task:
    """Append the variations, whose measurements arrive as those of the rows they came from."""
    source, count = task.days, len(pv_rows)
    late = {
        key: np.concatenate([known, known[pv_rows if key in PV_SERIES else price_rows]])
        for key, known in source.late.items()
    }
    joined = replace(
        source,
        dates=np.concatenate([source.dates, source.dates.max() + 1 + np.arange(count)]),
        series={key: np.concatenate([source[key], series[key]]) for key in source.series},
        late=late,
    )
    # Unshuffled, the made-up dates would be dealt the AGC of the validation and test days.
    return replace(task, days=joined, shuffled=True)


def _with_new_spreads(
    task: Task,
    rows: Rows,
    donors: Rows,
    factor: Floats,
    random: np.random.Generator,
) -> tuple[dict[str, Floats], Forecasts]:
    """Lay each donor's spread, and the forecasts of it, on the day-ahead price of its row."""
    days, fitted = task.days, task.forecasts
    ratio = factor * fitted.price_scale[rows] / fitted.price_scale[donors]
    day_ahead = days["price_day_ahead"]
    expected = (fitted.price_real_time_forecast - by_lead(day_ahead))[donors] * ratio[:, :, None]
    made = replace(
        fitted.take(rows),
        price_real_time_forecast=(by_lead(day_ahead[rows]) + expected).astype(np.float32),
        price_width=(fitted.price_width[donors] * ratio[:, :, None]).astype(np.float32),
        spread_before=fitted.spread_before[donors] * ratio,
    )
    series = {key: values[rows] for key, values in days.series.items()}
    spread = (days["price_real_time"] - day_ahead)[donors] * ratio
    series["price_real_time"] = day_ahead[rows] + spread
    series["price_real_time_forecast"] = made.price_real_time_forecast[:, :, 0].astype(np.float64)
    regulation = np.exp(REGULATION_SPREAD * random.standard_normal((len(rows), 1)))
    series |= {key: series[key] * regulation for key in _REGULATION}
    at_gate = (forecasts_known(When.GATE)[key] for key in _REGULATION)
    return series, replace(made, **{key: getattr(made, key) * regulation for key in at_gate})


def _paired(task: Task, rows: Rows, pv_rows: Rows) -> dict[str, Floats]:
    days = task.days
    series = {key: days[key][pv_rows if key in PV_SERIES else rows] for key in days.series}
    plan_mw = series["plan_mw"] + series["pv_day_ahead_mw"] - days["pv_day_ahead_mw"][rows]
    # The new plan imports no more than the old one did.
    series["plan_mw"] = np.maximum(plan_mw, np.minimum(series["plan_mw"], 0))
    return series
