import json
import math
import re
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import pvstorage_baselines as baselines
from pvstorage_env import Config, Days, InputError, load_config
from pvstorage_env.data.builtin import builtin_days
from pvstorage_env.model.ledger import LEDGER_KEYS
from pvstorage_env.planner import ForecastPlanner
from pvstorage_env.tidy import write_tidy
from pvstorage_experiments import cli, evaluate_task, prepare_task
from pvstorage_experiments.cli import reproduce as command
from pvstorage_experiments.evaluating import playing as benchmark
from pvstorage_experiments.jobs.folders import locked
from pvstorage_experiments.offers import making as offers
from pvstorage_experiments.statistics import mean_interval
from pvstorage_experiments.studies import (
    life_curve,
    loopholes,
    output,
    paper,
    revenues,
    sensitivity,
    study_setup,
)
from pvstorage_experiments.studies.break_even import crossing, search
from pvstorage_experiments.studies.findings import (
    FAILS,
    HOLDS,
    UNDECIDED,
    Claim,
    Estimate,
    Study,
    change,
    exact,
    weakest,
)
from pvstorage_experiments.studies.presets import both_presets
from pvstorage_experiments.studies.runner import STUDIES, choose, reproduce
from pvstorage_experiments.studies.study_setup import StudySetup
from support import one_signal

# A short recording saves simulating a bank of 2-second signals for every config.
AGC = one_signal(np.random.default_rng(0).uniform(-0.9, 0.9, (96, 2)))


def measured_days(count, **labels):
    days = builtin_days().take(range(150, 150 + count))
    return Days(days.dates, {key: days[key] for key in ("pv_mw", "price_day_ahead")}, **labels)


def new_setup(folder, count=4, config=None):
    return StudySetup(
        load_config(config), measured_days(count), AGC, "all", None, folder, workers=1
    )


@pytest.fixture
def planned(monkeypatch):
    """Puts the rule in the MILP's place, and lists what was planned. The second plan fails."""
    calls = []

    def add_plans(task, priors, workers, scheduler, planner):
        calls.append((task.config, planner, len(task)))
        return task, int(len(calls) == 2)

    pairs = {key: ("rule", planner) for key, (_, planner) in study_setup.PAIRS.items()}
    monkeypatch.setattr(study_setup, "PAIRS", pairs)
    monkeypatch.setattr(study_setup, "add_plans", add_plans)
    return calls


@pytest.mark.parametrize(
    ("ends", "side", "bound", "verdict"),
    [
        ((0.1, 0.3), "above", 0, HOLDS),
        ((0.1, 0.3), "below", 0, FAILS),
        ((-0.1, 0.3), "above", 0, UNDECIDED),
        ((-0.3, -0.1), "below", 0, HOLDS),
        ((0.1, 0.3), "above", 0.2, UNDECIDED),
        ((0.1, 0.3), "above", 0.4, FAILS),
        ((0, 0), "above", 0, FAILS),
        ((math.nan, math.nan), "above", 0, UNDECIDED),
    ],
)
def test_a_verdict_follows_the_whole_interval(ends, side, bound, verdict):
    ours = Estimate(np.nan_to_num(np.mean(ends), nan=0.2), *ends, share=True)
    assert Claim("", ours, side, bound=bound).verdict == verdict


def test_a_change_is_paired_and_needs_a_base():
    base = np.random.default_rng(0).uniform(50, 150, 24)
    small = change(1.001 * base, base)
    assert (small.low, small.high) == pytest.approx((0.001, 0.001))
    assert Claim("", small, "above", exact(0.13, share=True)).covers_paper is False
    absolute = change(base, 0 * base)
    assert not absolute.share and absolute.mean == pytest.approx(base.mean())
    assert Claim("", absolute, "above").verdict == HOLDS
    assert Claim("", absolute, "above", bound=0.246).verdict == UNDECIDED


def test_a_joint_claim_takes_its_weakest_part():
    clear, vague, wrong = (
        Claim("", Estimate(*numbers), "above")
        for numbers in ((1, 0.5, 2), (9, -1, 19), (-1, -2, 0))
    )
    assert weakest([clear, vague]) is vague
    assert weakest([vague, wrong, clear]) is wrong


