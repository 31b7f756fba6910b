"""The frame as the scorer reads it: one score for any edit, and then the curve that explains it best."""

from collections.abc import Collection
from dataclasses import replace

from cefor.examination.candidates import Candidate, Equalized, fit_family, searched, shared_by
from cefor.examination.exhibit import Exhibit
from cefor.examination.histories.circulated import Circulated
from cefor.examination.history import Subject
from cefor.examination.leads import Lead, Reading
from cefor.examination.limits import FLOORS
from cefor.examination.measurements import Doubt, Question, Test, TestName
from cefor.images.planes import COLOURS, derived_planes, select
from cefor.shortcuts import is_hopeless
from cefor.solver.learned.score import Score

LIKELY = 2.0  # nats for an edit, leaving its rivals aside, from which ripples are spoken of
ON_LUMA = Doubt(
    "curve_on_luma", "the picture's brightness has a faint trace of a kind that both cameras and editors leave"
)
RIPPLES = Doubt(
    "weak_trace", "the picture has a faint trace, which an edit, the camera or an earlier compression could have left"
)


def _history(subject: Subject) -> Circulated:
    assert isinstance(subject.history, Circulated)
    return subject.history


def _test(subject: Subject, evidence: float, found: Candidate, family: str | None = None) -> Test:
    """The scorer's test. What a mild edit would have given is the evidence against every visible one."""
    refutation = _history(subject).score.refutation(family)
    margin = found.fit.margin if found.fit else None
    return Test(TestName.LEARNED_CURVE, Question.FRAME, evidence, refutation, family=found.family, margin=margin)


def _lead(reading: Reading, together: Reading) -> Lead:
    """The score, with the reading's best curve. Equalization also shows by the ranks of the levels, without a comb."""
    history, best = _history(together.subject), searched(reading.explanations)[0]
    evidence = history.score.evidence(history.targets)
    if isinstance(best, Equalized):
        evidence = max(evidence, history.score.against_rivals(best.evidence))
    return Lead(_test(together.subject, evidence, best), best, reading, together, evidence)


def _is_promising(history: Circulated) -> bool:
    return not is_hopeless(history.score.evidence(history.targets), FLOORS[TestName.LEARNED_CURVE])


def _explained(subject: Subject) -> Reading:
    """The formulas are searched only where the score could make a finding."""
    history = _history(subject)
    if not subject.method.prefers_formulas:
        return Reading(history.free_curves(subject))
    return Reading(history.explanations(subject) if _is_promising(history) else history.first_look(subject))


def curve_lead(subject: Subject) -> Lead:
    """For any curve on the examined planes together."""
    reading = _explained(subject)
    return _lead(reading, reading)


def family_leads(subject: Subject, family: str) -> list[Lead]:
    """For one family's best member, and for any other curve as its rival.

    The member never gets more evidence than the score, for which the threshold was set.
    """
    history, best = _history(subject), fit_family(subject, family)
    reading = Reading([best, *history.free_curves(subject)])
    any_curve = _lead(Reading(reading.explanations[1:]), reading)
    own = min(history.score.against_rivals(best.evidence), any_curve.test.evidence)
    weight = max(best.evidence, history.score.for_an_edit(history.targets))
    test = _test(subject, own, best, family)
    rival = replace(any_curve.test, sensitivity=test.sensitivity)
    return [
        Lead(test, best, reading, reading, weight),
        Lead(rival, any_curve.candidate, reading, reading, weight),
    ]


def _likeliest_target(subject: Subject) -> str:
    """What the curve acted on. Where there is no sign of one, that is the channels."""
    history = _history(subject)
    if equalized := history.equalized_target():
        return equalized
    return history.score.likeliest() if _is_promising(history) else "channels"


def lead_on_any_plane(exhibit: Exhibit, subject: Subject) -> Lead:
    """For `analyze` on all colours: the curve on the channels alike, on each by itself, or on another plane."""
    history, target = _history(subject), _likeliest_target(subject)
    channels = [exhibit.subject([plane], subject.depth, history) for plane in select(exhibit.raster, "all")]
    if target == "channels":
        pooled = _explained(subject).explanations
        each = tuple(Reading(shared_by(channel, searched(pooled))) for channel in channels)
        together = Reading(pooled, each)
        return _lead(together, together)

    if target in COLOURS:
        each = tuple(Reading(history.explanations(channel)) for channel in channels)
        together = Reading(history.first_look(subject), each, channels_differ=True)
        green = each[COLOURS.index("green")]
        return _lead(green if green.best.evidence >= history.floor else each[COLOURS.index(target)], together)

    plane = exhibit.subject(derived_planes(exhibit.raster, [target]), subject.depth, history)
    together = Reading(history.first_look(subject), tuple(Reading(history.first_look(own)) for own in channels))
    return _lead(Reading(history.explanations(plane)), together)


def channel_test(channel: Reading, frame: Test) -> Test:
    """One colour's own evidence. It is cleared only with the frame."""
    score, name = _history(channel.subject).score, channel.subject.name
    evidence = score.against_rivals(score.by_target[name])
    return replace(frame, question=Question(name), evidence=evidence, margin=None, cause=None)


def unexplained_ripples(score: Score, targets: Collection[str]) -> Doubt | None:
    """A trace that the rivals explain, or that lies on none of the `targets`, is no finding, but nothing is cleared."""
    target = max(score.by_target, key=score.by_target.__getitem__)
    evidence = score.by_target[target]
    if score.for_an_edit() < LIKELY and evidence < Circulated.floor:
        return None
    if target == "luma" and evidence >= Circulated.floor:
        return replace(ON_LUMA, measured=evidence)
    if target in COLOURS and target not in targets and score.likeliest() == target:
        return on_another_channel(target, evidence)
    return replace(RIPPLES, measured=evidence)


def on_another_channel(name: str, evidence: float) -> Doubt:
    return Doubt("other_channel", f"the examined channel shows no trace, but {name} may have one", evidence)
