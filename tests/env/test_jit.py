"""Numba's cache is used while the source stays, and never gives old or damaged code."""

import errno
import importlib
import os
import sys
import time
from pathlib import Path

import numba
import pytest
from numba.core import caching

from pvstorage_env import source_hash
from pvstorage_env.model import jit, jit_cache

SOURCES = {
    "__init__": "",
    "rates": "RATE = 2",
    "rules": "from pvstorage_env.model.jit import rule\nfrom jit_tariff.rates import RATE\n"
    "@rule\ndef cost(mwh): return RATE * mwh",
    "bill": "from pvstorage_env.model.jit import jit\nfrom jit_tariff import rules\n"
    "@jit\ndef bill(mwh): return rules.cost(mwh)",
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "jit_tariff").mkdir()
    for name, text in SOURCES.items():
        (tmp_path / f"jit_tariff/{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 0)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "numba"))
    return tmp_path


@pytest.fixture
def start(folder, monkeypatch):
    """Imports the function as a new process would."""

    def start():
        for name in [name for name in sys.modules if name.startswith("jit_tariff")]:
            del sys.modules[name]
        monkeypatch.setattr(source_hash, "_LOADED_AT", time.time())
        monkeypatch.setattr(source_hash, "_THIS_PROCESS", os.urandom(8))
        return importlib.import_module("jit_tariff.bill").bill

    return start


def billed(bill):
    """The result, and whether the code came from the cache."""
    return bill(10), bool(bill.stats.cache_hits)


def set_rate(folder, rate):
    (folder / "jit_tariff/rates.py").write_text(f"RATE = {rate}")


def test_a_constant_two_imports_away_renews_the_cache(folder, start):
    assert [billed(start()), billed(start())] == [(20, False), (20, True)]
    set_rate(folder, 3)
    assert [billed(start()), billed(start())] == [(30, False), (30, True)]
    assert len(list(folder.glob("numba/*/*"))) == 1


@pytest.mark.parametrize(
    "failing", [(Path, "write_bytes"), (caching._CacheLocator, "ensure_cache_path")]
)
def test_a_full_disk_is_no_error_and_revives_no_old_rule(folder, start, monkeypatch, failing):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    billed(start())
    set_rate(folder, 3)
    bill = start()
    with monkeypatch.context() as patch:
        patch.setattr(*failing, full)
        assert billed(bill) == (30, False)
    assert billed(start()) == (30, False)


@pytest.mark.parametrize(
    "damage", [lambda code: code[: len(code) // 2], lambda code: code.replace(b"bill", b"bull")]
)
def test_a_damaged_entry_heals(folder, start, damage):
    billed(start())
    (entry,) = folder.glob("numba/*/*")
    entry.write_bytes(damage(entry.read_bytes()))
    assert [billed(start()), billed(start())] == [(20, False), (20, True)]


def test_code_loaded_before_an_edit_is_not_kept_as_the_edited(folder, start):
    bill = start()
    set_rate(folder, 3)
    os.utime(folder / "jit_tariff/rates.py", (time.time(),) * 2)  # The system's own is coarser.
    assert [billed(bill), billed(start())] == [(20, False), (30, False)]


def test_a_numba_whose_cache_cannot_be_watched_is_not_cached(folder, monkeypatch):
    monkeypatch.setattr(jit_cache, "_Cache", lambda function: object())
    with pytest.warns(UserWarning, match="compiles afresh"):
        assert jit.jit(jit.rule).stats.cache_path is None
