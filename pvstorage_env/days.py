"""The first release's import path of `pvstorage_env.data.days`."""

from pvstorage_env.data.days import *  # noqa: F403
