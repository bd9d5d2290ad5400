"""The first release's import path of `pvstorage_env.data.noise`."""

from pvstorage_env.data.noise import *  # noqa: F403
