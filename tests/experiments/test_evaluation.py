import copy
import json
import shutil
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from rich.cells import cell_len

import pvstorage_baselines as baselines
from pvstorage_env import LEDGER_KEYS, InputError, Policy, load_task
from pvstorage_env.data.builtin import builtin_days
from pvstorage_experiments import evaluate, evaluate_task, prepare_task, trace_day
from pvstorage_experiments.jobs.folders import LOCK, locked
from pvstorage_experiments.report.tables import tables
from support import flat_day, one_signal, play

ODD_LABEL = "=1+1 <script>$x^$ 中"


class Steady(Policy):
    def __init__(self, battery=0.0, bid=-1.0):
        self.action = np.array([battery, bid, 0.0])

    def act(self, observation, view):
        return self.action


@pytest.fixture(scope="module")
def prepared():
    return prepare_task(days=4)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    out = tmp_path_factory.mktemp("saved")
    policies = {"rule": "rule", ODD_LABEL: Steady(0, 0)}
    return evaluate(policies, days=3, out=out, workers=1, traces=True), out


def figures(result):
    return result.days.drop(columns="seconds")


@pytest.mark.parametrize(
    ("score", "agc", "notes"),
    [
        ("soc", None, []),
        ("measured", None, ["one AGC value a step"]),
        ("measured", one_signal([0.2, -0.2]), ["1 recorded day(s) that every split shares"]),
    ],
)
def test_a_shared_or_coarse_signal_is_noted(score, agc, notes):
    config = {"regulation": {"score": score}}
    said = evaluate("idle@forecast", config, agc=agc, days=1)
    assert len(said.summary["warnings"]) == len(notes)
    assert all(note in said.summary["warnings"][0] for note in notes)


def test_the_ledger_comes_from_stepping_the_env(prepared):
    task, priors = prepared
    result = evaluate_task("rule", task, priors, workers=1)
    trace = play(task, baselines.make_baseline("rule", task.config, priors), day=2)[0].trace()
    row = result.days.iloc[2]
    assert row["day"] == str(task.days.dates[2])
    assert [row[key] for key in LEDGER_KEYS] == [trace[key].sum() for key in LEDGER_KEYS]
    for other in (result.trace("rule", row["day"]), trace_day("rule", task, priors, 2)):
        assert all(np.array_equal(other[key], trace[key]) for key in trace)


def test_the_diagnostics_of_a_day_worked_by_hand(prepared):
    # Two steps of a normal signal, then an emergency that outlasts the battery.
    agc = np.r_[0.5, -0.5, np.full(8, 0.9), np.zeros(86)]
    day = flat_day(agc=agc, pv_mw=10, plan_mw=np.r_[np.full(72, 10), np.full(24, 20)])
    task = load_task(data=day, split="all")
    result = evaluate_task({"bids": Steady(0, 1)}, task, prepared[1])
    row = result.summary["policies"]["bids"]
    down, up = 7 * 0.25 / 0.95 / 24, 7 * 0.25 * 0.95 / 24
    drained = 0.5 - down + up - 0.05
    assert row["cycles"] == pytest.approx((down + up + drained) / 2)
    assert row["in_band"] == 0.75
    assert row["delivered"] == pytest.approx(
        {"deadband": None, "normal": 1, "sub_emergency": None, "emergency": drained * 22.8 / 28}
    )


def test_the_summary_compares_with_the_milp_and_the_oracle():
    result = evaluate("idle, Ceiling=oracle, MILP", days=1, workers=1)
    idle, oracle, milp = result.days["added_value"]
    summary = result.summary
    row = summary["policies"]["idle"]
    assert summary["reference"] == "milp" and idle < milp < oracle
    assert row["difference"]["mean"] == pytest.approx(idle - milp) and row["days_won"] == 0
    assert row["share_of_reference"]["mean"] == pytest.approx(idle / milp)
    assert row["share_of_oracle"]["mean"] == pytest.approx(idle / oracle)
    assert summary["oracle"]["grid_error"] == pytest.approx(baselines.ORACLE_GRID_ERROR * oracle)
    assert "no policy beat it" in result.text(details=True) and "approximate" not in str(result)


