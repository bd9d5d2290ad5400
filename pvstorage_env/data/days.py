"""Days of 96 quarter-hours, and recorded AGC signals, as arrays."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pvstorage_env.data.series import COLUMNS, PER_MWH
from pvstorage_env.errors import InputError

Floats = NDArray[np.float64]
Floats32 = NDArray[np.float32]
Dates = NDArray[np.datetime64]
Arrivals = NDArray[np.int16] | None  # See `data/arrival.py`.

STEPS = 96
STEP_H = 0.25
LOOKAHEAD_STEPS = 16
TOMORROW_STEP = 52  # From 13:00 on, an episode's next day is known as far as a day ever is.
MAX_AGC_SAMPLES = 450  # A step of 2-second samples.
SPLITS = ("train", "validation", "test", "all")
SERIES = tuple(COLUMNS)
PV_SERIES = tuple(key for key, one in COLUMNS.items() if "pv_mw" in (key, one.forecast_of))
PRICE_SERIES = tuple(
    key for key, one in COLUMNS.items() if one.unit == PER_MWH and not one.forecast_of
)
FORECAST_SERIES = tuple(key for key, one in COLUMNS.items() if one.forecast_of)


@dataclass(frozen=True, eq=False)
class Signal:
    """Recorded AGC in [-1, 1]: `samples` has the shape (days, 96, samples a step).

    The dates must rise. Only `take` makes a signal that is not `in_order`.
    """

    dates: Dates
    samples: Floats
    name: str = "AGC"
    in_order: bool = field(default=True, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "dates", np.asarray(self.dates, dtype="datetime64[D]"))
        shape = self.samples.shape
        if len(shape) != 3 or shape[:2] != (len(self.dates), STEPS) or not len(self.dates):
            raise InputError(f"{self.name}: needs the shape (days, {STEPS}, samples), got {shape}")
        if not 1 <= shape[2] <= MAX_AGC_SAMPLES:
            raise InputError(f"{self.name}: needs 1 to {MAX_AGC_SAMPLES} samples a step")
        if not (self.samples.min() >= -1 and self.samples.max() <= 1):
            raise InputError(f"{self.name}: every AGC sample must be a number in [-1, 1]")
        _check_order(self)

    def take(self, rows: NDArray[np.intp]) -> "Signal":
        """Return the days at `rows`."""
        dates = self.dates[rows]
        return replace(self, dates=dates, samples=self.samples[rows], in_order=_rising(dates))


@dataclass(frozen=True, eq=False)
class Days:
    """Whole local days in date order. `days["pv_mw"]` has the shape (days, 96).

    Attributes:
        series: Any of `SERIES`; `load_task` adds the missing ones.
        simulated: The series that were simulated rather than measured.
        causal: The forecasts that were made from earlier values only.
        plan_source: Empty for a user's own `plan_mw`; otherwise `forecast`, or `milp:` and the
            fingerprint of the config it was made for.
        signal: AGC finer than the `agc` series, which it overrides.
        split_sizes: The numbers of train and validation days, where not 70% and 10%.
        interpolated: The series whose gaps were filled with the help of later values.
        in_order: The dates must rise, except where `take` was asked for another order.
        late: For each measured series that arrives late, how many of a day's steps are known at
            the start of each step. `load_task` sets it.
    """

    dates: Dates
    series: Mapping[str, Floats]
    name: str = "days"
    currency: str = ""
    simulated: frozenset[str] = frozenset()
    causal: frozenset[str] = frozenset()
    plan_source: str = ""
    signal: Signal | None = None
    split_sizes: tuple[int, int] | None = None
    interpolated: frozenset[str] = field(default=frozenset(), kw_only=True)
    in_order: bool = field(default=True, kw_only=True)
    late: Mapping[str, NDArray[np.int16]] = field(default_factory=dict, kw_only=True)

    def __post_init__(self) -> None:
        dates = np.asarray(self.dates, dtype="datetime64[D]")
        object.__setattr__(self, "dates", dates)
        if dates.ndim != 1 or not len(dates):
            raise InputError(f"{self.name}: holds no days")
        _check_order(self)
        series = {key: self._checked(key, values) for key, values in self.series.items()}
        object.__setattr__(self, "series", series)
        # They are used as keys, which a set cannot be.
        for labels in ("simulated", "causal", "interpolated"):
            object.__setattr__(self, labels, frozenset(getattr(self, labels)))

    def _checked(self, key: str, values: ArrayLike) -> Floats:
        if key not in SERIES:
            raise InputError(f"{self.name}: '{key}' is not one of {', '.join(SERIES)}")
        array = np.asarray(values, dtype=np.float64)
        if array.shape != (len(self), STEPS):
            raise InputError(
                f"{self.name}: {key} needs the shape {(len(self), STEPS)}, got {array.shape}"
            )
        lowest, highest = COLUMNS[key].lowest, COLUMNS[key].highest
        bad, wanted = ~np.isfinite(array), "a finite number"
        if highest < np.inf:
            bad, wanted = bad | (array > highest), f"in [{lowest:g}, {highest:g}]"
        elif lowest > -np.inf:
            wanted = f"{lowest:g} or more"
        if (bad := bad | (array < lowest)).any():
            day, step = np.argwhere(bad)[0]
            raise InputError(
                f"{self.name}: {key} at {self.dates[day]} {clock(step)} is "
                f"{array[day, step]:g}; it must be {wanted}"
            )
        return array

    def __len__(self) -> int:
        return len(self.dates)

    def __getitem__(self, key: str) -> Floats:
        return self.series[key]

    def with_series(self, series: Mapping[str, Floats], **fields: Any) -> "Days":
        """Return a copy with some series, and any other fields, added or replaced."""
        return replace(self, series={**self.series, **series}, **fields)

    def take(self, indices: ArrayLike) -> "Days":
        """Return the days at `indices`."""
        rows = np.asarray(indices, dtype=np.intp)
        series = {key: values[rows] for key, values in self.series.items()}
        dates, late = self.dates[rows], {key: known[rows] for key, known in self.late.items()}
        return replace(
            self, dates=dates, series=series, split_sizes=None, in_order=_rising(dates), late=late
        )

    def known_steps(self, key: str, day: int, step: int) -> int:
        """Return how many of a day's values of a measured series are known as a step starts."""
        return int(self.late[key][day, step]) if key in self.late else step

    def split_indices(self, split: str) -> range:
        """Return the rows of a chronological split; very few days leave some splits empty."""
        if split not in SPLITS:
            raise InputError(f"split '{split}' is not one of {', '.join(SPLITS)}")
        count = len(self)
        if self.split_sizes:
            train, validation = self.split_sizes
        else:
            test = max(round(0.2 * count), count >= 2)
            validation = max(round(0.1 * count), count >= 3)
            train = count - validation - test
        edges = (0, train, train + validation, count)
        at = SPLITS.index(split)
        return range(count) if split == "all" else range(edges[at], edges[at + 1])

    def fingerprint(self) -> str:
        """Return a hash of the dates and of every series."""
        digest = hashlib.sha256(self.dates.astype(np.int64).tobytes())
        for key in sorted(self.series):
            digest.update(key.encode() + self.series[key].tobytes())
        return digest.hexdigest()[:16]


def _rising(dates: Dates) -> bool:
    return bool((dates[1:] > dates[:-1]).all())


def _check_order(days: Days | Signal) -> None:
    dates = days.dates
    if np.isnat(dates).any():
        raise InputError(f"{days.name}: day {np.isnat(dates).argmax()} has no date")
    if days.in_order and not _rising(dates):
        at = int((dates[1:] <= dates[:-1]).argmax())
        fault = "is given twice" if dates[at] == dates[at + 1] else f"comes after {dates[at]}"
        raise InputError(f"{days.name}: {dates[at + 1]} {fault}; each date must follow the last")


def clock(step: int) -> str:
    """Return the local time at which a step starts, as HH:MM."""
    return f"{step // 4:02d}:{step % 4 * 15:02d}"
