"""Local findings: regions whose enhancement differs from the rest."""

from dataclasses import replace

import numpy as np

from cefor.arrays import Array
from cefor.examination.candidates import Candidate, fit_all, fit_family
from cefor.examination.estimation import WEAK_LEAD
from cefor.examination.exhibit import Exhibit, Subject
from cefor.examination.pictures import on_stored_grid
from cefor.examination.results import Estimate, Finding, Judgement, Localization, Region
from cefor.examination.verdicts import HINT_SHARE, blame, erased, explain, inconclusive, too_little, with_open_band
from cefor.examination.wording import INVISIBLE, LOCAL_CAUSES, region_sentence, smallest_region
from cefor.localization.pixels import Scene, prepare
from cefor.localization.scoring import box_of
from cefor.localization.sharp.confirmation import CONFIRMED, Witness
from cefor.localization.sharp.regions import (
    Options,
    Progress,
    Segmentation,
    cannot_tell,
    find_faint_region,
    find_regions,
)
from cefor.notices import Notice

LEAST_SIDE = 64  # pixels
LEAST_AREA = 128 * 128
WORTH_FITTING = 8.0  # nats for any curve, below which no family is searched
FOLLOWS_CONTENT = Notice(
    "varies_with_content",
    "The trace varies with colour or texture, or fades gradually, and does not stop at the edge of any region. "
    "A step over the whole picture does that, such as more saturation, sharpening or a vignette.",
)


def _curve_within(exhibit: Exhibit, subject: Subject, channel: int, mask: Array, is_plain: bool = False) -> Estimate:
    planes = exhibit.planes if exhibit.history.mixes_channels else [exhibit.planes[channel]]
    # The paper's criterion only draws the outline: searching every family with it takes many times longer.
    settings = replace(exhibit.settings, method="likelihood")
    part = replace(exhibit.subject(planes, subject.depth, mask), settings=settings)
    is_sharp = exhibit.history.keeps_levels
    if is_plain or too_little(part) or (is_sharp and part.any_curve_evidence < WORTH_FITTING):
        return Candidate(part).estimate
    ranked = [fit_family(part, "gamma")]
    if not is_sharp or ranked[0].evidence < part.any_curve_evidence + WEAK_LEAD:
        ranked = fit_all(part, thorough=not is_sharp)
    return with_open_band(explain(ranked), ranked)


def _regions(exhibit: Exhibit, subject: Subject, found: Segmentation, around: Estimate) -> tuple[Region, ...]:
    regions = []
    for label, (evidence, channel) in enumerate(zip(found.evidence, found.channels, strict=True), 1):
        mask = found.labels == label
        box, estimate = box_of(on_stored_grid(exhibit, mask)), _curve_within(exhibit, subject, channel, mask)
        name = subject.name if exhibit.history.mixes_channels else exhibit.planes[channel].name
        area, summary = int(np.count_nonzero(mask)), region_sentence(box, estimate, around)
        regions.append(Region(box, area, evidence, name, estimate, summary))
    return tuple(sorted(regions, key=lambda region: -region.evidence))


def _without_regions(exhibit: Exhibit, subject: Subject, found: Segmentation, needed: float) -> Judgement:
    if found.follows_content:
        return blame(FOLLOWS_CONTENT)
    if verdict := erased(exhibit, subject):
        return verdict
    if found.smallest_share is None:
        reason = "too_few_pixels" if subject.history.keeps_levels else subject.history.too_faint.code
        return inconclusive(reason, "a region of this image would hold too little of a trace to show")
    if found.best_rejected >= HINT_SHARE * needed:
        return inconclusive("weak_trace", "one area hints at a curve of its own, but too weakly to be confirmed")
    limit = smallest_region(found.smallest_share, exhibit.raster.samples.shape)
    if not subject.history.keeps_levels:
        because = "no region was confirmed, but JPEG compression hides many"
        because += "" if exhibit.history.keeps_levels else f". {limit}"
        return inconclusive(subject.history.too_faint.code, because)
    return Judgement(
        "no_evidence", f"No region was found whose enhancement differs from the rest. {limit}. {INVISIBLE}"
    )