def test_a_beaten_or_approximate_oracle_is_reported(prepared, monkeypatch):
    poor = Steady(1, -1)
    poor.approximate, poor.foresee = True, lambda task, day: None
    monkeypatch.setattr(baselines, "make_baseline", lambda *arguments: poor)
    monkeypatch.setattr("pvstorage_experiments.evaluating.rollout._READY", {})
    result = evaluate_task({"oracle": "oracle", "mine": Steady(0, 0)}, *prepared, workers=1)
    excess = (result.values("mine") - result.values("oracle")).max()
    assert result.summary["oracle"]["largest_excess"] == pytest.approx(excess)
    assert result.summary["policies"]["mine"]["share_of_oracle"] is None
    text = " ".join(result.text(details=True).split())
    assert "which exceeds it" in text and "Of oracle (approximate)" in text
    assert "base is negative" in text


def test_runs_are_pooled_and_keep_their_rows(prepared):
    runs = [Steady(0, 0), Steady(0, 0.5), Steady(0, 1)]
    result = evaluate_task({"idle": "idle", "agent": runs}, *prepared, workers=1)
    values, row = result.values("agent"), result.summary["policies"]["agent"]
    assert values.shape == (3, 4) and result.days["run"].nunique() == 4
    assert row["added_value"]["mean"] == pytest.approx(values.mean())
    assert row["worst_5_percent"] == pytest.approx(values.min(axis=1).mean())
    assert row["days_won"] == 4 and "agent (3 runs)" in str(result)


def test_fallbacks_are_counted_by_day_and_only_decisions_are_timed(prepared, monkeypatch):
    class Stumbles(Policy):
        def act(self, observation, view):
            self.fallbacks += view.step in (0, 50)
            return [0, 0, 0]

    ticks = iter(range(10**6))
    monkeypatch.setattr(
        "pvstorage_experiments.evaluating.rollout.time.perf_counter", lambda: next(ticks)
    )
    days = evaluate_task(Stumbles, *prepared, workers=1).days
    assert days["fallbacks"].tolist() == [2] * 4 and days["seconds"].tolist() == [96] * 4


def test_finished_days_are_reused_policy_by_policy(prepared, tmp_path):
    task, priors = prepared
    first = evaluate_task("rule", task.select([1, 3]), priors, tmp_path, workers=1)
    second = evaluate_task("idle,renamed=rule", task, priors, tmp_path, workers=1)
    assert (first.reused_days, second.reused_days) == (0, 2)
    fresh = evaluate_task("idle,renamed=rule", task, priors, tmp_path, workers=1, resume=False)
    assert fresh.reused_days == 0 and figures(fresh).equals(figures(second))


def test_changed_inputs_or_code_reuse_nothing(prepared, tmp_path, monkeypatch):
    def reused(task, priors=prepared[1], policy="idle"):
        return evaluate_task(policy, task, priors, tmp_path, workers=1).reused_days

    days = builtin_days().take([0])
    task = load_task(data=days, split="all")
    assert (reused(task), reused(task)) == (0, 1)
    for key in ("pv_mw", "price_real_time", "plan_mw"):
        assert not reused(load_task(data=days.with_series({key: days[key] + 1}), split="all"))
    assert not reused(load_task(data=days.with_series({"agc": np.zeros((1, 96))}), split="all"))
    assert not reused(load_task({"battery": {"efficiency": 0.9}}, days, split="all"))
    assert not reused(task, baselines.fit_priors(load_task(split="validation")))
    assert not reused(task, policy=Steady()) and not reused(task, policy=Steady())
    monkeypatch.setattr("pvstorage_experiments.jobs.reuse.source_fingerprint", lambda: "edited")
    assert not reused(task)


def test_the_files_hold_the_results(saved):
    result, out = saved
    days = pd.read_csv(out / "days.csv")
    assert list(days)[:13] == ["policy", "day", *LEDGER_KEYS, "seconds", "fallbacks"]
    assert days["added_value"].tolist() == pytest.approx(result.days["added_value"].tolist())
    assert set(days["policy"]) == set(days["run"]) == {"rule", "'" + ODD_LABEL}
    summary = json.loads((out / "summary.json").read_text())
    assert summary == result.summary and "pv_mw" in summary["data"]["simulated"]
    assert summary["data"]["fingerprint"] == result.task.fingerprint()
    sums = pd.read_csv(out / "traces.csv").groupby(["policy", "day"], sort=False)["profit"].sum()
    assert sums.tolist() == pytest.approx(days["profit"].tolist())


