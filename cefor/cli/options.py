"""The options of the commands that examine images, under the headings that their help shows."""

import re
from collections.abc import Callable
from typing import Any

import click

from cefor import settings
from cefor.cli.process import as_typed


class Numbers(click.ParamType):
    """A value of `count` numbers with commas between them. With `auto`, that word is allowed too, and gives None."""

    def __init__(self, name: str, kind: Callable[[str], float], count: int = 1, auto: bool = False) -> None:
        self.name = name
        self.kind = kind
        self.count = count
        self.auto = auto

    def get_metavar(self, param: click.Parameter, ctx: click.Context) -> str:
        return f"auto|{self.name}" if self.auto else self.name

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if not isinstance(value, str):  # Click may pass a value that is converted already
            return value
        if self.auto and value.strip().lower() == "auto":
            return None
        try:
            numbers = tuple(self.kind(part) for part in value.split(","))
        except ValueError:
            numbers = ()
        if len(numbers) != self.count:
            self.fail(f"{value!r} is not {self._expected()}.", param, ctx)
        return numbers if self.count > 1 else numbers[0]

    def _expected(self) -> str:
        noun = "whole number" if self.kind is int else "number"
        words = f"a {noun}" if self.count == 1 else f"{self.count} {noun}s with commas between them ({self.name})"
        return f"auto or {words}" if self.auto else words


def _option(*names: str, **details: Any) -> click.Option:
    return click.Option(names, **details)


def _flag(*names: str, help: str) -> click.Option:
    return _option(*names, is_flag=True, help=help)


def _number_or_auto(name: str, metavar: str, kind: Callable[[str], float], help: str) -> click.Option:
    return _option(name, type=Numbers(metavar, kind, auto=True), help=f"{help}  [default: auto]")


def _papers_weight(*names: str, default: float, help: str) -> click.Option:
    return _option(*names, type=float, default=default, show_default=True, help=f"{help}, for --method wasserstein.")


def _parse_regions(context: click.Context, parameter: click.Parameter, texts: tuple[str, ...]) -> Any:
    """Read --region. One rectangle without a name is the setting `region`. Any others are `regions`, or panels."""
    rectangles = []
    for text in texts:
        name, equals, numbers = as_typed(text).rpartition("=")
        label = name.strip() if equals else None
        box = Numbers("X,Y,W,H", int, count=4).convert(numbers, parameter, context)
        rectangles.append((label, box))
    match rectangles:
        case [(None, box)]:
            return box
        case _:
            context.params["regions"] = rectangles
            return None


def _check_encoding(context: click.Context, parameter: click.Parameter, name: str | None) -> str | None:
    try:
        b"text".decode(name or "utf-8", "ignore")
    except (LookupError, ValueError) as error:
        raise click.BadParameter(f"{name!r} is not the name of an encoding, as cp1252 and shift_jis are.") from error
    return name


def _parse_label_columns(context: click.Context, parameter: click.Parameter, text: str | None) -> dict[str, str]:
    """Read `path=File,label=3` as a dictionary. A heading may itself hold a comma."""
    before, *parts = re.split(r"(?i)(?:^|,)\s*(path|label|note)\s*=", as_typed(text or ""))
    columns = {field.lower(): column.strip() for field, column in zip(parts[::2], parts[1::2], strict=True)}
    has_empty_or_zero = any(not column.strip("0") for column in columns.values())
    has_too_long = any(len(column) >= 1000 for column in columns.values())  # `int` refuses a number of many digits
    if before or has_empty_or_zero or has_too_long:
        raise click.BadParameter("Give headings, or numbers from 1, as in path=File,label=3,note=Remarks.")
    return columns


JOBS = _option(
    "-j",
    "--jobs",
    type=click.IntRange(1),
    metavar="N",
    help="The cores to use.  [default: as the processors and the memory allow]",
)
FILE = click.Path(dir_okay=False, readable=False)

INPUTS = click.Argument(["inputs"], nargs=-1, type=click.Path(readable=False), metavar="INPUT...")

# These belong to some of the commands only.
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
LOCALIZING: list[click.Parameter] = [
    _number_or_auto("--block", "PIXELS", int, "Side of the window whose pixels vote for a label."),
    _number_or_auto("--stride", "PIXELS", int, "Distance between the windows."),
    _number_or_auto("--beta", "COST", float, "Cost of a boundary between neighbouring windows."),
    *MASKS,
]
ORIGINAL = _option(
    "--original",
    type=click.Path(exists=True),
    required=True,
    metavar="FILE_OR_FOLDER",
    help="The known original, or a folder in which each input's original has the same stem.",
)
NOT_FOR_COMPARE = ("method", "noise", "channel", "gamma_range", "lam", "rho", "xi", "reference", "false_alarm_rate")
LOCALIZE = _option("--localize/--no-localize", default=True, help="Also look for differently enhanced regions.")

