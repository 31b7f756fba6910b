"""Summaries of a run: CSV and JUnit XML. Rows wait on disk, so memory stays flat."""

import codecs
import csv
import json
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

from cefor.reports.files import output_error, replacing
from cefor.reports.phrases import (
    FINDINGS,
    OUTCOMES,
    Report,
    local_part,
    outcome,
    parameters_text,
    printable,
    sentence,
    spreadsheet_cell,
)

Row = dict[str, Any]

SUMMARY_MARKS = (b"path,sha256,command,", b'<testsuite name="cefor"', b"<title>cefor: case ")
COLUMNS = (
    "path", "sha256", "command", "status", "verdict", "reason", "family", "gamma", "alpha", "mu", "parameters",
    "evidence", "noise_sigma", "regions", "width", "height", "bit_depth", "warnings", "summary", "examined_rectangle",
)  # fmt: skip


def _row(report: Report) -> Row:
    result = report.get("result") or {}
    local, parameters = local_part(result), result.get("parameters", {})
    values = report["input"] | parameters | result | report
    return {name: values.get(name) for name in COLUMNS} | {
        "reason": report.get("reason") or report.get("error", {}).get("code"),
        "parameters": parameters_text(parameters),
        "regions": len(local["regions"]) if "regions" in local else None,
        "warnings": " ".join(warning["code"] for warning in report["warnings"]),
        "summary": sentence(report),
        "outcome": outcome(report),
        "examined_rectangle": ",".join(map(str, report["settings"].get("region") or ())),
    }


class Ledger:
    """One row per report, in input order."""

    def __init__(self, passed_over: Sequence[tuple[str, str]] = ()) -> None:
        self.passed_over = passed_over  # files and subfolders that were not examined, each with the reason
        self.counts: Counter[str] = Counter()
        self.complete = False
        self._spool = tempfile.SpooledTemporaryFile(1 << 18, "w+", encoding="ascii")  # noqa: SIM115

    def add(self, report: Report) -> None:
        self.counts[outcome(report)] += 1
        try:
            self._spool.write(json.dumps(_row(report)) + "\n")
        except OSError as error:
            raise output_error(tempfile.gettempdir(), error) from error

    def close(self) -> None:
        self._spool.close()

    def rows(self) -> Iterator[Row]:
        self._spool.seek(0)
        return map(json.loads, self._spool)

    def findings_first(self) -> Iterator[Row]:
        return (row for name in OUTCOMES if self.counts[name] for row in self.rows() if row["outcome"] == name)


def is_summary(path: str, marks: tuple[bytes, ...] = SUMMARY_MARKS) -> bool:
    """Whether a file is the CSV, JUnit file or index of an earlier run."""
    with suppress(OSError), open(path, "rb") as file:
        head = file.read(500)
        return any(mark in head for mark in marks)
    return False


def write_rows(path: str, columns: Sequence[str], rows: Callable[[], Iterator[Row]]) -> None:
    """CSV in UTF-8, with a byte-order mark only if a cell needs it, since spreadsheets otherwise guess the encoding."""
    plain = all(printable(row.get(name)).isascii() for row in rows() for name in columns)
    with replacing(path) as file:
        writer = csv.writer(codecs.getwriter("utf-8" if plain else "utf-8-sig")(file))
        writer.writerow(columns)
        writer.writerows([spreadsheet_cell(row.get(name)) for name in columns] for row in rows())


def write_csv(ledger: Ledger, path: str) -> None:
    write_rows(path, COLUMNS, ledger.rows)


def write_junit(ledger: Ledger, path: str) -> None:
    """A finding is a failure, an unreadable file an error, and what is inconclusive or was passed over is skipped."""
    from xml.etree import ElementTree

    counts, cut_short = ledger.counts, not ledger.complete
    tags = dict.fromkeys(FINDINGS, "failure") | {"error": "error", "inconclusive": "skipped"}
    totals = (
        f'tests="{counts.total() + len(ledger.passed_over) + cut_short}" '
        f'failures="{sum(counts[name] for name in FINDINGS)}" '
        f'errors="{counts["error"] + cut_short}" skipped="{counts["inconclusive"] + len(ledger.passed_over)}"'
    )
    with replacing(path) as file:
        file.write(f'<?xml version="1.0" encoding="utf-8"?>\n<testsuites><testsuite name="cefor" {totals}>\n'.encode())
        for row in ledger.rows():
            case = ElementTree.Element("testcase", classname=f"cefor.{row['command']}", name=printable(row["path"]))
            if row["outcome"] in tags:
                facts = (f"{name}: {printable(row[name])}" for name in COLUMNS if row[name] not in (None, ""))
                ElementTree.SubElement(case, tags[row["outcome"]], message=row["summary"]).text = "\n".join(facts)
            file.write(ElementTree.tostring(case, "unicode").encode() + b"\n")
        for name, reason in ledger.passed_over:
            case = ElementTree.Element("testcase", classname="cefor.not-examined", name=printable(name))
            ElementTree.SubElement(case, "skipped", message=reason)
            file.write(ElementTree.tostring(case, "unicode").encode() + b"\n")
        if cut_short:
            file.write(b'<testcase classname="cefor" name="run"><error message="The run ended early."/></testcase>\n')
        file.write(b"</testsuite></testsuites>\n")
