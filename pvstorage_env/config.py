"""The plant, its markets and its rules, as one validated value."""

import difflib
import hashlib
import math
import os
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from pvstorage_env.data.days import LOOKAHEAD_STEPS, STEPS
from pvstorage_env.errors import InputError, warn_once
from pvstorage_env.files import PathLike

CONFIG_VERSION = 1
MAX_LIFE_POINTS = 64
MAX_EPISODE_DAYS = 3660
# The forecasts rely on the gate at noon knowing all of the day before it.
MAX_PRICE_DELAY_STEPS = 40

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Fraction = Annotated[float, Field(ge=0, le=1)]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, values: Any) -> Any:
        for key, value in values.items() if isinstance(values, Mapping) else ():
            if key not in cls.model_fields:
                close = difflib.get_close_matches(str(key), list(cls.model_fields), n=1)
                hint = f"did you mean '{close[0]}'?" if close else None
                known = f"the keys are {', '.join(cls.model_fields)}"
                raise ValueError(f"unknown key '{key}'; {hint or known}")
            if isinstance(value, bool) and cls.model_fields[key].annotation is not bool:
                raise ValueError(f"{key} cannot be true or false")
        return values


class Pv(_Section):
    """The PV plant. A capacity of 0 leaves the battery on its own."""

    capacity_mw: NonNegative = 40.0


class Grid(_Section):
    """The connection to the grid."""

    export_limit_mw: Positive | None = None


class Battery(_Section):
    """The battery and its controller's limits."""

    power_mw: Positive = 14.0
    energy_mwh: Positive = 24.0
    efficiency: Annotated[float, Field(gt=0, le=1)] = 0.95
    soc_min: Fraction = 0.1
    soc_max: Fraction = 0.9
    soc_initial: Fraction = 0.5
    bms_min: Fraction = 0.05
    bms_max: Fraction = 0.95
    soc_feedback: Literal["protective", "as_printed", "off"] = "protective"
    grid_charging: bool = False
    cycles_per_day: Positive | None = None

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if not self.bms_min <= self.soc_min < self.soc_max <= self.bms_max:
            raise ValueError(
                f"needs bms_min <= soc_min < soc_max <= bms_max, got {self.bms_min}, "
                f"{self.soc_min}, {self.soc_max}, {self.bms_max}"
            )
        if not self.bms_min <= self.soc_initial <= self.bms_max:
            raise ValueError(
                f"soc_initial {self.soc_initial} is outside bms_min to bms_max "
                f"({self.bms_min} to {self.bms_max})"
            )
        return self


class Market(_Section):
    """Energy settlement; penalties are in currency per MWh."""

    settlement: Literal["single", "two_settlement"] = "single"
    tracking_band: Fraction = 0.14
    tracking_penalty: NonNegative = 300.0
    curtailment_penalty: NonNegative = 50.0
    reference: Literal["spot", "no_battery"] = "spot"


class Mixture(_Section):
    """A Gaussian mixture of 15-minute AGC means; the default is fitted to centred PJM RegD."""

    weights: tuple[Positive, ...] = (0.339, 0.661)
    means: tuple[float, ...] = (-0.3966, 0.2034)
    stds: tuple[NonNegative, ...] = (0.2687, 0.2236)

    @model_validator(mode="after")
    def _check_components(self) -> Self:
        if not len(self.weights) == len(self.means) == len(self.stds):
            raise ValueError("weights, means and stds need one value for each component")
        if not math.isclose(sum(self.weights), 1.0, abs_tol=1e-3):
            raise ValueError(f"weights sum to {sum(self.weights):g}, not 1")
        return self


class Regulation(_Section):
    """Frequency regulation; prices are in currency per MW per step."""

    mode: Literal["zoned", "proportional", "off"] = "zoned"
    zones: tuple[Fraction, Fraction, Fraction] = (0.1, 0.6, 0.8)
    capacity_price: NonNegative = 6.0
    mileage_price: NonNegative = 4.0
    mileage: NonNegative = 4.75
    energy_coefficient: Annotated[float, Field(ge=0, le=0.5)] = 0.24
    soc_margin: Annotated[float, Field(ge=0, lt=1)] = 0.6
    score: Literal["soc", "measured"] = "soc"
    signal: Literal["quarter_hour", "two_second"] = "quarter_hour"
    mixture: Mixture = Mixture()
    commitment: Literal["step", "day_ahead"] = "step"
    block_steps: Annotated[int, Field(ge=1)] = 4
    shortfall_factor: NonNegative = 1.0

    @model_validator(mode="after")
    def _check_zones(self) -> Self:
        if list(self.zones) != sorted(self.zones):
            raise ValueError(f"zones must not decrease, got {list(self.zones)}")
        if STEPS % self.block_steps:
            raise ValueError(f"block_steps must divide the day's {STEPS}, got {self.block_steps}")
        return self


