"""The commands around an examination: verify, enhance and completion."""

import json
import os
import re
from typing import TYPE_CHECKING, Any

import click

from cefor.batch.running import run_in_worker
from cefor.case.names import MANIFEST
from cefor.cli.options import FILE, Numbers
from cefor.reports.phrases import printable

if TYPE_CHECKING:
    from cefor.case.verification import Check


def _parse_hash(context: click.Context, parameter: click.Parameter, text: str | None) -> str | None:
    """Read a SHA-256 from someone's notes, where it may be in capitals or in groups, or follow the word SHA-256."""
    if text is None:
        return None
    text = text.lower().strip().removeprefix("sha256").removeprefix("sha-256")
    digits = re.sub(r"[\s:-]", "", text)
    if not re.fullmatch("[0-9a-f]{64}", digits):
        raise click.BadParameter("A SHA-256 is 64 hexadecimal digits.")
    return digits


def _conclusion(checks: "list[Check]", is_folder: bool) -> str:
    """Sum the checks up in the last line that `verify` prints."""
    kind = "folder" if is_folder else "report"
    if not all(check.passed for check in checks):
        return f"The {kind} is NOT verified."
    if not is_folder and checks[-1].reproduces:
        return "The result is reproduced."
    if withdrawn := sum(check.withdraws for check in checks):
        return f"The {kind} is verified. This version of cefor no longer makes {withdrawn} of its findings; see above."
    return f"The {kind} is verified."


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
    "--manifest-sha256", "noted", metavar="HASH", callback=_parse_hash, help="The hash that the last run printed."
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
    from cefor.case.folder_verification import Options, verify_folder
    from cefor.case.verification import GivenPaths, verify_report

    folder = target
    if os.path.basename(target) == MANIFEST:
        folder = os.path.dirname(target) or os.curdir
    is_folder = os.path.isdir(folder)
    if (image or original) and is_folder:
        raise click.UsageError("--image and --original belong to one report. Give that report's path.")
    if (noted or outputs_only) and not is_folder:
        raise click.UsageError("--manifest-sha256 and --outputs-only belong to a folder. Give the output folder.")
    if evidence and outputs_only:
        raise click.UsageError("--outputs-only checks no evidence, so it cannot go with --evidence.")

    if is_folder:
        options = Options(run_in_worker, noted, evidence, check_evidence=not outputs_only, rerun=rerun)
        checks = verify_folder(folder, options)
    else:
        checks = verify_report(target, GivenPaths(image, original, evidence), run_in_worker)

    passed = all(check.passed for check in checks)
    if as_json:
        listed = [{"name": check.name, "passed": check.passed, "detail": check.detail} for check in checks]
        click.echo(json.dumps({"report": target, "reproduced": passed, "checks": listed}))
    else:
        for check in checks:
            status = "ok" if check.passed else "FAILED"
            click.echo(printable(f"{status:6} {check.name}: {check.detail}"))
        click.echo(_conclusion(checks, is_folder))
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

    completion_class = get_completion_class(shell)
    assert completion_class
    completer = completion_class(context.find_root().command, {}, prog_name="cefor", complete_var="_CEFOR_COMPLETE")
    click.echo(completer.source())
