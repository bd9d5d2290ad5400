"""Gymnasium wrappers that make the task easier to learn, for any RL library.

Put `VaryDays` on the env first, `ShapeReward` around it and `Encode` last. The `Vector` ones wrap
the native vector env, in any autoreset mode; for Gymnasium's sync and async ones, wrap each single
env. `Encoded` takes a model that was trained under `Encode` back to the bare env.
"""

from collections.abc import Iterator
from typing import Any
from weakref import WeakValueDictionary

import gymnasium
import numpy as np
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from pvstorage_env.augment import augment
from pvstorage_env.encoded import Encoded
from pvstorage_env.encoding import (
    AnyEncoding,
    Encoding,
    MarginEncoding,
    fit_encoding,
    network_encoding,
)
from pvstorage_env.encoding.shaping import Shaper
from pvstorage_env.encoding.spaces import action_space_of, observation_space_of
from pvstorage_env.errors import InputError
from pvstorage_env.task import Task

__all__ = [
    "Encode", "Encoded", "Encoding", "MarginEncoding", "ShapeReward", "VaryDays", "VectorEncode",
    "VectorShapeReward", "VectorVaryDays", "fit_encoding", "network_encoding",
]  # fmt: skip

Info = dict[str, Any]
# These are the values in the recipes of `ppo-net` and `sac-net`.
VARIED_DAYS, PRICE_SPREAD = 3000, 0.3

# Gymnasium's wrappers that change observations, or the meaning of actions.
_CHANGING = (
    gymnasium.ObservationWrapper,
    gymnasium.wrappers.RescaleAction,
    gymnasium.vector.VectorObservationWrapper,
    gymnasium.wrappers.vector.RescaleAction,
)


class Encode(gymnasium.Wrapper, RecordConstructorArgs):
    """Gives the agent an encoding's features, and turns its actions into the env's.

    `network_encoding(task)` is that of `ppo-net` and `sac-net`. The default is `fit_encoding` on
    the env's own days, which under `market` is that of `ppo-dp` and `sac-dp`. Hand the training
    env's `encoding` to the envs that evaluate.
    """

    def __init__(self, env: gymnasium.Env, encoding: AnyEncoding | None = None) -> None:
        task = _task(env)
        self.encoding = _encoding(encoding, task)
        RecordConstructorArgs.__init__(self, encoding=self.encoding)
        gymnasium.Wrapper.__init__(self, env)
        self.observation_names = self.encoding.names
        self.observation_space = observation_space_of(self.encoding)
        self.action_space = action_space_of(self.encoding)
        self.encoder: Any = self.encoding.encoder(1)

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Any, Info]:
        observation, info = self.env.reset(seed=seed, options=options)
        return self.encoder.observe(observation[None])[0], info

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, Info]:
        decoded = self.encoder.decode(np.asarray(action, np.float32)[None])[0]
        observation, reward, terminated, truncated, info = self.env.step(decoded)
        return self.encoder.observe(observation[None])[0], reward, terminated, truncated, info


class VectorEncode(VectorWrapper):
    """`Encode` for the native vector env."""

    def __init__(self, env: VectorEnv, encoding: AnyEncoding | None = None) -> None:
        super().__init__(env)
        task = _task(env)
        self.encoding = _encoding(encoding, task)
        self.observation_names = self.encoding.names
        self.single_observation_space = observation_space_of(self.encoding)
        self.single_action_space = action_space_of(self.encoding)
        self.action_space = batch_space(self.single_action_space, env.num_envs)
        self.observation_space = batch_space(self.single_observation_space, env.num_envs)
        self.encoder: Any = self.encoding.encoder(env.num_envs)

    def reset(self, *, seed: Any = None, options: Info | None = None) -> tuple[Any, Info]:
        observations, info = self.env.reset(seed=seed, options=options)
        return self.encoder.observe(observations), info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, Info]:
        decoded = self.encoder.decode(np.asarray(actions, np.float32))
        observations, rewards, terminated, truncated, info = self.env.step(decoded)
        if "final_obs" in info:
            final = self.encoder.observe(np.stack(info["final_obs"]))
            info["final_obs"] = np.fromiter(final, object, len(final))
        return self.encoder.observe(observations), rewards, terminated, truncated, info


