"""Writing files: scratch files, names and the cache's checksum."""

import os
import subprocess
import sys

import pytest

from pvstorage_env import InputError
from pvstorage_env.files import (
    atomic_path,
    check_name,
    read_cached,
    scratch_folder,
    write_cached,
    write_text,
)

KILLED = """
import os, sys
from pvstorage_env.files import atomic_path, scratch_folder
with atomic_path(sys.argv[1]) as scratch, scratch_folder() as folder:
    scratch.write_text("half")
    (folder / "log").write_text("half")
    os._exit(9)
"""


@pytest.fixture
def after_a_kill(tmp_path, tmp_path_factory, monkeypatch):
    temporary = tmp_path_factory.mktemp("temporary")
    monkeypatch.setenv("TMPDIR", str(temporary))
    monkeypatch.setattr("tempfile.tempdir", None)
    subprocess.run([sys.executable, "-c", KILLED, tmp_path / "traces.csv"])
    return temporary


def test_the_next_write_removes_a_killed_writers_scratch_file(tmp_path, after_a_kill):
    (tmp_path / ".days.0123abcd.tmp.csv").write_text("from another computer, or release")
    (tmp_path / ".days.tmp.csv").write_text("the user's")
    assert len(list(tmp_path.iterdir())) == 3
    write_text(tmp_path / "days.csv", "whole")
    assert sorted(path.name for path in tmp_path.iterdir()) == [".days.tmp.csv", "days.csv"]


def test_the_next_scratch_folder_removes_that_of_a_killed_command(after_a_kill):
    assert list(after_a_kill.glob("*/log"))
    with scratch_folder() as first, scratch_folder() as second:
        assert set(after_a_kill.iterdir()) == {first, second}
    assert not list(after_a_kill.iterdir())


def test_a_living_writers_scratch_file_stays(tmp_path):
    with atomic_path(tmp_path / "a.csv") as scratch:
        scratch.write_text("slow")
        write_text(tmp_path / "a.csv", "quick")
    assert (tmp_path / "a.csv").read_text() == "slow"


def test_a_replaced_file_keeps_its_permissions_and_a_pipe_is_refused(tmp_path):
    (tmp_path / "a.csv").touch(0o600)
    write_text(tmp_path / "a.csv", "from caf\udce9.csv")
    assert (tmp_path / "a.csv").stat().st_mode & 0o777 == 0o600
    assert (tmp_path / "a.csv").read_text() == "from caf%E9.csv"
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="is a device or a pipe"):
        write_text(tmp_path / "pipe", "text")


def test_an_output_is_not_named_like_another_format():
    for name in ("a.json", "A.JSON", "a", "a.2024"):
        check_name(name, ".json")
    for name in ("a.csv", "a.json.gz", "a.ZIP"):
        with pytest.raises(InputError, match="is a JSON file; end its name with .json"):
            check_name(name, ".json")


def test_any_damage_to_a_cached_file_is_a_miss(tmp_path):
    path = tmp_path / "kept"
    assert read_cached(path) is None
    write_cached(path, b"weights")
    whole = path.read_bytes()
    assert read_cached(path) == b"weights"
    for at in range(len(whole)):
        for damaged in (whole[:at], whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]):
            path.write_bytes(damaged)
            assert read_cached(path) is None
    write_cached(path / "below a file", b"is no error")
