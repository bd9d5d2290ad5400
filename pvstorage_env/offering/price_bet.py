"""The part of a day's added value that the offer wins on the gap between the two prices."""

from pvstorage_env.data.days import Floats
from pvstorage_env.model import ledger
from pvstorage_env.model.plant import plant_of
from pvstorage_env.task import Task


def price_bet(task: Task, base_mw: Floats | None = None) -> Floats:
    """Return the bet's gain in each step, of the shape (days, 96).

    It is settled whatever the plant does, so it is no service of the battery.

    Args:
        base_mw: The plan that counts as no bet. By default it is that of the plant from which
            added value is counted, which has none unless `market.reference` is `no_battery`.
    """
    plant, days = plant_of(task.config), task.days
    if base_mw is None and task.config.market.reference == "no_battery":
        base_mw = ledger.pv_only_plan_mw(plant, days["pv_day_ahead_mw"])
    bet_mw = days["plan_mw"] if base_mw is None else days["plan_mw"] - base_mw
    return ledger.plan_gain(plant, bet_mw, days["price_real_time"], days["price_day_ahead"])
