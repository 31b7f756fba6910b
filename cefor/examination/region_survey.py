"""Measure the regions: which searches are made, what each finds, and what else could explain it."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from cefor.arrays import Array
from cefor.examination import innocent_causes, wording
from cefor.examination.candidates import AcrossSeam, Candidate, fit_family
from cefor.examination.estimation import winner
from cefor.examination.exact_frame import WEAK_LEAD
from cefor.examination.exhibit import Exhibit
from cefor.examination.history import History, Subject
from cefor.examination.limits import FLOORS, Limits
from cefor.examination.measurements import Doubt, Effect, Question, Test, TestName, blame, doubts_about
from cefor.examination.methods import Method
from cefor.examination.pictures import on_stored_grid
from cefor.examination.references import References
from cefor.localization.pixels import Scene, cannot_tell, prepare
from cefor.localization.scoring import box_of
from cefor.localization.segmentation import Progress, Segmentation
from cefor.notices import Notice

LEAST_SIDE = 64  # pixels
LEAST_AREA = 128 * 128
SETTLED = 100.0  # nats for a region, at which it no longer matters what could have hidden one
FOLLOWS_CONTENT = Notice(
    "varies_with_content",
    "Parts of the picture have different traces, but the difference follows colour or texture and stops at no edge. "
    "More saturation, sharpening, a vignette or drawn graphics can cause that.",
)
PAPERS_MISSES = Doubt("papers_method", "the paper's method found no region, but it misses too many to rule one out")
NO_CURVE = Doubt("weak_trace", "one area differs from the rest, but no edit can be confirmed in either")


@dataclass(frozen=True)
class Split:
    """The regions that one search found, with the explanations of each and of the rest, the likeliest first."""

    found: Segmentation
    regions: list[list[Candidate]]
    rest: list[Candidate]


@dataclass(frozen=True)
class RegionSurvey:
    """The tests and doubts about regions, with a split for each test."""

    tests: list[Test]
    doubts: list[Doubt]
    splits: list[Split]
    unknown: Array | None = None  # where the picture is flat or clipped


def _explain_part(exhibit: Exhibit, subject: Subject, history: History, clearest: int, mask: Array) -> list[Candidate]:
    """The paper's criterion only draws the outline: searching every family with it takes many times longer."""
    planes = [plane.within(mask) for plane in history.planes_of_region(exhibit.planes, clearest)]
    part = replace(exhibit.subject(planes, subject.depth, history), method=Method())
    if innocent_causes.too_little(exhibit, part):
        return [Candidate(part)]
    gamma = fit_family(part, "gamma")
    if history.settles(gamma) and gamma.evidence >= part.any_curve_evidence + WEAK_LEAD:
        return [gamma]
    return history.explanations(part)


def _split(exhibit: Exhibit, subject: Subject, history: History, found: Segmentation, test: str) -> Split:
    """Explain each region and the rest. Regions that share a curve are read together, which measures it better."""
    if not found.evidence or max(found.evidence) < FLOORS[test]:
        return Split(found, [], [])

    @cache
    def explained(labels: tuple[int, ...], channel: int) -> list[Candidate]:
        return _explain_part(exhibit, subject, history, channel, np.isin(found.labels, labels, kind="sort"))

    regions = []
    for index, channel in enumerate(found.channels):
        labels = tuple(sorted(found.partners[index])) if found.partners else (index + 1,)
        explanations = explained(labels, channel)
        across_the_seam = found.curves[index] if found.curves else None
        if across_the_seam is not None and winner(explanations, Limits()).family == "none":
            stepped = AcrossSeam(explanations[0].subject, "curve", found.evidence[index], curves=across_the_seam)
            explanations = [stepped, *explanations]
        regions.append(explanations)
    rest = [Candidate(regions[0][0].subject)] if found.rest_is_plain else explained((0,), found.channels[0])
    return Split(found, regions, rest)


def _shows_a_curve(best: Candidate) -> bool:
    return isinstance(best, AcrossSeam) or best.evidence >= best.subject.history.floor


def _cause(exhibit: Exhibit, split: Split, references: References) -> Doubt | None:
    """What other than an edit explains a split that has enough evidence."""
    if mimic := innocent_causes.mimic(exhibit, "curve"):
        return mimic
    if not split.regions:
        doubt = split.found.doubt
        return replace(blame(FOLLOWS_CONTENT), measured=doubt.measured) if doubt else NO_CURVE
    curved = [side[0] for side in (*split.regions, split.rest) if _shows_a_curve(side[0])]
    if not curved:
        return NO_CURVE
    if local := innocent_causes.local_operator_around(exhibit, split.rest[0], split.found.labels == 0):
        return local
    is_sharp = any(side.family != "levels" and side.fit and side.subject.history.settles(side) for side in curved)
    if not is_sharp and (converted := innocent_causes.converted_luma(exhibit)):
        return converted
    shared = [references.shared_trace(side) for side in curved]
    return shared[0] if all(shared) else None


