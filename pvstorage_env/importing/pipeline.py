"""The import from first file to summary."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pvstorage_env.config import Config, load_config
from pvstorage_env.data.days import SERIES, Days, Signal
from pvstorage_env.errors import InputError
from pvstorage_env.files import atomic_path, check_name, printable
from pvstorage_env.importing.checks import warn_of_oddities
from pvstorage_env.importing.currency import shared_currency
from pvstorage_env.importing.output import check_output
from pvstorage_env.importing.pairing import pair_by_calendar_day, shared_days
from pvstorage_env.importing.pv import scale_pv, scaled_from_peak
from pvstorage_env.importing.request import POWER_SERIES, Request
from pvstorage_env.importing.series import Loader
from pvstorage_env.importing.stand_ins import (
    note_what_is_left_out,
    rounded,
    with_causal_forecasts,
    with_stand_ins,
)
from pvstorage_env.importing.suited_config import (
    check_replaceable,
    config_path,
    config_text,
    suited_config,
)
from pvstorage_env.reading.cells.dates import day_text
from pvstorage_env.reading.clock.resampling import Grid
from pvstorage_env.reading.notes import Notes, count_of, days_text
from pvstorage_env.reading.series.source import Source
from pvstorage_env.tidy import SUFFIXES, agc_path, write_tidy


def import_days(**flags: Any) -> tuple[Days, str]:
    """Import exports as `pvstorage import` does; return the days and the summary.

    Keywords are the command's flags with underscores, such as `pv="plant.csv:Power"` or
    `timezone="Europe/Brussels"`; a flag that repeats takes a list. Files are written only if
    `out` is given, and only once everything has been read.
    """
    request, notes = Request(**flags), Notes()
    preset = "market" if request.config is None and request.forecasts == "fitted" else "paper"
    config, sources = load_config(request.config, preset), request.sources()
    if config.forecasts.method == "fitted" and request.forecasts == "simulated":
        request = replace(request, forecasts="fitted")
    _check_output(request, sources)
    if request.plan is not None and request.pv is None and config.pv.capacity_mw:
        raise InputError("--plan needs --pv too, or a --config with pv.capacity_mw = 0")
    loader = Loader(request, sources, notes)
    grids = _grids(loader, request)
    signal = loader.signal() if "agc" in request.series else None
    loader.check_filters()
    capacity_mw = scale_pv(grids, request, sources["pv_mw"], notes) if "pv_mw" in grids else None
    currency = shared_currency(loader.currencies, request.currency, notes)
    days = _joined(grids, request, currency, notes)
    if request.scale_pv_to_mw and request.pv is not None and request.pv_capacity_mw is None:
        days = scaled_from_peak(days, request.scale_pv_to_mw, sources["pv_mw"], notes)
    days = with_stand_ins(days, request.scale_pv_to_mw or config.pv.capacity_mw, notes)
    if request.write_config:
        config = suited_config(days, config, capacity_mw, request.forecasts == "fitted", notes)
    warn_of_oddities(days, config, capacity_mw, notes)
    if request.forecasts == "causal":
        days = with_causal_forecasts(days, notes)
    if signal:
        days = _with_signal(days, signal, notes)
    days = replace(days, interpolated=_interpolated(loader, days))
    _deliver(days, config, request, notes)
    note_what_is_left_out(days, request.forecasts == "fitted", notes)
    return days, str(notes)


def _check_output(request: Request, sources: dict[str, Source]) -> None:
    if request.out is None:
        return
    out = Path(request.out)
    check_name(out, *SUFFIXES)
    inputs = {file.resolve() for source in sources.values() for file in source.files}
    for path in (out, agc_path(out)) if "agc" in request.series else (out,):
        if path.resolve() in inputs:
            raise InputError(f"{path}: is one of the files to import; choose another --out")
    if request.write_config:
        check_replaceable(config_path(out))


def _interpolated(loader: Loader, days: Days) -> frozenset[str]:
    """Pairing moves the plant's days and a recording is reused, so any of their gaps may count."""
    dates, paired = days.dates.astype(np.int64), loader.request.pair_by_calendar_day
    return frozenset(
        series
        for series, gappy in loader.interpolated_days.items()
        if np.isin(gappy, dates).any() or (len(gappy) and (paired or series == "agc"))
    )


def _grids(loader: Loader, request: Request) -> dict[str, Grid]:
    """Load every series but AGC. For pairing, a typical year of PV is laid on the prices' year."""
    names = [series for series in SERIES if series in request.series - {"agc"}]
    grids = {}
    if request.pair_by_calendar_day:
        grids = {series: loader.grid(series) for series in names if series not in POWER_SERIES}
        days = next(iter(grids.values())).days
        year = int(day_text(days[len(days) // 2])[:4])
        # A column of capacities is read later, from the same source.
        loader.sources |= {
            series: replace(source, year=source.year or year)
            for series, source in loader.sources.items()
            if series in POWER_SERIES
        }
    return {series: grids.get(series) or loader.grid(series) for series in names}


def _joined(grids: dict[str, Grid], request: Request, currency: str, notes: Notes) -> Days:
    if request.pair_by_calendar_day:
        grids = pair_by_calendar_day(grids, notes)
    days = shared_days(grids, notes)
    series = {key: rounded(grid.on(days)) for key, grid in grids.items()}
    name = printable(Path(request.out).name) if request.out else "imported days"
    return Days(days.astype("datetime64[D]"), series, name, currency)


def _with_signal(days: Days, signal: Signal, notes: Notes) -> Days:
    if not np.isin(days.dates, signal.dates).all():
        recorded = days_text(signal.dates.astype(np.int64))
        notes.add(
            "Assumed", f"agc: the recording, {recorded}, misses some days, so it is reused in turn"
        )
        return days.with_series({}, signal=signal)
    rows = np.searchsorted(signal.dates, days.dates)
    samples = signal.samples if len(rows) == len(signal.dates) else signal.samples[rows]
    finer = Signal(days.dates, samples, signal.name) if samples.shape[2] > 1 else None
    return days.with_series({"agc": rounded(samples.mean(axis=2))}, signal=finer)


def _deliver(days: Days, config: Config, request: Request, notes: Notes) -> None:
    text = f"{count_of(len(days), 'day')}, {days.dates[0]} to {days.dates[-1]}"
    if request.out is not None:
        check_output(Path(request.out), with_signal=days.signal is not None)
        paths = [request.out, *([agc_path(request.out)] if days.signal else [])]
        # The config replaces its predecessor only once the days are written.
        with ExitStack() as stack:
            if request.write_config:
                paths.append(config_path(request.out))
                scratch = stack.enter_context(atomic_path(paths[-1]))
                scratch.write_text(config_text(config), encoding="utf-8", newline="")
            write_tidy(days, request.out)
        text += f", written to {' and '.join(map(str, paths))}"
    notes.add("Result", text)
