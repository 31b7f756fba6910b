"""Self-contained HTML: a page for each image, the index of a folder, and the document of a whole case."""

import base64
import re
import shlex
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any
from urllib.parse import quote

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from cefor.reports.advice import MEANINGS
from cefor.reports.certainty import is_narrow
from cefor.reports.envelope import command_line
from cefor.reports.phrases import (
    OUTCOMES,
    Report,
    exhibit_name,
    percent,
    printable,
    rectangle_text,
    score_text,
    without_verdict,
)
from cefor.reports.rates import Rates, own_rates
from cefor.reports.views import View
from cefor.version import __version__

Row = dict[str, Any]

# Why an input has no report, by its status in the manifest, where that holds no cause of its own.
NOT_EXAMINED = {
    "skipped": "It is not a picture.",
    "excluded": "The examiner left it out with --exclude.",
    "not entered": "It is a subfolder, and the examiner did not ask for subfolders.",
}


@dataclass(frozen=True)
class Case:
    """What an output folder holds."""

    exhibits: list[Row]  # each with its `results`, and the gravest of their outcomes
    superseded: list[Row]
    unreported: list[Row]  # inputs without a report
    runs: list[Row]
    is_abridged: bool  # only the findings get a section

    @property
    def counts(self) -> dict[str, int]:
        counts = Counter(row["outcome"] for row in self.exhibits)
        return {name: counts[name] for name in OUTCOMES if counts[name]}

    @property
    def _results(self) -> list[Row]:
        return [result for exhibit in self.exhibits for result in exhibit["results"]]

    @property
    def false_alarm_rates(self) -> list[float]:
        """Those at which the current results were judged."""
        return sorted({rate for result in self._results if (rate := result.get("false_alarm_rate"))})

    @property
    def ranks(self) -> dict[int, int]:
        """For each exhibit's position in the list, its position by score."""
        by_score = sorted(range(len(self.exhibits)), key=lambda k: -self.exhibits[k]["highest_score"])
        return {position: rank for rank, position in enumerate(by_score)}

    @property
    def documents(self) -> list[tuple[str, str]]:
        """The path and the SHA-256 of each file from which pictures were taken."""
        inside = [result for result in self._results if result.get("document_sha256")]
        return list(dict.fromkeys((result["path"], result["document_sha256"]) for result in inside))

    @property
    def has_witnesses(self) -> bool:
        return any(result.get("witnesses") for result in self._results)

    @property
    def compares(self) -> bool:
        return any(result["command"] == "compare" for result in self._results)

    @property
    def meanings(self) -> dict[str, tuple[str, str]]:
        """Of the verdicts that occur."""
        occurring = {result["outcome"] for result in self._results}
        return {name: MEANINGS[name] for name in OUTCOMES if name in occurring and name in MEANINGS}

    @property
    def remarks(self) -> list[str]:
        """The paragraphs of every run's."""
        texts = dict.fromkeys(run["remarks"] for run in self.runs if run.get("remarks"))
        return [line for text in texts for line in text.splitlines() if line.strip()]

    def field(self, name: str) -> str:
        """A case field, as the runs gave it."""
        return ", ".join(dict.fromkeys(run[name] for run in self.runs if run.get(name)))


def _css_text(text: object) -> Markup:
    """Text for a CSS string, in which nothing but letters and digits stands for itself."""
    return Markup(re.sub(r"[^A-Za-z0-9]", lambda found: f"\\{ord(found[0]):06x}", printable(text)))


def data_address(content: bytes) -> Markup:
    kind = "jpeg" if content.startswith(b"\xff\xd8") else "png"
    return Markup(f"data:image/{kind};base64,{base64.b64encode(content).decode()}")


def _asked(question: str) -> str:
    """A question's words, as they stand in a file name, for people."""
    question = re.sub(r"region-(\d+)-(\d+)-(\d+)-(\d+)", r"rectangle x \1, y \2, \3 × \4", question)
    question = re.sub(r"(against-.*)-[0-9a-f]{8}$", r"\1", question)
    return re.sub(r"(page|against)-", r"\1 ", question.replace(".", ", "))


def _cause(entry: Row) -> str:
    return entry.get("cause") or NOT_EXAMINED.get(entry["status"], "It could not be read.")


def _interval(shares: tuple[float, float]) -> str:
    low, high = (f"{100 * share:.1f}" if 0.0005 <= share < 0.1 else f"{100 * share:.0f}" for share in shares)
    return f"{low}% to {high}%"


@cache
def _templates() -> Environment:
    environment = Environment(
        loader=PackageLoader("cefor.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        finalize=lambda value: value if isinstance(value, Markup) else printable(value),
    )
    environment.tests["narrow"] = is_narrow
    environment.filters |= {
        "css": _css_text,
        "data": data_address,
        "asked": _asked,
        "percent": percent,
        "cause": _cause,
        "interval": _interval,
        "score": score_text,
        "name": exhibit_name,
        "rectangle": rectangle_text,
        "without_verdict": without_verdict,
        "words": lambda name: name.replace("_", " "),
        "link": lambda name: quote(name.encode(errors="surrogateescape")),
        "moment": lambda time: time.replace("T", " ").replace("Z", " UTC"),
    }
    return environment


def image_page(report: Report, figures: dict[str, bytes], time: str | None = None, rates: Rates | None = None) -> bytes:
    """The page for one report, with `figures` embedded. Without the `time` of the run it is reproducible."""
    page = _templates().get_template("image.html")
    return page.render(
        view=View(report, figures, rates or own_rates()),
        report=report,
        case_id=report["settings"].get("case_id"),
        examiner=report["settings"].get("examiner"),
        time=time,
        command=shlex.join(command_line(report)),
    ).encode()


def _of_case(template: str, case: Case, **more: object) -> Iterator[str]:
    fields = {"case_id": case.field("case_id"), "examiner": case.field("examiner"), "version": __version__}
    return _templates().get_template(template).generate(case=case, **fields, **more)


def index_page(case: Case) -> Iterator[str]:
    """The index, piece by piece."""
    return _of_case("index.html", case)


def case_document(case: Case, pages: Iterable[tuple[Row, list[tuple[Row, bytes | None]]]]) -> Iterator[str]:
    """The whole case for printing, piece by piece. Each result's section is the article of its own page."""

    def article(page: bytes) -> Markup:
        return Markup(page[page.index(b"<article") : page.rindex(b"</article>")].decode() + "</article>")

    sections = ((exhibit, [(row, page and article(page)) for row, page in own]) for exhibit, own in pages)
    return _of_case("case.html", case, sections=sections)
