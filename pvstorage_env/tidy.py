"""The tidy CSV: a row for every quarter-hour, a column for every series."""

import csv
import gzip
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from pvstorage_env.data.days import SERIES, SPLITS, STEPS, Days, Floats, Signal, clock
from pvstorage_env.errors import InputError
from pvstorage_env.files import PathLike, atomic_path, check_name, printable
from pvstorage_env.reading import limits
from pvstorage_env.reading.cells.dates import day_text, resolve_dates, time_text
from pvstorage_env.reading.cells.names import quoted
from pvstorage_env.reading.cells.stamps import DAY_S, Ints, Stamps
from pvstorage_env.reading.clock.resampling import STEP_S
from pvstorage_env.reading.signal import read_signal, write_signal
from pvstorage_env.reading.tables.formats import data_files, read_tables
from pvstorage_env.reading.tables.table import Table, place_among
from pvstorage_env.reading.tidy_columns import (
    LABELS,
    USE_IMPORT,
    check_required,
    known_column,
    match_columns,
    warn_of_ignored,
)
from pvstorage_env.reading.times.layout import find_layout
from pvstorage_env.reading.times.rows import time_rows

SUFFIXES = (".csv", ".csv.gz", ".tsv")
_AGC_SUFFIX = ".agc.csv"
_SPLITS = SPLITS[:3]
_FORMULA_START = ("=", "+", "-", "@", "'")


@dataclass
class _Part:
    """The columns of some rows of the file; `table` keeps only their line numbers."""

    table: Table
    stamps: Stamps
    series: dict[str, Floats]
    labels: dict[str, set[str]]
    splits: list[str]
    ignored: list[str]


def read_tidy(path: PathLike) -> Days:
    """Read the series that a tidy file holds. Nothing is filled in, left out or moved."""
    name = str(path)
    parts = _read_parts(path)
    place = partial(place_among, [part.table for part in parts])
    labels = {key: set().union(*(part.labels.get(key, ()) for part in parts)) for key in LABELS}
    series = {key: np.concatenate([part.series[key] for part in parts]) for key in parts[0].series}
    series = {key: values for key, values in series.items() if not np.isnan(values).all()}
    check_required(name, set(series), "has no values in")
    for key, values in series.items():
        if np.isnan(values).any():
            where = place(int(np.isnan(values).argmax()))
            raise InputError(f"{where}: {key} has no value; `pvstorage import` fills short gaps")
    dates, rows = _whole_days(name, _steps(parts, place), series, place)
    warn_of_ignored(name, dict.fromkeys(chain(*(part.ignored for part in parts))), series)
    agc_file = _one_label(name, "agc_file", labels)
    return Days(
        dates.astype("datetime64[D]"),
        {key: series[key][rows].reshape(-1, STEPS) for key in SERIES if key in series},
        name=printable(Path(path).name),
        currency=_one_label(name, "currency", labels),
        simulated=_series_label(name, "simulated", labels),
        causal=_series_label(name, "causal", labels),
        interpolated=_series_label(name, "filled_from_future", labels),
        plan_source=_one_label(name, "plan_source", labels),
        signal=_sibling_signal(Path(path), agc_file) if agc_file else None,
        split_sizes=_split_sizes(name, parts, rows),
    )


def write_tidy(days: Days, path: PathLike) -> None:
    """Write days so that `read_tidy` returns the same values; `days.signal` goes beside them.

    The name may end with `.csv`, `.csv.gz` or `.tsv`.
    """
    target = Path(path)
    check_name(target, *SUFFIXES)
    labels = {
        "simulated": " ".join(key for key in SERIES if key in days.simulated),
        "causal": " ".join(key for key in SERIES if key in days.causal),
        "filled_from_future": " ".join(key for key in SERIES if key in days.interpolated),
        "currency": days.currency,
        "plan_source": days.plan_source,
        "agc_file": agc_path(target).name if days.signal else "",
    }
    # Both files are complete before either replaces its predecessor.
    with ExitStack() as stack:
        scratch = stack.enter_context(atomic_path(target))
        _write_rows(days, {key: printable(text) for key, text in labels.items() if text}, scratch)
        if days.signal:
            write_signal(days.signal, stack.enter_context(atomic_path(agc_path(target))))


