"""The first release's import path of `pvstorage_env.data.simulate`."""

from pvstorage_env.data.simulate import *  # noqa: F403
