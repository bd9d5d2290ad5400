"""Training one seed: rounds, validation, checkpoints, and the best policy at the end."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from importlib import metadata
from pathlib import Path
from typing import Any

import torch
from torch.distributions import Distribution

from pvstorage_agents import saved, saved_planner
from pvstorage_agents.checkpoint import (
    CHECKPOINT,
    LAST_NETWORKS,
    Record,
    load_checkpoint,
    load_networks,
    save_checkpoint,
    save_networks,
)
from pvstorage_agents.event_log import EventLog
from pvstorage_agents.learner import LEARNERS, Learner
from pvstorage_agents.network import Network
from pvstorage_agents.offer_learner import OfferLearner, mean_offer_values
from pvstorage_agents.recipe import OfferRecipe, Recipe
from pvstorage_agents.saved import SavedPolicy
from pvstorage_agents.saved_planner import SavedPlanner
from pvstorage_env.augment import augment
from pvstorage_env.data.days import STEPS
from pvstorage_env.encoding import AnyEncoding
from pvstorage_env.playing import episode
from pvstorage_env.task import Task
from pvstorage_env.vector import PVStorageVectorEnv
from pvstorage_env.wrappers import VectorEncode

CHECKPOINT_EVERY_S = 20.0
MIN_ROUNDS = 4

# Called after each round with the share done and the latest added value on validation.
Report = Callable[[float, float | None], None]


@dataclass(frozen=True)
class Training:
    """One seed's inputs. It ends at `steps` or after `minutes`, whichever is given and first.

    With an `operator` it trains a planner for that operator, from the planner `start` if given.
    """

    train: Task
    validation: Task
    recipe: Recipe
    seed: int
    steps: int | None
    minutes: float | None = None
    operator: SavedPolicy | None = None
    start: SavedPlanner | None = None


def train_seed(training: Training, folder: Path, report: Report | None = None) -> Any:
    """Train on from whatever the folder holds, and save the best policy or planner."""
    with torch_settings():
        trainer = _Trainer(training, folder)
        policy = trainer.run(report or (lambda share, value: None))
    save_networks(folder / LAST_NETWORKS, trainer.learner.weights())
    policy.save(folder)
    (folder / CHECKPOINT).unlink(missing_ok=True)
    return policy


def finished(training: Training, folder: Path) -> SavedPolicy | SavedPlanner | None:
    """Return what the folder holds of the kind that is trained, if it holds one."""
    if training.operator:
        held = (folder / saved_planner.FILES.description).exists()
        return saved_planner.load_planner(folder) if held else None
    return saved.load_policy(folder) if (folder / saved.DESCRIPTION).exists() else None


def mean_added_value(network: Network, encoding: AnyEncoding, task: Task, draws: int = 1) -> float:
    """Return the added value a day, over `draws` plays; each call deals the same AGC."""
    starts = task.episodes_apart.tolist() * draws
    env = VectorEncode(PVStorageVectorEnv(len(starts), task=task), encoding)
    total = sum(float(info["added_value"].mean()) for info in episode(env, network, day=starts))
    return total * STEPS / task.episode_steps


class _Trainer:
    def __init__(self, training: Training, folder: Path) -> None:
        self._clocks = time.monotonic(), time.process_time()
        self.training, self.folder = training, folder
        recipe = self.recipe = _fitted(training)
        self.encoding = recipe.encoding(training.train)
        task = augment(
            training.train, recipe.augment_days, training.seed, recipe.price_spread,
            recipe.pair_within,
        )  # fmt: skip
        self.learner: Learner
        if isinstance(recipe, OfferRecipe):
            self.learner = OfferLearner(task, training.operator, recipe, training.seed)
            if training.start:
                self.learner.start_from(training.start.network)
        else:
            self.learner = LEARNERS[recipe.algo](task, self.encoding, recipe, training.seed)
        self._redealt = replace(training.validation, shuffled=True)
        self._round_steps = self.learner.episode_steps * recipe.envs
        self.record = self._resume()

    @property
    def progress(self) -> float:
        by_steps = self.record.steps / (self.training.steps or math.inf)
        return min(max(by_steps, self.record.seconds / 60 / (self.training.minutes or math.inf)), 1)

    def run(self, report: Report) -> SavedPolicy | SavedPlanner:
        record, saved_at = self.record, self.record.seconds
        # The new log hides what an interrupted run logged after its last checkpoint.
        log = EventLog(self.folder / "tensorboard", first_step=self.record.steps + 1)
        if self.recipe.curve_from_start and not record.curve:
            self._validate()
        while self.progress < 1:
            self._round(log)
            if record.seconds - saved_at >= CHECKPOINT_EVERY_S and self.progress < 1:
                save_checkpoint(self.folder / CHECKPOINT, record, self.learner.state())
                saved_at = record.seconds
            report(self.progress, record.curve[-1][1] if record.curve else None)
        return self._best_policy()

    def _round(self, log: EventLog) -> None:
        record, before, points = self.record, self.progress, self.recipe.validations
        logged = self.learner.play_round(record.rounds, before)
        record.rounds += 1
        record.steps += self._round_steps
        clocks = time.monotonic(), time.process_time()
        record.seconds += clocks[0] - self._clocks[0]
        record.cpu_seconds += clocks[1] - self._clocks[1]
        self._clocks = clocks
        if int(self.progress * points) > int(before * points):
            logged["validation/added_value"] = self._validate()
        log.add(logged, self.record.steps)

    def _validate(self) -> float:
        network, record = self.learner.network(), self.record
        value, score = self._judge(network)
        if score > record.best_score:
            record.best_weights, record.best_score = network.to_bytes(), score
            record.best_point = len(record.curve)
        record.curve.append((self.record.steps, value))
        return value

    def _judge(self, network: Network) -> tuple[float, float]:
        """The added value on validation, and the figure by which the best network is chosen."""
        value, score = self._play(network, self.training.validation, 1)
        # Under one AGC day each, luck differs more between checkpoints than skill does.
        if draws := self.recipe.validation_draws:
            score = self._play(network, self._redealt, draws)[1]
        return value, score

    def _play(self, network: Network, task: Task, draws: int) -> tuple[float, float]:
        """The mean added value, and the part of it that training aims at."""
        if isinstance(self.recipe, OfferRecipe):
            whole, without_bet = mean_offer_values(network, self.training.operator, task, draws)
            return float(whole), float(whole if self.recipe.bet else without_bet)
        value = mean_added_value(network, self.encoding, task, draws)
        return value, value

    def _best_policy(self) -> SavedPolicy | SavedPlanner:
        record, task, last = self.record, self.training.train, self.learner.network()
        best_steps, best_value = record.curve[record.best_point]
        libraries = ("pvstorage-env", "stable-baselines3", "torch", "numpy")
        details = {
            "algo": self.recipe.algo,
            "seed": self.training.seed,
            "data": Path(task.days.name).name,
            "data_fingerprint": task.fingerprint(),
            "simulated": list(task.simulated),
            "steps": self.record.steps,
            "cpu_seconds": round(record.cpu_seconds, 1),
            "best_steps": best_steps,
            "validation_added_value": best_value,
            "recipe": self.recipe.model_dump(mode="json", exclude={"steps"}),
            "versions": {name: metadata.version(name) for name in libraries},
            "curve": [list(point) for point in record.curve],
        }
        best = Network.from_bytes(record.best_weights, last.activation, last.squashed)
        if operator := self.training.operator:
            return SavedPlanner(best, task.config, details | {"operator": operator.fingerprint()})
        return SavedPolicy(best, self.encoding, task.config, details)

    def _resume(self) -> Record:
        """Go on from a checkpoint, or from a finished run of fewer steps, or start afresh."""
        folder, learner = self.folder, self.learner
        if (folder / CHECKPOINT).exists():
            record = load_checkpoint(folder / CHECKPOINT, learner.restore)
            # Checkpoints of version 0.1 counted rounds alone.
            return replace(record, steps=record.steps or record.rounds * self._round_steps)
        if (earlier := finished(self.training, folder)) is None:
            return Record()
        if (folder / LAST_NETWORKS).exists():
            load_networks(folder / LAST_NETWORKS, learner.load_weights)
        else:
            learner.start_from(earlier.network)
        told = earlier.training
        return Record(
            rounds=math.ceil(told["steps"] / self._round_steps),
            steps=told["steps"],
            cpu_seconds=told["cpu_seconds"],
            curve=[(steps, value) for steps, value in told["curve"]],
            best_weights=earlier.network.to_bytes(),
            best_point=[steps for steps, _ in told["curve"]].index(told["best_steps"]),
            best_score=self._judge(earlier.network)[1],
        )


def _fitted(training: Training) -> Recipe:
    """A short run takes fewer envs, so that it still has several rounds, and fewer days."""
    recipe, steps = training.recipe, training.steps
    if steps is None:
        return recipe
    groups = max(steps // (MIN_ROUNDS * training.train.episode_steps * recipe.group), 1)
    changes: dict[str, Any] = {
        "envs": min(recipe.envs, groups * recipe.group),
        "augment_days": min(recipe.augment_days, steps // STEPS),
    }
    return recipe.model_copy(update=changes)


@contextmanager
def torch_settings() -> Iterator[None]:
    """One thread, since sums over more come out in another order, and no slow denormal numbers."""
    threads, checks = torch.get_num_threads(), Distribution._validate_args
    Distribution.set_default_validate_args(False)  # The env refuses what is not finite.
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        Distribution.set_default_validate_args(checks)
        torch.set_num_threads(threads)
        torch.set_flush_denormal(False)
