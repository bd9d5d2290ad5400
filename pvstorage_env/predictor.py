"""A policy for any object with the `predict` method of Stable-Baselines3."""

import inspect
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvstorage_env.policy import Policy, View


class Predictor(Policy):
    """Asks for deterministic actions, and carries a recurrent state through the episode."""

    def __init__(self, inner: Any) -> None:
        self.inner = inner
        self._state: Any = None
        parameters = parameters_of(inner.predict)
        self._accepted = set(parameters)
        if any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
            self._accepted.add("deterministic")

    def act(self, observation: NDArray[np.float32], view: View | None = None) -> Any:
        """Return the env's action. A recurrent model starts each episode afresh."""
        return self.act_all(observation, first=view is None or view.episode_step == 0)

    def act_all(self, observations: NDArray[np.float32], first: bool) -> Any:
        """Return the action for one observation, or for each row of a batch."""
        offered = {
            "deterministic": True,
            "state": None if first else self._state,
            "episode_start": np.full(observations.shape[:-1] or 1, first),
        }
        options = {key: value for key, value in offered.items() if key in self._accepted}
        result = self.inner.predict(observations, **options)
        if isinstance(result, tuple) and len(result) == 2:
            result, self._state = result
        return result

    def seed(self, seed: int) -> None:
        """Pass the seed on."""
        give_seed(self.inner, seed)


def give_seed(player: Any, seed: int) -> None:
    """Call the `seed` method of a policy or a planner that has one."""
    if callable(getattr(player, "seed", None)):
        player.seed(seed)


def parameters_of(function: Any) -> dict[str, inspect.Parameter]:
    """Return a function's parameters, or none where Python cannot tell them."""
    try:
        return dict(inspect.signature(function).parameters)
    except (TypeError, ValueError):
        return {}
