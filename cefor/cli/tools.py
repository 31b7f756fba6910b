"""The commands around an examination: verify, enhance, evaluate and completion."""

import json
import os
from dataclasses import asdict
from typing import Any

import click

from cefor.cli.options import FILE, JOBS, Numbers
from cefor.cli.progress import Meter
from cefor.reports.text import printable


@click.command()
@click.argument("report", type=FILE)
@click.option("--image", type=FILE, help="The examined image, if it has moved.")
@click.option("--json", "as_json", is_flag=True, help="Print the checks as JSON.")
def verify(report: str, image: str | None, as_json: bool) -> int:
    """Check a report's hashes, and reproduce its result.

    Exits 0 if everything matches, and 1 if not. For a report from another version of cefor, whose scores differ,
    the verdict and the parameters must agree.

    \b
    Example:
      cefor verify cefor-out/photo.png.analyze.json
    """
    from cefor.batch.verification import verify_report

    checks = verify_report(report, image)
    reproduced = all(check.passed for check in checks)
    if as_json:
        click.echo(json.dumps({"report": report, "reproduced": reproduced, "checks": [asdict(c) for c in checks]}))
    else:
        for check in checks:
            click.echo(printable(f"{'ok    ' if check.passed else 'FAILED'} {check.name}: {check.detail}"))
        click.echo("The report is verified." if reproduced else "The report is NOT verified.")
    return 0 if reproduced else 1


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
@click.option("-r", "--recursive", is_flag=True, help="Also use the folders within FOLDER.")
@click.option("-o", "--out", type=click.Path(file_okay=False), metavar="DIR", help="Write tables, JSON and plots here.")
@click.option("--json", "as_json", is_flag=True, help="Print the results as JSON.")
def evaluate(
    folder: str,
    preset: str,
    cases: int | None,
    seed: int,
    recursive: bool,
    out: str | None,
    as_json: bool,
    jobs: int | None,
) -> int:
    """Measure error rates on a folder of untouched photographs.

    Applies seeded, known edits to copies in memory, and runs both methods and three baselines on them.

    \b
    Example:
      cefor evaluate our-cameras/ --preset full -o validation/
    """
    from cefor.batch.inputs import gather
    from cefor.batch.running import usable_cores
    from cefor.evaluation import presentation, study
    from cefor.reports.files import write_file

    workers = jobs or usable_cores()
    with Meter(1, "reading the photographs"):
        photos, refused = study.readable(gather([folder], recursive, out).paths, workers)
    for path, message in refused.items():
        click.echo(printable(f"Left out {path}: {message}"), err=True)
    trials = study.plan(photos, preset, cases, seed)
    with Meter(len(trials), "evaluating") as meter:
        rows = study.measure(trials, workers, meter.advance)
    results = presentation.results(rows, photos, refused, {"preset": preset, "cases": cases, "seed": seed})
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
