"""Writes the pages under docs/reference from the code: `python docs/tools/reference.py`."""

import ast
import inspect
import json
import operator
import re
import textwrap
import tomllib
from collections.abc import Iterable, Iterator, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

import typer

from pvstorage_env import ENV_IDS, Config, load_config
from pvstorage_env.config import PRESETS
from pvstorage_env.observation import LAYOUTS, LIMIT
from pvstorage_env.observation.layout import STATE_MEANINGS
from pvstorage_env.offering import steps as offer_steps
from pvstorage_experiments.cli import app
from pvstorage_experiments.report.table_writer import Table

HERE = Path(__file__).resolve().parent
FOLDER = HERE.parent / "reference"
NOTICE = "<!-- Made by `python docs/tools/reference.py`. Change the code, not this page. -->"
WIDTH = 80

# Each module's public names. None takes those of its `__all__`.
API: dict[str, tuple[str, ...] | None] = {
    "pvstorage_env": None,
    "pvstorage_env.offering.env": ("PVStorageOfferEnv", "PVStorageOfferVectorEnv"),
    "pvstorage_env.policy": ("Tomorrow",),
    "pvstorage_env.wrappers": (
        *("Encode", "Encoded", "ShapeReward", "VaryDays", "network_encoding"),
        *("VectorEncode", "VectorShapeReward", "VectorVaryDays"),
    ),
    "pvstorage_env.augment": ("augment",),
    "pvstorage_env.render": ("draw_day",),
    "pvstorage_env.tidy": ("read_tidy", "write_tidy"),
    "pvstorage_env.importing": ("import_days",),
    "pvstorage_env.downloading": (
        "download",
        "download_denmark",
        "compare_with_published",
        "Comparison",
    ),
    "pvstorage_env.data.markets": ("MarketParameters", "generate_market", "random_market"),
    "pvstorage_env.forecasting.custom": ("Past",),
    "pvstorage_env.forecasting.scores": ("errors_by_lead", "LeadErrors"),
    "pvstorage_baselines": ("make_baseline", "make_planner", "fit_priors", "Baseline"),
    "pvstorage_agents.saved": ("load_policy", "shipped_path", "SavedPolicy"),
    "pvstorage_agents.saved_planner": ("load_planner",),
    "pvstorage_experiments": None,
    "pvstorage_experiments.training": None,
    "pvstorage_experiments.offline": ("export_minari",),
}
UNITS = {
    "paper": "Power is a share of the PV capacity, or of the battery's power if there is no PV. "
    "Prices are multiples of the day's mean absolute day-ahead price, or of a quarter of the "
    "tracking penalty if that is larger.",
    "market": "Power is a share of the PV capacity, or of the battery's power if there is no PV, "
    "unless an entry says otherwise. Prices are divided by the last week's mean absolute "
    "day-ahead price and passed through asinh, so that a spike is compressed rather than cut off.",
    "week": "It begins with the entries of `market`, in the same units. From 13:00 on they look "
    "past midnight, if the next day is in the episode. These entries follow them.",
}


def pages() -> dict[str, str]:
    """Return the text of every reference page by its file name."""
    parts = {
        "api.md": _api(),
        "commands.md": _commands(),
        "config.md": _config(),
        "observations.md": _observations(),
    }
    return {name: "\n\n".join([*filter(None, part), NOTICE]) + "\n" for name, part in parts.items()}


def _table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return Table("", head, [[*map(str, row)] for row in rows], numeric=False).markdown()


def _escaped(text: str) -> str:
    """Keep what is not code from being read as emphasis or HTML."""
    parts = re.split(r"(`[^`]*`)", text)
    parts[::2] = [part.replace("*", r"\*").replace("<", "&lt;") for part in parts[::2]]
    return "".join(parts)


def _api() -> Iterator[str]:
    yield "# Python API"
    yield "Each name is listed under the module to import it from."
    for module_name, names in API.items():
        module = import_module(module_name)
        members = {name: getattr(module, name) for name in names or module.__all__}
        yield f"## `{module_name}`"
        if constants := [name for name in members if not callable(members[name])]:
            yield _table(["Constant", "Value"], [_constant(n, members[n]) for n in constants])
        for name, member in members.items():
            if name not in constants:
                yield f"### `{name}`"
                yield from _described(ast.parse(inspect.getsource(member)).body[0])


