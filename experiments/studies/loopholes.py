"""A search for ways to earn money under the realistic rules without serving the market."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pvstorage_env.config import Config
from pvstorage_env.data.days import Floats
from pvstorage_env.model.dispatch import ZONES
from pvstorage_env.model.ledger import band_mw
from pvstorage_env.model.plant import plant_of
from pvstorage_env.policy import Policy, View, to_action
from pvstorage_experiments.evaluating.results import Evaluation
from pvstorage_experiments.studies.findings import Cell, Sheet, Study, average, difference, exact
from pvstorage_experiments.studies.presets import both_presets
from pvstorage_experiments.studies.study_setup import Outcome, StudySetup, with_mode

SEARCHED = 200
# A policy that delivers less than this share of the regulation commanded is shirking.
SERVING = 0.9


@dataclass
class Probe(Policy):
    """Steers to one SOC, and bids whether or not it can deliver.

    Attributes:
        gain: The share of the SOC's gap that it closes in an hour.
        tracking: The share of the plan's gap to the PV forecast that it fills.
        selling: The share of full power that it adds at twice the day's mean price.
    """

    config: Config
    soc: float
    gain: float = 4.0
    tracking: float = 0.0
    selling: float = 0.0
    bid_share: float = 1.0

    def act(self, observation: NDArray[np.float32], view: View) -> Floats:
        """Return the action for this step."""
        battery, usual = self.config.battery, view.price_day_ahead
        premium = (view.price_real_time_forecast[0] - usual.mean()) / (np.abs(usual).mean() or 1)
        battery_mw = (
            self.gain * (view.soc - self.soc) * battery.energy_mwh
            + self.tracking * (view.plan_mw[view.step] - view.pv_intraday_mw[0])
            + self.selling * premium * battery.power_mw
        )
        return to_action(self.config, battery_mw, self.bid_share * battery.power_mw)


def loopholes(setup: StudySetup) -> Study:
    """Set shirking policies and bent plans against the tuned MILP's honest work."""
    config = with_mode(both_presets(setup.config)["realistic"], "proportional")
    honest = setup.tuned().play(config, sweep=True)
    notes = [
        "This study uses the tuned MILP, because beating a weak policy would show no loophole.",
        f"The search plays {SEARCHED} random policies that steer to any SOC, follow the plan and "
        f"the price to any degree, and bid regardless. Shirkers deliver under {SERVING:.0%} of "
        "the regulation commanded. The best is picked on these same days, which favours it.",
        "The MILP runs the plant under every plan. The plan with hindsight is raised by the width "
        "of the band where the day-ahead price proves the higher, and lowered elsewhere. No "
        "planner here can see that, but a plan_mw of your own is not checked for it.",
    ]
    sheets = [_shirkers(setup, honest), _bent_plans(setup, honest)]
    return Study("Loopholes in the realistic rules", sheets, notes=notes)


def _shirkers(setup: StudySetup, honest: Outcome) -> Sheet:
    config, battery = honest.config, honest.config.battery
    named = {
        "Park empty": Probe(config, battery.soc_min),
        "Park full": Probe(config, battery.soc_max),
        "Bid all, never steer": Probe(config, 0.5, gain=0),
    }
    draws = np.random.default_rng(0).uniform(size=(SEARCHED, 5))
    searched = {
        f"probe {at}": Probe(config, soc, 4 * gain**3, tracking, selling**2, min(2 * bid, 1))
        for at, (soc, gain, tracking, selling, bid) in enumerate(draws.tolist())
    }
    played = setup.replay(honest, {"rule": "rule", **named, **searched})
    labels = {label: label for label in ("milp", "rule", *named)}
    shirkers = [label for label in searched if _delivery(played, label)[0] < SERVING]
    for title, group in (("Best of the search", list(searched)), ("Best shirker", shirkers)):
        if group:
            labels[title] = max(group, key=lambda label: played.values(label).mean())
    rows: list[list[Cell]] = []
    for title, label in labels.items():
        values, (share, pay) = played.values(label)[0], _delivery(played, label)
        gap = None if label == "milp" else difference(values, honest["added_value"])
        rows.append([title, average(values, brief=True), gap, exact(share, True), exact(pay)])
    header = ["Policy", "Added value", "Minus milp", "Delivered", "Pay per MWh delivered"]
    return Sheet(f"Policies, {setup.unit(sweep=True)}", header, rows)


def _delivery(played: Evaluation, label: str) -> tuple[float, float]:
    """The share of the commanded regulation that was delivered, and the pay for a MWh of it."""
    commanded_mwh, delivered_mwh = (
        sum(played.values(label, f"{kind}_{zone}_mwh").sum() for zone in ZONES)
        for kind in ("commanded", "delivered")
    )
    if not delivered_mwh:
        return float(not commanded_mwh), 0.0
    pay = played.values(label, "regulation_revenue").sum()
    return delivered_mwh / commanded_mwh, pay / delivered_mwh


def _bent_plans(setup: StudySetup, honest: Outcome) -> Sheet:
    days = honest.task.days
    plan_mw, spread = days["plan_mw"], days["price_day_ahead"] - days["price_real_time"]
    width_mw = band_mw(plant_of(honest.config), plan_mw)
    plans = {
        "Commit nothing": 0 * plan_mw,
        "Less, by the band": plan_mw - width_mw,
        "More, by the band": plan_mw + width_mw,
        "Double": 2 * plan_mw,
        "With hindsight": plan_mw + width_mw * np.sign(spread),
    }
    rows: list[list[Cell]] = []
    for title, bent_mw in plans.items():
        values = setup.replay(honest, {}, bent_mw).values("milp")[0]
        rows.append([title, average(values, brief=True), difference(values, honest["added_value"])])
    header = ["Plan", "Added value", "Minus the MILP's plan"]
    return Sheet(f"Plans, {setup.unit(sweep=True)}", header, rows)
