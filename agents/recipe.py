"""Hyperparameters: the defaults in recipes.toml, and a user's changes to them."""

import difflib
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from pvstorage_env.augment import MAX_DAYS
from pvstorage_env.config import PRESETS
from pvstorage_env.encoding import AnyEncoding, fit_encoding, network_encoding
from pvstorage_env.errors import InputError, warn_once
from pvstorage_env.files import PathLike
from pvstorage_env.task import Task

RECIPE_VERSION = 1
DEFAULTS = Path(__file__).with_name("recipes.toml")

Count = Annotated[int, Field(ge=1)]
Positive = Annotated[float, Field(gt=0)]
Fraction = Annotated[float, Field(ge=0, le=1)]


class Recipe(BaseModel):
    """What every algorithm has; recipes.toml explains each value.

    A value that came after the first release has a default here, which keeps its runs as they were.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
    # Whether the learning curve begins with the untrained network.
    curve_from_start: ClassVar[bool] = False

    features: bool
    band_actions: bool
    shaping: bool
    augment_days: Annotated[int, Field(ge=0, le=MAX_DAYS)]
    price_spread: Fraction
    pair_within: Annotated[int, Field(ge=0)]
    layers: Annotated[tuple[Annotated[int, Field(ge=1, le=4096)], ...], Field(min_length=1)]
    activation: Literal["relu", "tanh"]
    gamma: Fraction
    validations: Count
    validation_draws: Annotated[int, Field(ge=0, le=256)]
    steps: Count
    envs: Annotated[int, Field(ge=1, le=16_384)]
    group: Count
    learning_rate: Positive
    batch_size: Annotated[int, Field(ge=2)]
    unit_free: bool = False
    restraint: Annotated[float, Field(ge=0)] = 0.0

    @model_validator(mode="after")
    def _check_groups(self) -> Self:
        if self.envs % self.group:
            raise ValueError(f"envs ({self.envs}) must be a multiple of group ({self.group})")
        return self

    @property
    def algo(self) -> str:
        """The algorithm's name in `RECIPES`."""
        names = {kind: name for name, kind in RECIPES.items()}
        return next(names[kind] for kind in type(self).__mro__ if kind in names)

    def encoding(self, task: Task) -> AnyEncoding:
        """Return what the agent sees and says, fitted on the train split."""
        return fit_encoding(task, self.features, self.band_actions)


class PpoRecipe(Recipe):
    """PPO's hyperparameters."""

    epochs: Count
    gae_lambda: Fraction
    clip_range: Positive
    noise: Positive
    final_noise: Positive


class OfferRecipe(PpoRecipe):
    """The hyperparameters of PPO on the offer env."""

    credit: Fraction
    bet: bool


class SacRecipe(Recipe):
    """SAC's hyperparameters."""

    updates: Count
    actor_every: Count
    shared_weight: Fraction
    critics: Annotated[int, Field(ge=1, le=10)]
    buffer_size: Annotated[int, Field(ge=1, le=20_000_000)]
    tau: Annotated[float, Field(gt=0, le=1)]
    entropy: Positive
    final_entropy: Positive


class WithoutProgram(Recipe):
    """An agent that is a network alone, under either observation."""

    curve_from_start: ClassVar[bool] = True

    def encoding(self, task: Task) -> AnyEncoding:
        """Return what the agent sees and says, fitted on the train split."""
        return network_encoding(task, self.features, self.band_actions)


class NetRecipe(WithoutProgram):
    """What `ppo-net` and `sac-net` add."""

    at_forecast: bool


class PpoNetRecipe(NetRecipe, PpoRecipe):
    """The hyperparameters of `ppo-net`."""


class SacNetRecipe(NetRecipe, SacRecipe):
    """The hyperparameters of `sac-net`."""


class PlainRecipe(WithoutProgram):
    """Stable-Baselines3's own algorithm on the bare env. With any aid it would not be plain."""

    features: Literal[False]
    band_actions: Literal[False]
    shaping: Literal[False]
    augment_days: Literal[0]
    group: Literal[1]


class PpoPlainRecipe(PlainRecipe):
    """The hyperparameters of `ppo-plain`."""

    epochs: Count
    gae_lambda: Fraction
    clip_range: Positive
    noise: Positive


