"""A task: a config, a split of complete days, and the AGC that goes with them."""

import hashlib
import os
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, cast
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import ArrayLike

from pvstorage_env.config import Config, ConfigSource, load_config
from pvstorage_env.data import episodes
from pvstorage_env.data.agc import simulate_agc
from pvstorage_env.data.arrival import with_arrivals
from pvstorage_env.data.builtin import builtin_days
from pvstorage_env.data.checks import check_days, price_level
from pvstorage_env.data.days import PRICE_SERIES, PV_SERIES, STEPS, Days, Floats, Floats32, Signal
from pvstorage_env.data.episodes import Rows
from pvstorage_env.data.misfits import offers_misfit
from pvstorage_env.data.plan_source import STAND_IN, PlanSource
from pvstorage_env.data.simulate import complete
from pvstorage_env.errors import InputError, warn_once
from pvstorage_env.files import PathLike
from pvstorage_env.forecasting.issued import Forecasts
from pvstorage_env.forecasting.standing import StandingForecasts
from pvstorage_env.model import ledger
from pvstorage_env.model.plant import Records, plant_of
from pvstorage_env.model.state import MARKET, summarise_agc
from pvstorage_env.observation import layout_of

DataSource = Days | PathLike | None
AgcSource = Signal | PathLike | None

REWARD_SCALE = 1e-3
# Training draws from this many days of simulated AGC.
TRAIN_SIGNAL_DAYS = {"quarter_hour": 2048, "two_second": 256}
_FROM_THE_DAYS = cast(Forecasts, None)


@dataclass(frozen=True, eq=False)
class Task:
    """What an env plays. It never changes, so envs and their copies share one.

    Attributes:
        days: The split's days, with every series except `agc`.
        recording: The AGC days that go with them; None where AGC is simulated.
        shuffled: Whether each episode draws its AGC day at random, as in the train split.
            Otherwise day i gets recording i, repeating.
        forecasts: Every issue of the forecasts. The days' `pv_intraday_mw` and
            `price_real_time_forecast` hold the last issue before each step. Unless fitted ones
            are given, they follow from those series, which are then never revised.
        price_level: The mean size of the train split's prices.
    """

    config: Config
    days: Days
    split: str
    recording: Signal | None = None
    shuffled: bool = False
    forecasts: Forecasts = _FROM_THE_DAYS
    price_level: float = 1.0

    def __post_init__(self) -> None:
        # Making them anew keeps them true to the days of a task that `replace` has changed.
        if self.forecasts is _FROM_THE_DAYS or not self.forecasts.fitted:
            object.__setattr__(self, "forecasts", StandingForecasts(self.days, self.config))

    def __len__(self) -> int:
        return len(self.days)

    @property
    def episode_steps(self) -> int:
        """The number of steps in an episode."""
        return STEPS * self.config.env.days

    @cached_property
    def episode_starts(self) -> Rows:
        """The rows of the days on which an episode can begin."""
        return episodes.starts(self.days, self.config.env.days, self.split)

    @property
    def episodes_apart(self) -> Rows:
        """The first rows of as many episodes as fit without overlapping."""
        return episodes.apart(self.episode_starts, self.config.env.days)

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
    def reward_scale(self) -> float:
        """The reward for a unit of money.

        A `relative` reward of 1 is what the battery's full power earns in an hour at the train
        split's mean price.
        """
        if self.config.env.reward == "thousandths":
            return REWARD_SCALE
        return 1 / (self.config.battery.power_mw * self.price_level)

    @cached_property
    def reserve_mw(self) -> Floats:
        """The most that may be bid in each step: the reserve that was sold, or else full power."""
        if self.config.sells_reserve:
            return self.days["reserve_mw"]
        return np.broadcast_to(self.config.battery.power_mw, (len(self), STEPS))

    def issues(self, key: str) -> Floats:
        """Return `pv_intraday_mw` or `price_real_time_forecast` by day, step of issue and lead."""
        return getattr(self.forecasts, key)

    @cached_property
    def signals(self) -> Floats:
        """The bank of AGC days, of the shape (days, 96, samples a step)."""
        regulation = self.config.regulation
        if self.recording is not None:
            return np.require(self.recording.samples, np.float64, ["C", "W"])
        if not self.shuffled:
            return np.ascontiguousarray(simulate_agc(self.days.dates, regulation, self._stream))
        key = (regulation.signal, regulation.mixture)
        bank = _TRAIN_BANKS.get(key)
        if bank is None:
            dates = np.arange(TRAIN_SIGNAL_DAYS[regulation.signal]).astype("datetime64[D]")
            bank = _TRAIN_BANKS[key] = simulate_agc(dates, regulation, "training agc").copy()
        return bank

    @property
    def _stream(self) -> str:
        """Under `fitted`, real and generated days of one date share their AGC with no others."""
        if self.config.forecasts.method != "fitted":
            return "agc"
        return "generated market agc" if self.days.simulated >= {*PRICE_SERIES} else "market agc"

    @cached_property
    def agc_steps(self) -> Records:
        """The mean, last sample and mileage of each step of `signals`."""
        return summarise_agc(self.signals)

    @cached_property
    def market(self) -> Records:
        """The true values of each day and step, as the kernel reads them."""
        days = self.days
        keys = ("pv_mw", "pv_day_ahead_mw", "price_real_time", "price_day_ahead")
        reference = ledger.reference_profit(plant_of(self.config), *(days[key] for key in keys))
        columns = {**days.series, "reserve_mw": self.reserve_mw, "reference_profit": reference}
        table = np.empty((STEPS, len(self)), MARKET).T  # A step's days lie together in memory.
        for key in MARKET.names or ():
            table[key] = columns[key]
        return table

    @cached_property
    def features(self) -> Floats32:
        """The observation's entries that the days fix; see `Layout.day_features`."""
        return layout_of(self.config).day_features(self)

    def take(self, indices: ArrayLike) -> "Task":
        """Return a task of just these days, which goes on drawing its AGC if it is shuffled."""
        rows, recording = np.asarray(indices, dtype=np.intp), self.recording
        if recording and not self.shuffled:
            recording = recording.take(rows % len(recording.dates))
        forecasts = self.forecasts.take(rows) if self.forecasts.fitted else _FROM_THE_DAYS
        return replace(self, days=self.days.take(rows), recording=recording, forecasts=forecasts)

    def select(self, indices: ArrayLike) -> "Task":
        """Return a task of just these days, each with a fixed signal; small enough to send."""
        return replace(self, shuffled=False).take(indices)

    def with_plans(self, plan_mw: Floats, source: str, reserve_mw: Floats | None = None) -> "Task":
        """Return the same task under other offers; without `reserve_mw` the reserve stays."""
        offers = {"plan_mw": plan_mw}
        if reserve_mw is not None and self.config.sells_reserve:
            offers["reserve_mw"] = reserve_mw
        return replace(self, days=self.days.with_series(offers, plan_source=source))

    def reoffered(self, rows: ArrayLike, plan_mw: Floats, reserve_mw: Floats) -> "Task":
        """Return some days under new offers, with this task's whole bank of AGC.

        It reuses every table that the offers do not change, which takes far less time.
        """
        task = replace(self, shuffled=True).take(rows).with_plans(plan_mw, "agent", reserve_mw)
        features = self.features.swapaxes(0, 1).take(np.asarray(rows), axis=1).swapaxes(0, 1)
        layout = layout_of(self.config)
        layout.fill(features, layout.make_offered(task))
        vars(task).update(features=features, signals=self.signals, agc_steps=self.agc_steps)
        return task

    def fingerprint(self) -> str:
        """Return a hash of the days, offers, forecasts and recorded AGC; the config has its own."""
        digest = hashlib.sha256(self.days.fingerprint().encode())
        if self.recording is not None:
            digest.update(np.ascontiguousarray(self.recording.samples).data)
        for values in self.forecasts.arrays().values() if self.forecasts.fitted else ():
            digest.update(np.ascontiguousarray(values).data)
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
    forecaster: Any = None,
    *,
    check_offers: bool = True,
) -> Task:
    """Load a split. Equal tasks that are in use at the same time are one object.

    Under `fitted`, a `Forecaster` of your own may stand in for the built-in intraday one. A
    caller that makes its own offers turns off `check_offers`, which warns of ones that do not fit.
    """
    config = load_config(config)
    days = load_days(data, config)
    check_days(days, config)
    if check_offers and (misfit := offers_misfit(days, config, built_in=data is None)):
        warn_once(misfit)
    rows = days.split_indices(split)
    if not rows:
        raise InputError(f"{days.name}: {len(days)} day(s) leave no {split} split; use split 'all'")
    recording = load_signal(agc) or _own_signal(days, rows)
    level = price_level(days) or 1.0
    days, forecasts = _with_forecasts(_with_plant(days, config), rows, config, forecaster)
    days = _with_offers(days, config)
    if agc is not None:
        days = replace(days, simulated=days.simulated - {"agc"})
    task = Task(config, days, split, recording, split == "train", forecasts, level)
    labels = (days.name, days.currency, days.simulated, days.causal, days.plan_source, level)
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
        return days.signal.take(np.searchsorted(days.signal.dates, days.dates[rows]))
    if "agc" in days.series:
        return Signal(days.dates[rows], days["agc"][rows][:, :, None], days.name)
    return None


