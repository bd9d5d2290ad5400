"""Where a series is, and what its files cannot say for themselves."""

import glob
import os
import re
from dataclasses import dataclass
from pathlib import Path

from pvstorage_env.errors import InputError
from pvstorage_env.files import PathLike
from pvstorage_env.reading.cells.stamps import HOUR_S
from pvstorage_env.reading.limits import MAX_TEXT_BYTES, check_size
from pvstorage_env.reading.tables.formats import data_suffixes
from pvstorage_env.reading.times.time_zones import Zone

_SOLD_IN_BLOCKS = ("capacity_price", "mileage_price", "reserve_mw")


@dataclass(frozen=True)
class Source:
    """One series in some files. Whatever is None is found from the files.

    Attributes:
        members: A glob for the files to read inside a zip archive.
        where: Column names and the value that a row must have in each.
        time: The names of the time columns, separated by commas.
        stamps: Whether times are the `start` or the `end` of their interval.
        zone: The local clock that the days follow.
        zone_optional: Whether, with no `zone`, times in UTC may give UTC days.
        file_zone: The clock of stamps that carry no offset, if it is not the local one.
        year: The year in which to place dates that have none.
        missing: Numbers that stand for no value.
    """

    name: str
    series: str
    files: tuple[Path, ...]
    column: str | None = None
    members: str = "*"
    where: tuple[tuple[str, str], ...] = ()
    sheet: str | None = None
    time: str | None = None
    stamps: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    zone: Zone | None = None
    zone_optional: bool = False
    file_zone: Zone | None = None
    year: int | None = None
    missing: tuple[float, ...] = ()

    @property
    def coarsest_s(self) -> int:
        """The longest that a reading may last. Regulation is often sold in blocks of hours."""
        return HOUR_S * (8 if self.series.startswith(_SOLD_IN_BLOCKS) else 1)

    def shares_files(self, other: "Source") -> bool:
        """Tell whether two series come from the same files."""
        return (self.files, self.members) == (other.files, other.members)


def locate(spec: PathLike, series: str) -> Source:
    """Resolve `FILE[:COLUMN]`, where FILE may be a folder or a glob and both may hold colons.

    FILE may go on into an archive, as in `exports.zip/prices-*.csv`.
    """
    text = os.fspath(spec)
    cuts = [len(text), *(at for at in reversed(range(len(text))) if text[at] == ":")]
    for cut in cuts:
        name, members = text[:cut], "*"
        files = _files(name)
        if not files and (inside := re.fullmatch(r"(.*?\.zip)[/\\]([^:]+)", name, re.IGNORECASE)):
            files, members = _files(inside[1]), inside[2].replace("\\", "/")
        if files:
            check_size(name, sum(file.stat().st_size for file in files), MAX_TEXT_BYTES)
            return Source(name, series, files, text[cut + 1 :].strip() or None, members)
    raise InputError(f"{text}: no such file")


def _files(pattern: str) -> tuple[Path, ...]:
    pattern = os.path.expanduser(pattern)  # noqa: PTH111  (Path.expanduser raises on ~nobody)
    if os.path.isdir(pattern):  # noqa: PTH112  (Path.is_dir raises on over-long names)
        found = glob.glob(f"{glob.escape(pattern)}/*")  # noqa: PTH207
        found = [name for name in found if Path(name).suffix.lower() in data_suffixes()]
        if not found:
            raise InputError(
                f"{pattern}: holds no files in a supported format, such as CSV or xlsx"
            )
    elif os.path.exists(pattern):  # noqa: PTH110
        return (Path(pattern),)
    else:
        found = glob.glob(pattern, recursive=True)  # noqa: PTH207  (the pattern may be absolute)
    # Excel keeps a lock file, ~$name, beside an open workbook.
    paths = map(Path, sorted(found))
    return tuple(path for path in paths if path.is_file() and not path.name.startswith("~$"))
