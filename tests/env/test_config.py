"""Validation and presets."""

import pytest

from pvstorage_env import Config, InputError, load_config
from pvstorage_env.errors import warn_once


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"batery": {}}, "did you mean 'battery'"),
        ({"battery": {"power": 3}}, "did you mean 'power_mw'"),
        ({"battery": {"power_mw": -1}}, "battery.power_mw"),
        ({"battery": {"power_mw": True}}, "power_mw"),
        ({"battery": {"energy_mwh": float("nan")}}, "battery.energy_mwh"),
        ({"battery": {"efficiency": 95}}, "battery.efficiency"),
        ({"battery": {"soc_min": 0.92}}, "soc_min < soc_max"),
        ({"battery": {"soc_initial": 0.01}}, "soc_initial"),
        ({"regulation": {"mode": "zones"}}, "regulation.mode"),
        ({"regulation": {"zones": [0.5, 0.2, 0.8]}}, "zones must not decrease"),
        ({"ageing": {"cycle_life": [[0.1, 100], [0.5, 900]]}}, "cycle_life rises"),
        ({"preset": "real"}, "preset 'real'"),
        ({"version": 99}, "version 99"),
        ("missing.toml", "missing.toml"),
    ],
)
def test_mistakes_are_refused_by_name(changes, words):
    with pytest.raises(InputError, match=words):
        load_config(changes)


def test_changes_apply_on_top_of_a_preset():
    config = load_config({"preset": "realistic", "battery": {"power_mw": 10}})
    assert config.changes_from(load_config("realistic")) == {"battery.power_mw": 10}
    assert config.battery.grid_charging
    assert load_config("paper") == Config()


def test_the_fingerprint_follows_values_and_not_their_spelling():
    same, other = (load_config({"battery": {"power_mw": value}}) for value in (14, 15))
    assert Config().fingerprint() == same.fingerprint() != other.fingerprint()


def test_an_own_cycle_life_under_a_presets_scale_draws_a_warning(caplog):
    warn_once.cache_clear()
    table = {"cycle_life": [[0.1, 60_000], [1.0, 4_000]]}
    load_config({"ageing": table})
    load_config({"ageing": table | {"life_scale": 10}}, "market").replace({"ageing": {}})
    assert not caplog.messages
    assert load_config({"ageing": table}, "market").ageing.life_scale == 10
    assert "life_scale of 10; set ageing.life_scale = 1" in caplog.text
    load_config({"ageing": {"life_scale": 3}}).replace({"ageing": table})
    assert "life_scale of 3" in caplog.text
