"""Choose the measured error rates that fit a picture, from cefor's calibration or from a lab's `cefor evaluate`.

A rate says something of an exhibit only if the test pictures were like it. So each rate carries the `Form` in which
they were saved, and a page shows those of the nearest form, or none.
"""

import hashlib
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

from cefor.errors import SettingsError
from cefor.examination.limits import calibration
from cefor.reports.phrases import Report
from cefor.settings import FALSE_ALARM_RATE

Measure = tuple[str, str]  # an experiment and what was counted in it, as `cefor evaluate` names them

# The measures, each with its words on a page.
FALSE_ALARM = ("unedited", "false alarm")
WHOLE_FRAME = {
    FALSE_ALARM: "Unedited pictures that wrongly got a finding",
    ("edit", "found"): "Edited pictures that were found",
    ("edit", "cleared"): "Edited pictures that wrongly got “no evidence”",
}
REGIONS = {
    ("paste", "found"): "Edited areas that were found",
    ("paste", "cleared"): "Edited areas that wrongly got “no evidence”",
    ("step", "false region"): "Pictures changed as a whole, with an area wrongly marked",
}
COMPARISON = {
    ("comparison", "false alarm"): "Unedited copies that wrongly got a finding",
    ("comparison", "curve measured"): "Curves that were measured within 1.5 levels",
    ("comparison", "region found"): "Retouched areas that were found",
}
# Where the calibration's counts hold each measure: the kind of case, and the event. The first were counted on
# photographs that were held out, and the second on those that set the thresholds.
HELD_OUT = {
    FALSE_ALARM: ("unedited", "findings"),
    ("edit", "found"): ("edited frame", "findings"),
    ("edit", "cleared"): ("edited frame", "cleared"),
}
CALIBRATED = {
    ("paste", "found"): ("edited region", "findings"),
    ("paste", "cleared"): ("edited region", "cleared"),
    ("step", "false region"): ("edited frame", "false regions"),
}

NONE_FITS = (
    "None of the measured error rates fits this kind of picture with this command and these settings. "
    "The tests used ordinary colour photographs, and other pictures may fare better or worse."
)
# The warnings that mark a picture as unlike those of the tests.
NOT_MEASURED = {"graphics", "palette", "repeated_pixels", "lossy_compression", "multiple_pages", "cmyk"}
LEAST_PIXELS = 900_000  # a frame of 1280 × 720 is about the smallest picture like those that were tested
SHARED_SIDE = 2048  # pixels on the longer side, up to which messengers and web sites scale a photograph
LARGE_PIXELS = 5_000_000  # pixels, from which the rates of whole files are preferred
QUALITY_REACH = 8  # steps of JPEG quality, beyond which a measurement says too little of a file
ANY_QUALITY = range(70, 101)  # of the calibration's JPEGs whose form names none
Z = 1.96  # standard deviations, for a 95% interval


@dataclass(frozen=True)
class Form:
    """How the pictures of a test were saved."""

    words: str  # what follows "Pictures that were"
    kind: str  # as in a report's history; "any" for the copies of a comparison
    qualities: range = range(0)  # the JPEG qualities that it stands for
    quality: int | None = None  # the one that was used, if it was one
    is_resized: bool = False
    is_whole: bool = False  # the pictures had the camera's full size


AS_TAKEN = Form("straight from the camera", "jpeg", ANY_QUALITY, is_whole=True)
NAMED_FORMS = {
    "as taken": AS_TAKEN,
    "any copy": Form("copied in various ways", "any"),
    "JPEG": Form("saved as JPEG at various qualities, without resizing", "jpeg", ANY_QUALITY),
    "resized": Form("resized, and saved in various ways", "jpeg", ANY_QUALITY, is_resized=True),
}
# The other forms have names such as "scaled to 1600, JPEG 80", "whole, lossless" and "2 MP, JPEG 90".
FORM_NAME = re.compile(r"(?:scaled to (?P<side>\d+), |(?P<whole>whole, )|\d+ MP, )?(?:JPEG (?P<quality>\d+)|lossless)")


