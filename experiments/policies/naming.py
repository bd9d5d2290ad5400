"""The grammar of `--policies`: commas between rows, LABEL=, + to pool runs and @ for a pair.

A text that names an existing file or folder is never cut, since sweeps call theirs `lr=0.001`.
"""

import glob
import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from pvstorage_env.errors import InputError
from pvstorage_env.policy import Policy

# In MODULE:FACTORY(PATH) the factory is given the path, which may be a pattern.
WITH_PATH = re.compile(r"(.+:[\w.]+)\((.+)\)")


@dataclass(frozen=True, eq=False)
class Pair:
    """An operator under a planner's offers; this is `OPERATOR@PLANNER` for Python objects.

    Each side is a name, a path or an object, or a list of them with one for each seed.
    """

    operator: Any
    planner: Any


# This is text with commas, a list of texts, paths and objects, or a mapping from labels to them.
Policies = (
    str | os.PathLike[str] | Iterable[Any] | Mapping[str, Any] | Policy | Pair | Callable[..., Any]
)


def entries(policies: Any, names: Collection[str]) -> Iterator[tuple[str, list[Any]]]:
    """Yield each label with the policies and pairs that it pools.

    Args:
        names: The built-in names, which may be written in any case.
    """
    if isinstance(policies, Mapping):
        yield from ((str(label), members(value)) for label, value in policies.items())
        return
    if isinstance(policies, str) and not _is_whole(policies, ","):
        policies = [text for text in policies.replace("，", ",").split(",") if text.strip()]
    elif isinstance(policies, str) or not isinstance(policies, Iterable):
        policies = [policies]
    for item in policies:
        if isinstance(item, str) and not _is_whole(item.strip(), "="):
            label, _, text = item.partition("=")
            yield label.strip().rstrip("/\\"), members(text.strip())
        else:
            yield label_of(item, names), members(item.strip() if isinstance(item, str) else item)


def members(value: Any) -> list[Any]:
    """Return the policies and pairs that a text or a list pools."""
    if isinstance(value, list | tuple):
        return [one for item in value for one in (members(item) if _is_pair(item) else [item])]
    if not isinstance(value, str):
        return [value]
    found: list[Any] = []
    for part in filter(str.strip, [value] if _is_whole(value, "+") else value.split("+")):
        sides = _sides(part.strip())
        if not all(sides):
            raise InputError(f"policies: '{part.strip()}' needs both sides of OPERATOR@PLANNER")
        found += [Pair(*map(_expanded, sides))] if sides[1:] else _expanded(sides[0])
    return found


def label_of(item: Any, names: Collection[str] = ()) -> str:
    """Return the label of a policy, a planner or a pair that was given without one."""
    if isinstance(item, Pair):
        return f"{label_of(item.operator, names)}@{label_of(item.planner, names)}"
    if isinstance(item, list | tuple):
        return "+".join(dict.fromkeys(label_of(one, names) for one in item))
    if isinstance(item, os.PathLike):
        return str(os.fspath(item)).rstrip("/\\")
    if not isinstance(item, str):
        return getattr(item, "__name__", type(item).__name__).strip("<>")
    sides = _sides(item.strip())
    return "@".join(side.lower() if side.lower() in names else side.rstrip("/\\") for side in sides)


def exists(text: str) -> bool:
    """Return whether a text names a file or a folder."""
    return os.path.exists(os.path.expanduser(text))  # noqa: PTH110, PTH111  (these never raise)


def _is_pair(item: Any) -> bool:
    return isinstance(item, str) and len(_sides(item)) > 1


def _is_whole(text: str, mark: str) -> bool:
    """Whether the mark stands only inside the names of files and folders, if at all."""
    marks = {mark, "，"} if mark == "," else {mark}
    return all(exists(side) for side in _sides(text) if marks & set(side))


def _sides(text: str) -> list[str]:
    """Cut a pair at its @, though not at one inside a path. Other text has one side."""
    if "@" not in text or _is_path(text):
        return [text]
    cuts = [
        [text[:at].strip(), text[at + 1 :].strip()] for at, mark in enumerate(text) if mark == "@"
    ]
    return next((cut for cut in cuts if all("@" not in s or _is_path(s) for s in cut)), cuts[0])


def _is_path(text: str) -> bool:
    """Whether the text is a path, a pattern that matches some, or a name in a Python file."""
    return exists(text) or bool(_matches(text)) or exists(text.rpartition(":")[0])


def _expanded(text: str) -> list[str]:
    if exists(text):
        return [text]
    if call := WITH_PATH.fullmatch(text):
        return [f"{call[1]}({path})" for path in _expanded(call[2])]
    return _matches(text) or [text]


def _matches(text: str) -> list[str]:
    """The paths that a pattern with `*` stands for; a shell does not expand it inside a list."""
    if "*" not in text:
        return []
    return sorted(glob.glob(os.path.expanduser(text)))  # noqa: PTH111, PTH207  (may be absolute)
