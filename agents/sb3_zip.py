"""Plain Stable-Baselines3 zips as policies. A zip is a pickle: loading one can run any code."""

import io
import json
import pickle
import re
import zipfile
from pathlib import Path

from pvstorage_env.config import Config, ConfigSource, load_config
from pvstorage_env.errors import InputError
from pvstorage_env.files import PathLike
from pvstorage_env.sb3_model import Sb3Policy, Statistics

# A zip does not name its algorithm, but its policy's module tells which class can load it.
_LOADERS = {"common": "PPO", "sac": "SAC", "td3": "TD3"}
# Where SB3's examples and RL Zoo keep the statistics of a whole run, seen from the zip's folder.
_RUN_STATISTICS = ("vec_normalize.pkl", "vecnormalize.pkl", "PVStorage*/vecnormalize.pkl")


def load_sb3_zip(path: PathLike, config: ConfigSource = None) -> Sb3Policy:
    """Load a PPO, A2C, SAC, TD3 or DDPG model of the env, with its VecNormalize statistics.

    Args:
        config: The config that it will act under, which decides the observation's layout.
    """
    file, config = Path(path), load_config(config)
    try:
        policy = _load_model(file)
        if found := _find_statistics(file, policy, config):
            policy.statistics = _read_statistics(found, policy.network.observation_space.shape)
            policy.statistics_file = found
        policy.remedy = f"save the statistics with env.save('{_own_statistics(file)[0]}')"
        policy.check(config)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error.__cause__
    return policy


def _load_model(file: Path) -> Sb3Policy:
    content, module = _open(file)
    package, _, rest = module.partition(".")
    loader = _LOADERS.get(rest.partition(".")[0]) if package == "stable_baselines3" else None
    if loader is None:
        raise InputError(f"its policy, from {module}, needs MODULE:FACTORY to load it")
    import stable_baselines3

    # What only training needs is replaced: schedules are code that may not load here.
    unused = {"learning_rate": 0.0, "lr_schedule": None, "clip_range": 0.0, "buffer_size": 1}
    algorithm = getattr(stable_baselines3, "A2C" if loader == "PPO" else loader)
    try:
        model = algorithm.load(io.BytesIO(content), device="cpu", custom_objects=unused)
    except Exception as error:  # Unpickling runs the zip's own code, which may raise anything.
        raise InputError(f"Stable-Baselines3 cannot load it: {error!r}") from error
    return Sb3Policy(model)


def _open(file: Path) -> tuple[bytes, str]:
    try:
        content = file.read_bytes()
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return content, str(json.loads(archive.read("data"))["policy_class"]["__module__"])
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    except (zipfile.BadZipFile, KeyError, ValueError, TypeError):
        raise InputError("is not a model saved by Stable-Baselines3") from None


def _own_statistics(file: Path) -> list[Path]:
    """The names that tie statistics to this zip. The last is that of SB3's CheckpointCallback."""
    checkpoint = re.sub(r"_(\d+_steps)$", r"_vecnormalize_\1", file.stem)
    stems = (f"{file.stem}_vecnormalize", file.stem, checkpoint)
    return [file.with_name(f"{stem}.pkl") for stem in stems]


def _find_statistics(file: Path, policy: Sb3Policy, config: Config) -> Path | None:
    """A file that is not named after the zip counts only if the model is known to need one."""
    seen = policy.seen(config)
    if seen == "raw":
        return None
    if own := next(filter(_holds_statistics, _own_statistics(file)), None):
        return own
    nearby = (path for pattern in _RUN_STATISTICS for path in sorted(file.parent.glob(pattern)))
    found = list(filter(_holds_statistics, nearby))
    if found[1:] or (found and seen == "unknown"):
        raise InputError(
            f"cannot tell whether the statistics in {' or '.join(map(str, found))} are its own; "
            f"copy its own to {_own_statistics(file)[0]}, or move the zip if it has none"
        )
    return found[0] if found else None


def _holds_statistics(path: Path) -> bool:
    """A pickle starts with its class's name, so a replay buffer need not be loaded to tell."""
    try:
        with path.open("rb") as file:
            return b"VecNormalize" in file.read(200)
    except OSError:
        return False


def _read_statistics(path: Path, shape: tuple[int, ...]) -> Statistics:
    try:
        statistics = Statistics.of(pickle.loads(path.read_bytes()))
    except Exception as error:  # Unpickling runs the file's own code, which may raise anything.
        raise InputError(f"its statistics in {path} cannot be used: {error}") from error
    if statistics.mean.shape != shape:
        raise InputError(f"the statistics in {path} are for another observation layout")
    return statistics
