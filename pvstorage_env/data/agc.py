"""Simulated AGC: 15-minute means from a Gaussian mixture, or a RegD-like 2-second signal."""

import math

import numpy as np
from numpy.typing import ArrayLike

from pvstorage_env.config import Mixture, Regulation
from pvstorage_env.data.days import MAX_AGC_SAMPLES, STEPS, Dates, Floats
from pvstorage_env.data.noise import normals, to_uniform
from pvstorage_env.errors import InputError
from pvstorage_env.model.jit import jit

# Two low-pass filters and a clip, fitted to PJM's RegD of 16 and 17 July 2020.
SLOW_POLE = math.exp(-2 / 188)
FAST_POLE = math.exp(-2 / 28)
UNCLIPPED_STD = 0.77
WARM_UP_SAMPLES = 600
MIN_FIT_STEPS = 48


def simulate_agc(dates: Dates, regulation: Regulation, stream: str = "agc") -> Floats:
    """Return the config's kind of signal (days, 96, samples), seeded by date and `stream`."""
    if regulation.signal == "two_second":
        return two_second_signal(dates, stream)
    mixture = regulation.mixture
    picks, draws = np.split(normals(dates, stream, 2 * STEPS), 2, axis=1)
    component = np.searchsorted(np.cumsum(mixture.weights)[:-1], to_uniform(picks))
    means = np.take(mixture.means, component) + np.take(mixture.stds, component) * draws
    return np.clip(means, -1, 1)[:, :, None]


def two_second_signal(dates: Dates, stream: str = "agc") -> Floats:
    """Return a RegD-like signal of the shape (days, 96, 450)."""
    signal = np.empty((len(dates), STEPS * MAX_AGC_SAMPLES))
    for row in range(len(dates)):
        draws = normals(dates[row : row + 1], stream, WARM_UP_SAMPLES + signal.shape[1])
        _filter(draws[0], signal[row])
    return signal.reshape(len(dates), STEPS, MAX_AGC_SAMPLES)


@jit
def _filter(draws: Floats, signal: Floats) -> None:
    both = SLOW_POLE * FAST_POLE
    variance = (1 + both) / ((1 - both) * (1 - SLOW_POLE**2) * (1 - FAST_POLE**2))
    gain = UNCLIPPED_STD / math.sqrt(variance)
    slow = fast = 0.0
    for at in range(len(draws)):
        slow = SLOW_POLE * slow + draws[at]
        fast = FAST_POLE * fast + slow
        if at >= WARM_UP_SAMPLES:
            signal[at - WARM_UP_SAMPLES] = min(max(gain * fast, -1.0), 1.0)


def fit_mixture(step_means: ArrayLike, max_components: int = 3, centre: bool = True) -> Mixture:
    """Fit a mixture to 15-minute AGC means, choosing the number of components by BIC.

    `centre` removes the mean, which in a short recording is chance rather than the market.
    """
    from sklearn.mixture import GaussianMixture

    values = np.asarray(step_means, dtype=np.float64).reshape(-1, 1)
    if len(values) < MIN_FIT_STEPS or not np.isfinite(values).all() or np.ptp(values) == 0:
        raise InputError(f"AGC: a fit needs at least {MIN_FIT_STEPS} finite, varying step means")
    values = values - values.mean() if centre else values
    fits = [
        GaussianMixture(count, n_init=5, random_state=0).fit(values)
        for count in range(1, max_components + 1)
    ]
    best = min(fits, key=lambda fit: fit.bic(values))
    order = np.argsort(best.means_.ravel())
    weights, means, stds = (
        tuple(np.round(part.ravel()[order], 4).tolist())
        for part in (best.weights_, best.means_, np.sqrt(best.covariances_))
    )
    return Mixture(weights=weights, means=means, stds=stds)
