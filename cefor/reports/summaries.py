"""Summaries of a run: CSV and JUnit XML. Rows wait on disk, so memory stays flat."""

import codecs
import csv
import heapq
import json
import os
import tempfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

from cefor.errors import OutputError, SettingsError
from cefor.reports.files import output_error, replacing
from cefor.reports.phrases import (
    FINDINGS,
    OUTCOMES,
    TRIAGE_COLUMNS,
    Report,
    exhibit_name,
    fixed_parameters,
    has_curve,
    is_named,
    local_part,
    outcome,
    parameters_text,
    printable,
    sentence,
    spreadsheet_cell,
    triage_facts,
    witness_lines,
)

Row = dict[str, Any]

CHECKSUM = "checksum"  # the last column
COLUMNS = (
    "path", "sha256", "command", "status", "verdict", "reason", "family", "gamma", "alpha", "mu", "parameters",
    "evidence", "noise_sigma", "regions", "width", "height", "bit_depth", "warnings", "summary", "examined_rectangle",
    *TRIAGE_COLUMNS, "accepted", "member", "document_sha256",
)  # fmt: skip


class NotOurs(OutputError, SettingsError):
    """A summary would replace someone's file. Before a run that is wrong usage, and after it a failed write."""


def _evidence(report: Report) -> float | None:
    """Nats for what the verdict is about: the regions if there are any, and else the result's own."""
    result = report.get("result") or {}
    return (local_part(result) if outcome(report) == "inconsistent" else result).get("evidence")


def _row(report: Report) -> Row:
    result = report.get("result") or {}
    local = local_part(result)
    fit = result if has_curve(report) else {}  # a best fit that is no finding would be quoted without its caution
    if fit and not is_named(fit):
        fit = fit | {"family": "curve", "parameters": {}}  # so would a formula that is not established
    parameters = fixed_parameters(fit) if fit else {}
    values = report["input"] | parameters | fit | report | triage_facts(report)
    return {name: values.get(name) for name in COLUMNS} | {
        "reason": report.get("reason") or report.get("error", {}).get("code"),
        "evidence": _evidence(report),
        "parameters": parameters_text(parameters),
        "regions": len(local["regions"]) if "regions" in local else None,
        "warnings": " ".join(warning["code"] for warning in report["warnings"]),
        "summary": sentence(report),
        "accepted": "yes" if report.get("accepted") else None,
        "outcome": outcome(report),
        "name": exhibit_name(report["input"]),
        "witness_labels": [label for label, _ in witness_lines(report)],
        "document_sha256": report["input"].get("document", {}).get("sha256"),
        "examined_rectangle": ",".join(map(str, report["settings"].get("region") or ())),
    }


class Ledger:
    """One row per report, in input order."""

    def __init__(self, passed_over: Sequence[tuple[str, str]] = ()) -> None:
        self.passed_over = passed_over  # files and subfolders that were not examined, each with the reason
        self.counts: Counter[str] = Counter()
        self.accepted: Counter[str] = Counter()  # those of `counts` that the baseline holds
        self.reused = 0  # reports that --resume did not make again
        self.complete = False
        self._spool = tempfile.SpooledTemporaryFile(1 << 18, "w+", encoding="ascii")  # noqa: SIM115

    def add(self, report: Report) -> None:
        self.counts[outcome(report)] += 1
        if report.get("accepted"):
            self.accepted[outcome(report)] += 1
        try:
            self._spool.write(json.dumps(_row(report)) + "\n")
        except OSError as error:
            raise output_error(tempfile.gettempdir(), error) from error

    @property
    def unreviewed(self) -> Counter[str]:
        """The counts that can fail a gate."""
        return self.counts - self.accepted

    def close(self) -> None:
        self._spool.close()

    def rows(self) -> Iterator[Row]:
        self._spool.seek(0)
        return map(json.loads, self._spool)

    def ranked(self, order: str, count: int) -> list[Row]:
        """The first rows by `verdict`, with unreviewed findings at the top, or by `score` alone."""

        def rank(row: Row) -> tuple[float, ...]:
            by_verdict = (bool(row["accepted"]), OUTCOMES.index(row["outcome"])) if order == "verdict" else ()
            return *by_verdict, -(row["score"] or 0)

        return heapq.nsmallest(count, self.rows(), key=rank)


def _checksum(cells: Iterable[object]) -> str:
    return f"c{zlib.crc32(json.dumps(list(cells)).encode()):08x}"  # the letter keeps spreadsheets from reading a number


