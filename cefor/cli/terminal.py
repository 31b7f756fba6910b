"""Print lines in the terminal. Nothing in a name or a message is ever read as markup or as a control code."""

import errno
import os
import re
import shutil
import sys
from collections.abc import Iterable

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from cefor.reports.phrases import printable

STYLES = {"inconsistent": "bold red", "enhanced": "bold red", "error": "magenta", "inconclusive": "yellow"}
NARROWEST, WIDEST = 40, 120  # columns; longer lines are hard to read


def verdict_text(outcome: str, accepted: bool = False) -> Text:
    """Give a verdict its colour. One that the baseline has `accepted` is dimmed."""
    words = outcome.replace("_", " ")
    if accepted:
        return Text(f"{words} (accepted)", "dim")
    return Text(words, STYLES.get(outcome, "bold"))


class Screen(Console):
    """A console that fits text to the window. In a pipe or a log, lines stay whole unless COLUMNS is set."""

    def __init__(self, stderr: bool = False) -> None:
        super().__init__(stderr=stderr, markup=False, emoji=False, highlight=False)
        stream = sys.stderr if stderr else sys.stdout
        self.has_window = stream.isatty() or bool(os.environ.get("COLUMNS"))
        self.columns = sys.maxsize
        if self.has_window:
            self.columns = min(max(shutil.get_terminal_size().columns, NARROWEST), WIDEST)

    def on_broken_pipe(self) -> None:
        """Leave a closed pipe to `invoke`. Rich would exit at once, before the run has closed its folder."""
        raise BrokenPipeError(errno.EPIPE, "closed pipe")

    def wrapped(self, text: Text | str, prefix: Text | str = "") -> list[Text]:
        """Wrap `text` after `prefix`, and indent its further lines as far. A long word or path stays whole."""
        if isinstance(text, str):
            text = Text(printable(text))
        if isinstance(prefix, str):
            prefix = Text(prefix, "dim")
        room = max(self.columns - prefix.cell_len, NARROWEST // 2)

        breaks = []
        line_start = 0
        for word in re.finditer(r"[^ ]+", text.plain):
            if word.start() > line_start and cell_len(text.plain[line_start : word.end()]) > room:
                line_start = word.start()
                breaks.append(line_start)

        lines = []
        for part in text.divide(breaks):
            part.rstrip()
            lines.append(Text.assemble(prefix, part))
            prefix = Text(" " * prefix.cell_len)
        return lines

    def show(self, lines: Iterable[Text]) -> None:
        for line in lines:
            self.print(line, soft_wrap=True)
