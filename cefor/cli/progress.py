"""Show progress on stderr."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

LOG_INTERVAL = 10.0  # seconds


def _progress_bar(total: int) -> Any:
    """Make a bar that vanishes when it stops. A single item gets only a spinner and the name of its stage."""
    from rich import progress
    from rich.console import Console

    columns: list[Any] = [progress.SpinnerColumn(), "{task.description}"]
    if total > 1:
        columns += [progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn()]
    return progress.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)


class Meter:
    """Counts finished items, with a bar where stderr is a terminal.

    Elsewhere it prints nothing, or with `in_logs` a line now and then.
    """

    def __init__(self, total: int, activity: str = "examining", in_logs: bool = False, hidden: bool = False) -> None:
        self._total = total
        self._activity = activity
        self._in_logs = in_logs
        self._done = 0
        self._last_logged = -LOG_INTERVAL
        self._bar: Any = None
        if sys.stderr.isatty() and not hidden:
            self._bar = _progress_bar(total)
            self._task = self._bar.add_task(activity, total=total)

    def __enter__(self) -> Self:
        if self._bar:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar:
            self._bar.stop()

    def describe(self, stage: str) -> None:
        if self._bar:
            self._bar.update(self._task, description=stage)

    def advance(self) -> None:
        """Count one more item."""
        self._done += 1
        if self._bar:
            self._bar.advance(self._task)
            return
        is_time = self._done == self._total or time.monotonic() - self._last_logged >= LOG_INTERVAL
        if self._in_logs and is_time:
            self._last_logged = time.monotonic()
            print(f"{self._activity}: {self._done} of {self._total}", file=sys.stderr, flush=True)

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Clear the bar while the block prints to the same terminal."""
        shares_the_terminal = self._bar and sys.stdout.isatty()
        if shares_the_terminal:
            self._bar.stop()
        yield
        if shares_the_terminal:
            self._bar.start()
