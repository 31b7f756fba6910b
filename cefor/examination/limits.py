"""The thresholds that set the error rates, as `make calibrate` wrote them. Imports nothing heavy."""

import hashlib
import json
import math
from bisect import bisect_left
from dataclasses import dataclass, field, replace
from functools import cache
from importlib import resources

from cefor.examination.measurements import TestName
from cefor.settings import FALSE_ALARM_RATE

CALIBRATION = "calibration.json"
WEIGHT_FILES = (
    ("cefor.solver.learned", "scorer.npz"),
    ("cefor.solver.learned", "bank.npz"),
    ("cefor.localization.seams", "seams.npz"),
    ("cefor.localization.faint", "regions.npz"),
)

# The tests, each with the evidence in nats below which no calibration may set its threshold. The searches stop early
# and the guards are asked by these floors, so that a threshold can move without any picture being opened again.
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
HINT_SHARE = 0.6  # of the threshold, from which the absence of a trace is not claimed
HINT = 18.0  # nats, from which it is not claimed under any threshold
LEAST_SENSITIVITY = 12.0  # nats that a mild edit must be expected to leave, whatever the calibration says


@dataclass(frozen=True)
class Limits:
    """What `decide` holds the tests against. All evidence is in nats."""

    thresholds: dict[str, float] = field(default_factory=lambda: FLOORS | COMPARED)  # for a finding, by test
    # For `no_evidence`: what a mild edit must be expected to leave under the exact likelihood, and in a tenth of the
    # frame; and what must speak against a visible edit under the scorer, and the same in a plain lossless picture.
    sensitivity: float = LEAST_SENSITIVITY
    region_sensitivity: float = LEAST_SENSITIVITY
    refutation: float = 0.0
    plain_refutation: float = 0.0
    # Pairs of a false-alarm rate and the scorer's threshold that gives it, with the rates ascending.
    by_rate: tuple[tuple[float, float], ...] = ()
    photographs: int = 0  # unedited ones, on which the thresholds were set
    # The highest score of each of them, in any form that was tried, from the tests that no innocent cause explains.
    unedited_scores: tuple[float, ...] = ()
    thumbnails: tuple[int, int] = (0, 0)  # untouched camera files whose thumbnail differs, and all with a usable one
    # The log odds that a region of a JPEG is found are these times 1, the log of its pixels and of the mean luma step.
    region_odds: tuple[float, ...] = ()

    def at_rate(self, rate: float) -> "Limits":
        """For another share of false alarms. Only the scorer's threshold falls: edits pass the others by far or not."""
        by_log_rate = [(math.log(own), threshold) for own, threshold in self.by_rate]
        threshold = round(_interpolated(by_log_rate, math.log(rate)), 2)
        stricter = max(threshold / self.thresholds[TestName.LEARNED_CURVE], 1.0)
        others = {name: stricter * nats for name, nats in self.thresholds.items() if name in FLOORS}
        return replace(self, thresholds=self.thresholds | others | {TestName.LEARNED_CURVE: threshold})

    def hint_for(self, name: TestName) -> float:
        """The evidence from which a test that did not pass still keeps a picture from being cleared."""
        return math.inf if name in COMPARED else min(HINT_SHARE * self.thresholds[name], HINT)

    def reached_by(self, score: float) -> int:
        """How many of the unedited photographs score as high, under the thresholds of the default rate."""
        return sum(bool(other >= round(score, 3)) for other in self.unedited_scores)

    def unedited_share(self, score: float) -> float | None:
        """The same as a share of those photographs."""
        return self.reached_by(score) / self.photographs if self.photographs else None

    def smallest_region(self, step: float) -> float:
        """The pixels from which half of the edited regions are found, in a JPEG with this mean luma step."""
        if not self.region_odds or self.region_odds[1] <= 0:
            return math.inf
        constant, by_size, by_step = self.region_odds
        return math.exp(min(-(constant + by_step * math.log(max(step, 1))) / by_size, 50))


def _interpolated(points: list[tuple[float, float]], x: float) -> float:
    """Linearly between the points, and level beyond them."""
    after = bisect_left([own for own, _ in points], x)
    if after in (0, len(points)):
        return points[min(after, len(points) - 1)][1]
    (left, low), (right, high) = points[after - 1], points[after]
    return low + (high - low) * (x - left) / (right - left)


def _shipped(package: str, name: str) -> bytes:
    return resources.files(package).joinpath(name).read_bytes()


@cache
def calibration() -> dict[str, object]:
    return dict(json.loads(_shipped("cefor.examination", CALIBRATION)))


@cache
def shipped_limits(rate: float = FALSE_ALARM_RATE) -> Limits:
    stored = json.loads(_shipped("cefor.examination", CALIBRATION))["limits"]
    limits = Limits(**stored | {name: tuple(value) for name, value in stored.items() if isinstance(value, list)})
    return limits if rate == FALSE_ALARM_RATE else limits.at_rate(rate)


def weights_digest() -> str:
    """Of the three networks and the bank of curves."""
    return hashlib.sha256(b"".join(_shipped(package, name) for package, name in WEIGHT_FILES)).hexdigest()[:16]


@cache
def fingerprint() -> str:
    """Of the networks' weights and the thresholds. Two reports with the same one were judged alike."""
    limits = json.dumps(calibration()["limits"], sort_keys=True)
    return hashlib.sha256((weights_digest() + limits).encode()).hexdigest()[:16]
