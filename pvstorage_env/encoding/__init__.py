"""Encodings: what an agent sees of an observation, and what its actions mean."""

from typing import Any

from pvstorage_env.dp_controller.value_encoding import ValueEncoding
from pvstorage_env.encoding.band import Encoder, Encoding, fit_band_encoding
from pvstorage_env.errors import InputError
from pvstorage_env.task import Task

__all__ = ["Encoder", "Encoding", "fit_encoding"]

AnyEncoding = Encoding | ValueEncoding
# Each kind of encoding has the version under which a saved policy stores it.
ENCODINGS: dict[int, type[AnyEncoding]] = {1: Encoding, 2: ValueEncoding}


def fit_encoding(task: Task, features: bool = True, actions: bool = True) -> Any:
    """Return the encoding for a task's observation, fitted on it; it should be the train split."""
    layout = task.config.env.observation
    if layout == ValueEncoding.layout:
        return ValueEncoding(features=features, actions=actions)
    if layout != Encoding.layout:
        raise InputError(f"the observation '{layout}' has no encoding; train on the bare env")
    return fit_band_encoding(task, features, actions)
