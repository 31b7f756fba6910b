"""Write the summaries of a run: CSV and JUnit XML.

Both carry checksums, so that a later run can tell its own untouched summary, which it may replace, from a file that
someone else wrote or added to.
"""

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
    result_of,
    sentence,
    spreadsheet_cell,
    triage_facts,
    witness_lines,
)

Row = dict[str, Any]

COLUMNS = (
    "path", "sha256", "command", "status", "verdict", "reason", "family", "gamma", "alpha", "mu", "parameters",
    "evidence", "noise_sigma", "regions", "width", "height", "bit_depth", "warnings", "summary", "examined_rectangle",
    *TRIAGE_COLUMNS, "accepted", "member", "document_sha256",
)  # fmt: skip
CHECKSUM = "checksum"  # the column after those
JUNIT_TAGS = {"inconsistent": "failure", "enhanced": "failure", "error": "error", "inconclusive": "skipped"}


class NotOurs(OutputError, SettingsError):
    """A summary would replace someone's file. Before a run that is wrong usage, and after it a failed write."""


def _curve_cells(report: Report) -> Row:
    """Fill the columns that describe the curve.

    A table has no room for cautions. So a best fit that is no finding is left out, and so is a formula that is not
    established.
    """
    if not has_curve(report):
        return {"parameters": ""}
    result = report["result"]
    parameters = fixed_parameters(result) if is_named(result) else {}
    return {
        "family": result["family"] if is_named(result) else "curve",
        "gamma": parameters.get("gamma"),
        "alpha": parameters.get("alpha"),
        "mu": parameters.get("mu"),
        "parameters": parameters_text(parameters),
        "noise_sigma": result.get("noise_sigma"),
    }


def _row(report: Report) -> Row:
    """Fill the `COLUMNS` for a report, and add the three fields that only the terminal's table and JUnit use."""
    source = report["input"]
    result = result_of(report)
    local = local_part(result)
    basis_of_verdict = local if outcome(report) == "inconsistent" else result

    row: Row = dict.fromkeys(COLUMNS)
    row |= {name: source.get(name) for name in ("path", "sha256", "width", "height", "bit_depth", "member")}
    row |= {name: report.get(name) for name in ("command", "status", "verdict")}
    row |= _curve_cells(report)
    row |= triage_facts(report)
    return row | {
        "reason": report.get("reason") or report.get("error", {}).get("code"),
        "evidence": basis_of_verdict.get("evidence"),
        "regions": len(local["regions"]) if "regions" in local else None,
        "warnings": " ".join(warning["code"] for warning in report["warnings"]),
        "summary": sentence(report),
        "examined_rectangle": ",".join(map(str, report["settings"].get("region") or ())),
        "accepted": "yes" if report.get("accepted") else None,
        "document_sha256": source.get("document", {}).get("sha256"),
        "outcome": outcome(report),
        "name": exhibit_name(source),
        "witness_labels": [label for label, _ in witness_lines(report)],
    }


class Results:
    """The results of a run, as one row per report in input order. The rows wait on disk, so that memory stays flat."""

    def __init__(self, not_examined: Sequence[tuple[str, str]] = ()) -> None:
        self.not_examined = not_examined  # files, subfolders and parts of documents, each with the reason
        self.counts: Counter[str] = Counter()  # by outcome
        self.accepted: Counter[str] = Counter()  # those of `counts` that the baseline holds
        self.reused = 0  # reports that --resume did not make again
        self.complete = False  # whether the run reached its last image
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
        """The counts that can fail a pipeline."""
        return self.counts - self.accepted

    def close(self) -> None:
        self._spool.close()

    def rows(self) -> Iterator[Row]:
        self._spool.seek(0)
        return map(json.loads, self._spool)

    def ranked(self, order: str, count: int) -> list[Row]:
        """Return the first rows in the order of `score`, or of `verdict` with the unreviewed findings at the top."""

        def rank(row: Row) -> tuple[float, ...]:
            by_score = -(row["score"] or 0)
            if order == "verdict":
                return bool(row["accepted"]), OUTCOMES.index(row["outcome"]), by_score
            return (by_score,)

        return heapq.nsmallest(count, self.rows(), key=rank)


def _row_checksum(cells: Iterable[object]) -> str:
    return f"c{zlib.crc32(json.dumps(list(cells)).encode()):08x}"  # the letter keeps spreadsheets from reading a number


def _junit_checksum_line(checksum: int) -> bytes:
    return f"<!-- cefor checksum {checksum:08x} -->\n".encode()


