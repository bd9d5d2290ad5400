"""PPO's and SAC's use of groups: neighbouring envs that meet the same day and the same AGC.

Most of a step's reward is luck, which a group shares. Comparing its members leaves what their own
actions did. The others' luck does not depend on an env's action, so this adds no bias.
"""

from typing import Any

import numpy as np
import torch
from stable_baselines3 import SAC
from stable_baselines3.common.buffers import ReplayBuffer, RolloutBuffer
from stable_baselines3.common.type_aliases import ReplayBufferSamples
from stable_baselines3.common.utils import polyak_update


def less_the_others(values: np.ndarray, group: int) -> np.ndarray:
    """Take from each value of the shape (steps, envs) the mean of the others in its group."""
    own = values.reshape(len(values), -1, group)
    others = (own.sum(axis=2, keepdims=True) - own) / max(group - 1, 1)
    return (own - others).reshape(values.shape)


class GroupedRollouts(RolloutBuffer):
    """Takes from each advantage the mean of the others in its group."""

    def __init__(self, *args: Any, group: int, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.group = group

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: np.ndarray) -> None:
        super().compute_returns_and_advantage(last_values, dones)
        self.advantages = less_the_others(self.advantages, self.group)


class GroupedReplay(ReplayBuffer):
    """Samples whole groups, each in neighbouring rows."""

    def __init__(self, *args: Any, group: int, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.group = group

    def sample(self, batch_size: int, env: Any = None) -> ReplayBufferSamples:
        groups = self.size() * self.n_envs // self.group
        first = self.group * np.random.randint(groups, size=max(batch_size // self.group, 1))
        rows = (first[:, None] + np.arange(self.group)).ravel()
        arrays = self.observations, self.actions, self.next_observations, self.dones, self.rewards
        tables = (array.reshape(self.buffer_size * self.n_envs, -1) for array in arrays)
        return ReplayBufferSamples(*(torch.from_numpy(each.take(rows, axis=0)) for each in tables))


class GroupedSAC(SAC):
    """SAC whose critics give the error that a group shares only the weight `shared_weight`.

    With a weight of 1 this is SAC's usual update, at a fixed weight of entropy.
    """

    shared_weight = 1.0
    actor_every = 1
    replay_buffer: GroupedReplay

    def train(self, gradient_steps: int, batch_size: int = 64) -> None:
        self._update_learning_rate([self.actor.optimizer, self.critic.optimizer])
        for _ in range(gradient_steps):
            batch = self.replay_buffer.sample(batch_size)
            losses = {"critic_loss": _descend(self.critic, self._critic_loss(batch))}
            if self._n_updates % self.actor_every == 0:
                losses["actor_loss"] = _descend(self.actor, self._actor_loss(batch))
            polyak_update(self.critic.parameters(), self.critic_target.parameters(), self.tau)
            self._n_updates += 1
            for name, loss in losses.items():
                self.logger.record(f"train/{name}", loss)

    def _soft_value(self, critic: Any, observations: torch.Tensor) -> torch.Tensor:
        actions, log_probability = self.actor.action_log_prob(observations)
        lowest = torch.cat(critic(observations, actions), dim=1).amin(dim=1)
        return (lowest - self.ent_coef_tensor * log_probability)[:, None]

    def _critic_loss(self, batch: ReplayBufferSamples) -> torch.Tensor:
        with torch.no_grad():
            later = self._soft_value(self.critic_target, batch.next_observations)
            targets = batch.rewards + (1 - batch.dones) * self.gamma * later
        errors = torch.cat(self.critic(batch.observations, batch.actions), dim=1) - targets
        errors = errors.view(-1, self.replay_buffer.group, errors.shape[1])
        shared = errors.mean(dim=1, keepdim=True)
        return (errors - (1 - self.shared_weight**0.5) * shared).square().mean()

    def _actor_loss(self, batch: ReplayBufferSamples) -> torch.Tensor:
        return -self._soft_value(self.critic, batch.observations).mean()


def _descend(network: Any, loss: torch.Tensor) -> float:
    network.optimizer.zero_grad()
    loss.backward(inputs=network.optimizer.param_groups[0]["params"])
    network.optimizer.step()
    return loss.item()
