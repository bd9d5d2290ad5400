"""The one loop that plays an episode, and the usual ways to feed it with actions."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pvstorage_env.data.days import Floats
from pvstorage_env.env import PVStorageEnv
from pvstorage_env.policy import Policy

# Gives the action for an observation, or the actions for a batch of them.
Decide = Callable[[Any], Any]


def episode(env: Any, decide: Decide, **options: Any) -> Iterator[Any]:
    """Reset an env with the seed 0 and these options, and yield each step's `info` until it ends.

    The env may be a single one, or a vector env whose plants end together.
    """
    observation, _ = env.reset(seed=0, options=options)
    ended = False
    while not ended:
        observation, _, terminated, truncated, info = env.step(decide(observation))
        ended = bool(np.asarray(terminated | truncated).all())
        yield info


def play_day(env: PVStorageEnv, decide: Decide, day: int = 0) -> dict[str, Floats]:
    """Play a day of the env's split to its end, and return its trace."""
    for _ in episode(env, decide, day=day):
        pass
    return env.trace()


def acting(policy: Policy, env: Any) -> Decide:
    """Decide by a policy, which is given the env's view beside the observation."""
    return lambda observation: policy.act(observation, env.view())


def repeating(actions: Iterable[ArrayLike]) -> Decide:
    """Take these actions one after the other, whatever is observed."""
    remaining = iter(actions)
    return lambda _: next(remaining)