def agc_path(path: PathLike) -> Path:
    """Return where `write_tidy` puts the AGC that goes with a tidy file."""
    return Path(path).with_name(printable(Path(path).stem) + _AGC_SUFFIX)


def _write_rows(days: Days, labels: dict[str, str], path: Path) -> None:
    keys = [key for key in SERIES if key in days.series]
    # The apostrophe keeps a spreadsheet from running a label as a formula.
    texts = ["'" * text.startswith(_FORMULA_START) + text for text in labels.values()]
    clocks = [clock(step) for step in range(STEPS)]
    splits = {split: days.split_indices(split) for split in _SPLITS if days.split_sizes}
    suffix = path.suffix.lower()
    with ExitStack() as stack:
        stream: Any = stack.enter_context(path.open("wb"))
        if suffix == ".gz":  # With no name and no time in it, equal days give equal bytes.
            stream = gzip.GzipFile("", "wb", compresslevel=6, fileobj=stream, mtime=0)
        file = stack.enter_context(io.TextIOWrapper(stream, encoding="utf-8", newline=""))
        writer = csv.writer(file, delimiter="\t" if suffix == ".tsv" else ",", lineterminator="\n")
        writer.writerow(["time", *keys, *labels, *(["split"] if days.split_sizes else [])])
        for day, date in enumerate(days.dates.astype(str)):
            steps = zip(clocks, *(days[key][day].tolist() for key in keys), strict=True)
            own = [split for split, rows in splits.items() if day in rows]
            writer.writerows([f"{date} {time}", *values, *texts, *own] for time, *values in steps)


def _read_parts(path: PathLike) -> list[_Part]:
    parts: list[_Part] = []
    refusal, count = None, 0
    # An archive may hold the days' AGC beside them.
    files = (
        f for f in data_files([path]) if f.name == str(path) or not f.name.endswith(_AGC_SUFFIX)
    )
    tables = (read_tables(file, max_rows=limits.MAX_TIDY_ROWS) for file in files)
    for table in chain.from_iterable(tables):
        try:
            columns = match_columns(table)
        except InputError as error:
            if table.separator or any(map(known_column, table.header)):
                raise
            refusal = refusal or error  # A workbook may have a sheet of notes.
            continue
        parts.append(_read_part(table, columns))
        if (count := count + len(table)) > limits.MAX_TIDY_ROWS:
            raise InputError(f"{path}: holds over {limits.MAX_TIDY_ROWS:,} rows, the limit")
        if parts[-1].series.keys() != parts[0].series.keys():
            raise InputError(f"{table.name}: has other series than {parts[0].table.name}")
    if not any(len(part.table) for part in parts):
        raise refusal or InputError(f"{path}: holds no rows of data")
    return parts


def _read_part(table: Table, columns: dict[str, int]) -> _Part:
    others = [at for at in range(len(table.header)) if at not in columns.values()]
    layout = find_layout(table, among=others)
    table, timing = time_rows(table, layout)
    if timing.numbered or layout.across:
        raise InputError(f"{table.name}: needs a column 'time' with date and time; {USE_IMPORT}")
    series = {key: table.numbers(at) for key, at in columns.items() if key in SERIES}
    labels = {key: set(table.texts(at)) - {""} for key, at in columns.items() if key in LABELS}
    splits = table.texts(columns["split"]) if "split" in columns else [""] * len(table)
    ignored = [
        table.header[at] for at in others if at not in layout.timing and any(table.texts(at))
    ]
    return _Part(table.without_cells(), timing.stamps, series, labels, splits, ignored)


