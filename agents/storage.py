"""How a trained network is kept on disk, which policies and planners share."""

import hashlib
import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, TypeVar

from safetensors import SafetensorError

from pvstorage_agents.network import Network
from pvstorage_env.config import Config, load_config
from pvstorage_env.errors import InputError
from pvstorage_env.files import PathLike, atomic_path, write_text

# Version 1 has no checksum of the weights.
FORMAT_VERSION = 2
SHIPPED = Path(__file__).parent / "shipped"

Loaded = TypeVar("Loaded")


class Files(NamedTuple):
    """The two files of a policy or of a planner; `noun` says which."""

    noun: str
    description: str
    weights: str

    def find(self, path: PathLike) -> list[Path]:
        """Return the folders at `path` that hold one: itself, or one for each seed of a run."""
        folder = Path(path).expanduser()
        folder = folder.parent if folder.name in (self.description, self.weights) else folder
        if (folder / self.description).is_file():
            return [folder]
        if not folder.is_dir():
            raise InputError(f"{path}: is not the folder of a saved {self.noun}")
        seeds = [seed for seed in folder.glob("seed-*") if seed.is_dir()]
        seeds.sort(key=lambda seed: (len(seed.name), seed.name))
        for seed in (seed for seed in seeds if not (seed / self.description).is_file()):
            if any(seed.glob("*.json")):
                raise InputError(f"{seed}: holds no {self.noun}; train one with another --stage")
            raise InputError(f"{seed}: training is unfinished; run its command again to resume it")
        if not seeds:
            raise InputError(f"{path}: holds no {self.description} and no seed-N folders")
        return seeds

    def load(
        self, path: PathLike, build: Callable[[Network, Config, dict[str, Any]], Loaded]
    ) -> Loaded:
        """Read the one at `path`, and hand `build` its network, config and description."""
        folder, *others = self.find(path)
        if others:
            plural = {"policy": "policies"}.get(self.noun, f"{self.noun}s")
            raise InputError(
                f"{path}: holds {len(others) + 1} {plural}; name one, such as {folder}"
            )
        try:
            return build(*self._read(folder))
        except InputError as error:
            raise InputError(f"{folder}: {error}") from None
        except OSError as error:
            raise InputError(f"{error.filename}: cannot be read: {error.strerror}") from None
        except (ValueError, KeyError, TypeError, AttributeError, SafetensorError) as error:
            raise InputError(f"{folder}: the {self.noun}'s files are damaged: {error!r}") from None

    def _read(self, folder: Path) -> tuple[Network, Config, dict[str, Any]]:
        description = json.loads((folder / self.description).read_bytes())
        if description.get("format") != f"pvstorage {self.noun}":
            raise InputError(f"{self.description} is not a pvstorage {self.noun}")
        if description["version"] not in (1, FORMAT_VERSION):
            raise InputError(
                f"the {self.noun}'s format is from a newer version; upgrade pvstorage-env"
            )
        content = (folder / self.weights).read_bytes()
        if description["version"] > 1 and description["weights_sha256"] != _checksum(content):
            raise InputError(
                f"{self.weights} is damaged, or belongs to another {self.noun}: it does not have "
                f"the checksum that {self.description} gives"
            )
        network = Network.from_bytes(content, description["activation"], description["squashed"])
        return network, load_config(description["config"]), description


class Trained:
    """A network with the record of how it was made.

    Attributes:
        config: What it was trained for.
        training: How it was trained: data, hyperparameters, steps, CPU seconds and validation.
    """

    files: ClassVar[Files]

    def __init__(self, network: Network, config: Config, training: Mapping[str, Any]) -> None:
        self.network, self.config, self.training = network, config, dict(training)
        self.algo = str(training["algo"])
        self.seed = int(training["seed"])
        self.trained_on_simulated = tuple(training["simulated"])

    def fingerprint(self) -> str:
        """Return a hash of everything that decides its actions."""
        settings = repr((self._settings(), self.network.activation, self.network.squashed))
        return hashlib.sha256(settings.encode() + self.network.to_bytes()).hexdigest()[:16]

    def config_differences(self, config: Config) -> list[str]:
        """Return a line for each value of `config` that it was not trained for."""
        trained = self.config.changes_from(config)
        return [
            f"{key} is {value!r}, not {trained[key]!r}"
            for key, value in config.changes_from(self.config).items()
        ]

    def save(self, folder: PathLike) -> None:
        """Write its two files. The description goes last, since it marks the work as finished."""
        content = self.network.to_bytes()
        description = {
            "format": f"pvstorage {self.files.noun}",
            "version": FORMAT_VERSION,
            "weights_sha256": _checksum(content),
            "training": self.training,
            "config": self.config.model_dump(mode="json"),
            "activation": self.network.activation,
            "squashed": self.network.squashed,
            **self._described(),
        }
        with atomic_path(Path(folder) / self.files.weights) as scratch:
            scratch.write_bytes(content)
        write_text(Path(folder) / self.files.description, json.dumps(description, indent=1) + "\n")

    def _settings(self) -> object:
        """What decides its actions besides the network."""
        raise NotImplementedError

    def _described(self) -> dict[str, Any]:
        """What its description holds besides the common entries."""
        raise NotImplementedError


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
