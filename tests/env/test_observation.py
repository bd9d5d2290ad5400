"""What holds for every layout in the registry."""

import numpy as np
import pytest

from pvstorage_env import InputError, PVStorageEnv, PVStorageVectorEnv, load_task
from pvstorage_env.config import PRESETS
from pvstorage_env.observation import LAYOUTS
from support import flat_day, measured_market

ACTIONS = np.random.default_rng(0).uniform(-1, 1, (96, 3))


@pytest.fixture(params=[(preset, layout) for preset in PRESETS for layout in LAYOUTS], ids=str)
def task(request):
    preset, layout = request.param
    config = {"preset": preset, "env": {"observation": layout, "days": 1}}
    return load_task(config, measured_market(), split="validation")


def test_every_entry_has_a_name_and_a_meaning_and_stays_in_the_space(task):
    env, layout = PVStorageEnv(task=task), LAYOUTS[task.config.env.observation]
    names = env.observation_names
    assert names == layout.names == PVStorageVectorEnv(task=task).observation_names
    assert len(set(names)) == len(names) and all(layout.day_meanings.values())
    observations = [env.reset(seed=0)[0], *(env.step(action)[0] for action in ACTIONS)]
    assert all(observation in env.observation_space for observation in observations)
    table = dict(zip(names, np.transpose(observations), strict=True))
    assert table["time"] == pytest.approx(np.arange(97) / 96)
    assert table["soc"][1:] == pytest.approx(env.trace()["soc"])


def test_renewing_the_offer_alone_gives_the_observation_of_a_fresh_task(task):
    plan_mw, reserve_mw = np.random.default_rng(0).uniform(0, 14, (2, 2, 96))
    renewed = task.reoffered([1, 0], plan_mw, reserve_mw).features
    fresh = task.take([1, 0]).with_plans(plan_mw, "", reserve_mw).features
    assert np.array_equal(renewed, fresh) and not np.array_equal(renewed, task.features[::-1])


def test_an_unknown_layout_is_refused_with_the_known_ones():
    with pytest.raises(InputError, match=f"'mine' is not one of {', '.join(LAYOUTS)}"):
        PVStorageEnv({"env": {"observation": "mine"}}, split="validation")


def test_the_wear_that_is_shown_is_what_step_ageing_charges():
    config = {"env": {"observation": "market"}, "battery": {"efficiency": 1.0}}
    env = PVStorageEnv(config, flat_day(), split="all")
    seen = env.reset(seed=0)[0][env.observation_names.index("wear_shallow")]
    moved_mwh = 0.05 * 24
    info = env.step(np.array([4 * moved_mwh / 14, -1, 0]))[4]
    assert 400 * np.sinh(seen) * moved_mwh == pytest.approx(info["ageing_cost"], rel=1e-5)
