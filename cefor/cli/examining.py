"""One run of a command that examines images, from its options to its exit status."""

import os
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from dataclasses import fields, replace
from functools import partial
from typing import Any

import click

from cefor.batch.copies import examined_once, with_twins
from cefor.batch.documents import open_documents, skip_documents
from cefor.batch.inputs import Inputs, expand_wildcards, gather
from cefor.batch.listing import listed_paths
from cefor.batch.pairing import Originals
from cefor.batch.resources import Admission, default_workers
from cefor.batch.running import local_executor, run_jobs
from cefor.case.baseline import Baseline, read_baseline
from cefor.case.jobs import Entry, Job, Place
from cefor.case.label_matching import match_labels
from cefor.case.labels import Label, read_labels
from cefor.case.manifest import CASE_FIELDS, hash_or_none
from cefor.case.names import RESERVED
from cefor.case.resuming import REUSED
from cefor.case.run import Evidence, Run
from cefor.cli.display import Display, warn
from cefor.cli.progress import Meter
from cefor.cli.summary_files import SummaryFiles
from cefor.errors import CeforError, OutputError, SettingsError
from cefor.images.formats import reference_files
from cefor.reports.envelope import Extras, settings_record
from cefor.reports.phrases import FINDINGS, Report, printable
from cefor.reports.rates import lab_rates
from cefor.reports.summaries import Ledger
from cefor.settings import Settings, require

DEFAULT_OUT = "cefor-out"

Given = dict[str, Any]  # the options, by name


def _pick(kind: type, given: Given) -> Any:
    return kind(**{field.name: given[field.name] for field in fields(kind) if field.name in given})


def _check_usage(given: Given, out: str | None) -> None:
    if given["timeout"] is not None:
        require("timeout", given["timeout"], 0.001, 1e6)
    for flag in "plot", "html", "restore", "resume", "labels", "remarks":
        if given.get(flag) and not out:
            raise click.UsageError(f"--{flag} needs a folder to write to. Add --out DIR.")
    if given.get("truth") and not given.get("localize", True):
        raise click.UsageError("--truth scores the localization, which --no-localize turns off.")
    if given["quiet"] and given["verbose"]:
        raise click.UsageError("Give -q or -v, and not both.")
    if given["member"] and not given["documents"]:
        raise click.UsageError("--member names a picture in a document, which --no-documents leaves unopened.")
    if given["label_columns"] and not given["labels"]:
        raise click.UsageError("--label-columns describes the file of --labels. Add that.")


def _inputs(given: Given, out: str | None, summaries: SummaryFiles) -> Inputs:
    source = given["files_from"]
    if not (given["inputs"] or source or given["allow_empty"]):
        raise click.UsageError("Give at least one file or folder, or --files-from.")
    listed = listed_paths(source.read(), getattr(source, "name", "the list"), given["encoding"]) if source else []
    inputs = gather(
        expand_wildcards(given["inputs"]), given["recursive"], out, given["exclude"], listed, documents=True
    )
    own = set(map(os.path.realpath, summaries.paths))
    for paths in inputs.skipped, inputs.excluded:
        paths[:] = [path for path in paths if os.path.realpath(path) not in own]
    if given["documents"]:
        open_documents(inputs, given["jobs"], given["timeout"], given["member"], given["allow_empty"])
    else:
        skip_documents(inputs)
    if not inputs.entries and not given["allow_empty"]:
        for path, cause in inputs.causes.items():
            warn(f"{path} was skipped. {cause}")
        others = f"{len(inputs.skipped)} other files were skipped"
        if inputs.excluded:
            others += f", and {len(inputs.excluded)} excluded"
        hint = "Add -r to look in the subfolders." if inputs.unvisited else "With --allow-empty, that is no error."
        raise CeforError("no_images", f"No images were found ({others}). {hint}")
    return inputs


def _jobs(command: str, given: Given, out: str | None, inputs: Inputs, summaries: SummaryFiles) -> Iterator[Job]:
    """The work order of each image. Whatever is wrong with the files that they share is raised at once."""
    settings, extras = _pick(Settings, given), _pick(Extras, given)
    originals = Originals(given["original"], given["recursive"], out) if command == "compare" else None
    references = reference_files(settings.reference) if settings.reference else []
    evidence = [*inputs.paths, *(originals.paths if originals else ()), *references, extras.truth]
    shared = Job(
        command,
        "",
        settings,
        extras,
        out,
        base=inputs.base,
        protected=_protected(command, evidence, out),
        resume=given["resume"],
        rates=lab_rates(extras.rates) if extras.rates else None,
        references={hash_or_none(path) or "": path for path in references},
        reserved=RESERVED | {os.path.basename(path).casefold() for path in summaries.paths},
    )
    return (
        replace(shared, **vars(entry), originals=originals.candidates(entry, inputs.base) if originals else ())
        for entry in with_twins(inputs.entries)
    )


def _protected(command: str, paths: list[str], out: str | None) -> frozenset[str]:
    """The inputs that an output could replace."""
    inside = os.path.join(os.path.realpath(out or ""), "")
    named = (os.path.realpath(path) for path in paths if out and path and "\0" not in path)
    return frozenset(path for path in named if path.startswith(inside) and f".{command}." in path)


