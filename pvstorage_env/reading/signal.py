"""AGC recordings: a time and one signal column, kept at their own resolution."""

from pathlib import Path

import numpy as np

from pvstorage_env.days import STEPS, Signal
from pvstorage_env.errors import InputError
from pvstorage_env.files import PathLike
from pvstorage_env.reading.dates import resolve_dates
from pvstorage_env.reading.formats import read_tables
from pvstorage_env.reading.layouts import find_layout
from pvstorage_env.reading.stamps import DAY_S
from pvstorage_env.reading.timing import time_rows


def read_signal(path: PathLike) -> Signal:
    """Read whole days of evenly spaced AGC from a file, or from every file in a folder."""
    files = sorted(Path(path).glob("*.csv")) if Path(path).is_dir() else [Path(path)]
    times, values = [], []
    for table in (table for file in files for table in read_tables(file)):
        table, timing = time_rows(table, find_layout(table))
        days, _ = resolve_dates(timing.stamps.date, table.place)
        times.append(days * DAY_S + timing.stamps.second)
        values.append(table.numbers(len(table.header) - 1))
    seconds, rows = np.unique(np.concatenate(times), return_index=True)
    dates = np.unique(seconds // DAY_S)
    if len(seconds) % (len(dates) * STEPS) or len(np.unique(np.diff(seconds) % DAY_S)) > 1:
        raise InputError(f"{path}: needs whole days of evenly spaced samples")
    samples = np.concatenate(values)[rows].reshape(len(dates), STEPS, -1)
    return Signal(dates.astype("datetime64[D]"), samples, Path(path).name)


def write_signal(signal: Signal, path: Path) -> None:
    """Write a signal as `time,agc`, with every digit."""
    count = signal.samples[0].size
    if DAY_S % count:
        raise InputError(
            f"{signal.name}: {count // STEPS} samples a step do not fall on whole seconds"
        )
    seconds = range(0, DAY_S, DAY_S // count)
    clocks = [f" {s // 3600:02d}:{s // 60 % 60:02d}:{s % 60:02d}," for s in seconds]
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write("time,agc\n")
        for date, day in zip(signal.dates.astype(str).tolist(), signal.samples, strict=True):
            rows = zip(clocks, day.ravel().tolist(), strict=True)
            file.write("".join([f"{date}{clock}{value!r}\n" for clock, value in rows]))
