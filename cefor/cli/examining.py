"""The five commands that examine images."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import fields
from functools import partial
from typing import Any

import click

from cefor.batch.inputs import Inputs, expand_wildcards, gather
from cefor.batch.jobs import Job
from cefor.batch.listing import listed_paths
from cefor.batch.running import local_executor, run_jobs, usable_cores
from cefor.cli import options
from cefor.cli.progress import Meter
from cefor.errors import CeforError, OutputError
from cefor.images.formats import looks_like_image
from cefor.reports import summaries
from cefor.reports.envelope import Extras, to_json
from cefor.reports.files import output_error
from cefor.reports.text import FINDINGS, Report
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
        raise CeforError("no_images", f"No images were found ({inputs.skipped} other files were skipped).{hint}")
    return inputs


def _summaries(given: dict[str, Any], out: str | None, evidence: list[str]) -> list[tuple[Any, str]]:
    """The summary files to write at the end, refused now if one would replace evidence."""
    index = os.path.join(out, "index.html") if out and given["html"] else None
    wanted = (
        (summaries.write_csv, given["csv"]),
        (summaries.write_junit, given["junit"]),
        (summaries.write_index, index),
    )
    chosen = [(write, path) for write, path in wanted if path]
    targets = {os.path.realpath(path) for _, path in chosen}
    if len(targets) < len(chosen):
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


def _jobs(command: str, given: dict[str, Any], settings: Settings, inputs: Inputs, out: str | None) -> Iterator[Job]:
    extras, protected = _pick(Extras, given), frozenset[str]()
    if out:
        try:
            os.makedirs(out, exist_ok=True)
        except OSError as error:
            raise output_error(out, error) from error
        inside = os.path.join(os.path.realpath(out), "")
        named = (os.path.realpath(path) for path in (*inputs.paths, extras.truth) if path and "\0" not in path)
        protected = frozenset(path for path in named if path.startswith(inside) and f".{command}." in path)
    return (Job(command, path, settings, extras, out, inputs.base, protected, given["resume"]) for path in inputs.paths)


def _show(report: Report, as_json: bool, alone: bool) -> None:
    if as_json:
        sys.stdout.write(to_json(report) + "\n")
        sys.stdout.flush()
    else:
        from cefor.cli import display

        (display.show_report if alone else display.show_line)(report)


def _examine(command: str, **given: Any) -> int:
    given["inputs"] = expand_wildcards(given["inputs"])
    settings, out = _pick(Settings, given), given["out"] or None
    if given["timeout"] is not None:
        require("timeout", given["timeout"], 0.001, 1e6)
    if not out and command in ("localize", "analyze"):
        out = DEFAULT_OUT
    for flag in "plot", "html", "restore", "resume":
        if given.get(flag) and not out:
            raise click.UsageError(f"--{flag} needs a folder to write to. Add --out DIR.")
    if given.get("truth") and not settings.localize:
        raise click.UsageError("--truth scores the localization, which --no-localize turns off.")
    inputs = _inputs(given, out)
    listing = [str(getattr(given["files_from"], "name", ""))] if given["files_from"] else []
    writers = _summaries(given, out, inputs.paths + listing)
    jobs, alone = _jobs(command, given, settings, inputs, out), len(inputs.paths) == 1

    with closing(summaries.Ledger(inputs.skipped)) as ledger:
        try:
            with ExitStack() as stack:
                meter = stack.enter_context(Meter(len(inputs.paths)))
                if given["scheduler"]:
                    from cefor.batch.cluster import cluster_executor

                    executor, workers = stack.enter_context(cluster_executor(given["scheduler"]))
                else:
                    workers = given["jobs"] or usable_cores()
                    executor = stack.enter_context(local_executor(workers))
                stages = meter.describe if alone and not given["scheduler"] else None
                for report in run_jobs(executor, jobs, workers, given["timeout"], stages):
                    ledger.add(report)
                    with meter.advancing():
                        _show(report, given["as_json"], alone)
                    if report.get("error", {}).get("code") == "disk_full":
                        raise OutputError("disk_full", report["error"]["message"])
            ledger.complete = True
        finally:
            for write, path in writers if ledger.counts else ():
                write(ledger, path)
        if not (alone or given["as_json"]) or inputs.skipped or inputs.unvisited:
            from cefor.cli import display

            display.show_closing(ledger, inputs.unvisited, out, table=not (alone or given["as_json"]))
    if ledger.counts["error"]:
        return 1
    return 3 if given["fail_on_finding"] and any(ledger.counts[name] for name in FINDINGS) else 0


def _command(name: str, text: str, examples: list[str], *extra: click.Parameter) -> click.Command:
    shown = "\n".join(f"  cefor {name} {example}" for example in examples)
    text += f"\n\nAn INPUT is an image file or a folder of them.\n\n\b\nExamples:\n{shown}"
    return click.Command(name, callback=partial(_examine, name), params=[*options.SHARED, *extra], help=text)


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
]
