"""The thresholds that set the error rates, as `make calibrate` wrote them. Imports nothing heavy."""

import hashlib
import json
from dataclasses import dataclass, field, replace
from functools import cache
from importlib import resources

CALIBRATION = "calibration.json"

# The tests, each with the evidence in nats below which no calibration may set its threshold. The searches stop early
# and the guards are asked by these floors, so that a threshold can move without any picture being opened again.
FLOORS = {
    "exact formula": 12.0,
    "exact curve": 16.0,
    "exact plane": 16.0,
    "exact region": 20.0,
    "learned formula": 4.0,
    "learned curve": 4.0,
    "learned plane": 6.0,
    "learned region": 4.0,
}
LEAST_SENSITIVITY = 12.0  # nats that a mild edit must be expected to leave, whatever the calibration says


@dataclass(frozen=True)
class Limits:
    """What `decide` holds the measurements against."""

    thresholds: dict[str, float] = field(default_factory=FLOORS.copy)  # nats for a finding, by test
    sensitivity: float = LEAST_SENSITIVITY  # nats that a mild edit must be expected to leave, for `no_evidence`
    region_sensitivity: float = LEAST_SENSITIVITY  # the same for an edit of a tenth of the frame
    shares: dict[str, float] = field(default_factory=dict)  # of the sensitivity, that the scorer's tests need too
    photographs: int = 0  # unedited ones, on which the thresholds were set
    excesses: tuple[float, ...] = ()  # nats by which some of them passed a threshold all the same; one for each
    thumbnails: tuple[int, int] = (0, 0)  # untouched camera files whose thumbnail differs, and all with a usable one

    def at(self, sensitivity: float) -> "Limits":
        """For a frame of this sensitivity. Where an edit would show strongly, so do a camera's own faint combs."""
        grown = {test: max(nats, self.shares.get(test, 0) * sensitivity) for test, nats in self.thresholds.items()}
        return replace(self, thresholds=grown)

    def reached_by(self, excess: float) -> int:
        """How many of the unedited photographs passed a threshold by as much."""
        return sum(bool(other >= excess) for other in self.excesses)


def _shipped(package: str, name: str) -> bytes:
    return resources.files(package).joinpath(name).read_bytes()


@cache
def calibration() -> dict[str, object]:
    return dict(json.loads(_shipped("cefor.examination", CALIBRATION)))


@cache
def shipped_limits() -> Limits:
    stored = json.loads(_shipped("cefor.examination", CALIBRATION))["limits"]
    return Limits(**stored | {name: tuple(value) for name, value in stored.items() if isinstance(value, list)})


def weights_digest() -> str:
    return hashlib.sha256(_shipped("cefor.solver.learned", "scorer.npz")).hexdigest()[:16]


@cache
def fingerprint() -> str:
    """Of the scorer's weights and the thresholds. Two reports with the same one were judged alike."""
    limits = json.dumps(calibration()["limits"], sort_keys=True)
    return hashlib.sha256((weights_digest() + limits).encode()).hexdigest()[:16]
