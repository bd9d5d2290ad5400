"""What the planners learn from the training days: forecast errors and the AGC's distribution."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass, field, replace

import numpy as np

from pvstorage_baselines.milp.tuning import FittedConstants
from pvstorage_env.config import Config
from pvstorage_env.data import simulate
from pvstorage_env.data.days import LOOKAHEAD_STEPS, STEPS, Floats
from pvstorage_env.model import dispatch
from pvstorage_env.model.plant import plant_of
from pvstorage_env.observation.layout import newest
from pvstorage_env.observation.paper import price_scale, relative_pv_error
from pvstorage_env.task import Task

# With fewer days a fit is noise, and the paper's error sizes are used instead.
MIN_FIT_DAYS = 14
MAX_AGC_NODE_SAMPLES = 45
PRICE_CASES = 5


@dataclass(frozen=True, eq=False)
class ForecastErrors:
    """How forecasts err. Arrays have a row for each lead, 0 being the step about to start.

    Attributes:
        pv_weights, price_weights: Least-squares weights of `pv_terms` and `price_terms`.
        pv_spread: The standard deviation of the corrected PV forecast's error, as a share of it.
        day_ahead_spread: The same for the day-ahead PV forecast.
        pv_correlation, day_ahead_correlation: Of the errors, from one step to the next.
        price_surprises: Equally likely amounts by which a step's last price forecast differs from
            its day-ahead price, in `surprise_unit`s and with a mean of 0. Forecasts that are never
            issued afresh have the one case 0.
        surprise_correlation: Of those amounts, from one step to the next.
    """

    pv_weights: Floats
    price_weights: Floats
    pv_spread: Floats
    pv_correlation: float
    day_ahead_spread: float
    day_ahead_correlation: float
    price_surprises: Floats = field(default_factory=lambda: np.zeros(1))
    surprise_correlation: float = 0.0


@dataclass(frozen=True, eq=False)
class AgcModel:
    """One step's AGC as a few weighted cases.

    Attributes:
        steps: The cases, of the shape (cases, samples).
        mileage: The mean measured mileage of a step.
        persistence: The slope of a step's mean on the sample just before it.
    """

    steps: Floats
    weights: Floats
    mileage: float
    persistence: float

    def weights_after(self, last_sample: float) -> Floats:
        """Return the weights tilted to the mean that `last_sample` predicts."""
        means = self.steps.mean(axis=1)
        centre = self.weights @ means
        variance = max(self.weights @ (means - centre) ** 2, 1e-12)
        shift = self.persistence * (last_sample - centre)
        weights = self.weights * np.maximum(1 + shift * (means - centre) / variance, 0)
        return weights / weights.sum()


@dataclass(frozen=True, eq=False)
class Priors:
    """The statistics that the MILP and the stochastic dynamic program share.

    Attributes:
        history: Returns the splits that `milp-fitted` may learn from. Copies leave it out, since
            priors go to the workers with every job.
        fitted: The constants of `milp-fitted`, if it is not to learn them.
    """

    errors: ForecastErrors
    agc: AgcModel
    history: Callable[[], Sequence[Task]] | None = None
    fitted: FittedConstants | None = None

    def fingerprint(self) -> str:
        """Return a short hash of every statistic."""
        parts = [np.ravel(part) for part in (*astuple(self.errors), *astuple(self.agc))]
        parts += map(np.ravel, astuple(self.fitted) if self.fitted else ())
        return hashlib.sha256((np.concatenate(parts).round(8) + 0.0).tobytes()).hexdigest()[:12]

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"history": None}


def fit_priors(train: Task) -> Priors:
    """Fit the priors on a task, which should be the train split."""
    history = [replace(train)]  # The copy holds none of the task's large tables.
    if train.forecasts.fitted:
        train = _known_at_next_gate(train)
        errors = _measure_fitted_errors(train)
    else:
        errors = _fit_errors(train) if len(train) >= MIN_FIT_DAYS else paper_errors()
    return Priors(errors, _fit_agc(train.signals, train.config), lambda: history)


def paper_errors(scale: float = 1.0) -> ForecastErrors:
    """Return the paper's error sizes, times `scale`, with forecasts taken as they are."""
    return ForecastErrors(
        pv_weights=np.zeros((LOOKAHEAD_STEPS, 4)),
        price_weights=np.zeros((LOOKAHEAD_STEPS, 2)),
        pv_spread=np.full(LOOKAHEAD_STEPS, scale * simulate.PV_INTRADAY_ERROR),
        pv_correlation=simulate.PV_INTRADAY_CORRELATION,
        day_ahead_spread=scale * simulate.PV_DAY_AHEAD_ERROR,
        day_ahead_correlation=simulate.PV_DAY_AHEAD_CORRELATION,
    )


def pv_terms(
    intraday_mw: Floats, day_ahead_mw: Floats, last_error: Floats, last_day_ahead_error: Floats
) -> Floats:
    """Return what predicts the intraday PV forecast's error, stacked on a last axis."""
    terms = (intraday_mw * last_error, day_ahead_mw * last_day_ahead_error)
    return np.stack([*terms, day_ahead_mw - intraday_mw, intraday_mw], axis=-1)


def price_terms(forecast: Floats, day_ahead: Floats, last_error: Floats) -> Floats:
    """Return what predicts the real-time price forecast's error, stacked on a last axis."""
    return np.stack([last_error + 0 * forecast, day_ahead - forecast], axis=-1)


def surprise_unit(price_day_ahead: Floats) -> Floats:
    """Return the unit of each step's price surprise, which is larger in dear hours and days."""
    size = np.abs(price_day_ahead)
    return np.maximum((size + size.mean(axis=-1, keepdims=True)) / 2, 1e-9)


