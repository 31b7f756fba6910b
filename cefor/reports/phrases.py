"""The words in which a report is shown. File names and metadata stay plain text in all of them."""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

Report = dict[str, Any]

FINDINGS = ("inconsistent", "enhanced")
OUTCOMES = (*FINDINGS, "error", "inconclusive", "no_evidence")  # in the order that a reviewer wants them
TRIAGE_COLUMNS = (
    "score", "unedited_share", "strongest_test", "test_evidence", "test_threshold", "false_alarm_rate", "effect",
    "witnesses", "same_as",
)  # fmt: skip
POINTS = ("black", "white", "output_black", "output_white")  # parameters of levels that its trace does not fix
PLAIN_NAMES = {"mu": "midpoint", "midtone": "mid-tone", "output_black": "output black", "output_white": "output white"}
_FORMULA_START = re.compile(r'(?:^|(?<=;))(?=[\s"]*[-=+@＝＋－＠])')
_UNSAFE = {"Cc", "Cs", "Zl", "Zp", "Cn"}
_DIRECTION_CONTROLS = set("\u061c\u200e\u200f\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


def printable(text: object) -> str:
    """Spell out control characters, undecodable bytes and the marks that reorder text."""
    return "".join(
        ascii(char)[1:-1] if unicodedata.category(char) in _UNSAFE or char in _DIRECTION_CONTROLS else char
        for char in str(text)
    )


def spreadsheet_cell(value: object) -> object:
    """A leading apostrophe stops a spreadsheet from running text as a formula.

    Where its separator is a semicolon, a cell also starts after each of those, whatever the quotes.
    """
    if not isinstance(value, str):
        return value
    return _FORMULA_START.sub("'", printable(value))


def outcome(report: Report) -> str:
    """The verdict, or `error`."""
    return str(report.get("verdict", "error"))


def local_part(result: Report) -> Report:
    """Where a result keeps its localization: apart for `analyze`, and at the top for `localize`."""
    return result.get("localization") or result


def sentence(report: Report) -> str:
    """What was found, or what went wrong."""
    return printable(report["error"]["message"] if report["status"] == "error" else report["summary"])


def without_verdict(summary: str) -> str:
    """A report's sentence for a place where its verdict has just been given."""
    reason = summary.removeprefix("Inconclusive, because ")
    return summary if reason == summary else reason[:1].upper() + reason[1:]


def parameters_text(parameters: dict[str, Any]) -> str:
    """The value on an editor's slider has the three digits that it has in a report's sentence."""
    return ", ".join(
        f"{name} {value:.{3 if name == '1/gamma' else 4}g}" if isinstance(value, int | float) else f"{name} {value}"
        for name, value in parameters.items()
    )


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def rectangle_text(box: Sequence[int]) -> str:
    return "x {}, y {}, {} × {}".format(*box)


def exhibit_name(source: Report) -> str:
    """A file's path, and for a picture in a document its place there: "estimate.pdf, page 2, picture 1"."""
    return ", ".join(filter(None, [source["path"], source.get("member")]))


def has_curve(report: Report) -> bool:
    """Whether the result's curve is a finding, and not just the best fit."""
    result = report.get("result") or {}
    if report["command"] == "analyze" and report.get("verdict") == "inconsistent":
        return False  # the whole image's histogram mixes the regions' combs
    return result.get("family", "none") != "none" and (result.get("whole_image") or report)["verdict"] == "enhanced"


def is_named(estimate: Report) -> bool:
    """Whether a curve has a formula, and the evidence has established it."""
    has_formula = estimate["parameters"] or estimate.get("steps") or estimate["family"] == "equalization"
    return bool(has_formula and estimate.get("established", True))


def fixed_parameters(estimate: Report) -> dict[str, Any]:
    """A named curve's parameters, without black and white points that the trace leaves open."""
    if estimate.get("placed", False):
        return dict(estimate["parameters"])
    return {name: value for name, value in estimate["parameters"].items() if name not in POINTS}


def curve_text(estimate: Report) -> str:
    """A named curve with its settings."""
    if estimate.get("steps"):
        return ", then ".join(curve_text(step) for step in estimate["steps"])
    shown = {name: value for name, value in fixed_parameters(estimate).items() if name != "form"}
    settings = parameters_text({PLAIN_NAMES.get(name, name): value for name, value in shown.items()})
    if estimate["family"] in ("gamma", "curve"):
        return settings
    return f"{estimate['family']}: {settings}" if settings else str(estimate["family"])


def effect_words(estimate: Report) -> str:
    """What a curve did to the picture, in a few words. Empty where there is no curve."""
    if not (effect := estimate.get("effect")):
        return ""
    parts = [effect["brightness"], effect["contrast"] and f"contrast {effect['contrast']}"]
    return ", ".join(filter(None, parts)) or "tones changed"


def witness_lines(report: Report, in_brief: bool = False) -> list[tuple[str, str]]:
    """What the file or its document says of an edit, each with a label."""
    witnesses = report.get("witnesses") or {}
    thumbnail, lines = witnesses.get("thumbnail", {}), []
    if thumbnail.get("state") == "differs":
        lines.append(("Thumbnail", thumbnail.get("difference") if in_brief else thumbnail["summary"]))
    for label, name in ("Metadata", "editor"), ("Document", "document"):
        lines.append((label, witnesses.get(name, {}).get("summary")))
    return [(label, text) for label, text in lines if text]


def panel_reports(report: Report) -> list[Report]:
    """Each panel of a figure as a report of its own, with its `label` and `box`."""
    shared = {name: report[name] for name in ("command", "status", "settings") if name in report}
    return [shared | panel | {"input": report["input"] | panel["input"]} for panel in report.get("panels", ())]


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def score_text(score: float) -> str:
    """Rounded down, so that only a test that passed shows 1.00."""
    return f"{math.floor(round(100 * score, 6)) / 100:.2f}"


def false_alarm_rate(record: Report) -> float | None:
    """That of a report or a run. A comparison measures the curve directly, and older versions had no such setting."""
    return None if record["command"] == "compare" else (record.get("settings") or {}).get("false_alarm_rate")


def triage_facts(report: Report) -> Report:
    """What a table needs to rank a result, and to say why."""
    test = report.get("strongest_test") or {}
    return {
        "score": report.get("score"),
        "unedited_share": report.get("unedited_share"),
        "strongest_test": test.get("name"),
        "test_evidence": test.get("evidence"),
        "test_threshold": test.get("threshold"),
        "false_alarm_rate": false_alarm_rate(report),
        "effect": effect_words(report["result"]) if has_curve(report) else None,
        "same_as": "; ".join(map(exhibit_name, report["input"].get("same_bytes", ()))) or None,
        "witnesses": " ".join(text for _, text in witness_lines(report, in_brief=True)) or None,
    }