class Ageing(_Section):
    """Battery wear; `cycle_life` holds (depth, cycles) pairs that replace the paper's curve."""

    model: Literal["step", "rainflow"] = "step"
    cost_per_mwh: NonNegative = 25_000.0
    life_scale: Positive = 1.0
    cycle_life: tuple[tuple[Fraction, Positive], ...] | None = None
    excess_price: NonNegative = 0.0

    @model_validator(mode="after")
    def _check_table(self) -> Self:
        if self.cycle_life is None:
            return self
        if not 2 <= len(self.cycle_life) <= MAX_LIFE_POINTS:
            raise ValueError(f"cycle_life needs 2 to {MAX_LIFE_POINTS} (depth, cycles) pairs")
        for (depth, cycles), (next_depth, next_cycles) in pairwise(sorted(self.cycle_life)):
            if next_depth == depth:
                raise ValueError(f"cycle_life gives depth {depth:g} twice")
            if next_cycles > cycles:
                raise ValueError(f"cycle_life rises from depth {depth:g} to {next_depth:g}")
        return self


class Forecasts(_Section):
    """Where the forecasts that the data lacks come from, and when real-time prices arrive."""

    method: Literal["noise", "fitted"] = "noise"
    intraday_leads: Annotated[int, Field(ge=0, le=LOOKAHEAD_STEPS)] = 1
    forecaster: str | None = None
    price_delay_steps: Annotated[int, Field(ge=0, le=MAX_PRICE_DELAY_STEPS)] = 0


class Env(_Section):
    """How the env shows the plant to an agent."""

    observation: str = "paper"
    reward: Literal["thousandths", "relative"] = "thousandths"
    numeric_info: bool = False
    builtin_days: Literal["paper", "market", "spikes", "shift"] = "paper"
    days: Annotated[int, Field(ge=1, le=MAX_EPISODE_DAYS)] = 1


class Config(_Section):
    """Every parameter of the simulator. The defaults are the preset `paper`."""

    pv: Pv = Pv()
    battery: Battery = Battery()
    market: Market = Market()
    regulation: Regulation = Regulation()
    ageing: Ageing = Ageing()
    grid: Grid = Grid()
    forecasts: Forecasts = Forecasts()
    env: Env = Env()

    @property
    def size_mw(self) -> float:
        """The PV capacity or, for a battery on its own, the battery's power."""
        return self.pv.capacity_mw or self.battery.power_mw

    @property
    def sells_reserve(self) -> bool:
        """Whether regulation is sold a day ahead, as the offer's `reserve_mw`."""
        return self.regulation.commitment == "day_ahead" and self.regulation.mode != "off"

    @property
    def has_budget(self) -> bool:
        """Whether a warranty limits the battery's cycles."""
        return self.battery.cycles_per_day is not None

    def replace(self, changes: Mapping[str, Any]) -> "Config":
        """Return a copy with nested `changes`, such as `{"battery": {"power_mw": 10}}`."""
        return _changed(self.model_dump(), changes, "config")

    def changes_from(self, other: "Config") -> dict[str, Any]:
        """Return this config's values, by dotted key, where they differ from `other`."""
        theirs = other.model_dump()
        return {
            f"{section}.{key}": value
            for section, values in self.model_dump().items()
            for key, value in values.items()
            if value != theirs[section][key]
        }

    def fingerprint(self) -> str:
        """Return a short hash. Defaults are left out, so that a new key does not change it."""
        changes = sorted(self.changes_from(Config()).items())
        return hashlib.sha256(repr(changes).encode()).hexdigest()[:12]


def _merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        nested = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
        merged[key] = _merge(merged[key], value) if nested else value
    return merged


ConfigSource = Config | Mapping[str, Any] | PathLike | None

