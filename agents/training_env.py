"""The vector env that an operator trains on, with a reward that is free of units."""

from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper

from pvstorage_agents.grouped import less_the_others
from pvstorage_agents.recipe import NetRecipe, Recipe
from pvstorage_env.data.builtin import builtin_days
from pvstorage_env.data.checks import price_level
from pvstorage_env.data.days import STEP_H
from pvstorage_env.dp_controller.value_encoding import ValueEncoding
from pvstorage_env.encoding import AnyEncoding, MarginEncoding
from pvstorage_env.encoding.margin import FEATURE
from pvstorage_env.observation.market import day_price_scale
from pvstorage_env.task import REWARD_SCALE, Task
from pvstorage_env.vector import PVStorageVectorEnv
from pvstorage_env.wrappers import VectorEncode, VectorShapeReward


def training_env(task: Task, encoding: AnyEncoding, recipe: Recipe) -> VectorEnv:
    """Return `recipe.envs` plants as the agent meets them."""
    env: VectorEnv = PVStorageVectorEnv(recipe.envs, task=task)
    if isinstance(recipe, NetRecipe):
        shaped = VectorShapeReward(env, recipe.at_forecast) if recipe.shaping else env
        return _InUnits(VectorEncode(shaped, encoding), task, unit_feature(encoding))
    if isinstance(encoding, ValueEncoding):
        return _ValueReward(VectorEncode(env, encoding), task, recipe)
    env = VectorEncode(VectorShapeReward(env) if recipe.shaping else env, encoding)
    return _Scaled(env, _as_built_in(task)) if recipe.unit_free else env


def unit_feature(encoding: AnyEncoding) -> int | None:
    """Return which feature holds the logarithm of the unit that a step's reward is counted in."""
    counted = isinstance(encoding, MarginEncoding) and encoding.features
    return int(FEATURE.log_unit) if counted else None


def _as_built_in(task: Task) -> float:
    """The factor that gives rewards the size which they have on the built-in plant and days."""
    built_in = builtin_days()
    worth = task.config.battery.power_mw * task.price_level
    usual = type(task.config)().battery.power_mw * price_level(built_in)
    return REWARD_SCALE / task.reward_scale * (usual / worth)


class _Scaled(VectorWrapper):
    def __init__(self, env: VectorEnv, factor: float) -> None:
        super().__init__(env)
        self._factor = factor

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        observations, rewards, *rest = self.env.step(actions)
        return observations, rewards * self._factor, *rest  # type: ignore[return-value]


class _InUnits(VectorWrapper):
    """Counts a reward in what full power earns in a step at one unit of price, as then observed.

    Otherwise a few spikes would decide every update. The learner converts between the units of
    neighbouring steps, so the best policy stays the same.
    """

    def __init__(self, env: VectorEnv, task: Task, feature: int | None) -> None:
        super().__init__(env)
        full_mwh = task.config.battery.power_mw * STEP_H
        self._day_units = day_price_scale(task)[:, 0] * full_mwh * task.reward_scale
        self._feature = feature

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        self._seen, info = self.env.reset(seed=seed, options=options)
        return self._seen, info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        units = self._day_units[self.env.unwrapped.day_indices()]  # type: ignore[attr-defined]
        if self._feature is not None:
            units = units * np.exp(self._seen[:, self._feature])
        self._seen, rewards, *rest = self.env.step(actions)
        return self._seen, rewards / units, *rest  # type: ignore[return-value]


class _ValueReward(VectorWrapper):
    """Counts money in each day's own price scale, and charges for straying from the action 0.

    Shaping counts stored energy at the encoder's worth, and takes away what the others in the
    group earned. It also divides each step's reward by the size of its price uncertainty, or a few
    spikes would decide every update.
    """

    env: VectorEncode

    def __init__(self, env: VectorEncode, task: Task, recipe: Recipe) -> None:
        super().__init__(env)
        self._scales = day_price_scale(task)[:, 0] * task.config.battery.power_mw
        self._recipe = recipe

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        result = self.env.reset(seed=seed, options=options)
        self._days = self.env.unwrapped.day_indices()  # type: ignore[attr-defined]
        return result

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        recipe, encoder = self._recipe, self.env.encoder
        before, units = encoder.potentials, encoder.units
        observations, _, terminated, truncated, info = self.env.step(actions)
        rewards = info["added_value"] / self._scales[self._days]
        if recipe.shaping:
            rewards = (rewards + encoder.potentials - before) / units
            rewards = less_the_others(rewards[None], recipe.group)[0]
        rewards -= recipe.restraint * np.square(actions).sum(axis=1)
        return observations, rewards, terminated, truncated, info
