"""Users' own policies: finding them, and fitting them to the `Policy` interface."""

import inspect
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial, reduce
from importlib import import_module, invalidate_caches
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvstorage_agents.sb3_model import Sb3Policy, is_sb3_model
from pvstorage_env.config import Config
from pvstorage_env.errors import InputError
from pvstorage_env.policy import Policy, View
from pvstorage_experiments.policies.packing import is_installed


class _Adapter(Policy):
    """A function of the observation, or any object with `act` or SB3's `predict`."""

    def __init__(self, inner: Any) -> None:
        self.inner = inner
        self._state: Any = None
        self._accepted = set(_parameters(getattr(inner, "predict", None)))

    def act(self, observation: NDArray[np.float32], view: View) -> NDArray[np.floating]:
        if hasattr(self.inner, "predict"):
            return self._predict(observation, view.step == 0)
        if hasattr(self.inner, "act"):
            return self.inner.act(observation, view)
        return self.inner(observation)

    def seed(self, seed: int) -> None:
        if callable(getattr(self.inner, "seed", None)):
            self.inner.seed(seed)

    def _predict(self, observation: NDArray[np.float32], first: bool) -> NDArray[np.floating]:
        offered = {
            "deterministic": True,
            "state": None if first else self._state,
            "episode_start": np.array([first]),
        }
        options = {key: value for key, value in offered.items() if key in self._accepted}
        result = self.inner.predict(observation, **options)
        if isinstance(result, tuple) and len(result) == 2:
            result, self._state = result
        return result


def as_policy(candidate: Any) -> Policy:
    """Return a `Policy` for one, for an object with `predict`, or for a function."""
    if isinstance(candidate, Policy):
        return candidate
    if is_sb3_model(candidate):
        return Sb3Policy(candidate)
    if callable(candidate) or _acts(candidate):
        return _Adapter(candidate)
    raise InputError(
        "expected a Policy, an object with predict(), or a function of the observation, "
        f"got {type(candidate).__name__}"
    )


def review(policy: Policy, label: str, config: Config) -> tuple[str, ...]:
    """Refuse a policy that shows it is not for this env; return what must be said of the others."""
    if not isinstance(policy, Sb3Policy):
        return ()
    return tuple(f"{label} {note}." for note in policy.check(config))


def find_factory(spec: str, config: Config) -> tuple[Callable[[], Policy], ModuleType]:
    """Import `module:name` or `folder/file.py:name`; return what makes the policy, and where."""
    place, _, name = (part.strip() for part in spec.rpartition(":"))
    module = _import(place)
    try:
        found = reduce(getattr, name.split("."), module)
    except AttributeError:
        raise InputError(f"{module.__file__ or place} has no '{name}'") from None
    return bind_factory(found, config), module


def bind_factory(found: Any, config: Config) -> Callable[[], Policy]:
    """Return a function of no arguments that makes the policy, be `found` a factory or a policy."""
    parameters = _parameters(found)
    first = next(iter(parameters.values()), None)
    is_policy = not inspect.isclass(found) and (_acts(found) or not callable(found))
    if is_policy or (first is not None and first.name in ("obs", "observation")):
        return partial(as_policy, found)
    if "config" in parameters and parameters["config"].kind != inspect.Parameter.POSITIONAL_ONLY:
        return partial(_make, found, config=config)
    if first is not None and first.default is first.empty and first.kind < first.VAR_POSITIONAL:
        return partial(_make, found, config)
    return partial(_make, found)


@contextmanager
def blamed_on(place: str) -> Iterator[None]:
    """Turn an error in a user's code into one message that says where it happened."""
    try:
        yield
    except (Exception, SystemExit) as error:
        raise blame(place, error) from error


def blame(place: str, error: BaseException) -> InputError:
    """Return an error that names `place`, the cause and the last line of the user's own code."""
    if isinstance(error, InputError):
        return InputError(f"{place}: {error}")
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if not is_installed(frame.filename)]
    line = f" ({own[-1].filename}, line {own[-1].lineno})" if own else ""
    return InputError(f"{place}: {type(error).__name__}: {error}{line}")


def _import(place: str) -> ModuleType:
    folder, name, file = Path.cwd(), place, None
    if place.lower().endswith(".py"):
        file = Path(place).expanduser().resolve()
        if not file.is_file():
            raise InputError(f"there is no file {place}")
        folder, name = file.parent, file.stem
    if str(folder) not in sys.path:  # A console script, unlike `python`, does not look here.
        sys.path.insert(0, str(folder))
    invalidate_caches()
    try:
        module = import_module(name)
    except ModuleNotFoundError as error:
        if not f"{name}.".startswith(f"{error.name}."):
            raise
        raise InputError(f"no module '{name}' in {folder} or among the installed ones") from None
    if file and Path(getattr(module, "__file__", None) or "").resolve() != file:
        raise InputError(f"another module called '{name}' is already loaded; rename {place}")
    return module


def _make(factory: Callable[..., Any], *args: Any, **options: Any) -> Policy:
    return as_policy(factory(*args, **options))


def _acts(candidate: Any) -> bool:
    return hasattr(candidate, "act") or hasattr(candidate, "predict")


def _parameters(function: Any) -> dict[str, inspect.Parameter]:
    try:
        return dict(inspect.signature(function).parameters)
    except (TypeError, ValueError):
        return {}
