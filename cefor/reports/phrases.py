"""Read parts of a report, and put them into the words that the terminal, the tables and the pages share.

File names and metadata come from strangers, so they stay plain text in all of these.
"""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

Report = dict[str, Any]  # a report as JSON, or a part of one
Line = tuple[str, str]  # a label and its text

FINDINGS = ("inconsistent", "enhanced")
OUTCOMES = (*FINDINGS, "error", "inconclusive", "no_evidence")  # in the order that a reviewer wants them
TRIAGE_COLUMNS = (
    "score", "unedited_share", "strongest_test", "test_evidence", "test_threshold", "false_alarm_rate", "effect",
    "witnesses", "same_as",
)  # fmt: skip
POINTS = ("black", "white", "output_black", "output_white")  # the parameters of levels that its trace does not fix
PLAIN_NAMES = {"mu": "midpoint", "midtone": "mid-tone", "output_black": "output black", "output_white": "output white"}
LARGE = 1000  # from which evidence and scores get separators, and no decimals

_FORMULA_START = re.compile(r'(?:^|(?<=;))(?=[\s"]*[-=+@＝＋－＠])')
_UNSAFE_CATEGORIES = {"Cc", "Cs", "Zl", "Zp", "Cn"}  # controls, surrogates, line breaks and unassigned characters
_DIRECTION_CONTROLS = set("\u061c\u200e\u200f\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


# Text that is safe to show.


def _escaped(char: str) -> str:
    if unicodedata.category(char) in _UNSAFE_CATEGORIES or char in _DIRECTION_CONTROLS:
        return ascii(char)[1:-1]
    return char


def printable(value: object) -> str:
    """Spell out control characters, undecodable bytes and the marks that reorder text."""
    text = str(value)
    return text if text.isprintable() else "".join(map(_escaped, text))


def spreadsheet_cell(value: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula.

    Where its separator is a semicolon, a cell also starts after each of those, whatever the quotation marks.
    """
    if not isinstance(value, str):
        return value
    return _FORMULA_START.sub("'", printable(value))


# Parts of a report.


def outcome(report: Report) -> str:
    """Return the verdict, or `error`."""
    return str(report.get("verdict", "error"))


def result_of(report: Report) -> Report:
    """Return a report's `result`, or an empty one if it has none."""
    return report.get("result") or {}


def local_part(result: Report) -> Report:
    """Return the part of a result that holds its regions: `localization`, or for `localize` the whole."""
    return result.get("localization") or result


def regions_of(report: Report) -> list[Report]:
    return list(local_part(result_of(report)).get("regions") or ())


def panel_reports(report: Report) -> list[Report]:
    """Turn each panel of a figure into a report of its own, which also has its `label` and `box`."""
    shared = {name: report[name] for name in ("command", "status", "settings") if name in report}
    return [shared | panel | {"input": report["input"] | panel["input"]} for panel in report.get("panels", ())]


def false_alarm_rate(report: Report) -> float | None:
    """Return the rate that set the thresholds. A comparison has none, and neither have the reports of old releases."""
    if report["command"] == "compare":
        return None
    settings: dict[str, float] = report.get("settings") or {}
    return settings.get("false_alarm_rate")


def has_curve(report: Report) -> bool:
    """Tell whether the result's curve is a finding, and not just the best fit."""
    if report["command"] == "analyze" and report.get("verdict") == "inconsistent":
        return False  # the whole image's histogram mixes the traces of its regions
    result = result_of(report)
    if result.get("family", "none") == "none":
        return False
    whole_image = result.get("whole_image") or report
    return bool(whole_image["verdict"] == "enhanced")


def is_named(estimate: Report) -> bool:
    """Tell whether a curve has a formula, and the evidence has established it."""
    has_formula = estimate["parameters"] or estimate.get("steps") or estimate["family"] == "equalization"
    return bool(has_formula and estimate.get("established", True))


def fixed_parameters(estimate: Report) -> dict[str, Any]:
    """Return a named curve's parameters, without any black and white points that the trace leaves open."""
    if estimate.get("placed", False):
        return dict(estimate["parameters"])
    return {name: value for name, value in estimate["parameters"].items() if name not in POINTS}


# Numbers.


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def nats_text(nats: float) -> str:
    return f"{nats:,.0f}" if abs(nats) >= LARGE else f"{nats:.1f}"


def score_text(score: float) -> str:
    """Print a score. It is rounded down, so that only a test that passed shows 1.00."""
    if score >= LARGE:
        return f"{math.floor(score):,}"
    hundredths = math.floor(round(100 * score, 6))  # rounding first keeps 1.15 from becoming 1.14
    return f"{hundredths / 100:.2f}"


def rectangle_text(box: Sequence[int]) -> str:
    return "x {}, y {}, {} × {}".format(*box)


def parameters_text(parameters: dict[str, Any]) -> str:
    """List parameters with four digits. The value on an editor's slider has the three of a report's sentence."""
    texts = []
    for name, value in parameters.items():
        if isinstance(value, int | float):
            digits = 3 if name == "1/gamma" else 4
            value = f"{value:.{digits}g}"
        texts.append(f"{name} {value}")
    return ", ".join(texts)


# Words.


def sentence(report: Report) -> str:
    """Return what was found, or what went wrong."""
    return printable(report["error"]["message"] if report["status"] == "error" else report["summary"])


def without_verdict(summary: str) -> str:
    """Shorten a report's sentence for a place where its verdict has just been given."""
    reason = summary.removeprefix("Inconclusive, because ")
    if reason == summary:
        return summary
    return reason[:1].upper() + reason[1:]


def exhibit_name(source: Report) -> str:
    """Name a file by its path, and a picture in a document by its place too: "estimate.pdf, page 2, picture 1"."""
    return ", ".join(filter(None, [source["path"], source.get("member")]))


def copies_text(report: Report) -> str:
    """Name the other pictures of the run that have the same bytes."""
    return "; ".join(exhibit_name(copy) for copy in report["input"].get("same_bytes", ()))


def plainly_named(parameters: dict[str, Any]) -> dict[str, Any]:
    """Give parameters the names that people know. A sigmoid's `form` means nothing without its formula, so it goes."""
    return {PLAIN_NAMES.get(name, name): value for name, value in parameters.items() if name != "form"}


def curve_text(estimate: Report) -> str:
    """Describe a named curve by its settings, as in "sigmoid: alpha 0.15, midpoint 0.45"."""
    if estimate.get("steps"):
        return ", then ".join(curve_text(step) for step in estimate["steps"])
    family = str(estimate["family"])
    parameters = fixed_parameters(estimate)
    if "output_black" in parameters:  # a reduction of contrast, whose input points lie where no slider goes
        parameters = {name: value for name, value in parameters.items() if name not in ("black", "white")}
    settings = parameters_text(plainly_named(parameters))
    if family in ("gamma", "curve"):  # their parameters' names say it all
        return settings
    return f"{family}: {settings}" if settings else family


def effect_words(estimate: Report) -> str:
    """Say in a few words what a curve did to the picture. They are empty where there is no curve."""
    effect = estimate.get("effect")
    if not effect:
        return ""
    words = []
    if effect["brightness"]:
        words.append(effect["brightness"])
    if effect["contrast"]:
        words.append(f"contrast {effect['contrast']}")
    return ", ".join(words) or "tones changed"


def witness_lines(report: Report, in_brief: bool = False) -> list[Line]:
    """Give the signs of an edit in the file's thumbnail, in its metadata, and in the document around it."""
    witnesses = report.get("witnesses") or {}
    thumbnail = witnesses.get("thumbnail", {})
    texts = {}
    if thumbnail.get("state") == "differs":
        texts["Thumbnail"] = thumbnail.get("difference") if in_brief else thumbnail["summary"]
    texts["Metadata"] = witnesses.get("editor", {}).get("summary")
    texts["Document"] = witnesses.get("document", {}).get("summary")
    return [(label, text) for label, text in texts.items() if text]


def triage_facts(report: Report) -> Report:
    """Fill the `TRIAGE_COLUMNS`: what a table needs to rank a result, and to say why."""
    test = report.get("strongest_test") or {}
    witnesses = " ".join(text for _, text in witness_lines(report, in_brief=True))
    return {
        "score": report.get("score"),
        "unedited_share": report.get("unedited_share"),
        "strongest_test": test.get("name"),
        "test_evidence": test.get("evidence"),
        "test_threshold": test.get("threshold"),
        "false_alarm_rate": false_alarm_rate(report),
        "effect": effect_words(report["result"]) if has_curve(report) else None,
        "same_as": copies_text(report) or None,
        "witnesses": witnesses or None,
    }
