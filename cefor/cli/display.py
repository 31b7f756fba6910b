"""Reports for people. Names and messages are passed as `Text`, so that nothing in them is read as markup."""

import errno
import textwrap
from itertools import islice

from rich.console import Console
from rich.table import Table
from rich.text import Text

from cefor.reports.summaries import Ledger
from cefor.reports.text import FINDINGS, OUTCOMES, Report, measurements, outcome, printable, sentence

STYLES = {"inconsistent": "bold red", "enhanced": "bold red", "error": "magenta", "inconclusive": "yellow"}
MOST_ROWS = 50


class Screen(Console):
    """A console that leaves a closed pipe for `cefor.cli.run` to handle."""

    def __init__(self, stderr: bool = False) -> None:
        super().__init__(stderr=stderr, markup=False, emoji=False, highlight=False)
        if not self.is_terminal:
            self.width = max(self.width, 120)

    def on_broken_pipe(self) -> None:
        raise BrokenPipeError(errno.EPIPE, "closed pipe")


def _label(name: str) -> Text:
    return Text(name.replace("_", " "), STYLES.get(name, "bold"))


def show_line(report: Report) -> None:
    """One line, for a run over many images."""
    text = sentence(report).removeprefix("Inconclusive")
    joint = "" if outcome(report) == "inconclusive" else ". "
    line = Text.assemble(printable(report["input"]["path"]), ": ", _label(outcome(report)), joint, text)
    Screen(stderr=report["status"] == "error").print(line, soft_wrap=True)


def show_report(report: Report) -> None:
    """The verdict, the numbers behind it, and what limits it."""
    show_line(report)
    if report["status"] == "error":
        return
    source, lines = report["input"], measurements(report)
    depth = f"{source['bit_depth']} bits ({source['bit_depth_basis']})"
    channel = source["metadata"].get("samples") or f"channel {source['channel']}"
    lines.append(("Image", f"{source['format']}, {source['width']} × {source['height']}, {depth}, {channel}"))
    lines += [("Warning", warning["message"]) for warning in report["warnings"]]
    if report["innocent_causes"]:
        lines.append(("Innocent causes", "; ".join(report["innocent_causes"])))
    screen, indent = Screen(), max(len(label) for label, _ in lines) + 4
    for label, value in lines:
        wrapped = ("\n" + " " * indent).join(textwrap.wrap(printable(value), max(screen.width - indent, 30)))
        screen.print(Text.assemble((f"  {label}".ljust(indent), "dim"), wrapped), soft_wrap=True)
    for name, file in report["outputs"].items():
        screen.print(Text(f"  Wrote {name}: {printable(file['path'])}", "dim"), soft_wrap=True)


def show_closing(ledger: Ledger, unvisited: int, out: str | None, table: bool) -> None:
    """The counts, after a table with findings first. Without the table they go to stderr."""
    screen = Screen(stderr=not table)
    if table:
        rows = Table("Verdict", box=None)
        rows.add_column("File", overflow="fold")
        rows.add_column("Detail", overflow="fold")
        for row in islice(ledger.findings_first(), MOST_ROWS):
            detail = f"regions: {row['regions']}" if row["regions"] else row["parameters"] or row["family"]
            detail = detail if row["outcome"] in FINDINGS else (row["reason"] or "").replace("_", " ")
            rows.add_row(_label(row["outcome"]), Text(printable(row["path"])), Text(detail))
        screen.print("", rows)
        if (more := ledger.counts.total() - MOST_ROWS) > 0:
            screen.print(f" … and {more} more; --csv lists them all.")
    parts = [f"{ledger.counts[name]} {name.replace('_', ' ')}" for name in OUTCOMES if ledger.counts[name]]
    parts += [f"{ledger.skipped} skipped as not images"] * bool(ledger.skipped)
    parts += [f"{unvisited} subfolders left alone without -r"] * bool(unvisited)
    screen.print(", ".join(parts) + (f". Outputs are in {printable(out)}" if out else "."), soft_wrap=True)
