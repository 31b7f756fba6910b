"""Carry out a command that examines images, from its options to its exit status."""

import os
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from typing import Any

import click

from cefor.batch.copies import examine_once, mark_copies
from cefor.batch.documents import open_documents, skip_documents
from cefor.batch.inputs import Inputs, Originals, expand_wildcards, gather
from cefor.batch.listing import listed_paths
from cefor.batch.resources import CoreShares, MemoryBudget, default_workers, usable_cores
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
from cefor.reports.envelope import Extras, from_fields, settings_record
from cefor.reports.phrases import FINDINGS, Report, counted, printable
from cefor.reports.rates import lab_rates
from cefor.reports.summaries import Results
from cefor.settings import Settings, require

DEFAULT_OUT = "cefor-out"

Options = dict[str, Any]  # as Click has read them, by name


def examine(command: str, **options: Any) -> int:
    """Run a command, and return its exit status.

    Everything that can be wrong with the options or the shared files is found before the output folder is touched.
    """
    out = options["out"]
    if not out and not command.startswith("estimate"):
        out = DEFAULT_OUT
    settings = from_fields(Settings, options)
    _check_usage(options, out)
    baseline = read_baseline(options["baseline"]) if options["baseline"] else Baseline()
    summaries = SummaryFiles(options["csv"], options["junit"], out)
    inputs = _find_inputs(options, out, summaries)
    jobs = _make_jobs(command, settings, options, out, inputs, summaries)

    run = None
    if out:
        facts = _run_facts(command, settings, options, baseline)
        run = _open_run(out, facts, options, inputs, summaries)
        jobs = map(run.enrol, jobs)

    display = Display.of(options, inputs, out)
    with closing(Results(inputs.not_examined)) as results:
        try:
            summaries.prepare()
            with closing(_reports(jobs, len(inputs.entries), options)) as reports:
                for report in reports:
                    _take_in(report, baseline, results, display)
            results.complete = True
        finally:  # an interrupted run closes its folder too
            manifest_hash, failures = summaries.finish(run, results)
        display.show_closing(results, manifest_hash)

    if run:
        for path in run.changed_inputs:
            warn(f"{path} is no longer as an earlier run in {out} found it.")
    for failure in failures:
        click.echo(printable(f"Error: {failure.message}"), err=True)
    return 1 if failures else _exit_status(results, options)


def _check_usage(options: Options, out: str | None) -> None:
    """Refuse options that contradict each other, or that lack one which they need."""
    if options["timeout"] is not None:
        require("timeout", options["timeout"], 0.001, 1e6)
    for flag in "plot", "html", "restore", "resume", "labels", "remarks":
        if options.get(flag) and not out:
            raise click.UsageError(f"--{flag} needs a folder to write to. Add --out DIR.")
    if options.get("truth") and not options.get("localize", True):
        raise click.UsageError("--truth scores the localization, which --no-localize turns off.")
    if options["quiet"] and options["verbose"]:
        raise click.UsageError("Give -q or -v, and not both.")
    if options["member"] and not options["documents"]:
        raise click.UsageError("--member names a picture in a document, which --no-documents leaves unopened.")
    if options["label_columns"] and not options["labels"]:
        raise click.UsageError("--label-columns describes the file of --labels. Add that.")


def _find_inputs(options: Options, out: str | None, summaries: SummaryFiles) -> Inputs:
    """Find the pictures in the arguments, in --files-from, and in the folders and documents among those."""
    list_file = options["files_from"]
    if not (options["inputs"] or list_file or options["allow_empty"]):
        raise click.UsageError("Give at least one file or folder, or --files-from.")
    listed = []
    if list_file:
        listed = listed_paths(list_file.read(), getattr(list_file, "name", "the list"), options["encoding"])
    inputs = gather(
        expand_wildcards(options["inputs"]),
        recursive=options["recursive"],
        out=out,
        exclude=options["exclude"],
        listed=listed,
        documents=True,
    )

    # An earlier run's summary in an evidence folder is about to be replaced, and so is no part of the evidence.
    own_files = set(map(os.path.realpath, summaries.paths))
    inputs.skipped = [path for path in inputs.skipped if os.path.realpath(path) not in own_files]
    inputs.excluded = [path for path in inputs.excluded if os.path.realpath(path) not in own_files]

    if options["documents"]:
        open_documents(
            inputs,
            workers=options["jobs"],
            timeout=options["timeout"],
            wanted=options["member"],
            allow_empty=options["allow_empty"],
        )
    else:
        skip_documents(inputs)

    if not inputs.entries and not options["allow_empty"]:
        for path, cause in inputs.causes.items():
            warn(f"{path} was skipped. {cause}")
        raise _no_images_error(inputs)
    return inputs


def _no_images_error(inputs: Inputs) -> CeforError:
    verb = "was" if len(inputs.skipped) == 1 else "were"
    others = f"{counted(len(inputs.skipped), 'other file')} {verb} skipped"
    if inputs.excluded:
        others += f", and {len(inputs.excluded):,} excluded"
    hint = "Add -r to look in the subfolders." if inputs.unvisited else "With --allow-empty, that is no error."
    return CeforError("no_images", f"No images were found ({others}). {hint}")


