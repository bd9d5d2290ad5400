from dataclasses import replace

import numpy as np
import pytest

import pvstorage_baselines as baselines
from pvstorage_env import Config, Days, InputError, Offer, Planner, load_task
from pvstorage_env.data.builtin import builtin_days
from pvstorage_env.data.plan_source import PlanSource
from pvstorage_env.tidy import read_tidy
from pvstorage_experiments import evaluate, evaluate_task, prepare_task
from pvstorage_experiments.jobs.journal import Journal
from pvstorage_experiments.offers import making
from pvstorage_experiments.offers.plan_file import write_plans
from pvstorage_experiments.offers.preparing import spread

OTHER = {"market": {"tracking_band": 0.1}}
RESERVE = {"regulation": {"commitment": "day_ahead"}}


@pytest.fixture
def planner(monkeypatch, tmp_path):
    """Stands in for the MILP, and counts the days that it is asked for."""

    class Third(Planner):
        count, failing = 0, ()

        def offer(self, view):
            Third.count += 1
            self.fallbacks += str(view.date) in self.failing
            return Offer(view.pv_day_ahead_mw / 3, np.full(96, 2.0))

    for name in ("milp", "milp-robust"):
        monkeypatch.setitem(baselines.PLANNERS, name, lambda config, priors: Third())
        entries = baselines.BASELINES[name], baselines.PLANNERS[name]
        monkeypatch.setitem(baselines.registry._AS_WRITTEN, name, entries)
    monkeypatch.setenv("PVSTORAGE_CACHE", str(tmp_path / "cache"))
    return Third


def plans(config=OTHER, days=3, **arguments):
    return prepare_task(config, days=days, workers=1, **arguments)[0].days["plan_mw"]


def test_days_are_spread_over_the_split():
    assert spread(365, 4).tolist() == [45, 136, 228, 319]
    assert spread(3, 10).tolist() == [0, 1, 2]
    with pytest.raises(InputError, match="1 or more"):
        spread(3, 0)


def test_shipped_plans_are_used_and_the_train_split_stays_shuffled(planner):
    task, priors = prepare_task(split="train", days=5)
    assert task.shuffled and len(task) == 5 and planner.count == 0
    assert priors.fingerprint() == baselines.fit_priors(load_task(split="train")).fingerprint()
    assert prepare_task(days=2)[1].fingerprint() == priors.fingerprint()


def few_days(source="", **offers):
    days = builtin_days().take(range(3))
    series = {key: values for key, values in days.series.items() if key != "plan_mw"}
    series |= {key: np.full((3, 96), float(value)) for key, value in offers.items()}
    return replace(days, series=series, plan_source=source)


@pytest.mark.parametrize("source", ["", "trader", "milp:0a1b:robust", "planner:forecast"])
def test_a_users_own_plan_is_kept_and_offers_no_reserve(planner, caplog, source):
    task, _ = prepare_task(RESERVE, few_days(source, plan_mw=1), split="all")
    assert (task.days["plan_mw"] == 1).all() and not task.reserve_mw.any() and planner.count == 0
    assert "no regulation is offered" in caplog.text


@pytest.mark.parametrize(
    ("days", "reserve_mw", "said"),
    [
        (few_days(), 2, "came without plans"),
        (few_days("forecast", plan_mw=1), 2, "came without plans"),
        (few_days("milp:0a1b", plan_mw=1, reserve_mw=5), 2, "for another config"),
        (few_days(reserve_mw=0), 0, "with the data's own reserve"),
        (few_days("milp:0a1b:own-reserve", plan_mw=1, reserve_mw=5), 5, "for another config"),
        (few_days(baselines.plan_source(Config()), plan_mw=1, reserve_mw=5), 5, "another config"),
    ],
)
def test_replanning_is_announced_and_keeps_an_own_reserve(planner, caplog, days, reserve_mw, said):
    task, _ = prepare_task(RESERVE, days, split="all", workers=1)
    assert (task.days["plan_mw"] == days["pv_day_ahead_mw"] / 3).all()
    assert (task.reserve_mw == reserve_mw).all() and said in caplog.text


