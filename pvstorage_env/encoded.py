"""A model that was trained under `Encode`, as a policy for the bare env."""

import copy
from typing import Any

import numpy as np

from pvstorage_env.data.days import Floats32
from pvstorage_env.encoding import AnyEncoding
from pvstorage_env.operators import as_policy
from pvstorage_env.policy import Policy, View
from pvstorage_env.predictor import give_seed
from pvstorage_env.sb3_model import Sb3Policy


class Encoded(Policy):
    """Shows a model the features that it was trained on, and decodes its actions.

    Args:
        model: Anything that `evaluate` takes as an object, such as a function of the features.
    """

    def __init__(self, model: Any, encoding: AnyEncoding) -> None:
        self.inner, self.encoding = as_policy(model), encoding
        if isinstance(self.inner, Sb3Policy):  # It would apply the encoding a second time.
            self.inner = copy.copy(self.inner)
            self.inner.encoding = None
        self._encoder = encoding.encoder(1)

    def act(self, observation: Floats32, view: View) -> Floats32:
        """Return the env's action."""
        action = self.inner.act(self._encoder.observe(observation[None])[0], view)
        return self._encoder.decode(np.asarray(action, np.float32)[None])[0]

    def seed(self, seed: int) -> None:
        """Pass the seed on."""
        give_seed(self.inner, seed)