def _with_plant(days: Days, config: Config) -> Days:
    """Add the regulation prices that the data lacks, and take the PV away if there is no plant."""
    shape, regulation = (len(days), STEPS), config.regulation
    series = {key: values for key, values in days.series.items() if key != "agc"}
    series.setdefault("capacity_price", np.full(shape, regulation.capacity_price))
    series.setdefault("mileage_price", np.full(shape, regulation.mileage_price))
    if config.pv.capacity_mw:
        return replace(days, series=series, signal=None)
    series |= dict.fromkeys(PV_SERIES, np.zeros(shape))
    return replace(days, series=series, signal=None, simulated=days.simulated - {*PV_SERIES})


def _with_forecasts(
    days: Days, rows: range, config: Config, forecaster: Any
) -> tuple[Days, Forecasts]:
    if config.forecasts.method == "fitted":
        from pvstorage_env.forecasting.fitting import add_forecasts

        return add_forecasts(days, rows, config, forecaster)
    if forecaster is not None or config.forecasts.forecaster:
        raise InputError("config: a forecaster of your own needs forecasts.method = 'fitted'")
    return with_arrivals(complete(days.take(rows), config), config), _FROM_THE_DAYS


def _with_offers(days: Days, config: Config) -> Days:
    """Days without a plan offer the PV forecast, and those without a reserve offer none."""
    series = dict(days.series)
    reserve_mw = series.pop("reserve_mw", np.zeros((len(days), STEPS)))
    if config.sells_reserve:
        series["reserve_mw"] = reserve_mw
    if config.forecasts.method == "fitted" and PlanSource.parse(days.plan_source).is_stand_in:
        series.pop("plan_mw", None)  # It may copy a forecast that was made from the truth.
    source = days.plan_source if "plan_mw" in series else STAND_IN
    series.setdefault("plan_mw", ledger.pv_only_plan_mw(plant_of(config), days["pv_day_ahead_mw"]))
    return replace(days, series=series, plan_source=source)