def test_a_chosen_planner_replaces_any_offers(planner):
    days = few_days(plan_mw=1, reserve_mw=5)
    task, _ = prepare_task(RESERVE, days, split="all", planner="forecast")
    assert (task.days["plan_mw"] == days["pv_day_ahead_mw"]).all() and not task.reserve_mw.any()
    with pytest.raises(InputError, match="not both"):
        prepare_task(RESERVE, days, variant="robust", planner="forecast")


@pytest.mark.parametrize("choice", [{"variant": "robust"}, {"planner": "forecast"}])
def test_a_planned_file_gains_only_offers_and_keeps_them(planner, tmp_path, choice):
    days, out = few_days(), tmp_path / "planned.csv"
    measured = Days(days.dates, {key: days[key] for key in ("pv_mw", "price_day_ahead")})
    write_plans(out, RESERVE, measured, workers=1, **choice)
    planned = read_tidy(out)
    assert set(planned.series) == {*measured.series, "plan_mw", "reserve_mw"}
    planner.count = 0
    assert (plans(OTHER, None, data=out, split="all") == planned["plan_mw"]).all()
    assert planner.count == 0


def test_planning_a_file_replaces_a_users_offers_only_when_told(planner, tmp_path):
    out = tmp_path / "planned.csv"
    with pytest.raises(InputError, match="--replace"):
        write_plans(out, RESERVE, few_days("trader", plan_mw=1))
    said = write_plans(out, RESERVE, few_days(reserve_mw=5), workers=1)
    assert "Your own reserve_mw is kept" in said[1]
    write_plans(out, RESERVE | OTHER, out, workers=1)
    assert (read_tidy(out)["reserve_mw"] == 5).all()
    write_plans(out, RESERVE, out, replace_own=True, workers=1)
    assert (read_tidy(out)["reserve_mw"] == 2).all()
    write_plans(out, OTHER, out, workers=1)
    assert "reserve_mw" not in read_tidy(out).series


@pytest.mark.parametrize(
    ("text", "source"),
    [
        ("", PlanSource()),
        ("milp:mine", PlanSource(label="milp:mine")),
        ("forecast:own-reserve", PlanSource(label="forecast", own_reserve=True)),
        ("planner:forecast", PlanSource("forecast")),
        ("milp:0a1b:shipped", PlanSource("milp", "0a1b", shipped=True)),
        ("milp:0a1b:robust:own-reserve", PlanSource("milp-robust", "0a1b", own_reserve=True)),
    ],
)
def test_a_plan_source_is_read_as_it_is_written(text, source):
    assert PlanSource.parse(text) == source and str(source) == text


def test_shipped_and_new_plans_of_the_built_in_days_never_share_a_label(
    planner, tmp_path, monkeypatch
):
    days, out = few_days(baselines.plan_source(Config()), plan_mw=1), tmp_path / "planned.csv"
    monkeypatch.setattr("pvstorage_env.task.builtin_days", lambda config: days)
    paired = evaluate("idle@milp", split="all", workers=1, score=False).task_of("idle@milp").days
    write_plans(out, planner="milp", workers=1)
    assert read_tidy(out).plan_source == paired.plan_source
    assert read_tidy(out)["plan_mw"] == pytest.approx(paired["plan_mw"])
    write_plans(out)
    assert read_tidy(out).plan_source != paired.plan_source
    assert (plans(None, None, data=out, split="all") == 1).all()


def test_plans_are_cached_by_content(planner):
    first = plans()
    assert (plans() == first).all() and planner.count == 3
    plans(days=9)  # These hold the three.
    assert planner.count == 9
    plans(variant="robust")
    plans({"market": {"tracking_band": 0.2}})
    assert planner.count == 15
    days = builtin_days()
    forecast = days["pv_day_ahead_mw"].copy()
    forecast[-365 + 182] *= 0.5
    changed = plans(data=days.with_series({"pv_day_ahead_mw": forecast}))
    assert planner.count == 16 and changed[1] == pytest.approx(first[1] / 2)
    unseen = days["price_real_time"].copy()
    unseen[-365:] += 1
    assert (plans(data=days.with_series({"price_real_time": unseen})) == first).all()
    assert planner.count == 16


