"""The first release's import path of `pvstorage_env.data.synthetic`."""

from pvstorage_env.data.synthetic import *  # noqa: F403
