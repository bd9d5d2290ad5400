"""Settings for every test."""

import os
import signal
from unittest import mock

import pytest
from hypothesis import settings

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ["COLUMNS"] = "150"  # Printed notes wrap at the terminal's width.

# A shell's background job ignores Ctrl-C, which the processes that tests interrupt would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep cached plans out of the user's own cache."""
    os.environ["PVSTORAGE_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session", autouse=True)
def search_for_constants():
    """Fitting `milp-fitted` takes minutes, so it is left out. This yields the real search."""
    from pvstorage_baselines.milp import fitting

    search = fitting.attempts
    with mock.patch.object(fitting, "attempts", lambda *_: iter(())):
        yield search
