"""Showing how many of a run's tasks have ended."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

_SECONDS_BETWEEN_LINES = 20


@contextmanager
def progress(label: str) -> Iterator[Callable[[int, int], None]]:
    """Give a function of the ended and the submitted tasks that moves a bar, or in a log writes a line."""
    console = Console(stderr=True)
    last_line = time.monotonic()

    def write(ended: int, submitted: int) -> None:
        nonlocal last_line
        if time.monotonic() - last_line > _SECONDS_BETWEEN_LINES:
            console.print(f"{label}: {ended} of {submitted} tasks", highlight=False)
            last_line = time.monotonic()

    if not console.is_terminal:
        yield write
        return
    columns = TextColumn(label), BarColumn(), MofNCompleteColumn(), "tasks", TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True, refresh_per_second=2) as bar:
        row = bar.add_task(label)
        yield lambda ended, submitted: bar.update(row, completed=ended, total=submitted)
