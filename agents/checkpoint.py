"""What a seed keeps on disk, to resume when interrupted and to be trained further once finished."""

import hashlib
import io
import math
import pickle
import zipfile
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.torch
import torch

from pvstorage_env.errors import InputError
from pvstorage_env.files import atomic_path

Tensors = dict[str, torch.Tensor]

CHECKPOINT, CHECKPOINT_VERSION = "checkpoint.pt", 1
# A finished seed keeps its last actor and critics here, without optimisers or replay buffer.
LAST_NETWORKS, NETWORKS_VERSION = "last-networks.safetensors", "1"
_DAMAGE = (RuntimeError, EOFError, KeyError, OSError, ValueError)


@dataclass
class Record:
    """What a run has done so far. `curve` holds steps and added value on validation."""

    rounds: int = 0
    steps: int = 0
    seconds: float = 0.0
    cpu_seconds: float = 0.0
    curve: list[tuple[int, float]] = field(default_factory=list)
    best_weights: bytes = b""
    best_point: int = 0
    best_score: float = -math.inf


def save_checkpoint(path: Path, record: Record, learner: dict[str, Any]) -> None:
    """Write the record with a learner's tensors."""
    values = asdict(record)
    values["best_weights"] = torch.tensor(np.frombuffer(record.best_weights, np.uint8))
    # Writing to a file itself, torch would hide a full disk behind an error of its own.
    content = io.BytesIO()
    torch.save({"version": CHECKPOINT_VERSION, "record": values, "learner": learner}, content)
    with atomic_path(path) as scratch:
        scratch.write_bytes(content.getbuffer())


def load_checkpoint(path: Path, restore: Callable[[dict[str, Any]], None]) -> Record:
    """Return the record in a file, and hand the learner's tensors to `restore`."""
    try:
        # The file is a zip with a checksum for each member, which torch writes but never reads.
        with zipfile.ZipFile(path) as archive:
            if member := archive.testzip():
                raise zipfile.BadZipFile(member)
        state = torch.load(path, weights_only=True)
        if state["version"] != CHECKPOINT_VERSION:
            raise InputError(f"{path}: is from a newer version; upgrade pvstorage-env")
        restore(state["learner"])
        weights = state["record"].pop("best_weights").numpy().tobytes()
        return Record(**state["record"], best_weights=weights)
    except InputError:
        raise
    except (*_DAMAGE, pickle.UnpicklingError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: is damaged; delete it to start this seed again") from error


def save_networks(path: Path, weights: Tensors) -> None:
    """Write a learner's weights, with their checksum."""
    weights = {key: values.clone() for key, values in weights.items()}  # Some share memory.
    about = {"version": NETWORKS_VERSION, "sha256": _checksum(weights)}
    with atomic_path(path) as scratch:
        scratch.write_bytes(safetensors.torch.save(weights, about))


def load_networks(path: Path, restore: Callable[[Tensors], None]) -> None:
    """Hand the weights in a file to `restore`."""
    try:
        with safetensors.safe_open(path, "pt") as file:
            about, weights = file.metadata() or {}, safetensors.torch.load(path.read_bytes())
        if (about["version"], about["sha256"]) != (NETWORKS_VERSION, _checksum(weights)):
            raise ValueError("another checksum")
        restore(weights)
    except (*_DAMAGE, safetensors.SafetensorError) as error:
        raise InputError(
            f"{path}: is damaged or from a newer version; delete it to go on from the best actor"
        ) from error


def _checksum(weights: Tensors) -> str:
    content = (key.encode() + weights[key].numpy().tobytes() for key in sorted(weights))
    return hashlib.sha256(b"".join(content)).hexdigest()