def _constant(name: str, value: Any) -> tuple[str, str]:
    if name == "OBSERVATION_NAMES":
        return f"`{name}`", "The names of [the layout `paper`](observations.md#the-layout-paper)"
    return f"`{name}`", f"`{value!r}`"


def _described(node: Any) -> Iterator[str]:
    """The signature and docstring of a function, or of a class and its public methods."""
    if isinstance(node, ast.FunctionDef):
        yield f"```text\n{_signature(node.name, _arguments(node), node.returns)}\n```"
        yield _docstring(node)
        return
    methods = {item.name: item for item in node.body if isinstance(item, ast.FunctionDef)}
    fields = [_field(item) for item in node.body if isinstance(item, ast.AnnAssign)]
    if "__init__" in methods:
        yield f"```text\n{_signature(node.name, _arguments(methods['__init__']))}\n```"
    elif fields and "ABC" not in map(ast.unparse, node.bases):
        yield f"```text\n{_signature(node.name, fields)}\n```"
    yield _docstring(node)
    public = [item for name, item in methods.items() if name[0] != "_" and ast.get_docstring(item)]
    if public:
        yield _table(["Member", "Meaning"], map(_member, public))


def _member(node: ast.FunctionDef) -> tuple[str, str]:
    is_property = any("property" in ast.unparse(item) for item in node.decorator_list)
    call = "" if is_property else f"({', '.join(_arguments(node, typed=False))})"
    return f"`{node.name}{call}`", " ".join(_docstring(node).split())


def _field(node: ast.AnnAssign) -> str:
    text = f"{ast.unparse(node.target)}: {ast.unparse(node.annotation)}"
    if node.value is None:
        return text
    default = ast.unparse(node.value)
    return f"{text} = {'...' if default.startswith('field(') else default}"


def _arguments(node: ast.FunctionDef, typed: bool = True) -> list[str]:
    def written(argument: ast.arg, default: ast.expr | None = None) -> str:
        text = ast.unparse(argument) if typed else argument.arg
        return text + (f"{' = ' if typed else '='}{ast.unparse(default)}" if default else "")

    given = node.args
    defaults = [None] * (len(given.args) - len(given.defaults)) + given.defaults
    texts = [written(*pair) for pair in zip(given.args, defaults, strict=True)]
    if given.vararg or given.kwonlyargs:
        texts.append("*" + (written(given.vararg) if given.vararg else ""))
    texts += map(written, given.kwonlyargs, given.kw_defaults)
    texts += [f"**{written(given.kwarg)}"] if given.kwarg else []
    return [text for text in texts if text not in ("self", "cls")]


def _signature(name: str, arguments: list[str], returns: ast.expr | None = None) -> str:
    end = ")" + (f" -> {ast.unparse(returns)}" if returns else "")
    line = f"{name}({', '.join(arguments)}{end}"
    if len(line) <= WIDTH:
        return line
    return "\n".join([f"{name}(", *(f"    {argument}," for argument in arguments), end])


def _docstring(node: Any) -> str:
    """A docstring as Markdown, with its `Args` and `Attributes` as lists."""
    paragraphs = []
    for paragraph in _escaped(ast.get_docstring(node) or "").split("\n\n"):
        title, _, body = paragraph.partition("\n")
        if title in ("Args:", "Attributes:"):
            items = re.split(r"\n(?=\S)", textwrap.dedent(body))
            paragraph = title.replace("Args", "Arguments") + "\n\n" + "\n".join(map(_item, items))
        paragraphs.append(paragraph)
    return "\n\n".join(paragraphs)


def _item(text: str) -> str:
    names, _, meaning = " ".join(text.split()).partition(": ")
    return f"- {', '.join(f'`{name}`' for name in names.split(', '))}: {meaning}"


def _commands() -> Iterator[str]:
    commands = typer.main.get_command(app).commands  # type: ignore[attr-defined]
    yield "# Command line"
    yield (
        "`pvstorage COMMAND --help` prints the same. In a clone, `python train.py` and "
        "`python evaluate.py` run the commands of those names."
    )
    for name, command in commands.items():
        yield f"## `pvstorage {name}`"
        yield _escaped(inspect.cleandoc(command.help).replace("\b", ""))
        shown = [option for option in command.params if not getattr(option, "hidden", False)]
        yield _table(["Option", "Meaning"], map(_option, shown)) if shown else ""


