"""The native vector environment: many plants in one call of the kernel."""

import sys
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from pvstorage_env import batch
from pvstorage_env.config import Config, ConfigSource
from pvstorage_env.data.days import Floats, Floats32
from pvstorage_env.errors import InputError
from pvstorage_env.model.state import INFO_ROW, info_keys
from pvstorage_env.observation import OBSERVATION_NAMES, layout_of
from pvstorage_env.task import AgcSource, DataSource, Task

Flags = NDArray[np.bool_]
Seeds = int | Sequence[int | None] | None


class PVStorageVectorEnv(VectorEnv):
    """`num_envs` copies of `PVStorageEnv`, whose arguments it takes, whose episodes end together.

    With the seed s, plant i plays the days of a single env with the seed s + i. Each reset option
    takes one value or one for each plant, and lasts one episode. `autoreset_mode` is one of
    Gymnasium's `AutoresetMode`s. Frames are drawn by the single env only.

    `threads` share the plants, with equal results; that pays with a fine AGC signal and hundreds of
    plants. `max_episode_steps` truncates an episode, as `gymnasium.make` does for a single env.
    """

    metadata: dict[str, Any] = {"render_modes": [], "autoreset_mode": AutoresetMode.NEXT_STEP}
    observation_names = OBSERVATION_NAMES

    def __init__(
        self,
        num_envs: int = 1,
        config: ConfigSource = None,
        data: DataSource = None,
        agc: AgcSource = None,
        split: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: None = None,
        task: Task | None = None,
        preset: str = "paper",
        numeric_info: bool | None = None,
        max_episode_steps: int | None = None,
        threads: int = 1,
    ) -> None:
        self._step_limit = sys.maxsize if max_episode_steps in (None, -1) else max_episode_steps
        check_counts(num_envs=num_envs, threads=threads, max_episode_steps=self._step_limit)
        if render_mode is not None:
            raise InputError("the native vector env cannot render; use vectorization_mode='sync'")
        self.num_envs = int(num_envs)
        self.task: Task = batch.resolve_task(task, config, data, agc, split, preset)
        self.autoreset_mode: AutoresetMode = AutoresetMode(autoreset_mode)
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self.single_action_space = batch.action_space()
        layout = layout_of(self.config)
        self.observation_names, self.single_observation_space = layout.names, layout.space()
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self._numeric = self.config.env.numeric_info if numeric_info is None else numeric_info
        self._threads, self._steps = threads, self.task.episode_steps
        self._keys = info_keys(self.config)
        self._masks = tuple(f"_{key}" for key in self._keys)
        self.set_task(self.task)

    def set_task(self, task: Task) -> None:
        """Play other days of the same config from the next `reset` on."""
        self.task = batch.checked_successor(task, self.task)
        self._batch: batch.PlantBatch = batch.PlantBatch(task, self.num_envs, self._threads)
        self._ended, self._everyone = False, np.ones(self.num_envs, bool)
        self._day_names: NDArray[Any] = self.task.days.dates.astype(str).astype(object)

    @property
    def config(self) -> Config:
        """The plant and its rules."""
        return self.task.config

    def reset(
        self, *, seed: Seeds = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        """Start an episode in every plant."""
        seeds = seed_list(seed, self.num_envs)
        super().reset(seed=None if seeds is None else seeds[0])
        options = dict(options or {})
        if not np.all(options.pop("reset_mask", True)):
            raise InputError("reset_mask must be all true: the plants start their days together")
        observations = self._batch.reset(seeds, self.np_random, options)
        states, self._ended = self._batch.states, False
        self._first_days = states["day"].copy()
        if self._numeric:
            info = dict(zip(self._keys, np.zeros((len(self._keys), self.num_envs)), strict=True))
            info["day_index"] = states["day"].copy()
        else:
            info = {"day": self._day_names[states["day"]]}
        return observations, with_masks(info | {"soc": states["soc"].copy()}, self.num_envs)

    def step(self, actions: Any) -> tuple[Floats32, Floats, Flags, Flags, dict[str, Any]]:
        """Run a quarter of an hour in every plant."""
        count, mode = self.num_envs, self.autoreset_mode
        actions = np.asarray(actions)
        if actions.shape != (count, 3):
            raise InputError(f"actions need the shape {(count, 3)}, got {actions.shape}")
        if self._ended and mode is AutoresetMode.NEXT_STEP:
            observations, info = self.reset()
            return observations, np.zeros(count), np.zeros(count, bool), np.zeros(count, bool), info
        observations, table = self._batch.advance(actions)
        info, mask = dict(zip(self._keys, table, strict=True)), self._everyone.copy()
        info |= dict.fromkeys(self._masks, mask)
        if self._numeric:
            info |= {"day_index": self._first_days.copy(), "_day_index": mask}
        terminated, truncated = np.zeros(count, bool), np.zeros(count, bool)
        if self._batch.step in (self._steps, self._step_limit):
            terminated[:] = self._batch.step == self._steps
            truncated[:] = self._batch.step == self._step_limit
            self._ended = True
            if mode is AutoresetMode.SAME_STEP:
                final = {"final_obs": np.fromiter(observations, object, count), "final_info": info}
                observations, info = self.reset()
                info |= with_masks(final, count)
        rewards = table[INFO_ROW.added_value] * self.task.reward_scale
        return observations, rewards, terminated, truncated, info

    def day_indices(self) -> NDArray[np.int64]:
        """Return the index in the split of the day that each plant is playing."""
        return self._batch.states["day"].copy()


def check_counts(**counts: Any) -> None:
    """Refuse any of these arguments that is not a whole number from 1."""
    for name, count in counts.items():
        if not isinstance(count, Integral) or count < 1:
            raise InputError(f"{name} must be a whole number from 1, got {count!r}")


def seed_list(seed: Seeds, count: int) -> list[int | None] | None:
    """Return a seed for each env, from one for all or from a list that may hold None."""
    if seed is None:
        return None
    if isinstance(seed, int | np.integer):
        return [int(seed) + row for row in range(count)]
    if len(seed) != count:
        raise InputError(f"seed needs 1 value or {count}, got {len(seed)}")
    return [None if value is None else int(value) for value in seed]


def with_masks(info: dict[str, Any], count: int) -> dict[str, Any]:
    """Add Gymnasium's flags for which envs each key holds a value, which here is always all."""
    masks = np.ones((len(info), count), bool)
    return info | {f"_{key}": mask for key, mask in zip(info, masks, strict=True)}
