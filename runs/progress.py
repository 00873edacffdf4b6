"""A progress bar with the time remaining, on standard error."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from time import monotonic

from numba.core import event
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, Task, TimeRemainingColumn

# Where standard error is a file or a pipe, a plain line stands in for the bar this often.
LINE_SECONDS = 10.0


@contextmanager
def progress_bar(
    unit: str, total: int, done: int = 0, *, shown: bool
) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with each further number of `unit` that is done.

    The pace is measured from the first call, or from the first after a kernel was compiled, so
    that the time remaining leaves out what happens only once.
    """
    if not shown:
        yield lambda count: None
        return
    console = Console(stderr=True, highlight=False)
    live = console.is_terminal or console.is_jupyter
    bar = Progress(
        *(BarColumn(), MofNCompleteColumn(), unit, TimeRemainingColumn(), "left"),
        console=console,
        transient=True,
        disable=not live,
        get_time=monotonic,
        # Rich would look back 30 seconds, which one simulation of a study can outlast.
        speed_estimate_period=math.inf,
    )
    task = bar.add_task("", total=total, completed=done)
    printed = monotonic()

    def advance(count: int) -> None:
        nonlocal printed
        if compilations.buffer:
            compilations.buffer.clear()
            bar.reset(task, completed=int(bar.tasks[0].completed))
        bar.advance(task, count)
        if not live and monotonic() - printed >= LINE_SECONDS:
            printed = monotonic()
            console.print(_line(bar.tasks[0], unit))

    with event.install_recorder("numba:compile") as compilations, bar if live else nullcontext():
        yield advance


def _line(task: Task, unit: str) -> str:
    count = f"{task.completed:,.0f}/{task.total:,.0f} {unit}"
    if task.time_remaining is None:
        return count
    minutes, seconds = divmod(int(task.time_remaining), 60)
    return f"{count}, {minutes}:{seconds:02} left"
