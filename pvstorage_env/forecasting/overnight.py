"""Intraday forecasts that go on past midnight, where the next day is in the episode."""

from dataclasses import replace

import numpy as np

from pvstorage_env.data.days import LOOKAHEAD_STEPS, STEPS, Days
from pvstorage_env.forecasting.issued import Forecasts, Table

LAST_WHOLE_ISSUE = STEPS - LOOKAHEAD_STEPS
# Each step past midnight keeps this share of a forecast's gap to the day-ahead value. It is
# assumed, from the middle of the autocorrelations of real markets' spreads.
GAP_KEPT = 0.7


def over_midnight(forecasts: Forecasts, today: Days, tomorrow: Days) -> Forecasts:
    """Return `today`'s forecasts with all their leads. Of `tomorrow` they use day-ahead values."""

    def joined(issues: Table, key: str) -> Table:
        issues = np.array(issues)
        for step in range(LAST_WHOLE_ISSUE + 1, STEPS):
            left, later = STEPS - step, step - LAST_WHOLE_ISSUE
            gap = issues[:, step, left - 1, None] - today[key][:, -1:]
            fading = GAP_KEPT ** np.arange(1, later + 1)
            issues[:, step, left:] = tomorrow[key][:, :later] + gap * fading
        return issues

    def held(widths: Table) -> Table:
        widths = np.array(widths)
        for step in range(LAST_WHOLE_ISSUE + 1, STEPS):
            widths[:, step, STEPS - step :] = widths[:, LAST_WHOLE_ISSUE, STEPS - step :]
        return widths

    return replace(
        Forecasts(**forecasts.arrays()),
        pv_intraday_mw=np.maximum(joined(forecasts.pv_intraday_mw, "pv_day_ahead_mw"), 0),
        price_real_time_forecast=joined(forecasts.price_real_time_forecast, "price_day_ahead"),
        pv_width_mw=held(forecasts.pv_width_mw),
        price_width=held(forecasts.price_width),
    )
