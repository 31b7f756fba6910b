"""Choose the measured error rates that fit a picture, from cefor's blind test or from a lab's `cefor evaluate`.

A rate says something of an exhibit only if the test pictures were like it. So each rate carries the `Form` in which
they were saved, and a page shows those of the nearest form, or none.
"""

import hashlib
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from importlib import resources
from typing import Any

from cefor.errors import SettingsError
from cefor.reports.phrases import Report
from cefor.settings import FALSE_ALARM_RATE

Measure = tuple[str, str]  # an experiment and what was counted in it, as `cefor evaluate` names them

# The measures, each with its words on a page.
FALSE_ALARM = ("unedited", "false alarm")
WHOLE_FRAME = {
    FALSE_ALARM: "Unedited pictures that wrongly got a finding",
    ("edit", "found"): "Edited pictures that were found",
    ("edit", "cleared"): "Edited pictures that wrongly got “no evidence”",
    ("edit", "frame cleared"): "Edited pictures in which an edit of the whole picture was wrongly ruled out",
}
REGIONS = {
    ("paste", "found"): "Large edited areas that were found",
    ("paste", "cleared"): "Large edited areas that wrongly got “no evidence”",
    ("step", "false region"): "Pictures changed as a whole, with an area wrongly marked",
}
COMPARISON = {
    ("comparison", "false alarm"): "Unedited copies that wrongly got a finding",
    ("comparison", "curve measured"): "Curves that were measured within 1.5 levels",
    ("comparison", "region found"): "Retouched areas that were found",
}

BLIND_TEST = "blind_test.json"
NONE_FITS = (
    "None of the measured error rates fits this kind of picture with this command and these settings. "
    "The tests used ordinary colour photographs, and other pictures may fare better or worse."
)
# The warnings that mark a picture as unlike those of the tests.
NOT_MEASURED = {"graphics", "palette", "lossy_compression", "multiple_pages", "cmyk"}
LEAST_PIXELS = 900_000  # a frame of 1280 × 720 is about the smallest picture like those that were tested
SHARED_SIDE = 2048  # pixels on the longer side, up to which messengers and web sites scale a photograph
LARGE_PIXELS = 5_000_000  # pixels, from which the rates of whole files are preferred
QUALITY_REACH = 8  # steps of JPEG quality, beyond which a measurement says too little of a file
Z = 1.96  # standard deviations, for a 95% interval


@dataclass(frozen=True)
class Form:
    """How the pictures of a test were saved."""

    words: str  # what follows "Pictures that were"
    kind: str  # as in a report's history; "any" for the copies of a comparison
    qualities: range = range(0)  # the JPEG qualities that it stands for
    quality: int = 0  # the one that was used, if it was one
    is_resized: bool = False
    is_whole: bool = False  # the pictures had the camera's full size


AS_TAKEN = Form("straight from the camera", "jpeg", range(70, 101), is_whole=True)
MESSENGER = Form("sent by a messenger", "jpeg", range(70, 88), is_resized=True)
WEBP = Form("resized to 1600 pixels and saved as WebP at quality 80", "lossy", is_resized=True)
SCREENSHOT = Form("shown on a screen, and captured without loss", "lossless", is_resized=True)
NAMED_FORMS = {
    "as taken": AS_TAKEN,
    "sent by a messenger": MESSENGER,
    "scaled to 1600, WebP 80": WEBP,
    "screenshot": SCREENSHOT,
    "any copy": Form("copied in various ways", "any"),
}
# The other forms have names such as "scaled to 1600, JPEG 80", "whole, JPEG 60 to 95" and "lossless".
FORM_NAME = re.compile(
    r"(?:scaled to (?P<side>\d+), |(?P<whole>whole, ))?(?:JPEG (?P<lowest>\d+)(?: to (?P<highest>\d+))?|lossless)"
)


