"""Self-contained HTML: a page for each image, and the index of a case."""

import base64
from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from cefor.reports.text import Report, measurements, outcome, printable, sentence
from cefor.version import __version__

CAPTIONS = {
    "overlay": "Red marks regions whose enhancement differs from the rest. Blue hatching marks where the method "
    "cannot tell: flat, clipped or left out. The picture is shown as stored, without rotation.",
    "evidence": "Bright areas fit the comb of a region, and dark areas that of the rest. Mid-grey says nothing. "
    "Without a confirmed region, this shows only the best rejected guess.",
    "plot": "Where the fit is right, the predicted gaps and peaks fall on the observed ones.",
}


@cache
def _templates() -> Environment:
    return Environment(
        loader=PackageLoader("cefor.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        finalize=lambda value: value if isinstance(value, Markup) else printable(value),
    )


def image_page(report: Report, files: dict[str, bytes]) -> bytes:
    """The page for one report, with the pictures among `files` embedded."""
    figures = [(base64.b64encode(files[name]).decode(), name, text) for name, text in CAPTIONS.items() if name in files]
    page = _templates().get_template("image.html")
    facts = {"outcome": outcome(report), "sentence": sentence(report), "measurements": measurements(report)}
    return page.render(report=report, figures=figures, **facts).encode()


def index_page(rows: Iterable[dict[str, Any]], counts: dict[str, int], skipped: int, complete: bool) -> Iterator[str]:
    """The index, piece by piece, so that a large case is never held in memory."""
    page = _templates().get_template("index.html")
    return page.generate(rows=rows, counts=counts, skipped=skipped, complete=complete, version=__version__)
