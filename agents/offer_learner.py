"""PPO on the offer env, with each hour of the offer credited for the hours around it."""

from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer

from pvstorage_agents.grouped import less_the_others
from pvstorage_agents.learner import PpoLearner
from pvstorage_agents.network import Network
from pvstorage_agents.recipe import OfferRecipe
from pvstorage_env.data.days import Floats
from pvstorage_env.forecasting.history import smoothed
from pvstorage_env.observation.market import day_price_scale
from pvstorage_env.offering.env import PVStorageOfferVectorEnv
from pvstorage_env.offering.price_bet import price_bet
from pvstorage_env.offering.steps import HOURS, STEPS_AN_HOUR
from pvstorage_env.playing import episode
from pvstorage_env.task import Task

# The four actions are explored with these multiples of the recipe's noise.
NOISE_SHARES = (1.0, 0.7, 3.0, 3.0)


class OfferLearner(PpoLearner):
    """Learns a planner for a given operator. A round is one offer in every env."""

    recipe: OfferRecipe
    episode_steps = HOURS
    noise_shares = NOISE_SHARES

    def __init__(self, task: Task, operator: Any, recipe: OfferRecipe, seed: int) -> None:
        env = PVStorageOfferVectorEnv(recipe.envs, task=task, operator=operator)
        self._set_up(env, recipe, seed)

    def _build(self) -> PPO:
        recipe, arguments = self.recipe, self._arguments()
        arguments["policy_kwargs"]["net_arch"] = {"pi": list(recipe.layers), "vf": []}
        return PPO(
            "MlpPolicy",
            self.env,
            n_steps=HOURS,
            n_epochs=recipe.epochs,
            clip_range=recipe.clip_range,
            vf_coef=0.0,
            rollout_buffer_class=_CreditedRollouts,
            rollout_buffer_kwargs={"advantages": self._advantages},
            **arguments,
        )

    def _advantages(self) -> Floats:
        """What each hour's action gained over its group, of the shape (hours, envs)."""
        recipe, env = self.recipe, self.env.env
        assert isinstance(env, PVStorageOfferVectorEnv)
        hourly = step_values(env, recipe.bet).reshape(-1, HOURS, STEPS_AN_HOUR).sum(axis=2).T
        # The operator prepares for an hour beforehand and recovers afterwards, so both sides count.
        distance = np.abs(np.arange(HOURS)[:, None] - np.arange(HOURS))
        return recipe.credit**distance @ less_the_others(hourly, recipe.group)


class _CreditedRollouts(RolloutBuffer):
    """Takes its advantages from a function, since the env's reward comes only at the day's end."""

    def __init__(self, *args: Any, advantages: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._find_advantages = advantages

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: np.ndarray) -> None:
        self.advantages = self._find_advantages().astype(np.float32)
        self.returns = self.values


def step_values(env: PVStorageOfferVectorEnv, bet: bool) -> Floats:
    """Return what each step of the last days added, with stored energy counted, free of units."""
    task = env.played
    assert task is not None
    battery = task.config.battery
    stored_mwh = (env.trace["soc"] - battery.soc_initial) * battery.energy_mwh
    worth = stored_mwh * smoothed(task.days["price_real_time_forecast"], 8)
    worth[:, -1] = 0.0  # So the day's sum is unchanged.
    values = env.trace["added_value"] + np.diff(worth, axis=1, prepend=0.0)
    return (values - (0.0 if bet else _bet(task))) / (day_price_scale(task) * battery.power_mw)


def mean_offer_values(network: Network, operator: Any, task: Task, draws: int = 1) -> Floats:
    """Return a planner's mean added value on a task's days, with and without its bet."""
    env = PVStorageOfferVectorEnv(len(task) * draws, task=task, operator=operator)
    *_, info = episode(env, network, day=list(range(len(task))) * draws)
    assert env.played is not None
    return info["added_value"].mean() - np.array([0.0, _bet(env.played).sum(axis=1).mean()])


def _bet(task: Task) -> Floats:
    """A planner starts by offering the PV forecast, so it bets only what it plans beyond that."""
    return price_bet(task, task.days["pv_day_ahead_mw"])
