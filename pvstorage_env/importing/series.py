"""One series from its files to whole days, in the project's units."""

import re
from dataclasses import dataclass

import numpy as np

from pvstorage_env.data.days import PV_SERIES, STEPS, Signal
from pvstorage_env.data.series import When, columns_known
from pvstorage_env.errors import InputError
from pvstorage_env.importing.currency import find_currency
from pvstorage_env.importing.pairing import shared_days
from pvstorage_env.importing.pv import clean_negatives, fill_nights, from_meter_readings
from pvstorage_env.importing.request import POWER_SERIES, SIDES, Request
from pvstorage_env.importing.units import find_unit
from pvstorage_env.reading.cells.dates import time_text
from pvstorage_env.reading.cells.names import BOOKKEEPING, DIRECTIONS, quoted, words
from pvstorage_env.reading.cells.stamps import DAY_S, HOUR_S, Ints
from pvstorage_env.reading.clock.local import local_intervals
from pvstorage_env.reading.clock.resampling import STEP_S, Grid, Intervals, fill_gaps, resample
from pvstorage_env.reading.notes import Notes, count_of, days_text, duration_text
from pvstorage_env.reading.series.origin import Origin
from pvstorage_env.reading.series.records import Records, read_records
from pvstorage_env.reading.series.source import Source
from pvstorage_env.reading.signal import clip_signal, scale_signal, signal_grid, to_signal

_FIXED_CLOCK = re.compile(r"\b(?:UTC|GMT|(?i:standard time))\b")
_STRAY_SIGN = 0.05  # This share of the largest activation may be a meter's noise.


@dataclass
class Loader:
    """Loads series, and remembers the currencies, filter columns and gaps that it met."""

    request: Request
    sources: dict[str, Source]
    notes: Notes

    def __post_init__(self) -> None:
        self.currencies: dict[str, str] = {}
        self.filtered: set[str] = set()
        self.interpolated_days: dict[str, Ints] = {}
        self._max_gap_s = self.request.max_gap_minutes * 60
        # Interpolating a gap would show honest forecasts the value after it.
        self._hold = self.request.forecasts != "simulated"

    def grid(self, series: str) -> Grid:
        """Return the whole days of any series but AGC. The prices of two directions add up."""
        if series not in self.sources:
            sides = {side: self.grid(side) for side in SIDES[series]}
            days = shared_days(sides, self.notes)
            self.notes.about(series).add("Assumed", "is the sum of the up and the down price")
            return Grid(days, np.add(*(grid.on(days) for grid in sides.values())))
        source, notes = self.sources[series], self.notes.about(series)
        records = self._records(source, notes)
        unit, factor = find_unit(series, records.origin, self.request, self._peers(series), notes)
        if series not in POWER_SERIES:
            self.currencies[series] = find_currency(records.origin)
        if series == "capacity_price":
            _warn_of_one_direction(records.origin, source, notes)
        lowest = float(np.nanmin(records.values))
        intervals = self._intervals(records, source, notes)
        intervals.values = intervals.values * factor
        if unit == "block":
            intervals.values *= STEP_S / intervals.lengths
        if series in POWER_SERIES and unit.endswith("h"):
            intervals = from_meter_readings(intervals, notes)
            intervals.values *= HOUR_S / intervals.lengths
        if series in PV_SERIES:
            intervals = clean_negatives(
                intervals, source, lowest, self.request.flips(series), notes
            )
        grid = resample(intervals, STEPS, source.name)
        if series in PV_SERIES:
            fill_nights(grid, intervals.usual_lengths()[-1], notes)
        elif series.startswith("price") and not self.request.keep_zero_days:
            grid = _without_zero_days(grid, notes)
        self._mind_gaps(series, grid)
        grid = fill_gaps(grid, self._max_gap_s, notes, self._hold)
        if not len(grid.days):
            reasons = "; ".join(notes["Dropped"])
            raise InputError(f"{source.name}: no whole day is left; dropped {reasons}")
        return grid

    def signal(self) -> Signal:
        """Return the whole days of AGC."""
        request, notes = self.request, self.notes.about("agc")
        if source := self.sources.get("agc"):
            records = self._records(source, notes)
            scale_signal(records, notes, request.agc_capacity_mw, request.agc_droop_hz)
            clip_signal(records.values, notes)
            if not request.flips("agc") and not request.agc_droop_hz:
                notes.add("Assumed", "positive values ask for more output (--flip-sign agc)")
            grid = signal_grid(self._intervals(records, source, notes), source.name)
        else:
            source, grid = self.sources["agc_up"], self._net_activation(notes)
        self._mind_gaps("agc", grid)
        return to_signal(grid, source.name, self._max_gap_s, notes, self._hold)

    def _net_activation(self, notes: Notes) -> Grid:
        sides = {side: self._activation(side) for side in SIDES["agc"]}
        cells = STEPS * max(each.samples_a_step() for each in sides.values())
        grids = {side: resample(sides[side], cells, self.sources[side].name) for side in sides}
        days = shared_days(grids, self.notes)
        up, down = (grid.on(days) for grid in grids.values())
        net = down - up if self.request.flips("agc") else up - down
        notes.add("Assumed", "is the net of the up and the down activation")
        clip_signal(net, notes)
        return Grid(days, net)

    def _activation(self, side: str) -> Intervals:
        """Return the size of one direction's activation, which files give with either sign."""
        source, notes = self.sources[side], self.notes.about(side)
        records = self._records(source, notes)
        values = records.values
        if min(np.nanmax(values), -np.nanmin(values)) > _STRAY_SIGN * np.nanmax(np.abs(values)):
            raise InputError(
                f"{source.name}: {quoted(records.origin.titles)} has both signs, so it is not one "
                "direction; give a net signal as --agc"
            )
        if blank := int(np.isnan(values).sum()):
            notes.add("Filled", f"{count_of(blank, 'blank value')} with 0, as no activation")
        records.values = np.abs(np.nan_to_num(values))
        scale_signal(records, notes, self.request.agc_capacity_mw)
        return self._intervals(records, source, notes)

    def _mind_gaps(self, series: str, grid: Grid) -> None:
        if not self._hold and series in columns_known(When.MEASURED, When.ISSUED):
            self.interpolated_days[series] = grid.days[np.isnan(grid.values).any(axis=1)]

    def check_filters(self) -> None:
        """Refuse a filter that no file could apply."""
        for source in self.sources.values():
            for column, value in source.where:
                if column not in self.filtered:
                    raise InputError(f"--where {column}={value}: no file has such a column")

    def _peers(self, series: str) -> list[str]:
        own = self.sources[series]
        return [other for other, source in self.sources.items() if source.shares_files(own)]

    def _records(self, source: Source, notes: Notes) -> Records:
        records = read_records(source, notes)
        self.filtered |= records.origin.filters.keys()
        # A filter for all series passes over files without its column; a series' own cannot.
        shared = {text.partition("=")[0].strip() for text in self.request.values("where", None)}
        for column, value in source.where:
            if column not in records.origin.filters and column not in shared:
                raise InputError(f"{source.name}: has no column for --where {column}={value}")
        if self.request.flips(source.series):
            np.subtract(0.0, records.values, out=records.values)
        return records

    def _intervals(self, records: Records, source: Source, notes: Notes) -> Intervals:
        origin, two_clocks = records.origin, bool(records.timing.twin_midnights)
        intervals = local_intervals(records, source, notes)
        if not origin.clock_known and not two_clocks:
            _warn_of_another_clock(origin, intervals, notes)
        files = f" ({len(source.files)} files)" if len(source.files) > 1 else ""
        files += f", recognised as {origin.publisher.name}" if origin.publisher else ""
        column = quoted(origin.titles) or "a column for each time"
        rows = "".join(f", rows with {n}={v}" for n, v in source.where if n in origin.filters)
        lengths = " and ".join(map(duration_text, intervals.usual_lengths()[:3]))
        notes.add(
            "Read",
            f"{source.name}{files}, {column}{rows}, timed by {quoted(origin.time_titles)}: "
            f"{count_of(len(intervals.values), 'value')} of {lengths}, "
            f"{time_text(intervals.starts[0])} to "
            f"{time_text(intervals.starts[-1] + intervals.lengths[-1])}",
        )
        return intervals


