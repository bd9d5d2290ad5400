"""Random numbers that depend only on a date and a name, so a day is the same in every data set."""

import zlib

import numpy as np

from pvstorage_env.data.days import STEPS, Dates, Floats


def normals(dates: Dates, name: str, count: int = STEPS) -> Floats:
    """Return independent standard normal draws of the shape (days, count)."""
    # RandomState's stream is frozen across NumPy versions; Generator's is not.
    random = np.random.RandomState(0)
    draws = np.empty((len(dates), count))
    for row, day in enumerate(np.asarray(dates, dtype="datetime64[D]").astype(np.int64).tolist()):
        random.seed([day % 2**32, zlib.crc32(name.encode())])
        draws[row] = random.standard_normal(count)
    return draws


def correlate(draws: Floats, correlation: float) -> Floats:
    """Turn independent normals into a stationary AR(1) process along the last axis."""
    paths = draws.copy()
    fresh = np.sqrt(1 - correlation**2)
    for step in range(1, paths.shape[-1]):
        paths[..., step] = correlation * paths[..., step - 1] + fresh * draws[..., step]
    return paths


def correlated_normals(dates: Dates, name: str, correlation: float) -> Floats:
    """Return a standard normal AR(1) path of 96 steps for each date."""
    return correlate(normals(dates, name), correlation)


def to_uniform(draws: Floats) -> Floats:
    """Map standard normals to about uniform values in (0, 1), without importing SciPy."""
    return 0.5 + 0.5 * np.tanh(0.7988 * draws * (1 + 0.04417 * draws**2))
