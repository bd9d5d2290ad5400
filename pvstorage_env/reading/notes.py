"""What a reader did to the data, kept so that it can be said."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from pvstorage_env.reading.cells.dates import day_text

KINDS = ("Read", "Assumed", "Filled", "Dropped", "Simulated", "Warnings", "Result")
# Dropped days are kept apart from dropped rows, since a caller may need to warn of them.
LOST_DAYS = "Dropped days"
_LISTED_SPANS = 6


@dataclass(frozen=True)
class Notes:
    """Sentences by kind, each about a subject such as a series."""

    entries: dict[tuple[str, str], list[str]] = field(default_factory=dict)
    subject: str = ""

    def about(self, subject: str) -> "Notes":
        """Return a view that adds to the same notes under another subject."""
        return Notes(self.entries, subject)

    def add(self, kind: str, text: str) -> None:
        """Add a sentence; one that holds for several subjects is said once."""
        subjects = self.entries.setdefault((kind, text), [])
        if self.subject and self.subject not in subjects:
            subjects.append(self.subject)

    def __getitem__(self, kind: str) -> list[str]:
        """Return the sentences of a kind; a view returns only those about its subject."""
        return [
            f"{', '.join(subjects)}: {text}" if subjects and not self.subject else text
            for (each, text), subjects in self.entries.items()
            if each.startswith(kind) and self.subject in ("", *subjects)
        ]

    def __str__(self) -> str:
        return "\n".join("\n  ".join([kind, *self[kind]]) for kind in KINDS if self[kind])


def count_of(count: int, noun: str) -> str:
    """Return `1 day` or `1,200 days`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def days_text(days: Iterable[int]) -> str:
    """Count days since 1970, and list them as spans."""
    ordered = np.unique(np.fromiter(days, dtype=np.int64))
    runs = np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1)
    spans = [
        day_text(run[0]) + (f" to {day_text(run[-1])}" if len(run) > 1 else "")
        for run in runs[:_LISTED_SPANS]
    ]
    more = ", ..." if len(runs) > _LISTED_SPANS else ""
    return f"{count_of(len(ordered), 'day')} ({', '.join(spans)}{more})"


def duration_text(seconds: int) -> str:
    """Return a length of time in its largest whole unit."""
    for size, unit in ((3_600, "h"), (60, "min")):
        if seconds % size == 0:
            return f"{seconds // size} {unit}"
    return f"{seconds} s"
