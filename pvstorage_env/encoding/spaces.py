"""The spaces of an encoded env."""

import numpy as np
from gymnasium import spaces

from pvstorage_env.encoding import AnyEncoding, describe_encoding, read_encoding
from pvstorage_env.observation import LIMIT

_MARK = "pvstorage_encoding"


def observation_space_of(encoding: AnyEncoding) -> spaces.Box:
    """Return the space of an encoding's features, which carries the encoding.

    Stable-Baselines3 saves the space with a model, so the model tells what it was trained under.
    """
    space = spaces.Box(-LIMIT, LIMIT, (len(encoding.names),), np.float32)
    setattr(space, _MARK, describe_encoding(encoding))
    return space


def action_space_of(encoding: AnyEncoding) -> spaces.Box:
    """Return the space of the agent's actions."""
    return spaces.Box(-1.0, 1.0, (encoding.action_count,), np.float32)


def encoding_in(space: object) -> AnyEncoding | None:
    """Return the encoding that a space carries, if it has one."""
    described = getattr(space, _MARK, None)
    return None if described is None else read_encoding(described)
