"""The commands around an examination: verify, enhance, evaluate and completion."""

import json
import os
import re
from dataclasses import asdict
from typing import Any

import click

from cefor.cli.options import FILE, JOBS, Numbers
from cefor.cli.progress import Meter
from cefor.reports.phrases import printable


def _noted_hash(context: click.Context, parameter: click.Parameter, text: str | None) -> str | None:
    """A hash from someone's notes may be in capitals, or in groups."""
    digits = text and re.sub(r"[\s:-]", "", text.lower().strip().removeprefix("sha256").removeprefix("sha-256"))
    if digits is not None and not re.fullmatch("[0-9a-f]{64}", digits):
        raise click.BadParameter("A SHA-256 is 64 hexadecimal digits.")
    return digits


@click.command()
@click.argument("target", type=click.Path(readable=False), metavar="REPORT|FOLDER")
@click.option(
    "--evidence",
    type=click.Path(exists=True, file_okay=False),
    metavar="DIR",
    help="The copy of the evidence to judge.  [default: the one beside the folder, else the one at the old path]",
)
@click.option("--image", type=FILE, help="A report's examined image, if it has moved.")
@click.option("--original", type=FILE, help="A comparison's original, if it has moved.")
@click.option(
    "--manifest-sha256", "noted", metavar="HASH", callback=_noted_hash, help="The hash that the last run printed."
)
@click.option("--outputs-only", is_flag=True, help="Check a folder without its evidence files.")
@click.option("--rerun", is_flag=True, help="Also reproduce every result of a folder.")
@click.option("--json", "as_json", is_flag=True, help="Print the checks as JSON.")
def verify(
    target: str,
    evidence: str | None,
    image: str | None,
    original: str | None,
    noted: str | None,
    outputs_only: bool,
    rerun: bool,
    as_json: bool,
) -> int:
    """Check a report and reproduce its result, or check an output folder against its manifest.

    Exits 0 if everything matches, and 1 if not. One copy of the evidence is judged, and named. Where this version of
    cefor judges a picture otherwise than the one that wrote its report, it says so.

    \b
    Examples:
      cefor verify cefor-out/photo.png.analyze.json
      cefor verify cefor-out --manifest-sha256 HASH
      cefor verify received/findings --evidence received/pictures
    """
    from cefor.batch.running import run_guarded
    from cefor.case.folder_verification import Options, verify_folder
    from cefor.case.verification import Places, verify_report

    folder = os.path.dirname(target) or "." if os.path.basename(target) == "manifest.json" else target
    kind = "folder" if os.path.isdir(folder) else "report"
    if (image or original) and kind == "folder":
        raise click.UsageError("--image and --original belong to one report. Give that report's path.")
    if (noted or outputs_only) and kind == "report":
        raise click.UsageError("--manifest-sha256 and --outputs-only belong to a folder. Give the output folder.")
    if evidence and outputs_only:
        raise click.UsageError("--outputs-only checks no evidence, so it cannot go with --evidence.")
    checks = (
        verify_folder(folder, Options(run_guarded, noted, evidence, not outputs_only, rerun))
        if kind == "folder"
        else verify_report(target, Places(image, original, evidence), run_guarded)
    )
    passed = all(check.passed for check in checks)
    if as_json:
        click.echo(json.dumps({"report": target, "reproduced": passed, "checks": [asdict(c) for c in checks]}))
    else:
        for check in checks:
            click.echo(printable(f"{'ok    ' if check.passed else 'FAILED'} {check.name}: {check.detail}"))
        is_exact = checks[-1].detail.startswith("a new run gives the same") and kind == "report"
        success = "The result is reproduced." if is_exact else f"The {kind} is verified."
        if withdrawn := sum("WITHDRAWS" in check.detail for check in checks):
            success += f" This version of cefor no longer makes {withdrawn} of its findings; see above."
        click.echo(success if passed else f"The {kind} is NOT verified.")
    return 0 if passed else 1


