"""Episodes of several days, and the budget of cycles."""

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pytest import approx

from pvstorage_env import Days, InputError, PVStorageEnv, load_config, load_task
from pvstorage_env.playing import play_day, repeating
from support import measured_market

ID = "PVStorageWeek-v0"
DAYS = measured_market()
ACTIONS = np.random.default_rng(0).uniform(-1, 1, (7 * 96, 3))
REST, DISCHARGE = [0, -1, 0], [0.25, -1, 0]


def flat_days(prices, **series):
    """Nights with one price for each day."""
    series = {"pv_mw": 0, "plan_mw": 0, "agc": 0} | series
    series |= dict.fromkeys(["price_real_time", "price_day_ahead"], np.c_[prices])
    rows = {key: np.broadcast_to(one, (len(prices), 96)) * 1.0 for key, one in series.items()}
    return Days(np.datetime64("2024-06-01") + np.arange(len(prices)), rows)


def traced(config, days, actions):
    return play_day(PVStorageEnv(config, days, split="all"), repeating(actions))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", [ID, "PVStorageSpikes-v0", "PVStorageShift-v0"])
def test_both_checkers_pass_on_the_built_in_days(name):
    from stable_baselines3.common.env_checker import check_env as check_sb3

    env = gymnasium.make(name, split="validation")
    check_env(env)
    check_sb3(env)


def test_the_vector_env_plays_the_weeks_of_single_envs():
    given = {"data": DAYS, "config": {"battery": {"cycles_per_day": 0.5}}}
    envs = gymnasium.make_vec(ID, 9, **given)
    singles = {row: gymnasium.make(ID, **given) for row in (0, 8)}
    observations, _ = envs.reset(seed=5)
    for row, env in singles.items():
        np.testing.assert_array_equal(env.reset(seed=5 + row)[0], observations[row])
    for step, action in enumerate(ACTIONS):
        observations, rewards, ended, _, infos = envs.step(np.tile(action, (9, 1)))
        for row, env in singles.items():
            observation, reward, terminated, _, info = env.step(action)
            assert np.array_equal(observation, observations[row]) and reward == rewards[row]
            assert info == {key: infos[key][row] for key in info}
            assert terminated == ended[row] == (step == 7 * 96 - 1)
    assert singles[0].trace()["cost"].sum() > 1


def test_the_charge_is_carried_and_priced_at_the_last_days_peak_alone():
    actions = [DISCHARGE] + [REST] * (3 * 96 - 1)
    trace = traced({"env": {"days": 3}}, flat_days([900, 700, 200]), actions)
    drawn_mwh = 3.5 * 0.25 / 0.95
    assert trace["soc"] == approx(0.5 - drawn_mwh / 24)
    assert not trace["terminal_cost"][:-1].any()
    assert trace["terminal_cost"][-1] == approx(200 * drawn_mwh)


def test_a_cycle_across_midnight_wears_as_one_within_a_day():
    def wear(first_step):
        actions = [REST] * first_step + [DISCHARGE] * 4 + [REST] * (2 * 96)
        config = {"env": {"days": 2}, "ageing": {"model": "rainflow"}}
        return traced(config, flat_days([400, 400]), actions)["ageing_cost"].sum()

    assert wear(94) == approx(wear(10)) and wear(10) > 0


def test_a_days_first_sample_adds_no_mileage():
    config = {"env": {"days": 2}, "regulation": {"mode": "proportional", "score": "measured"}}
    days = flat_days([400, 400], agc=np.c_[[0.01, -0.01]])
    assert traced(config, days, [[0, 1, 0]] * 192)["regulation_revenue"] == approx(14 * 6)


@pytest.mark.parametrize("price", [0, 150])
def test_cycles_beyond_the_budget_are_the_cost_and_are_charged(price):
    budget = {"battery": {"cycles_per_day": 0.03}, "ageing": {"excess_price": price}}
    actions = [DISCHARGE] * 3 + [REST] * 93
    usual, trace = (traced(config, flat_days([400]), actions) for config in (None, budget))
    cycles = 3.5 * 0.25 / 0.95 / 24 / 2
    assert trace["cycles"][:4] == approx([cycles, cycles, cycles, 0])
    assert trace["cost"][:4] == approx([0, 2 * cycles - 0.03, cycles, 0])
    assert trace["ageing_cost"] - usual["ageing_cost"] == approx(price * 24 * trace["cost"])
    assert "cost" not in usual and "cycles" not in usual


def test_cycles_count_every_sample_and_the_view_and_observation_show_what_is_left():
    days = DAYS.with_series({"reserve_mw": np.full((20, 96), 14.0)})
    env, travel, soc = PVStorageEnv("week", days), 0.0, 0.5
    env.reset(seed=0)
    for _ in range(100):
        observation = env.step(np.array([0, 1, 0]))[0]
        path = np.append(soc, env.last_samples()["soc"])
        travel, soc = travel + np.abs(np.diff(path)).sum(), path[-1]
    seen, view = dict(zip(env.observation_names, observation, strict=True)), env.view()
    assert env.trace()["cycles"].sum() == approx(travel / 2) and travel > 2
    assert view.cycles_left == approx(10.5 - travel / 2)
    assert seen["budget_left"] == approx(view.cycles_left / 10.5)
    assert (view.step, view.episode_step, view.steps_left) == (4, 100, 572)
    assert seen["time_left"] == approx(572 / 672)


def test_tomorrow_is_known_from_13_00_unless_the_episode_ends():
    env = PVStorageEnv({"preset": "week", "env": {"days": 2}}, DAYS, split="validation")
    observation, _ = env.reset(seed=0)
    for step in range(192):
        view, known = env.view(), 52 <= step < 96
        assert observation[env.observation_names.index("tomorrow_known")] == known
        assert (view.tomorrow is not None) == known
        assert len(view.price_real_time_forecast) == min(16, 192 - step)
        if known:
            assert np.array_equal(view.tomorrow.price_day_ahead, DAYS["price_day_ahead"][15])
        observation = env.step(ACTIONS[step])[0]


def test_episodes_never_span_a_missing_day():
    days = flat_days([400] * 8).take([0, 1, 2, 4, 5, 6, 7])
    env = PVStorageEnv({"env": {"days": 3}}, days, split="all")
    first_days = {env.reset(seed=seed)[1]["day"] for seed in range(30)}
    assert first_days == {"2024-06-01", "2024-06-05", "2024-06-06"}
    with pytest.raises(InputError, match="2024-06-02 does not begin 3 .* is 2024-06-01"):
        env.reset(options={"day": "2024-06-02"})
    with pytest.raises(InputError, match="needs 5 consecutive days .* longest run is 4"):
        PVStorageEnv({"env": {"days": 5}}, days, split="all")


def test_the_tables_grow_with_the_days_and_not_with_the_episodes():
    def size(days):
        config = load_config("week").replace({"env": {"days": days}})
        return load_task(config, DAYS).features.nbytes

    assert size(2) == size(7)


def test_a_frame_draws_the_days_so_far():
    env = PVStorageEnv("week", DAYS, render_mode="rgb_array")
    env.reset(seed=0)
    first = env.render()
    for action in ACTIONS[:120]:
        env.step(action)
    later = env.render()
    assert later.shape == first.shape and (later != first).any()
