"""Hashes and versions that say which code made a result."""

import hashlib
import platform
from functools import cache
from importlib import metadata

from pvstorage_env.source_hash import source_hash

PACKAGES = ("pvstorage_env", "pvstorage_baselines", "pvstorage_agents", "pvstorage_experiments")
LIBRARIES = ("pvstorage-env", "gymnasium", "numpy", "numba", "scipy", "pyomo", "highspy")
# These come with the `train` extra, so a machine may lack them.
OPTIONAL_LIBRARIES = ("torch", "stable-baselines3")
NOT_INSTALLED = "unknown"


def digest(*parts: object) -> str:
    """Return a short hash of bytes, and of values whose `repr` identifies them."""
    total = hashlib.sha256()
    for part in parts:
        content = part if isinstance(part, bytes) else repr(part).encode()
        total.update(hashlib.sha256(content).digest())
    return total.hexdigest()[:20]


@cache
def source_fingerprint() -> str:
    """Return a hash of all our code."""
    return source_hash(*PACKAGES)[:20]


@cache
def versions() -> dict[str, str]:
    """Return the versions of Python and of the libraries that results depend on."""
    found = {"python": platform.python_version()}
    for name in LIBRARIES + OPTIONAL_LIBRARIES:
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            found[name] = NOT_INSTALLED
    return found
