"""The speed benchmark's plumbing. Its targets are not tested: timing is not repeatable."""

import json

import pytest
from typer.testing import CliRunner

from pvstorage_env import InputError
from pvstorage_experiments.bench import PARTS, envs, measure, run_parts, timing
from pvstorage_experiments.bench.processes import run_probe
from pvstorage_experiments.bench.result import Result
from pvstorage_experiments.cli import app
from pvstorage_experiments.cli.bench import PARTS_HELP

RELEASED_KEYS = {"name", "value", "unit", "detail", "at_least", "at_most", "met"}


def test_bench_prints_and_writes_each_ratio(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(envs, "PLANTS", 16)
    out = tmp_path / "bench.json"
    flags = ["bench", "--only", "Env, earlier", "--effort", "0", "--out", str(out)]
    flags += ["--earlier", str(tmp_path)]
    printed = CliRunner().invoke(app, flags, catch_exceptions=False).output
    results = json.loads(out.read_text())["results"]
    assert [row["at_least"] for row in results] == [2, 1.5, 0.8, 8, 1.7, 0.9, 0.9]
    for row in results:
        assert row.keys() >= RELEASED_KEYS and row["value"] > 0
        assert row["name"] in printed
    assert "Skipping 'earlier'" in caplog.text and "--earlier is ignored" in printed


def test_a_missed_target_is_said():
    assert "MISSED" in str(Result("speed", 1.4, "x", "", at_least=1.5))
    assert "MISSED" in str(Result("share", 11, "%", "", at_most=10))
    assert "<= 0: met" in str(Result("differences", 0, "", "", at_most=0))


def test_the_help_names_every_part():
    assert all(name in PARTS_HELP for name in PARTS)


def test_an_unknown_part_is_refused_before_any_runs():
    with pytest.raises(InputError, match="'envs' is not one of env, "):
        next(run_parts(["workers", "envs"]))


def test_cases_take_turns_after_a_round_that_does_not_count():
    figures = iter([99, 99, 2, 1, 12, 3, 30, 10])
    assert timing.compared(lambda: next(figures), lambda: next(figures), 3) == (3, 12, 3)


def test_a_call_within_a_timed_call_counts_once(monkeypatch):
    monkeypatch.setattr(timing.time, "perf_counter", iter([0, 1, 3, 7]).__next__)
    watch = timing.Stopwatch()
    watch.timed(watch.timed(list))()
    monkeypatch.undo()
    assert watch.seconds == 7


def test_a_probe_reports_from_a_process_of_its_own():
    assert [seconds > 0 for seconds in run_probe("first_step")] == [True] * 3


def test_bench_replaces_only_its_own_file(tmp_path):
    out = tmp_path / "speed.json"
    for _ in range(2):
        measure([], 1.0, out, print)
    out.write_text('{"mine": 1}')
    with pytest.raises(InputError, match="is not from pvstorage bench"):
        measure([], 1.0, out, print)