@dataclass(frozen=True)
class Rate:
    """One count from a test with known edits."""

    measure: Measure
    form: Form
    count: int
    cases: int
    interval: tuple[float, float]  # that holds the true share with 95% confidence
    source: str  # a sentence on whose photographs these were

    @property
    def words(self) -> str:
        return (WHOLE_FRAME | REGIONS | COMPARISON)[self.measure]


@dataclass(frozen=True)
class Rates:
    """All the counts of one calibration or evaluation."""

    rows: list[Rate]
    sha256: str = ""  # of a lab's file


def wilson_interval(share: float, cases: int) -> tuple[float, float]:
    """Return Wilson's 95% confidence interval for a share that was counted among so many cases."""
    centre = share + Z**2 / (2 * cases)
    half_width = Z * (share * (1 - share) / cases + Z**2 / (4 * cases**2)) ** 0.5
    scale = 1 + Z**2 / cases
    low = (centre - half_width) / scale
    high = (centre + half_width) / scale
    return max(low, 0.0), min(high, 1.0)


def _form_named(name: str) -> Form | None:
    """Read the name of a test's condition. Returns None for one with which no picture can be matched."""
    parts = FORM_NAME.fullmatch(name)
    if not parts:
        return NAMED_FORMS.get(name)
    quality = int(parts["quality"] or 0)
    saved = f"saved as JPEG at quality {quality}" if quality else "saved without loss"
    return Form(
        words=f"resized to {parts['side']} pixels and {saved}" if parts["side"] else f"{saved}, without resizing",
        kind="jpeg" if quality else "lossless",
        qualities=range(quality - QUALITY_REACH, quality + QUALITY_REACH + 1),
        quality=quality or None,
        is_resized=bool(parts["side"]),
        is_whole=bool(parts["whole"]),
    )


def _calibration_rates(table: Any, measures: dict[Measure, tuple[str, str]], source: str) -> Iterator[Rate]:
    """Yield the rates in one of the calibration's tables of counts."""
    for measure, (kind, event) in measures.items():
        for name, counts in table[kind].items():
            form = _form_named(name)
            if not form or form.kind != "jpeg":  # its lossless pictures are too few and too small to stand for others
                continue
            count = counts[event]
            cases = counts["files"]
            yield Rate(measure, form, count, cases, wilson_interval(count / cases, cases), source)


@cache
def own_rates() -> Rates:
    """Return the rates of the weights and thresholds that this cefor ships."""
    stored: dict[str, Any] = calibration()
    check = stored["check"]
    independent = (
        f"These are counts of the test for the whole picture, on {check['photographs']} photographs from "
        f"{check['camera models']} camera models that were used neither to train cefor nor to set its thresholds."
    )
    dependent = "These photographs were also used to set the thresholds, so the counts may flatter cefor."
    held_out = _calibration_rates(check["rates"], HELD_OUT, independent)
    calibrated = _calibration_rates(stored["rates"], CALIBRATED, dependent)
    return Rates([*held_out, *calibrated])


def _evaluation_rates(results: Any) -> Iterator[Rate]:
    """Yield the rates in the content of an `evaluation.json`."""
    photos = results.get("photo_count") or len(results["photos"])
    source = f"This is the laboratory's own evaluation of cefor {results['tool']['version']}, on {photos} photographs."
    for row in results["rows"]:
        measure = row["experiment"], row["measure"]
        form = _form_named(str(row["condition"]))
        if form and measure in WHOLE_FRAME | REGIONS | COMPARISON:
            cases = int(row["cases"])
            count = round(float(row["value"]) * cases)
            interval = float(row["low"]), float(row["high"])
            yield Rate(measure, form, count, cases, interval, source)


def lab_rates(path: str) -> Rates:
    """Read the `evaluation.json` that --rates names."""
    try:
        with open(path, "rb") as file:
            content = file.read()
        rows = list(_evaluation_rates(json.loads(content)))
    except OSError as error:
        raise SettingsError("settings", f"--rates cannot read {path}: {error.strerror}.") from error
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        raise SettingsError("settings", f"{path} is no evaluation.json. Make one with cefor evaluate -o.") from error
    if not rows:
        raise SettingsError("settings", f"{path} has no rates by verdict. Run cefor evaluate with its colour part.")
    return Rates(rows, hashlib.sha256(content).hexdigest())


