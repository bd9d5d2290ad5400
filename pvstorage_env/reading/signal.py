"""AGC recordings: a time and one signal column, kept at their own resolution."""

import re
import warnings
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

from pvstorage_env.data.days import STEPS, Floats, Signal
from pvstorage_env.errors import InputError
from pvstorage_env.files import PathLike, printable
from pvstorage_env.reading.cells.names import words
from pvstorage_env.reading.cells.stamps import DAY_S, HOUR_S
from pvstorage_env.reading.clock.local import local_intervals
from pvstorage_env.reading.clock.resampling import Grid, Intervals, fill_gaps, resample
from pvstorage_env.reading.notes import LOST_DAYS, Notes, count_of
from pvstorage_env.reading.series.records import Records, read_records
from pvstorage_env.reading.series.source import locate

# Recorded signals overshoot a little; values far beyond 1 are in another unit.
_OVERSHOOT = 1.05
_USUAL_DEVIATION_HZ = 0.5
_LARGEST_DEVIATION_HZ = 5  # No grid runs further off, so a logger has failed.


def read_signal(path: PathLike) -> Signal:
    """Read AGC in [-1, 1] from a file, a folder or a glob, optionally followed by `:COLUMN`.

    Gaps of up to an hour are filled and days with longer ones left out, with a warning.
    """
    source, notes = replace(locate(path, "agc"), zone_optional=True), Notes()
    records = read_records(source, notes)
    scale_signal(records, notes)
    clip_signal(records.values, notes)
    grid = signal_grid(local_intervals(records, source, notes), source.name)
    signal = to_signal(grid, source.name, HOUR_S, notes, hold=True)
    changes = [f"filled {line}" for line in notes["Filled"]] + notes["Warnings"]
    changes += [f"left out {line}" for line in notes[LOST_DAYS]]
    if changes:
        warnings.warn(f"{source.name}: {'; '.join(changes)}", stacklevel=2)
    return signal


def scale_signal(
    records: Records, notes: Notes, capacity_mw: float | None = None, droop_hz: float | None = None
) -> None:
    """Turn readings in MW or Hz into shares of the full response, in place."""
    frequency = _frequency(records)
    if droop_hz:
        nominal_hz, unit_hz = frequency or (0, 1.0)
        _follow_droop(records, nominal_hz, unit_hz, droop_hz, notes)
    elif frequency:
        raise InputError(
            f"{records.origin.place(0)}: this is the grid's frequency, not an AGC signal; import "
            "it with --agc-droop-hz, the deviation that asks for the full response, such as 0.2"
        )
    elif capacity_mw:
        records.values /= capacity_mw
    elif (beyond := (records.values > _OVERSHOOT) | (records.values < -_OVERSHOOT)).any():
        row = int(beyond.argmax())
        raise InputError(
            f"{records.origin.place(row)}: the AGC value {records.values[row]:g} is outside "
            "[-1, 1]; if it is in MW, import it with --agc-capacity-mw"
        )


def _frequency(records: Records) -> tuple[int, float] | None:
    """Return the nominal frequency, which is 0 for deviations, and the readings' unit in Hz."""
    name = words(" ".join([*records.origin.titles, *records.origin.units]))
    unit = re.search(r"(?<![a-z])(m_?)?(?:hz|hertz)(?![a-z])", name)
    sample = records.values[:: len(records.values) // 10_000 + 1]
    if unit or not re.search(r"(?<![a-z])[km]_?w", name):
        for nominal_hz, unit_hz in product((50, 60), (1.0, 1e-3)):
            near = np.abs(sample * unit_hz - nominal_hz) < _USUAL_DEVIATION_HZ
            if near.sum() > 0.75 * np.isfinite(sample).sum():
                return nominal_hz, unit_hz
    # An area may be called 50Hertz, and a signal may be sampled at 1 Hz.
    if unit and not name[: unit.start()].rstrip("_")[-1:].isdigit():
        return 0, 1e-3 if unit[1] else 1.0
    return None


def _follow_droop(
    records: Records, nominal_hz: int, unit_hz: float, droop_hz: float, notes: Notes
) -> None:
    values = records.values
    values *= -unit_hz
    values += nominal_hz
    broken = np.abs(values) > _LARGEST_DEVIATION_HZ
    if broken.sum() > np.isfinite(values).sum() / 4:
        raise InputError(
            f"{records.origin.place(int(broken.argmax()))}: is neither near 50 or 60 Hz nor a "
            "deviation in Hz; leave out --agc-droop-hz, or put (mHz) in the column's name"
        )
    if broken.any():
        values[broken] = np.nan
        what = count_of(int(broken.sum()), "value")
        notes.add("Warnings", f"{what} over {_LARGEST_DEVIATION_HZ} Hz off taken as missing")
    values /= droop_hz
    nominal = f"{nominal_hz} Hz" if nominal_hz else "the nominal frequency"
    notes.add("Assumed", f"the signal is +1 at {droop_hz:g} Hz below {nominal}, with no dead band")


def clip_signal(values: Floats, notes: Notes) -> None:
    """Bring the values into [-1, 1], in place, and warn if they all have one sign."""
    if clipped := int((values > 1).sum() + (values < -1).sum()):
        notes.add("Warnings", f"{count_of(clipped, 'value')} clipped to [-1, 1]")
        values.clip(-1, 1, out=values)
    if (up := (values > 0).any()) != (values < 0).any():
        notes.add(
            "Warnings",
            f"only ever asks for {'more' if up else 'less'} output, which "
            f"{'empties' if up else 'fills'} the battery; if it is one direction, import both "
            "with --agc-up and --agc-down",
        )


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
    return Signal(grid.days.astype("datetime64[D]"), samples, printable(Path(name).name))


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
