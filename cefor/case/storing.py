"""Put a report and its files into an output folder, so that nothing there is lost or changed in silence."""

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
    """Return the path of the file that a report's `outputs` list as `name`."""
    suffix = SUFFIXES.get(name, f"{name}.png")
    return f"{stem}.{suffix}"


def index_row(report: Report) -> Record:
    """Pick from a report what the manifest keeps, which is enough to write the case's index and its CSV."""
    source = report["input"]
    row = {
        "path": source["path"],
        "sha256": source.get("sha256"),
        "command": report["command"],
        "place": place_in(source),
    }
    if "member" in source:
        row["member"] = source["member"]
        row["document_sha256"] = source["document"]["sha256"]
    return row | {
        "question": question_in(report),
        "reason": report.get("reason"),
        "causes": report.get("innocent_causes", []),
        **triage_facts(report),
        "outcome": outcome(report),
        "sentence": sentence(report),
    }


def plan_moves(folder: str, run: int, paths: Iterable[str]) -> dict[str, list[str]]:
    """Choose where the existing files among `paths` go under `superseded/`. They stay together, and replace nothing."""
    hashes = {name_in(folder, path): hash_or_none(path) or "" for path in paths if os.path.isfile(path)}
    target = f"{SUPERSEDED}/run-{run}"
    attempt = 1
    while any(os.path.lexists(os.path.join(folder, target, name)) for name in hashes):
        attempt += 1
        target = f"{SUPERSEDED}/run-{run}.{attempt}"
    return {name: [f"{target}/{name}", sha256] for name, sha256 in hashes.items()}


def make_moves(folder: str, moves: dict[str, list[str]]) -> None:
    """Carry out what `plan_moves` has chosen."""
    for name, (target, _) in moves.items():
        target_path = os.path.join(folder, target)
        try:
            os.makedirs(os.path.dirname(target_path), exist_ok=True)
            os.rename(os.path.join(folder, name), target_path)
        except OSError as error:
            raise output_error(target_path, error) from error


def name_the_mask(report: Report) -> None:
    """Copy the path of the mask, if one is written, from the report's `outputs` into its `result`."""
    if "mask" not in report.get("outputs", {}):
        return
    path = report["outputs"]["mask"]["path"]
    local_part(report["result"])["mask"] = path
    if "mask" in report["result"]:  # a comparison has it at the top as well
        report["result"]["mask"] = path


def _earlier_files(stem: str) -> list[str]:
    """List the files of the result that is stored under `stem`.

    The report comes first, so that it is moved first and never stands without its outputs.
    """
    report = stored_report(f"{stem}.json") or {}
    paths = [f"{stem}.json", f"{stem}.{DATED_PAGE}"]
    if isinstance(report.get("outputs"), dict):
        paths += [output_path(stem, os.path.basename(name)) for name in report["outputs"]]
    return paths


def _contents_by_path(
    job: Job, stem: str, report: Report, files: dict[str, bytes], figures: dict[str, bytes]
) -> dict[str, bytes]:
    """Lay out everything that is to be written under `stem`, and enter it in the report's `outputs`.

    The report comes last, so that it is written last and its presence vouches for the rest.
    """
    contents = {}

    def add_output(name: str, content: bytes) -> None:
        path = output_path(stem, name)
        contents[path] = content
        output = {"path": path, "relative_path": os.path.basename(path), "sha256": sha256_of(content)}
        report.setdefault("outputs", {})[name] = output

    for name, content in files.items():
        add_output(name, content)
    name_the_mask(report)
    if job.extras.html:
        from cefor.reports.pages import image_page

        # The dated page is no output of the report's, since its hash would make every run's report different.
        contents[f"{stem}.{DATED_PAGE}"] = image_page(report, figures, time=job.started, rates=job.rates)
        add_output("page", image_page(report, figures, time=None, rates=job.rates))
    contents[f"{stem}.json"] = to_json(report).encode() + b"\n"
    return contents


def _is_stored_already(contents: dict[str, bytes], stored_hashes: dict[str, str]) -> bool:
    """Tell whether the folder has this very result. Its dated page then keeps the time at which it was first found."""
    if not stored_hashes:
        return False
    for path, content in contents.items():
        expected = stored_hashes.get(DATED_PAGE, "") if path.endswith(DATED_PAGE) else sha256_of(content)
        if hash_or_none(path) != expected:
            return False
    return True


def _write(job: Job, report: Report, stem: str, contents: dict[str, bytes]) -> None:
    """Move any earlier result aside and write this one, as a single change in the journal."""
    assert job.out is not None
    for path in contents:
        if os.path.realpath(path) in job.protected:
            raise OutputError("would_overwrite", f"The output {path} is also an input. Choose another --out.")

    in_the_way = [path for path in (*_earlier_files(stem), *contents) if os.path.realpath(path) not in job.protected]
    moves = plan_moves(job.out, job.run, in_the_way)
    hashes = {name_in(job.out, path): sha256_of(content) for path, content in contents.items()}
    if all(hashes.get(name) == sha256 for name, (_, sha256) in moves.items()):
        moves = {}  # a worker that was lost has written some or all of these very files

    entries: dict[str, Record] = {name: {"sha256": sha256} for name, sha256 in hashes.items()}
    entries[name_in(job.out, f"{stem}.json")]["exhibit"] = index_row(report)
    with journalled(job.out, Change(job.run, moves, entries)):
        make_moves(job.out, moves)
        for path, content in contents.items():
            write_file(path, content)


def store(job: Job, report: Report, files: dict[str, bytes], figures: dict[str, bytes]) -> None:
    """Write a report with its `files`, and with a page that shows its `figures` if the job asks for one.

    An earlier result moves under `superseded/`, but never to make way for an error.
    """
    assert job.out is not None
    stem = output_stem(job)
    contents = _contents_by_path(job, stem, report, files, figures)  # before the lock, since a page takes time
    with locked(job.out):
        if output_stem(job) != stem:  # another run has taken the name meanwhile
            stem = output_stem(job)
            report["outputs"] = {}
            contents = _contents_by_path(job, stem, report, files, figures)
        would_lose_a_result = report["status"] != "ok" and _holds_a_result(stem)
        if not would_lose_a_result and not _is_stored_already(contents, job.stored_hashes):
            _write(job, report, stem, contents)
        _journal_inputs(job, report)


def _holds_a_result(stem: str) -> bool:
    earlier = stored_report(f"{stem}.json") or {}
    return earlier.get("status") == "ok"


def _journal_inputs(job: Job, report: Report) -> None:
    """Enter the files that a report was made from. The caller holds the lock."""
    assert job.out is not None
    source = report["input"]
    files = []  # the path, status and hash of each
    if not job.member:  # a document and its parts were entered when the run began
        status = "examined" if report["status"] == "ok" else "refused"
        files.append((job.path, status, source.get("sha256")))
    if original := report.get("original"):
        files.append((original["path"], "original", original["sha256"]))
    for reference in report.get("references", ()):
        files.append((reference["path"], "reference", reference["sha256"]))
    if job.extras.truth and "truth_sha256" in source:
        files.append((job.extras.truth, "truth mask", source["truth_sha256"]))

    for path, status, sha256 in files:
        change = Change(job.run, input=input_record(path, job.out, status, sha256))
        with journalled(job.out, change):
            pass  # nothing changes on disk


def note_inputs(job: Job, report: Report) -> None:
    """Record the inputs of a report that is not stored anew."""
    assert job.out is not None
    with locked(job.out):
        _journal_inputs(job, report)
