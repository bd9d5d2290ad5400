"""Gymnasium wrappers that make the task easier to learn, for any RL library.

Put `ShapeReward` on the env first and `Encode` around it. The `Vector` ones wrap the native
vector env, in any autoreset mode; for Gymnasium's sync and async ones, wrap each single env.
"""

from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from pvstorage_env.encoding import AnyEncoding, Encoding, fit_encoding
from pvstorage_env.encoding.shaping import Shaper
from pvstorage_env.errors import InputError
from pvstorage_env.observation import LIMIT
from pvstorage_env.task import Task

__all__ = ["Encode", "Encoding", "ShapeReward", "VectorEncode", "VectorShapeReward", "fit_encoding"]

Info = dict[str, Any]

# Gymnasium's wrappers that change observations, or the meaning of actions.
_CHANGING = (
    gymnasium.ObservationWrapper,
    gymnasium.wrappers.RescaleAction,
    gymnasium.vector.VectorObservationWrapper,
    gymnasium.wrappers.vector.RescaleAction,
)


class Encode(gymnasium.Wrapper, RecordConstructorArgs):
    """Standardised features in battery units, and actions counted from the tracking band.

    The action (0, 0, 0) stays in the band with the least battery power, bids all the headroom and
    curtails nothing. Under the `market` observation it applies a `ValueEncoding` instead.
    `encoding` defaults to one fitted on the env's own days, so hand the training env's `encoding`
    to the envs that evaluate.
    """

    def __init__(self, env: gymnasium.Env, encoding: AnyEncoding | None = None) -> None:
        task = _task(env)
        self.encoding = _encoding(encoding, task)
        RecordConstructorArgs.__init__(self, encoding=self.encoding)
        gymnasium.Wrapper.__init__(self, env)
        self.observation_names = self.encoding.names
        self.observation_space = _space(self.encoding)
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
        self.single_observation_space = _space(self.encoding)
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
    """

    def __init__(self, env: gymnasium.Env) -> None:
        RecordConstructorArgs.__init__(self)
        gymnasium.Wrapper.__init__(self, env)
        self._shaper = Shaper(_task(env))

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Any, Info]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._shaper.start(_bare(self).day_indices())
        return observation, info

    def step(self, action: Any) -> tuple[Any, float, bool, bool, Info]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        bonus = float(self._shaper.bonus(observation[None])[0])
        return observation, float(reward) + bonus, terminated, truncated, info


class VectorShapeReward(VectorWrapper):
    """`ShapeReward` for the native vector env."""

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self._shaper = Shaper(_task(env))
        self._ended = False

    def reset(self, *, seed: Any = None, options: Info | None = None) -> tuple[Any, Info]:
        observations, info = self.env.reset(seed=seed, options=options)
        self._start()
        return observations, info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, Info]:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        if "final_obs" in info:
            rewards = rewards + self._shaper.bonus(np.stack(info["final_obs"]))
        if "final_obs" in info or self._ended:  # The env has reset itself.
            self._start()
        else:
            rewards = rewards + self._shaper.bonus(observations)
            self._ended = bool(terminated[0] or truncated[0])
        return observations, rewards, terminated, truncated, info

    def _start(self) -> None:
        self._shaper.start(_bare(self).day_indices())
        self._ended = False


def _bare(env: Any) -> Any:
    return env.unwrapped


def _task(env: Any) -> Task:
    task = getattr(env.unwrapped, "task", None)
    if not isinstance(task, Task):
        raise InputError(
            f"{type(env.unwrapped).__name__} is not a PVStorage env; "
            "in a sync or async vector env, wrap each single env instead"
        )
    layer = env
    while layer is not env.unwrapped:
        changes = isinstance(layer, (*_CHANGING, Encode, VectorEncode))
        if changes or layer.observation_space != env.unwrapped.observation_space:
            raise InputError(
                f"this wrapper needs the env's own observations and actions, which "
                f"{type(layer).__name__} changes: apply it earlier"
            )
        layer = layer.env
    return task


def _encoding(given: AnyEncoding | None, task: Task) -> AnyEncoding:
    layout = task.config.env.observation
    if given is not None and given.layout != layout:
        raise InputError(f"the encoding is for the observation '{given.layout}', not '{layout}'")
    return given or fit_encoding(task)


def _space(encoding: AnyEncoding) -> spaces.Box:
    return spaces.Box(-LIMIT, LIMIT, (len(encoding.names),), np.float32)
