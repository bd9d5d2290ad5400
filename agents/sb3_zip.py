"""Plain Stable-Baselines3 zips as policies. A zip is a pickle: loading one can run any code."""

import io
import json
import zipfile
from pathlib import Path
from typing import Any

from pvstorage_agents.network import Floats32
from pvstorage_env.errors import InputError
from pvstorage_env.files import PathLike
from pvstorage_env.model import batch
from pvstorage_env.policy import Policy, View

# A zip does not name its algorithm, but its policy's module tells which class can load it.
_LOADERS = {"common": "PPO", "sac": "SAC", "td3": "TD3"}


class Sb3Policy(Policy):
    """An SB3 model's deterministic actions."""

    def __init__(self, network: Any) -> None:
        self.network = network

    def act(self, observation: Floats32, view: View | None = None) -> Floats32:
        """Return the env's action."""
        return self.network.predict(observation, deterministic=True)[0]


def load_sb3_zip(path: PathLike) -> Policy:
    """Load a PPO, A2C, SAC, TD3 or DDPG model that was trained on the bare env."""
    content, module = _open(path)
    package, _, rest = module.partition(".")
    loader = _LOADERS.get(rest.partition(".")[0]) if package == "stable_baselines3" else None
    if loader is None:
        raise InputError(f"{path}: its policy, from {module}, needs MODULE:FACTORY to load it")
    import stable_baselines3

    # What only training needs is replaced: schedules are code that may not load here.
    unused = {"learning_rate": 0.0, "lr_schedule": None, "clip_range": 0.0, "buffer_size": 1}
    algorithm = getattr(stable_baselines3, "A2C" if loader == "PPO" else loader)
    try:
        model = algorithm.load(io.BytesIO(content), device="cpu", custom_objects=unused)
    except Exception as error:  # Unpickling runs the zip's own code, which may raise anything.
        raise InputError(f"{path}: Stable-Baselines3 cannot load it: {error!r}") from error
    wanted = batch.observation_space().shape, batch.action_space().shape
    found = model.observation_space.shape, model.action_space.shape
    if found != wanted:
        raise InputError(
            f"{path}: was trained for another observation layout or action: its shapes are "
            f"{found[0]} and {found[1]}, the bare env's {wanted[0]} and {wanted[1]}"
        )
    return Sb3Policy(model.policy)


def _open(path: PathLike) -> tuple[bytes, str]:
    try:
        content = Path(path).read_bytes()
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return content, str(json.loads(archive.read("data"))["policy_class"]["__module__"])
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except (zipfile.BadZipFile, KeyError, ValueError, TypeError):
        raise InputError(f"{path}: is not a model saved by Stable-Baselines3") from None
