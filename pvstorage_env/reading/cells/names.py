"""Names of columns and rows: comparing them, and showing them in messages."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

# These words mark when a row was written, which is not the time that it is about.
BOOKKEEPING = re.compile(
    r"publi|updat|creat|chang|modif|export|print|emisi|issued|更新|发布|创建|导出|打印",
    re.IGNORECASE,
)
# These find up and down regulation among the `words` of a name.
DIRECTIONS = tuple(
    re.compile(rf"(?<![a-z])(?:reg)?(?:{names})(?![a-z])")
    for names in ("up|upward|pos|positive|raise", "down|downward|dn|neg|negative|lower")
)
_LISTED = 40


def key(name: str) -> str:
    """Return a name without the case, spaces and punctuation in which its spellings differ."""
    spaced = re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", name).casefold())
    return spaced.strip("_")


def words(title: str) -> str:
    """Return a column's name as lower-case words, also where it is written in camel case."""
    return key(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title))


def is_tag(cell: str) -> bool:
    """Tell whether a cell could be the tag that starts each line of some reports, such as `HDR`."""
    return bool(re.fullmatch(r"[A-Z][A-Z0-9_]{0,11}", cell))


def quoted(names: Iterable[str]) -> str:
    """List names, or cells, for a message."""
    shown = [repr(name if len(name) <= 80 else name[:77] + "...") for name in names]
    more = f" and {len(shown) - _LISTED} more" if len(shown) > _LISTED else ""
    return ", ".join(shown[:_LISTED]) + more


def find_name(name: str, names: Sequence[str]) -> list[int]:
    """Return where `name` is among `names`; if it is not there, those that it is part of."""
    wanted, keys = key(name), list(map(key, names))
    for found in (
        [each == name.strip() for each in names],
        [each.replace("_", "") == wanted.replace("_", "") for each in keys],
        [f"{each}_".startswith(f"{wanted}_") for each in keys],
        [f"_{wanted}_" in f"_{each}_" for each in keys],
        [not wanted.isascii() and wanted in each for each in keys],  # Chinese has no spaces.
    ):
        if any(found):
            return [at for at, fits in enumerate(found) if fits]
    return []
