"""Fitting a user's object to `Policy`, in the same way for `evaluate` and for the offer env."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvstorage_env.errors import InputError
from pvstorage_env.policy import Policy, View
from pvstorage_env.predictor import Predictor, give_seed
from pvstorage_env.sb3_model import Sb3Policy, is_sb3_model


class _Caller(Policy):
    """A function of the observation, or any object with `act`."""

    def __init__(self, inner: Any) -> None:
        self.inner = inner

    def act(self, observation: NDArray[np.float32], view: View) -> NDArray[np.floating]:
        if hasattr(self.inner, "act"):
            return self.inner.act(observation, view)
        return self.inner(observation)

    def seed(self, seed: int) -> None:
        give_seed(self.inner, seed)


def as_policy(candidate: Any) -> Policy:
    """Return a `Policy` for one, for an object with `predict` or `act`, or for a function."""
    if isinstance(candidate, Policy):
        return candidate
    if is_sb3_model(candidate):
        return Sb3Policy(candidate)
    if hasattr(candidate, "predict"):
        return Predictor(candidate)
    if callable(candidate) or hasattr(candidate, "act"):
        return _Caller(candidate)
    raise InputError(
        "expected a Policy, an object with predict(), or a function of the observation, "
        f"got {type(candidate).__name__}"
    )


def as_predictor(policy: Policy) -> Predictor | None:
    """Return the policy in the form that runs many plants at once, if it has one."""
    if isinstance(policy, Predictor):
        return policy
    return Predictor(policy) if hasattr(policy, "predict") else None