def _label_of(entry: Entry, label: Label) -> Label:
    """The pictures of a document with the label AB/7 are AB/7.1, AB/7.2 and so on."""
    return replace(label, label=f"{label.label}.{entry.member.number}") if entry.member and label.label else label


def _labels(given: Given, inputs: Inputs) -> dict[Place, Label]:
    if not (name := given["labels"]):
        return {}
    labels, unused = read_labels(name, given["encoding"], given["label_columns"])
    matched, unmatched = match_labels(name, labels, inputs.paths, inputs.base or os.curdir)
    if unused:
        warn(f"these columns of {name} are not used: {', '.join(unused)}. --label-columns note=HEADING takes one in.")
    for label in unmatched:
        warn(f"line {label.line} of {name} names {label.path}, which this run does not examine.")
    labelled = (entry for entry in inputs.entries if entry.path in matched)
    return {(entry.path, entry.member_name): _label_of(entry, matched[entry.path]) for entry in labelled}


def _open_run(out: str, command: str, given: Given, inputs: Inputs, summaries: SummaryFiles, baseline: Baseline) -> Run:
    facts = {"command": command, **{name: given[name] for name in CASE_FIELDS}}
    facts["settings"] = settings_record(_pick(Settings, given), _pick(Extras, given))
    if baseline.sha256:
        facts["baseline"] = {"path": given["baseline"], "sha256": baseline.sha256}
    evidence = Evidence(
        places=[(entry.path, entry.member_name) for entry in inputs.entries],
        skipped=inputs.skipped,
        excluded=inputs.excluded,
        unvisited=inputs.unvisited,
        folders=inputs.folders,
        labels=_labels(given, inputs),
        documents=inputs.documents,
        causes=inputs.causes,
    )
    try:
        run = Run(out, facts, evidence, given["html"], summaries.paths)
    except CeforError as error:
        if not isinstance(error, SettingsError):  # wrong usage changes no file
            summaries.withdraw_junit()
        raise
    if run.case_id and not given["case_id"] and not given["out"]:
        warn(f"{out} holds the case {run.case_id}, which this run joins. Give other pictures their own --out.")
    return run


def _reports(jobs: Iterator[Job], count: int, given: Given) -> Generator[Report, None, None]:
    """The reports in input order. The progress bar is hidden while the caller shows one."""
    if not count:
        return
    with ExitStack() as stack:
        admission = None
        if given["scheduler"]:
            from cefor.batch.cluster import cluster_executor

            executor, workers = stack.enter_context(cluster_executor(given["scheduler"]))
        else:
            workers = given["jobs"] or default_workers(count)
            admission = Admission(min(workers, count)) if min(workers, count) > 1 else None
            executor = stack.enter_context(local_executor(workers))
        # Last, since its thread would keep the first worker from forking.
        meter = stack.enter_context(Meter(count, hidden=given["quiet"]))
        stages = meter.describe if count == 1 and not given["scheduler"] else None
        run = partial(
            run_jobs, executor, workers=workers, timeout=given["timeout"], progress=stages, admission=admission
        )
        for report in examined_once(jobs, run):
            with meter.advancing():
                yield report


def _record(report: Report, baseline: Baseline, ledger: Ledger, display: Display) -> None:
    ledger.reused += report.pop(REUSED, False)
    if baseline.accepts(report):
        report["accepted"] = True
    ledger.add(report)
    display.report(report)
    if (code := report.get("error", {}).get("code")) in ("disk_full", "folder_gone"):
        raise OutputError(code, report["error"]["message"])


def _exit_status(ledger: Ledger, given: Given) -> int:
    counts = ledger.unreviewed
    if counts["error"]:
        return 1
    if given["fail_on_finding"] and any(counts[name] for name in FINDINGS):
        return 3
    if given["fail_on_inconclusive"] and counts["inconclusive"]:
        return 4
    return 5 if given["fail_on_skipped"] and ledger.passed_over else 0


def examine(command: str, **given: Any) -> int:
    """Run a command with the options that Click has read, and return its exit status."""
    out = given["out"] or (None if command.startswith("estimate") else DEFAULT_OUT)
    _pick(Settings, given)  # an impossible setting is told before any folder is read
    _check_usage(given, out)
    baseline = read_baseline(given["baseline"]) if given["baseline"] else Baseline()
    summaries = SummaryFiles(given["csv"], given["junit"], out)
    inputs = _inputs(given, out, summaries)
    jobs = _jobs(command, given, out, inputs, summaries)
    run = _open_run(out, command, given, inputs, summaries, baseline) if out else None
    display = Display.of(given, inputs, out)

    with closing(Ledger(inputs.passed_over)) as ledger:
        try:
            summaries.prepare()
            with closing(_reports(map(run.placed, jobs) if run else jobs, len(inputs.paths), given)) as reports:
                for report in reports:
                    _record(report, baseline, ledger, display)
            ledger.complete = True
        finally:
            digest, failures = summaries.finish(run, ledger)
        display.closing(ledger, digest)
    for path in run.changed if run else ():
        warn(f"{path} is no longer as an earlier run in {out} found it.")
    for failure in failures:
        click.echo(printable(f"Error: {failure.message}"), err=True)
    return 1 if failures else _exit_status(ledger, given)
