"""TOML files as people type and save them."""

import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

import numpy as np

from pvstorage_env.errors import InputError
from pvstorage_env.files import PathLike
from pvstorage_env.reading.cells.names import key, quoted
from pvstorage_env.reading.cells.numbers import is_number
from pvstorage_env.reading.content.files import open_file
from pvstorage_env.reading.limits import MAX_SETTINGS_BYTES
from pvstorage_env.reading.tables.formats import read_tables
from pvstorage_env.reading.tables.table import Table

# Strings and comments come first, so that nothing inside them is mended.
_TOKEN = re.compile(
    r"""(?P<kept>\"\"\"[\s\S]*?\"\"\"|'''[\s\S]*?'''|'[^'\n]*'|\#.*)
    |(?P<path>"(?:[A-Za-z]:|\.\.?)\\(?!\\)[^"'\n]*")
    |(?P<string>"(?:\\.|[^"\\\n])*")
    |[“”„«](?P<double>[^“”»"\n]*)[“”»"]
    |[‘’‚](?P<single>[^‘’'\n]*)[‘’']
    |(?P<truth>\b(?i:true|false)\b)
    |(?P<point>(?<![\w.\]])\.(?=\d))
    |(?P<sign>[−–＝，\u00a0\u202f\u3000\u200b\ufeff])""",
    re.VERBOSE,
)
_SIGNS = {"−": "-", "–": "-", "＝": "=", "，": ",", "\u200b": "", "\ufeff": ""}
_CYCLES = re.compile(r"cycl|life|zykl|次数|寿命")
_DEPTH = re.compile(r"depth|dod|tiefe|深度")


def read_toml(path: PathLike) -> dict[str, Any]:
    """Read a TOML file in any common encoding; its keys come back in lower case."""
    text = open_file(path, MAX_SETTINGS_BYTES).text()
    try:
        return _lower_keys(tomllib.loads(_TOKEN.sub(_mend, text)), str(path))
    except tomllib.TOMLDecodeError as error:
        raise _syntax_error(str(path), text, str(error)) from None
    except (RecursionError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path}: is not valid TOML: a value is too long or too deep") from None


def read_config_file(path: PathLike) -> dict[str, Any]:
    """Read a simulator config, and the cycle-life table that it may name."""
    values = read_toml(path)
    if isinstance(preset := values.get("preset"), str):
        values["preset"] = unicodedata.normalize("NFKC", preset)
    for name, section in values.items():
        for field, value in section.items() if isinstance(section, dict) else ():
            if isinstance(value, str) and (name, field) == ("ageing", "cycle_life"):
                table = Path(value.strip().replace("\\", "/")).expanduser()
                section[field] = _read_cycle_life(Path(path).parent / table)
            elif (name, field) == ("forecasts", "forecaster"):
                continue  # It names Python code, in which case and hyphens count.
            elif isinstance(value, str) and not is_number(value):
                section[field] = re.sub(
                    r"[-\s]+", "_", unicodedata.normalize("NFKC", value).strip().lower()
                )
    return values


def _mend(match: re.Match[str]) -> str:
    text = match[match.lastgroup or 0]
    match match.lastgroup:
        case "double":
            return f'"{text}"'
        case "single":
            return f"'{text}'"
        case "path":  # The backslashes of a Windows path are not escapes.
            return f"'{text[1:-1]}'"
        case "truth":
            return text.lower()
        case "point":
            return "0."
        case "sign":
            return _SIGNS.get(text, " ")
    return text


def _lower_keys(node: Any, name: str) -> Any:
    if isinstance(node, list):
        return [_lower_keys(item, name) for item in node]
    if not isinstance(node, dict):
        return node
    lowered = {}
    for field, value in node.items():
        if (lower := field.strip().lower()) in lowered:
            raise InputError(f"{name}: '{lower}' is given twice, in different letter case")
        lowered[lower] = _lower_keys(value, name)
    return lowered


def _syntax_error(name: str, text: str, message: str) -> InputError:
    lines = text.rstrip("\n").split("\n")
    found = re.search(r"at line (\d+)", message)
    number = min(int(found[1]), len(lines)) if found else len(lines)
    line, cause = lines[number - 1].strip(), message.partition(" (at ")[0]
    if re.search(r"=\s*[-+]?[\d.]+[, ']\d", line):
        cause = "write numbers with a decimal point and no thousands marks"
    elif re.search(r"=\s*[-+]?[\d.]+\s*[%A-Za-z]", line):
        cause = "write numbers without a unit, and a percentage as a fraction"
    elif re.search(r"=\s*(?!(?i:true|false)\b)[A-Za-z]", line):
        cause = "text needs quotes, and a switch is true or false"
    return InputError(f"{name}, line {number}: {quoted([line])} is not valid TOML: {cause}")


def _read_cycle_life(path: Path) -> list[tuple[float, float]]:
    table = next(read_tables(open_file(path, MAX_SETTINGS_BYTES)))
    columns = [at for at in range(len(table.header)) if any(table.texts(at))]
    if len(columns) != 2:
        raise InputError(f"{path}: needs two columns, depth and cycles; it has {len(columns)}")
    first, second = (key(table.header[at]) for at in columns)
    if not _DEPTH.search(first) and (_DEPTH.search(second) or _CYCLES.search(first)):
        columns.reverse()
    depth_texts = table.texts(columns[0])
    table.cells[:, columns[0]] = [text.removesuffix("%") for text in depth_texts]
    depths, cycles = (_complete_column(table, at) for at in columns)
    if depths.max() > 1 or any(text.endswith("%") for text in depth_texts):
        depths = depths / 100
    if 0 < cycles.min() < 10:
        raise InputError(
            f"{table.place(int(cycles.argmin()), columns[1])}: a life of {cycles.min():g} cycles "
            "is too short; give depth, then cycles without thousands marks"
        )
    return sorted(set(zip(depths.tolist(), cycles.tolist(), strict=True)))


def _complete_column(table: Table, column: int) -> np.ndarray:
    values = table.numbers(column)
    if np.isnan(values).any():
        raise InputError(f"{table.place(int(np.isnan(values).argmax()), column)}: has no value")
    return values