def test_a_replaced_planner_neither_reads_nor_poisons_the_cache(planner, monkeypatch):
    monkeypatch.setattr(making, "DAYS_PER_JOB", 1)
    first = plans(days=1)
    with monkeypatch.context() as patch:
        patch.setitem(baselines.PLANNERS, "milp", baselines.PLANNERS["forecast"])
        replaced = prepare_task(OTHER, days=3, workers=2)[0].days
    assert (replaced["plan_mw"] == replaced["pv_day_ahead_mw"]).all()
    assert (plans() == replaced["pv_day_ahead_mw"] / 3).all() and (plans()[1] == first).all()


def test_a_replaced_operator_neither_reads_nor_poisons_the_finished_days(tmp_path, monkeypatch):
    def added(name):
        return evaluate_task(name, *prepared, tmp_path, workers=1).values(name).item()

    prepared = prepare_task(days=1)
    rule, idle = added("rule"), added("idle")
    with monkeypatch.context() as patch:
        patch.setitem(baselines.BASELINES, "rule", baselines.BASELINES["idle"])
        assert added("rule") == idle
    assert added("rule") == rule != idle


def test_resuming_replans_from_views_that_the_planner_has_not_edited(tmp_path, monkeypatch):
    def planned(share):
        (tmp_path / "share.txt").write_text(str(share))
        result = evaluate_task("it=idle@scaled_view:offer", *prepared, tmp_path, workers=1)
        return result.task_of("it").days["plan_mw"]

    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "scaled_view.py").write_text(
        "from pathlib import Path\ndef offer(view):\n    plan = view.pv_day_ahead_mw\n"
        "    plan *= float(Path('share.txt').read_text())\n    return plan\n"
    )
    prepared = prepare_task(days=2)
    for share in (0.9, 0.5):
        assert (planned(share) == share * prepared[0].days["pv_day_ahead_mw"]).all()


def test_a_damaged_or_unwritable_cache_is_harmless(planner, tmp_path, monkeypatch):
    first = plans()
    (file,) = (tmp_path / "cache").rglob("*.log")
    file.write_bytes(file.read_bytes().replace(b"AAAA", b"BBBB", 1)[:-30])
    assert (plans() == first).all() and planner.count == 5
    monkeypatch.setenv("PVSTORAGE_CACHE", str(file))
    assert (plans() == first).all()


def test_plan_fallbacks_are_shown_every_time(planner, caplog):
    planner.failing = ("2025-03-02", "2025-07-02")
    plans()
    assert "2 of 3 day-ahead plans are fallbacks" in caplog.text
    result = evaluate("idle", OTHER, days=3, workers=1, score=False)
    assert result.summary["data"]["plan_fallbacks"] == 2 and "2 of them fallbacks" in result.text(
        True
    )


def test_the_plans_are_the_milps():
    task, priors = prepare_task(OTHER, days=2, workers=1)
    assert task.days.plan_source == baselines.plan_source(task.config)
    alone = baselines.plan_days(task.select([1]), priors)[0]
    assert np.array_equal(task.days["plan_mw"][1:], alone)


def test_a_journal_goes_on_after_a_line_that_was_cut_short(tmp_path):
    journal = Journal(tmp_path, "work")
    journal.add({"a": 0.1, "b": [2]})
    journal.path.write_bytes(journal.path.read_bytes()[:-2])
    journal.add({"c": 3})
    assert journal.read() == {"a": 0.1, "c": 3}


def test_no_damage_to_a_journal_gives_a_wrong_entry(tmp_path):
    journal, other, entries = (
        Journal(tmp_path, "work"),
        Journal(tmp_path, "other"),
        {"a": 1, "b": 2},
    )
    journal.add(entries)
    other.add({"a": 3})
    sound = journal.path.read_bytes()
    cut = [sound[:at] for at in range(len(sound))]
    changed = [head + byte + sound[len(head) + 1 :] for head in cut for byte in (b"7", b"\xff")]
    for content in (*cut, *changed, other.path.read_bytes()):
        journal.path.write_bytes(content)
        assert journal.read().items() <= entries.items()
    journal.path.unlink()
    journal.path.mkdir()
    assert journal.read() == {}
    with pytest.raises(InputError, match="cannot be written"):
        journal.add(entries)
