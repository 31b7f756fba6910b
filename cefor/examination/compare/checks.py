"""Align a questioned picture with its original, and turn the differences into tests and doubts."""

from collections.abc import Callable

from cefor.arrays import Array
from cefor.examination.compare import wording as compared_wording
from cefor.examination.compare.aligning import Aligned, align_exhibits, depths_of
from cefor.examination.compare.finding import ComparedExamination, Differences
from cefor.examination.compare.measured import evidence_of_steps, measured_estimate, reported_steps
from cefor.examination.exhibit import Exhibit
from cefor.examination.measurements import Doubt, Effect, Question, Test, TestName, doubt_from_warning, doubts_about
from cefor.examination.results import Estimate
from cefor.images.planes import COLOURS
from cefor.notices import Notice

LEAST_OVERLAP = 0.1  # This share of the questioned picture must lie within the original.
LEAST_OBJECT = 0.005  # This share will do where the two have only a cut-out object in common.
LEAST_SIDE = 48  # A picture with fewer pixels on a side cannot be aligned.
# The decoders' other warnings are about combs, which a comparison does not use.
RELEVANT_WARNINGS = ("decoder_warning", "doubtful_scan", "cmyk", "content_mismatch", "only_preview")


def _cannot_be_aligned(exhibit: Exhibit, original: Exhibit, warnings: list[Notice]) -> Doubt | None:
    """Refuse a pair that is not worth aligning."""
    for warning in warnings:
        if warning.code == "doubtful_scan":
            return doubt_from_warning(warning)
    is_raw = exhibit.whole.format == "raw"
    has_raw_original = original.whole.format == "raw"
    if is_raw and not has_raw_original:
        return Doubt("raw_file", "a raw file cannot have been made from a developed picture")
    if has_raw_original and not is_raw and not original.whole.develop:
        return Doubt("raw_file", "cefor cannot develop this kind of raw file")
    if min(*exhibit.raster.samples.shape[:2], *original.raster.samples.shape[:2]) < LEAST_SIDE:
        return Doubt("too_small", f"a picture under {LEAST_SIDE} pixels a side cannot be aligned")
    return None


def _poorly_aligned(exhibit: Exhibit, aligned: Aligned | None) -> Doubt | None:
    """Refuse a pair whose alignment failed, or covers too little."""
    if not aligned and exhibit.whole.format == "raw":
        because = (
            "the two raw files do not hold the same sensor values; they may be different exposures, "
            "or one was converted with loss"
        )
        return Doubt("other_exposure", because)
    if not aligned:
        return Doubt("not_aligned", "the two pictures could not be aligned; they may be different pictures")
    overlap = aligned.match.compared.mean()
    if overlap < (LEAST_OBJECT if aligned.is_an_object else LEAST_OVERLAP):
        return Doubt("little_overlap", f"only {overlap:.1%} of the picture lies within the original")
    return aligned.doubt


def _measure(aligned: Aligned, observed: Array) -> Differences:
    """Estimate the curve between the two. Where the colours differ, green's is reported if it has one."""
    found = aligned.match
    if not found.channels_differ:
        return Differences(aligned, observed, measured_estimate(found.shared, observed), {})
    channels: dict[str, Estimate] = {
        name: measured_estimate(tones, observed) for name, tones in zip(COLOURS, found.channels, strict=True)
    }
    clearest = max(channels.values(), key=lambda estimate: estimate.evidence)
    shown = channels["green"] if channels["green"].family != "none" else clearest
    return Differences(aligned, observed, shown, channels)


def _tests(differences: Differences) -> list[Test]:
    """Test the frame, the strongest region and any colour with a curve of its own."""
    found = differences.aligned.match
    strongest_region = max((part.evidence for part in found.regions), default=0.0)
    over_the_frame = max(differences.estimate.evidence, evidence_of_steps(reported_steps(found)))
    return [
        Test(TestName.COMPARED_CURVE, Question.FRAME, over_the_frame),
        Test(TestName.COMPARED_REGION, Question.REGIONS, strongest_region),
        *(Test(TestName.COMPARED_CURVE, Question(name), own.evidence) for name, own in differences.channels.items()),
    ]


def _only_an_object(aligned: Aligned) -> list[Doubt]:
    """The rest of the picture was not compared, so it cannot be cleared."""
    if not aligned.is_an_object:
        return []
    because = (
        f"the two share only an object, {aligned.match.compared.mean():.0%} of the picture. "
        "It has the original's tones, and the rest was not compared"
    )
    return [Doubt("shared_object", because, effect=Effect.OBJECTS)]


def compare_exhibits(exhibit: Exhibit, original: Exhibit, progress: Callable[[str], None]) -> ComparedExamination:
    """Measure the curve from the original to the questioned picture, and the regions that depart from it."""
    depths = depths_of(exhibit, original)
    warnings = [notice for notice in exhibit.whole.notices if notice.code in RELEVANT_WARNINGS]
    for notice in original.whole.notices:
        if notice.code in RELEVANT_WARNINGS:
            warnings.append(Notice(notice.code, f"Of the original: {notice.message}"))

    refusal = _cannot_be_aligned(exhibit, original, warnings)
    aligned = None if refusal else align_exhibits(exhibit, original, progress)
    refusal = refusal or _poorly_aligned(exhibit, aligned)
    if refusal:
        doubts = doubts_about(Question.FRAME, {Effect.REFUSES: refusal})
        return ComparedExamination(exhibit, [], doubts, original, depths, tuple(warnings), None)

    assert aligned
    warnings += [*aligned.notices, *compared_wording.allowances(aligned)]
    differences = _measure(aligned, depths[0].histogram_of(exhibit.planes))
    doubts = _only_an_object(aligned)
    return ComparedExamination(exhibit, _tests(differences), doubts, original, depths, tuple(warnings), differences)
