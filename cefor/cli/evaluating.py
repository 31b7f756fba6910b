"""The command `evaluate`, which measures error rates on a lab's own photographs."""

import json
import os
from functools import partial

import click

from cefor.cli.options import JOBS
from cefor.cli.progress import Meter
from cefor.reports.phrases import printable

EXPERIMENTS = ("figure-2", "figure-4", "figure-5", "figure-6", "table-1", "figure-7", "figure-8")


@click.command(params=[JOBS])
@click.argument("folders", metavar="FOLDER...", nargs=-1, required=True, type=click.Path(exists=True, file_okay=False))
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
    help="Verdicts on colour files, verdicts of both methods on one channel, or both.",
)
@click.option(
    "--experiment",
    "experiments",
    type=click.Choice(("all", *EXPERIMENTS)),
    multiple=True,
    help="Instead, reproduce this table or figure of the paper. It may be repeated.",
)
@click.option("--resume", is_flag=True, help="Reuse the cases that an earlier run finished under --out.")
@click.option("-r", "--recursive", is_flag=True, help="Also use the folders within FOLDER.")
@click.option("-o", "--out", type=click.Path(file_okay=False), metavar="DIR", help="Write tables, JSON and plots here.")
@click.option("--json", "as_json", is_flag=True, help="Print the results as JSON.")
def evaluate(
    folders: tuple[str, ...],
    preset: str,
    cases: int | None,
    seed: int,
    part: str,
    experiments: tuple[str, ...],
    resume: bool,
    recursive: bool,
    out: str | None,
    as_json: bool,
    jobs: int | None,
) -> int:
    """Measure error rates on a folder of untouched photographs.

    Applies seeded, known edits to copies, and scores the verdicts on them. The rows on one channel also run
    the paper's method and three baselines. Give the evaluation.json under --out to --rates, to show these
    rates on reports.

    \b
    Examples:
      cefor evaluate our-cameras/ --preset full -o validation/
      cefor evaluate photos/ --experiment table-1 --cases 100 -o table-1/
    """
    from cefor.batch.inputs import gather
    from cefor.batch.resources import default_workers
    from cefor.evaluation import presentation, study
    from cefor.evaluation.experiments import protocol, running, tabulating
    from cefor.evaluation.journal import Journal
    from cefor.reports.files import write_file

    if resume and not out:
        raise click.UsageError("--resume needs the folder of the earlier run. Add --out DIR.")
    if experiments and part == "colour":
        raise click.UsageError("--experiment runs on one channel, so it cannot go with --part colour.")
    workers = jobs or default_workers()
    journal = Journal(out, resume)

    readable = running.readable if experiments else study.readable
    with Meter(1, "reading the photographs"):
        paths = gather(folders, recursive, out).paths
        photos, refused = readable(paths, workers)
    for path, message in refused.items():
        click.echo(printable(f"Left out {path}: {message}"), err=True)

    settings = {"preset": preset, "cases": cases, "seed": seed}
    if experiments:
        chosen = [name for name in EXPERIMENTS if name in experiments or "all" in experiments]
        planned = protocol.plan(photos, chosen, cases or protocol.PRESETS[preset], seed)
        with Meter(len(planned), "evaluating", in_logs=True) as meter:
            rows = running.measure(planned, workers, meter.advance, journal)
        results = presentation.results(rows, list(photos), refused, settings | {"experiments": chosen})
        text = tabulating.tables(results)
        make_files = partial(running.files, results, planned)
    else:
        trials = study.plan(photos, preset, cases, seed, part)
        with Meter(len(trials), "evaluating", in_logs=True) as meter:
            rows = study.measure(trials, workers, meter.advance, journal)
        results = presentation.results(rows, list(photos), refused, settings | {"part": part})
        text = presentation.tables(results)
        make_files = partial(presentation.files, results)

    click.echo(json.dumps(results, allow_nan=False) if as_json else text)
    if out:
        for name, content in make_files().items():
            write_file(os.path.join(out, name), content)
    return 1 if refused else 0
