"""Reports for people. Names and messages are passed as `Text`, so that nothing in them is read as markup."""

import errno
import textwrap
from itertools import islice

from rich.console import Console
from rich.table import Table
from rich.text import Text

from cefor.case.names import DATED_PAGE
from cefor.cli.sketch import curve_sketch, histogram_sketch
from cefor.reports.advice import meaning
from cefor.reports.phrases import (
    FINDINGS,
    OUTCOMES,
    Report,
    has_curve,
    local_part,
    measurements,
    outcome,
    printable,
    sentence,
    weighings,
)
from cefor.reports.summaries import Ledger

STYLES = {"inconsistent": "bold red", "enhanced": "bold red", "error": "magenta", "inconclusive": "yellow"}
MOST_ROWS = 50
INDENT = 19  # columns for a label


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


def show_line(report: Report, advise: bool = True) -> None:
    """One line, for a run over many images."""
    text = sentence(report).removeprefix("Inconclusive")
    text += f" {report['next_step']}" if advise and report.get("next_step") else ""
    joint = "" if outcome(report) == "inconclusive" else ". "
    line = Text.assemble(printable(report["input"]["path"]), ": ", _label(outcome(report)), joint, text)
    Screen(stderr=report["status"] == "error").print(line, soft_wrap=True)


def _sketches(report: Report, blocks: bool) -> list[tuple[str, list[str]]]:
    result = report["result"] or {}
    regions = [r["estimate"] for r in local_part(result).get("regions", ()) if r["estimate"]["family"] != "none"]
    drawn = [("Histogram", histogram_sketch(result["observed_histogram"], blocks))] if "family" in result else []
    top = 2 ** report["input"]["bit_depth"] - 1
    if has_curve(report):
        drawn.append(("Shape", curve_sketch(result["curve"], top, blocks)))
    elif regions:
        drawn.append(("Region's curve", curve_sketch(regions[0]["curve"], top, blocks)))
    return drawn


def show_report(report: Report) -> None:
    """The verdict, the numbers behind it, and what limits it."""
    show_line(report, advise=False)
    if report["status"] == "error":
        return
    source, screen = report["input"], Screen()
    lines = [("Meaning", " ".join(meaning(report)))]
    lines += [("Next", report["next_step"])] if report.get("next_step") else []
    lines += [("Evidence", f"{ask} {nats:.1f} nats; {needed:.1f} needed") for ask, nats, needed in weighings(report)]
    lines += [("Differs", region["summary"]) for region in local_part(report["result"] or {}).get("regions", ())]
    lines += measurements(report)
    depth = f"{source['bit_depth']} bits ({source['bit_depth_basis']})"
    channel = source["metadata"].get("samples") or f"channel {source['channel']}"
    lines.append(("Image", f"{source['format']}, {source['width']} × {source['height']}, {depth}, {channel}"))
    lines += [("Warning", warning["message"]) for warning in report["warnings"]]
    if report["innocent_causes"]:
        lines.append(("Innocent causes", "; ".join(report["innocent_causes"])))
    blocks = [(label, textwrap.wrap(printable(value), max(screen.width - INDENT, 30))) for label, value in lines]
    for label, rows in blocks + _sketches(report, screen.encoding.startswith("utf")):
        text = ("\n" + " " * INDENT).join(rows)
        screen.print(Text.assemble((f"  {label}".ljust(INDENT), "dim"), text), soft_wrap=True)
    for name, file in report["outputs"].items():
        path = file["path"].removesuffix("html") + DATED_PAGE if name == "page" else file["path"]
        screen.print(Text(f"  Wrote {name}: {printable(path)}", "dim"), soft_wrap=True)


def show_closing(ledger: Ledger, skipped: list[str], unvisited: list[str], out: str | None, table: bool) -> None:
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
    parts += [f"{len(skipped)} skipped as not images"] * bool(skipped)
    for paths, words in (skipped, "Skipped, not an image"), (unvisited, "Not entered without -r"):
        for path in paths[:MOST_ROWS]:
            screen.print(Text(f"{words}: {printable(path)}"), soft_wrap=True)
        if len(paths) > MOST_ROWS:
            screen.print(f"… and {len(paths) - MOST_ROWS} more, which the manifest under --out lists.")
    parts += [f"{len(unvisited)} subfolders left alone without -r"] * bool(unvisited)
    screen.print(", ".join(parts) + (f". Outputs are in {printable(out)}" if out else "."), soft_wrap=True)