def _is_sharp(subject: Subject) -> bool:
    return subject.history.settles(subject.history.free_curves(subject)[-1])


def _test(exhibit: Exhibit, split: Split, name: TestName, references: References, overall: Candidate | None) -> Test:
    """The strongest region's evidence, and what else than an edit could explain it."""
    evidence, cause = max(split.found.evidence, default=split.found.best_rejected), None
    if evidence >= FLOORS[name]:
        cause = innocent_causes.one_curve_on_a_plane(overall) if overall else None
        cause = cause or _cause(exhibit, split, references)
    return Test(name, Question.REGIONS, evidence, split.found.sensitivity, cause=cause)


def _ends_the_search(test: Test, history: History, subject: Subject) -> bool:
    """After the search for sharp combs: a region settles it, and so does one sharp comb over the whole frame."""
    if test.evidence >= FLOORS[test.name]:
        return not test.cause
    return history is subject.history and _is_sharp(subject)


def unconfirmed_seam(exhibit: Exhibit, splits: list[Split]) -> Doubt | None:
    for found in (split.found for split in splits):
        if found.plain_seam is not None:
            box = wording.rectangle(box_of(on_stored_grid(exhibit, found.plain_seam)))
            because = f"the edge of the area at {box} looks like the seam of an edit, but no curve is confirmed there"
            return Doubt("seam", because, found.best_rejected)
    return None


def _limiting_doubts(exhibit: Exhibit, subject: Subject, tests: list[Test], splits: list[Split]) -> list[Doubt]:
    """What keeps the regions from being cleared, should no test pass."""
    reason = exhibit.past.too_faint.reason if exhibit.past.circulated else "too_few_pixels"
    too_faint = Doubt(
        "region_could_hide" if reason == "sparse_histogram" else reason,
        "no edited area was found, but one as large as a tenth of the picture could have stayed hidden",
    )
    is_settled = any(test.evidence >= SETTLED and not test.cause for test in tests)
    eraser = innocent_causes.eraser(exhibit) or (None if is_settled else innocent_causes.local_operator(exhibit))
    by_effect = {
        Effect.ERASES: eraser or unconfirmed_seam(exhibit, splits),
        Effect.WEAKENS: PAPERS_MISSES if subject.method.weights else too_faint,
    }
    return doubts_about(Question.REGIONS, by_effect)


def survey_regions(
    exhibit: Exhibit, subject: Subject, references: References, progress: Progress, overall: Candidate | None
) -> RegionSurvey:
    """Search under each open history, until one finds a split or a sharp comb over the frame rules out the others.

    `overall` is the best explanation of the frame, where that was sought.
    """
    height, width = exhibit.raster.samples.shape[:2]
    refusal = innocent_causes.too_little(exhibit, subject)
    if min(height, width) < LEAST_SIDE or height * width < LEAST_AREA:
        refusal = Doubt("too_small", f"{width} × {height} pixels are too few to split into regions")
    if refusal:
        return RegionSurvey([], doubts_about(Question.REGIONS, {Effect.REFUSES: refusal}), [])

    @cache
    def scene() -> Scene:
        progress("coding the pixels")
        levels = [subject.depth.levels(plane.values) for plane in exhibit.planes]
        return prepare(levels, [plane.valid for plane in exhibit.planes], subject.top, exhibit.past.origin)

    histories = exhibit.past.for_regions if subject.top == 255 and not subject.method.weights else [exhibit.past.exact]
    tests: list[Test] = []
    splits = []
    for history in histories:
        name = TestName(f"{history.name} region")
        split = _split(exhibit, subject, history, history.find_regions(subject, scene, progress), name)
        test = _test(exhibit, split, name, references, overall)
        if tests and tests[0].cause and not split.found.has_seam:
            # The sharp combs follow the content, and only a seam could show that this split follows place.
            test = replace(test, cause=tests[0].cause)
        splits.append(split)
        tests.append(test)
        if history is histories[-1] or _ends_the_search(test, history, subject):
            break
    return RegionSurvey(tests, _limiting_doubts(exhibit, subject, tests, splits), splits, cannot_tell(scene()))