def test_the_papers_rows_add_up_but_for_its_one_slip():
    rows = [*paper.TABLE_3.values(), *paper.TABLE_4.values(), *paper.TABLE_5.values()]
    gaps = [round(a + b - c - d - profit) for a, b, c, d, profit in rows]
    assert gaps == [1, 0, 0, 1, 0, 0, 0, 1, 0, 100]


class PapersOwn:
    """A setup whose every day is the paper's day, scaled."""

    config, method = Config(), study_setup.PAPER

    def play(self, config, variant="stochastic"):
        row = paper.TABLE_3[config.regulation.mode]
        if variant == "robust":
            row = paper.TABLE_4[variant]
        elif config.battery.soc_initial != 0.5:
            row = paper.TABLE_5[config.battery.soc_initial]
        ledger = Counter(row._asdict())
        ledger["cycles"] = ledger["ageing_cost"]
        ledger["delivered_emergency_mwh"] = config.regulation.mode == "zoned"
        keys = [*ledger, *LEDGER_KEYS]
        return {key: ledger[key] * np.array([0.9, 1.1] * 8) for key in keys}

    def scenarios(self, config):
        return {
            mode: self.play(study_setup.with_mode(config, mode)) for mode in study_setup.SCENARIOS
        }

    def unit(self, sweep):
        return "CNY"


def test_the_papers_own_numbers_bear_out_all_claims_but_the_abstracts(monkeypatch):
    for name in ("scenario_pictures", "initial_soc_picture"):
        monkeypatch.setattr(revenues.day_figures, name, lambda *_: [])
    tables = (revenues.table3, revenues.table4, revenues.table5)
    claims = [claim for table in tables for claim in table(PapersOwn()).claims]
    assert [claim.text for claim in claims if claim.verdict != HOLDS] == [claims[1].text]
    assert "abstract" in claims[1].text and claims[1].verdict == FAILS
    for claim in claims[:1] + claims[2:]:
        assert claim.paper is None or claim.ours.mean == pytest.approx(claim.paper.mean)


def test_the_life_curve_and_its_segments(tmp_path):
    study = life_curve.life_curve(new_setup(tmp_path))
    largest = [row[2].mean for row in study.sheets[0].rows]
    assert largest[:2] == pytest.approx([0.064, 0.69], abs=0.005)
    assert np.abs(life_curve.segment_errors(lambda depths: 1 + depths)).max() < 1e-9
    # Chords meet the curve at the joints, and lie above it where it is convex.
    joints, between = (life_curve.milp_errors(np.array(at)) for at in ([0.1, 0.7], [0.05]))
    assert joints == pytest.approx(0, abs=1e-9) and between > 0.01


def gains(function, width):
    return lambda price: Estimate(*(function(price) + way * width for way in (0, -1, 1)))


@pytest.mark.parametrize("true", [7, 90, 130, 5000])
def test_the_search_finds_a_crossing_above_or_below_the_base(true):
    found = crossing(search(gains(lambda price: 1 - price / true, 0.2), 100, 0))
    assert found == pytest.approx((true, 0.8 * true, 1.2 * true))


def test_a_gain_that_fades_to_zero_stays_inside_the_interval():
    found = crossing(search(gains(lambda price: max(0, 1000 - price), 0), 100, 10))
    assert found.low < 990 < found.high < 1.2 * found.low


def test_a_crossing_outside_the_prices_tried_is_not_made_up():
    assert crossing(search(gains(lambda _: 5, 1), 100, 0)) == (math.inf, 12800, math.inf)
    assert crossing(search(gains(lambda _: -5, 1), 128, 0)) == (0, 0, 1)
    assert crossing(search(gains(lambda price: 200 - price, 1e6), 100, 0)) == (200, 0, math.inf)


def test_both_presets_keep_the_users_plant():
    shipped = {name: load_config(name) for name in ("paper", "realistic")}
    assert both_presets(Config()) == both_presets(shipped["realistic"]) == shipped
    own = load_config({"battery": {"power_mw": 5}, "ageing": {"cost_per_mwh": 1}})
    realistic = shipped["realistic"].replace({"battery": {"power_mw": 5}})
    assert both_presets(own) == {"paper": own, "realistic": realistic}