class SacPlainRecipe(PlainRecipe):
    """The hyperparameters of `sac-plain`."""

    updates: Count
    buffer_size: Annotated[int, Field(ge=1, le=20_000_000)]
    tau: Annotated[float, Field(gt=0, le=1)]
    entropy: Positive


RECIPES: dict[str, type[Recipe]] = {
    "ppo": PpoRecipe,
    "sac": SacRecipe,
    "ppo-net": PpoNetRecipe,
    "sac-net": SacNetRecipe,
    "ppo-plain": PpoPlainRecipe,
    "sac-plain": SacPlainRecipe,
}
OFFER = "offer"
_TABLES: dict[str, type[Recipe]] = {**RECIPES, OFFER: OfferRecipe}


def load_recipe(
    algo: str,
    changes: Mapping[str, Any] | None = None,
    path: PathLike | None = None,
    preset: str | None = "paper",
) -> Recipe:
    """Return an algorithm's defaults, changed by the file at `path` and then by `changes`.

    `algo` may also be `offer`, for the planner. A `preset` of None gives the defaults with which
    runs of the first release began.
    """
    name = algo.strip().lower()
    if name not in _TABLES:
        raise InputError(f"algo '{algo}' is not one of {', '.join(RECIPES)}")
    values = _section(tomllib.loads(DEFAULTS.read_text("utf-8")), name, preset, DEFAULTS)
    values["unit_free"] &= preset is not None
    if path is not None:
        from pvstorage_env.reading.settings import read_toml

        file = read_toml(path)
        if name not in file and (bare := name.partition("-")[0]) in file:
            warn_once(f"{path}: [{bare}] does not apply to {name}, whose table is [{name}].")
        values |= _known(_section(file, name, preset, path), name, path)
    values |= _known(changes or {}, name, "--set")
    try:
        return _TABLES[name].model_validate(values)
    except ValidationError as error:
        problems = "; ".join(
            item["msg"].removeprefix("Value error, ")
            if item["type"] == "value_error"
            else f"{item['loc'][0]}: {item['msg']}, got {item['input']!r}"
            for item in error.errors()
        )
        raise InputError(f"{path or 'hyperparameters'}: {problems}") from None


def parse_changes(assignments: Iterable[str]) -> dict[str, Any]:
    """Read texts such as `learning_rate=3e-4` and `layers=64,64`."""
    changes: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, text = (part.strip().lower() for part in assignment.partition("="))
        if not (key and equals and text):
            raise InputError(f"--set needs NAME=VALUE, got '{assignment}'")
        if key == "layers":
            text = f"[{text.strip('[]()')}]"
        try:
            value = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            value = text
        changes[key.replace("-", "_")] = value
    return changes


def _section(
    file: Mapping[str, Any], algo: str, preset: str | None, path: PathLike
) -> dict[str, Any]:
    """Keys outside any table count as common ones, and a preset's own table overrides the rest."""
    loose = {key: value for key, value in file.items() if key not in ("common", *_TABLES)}
    version = loose.pop("version", RECIPE_VERSION)
    if version != RECIPE_VERSION:
        raise InputError(f"{path}: version {version!r} is unknown; upgrade pvstorage-env")
    for table in ("common", algo):
        if not isinstance(file.get(table, {}), Mapping):
            raise InputError(f"{path}: {table} must be a table, [{table}]")
        values = dict(file.get(table, {}))
        by_preset = {name: values.pop(name, {}) for name in PRESETS}
        if not all(isinstance(own, Mapping) for own in by_preset.values()):
            raise InputError(f"{path}: a preset's values need a table, such as [{table}.market]")
        loose |= {**values, **by_preset.get(preset or "", {})}
    return loose


def _known(values: Mapping[str, Any], algo: str, origin: PathLike) -> Mapping[str, Any]:
    names = list(_TABLES[algo].model_fields)
    for key in values:
        if key not in names:
            close = difflib.get_close_matches(key, names, n=1)
            hint = f"did you mean '{close[0]}'?" if close else f"it has {', '.join(names)}"
            raise InputError(f"{origin}: {algo} has no hyperparameter '{key}'; {hint}")
    return values
