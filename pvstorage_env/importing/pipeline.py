"""The import from first file to summary."""

from pathlib import Path
from typing import Any

import numpy as np

from pvstorage_env.config import load_config
from pvstorage_env.data.days import PV_SERIES, Days, Signal
from pvstorage_env.data.synthetic import synthetic_prices, synthetic_pv_mw
from pvstorage_env.errors import InputError
from pvstorage_env.importing.causal import add_causal_forecasts
from pvstorage_env.importing.checks import warn_of_oddities
from pvstorage_env.importing.pairing import pair_by_calendar_day, shared_days
from pvstorage_env.importing.pv import scale_pv
from pvstorage_env.importing.request import Request
from pvstorage_env.importing.series import Loader
from pvstorage_env.reading.clock.resampling import Grid
from pvstorage_env.reading.notes import Notes, count_of, days_text
from pvstorage_env.reading.series.source import Source
from pvstorage_env.tidy import agc_path, write_tidy

_PRICES = ("price_day_ahead", "price_real_time")
_FORECASTS = ("pv_day_ahead_mw", "pv_intraday_mw", *(f"{price}_forecast" for price in _PRICES))
# Enough for any measurement, and it drops the noise that converting and averaging leave.
_DIGITS = 12


def import_days(**flags: Any) -> tuple[Days, str]:
    """Import exports as `pvstorage import` does; return the days and the summary.

    Keywords are the command's flags with underscores, such as `pv="plant.csv:Power"` or
    `timezone="Europe/Brussels"`; a flag that repeats takes a list. Files are written only if
    `out` is given, and only once everything has been read.
    """
    request, notes = Request(**flags), Notes()
    config, sources = load_config(request.config), request.sources()
    _check_output(request, sources)
    loader = Loader(request, sources, notes)
    grids = {series: loader.grid(series) for series in sources if series != "agc"}
    signal = loader.signal() if "agc" in sources else None
    loader.check_filters()
    capacity_mw = scale_pv(grids, request, sources["pv_mw"], notes) if "pv_mw" in grids else None
    days = _joined(grids, request, _currency(request, loader.currencies, notes), notes)
    if "pv_mw" not in grids and "plan_mw" in grids and config.pv.capacity_mw:
        raise InputError("--plan needs --pv too, or a --config with pv.capacity_mw = 0")
    days = _with_stand_ins(days, request.scale_pv_to_mw or config.pv.capacity_mw, notes)
    warn_of_oddities(days, config, capacity_mw, notes)
    if request.forecasts == "causal":
        days = _with_causal_forecasts(days, notes)
    if signal:
        days = _with_signal(days, signal, notes)
    _note_what_is_left_out(days, notes)
    _deliver(days, request, notes)
    return days, str(notes)


def _check_output(request: Request, sources: dict[str, Source]) -> None:
    if request.out is None:
        return
    out = Path(request.out)
    if not out.name or out.is_dir():
        raise InputError(f"{out}: is a folder; name a file, such as {out / 'days.csv'}")
    if out.suffix.lower() in (".xlsx", ".xls", ".json", ".parquet", ".toml"):
        raise InputError(f"{out}: the output is a CSV file; name it {out.with_suffix('.csv')}")
    inputs = {file.resolve() for source in sources.values() for file in source.files}
    for path in (out, agc_path(out)) if "agc" in sources else (out,):
        if path.resolve() in inputs:
            raise InputError(f"{path}: is one of the files to import; choose another --out")


def _currency(request: Request, found: dict[str, str], notes: Notes) -> str:
    labels = sorted(set(found.values()) - {""})
    labels = [label for label in labels if label.isalpha()] or labels
    if len(labels) > 1:
        shown = ", ".join(f"{series} in {label}" for series, label in found.items() if label)
        notes.add("Warnings", f"prices are in different currencies, and not converted: {shown}")
    if request.currency is not None:
        return request.currency.strip()
    if len(labels) == 1:
        notes.add("Assumed", f"the currency is {labels[0]}, as the files show (--currency)")
    return labels[0] if len(labels) == 1 else ""


def _joined(grids: dict[str, Grid], request: Request, currency: str, notes: Notes) -> Days:
    if request.pair_by_calendar_day:
        grids = pair_by_calendar_day(grids, notes)
    days = shared_days(grids, notes)
    series = {key: _rounded(grid.on(days)) for key, grid in grids.items()}
    name = Path(request.out).name if request.out else "imported days"
    return Days(days.astype("datetime64[D]"), series, name, currency)


def _rounded(values: np.ndarray) -> np.ndarray:
    rounded = [float(f"{value:.{_DIGITS}g}") for value in values.ravel().tolist()]
    return np.reshape(rounded, values.shape) + 0.0


def _with_stand_ins(days: Days, capacity_mw: float, notes: Notes) -> Days:
    """Make up the side, PV or prices, that the user does not have."""
    if "pv_mw" not in days.series and not capacity_mw:
        notes.add("Assumed", "there is no PV, since the config's pv.capacity_mw is 0")
        return days
    if "pv_mw" not in days.series:
        made = {"pv_mw": synthetic_pv_mw(days.dates, capacity_mw)}
        notes.add(
            "Simulated", f"pv_mw: a synthetic plant of {capacity_mw:g} MW, unrelated to the prices"
        )
    elif not days.series.keys() & set(_PRICES):
        made = dict(zip(_PRICES, synthetic_prices(days.dates), strict=True))
        notes.add(
            "Simulated", f"{', '.join(_PRICES)}: a synthetic market at the level of CNY prices"
        )
    else:
        return days
    made = {key: values.round(4) for key, values in made.items()}
    return days.with_series(made, simulated=frozenset(made))


def _with_causal_forecasts(days: Days, notes: Notes) -> Days:
    result = add_causal_forecasts(days)
    if len(result) < len(days):
        notes.add(
            "Dropped", f"{days.dates[0]}, the first day, which has no history to forecast from"
        )
    if forecasts := [key for key in _FORECASTS if key in result.causal]:
        notes.add("Simulated", f"{', '.join(forecasts)}: causal, from earlier values only")
    if "price_day_ahead" in result.causal:
        notes.add("Simulated", "price_day_ahead: causal, from earlier days' real-time prices")
    return result.with_series({key: _rounded(result[key]) for key in result.causal})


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
    return days.with_series({"agc": _rounded(samples.mean(axis=2))}, signal=finer)


def _note_what_is_left_out(days: Days, notes: Notes) -> None:
    for absent, other in (_PRICES, _PRICES[::-1]):
        if absent not in days.series:
            notes.add("Simulated", f"{absent}: around {other}, when the days are loaded")
    wanted = [key for key in _FORECASTS if "pv_mw" in days.series or key not in PV_SERIES]
    if forecasts := [key for key in wanted if key not in days.series]:
        notes.add(
            "Simulated",
            f"{', '.join(forecasts)}: the paper's errors around the truth, when the days are "
            "loaded. This is optimistic; --forecasts causal uses earlier values only",
        )
    if "agc" not in days.series and not days.signal:
        notes.add("Simulated", "agc: when the days are loaded")


def _deliver(days: Days, request: Request, notes: Notes) -> None:
    text = f"{count_of(len(days), 'day')}, {days.dates[0]} to {days.dates[-1]}"
    if request.out is not None:
        write_tidy(days, request.out)
        text += f", written to {request.out}"
        text += f" and {agc_path(request.out)}" if days.signal else ""
    notes.add("Result", text)
