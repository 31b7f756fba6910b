"""Run the searches for regions, and turn what they find into what `decide` reads: tests and doubts."""

from dataclasses import dataclass, replace

from cefor.arrays import Array
from cefor.examination import wording
from cefor.examination.causes.conversions import converted_luma
from cefor.examination.causes.innocent import imitated_by_the_file
from cefor.examination.causes.limitations import cannot_be_judged, erased_by_the_file
from cefor.examination.causes.local_operator import local_operator, local_operator_around
from cefor.examination.causes.references import References
from cefor.examination.exhibit import Exhibit
from cefor.examination.hypotheses.free_curves import free_curves
from cefor.examination.hypotheses.hypothesis import Hypothesis
from cefor.examination.limits import FLOORS
from cefor.examination.measurements import Doubt, Effect, Question, Test, doubt_from_warning, doubts_about
from cefor.examination.pictures import on_stored_grid
from cefor.examination.regions.search import Split, search_faint, search_sharp
from cefor.examination.views import View
from cefor.images.planes import DERIVED
from cefor.localization.pixels import cannot_tell, prepare
from cefor.localization.scoring import box_of
from cefor.localization.segmentation import Progress
from cefor.notices import Notice

LEAST_SIDE = 64  # In pixels. A picture also needs the area of a square of twice this side.
CERTAIN_NATS = 100.0  # With this much for a region, it no longer matters what could have hidden one.
VARIES_WITH_CONTENT = Notice(
    "varies_with_content",
    "Parts of the picture have different traces, but the difference follows colour or texture and stops at no edge. "
    "More saturation, sharpening, a vignette or drawn graphics can cause that.",
)


@dataclass(frozen=True)
class RegionTests:
    """The tests and doubts about regions, with the split that each test is about."""

    tests: list[Test]
    doubts: list[Doubt]
    splits: list[Split]
    cannot_tell: Array | None = None  # True where the picture is flat or clipped. It is None if nothing was searched.


def _one_curve_on_a_plane(of_the_frame: Hypothesis) -> Doubt | None:
    """Clean gaps in luma or value show that every pixel went through one curve, which each colour shows unevenly."""
    view = of_the_frame.view
    if view.name not in DERIVED or not of_the_frame.is_sharp or not view.has_clean_gaps:
        return None
    because = f"the areas that differ may all come from one change to the whole picture's {wording.PLANES[view.name]}"
    return Doubt(VARIES_WITH_CONTENT.code, because, of_the_frame.evidence)


def _cause(exhibit: Exhibit, split: Split, references: References) -> Doubt | None:
    """Return what other than a local edit explains a split that has enough evidence."""
    if cause := imitated_by_the_file(exhibit, "curve"):
        return cause
    if not split.regions and split.found.doubt:
        return replace(doubt_from_warning(VARIES_WITH_CONTENT), measured=split.found.doubt.measured)

    sides = [hypotheses[0] for hypotheses in (*split.regions, split.rest) if hypotheses]
    edited = [side for side in sides if side.shows]
    if not edited:
        return Doubt("weak_trace", "one area differs from the rest, but no edit can be confirmed in either")
    if cause := local_operator_around(exhibit, split.rest[0], outside=split.found.labels == 0):
        return cause

    # Video's range leaves the comb of a stretch, so only another sharp formula rules that conversion out.
    has_sharp_formula = any(side.family != "levels" and side.fit and side.is_sharp for side in edited)
    if not has_sharp_formula and (cause := converted_luma(exhibit)):
        return cause
    in_the_references = [references.shared_trace(side) for side in edited]
    return in_the_references[0] if all(in_the_references) else None


def _test(exhibit: Exhibit, split: Split, references: References, of_the_frame: Hypothesis | None) -> Test:
    """Build the test of a split's strongest region, with its innocent cause if it could pass and has one."""
    test = Test(split.name, Question.REGIONS, split.evidence, split.found.sensitivity)
    if split.evidence < FLOORS[split.name]:
        return test
    cause = _one_curve_on_a_plane(of_the_frame) if of_the_frame else None
    return replace(test, cause=cause or _cause(exhibit, split, references))


