"""The thresholds that set the error rates, as `make calibrate` wrote them.

The command line reads them before any worker starts, so this module does not import numpy.
"""

import hashlib
import json
import math
from bisect import bisect_left
from dataclasses import dataclass, field, replace
from functools import cache
from importlib import resources
from typing import Any

from cefor.examination.measurements import TestName
from cefor.settings import FALSE_ALARM_RATE

WEIGHT_FILES = (
    ("cefor.solver.learned", "scorer.npz"),
    ("cefor.solver.learned", "bank.npz"),
    ("cefor.localization.seams", "seams.npz"),
    ("cefor.localization.faint", "regions.npz"),
)

# A test's floor is the lowest threshold that a calibration may give it, in nats. Searches and innocent causes go by
# the floors and never by the thresholds, so that a threshold can move without any picture being opened again.
FLOORS: dict[str, float] = {
    TestName.EXACT_FORMULA: 12.0,
    TestName.EXACT_CURVE: 16.0,
    TestName.EXACT_PLANE: 16.0,
    TestName.EXACT_REGION: 20.0,
    TestName.LEARNED_CURVE: 0.25,
    TestName.LEARNED_REGION: 3.0,
}
# `compare` measures the curve directly, and unedited copies stay under 1 nat. So these need no calibration.
COMPARED: dict[str, float] = {TestName.COMPARED_CURVE: 10.0, TestName.COMPARED_REGION: 20.0}
HINT_SHARE = 0.6  # A picture is not cleared if a test reaches this share of its threshold.
HINT = 18.0  # Nor is it cleared if a test has these nats, however high the threshold.
LEAST_SENSITIVITY = 12.0  # A mild edit must be expected to leave these nats, whatever the calibration says.


@dataclass(frozen=True)
class Limits:
    """What `decide` holds the tests against. All evidence is in nats."""

    thresholds: dict[str, float] = field(default_factory=lambda: FLOORS | COMPARED)  # What a finding needs, by test.
    # These four are what `no_evidence` needs.
    sensitivity: float = LEAST_SENSITIVITY  # The evidence to expect from a mild edit, under the exact likelihood.
    region_sensitivity: float = LEAST_SENSITIVITY  # The evidence to expect from an edit of a tenth of the frame.
    refutation: float = 0.0  # The scorer's evidence against every visible edit.
    plain_refutation: float = 0.0  # That evidence, in a lossless picture with no sign of resizing or noise.
    # Pairs of a false-alarm rate and the scorer's threshold that gives it, with the rates ascending.
    by_rate: tuple[tuple[float, float], ...] = ()
    photographs: int = 0  # The number of unedited photographs on which the thresholds were set.
    # The highest score of each of them, in any form that was tried, from the tests that no innocent cause explains.
    unedited_scores: tuple[float, ...] = ()
    thumbnails: tuple[int, int] = (0, 0)  # The unedited files whose thumbnail differs, and all with a usable one.
    # The log odds that a region of a JPEG is found are these times 1, the log of its pixels and of the mean luma step.
    region_odds: tuple[float, ...] = ()

    def at_rate(self, rate: float) -> "Limits":
        """Return the limits for another share of false alarms.

        A lower rate raises every threshold. A higher rate lowers only the scorer's, since edits pass the other tests
        by far or not at all.
        """
        by_log_rate = [(math.log(known_rate), threshold) for known_rate, threshold in self.by_rate]
        threshold = round(_interpolated(by_log_rate, math.log(rate)), 2)
        factor = max(threshold / self.thresholds[TestName.LEARNED_CURVE], 1.0)
        others = {name: factor * nats for name, nats in self.thresholds.items() if name in FLOORS}
        return replace(self, thresholds=self.thresholds | others | {TestName.LEARNED_CURVE: threshold})

    def hint_for(self, name: TestName) -> float:
        """Return the evidence from which a test that did not pass still keeps a picture from being cleared."""
        return math.inf if name in COMPARED else min(HINT_SHARE * self.thresholds[name], HINT)

    def reached_by(self, score: float) -> int:
        """Count the unedited photographs that score as high, under the thresholds of the default rate."""
        return sum(bool(other >= round(score, 3)) for other in self.unedited_scores)

    def unedited_share(self, score: float) -> float | None:
        """Return the share of the unedited photographs that score as high."""
        return self.reached_by(score) / self.photographs if self.photographs else None

    def smallest_region(self, step: float) -> float:
        """Return the size in pixels from which half of the regions are found, at this mean luma step of a JPEG."""
        if not self.region_odds or self.region_odds[1] <= 0:
            return math.inf
        constant, by_size, by_step = self.region_odds
        log_size = -(constant + by_step * math.log(max(step, 1))) / by_size
        return math.exp(min(log_size, 50))  # A larger exponent could overflow.


def _interpolated(points: list[tuple[float, float]], x: float) -> float:
    """Interpolate linearly between the points, and keep the end values beyond them."""
    after = bisect_left([own for own, _ in points], x)
    if after in (0, len(points)):
        return points[min(after, len(points) - 1)][1]
    (left, low), (right, high) = points[after - 1], points[after]
    return low + (high - low) * (x - left) / (right - left)


def _shipped(package: str, name: str) -> bytes:
    return resources.files(package).joinpath(name).read_bytes()


@cache
def calibration() -> dict[str, Any]:
    """Return all that `make calibrate` recorded: the limits, and the error rates that they gave."""
    return dict(json.loads(_shipped("cefor.examination", "calibration.json")))


@cache
def shipped_limits(rate: float = FALSE_ALARM_RATE) -> Limits:
    """Return the calibrated limits for a false-alarm rate."""
    stored = calibration()["limits"]
    as_tuples = {name: tuple(value) for name, value in stored.items() if isinstance(value, list)}
    limits = Limits(**stored | as_tuples)
    return limits if rate == FALSE_ALARM_RATE else limits.at_rate(rate)


def weights_digest() -> str:
    """Return a short hash of the three networks and the bank of curves."""
    return hashlib.sha256(b"".join(_shipped(package, name) for package, name in WEIGHT_FILES)).hexdigest()[:16]


@cache
def fingerprint() -> str:
    """Return a short hash of the weights and the thresholds. Two reports with the same one were judged alike."""
    limits = json.dumps(calibration()["limits"], sort_keys=True)
    return hashlib.sha256((weights_digest() + limits).encode()).hexdigest()[:16]
