"""`PVStorageOffer-v0`, as a native vector env and as a single one."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from pvstorage_env.batch import PlantBatch, resolve_task
from pvstorage_env.config import Config, ConfigSource
from pvstorage_env.data.days import Floats, Floats32
from pvstorage_env.errors import InputError
from pvstorage_env.model.ledger import LEDGER_KEYS
from pvstorage_env.model.state import info_keys
from pvstorage_env.observation import LIMIT
from pvstorage_env.offering.playing import as_operator, play_days
from pvstorage_env.offering.steps import ACTION_NAMES, HOURS, NAMES, OfferSteps
from pvstorage_env.planner import known_at_gate
from pvstorage_env.task import AgcSource, DataSource, Task
from pvstorage_env.vector import Flags, Seeds, check_counts, seed_list, with_masks

Info = dict[str, Any]


class PVStorageOfferVectorEnv(VectorEnv):
    """`num_envs` copies of `PVStorageOfferEnv`, whose arguments it takes, in lockstep.

    With the seed s, env i plays the days of a single env with the seed s + i.

    Attributes:
        played: The days that were played last, as a task under the agent's offers.
        trace: The `info` keys of the operator's steps on them, each of the shape (envs, 96).
    """

    metadata: dict[str, Any] = {"render_modes": [], "autoreset_mode": AutoresetMode.NEXT_STEP}
    observation_names = NAMES

    def __init__(
        self,
        num_envs: int = 1,
        config: ConfigSource = None,
        data: DataSource = None,
        agc: AgcSource = None,
        split: str | None = None,
        operator: Any = "ppo",
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: None = None,
        task: Task | None = None,
        preset: str = "paper",
    ) -> None:
        check_counts(num_envs=num_envs)
        if render_mode is not None:
            raise InputError("the offer env cannot render; `pvstorage evaluate` draws the offers")
        self.num_envs = int(num_envs)
        self.task: Task = resolve_task(task, config, data, agc, split, preset, check_offers=False)
        if (days := self.task.config.env.days) > 1:
            raise InputError(f"the offer env plays single days; set env.days to 1, not {days}")
        self.operator = as_operator(operator, self.task, (task or data, agc))
        self.autoreset_mode: AutoresetMode = AutoresetMode(autoreset_mode)
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self.single_action_space = spaces.Box(-1.0, 1.0, (len(ACTION_NAMES),), np.float32)
        self.single_observation_space = spaces.Box(-LIMIT, LIMIT, (len(NAMES),), np.float32)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.played: Task | None = None
        self.trace: dict[str, Floats] = {}
        self._known = known_at_gate(self.task)
        self._dealer = PlantBatch(self.task, self.num_envs)  # It only draws the days and the AGC.
        self._steps: OfferSteps | None = None

    def reset(self, *, seed: Seeds = None, options: Info | None = None) -> tuple[Floats32, Info]:
        """Start an offer in every env. The option `day` is an index in the split or an ISO date."""
        seeds = seed_list(seed, self.num_envs)
        super().reset(seed=None if seeds is None else seeds[0])
        options = dict(options or {})
        if not np.all(options.pop("reset_mask", True)):
            raise InputError("reset_mask must be all true: the envs start their days together")
        if unknown := options.keys() - {"day"}:
            raise InputError(f"reset option '{min(unknown)}' is unknown; the only option is day")
        self._days, self._signals, _ = self._dealer.draw(seeds, self.np_random, options)
        known = {key: values[self._days] for key, values in self._known.items()}
        self._steps = OfferSteps(self.task.config, known)
        return self._steps.observe(), self._info({})

    def step(self, actions: Any) -> tuple[Floats32, Floats, Flags, Flags, Info]:
        """Offer an hour. After the last one the operator plays the day, which gives the reward."""
        count, steps, actions = self.num_envs, self._steps, np.asarray(actions, dtype=np.float64)
        never, rewards = np.zeros(count, bool), np.zeros(count)
        if actions.shape != (count, len(ACTION_NAMES)):
            raise InputError(
                f"an action needs {len(ACTION_NAMES)} numbers, got {actions.shape[1:]}"
            )
        if steps is not None and steps.hour == HOURS:
            if self.autoreset_mode is AutoresetMode.NEXT_STEP:
                observations, info = self.reset()
                return observations, rewards, never, never.copy(), info
            steps = None
        if steps is None:
            raise ResetNeeded("the offer is complete or not begun: call reset() before step()")
        if (bad := np.flatnonzero(~np.isfinite(actions).all(axis=1))).size:
            place = f"the offer for {self.task.days.dates[self._days[bad[0]]]}, hour {steps.hour}"
            raise InputError(f"{place}: an action must be finite, got {actions[bad[0]].tolist()}")
        steps.act(actions)
        if steps.hour < HOURS:
            return steps.observe(), rewards, never, never.copy(), self._info({})
        observations, info = steps.observe(), self._info(self._play(steps))
        rewards = info["added_value"] * self.task.reward_scale
        if self.autoreset_mode is AutoresetMode.SAME_STEP:
            final = {"final_obs": np.fromiter(observations, object, count), "final_info": info}
            observations, info = self.reset()
            info |= with_masks(final, count)
        return observations, rewards, ~never, never, info

    def _play(self, steps: OfferSteps) -> dict[str, Floats]:
        self.played = self.task.reoffered(self._days, *steps.offers())
        table = play_days(self.played, self._signals, self.operator)
        self.trace = dict(zip(info_keys(self.task.config), table, strict=True))
        return {key: self.trace[key].sum(axis=1) for key in LEDGER_KEYS}

    def _info(self, sums: dict[str, Floats]) -> Info:
        sums = sums or {key: np.zeros(self.num_envs) for key in LEDGER_KEYS}
        return with_masks(sums | {"day_index": self._days.copy()}, self.num_envs)


class PVStorageOfferEnv(gymnasium.Env[Floats32, NDArray[np.floating]]):
    """The agent makes a day's offer in 24 hourly steps, and a given operator then plays the day.

    Action: four numbers, clipped to [-1, 1]; see `OfferSteps`. The action (0, 0, 0, -1) offers the
    PV forecast and no reserve.

    Observation: the entries of `observation_names`, from what is known at gate closure alone.

    Reward: 0 until the last step, and then the day's added value times `task.reward_scale`. That
    step's `info` holds the day's ledger; every `info` has the same numeric keys.

    Args:
        config, data, agc, split, task: As for `PVStorageEnv`.
        operator: A name or folder that `--policies` takes, or any object that `evaluate` takes.
            One with SB3's `predict` plays all the days of a vector env at once.
    """

    metadata: dict[str, Any] = {"render_modes": []}
    observation_names = NAMES

    def __init__(
        self,
        config: ConfigSource = None,
        data: DataSource = None,
        agc: AgcSource = None,
        split: str | None = None,
        operator: Any = "ppo",
        render_mode: None = None,
        task: Task | None = None,
        preset: str = "paper",
    ) -> None:
        self._envs = PVStorageOfferVectorEnv(
            1, config, data, agc, split, operator, AutoresetMode.DISABLED, render_mode, task, preset
        )
        self.task = self._envs.task
        self.action_space = self._envs.single_action_space
        self.observation_space = self._envs.single_observation_space

    @property
    def config(self) -> Config:
        """The plant and its rules."""
        return self.task.config

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Any, Info]:
        """Start an offer. The option `day` is an index in the split or an ISO date."""
        super().reset(seed=seed)
        self._envs.np_random = self.np_random
        observations, info = self._envs.reset(seed=seed, options=options)
        return observations[0], _only(info)

    def step(self, action: NDArray[np.floating]) -> tuple[Floats32, float, bool, bool, Info]:
        """Offer the next hour."""
        observations, rewards, ended, _, info = self._envs.step(np.asarray(action)[None])
        return observations[0], float(rewards[0]), bool(ended[0]), False, _only(info)


def _only(info: Info) -> Info:
    return {key: values.item() for key, values in info.items() if not key.startswith("_")}