def test_every_output_names_simulated_series_and_approximate_programs(
    prepared, tmp_path, monkeypatch
):
    day = flat_day(pv_mw=10, plan_mw=10)
    task = load_task({"ageing": {"model": "rainflow"}}, day, split="all")
    result = evaluate_task("idle,oracle", task, prepared[1], workers=1)
    monkeypatch.setattr("pvstorage_experiments.report.charts.day", lambda *_: "")
    result.save(tmp_path, traces=True)
    assert "pv_intraday_mw" in task.simulated and "pv_mw" not in task.simulated
    for name in ("days.csv", "traces.csv"):
        table = pd.read_csv(tmp_path / name)
        assert table["approximate"].equals(table["policy"] == "oracle")
        assert set(table["simulated"]) == {" ".join(task.simulated)}
        assert set(table["format_version"]) == {1}
    assert result.summary["policies"]["oracle"]["approximate"]
    for text in (result.text(details=True), (tmp_path / "report.html").read_text(encoding="utf-8")):
        assert "the paper preset, with ageing.model = rainflow" in text
        assert "oracle (approximate)" in text and "idle (approximate)" not in text
        assert f"Simulated series: {', '.join(task.simulated)}." in " ".join(text.split())


@pytest.mark.parametrize("columns", [60, 80])
def test_a_narrow_terminal_gets_every_figure_unwrapped(saved, monkeypatch, columns):
    monkeypatch.setenv("COLUMNS", "200")
    wide = str(saved[0])
    monkeypatch.setenv("COLUMNS", str(columns))
    narrow = str(saved[0])
    assert max(map(cell_len, narrow.splitlines())) <= columns < max(map(len, wide.splitlines()))
    assert set(narrow.split()) == set(wide.split())


def test_the_report_is_one_file_in_which_labels_stay_text(saved):
    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = texts.append
    parser.feed((saved[1] / "report.html").read_text(encoding="utf-8"))
    names = [tag for tag, _ in tags]
    links = [value[key] for _, value in tags for key in ("src", "href") if key in value]
    assert names.count("img") == 4 + 2 * 2 and "script" not in names
    assert all(link.startswith("data:") for link in links)
    assert ODD_LABEL in texts and any(text.startswith("Simulated series: agc") for text in texts)
    worst = saved[0].days.query("policy == 'rule'").nsmallest(1, "added_value")["day"].item()
    assert any(text.startswith(f"Worst day: {worst}") for text in texts)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("days.csv", "time,pv_mw\n", "is not from an evaluation"),
        ("summary.json", '{"format": "pvstorage-evaluation", "version": 2}', "version 2 is newer"),
    ],
)
def test_other_files_are_not_overwritten(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=cause):
        evaluate("idle", days=1, out=tmp_path)
    assert (tmp_path / name).read_text() == text


def test_a_folder_in_use_is_refused(saved, tmp_path):
    with locked(tmp_path):
        with pytest.raises(InputError, match="is in use"):
            evaluate("idle", days=1, out=tmp_path)
        with pytest.raises(InputError, match="is in use"):
            saved[0].save(tmp_path)
    assert not (tmp_path / "days.csv").exists()


@pytest.mark.parametrize(
    "step", ["report.evaluation_page.report_page", "evaluating.results.replay"]
)
def test_a_failed_evaluation_leaves_the_earlier_files(saved, tmp_path, monkeypatch, step):
    def files():
        return {path: path.read_bytes() for path in tmp_path.glob("*.*") if path.name != LOCK}

    def failing(*_):
        raise MemoryError

    shutil.copytree(saved[1], tmp_path, dirs_exist_ok=True)
    before = files()
    monkeypatch.setattr("pvstorage_experiments.report.evaluation_page.report_page", lambda *_: "")
    monkeypatch.setattr(f"pvstorage_experiments.{step}", failing)
    with pytest.raises(MemoryError):
        evaluate("idle", days=1, out=tmp_path, score=False)
    assert len(before) == 4 and files() == before


@pytest.mark.parametrize(
    ("means", "shown"),
    [((0.284, 0.34), ["0.284", "0.340"]), ((1e-12, 12.34), ["0.0", "12.3"]),
     ((0, 10663.4), ["0", "10,663"])],
)  # fmt: skip
def test_money_has_the_digits_that_the_plants_size_needs(saved, means, shown):
    summary = copy.deepcopy(saved[0].summary)
    for row, mean in zip(summary["policies"].values(), means, strict=True):
        row["added_value"] = {"mean": mean, "low": None, "high": None}
    table = tables(summary)["main"]
    assert [row[table.header.index("Added value")] for row in table.rows] == shown