def _is_untouched_csv(path: str) -> bool:
    """Tell whether every row of a CSV ends in the checksum of the header and its other cells."""
    with open(path, encoding="utf-8-sig", newline="") as file:
        rows = csv.reader(file)
        header = next(rows, [])
        if not header or header[0] != COLUMNS[0] or header[-1] != CHECKSUM:
            return False
        return all(row[-1:] == [_row_checksum(header + row[:-1])] for row in rows)


def _is_untouched_junit(path: str) -> bool:
    """Tell whether a file's last line holds the checksum of all before it."""
    checksum = 0
    last_line = b""
    with open(path, "rb") as file:
        while line := file.readline(1 << 16):  # someone else's file may be huge, and have no line breaks
            checksum = zlib.crc32(last_line, checksum)
            last_line = line
    return last_line == _junit_checksum_line(checksum)


def require_replaceable(path: str) -> None:
    """Raise `NotOurs` unless `path` is free, an empty file, or a summary of cefor's to which nobody has added."""
    if not os.path.isfile(path) or not os.path.getsize(path):
        return
    for is_untouched in _is_untouched_csv, _is_untouched_junit:
        with suppress(OSError, ValueError, csv.Error):
            if is_untouched(path):
                return
    message = f"{path} exists, and is not a summary as this cefor wrote it. Move it away, or choose another name."
    raise NotOurs("would_overwrite", message)


def _cells(row: Row, columns: Sequence[str]) -> list[str]:
    cells: list[str] = []
    for name in columns:
        if name == CHECKSUM:
            cells.append(_row_checksum([*columns, *cells]))
        elif row.get(name) is None:
            cells.append("")
        else:
            cells.append(str(spreadsheet_cell(row[name])))
    return cells


def write_rows(path: str, columns: Sequence[str], rows: Callable[[], Iterator[Row]]) -> None:
    """Write a CSV in UTF-8. Unless it is all ASCII it gets a byte-order mark, which spreadsheets need."""
    is_ascii = all(printable(row.get(name)).isascii() for row in rows() for name in columns)
    encoder = codecs.getwriter("utf-8" if is_ascii else "utf-8-sig")
    with replacing(path) as file:
        writer = csv.writer(encoder(file))
        writer.writerow(columns)
        writer.writerows(_cells(row, columns) for row in rows())


def write_csv(results: Results, path: str) -> None:
    require_replaceable(path)
    write_rows(path, (*COLUMNS, CHECKSUM), results.rows)


def _junit_totals(results: Results) -> str:
    """Write the counts of the test suite. A run that ended early counts as one more test, with an error."""
    counts = results.unreviewed
    ended_early = 0 if results.complete else 1
    tests = results.counts.total() + len(results.not_examined) + ended_early
    failures = sum(counts[name] for name in FINDINGS)
    errors = counts["error"] + ended_early
    skipped = counts["inconclusive"] + len(results.not_examined)
    return f'tests="{tests}" failures="{failures}" errors="{errors}" skipped="{skipped}"'


def _junit_lines(results: Results) -> Iterator[str]:
    """Yield the XML. A finding is a failure, and what is inconclusive or was not examined is skipped."""
    from xml.etree.ElementTree import Element, SubElement, tostring

    yield '<?xml version="1.0" encoding="utf-8"?>'
    yield f'<testsuites><testsuite name="cefor" {_junit_totals(results)}>'
    for row in results.rows():
        case = Element("testcase", classname=f"cefor.{row['command']}", name=printable(row["name"]))
        if row["accepted"]:
            SubElement(case, "system-out").text = f"The baseline accepts this result. {row['summary']}"
        elif row["outcome"] in JUNIT_TAGS:
            facts = [f"{name}: {printable(row[name])}" for name in COLUMNS if row[name] not in (None, "")]
            SubElement(case, JUNIT_TAGS[row["outcome"]], message=row["summary"]).text = "\n".join(facts)
        yield tostring(case, "unicode")
    for name, reason in results.not_examined:
        case = Element("testcase", classname="cefor.not-examined", name=printable(name))
        SubElement(case, "skipped", message=reason)
        yield tostring(case, "unicode")
    if not results.complete:
        yield '<testcase classname="cefor" name="run"><error message="The run ended early."/></testcase>'
    yield "</testsuite></testsuites>"


def write_junit(results: Results, path: str) -> None:
    require_replaceable(path)
    checksum = 0
    with replacing(path) as file:
        for text in _junit_lines(results):
            line = f"{text}\n".encode()
            checksum = zlib.crc32(line, checksum)
            file.write(line)
        file.write(_junit_checksum_line(checksum))