def _steps(parts: list[_Part], place: Callable[[int], str]) -> Ints:
    """Return each row's quarter-hour since 1970, on the clock as it is written."""
    days, _ = resolve_dates(np.concatenate([part.stamps.date for part in parts]), place)
    seconds = days * DAY_S + np.concatenate([part.stamps.second for part in parts])
    steps = (seconds + STEP_S // 2) // STEP_S
    # Serial dates saved with five decimals are up to a second out.
    if (off := np.flatnonzero(np.abs(seconds - steps * STEP_S) > 1)).size:
        raise InputError(
            f"{place(off[0])}: {time_text(seconds[off[0]])} does not start a quarter-hour; "
            f"{USE_IMPORT}"
        )
    return steps


def _whole_days(
    name: str, steps: Ints, series: dict[str, Floats], place: Callable[[int], str]
) -> tuple[Ints, Ints]:
    """Return the dates, and the rows that fill them in order. Identical repeats count once."""
    distinct, rows, inverse = np.unique(steps, return_index=True, return_inverse=True)
    for key, values in series.items():
        if (clash := np.flatnonzero(values != values[rows[inverse]])).size:
            raise InputError(
                f"{place(clash[0])}: {time_text(steps[clash[0]] * STEP_S)} is given again with "
                f"another {key}; if the clock changed, {USE_IMPORT}"
            )
    dates, counts = np.unique(distinct // STEPS, return_counts=True)
    if len(dates) > limits.MAX_DAYS:
        raise InputError(f"{name}: holds {len(dates):,} days; the limit is {limits.MAX_DAYS:,}")
    if (short := np.flatnonzero(counts < STEPS)).size:
        date = dates[short[0]]
        step = np.setdiff1d(np.arange(STEPS), distinct - date * STEPS)[0]
        raise InputError(
            f"{name}: {day_text(date)} has {counts[short[0]]} of its {STEPS} quarter-hours, and "
            f"the first one missing starts at {clock(step)}; `pvstorage import` converts other "
            "resolutions, interval-ending times, clock changes and gaps"
        )
    return dates, rows


def _split_sizes(name: str, parts: list[_Part], rows: Ints) -> tuple[int, int] | None:
    """Return the numbers of train and validation days that the column `split` gives."""
    texts = [text.lower() for part in parts for text in part.splits]
    if not any(texts):
        return None
    ranks = np.array([_SPLITS.index(text) if text in _SPLITS else -1 for text in texts])[rows]
    train, validation = ((ranks == rank).sum() / STEPS for rank in (0, 1))
    if ranks.min() >= 0 and (np.diff(ranks) >= 0).all() and not train % 1 and not validation % 1:
        return int(train), int(validation)
    # A file may have a column of this name for a purpose of its own, so it is not refused.
    warnings.warn(
        f"{name}: the column 'split' is ignored, since it does not give whole days of train, "
        "then validation, then test; name it '_split' if that is intended",
        stacklevel=3,
    )
    return None


def _one_label(name: str, key: str, labels: dict[str, set[str]]) -> str:
    texts = sorted(text.removeprefix("'") for text in labels[key])
    if len({unicodedata.normalize("NFKC", text).casefold() for text in texts}) > 1:
        raise InputError(f"{name}: {key} must be the same in every row, but has {quoted(texts)}")
    text = texts[0] if texts else ""
    return text.lower() if key == "plan_source" else text


def _series_label(name: str, key: str, labels: dict[str, set[str]]) -> frozenset[str]:
    """A series counts as simulated, or causal, if any row says so."""
    named = frozenset(re.findall(r"[^\s,;]+", " ".join(labels[key]).lower()))
    if unknown := sorted(named - set(SERIES)):
        raise InputError(f"{name}: the column '{key}' must list series, but has {quoted(unknown)}")
    return named


def _sibling_signal(path: Path, agc_file: str) -> Signal:
    folder = path.parent
    if path.suffix.lower() == ".zip" and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            folder = (
                path if agc_file in (Path(each).name for each in archive.namelist()) else folder
            )
    try:
        return read_signal(folder / agc_file)
    except InputError as error:
        raise InputError(f"{error} (it is the agc_file of {path})") from None
