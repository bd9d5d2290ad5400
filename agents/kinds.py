"""The agents' names, and which recipe each stands for under a config.

The bare `ppo` and `sac` mean what they were released as: networks under the `paper` observation,
and networks on a dynamic program under `market`. Each so has a second name that says which.
"""

from pvstorage_agents.recipe import RECIPES
from pvstorage_env.config import Config
from pvstorage_env.errors import InputError

BARE = ("ppo", "sac")
_BARE_KIND = {"paper": "net", "market": "dp"}


def agent_names() -> tuple[str, ...]:
    """Return every name that can be trained."""
    own = (name for name in RECIPES if name not in BARE)
    return (*own, *(f"{bare}-dp" for bare in BARE), *BARE)


def check_name(name: str) -> str:
    """Return an agent's name as `agent_names` has it."""
    if name.strip().lower() not in agent_names():
        raise InputError(f"algo '{name}' is not one of {', '.join(agent_names())}")
    return name.strip().lower()


def recipe_name(name: str, config: Config) -> str:
    """Return the entry of `RECIPES` that trains an agent under this config."""
    agent = check_name(name)
    bare, _, kind = agent.partition("-")
    if bare in BARE and kind == _BARE_KIND.get(config.env.observation):
        return bare
    if agent not in RECIPES or (agent in BARE and config.env.observation not in _BARE_KIND):
        observation = f"env.observation = '{config.env.observation}'"
        raise InputError(f"{agent} does not model {observation}; try {bare}-net")
    return agent


def note_on_bare_name(name: str, config: Config) -> tuple[str, ...]:
    """Return the line that says so where a bare name stands for a dynamic program."""
    if name not in BARE or _BARE_KIND.get(config.env.observation) != "dp":
        return ()
    return (
        f"Under this config {name} is {name}-dp, a dynamic program that a network only corrects. "
        f"The agent that learns the task is {name}-net.",
    )
