import errno
import io
import json
import runpy
import socket
import subprocess
import sys
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import pvstorage_baselines as baselines
from pvstorage_agents.kinds import agent_names
from pvstorage_env import Config, Signal, load_config
from pvstorage_env.config import PRESETS
from pvstorage_env.data import builtin
from pvstorage_env.data.builtin import builtin_days
from pvstorage_env.data.days import Days
from pvstorage_env.data.markets import generate_market
from pvstorage_env.reading.signal import write_signal
from pvstorage_env.tidy import read_tidy, write_tidy
from pvstorage_experiments import cli, prepare_task
from pvstorage_experiments.cli import options
from pvstorage_experiments.suite.tasks import TASKS
from support import ROOT

HEAVY = {"numpy", "gymnasium", "pvstorage_env", "pandas", "torch", "pyomo", "matplotlib"}


@pytest.fixture
def pvstorage(tmp_path, monkeypatch, capsys):
    """Runs the command in an empty folder; returns its exit code, output and errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "minari"))

    def pvstorage(line, main=cli.main):
        monkeypatch.setattr(sys, "argv", ["pvstorage", *line.split()])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return pvstorage


def modules_after(code):
    script = f"import sys\n{code}\nprint(*{{name.partition('.')[0] for name in sys.modules}})"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return set(done.stdout.splitlines()[-1].split())


def measured_days(count=2):
    days = builtin_days().take(range(count))
    return Days(days.dates, {key: days[key] for key in ("pv_mw", "price_day_ahead")})


def test_help_imports_nothing_heavy():
    code = """from pvstorage_experiments.cli import app
for line in ([], *([command.name] for command in app.registered_commands)):
    app([*line, "--help"], standalone_mode=False)"""
    assert not modules_after(code) & HEAVY


@pytest.mark.parametrize(
    ("listed", "registry"),
    [
        (options.BASELINES, baselines.BASELINES),
        (options.PLANNERS, baselines.PLANNERS),
        (options.ALGORITHMS, agent_names()),
        (options.PRESETS, PRESETS),
        (options.TASKS, TASKS),
    ],
    ids=["baselines", "planners", "algorithms", "presets", "tasks"],
)
def test_the_help_names_every_entry_of_the_registries(listed, registry):
    assert set(listed.split(", ")) == set(registry)


def test_the_rule_and_the_shipped_agents_need_neither_torch_nor_pyomo():
    code = """from pvstorage_experiments import evaluate
