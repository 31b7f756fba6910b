"""Decide what a run prints, and when. Rich takes time to load, so it is imported only where people read the output."""

import os
import sys
from dataclasses import dataclass
from enum import Enum, auto
from typing import TYPE_CHECKING, Any

import click

from cefor.batch.inputs import Inputs
from cefor.case.names import MANIFEST
from cefor.reports.envelope import to_json
from cefor.reports.phrases import Report, percent, printable, rectangle_text
from cefor.reports.summaries import Results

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


def _detail_for(options: dict[str, Any]) -> Detail:
    if options["as_json"]:
        return Detail.JSON
    if options["quiet"]:
        return Detail.LINE
    if options["verbose"]:
        return Detail.WHOLE
    return Detail.USUAL


@dataclass(frozen=True)
class Display:
    """Prints each report as it comes, and the closing lines of the run."""

    detail: Detail
    inputs: Inputs
    out: str | None
    order: str  # of the table
    is_quiet: bool  # which can go with JSON too
    remark: str  # on what applies to every image

    @classmethod
    def of(cls, options: dict[str, Any], inputs: Inputs, out: str | None) -> "Display":
        remarks = []
        if "false_alarm_rate" in options and len(inputs.entries) > 1:
            remarks.append(f"The thresholds aim at {percent(options['false_alarm_rate'])} false alarms.")
        if options["region"]:
            remarks.append(f"Only the rectangle {rectangle_text(options['region'])} of each image was examined.")
        return cls(
            detail=_detail_for(options),
            inputs=inputs,
            out=out,
            order=options["sort"],
            is_quiet=options["quiet"],
            remark=" ".join(remarks),
        )

    def show_report(self, report: Report) -> None:
        """Print one image's report. For people, an error goes to stderr."""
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
        elif len(self.inputs.entries) == 1:
            closing_lines = self._output_lines(screen, manifest_hash="0" * 64)
            screen.show(one_report.on_one_screen(screen, report, room=ONE_SCREEN - len(closing_lines)))

    def show_closing(self, results: Results, manifest_hash: str | None) -> None:
        """Print the table, the counts and the manifest's hash.

        Where there is no table, the counts go to stderr. Beside JSON, everything does.
        """
        if self.is_quiet:
            return
        inputs = self.inputs
        is_json = self.detail is Detail.JSON
        has_table = len(inputs.entries) > 1 and not is_json
        has_left_out = inputs.skipped or inputs.unvisited or inputs.parts_left_out
        has_counts = has_table or has_left_out or results.reused or not inputs.entries
        if is_json and not has_counts:
            if self.out:
                click.echo(printable(self._hash_sentence(manifest_hash)), err=True)
            return

        from cefor.cli import many_reports
        from cefor.cli.terminal import Screen

        screen = Screen(stderr=not has_table)
        if has_table:
            screen.show(many_reports.table(screen, results, self.order))
        if has_counts:
            screen.show(many_reports.left_out(screen, inputs))
            screen.show(screen.wrapped(f"{many_reports.totals(results, inputs)} {self.remark}"))
        screen = Screen(stderr=is_json)
        screen.show(self._output_lines(screen, manifest_hash))

    def _hash_sentence(self, manifest_hash: str | None) -> str:
        assert self.out
        return f"For your notes, the SHA-256 of {os.path.join(self.out, MANIFEST)}: {manifest_hash}"

    def _output_lines(self, screen: "Screen", manifest_hash: str | None) -> "list[Text]":
        if not self.out:
            return []
        return screen.wrapped(f"Outputs are in {self.out}") + screen.wrapped(self._hash_sentence(manifest_hash))
