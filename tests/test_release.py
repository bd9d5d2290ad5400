"""The two promises to a release: its programs still run, and its stored files still load.

Each folder in `release/` was written by the release of that commit, through `release/record.py`.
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
from release import record

FOLDER = Path(record.__file__).parent
EPISODES = [
    pytest.param(release, old, id=f"{old['id']}-{old['source']}")
    for release in record.RELEASES
    for old in map(json.loads, (FOLDER / release / "episodes.jsonl").read_text().splitlines())
]
INTERRUPTED = [(name, run) for name, one in record.RELEASES.items() for run in one.interrupted]
SHIPPED = [(name, at) for name, one in record.RELEASES.items() for at in one.shipped_presets]
each_release = pytest.mark.parametrize("release", record.RELEASES)


def stored(release, name):
    return json.loads((FOLDER / release / name).read_text())


@pytest.fixture
def in_a_copy(release, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FOLDER / release, tmp_path / "copy"))


def takes_the_same_calls(old, new):
    positional = [name.strip("=") for name in old if not name.startswith("*")]
    known, now = ({name.strip("*=") for name in names} for names in (old, new))
    needed, needed_now = (
        {name.strip("*") for name in names if "=" not in name} for names in (old, new)
    )
    in_order = [name.strip("=") for name in new[: len(positional)]] == positional
    return in_order and known <= now and needed_now <= needed


@each_release
def test_every_public_name_takes_the_same_calls(release):
    broken = {}
    for name, old in stored(release, "names.json").items():
        new = record.signature(pkgutil.resolve_name(name))
        if old and not takes_the_same_calls(old.split(), new.split()):
            broken[name] = f"was ({old}), is ({new})"
    assert not broken


@pytest.mark.parametrize(
    "path", ["agc:two_second_signal", "days:Days", "noise:normals", "synthetic:synthetic_prices"]
)
def test_a_moved_module_is_found_at_its_old_path(path):
    old, new = (pkgutil.resolve_name(f"pvstorage_env.{at}{path}") for at in ("", "data."))
    assert old is new


def test_the_solver_that_the_manual_named_takes_the_same_calls():
    now = record.signature(ReferenceSolver).split()
    assert takes_the_same_calls(["shape", "time_limit_s="], now)


@each_release
def test_every_command_keeps_its_flags(release):
    now = record.flags()
    for command, flags in stored(release, "flags.json").items():
        assert set(flags.split()) <= set(now[command].split()), command


@pytest.mark.parametrize(("release", "old"), EPISODES)
def test_seeded_episodes_play_as_they_did(release, old, monkeypatch):
    monkeypatch.chdir(FOLDER / release)
    new = record.episode(old["id"], old["source"])
    assert new["day"] == old["day"]
    for key in ("info", "observations", "rewards"):
        assert new[key] == approx(old[key], rel=1e-6, abs=1e-4), key


@pytest.mark.parametrize(("release", "preset"), SHIPPED)
def test_the_shipped_agents_earn_what_they_did(release, preset):
    old = stored(release, "shipped.json")[preset]
    assert record.shipped_values(preset) == approx(old, rel=1e-4, abs=0.1)


@each_release
def test_stored_days_are_written_back_as_they_were(release, tmp_path):
    write_tidy(read_tidy(FOLDER / release / "days.csv"), tmp_path / "days.csv")
    for file in (FOLDER / release).glob("days*.csv"):
        assert (tmp_path / file.name).read_text().splitlines() == file.read_text().splitlines()


@each_release
def test_stored_agents_config_and_days_earn_the_same_in_their_old_folder(release, in_a_copy):
    evaluate(record.RELEASES[release].policies, out="result", days=1, **record.TASK)
    old, new = (pd.read_csv(folder / "result/days.csv") for folder in (FOLDER / release, Path()))
    pd.testing.assert_frame_equal(new[old.columns], old, rtol=1e-4, atol=0.1)
    summary = json.loads(Path("result/summary.json").read_text())
    assert summary.keys() >= stored(release, "result/summary.json").keys()


@pytest.mark.parametrize(("release", "run"), INTERRUPTED)
def test_an_interrupted_training_goes_on_from_its_checkpoint(release, run, in_a_copy, monkeypatch):
    play, rounds = trainer._Trainer._round, []

    def counted(self, *arguments):
        rounds.append(self.record.rounds)
        play(self, *arguments)

    monkeypatch.setattr(trainer._Trainer, "_round", counted)
    record.train_run(run, record.RELEASES[release].interrupted[run])
    assert rounds[0] == 1 and list(Path(run, "seed-0").glob("*.safetensors"))
