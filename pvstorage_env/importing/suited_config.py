"""A config that suits imported days: the plant's size, and sums of money at their prices."""

import json
import math
from pathlib import Path
from typing import Any

from pvstorage_env.config import BASE_PRESETS, Config, load_config, nearest_preset
from pvstorage_env.data.checks import price_level
from pvstorage_env.data.days import Days
from pvstorage_env.errors import InputError
from pvstorage_env.files import PathLike
from pvstorage_env.importing.pv import training_peak_mw
from pvstorage_env.reading.content.files import open_file
from pvstorage_env.reading.limits import MAX_SETTINGS_BYTES
from pvstorage_env.reading.notes import Notes

_HEADING = "# Written by `pvstorage import --write-config`, which replaces this file."
# This is the mean price per MWh that each preset's sums of money were chosen for.
_PRICE_LEVELS = {"paper": 590.0, "realistic": 590.0, "market": 70.0}
_MONEY = (
    "market.tracking_penalty",
    "market.curtailment_penalty",
    "regulation.capacity_price",
    "regulation.mileage_price",
    "ageing.cost_per_mwh",
    "ageing.excess_price",
)
_BATTERY = ("battery.power_mw", "battery.energy_mwh")


def suited_config(
    days: Days, config: Config, capacity_mw: float | None, fitted: bool, notes: Notes
) -> Config:
    """Scale the preset's sizes and sums of money. Values that differ from the preset's stay."""
    preset = nearest_preset(config)
    chosen, values = config.changes_from(load_config(preset)), config.model_dump()
    if not capacity_mw and "pv.capacity_mw" not in chosen and "pv_mw" not in days.simulated:
        capacity_mw = _rounded_up(training_peak_mw(days))
        notes.add(
            "Assumed", "the plant's size is the training days' peak, rounded up (--pv-capacity-mw)"
        )
    capacity_mw = capacity_mw or config.pv.capacity_mw
    usual = _PRICE_LEVELS[nearest_preset(load_config(preset), BASE_PRESETS)]
    level = price_level(days) or usual
    factors = dict.fromkeys(_MONEY, level / usual)
    factors |= dict.fromkeys(_BATTERY, capacity_mw / load_config(preset).pv.capacity_mw or 1)
    for dotted, factor in factors.items():
        section, name = dotted.split(".")
        if dotted not in chosen:
            values[section][name] = float(f"{values[section][name] * factor:.3g}")
    values["pv"]["capacity_mw"] = capacity_mw
    if fitted:
        values["forecasts"]["method"] = "fitted"
    notes.add(
        "Assumed",
        f"the config is the preset '{preset}', scaled to {capacity_mw:g} MW of PV and to the "
        f"training days' mean price of {level:.4g}; put in your own battery and tariffs",
    )
    return config.replace(values)


def config_text(config: Config, heading: str = _HEADING) -> str:
    """Return a config as TOML: its preset, and the values that differ from it."""
    preset = nearest_preset(config)
    sections: dict[str, list[str]] = {}
    for dotted, value in config.changes_from(load_config(preset)).items():
        section, name = dotted.split(".")
        sections.setdefault(section, []).append(f"{name} = {_toml(value)}")
    blocks = ("\n".join([f"[{section}]", *lines]) for section, lines in sections.items())
    return "\n\n".join([f'{heading}\npreset = "{preset}"', *blocks]) + "\n"


def config_path(out: PathLike) -> Path:
    """Return where the config that goes with a tidy file is written."""
    return Path(out).with_suffix(".toml")


def is_replaceable(path: Path, heading: str = _HEADING) -> bool:
    """Tell whether a config is missing, or was written under this heading and not by hand."""
    return not path.exists() or open_file(path, MAX_SETTINGS_BYTES).text().startswith(heading)


def check_replaceable(path: Path) -> None:
    """Refuse to overwrite a config that somebody wrote by hand."""
    if not is_replaceable(path):
        raise InputError(f"{path}: --write-config would replace this file; choose another --out")


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{name} = {_toml(item)}" for name, item in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)


def _rounded_up(peak_mw: float) -> float:
    """Round up to two significant digits."""
    if not peak_mw:
        return 0.0
    unit = 10.0 ** (math.floor(math.log10(peak_mw)) - 1)
    return float(f"{math.ceil(round(peak_mw / unit, 9)) * unit:.2g}")