def _warn_of_another_clock(origin: Origin, intervals: Intervals, notes: Notes) -> None:
    advice = "if its times are in UTC or another zone, give --file-timezone"
    for line in origin.remarks():
        if _FIXED_CLOCK.search(line) and not BOOKKEEPING.search(line.lower()):
            notes.add("Warnings", f"its title says {quoted([line])}; {advice}")
    # Exports cover whole local days, so whole days from 22:00 are on another clock.
    start, end = intervals.starts[0], intervals.starts[-1] + intervals.lengths[-1]
    if start % DAY_S and not start % (HOUR_S // 2) and not (end - start) % DAY_S:
        notes.add("Warnings", f"covers whole days that start at {time_text(start)[11:]}; {advice}")


def _warn_of_one_direction(origin: Origin, source: Source, notes: Notes) -> None:
    name = words(" ".join([*origin.titles, *(value for _, value in source.where)]))
    up, down = (bool(side.search(name)) for side in DIRECTIONS)
    if up != down:
        notes.add(
            "Warnings",
            f"seems to be for {'up' if up else 'down'} regulation only, but the battery offers "
            "both; give --capacity-price-up and --capacity-price-down",
        )


def _without_zero_days(grid: Grid, notes: Notes) -> Grid:
    zero = ~np.nan_to_num(grid.values).any(axis=1)
    if zero.any():
        days = days_text(grid.days[zero])
        notes.add("Dropped", f"{days} with a price of 0 all day (--keep-zero-days)")
        notes.add("Warnings", f"is all zero on {days}, which usually means no data")
    return grid.take(np.flatnonzero(~zero))
