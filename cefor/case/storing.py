"""Put files into an output folder, so that nothing is lost or changed in silence."""

import hashlib
import os
from collections.abc import Iterable

from cefor.case.jobs import Job, output_stem, stored_report
from cefor.case.manifest import Change, Record, hash_or_none, input_record, journalled, locked, name_in
from cefor.case.names import DATED_PAGE, SUPERSEDED
from cefor.case.questions import question_in
from cefor.errors import OutputError
from cefor.reports.envelope import to_json
from cefor.reports.files import output_error, write_file
from cefor.reports.phrases import Report, local_part, outcome, sentence, triage_facts
from cefor.reports.places import place_in

SUFFIXES = {"curve": "curve.csv", "histogram": "histogram.csv", "page": "html"}  # all others are <name>.png


def sha256_of(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def output_path(stem: str, name: str) -> str:
    return f"{stem}.{SUFFIXES.get(name, f'{name}.png')}"


def index_row(report: Report) -> Record:
    source = report["input"]
    facts = {"path": source["path"], "sha256": source.get("sha256"), "command": report["command"]}
    facts["place"] = place_in(source)
    if "member" in source:
        facts |= {"member": source["member"], "document_sha256": source["document"]["sha256"]}
    facts |= {
        "question": question_in(report),
        "reason": report.get("reason"),
        "causes": report.get("innocent_causes", []),
    }
    return facts | triage_facts(report) | {"outcome": outcome(report), "sentence": sentence(report)}


def plan_moves(folder: str, run: int, paths: Iterable[str]) -> dict[str, list[str]]:
    """Where the existing files among `paths` go under `superseded/`. They stay together, and replace nothing."""
    found = {name_in(folder, path): hash_or_none(path) or "" for path in paths if os.path.isfile(path)}
    place, attempt = f"{SUPERSEDED}/run-{run}", 1
    while any(os.path.lexists(os.path.join(folder, place, name)) for name in found):
        attempt += 1
        place = f"{SUPERSEDED}/run-{run}.{attempt}"
    return {name: [f"{place}/{name}", digest] for name, digest in found.items()}


def make_moves(folder: str, moves: dict[str, list[str]]) -> None:
    for name, (target, _) in moves.items():
        try:
            os.makedirs(os.path.dirname(os.path.join(folder, target)), exist_ok=True)
            os.rename(os.path.join(folder, name), os.path.join(folder, target))
        except OSError as error:
            raise output_error(os.path.join(folder, target), error) from error


def _earlier_files(stem: str) -> list[str]:
    """The stored report, which goes first so that it never stands without its outputs, and those."""
    outputs = (stored_report(f"{stem}.json") or {}).get("outputs")
    names = map(os.path.basename, outputs) if isinstance(outputs, dict) else ()
    return [f"{stem}.json", f"{stem}.{DATED_PAGE}", *(output_path(stem, name) for name in names)]


def _contents(
    job: Job, stem: str, report: Report, files: dict[str, bytes], figures: dict[str, bytes]
) -> dict[str, bytes]:
    """Every file by its path, with the report completed. It comes last, so that its presence vouches for the rest."""
    contents = {}

    def add(name: str, content: bytes) -> None:
        path = output_path(stem, name)
        contents[path] = content
        file = {"path": path, "relative_path": os.path.basename(path), "sha256": sha256_of(content)}
        report.setdefault("outputs", {})[name] = file

    for name, content in files.items():
        add(name, content)
    if "mask" in files:
        local_part(report["result"])["mask"] = report["outputs"]["mask"]["path"]
        if "mask" in report["result"]:
            report["result"]["mask"] = report["outputs"]["mask"]["path"]
    if job.extras.html:
        from cefor.reports.pages import image_page

        contents[f"{stem}.{DATED_PAGE}"] = image_page(report, figures, job.started, job.rates)
        add("page", image_page(report, figures, None, job.rates))
    return contents | {f"{stem}.json": to_json(report).encode() + b"\n"}


def _is_stored(contents: dict[str, bytes], listed: dict[str, str]) -> bool:
    """Whether the same result is there already. Its dated page then keeps the time at which it was first found."""
    return bool(listed) and all(
        hash_or_none(path) == (listed.get(DATED_PAGE, "") if path.endswith(DATED_PAGE) else sha256_of(content))
        for path, content in contents.items()
    )


def _store(job: Job, report: Report, stem: str, contents: dict[str, bytes]) -> None:
    assert job.out is not None
    if taken := next((path for path in contents if os.path.realpath(path) in job.protected), None):
        raise OutputError("would_overwrite", f"The output {taken} is also an input. Choose another --out.")
    earlier = (path for path in (*_earlier_files(stem), *contents) if os.path.realpath(path) not in job.protected)
    moves = plan_moves(job.out, job.run, earlier)
    entries: dict[str, Record] = {name_in(job.out, path): {"sha256": sha256_of(c)} for path, c in contents.items()}
    if all(entries.get(name) == {"sha256": digest} for name, (_, digest) in moves.items()):
        moves = {}  # a worker that was lost has written some or all of these very files
    entries[name_in(job.out, f"{stem}.json")]["exhibit"] = index_row(report)
    with journalled(job.out, Change(job.run, moves, entries)):
        make_moves(job.out, moves)
        for path, content in contents.items():
            write_file(path, content)


def store(job: Job, report: Report, files: dict[str, bytes], figures: dict[str, bytes]) -> None:
    """Write a report with its outputs. An earlier result moves aside, but never for an error."""
    assert job.out is not None
    stem = output_stem(job)
    contents = _contents(job, stem, report, files, figures)
    with locked(job.out):
        if (free := output_stem(job)) != stem:  # another run took the name meanwhile
            report["outputs"] = {}
            stem, contents = free, _contents(job, free, report, files, figures)
        would_lose_a_result = report["status"] != "ok" and (stored_report(f"{stem}.json") or {}).get("status") == "ok"
        if not would_lose_a_result and not _is_stored(contents, job.listed):
            _store(job, report, stem, contents)
        _note_inputs(job, report)


def _note_inputs(job: Job, report: Report) -> None:
    assert job.out is not None
    source, status = report["input"], "examined" if report["status"] == "ok" else "refused"
    # A document and its parts were entered when the run began.
    records = [] if job.member else [input_record(job.path, job.out, status, source.get("sha256"))]
    if original := report.get("original"):
        records.append(input_record(original["path"], job.out, "original", original["sha256"]))
    records += [input_record(r["path"], job.out, "reference", r["sha256"]) for r in report.get("references", ())]
    if job.extras.truth and "truth_sha256" in source:
        records.append(input_record(job.extras.truth, job.out, "truth mask", source["truth_sha256"]))
    for record in records:
        with journalled(job.out, Change(job.run, input=record)):
            pass


def note_inputs(job: Job, report: Report) -> None:
    """Record the inputs of a report that is not stored anew."""
    assert job.out is not None
    with locked(job.out):
        _note_inputs(job, report)