def _make_jobs(
    command: str, settings: Settings, options: Options, out: str | None, inputs: Inputs, summaries: SummaryFiles
) -> Iterator[Job]:
    """Return the jobs, which are made one by one. Whatever is wrong with the files that they share is raised now."""
    extras = from_fields(Extras, options)
    originals = Originals(options["original"], options["recursive"], out) if command == "compare" else None
    references = reference_files(settings.reference) if settings.reference else []

    files_read = [*inputs.paths, *references]
    if originals:
        files_read += originals.paths
    if extras.truth:
        files_read.append(extras.truth)
    summary_names = {os.path.basename(path).casefold() for path in summaries.paths}
    shared = Job(
        path="",
        command=command,
        settings=settings,
        extras=extras,
        rates=lab_rates(extras.rates) if extras.rates else None,
        references={hash_or_none(path) or "": path for path in references},
        resume=options["resume"],
        out=out,
        base=inputs.base,
        protected=_files_at_risk(files_read, command, out),
        reserved=RESERVED | summary_names,
    )

    def job_for(entry: Entry) -> Job:
        candidates = originals.candidates(entry, inputs.base) if originals else ()
        return replace(shared, **vars(entry), originals=candidates)

    return map(job_for, mark_copies(inputs.entries))


def _files_at_risk(paths: list[str], command: str, out: str | None) -> frozenset[str]:
    """Return the real paths of the inputs that an output could replace: those under `out` that are named like one."""
    if not out:
        return frozenset()
    inside = os.path.join(os.path.realpath(out), "")
    real_paths = [os.path.realpath(path) for path in paths if path and "\0" not in path]
    return frozenset(path for path in real_paths if path.startswith(inside) and f".{command}." in path)


def _labels(options: Options, inputs: Inputs) -> dict[Place, Label]:
    """Read --labels, and give each entry its own. The pictures in the document AB/7 are AB/7.1, AB/7.2 and so on."""
    source = options["labels"]
    if not source:
        return {}
    rows, unused = read_labels(source, options["encoding"], options["label_columns"])
    by_path, unmatched = match_labels(source, rows, inputs.paths, inputs.base or os.curdir)
    if unused:
        warn(f"these columns of {source} are not used: {', '.join(unused)}. --label-columns note=HEADING takes one in.")
    for row in unmatched:
        warn(f"line {row.line} of {source} names {row.path}, which this run does not examine.")

    labels = {}
    for entry in inputs.entries:
        if row_of_file := by_path.get(entry.path):
            text = row_of_file.label
            if entry.member and text:
                text += f".{entry.member.number}"
            labels[entry.place] = replace(row_of_file, label=text)
    return labels


def _run_facts(command: str, settings: Settings, options: Options, baseline: Baseline) -> dict[str, Any]:
    """Describe what was asked, for the run's entry in the manifest."""
    facts: dict[str, Any] = {"command": command}
    facts |= {name: options[name] for name in CASE_FIELDS}
    facts["settings"] = settings_record(settings, from_fields(Extras, options))
    if baseline.sha256:
        facts["baseline"] = {"path": options["baseline"], "sha256": baseline.sha256}
    return facts


def _open_run(out: str, facts: dict[str, Any], options: Options, inputs: Inputs, summaries: SummaryFiles) -> Run:
    evidence = Evidence(
        places=[entry.place for entry in inputs.entries],
        skipped=inputs.skipped,
        excluded=inputs.excluded,
        unvisited=inputs.unvisited,
        folders=inputs.folders,
        labels=_labels(options, inputs),
        documents=inputs.documents,
        causes=inputs.causes,
    )
    try:
        run = Run(out, facts, evidence, html=options["html"], summaries=summaries.paths)
    except CeforError as error:
        if not isinstance(error, SettingsError):  # wrong usage changes no file
            summaries.mark_junit_unfinished()
        raise
    if run.case_id and not options["case_id"] and not options["out"]:
        warn(f"{out} holds the case {run.case_id}, which this run joins. Give other pictures their own --out.")
    return run


def _reports(jobs: Iterator[Job], count: int, options: Options) -> Generator[Report, None, None]:
    """Run `count` jobs, and yield their reports in input order. The progress bar hides while one is shown."""
    if not count:
        return
    with ExitStack() as stack:
        budget = None
        shares = None
        if options["scheduler"]:
            from cefor.batch.cluster import cluster_executor

            executor, workers = stack.enter_context(cluster_executor(options["scheduler"]))
        else:
            workers = options["jobs"] or default_workers(count)
            busy_workers = min(workers, count)
            if busy_workers > 1:
                budget = MemoryBudget(busy_workers)
            executor = stack.enter_context(local_executor(workers))
            shares = CoreShares(options["jobs"] or usable_cores(), count)

        # The meter comes after the executor, since its thread would keep the first worker from being forked.
        meter = stack.enter_context(Meter(count, hidden=options["quiet"]))
        shows_stages = count == 1 and not options["scheduler"]
        run = partial(
            run_jobs,
            executor,
            workers=workers,
            timeout=options["timeout"],
            progress=meter.describe if shows_stages else None,
            budget=budget,
            shares=shares,
        )
        for report in examine_once(jobs, run):
            meter.advance()
            with meter.paused():
                yield report


def _take_in(report: Report, baseline: Baseline, results: Results, display: Display) -> None:
    """Count and print one report. An error that every further image would meet too ends the run."""
    if report.pop(REUSED, False):
        results.reused += 1
    if baseline.accepts(report):
        report["accepted"] = True
    results.add(report)
    display.show_report(report)
    error = report.get("error")
    if error and error["code"] in ("disk_full", "folder_gone"):
        raise OutputError(error["code"], error["message"])


def _exit_status(results: Results, options: Options) -> int:
    counts = results.unreviewed
    if counts["error"]:
        return 1
    if options["fail_on_finding"] and any(counts[name] for name in FINDINGS):
        return 3
    if options["fail_on_inconclusive"] and counts["inconclusive"]:
        return 4
    if options["fail_on_skipped"] and results.not_examined:
        return 5
    return 0
