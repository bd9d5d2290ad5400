"""The two promises to a release: its programs still run, and its stored files still load.

The folder `release/0.1.0` was written by that release itself, through `release/record.py`.
"""

import json
import pkgutil
import shutil
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

from pvstorage_agents import trainer
from pvstorage_baselines.milp.solvers import ReferenceSolver
from pvstorage_env.tidy import read_tidy, write_tidy
from pvstorage_experiments import evaluate
from pvstorage_experiments.training import train
from release import record

STORED = Path(record.__file__).with_name("0.1.0")
EPISODES = [json.loads(line) for line in (STORED / "episodes.jsonl").read_text().splitlines()]


def stored(name):
    return json.loads((STORED / name).read_text())


@pytest.fixture
def in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "copy"))


def takes_the_same_calls(old, new):
    positional = [name.strip("=") for name in old if not name.startswith("*")]
    known, now = ({name.strip("*=") for name in names} for names in (old, new))
    needed, needed_now = (
        {name.strip("*") for name in names if "=" not in name} for names in (old, new)
    )
    in_order = [name.strip("=") for name in new[: len(positional)]] == positional
    return in_order and known <= now and needed_now <= needed


def test_every_public_name_takes_the_same_calls():
    broken = {}
    for name, old in stored("names.json").items():
        new = record.signature(pkgutil.resolve_name(name))
        if old and not takes_the_same_calls(old.split(), new.split()):
            broken[name] = f"was ({old}), is ({new})"
    assert not broken


def test_the_solver_that_the_manual_named_takes_the_same_calls():
    now = record.signature(ReferenceSolver).split()
    assert takes_the_same_calls(["shape", "time_limit_s="], now)


def test_every_command_keeps_its_flags():
    now = record.flags()
    for command, flags in stored("flags.json").items():
        assert set(flags.split()) <= set(now[command].split()), command


@pytest.mark.parametrize("old", EPISODES, ids=lambda old: f"{old['id']}-{old['source']}")
def test_seeded_episodes_play_as_they_did(old, monkeypatch):
    monkeypatch.chdir(STORED)
    new = record.episode(old["id"], old["source"])
    assert new["day"] == old["day"]
    for key in ("info", "observations", "rewards"):
        assert new[key] == approx(old[key], rel=1e-6, abs=1e-4), key


def test_stored_days_are_written_back_as_they_were(tmp_path):
    write_tidy(read_tidy(STORED / "days.csv"), tmp_path / "days.csv")
    for name in ("days.csv", "days.agc.csv"):
        assert (tmp_path / name).read_text() == (STORED / name).read_text()


def test_a_stored_policy_config_and_days_earn_the_same_in_their_old_folder(in_a_copy):
    evaluate("rule,mine=./finished", out="result", **record.TASK)
    old, new = (pd.read_csv(folder / "result/days.csv") for folder in (STORED, Path()))
    pd.testing.assert_frame_equal(new[old.columns], old, rtol=1e-4, atol=0.1)
    summary = json.loads(Path("result/summary.json").read_text())
    assert summary.keys() >= stored("result/summary.json").keys()


def test_an_interrupted_training_goes_on_from_its_checkpoint(in_a_copy, monkeypatch):
    play, rounds = trainer._Trainer._round, []

    def counted(self, *arguments):
        rounds.append(self.record.rounds)
        play(self, *arguments)

    monkeypatch.setattr(trainer._Trainer, "_round", counted)
    train("ppo", "interrupted", **record.TRAINING)
    assert rounds[0] == 1 and Path("interrupted/seed-0/policy.json").exists()