PRESETS: dict[str, dict[str, Any]] = {
    "paper": {},
    "realistic": {
        "battery": {"grid_charging": True},
        "market": {"settlement": "two_settlement"},
        "regulation": {"mode": "proportional", "score": "measured", "signal": "two_second"},
        "ageing": {"model": "rainflow", "cost_per_mwh": 600_000.0, "life_scale": 10.0},
    },
}
# This is `realistic` with forecasts from the past alone, and money that suits EUR and USD.
PRESETS["market"] = _merge(
    PRESETS["realistic"],
    {
        "forecasts": {"method": "fitted"},
        "market": {"reference": "no_battery", "tracking_penalty": 10.0, "curtailment_penalty": 0.0},
        "regulation": {"commitment": "day_ahead", "capacity_price": 2.5, "mileage_price": 0.0},
        "ageing": {"cost_per_mwh": 120_000.0},
        "env": {
            "observation": "market",
            "reward": "relative",
            "numeric_info": True,
            "builtin_days": "market",
        },
    },
)
PRESETS["week"] = _merge(
    PRESETS["market"],
    {
        "battery": {"cycles_per_day": 1.5},
        "ageing": {"excess_price": 150.0},
        "forecasts": {"price_delay_steps": 1},
        "env": {"days": 7, "observation": "week"},
    },
)
PRESETS["spikes"] = _merge(
    PRESETS["market"], {"regulation": {"mode": "off"}, "env": {"builtin_days": "spikes"}}
)
PRESETS["shift"] = _merge(PRESETS["market"], {"env": {"builtin_days": "shift"}})
# These three differ in the rules of a day. Each later preset is `market` with a few changes.
BASE_PRESETS = ("paper", "realistic", "market")


def load_config(source: ConfigSource = None, preset: str = "paper") -> Config:
    """Build a config from a `Config`, nested changes, a preset's name or a TOML path.

    Changes apply to `preset`, unless they name another under the key `preset`.
    """
    if isinstance(source, Config):
        return source
    if source is None or isinstance(source, Mapping):
        return _from_changes(source or {}, preset, "config")
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"config: expected a mapping, preset or TOML path, got {source!r}")
    if isinstance(source, str) and source.strip().lower() in PRESETS:
        return _from_changes({}, source, "config")
    if not os.path.exists(source):  # noqa: PTH110  (Path.exists raises on over-long names)
        raise InputError(f"{source}: no such config file or preset ({', '.join(PRESETS)})")
    from pvstorage_env.reading.settings import read_config_file

    return _from_changes(read_config_file(source), preset, str(source))


def plan_bounds_mw(config: Config) -> tuple[float, float]:
    """Return the lowest and the highest export that a planner may promise."""
    power_mw = config.battery.power_mw
    highest_mw = min(config.grid.export_limit_mw or math.inf, config.pv.capacity_mw + power_mw)
    return -power_mw if config.battery.grid_charging else 0.0, highest_mw


def nearest_preset(config: Config, among: Iterable[str] = PRESETS) -> str:
    """Return the preset that differs in the fewest keys, among those with the same observation."""

    def distance(name: str) -> tuple[bool, int]:
        changes = config.changes_from(load_config(name))
        return "env.observation" in changes, len(changes)

    return min(among, key=distance)


def _from_changes(changes: Mapping[str, Any], preset: str, origin: str) -> Config:
    changes = dict(changes)
    version = changes.pop("version", CONFIG_VERSION)
    if version != CONFIG_VERSION:
        raise InputError(f"{origin}: version {version!r} is unknown; upgrade pvstorage-env")
    name = str(changes.pop("preset", preset)).strip().lower()
    if name not in PRESETS:
        raise InputError(f"{origin}: preset '{name}' is not one of {', '.join(PRESETS)}")
    return _changed(PRESETS[name], changes, origin)


def _changed(base: Mapping[str, Any], changes: Mapping[str, Any], origin: str) -> Config:
    config, ageing = _validate(_merge(base, changes), origin), changes.get("ageing")
    given = ageing.keys() if isinstance(ageing, Mapping) and config.ageing.cycle_life else ()
    if "cycle_life" in given and "life_scale" not in given and config.ageing.life_scale != 1:
        warn_once(
            f"{origin}: your ageing.cycle_life is multiplied by the preset's life_scale of "
            f"{config.ageing.life_scale:g}; set ageing.life_scale = 1 to use the table as it is."
        )
    return config


def _validate(values: Mapping[str, Any], origin: str) -> Config:
    try:
        return Config.model_validate(values)
    except ValidationError as error:
        problems = []
        for item in error.errors():
            place = ".".join(str(part) for part in item["loc"])
            cause = item["msg"].removeprefix("Value error, ")
            if item["type"] != "value_error":
                cause += f", got {item['input']!r}"
            problems.append(f"{place}: {cause}" if place else cause)
        raise InputError(f"{origin}: {'; '.join(problems)}") from None
