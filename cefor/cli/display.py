"""What a run prints, and when. Rich is imported only where people read, since it takes time to load."""

import os
import sys
from dataclasses import dataclass
from enum import Enum, auto
from typing import TYPE_CHECKING, Any

import click

from cefor.batch.inputs import Inputs
from cefor.case.names import MANIFEST
from cefor.reports.envelope import to_json
from cefor.reports.phrases import Report, percent, printable
from cefor.reports.summaries import Ledger

if TYPE_CHECKING:
    from rich.text import Text

    from cefor.cli.terminal import Screen

ONE_SCREEN = 20  # lines, which leaves room for the command and the next prompt in a window of 24


def warn(message: str) -> None:
    click.echo(printable(f"Warning: {message}"), err=True)


class Detail(Enum):
    """How much is printed about each image."""

    JSON = auto()
    LINE = auto()
    USUAL = auto()  # one screen for a single image, and a row of the table for each of many
    WHOLE = auto()


@dataclass(frozen=True)
class Display:
    detail: Detail
    inputs: Inputs
    out: str | None
    order: str  # of the table
    is_quiet: bool
    remark: str = ""  # on what applies to every image

    @classmethod
    def of(cls, given: dict[str, Any], inputs: Inputs, out: str | None) -> "Display":
        flags = {"as_json": Detail.JSON, "quiet": Detail.LINE, "verbose": Detail.WHOLE}
        detail = next((detail for flag, detail in flags.items() if given[flag]), Detail.USUAL)
        remarks = []
        if "false_alarm_rate" in given and len(inputs.paths) > 1:
            remarks.append(f"The thresholds aim at {percent(given['false_alarm_rate'])} false alarms.")
        if given["region"]:
            remarks.append(
                "Only the rectangle x {}, y {}, {} × {} of each image was examined.".format(*given["region"])
            )
        return cls(detail, inputs, out, given["sort"], given["quiet"], " ".join(remarks))

    @property
    def _is_single(self) -> bool:
        return len(self.inputs.paths) == 1

    def report(self, report: Report) -> None:
        """Show one image's report as soon as it is ready."""
        if self.detail is Detail.JSON:
            sys.stdout.write(to_json(report) + "\n")
            sys.stdout.flush()
            return
        from cefor.cli import one_report
        from cefor.cli.terminal import Screen

        has_failed = report["status"] == "error"
        screen = Screen(stderr=has_failed)
        if self.detail is Detail.LINE:
            screen.show([one_report.headline(report)])
        elif has_failed:
            screen.show(screen.wrapped(one_report.headline(report)))
        elif self.detail is Detail.WHOLE:
            screen.show(one_report.whole(screen, report))
        elif self._is_single:
            room = ONE_SCREEN - len(self._outputs(screen, "0" * 64))
            screen.show(one_report.on_one_screen(screen, report, room))

    def _hash_sentence(self, digest: str | None) -> str:
        assert self.out
        return f"For your notes, the SHA-256 of {os.path.join(self.out, MANIFEST)}: {digest}"

    def _outputs(self, screen: "Screen", digest: str | None) -> "list[Text]":
        if not self.out:
            return []
        where = screen.wrapped(f"Outputs are in {self.out}")
        return where + screen.wrapped(self._hash_sentence(digest))

    def closing(self, ledger: Ledger, digest: str | None) -> None:
        """The table, the counts and the manifest's hash. Beside JSON or a single report, the counts go to stderr."""
        inputs, is_json = self.inputs, self.detail is Detail.JSON
        has_table = len(inputs.paths) > 1 and not is_json
        passed_over = inputs.skipped or inputs.unvisited or inputs.parts_left_out
        has_counts = has_table or not inputs.paths or passed_over or ledger.reused
        if self.is_quiet or (is_json and not has_counts):
            if self.out and not self.is_quiet:
                click.echo(printable(self._hash_sentence(digest)), err=True)
            return
        from cefor.cli import many_reports
        from cefor.cli.terminal import Screen

        screen = Screen(stderr=not has_table)
        if has_table:
            screen.show(many_reports.table(screen, ledger, self.order))
        if has_counts:
            screen.show(many_reports.passed_over(screen, inputs))
            screen.show(screen.wrapped(f"{many_reports.totals(ledger, inputs)} {self.remark}"))
        screen = Screen(stderr=is_json)
        screen.show(self._outputs(screen, digest))