str(evaluate("rule,ppo,sac", days=1, score=False))"""
    assert not modules_after(code) & {"torch", "pyomo", "stable_baselines3", "distributed"}


def test_the_script_evaluates(pvstorage, tmp_path):
    code, output, _ = pvstorage(
        "--policies idle --days 2 --split Validation --no-score",
        lambda: runpy.run_path(str(ROOT / "evaluate.py"), run_name="__main__"),
    )
    assert code == 0 and "2 validation days" in output and "Simulated series: agc" in output
    summary = json.loads((tmp_path / "runs/evaluation/summary.json").read_text())
    assert list(summary["policies"]) == ["idle"]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("evaluate --policies idle --data absent.csv", "absent.csv"),
        ("evaluate --policies idle --config absent", "no such config file or preset"),
        ("evaluate --policies idle --split tests", "split 'tests'"),
        ("evaluate --policies idle --reference milp", "reference 'milp'"),
        ("plan --out days.csv --variant best", "variant 'best'"),
        ("plan --out days.csv --planner mlip", "planner 'mlip': did you mean milp"),
        ("fit-agc absent.csv", "absent.csv"),
    ],
)
def test_bad_input_is_one_message(pvstorage, tmp_path, line, cause):
    code, output, errors = pvstorage(line)
    assert (code, output) == (1, "") and cause in errors and errors.count("\n") == 1
    assert not list(tmp_path.iterdir())


@pytest.fixture
def no_scheduler():
    """A command that names a port of ours on which nothing listens."""
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        yield f"evaluate --policies idle --days 1 --scheduler 127.0.0.1:{silent.getsockname()[1]}"


def test_an_absent_scheduler_is_named(pvstorage, monkeypatch, no_scheduler):
    pytest.importorskip("distributed")
    monkeypatch.setattr("pvstorage_experiments.jobs.parallel.CONNECT_TIMEOUT_S", 0.2)
    code, _, errors = pvstorage(no_scheduler)
    assert code == 1 and "cannot connect" in errors


def test_a_missing_extra_says_what_to_install(pvstorage, monkeypatch, no_scheduler):
    monkeypatch.setitem(sys.modules, "distributed", None)
    code, _, errors = pvstorage(no_scheduler)
    assert code == 1 and 'pip install ".[cluster]"' in errors


def test_plan_adds_plans_that_evaluate_then_uses(pvstorage):
    write_tidy(measured_days(), "days.csv")
    assert pvstorage("plan --data days.csv --out planned.csv")[0] == 0
    planned = read_tidy("planned.csv")
    assert planned.plan_source == baselines.plan_source(Config())
    assert set(planned.series) == {"pv_mw", "price_day_ahead", "plan_mw"}
    task, _ = prepare_task(data="days.csv", workers=1)
    assert np.array_equal(task.days["plan_mw"], planned["plan_mw"][1:])

    write_tidy(
        replace(planned.with_series({"plan_mw": np.ones((2, 96))}), plan_source=""), "own.csv"
    )
    assert "--replace" in pvstorage("plan --data own.csv --out own.csv")[2]
    assert pvstorage("plan --data own.csv --out own.csv --replace")[0] == 0
    assert np.array_equal(read_tidy("own.csv")["plan_mw"], planned["plan_mw"])


@pytest.mark.parametrize("flags", ["", "--market"])
def test_rebuilding_leaves_the_released_days_alone(pvstorage, monkeypatch, tmp_path, flags):
    few = measured_days().with_series(dict.fromkeys(("plan_mw", "reserve_mw"), np.ones((2, 96))))
    (tmp_path / "data").mkdir()
    monkeypatch.setattr(builtin, "PATH", tmp_path / "data/builtin.npz")
    released = [builtin.PATH, builtin.offers_path("market")]
    for file in released:
        file.write_text("released")
    for name in ("generate_days", "market_days"):
        monkeypatch.setattr(builtin, name, lambda *_: few)
    monkeypatch.setattr("pvstorage_experiments.offers.rebuild._planned", lambda *_: few)
    assert pvstorage(f"rebuild-days {flags}")[0] == 0
    with np.load(*tmp_path.glob("runs/*.npz")) as written:
        assert (written["plan_mw" if flags else "paper"] == 100).all()
    for file in released:
        assert "released env id" in pvstorage(f"rebuild-days {flags} --out data/{file.name}")[2]
    np.savez("mine.npz", mine=1)
    assert "is not from rebuild-days" in pvstorage(f"rebuild-days {flags} --out mine.npz")[2]
    assert "ends in .npz" in pvstorage(f"rebuild-days {flags} --out days.csv")[2]
    assert {file.read_text() for file in released} == {"released"}


def test_fit_agc_prints_a_config(pvstorage):
    samples = np.random.default_rng(0).normal(0.1, 0.2, (3, 96, 1)).clip(-1, 1)
    write_signal(Signal(measured_days(3).dates, samples), Path("agc.csv"))
    output = pvstorage("fit-agc agc.csv --components 1 --keep-mean")[1]
    mixture = load_config(tomllib.loads(output)).regulation.mixture
    assert (*mixture.means, *mixture.stds) == pytest.approx(
        (samples.mean(), samples.std()), abs=1e-3
    )


@pytest.mark.parametrize(
    "flags",
    [
        "--policy rule --days 2",
        "--policy rule --data days.csv --split all --agc agc.csv",
        "--policy rule@forecast --days 2",
        "--policy rule@forecast --days 2 --config market --data market.csv",
        "--policy idle@forecast --days 2 --config market --data market.csv --split test "
        "--agc agc.csv",
    ],
)
def test_minari_loads_an_export_and_its_env_replays_it(pvstorage, monkeypatch, tmp_path, flags):
    minari = pytest.importorskip("minari")
    monkeypatch.setitem(sys.modules, "jax", None)
    days = measured_days()
    write_tidy(days.with_series({"plan_mw": days["pv_mw"] * 0.9}), "days.csv")
    write_tidy(generate_market(builtin_days().dates[:24]), "market.csv")
    samples = np.random.default_rng(0).uniform(-1, 1, (1, 96, 3))
    write_signal(Signal(days.dates[:1] - 100, samples), Path("agc.csv"))
    line = f"export --minari pvstorage/rule-v0 {flags}"
    assert pvstorage(line)[0] == 0
    assert "already exists" in pvstorage(line)[2]
    assert "a form like" in pvstorage("export --policy rule --minari rule")[2]

    for file in tmp_path.glob("*.csv"):
        file.unlink()
    dataset = minari.load_dataset("pvstorage/rule-v0")
    assert (dataset.total_episodes, dataset.total_steps) == (2, 192)
    env = dataset.recover_environment()
    for episode, start in zip(dataset, dataset.storage.get_episode_metadata([0, 1]), strict=True):
        first, _ = env.reset(seed=int(start["seed"]), options=start["options"])
        observations, rewards, ends, *_ = zip(*map(env.step, episode.actions), strict=True)
        assert np.array_equal(episode.observations, [first, *observations])
        assert episode.rewards.tolist() == list(rewards) and episode.terminations[-1] == ends[-1]


def test_an_export_refuses_runs_under_different_offers(pvstorage):
    pytest.importorskip("minari")
    code, _, errors = pvstorage("export --minari pvstorage/two-v0 --policy idle,idle@forecast")
    assert code == 1 and "need the same planner" in errors


def allocate_with_torch():
    pytest.importorskip("torch").empty(2**60, dtype=bool)


def fill_the_disk():
    raise OSError(errno.ENOSPC, "No space left on device", "scratch.bin")


@pytest.mark.parametrize(
    ("work", "message"),
    [
        (lambda: np.empty(2**60, bool), "too little memory"),
        (allocate_with_torch, "too little memory"),
        (fill_the_disk, "scratch.bin: cannot be written: No space"),
    ],
)
def test_a_lack_of_room_gets_one_line(pvstorage, monkeypatch, work, message):
    monkeypatch.setattr("pvstorage_experiments.evaluation.evaluate", lambda *_, **__: work())
    code, _, err = pvstorage("evaluate")
    assert code == 1 and message in err and err.count("\n") == 1


def test_a_label_that_the_console_lacks_is_shown_by_its_codes(pvstorage, monkeypatch):
    console = io.TextIOWrapper(io.BytesIO(), encoding="cp1252", write_through=True)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", console)
        code, _, err = pvstorage(
            "evaluate --policies 闲=idle --days 1 --workers 1 --quiet --no-score"
        )
    assert (code, err) == (0, "") and rb"\u95f2" in console.buffer.getvalue()
