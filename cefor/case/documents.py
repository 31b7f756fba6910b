"""Write the documents that cover a whole folder: the CSV of its current results, the index, and the case to print."""

import os
from collections.abc import Iterator

from cefor.case.manifest import Manifest, Record, addresses
from cefor.case.names import CASE, DATED_PAGE, EXCLUDED, INDEX, NOT_ENTERED, RESULTS
from cefor.case.questions import WHOLE
from cefor.case.register import Register
from cefor.images.documents.members import Status, full_name
from cefor.reports.files import replacing
from cefor.reports.phrases import FINDINGS, OUTCOMES, TRIAGE_COLUMNS
from cefor.reports.places import concealed
from cefor.reports.summaries import write_rows

MOST_SECTIONS = 500  # exhibits; in a larger case the printed document has a section for the findings only
COLUMNS = (
    "exhibit", "label", "path", "sha256", "command", "question", "verdict", "reason", "summary", "note",
    "run", "report", *TRIAGE_COLUMNS, "member", "document_sha256",
)  # fmt: skip


def _page_name(manifest: Manifest, report_name: str) -> str | None:
    """Return the name of a report's page if it has one, and the dated page where there are two."""
    stem = report_name.removesuffix(".json")
    for name in f"{stem}.{DATED_PAGE}", f"{stem}.html":
        if name in manifest.files:
            return name
    return None


def _exhibits(manifest: Manifest, register: Register, superseded: bool = False) -> list[Record]:
    """Group the current results, or the superseded ones, by exhibit.

    Each exhibit is its entry in the register, with its `results`, the gravest `outcome` among them, and their
    `highest_score`. The result on the whole picture comes first.
    """
    results = [{"question": WHOLE} | row for row in manifest.results(superseded)]
    results.sort(key=lambda result: (result["question"] != WHOLE, result["run"] or 0))

    exhibits: dict[object, Record] = {}
    for result in results:
        member = result.get("member")
        result["page"] = _page_name(manifest, result["report"])
        entry = register.at(result["place"], member) or {"number": 0, "path": result["path"]}
        key = entry["number"] or (result["place"], member)
        if key not in exhibits:
            exhibits[key] = {"label": "", "note": "", "earlier_labels": [], **entry, "results": []}
        exhibits[key]["results"].append(result)

    for exhibit in exhibits.values():
        exhibit["outcome"] = min((result["outcome"] for result in exhibit["results"]), key=OUTCOMES.index)
        exhibit["highest_score"] = max(result.get("score") or 0 for result in exhibit["results"])
    return sorted(exhibits.values(), key=lambda exhibit: exhibit["number"])


def _read_page(manifest: Manifest, name: str) -> bytes | None:
    """Read a result's page, or return None if it is no longer as it was written."""
    if not manifest.is_intact(name):
        return None
    with open(os.path.join(manifest.folder, name), "rb") as file:
        return file.read()


def _sections(manifest: Manifest, exhibits: list[Record]) -> Iterator[tuple[Record, list[tuple[Record, bytes | None]]]]:
    """Yield each exhibit that gets a section in the printed case, with its results and their dated pages."""
    is_abridged = len(exhibits) > MOST_SECTIONS
    for exhibit in exhibits:
        if is_abridged and exhibit["outcome"] not in FINDINGS:
            continue
        results = [result for result in exhibit["results"] if (result["page"] or "").endswith(DATED_PAGE)]
        if results:
            yield exhibit, [(result, _read_page(manifest, result["page"])) for result in results]


def _unreported(manifest: Manifest, results: list[Record]) -> list[Record]:
    """List the files, subfolders and parts of documents that have no report, each with its `name`.

    What one run left out and another examined is not listed.
    """
    inputs = manifest.inputs()
    reported = {result["sha256"] for result in results}
    opened = {result["document_sha256"] for result in results if "document_sha256" in result}
    entered = {os.path.dirname(record["place"]) for record in inputs}

    def has_no_report(record: Record) -> bool:
        status = record["status"]
        if status == "skipped":
            return record["sha256"] not in opened
        if status == "refused":
            return record["sha256"] not in reported
        if status == NOT_ENTERED:
            return concealed(record["place"], shown=0) not in entered
        return bool(status == EXCLUDED)

    found: dict[tuple[str, str | None], Record] = {}
    for record in inputs:
        address = addresses(record)[-1]
        if has_no_report(record):
            found[address, None] = record | {"name": record["path"]}
        for part in record.get("members", ()):
            if part["status"] in (Status.SKIPPED, Status.LISTED):
                found[address, part["member"]] = record | part | {"name": full_name(record["path"], part["member"])}
    return list(found.values())


def _csv_row(exhibit: Record, result: Record) -> Record:
    renamed = {"exhibit": exhibit["number"] or "", "verdict": result["outcome"], "summary": result["sentence"]}
    return exhibit | result | renamed


def _write_page(path: str, pieces: Iterator[str]) -> None:
    with replacing(path) as file:
        file.writelines(piece.encode() for piece in pieces)


def write_documents(manifest: Manifest, html: bool) -> Iterator[str]:
    """Write the documents one by one, and yield the name of each once it is written."""
    register = Register(manifest)
    exhibits = _exhibits(manifest, register)
    rows = [_csv_row(exhibit, result) for exhibit in exhibits for result in exhibit["results"]]
    write_rows(os.path.join(manifest.folder, RESULTS), COLUMNS, lambda: iter(rows))
    yield RESULTS
    if not html:
        return

    from cefor.reports.pages import Case, case_document, index_page

    case = Case(
        exhibits=exhibits,
        superseded=_exhibits(manifest, register, superseded=True),
        unreported=_unreported(manifest, rows),
        runs=manifest.runs,
        is_abridged=len(exhibits) > MOST_SECTIONS,
    )
    _write_page(os.path.join(manifest.folder, INDEX), index_page(case))
    yield INDEX
    _write_page(os.path.join(manifest.folder, CASE), case_document(case, _sections(manifest, exhibits)))
    yield CASE
