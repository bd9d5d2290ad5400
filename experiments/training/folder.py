"""A training run's folder: whose it is, and whether a command may go on with it."""

import json
import re
from pathlib import Path
from typing import Any

from pvstorage_agents.checkpoint import CHECKPOINT
from pvstorage_agents.recipe import Recipe
from pvstorage_env.errors import InputError
from pvstorage_env.files import write_text

FORMAT, FORMAT_VERSION = "pvstorage training run", 2
SETTINGS, CURVE_PICTURE, CURVE_TABLE = "run.json", "learning-curve.png", "learning-curve.csv"
_SEED_OUTPUT = re.compile(
    r"(?:policy|planner)\.json|(?:weights|planner|last-networks)\.safetensors|checkpoint\.pt"
    r"|tensorboard|turn-\d|events\.out\.tfevents\..*|\..*\.tmp\.\w+"
)
# Version 1 did not record these settings, which had no other value then.
_FIRST_RELEASE = {"stage": "operate"} | {
    name: field.default for name, field in Recipe.model_fields.items() if not field.is_required()
}


def seed_folder(folder: Path, seed: int) -> Path:
    """Return where a seed's policy, checkpoint and logs go."""
    return folder / f"seed-{seed}"


def began_in_first_release(folder: Path) -> bool:
    """Return whether the folder holds a run of version 1, which keeps the recipe it began with."""
    return _read(folder).get("version") == 1


def check_folder(folder: Path, settings: dict[str, Any], overwrite: bool) -> None:
    """Refuse a folder that holds someone else's files or, unless asked, another run.

    Only the given settings are compared, so a caller can check what it knows early.
    """
    content = _read(folder)
    if not content or overwrite:
        return
    earlier = (_FIRST_RELEASE if content["version"] == 1 else {}) | content.get("settings", {})
    if _trains_further(folder, earlier, settings):
        earlier["steps"] = settings["steps"]
    changed = [
        f"{key} was {earlier.get(key)}, not {value}"
        for key, value in settings.items()
        if earlier.get(key) != value
    ]
    if changed:
        raise InputError(
            f"{folder}: holds another run ({'; '.join(changed[:3])}). "
            "Choose another --out, or replace it with --overwrite"
        )


def _trains_further(folder: Path, earlier: dict[str, Any], settings: dict[str, Any]) -> bool:
    """Whether more steps are asked of a run that ended at its steps, in a single turn."""
    seeds = [path for path in _outputs(folder) if path.is_dir()]
    ended = all(any(seed.glob("*.json")) and not (seed / CHECKPOINT).exists() for seed in seeds)
    by_steps = earlier.get("minutes") is None and earlier.get("stage") != "both"
    return bool(seeds) and ended and by_steps and (settings["steps"] or 0) > earlier["steps"]


def claim_folder(folder: Path, settings: dict[str, Any], overwrite: bool) -> None:
    """Make the folder this run's. Overwriting removes only what training writes."""
    check_folder(folder, settings, overwrite)
    for path in _outputs(folder) if overwrite else ():
        try:
            _remove(path)
        except OSError as error:
            raise InputError(f"{path}: cannot be replaced: {error.strerror}") from error
    content = {"format": FORMAT, "version": FORMAT_VERSION, "settings": settings}
    if not overwrite and (earlier := _read(folder)):
        content = earlier | {"settings": earlier["settings"] | {"steps": settings["steps"]}}
        if content == earlier:
            return
    write_text(folder / SETTINGS, json.dumps(content, indent=1) + "\n")


def _remove(path: Path) -> None:
    """Remove an output. A seed's folder stays if the user has put files of their own into it."""
    if path.is_symlink() or not path.is_dir():
        path.unlink()
        return
    for inner in path.iterdir():
        if _SEED_OUTPUT.fullmatch(inner.name):
            _remove(inner)
    if not any(path.iterdir()):
        path.rmdir()


def _outputs(folder: Path) -> list[Path]:
    return [
        path
        for path in sorted(folder.glob("*"))
        if path.name in (CURVE_PICTURE, CURVE_TABLE) or re.fullmatch(r"seed-\d+", path.name)
    ]


def _read(folder: Path) -> dict[str, Any]:
    """The content of run.json, or nothing if the folder is free."""
    path = folder / SETTINGS
    try:
        content = json.loads(path.read_bytes())
    except FileNotFoundError:
        for taken in (*_outputs(folder), *folder.glob("policy.json"), *folder.glob("planner.json")):
            raise InputError(f"{taken}: is in the way; move it, or choose another --out") from None
        return {}
    except OSError as error:
        raise InputError(f"{folder}: cannot hold a run: {error.strerror}") from error
    except ValueError:
        content = None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError(f"{path}: is not from a training run; move it, or choose another --out")
    if content.get("version") not in (1, FORMAT_VERSION):
        raise InputError(f"{path}: is from a newer version; upgrade pvstorage-env")
    return content
