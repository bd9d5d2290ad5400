import sys
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pvstorage_env import InputError, Offer, Planner, PlanningView
from pvstorage_experiments import Pair, evaluate, evaluate_task, prepare_task, trace_day
from pvstorage_experiments.policies.naming import entries
from pvstorage_experiments.policies.resolving import _by_seed
from pvstorage_experiments.policies.runs import Player

FORMS = """
from pathlib import Path
from pvstorage_env import Offer, Planner

class Own(Planner):
    def offer(self, view):
        return Offer(0.5 * view.pv_day_ahead_mw)

class Duck:
    def offer(self, view):
        return 0.5 * view.pv_day_ahead_mw, [0] * 96

def function(view):
    return list(0.5 * view.pv_day_ahead_mw)

def make_planner(config):
    return lambda view: config.battery.soc_initial * view.pv_day_ahead_mw

def logged(view):
    with open("asked.txt", "a") as file:
        print(view.date, file=file)
    return float(Path("share.txt").read_text()) * view.pv_day_ahead_mw

instance = Own()
"""


class Share(Planner):
    def __init__(self, share):
        self.share = share

    def offer(self, view):
        return Offer(self.share * view.pv_day_ahead_mw)


@pytest.fixture(scope="module")
def prepared():
    return prepare_task(days=3)


