"""The documents that cover a whole folder: the CSV of its current results, the index, and the case to print."""

import os
from collections.abc import Iterator

from cefor.case.manifest import Manifest, Record, addresses, hash_or_none
from cefor.case.names import CASE, DATED_PAGE, EXCLUDED, INDEX, NOT_ENTERED, RESULTS
from cefor.case.questions import WHOLE
from cefor.case.register import Register
from cefor.images.documents.members import Status, full_name
from cefor.reports.files import replacing
from cefor.reports.phrases import FINDINGS, OUTCOMES, TRIAGE_COLUMNS
from cefor.reports.places import concealed
from cefor.reports.summaries import write_rows

MOST_SECTIONS = 500  # exhibits; in a larger case the document has a section for the findings only
COLUMNS = (
    "exhibit", "label", "path", "sha256", "command", "question", "verdict", "reason", "summary", "note",
    "run", "report", *TRIAGE_COLUMNS, "member", "document_sha256",
)  # fmt: skip


def _with_page(manifest: Manifest, row: Record) -> Record:
    names = (f"{row['report'].removesuffix('json')}{suffix}" for suffix in (DATED_PAGE, "html"))
    return {"question": WHOLE} | row | {"page": next((name for name in names if name in manifest.files), None)}


def _exhibits(manifest: Manifest, register: Register, superseded: bool = False) -> list[Record]:
    """Each file with its results, that on the whole picture first."""
    found: dict[object, Record] = {}
    rows = sorted(manifest.exhibits(superseded), key=lambda row: (row.get("question", WHOLE) != WHOLE, row["run"] or 0))
    for row in rows:
        place, name = (row["place"], row.get("member")), full_name(row["path"], row.get("member"))
        entry = register.at(*place) or {"number": 0, "path": row["path"]}
        blank = {"label": "", "note": "", "earlier_labels": [], **entry, "name": name, "results": []}
        found.setdefault(entry["number"] or place, blank)["results"].append(_with_page(manifest, row | {"name": name}))
    for exhibit in found.values():
        exhibit["outcome"] = min((row["outcome"] for row in exhibit["results"]), key=OUTCOMES.index)
        exhibit["highest_score"] = max(row.get("score") or 0 for row in exhibit["results"])
    return sorted(found.values(), key=lambda exhibit: exhibit["number"])


def _page(manifest: Manifest, row: Record) -> bytes | None:
    """A result's dated page, or None if it is no longer as it was written."""
    path = os.path.join(manifest.folder, row["page"])
    if hash_or_none(path) != manifest.files[row["page"]]["sha256"]:
        return None
    with open(path, "rb") as file:
        return file.read()


def _sections(manifest: Manifest, exhibits: list[Record]) -> Iterator[tuple[Record, list[tuple[Record, bytes | None]]]]:
    for exhibit in exhibits:
        rows = [row for row in exhibit["results"] if (row["page"] or "").endswith(DATED_PAGE)]
        if rows and (len(exhibits) <= MOST_SECTIONS or exhibit["outcome"] in FINDINGS):
            yield exhibit, [(row, _page(manifest, row)) for row in rows]


def _unreported(manifest: Manifest, rows: list[Record]) -> list[Record]:
    """The files, subfolders and parts of documents that have no report, each with its `name` and any `cause`."""
    reported = {row["sha256"] for row in rows}
    opened = {row["document_sha256"] for row in rows if "document_sha256" in row}
    entered = {os.path.dirname(entry["place"]) for entry in manifest.inputs()}
    found: dict[tuple[str, str | None], Record] = {}
    for entry in manifest.inputs():
        address, status = addresses(entry)[-1], entry["status"]
        if (
            (status == "skipped" and entry["sha256"] not in opened)
            or status == EXCLUDED
            or (status == "refused" and entry["sha256"] not in reported)
            or (status == NOT_ENTERED and concealed(entry["place"], 0) not in entered)
        ):
            found[address, None] = {"cause": None} | entry | {"name": entry["path"]}
        for part in entry.get("members", ()):
            if part["status"] in (Status.SKIPPED, Status.LISTED):
                found[address, part["member"]] = entry | part | {"name": full_name(entry["path"], part["member"])}
    return list(found.values())


def write_documents(manifest: Manifest, html: bool) -> Iterator[str]:
    """Write each document, and yield its name."""
    register = Register(manifest)
    exhibits = _exhibits(manifest, register)
    rows = [
        exhibit | row | {"exhibit": exhibit["number"] or "", "verdict": row["outcome"], "summary": row["sentence"]}
        for exhibit in exhibits
        for row in exhibit["results"]
    ]
    write_rows(os.path.join(manifest.folder, RESULTS), COLUMNS, lambda: iter(rows))
    yield RESULTS
    if not html:
        return
    from cefor.reports.pages import Case, case_document, index_page

    earlier = _exhibits(manifest, register, superseded=True)
    case = Case(exhibits, earlier, _unreported(manifest, rows), manifest.runs, len(exhibits) > MOST_SECTIONS)
    for name, pieces in (INDEX, index_page(case)), (CASE, case_document(case, _sections(manifest, exhibits))):
        with replacing(os.path.join(manifest.folder, name)) as file:
            file.writelines(piece.encode() for piece in pieces)
        yield name
