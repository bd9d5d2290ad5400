"""A progress bar on standard error."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    TextColumn,
    TimeRemainingColumn,
)

REFRESH_S = 0.1


@contextmanager
def progress_bar(
    title: str, total: int, shown: bool = True, done: int = 0
) -> Iterator[Callable[[int], None]]:
    """Yield a function that advances the bar. Nothing is shown if nothing is left to do."""
    if not shown or done >= total:
        yield lambda count: None
        return
    # No thread and no redirection of our own: Pyomo swaps the streams during a solve.
    bar = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeRemainingColumn(elapsed_when_finished=True),
        console=Console(stderr=True),
        auto_refresh=False,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    drawn = 0.0

    def advance(count: int) -> None:
        nonlocal drawn
        bar.advance(row, count)
        if time.monotonic() - drawn > REFRESH_S:
            bar.refresh()
            drawn = time.monotonic()

    with bar:
        row = bar.add_task(title, total=total, completed=done)
        yield advance