def _measures_for(report: Report) -> dict[Measure, str]:
    """Return the measures that concern the questions which the report's command asked."""
    command = report["command"]
    if command == "analyze" and report["settings"].get("localize", True):
        return WHOLE_FRAME | REGIONS
    return {"analyze": WHOLE_FRAME, "localize": REGIONS, "compare": COMPARISON}.get(command, {})


def _is_like_the_tests(report: Report) -> bool:
    """Tell whether this was, as in the tests, a default run on a whole 8-bit colour photograph of ordinary size."""
    source = report["input"]
    settings = report["settings"]
    if report["status"] != "ok" or source["bit_depth"] != 8 or source["metadata"].get("samples") == "grey":
        return False
    is_unusual = any(warning["code"] in NOT_MEASURED for warning in report["warnings"])
    is_whole = not settings.get("region") and not report.get("panels")
    is_default = settings["method"] == "likelihood" and settings["channel"] == "auto"
    is_usual_rate = settings.get("false_alarm_rate", FALSE_ALARM_RATE) == FALSE_ALARM_RATE
    is_large_enough = source["width"] * source["height"] >= LEAST_PIXELS
    return is_whole and is_default and is_usual_rate and is_large_enough and not is_unusual


def _fits(form: Form, report: Report) -> bool:
    """Tell whether a picture was saved in this form.

    Resizing seldom leaves a sign, and makes edits far harder to find. So a small JPEG is taken for a resized one.
    """
    if form.kind == "any":
        return True
    source = report["input"]
    history = report.get("history") or {}
    is_jpeg = history.get("kind") == "jpeg"
    seems_resized = is_jpeg and max(source["width"], source["height"]) <= SHARED_SIDE
    if form.kind != history.get("kind") or form.is_resized != seems_resized:
        return False
    if form is AS_TAKEN and not source["metadata"].get("model"):
        return False
    return not is_jpeg or history["quality"] in form.qualities


def _distance(form: Form, report: Report) -> tuple[float, ...]:
    """Rank a form that fits a picture, the nearest first. Of two qualities equally near, the lower comes first."""
    is_large = report["input"]["width"] * report["input"]["height"] > LARGE_PIXELS
    quality_gap = abs(form.quality - report["history"]["quality"]) if form.quality else 0
    return form is not AS_TAKEN, form.is_whole != is_large, quality_gap, form.quality or 0


def rates_for(report: Report, rates: Rates) -> list[Rate]:
    """For each measure of this command, choose the count from the form that is most like the picture, if any fits."""
    if not _is_like_the_tests(report):
        return []
    chosen = []
    for measure in _measures_for(report):
        fitting = [rate for rate in rates.rows if rate.measure == measure and _fits(rate.form, report)]
        if fitting:
            chosen.append(min(fitting, key=lambda rate: _distance(rate.form, report)))
    return chosen


def remarks_on(report: Report, chosen: list[Rate]) -> list[str]:
    """Say what a reader must know of the counts that were chosen for a picture, and of those that are missing."""
    if not chosen:
        return [NONE_FITS]
    remarks = []
    if any(rate.form.is_resized for rate in chosen):
        remarks.append("A JPEG of this size has usually been resized, so the counts for resized pictures are shown.")
    elif report["command"] != "compare":
        remarks.append("If the picture was resized after an edit, the chance to find that edit is much lower.")

    asked = _measures_for(report).keys() - {FALSE_ALARM}
    measured = {rate.measure for rate in chosen}
    for group, name in (WHOLE_FRAME, "edits of the whole picture"), (REGIONS, "edited areas"):
        asked_in_group = asked & group.keys()
        if asked_in_group and asked_in_group.isdisjoint(measured):
            remarks.append(f"No rates for {name} have been measured on pictures like this one.")
    return remarks
