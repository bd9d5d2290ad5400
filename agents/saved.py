"""Saved policies: safetensors weights and JSON, run without torch and holding no pickle."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pvstorage_agents.kinds import agent_names, recipe_name
from pvstorage_agents.network import Floats32, Network
from pvstorage_agents.sb3_zip import load_sb3_zip
from pvstorage_agents.storage import SHIPPED, Files, Trained
from pvstorage_env.config import Config, nearest_preset
from pvstorage_env.encoding import AnyEncoding, describe_encoding, read_encoding
from pvstorage_env.errors import InputError
from pvstorage_env.files import PathLike
from pvstorage_env.observation import LAYOUTS, layout_of
from pvstorage_env.policy import Policy, View

__all__ = ["SavedPolicy", "find_runs", "load_policy", "load_sb3_zip", "shipped_path"]

DESCRIPTION, WEIGHTS = "policy.json", "weights.safetensors"
FILES = Files("policy", DESCRIPTION, WEIGHTS)


class SavedPolicy(Trained, Policy):
    """A trained agent that takes the bare env's observations and gives its actions."""

    files = FILES

    def __init__(
        self, network: Network, encoding: AnyEncoding, config: Config, training: Mapping[str, Any]
    ) -> None:
        super().__init__(network, config, training)
        self.encoding = encoding
        self._batch = self._single = encoding.encoder(1)
        # Load the compiled code now rather than in the first decision, which may be timed.
        self.act(np.full(len(LAYOUTS[encoding.layout].names), 0.5, np.float32))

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
            self._batch = self.encoding.encoder(len(observations))
        return self._batch.decode(self.network(self._batch.observe(observations))), None

    def check_layout(self, config: Config) -> None:
        """Refuse a config under which the env gives another observation than the policy needs."""
        _check_names(LAYOUTS[self.encoding.layout].names, layout_of(config).names)

    def _settings(self) -> object:
        return self.encoding

    def _described(self) -> dict[str, Any]:
        return {
            "observation_names": LAYOUTS[self.encoding.layout].names,
            "encoding": describe_encoding(self.encoding),
        }

    def __reduce__(self) -> tuple[Any, ...]:
        return SavedPolicy, (self.network, self.encoding, self.config, self.training)


def load_policy(path: PathLike) -> SavedPolicy:
    """Load the policy in a folder, or in a run of one seed."""
    return FILES.load(path, _build)


def find_runs(path: PathLike) -> list[Path]:
    """Return the policy folders at `path`: itself, or one for each seed of a run."""
    return FILES.find(path)


def shipped_path(name: str, config: Config | None = None) -> Path:
    """Return the folder of a shipped agent, such as `ppo-net`, for the preset nearest `config`."""
    config = config or Config()
    if name.lower() not in agent_names():
        raise InputError(f"'{name}' is not a shipped policy; they are {', '.join(agent_names())}")
    agent, preset = recipe_name(name, config), nearest_preset(config)
    folder = SHIPPED / f"{agent}-{preset}"
    if not folder.is_dir() and config.env.observation == "market":
        folder = SHIPPED / f"{agent}-market"
    if not folder.is_dir():
        raise InputError(
            f"no {name} is shipped for the preset {preset}; make one with `pvstorage train "
            f"--config {preset} --algo {name}`, and give its folder"
        )
    return folder


def _build(network: Network, config: Config, description: dict[str, Any]) -> SavedPolicy:
    encoding = read_encoding(description["encoding"])
    _check_names(tuple(description["observation_names"]), LAYOUTS[encoding.layout].names)
    network.check(len(encoding.names), encoding.action_count)
    return SavedPolicy(network, encoding, config, description["training"])


def _check_names(names: tuple[str, ...], wanted: tuple[str, ...]) -> None:
    if names != wanted:
        odd = sorted(set(names) ^ set(wanted))
        more = " and others" * (len(odd) > 4)
        cause = f"they differ in {', '.join(odd[:4])}{more}" if odd else "their order differs"
        raise InputError(
            f"the policy is for another observation layout, of {len(names)} entries where this "
            f"env has {len(wanted)}; {cause}. Use the config that it was trained for, or train "
            "it again"
        )
