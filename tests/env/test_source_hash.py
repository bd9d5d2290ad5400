"""The hash that keeps every cache in step with the source."""

import os
import shutil
import time

import pytest

from pvstorage_env import source_hash as hashing


@pytest.fixture
def package(tmp_path, monkeypatch):
    (tmp_path / "tariff/rates").mkdir(parents=True)
    for name in ("__init__.py", "rates/day.py", "rates/night.toml"):
        (tmp_path / "tariff" / name).write_text("RATE = 2")
    monkeypatch.syspath_prepend(tmp_path)
    return tmp_path / "tariff"


@pytest.fixture
def hash_in(monkeypatch):
    """The hash as a process of this name finds it, which began after the edits or before them."""

    def found(process, began_after=True):
        monkeypatch.setattr(hashing, "_THIS_PROCESS", process.encode())
        monkeypatch.setattr(hashing, "_LOADED_AT", time.time() if began_after else 0)
        return hashing.source_hash("tariff")

    return found


@pytest.mark.parametrize("name", ["rates/day.py", "rates/night.toml"])
def test_any_file_changes_the_hash_though_its_size_and_time_stay(package, hash_in, name):
    before, status = hash_in("a"), (package / name).stat()
    (package / name).write_text("RATE = 3")
    os.utime(package / name, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert hash_in("a") != before


def test_processes_and_installations_share_the_hash(package, hash_in, monkeypatch):
    before = hash_in("a")
    elsewhere = shutil.copytree(package, package.parent / "elsewhere/tariff")
    (elsewhere / "rates/day.nbc").write_text("machine code")
    (elsewhere / "rates/.#day.py").symlink_to("an editor's lock")
    monkeypatch.syspath_prepend(elsewhere.parent)
    assert hash_in("b") == before


def test_a_process_whose_source_was_edited_under_it_shares_its_hash_with_none(package, hash_in):
    assert len({hash_in("a", False), hash_in("b", False), hash_in("c")}) == 3


def test_a_package_without_source_is_an_error():
    with pytest.raises(ModuleNotFoundError, match="no_such_package"):
        hashing.source_hash("no_such_package")
