"""The commands that examine images."""

import os
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import fields, replace
from functools import partial
from typing import Any

import click

from cefor.batch.inputs import Inputs, expand_wildcards, gather
from cefor.batch.listing import listed_paths
from cefor.batch.pairing import Originals
from cefor.batch.running import local_executor, run_jobs, usable_cores
from cefor.case.jobs import Job
from cefor.case.manifest import MANIFEST
from cefor.case.run import CASE, INDEX, Run
from cefor.cli import options
from cefor.cli.progress import Meter
from cefor.errors import CeforError, OutputError
from cefor.images.formats import looks_like_image
from cefor.reports import summaries
from cefor.reports.envelope import Extras, settings_record, to_json
from cefor.reports.phrases import FINDINGS, Report, printable
from cefor.reports.rates import lab_rates
from cefor.settings import Settings, require

DEFAULT_OUT = "cefor-out"


def _pick(kind: type, given: dict[str, Any]) -> Any:
    return kind(**{field.name: given[field.name] for field in fields(kind) if field.name in given})


def _inputs(given: dict[str, Any], out: str | None) -> Inputs:
    arguments = [*given["inputs"], *(listed_paths(given["files_from"].read()) if given["files_from"] else ())]
    if not arguments and not given["files_from"]:
        raise click.UsageError("Give at least one file or folder, or --files-from.")
    inputs = gather(arguments, given["recursive"], out)
    if not inputs.paths:
        hint = " Add -r to look in the subfolders." if inputs.unvisited else ""
        raise CeforError("no_images", f"No images were found ({len(inputs.skipped)} other files were skipped).{hint}")
    return inputs


def _summaries(given: dict[str, Any], out: str | None, evidence: list[str]) -> list[tuple[Any, str]]:
    """The summary files to write at the end, refused now if one of them or a case document would replace evidence."""
    wanted = (summaries.write_csv, given["csv"]), (summaries.write_junit, given["junit"])
    chosen = [(write, path) for write, path in wanted if path]
    paths = [path for _, path in chosen] + [os.path.join(out, name) for name in (INDEX, CASE) if out and given["html"]]
    targets = {os.path.realpath(path) for path in paths}
    if len(targets) < len(paths):
        raise click.UsageError("Two summaries have the same path. Give each its own.")
    folders = tuple(os.path.join(os.path.realpath(path), "") for path in given["inputs"] if os.path.isdir(path))
    for path in targets:
        if path.endswith(".json"):
            raise click.UsageError("A summary's name must not end in .json, as the reports' names do.")
        if os.path.isfile(path) and os.path.getsize(path) and not summaries.is_summary(path):
            precious = path.startswith(folders) or looks_like_image(path) or path in map(os.path.realpath, evidence)
            if precious or not path.lower().endswith((".csv", ".xml")):
                raise click.UsageError(
                    f"A summary would replace {path}, which cefor did not write. Give it another name."
                )
    return chosen


def _protected(command: str, paths: list[str], out: str | None) -> frozenset[str]:
    """The inputs that an output could replace."""
    inside = os.path.join(os.path.realpath(out or ""), "")
    named = (os.path.realpath(path) for path in paths if out and path and "\0" not in path)
    return frozenset(path for path in named if path.startswith(inside) and f".{command}." in path)


def _show(report: Report, as_json: bool, alone: bool) -> None:
    if as_json:
        sys.stdout.write(to_json(report) + "\n")
        sys.stdout.flush()
    else:
        from cefor.cli import display

        (display.show_report if alone else display.show_line)(report)


def _check_usage(given: dict[str, Any], out: str | None) -> None:
    if given["timeout"] is not None:
        require("timeout", given["timeout"], 0.001, 1e6)
    for flag in "plot", "html", "restore", "resume":
        if given.get(flag) and not out:
            raise click.UsageError(f"--{flag} needs a folder to write to. Add --out DIR.")
    if given.get("truth") and not given.get("localize", True):
        raise click.UsageError("--truth scores the localization, which --no-localize turns off.")


def _run(jobs: Iterator[Job], count: int, given: dict[str, Any], ledger: summaries.Ledger) -> None:
    with ExitStack() as stack:
        if given["scheduler"]:
            from cefor.batch.cluster import cluster_executor

            executor, workers = stack.enter_context(cluster_executor(given["scheduler"]))
        else:
            workers = given["jobs"] or usable_cores()
            executor = stack.enter_context(local_executor(workers))
        meter = stack.enter_context(Meter(count))  # last, since its thread would keep the first worker from forking
        stages = meter.describe if count == 1 and not given["scheduler"] else None
        for report in run_jobs(executor, jobs, workers, given["timeout"], stages):
            ledger.add(report)
            with meter.advancing():
                _show(report, given["as_json"], alone=count == 1)
            if report.get("error", {}).get("code") == "disk_full":
                raise OutputError("disk_full", report["error"]["message"])
    ledger.complete = True


