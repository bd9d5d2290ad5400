"""How an agent builds an offer an hour at a time: what it sees, and what its actions mean.

Saved planners depend on this arithmetic. A change to it needs a new env id.
"""

from collections.abc import Mapping

import numpy as np

from pvstorage_env.config import Config, plan_bounds_mw
from pvstorage_env.data.days import STEP_H, STEPS, Floats, Floats32
from pvstorage_env.forecasting.history import smoothed
from pvstorage_env.model import ledger
from pvstorage_env.model.plant import plant_of
from pvstorage_env.model.wear_estimate import wear_per_mwh
from pvstorage_env.observation import LIMIT
from pvstorage_env.observation.market import WEAR_DEPTHS
from pvstorage_env.observation.paper import price_scale

HOURS = 24
STEPS_AN_HOUR = STEPS // HOURS
ACTION_NAMES = ("battery", "pv_share", "smoothing", "reserve")

# Prices are divided by the day's mean forecast price and passed through asinh.
MEANINGS = {
    "planned_energy": "The energy that the plan has drawn from the battery so far, over its size",
    "last_battery": "The last hour's first action",
    "last_reserve": "The last hour's fourth action",
    "time": "The hour divided by 24",
    "time_sin": "The sine of the time of day",
    "time_cos": "Its cosine",
    "first_hour": "1 in the day's first hour",
    "last_hours": "A weight that rises to 1 in the day's last hour",
    "pv": "The hour's PV forecast, over the plant's size",
    "pv_before": "The same for the hour before",
    "pv_after": "The same for the hour after",
    "pv_rest": "The PV energy of the later hours, in units of 6 hours at full output",
    "pv_per_power": "asinh of the hour's PV forecast over the battery's power",
    "price": "The hour's forecast of the day-ahead price, less the day's mean",
    "price_rank": "Its rank among the day's hours, from -1 to 1",
    "curtailment_gain": "Ten times what curtailing a MWh would gain at that price, if anything",
    **{f"price_change_{at}": f"The price {at} hour(s) later, less this hour's" for at in (1, 2, 4)},
    "price_change_before": "The price an hour earlier, less this hour's",
    "price_rest_highest": "The highest price from this hour on, less this hour's",
    "price_rest_lowest": "The lowest price from this hour on, less this hour's",
    "price_highest": "The day's highest price, less this hour's",
    "price_lowest": "The day's lowest price, less this hour's",
    "regulation_pay": "The expected pay for a MW of regulation in this hour",
    "regulation_pay_day": "Its mean over the day",
    "regulation_fine": "The expected fine for not delivering it",
    "usual_spread": "The hour's usual real-time less day-ahead price",
    "usual_spread_size": "Three times the mean size of that spread over the day",
    "tracking_penalty": "The penalty on a MWh outside the plan's band",
    "wear": "The wear of moving a MWh in a deep cycle; under step ageing, half of it",
    "battery_hours": "asinh of the battery's energy over its power",
}
NAMES = tuple(MEANINGS)
_OWN = 3  # The first entries follow from the agent's own actions.


class OfferSteps:
    """Offers in the making for several days, from the series of `planner.known_at_gate`.

    An hour's plan is the PV forecast, scaled by `pv_share` and moved by `smoothing` towards its
    running mean, plus `battery` times the battery's power. Its reserve runs from none at -1 to
    full power at 1. Where a block of reserve starts, it takes that hour's value.

    Attributes:
        hour: How many hours have been offered.
    """

    def __init__(self, config: Config, known: Mapping[str, Floats]) -> None:
        known = {key: values.astype(np.float64) for key, values in known.items()}
        self._config, self._pv_mw, self.hour = config, known["pv_day_ahead_mw"], 0
        count = len(self._pv_mw)
        self._actions = np.zeros((count, HOURS, len(ACTION_NAMES)))
        self._seen = np.zeros((HOURS + 1, count, len(NAMES)), np.float32)
        features = _features(config, known)
        for column, name in enumerate(NAMES[_OWN:], _OWN):
            self._seen[:HOURS, :, column].T[...] = np.clip(features[name], -LIMIT, LIMIT)
        self._seen[HOURS, :, NAMES.index("time")] = 1.0

    def observe(self) -> Floats32:
        """Return what the agent sees before the next hour, of the shape (days, entries)."""
        return self._seen[self.hour].copy()

    def act(self, actions: Floats) -> None:
        """Offer the next hour of every day."""
        self._actions[:, self.hour] = actions = np.clip(actions, -1, 1)
        self.hour += 1
        battery = self._config.battery
        drawn = self._actions[:, :, 0].sum(axis=1) * battery.power_mw / battery.energy_mwh
        own = np.stack([drawn.clip(-LIMIT, LIMIT), actions[:, 0], actions[:, 3]], axis=1)
        self._seen[self.hour, :, :_OWN] = own

    def offers(self) -> tuple[Floats, Floats]:
        """Return `plan_mw` and `reserve_mw`, each of the shape (days, 96)."""
        config, power_mw = self._config, self._config.battery.power_mw
        battery, share, smoothing, reserve = np.repeat(self._actions, STEPS_AN_HOUR, 1).T
        pv_mw = self._pv_mw + smoothing.T * (smoothed(self._pv_mw, 2) - self._pv_mw)
        # The cube keeps small changes fine, and still lets a plan leave out all of the PV.
        plan_mw = pv_mw * (1 + (share.T + share.T**3) / 2) + battery.T * power_mw
        block = config.regulation.block_steps
        reserve_mw = np.repeat((reserve.T[:, ::block] + 1) / 2 * power_mw, block, axis=1)
        return plan_mw.clip(*plan_bounds_mw(config)), reserve_mw * config.sells_reserve


