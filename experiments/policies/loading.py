"""Loading one operator or planner from its name, its folder, its module or an object."""

import difflib
import inspect
import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from pvstorage_agents.kinds import agent_names, note_on_bare_name
from pvstorage_baselines import BASELINES, PLANNERS
from pvstorage_env.config import Config
from pvstorage_env.errors import InputError
from pvstorage_experiments.jobs.provenance import digest
from pvstorage_experiments.jobs.seeding import seeded
from pvstorage_experiments.policies.naming import WITH_PATH, exists
from pvstorage_experiments.policies.packing import pack, source_digest
from pvstorage_experiments.policies.runs import Player
from pvstorage_experiments.policies.user_code import (
    OPERATOR,
    PLANNER,
    Role,
    bind_factory,
    blamed_on,
    find_factory,
    review,
)

# Both names stand for the one network that PPO trained to make the offer.
SHIPPED_PLANNERS = ("ppo", "ppo-net")
OPERATOR_NAMES = (*BASELINES, *agent_names())
PLANNER_NAMES = (*PLANNERS, *SHIPPED_PLANNERS)


def load_operators(label: str, given: Any, object_name: str, config: Config) -> list[Player]:
    """Return the operator that was given, or one for each seed of a training run."""
    name = given.strip().lower() if isinstance(given, str) else None
    if name in BASELINES:
        return [Player(name, "baseline", name, name)]
    if name is not None and name in agent_names():
        from pvstorage_agents.saved import shipped_path

        player = _saved_operator(label, name, shipped_path(name, config), config)
        return [replace(player, notes=(*note_on_bare_name(name, config), *player.notes))]
    if path := _stored_at(given):
        return _operators_at(label, path, config)
    return [_users(OPERATOR, label, given, object_name, config, OPERATOR_NAMES)]


def load_planners(label: str, given: Any, object_name: str, config: Config) -> list[Player]:
    """Return the planner that was given, or one for each seed of a training run."""
    name = given.strip().lower() if isinstance(given, str) else None
    if name in PLANNERS:
        return [Player(name, "baseline", name, name)]
    if name in SHIPPED_PLANNERS:
        from pvstorage_agents.saved_planner import shipped_planner_path

        return [_saved_planner(name, shipped_planner_path("ppo", config), config)]
    if path := _stored_at(given):
        from pvstorage_agents.saved_planner import find_planners

        return [_saved_planner(found.as_posix(), found, config) for found in find_planners(path)]
    return [_users(PLANNER, label, given, object_name, config, PLANNER_NAMES)]


def _stored_at(given: Any) -> Path | None:
    text = os.fspath(given) if isinstance(given, str | os.PathLike) else ""
    return Path(text).expanduser() if exists(text) and not text.lower().endswith(".py") else None


def _operators_at(label: str, path: Path, config: Config) -> list[Player]:
    from pvstorage_agents.saved import find_runs, load_sb3_zip

    if path.is_dir() and not any(path.glob("policy.json")) and not any(path.glob("seed-*")):
        path = _only_zip(path)
    if not (path.suffix.lower() == ".zip" and path.is_file()):
        return [_saved_operator(label, one.as_posix(), one, config) for one in find_runs(path)]
    policy, name = load_sb3_zip(path, config), path.as_posix()
    identity = digest(*(file.read_bytes() for file in (path, policy.statistics_file) if file))
    note = f"{path} is a pickle: loading it can run any code, so use only zips that you trust."
    notes = (note, *review(policy, name, config))
    return [_packed(label, Player(name, "sb3", policy, identity, notes=notes))]


def _only_zip(folder: Path) -> Path:
    """The model in a folder that another program wrote."""
    found = sorted(file for file in folder.iterdir() if file.suffix.lower() == ".zip")
    if len(found) > 1:
        raise InputError(f"{folder}: holds {len(found)} zips; name one, such as {found[0]}")
    if not found:
        raise InputError(
            f"{folder}: holds no policy.json, no seed-N folders and no SB3 zip. To load a model of "
            f"another kind, write MODULE:FACTORY({folder})"
        )
    return found[0]


def _saved_operator(label: str, name: str, path: Path, config: Config) -> Player:
    from pvstorage_agents.saved import load_policy

    policy = load_policy(path)
    with blamed_on(f"policy '{name}'"):
        policy.check_layout(config)
    return _saved(label, name, policy, config)


def _saved_planner(name: str, path: Path, config: Config) -> Player:
    from pvstorage_agents.saved_planner import load_planner

    return _saved(f"The planner {name}", name, load_planner(path, config), config)


def _saved(subject: str, name: str, trained: Any, config: Config) -> Player:
    differences = "; ".join(trained.config_differences(config))
    notes = (f"{subject} was trained for another config: {differences}.",) if differences else ()
    details = {key: getattr(trained, key) for key in ("algo", "seed", "trained_on_simulated")}
    return _packed(subject, Player(name, "saved", trained, trained.fingerprint(), details, notes))


def _users(
    role: Role, label: str, given: Any, object_name: str, config: Config, names: Sequence[str]
) -> Player:
    """Load a user's own code, which is all that is left for `given` to be."""
    if not isinstance(given, str | os.PathLike):
        return _from_object(role, label, object_name, given, config)
    text = os.fspath(given)
    is_name = ":" in text and text.rpartition(":")[2].strip().replace(".", "_").isidentifier()
    if is_name or WITH_PATH.fullmatch(text):
        return _from_module(role, label, text, config)
    close = difflib.get_close_matches(text.lower(), names, n=1)
    raise InputError(
        f"{role.noun} '{text}': {f'did you mean {close[0]}? ' if close else ''}It is not "
        f"{role.stored_as}, MODULE:FACTORY, or one of {', '.join(names)}"
    )


def _from_module(role: Role, label: str, spec: str, config: Config) -> Player:
    with blamed_on(f"{role.noun} '{label}'"), seeded(0):
        factory, module = find_factory(spec, config, role)
        made = factory()
        notes = review(made, label, config)
    # The object itself carries the weights that its factory read; one with a solver cannot travel.
    packed = pack(made) or pack(factory)
    if packed is None:
        return _packed(label, Player(spec, "module", made, None, notes=notes))
    return Player(spec, "module", packed, digest(packed, source_digest(module)), notes=notes)


def _from_object(role: Role, label: str, name: str, given: Any, config: Config) -> Player:
    make: Callable[[], Any] = partial(role.adapt, given)
    if inspect.isclass(given):
        make = bind_factory(given, config, role)
    with blamed_on(f"{role.noun} '{label}'"), seeded(0):
        made = make()
        return _packed(label, Player(name, "object", made, None, notes=review(made, name, config)))


def _packed(subject: str, player: Player) -> Player:
    if packed := pack(player.recipe):
        return replace(player, recipe=packed)
    note = f"{subject} cannot be pickled, so it ran in one process, with no fresh copy each day."
    return replace(player, notes=(*player.notes, note))
