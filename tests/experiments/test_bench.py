"""The speed benchmark's plumbing. Its targets are not tested: timing is not repeatable."""

import json
from dataclasses import asdict

import pytest
from typer.testing import CliRunner

from pvstorage_env import InputError
from pvstorage_experiments.bench import PARTS, earlier, envs, run_parts
from pvstorage_experiments.bench.processes import run_python
from pvstorage_experiments.bench.result import Result
from pvstorage_experiments.bench.tables import speed_tables
from pvstorage_experiments.cli import app
from pvstorage_experiments.cli.bench import PARTS_HELP

RELEASED_KEYS = {"name", "value", "unit", "detail", "at_least", "at_most", "met"}
VERSIONS = {"python": "3.11.7", "numba": "0.60.0", "gymnasium": "1.2.0"}


def test_bench_prints_and_writes_each_ratio(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(envs, "PLANTS", 16)
    out = tmp_path / "bench.json"
    flags = ["bench", "--only", "Env, earlier", "--effort", "0", "--out", str(out)]
    printed = CliRunner().invoke(app, flags, catch_exceptions=False).output
    report = json.loads(out.read_text())
    results, tables = report["results"], speed_tables(report)
    assert [row["at_least"] for row in results] == [2, 1.5, 0.5, 0.8, 5, 1.7]
    for row in results:
        assert row.keys() >= RELEASED_KEYS and row["value"] > 0
        assert row["name"] in printed and f"| {row['name']} |" in tables
    assert "`pvstorage bench --effort 0` on" in tables and "### Steps of the envs" in tables
    assert "earlier version are left out; --earlier FOLDER" in caplog.text


def test_a_missed_target_is_said():
    assert "MISSED" in str(Result("speed", 1.4, "x", "", at_least=1.5))
    assert "MISSED" in str(Result("share", 11, "%", "", at_most=10))
    assert "<= 0: met" in str(Result("differences", 0, "", "", at_most=0))


def test_tables_show_misses_and_read_a_report_that_names_no_parts():
    rows = [asdict(Result("Memory", 1234.5, "MB", "a day", at_most=1000)) | {"met": False}]
    del rows[0]["part"]
    tables = speed_tables({"versions": VERSIONS, "results": rows})
    assert tables.endswith("| Memory | 1,234 MB | at most 1000 MB: **missed** | a day |\n")


def test_the_help_names_every_part():
    assert all(name in PARTS_HELP for name in PARTS)


def test_an_unknown_part_or_checkout_is_refused_before_any_runs(tmp_path):
    with pytest.raises(InputError, match="'envs' is not one of env, "):
        run_parts(["workers", "envs"])
    with pytest.raises(InputError, match="not a checkout"):
        run_parts(["workers"], checkout=tmp_path)


def test_every_package_of_the_earlier_version_comes_from_its_checkout(tmp_path):
    for name in earlier.PACKAGES:
        (tmp_path / name).mkdir()
        (tmp_path / name / "__init__.py").write_text(f"print('old {name}')")
    variables = earlier.install(tmp_path, str(tmp_path / "installed"))
    printed, _ = run_python("-c", f"import {', '.join(earlier.PACKAGES.values())}", **variables)
    assert printed.splitlines() == [f"old {name}" for name in earlier.PACKAGES]
