"""AGC recordings: a time and one signal column, kept at their own resolution."""

import warnings
from dataclasses import replace
from pathlib import Path

from pvstorage_env.data.days import STEPS, Signal
from pvstorage_env.errors import InputError
from pvstorage_env.files import PathLike
from pvstorage_env.reading.cells.stamps import DAY_S, HOUR_S
from pvstorage_env.reading.clock.local import local_intervals
from pvstorage_env.reading.clock.resampling import Grid, Intervals, fill_gaps, resample
from pvstorage_env.reading.notes import LOST_DAYS, Notes, count_of
from pvstorage_env.reading.series.records import Records, read_records
from pvstorage_env.reading.series.source import locate

# Recorded signals overshoot a little; values far beyond 1 are in another unit.
_OVERSHOOT = 1.05


def read_signal(path: PathLike) -> Signal:
    """Read AGC in [-1, 1] from a file, a folder or a glob, optionally followed by `:COLUMN`.

    Gaps of up to an hour are filled and days with longer ones left out, with a warning.
    """
    source, notes = replace(locate(path, "agc"), zone_optional=True), Notes()
    records = read_records(source, notes)
    clip_signal(records, None, notes)
    grid = signal_grid(local_intervals(records, source, notes), source.name)
    signal = to_signal(grid, source.name, HOUR_S, notes, hold=True)
    changes = [f"filled {line}" for line in notes["Filled"]] + notes["Warnings"]
    changes += [f"left out {line}" for line in notes[LOST_DAYS]]
    if changes:
        warnings.warn(f"{source.name}: {'; '.join(changes)}", stacklevel=2)
    return signal


def clip_signal(records: Records, capacity_mw: float | None, notes: Notes) -> None:
    """Bring the readings into [-1, 1], in place."""
    if capacity_mw:
        records.values /= capacity_mw
    elif (beyond := (records.values > _OVERSHOOT) | (records.values < -_OVERSHOOT)).any():
        row = int(beyond.argmax())
        raise InputError(
            f"{records.origin.place(row)}: the AGC value {records.values[row]:g} is outside "
            "[-1, 1]; if it is in MW, import it with --agc-capacity-mw"
        )
    if clipped := int((records.values > 1).sum() + (records.values < -1).sum()):
        notes.add("Warnings", f"{count_of(clipped, 'value')} clipped to [-1, 1]")
        records.values.clip(-1, 1, out=records.values)


def signal_grid(intervals: Intervals, name: str) -> Grid:
    """Put a recording on the coarsest grid that keeps its resolution."""
    return resample(intervals, STEPS * intervals.samples_a_step(), name)


def to_signal(grid: Grid, name: str, max_gap_s: float, notes: Notes, hold: bool) -> Signal:
    """Make whole days of a recording."""
    grid = fill_gaps(grid, max_gap_s, notes, hold, opening=0.0)
    if not len(grid.days):
        raise InputError(
            f"{name}: holds no whole day of AGC; each has a gap of over {max_gap_s / 60:g} minutes"
        )
    samples = grid.values.clip(-1, 1, out=grid.values).reshape(len(grid.days), STEPS, -1)
    return Signal(grid.days.astype("datetime64[D]"), samples, Path(name).name)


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
