"""Training one seed: rounds, validation, checkpoints, and the best policy at the end."""

import io
import math
import pickle
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch.distributions import Distribution

from pvstorage_agents.event_log import EventLog
from pvstorage_agents.learner import LEARNERS, Learner
from pvstorage_agents.network import Network
from pvstorage_agents.offer_learner import OfferLearner, mean_offer_values
from pvstorage_agents.recipe import OfferRecipe, Recipe
from pvstorage_agents.saved import SavedPolicy
from pvstorage_agents.saved_planner import SavedPlanner
from pvstorage_env.augment import augment
from pvstorage_env.data.days import STEPS
from pvstorage_env.encoding import AnyEncoding, fit_encoding
from pvstorage_env.errors import InputError
from pvstorage_env.files import atomic_path
from pvstorage_env.task import Task
from pvstorage_env.vector import PVStorageVectorEnv
from pvstorage_env.wrappers import VectorEncode

CHECKPOINT, CHECKPOINT_VERSION = "checkpoint.pt", 1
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


@dataclass
class _Record:
    """What a run has done so far. `curve` holds steps and added value on validation."""

    rounds: int = 0
    seconds: float = 0.0
    cpu_seconds: float = 0.0
    curve: list[tuple[int, float]] = field(default_factory=list)
    best_weights: bytes = b""
    best_point: int = 0
    best_score: float = -math.inf


def train_seed(training: Training, folder: Path, report: Report | None = None) -> Any:
    """Train, from the folder's checkpoint if it has one, and save the best policy or planner."""
    with torch_settings():
        policy = _Trainer(training, folder).run(report or (lambda share, value: None))
    policy.save(folder)
    (folder / CHECKPOINT).unlink(missing_ok=True)
    return policy


def mean_added_value(network: Network, encoding: AnyEncoding, task: Task, draws: int = 1) -> float:
    """Play each of a task's days `draws` times; a shuffled task deals the same AGC in each call."""
    env = VectorEncode(PVStorageVectorEnv(len(task) * draws, task=task), encoding)
    observations, _ = env.reset(seed=0, options={"day": list(range(len(task))) * draws})
    total = 0.0
    for _ in range(STEPS):
        observations, _, _, _, info = env.step(network(observations))
        total += float(info["added_value"].mean())
    return total


class _Trainer:
    def __init__(self, training: Training, folder: Path) -> None:
        self._clocks = time.monotonic(), time.process_time()
        self.training, self.folder = training, folder
        recipe = self.recipe = _fitted(training.recipe, training.steps)
        self.encoding = fit_encoding(training.train, recipe.features, recipe.band_actions)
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
        self.record = self._resume() if (folder / CHECKPOINT).exists() else _Record()

    @property
    def steps(self) -> int:
        return self.record.rounds * self.learner.episode_steps * self.recipe.envs

    @property
    def progress(self) -> float:
        by_steps = self.steps / (self.training.steps or math.inf)
        return min(max(by_steps, self.record.seconds / 60 / (self.training.minutes or math.inf)), 1)

    def run(self, report: Report) -> SavedPolicy | SavedPlanner:
        record, saved_at = self.record, self.record.seconds
        # The new log hides what an interrupted run logged after its last checkpoint.
        log = EventLog(self.folder / "tensorboard", first_step=self.steps + 1)
        while self.progress < 1:
            self._round(log)
            if record.seconds - saved_at >= CHECKPOINT_EVERY_S and self.progress < 1:
                self._save_checkpoint()
                saved_at = record.seconds
            report(self.progress, record.curve[-1][1] if record.curve else None)
        return self._best_policy()

    def _round(self, log: EventLog) -> None:
        record, before, points = self.record, self.progress, self.recipe.validations
        logged = self.learner.play_round(record.rounds, before)
        record.rounds += 1
        clocks = time.monotonic(), time.process_time()
        record.seconds += clocks[0] - self._clocks[0]
        record.cpu_seconds += clocks[1] - self._clocks[1]
        self._clocks = clocks
        if int(self.progress * points) > int(before * points):
            logged["validation/added_value"] = self._validate()
        log.add(logged, self.steps)

    def _validate(self) -> float:
        network, record = self.learner.network(), self.record
        value, score = self._play(network, self.training.validation, 1)
        # Under one AGC day each, luck differs more between checkpoints than skill does.
        if draws := self.recipe.validation_draws:
            score = self._play(network, self._redealt, draws)[1]
        if score > record.best_score:
            record.best_weights, record.best_score = network.to_bytes(), score
            record.best_point = len(record.curve)
        record.curve.append((self.steps, value))
        return value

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
            "steps": self.steps,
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

    def _save_checkpoint(self) -> None:
        record = asdict(self.record)
        record["best_weights"] = torch.tensor(np.frombuffer(record["best_weights"], np.uint8))
        state = {"version": CHECKPOINT_VERSION, "record": record, "learner": self.learner.state()}
        # Writing to a file itself, torch would hide a full disk behind an error of its own.
        content = io.BytesIO()
        torch.save(state, content)
        with atomic_path(self.folder / CHECKPOINT) as scratch:
            scratch.write_bytes(content.getbuffer())

    def _resume(self) -> _Record:
        path = self.folder / CHECKPOINT
        for scratch in self.folder.glob(".checkpoint.*.tmp.pt"):  # Left by a kill.
            scratch.unlink()
        try:
            state = torch.load(path, weights_only=True)
            if state["version"] != CHECKPOINT_VERSION:
                raise InputError(f"{path}: is from a newer version; upgrade pvstorage-env")
            self.learner.restore(state["learner"])
            weights = state["record"].pop("best_weights").numpy().tobytes()
        except (RuntimeError, EOFError, KeyError, OSError, pickle.UnpicklingError) as error:
            raise InputError(f"{path}: is damaged; delete it to start this seed again") from error
        return _Record(**state["record"], best_weights=weights)


def _fitted(recipe: Recipe, steps: int | None) -> Recipe:
    """A short run takes fewer envs, so that it still has several rounds, and fewer days."""
    if steps is None:
        return recipe
    groups = max(steps // (MIN_ROUNDS * STEPS * recipe.group), 1)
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
