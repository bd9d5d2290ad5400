"""Fits that need not be made again: those of the built-in markets, and the user's cache."""

import hashlib
import io
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

import numpy as np

from pvstorage_env.config import Config
from pvstorage_env.data.days import Days
from pvstorage_env.files import cache_folder, read_cached, write_cached
from pvstorage_env.forecasting.day_ahead import Weights
from pvstorage_env.source_hash import source_hash

SHIPPED = Path(__file__).with_name("fits")
_COLLECTING: ContextVar[Path | None] = ContextVar("collecting", default=None)


def read_fit(train: Days, config: Config) -> Weights | None:
    """Return the weights that these days give, if they are known."""
    if _COLLECTING.get():
        return None
    for path in (SHIPPED / _name(train, config), _cached(train, config)):
        if kept := read_cached(path):
            return dict(np.load(io.BytesIO(kept)))
    return None


def write_fit(train: Days, config: Config, weights: Weights) -> None:
    """Keep the weights that these days gave."""
    np.savez_compressed(packed := io.BytesIO(), **weights)  # type: ignore[arg-type]
    folder = _COLLECTING.get()
    path = folder / _name(train, config) if folder else _cached(train, config)
    write_cached(path, packed.getvalue())


@contextmanager
def collected_in(folder: Path) -> Iterator[None]:
    """Make every fit afresh, and write it to `folder` under the name that it would ship with."""
    token = _COLLECTING.set(folder)
    try:
        yield
    finally:
        _COLLECTING.reset(token)


def _cached(train: Days, config: Config) -> Path:
    return cache_folder() / "forecasts" / _name(train, config, "pvstorage_env")


def _name(train: Days, config: Config, code: str = "pvstorage_env.forecasting") -> str:
    """After any edit of the forecasters, the shipped fits are no longer found."""
    late = [(key, train.late[key].tobytes()) for key in sorted(train.late)]
    setting = (source_hash(code), train.fingerprint(), config.forecasts, config.pv, late)
    return f"{hashlib.sha256(repr(setting).encode()).hexdigest()[:24]}.fit"
