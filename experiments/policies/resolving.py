"""From what a user writes after `--policies` to runs that a worker can play."""

import difflib
import glob
import inspect
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from pvstorage_baselines import BASELINE_NAMES
from pvstorage_env.config import Config
from pvstorage_env.errors import InputError
from pvstorage_env.policy import Policy
from pvstorage_experiments.jobs.provenance import digest
from pvstorage_experiments.jobs.seeding import seeded
from pvstorage_experiments.policies.packing import pack, source_digest
from pvstorage_experiments.policies.user_code import (
    as_policy,
    bind_factory,
    blamed_on,
    find_factory,
    review,
)

SHIPPED_NAMES = ("ppo", "sac")
NAMES = (*BASELINE_NAMES, *SHIPPED_NAMES)

# Text with commas; or a list of texts, paths and objects; or a mapping from labels to them.
Policies = str | os.PathLike[str] | Iterable[Any] | Mapping[str, Any] | Policy | Callable[..., Any]


@dataclass(frozen=True, eq=False)
class Run:
    """One policy to play. Runs that share a label are pooled.

    Attributes:
        kind: `baseline`, `saved`, `sb3`, `module` or `object`.
        recipe: A baseline's name; a pickle of the policy or of its factory; or, where nothing can
            be pickled, the policy itself, which then stays in this process.
        identity: A hash of the policy's content, or None if its days must never be reused.
        details: What `summary.json` records of it.
    """

    label: str
    name: str
    kind: str
    recipe: str | bytes | Policy
    identity: str | None
    details: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


def resolve(policies: Policies, config: Config) -> list[Run]:
    """Load every policy, so that a mistake in any of them shows before the work starts."""
    runs: dict[str, list[Run]] = {}
    for label, members in _entries(policies):
        if label in runs:
            raise InputError(f"policies: '{label}' is given twice; name one as LABEL=POLICY")
        if not label.strip() or not members:
            raise InputError(f"policies: '{label}' needs both a label and a policy")
        runs[label] = [
            run
            for at, member in enumerate(members)
            for run in _load(label, member, f"{label} {at}" if members[1:] else label, config)
        ]
        known = [run.identity for run in runs[label] if run.identity]
        if len(set(known)) < len(known):
            raise InputError(f"policy '{label}': holds one run twice, which would pass for 2 seeds")
    if not runs:
        raise InputError(f"policies: none given; choose from {', '.join(NAMES)}, or your own")
    return [run for pooled in runs.values() for run in pooled]


def _entries(policies: Any) -> Iterator[tuple[str, list[Any]]]:
    if isinstance(policies, Mapping):
        yield from ((str(label), _members(value)) for label, value in policies.items())
        return
    if isinstance(policies, str) and not _exists(policies):
        policies = [text for text in policies.replace("，", ",").split(",") if text.strip()]
    elif isinstance(policies, str) or not isinstance(policies, Iterable):
        policies = [policies]
    for item in policies:
        if not isinstance(item, str | os.PathLike):
            yield getattr(item, "__name__", type(item).__name__).strip("<>"), [item]
            continue
        label = text = os.fspath(item).strip()
        if "=" in text and not _exists(text):  # Sweeps name their folders like lr=0.001.
            label, _, text = (part.strip() for part in text.partition("="))
        elif text.lower() in NAMES and isinstance(item, str):
            label = text.lower()
        yield label.rstrip("/\\"), _members(text if isinstance(item, str) else item)


def _members(value: Any) -> list[Any]:
    if isinstance(value, str) and not _exists(value):
        parts = (part.strip() for part in value.split("+") if part.strip())
        return [member for part in parts for member in _matches(part) or [part]]
    return list(value) if isinstance(value, list | tuple) else [value]


def _matches(text: str) -> list[str]:
    """The paths that a pattern with `*` stands for; a shell does not expand it inside a list."""
    if "*" not in text:
        return []
    return sorted(glob.glob(os.path.expanduser(text)))  # noqa: PTH111, PTH207  (may be absolute)


def _exists(text: str) -> bool:
    return os.path.exists(os.path.expanduser(text))  # noqa: PTH110, PTH111  (these never raise)


def _load(label: str, member: Any, object_name: str, config: Config) -> list[Run]:
    if not isinstance(member, str | os.PathLike):
        return [_object_run(label, object_name, member, config)]
    text = os.fspath(member)
    name = text.lower() if isinstance(member, str) else None
    if name in BASELINE_NAMES:
        return [Run(label, name, "baseline", name, name)]
    if name in SHIPPED_NAMES:
        from pvstorage_agents.saved import shipped_path

        return [_saved_run(label, name, shipped_path(name, config), config)]
    if _exists(text) and not text.lower().endswith(".py"):
        return _runs_at(label, Path(text).expanduser(), config)
    if ":" in text and text.rpartition(":")[2].strip().replace(".", "_").isidentifier():
        return [_module_run(label, text, config)]
    close = difflib.get_close_matches(text.lower(), NAMES, n=1)
    raise InputError(
        f"policy '{text}': {f'did you mean {close[0]}? ' if close else ''}It is not a saved "
        f"policy's folder, an SB3 zip, MODULE:FACTORY, or one of {', '.join(NAMES)}"
    )


def _runs_at(label: str, path: Path, config: Config) -> list[Run]:
    from pvstorage_agents.saved import find_runs, load_sb3_zip

    if not (path.suffix.lower() == ".zip" and path.is_file()):
        return [_saved_run(label, found.as_posix(), found, config) for found in find_runs(path)]
    policy, name = load_sb3_zip(path, config), path.as_posix()
    identity = digest(*(file.read_bytes() for file in (path, policy.statistics_file) if file))
    note = f"{path} is a pickle: loading it can run any code, so use only zips that you trust."
    notes = (note, *review(policy, name, config))
    return [_packed(Run(label, name, "sb3", policy, identity, notes=notes))]


def _saved_run(label: str, name: str, path: Path, config: Config) -> Run:
    from pvstorage_agents.saved import load_policy

    policy = load_policy(path)
    differences = policy.config_differences(config)
    notes = [f"{label} was trained for another config: {'; '.join(differences)}."]
    details = {
        "algo": policy.algo,
        "seed": policy.seed,
        "trained_on_simulated": policy.trained_on_simulated,
    }
    shown = tuple(notes) if differences else ()
    return _packed(Run(label, name, "saved", policy, policy.fingerprint(), details, shown))


def _module_run(label: str, spec: str, config: Config) -> Run:
    with blamed_on(f"policy '{label}'"), seeded(0):
        factory, module = find_factory(spec, config)
        policy = factory()
        notes = review(policy, label, config)
    # The policy itself carries the weights that its factory read; one with a solver cannot travel.
    packed = pack(policy) or pack(factory)
    if packed is None:
        return _packed(Run(label, spec, "module", policy, None, notes=notes))
    return Run(label, spec, "module", packed, digest(packed, source_digest(module)), notes=notes)


def _object_run(label: str, name: str, given: Any, config: Config) -> Run:
    make = bind_factory(given, config) if inspect.isclass(given) else partial(as_policy, given)
    with blamed_on(f"policy '{label}'"), seeded(0):
        policy = make()
        return _packed(Run(label, name, "object", policy, None, notes=review(policy, name, config)))


def _packed(run: Run) -> Run:
    if packed := pack(run.recipe):
        return replace(run, recipe=packed)
    note = f"{run.label} cannot be pickled, so it ran in one process, with no fresh copy each day."
    return replace(run, notes=(*run.notes, note))
