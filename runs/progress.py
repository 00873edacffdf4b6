"""A progress bar with the time remaining, on standard error."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

# Where standard error is a file or a pipe, a plain line stands in for the bar this often.
LINE_SECONDS = 10.0


@contextmanager
def progress_bar(
    unit: str, total: int, done: int = 0, *, shown: bool
) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with each further number of `unit` that is done."""
    console = Console(stderr=True)
    if not shown:
        yield lambda count: None
    elif console.is_terminal or console.is_jupyter:
        columns = (BarColumn(), MofNCompleteColumn(), unit, TimeRemainingColumn(), "left")
        with Progress(*columns, console=console, transient=True) as bar:
            task = bar.add_task("", total=total, completed=done)
            yield lambda count: bar.advance(task, count)
    else:
        yield _Lines(console, unit, total, done).advance


class _Lines:
    def __init__(self, console: Console, unit: str, total: int, done: int) -> None:
        self._console, self._unit, self._total = console, unit, total
        self._done = self._done_at_start = done
        self._started = self._printed = time.monotonic()

    def advance(self, count: int) -> None:
        self._done += count
        now, news = time.monotonic(), self._done - self._done_at_start
        if news and now - self._printed >= LINE_SECONDS:
            self._printed = now
            minutes, seconds = divmod(
                round((now - self._started) / news * (self._total - self._done)), 60
            )
            self._console.print(
                f"{self._done:,}/{self._total:,} {self._unit}, {minutes}:{seconds:02} left",
                highlight=False,
            )