def test_sweeps_take_a_quarter_of_the_days_and_share_runs(tmp_path, planned):
    setup = new_setup(tmp_path, 36)
    whole = setup.scenarios(setup.config)
    sensitivity.zones(setup)
    assert [days for *_, days in planned] == [36] * 3 + [9] * len(sensitivity.ZONES)
    shared = setup.play(setup.config, sweep=True)
    alone = new_setup(tmp_path / "other", 36).play(setup.config, sweep=True)
    assert shared["profit"].tolist() == whole["zoned"]["profit"][2::4].tolist()
    assert shared["profit"].tolist() == alone["profit"].tolist()
    assert shared.trace(2)["profit"].sum() == pytest.approx(alone["profit"][2])


def test_table5_leaves_out_what_the_battery_cannot_hold(tmp_path, planned):
    study = revenues.table5(
        new_setup(tmp_path, config={"battery": {"soc_min": 0.2, "soc_max": 0.8}})
    )
    assert [config.battery.soc_initial for config, *_ in planned] == [0.3, 0.5, 0.7]
    assert "SOC 0.1, 0.9" in study.notes[-1] and len(study.claims) == 4


def test_parking_delivers_less_and_hindsight_in_the_plan_pays(tmp_path, planned, monkeypatch):
    monkeypatch.setattr(loopholes, "SEARCHED", 4)
    sheets = loopholes.loopholes(new_setup(tmp_path)).sheets
    policies, plans = ({row[0]: row[1:] for row in sheet.rows} for sheet in sheets)
    for parked in ("Park empty", "Park full"):
        _, gap, delivered, _ = policies[parked]
        assert gap.mean < 0 and delivered.mean < policies["rule"][2].mean
    assert max(plans, key=lambda title: plans[title][0].mean) == "With hindsight"


def drawing_once(savefig):
    def save(figure, target, **options):
        savefig(figure if isinstance(target, Path) else Figure(), target, **options)

    return save


def test_every_study_from_data_to_files(tmp_path, planned, monkeypatch):
    monkeypatch.setattr(loopholes, "SEARCHED", 2)
    monkeypatch.setattr(output.page, "DPI", 30)
    # Each figure is drawn for its file, so the page need not draw it again.
    monkeypatch.setattr(Figure, "savefig", drawing_once(Figure.savefig))
    data = measured_days(4, name="<b>days</b>", currency=r"$\x$")
    result = reproduce("all", None, data, AGC, "all", 2, tmp_path, workers=1)
    assert len(set(planned)) == len(planned)
    summary = json.loads((tmp_path / "studies.json").read_text())
    assert summary["version"] == 1 and list(summary["studies"]) == list(STUDIES)
    assert summary["fallbacks"] == {"plans": 1, "steps": 0, "of_days": 2 * len(planned)}
    assert "pv_intraday_mw" in summary["data"]["simulated"]
    assert "pv_mw" not in summary["data"]["simulated"]

    zoned, _, off = (np.array(run["days"]["profit"]) for run in summary["runs"][:3])
    row = summary["studies"]["table3"]["tables"][0]["rows"][0]
    assert list(row["Minus energy only"].values())[:3] == list(mean_interval(zoned - off))
    parts = [cell["mean"] for cell in list(row.values())[1:7]]
    assert np.dot(parts, [1, 1, -1, -1, 1, -1]) == pytest.approx(0, abs=1e-6)

    html = (tmp_path / "studies.html").read_text()
    assert "<b>" not in html and "&lt;b&gt;days" in html
    assert set(re.findall(r'(?:src|href)="(\w+):', html)) == {"data"}
    assert html.count("<img") == len(list(tmp_path.glob("figures/*.png"))) == len(output.PICTURES)
    assert f"1 of {2 * len(planned)} day-ahead plans" in html
    assert all(claim.verdict in str(result) for claim in result.claims)

    reproduce("fans", None, data, AGC, "all", 1, tmp_path)
    assert [path.name for path in tmp_path.glob("figures/*")] == ["fans.png"]


