import copy
import json
from dataclasses import replace
from html import escape

import numpy as np
import pytest
from matplotlib.text import Text

import pvstorage_baselines as baselines
from pvstorage_env.data.builtin import builtin_days
from pvstorage_env.data.checks import OPTIMISTIC
from pvstorage_env.data.days import Days
from pvstorage_env.forecasting.scores import errors_by_lead
from pvstorage_env.model import ledger
from pvstorage_experiments import Pair, evaluate, evaluate_task, prepare_task
from pvstorage_experiments.policies.runs import Player, Run, built_in
from pvstorage_experiments.report import charts, page
from pvstorage_experiments.report.notes import alerts, as_text
from pvstorage_experiments.report.summary import _stronger_baselines
from pvstorage_experiments.report.tables import tables, used_lines
from support import measured_market

MARKET_RULES = {
    "market": {"settlement": "two_settlement", "reference": "no_battery"},
    "regulation": {"commitment": "day_ahead"},
}
ODD_NAME = "_<b>$x^$"


def words(text):
    return " ".join(text.split())


@pytest.fixture(scope="module")
def result():
    """Two pairs on measured prices, under the market's rules but with `noise` forecasts."""

    def planner(view):
        return view.pv_day_ahead_mw / 2, np.full(96, 5.0)

    planner.__name__ = ODD_NAME
    days = builtin_days().take(range(3))
    measured = Days(days.dates, {key: days[key] for key in ("pv_mw", "price_real_time")})
    return evaluate(["idle@forecast", Pair("rule", planner)], MARKET_RULES, measured, split="all")


@pytest.fixture
def figures(monkeypatch):
    """Collects the figures that would have become pictures."""
    found = []
    monkeypatch.setattr(page, "picture", lambda figure, caption: found.append(figure) or "")
    return found


def test_the_report_warns_first_and_shows_offers_gains_and_forecasts(result, tmp_path, monkeypatch):
    monkeypatch.setattr(charts, "day", lambda *_: "")
    result.save(tmp_path)
    html, text = (tmp_path / "report.html").read_text("utf-8"), words(result.text(details=True))
    assert html.index(escape(OPTIMISTIC)) < html.index("<table") and "<b>" not in html
    assert text.index(OPTIMISTIC) < text.index("Score and added value, ")
    for said in ("same plant with no battery", "Of the offer, price bet", "planner after its @"):
        assert said in html and said in text
    assert html.count("<img") == 5 and "Day-ahead price in its place" in html
    errors = json.loads((tmp_path / "summary.json").read_text())["forecast_errors"]
    assert errors["pv_mw"] == errors_by_lead(result.task)["pv_mw"]._asdict()


def test_each_planners_plan_and_reserve_are_drawn(result, figures):
    days = result.task_of(f"rule@{ODD_NAME}").days
    charts.offers({"@forecast": result.task_of("idle@forecast").days, f"@{ODD_NAME}": days})
    plan, _, reserve, *_ = figures[0].axes
    assert (plan.patches[-1].get_data().values == days["plan_mw"].mean(axis=0)).all()
    assert [set(patch.get_data().values) for patch in reserve.patches] == [{0}, {5}]


def test_an_eighth_line_of_the_ledger_is_tabled_and_drawn(result, figures, monkeypatch):
    monkeypatch.setattr(ledger, "LINES", (*ledger.LINES, ledger.Line("fee", ledger.COST, "Fee")))
    summary = copy.deepcopy(result.summary)
    for row in summary["policies"].values():
        row["ledger"]["fee"] = 1234
    table = tables(summary)["ledger"]
    assert table.rows[0][table.header.index("Fee")].startswith("-1,234")
    charts.ledger(summary)
    bars = [bars[0] for bars in figures[0].axes[0].containers]
    assert bars[-1].get_width() == -1234
    assert (
        len({(bar.get_facecolor(), bar.get_hatch()) for bar in bars})
        == len(used_lines(summary))
        > 5
    )
    assert "Fee" in [text.get_text() for text in figures[0].findobj(Text)]


