"""A progress bar on stderr, for terminals only."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self


class Meter:
    """Counts finished items. It does nothing, and imports nothing, when stderr is not a terminal."""

    def __init__(self, total: int, activity: str = "examining") -> None:
        self._bar: Any = None
        if sys.stderr.isatty():
            from rich import progress
            from rich.console import Console

            columns: list[Any] = [progress.SpinnerColumn(), "{task.description}"]
            if total > 1:
                columns += [progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn()]
            self._bar = progress.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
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
        if self._bar:
            self._bar.advance(self._task)

    @contextmanager
    def advancing(self) -> Iterator[None]:
        """Count one item, and clear the bar while its result is printed to the same terminal."""
        self.advance()
        hide = self._bar and sys.stdout.isatty()
        if hide:
            self._bar.stop()
        yield
        if hide:
            self._bar.start()
