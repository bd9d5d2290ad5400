"""Episodes of several days, which are consecutive dates of one split."""

import numpy as np
from numpy.typing import NDArray

from pvstorage_env.data.days import Days
from pvstorage_env.errors import InputError

Rows = NDArray[np.intp]


def starts(days: Days, length: int, split: str) -> Rows:
    """Return the rows that begin `length` consecutive dates."""
    rows = np.arange(len(days))
    last_of_run = np.flatnonzero(np.append(np.diff(days.dates).astype(int) != 1, True))
    following = last_of_run[np.searchsorted(last_of_run, rows)] - rows + 1
    if following.max() < length:
        raise InputError(
            f"{days.name}: env.days = {length} needs {length} consecutive days in the {split} "
            f"split, whose longest run is {following.max()}, from "
            f"{days.dates[following.argmax()]}; lower env.days, or fill the missing days"
        )
    return rows[following >= length]


def apart(first_rows: Rows, length: int) -> Rows:
    """Return the earliest of these episodes that do not overlap."""
    kept: list[int] = []
    for row in first_rows.tolist():
        if not kept or row >= kept[-1] + length:
            kept.append(row)
    return np.array(kept, np.intp)


def rows_of(first_rows: Rows, length: int) -> Rows:
    """Return every day of the episodes that begin at these rows."""
    return (np.asarray(first_rows)[:, None] + np.arange(length)).ravel()