@click.command()
@click.argument("source", type=FILE)
@click.argument("target", type=FILE)
@click.option("--gamma", type=float, help="The exponent; an editor's slider shows 1/gamma.")
@click.option("--sigmoid", type=Numbers("ALPHA,MU", float, 2), help="Width and midpoint of an S-curve, from 0 to 1.")
@click.option("--levels", type=Numbers("BLACK,WHITE,MIDTONE", float, 3), help="As a Levels tool shows them.")
@click.option("--equalize", is_flag=True, help="Equalize each channel's histogram.")
@click.option("--curve", "points", type=Numbers("IN,OUT", float, 2), multiple=True, help="A control point; repeat it.")
@click.option("--rounding", type=click.Choice(("round", "floor", "floor256")), default="round", show_default=True)
@click.option("--mask", type=FILE, help="Edit only where this image is white.")
@click.option("--noise", type=float, default=0.0, metavar="SIGMA", help="Then add Gaussian noise, in levels.")
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True, help="Seeds the noise.")
@click.option("--jpeg", "quality", type=click.IntRange(1, 100), metavar="QUALITY", help="Then compress.")
@click.option("--bit-depth", type=Numbers("N", int, auto=True), help="Significant bits of SOURCE.")
def enhance(source: str, target: str, **edit: Any) -> None:
    """Apply a known curve, to make a test case.

    TARGET is a new .png, .tif or .jpg file. No existing file is ever replaced.

    \b
    Examples:
      cefor enhance photo.png edited.png --gamma 0.7 --noise 1
      cefor enhance photo.png spliced.jpg --levels 20,230,1.2 --mask mask.png --jpeg 95
      cefor enhance photo.png curved.png --curve 64,40 --curve 192,215
    """
    from cefor.evaluation.enhancing import Edit, enhance_file

    enhance_file(source, target, Edit(**edit))
    click.echo(f"Wrote {printable(target)}")


@click.command(params=[JOBS])
@click.argument("folder", type=click.Path(exists=True, file_okay=False))
@click.option(
    "--preset", type=click.Choice(("quick", "full")), default="quick", show_default=True, help="How many cases."
)
@click.option("--cases", type=click.IntRange(1), metavar="N", help="Cases per row, instead of the preset's.")
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True, help="Seeds the edits.")
@click.option(
    "--part",
    type=click.Choice(("all", "colour", "paper")),
    default="all",
    show_default=True,
    help="Verdicts on colour files, the paper's experiments on one channel, or both.",
)
@click.option("--resume", is_flag=True, help="Reuse the cases that an earlier run finished under --out.")
@click.option("-r", "--recursive", is_flag=True, help="Also use the folders within FOLDER.")
@click.option("-o", "--out", type=click.Path(file_okay=False), metavar="DIR", help="Write tables, JSON and plots here.")
@click.option("--json", "as_json", is_flag=True, help="Print the results as JSON.")
def evaluate(
    folder: str,
    preset: str,
    cases: int | None,
    seed: int,
    part: str,
    resume: bool,
    recursive: bool,
    out: str | None,
    as_json: bool,
    jobs: int | None,
) -> int:
    """Measure error rates on a folder of untouched photographs.

    Applies seeded, known edits to copies, and scores the verdicts on them. The paper's experiments also run both
    methods and three baselines. Give the evaluation.json under --out to --rates, to show these rates on reports.

    \b
    Example:
      cefor evaluate our-cameras/ --preset full -o validation/
    """
    from cefor.batch.inputs import gather
    from cefor.batch.resources import default_workers
    from cefor.evaluation import presentation, study
    from cefor.evaluation.journal import Journal
    from cefor.reports.files import write_file

    if resume and not out:
        raise click.UsageError("--resume needs the folder of the earlier run. Add --out DIR.")
    workers = jobs or default_workers()
    with Meter(1, "reading the photographs"):
        photos, refused = study.readable(gather([folder], recursive, out).paths, workers)
    for path, message in refused.items():
        click.echo(printable(f"Left out {path}: {message}"), err=True)
    trials = study.plan(photos, preset, cases, seed, part)
    with Meter(len(trials), "evaluating", in_logs=True) as meter:
        rows = study.measure(trials, workers, meter.advance, Journal(out, resume))
    results = presentation.results(
        rows, list(photos), refused, {"preset": preset, "cases": cases, "seed": seed, "part": part}
    )
    click.echo(json.dumps(results, allow_nan=False) if as_json else presentation.tables(results))
    for name, content in presentation.files(results).items() if out else ():
        write_file(os.path.join(out or "", name), content)
    return 1 if refused else 0


@click.command()
@click.argument("shell", type=click.Choice(("bash", "zsh", "fish")))
@click.pass_context
def completion(context: click.Context, shell: str) -> None:
    """Print the script that completes commands and options in a shell.

    \b
    Example:
      eval "$(cefor completion bash)"
    """
    from click.shell_completion import get_completion_class

    script = get_completion_class(shell)
    assert script
    click.echo(script(context.find_root().command, {}, "cefor", "_CEFOR_COMPLETE").source())
