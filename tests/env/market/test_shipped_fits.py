"""The built-in markets need no fit. `pvstorage rebuild-days --fits` remakes the shipped ones."""

import numpy as np
import pytest

from pvstorage_env import load_task
from pvstorage_env.forecasting import fitting, kept_fits


@pytest.fixture(autouse=True)
def nothing_kept(monkeypatch, tmp_path):
    monkeypatch.setenv("PVSTORAGE_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(fitting, "_RESULTS", {})


@pytest.mark.parametrize("preset", ["market", "week", "spikes", "shift"])
def test_a_built_in_market_finds_its_fit(preset, tmp_path):
    assert load_task(preset, split="validation").forecasts.fitted
    assert not list(tmp_path.rglob("*.fit"))


def test_a_shipped_fit_is_what_the_forecasters_make_today(tmp_path):
    shipped = load_task("market", split="validation").days
    fitting._RESULTS.clear()
    with kept_fits.collected_in(tmp_path):
        fresh = load_task("market", split="validation").days
    assert len(list(tmp_path.glob("*.fit"))) == 1
    for key in shipped.series:
        np.testing.assert_allclose(fresh[key], shipped[key], atol=1e-3)
