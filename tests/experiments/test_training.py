import json
import pickle
import subprocess
import sys
import time
from dataclasses import replace

import pytest
from matplotlib.image import imread
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from pvstorage_agents.saved import load_policy
from pvstorage_agents.trainer import CHECKPOINT
from pvstorage_env.data.builtin import builtin_days
from pvstorage_env.errors import InputError
from pvstorage_env.tidy import write_tidy
from pvstorage_experiments import cli, evaluate
from pvstorage_experiments.training import seeds as training
from pvstorage_experiments.training import train
from pvstorage_experiments.training.curve import _draw
from support import ROOT

TINY = {"envs": 4, "group": 2, "layers": 8, "batch_size": 32, "augment_days": 0}
# Runs train.py with a checkpoint after each round, and stalls after the second.
STALLING = """
import pathlib, runpy, sys, time
from pvstorage_agents import trainer
trainer.CHECKPOINT_EVERY_S = 0
save = trainer.save_checkpoint
def save_and_stall(path, record, state):
    save(path, record, state)
    if record.rounds == 2:
        pathlib.Path("stalled").touch()
        time.sleep(600)
trainer.save_checkpoint = save_and_stall
runpy.run_path(sys.argv.pop(1), run_name="__main__")
"""


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    """Four days to train on, one to validate on and one to test on, with their own plans."""
    path = tmp_path_factory.mktemp("data") / "days.csv"
    write_tidy(replace(builtin_days().take(range(150, 156)), plan_source=""), path)
    return path


@pytest.fixture
def quick(data):
    def quick(out, **options):
        changes = TINY | {"layers": [8]} | options.pop("changes", {})
        usual = {"data": data, "steps": 16, "milp": False, "workers": 1, "changes": changes}
        return train("ppo", out, **usual | options)

    return quick