@pytest.fixture
def run(prepared, tmp_path, monkeypatch):
    """Evaluates in a folder that holds the module `mine`, imported anew as by a new command."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("mine.py").write_text(FORMS)
    Path("share.txt").write_text("0.5")

    def run(policies, **options):
        try:
            return evaluate_task(policies, *prepared, **{"workers": 1} | options)
        finally:
            sys.modules.pop("mine", None)

    return run


def days_asked():
    """Return how many offers `mine:logged` has made since the last call."""
    count = len(Path("asked.txt").read_text().split())
    Path("asked.txt").write_text("")
    return count


def test_a_pair_plays_the_same_days_under_its_own_offers(run, prepared):
    task, priors = prepared
    result = run("rule, Rule@FORECAST")
    assert result.days["policy"].unique().tolist() == ["rule", "rule@forecast"]
    by_hand = task.with_plans(task.days["pv_day_ahead_mw"], "")
    for label, planned in (("rule", task), ("rule@forecast", by_hand)):
        assert (result.values(label) == evaluate_task("rule", planned, priors).values("rule")).all()
        assert (result.trace(label, 1)["plan_mw"] == planned.days["plan_mw"][1]).all()
    assert (result.trace("rule", 1)["agc"] == result.trace("rule@forecast", 1)["agc"]).all()
    alone = trace_day("rule@forecast", task, priors, 1)
    assert (alone["profit"] == result.trace("rule@forecast", 1)["profit"]).all()


def test_every_form_of_planner_offers_alike(run, prepared):
    names = ["Own", "Duck", "function", "make_planner", "instance"]
    texts = [*(f"idle@mine:{name}" for name in names), "idle@mine.py:Own"]
    result = run([*texts, Pair("idle", Share(0.5))])
    assert list(result.summary["policies"]) == [*texts, "idle@Share"]
    for label in result.summary["policies"]:
        expected_mw = 0.5 * prepared[0].days["pv_day_ahead_mw"]
        assert (result.task_of(label).days["plan_mw"] == expected_mw).all()


def test_a_planner_is_given_one_view_a_day_for_all_its_operators(run, prepared):
    lock, given = threading.Lock(), []

    def planner(*arguments, **named):
        with lock:  # This cannot be pickled, so the planner stays in this process.
            given.append((*arguments, *named))
        return np.zeros(96)

    run([Pair("idle", planner), Pair("rule", planner)])
    assert [[type(one) for one in call] for call in given] == [[PlanningView]] * 3
    assert [view.date for (view,) in given] == list(prepared[0].days.dates)


def test_a_planner_is_seeded_by_day_and_remembers_no_other_day(run, prepared):
    class Restless(Planner):
        calls = 0

        def offer(self, view):
            self.calls += 1
            return np.random.uniform(0, 1, 96) + self.calls

    pair = {"it": Pair("idle", Restless)}
    plans_mw = run(pair).task_of("it").days["plan_mw"]
    last = evaluate_task(pair, prepared[0].select([2]), prepared[1]).task_of("it")
    assert (last.days["plan_mw"] == plans_mw[2]).all() and (plans_mw[0] != plans_mw[1]).all()


def test_pairs_resume_until_their_planner_changes(run):
    policies = "idle@mine:logged,rule@mine:logged"
    assert (run(policies, out="out").reused_days, days_asked()) == (0, 3)
    assert (run(policies, out="out").reused_days, days_asked()) == (6, 1)
    assert (run(policies, out="out", resume=False).reused_days, days_asked()) == (0, 3)
    Path("share.txt").write_text("0.25")
    assert (run(policies, out="out").reused_days, days_asked()) == (0, 4)


def test_pairs_are_pooled_in_their_order(run):
    result = run({"both": "idle@forecast+rule@mine:Own", "one": Pair("idle", [Share(1), Share(0)])})
    assert result.days["run"].unique().tolist() == [
        "idle@forecast", "rule@mine:Own", "idle@Share 0", "idle@Share 1",
    ]  # fmt: skip
    assert (result.values("both")[0] == result.values("one")[0]).all()


def test_seeds_meet_their_equals():
    def players(*seeds):
        return [Player(str(seed), "saved", b"", None, {"seed": seed}) for seed in seeds]

    def paired(operators, planners):
        pairs = _by_seed("x", players(*operators), players(*planners))
        return [operator.name + planner.name for operator, planner in pairs]

    assert paired([0, 1], [1, 0]) == ["00", "11"]
    assert paired([0, 1], [5, 6]) == ["05", "16"]
    assert paired([0], [5, 6]) == ["05", "06"]
    with pytest.raises(InputError, match="2 operators and 3 planners"):
        paired([0, 1], [0, 1, 2])


@pytest.mark.parametrize(
    ("text", "label", "sides"),
    [
        ("me@lab", "me@lab", None),
        ("me@lab/@milp", "me@lab@milp", (["me@lab/"], ["milp"])),
        ("rule@me@lab", "rule@me@lab", (["rule"], ["me@lab"])),
        ("rule@lr=0.1", "rule@lr=0.1", (["rule"], ["lr=0.1"])),
        ("x = lr=0.1 @ seed-*", "x", (["lr=0.1"], ["seed-0", "seed-1"])),
    ],
)
def test_marks_inside_paths_cut_nothing(run, text, label, sides):
    for folder in ("me@lab", "lr=0.1", "seed-0", "seed-1"):
        Path(folder).mkdir()
    ((found, (member,)),) = entries(text, ["rule", "milp"])
    assert found == label
    assert (member.operator, member.planner) == sides if sides else member == text


@pytest.mark.parametrize(
    ("policies", "message"),
    [
        ("idle@", "needs both sides"),
        ("idle@forcast", "planner 'forcast': did you mean forecast"),
        ("idle@rule", "planner 'rule'.*or one of forecast, milp"),
        ("x=idle@forecast+idle@forecast", "one run twice"),
        (Pair("idle", 3), "planner 'int': expected a Planner"),
        (Pair("idle", []), "1 operators and 0 planners"),
        (Pair("idle", Share(np.nan)), "planner 'Share': the offer for 2025-03-02: plan_mw .* nan"),
        (Pair("idle", Share(-1)), "planner 'Share': the offer for 2025-03-02.*from 0 to 54"),
        (Pair("idle", lambda view: [1, 2]), "planner 'lambda'.*2025-03-02.*needs 96 numbers"),
        (Pair("idle", lambda view: 1 / 0), "'lambda' on 2025-03-02: ZeroDiv.*test_pairs.py, line"),
    ],
)
def test_mistakes_name_the_planner_and_the_day(run, policies, message):
    with pytest.raises(InputError, match=message):
        run(policies)


def test_a_planners_fallbacks_are_counted_by_day(run):
    class Stumbles(Share):
        def offer(self, view):
            self.fallbacks += str(view.date) == "2025-07-02"
            return super().offer(view)

    result = run({"it": Pair("idle", Stumbles(1))})
    assert result.days["planner_fallbacks"].tolist() == [0, 1, 0]
    assert result.summary["policies"]["it"]["planner_fallbacks"] == 1


def test_a_gain_is_split_by_a_run_that_need_not_be_listed(run):
    result, rule = run("idle,rule@forecast"), run("rule").values("rule").mean()
    row = result.summary["policies"]["rule@forecast"]
    assert len(result.days) == 6
    assert row["gain"]["operation"]["mean"] == pytest.approx(rule - result.values("idle").mean())
    assert row["gain"]["offer"]["mean"] == pytest.approx(row["added_value"]["mean"] - rule)
    assert row["gain"]["price_bet"]["mean"] == 0
    unsplit = run("idle,rule@forecast", gain_split=False)
    assert unsplit.summary["policies"]["rule@forecast"]["gain"] is None


@pytest.mark.parametrize("reference", ["spot", "no_battery"])
def test_without_penalties_an_idle_plants_offer_is_all_bet(prepared, reference):
    market = {"settlement": "two_settlement", "tracking_penalty": 0, "reference": reference}
    config = prepared[0].config.replace({"market": market, "regulation": {"mode": "off"}})
    policies = {"idle": "idle@forecast", "half": Pair("idle", Share(0.5))}
    result = evaluate_task(policies, replace(prepared[0], config=config), prepared[1])
    gain = result.summary["policies"]["half"]["gain"]
    assert gain["price_bet"] == pytest.approx(gain["offer"]) and abs(gain["offer"]["mean"]) > 1
    assert gain["operation"]["mean"] == 0
    assert result.values("half", "price_bet") == pytest.approx(result.values("half"))


def test_pairs_alone_wait_for_no_shared_plans(tmp_path, monkeypatch):
    monkeypatch.setattr("pvstorage_experiments.evaluation.add_plans", None)
    monkeypatch.setattr("pvstorage_experiments.report.evaluation_page.report_page", lambda *_: "")
    config = {"regulation": {"commitment": "day_ahead"}}
    pair = {"it": Pair("rule", lambda view: (view.pv_day_ahead_mw, np.full(96, 3.0)))}
    evaluate(pair, config, days=1, out=tmp_path, traces=True)
    assert pd.read_csv(tmp_path / "traces.csv")["bid_mw"].max() == 3