def _is_untouched_csv(path: str) -> bool:
    with open(path, encoding="utf-8-sig", newline="") as file:
        rows = csv.reader(file)
        header = next(rows, [])
        has_checksums = header[:1] + header[-1:] == [COLUMNS[0], CHECKSUM]
        return has_checksums and all(row[-1:] == [_checksum(header + row[:-1])] for row in rows)


def _junit_ending(checksum: int) -> bytes:
    return f"<!-- cefor checksum {checksum:08x} -->\n".encode()


def _is_untouched_junit(path: str) -> bool:
    checksum, last = 0, b""
    with open(path, "rb") as file:
        for line in iter(lambda: file.readline(1 << 16), b""):
            checksum, last = zlib.crc32(last, checksum), line
    return last == _junit_ending(checksum)


def require_replaceable(path: str) -> None:
    """cefor replaces an empty file, or a summary of its own whose checksums show that nobody has added to it."""
    if not os.path.isfile(path) or not os.path.getsize(path):
        return
    for is_untouched in _is_untouched_csv, _is_untouched_junit:
        with suppress(OSError, ValueError, csv.Error):
            if is_untouched(path):
                return
    message = f"{path} exists, and is not a summary as this cefor wrote it. Move it away, or choose another name."
    raise NotOurs("would_overwrite", message)


def _cells(row: Row, columns: Sequence[str]) -> list[str]:
    cells = ["" if row.get(name) is None else str(spreadsheet_cell(row[name])) for name in columns if name != CHECKSUM]
    return [*cells, _checksum([*columns, *cells])] if CHECKSUM in columns else cells


def write_rows(path: str, columns: Sequence[str], rows: Callable[[], Iterator[Row]]) -> None:
    """CSV in UTF-8, with a byte-order mark only if a cell needs it, since spreadsheets otherwise guess the encoding."""
    plain = all(printable(row.get(name)).isascii() for row in rows() for name in columns)
    with replacing(path) as file:
        writer = csv.writer(codecs.getwriter("utf-8" if plain else "utf-8-sig")(file))
        writer.writerow(columns)
        writer.writerows(_cells(row, columns) for row in rows())


def write_csv(ledger: Ledger, path: str) -> None:
    require_replaceable(path)
    write_rows(path, (*COLUMNS, CHECKSUM), ledger.rows)


def _junit_pieces(ledger: Ledger) -> Iterator[str]:
    """A finding is a failure, an unreadable file an error, and what is inconclusive or was passed over is skipped."""
    from xml.etree import ElementTree

    counts, cut_short = ledger.unreviewed, not ledger.complete
    tags = dict.fromkeys(FINDINGS, "failure") | {"error": "error", "inconclusive": "skipped"}
    totals = (
        f'tests="{ledger.counts.total() + len(ledger.passed_over) + cut_short}" '
        f'failures="{sum(counts[name] for name in FINDINGS)}" '
        f'errors="{counts["error"] + cut_short}" skipped="{counts["inconclusive"] + len(ledger.passed_over)}"'
    )
    yield f'<?xml version="1.0" encoding="utf-8"?>\n<testsuites><testsuite name="cefor" {totals}>'
    for row in ledger.rows():
        case = ElementTree.Element("testcase", classname=f"cefor.{row['command']}", name=printable(row["name"]))
        if row["accepted"]:
            ElementTree.SubElement(case, "system-out").text = f"The baseline accepts this result. {row['summary']}"
        elif row["outcome"] in tags:
            facts = (f"{name}: {printable(row[name])}" for name in COLUMNS if row[name] not in (None, ""))
            ElementTree.SubElement(case, tags[row["outcome"]], message=row["summary"]).text = "\n".join(facts)
        yield ElementTree.tostring(case, "unicode")
    for name, reason in ledger.passed_over:
        case = ElementTree.Element("testcase", classname="cefor.not-examined", name=printable(name))
        ElementTree.SubElement(case, "skipped", message=reason)
        yield ElementTree.tostring(case, "unicode")
    if cut_short:
        yield '<testcase classname="cefor" name="run"><error message="The run ended early."/></testcase>'
    yield "</testsuite></testsuites>"


def write_junit(ledger: Ledger, path: str) -> None:
    require_replaceable(path)
    checksum = 0
    with replacing(path) as file:
        for piece in _junit_pieces(ledger):
            line = f"{piece}\n".encode()
            checksum = zlib.crc32(line, checksum)
            file.write(line)
        file.write(_junit_ending(checksum))
