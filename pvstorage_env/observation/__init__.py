"""The observation layouts, by the name that `env.observation` gives in a config."""

from pvstorage_env.config import Config
from pvstorage_env.errors import InputError
from pvstorage_env.observation.layout import LIMIT, Layout
from pvstorage_env.observation.market import MARKET
from pvstorage_env.observation.paper import PAPER
from pvstorage_env.observation.week import WEEK

__all__ = ["LAYOUTS", "LIMIT", "OBSERVATION_NAMES", "Layout", "layout_of"]

LAYOUTS = {"paper": PAPER, "market": MARKET, "week": WEEK}
OBSERVATION_NAMES = PAPER.names


def layout_of(config: Config) -> Layout:
    """Return the layout that an env has under this config."""
    name = config.env.observation
    if name not in LAYOUTS:
        raise InputError(f"config: env.observation '{name}' is not one of {', '.join(LAYOUTS)}")
    return LAYOUTS[name]
