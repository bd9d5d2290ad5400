"""How large an intraday forecast's error is likely to be, whoever made the forecast.

The expected size, or width, follows the usual error at that time of day and the errors of the last
two hours. The quantiles of the error in widths give the shape.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pvstorage_env.data.arrival import as_known
from pvstorage_env.data.days import LOOKAHEAD_STEPS, STEPS, Days, Floats
from pvstorage_env.data.series import When, forecasts_known
from pvstorage_env.forecasting import history
from pvstorage_env.forecasting.day_ahead import FORTNIGHT, Weights
from pvstorage_env.forecasting.intraday import Known, Rows, spread_unit
from pvstorage_env.forecasting.issued import QUANTILE_LEVELS
from pvstorage_env.forecasting.regression import fit_weights, quantiles

TRUTHS = {name: truth for truth, name in forecasts_known(When.ISSUED).items()}
NARROWEST = 0.02  # This is a share of the usual error.


class _Errors(NamedTuple):
    """The usual error at each step, and the terms by which recent errors scale it."""

    usual: Floats
    recent: Floats

    def width(self, lead: int, weights: Floats) -> Floats:
        scale = np.maximum(self.recent[:, : STEPS - lead] @ weights, NARROWEST)
        return self.usual[:, lead:] * scale


def fit(days: Days, known: Known, issues: Known, rows: Rows) -> Weights:
    """Return the weights of each lead, from the forecasts issued on the days at `rows`."""
    weights: Weights = {}
    for key, errors in _errors(days, known, issues, rows):
        widths, shapes = [], []
        for lead in range(LOOKAHEAD_STEPS):
            missed = days[TRUTHS[key]][rows, lead:] - issues[key][:, : STEPS - lead, lead]
            usual = errors.usual[:, lead:]
            counted = usual > 0.1 * usual.mean()  # This leaves out the PV's night.
            terms = errors.recent[:, : STEPS - lead][counted]
            sizes = np.abs(missed[counted]) / usual[counted]
            widths.append(fit_weights(terms, sizes, knee=4.0) if len(terms) else np.zeros(3))
            in_widths = missed[counted] / errors.width(lead, widths[-1])[counted]
            shapes.append(quantiles(in_widths, QUANTILE_LEVELS))
        weights |= {f"{key} widths": np.array(widths), f"{key} shapes": np.array(shapes)}
    return weights


def predict(
    days: Days, known: Known, issues: Known, rows: Rows, weights: Weights
) -> dict[str, tuple[Floats, Floats]]:
    """Return the widths and shapes of both forecasts, as `Forecasts` holds them."""
    made = {}
    for key, errors in _errors(days, known, issues, rows):
        widths = np.zeros(issues[key].shape)
        for lead, of_lead in enumerate(weights[f"{key} widths"]):
            widths[:, : STEPS - lead, lead] = errors.width(lead, of_lead)
        made[key] = widths, np.tile(weights[f"{key} shapes"], (len(rows), 1, 1))
    return made


def _errors(days: Days, known: Known, issues: Known, rows: Rows) -> Iterator[tuple[str, _Errors]]:
    unit = spread_unit(days, known)
    size = np.abs(days["price_real_time"] - days["price_day_ahead"]) / unit
    seen = history.measured(days, "price_real_time")
    by_step = history.smoothed(history.usual(size.clip(max=5), FORTNIGHT, seen, 1.0), 4)
    usual = {
        "pv_intraday_mw": known["pv_day_ahead_width_mw"],
        "price_real_time_forecast": unit * (0.3 + 0.7 * by_step),
    }
    for key, truth in TRUTHS.items():
        missed, expected = np.abs(days[truth][rows] - issues[key][:, :, 0]), usual[key][rows]
        floor = 0.05 * expected.max(axis=1, keepdims=True) + 1e-12
        recent = [
            (_so_far(missed, steps) / (_so_far(expected, steps) + floor)).clip(max=10)
            for steps in (2, 8)
        ]
        arrived = days.late[truth][rows] if truth in days.late else None
        recent = [as_known(ratio, arrived) for ratio in recent]
        yield key, _Errors(expected, np.stack([np.ones(missed.shape), *recent], axis=-1))


def _so_far(values: Floats, steps: int) -> Floats:
    """The sum of the same day's last values before each step."""
    running = np.pad(values.cumsum(axis=1)[:, :-1], ((0, 0), (1, 0)))
    return running - np.pad(running[:, :-steps], ((0, 0), (steps, 0)))