def _needs_no_network(sharp: Test, view: View) -> bool:
    """Tell whether the search for sharp combs has settled the question.

    A region does that. So does one sharp comb over the frame, since nothing can have blurred a region's comb then.
    """
    if sharp.evidence >= FLOORS[sharp.name]:
        return not sharp.cause
    return view.is_exact and free_curves(view)[-1].is_sharp


def unconfirmed_seam(exhibit: Exhibit, splits: list[Split]) -> Doubt | None:
    """Point to an area whose edge plainly looks like the seam of a selection."""
    for split in splits:
        if split.found.plain_seam is not None:
            box = wording.rectangle(box_of(on_stored_grid(exhibit, split.found.plain_seam)))
            because = f"the edge of the area at {box} looks like the seam of an edit, but no curve is confirmed there"
            return Doubt("seam", because, split.found.best_rejected)
    return None


def _could_have_hidden(exhibit: Exhibit) -> Doubt:
    """Return the reason to give if it turns out that a large region would not have shown."""
    if exhibit.settings.method == "wasserstein":
        return Doubt("papers_method", "the paper's method found no region, but it misses too many to rule one out")
    reason = exhibit.history.too_faint.reason if exhibit.scored else "too_few_pixels"
    if reason == "sparse_histogram":
        reason = "region_could_hide"
    because = "no edited area was found, but one as large as a tenth of the picture could have stayed hidden"
    return Doubt(reason, because)


def _doubts(exhibit: Exhibit, tests: list[Test], splits: list[Split]) -> list[Doubt]:
    """Return what keeps the regions from being cleared, should no test pass."""
    erasing = erased_by_the_file(exhibit)
    is_certain = any(test.evidence >= CERTAIN_NATS and not test.cause for test in tests)
    if not erasing and not is_certain:
        erasing = local_operator(exhibit)
    erasing = erasing or unconfirmed_seam(exhibit, splits)
    return doubts_about(Question.REGIONS, {Effect.ERASES: erasing, Effect.WEAKENS: _could_have_hidden(exhibit)})


def _refusal(exhibit: Exhibit, view: View) -> Doubt | None:
    height, width = exhibit.raster.samples.shape[:2]
    if min(height, width) < LEAST_SIDE or height * width < (2 * LEAST_SIDE) ** 2:
        return Doubt("too_small", f"{width} × {height} pixels are too few to split into regions")
    return cannot_be_judged(exhibit, view)


def find_regions(
    exhibit: Exhibit, view: View, of_the_frame: Hypothesis | None, references: References, progress: Progress
) -> RegionTests:
    """Search for regions and test what is found. `of_the_frame` is the frame's best hypothesis, if one was sought.

    A lossless file gets both searches, since a region may have been edited before or after an earlier compression.
    """
    if refusal := _refusal(exhibit, view):
        return RegionTests([], doubts_about(Question.REGIONS, {Effect.REFUSES: refusal}), [])
    progress("coding the pixels")
    levels = [view.depth.levels(plane.values) for plane in view.planes]
    scene = prepare(levels, [plane.valid for plane in view.planes], view.top, exhibit.history.origin)
    scored = exhibit.scored if view.top == 255 and exhibit.settings.method == "likelihood" else None

    splits = []
    tests = []
    sharp = None
    if not scored or not exhibit.history.is_lossy:
        splits.append(search_sharp(exhibit, view, scene, progress))
        sharp = _test(exhibit, splits[-1], references, of_the_frame)
        tests.append(sharp)

    if scored and not (sharp and _needs_no_network(sharp, view)):
        splits.append(search_faint(exhibit, view, scored, progress))
        faint = _test(exhibit, splits[-1], references, of_the_frame)
        if sharp and sharp.cause and not splits[-1].found.has_seam:
            # The sharp combs follow the content, and only a seam could show that this split follows a selection.
            faint = replace(faint, cause=sharp.cause)
        tests.append(faint)

    return RegionTests(tests, _doubts(exhibit, tests, splits), splits, cannot_tell(scene))
