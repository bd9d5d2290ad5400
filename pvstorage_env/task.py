"""A task: a config, a split of complete days, and the AGC that goes with them."""

import hashlib
import os
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pvstorage_env.config import Config, ConfigSource, load_config
from pvstorage_env.data.agc import simulate_agc
from pvstorage_env.data.builtin import builtin_days
from pvstorage_env.data.days import STEPS, Days, Floats, Signal
from pvstorage_env.data.simulate import complete
from pvstorage_env.errors import InputError
from pvstorage_env.files import PathLike
from pvstorage_env.model.kernel import MARKET, MARKET_KEYS
from pvstorage_env.observation import day_features

DataSource = Days | PathLike | None
AgcSource = Signal | PathLike | None

# Days of simulated AGC that training draws from.
TRAIN_SIGNAL_DAYS = {"quarter_hour": 2048, "two_second": 256}


@dataclass(frozen=True, eq=False)
class Task:
    """What an env plays. It never changes, so envs and their copies share one.

    Attributes:
        days: The split's days, with every series except `agc`.
        recording: The AGC days that go with them; None where AGC is simulated.
        shuffled: Whether each episode draws its AGC day at random, as in the train split.
            Otherwise day i gets recording i, repeating.
    """

    config: Config
    days: Days
    split: str
    recording: Signal | None = None
    shuffled: bool = False

    def __len__(self) -> int:
        return len(self.days)

    @property
    def simulated(self) -> tuple[str, ...]:
        """The names of the series that are simulated rather than measured."""
        return tuple(sorted(self.days.simulated | ({"agc"} if self.recording is None else set())))

    @property
    def fine_agc(self) -> bool:
        """Whether a step has more than one AGC sample, told without simulating the signals."""
        if self.recording is None:
            return self.config.regulation.signal == "two_second"
        return bool(self.recording.samples.shape[2] > 1)

    @cached_property
    def signals(self) -> Floats:
        """The bank of AGC days, of the shape (days, 96, samples a step)."""
        regulation = self.config.regulation
        if self.recording is not None:
            return np.require(self.recording.samples, np.float64, ["C", "W"])
        if not self.shuffled:
            return np.ascontiguousarray(simulate_agc(self.days.dates, regulation))
        key = (regulation.signal, regulation.mixture)
        bank = _TRAIN_BANKS.get(key)
        if bank is None:
            dates = np.arange(TRAIN_SIGNAL_DAYS[regulation.signal]).astype("datetime64[D]")
            bank = _TRAIN_BANKS[key] = simulate_agc(dates, regulation, "training agc").copy()
        return bank

    @cached_property
    def market(self) -> NDArray[Any]:
        """The true values of each day and step, as the kernel reads them."""
        table = np.empty((STEPS, len(self)), MARKET).T  # A step's days lie together in memory.
        for key in MARKET_KEYS:
            table[key] = self.days[key]
        return table

    @cached_property
    def features(self) -> NDArray[np.float32]:
        """The observation's entries that do not depend on actions."""
        return day_features(self.days.series, self.config)

    def select(self, indices: ArrayLike) -> "Task":
        """Return a task of just these days, each with a fixed signal; small enough to send."""
        rows = np.asarray(indices, dtype=np.intp)
        recording = self.recording
        if recording is not None:
            recording = _take(recording, rows % len(recording.dates))
        return replace(self, days=self.days.take(rows), recording=recording, shuffled=False)

    def with_plans(self, plan_mw: Floats, source: str) -> "Task":
        """Return the same task under other day-ahead plans."""
        return replace(self, days=self.days.with_series({"plan_mw": plan_mw}, plan_source=source))

    def fingerprint(self) -> str:
        """Return a hash of the days, plans and recorded AGC; the config has its own."""
        digest = hashlib.sha256(self.days.fingerprint().encode())
        if self.recording is not None:
            digest.update(np.ascontiguousarray(self.recording.samples).data)
        return digest.hexdigest()[:16]

    def __deepcopy__(self, memo: dict[int, Any]) -> "Task":
        return self

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the tables, which are large and can be made again."""
        return {field.name: getattr(self, field.name) for field in fields(self)}


_TRAIN_BANKS: WeakValueDictionary[Any, Floats] = WeakValueDictionary()
_TASKS: WeakValueDictionary[Any, Task] = WeakValueDictionary()


def load_task(
    config: ConfigSource = None,
    data: DataSource = None,
    agc: AgcSource = None,
    split: str = "train",
) -> Task:
    """Load a split. Equal tasks that are in use at the same time are one object."""
    config = load_config(config)
    days = load_days(data, config)
    rows = days.split_indices(split)
    if not rows:
        raise InputError(f"{days.name}: {len(days)} day(s) leave no {split} split; use split 'all'")
    recording = load_signal(agc) or _own_signal(days, rows)
    days = _fill(days.take(rows), config)
    if agc is not None:
        days = replace(days, simulated=days.simulated - {"agc"})
    task = Task(config, days, split, recording, shuffled=split == "train")
    labels = (days.name, days.currency, days.simulated, days.causal, days.plan_source)
    return _TASKS.setdefault((config, split, labels, task.fingerprint()), task)


def load_days(data: DataSource, config: Config) -> Days:
    """Return the days of a tidy CSV, or the built-in ones for None."""
    if data is None:
        return builtin_days(config)
    if isinstance(data, Days):
        return data
    from pvstorage_env.tidy import read_tidy

    return read_tidy(_as_path(data, "data"))


def load_signal(agc: AgcSource) -> Signal | None:
    """Return the AGC recordings in a file or a folder."""
    if agc is None or isinstance(agc, Signal):
        return agc
    from pvstorage_env.reading.signal import read_signal

    return read_signal(_as_path(agc, "agc"))


def _as_path(source: Any, argument: str) -> PathLike:
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{argument}: expected a path, got a {type(source).__name__}")
    return source


def _own_signal(days: Days, rows: range) -> Signal | None:
    """The AGC that came with the days: by date where it covers them all."""
    if days.signal is not None:
        if not np.isin(days.dates, days.signal.dates).all():
            return days.signal
        return _take(days.signal, np.searchsorted(days.signal.dates, days.dates[rows]))
    if "agc" in days.series:
        return Signal(days.dates[rows], days["agc"][rows][:, :, None], days.name)
    return None


def _take(signal: Signal, rows: NDArray[np.intp]) -> Signal:
    return replace(signal, dates=signal.dates[rows], samples=signal.samples[rows])


def _fill(days: Days, config: Config) -> Days:
    days = complete(days, config)
    shape = (len(days), STEPS)
    defaults = {
        "plan_mw": days["pv_day_ahead_mw"],
        "capacity_price": np.full(shape, config.regulation.capacity_price),
        "mileage_price": np.full(shape, config.regulation.mileage_price),
    }
    series = defaults | {key: values for key, values in days.series.items() if key != "agc"}
    source = days.plan_source if "plan_mw" in days.series else "forecast"
    return replace(days, series=series, signal=None, plan_source=source)
