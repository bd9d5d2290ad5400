"""How much of PPO's training time the env takes."""

import importlib.util
import logging
from collections.abc import Iterator

from pvstorage_env.encoding import fit_encoding
from pvstorage_env.task import Task, load_task
from pvstorage_experiments.bench.result import Result, scaled
from pvstorage_experiments.bench.timing import Stopwatch, seconds_of

logger = logging.getLogger(__name__)


def training_share(effort: float) -> Iterator[Result]:
    """Yield the share of PPO's wall time that the env, its wrappers and the adapter take."""
    if importlib.util.find_spec("stable_baselines3") is None:
        logger.warning("Skipping 'training': it needs the 'train' extra.")
        return
    rounds = scaled(8, effort)
    share = 100 * env_share_of_training(load_task(), rounds)
    detail = f"over {rounds} rounds of the default recipe"
    yield Result("Env and adapter in PPO's wall time", share, "%", detail, at_most=10)


def env_share_of_training(task: Task, rounds: int) -> float:
    """Train PPO's default recipe briefly, and return that share as a fraction."""
    from pvstorage_agents.learner import PpoLearner
    from pvstorage_agents.recipe import load_recipe
    from pvstorage_agents.trainer import torch_settings

    with torch_settings():
        learner = PpoLearner(task, fit_encoding(task), load_recipe("ppo"), seed=0)
        learner.play_round(0, 0.0)  # This loads the compiled code.
        in_env = Stopwatch()
        for name in ("reset", "step", "seed"):
            setattr(learner.env, name, in_env.timed(getattr(learner.env, name)))
        whole_s = sum(seconds_of(learner.play_round, at + 1, 0.0) for at in range(rounds))
    return in_env.seconds / whole_s