@pytest.fixture
def pvstorage(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def pvstorage(*arguments):
        monkeypatch.setattr(sys, "argv", ["pvstorage", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        return stop.value.code, *capsys.readouterr()

    return pvstorage


def flags(data, **changes):
    pairs = (("--set", f"{key}={value}") for key, value in (TINY | changes).items())
    return ["--data", str(data), "--workers", "1", *(text for pair in pairs for text in pair)]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def fingerprints(run):
    return [policy.fingerprint() for policy in run.policies]


def test_the_command_trains_seeds_that_evaluate_pools(pvstorage, data, tmp_path):
    code, out, err = pvstorage("train", "--steps", "1.5k", "--seeds", "0,1", *flags(data))
    assert code == 0, err
    assert "ppo seed 1: added value" in out and "of the MILP's" in out and "Training" in err
    run = tmp_path / "runs" / "ppo"
    policies = [load_policy(run / f"seed-{seed}") for seed in (0, 1)]
    assert policies[0].training["recipe"]["layers"] == [8]
    assert imread(run / "learning-curve.png").std() > 0
    curve = policies[1].training["curve"]
    last_row = (run / "learning-curve.csv").read_text().splitlines()[-1]
    assert last_row == f"1,{curve[-1][0]},{curve[-1][1]:.2f}"
    events = EventAccumulator(str(run / "seed-1" / "tensorboard")).Reload()
    logged = [event.value for event in events.Scalars("validation/added_value")]
    assert logged == pytest.approx([value for _, value in curve])
    pooled = evaluate({"mine": run}, data=data, split="validation", workers=1, score=False).values(
        "mine"
    )
    recorded = [policy.training["validation_added_value"] for policy in policies]
    assert pooled.mean() == pytest.approx(sum(recorded) / 2, rel=1e-5)


def test_the_curve_shows_the_milps_level(quick, data, tmp_path, monkeypatch):
    drawn = []
    saving = "pvstorage_experiments.training.run.save_curves"
    monkeypatch.setattr(saving, lambda *given: drawn.append(_draw(*given[:3])))
    run = quick(tmp_path, milp=True)
    level = evaluate("milp", data=data, split="validation", workers=1).values("milp").mean()
    (line,) = (line for line in drawn[0].axes[0].lines if line.get_label() == "MILP")
    assert line.get_ydata()[0] == run.milp == pytest.approx(level)


def test_a_killed_run_resumes_to_the_same_policy(pvstorage, data, tmp_path):
    line = ["--algo", "sac", "--steps", "1536", "--no-milp", *flags(data, updates=1)]
    command = [sys.executable, "-c", STALLING, ROOT / "train.py", *line, "--out", "killed"]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as process:
        deadline = time.monotonic() + 300
        while process.poll() is None and time.monotonic() < deadline:
            if (tmp_path / "stalled").exists():
                break
            time.sleep(0.05)
        second = pvstorage("train", *line, "--out", "killed", "--overwrite")
        process.kill()
        assert (tmp_path / "killed" / "seed-0" / CHECKPOINT).exists(), process.stderr.read()
    assert second[0] == 1 and "killed: is in use" in second[2]
    logs = tmp_path / "killed" / "seed-0" / "tensorboard"
    earlier_logs = set(logs.iterdir())
    for out in ("killed", "whole"):
        assert pvstorage("train", *line, "--out", out)[0] == 0
    killed, whole = load_policy("killed"), load_policy("whole")
    assert killed.fingerprint() == whole.fingerprint()
    assert killed.training["curve"] == whole.training["curve"]
    (log,) = set(logs.iterdir()) - earlier_logs
    resumed = EventAccumulator(str(log)).Reload().Scalars("train/added_value")
    assert [event.step for event in resumed] == [1152, 1536]
    together = EventAccumulator(str(logs)).Reload().Scalars("train/added_value")
    assert [event.step for event in together] == [384, 768, 1152, 1536]


@pytest.mark.parametrize(("room_bytes", "file"), [(0, "tfevents"), (9000, CHECKPOINT)])
def test_a_full_disk_is_named_and_the_run_resumes(quick, tmp_path, monkeypatch, room_bytes, file):
    resource = pytest.importorskip("resource")
    usual, train_seed = resource.getrlimit(resource.RLIMIT_FSIZE), training.train_seed

    def cramped(*arguments):
        resource.setrlimit(resource.RLIMIT_FSIZE, (room_bytes, usual[1]))
        try:
            return train_seed(*arguments)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, usual)

    whole = quick(tmp_path / "whole", steps=1536)
    with monkeypatch.context() as patch, pytest.raises(InputError, match=f"{file}.*be written"):
        patch.setattr("pvstorage_agents.trainer.CHECKPOINT_EVERY_S", 0)
        patch.setattr(training, "train_seed", cramped)
        quick(tmp_path / "full", steps=1536)
    assert fingerprints(quick(tmp_path / "full", steps=1536)) == fingerprints(whole)


def test_ctrl_c_says_how_to_go_on(pvstorage, data, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(training, "train_seed", interrupted)
    code, _, err = pvstorage("train", "--overwrite", *flags(data))
    assert code == 130 and "The same command, without --overwrite, resumes" in err


def test_another_run_is_replaced_only_when_asked(quick, tmp_path):
    first = quick(tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    before = contents(tmp_path)
    for other in ({"steps": 8}, {"changes": {"epochs": 9}}, {"config": "realistic"}):
        with pytest.raises(InputError, match="holds another run.*--overwrite"):
            quick(tmp_path, **other)
    with pytest.raises(InputError, match="holds another run.*data was"):
        quick(tmp_path, data=None)
    assert contents(tmp_path) == before

    policy_files = contents(tmp_path / "seed-0")
    assert fingerprints(quick(tmp_path, seeds=[0, 1]))[0] == fingerprints(first)[0]
    assert contents(tmp_path / "seed-0") == policy_files

    (tmp_path / "seed-0" / "plot.png").write_text("mine")
    assert fingerprints(quick(tmp_path, changes={"epochs": 9}, overwrite=True)) != fingerprints(
        first
    )
    assert not (tmp_path / "seed-1").exists() and (tmp_path / "notes.txt").read_text() == "mine"
    assert (tmp_path / "seed-0" / "plot.png").exists()


@pytest.mark.parametrize("name", ["run.json", "policy.json", "learning-curve.png"])
def test_files_that_training_did_not_write_are_never_replaced(quick, tmp_path, name):
    (tmp_path / name).write_text(json.dumps({"mine": 1}))
    before = contents(tmp_path)
    with pytest.raises(InputError, match=f"{name}.*move it"):
        quick(tmp_path, overwrite=True)
    assert contents(tmp_path) == before


def test_a_cluster_job_carries_its_inputs_and_returns_its_files(quick, tmp_path, monkeypatch):
    """test_parallel.py runs `run_jobs` on a real cluster; this stands in for its transport."""

    def remote(function, jobs, workers, scheduler):
        assert scheduler == "cluster"
        for packed in map(pickle.dumps, jobs):
            assert str(tmp_path).encode() not in packed
            yield function(pickle.loads(packed))

    local = quick(tmp_path / "local", seeds=[3, 4])
    monkeypatch.setattr(training, "run_jobs", remote)
    sent = quick(tmp_path / "sent", seeds=[3, 4], scheduler="cluster")
    assert fingerprints(sent) == fingerprints(local)
    assert any((tmp_path / "sent" / "seed-4" / "tensorboard").iterdir())


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--algo dqn", "not one of ppo-net, sac-net"),
        ("--steps 0", "--steps"),
        ("--steps nan", "--steps"),
        ("--steps 1,5M", "--steps"),
        ("--minutes -1", "minutes must be"),
        ("--seeds 1,1", "each once"),
        ("--seed -1", "seeds must be"),
        ("--seed one", "--seed"),
        ("--workers 0", "workers"),
        ("--set epoch=3", "did you mean 'epochs'"),
        ("--recipe none.toml", "none.toml"),
        ("--data none.csv", "none.csv"),
    ],
)
def test_mistakes_are_refused_before_anything_is_written(
    pvstorage, tmp_path, monkeypatch, line, message
):
    monkeypatch.delattr(training, "train_seed")  # A mistake let through must not train for minutes.
    code, _, err = pvstorage("train", *line.split())
    assert code in (1, 2) and message in err
    assert not any(tmp_path.iterdir())
