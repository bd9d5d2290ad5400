"""How much of PPO's training time the env takes, for `pvstorage bench`."""

import time
from collections.abc import Callable
from typing import Any

from pvstorage_agents.learner import PpoLearner
from pvstorage_agents.recipe import load_recipe
from pvstorage_agents.trainer import torch_settings
from pvstorage_env.encoding import fit_encoding
from pvstorage_env.task import Task, load_task


def env_share_of_training(
    task: Task | None = None, rounds: int = 20, clock: Callable[[], float] = time.perf_counter
) -> float:
    """Train PPO's default recipe briefly; return the share of env, wrappers and adapter in it.

    The task is by default the built-in train days. One more round comes first, untimed, to load
    the compiled code.
    """
    task = task or load_task()
    spent = 0.0

    def timed(method: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            nonlocal spent
            before, start = spent, clock()
            result = method(*arguments)
            spent = before + clock() - start  # A day's last step holds a reset: count it once.
            return result

        return call

    with torch_settings():
        learner = PpoLearner(task, fit_encoding(task), load_recipe("ppo"), seed=0)
        learner.play_round(0, 0.0)
        for name in ("reset", "step", "seed"):
            setattr(learner.env, name, timed(getattr(learner.env, name)))
        start = clock()
        for number in range(1, rounds + 1):
            learner.play_round(number, 0.0)
        return spent / (clock() - start)
