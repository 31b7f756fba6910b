"""Local findings: regions whose enhancement differs from the rest."""

from dataclasses import replace

import numpy as np

from cefor.arrays import Array
from cefor.examination.candidates import Candidate, fit_all
from cefor.examination.exhibit import Exhibit, Subject
from cefor.examination.pictures import on_stored_grid
from cefor.examination.results import Estimate, Finding, Judgement, Localization, Region
from cefor.examination.verdicts import blame, explain, hidden, inconclusive, too_little
from cefor.examination.wording import LOCAL_CAUSES
from cefor.localization.confirmation import Witness
from cefor.localization.pixels import prepare
from cefor.localization.regions import CONFIRMED, Options, Progress, Segmentation, cannot_tell, find_regions

LEAST_SIDE = 64  # pixels
WORTH_FITTING = 8.0  # nats for any curve, below which no family is searched
LEAST_AREA = 128 * 128
REFERENCE_SHARE = 0.1  # of the frame; an image that would hide an edited region this large cannot be cleared
NOTHING_FOUND = (
    "No region was found whose enhancement differs from the rest. "
    "A splice without such a difference is invisible to this method."
)


def _curve_within(exhibit: Exhibit, subject: Subject, channel: int, mask: Array) -> Estimate:
    part = exhibit.subject([exhibit.planes[channel]], subject.depth, mask)
    marked = not too_little(part) and part.any_curve_evidence > WORTH_FITTING
    return (explain(fit_all(part)) if marked else Candidate(part)).estimate


def _regions(exhibit: Exhibit, subject: Subject, found: Segmentation) -> tuple[Region, ...]:
    regions = []
    left, top = (exhibit.settings.region or (0, 0))[:2]
    for label, (evidence, channel) in enumerate(zip(found.evidence, found.channels, strict=True), 1):
        mask = found.labels == label
        (x, last_x), (y, last_y) = (np.flatnonzero(mask.any(axis=axis))[[0, -1]].tolist() for axis in (0, 1))
        box = left + x, top + y, last_x - x + 1, last_y - y + 1
        estimate = _curve_within(exhibit, subject, channel, mask)
        regions.append(Region(box, int(np.count_nonzero(mask)), evidence, exhibit.planes[channel].name, estimate))
    return tuple(sorted(regions, key=lambda region: -region.evidence))


def _without_regions(exhibit: Exhibit, subject: Subject, witness: Witness, best: float) -> Judgement:
    if verdict := hidden(exhibit, subject, ["gamma"]):
        return verdict
    if notice := subject.history.hides_regions:
        return blame(notice)
    cells = np.random.default_rng(0).random(witness.blocks[0].shape[:2]) < REFERENCE_SHARE / 2  # half are held out
    if witness.power(cells, exhibit.settings.noise or 0.0) < CONFIRMED:
        return inconclusive(
            "too_few_pixels", "a region of this image would have too few textured pixels to show a trace"
        )
    if best >= 0.6 * CONFIRMED:
        return inconclusive("weak_trace", "one area hints at a curve of its own, but too weakly to be confirmed")
    return Judgement("no_evidence", NOTHING_FOUND)


def _localize(exhibit: Exhibit, subject: Subject, progress: Progress) -> Localization:
    shape, settings, planes = exhibit.raster.samples.shape[:2], exhibit.settings, exhibit.planes
    stored = exhibit.whole.samples.shape[:2]
    empty = np.zeros(stored, bool)
    refusal = too_little(subject)
    if min(shape) < LEAST_SIDE or shape[0] * shape[1] < LEAST_AREA:
        refusal = inconclusive("too_small", f"{shape[1]} × {shape[0]} pixels are too few to split into regions")
    if refusal:
        return Localization(refusal, 0.0, (), None, empty, np.zeros(stored, np.float32), ~empty)

    progress("coding the pixels")
    levels = [subject.depth.levels(plane.values) for plane in planes]
    scene = prepare(levels, [plane.valid for plane in planes], subject.top, exhibit.history.origin)
    blocks = [scene.blocks(codes) for codes in scene.codes]
    witness = Witness(scene, blocks, exhibit.history)
    found = find_regions(witness, Options(settings.block, settings.stride, settings.beta, subject.transport), progress)
    maps = on_stored_grid(exhibit, found.support), on_stored_grid(exhibit, cannot_tell(scene), True)
    evidence = max(found.evidence, default=found.best_rejected)
    if not found.evidence:
        return Localization(_without_regions(exhibit, subject, witness, evidence), evidence, (), None, empty, *maps)
    if notice := next((n for n in exhibit.limits if "curve" in n.mimics), None):
        return Localization(blame(notice), evidence, (), None, empty, *maps)

    progress("estimating each region's curve")
    mask, regions = found.labels > 0, _regions(exhibit, subject, found)
    background = _curve_within(exhibit, subject, found.channels[0], ~mask)
    mask = on_stored_grid(exhibit, mask)
    if exhibit.whole.valid is not None:
        mask &= exhibit.whole.valid
    count = "One region" if len(regions) == 1 else f"{len(regions)} regions"
    share = np.count_nonzero(mask) / empty.size
    summary = f"{count}, {share:.1%} of the image, had a different contrast enhancement from the rest."
    judgement = Judgement("inconsistent", summary)
    return Localization(judgement, evidence, regions, background, mask, *maps)


def find_splices(exhibit: Exhibit, subject: Subject, progress: Progress, overall: Finding | None = None) -> Finding:
    """The finding of `localize`, or `overall` with the localization added."""
    local = _localize(exhibit, subject, progress)
    finding = overall or Finding(
        "localize", local.judgement, exhibit.source(subject), exhibit.settings, exhibit.notices(subject)
    )
    if local.judgement.verdict == "inconsistent":
        finding = replace(finding, judgement=local.judgement, innocent_causes=LOCAL_CAUSES)
    return replace(finding, localization=local)