EVERYDAY = "Everyday options"
GROUPS: dict[str, list[click.Parameter]] = {
    EVERYDAY: [
        ORIGINAL,
        _flag("-r", "--recursive", help="Also examine the folders within folders."),
        _flag("-q", "--quiet", help="Print one line per image, and nothing else."),
        _flag("-v", "--verbose", help="Print everything that is known."),
        _flag("--json", "as_json", help="Print one JSON report per image, and nothing else."),
        _option(
            "-o", "--out", type=click.Path(file_okay=False), metavar="DIR", help="Write reports and pictures under DIR."
        ),
        _flag("--html", help="Write a page per image, index.html, and case.html to print, under --out."),
        _flag("--plot", help="Write a plot of each estimate under --out."),
        RESTORE,
        _option(
            "--false-alarm-rate",
            type=float,
            default=settings.FALSE_ALARM_RATE,
            show_default=True,
            metavar="RATE",
            help="The share of unedited photographs that may get a finding; up to 0.1, for triage.",
        ),
    ],
    "What to examine": [
        _option(
            "--files-from",
            type=click.File("rb"),
            metavar="FILE",
            help="Read inputs from FILE, one per line; - is stdin.",
        ),
        _option(
            "--exclude",
            multiple=True,
            metavar="GLOB",
            help="Leave out a folder's files whose name or relative path matches; repeat it.",
        ),
        _option("--documents/--no-documents", default=True, help="Open archives, e-mails, PDFs and office files."),
        _option(
            "--member",
            type=as_typed,
            multiple=True,
            metavar="PLACE",
            help='Of a document, examine only the picture at this place, as in "page 2, picture 1"; repeat it.',
        ),
        _option(
            "--region",
            metavar="[NAME=]X,Y,W,H",
            multiple=True,
            callback=_parse_regions,
            help="Examine only this rectangle of the stored pixels. Repeat or name it, and each is a panel.",
        ),
        _flag("--panels", help="Split a figure or a collage at its gutters, and judge each panel by itself."),
        _option("--page", type=int, metavar="N", help="Examine only this page, frame or channel, counted from 1."),
        _option(
            "--channel",
            type=click.Choice(settings.CHANNELS),
            help="The samples to examine.  [default: green; analyze and localize also read red and blue]",
        ),
        _option(
            "--reference",
            type=click.Path(exists=True),
            metavar="FILE_OR_FOLDER",
            help="Untouched files of the same camera. A trace that they share is no finding.",
        ),
        LOCALIZE,
    ],
    "Scripts and pipelines": [
        _option("--csv", type=FILE, help="Write one row per image."),
        _option("--junit", type=FILE, help="Write a JUnit XML summary."),
        _option(
            "--sort",
            type=click.Choice(("verdict", "score")),
            default="verdict",
            show_default=True,
            help="The order of the table.",
        ),
        _flag("--fail-on-finding", help="Exit 3 if a verdict is enhanced or inconsistent."),
        _flag("--fail-on-inconclusive", help="Exit 4 if a verdict is inconclusive."),
        _flag("--fail-on-skipped", help="Exit 5 if a folder held a file or a subfolder that was not examined."),
        _option("--baseline", type=FILE, help="Accept the results in this reviewed --json output. They fail no gate."),
        _flag("--allow-empty", help="Having no picture to examine is no error."),
    ],
    "The case": [
        _option("--case-id", type=as_typed, metavar="TEXT", help="Show this case number on every page, and record it."),
        _option("--examiner", type=as_typed, metavar="TEXT", help="Show this name on every page, and record it."),
        _option("--remarks", type=as_typed, metavar="TEXT", help="Show the examiner's own words on the case document."),
        _option(
            "--labels", "--exhibits", type=FILE, help="Take the exhibits' labels from this CSV of path, label and note."
        ),
        _option(
            "--label-columns",
            metavar="path=A,label=B",
            callback=_parse_label_columns,
            help="The heading or number of the columns path, label and note in --labels.",
        ),
        _option(
            "--encoding",
            metavar="NAME",
            callback=_check_encoding,
            help="The encoding of --labels and --files-from, such as cp1252, if they are not Unicode.",
        ),
        _option("--rates", type=FILE, help="Show the error rates of this evaluation.json on the pages."),
    ],
    "Large runs": [
        JOBS,
        _flag("--resume", help="Reuse reports under --out whose image, settings, version and thresholds match."),
        _option("--timeout", type=float, metavar="SECONDS", help="Give up on an image after this long."),
        _option(
            "--max-megapixels",
            type=float,
            default=settings.MAX_MEGAPIXELS,
            show_default=True,
            help="Refuse larger images.",
        ),
        _option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler, over shared storage."),
    ],
    "The measurement": [
        _number_or_auto("--noise", "SIGMA", float, "Deviation, in levels, of noise added after the enhancement."),
        _number_or_auto("--bit-depth", "N", int, "Significant bits, where the file does not say."),
        _option(
            "--gamma-range",
            type=Numbers("LOW,HIGH", float, 2),
            default="0.1,2.5",
            show_default=True,
            help="Exponents to search.",
        ),
        *LOCALIZING,
    ],
    "The paper's method": [
        _option(
            "--method",
            type=click.Choice(settings.METHODS),
            default="likelihood",
            show_default=True,
            help="The criterion.",
        ),
        _papers_weight("--lambda", "lam", default=settings.LAMBDA, help="Weight of the empty-bin term"),
        _papers_weight("--rho", default=settings.RHO, help="Sharpness of the empty-bin term"),
        _papers_weight("--xi", default=settings.XI, help="Weight of the noise model in localization (Eq. 25)"),
    ],
}

_OF_SOME_COMMANDS = [ORIGINAL, RESTORE, LOCALIZE, *LOCALIZING]
SHARED = [INPUTS, *(option for group in GROUPS.values() for option in group if option not in _OF_SOME_COMMANDS)]
