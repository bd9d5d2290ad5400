"""The built-in days, simulated series and simulated AGC."""

import numpy as np
import pytest
from pytest import approx

from pvstorage_env import Config, Days, load_config, load_task
from pvstorage_env.data import builtin
from pvstorage_env.data.agc import fit_mixture, simulate_agc, two_second_signal
from pvstorage_env.data.simulate import complete
from pvstorage_env.task import load_signal
from support import SHARED, needs_shared


def test_the_shipped_file_holds_what_the_generator_makes():
    shipped, fresh = builtin.builtin_days(), builtin.generate_days()
    assert builtin.PATH.stat().st_size < 5e6
    assert [len(shipped.split_indices(s)) for s in ("train", "validation", "test")] == [
        1095,
        90,
        365,
    ]
    for key, values in fresh.series.items():
        np.testing.assert_allclose(shipped[key], values, atol=0.011)


def test_built_in_days_resemble_the_papers():
    days = builtin.builtin_days()
    pv_mw, price = days["pv_mw"], days["price_real_time"]
    assert (pv_mw * price).sum(axis=1).mean() / 4 == approx(95_000, rel=0.05)
    assert price[:, 48:56].mean() < price.mean() < price[:, 72:84].mean()
    assert 0 < (price < 0).mean() < 0.05
    clear_of_the_cap = (pv_mw > 2) & (pv_mw < 25)
    for key, size in (("pv_day_ahead_mw", 0.15), ("pv_intraday_mw", 0.1)):
        assert (days[key][clear_of_the_cap] / pv_mw[clear_of_the_cap]).std() == approx(
            size, rel=0.1
        )
    assert (np.abs(days["price_real_time_forecast"] - price) <= 0.1 * np.abs(price) + 0.02).all()
    assert {"pv_mw", "price_real_time", "agc"} <= set(load_task().simulated)


@pytest.mark.parametrize("price", ["price_real_time", "price_day_ahead"])
def test_missing_series_are_seeded_by_date_labelled_and_never_copies(price):
    source = builtin.builtin_days().take(range(100, 104))
    bare = Days(source.dates, {key: source[key] for key in ("pv_mw", price)})
    full, alone = complete(bare, Config()), complete(bare.take([2]), Config())
    assert full.simulated == full.series.keys() - {"pv_mw", price}
    assert len(full.simulated) == 5
    for key in full.simulated:
        np.testing.assert_array_equal(full[key][2], alone[key][0])
        assert not any(np.allclose(full[key], truth, rtol=0.01) for truth in bare.series.values())


def test_a_fitted_mixture_reproduces_its_sample():
    means = simulate_agc(builtin.DATES[:20], Config().regulation)
    config = load_config({"regulation": {"mixture": fit_mixture(means / 2).model_dump()}})
    again = simulate_agc(builtin.DATES[20:80], config.regulation)
    assert again.std() == approx(means.std() / 2, rel=0.05)


def statistics(signal):
    flat = signal.ravel()
    return [
        np.abs(flat).mean(),
        450 * np.abs(np.diff(flat)).mean(),
        signal.mean(axis=2).std(),
        (np.abs(flat) > 0.999).mean(),
    ]


def test_the_two_second_signal_has_regds_autocorrelation():
    flat = two_second_signal(builtin.DATES[:20]).ravel()
    correlations = [np.corrcoef(flat[:-lag], flat[lag:])[0, 1] for lag in (30, 150, 450)]
    assert correlations == approx([0.77, 0.24, 0], abs=0.05)


@needs_shared
def test_the_two_second_signal_matches_regd():
    recorded = load_signal(SHARED / "data" / "pjm-regd").samples
    simulated = two_second_signal(builtin.DATES[:20])
    assert statistics(simulated) == approx(statistics(recorded), rel=0.15)
