"""Users' own policies and planners: finding them, and fitting them to our two interfaces."""

import inspect
import pickle
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial, reduce
from importlib import import_module, invalidate_caches
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from pvstorage_env.config import Config
from pvstorage_env.errors import InputError
from pvstorage_env.operators import as_policy
from pvstorage_env.planner import Offer, Planner, PlanningView
from pvstorage_env.policy import Policy
from pvstorage_env.predictor import give_seed, parameters_of
from pvstorage_env.sb3_model import Sb3Policy
from pvstorage_experiments.policies.naming import WITH_PATH, exists
from pvstorage_experiments.policies.packing import is_installed


class _PlannerAdapter(Planner):
    """A function of the planning view, or any object with `offer`."""

    def __init__(self, inner: Any) -> None:
        self.inner = inner

    def offer(self, view: PlanningView) -> Offer:
        offer = getattr(self.inner, "offer", self.inner)(view)
        self.fallbacks = getattr(self.inner, "fallbacks", 0)
        return offer

    def seed(self, seed: int) -> None:
        give_seed(self.inner, seed)


def as_planner(candidate: Any) -> Planner:
    """Return a `Planner` for one, for an object with `offer`, or for a function."""
    if isinstance(candidate, Planner):
        return candidate
    if callable(candidate) or _plays(candidate, PLANNER):
        return _PlannerAdapter(candidate)
    raise InputError(
        "expected a Planner, an object with offer(), or a function of the view, "
        f"got {type(candidate).__name__}"
    )


class Role(NamedTuple):
    """How an operator or a planner is recognised in a user's code, and called in messages.

    Attributes:
        methods: An object with one of these methods plays the role.
        arguments: So does a function whose first argument has one of these names.
    """

    noun: str
    stored_as: str
    methods: tuple[str, ...]
    arguments: tuple[str, ...]
    adapt: Callable[[Any], Any]


OPERATOR = Role(
    "policy",
    "a saved policy's folder, an SB3 zip",
    ("act", "predict"),
    ("obs", "observation"),
    as_policy,
)
PLANNER = Role("planner", "a saved planner's folder", ("offer",), ("view",), as_planner)


def unpack(packed: bytes) -> Any:
    """Return a fresh policy or planner from a pickle of itself or of its factory."""
    loaded = pickle.loads(packed)
    return loaded if isinstance(loaded, Policy | Planner) else loaded()


def review(policy: Policy | Planner, label: str, config: Config) -> tuple[str, ...]:
    """Refuse a policy that shows it is not for this env; return what must be said of the others."""
    if not isinstance(policy, Sb3Policy):
        return ()
    return tuple(f"{label} {note}." for note in policy.check(config))


def find_factory(spec: str, config: Config, role: Role) -> tuple[Callable[[], Any], ModuleType]:
    """Import `module:name` or `folder/file.py:name`; return what makes the player, and where."""
    call = WITH_PATH.fullmatch(spec)
    if call and not exists(call[2]):
        raise InputError(f"there is no file or folder {call[2]}")
    place, _, name = (part.strip() for part in (call[1] if call else spec).rpartition(":"))
    module = _import(place)
    try:
        found: Any = reduce(getattr, name.split("."), module)
    except AttributeError:
        raise InputError(f"{module.__file__ or place} has no '{name}'") from None
    found = partial(found, Path(call[2]).expanduser()) if call else found
    return bind_factory(found, config, role), module


def bind_factory(found: Any, config: Config, role: Role) -> Callable[[], Any]:
    """Return a function of no arguments that makes the player, be `found` a factory or a player."""
    parameters = parameters_of(found)
    first = next(iter(parameters.values()), None)
    is_player = not inspect.isclass(found) and (_plays(found, role) or not callable(found))
    if is_player or (first is not None and first.name in role.arguments):
        return partial(role.adapt, found)
    make = partial(_make, role.adapt, found)
    if "config" in parameters and parameters["config"].kind != inspect.Parameter.POSITIONAL_ONLY:
        return partial(make, config=config)
    if first is not None and first.default is first.empty and first.kind < first.VAR_POSITIONAL:
        return partial(make, config)
    return make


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


def _make(
    adapt: Callable[[Any], Any], factory: Callable[..., Any], *args: Any, **options: Any
) -> Any:
    return adapt(factory(*args, **options))


def _plays(candidate: Any, role: Role) -> bool:
    return any(hasattr(candidate, method) for method in role.methods)
