"""What to import: the flags of `pvstorage import`, checked and resolved for each series."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import chain

from pvstorage_env.config import ConfigSource
from pvstorage_env.data.days import PRICE_SERIES, PV_SERIES, SERIES
from pvstorage_env.errors import InputError
from pvstorage_env.files import PathLike
from pvstorage_env.reading.cells.dates import DATE_ORDERS
from pvstorage_env.reading.cells.names import key
from pvstorage_env.reading.clock.resampling import LONGEST_GAP_S
from pvstorage_env.reading.series.source import Source, locate
from pvstorage_env.reading.times.time_zones import find_zone

# A flag has one value for every series, or several, each of which may start with `SERIES:`.
Scoped = str | Sequence[str] | None

POWER_SERIES = (*PV_SERIES, "plan_mw", "reserve_mw")
# These may be given as two series, one for each direction of regulation.
SIDES = {series: (f"{series}_up", f"{series}_down") for series in ("capacity_price", "agc")}
_INPUTS = (*SERIES, *chain(*SIDES.values()))
_SERIES_BY_NAME = {
    name: series for series in _INPUTS for name in (series, series.removesuffix("_mw"))
}
_DECIMALS = {"point": ".", ".": ".", "comma": ",", ",": ","}
_SCOPED = (
    "where", "sheet", "time", "stamps", "date_order", "decimal", "encoding", "file_timezone",
    "missing", "year", "pv_unit", "price_unit", "regulation_price_unit",
)  # fmt: skip


def flag(name: str) -> str:
    """Return the flag for a series or a field."""
    return "--" + (name.removesuffix("_mw") if name in SERIES else name).replace("_", "-")


def whole(series: str) -> str:
    """Return the series that this is one direction of, or else itself."""
    return next((each for each, sides in SIDES.items() if series in sides), series)


@dataclass(frozen=True, kw_only=True)
class Request:
    """The flags, under the same names; docs/importing.md describes them."""

    pv: PathLike | None = None
    pv_day_ahead: PathLike | None = None
    pv_intraday: PathLike | None = None
    price_day_ahead: PathLike | None = None
    price_real_time: PathLike | None = None
    price_day_ahead_forecast: PathLike | None = None
    price_real_time_forecast: PathLike | None = None
    capacity_price: PathLike | None = None
    capacity_price_up: PathLike | None = None
    capacity_price_down: PathLike | None = None
    mileage_price: PathLike | None = None
    plan: PathLike | None = None
    reserve: PathLike | None = None
    agc: PathLike | None = None
    agc_up: PathLike | None = None
    agc_down: PathLike | None = None
    out: PathLike | None = None
    config: ConfigSource = None
    write_config: bool = False
    timezone: str | None = None
    forecasts: str = "simulated"
    currency: str | None = None
    pv_capacity_mw: float | str | None = None
    scale_pv_to_mw: float | None = None
    agc_capacity_mw: float | None = None
    agc_droop_hz: float | None = None
    flip_sign: Scoped = None
    pair_by_calendar_day: bool = False
    max_gap_minutes: float = 120
    keep_zero_days: bool = False
    where: Scoped = None
    sheet: Scoped = None
    time: Scoped = None
    stamps: Scoped = None
    date_order: Scoped = None
    decimal: Scoped = None
    encoding: Scoped = None
    file_timezone: Scoped = None
    missing: Scoped = None
    year: Scoped | int = None
    pv_unit: Scoped = None
    price_unit: Scoped = None
    regulation_price_unit: Scoped = None

    def __post_init__(self) -> None:
        forecasts = choice("forecasts", self.forecasts, ("simulated", "causal", "fitted"))
        object.__setattr__(self, "forecasts", forecasts)
        for name in ("scale_pv_to_mw", "agc_capacity_mw", "agc_droop_hz"):
            if (value := getattr(self, name)) is not None and not 0 < value < math.inf:
                raise InputError(f"{flag(name)} must be above 0, got {value:g}")
        if not 0 <= self.max_gap_minutes * 60 <= LONGEST_GAP_S:
            raise InputError(f"--max-gap-minutes must be 0 to 720, got {self.max_gap_minutes:g}")
        if self.write_config and self.out is None:
            raise InputError("--write-config needs --out, since the config goes beside the days")
        self._check_series()
        self._check_scopes()

    @property
    def given(self) -> dict[str, PathLike]:
        """The `FILE[:COLUMN]` of every series that was given."""
        specs = {series: getattr(self, series.removesuffix("_mw"), None) for series in _INPUTS}
        return {series: spec for series, spec in specs.items() if spec is not None}

    @property
    def series(self) -> set[str]:
        """The series that were given, whole or as two directions."""
        return set(map(whole, self.given))

    def flips(self, series: str) -> bool:
        """Tell whether a series has the opposite sign in its file."""
        named = {_SERIES_BY_NAME.get(key(name)) for name in _listed(self.flip_sign)}
        return bool(named & {series, whole(series)})

    def value(self, name: str, series: str, peers: Sequence[str] = ()) -> str | None:
        """Return a flag's value for a series: its own, a peer's, or else the one for all."""
        entries = self._entries(name)
        for scope in (series, whole(series), *peers, None):
            if values := {value for owner, value in entries if owner == scope}:
                if len(values) > 1:
                    raise InputError(
                        f"{flag(name)} is given as {' and '.join(sorted(values))}; start each with "
                        f"its series, as in {flag(name)} {flag(series)[2:]}:{min(values)}"
                    )
                return values.pop()
        return None

    def sources(self) -> dict[str, Source]:
        """Find the files of every series, with the flags that apply to it."""
        located = {series: locate(spec, series) for series, spec in self.given.items()}
        return {
            series: self._configured(
                source, [other for other in located if located[other].shares_files(source)]
            )
            for series, source in located.items()
        }

    def _configured(self, source: Source, peers: list[str]) -> Source:
        """How a file is written holds for all its `peers`; the rows and sheet do not."""
        series = source.series

        def of_file(name: str, choices: Collection[str] = ()) -> str | None:
            value = self.value(name, series, peers)
            return choice(name, value, choices) if value and choices else value

        file_zone = of_file("file_timezone")
        return replace(
            source,
            where=tuple(map(_condition, self.values("where", series))),
            missing=tuple(map(_missing_number, self.values("missing", series))),
            sheet=self.value("sheet", series),
            time=of_file("time"),
            stamps=of_file("stamps", ("start", "end")),
            date_order=of_file("date_order", DATE_ORDERS),
            decimal=_DECIMALS.get(of_file("decimal", _DECIMALS) or ""),
            year=_year(of_file("year")),
            encoding=of_file("encoding"),
            zone=find_zone(self.timezone) if self.timezone else None,
            file_zone=find_zone(file_zone) if file_zone else None,
        )

    def values(self, name: str, series: str | None) -> list[str]:
        """Return all of a flag's values that apply to a series; with None, those for all series."""
        scopes = (series, series and whole(series), None)
        return [value for owner, value in self._entries(name) if owner in scopes]

    def _entries(self, name: str) -> list[tuple[str | None, str]]:
        entries = []
        for text in _listed(getattr(self, name)):
            head, colon, rest = text.partition(":")
            series = _SERIES_BY_NAME.get(key(head)) if colon else None
            entries.append((series, (rest if series else text).strip()))
        return entries

    def _check_series(self) -> None:
        for series, sides in SIDES.items():
            if (found := self.given.keys() & {series, *sides}) and found not in (
                {series},
                {*sides},
            ):
                up, down = map(flag, sides)
                raise InputError(f"give either {flag(series)}, or both {up} and {down}")
        if self.agc_droop_hz and (self.agc is None or self.agc_capacity_mw):
            raise InputError("--agc-droop-hz needs a frequency as --agc, and no --agc-capacity-mw")
        given = self.series
        priced = given & set(PRICE_SERIES)
        if not priced and "pv_mw" not in given:
            raise InputError("give at least one of --pv, --price-day-ahead and --price-real-time")
        if not priced and self.forecasts == "fitted":
            raise InputError("fitted forecasts need --price-day-ahead or --price-real-time")
        needs = dict.fromkeys((*PV_SERIES, "pv_capacity_mw"), "pv_mw")
        needs |= {f"{price}_forecast": price for price in PRICE_SERIES}
        needs |= {"agc_capacity_mw": "agc"}
        for name, needed in needs.items():
            if (name in given or getattr(self, name, None) is not None) and needed not in given:
                raise InputError(f"{flag(name)} needs {flag(needed)} too")
        plant, market = given & set(POWER_SERIES), given - {*POWER_SERIES, "agc"}
        if self.pair_by_calendar_day and not (plant and market):
            raise InputError("--pair-by-calendar-day needs both --pv and a price")
        if self.file_timezone and not self.timezone:
            raise InputError("--file-timezone needs --timezone too, the clock that days follow")

    def _check_scopes(self) -> None:
        for name in _SCOPED:
            for series, value in self._entries(name):
                if series and series not in {*self.given, *self.series}:
                    raise InputError(
                        f"{flag(name)} {value} is for {flag(series)}, which is not given"
                    )
        for name in _listed(self.flip_sign):
            if _SERIES_BY_NAME.get(key(name)) not in {*self.given, *self.series}:
                given = ", ".join(flag(series)[2:] for series in self.given)
                raise InputError(f"--flip-sign must name one of {given}; got '{name}'")


def choice(name: str, value: str, choices: Collection[str]) -> str:
    """Return the choice that `value` spells in any letter case."""
    for each in choices:
        if each.lower() == value.strip().lower():
            return each
    raise InputError(f"{flag(name)} must be one of {', '.join(choices)}; got '{value}'")


def _listed(value: Scoped) -> list[str]:
    if value is None:
        return []
    return list(map(str, value)) if isinstance(value, list | tuple) else [str(value)]


def _condition(text: str) -> tuple[str, str]:
    column, equals, value = text.partition("=")
    if not equals or not column.strip():
        raise InputError(f"--where needs COLUMN=VALUE, got '{text}'")
    return column.strip(), value.strip()


def _year(text: str | None) -> int | None:
    if text is not None and not re.fullmatch(r"(?:19|20)[0-9]{2}", text):
        raise InputError(f"--year needs a year, such as 2024; got '{text}'")
    return int(text) if text else None


def _missing_number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(
            f"--missing needs a number, such as -999 or pv:-99; got '{text}'"
        ) from None
