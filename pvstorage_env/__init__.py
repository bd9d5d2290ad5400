"""A Gymnasium environment for a PV plant with a battery. Importing it registers the env ids."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import gymnasium

from pvstorage_env import source_hash  # noqa: F401 - It notes when our code was loaded.

if TYPE_CHECKING:
    from pvstorage_env.config import Config, load_config
    from pvstorage_env.data.days import Days, Signal
    from pvstorage_env.env import PVStorageEnv
    from pvstorage_env.errors import InputError
    from pvstorage_env.forecasting.custom import Forecaster
    from pvstorage_env.model.ledger import LEDGER_KEYS
    from pvstorage_env.model.state import INFO_KEYS
    from pvstorage_env.observation import OBSERVATION_NAMES
    from pvstorage_env.planner import Offer, Planner, PlanningView
    from pvstorage_env.policy import Policy, View, to_action
    from pvstorage_env.task import REWARD_SCALE, Task, load_task
    from pvstorage_env.vector import PVStorageVectorEnv

__all__ = [
    "ENV_IDS",
    "INFO_KEYS",
    "LEDGER_KEYS",
    "OBSERVATION_NAMES",
    "REWARD_SCALE",
    "Config",
    "Days",
    "Forecaster",
    "InputError",
    "Offer",
    "PVStorageEnv",
    "PVStorageVectorEnv",
    "Planner",
    "PlanningView",
    "Policy",
    "Signal",
    "Task",
    "View",
    "load_config",
    "load_task",
    "to_action",
]
# Searched in this order on first use, so that importing the package does not load Numba.
_MODULES = (
    "errors", "config", "data.days", "observation", "model.state", "task", "policy", "planner",
    "env", "vector", "forecasting.custom",
)  # fmt: skip

ENV_IDS = {
    "paper": "PVStorage-v0",
    "realistic": "PVStorageRealistic-v0",
    "market": "PVStorageMarket-v0",
    "week": "PVStorageWeek-v0",
    "spikes": "PVStorageSpikes-v0",
    "shift": "PVStorageShift-v0",
}

for _preset, _id in ENV_IDS.items():
    gymnasium.register(
        _id,
        entry_point="pvstorage_env.env:PVStorageEnv",
        vector_entry_point="pvstorage_env.vector:PVStorageVectorEnv",
        kwargs={"preset": _preset},
        # The env checks its own inputs and the order of calls, and the tests run the checker.
        order_enforce=False,
        disable_env_checker=True,
    )
gymnasium.register(
    "PVStorageOffer-v0",
    entry_point="pvstorage_env.offering.env:PVStorageOfferEnv",
    vector_entry_point="pvstorage_env.offering.env:PVStorageOfferVectorEnv",
    order_enforce=False,
    disable_env_checker=True,
)


def __getattr__(name: str) -> Any:
    for module in (import_module(f"{__name__}.{part}") for part in _MODULES if name in __all__):
        if hasattr(module, name):
            return getattr(module, name)
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