def _option(option: Any) -> tuple[str, str]:
    if option.param_type_name == "argument":
        names = f"`{option.metavar or option.name.upper()}`"
    else:
        names = ", ".join(f"`{flag}`" for flag in option.opts + option.secondary_opts)
        names += f" {option.metavar}" if option.metavar else ""
    meaning = _escaped(" ".join((option.help or "").split()))
    if option.required:
        return names, f"{meaning} Required."
    if option.default is None or isinstance(option.default, bool):
        return names, meaning
    default = option.default.as_posix() if isinstance(option.default, Path) else option.default
    return names, f"{meaning} Default: `{default}`."


def _config() -> Iterator[str]:
    meanings = tomllib.loads((HERE / "config_keys.toml").read_text("utf-8"))
    schema, presets = Config.model_json_schema(), {name: load_config(name) for name in PRESETS}
    yield "# Config keys"
    yield (
        "A [config](../environment.md#config) changes some of these keys. Money is in the data's "
        "currency. The default is that of the preset `paper`, followed by any preset that differs."
    )
    for section, values in Config():
        keys = dict(_keys(schema["properties"][section], schema["$defs"]))
        if odd := keys.keys() ^ meanings.get(section, {}).keys():
            raise SystemExit(f"config_keys.toml and the code differ in {section}.{min(odd)}")
        yield f"## `[{section}]`"
        yield inspect.getdoc(values) or ""
        rows = []
        for key, allowed in keys.items():
            get = operator.attrgetter(f"{section}.{key}")
            usual = get(presets["paper"])
            others = (f"{n}: {_value(get(one))}" for n, one in presets.items() if get(one) != usual)
            meaning = f"{meanings[section][key]}. {allowed}".strip()
            rows.append((f"`{key}`", "<br>".join([_value(usual), *others]), meaning))
        yield _table(["Key", "Default", "Meaning"], rows)


def _keys(section: dict[str, Any], models: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """Yield each key of a section's JSON schema, and a sentence on the values that it takes."""
    for key, schema in models[section["$ref"].rpartition("/")[2]]["properties"].items():
        if "$ref" in schema:
            yield from ((f"{key}.{inner}", text) for inner, text in _keys(schema, models))
            continue
        schema = schema.get("anyOf", [schema])[0]
        words = {
            "minimum": "at least", "exclusiveMinimum": "above",
            "maximum": "at most", "exclusiveMaximum": "below",
        }  # fmt: skip
        bounds = " and ".join(
            f"{word} {schema[at]:g}" for at, word in words.items() if at in schema
        )
        choices = ", ".join(f"`{choice}`" for choice in schema.get("enum", ()))
        yield key, f"One of {choices}." if choices else bounds and f"{bounds.capitalize()}."


def _value(value: Any) -> str:
    if value is None:
        return "none"
    return f"`{value:g}`" if isinstance(value, float) else f"`{json.dumps(value)}`"


def _observations() -> Iterator[str]:
    yield "# Observations"
    yield (
        f"An observation is a float32 vector within ±{LIMIT:g}, and `env.unwrapped."
        "observation_names` names its entries. A step is 15 minutes, and 0 steps ahead is the one "
        "about to be taken. Entries that look ahead stop at midnight, and are 0 beyond it. The "
        "[glossary](../glossary.md) explains the terms."
    )
    for name, layout in LAYOUTS.items():
        ids = [
            f"`{id_}`" for key, id_ in ENV_IDS.items() if load_config(key).env.observation == name
        ]
        yield f"## The layout `{name}`"
        yield f"This is the observation of {', '.join(ids)}." if ids else ""
        yield UNITS.get(name, "")
        meanings = {**STATE_MEANINGS, **layout.day_meanings, **layout.episode_meanings}
        yield _entries(meanings, len(LAYOUTS["market"].names) if name == "week" else 0)
    yield "## The offer env"
    yield (
        "This is the observation of `PVStorageOffer-v0`, whose step is an hour of the offer. "
        "Prices are divided by the day's mean absolute price forecast and passed through asinh."
    )
    yield _entries(offer_steps.MEANINGS)


def _entries(meanings: dict[str, str], first: int = 0) -> str:
    rows = [(index, f"`{name}`", text) for index, (name, text) in enumerate(meanings.items())]
    return _table(["Index", "Name", "Meaning"], rows[first:])


if __name__ == "__main__":
    for file_name, page in pages().items():
        (FOLDER / file_name).write_text(page, "utf-8", newline="")
