"""What an examination measures before anything is decided: tests and doubts. Both can be stored as JSON."""

import math
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any

from cefor.notices import Notice


class Question(StrEnum):
    """What a test or a doubt is about. Each question gets a verdict of its own."""

    FRAME = "frame"  # was a curve applied to the picture as a whole?
    REGIONS = "regions"  # was some area treated differently from the rest?
    RED = "red"  # the first question again, for one channel
    GREEN = "green"
    BLUE = "blue"


class TestName(StrEnum):
    """Each has its own threshold. The exact tests read sharp combs, and the learned ones use the scorer."""

    __test__ = False  # for pytest, which goes by the name

    EXACT_FORMULA = "exact formula"
    EXACT_CURVE = "exact curve"
    EXACT_PLANE = "exact plane"
    EXACT_REGION = "exact region"
    LEARNED_CURVE = "learned curve"
    LEARNED_REGION = "learned region"
    COMPARED_CURVE = "compared curve"
    COMPARED_REGION = "compared region"


class Effect(StrEnum):
    """What a doubt does to the verdict."""

    EXPLAINS = "explains"  # it accounts for one test's trace, which is then no finding
    REFUSES = "refuses"  # nothing can be judged
    ERASES = "erases"  # it can remove a trace, so the absence of one means nothing
    WEAKENS = "weakens"  # it is to blame if a mild edit would not have shown
    OBJECTS = "objects"  # something besides the tested pixels rules out `no_evidence`, such as a witness


@dataclass(frozen=True)
class Doubt:
    """Why something cannot be concluded: a stable code, the words that follow "because", and what was measured."""

    reason: str
    because: str
    measured: float | None = None
    effect: Effect = Effect.EXPLAINS
    question: Question | None = None  # None where it concerns the file as a whole


def doubts_about(question: Question | None, by_effect: dict[Effect, Doubt | None]) -> list[Doubt]:
    """The doubts that some rules raised, each marked with its effect and its question."""
    return [replace(doubt, effect=effect, question=question) for effect, doubt in by_effect.items() if doubt]


def blame(notice: Notice) -> Doubt:
    """The doubt that a warning describes."""
    text = notice.message.removesuffix(".")
    return Doubt(notice.code, text[0].lower() + text[1:] if text.split()[0].istitle() else text)


@dataclass(frozen=True)
class Test:
    """The evidence for one kind of edit, in nats."""

    __test__ = False

    name: TestName
    question: Question
    evidence: float
    sensitivity: float = math.inf  # what a mild edit would have given; for the scorer, the evidence against one
    is_plain: bool = False  # nothing in the picture hints at compression, resizing or noise
    cause: Doubt | None = None  # something other than an edit that explains the trace
    family: str = "curve"
    spread: float | None = None  # the evidence without the strongest spot of the histogram, for a formula
    margin: float | None = None  # the lead of a formula's best setting over its clearly different ones
    is_rival: bool = False  # it is not of the family that the user asked for, and so can only object


def doubt_from(record: dict[str, Any]) -> Doubt:
    """The inverse of `dataclasses.asdict`."""
    question = Question(record["question"]) if record["question"] else None
    return replace(Doubt(**record), effect=Effect(record["effect"]), question=question)


def stored_test(record: dict[str, Any]) -> Test:
    """The inverse of `dataclasses.asdict`."""
    cause = doubt_from(record["cause"]) if record["cause"] else None
    return replace(Test(**record), name=TestName(record["name"]), question=Question(record["question"]), cause=cause)
