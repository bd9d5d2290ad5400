"""The single Gymnasium environment."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from pvstorage_env import batch
from pvstorage_env.config import Config, ConfigSource
from pvstorage_env.data.days import STEPS, Floats, Floats32
from pvstorage_env.errors import InputError
from pvstorage_env.model import dispatch
from pvstorage_env.model.state import INFO_ROW, info_keys
from pvstorage_env.observation import OBSERVATION_NAMES, layout_of
from pvstorage_env.policy import View
from pvstorage_env.task import AgcSource, DataSource, Task

_ADDED_VALUE = INFO_ROW.added_value


class PVStorageEnv(gymnasium.Env[Floats32, NDArray[np.floating]]):
    """A PV plant with a battery that sells energy and AGC regulation over days of 96 steps.

    Action: three numbers, clipped to [-1, 1]. The battery's power is `a[0] * P` (positive
    discharges), the regulation bid `(a[1] + 1) / 2 * P`, and the share of PV curtailed
    `max(a[2], 0)`.

    Observation: the entries of `observation_names`, free of the plant's size and currency.
    `view()` gives the series that it summarises, in physical units.

    Reward: `info["added_value"]`, which is the profit beyond a sum that no policy can change, times
    `task.reward_scale`. The episode terminates after `env.days` days, which is usually one.

    Args:
        config: A `Config`, nested changes to the preset, a TOML path or a preset's name.
        data: A tidy CSV or `Days`; by default the built-in synthetic days.
        agc: A file or folder of recorded AGC, or a `Signal`.
        split: `train` (the default), `validation`, `test` or `all`.
        render_mode: `rgb_array` draws the episode so far.
        task: A loaded `Task`, in place of the first four.
        preset: The preset that `config` changes; the env's id sets it.
        numeric_info: Give `info` only numbers, with the same keys after `reset` and `step`. The
            first day is then its `day_index` in the split. By default the config decides.

    Reset options: `day`, the first day as an index in the split or an ISO date, and `soc`, the
    first SOC.
    """

    metadata: dict[str, Any] = {"render_modes": ["rgb_array"], "render_fps": 8}
    observation_names = OBSERVATION_NAMES

    def __init__(
        self,
        config: ConfigSource = None,
        data: DataSource = None,
        agc: AgcSource = None,
        split: str | None = None,
        render_mode: str | None = None,
        task: Task | None = None,
        preset: str = "paper",
        numeric_info: bool | None = None,
    ) -> None:
        if render_mode not in (None, "rgb_array"):
            raise InputError(f"render_mode must be 'rgb_array' or None, got {render_mode!r}")
        self.render_mode = render_mode
        self.task = batch.resolve_task(task, config, data, agc, split, preset)
        self.action_space = batch.action_space()
        layout = layout_of(self.config)
        self.observation_names = layout.names
        self.observation_space: gymnasium.Space[Any] = layout.space()
        self._numeric = self.config.env.numeric_info if numeric_info is None else numeric_info
        self._keys, self._budgeted = info_keys(self.config), self.config.has_budget
        self._table = np.empty((len(self._keys), 1))
        self.set_task(self.task)

    def set_task(self, task: Task) -> None:
        """Play other days of the same config from the next `reset` on."""
        self.task = batch.checked_successor(task, self.task)
        self._batch = batch.PlantBatch(task, 1)
        self._reward_scale, self._steps, self._day = task.reward_scale, task.episode_steps, 0
        self._history: list[list[float]] = []

    @property
    def config(self) -> Config:
        """The plant and its rules."""
        return self.task.config

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        """Start an episode. Unless it is numeric, `info` holds the ISO date as `day`, and `soc`."""
        super().reset(seed=seed)
        observations = self._batch.reset(None if seed is None else [seed], self.np_random, options)
        self._history = []
        state = self._batch.states[0]
        self._day, soc = int(state["day"]), float(state["soc"])
        if self._numeric:
            blank = dict.fromkeys(self._keys, 0.0)
            return observations[0], blank | {"soc": soc, "day_index": self._day}
        return observations[0], {"day": str(self.task.days.dates[self._day]), "soc": soc}

    def step(
        self, action: NDArray[np.floating]
    ) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        """Run a quarter of an hour. `info` holds the ledger, the SOC and the powers."""
        shape = action.shape if type(action) is np.ndarray else np.shape(action)
        if shape != (3,):
            raise InputError(f"an action needs the shape (3,), got {shape}")
        observations = np.empty(self._batch.observation_shape, np.float32)
        self._batch.advance_into(action, observations, self._table)
        values = self._table.ravel().tolist()
        self._history.append(values)
        # This is `dict(zip(INFO_KEYS, values))` written out, which saves a fifth of the step.
        info: dict[str, Any] = {
            "energy_revenue": values[0],
            "regulation_energy_revenue": values[1],
            "regulation_revenue": values[2],
            "tracking_penalty": values[3],
            "curtailment_cost": values[4],
            "ageing_cost": values[5],
            "terminal_cost": values[6],
            "profit": values[7],
            "added_value": values[8],
            "soc": values[9],
            "battery_mw": values[10],
            "bid_mw": values[11],
            "export_mw": values[12],
        }
        if self._budgeted:
            info["cycles"], info["cost"] = values[13], values[14]
        if self._numeric:
            info["day_index"] = self._day
        reward = values[_ADDED_VALUE] * self._reward_scale
        return observations[0], reward, self._batch.step == self._steps, False, info

    def view(self) -> View:
        """Return what a policy may know now, in physical units."""
        self._state()
        return self._batch.view()

    def day_indices(self) -> NDArray[np.int64]:
        """Return the index in the split of the day that is being played, as an array of one."""
        return self._batch.states["day"].copy()

    def trace(self) -> dict[str, Floats]:
        """Return the steps taken so far: the `info` keys, the days' series and the mean `agc`."""
        done, (days, signals) = self._batch.step, self._rows()
        info = np.array(self._history).reshape(done, len(self._keys))
        return {
            **{key: rows[days].ravel()[:done] for key, rows in self.task.days.series.items()},
            "agc": self.task.signals[signals].mean(axis=2).ravel()[:done],
            **dict(zip(self._keys, info.T, strict=True)),
        }

    def last_samples(self) -> dict[str, Floats]:
        """Return `agc`, `command_mw`, `power_mw` and `soc` at each AGC sample of the last step."""
        signals, samples = self._rows()[1], self._batch.samples.copy()
        day, step = divmod(self._batch.step - 1, STEPS)
        if not self._batch.step:
            raise InputError("no step has been taken since reset()")
        return {
            "agc": self.task.signals[signals[day], step].copy(),
            "command_mw": samples[dispatch.SAMPLE_COMMAND_MW],
            "power_mw": samples[dispatch.SAMPLE_POWER_MW],
            "soc": samples[dispatch.SAMPLE_SOC],
        }

    def render(self) -> Any:
        """Return the episode so far as an RGB image, or None without a render mode."""
        if self.render_mode is None:
            return None
        from pvstorage_env.render import render_frame

        day = str(self.task.days.dates[self._state()["day"]])
        labels = (day, self.task.days.currency, self.task.simulated)
        return render_frame(self.trace(), self.view(), self.config, *labels)

    def _rows(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The days and the AGC days that the episode has reached."""
        state, back = self._state(), np.arange(-self._batch.days_before, 1)
        return state["day"] + back, (state["signal"] + back) % len(self.task.signals)

    def _state(self) -> np.void:
        if self._batch.step < 0:
            raise ResetNeeded("call reset() first")
        return self._batch.states[0]
