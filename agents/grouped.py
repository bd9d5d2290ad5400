"""PPO's and SAC's use of groups: neighbouring envs that meet the same day and the same AGC.

Most of a step's reward is luck, which a group shares. Comparing its members leaves what their own
actions did. The others' luck does not depend on an env's action, so this adds no bias.
"""

from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO, SAC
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


class GroupedPPO(PPO):
    """PPO whose critic, too, learns only what differs within a group, which is what counts.

    Attributes:
        unit_feature: The feature whose exponential is the unit of a step's reward and value.
    """

    group = 1
    unit_feature: int | None = None
    rollout_buffer: RolloutBuffer

    def train(self) -> None:
        self._update_learning_rate(self.policy.optimizer)
        buffer, group = self.rollout_buffer, self.group
        errors = self._estimate_advantages()
        advantages = _less_shared(torch.from_numpy(errors).view(-1, group))
        advantages = advantages / (advantages.std() + 1e-8)
        observations, actions, log_probabilities, returns = (
            torch.from_numpy(each).reshape(len(advantages), group, -1)
            for each in (
                buffer.observations,
                buffer.actions,
                buffer.log_probs,
                buffer.values + errors,
            )
        )
        clip = self.clip_range(self._current_progress_remaining)  # type: ignore[operator]
        for _ in range(self.n_epochs):
            for rows in torch.randperm(len(advantages)).split(max(self.batch_size // group, 1)):
                values, now, _ = self.policy.evaluate_actions(
                    observations[rows].flatten(0, 1), actions[rows].flatten(0, 1)
                )
                ratio = (now.view(-1, group) - log_probabilities[rows, :, 0]).exp()
                gains = advantages[rows]
                actor = -torch.min(ratio * gains, ratio.clamp(1 - clip, 1 + clip) * gains).mean()
                critic = _less_shared(values.view(-1, group) - returns[rows, :, 0]).square().mean()
                _descend(self.policy, actor + critic)
        self.logger.record("train/policy_gradient_loss", actor.item())
        self.logger.record("train/value_loss", critic.item())

    def _estimate_advantages(self) -> np.ndarray:
        """Generalised advantage estimation over a day, with each step in its own unit."""
        buffer = self.rollout_buffer
        seen, last = torch.from_numpy(buffer.observations), torch.as_tensor(self._last_obs)
        after = torch.cat([seen[1:], last[None]])
        discounts = _discounts(self.gamma, self.unit_feature, seen, after).numpy()
        with torch.no_grad():
            later = self.policy.predict_values(last)[:, 0].numpy()
        later = np.where(np.asarray(self._last_episode_starts), np.float32(0), later)
        errors = buffer.rewards - buffer.values
        for step in reversed(range(len(errors))):
            errors[step] += discounts[step] * later
            later = buffer.values[step] + self.gae_lambda * errors[step]
        return errors


def _discounts(
    gamma: float, unit_feature: int | None, before: torch.Tensor, after: torch.Tensor
) -> torch.Tensor:
    """What a unit of the next step's value is worth in this step's unit."""
    if unit_feature is None:
        return torch.full(before.shape[:-1], gamma)
    return gamma * (after[..., unit_feature] - before[..., unit_feature]).exp()


def _less_shared(values: torch.Tensor, kept: float = 0.0) -> torch.Tensor:
    """Leave only the share `kept` of each group's mean, where the group runs along the axis 1."""
    if values.shape[1] == 1 and not kept:  # An env alone has nothing to be compared with.
        return values
    return values - (1 - kept) * values.mean(dim=1, keepdim=True)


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

    With a weight of 1 this is SAC's usual update, at a fixed weight of entropy. `unit_feature` is
    as in `GroupedPPO`.
    """

    shared_weight = 1.0
    actor_every = 1
    unit_feature: int | None = None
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
            seen = batch.observations, batch.next_observations
            discounts = _discounts(self.gamma, self.unit_feature, *seen)[:, None]
            targets = batch.rewards + (1 - batch.dones) * discounts * later
        errors = torch.cat(self.critic(batch.observations, batch.actions), dim=1) - targets
        errors = errors.view(-1, self.replay_buffer.group, errors.shape[1])
        return _less_shared(errors, self.shared_weight**0.5).square().mean()

    def _actor_loss(self, batch: ReplayBufferSamples) -> torch.Tensor:
        return -self._soft_value(self.critic, batch.observations).mean()


def _descend(network: Any, loss: torch.Tensor) -> float:
    network.optimizer.zero_grad()
    weights = network.optimizer.param_groups[0]["params"]
    loss.backward(inputs=[each for each in weights if each.requires_grad])
    network.optimizer.step()
    return loss.item()
