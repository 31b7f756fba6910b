"""The options that the examining commands share."""

from collections.abc import Callable
from typing import Any

import click

from cefor import settings


class Numbers(click.ParamType):
    """`count` numbers with commas between them, or a single one, or `auto` where that is allowed."""

    def __init__(self, name: str, kind: Callable[[str], float], count: int = 1, auto: bool = False) -> None:
        self.name, self.kind, self.count, self.auto = name, kind, count, auto

    def get_metavar(self, param: click.Parameter, ctx: click.Context) -> str:
        return f"auto|{self.name}" if self.auto else self.name

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if not isinstance(value, str):
            return value
        if self.auto and value.strip().lower() == "auto":
            return None
        try:
            numbers = tuple(self.kind(part) for part in value.split(","))
        except ValueError:
            numbers = ()
        if len(numbers) != self.count:
            kind = "whole number" if self.kind is int else "number"
            wanted = f"a {kind}" if self.count == 1 else f"{self.count} {kind}s with commas between them ({self.name})"
            self.fail(f"{value!r} is not {'auto or ' * self.auto}{wanted}.", param, ctx)
        return numbers if self.count > 1 else numbers[0]


def _option(*names: str, **details: Any) -> click.Option:
    return click.Option(names, **details)


def _flag(*names: str, help: str) -> click.Option:
    return _option(*names, is_flag=True, help=help)


def _auto(name: str, metavar: str, kind: Callable[[str], float], help: str) -> click.Option:
    return _option(name, type=Numbers(metavar, kind, auto=True), help=f"{help}  [default: auto]")


def _weight(*names: str, default: float, help: str) -> click.Option:
    return _option(*names, type=float, default=default, show_default=True, help=f"{help}, for --method wasserstein.")


def _last_rectangle(context: click.Context, parameter: click.Parameter, given: tuple[Any, ...]) -> Any:
    if len(given) > 1:
        warning = "Warning: --region was given more than once, and only the last counts. Run once for each rectangle."
        click.echo(warning, err=True)
    return given[-1] if given else None


JOBS = _option(
    "-j",
    "--jobs",
    type=click.IntRange(1),
    metavar="N",
    help="Worker processes.  [default: as the processors and the memory allow]",
)
FILE = click.Path(dir_okay=False, readable=False)

SHARED: list[click.Parameter] = [
    click.Argument(["inputs"], nargs=-1, type=click.Path(readable=False), metavar="INPUT..."),
    _flag("-r", "--recursive", help="Also examine the folders within folders."),
    _option(
        "--files-from", type=click.File("rb"), metavar="FILE", help="Read inputs from FILE, one per line; - is stdin."
    ),
    _flag("--json", "as_json", help="Print one JSON report per image, and nothing else."),
    _option(
        "-o", "--out", type=click.Path(file_okay=False), metavar="DIR", help="Write reports and pictures under DIR."
    ),
    _flag("--plot", help="Write a plot of each estimate under --out."),
    _flag("--html", help="Write a page per image, index.html, and case.html to print, under --out."),
    _option("--csv", type=FILE, help="Write one row per image."),
    _option("--junit", type=FILE, help="Write a JUnit XML summary."),
    _flag("--fail-on-finding", help="Exit 3 if a verdict is enhanced or inconsistent."),
    _flag("--fail-on-inconclusive", help="Exit 4 if a verdict is inconclusive."),
    _flag("--fail-on-skipped", help="Exit 5 if a folder held a file or a subfolder that was not examined."),
    _option("--case-id", metavar="TEXT", help="Show this case number on every page, and record it."),
    _option("--examiner", metavar="TEXT", help="Show this name on every page, and record it."),
    _option("--remarks", metavar="TEXT", help="Show the examiner's own words on the case document."),
    _option(
        "--labels", "--exhibits", type=FILE, help="Take the exhibits' labels from this CSV of path, label and note."
    ),
    _option("--rates", type=FILE, help="Show the error rates of this evaluation.json on the pages."),
    _option(
        "--method", type=click.Choice(settings.METHODS), default="likelihood", show_default=True, help="The criterion."
    ),
    _auto("--noise", "SIGMA", float, "Deviation, in levels, of noise added after the enhancement."),
    _auto("--bit-depth", "N", int, "Significant bits, where the file does not say."),
    _option(
        "--channel",
        type=click.Choice(settings.CHANNELS),
        help="The samples to examine.  [default: green; analyze and localize also read red and blue]",
    ),
    _option(
        "--region",
        type=Numbers("X,Y,W,H", int, 4),
        multiple=True,
        callback=_last_rectangle,
        help="Examine only this rectangle of the stored pixels.",
    ),
    _option("--page", type=int, metavar="N", help="Examine only this page, frame or channel, counted from 1."),
    _option(
        "--reference",
        type=click.Path(exists=True),
        metavar="FILE_OR_FOLDER",
        help="Untouched files of the same camera. A trace that they share is no finding.",
    ),
    _option(
        "--gamma-range",
        type=Numbers("LOW,HIGH", float, 2),
        default="0.1,2.5",
        show_default=True,
        help="Exponents to search.",
    ),
    _weight("--lambda", "lam", default=settings.LAMBDA, help="Weight of the empty-bin term"),
    _weight("--rho", default=settings.RHO, help="Sharpness of the empty-bin term"),
    _weight("--xi", default=settings.XI, help="Weight of the curve against the noise model"),
    _option(
        "--max-megapixels", type=float, default=settings.MAX_MEGAPIXELS, show_default=True, help="Refuse larger images."
    ),
    JOBS,
    _option("--timeout", type=float, metavar="SECONDS", help="Give up on an image after this long."),
    _flag("--resume", help="Reuse reports under --out whose image, settings, version and thresholds match."),
    _option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler, over shared storage."),
]
RESTORE = _flag("--restore", help="Write the image with the curve undone under --out.")
MASKS: list[click.Parameter] = [
    _option(
        "--mask-polarity",
        type=click.Choice(("white", "nist")),
        default="white",
        show_default=True,
        help="Regions are white, or black as NIST's scorer expects.",
    ),
    _option(
        "--truth", type=click.Path(exists=True, dir_okay=False), metavar="MASK", help="Score against this true mask."
    ),
]
LOCAL: list[click.Parameter] = [
    _auto("--block", "PIXELS", int, "Side of the window whose pixels vote for a label."),
    _auto("--stride", "PIXELS", int, "Distance between the windows."),
    _auto("--beta", "COST", float, "Cost of a boundary between neighbouring windows."),
    *MASKS,
]
ORIGINAL = _option(
    "--original",
    type=click.Path(exists=True),
    required=True,
    metavar="FILE_OR_FOLDER",
    help="The known original, or a folder in which each input's original has the same stem.",
)
OF_THE_COMB = (
    "method",
    "noise",
    "channel",
    "gamma_range",
    "lam",
    "rho",
    "xi",
    "reference",
)  # options that `compare` has no use for
NO_LOCALIZE = _option("--localize/--no-localize", default=True, help="Also look for differently enhanced regions.")
