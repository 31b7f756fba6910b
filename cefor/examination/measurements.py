"""What an examination measures before anything is decided. Plain numbers and words, which can be stored as JSON."""

from dataclasses import dataclass
from typing import Any

from cefor.notices import Notice


@dataclass(frozen=True)
class Obstacle:
    """Why something cannot be concluded: a stable code, the words that follow "because", and what the rule measured."""

    reason: str
    because: str
    measured: float | None = None


def blame(notice: Notice) -> Obstacle:
    """The obstacle that a notice describes."""
    text = notice.message.removesuffix(".")
    return Obstacle(notice.code, text[0].lower() + text[1:] if text.split()[0].istitle() else text)


@dataclass(frozen=True)
class Trace:
    """The outcome of one test."""

    test: str  # a key of `Limits.thresholds`
    evidence: float  # nats
    family: str = "curve"
    spread: float | None = None  # the evidence without the strongest spot of the histogram, for a formula
    margin: float | None = None  # nats over a formula's clearly different settings
    cause: Obstacle | None = None  # something other than an edit that explains it


@dataclass(frozen=True)
class Measurements:
    """Of the frame as a whole, or of the search for regions."""

    traces: tuple[Trace, ...] = ()  # in the order in which they would be reported
    refusal: Obstacle | None = None  # nothing can be judged
    eraser: Obstacle | None = None  # the absence of a trace means nothing
    sensitivity: float = 0.0  # nats that the mildest ordinary edit would leave, under the least favourable history
    too_faint: Obstacle | None = None  # what to blame if that is too little
    is_plain: bool = False  # nothing hints at compression, resizing or noise

    @property
    def on_planes(self) -> float | None:
        """The scorer's most evidence on one channel or another plane, if it read any."""
        aside = (trace for trace in self.traces if trace.test.startswith("learned plane"))
        return max((trace.evidence for trace in aside), default=None)


def measurements_from(record: dict[str, Any]) -> Measurements:
    """The inverse of `dataclasses.asdict`."""

    def obstacle(fields: dict[str, Any] | None) -> Obstacle | None:
        return Obstacle(**fields) if fields else None

    traces = tuple(Trace(**trace | {"cause": obstacle(trace["cause"])}) for trace in record["traces"])
    obstacles = {name: obstacle(record[name]) for name in ("refusal", "eraser", "too_faint")}
    return Measurements(traces, sensitivity=record["sensitivity"], is_plain=record["is_plain"], **obstacles)
