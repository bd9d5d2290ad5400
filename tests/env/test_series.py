from dataclasses import fields, replace

import numpy as np

from pvstorage_env import PlanningView, View, load_task
from pvstorage_env.data.series import COLUMNS, TABLE, When, columns_known
from pvstorage_env.forecasting.issued import Forecasts
from pvstorage_env.planner import GATE_SERIES


def names(record):
    return {field.name for field in fields(record)}


def test_the_views_and_the_forecasts_follow_the_table():
    truths = {series.forecast_of for series in TABLE} - {None}
    assert truths <= COLUMNS.keys() and not truths & names(Forecasts)
    assert {series.name for series in TABLE if not series.column} <= names(Forecasts)
    assert names(View) & COLUMNS.keys() == COLUMNS.keys() - {*columns_known(When.MEASURED)}
    assert names(PlanningView) == {*GATE_SERIES, "date", "pv_quantiles_mw"}


def test_forecasts_that_are_never_revised_follow_the_days_of_their_task():
    task = load_task(split="validation").take([3, 1])
    price = np.arange(2 * 96.0).reshape(2, 96)
    task = replace(task, days=task.days.with_series({"price_real_time_forecast": price}))
    assert task.forecasts.price_real_time_forecast[1, 94, :3].tolist() == [190, 191, 0]
    assert all(len(values) == 2 for values in task.forecasts.arrays().values())
