"""What only PV needs: meter and night-time readings, and scaling to the plant's size."""

import math
from dataclasses import replace

import numpy as np

from pvstorage_env.data.days import PV_SERIES, STEPS, Days
from pvstorage_env.errors import InputError
from pvstorage_env.importing.request import Request, flag
from pvstorage_env.importing.stand_ins import rounded
from pvstorage_env.importing.units import POWER_UNITS, find_unit
from pvstorage_env.reading.cells.stamps import DAY_S
from pvstorage_env.reading.clock.local import local_intervals
from pvstorage_env.reading.clock.resampling import STEP_S, Grid, Intervals, resample
from pvstorage_env.reading.notes import Notes, count_of, days_text
from pvstorage_env.reading.series.records import read_records
from pvstorage_env.reading.series.source import Source

# These three are shares of the plant's high output.
_STANDBY_DRAW = 0.05
_DARK = 0.005
_TWILIGHT = 0.2
_RECENT_DAYS = 14
_FEWEST_RISES = 6
_SCALED = {*PV_SERIES, "plan_mw"}


def from_meter_readings(intervals: Intervals, notes: Notes) -> Intervals:
    """Turn a running total of energy, which may restart each day, into energy an interval."""
    totals, change = intervals.values, np.diff(intervals.values)
    rises, falls = int((change > 0).sum()), int((change < 0).sum())
    # Energy an interval falls about as often as it rises; a total falls once a day at most.
    if rises < _FEWEST_RISES or falls > rises / 5:
        return intervals
    notes.add("Assumed", "values only rise through the day, so they are a meter's running total")
    times = intervals.starts + intervals.lengths * intervals.ending
    spans = np.diff(times)
    known = (change >= 0) & (
        spans <= intervals.lengths[1:] if intervals.ending else spans <= intervals.lengths[:-1]
    )
    # A total that drops out and comes back has not made all that energy at once.
    known[1:] &= ~((change[:-1] < 0) & (totals[2:] >= totals[:-2]))
    return Intervals(times[:-1][known], spans[known], change[known])


def clean_negatives(
    intervals: Intervals, source: Source, lowest: float, flipped: bool, notes: Notes
) -> Intervals:
    """Set the inverters' small draw to 0. A large negative value is an error code, so a gap.

    `lowest` is the lowest value in the file's own unit, which `--missing` is compared in.
    """
    values = intervals.values
    high = max(np.quantile(values, 0.99), 0)
    broken = values < -_STANDBY_DRAW * high
    if broken.sum() > max((values > 0).sum(), len(values) / 4):
        name = flag(source.series).removeprefix("--")
        advice = (
            f"import with --flip-sign {name} if output counts as negative, or with "
            f"--missing {name}:{lowest:.15g} if that stands for no value"
        )
        advice = f"leave out --flip-sign {name}" if flipped else advice
        raise InputError(f"{source.name}: its PV is mostly negative; {advice}")
    if small := int(((values < 0) & ~broken).sum()):
        notes.add("Filled", f"{count_of(small, 'small negative value')} set to 0")
    if broken.any():
        notes.add(
            "Warnings",
            f"{count_of(int(broken.sum()), 'value')} far below 0 (down to {values.min():g} MW) "
            f"taken as missing, on {days_text(np.unique(intervals.starts[broken] // DAY_S))}",
        )
    kept = ~broken
    return Intervals(intervals.starts[kept], intervals.lengths[kept], values[kept].clip(min=0))


