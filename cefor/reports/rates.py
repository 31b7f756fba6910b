"""The measured error rates that fit a picture: those of cefor's calibration, or of a lab's `cefor evaluate`."""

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
# Where the calibration's counts hold each measure: the kind of case, and the event.
CHECKED = {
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
NOT_MEASURED = {"graphics", "palette", "repeated_pixels", "lossy_compression", "multiple_pages", "cmyk"}  # warnings
LEAST_PIXELS = 900_000  # a frame of 1280 × 720 is about the smallest picture like those that were tested
SHARED_SIDE = 2048  # pixels on the longer side, up to which messengers and web sites scale a photograph
LARGE = 5_000_000  # pixels, from which the rates of whole files are preferred
NEAR = 8  # steps of JPEG quality, beyond which a measurement says too little of a file
ANY_QUALITY = range(70, 101)  # of the calibration's JPEGs whose form names none
Z = 1.96  # standard deviations, for a 95% interval


@dataclass(frozen=True)
class Form:
    """How the pictures of a test were saved."""

    words: str  # what follows "Tested on pictures that were"
    kind: str  # as in a report's history; "any" for the copies of a comparison
    qualities: range = range(0)  # the JPEG qualities that it stands for
    quality: int | None = None  # the one that was used, if it was one
    is_resized: bool = False
    is_whole: bool = False


AS_TAKEN = Form("straight from the camera", "jpeg", ANY_QUALITY, is_whole=True)
NAMED_FORMS = {
    "as taken": AS_TAKEN,
    "any copy": Form("copied in various ways", "any"),
    "JPEG": Form("saved as JPEG at various qualities, without resizing", "jpeg", ANY_QUALITY),
    "resized": Form("resized, and saved in various ways", "jpeg", ANY_QUALITY, is_resized=True),
}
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
    rows: list[Rate]
    sha256: str = ""  # of a lab's file


def wilson_interval(share: float, cases: int) -> tuple[float, float]:
    """Wilson's 95% interval around a share of some cases."""
    centre = share + Z**2 / (2 * cases)
    reach = Z * (share * (1 - share) / cases + Z**2 / (4 * cases**2)) ** 0.5
    scale = 1 + Z**2 / cases
    return max((centre - reach) / scale, 0.0), min((centre + reach) / scale, 1.0)


def _form(name: str) -> Form | None:
    """From the name of a condition. None for one that no picture can be matched with."""
    if not (parts := FORM_NAME.fullmatch(name)):
        return NAMED_FORMS.get(name)
    quality = int(parts["quality"] or 0)
    saved = f"saved as JPEG at quality {quality}" if quality else "saved without loss"
    return Form(
        words=f"resized to {parts['side']} pixels and {saved}" if parts["side"] else f"{saved}, without resizing",
        kind="jpeg" if quality else "lossless",
        qualities=range(quality - NEAR, quality + NEAR + 1),
        quality=quality or None,
        is_resized=bool(parts["side"]),
        is_whole=bool(parts["whole"]),
    )


def _counted(counts: Any, places: dict[Measure, tuple[str, str]], source: str) -> Iterator[Rate]:
    """The rates in one of the calibration's tables of counts."""
    for measure, (kind, event) in places.items():
        for name, own in counts[kind].items():
            form = _form(name)
            if form and form.kind == "jpeg":  # its lossless pictures are too few and too small to stand for others
                interval = wilson_interval(own[event] / own["files"], own["files"])
                yield Rate(measure, form, own[event], own["files"], interval, source)


@cache
def own_rates() -> Rates:
    """Those of the weights and thresholds that this cefor ships."""
    stored: dict[str, Any] = calibration()
    check = stored["check"]
    independent = (
        f"These are counts of the test for the whole picture, on {check['photographs']} photographs from "
        f"{check['camera models']} camera models that were used neither to train cefor nor to set its thresholds."
    )
    dependent = "These photographs were also used to set the thresholds, so the counts may flatter cefor."
    return Rates([*_counted(check["rates"], CHECKED, independent), *_counted(stored["rates"], CALIBRATED, dependent)])


def _evaluated(results: Any) -> Iterator[Rate]:
    """The rates in the content of an `evaluation.json`."""
    count = results.get("photo_count") or len(results["photos"])
    source = f"This is the laboratory's own evaluation of cefor {results['tool']['version']}, on {count} photographs."
    for row in results["rows"]:
        measure, form = (row["experiment"], row["measure"]), _form(str(row["condition"]))
        if form and measure in WHOLE_FRAME | REGIONS | COMPARISON:
            cases, interval = int(row["cases"]), (float(row["low"]), float(row["high"]))
            yield Rate(measure, form, round(float(row["value"]) * cases), cases, interval, source)


def lab_rates(path: str) -> Rates:
    """The rates in an `evaluation.json`."""
    try:
        with open(path, "rb") as file:
            content = file.read()
        rows = list(_evaluated(json.loads(content)))
    except OSError as error:
        raise SettingsError("settings", f"--rates cannot read {path}: {error.strerror}.") from error
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        raise SettingsError("settings", f"{path} is no evaluation.json. Make one with cefor evaluate -o.") from error
    if not rows:
        raise SettingsError("settings", f"{path} has no rates by verdict. Run cefor evaluate with its colour part.")
    return Rates(rows, hashlib.sha256(content).hexdigest())


def _measures(report: Report) -> dict[Measure, str]:
    """Those of the questions that the command asked."""
    if report["command"] == "analyze":
        return WHOLE_FRAME | REGIONS if report["settings"].get("localize", True) else WHOLE_FRAME
    return {"localize": REGIONS, "compare": COMPARISON}.get(report["command"], {})


def _is_like_the_tests(report: Report) -> bool:
    """They ran the default command on the whole of 8-bit colour photographs of ordinary size."""
    source, settings = report["input"], report["settings"]
    if report["status"] != "ok" or source["bit_depth"] != 8 or source["metadata"].get("samples") == "grey":
        return False
    codes = {warning["code"] for warning in report["warnings"]}
    is_whole = not settings.get("region") and not report.get("panels")
    is_default = settings["method"] == "likelihood" and settings["channel"] == "auto"
    is_usual_rate = settings.get("false_alarm_rate", FALSE_ALARM_RATE) == FALSE_ALARM_RATE
    is_large_enough = source["width"] * source["height"] >= LEAST_PIXELS
    return is_whole and is_default and is_usual_rate and is_large_enough and not codes & NOT_MEASURED


def _seems_resized(report: Report) -> bool:
    """Resizing seldom leaves a sign, and makes edits far harder to find. So a small JPEG is taken for a resized one."""
    is_jpeg = (report.get("history") or {}).get("kind") == "jpeg"
    return is_jpeg and max(report["input"]["width"], report["input"]["height"]) <= SHARED_SIDE


def _fits(form: Form, report: Report) -> bool:
    history = report.get("history") or {}
    if form.kind == "any":
        return True
    if form.kind != history.get("kind") or form.is_resized != _seems_resized(report):
        return False
    if form is AS_TAKEN and not report["input"]["metadata"].get("model"):
        return False
    return form.kind != "jpeg" or history["quality"] in form.qualities


def _distance(form: Form, report: Report) -> tuple[float, ...]:
    """How unlike a picture a form is that fits it. Of two qualities equally near, the lower comes first."""
    is_large = report["input"]["width"] * report["input"]["height"] > LARGE
    gap = abs(form.quality - report["history"]["quality"]) if form.quality else 0
    return form is not AS_TAKEN, form.is_whole != is_large, gap, form.quality or 0


def rates_for(report: Report, rates: Rates) -> list[Rate]:
    """For each measure of this command, the count from the form that is most like the picture, if any form fits."""
    if not _is_like_the_tests(report):
        return []
    chosen = []
    for measure in _measures(report):
        if fitting := [rate for rate in rates.rows if rate.measure == measure and _fits(rate.form, report)]:
            chosen.append(min(fitting, key=lambda rate: _distance(rate.form, report)))
    return chosen


def remarks_on(report: Report, chosen: list[Rate]) -> list[str]:
    """What a reader must know of the counts that were chosen for a picture, and of those that are missing."""
    if not chosen:
        return [NONE_FITS]
    remarks = []
    if any(rate.form.is_resized for rate in chosen):
        remarks.append("A JPEG of this size has usually been resized, so the counts for resized pictures are shown.")
    elif report["command"] != "compare":
        remarks.append("If the picture was resized after an edit, the chance to find that edit is much lower.")
    measured = {rate.measure for rate in chosen}
    for measures, subject in (WHOLE_FRAME, "edits of the whole picture"), (REGIONS, "edited areas"):
        asked = measures.keys() & _measures(report).keys() - {FALSE_ALARM}
        if asked and not asked & measured:
            remarks.append(f"No rates for {subject} have been measured on pictures like this one.")
    return remarks