@pytest.mark.parametrize(
    ("rival", "lead", "noise", "weak"),
    [("rule", 1, 0, True), ("rule", 1, 50, False), ("sdp", 2, 0, False), ("sdp", 5, 0, True),
     ("oracle", 50, 0, False)],
)  # fmt: skip
def test_a_milp_that_is_clearly_beaten_is_called_weak(result, rival, lead, noise, weak):
    runs = [Run(name, Player(name, "baseline", name, name)) for name in ("milp", rival)]
    milp = np.full((1, 8), 100.0)
    added = {"milp": milp, rival: milp + lead + noise * np.repeat([-1, 1], 4)}
    summary = result.summary | {"weak_reference": _stronger_baselines(added, runs)}
    assert (f"weak here: milp earns less than {rival}" in words(as_text(summary))) == weak
    runs[1] = replace(runs[1], planner=built_in("milp-robust"))
    assert not _stronger_baselines(added, runs)


@pytest.mark.parametrize(
    ("planner", "rival", "weak"),
    [(None, "milp@forecast", True), ("milp-fitted", "rule@forecast", True),
     (None, "no-battery@no-battery", True), (None, "milp@milp-fitted", False),
     ("milp-paper", "milp@forecast", False)],
)  # fmt: skip
def test_the_references_offers_are_called_weak_if_plain_ones_beat_them(planner, rival, weak):
    runs = [
        Run("milp", built_in("milp"), planner and built_in(planner)),
        Run(rival, *map(built_in, rival.split("@"))),
    ]
    found = _stronger_baselines({"milp": np.zeros((1, 8)), rival: np.ones((1, 8))}, runs)
    assert [(one["milp"], one["beaten_by"]) for one in found] == [("milp", rival)] * weak


@pytest.mark.parametrize("grid_charging", [False, True])
def test_a_battery_with_nothing_to_charge_from_is_explained(result, grid_charging):
    summary = copy.deepcopy(result.summary)
    summary["config"]["pv"]["capacity_mw"] = 0
    summary["config"]["battery"]["grid_charging"] = grid_charging
    assert any("may not charge from the grid" in one for one in alerts(summary)) != grid_charging


def test_the_oracle_is_no_ceiling_under_other_offers(monkeypatch):
    idle = baselines.Idle()
    idle.foresee = lambda task, day: None
    monkeypatch.setattr(baselines, "make_baseline", lambda *arguments: idle)
    monkeypatch.setattr("pvstorage_experiments.evaluating.rollout._READY", {})
    played = evaluate_task("oracle,idle@forecast", *prepare_task(days=1))
    assert played.values("idle@forecast") > played.values("oracle")
    assert played.summary["oracle"]["beaten_by"] is None and not alerts(played.summary)
    assert "no ceiling under other offers" in words(played.text(details=True))


def test_hourly_real_time_prices_are_noted_unless_they_are_held_back():
    days = measured_market()
    hourly = {"price_real_time": np.repeat(days["price_real_time"][:, ::4], 4, axis=1)}
    own = {f"{key}_forecast": days["price_day_ahead"] for key in ("price_day_ahead", *hourly)}
    played = evaluate("idle@forecast", "realistic", days.with_series(hourly | own), days=1)
    assert "one value of price_real_time covers several steps" in words(played.text(details=True))
    assert OPTIMISTIC not in words(played.text(details=True))


def test_prices_that_are_the_configs_or_out_of_scale_are_noted():
    days = measured_market(3, without=("capacity_price", "mileage_price"))
    days = days.with_series({"capacity_price": days["price_real_time"] / 1e5})
    said = words(str(evaluate("idle@forecast", data=days, workers=1, score=False)))
    assert "capacity_price averages" in said and "constant regulation.mileage_price" in said
    assert "constant regulation.capacity_price" not in said


def test_a_label_from_a_file_name_that_is_not_utf8_can_be_drawn():
    run = Run("caf\udce9", replace(built_in("idle"), name="caf\udce9/seed-0"))
    assert (run.label, run.name) == ("caf%E9", "caf%E9/seed-0")
