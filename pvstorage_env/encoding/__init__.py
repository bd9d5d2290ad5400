"""Encodings: what an agent sees of an observation, and what its actions mean."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from pvstorage_env.data.days import Floats32
from pvstorage_env.dp_controller.value_encoding import ValueEncoding
from pvstorage_env.encoding.band import Encoding, fit_band_encoding
from pvstorage_env.encoding.margin import MarginEncoding, WeekEncoding
from pvstorage_env.errors import InputError
from pvstorage_env.task import Task

__all__ = ["Encoder", "Encoding", "MarginEncoding", "fit_encoding", "network_encoding"]

AnyEncoding = Encoding | ValueEncoding | MarginEncoding
# Each kind of encoding has the version under which it is stored.
ENCODINGS: dict[int, type[AnyEncoding]] = {
    1: Encoding,
    2: ValueEncoding,
    3: MarginEncoding,
    4: WeekEncoding,
}


class Encoder:
    """Any encoding at work on `count` plants."""

    def __init__(self, encoding: AnyEncoding, count: int) -> None:
        self.encoding, self.count = encoding, count
        self._own = encoding.encoder(count)

    def observe(self, observations: Floats32) -> Floats32:
        """Return what the agent sees of observations of the shape (count, entries)."""
        return self._own.observe(observations)

    def decode(self, actions: Floats32) -> Floats32:
        """Return the env's actions for the agent's, in the states last observed."""
        return self._own.decode(actions)


def network_encoding(task: Task, features: bool = True, actions: bool = True) -> Any:
    """Return the encoding of `ppo-net` and `sac-net`, fitted on a task's train split."""
    for kind in (MarginEncoding, WeekEncoding):
        if task.config.env.observation == kind.layout:
            return kind.fit(task, features, actions)
    return fit_encoding(task, features, actions)


def fit_encoding(task: Task, features: bool = True, actions: bool = True) -> Any:
    """Return the encoding of `ppo` and `sac`, which holds a dynamic program under `market`."""
    layout = task.config.env.observation
    if layout == ValueEncoding.layout:
        return ValueEncoding(features=features, actions=actions)
    if layout == WeekEncoding.layout:
        return WeekEncoding.fit(task, features, actions)
    if layout != Encoding.layout:
        raise InputError(f"the observation '{layout}' has no encoding; train on the bare env")
    return fit_band_encoding(task, features, actions)


def describe_encoding(encoding: AnyEncoding) -> dict[str, Any]:
    """Return an encoding as plain values, with its version."""
    version = next(key for key, kind in ENCODINGS.items() if type(encoding) is kind)
    return {"version": version, **asdict(encoding)}


def read_encoding(described: Mapping[str, Any]) -> AnyEncoding:
    """Take back what `describe_encoding` gave, also after a passage through JSON."""
    fields: dict[str, Any] = {
        key: tuple(value) if isinstance(value, list) else value for key, value in described.items()
    }
    if (kind := ENCODINGS.get(fields.pop("version"))) is None:
        raise InputError("the policy's format is from a newer version; upgrade pvstorage-env")
    return kind(**fields)