def _finish(run: Run | None, ledger: summaries.Ledger, writers: list[tuple[Any, str]], html: bool) -> str | None:
    """Write the summaries, and return the manifest's hash if there is an output folder."""
    wanted = [(path, partial(write, ledger)) for write, path in writers if ledger.counts]
    if run:
        return run.finish(ledger.complete, html, wanted)
    for path, write in wanted:
        write(path)
    return None


def _exit_status(counts: Counter[str], given: dict[str, Any]) -> int:
    if counts["error"]:
        return 1
    if given["fail_on_finding"] and any(counts[name] for name in FINDINGS):
        return 3
    return 4 if given["fail_on_inconclusive"] and counts["inconclusive"] else 0


def _examine(command: str, **given: Any) -> int:
    given["inputs"] = expand_wildcards(given["inputs"])
    settings, extras = _pick(Settings, given), _pick(Extras, given)
    out = given["out"] or (None if command.startswith("estimate") else DEFAULT_OUT)
    _check_usage(given, out)
    rates, inputs = extras.rates and lab_rates(extras.rates), _inputs(given, out)
    listing = [str(getattr(given["files_from"], "name", ""))] if given["files_from"] else []
    originals = Originals(given["original"], given["recursive"], out) if command == "compare" else None
    evidence = inputs.paths + (originals.paths if originals else [])
    writers = _summaries(given, out, evidence + listing)
    own = {os.path.realpath(path) for _, path in writers}
    skipped = [path for path in inputs.skipped if os.path.realpath(path) not in own]

    facts = {"command": command, "case_id": extras.case_id, "examiner": extras.examiner}
    run = Run(out, facts | {"settings": settings_record(settings, extras)}, skipped) if out else None
    protected = _protected(command, [*evidence, extras.truth], out)
    job = Job(command, "", settings, extras, out, inputs.base, protected, given["resume"], rates=rates or None)
    jobs = (
        replace(job, path=path, originals=originals.candidates(path, inputs.base) if originals else ())
        for path in inputs.paths
    )
    with closing(summaries.Ledger()) as ledger:
        try:
            _run(map(run.placed, jobs) if run else jobs, len(inputs.paths), given, ledger)
        finally:
            digest = _finish(run, ledger, writers, given["html"])
        has_table = len(inputs.paths) > 1 and not given["as_json"]
        if has_table or skipped or inputs.unvisited:
            from cefor.cli import display

            display.show_closing(ledger, skipped, inputs.unvisited, out, has_table)
        if has_table and settings.region:
            click.echo("Only the rectangle x {}, y {}, {} × {} of each image was examined.".format(*settings.region))
    for path in run.changed if run else ():
        click.echo(printable(f"Warning: {path} is no longer as an earlier run in {out} found it."), err=True)
    if out:
        where = printable(os.path.join(out, MANIFEST))
        click.echo(f"For your notes, the SHA-256 of {where}: {digest}", err=given["as_json"])
    return _exit_status(ledger.counts, given)


def _command(name: str, text: str, examples: list[str], *extra: click.Parameter) -> click.Command:
    shown = "\n".join(f"  cefor {name} {example}" for example in examples)
    text += f"\n\nAn INPUT is an image file or a folder of them.\n\n\b\nExamples:\n{shown}"
    shared = [option for option in options.SHARED if name != "compare" or option.name not in options.OF_THE_COMB]
    return click.Command(name, callback=partial(_examine, name), params=[*shared, *extra], help=text)


COMMANDS = [
    _command(
        "analyze",
        f"Say which edit best explains an image, and look for splices.\n\nOutputs go to ./{DEFAULT_OUT} by default.",
        ["photo.png", "-r case/ --html --csv case.csv -o findings/", "--no-localize --json photo.tif"],
        options.RESTORE,
        options.NO_LOCALIZE,
        *options.LOCAL,
    ),
    _command(
        "estimate-gamma",
        "Estimate the exponent of a gamma correction.",
        ["photo.png", "--json --noise 1 scans/", "--method wasserstein --plot -o out/ photo.png"],
        options.RESTORE,
    ),
    _command(
        "estimate-sigmoid",
        "Estimate the steepness and midpoint of an S-curve.",
        ["photo.png", "--channel red --region 0,0,800,600 photo.png"],
        options.RESTORE,
    ),
    _command(
        "estimate-curve",
        "Recover any monotone tone curve, with an uncertainty band.",
        ["--plot -o out/ photo.png", "--restore -o out/ photo.png"],
        options.RESTORE,
    ),
    _command(
        "localize",
        f"Mark regions that were enhanced differently from the rest.\n\nOutputs go to ./{DEFAULT_OUT} by default.",
        ["photo.png", "--truth mask.png photo.png", "--block 50 --stride 2 --beta 0.1 photo.png"],
        *options.LOCAL,
    ),
    _command(
        "compare",
        "Measure the curve from a known original to a questioned picture, and mark where they differ.\n\n"
        f"The picture may be cropped, scaled, turned or compressed. Outputs go to ./{DEFAULT_OUT} by default.",
        ["--original camera.jpg posted.jpg", "--original originals/ --html -o findings/ posted/"],
        options.ORIGINAL,
        *options.MASKS,
    ),
]
