"""How fast PPO trains, and how much of its time the env takes."""

import importlib.util
import logging
from collections.abc import Iterator

from pvstorage_env.encoding import fit_encoding
from pvstorage_env.task import Task, load_task
from pvstorage_experiments.bench.result import Result, scaled
from pvstorage_experiments.bench.timing import Stopwatch, compared, seconds_of

logger = logging.getLogger(__name__)


def training_share(effort: float) -> Iterator[Result]:
    """Yield the env's share of PPO's wall time, and the speed of training `ppo-net`."""
    if importlib.util.find_spec("stable_baselines3") is None:
        logger.warning("Skipping 'training': it needs the 'train' extra.")
        return
    rounds = scaled(8, effort)
    share = 100 * env_share_of_training(load_task(), rounds)
    detail = f"over {rounds} rounds of the default recipe"
    yield Result("Env and adapter in PPO's wall time", share, "%", detail, at_most=10)
    ratio, *rates = _against_cart_pole(scaled(5, effort))
    detail = "{:,.0f} against {:,.0f} steps a second".format(*rates)
    yield Result("Training ppo-net / SB3's default PPO on CartPole", ratio, "x", detail, 40)


def _against_cart_pole(rounds: int) -> tuple[float, float, float]:
    from stable_baselines3 import PPO

    from pvstorage_agents.learner import LEARNERS
    from pvstorage_agents.recipe import load_recipe
    from pvstorage_agents.trainer import torch_settings

    task, recipe = load_task("market"), load_recipe("ppo-net", preset="market")
    with torch_settings():
        ours = LEARNERS[recipe.algo](task, recipe.encoding(task), recipe, 0)
        theirs = PPO("MlpPolicy", "CartPole-v1", seed=0, device="cpu")
        return compared(
            lambda: recipe.envs * ours.episode_steps / seconds_of(ours.play_round, 0, 0.0),
            lambda: theirs.n_steps / seconds_of(theirs.learn, theirs.n_steps),
            rounds,
        )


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