class ShapeReward(gymnasium.Wrapper, RecordConstructorArgs):
    """A less noisy reward, for a discount of 1. `info["added_value"]` keeps the true one.

    On the same day and AGC, any two policies' returns differ by just what they did before.
    With `at_forecast` that holds on average only: energy is then paid at the forecast price.
    """

    def __init__(self, env: gymnasium.Env, at_forecast: bool = False) -> None:
        RecordConstructorArgs.__init__(self, at_forecast=at_forecast)
        gymnasium.Wrapper.__init__(self, env)
        self._shaper = Shaper(_task(env), at_forecast)

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Any, Info]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._shaper.start(_bare(self).day_indices())
        return observation, info

    def step(self, action: Any) -> tuple[Any, float, bool, bool, Info]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        bonus = float(self._shaper.bonus(observation[None], info)[0])
        return observation, float(reward) + bonus, terminated, truncated, info


class VectorShapeReward(VectorWrapper):
    """`ShapeReward` for the native vector env."""

    def __init__(self, env: VectorEnv, at_forecast: bool = False) -> None:
        super().__init__(env)
        self._shaper = Shaper(_task(env), at_forecast)
        self._ended = False

    def reset(self, *, seed: Any = None, options: Info | None = None) -> tuple[Any, Info]:
        observations, info = self.env.reset(seed=seed, options=options)
        self._start()
        return observations, info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, Info]:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        if "final_obs" in info:
            rewards = rewards + self._shaper.bonus(np.stack(info["final_obs"]), info["final_info"])
        if "final_obs" in info or self._ended:  # The env has reset itself.
            self._start()
        else:
            rewards = rewards + self._shaper.bonus(observations, info)
            self._ended = bool(terminated[0] or truncated[0])
        return observations, rewards, terminated, truncated, info

    def _start(self) -> None:
        self._shaper.start(_bare(self).day_indices())
        self._ended = False


class VaryDays(gymnasium.Wrapper, RecordConstructorArgs):
    """Makes the env play its days and variations of them, `days` in all; see `augment`.

    It changes the env itself, which is then for training only.
    """

    def __init__(
        self,
        env: gymnasium.Env,
        days: int = VARIED_DAYS,
        seed: int = 0,
        price_spread: float = PRICE_SPREAD,
    ) -> None:
        RecordConstructorArgs.__init__(self, days=days, seed=seed, price_spread=price_spread)
        gymnasium.Wrapper.__init__(self, env)
        _vary(env, days, seed, price_spread)


class VectorVaryDays(VectorWrapper):
    """`VaryDays` for the native vector env."""

    def __init__(
        self,
        env: VectorEnv,
        days: int = VARIED_DAYS,
        seed: int = 0,
        price_spread: float = PRICE_SPREAD,
    ) -> None:
        super().__init__(env)
        _vary(env, days, seed, price_spread)


# Varied days take hundreds of megabytes, so equal envs share them.
_VARIED: WeakValueDictionary[Any, Task] = WeakValueDictionary()


def _vary(env: Any, days: int, seed: int, price_spread: float) -> None:
    task = _task(env)
    if any(isinstance(layer, ShapeReward | VectorShapeReward) for layer in _layers(env)):
        raise InputError("the reward is shaped for the days as they were: vary them earlier")
    key = task.config, task.price_level, task.fingerprint(), days, seed, price_spread
    if (varied := _VARIED.get(key)) is None:
        varied = _VARIED[key] = augment(task, days, seed, price_spread)
    _bare(env).set_task(varied)


def _layers(env: Any) -> Iterator[Any]:
    while env is not env.unwrapped:
        yield env
        env = env.env


def _bare(env: Any) -> Any:
    return env.unwrapped


def _task(env: Any) -> Task:
    task = getattr(env.unwrapped, "task", None)
    if not isinstance(task, Task):
        raise InputError(
            f"{type(env.unwrapped).__name__} is not a PVStorage env; "
            "in a sync or async vector env, wrap each single env instead"
        )
    for layer in _layers(env):
        changes = isinstance(layer, (*_CHANGING, Encode, VectorEncode))
        if changes or layer.observation_space != env.unwrapped.observation_space:
            raise InputError(
                f"this wrapper needs the env's own observations and actions, which "
                f"{type(layer).__name__} changes: apply it earlier"
            )
    return task


def _encoding(given: AnyEncoding | None, task: Task) -> AnyEncoding:
    layout = task.config.env.observation
    if given is not None and given.layout != layout:
        raise InputError(f"the encoding is for the observation '{given.layout}', not '{layout}'")
    return given or fit_encoding(task)