def _known_at_next_gate(train: Task) -> Task:
    """Leave out the last day, whose afternoon comes after the offer for the day that follows."""
    if len(train) == 1:
        return train
    rows, recording = np.arange(len(train) - 1), train.recording
    if recording is not None and np.array_equal(recording.dates, train.days.dates):
        return replace(train.take(rows), recording=recording.take(rows))
    return train.take(rows)


def _measure_fitted_errors(train: Task) -> ForecastErrors:
    """Fitted forecasts need no correction, and each issue brings the spread of its PV error."""
    days = train.days
    unit = surprise_unit(days["price_day_ahead"]).ravel()
    surprises = (days["price_real_time_forecast"] - days["price_day_ahead"]).ravel()
    slices = np.array_split(np.argsort(surprises / unit, kind="stable"), PRICE_CASES)
    cases = np.array([surprises[rows].sum() / unit[rows].sum() for rows in slices])
    return replace(
        paper_errors(),
        pv_correlation=_correlation(days["pv_mw"] - days["pv_intraday_mw"]),
        day_ahead_spread=_spread(days["pv_mw"], days["pv_day_ahead_mw"]),
        day_ahead_correlation=_correlation(days["pv_mw"] - days["pv_day_ahead_mw"]),
        price_surprises=cases - cases.mean(),
        # The outer cases bound the surprises here, so that a few spikes do not decide the figure.
        surprise_correlation=_correlation(
            (surprises / unit).clip(cases[0], cases[-1]).reshape(-1, STEPS) - cases.mean()
        ),
    )


def _fit_errors(train: Task) -> ForecastErrors:
    days, config = train.days, train.config
    pv, intraday, day_ahead = days["pv_mw"], days["pv_intraday_mw"], days["pv_day_ahead_mw"]
    # The errors are the newest that a view shows at each step, which are older if values are late.
    error, day_ahead_error = (
        newest(relative_pv_error(pv, mw, config), train, "pv_mw") for mw in (intraday, day_ahead)
    )
    # In units of each day's price level, so that one dear day does not decide the fit.
    price, forecast, price_day_ahead = (
        days[key] / price_scale(days["price_day_ahead"], config)
        for key in ("price_real_time", "price_real_time_forecast", "price_day_ahead")
    )
    price_error = newest(price - forecast, train, "price_real_time")
    pv_weights, price_weights, spreads = [], [], []
    for lead in range(LOOKAHEAD_STEPS):
        then, last = np.s_[:, lead + 1 :], np.s_[:, 1 : STEPS - lead]
        terms = pv_terms(intraday[then], day_ahead[then], error[last], day_ahead_error[last])
        pv_weights.append(_least_squares(terms, (pv - intraday)[then]))
        spreads.append(_spread(pv[then], intraday[then] + terms @ pv_weights[-1]))
        terms = price_terms(forecast[then], price_day_ahead[then], price_error[last])
        price_weights.append(_least_squares(terms, (price - forecast)[then]))
    return ForecastErrors(
        np.array(pv_weights),
        np.array(price_weights),
        np.array(spreads),
        _correlation(pv - intraday),
        _spread(pv, day_ahead),
        _correlation(pv - day_ahead),
    )


def _least_squares(terms: Floats, target: Floats) -> Floats:
    rows = terms.reshape(-1, terms.shape[-1])
    return np.linalg.lstsq(rows.T @ rows, rows.T @ target.ravel(), rcond=1e-10)[0].astype(float)


def _spread(truth: Floats, forecast: Floats) -> float:
    return float(np.sqrt(np.sum((truth - forecast) ** 2) / max(np.sum(forecast**2), 1e-12)))


def _correlation(errors: Floats) -> float:
    value = np.sum(errors[:, 1:] * errors[:, :-1]) / max(np.sum(errors**2), 1e-12)
    return float(np.clip(value, 0, 0.99))


def _fit_agc(signals: Floats, config: Config) -> AgcModel:
    samples = signals.shape[2]
    steps, means = signals.reshape(-1, samples), signals.mean(axis=2)
    ranks = np.argsort(np.argsort(means.ravel(), kind="stable")) / len(steps)
    if samples == 1:
        # No case may straddle a zone's edge, where the response jumps.
        zone = dispatch.zone_of(plant_of(config), steps[:, 0])
        labels = np.floor(ranks * 10) * 10 + zone * np.sign(steps[:, 0])
        _, case = np.unique(labels, return_inverse=True)
        counts = np.bincount(case)
        # Rounded so that a signal that sits on a zone's edge stays on it.
        cases = (np.bincount(case, steps[:, 0]) / counts).round(9)[:, None]
    else:
        groups = np.array_split(np.argsort(ranks), 32)
        counts = np.array([len(group) for group in groups])
        cases = thin(steps[[group[len(group) // 2] for group in groups]], MAX_AGC_NODE_SAMPLES)
    mileage = np.mean([np.abs(np.diff(day.ravel())).mean() for day in signals[:64]]) * samples
    before, after = signals[:, :-1, -1] - means.mean(), means[:, 1:] - means.mean()
    slope = float(np.sum(before * after) / max(np.sum(before**2), 1e-12))
    significant = abs(slope) > 3 / np.sqrt(before.size)
    return AgcModel(cases, counts / counts.sum(), float(mileage), slope if significant else 0.0)


def thin(steps: Floats, most: int) -> Floats:
    """Keep at most `most` evenly spaced samples of each step, which keeps their distribution."""
    count = steps.shape[-1]
    kept = min(most, count)
    return np.ascontiguousarray(steps[..., ((np.arange(kept) + 0.5) * count / kept).astype(int)])
