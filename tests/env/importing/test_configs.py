"""What `--config` changes in an import, and the config that an import writes."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pvstorage_env import load_config, load_task
from pvstorage_env.config import PRESETS
from pvstorage_env.data.checks import OPTIMISTIC
from pvstorage_env.errors import InputError
from pvstorage_env.importing import import_days
from pvstorage_env.tidy import read_tidy

TIMES = pd.date_range("2024-05-13", periods=240, freq="h")
PV = np.sin((TIMES.hour.to_numpy() - 6) / 12 * np.pi).clip(0) * 3.91
# The validation and test days are far dearer than the seven training days.
PRICES = np.where(np.arange(240) < 7 * 24, 59.0, 90.0) + np.resize([-5, 5], 240)
FITTED = {"forecasts": {"method": "fitted"}}


@pytest.fixture
def flags(save):
    name = save(pd.DataFrame({"time": TIMES, "pv_mw": PV, "price_day_ahead": PRICES}))
    return {"pv": name, "price_day_ahead": name, "out": "days.csv"}


def test_the_config_is_scaled_to_the_plant_and_the_training_prices(flags):
    _, summary = import_days(**flags, write_config=True)
    assert load_config("days.toml").changes_from(load_config()) == {
        "pv.capacity_mw": 4, "battery.power_mw": 1.4, "battery.energy_mwh": 2.4,
        "market.tracking_penalty": 30, "market.curtailment_penalty": 5,
        "regulation.capacity_price": 0.6, "regulation.mileage_price": 0.4,
        "ageing.cost_per_mwh": 2500,
    }  # fmt: skip
    assert "written to days.csv and days.toml" in summary
    assert "Warnings" not in summary
    assert len(load_task("days.toml", "days.csv")) == 7


@pytest.mark.parametrize("preset", PRESETS)
def test_the_config_keeps_its_preset_and_the_users_values(flags, preset):
    own = {
        "battery": {"power_mw": 3},
        "market": {"tracking_penalty": 12},
        "regulation": {"mixture": {"weights": [1], "means": [0], "stds": [0.3]}},
        "ageing": {"cycle_life": [[0.2, 9000], [1, 3000]]},
    }
    import_days(**flags, write_config=True, config={"preset": preset, **own}, pv_capacity_mw=5)
    config = load_config("days.toml")
    assert f'preset = "{preset}"' in Path("days.toml").read_text()
    assert config == config.replace(own)
    assert (config.pv.capacity_mw, config.battery.energy_mwh) == (5, 3)


def test_only_a_config_that_an_import_wrote_is_replaced(flags):
    import_days(**flags, write_config=True)
    import_days(**flags, write_config=True, scale_pv_to_mw=20, forecasts="fitted")
    config = load_config("days.toml")
    assert (config.pv.capacity_mw, config.forecasts.method) == (20, "fitted")
    assert 'preset = "market"' in Path("days.toml").read_text()
    Path("days.toml").write_text("# Mine")
    with pytest.raises(InputError, match="days.toml: --write-config would replace"):
        import_days(**flags, write_config=True)


@pytest.mark.parametrize("forecasts", ["simulated", "causal", "fitted"])
def test_a_battery_without_pv(flags, forecasts):
    flags |= {"pv": None, "reserve": "export.csv:pv_mw", "plan": "export.csv:pv_mw"}
    import_days(**flags, config={"pv": {"capacity_mw": 0}}, forecasts=forecasts, write_config=True)
    days = read_tidy("days.csv")
    assert not any(key.startswith("pv") for key in days.series)
    assert days["reserve_mw"].max() == 3.91
    assert load_config("days.toml").battery == load_config().battery
    with pytest.raises(InputError, match="--plan needs --pv"):
        import_days(**flags)


def test_noise_around_measured_prices_is_called_optimistic_last(flags):
    assert import_days(**flags)[1].endswith(OPTIMISTIC)
    for honest in ({"forecasts": "causal"}, {"config": FITTED}, {"price_day_ahead": None}):
        assert OPTIMISTIC not in import_days(**flags | honest)[1]


@pytest.mark.parametrize("how", [{"forecasts": "fitted"}, {"config": FITTED}])
def test_fitted_forecasts_get_only_what_was_measured(save, flags, how):
    save(pd.read_csv("export.csv").drop(index=25))
    days, _ = import_days(**flags, **how)
    assert (set(days.series), days.simulated) == ({"pv_mw", "price_day_ahead"}, set())
    assert days["price_day_ahead"][1, 4] == PRICES[24]  # The gap holds the value before it.
    with pytest.raises(InputError, match="fitted forecasts need --price"):
        import_days(pv="export.csv", **how)
