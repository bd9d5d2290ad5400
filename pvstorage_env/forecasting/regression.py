"""Ridge regression that a price spike cannot carry away.

It is a few lines of NumPy, so that the forecasts of a released env stay the same whichever
version of a learning library is installed.
"""

import numpy as np
from numpy.typing import NDArray

from pvstorage_env.data.days import Floats

# The ridge counts as this many observations that say a term has no effect.
PRIOR_ROWS = 60.0
ROUNDS = 3


def fit_weights(terms: Floats, target: Floats, knee: float | None = None) -> Floats:
    """Return the weights of `terms` (..., count) that predict `target` (...).

    With a `knee`, errors beyond that multiple of the mean error count by their size rather than
    its square, which is Huber's loss.
    """
    rows, wanted = terms.reshape(-1, terms.shape[-1]), target.ravel()
    trust = np.ones(len(rows))
    weights: NDArray[np.floating] = np.zeros(rows.shape[1])
    for _ in range(ROUNDS if knee else 1):
        if knee:
            errors = np.abs(wanted - rows @ weights)
            trust = 1 / np.maximum(errors / max(knee * errors.mean(), 1e-12), 1)
        scaled = rows * np.sqrt(trust)[:, None]
        gram = scaled.T @ scaled
        ridge = PRIOR_ROWS * np.diag(gram) / len(rows) + 1e-9
        weights = np.linalg.solve(gram + np.diag(ridge), rows.T @ (trust * wanted))
    # Rounding hides the last digits, which depend on the machine's linear algebra.
    return weights.round(7).astype(np.float64)


def quantiles(errors: Floats, levels: Floats) -> Floats:
    """Return the errors' quantiles, which are 0 if there are none."""
    return np.quantile(errors, levels).round(6) if errors.size else np.zeros(len(levels))
