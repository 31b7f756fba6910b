"""Render self-contained HTML: a page for each image, the index of a folder, and the document of a whole case."""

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
    counted,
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
    """What an output folder holds, as the templates of its index and its printed document ask for it."""

    exhibits: list[Row]  # each with its `results`, and the gravest of their outcomes
    superseded: list[Row]  # the same for the results that later runs replaced
    unreported: list[Row]  # inputs without a report
    runs: list[Row]
    is_abridged: bool  # only the findings get a section

    @property
    def _results(self) -> list[Row]:
        return [result for exhibit in self.exhibits for result in exhibit["results"]]

    @property
    def counts(self) -> dict[str, int]:
        """The number of pictures with each outcome. Identical copies with the same outcome are one picture."""
        pictures = set()
        for position, exhibit in enumerate(self.exhibits):
            hashes_of_copies = [result["sha256"] for result in exhibit["results"] if result.get("same_as")]
            identity = hashes_of_copies[0] if hashes_of_copies else position
            pictures.add((identity, exhibit["outcome"]))
        counts = Counter(outcome for _, outcome in pictures)
        return {outcome: counts[outcome] for outcome in OUTCOMES if counts[outcome]}

    @property
    def uncounted_copies(self) -> int:
        return len(self.exhibits) - sum(self.counts.values())

    @property
    def false_alarm_rates(self) -> list[float]:
        """The rates at which the current results were judged."""
        return sorted({result["false_alarm_rate"] for result in self._results if result.get("false_alarm_rate")})

    @property
    def ranks(self) -> dict[int, int]:
        """For each exhibit's position in the list, its position when they are sorted by score."""
        by_score = sorted(range(len(self.exhibits)), key=lambda position: -self.exhibits[position]["highest_score"])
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
    def has_comparisons(self) -> bool:
        return any(result["command"] == "compare" for result in self._results)

    @property
    def meanings(self) -> dict[str, tuple[str, str]]:
        """What each verdict that occurs in the case means, and what it does not."""
        occurring = {result["outcome"] for result in self._results}
        return {name: MEANINGS[name] for name in OUTCOMES if name in occurring and name in MEANINGS}

    @property
    def remarks(self) -> list[str]:
        """The paragraphs of the --remarks of all runs."""
        return [line for text in self._given("remarks") for line in text.splitlines() if line.strip()]

    def field(self, name: str) -> str:
        """Return the case's number or its examiner. Where the runs gave several, all are named."""
        return ", ".join(self._given(name))

    def _given(self, name: str) -> list[str]:
        return list(dict.fromkeys(run[name] for run in self.runs if run.get(name)))


def data_address(content: bytes) -> Markup:
    """Embed a JPEG or a PNG in an address."""
    kind = "jpeg" if content.startswith(b"\xff\xd8") else "png"
    return Markup(f"data:image/{kind};base64,{base64.b64encode(content).decode()}")


def _css_string(text: object) -> Markup:
    """Escape text for a CSS string, so that nothing but letters and digits stands for itself."""
    return Markup(re.sub(r"[^A-Za-z0-9]", lambda found: f"\\{ord(found[0]):06x}", printable(text)))


def _question_text(question: str) -> str:
    """Spell out a question as it stands in a file name: `page-2.red` gives "page 2, red"."""
    question = re.sub(r"region-(\d+)-(\d+)-(\d+)-(\d+)", r"rectangle x \1, y \2, \3 × \4", question)
    question = re.sub(r"(against-.*)-[0-9a-f]{8}$", r"\1", question)
    question = question.replace(".", ", ")
    return re.sub(r"(page|against)-", r"\1 ", question)


def _why_not_examined(record: Row) -> str:
    return record.get("cause") or NOT_EXAMINED.get(record["status"], "It could not be read.")


def _rough_percent(share: float) -> str:
    decimals = 1 if 0.0005 <= share < 0.1 else 0
    return f"{share:.{decimals}%}"


def _as_plain_text(value: object) -> object:
    """Spell out control characters in whatever a template prints, except in HTML that we made ourselves."""
    return value if isinstance(value, Markup) else printable(value)


@cache
def _templates() -> Environment:
    environment = Environment(
        loader=PackageLoader("cefor.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        finalize=_as_plain_text,
    )
    environment.tests["narrow"] = is_narrow
    environment.filters |= {
        "asked": _question_text,
        "cause": _why_not_examined,
        "counted": counted,
        "css": _css_string,
        "data": data_address,
        "interval": lambda ends: " to ".join(map(_rough_percent, ends)),
        "link": lambda name: quote(name.encode(errors="surrogateescape")),
        "moment": lambda time: time.replace("T", " ").replace("Z", " UTC"),
        "name": exhibit_name,
        "percent": percent,
        "rectangle": rectangle_text,
        "score": score_text,
        "without_verdict": without_verdict,
        "words": lambda name: name.replace("_", " "),
    }
    return environment


def image_page(report: Report, figures: dict[str, bytes], time: str | None = None, rates: Rates | None = None) -> bytes:
    """Render the page for one report, with `figures` embedded. Without the `time` of the run it is reproducible."""
    template = _templates().get_template("image.html")
    page = template.render(
        view=View(report, figures, rates or own_rates()),
        report=report,
        case_id=report["settings"].get("case_id"),
        examiner=report["settings"].get("examiner"),
        time=time,
        command=shlex.join(command_line(report)),
    )
    return page.encode()


def _render_case(template_name: str, case: Case, **more: object) -> Iterator[str]:
    template = _templates().get_template(template_name)
    return template.generate(
        case=case, case_id=case.field("case_id"), examiner=case.field("examiner"), version=__version__, **more
    )


def index_page(case: Case) -> Iterator[str]:
    """Render a folder's index, piece by piece."""
    return _render_case("index.html", case)


def _article_of(page: bytes | None) -> Markup | None:
    """Cut from a result's page the part that the printed case repeats."""
    if not page:
        return None
    start = page.index(b"<article")
    end = page.rindex(b"</article>") + len(b"</article>")
    return Markup(page[start:end].decode())


def case_document(case: Case, pages: Iterable[tuple[Row, list[tuple[Row, bytes | None]]]]) -> Iterator[str]:
    """Render the whole case for printing, piece by piece, so that only one exhibit's pages are in memory at a time.

    `pages` gives each exhibit with its results, and each result with its page, or None if that has been changed.
    """
    sections = ((exhibit, [(result, _article_of(page)) for result, page in results]) for exhibit, results in pages)
    return _render_case("case.html", case, sections=sections)