def _search(exhibit: Exhibit, subject: Subject, scene: Scene, progress: Progress) -> tuple[Segmentation, float]:
    """The regions, and the evidence that they needed."""
    settings = exhibit.settings
    if faint := exhibit.history.faint_regions:
        return find_faint_region(faint[0], scene, faint[1], progress), faint[1]
    witness = Witness(scene, [scene.blocks(codes) for codes in scene.codes], exhibit.history.noise_ladder)
    options = Options(settings.block, settings.stride, settings.beta, subject.transport)
    return find_regions(witness, options, settings.noise or 0.0, progress), CONFIRMED


def _localize(exhibit: Exhibit, subject: Subject, progress: Progress) -> Localization:
    shape, planes, stored = exhibit.raster.samples.shape[:2], exhibit.planes, exhibit.whole.samples.shape[:2]
    empty, no_support = np.zeros(stored, bool), np.zeros(stored, np.float32)
    refusal = too_little(subject)
    if min(shape) < LEAST_SIDE or shape[0] * shape[1] < LEAST_AREA:
        refusal = inconclusive("too_small", f"{shape[1]} × {shape[0]} pixels are too few to split into regions")
    if refusal:
        return Localization(refusal, 0.0, (), None, empty, no_support, ~empty)

    progress("coding the pixels")
    levels = [subject.depth.levels(plane.values) for plane in planes]
    scene = prepare(levels, [plane.valid for plane in planes], subject.top, exhibit.history.origin)
    found, needed = _search(exhibit, subject, scene, progress)
    evidence = max(found.evidence, default=found.best_rejected)
    if not found.evidence and found.smallest_share is None:
        unknown, smallest = ~empty, None
    else:
        unknown = on_stored_grid(exhibit, cannot_tell(scene), True)
        smallest = round((found.smallest_share or 0) * shape[0] * shape[1])
    if not found.evidence:
        judgement = _without_regions(exhibit, subject, found, needed)
        return Localization(judgement, evidence, (), None, empty, no_support, unknown, needed, smallest or None)
    if notice := next((n for n in exhibit.limits if "curve" in n.mimics), None):
        return Localization(blame(notice), evidence, (), None, empty, no_support, ~empty, needed)

    progress("estimating each region's curve")
    background = _curve_within(exhibit, subject, found.channels[0], found.labels == 0, found.rest_is_plain)
    regions, mask = _regions(exhibit, subject, found, background), on_stored_grid(exhibit, found.labels > 0)
    if exhibit.whole.valid is not None:
        mask &= exhibit.whole.valid
    count = "One region" if len(regions) == 1 else f"{len(regions)} regions"
    share = np.count_nonzero(mask) / empty.size
    summary = f"{count}, {share:.1%} of the image, had a different contrast enhancement from the rest."
    support = on_stored_grid(exhibit, found.support)
    return Localization(
        Judgement("inconsistent", summary), evidence, regions, background, mask, support, unknown, needed
    )


def find_splices(exhibit: Exhibit, subject: Subject, progress: Progress, overall: Finding | None = None) -> Finding:
    """The finding of `localize`, or `overall` with the localization added."""
    local = _localize(exhibit, subject, progress)
    finding = overall or Finding(
        "localize", local.judgement, exhibit.source(subject), exhibit.settings, exhibit.notices(subject)
    )
    if local.judgement.verdict == "inconsistent":
        finding = replace(finding, judgement=local.judgement, innocent_causes=LOCAL_CAUSES)
    elif overall and local.judgement.reason == FOLLOWS_CONTENT.code:
        finding = replace(finding, warnings=(*finding.warnings, FOLLOWS_CONTENT))
        if overall.verdict == "no_evidence":
            finding = replace(finding, judgement=local.judgement)
    return replace(finding, localization=local)
