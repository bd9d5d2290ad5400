"""Stable-Baselines3's PPO and SAC, set up from a recipe and advanced an episode at a time."""

import math
import warnings
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import torch
from gymnasium.vector import VectorEnv
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger

from pvstorage_agents.adapter import SB3VecEnv
from pvstorage_agents.grouped import GroupedPPO, GroupedReplay, GroupedRollouts, GroupedSAC
from pvstorage_agents.network import Network
from pvstorage_agents.recipe import PpoRecipe, Recipe, SacRecipe
from pvstorage_agents.training_env import training_env, unit_feature
from pvstorage_env.data.days import STEPS
from pvstorage_env.encoding import AnyEncoding
from pvstorage_env.errors import InputError
from pvstorage_env.task import Task

_BUFFER_ARRAYS = ("observations", "next_observations", "actions", "rewards", "dones")


class Learner(ABC):
    """An SB3 model on its envs. A round is one episode in every env, and the updates on it.

    Each round is seeded afresh, so `state` and the round's number are all that a resumed run needs
    to go on exactly as an unbroken one.
    """

    model: Any
    episode_steps: int = STEPS

    def __init__(self, task: Task, encoding: AnyEncoding, recipe: Recipe, seed: int) -> None:
        self.episode_steps, self._unit_feature = task.episode_steps, unit_feature(encoding)
        self._set_up(training_env(task, encoding, recipe), recipe, seed)

    def _set_up(self, env: VectorEnv, recipe: Recipe, seed: int) -> None:
        self.env = SB3VecEnv(env, recipe.group)
        self.recipe: Any = recipe
        self._seed = seed
        with warnings.catch_warnings():  # A short run has fewer envs, and so a shorter last batch.
            warnings.filterwarnings("ignore", "You have specified a mini-batch size")
            self.model = self._build()
        self.model.set_logger(Logger(None, []))

    def play_round(self, number: int, progress: float) -> dict[str, float]:
        """Play and learn, and return what to log; `progress` runs from 0 to 1 over the training."""
        model, steps = self.model, self.episode_steps * self.recipe.envs
        self._anneal(progress)
        model.set_env(model.get_env(), force_reset=True)
        model.set_random_seed(
            int(np.random.SeedSequence([self._seed, number]).generate_state(1)[0])
        )
        model._n_updates = 0  # It times the updates of SAC's actor, and is not in `state`.
        model.num_timesteps = number * steps
        if (replay := getattr(model, "replay_buffer", None)) is not None and not replay.size():
            # The envs move in lockstep, so only a whole day covers every hour.
            model.learning_starts = model.num_timesteps + steps
        try:
            model.learn(steps, log_interval=None, reset_num_timesteps=False)
        finally:  # The env may have refused an action first, which would not name the cause.
            if not all(weights.isfinite().all() for weights in model.policy.parameters()):
                raise InputError("training diverged: try a lower learning_rate")
        logged = {key: float(value) for key, value in model.logger.name_to_value.items()}
        days = max(self.episode_steps // STEPS, 1)
        return logged | {"train/added_value": float(self.env.last_added_values.mean()) / days}

    def network(self) -> Network:
        """Return a copy of the actor as it is now."""
        layers = tuple(
            (layer.weight.detach().numpy().T.copy(), layer.bias.detach().numpy()[None].copy())
            for layer in self._actor_layers()
            if isinstance(layer, torch.nn.Linear)
        )
        return Network(layers, self.recipe.activation, self.model.policy.squash_output)

    def state(self) -> dict[str, Any]:
        """Return the networks and optimisers, as tensors and plain values."""
        return {"parameters": self.model.get_parameters()}

    def restore(self, state: dict[str, Any]) -> None:
        """Take back a `state`."""
        self.model.set_parameters(state["parameters"], device="cpu")

    def weights(self) -> dict[str, torch.Tensor]:
        """Return all that has been learned, from which a finished run can be trained further."""
        return dict(self.model.policy.state_dict())

    def load_weights(self, weights: dict[str, torch.Tensor]) -> None:
        """Take back what `weights` gave."""
        policy = self.model.policy
        policy.load_state_dict({key: weights[key] for key in policy.state_dict()})

    def start_from(self, network: Network) -> None:
        """Take over an actor that was trained before."""
        linear = [layer for layer in self._actor_layers() if isinstance(layer, torch.nn.Linear)]
        for layer, (weights, biases) in zip(linear, network.layers, strict=True):
            layer.weight.data[:], layer.bias.data[:] = torch.tensor(weights.T), torch.tensor(biases)

    def _anneal(self, progress: float) -> None:
        rate = self.recipe.learning_rate * (1 - progress)
        self.model.lr_schedule = lambda _: rate

    def _arguments(self, **policy: Any) -> dict[str, Any]:
        recipe = self.recipe
        policy |= {
            "net_arch": list(recipe.layers),
            "activation_fn": {"relu": torch.nn.ReLU, "tanh": torch.nn.Tanh}[recipe.activation],
            # Fused Adam saves a quarter of a small network's update; on CPUs it came with 2.4.
            "optimizer_kwargs": {"fused": torch.__version__ >= "2.4"},
        }
        shared = recipe.model_dump(include={"learning_rate", "batch_size", "gamma"})
        return {"policy_kwargs": policy, "seed": self._seed, "device": "cpu", **shared}

    @abstractmethod
    def _build(self) -> Any: ...

    def _actor_layers(self) -> list[torch.nn.Module]:
        return [*self.model.policy.mlp_extractor.policy_net, self.model.policy.action_net]


class PpoLearner(Learner):
    """PPO, whose exploration noise falls geometrically rather than being learned."""

    recipe: PpoRecipe
    # Each action is explored with this multiple of the recipe's noise.
    noise_shares: tuple[float, ...] = (1.0,)

    def _build(self) -> PPO:
        recipe = self.recipe
        return PPO(
            "MlpPolicy",
            self.env,
            n_steps=STEPS,
            n_epochs=recipe.epochs,
            gae_lambda=recipe.gae_lambda,
            clip_range=recipe.clip_range,
            rollout_buffer_class=GroupedRollouts,
            rollout_buffer_kwargs={"group": recipe.group},
            **self._arguments(),
        )

    def _anneal(self, progress: float) -> None:
        super()._anneal(progress)
        first, last = self.recipe.noise, self.recipe.final_noise
        log_std = self.model.policy.log_std.requires_grad_(False)
        noise = first * (last / first) ** progress
        log_std[:] = torch.tensor([math.log(noise * share) for share in self.noise_shares])


class PpoNetLearner(PpoLearner):
    """`ppo-net`, whose critic learns from the comparison within a group too."""

    def _build(self) -> GroupedPPO:
        recipe = self.recipe
        model = GroupedPPO(
            "MlpPolicy",
            self.env,
            n_steps=STEPS,
            n_epochs=recipe.epochs,
            gae_lambda=recipe.gae_lambda,
            clip_range=recipe.clip_range,
            **self._arguments(),
        )
        model.group, model.unit_feature = recipe.group, self._unit_feature
        return model


class ReplayLearner(Learner):
    """What any SAC has: a replay buffer, and an actor whose output is squashed."""

    def state(self) -> dict[str, Any]:
        """Return the replay buffer too."""
        buffer = self.model.replay_buffer
        arrays = {
            key: torch.from_numpy(getattr(buffer, key)[: buffer.size()]) for key in _BUFFER_ARRAYS
        }
        return super().state() | {"buffer": arrays, "position": buffer.pos, "full": buffer.full}

    def restore(self, state: dict[str, Any]) -> None:
        """Take back the replay buffer too."""
        super().restore(state)
        buffer = self.model.replay_buffer
        buffer.pos, buffer.full = state["position"], state["full"]
        for key in _BUFFER_ARRAYS:
            getattr(buffer, key)[: buffer.size()] = state["buffer"][key].numpy()

    def _actor_layers(self) -> list[torch.nn.Module]:
        return [*self.model.actor.latent_pi, self.model.actor.mu]


class SacLearner(ReplayLearner):
    """SAC, whose weight of entropy falls geometrically rather than being learned."""

    recipe: SacRecipe

    def _build(self) -> GroupedSAC:
        recipe = self.recipe
        model = GroupedSAC(
            "MlpPolicy",
            self.env,
            buffer_size=recipe.buffer_size,
            gradient_steps=recipe.updates,
            tau=recipe.tau,
            ent_coef=recipe.entropy,
            replay_buffer_class=GroupedReplay,
            replay_buffer_kwargs={"handle_timeout_termination": False, "group": recipe.group},
            **self._arguments(n_critics=recipe.critics),
        )
        model.shared_weight, model.actor_every = recipe.shared_weight, recipe.actor_every
        model.unit_feature = self._unit_feature
        return model

    def _anneal(self, progress: float) -> None:
        super()._anneal(progress)
        first, last = self.recipe.entropy, self.recipe.final_entropy
        self.model.ent_coef_tensor.fill_(first * (last / first) ** progress)
