"""The native vector environment: many plants in one call of the kernel."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from pvstorage_env.config import Config, ConfigSource
from pvstorage_env.data.days import STEPS, Floats
from pvstorage_env.errors import InputError
from pvstorage_env.model import batch
from pvstorage_env.model.batch import REWARD_SCALE, PlantBatch
from pvstorage_env.model.kernel import ADDED_VALUE, INFO_KEYS, Floats32
from pvstorage_env.observation import OBSERVATION_NAMES
from pvstorage_env.task import AgcSource, DataSource, Task

Flags = NDArray[np.bool_]
_STEP_MASKS = tuple(f"_{key}" for key in INFO_KEYS)


class PVStorageVectorEnv(VectorEnv):
    """`num_envs` copies of `PVStorageEnv`, whose arguments it takes, that end their days together.

    With the seed s, plant i plays the days of a single env with the seed s + i. Each reset option
    takes one value or one for each plant, and lasts one episode. `autoreset_mode` is one of
    Gymnasium's `AutoresetMode`s. Frames are drawn by the single env only.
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
    ) -> None:
        if not isinstance(num_envs, Integral) or num_envs < 1:
            raise InputError(f"num_envs must be a whole number from 1, got {num_envs!r}")
        if render_mode is not None:
            raise InputError("the native vector env cannot render; use vectorization_mode='sync'")
        self.num_envs = int(num_envs)
        self.task: Task = batch.resolve_task(task, config, data, agc, split, preset)
        self.autoreset_mode: AutoresetMode = AutoresetMode(autoreset_mode)
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self.single_action_space = batch.action_space()
        self.single_observation_space = batch.observation_space()
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self._batch: PlantBatch = PlantBatch(self.task, self.num_envs)
        self._day_names: NDArray[Any] = self.task.days.dates.astype(str).astype(object)

    @property
    def config(self) -> Config:
        """The plant and its rules."""
        return self.task.config

    def reset(
        self, *, seed: int | Sequence[int] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        """Start a day in every plant."""
        seeds = self._seeds(seed)
        super().reset(seed=None if seeds is None else seeds[0])
        options = dict(options or {})
        if not np.all(options.pop("reset_mask", True)):
            raise InputError("reset_mask must be all true: the plants start their days together")
        observations = self._batch.reset(seeds, self.np_random, options)
        states = self._batch.states
        info = {"day": self._day_names[states["day"]], "soc": states["soc"].copy()}
        return observations, self._with_masks(info)

    def step(self, actions: Any) -> tuple[Floats32, Floats, Flags, Flags, dict[str, Any]]:
        """Run a quarter of an hour in every plant."""
        count, mode = self.num_envs, self.autoreset_mode
        actions = np.asarray(actions)
        if actions.shape != (count, 3):
            raise InputError(f"actions need the shape {(count, 3)}, got {actions.shape}")
        if self._batch.step == STEPS and mode is AutoresetMode.NEXT_STEP:
            observations, info = self.reset()
            return observations, np.zeros(count), np.zeros(count, bool), np.zeros(count, bool), info
        observations, table = self._batch.advance(actions)
        info = dict(zip(INFO_KEYS, table, strict=True))
        info |= dict.fromkeys(_STEP_MASKS, np.ones(count, bool))
        ended = self._batch.step == STEPS
        if ended and mode is AutoresetMode.SAME_STEP:
            final = {"final_obs": np.fromiter(observations, object, count), "final_info": info}
            observations, info = self.reset()
            info |= self._with_masks(final)
        rewards = table[ADDED_VALUE] * REWARD_SCALE
        terminated = np.ones(count, bool) if ended else np.zeros(count, bool)
        return observations, rewards, terminated, np.zeros(count, bool), info

    def _seeds(self, seed: int | Sequence[int] | None) -> list[int] | None:
        if seed is None:
            return None
        if isinstance(seed, int | np.integer):
            return [int(seed) + row for row in range(self.num_envs)]
        if len(seed) != self.num_envs:
            raise InputError(f"seed needs 1 value or {self.num_envs}, got {len(seed)}")
        return [int(value) for value in seed]

    def _with_masks(self, info: dict[str, Any]) -> dict[str, Any]:
        """Add Gymnasium's flags for which envs each key holds a value: always all."""
        masks = np.ones((len(info), self.num_envs), bool)
        return info | {f"_{key}": mask for key, mask in zip(info, masks, strict=True)}
