"""The first release's import path of `pvstorage_env.data.builtin`."""

from pvstorage_env.data.builtin import *  # noqa: F403
