"""Stable-Baselines3's own PPO and SAC on the bare env, under VecNormalize."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.vec_env import VecNormalize

from pvstorage_agents.algorithms import Learner, ReplayLearner
from pvstorage_agents.network import STANDARD_LIMIT, Network
from pvstorage_agents.recipe import PpoPlainRecipe, Recipe, SacPlainRecipe
from pvstorage_env.data.days import STEPS
from pvstorage_env.encoding import AnyEncoding
from pvstorage_env.task import Task
from pvstorage_env.vector import PVStorageVectorEnv

_STATISTICS = [(of, key) for of in ("obs_rms", "ret_rms") for key in ("mean", "var", "count")]


class _Plain(Learner):
    """Keeps VecNormalize's running statistics with the networks."""

    def __init__(self, task: Task, encoding: AnyEncoding, recipe: Recipe, seed: int) -> None:
        self.episode_steps = task.episode_steps
        self._set_up(PVStorageVectorEnv(recipe.envs, task=task), recipe, seed)

    def _normalised(self) -> VecNormalize:
        self._scaler = VecNormalize(self.env, clip_obs=STANDARD_LIMIT, gamma=self.recipe.gamma)
        return self._scaler

    def network(self) -> Network:
        """Return a copy of the actor as it is now, which standardises its own inputs."""
        seen = self._scaler.obs_rms
        assert not isinstance(seen, dict)
        standard = np.array([seen.mean, np.sqrt(seen.var + self._scaler.epsilon)], np.float32)
        return replace(super().network(), standard=standard)

    def state(self) -> dict[str, Any]:
        """Return the statistics too."""
        return super().state() | {"statistics": self._statistics()}

    def restore(self, state: dict[str, Any]) -> None:
        """Take back the statistics too."""
        super().restore(state)
        self._set_statistics(state["statistics"])

    def weights(self) -> dict[str, torch.Tensor]:
        """Return the statistics too."""
        return super().weights() | self._statistics()

    def load_weights(self, weights: dict[str, torch.Tensor]) -> None:
        """Take back the statistics too."""
        super().load_weights(weights)
        self._set_statistics(weights)

    def _statistics(self) -> dict[str, torch.Tensor]:
        return {
            f"{of}.{key}": torch.tensor(np.asarray(getattr(getattr(self._scaler, of), key)))
            for of, key in _STATISTICS
        }

    def _set_statistics(self, tensors: dict[str, torch.Tensor]) -> None:
        for of, key in _STATISTICS:
            setattr(getattr(self._scaler, of), key, tensors[f"{of}.{key}"].numpy())


class PpoPlainLearner(_Plain):
    """`ppo-plain`."""

    recipe: PpoPlainRecipe

    def _build(self) -> PPO:
        recipe = self.recipe
        return PPO(
            "MlpPolicy",
            self._normalised(),
            n_steps=STEPS,
            n_epochs=recipe.epochs,
            gae_lambda=recipe.gae_lambda,
            clip_range=recipe.clip_range,
            **self._arguments(log_std_init=math.log(recipe.noise)),
        )


class SacPlainLearner(_Plain, ReplayLearner):
    """`sac-plain`."""

    recipe: SacPlainRecipe

    def weights(self) -> dict[str, torch.Tensor]:
        """Return the learned weight of entropy too."""
        return super().weights() | {"log_ent_coef": self.model.log_ent_coef.detach()}

    def load_weights(self, weights: dict[str, torch.Tensor]) -> None:
        """Take back the learned weight of entropy too."""
        super().load_weights(weights)
        self.model.log_ent_coef.data[:] = weights["log_ent_coef"]

    def state(self) -> dict[str, Any]:
        """Return the learned weight of entropy too."""
        return super().state() | {"log_ent_coef": self.model.log_ent_coef.detach()}

    def restore(self, state: dict[str, Any]) -> None:
        """Take back the learned weight of entropy too."""
        super().restore(state)
        self.model.log_ent_coef.data[:] = state["log_ent_coef"]

    def _build(self) -> SAC:
        recipe = self.recipe
        return SAC(
            "MlpPolicy",
            self._normalised(),
            buffer_size=recipe.buffer_size,
            gradient_steps=recipe.updates,
            tau=recipe.tau,
            ent_coef=f"auto_{recipe.entropy}",
            replay_buffer_kwargs={"handle_timeout_termination": False},
            **self._arguments(),
        )