def test_the_tuned_verdict_is_shown_only_where_it_differs(tmp_path, planned, monkeypatch):
    def two_claims(setup):
        sign = 1 if setup.method == study_setup.PAPER else -1
        agreed = Claim("Agreed", exact(7 + sign), "above")
        return Study("Two claims", claims=[agreed, Claim("Disputed", exact(123 * sign), "above")])

    monkeypatch.setitem(STUDIES, "table4", two_claims)
    result = reproduce("table4", None, measured_days(2), AGC, "all", 1, tmp_path)
    agreed, disputed = result.summary["studies"]["table4"]["claims"]
    assert (agreed["ours"]["mean"], agreed["tuned"]["ours"]["mean"]) == (8, 6)
    assert (disputed["verdict"], disputed["tuned"]["verdict"]) == (HOLDS, FAILS)
    assert "2 hold, 0 do not, 0 undecided; the tuned MILP differs on 1" in result.headline()
    assert str(result).count("tuned MILP: ") == 1 and f"tuned MILP: {FAILS}, -123" in str(result)
    assert f"<td>{FAILS}, -123" in (tmp_path / "studies.html").read_text()


def test_the_command_plans_each_variant_and_resumes(tmp_path, monkeypatch, capsys):
    days = measured_days(2)
    write_tidy(days.with_series({"plan_mw": 0 * days["pv_mw"]}), tmp_path / "days.csv")
    monkeypatch.chdir(tmp_path)
    line = "pvstorage reproduce --studies table4 --data days.csv --days 1 --workers 1 --out out"
    monkeypatch.setattr(sys, "argv", line.split())

    def run():
        with pytest.raises(SystemExit) as stop:
            cli.main()
        assert stop.value.code == 0
        return capsys.readouterr().out, (tmp_path / "out" / "studies.json").read_text()

    said, saved = run()
    assert "own plan_mw is not used" in said and said.count(f"\n{UNDECIDED}") == 5
    runs = {run["policy"]: run for run in json.loads(saved)["runs"]}
    assert list(runs) == ["@".join(pair) for pair in study_setup.PAIRS.values()]
    assert len({run["data_fingerprint"] for run in runs.values()}) == 4

    pair = "milp-paper@milp-paper-robust"
    direct = evaluate_task(pair, *prepare_task(data="days.csv", days=1), workers=1)
    assert runs[pair]["days"]["profit"] == pytest.approx(direct.values(pair, "profit")[0])

    monkeypatch.setattr(benchmark, "run_job", None)
    monkeypatch.setattr(baselines, "make_planner", None)
    assert run() == (said, saved)


def test_planning_and_playing_both_get_the_workers_and_the_scheduler(tmp_path, monkeypatch):
    asked = []

    def in_place(function, jobs, workers, scheduler=None):
        if jobs:
            asked.append((workers, scheduler))
        return map(function, jobs)

    failing = ForecastPlanner(Config())
    failing.offer = lambda view: setattr(failing, "fallbacks", 1) or view.pv_day_ahead_mw
    monkeypatch.setattr(
        study_setup, "PAIRS", {(study_setup.PAPER, "stochastic"): ("rule", "milp-paper")}
    )
    monkeypatch.setattr(baselines, "make_planner", lambda *_: failing)
    for module in (offers, benchmark):
        monkeypatch.setattr(module, "run_jobs", in_place)
    setup = StudySetup(Config(), measured_days(3), AGC, "all", 1, tmp_path, 3, "tcp://127.0.0.1:1")
    assert setup.play(setup.config).plan_fallbacks == 1
    assert asked == [(3, "tcp://127.0.0.1:1")] * 2


def test_studies_are_chosen_by_name_and_all_are_in_the_help():
    assert choose(" Break_Even,table3,") == ["table3", "break-even"]
    for wrong in ("table6", ""):
        with pytest.raises(InputError, match=f"study '{wrong}' is not one of all, table3"):
            choose(wrong)
    assert ", ".join(STUDIES) in command.Studies.__metadata__[0].help


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("studies.html", "mine", "is not from pvstorage reproduce"),
        ("figures/figure5.png", "mine", "is not from pvstorage reproduce"),
        ("studies.json", '{"format": "pvstorage-studies", "version": 2}', "version 2 is newer"),
        ("figures", "a file", "cannot hold the results"),
    ],
)
def test_others_files_are_refused_before_any_work(tmp_path, planned, name, content, cause):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=cause):
        reproduce("table4", data=measured_days(2), out=tmp_path)
    assert (tmp_path / name).read_text() == content and not planned


def test_a_folder_in_use_is_refused_before_any_work(tmp_path, planned):
    with locked(tmp_path), pytest.raises(InputError, match="in use by another command"):
        reproduce("table4", data=measured_days(2), out=tmp_path)
    assert not planned
