"""Summaries of a run: CSV and JUnit XML. Rows wait on disk, so memory stays flat."""

import csv
import json
import tempfile
from collections import Counter
from collections.abc import Iterator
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

    def __init__(self) -> None:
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


def is_summary(path: str) -> bool:
    """Whether a file is the CSV, JUnit file or index of an earlier run."""
    with open(path, "rb") as file:
        head = file.read(500)
    return any(mark in head for mark in (b"path,sha256,command,", b'<testsuite name="cefor"', b"<title>cefor: case "))


def write_csv(ledger: Ledger, path: str) -> None:
    """UTF-8 with a byte-order mark only if a cell needs it, since spreadsheets otherwise guess the encoding."""
    import codecs

    plain = all(printable(row[name]).isascii() for row in ledger.rows() for name in COLUMNS)
    with replacing(path) as file:
        writer = csv.writer(codecs.getwriter("utf-8" if plain else "utf-8-sig")(file))
        writer.writerow(COLUMNS)
        writer.writerows([spreadsheet_cell(row[name]) for name in COLUMNS] for row in ledger.rows())


def write_junit(ledger: Ledger, path: str) -> None:
    """A finding is a failure, an unreadable file an error, and an inconclusive image is skipped."""
    from xml.etree import ElementTree

    counts, cut_short = ledger.counts, not ledger.complete
    tags = dict.fromkeys(FINDINGS, "failure") | {"error": "error", "inconclusive": "skipped"}
    totals = (
        f'tests="{counts.total() + cut_short}" failures="{sum(counts[name] for name in FINDINGS)}" '
        f'errors="{counts["error"] + cut_short}" skipped="{counts["inconclusive"]}"'
    )
    with replacing(path) as file:
        file.write(f'<?xml version="1.0" encoding="utf-8"?>\n<testsuites><testsuite name="cefor" {totals}>\n'.encode())
        for row in ledger.rows():
            case = ElementTree.Element("testcase", classname=f"cefor.{row['command']}", name=printable(row["path"]))
            if row["outcome"] in tags:
                facts = (f"{name}: {printable(row[name])}" for name in COLUMNS if row[name] not in (None, ""))
                ElementTree.SubElement(case, tags[row["outcome"]], message=row["summary"]).text = "\n".join(facts)
            file.write(ElementTree.tostring(case, "unicode").encode() + b"\n")
        if cut_short:
            file.write(b'<testcase classname="cefor" name="run"><error message="The run ended early."/></testcase>\n')
        file.write(b"</testsuite></testsuites>\n")
