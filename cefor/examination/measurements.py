"""What an examination measures before anything is decided: tests and doubts. Both can be stored as JSON."""

import math
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any

from cefor.notices import Notice


class Question(StrEnum):
    """What a test or a doubt is about. Each question gets a verdict of its own."""

    FRAME = "frame"  # Was a curve applied to the picture as a whole?
    REGIONS = "regions"  # Was some area treated differently from the rest?
    RED = "red"  # The first question again, for one colour.
    GREEN = "green"
    BLUE = "blue"


class TestName(StrEnum):
    """Each kind of test has its own threshold. The exact tests read sharp combs, and the learned ones use networks."""

    __test__ = False  # Pytest would otherwise take this for a test, by its name.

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

    EXPLAINS = "explains"  # It accounts for one test's trace, which is then no finding.
    REFUSES = "refuses"  # Nothing can be judged.
    ERASES = "erases"  # It can remove a trace, so the absence of one means nothing.
    WEAKENS = "weakens"  # It is the reason given if a mild edit would not have shown.
    OBJECTS = "objects"  # Something besides the tested pixels rules out `no_evidence`, such as a witness.


@dataclass(frozen=True)
class Doubt:
    """Why something cannot be concluded: a stable code, the words that follow "because", and what was measured."""

    reason: str
    because: str
    measured: float | None = None
    effect: Effect = Effect.EXPLAINS
    question: Question | None = None  # It is None where the doubt concerns the file as a whole.


def doubts_about(question: Question | None, by_effect: dict[Effect, Doubt | None]) -> list[Doubt]:
    """Mark the doubts that some rules raised with their effect and their question, and drop the Nones."""
    return [replace(doubt, effect=effect, question=question) for effect, doubt in by_effect.items() if doubt]


def doubt_from_warning(notice: Notice) -> Doubt:
    """Turn a warning's sentence into the clause of a doubt."""
    text = notice.message.removesuffix(".")
    if text.split()[0].istitle():  # An abbreviation such as JPEG keeps its capitals.
        text = text[0].lower() + text[1:]
    return Doubt(notice.code, text)


@dataclass(frozen=True)
class Test:
    """The evidence for one kind of edit, in nats."""

    __test__ = False

    name: TestName
    question: Question
    evidence: float
    sensitivity: float = math.inf  # What a mild edit would have given. For the scorer, the evidence against one.
    is_plain: bool = False  # Nothing in the picture hints at compression, resizing or noise.
    cause: Doubt | None = None  # Something other than an edit that explains the trace.
    family: str = "curve"
    spread: float | None = None  # A formula's evidence without the strongest spot of the histogram.
    margin: float | None = None  # The nats by which a formula's best setting beats its clearly different ones.
    is_rival: bool = False  # It is not of the family that the examiner asked for, and so can only object.


def stored_doubt(record: dict[str, Any]) -> Doubt:
    """Rebuild a doubt from the dictionary that `dataclasses.asdict` made of it."""
    question = Question(record["question"]) if record["question"] else None
    return replace(Doubt(**record), effect=Effect(record["effect"]), question=question)


def stored_test(record: dict[str, Any]) -> Test:
    """Rebuild a test from the dictionary that `dataclasses.asdict` made of it."""
    cause = stored_doubt(record["cause"]) if record["cause"] else None
    return replace(Test(**record), name=TestName(record["name"]), question=Question(record["question"]), cause=cause)