def fill_nights(grid: Grid, reading_s: int, notes: Notes) -> None:
    """Set gaps to 0, in place, at hours that were dark on recent days: many loggers sleep then."""
    missing = np.isnan(grid.values)
    if not missing.any():
        return
    high = np.nanquantile(grid.values, 0.99)
    # The longer a reading lasts, the brighter the first and the last of a day are.
    twilight = _TWILIGHT * high * math.sqrt(max(reading_s / STEP_S, 1))
    night = np.zeros_like(missing)
    for day in np.flatnonzero(missing.any(axis=1)):
        recent = np.fmax.reduce(grid.values[max(day - _RECENT_DAYS, 0) : day + 1])
        lit = np.flatnonzero(recent > _DARK * high)
        for edge, hours in (
            ((lit[0], slice(lit[0])), (lit[-1], slice(lit[-1] + 1, STEPS))) if len(lit) else ()
        ):
            # Hours without any reading are night only if the light fades towards them.
            night[day, hours] = ~np.isnan(recent[hours]) | (recent[edge] < twilight)
    night &= missing
    if night.any():
        grid.values[night] = 0.0
        days = days_text(grid.days[night.any(axis=1)])
        notes.add("Filled", f"{count_of(int(night.sum()), 'night-time value')} with 0, on {days}")


def scale_pv(
    grids: dict[str, Grid], request: Request, source: Source, notes: Notes
) -> float | None:
    """Scale PV, its forecasts and the plan alike, in place; return the plant's size if known.

    Where the size in the file is not given, the scaling is left to `scaled_from_peak`.
    """
    capacity, target = _capacity(request, source), request.scale_pv_to_mw
    if target is None:
        return float(np.nanmax(capacity.values)) if isinstance(capacity, Grid) else capacity
    if capacity is None:
        return target
    if isinstance(capacity, Grid):
        origin = f"each day's '{request.pv_capacity_mw}'"
    else:
        origin = f"{capacity:g} MW"
    for series in grids.keys() & _SCALED:
        grid = grids[series]
        if isinstance(capacity, Grid):
            latest = (np.searchsorted(capacity.days, grid.days, side="right") - 1).clip(0)
            grid.values *= target / capacity.values[latest]
        else:
            grid.values *= target / capacity
    notes.add("Assumed", f"PV is scaled from {origin} to {target:g} MW")
    return target


def training_peak_mw(days: Days) -> float:
    """Return the highest output of the training days, which tells nothing of the later ones."""
    return float(days["pv_mw"][days.split_indices("train")].max())


def scaled_from_peak(days: Days, target_mw: float, source: Source, notes: Notes) -> Days:
    """Scale as `scale_pv` does, with the training days' peak for the plant's size."""
    if not (peak := training_peak_mw(days)):
        raise InputError(
            f"{source.name}: its PV is all zero on the training days, so it cannot be scaled "
            "without --pv-capacity-mw"
        )
    notes.add(
        "Assumed",
        f"PV is scaled from the training days' peak of {peak:g} MW, taken as the plant's size "
        f"(--pv-capacity-mw), to {target_mw:g} MW",
    )
    keys = days.series.keys() & _SCALED
    return days.with_series({key: rounded(days[key] * (target_mw / peak)) for key in keys})


def _capacity(request: Request, source: Source) -> Grid | float | None:
    """Return the size in MW of the plant in the file: one number, or a column's for each day."""
    if request.pv_capacity_mw is None:
        return None
    try:
        capacity = float(request.pv_capacity_mw)
    except ValueError:
        return _capacity_column(replace(source, column=str(request.pv_capacity_mw)), request)
    if not 0 < capacity < math.inf:
        raise InputError(f"--pv-capacity-mw must be above 0, got {capacity:g}")
    return capacity


def _capacity_column(source: Source, request: Request) -> Grid:
    unsaid = Notes()  # The file was described when its PV was read.
    records = read_records(source, unsaid)
    origin = records.origin
    origin.titles = [title.replace("Wp", "W").replace("wp", "w") for title in origin.titles]
    unit, _ = find_unit("pv_mw", origin, request, [], unsaid)
    grid = resample(local_intervals(records, source, unsaid), STEPS, source.name)
    sizes = np.nanmax(grid.values, axis=1, keepdims=True) * POWER_UNITS[unit]
    if not (sizes > 0).any():
        raise InputError(f"{source.name}: the capacity in '{source.column}' is never above 0")
    return Grid(grid.days, sizes).take(sizes[:, 0] > 0)
