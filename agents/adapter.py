"""The native vector env as a Stable-Baselines3 `VecEnv`."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from pvstorage_env.errors import InputError


class SB3VecEnv(VecEnv):
    """Adapts the native vector env, wrapped or not, to SB3, which resets in the same step.

    For speed, infos are empty until an episode's last step. Then each holds `terminal_observation`
    and `episode`, whose `r` is its added value in currency.

    Args:
        group: This many neighbouring envs play the same days and AGC, once seeded.
    """

    def __init__(self, env: VectorEnv, group: int = 1) -> None:
        if env.metadata.get("autoreset_mode") is AutoresetMode.SAME_STEP:
            raise InputError("SB3VecEnv resets the env itself: leave out autoreset_mode")
        self.env, self.group = env, group
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)
        self._actions = np.zeros(0)
        self._added_values = self.last_added_values = np.zeros(self.num_envs)
        self._length = 0
        self._no_infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]

    def reset(self) -> np.ndarray:
        seeds: Any = None
        if self._seeds[0] is not None:
            seeds = [self._seeds[row // self.group] for row in range(self.num_envs)]
        options = self._options_by_key(seeds)
        self._reset_seeds()
        self._reset_options()
        self._added_values, self._length = np.zeros(self.num_envs), 0
        return self.env.reset(seed=seeds, options=options)[0]

    def _options_by_key(self, seeds: Any) -> dict[str, list[Any]]:
        """SB3 has a dictionary for each env, and the vector env wants a value for each."""
        keys = dict.fromkeys(key for each in self._options for key in each)
        options = {key: [each.get(key) for each in self._options] for key in keys}
        if any(value is None for values in options.values() for value in values):
            # A reset without options shows what the envs that ask for nothing would get.
            usual = self.env.reset(seed=seeds)[1]
            usual = {"day": usual.get("day_index")} | usual  # Numeric info has only the index.
            for key in options.keys() & usual.keys():
                pairs = zip(options[key], usual[key], strict=True)
                options[key] = [default if value is None else value for value, default in pairs]
        return options

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, info = self.env.step(self._actions)
        ended = terminated | truncated
        self._added_values += info["added_value"]
        self._length += 1
        infos = self._no_infos
        if ended[0]:
            infos = [
                {"terminal_observation": last, "episode": {"r": value, "l": self._length}}
                for last, value in zip(observations, self._added_values.tolist(), strict=True)
            ]
            if not terminated[0]:
                infos = [each | {"TimeLimit.truncated": True} for each in infos]
            self.last_added_values = self._added_values
            observations = self.reset()
        return observations, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self.env.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        owner = self.env if hasattr(self.env, attr_name) else self.env.unwrapped
        return [getattr(owner, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise NotImplementedError("the plants are one env: set the attribute on `.env`")

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        raise NotImplementedError("the plants are one env: call the method on `.env`")

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
