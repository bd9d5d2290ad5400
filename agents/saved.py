"""Saved policies: safetensors weights and JSON, run without torch and holding no pickle."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from safetensors import SafetensorError

from pvstorage_agents.network import Floats32, Network
from pvstorage_agents.sb3_zip import load_sb3_zip
from pvstorage_env.config import Config, load_config, nearest_preset
from pvstorage_env.encoding import ENCODING_VERSION, Encoder, Encoding
from pvstorage_env.errors import InputError
from pvstorage_env.files import PathLike, atomic_path, write_text
from pvstorage_env.observation import OBSERVATION_NAMES
from pvstorage_env.policy import Policy, View

__all__ = ["SavedPolicy", "find_runs", "load_policy", "load_sb3_zip", "shipped_path"]

FORMAT, FORMAT_VERSION = "pvstorage policy", 1
DESCRIPTION, WEIGHTS = "policy.json", "weights.safetensors"
SHIPPED = Path(__file__).parent / "shipped"


class SavedPolicy(Policy):
    """A trained agent that takes the bare env's observations and gives its actions.

    Attributes:
        config: What it was trained for.
        training: How it was trained: data, hyperparameters, steps, CPU seconds and validation.
    """

    def __init__(
        self, network: Network, encoding: Encoding, config: Config, training: Mapping[str, Any]
    ) -> None:
        self.network, self.encoding, self.config = network, encoding, config
        self.training = dict(training)
        self.algo = str(training["algo"])
        self.seed = int(training["seed"])
        self.trained_on_simulated = tuple(training["simulated"])
        self._batch = self._single = Encoder(encoding, 1)
        # Load the compiled code now rather than in the first decision, which may be timed.
        self.act(np.zeros(len(OBSERVATION_NAMES), np.float32))

    def act(self, observation: Floats32, view: View | None = None) -> Floats32:
        """Return the env's action."""
        encoder = self._single
        return encoder.decode(self.network(encoder.observe(observation[None])))[0]

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Floats32, None]:
        """As SB3's `predict`, for one observation or a batch; always deterministic."""
        observations = np.ascontiguousarray(observation, np.float32)
        if observations.ndim < 2:
            return self.act(observations), None
        if self._batch.count != len(observations):
            self._batch = Encoder(self.encoding, len(observations))
        return self._batch.decode(self.network(self._batch.observe(observations))), None

    def fingerprint(self) -> str:
        """Return a hash of everything that decides its actions."""
        settings = repr((self.encoding, self.network.activation, self.network.squashed))
        return hashlib.sha256(settings.encode() + self.network.to_bytes()).hexdigest()[:16]

    def config_differences(self, config: Config) -> list[str]:
        """Return a line for each value of `config` that the policy was not trained for."""
        trained = self.config.changes_from(config)
        return [
            f"{key} is {value!r}, not {trained[key]!r}"
            for key, value in config.changes_from(self.config).items()
        ]

    def save(self, folder: PathLike) -> None:
        """Write the policy's two files."""
        description = {
            "format": FORMAT,
            "version": FORMAT_VERSION,
            "training": self.training,
            "config": self.config.model_dump(mode="json"),
            "activation": self.network.activation,
            "squashed": self.network.squashed,
            "observation_names": OBSERVATION_NAMES,
            "encoding": {"version": ENCODING_VERSION, **asdict(self.encoding)},
        }
        with atomic_path(Path(folder) / WEIGHTS) as scratch:
            scratch.write_bytes(self.network.to_bytes())
        write_text(Path(folder) / DESCRIPTION, json.dumps(description, indent=1) + "\n")

    def __reduce__(self) -> tuple[Any, ...]:
        return SavedPolicy, (self.network, self.encoding, self.config, self.training)


def load_policy(path: PathLike) -> SavedPolicy:
    """Load the policy in a folder, or in a run of one seed."""
    folders = find_runs(path)
    if len(folders) > 1:
        raise InputError(f"{path}: holds {len(folders)} policies; name one, such as {folders[0]}")
    folder = folders[0]
    try:
        return _read(folder)
    except InputError as error:
        raise InputError(f"{folder}: {error}") from None
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be read: {error.strerror}") from None
    except (ValueError, KeyError, TypeError, AttributeError, SafetensorError) as error:
        raise InputError(f"{folder}: the policy's files are damaged: {error!r}") from None


def find_runs(path: PathLike) -> list[Path]:
    """Return the policy folders at `path`: itself, or one for each seed of a run."""
    folder = Path(path).expanduser()
    folder = folder.parent if folder.name in (DESCRIPTION, WEIGHTS) else folder
    if (folder / DESCRIPTION).is_file():
        return [folder]
    if not folder.is_dir():
        raise InputError(f"{path}: is not the folder of a saved policy")
    seeds = [seed for seed in folder.glob("seed-*") if seed.is_dir()]
    seeds.sort(key=lambda seed: (len(seed.name), seed.name))
    for seed in seeds:
        if not (seed / DESCRIPTION).is_file():
            raise InputError(f"{seed}: training is unfinished; run its command again to resume it")
    if not seeds:
        raise InputError(f"{path}: holds no {DESCRIPTION} and no seed-N folders")
    return seeds


def shipped_path(name: str, config: Config | None = None) -> Path:
    """Return the folder of the shipped `ppo` or `sac` for the preset nearest to `config`."""
    if name.lower() not in ("ppo", "sac"):
        raise InputError(f"'{name}' is not a shipped policy; they are ppo and sac")
    wanted = config or Config()
    preset = nearest_preset(wanted)
    return SHIPPED / f"{name.lower()}-{preset}"


def _read(folder: Path) -> SavedPolicy:
    description = json.loads((folder / DESCRIPTION).read_bytes())
    if description.get("format") != FORMAT:
        raise InputError(f"{DESCRIPTION} is not a pvstorage policy")
    fields = description.get("encoding", {})
    if description["version"] != FORMAT_VERSION or fields.pop("version") != ENCODING_VERSION:
        raise InputError("the policy's format is from a newer version; upgrade pvstorage-env")
    _check_layout(tuple(description["observation_names"]))
    fields |= {key: tuple(value) for key, value in fields.items() if isinstance(value, list)}
    encoding = Encoding(**fields)
    network = Network.from_bytes(
        (folder / WEIGHTS).read_bytes(), description["activation"], description["squashed"]
    )
    network.check(len(encoding.names))
    config = load_config(description["config"])
    return SavedPolicy(network, encoding, config, description["training"])


def _check_layout(names: tuple[str, ...]) -> None:
    if names != OBSERVATION_NAMES:
        odd = sorted(set(names) ^ set(OBSERVATION_NAMES))
        cause = f"they differ in {', '.join(odd)}" if odd else "their order differs"
        raise InputError(
            f"the policy is for another observation layout, of {len(names)} entries where this "
            f"env has {len(OBSERVATION_NAMES)}; {cause}. Train it again"
        )
