"""The first release's import path of `pvstorage_env.data.agc`."""

from pvstorage_env.data.agc import *  # noqa: F403
