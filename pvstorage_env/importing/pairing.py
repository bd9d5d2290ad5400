"""Finding the days that all series share."""

from functools import reduce

import numpy as np

from pvstorage_env.errors import InputError
from pvstorage_env.importing.request import POWER_SERIES
from pvstorage_env.reading.cells.dates import day_text
from pvstorage_env.reading.cells.stamps import Ints, pack_dates
from pvstorage_env.reading.clock.resampling import Grid
from pvstorage_env.reading.notes import Notes, days_text


def pair_by_calendar_day(grids: dict[str, Grid], notes: Notes) -> dict[str, Grid]:
    """Move PV, its forecasts and the plan to the market's dates, from the nearest year."""
    plant = {key: grid for key, grid in grids.items() if key in POWER_SERIES}
    market = {key: grid for key, grid in grids.items() if key not in plant}
    available, wanted = shared_days(plant, notes), shared_days(market, notes)
    by_date: dict[int, list[int]] = {}
    for day, date in zip(
        available.tolist(), (pack_dates(available) % 10_000).tolist(), strict=True
    ):
        by_date.setdefault(date, []).append(day)
    pairs = {
        day: min(by_date[date], key=lambda other: abs(other - day))
        for day, date in zip(wanted.tolist(), (pack_dates(wanted) % 10_000).tolist(), strict=True)
        if date in by_date
    }
    if not pairs:
        raise InputError(f"PV and prices share no calendar day: {_spans(grids)}")
    if unpaired := set(wanted.tolist()) - pairs.keys():
        notes.add("Dropped", f"{days_text(unpaired)} without PV on that calendar day")
    targets, origins = np.array(list(pairs)), np.array(list(pairs.values()))
    years = ", ".join(map(str, np.unique(pack_dates(origins) // 10_000)))
    notes.add("Assumed", f"PV of {years} is paired with prices by calendar day")
    if len(set(pairs.values())) < len(pairs):
        notes.add("Warnings", "some PV days are used twice, so test days may repeat training days")
    moved = {key: Grid(targets, grid.on(origins)) for key, grid in plant.items()}
    return moved | {key: Grid(targets, grid.on(targets)) for key, grid in market.items()}


def shared_days(grids: dict[str, Grid], notes: Notes) -> Ints:
    """Return the days that every series has, and note the others."""
    days = reduce(np.intersect1d, (grid.days for grid in grids.values()))
    if not len(days):
        # Pairing helps only if the plant's series share days, and the market's do too.
        sides = [
            [grid.days for key, grid in grids.items() if (key in POWER_SERIES) == of_plant]
            for of_plant in (True, False)
        ]
        apart = all(side and len(reduce(np.intersect1d, side)) for side in sides)
        hint = "; to use PV from another year, give --pair-by-calendar-day" if apart else ""
        raise InputError(f"the series share no whole day: {_spans(grids)}{hint}")
    for key, grid in grids.items():
        if len(others := np.setdiff1d(grid.days, days)):
            notes.about(key).add("Dropped", f"{days_text(others)} that another series lacks")
    return days


def _spans(grids: dict[str, Grid]) -> str:
    return ", ".join(
        f"{key} runs from {day_text(grid.days[0])} to {day_text(grid.days[-1])}"
        for key, grid in grids.items()
    )