@dataclass(frozen=True)
class Rate:
    """One count from a test with known edits."""

    measure: Measure
    form: Form
    count: int
    cases: int
    interval: tuple[float, float]  # that holds the true share with 95% confidence

    @property
    def words(self) -> str:
        return (WHOLE_FRAME | REGIONS | COMPARISON)[self.measure]


@dataclass(frozen=True)
class Rates:
    """All the counts of one test."""

    rows: list[Rate]
    source: str  # a sentence on whose photographs these were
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
    lowest = int(parts["lowest"] or 0)
    highest = int(parts["highest"] or lowest)
    if not lowest:
        saved = "saved without loss"
    elif lowest == highest:
        saved = f"saved as JPEG at quality {lowest}"
    else:
        saved = f"saved as JPEG at qualities from {lowest} to {highest}"
    return Form(
        words=f"resized to {parts['side']} pixels and {saved}" if parts["side"] else f"{saved}, without resizing",
        kind="jpeg" if lowest else "lossless",
        qualities=range(lowest - QUALITY_REACH, highest + QUALITY_REACH + 1),
        quality=lowest if lowest == highest else 0,
        is_resized=bool(parts["side"]),
        is_whole=bool(parts["whole"]),
    )


def _rates_in(rows: Any) -> Iterator[Rate]:
    """Yield the rates among the rows of an evaluation."""
    for row in rows:
        measure = row["experiment"], row["measure"]
        form = _form_named(str(row["condition"]))
        if form and measure in WHOLE_FRAME | REGIONS | COMPARISON:
            cases = int(row["cases"])
            count = round(float(row["value"]) * cases)
            interval = float(row["low"]), float(row["high"])
            yield Rate(measure, form, count, cases, interval)


@cache
def blind_test() -> dict[str, Any]:
    """Return all that `make blind-test` recorded."""
    return dict(json.loads(resources.files(__package__).joinpath(BLIND_TEST).read_bytes()))


@cache
def own_rates() -> Rates:
    """Return the rates of the weights and thresholds that this cefor ships."""
    results = blind_test()
    source = (
        f"The counts come from a blind test on {results['photographs']} photographs from {results['camera models']} "
        "camera models. None of these photographs was used to train cefor or to set its thresholds."
    )
    return Rates(list(_rates_in(results["rows"])), source)


def _labs_source(results: Any) -> str:
    photos = results.get("photo_count") or len(results["photos"])
    return f"This is the laboratory's own evaluation of cefor {results['tool']['version']}, on {photos} photographs."


def lab_rates(path: str) -> Rates:
    """Read the `evaluation.json` that --rates names."""
    try:
        with open(path, "rb") as file:
            content = file.read()
        results = json.loads(content)
        rows = list(_rates_in(results["rows"]))
        source = _labs_source(results)
    except OSError as error:
        raise SettingsError("settings", f"--rates cannot read {path}: {error.strerror}.") from error
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        raise SettingsError("settings", f"{path} is no evaluation.json. Make one with cefor evaluate -o.") from error
    if not rows:
        raise SettingsError("settings", f"{path} has no rates by verdict. Run cefor evaluate with its colour part.")
    return Rates(rows, source, hashlib.sha256(content).hexdigest())


def _measures_for(report: Report) -> dict[Measure, str]:
    """Return the measures that concern the questions which the report's command asked."""
    command = report["command"]
    if command == "analyze" and report["settings"].get("localize", True):
        return WHOLE_FRAME | REGIONS
    return {"analyze": WHOLE_FRAME, "localize": REGIONS, "compare": COMPARISON}.get(command, {})


def _warning_codes(report: Report) -> set[str]:
    return {warning["code"] for warning in report["warnings"]}


