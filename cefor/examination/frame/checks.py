"""Turn the frame's fitted curves into what `decide` reads: tests with their innocent causes, and doubts."""

from collections.abc import Collection
from dataclasses import replace

from cefor.examination.causes.caption_bar import caption_bar
from cefor.examination.causes.conversions import converted_luma
from cefor.examination.causes.innocent import innocent_cause
from cefor.examination.causes.limitations import cannot_be_judged, erased_by_the_file
from cefor.examination.causes.local_operator import local_operator
from cefor.examination.causes.references import References
from cefor.examination.decision import WEAK_TRACE
from cefor.examination.exhibit import Exhibit
from cefor.examination.frame.ranking import CurveTest, Ranking
from cefor.examination.frame.sensitivity import least_evidence
from cefor.examination.hypotheses.hypothesis import SHARP_EVIDENCE, UsualSetting, reportable
from cefor.examination.limits import FLOORS
from cefor.examination.measurements import Doubt, Effect, Question, Test, TestName, doubts_about
from cefor.examination.views import LearnedView, View
from cefor.images.planes import COLOURS, DERIVED, select
from cefor.solver.learned.score import Score

LONE_CHANNEL_NATS = 100.0  # A blurred trace in one colour alone needs this much. Photo CD scans reach about 80 in red.
# The scorer needs this much in a plain grey picture. Of 75 untouched ones, 12 pass its threshold, and 2 pass this.
GREY_NATS = 7.0
RIPPLE_NATS = 2.0  # From this much for an edit, before its rivals are counted, a picture is not cleared.


def _reaches_floor(curve: CurveTest) -> bool:
    """Tell whether a test could pass under any threshold. Only then is it worth looking for an innocent cause."""
    return curve.test.evidence >= FLOORS[curve.test.name]


def _local_operator(exhibit: Exhibit, curves: list[CurveTest]) -> Doubt | None:
    """A sharp comb shows that one curve was applied, whatever the local contrast looks like."""
    if any(curve.hypothesis.is_sharp for curve in curves):
        return None
    return local_operator(exhibit)


def _lone_channel(curve: CurveTest) -> Doubt | None:
    """A colour conversion or a white balance can leave a blurred trace in the histogram of a single colour."""
    pooled = curve.pooled
    if not pooled.channels_differ or not pooled.view.is_exact or curve.hypothesis.view.name in DERIVED:
        return None
    showing = [channel.best for channel in pooled.channels if channel.best.shows]
    if len(showing) != 1:
        return None
    (lone,) = showing
    is_noiseless_formula = lone.fit and lone.fit.sigma == 0
    if is_noiseless_formula or lone.evidence >= LONE_CHANNEL_NATS:
        return None
    because = f"only the {lone.view.name} channel has a faint trace, which white balance or a conversion could leave"
    return Doubt("one_channel", because, lone.evidence)


def _faint_in_grey(exhibit: Exhibit, curve: CurveTest) -> Doubt | None:
    """Cameras and scanners leave faint combs on luma, and the scorer needs colours to tell those from an edit's.

    In a plain lossless picture an edit should have left a sharp comb, so a faint one needs more evidence there.
    """
    view = curve.hypothesis.view
    if view.is_exact or view.name != "grey" or not exhibit.history.is_plain:
        return None
    if curve.hypothesis.family == "equalization" or curve.test.evidence >= GREY_NATS:
        return None
    because = "the grey picture has only a faint trace, which without colours cannot be told from a camera's own"
    return Doubt("one_channel", because, curve.test.evidence)


def _own_cause(exhibit: Exhibit, curve: CurveTest, curves: list[CurveTest]) -> Doubt | None:
    """Return the innocent cause of one of the `curves`. Some causes are ruled out by a sharp comb in another."""
    is_blurred = not any(other.pooled.best.is_sharp for other in curves)
    if is_blurred and (conversion := converted_luma(exhibit)):
        return conversion
    if cause := innocent_cause(exhibit, curve.hypothesis) or _lone_channel(curve):
        return cause
    if curve.hypothesis.evidence < SHARP_EVIDENCE:
        return _local_operator(exhibit, curves)
    return None


def _caption_bar(strongest_last: list[CurveTest]) -> Doubt | None:
    """Ask about a caption bar once for each kind of view, with its strongest curve."""
    by_kind = {curve.hypothesis.view.is_exact: curve.hypothesis for curve in strongest_last}
    for hypothesis in by_kind.values():
        if cause := caption_bar(hypothesis):
            return cause
    return None


def _causes(exhibit: Exhibit, curves: list[CurveTest], references: References) -> list[Doubt | None]:
    """Return the innocent cause of each curve, or None.

    What explains the strongest curve explains the weaker ones too, since they are other fits to the same trace.
    """
    strongest_last = sorted(filter(_reaches_floor, curves), key=lambda curve: curve.hypothesis.evidence)
    if not strongest_last:
        return [None] * len(curves)
    strongest = strongest_last[-1]
    common_cause = _own_cause(exhibit, strongest, curves) or _caption_bar(strongest_last)

    def cause_of(curve: CurveTest) -> Doubt | None:
        if not _reaches_floor(curve):
            return None
        if camera := references.shared_trace(curve.hypothesis):
            return camera
        own_cause = None if curve is strongest else _own_cause(exhibit, curve, curves)
        return own_cause or common_cause or _faint_in_grey(exhibit, curve)

    return [cause_of(curve) for curve in curves]


def _pooled_view(curves: list[CurveTest], is_exact: bool) -> View | None:
    """Return the exact or the learned view of the examined planes together, if that was fitted."""
    return next((curve.pooled.view for curve in curves if curve.pooled.view.is_exact == is_exact), None)


