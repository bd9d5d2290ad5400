"""Compiled code goes stale with the content of whatever it was compiled from."""

import os
import subprocess
import sys

import numba
import pytest

from pvstorage_env.model import jit

# Each round forgets the modules and the stamps, as a new process would.
ROUNDS = """
import importlib, os, pathlib, sys
from pvstorage_env.model import jit

rates = pathlib.Path("tariff/rates.py")
for rate in (2, 2, 3):
    rates.write_text(f"RATE = {rate}")
    os.utime(rates, (0, 0))
    for name in [name for name in sys.modules if name.startswith("tariff")]:
        del sys.modules[name]
    jit.source_stamp.cache_clear(), jit._read.cache_clear()
    bill = importlib.import_module("tariff.bill").bill
    print(bill(10), len(bill.stats.cache_hits))
"""


def test_a_constant_two_imports_away_renews_the_cache_though_size_and_time_stay(tmp_path):
    (tmp_path / "tariff").mkdir()
    for name, text in {
        "__init__": "",
        "rules": "from pvstorage_env.model.jit import rule\nfrom tariff.rates import RATE\n"
        "@rule\ndef cost(mwh): return RATE * mwh",
        "bill": "from pvstorage_env.model.jit import jit\nfrom tariff import rules\n"
        "@jit\ndef bill(mwh): return rules.cost(mwh)",
    }.items():
        (tmp_path / "tariff" / f"{name}.py").write_text(text)
    settings = os.environ | {"NUMBA_DISABLE_JIT": "0"}
    command = [sys.executable, "-B", "-c", ROUNDS]
    done = subprocess.run(command, cwd=tmp_path, env=settings, capture_output=True, text=True)
    assert done.stdout.splitlines() == ["20 0", "20 1", "30 0"], done.stderr


@pytest.fixture
def module(tmp_path, monkeypatch):
    """An imported module, whose file the test writes."""
    made = type(sys)(tmp_path.name)
    made.__file__ = tmp_path / "module.py"
    monkeypatch.setitem(sys.modules, made.__name__, made)
    return made


def test_a_source_that_is_gone_is_an_error(module):
    with pytest.raises(FileNotFoundError):
        jit.source_stamp(module.__name__)


def test_an_import_that_cannot_be_followed_is_an_error(module):
    module.__file__.write_text("from . import rates")
    with pytest.raises(ImportError, match="absolute imports"):
        jit.source_stamp(module.__name__)


def test_a_numba_whose_cache_cannot_be_watched_is_not_cached(monkeypatch):
    options = []
    monkeypatch.setattr(numba, "njit", lambda **given: options.append(given) or (lambda made: made))
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 0)
    with pytest.warns(UserWarning, match="compiles afresh"):
        jit.jit(jit.rule)
    assert "cache" not in options[-1]