def _is_like_the_tests(report: Report) -> bool:
    """Tell whether this was, as in the tests, a default run on a whole 8-bit colour photograph of ordinary size."""
    source = report["input"]
    settings = report["settings"]
    if report["status"] != "ok" or source["bit_depth"] != 8 or source["metadata"].get("samples") == "grey":
        return False
    codes = _warning_codes(report)
    if (report.get("history") or {}).get("kind") == "lossy":  # WebP and its like have a form of their own
        codes.discard("lossy_compression")
    is_unusual = bool(codes & NOT_MEASURED)
    is_whole = not settings.get("region") and not report.get("panels")
    is_default = settings["method"] == "likelihood" and settings["channel"] == "auto"
    is_usual_rate = settings.get("false_alarm_rate", FALSE_ALARM_RATE) == FALSE_ALARM_RATE
    is_large_enough = source["width"] * source["height"] >= LEAST_PIXELS
    return is_whole and is_default and is_usual_rate and is_large_enough and not is_unusual


def _seems_resized(report: Report) -> bool:
    """Resizing seldom leaves a sign, and makes edits far harder to find. So a small picture counts as resized."""
    return bool(max(report["input"]["width"], report["input"]["height"]) <= SHARED_SIDE)


def _fits(form: Form, report: Report) -> bool:
    """Tell whether a picture may have been saved in this form."""
    source = report["input"]
    history = report.get("history") or {}
    if "repeated_pixels" in _warning_codes(report) and form is not SCREENSHOT:  # only those had bars in the tests
        return False
    if form.kind == "any":
        return history.get("kind") != "lossy"
    if form.kind != history.get("kind"):
        return False
    if form.kind == "lossy":
        return bool(source["format"] == "WEBP")
    if form.kind == "lossless":
        return _seems_resized(report) or not form.is_resized

    names_a_camera = bool(source["metadata"].get("model"))  # messengers remove that tag
    if (form is AS_TAKEN and not names_a_camera) or (form is MESSENGER and names_a_camera):
        return False
    return form.is_resized == _seems_resized(report) and history["quality"] in form.qualities


def _distance(form: Form, report: Report) -> tuple[float, ...]:
    """Rank a form that fits a picture, the nearest first. Of two qualities equally near, the lower comes first."""
    is_large = report["input"]["width"] * report["input"]["height"] > LARGE_PIXELS
    quality_gap = abs(form.quality - report["history"]["quality"]) if form.quality else 0
    is_general = form not in (AS_TAKEN, MESSENGER)
    return is_general, form.is_resized != _seems_resized(report), form.is_whole != is_large, quality_gap, form.quality


def rates_for(report: Report, rates: Rates) -> list[Rate]:
    """For each measure of this command, choose the count from the form that is most like the picture, if any fits."""
    if not _is_like_the_tests(report):
        return []
    chosen = []
    for measure in _measures_for(report):
        fitting = [rate for rate in rates.rows if rate.measure == measure and _fits(rate.form, report)]
        if fitting:
            chosen.append(min(fitting, key=lambda rate: _distance(rate.form, report)))
    # Counts for pictures that were not resized would flatter one that is shown beside those for resized ones.
    return [rate for rate in chosen if rate.form.is_resized] or chosen


def remarks_on(report: Report, chosen: list[Rate]) -> list[str]:
    """Say what a reader must know of the counts that were chosen for a picture, and of those that are missing."""
    if not chosen:
        return [NONE_FITS]
    remarks = []
    if any(rate.form.is_resized for rate in chosen):
        remarks.append("The picture may have been resized, so the counts for resized pictures are shown.")
    elif report["command"] != "compare":
        remarks.append("If the picture was resized after an edit, the chance to find that edit is much lower.")

    asked = _measures_for(report).keys() - {FALSE_ALARM}
    measured = {rate.measure for rate in chosen}
    for group, name in (WHOLE_FRAME, "edits of the whole picture"), (REGIONS, "edited areas"):
        asked_in_group = asked & group.keys()
        if asked_in_group and asked_in_group.isdisjoint(measured):
            remarks.append(f"No rates for {name} have been measured on pictures like this one.")
    return remarks
