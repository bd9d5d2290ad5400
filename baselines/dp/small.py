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

    def __init__(self, config: Config) -> None:
        SMALL_PROGRAM.check(config)
        if config.env.observation != ValueEncoding.layout:
            raise InputError("dp needs the observation of the preset market; try sdp")
        self._encoder = ValueEncoding().encoder(1)

    def act(self, observation: Floats32, view: View) -> Floats32:
        """Return the action for this step."""
        self._encoder.observe(observation[None])
        return self._encoder.decode(np.zeros((1, 3), np.float32))[0]
