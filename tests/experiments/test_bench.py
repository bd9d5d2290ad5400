"""The speed benchmark's plumbing. Its targets are not tested: timing is not repeatable."""

import json

import pytest
from typer.testing import CliRunner

from pvstorage_env import InputError
from pvstorage_experiments.bench import run_parts
from pvstorage_experiments.bench.result import Result
from pvstorage_experiments.cli import app


def test_bench_prints_and_writes_each_ratio(tmp_path):
    out = tmp_path / "bench.json"
    flags = ["bench", "--only", "env, Agent", "--effort", "0", "--out", str(out)]
    printed = CliRunner().invoke(app, flags, catch_exceptions=False).output
    results = json.loads(out.read_text())["results"]
    assert [row["at_least"] for row in results] == [1.5, 1, 0.5, 100, 100]
    assert all(row["name"] in printed and row["value"] > 0 for row in results)


def test_a_missed_target_is_said():
    assert "MISSED" in str(Result("speed", 1.4, "x", "", at_least=1.5))
    assert "MISSED" in str(Result("share", 11, "%", "", at_most=10))
    assert "<= 0: met" in str(Result("differences", 0, "", "", at_most=0))


def test_an_unknown_part_is_refused_before_any_runs():
    with pytest.raises(InputError, match="'envs' is not one of env, milp"):
        run_parts(["workers", "envs"])