def _features(config: Config, known: Mapping[str, Floats]) -> dict[str, Floats]:
    hourly = {
        key: values.reshape(-1, HOURS, STEPS_AN_HOUR).mean(2) for key, values in known.items()
    }
    hours, power_mw = np.arange(HOURS), config.battery.power_mw
    pv, price = hourly["pv_day_ahead_mw"] / config.size_mw, hourly["price_day_ahead_forecast"]
    scale = price_scale(known["price_day_ahead_forecast"], config)
    # Equal prices get equal ranks, whatever their order.
    rank = np.sign(price[:, :, None] - price[:, None, :]).sum(axis=2) / (HOURS - 1)
    return {
        "time": hours / HOURS,
        "time_sin": np.sin(2 * np.pi * hours / HOURS),
        "time_cos": np.cos(2 * np.pi * hours / HOURS),
        "first_hour": 1.0 * (hours == 0),
        "last_hours": np.exp((hours + 1 - HOURS) / 2),
        "pv": pv,
        "pv_before": _later(pv, -1),
        "pv_after": _later(pv, 1),
        "pv_rest": (pv.sum(axis=1, keepdims=True) - pv.cumsum(axis=1)) / 6,
        "pv_per_power": np.arcsinh(hourly["pv_day_ahead_mw"] / power_mw),
        "price_rank": rank,
        "battery_hours": np.arcsinh(np.array(config.battery.energy_mwh / power_mw)),
        **{name: np.arcsinh(value / scale) for name, value in _prices(config, hourly).items()},
    }


def _prices(config: Config, hourly: Mapping[str, Floats]) -> dict[str, Floats]:
    plant, price, spread = (
        plant_of(config),
        hourly["price_day_ahead_forecast"],
        hourly["usual_spread"],
    )
    capacity_price, regulates = hourly["capacity_price"], config.regulation.mode != "off"
    pay = ledger.regulation_pay(plant.mileage, capacity_price, hourly["mileage_price"])
    pay, wear = regulates * pay / STEP_H, wear_per_mwh(plant, WEAR_DEPTHS["wear_deep"])
    return {
        "price": price - price.mean(axis=1, keepdims=True),
        "curtailment_gain": 10 * np.maximum(-price - config.market.curtailment_penalty, 0),
        **{f"price_change_{at}": _later(price, at) - price for at in (1, 2, 4)},
        "price_change_before": _later(price, -1) - price,
        "price_rest_highest": np.maximum.accumulate(price[:, ::-1], axis=1)[:, ::-1] - price,
        "price_rest_lowest": np.minimum.accumulate(price[:, ::-1], axis=1)[:, ::-1] - price,
        "price_highest": price.max(axis=1, keepdims=True) - price,
        "price_lowest": price.min(axis=1, keepdims=True) - price,
        "regulation_pay": pay,
        "regulation_pay_day": pay.mean(axis=1, keepdims=True),
        "regulation_fine": ledger.shortfall_price(plant, capacity_price) / STEP_H,
        "usual_spread": spread,
        "usual_spread_size": 3 * np.abs(spread).mean(axis=1, keepdims=True),
        "tracking_penalty": np.array(plant.tracking_penalty),
        "wear": np.array(wear if plant.rainflow else wear / 2),
    }


def _later(values: Floats, hours: int) -> Floats:
    """Each hour's value some hours later, where the day's ends stand in for what lies beyond."""
    return values[:, (np.arange(HOURS) + hours).clip(0, HOURS - 1)]