def _exact_channel_tests(channel: Ranking, frame_sensitivity: float, is_plain: bool) -> list[Test]:
    """Test one colour's hypotheses. A usual setting that passes was never searched, so it is only a weak trace."""
    question = Question(channel.view.name)
    sensitivity = min(frame_sensitivity, least_evidence(channel.view))
    unsearched = [hypothesis for hypothesis in channel.hypotheses if isinstance(hypothesis, UsualSetting)]
    tests = [hypothesis.as_test(question) for hypothesis in reportable(channel.hypotheses)]
    tests += [replace(hypothesis.as_test(question), cause=WEAK_TRACE) for hypothesis in unsearched]
    return [replace(test, sensitivity=sensitivity, is_plain=is_plain) for test in tests]


def _learned_channel_test(view: LearnedView, of_the_frame: Test) -> Test:
    """Test one colour by its own evidence. It keeps the frame's sensitivity, and so is cleared only with the frame."""
    score = view.scored.score
    evidence = score.against_rivals(score.by_target[view.name])
    return replace(of_the_frame, question=Question(view.name), evidence=evidence, margin=None, cause=None)


def frame_tests(exhibit: Exhibit, curves: list[CurveTest], family: str | None, references: References) -> list[Test]:
    """Return a test for each curve, in the same order, and then the tests of each colour.

    `family` is the one that `no_evidence` is to rule out. With None, that is every family.
    """
    if not curves:
        return []
    exact_view = _pooled_view(curves, is_exact=True)
    exact_sensitivity = least_evidence(exact_view, family) if exact_view else float("inf")
    is_plain = exhibit.history.is_plain

    of_the_frame = []
    for curve, cause in zip(curves, _causes(exhibit, curves, references), strict=True):
        sensitivity = exact_sensitivity if curve.hypothesis.view.is_exact else curve.test.sensitivity
        of_the_frame.append(replace(curve.test, sensitivity=sensitivity, is_plain=is_plain, cause=cause))

    of_the_colours = []
    learned_tests = [test for test in of_the_frame if test.name is TestName.LEARNED_CURVE]
    for channel in curves[0].pooled.channels:
        if isinstance(channel.view, LearnedView):
            of_the_colours += [_learned_channel_test(channel.view, test) for test in learned_tests]
        else:
            of_the_colours += _exact_channel_tests(channel, exact_sensitivity, is_plain)
    return of_the_frame + of_the_colours


def _on_another_channel(name: str, evidence: float) -> Doubt:
    return Doubt("other_channel", f"the examined channel shows no trace, but {name} may have one", evidence)


def _comb_in_another_channel(exhibit: Exhibit, view: View) -> Doubt | None:
    """An examination of one colour does not clear a picture whose other colours hold a comb."""
    if view.name not in COLOURS or exhibit.raster.mosaic is not None:  # Cameras scale a raw file's red and blue.
        return None
    for plane in select(exhibit.raster, "all"):
        if plane.name == view.name:
            continue
        other = view.on([plane])
        has_midtones = other.histogram[1:-1].any()
        if has_midtones and other.any_curve_evidence >= FLOORS[TestName.EXACT_PLANE]:
            return _on_another_channel(plane.name, other.any_curve_evidence)
    return None


def unexplained_ripples(score: Score, targets: Collection[str]) -> Doubt | None:
    """Report a faint trace that the camera may have left, or that lies on none of the examined `targets`."""
    target = max(score.by_target, key=lambda name: score.by_target[name])
    evidence = score.by_target[target]
    shows = evidence >= LearnedView.floor
    if not shows and score.for_an_edit() < RIPPLE_NATS:
        return None
    if shows and target == "luma":
        because = "the picture's brightness has a faint trace of a kind that both cameras and editors leave"
        return Doubt("curve_on_luma", because, evidence)
    if target in COLOURS and target not in targets and score.likeliest() == target:
        return _on_another_channel(target, evidence)
    because = "the picture has a faint trace, which an edit, the camera or an earlier compression could have left"
    return Doubt("weak_trace", because, evidence)


def _untested_trace(exhibit: Exhibit, curves: list[CurveTest]) -> Doubt | None:
    """Where no exact test comes near a finding, look for a sign of a trace that none of the tests is about."""
    if any(curve.hypothesis.view.is_exact and _reaches_floor(curve) for curve in curves):
        return None
    exact_view = _pooled_view(curves, is_exact=True)
    if exact_view and (other_channel := _comb_in_another_channel(exhibit, exact_view)):
        return other_channel
    learned_view = _pooled_view(curves, is_exact=False)
    if not isinstance(learned_view, LearnedView):
        return None
    ripples = unexplained_ripples(learned_view.scored.score, learned_view.scored.targets)
    return ripples and (converted_luma(exhibit) or ripples)


def frame_doubts(exhibit: Exhibit, curves: list[CurveTest]) -> list[Doubt]:
    """Return what keeps the frame from being judged, or keeps it and its colours from being cleared."""
    if not curves:
        return []
    pooled = curves[0].pooled
    erasing = erased_by_the_file(exhibit) or _local_operator(exhibit, curves) or _untested_trace(exhibit, curves)
    against_clearing = {Effect.ERASES: erasing, Effect.WEAKENS: exhibit.history.too_faint}
    refusal = cannot_be_judged(exhibit, pooled.view)

    doubts = doubts_about(Question.FRAME, against_clearing | {Effect.REFUSES: refusal})
    for channel in pooled.channels:
        doubts += doubts_about(Question(channel.view.name), against_clearing)
    return doubts
