"""The baseline `dp`: the dynamic program of `ppo-dp` and `sac-dp`, without their network."""

import numpy as np

from pvstorage_baselines.coverage import SMALL_PROGRAM
from pvstorage_env.config import Config
from pvstorage_env.data.days import Floats32
from pvstorage_env.dp_controller.value_encoding import ValueEncoding
from pvstorage_env.errors import InputError
from pvstorage_env.policy import Policy, View


class SmallProgram(Policy):
    """Solves the rest of the day on a coarse grid, from the `market` observation alone."""

    def __init__(self) -> None:
        self._encoder = ValueEncoding().encoder(1)

    @classmethod
    def for_config(cls, config: Config) -> "SmallProgram":
        """Return the program, unless it cannot play under this config."""
        SMALL_PROGRAM.check(config)
        if config.env.observation != ValueEncoding.layout:
            raise InputError("dp needs the observation of the preset market; try sdp")
        return cls()

    def act(self, observation: Floats32, view: View) -> Floats32:
        """Return the action for this step."""
        return self.predict(observation[None])[0][0]

    def predict(self, observations: Floats32, deterministic: bool = True) -> tuple[Floats32, None]:
        """Return the actions of many plants."""
        if self._encoder.count != len(observations):
            self._encoder = ValueEncoding().encoder(len(observations))
        self._encoder.observe(observations)
        return self._encoder.decode(np.zeros((len(observations), 3), np.float32)), None
