"""The finding of `compare`: a questioned picture against its known original."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cefor.arrays import Array
from cefor.comparison.alignment import linear_part
from cefor.comparison.matching import Departure, Match
from cefor.comparison.overlay import as_bytes, brightness
from cefor.examination.aligning import Aligned, align_exhibits, depths_of
from cefor.examination.exhibit import Exhibit
from cefor.examination.measured import CHANGED, measured_estimate
from cefor.examination.measurements import Obstacle, blame
from cefor.examination.pictures import on_stored_grid
from cefor.examination.results import ChannelResult, Comparison, Finding, Judgement, Localization, Region, Transform
from cefor.examination.wording import COMPARED_CAUSES, COMPARED_LOCAL_CAUSES, describe, inconclusive, rectangle
from cefor.images.planes import COLOURS
from cefor.localization.scoring import box_of
from cefor.notices import Notice

LEAST_OVERLAP = 0.1  # of the questioned picture
LEAST_OBJECT = 0.005  # the same where the two share only an object that was cut out
LEAST_SIDE = 48  # pixels
REGION_NEEDS = 20.0  # nats
DIFFERENCE_GAIN = 4.0  # shades of the difference picture per level
RELEVANT = ("decoder_warning", "doubtful_scan", "cmyk", "content_mismatch", "only_preview")

NOT_ALIGNED = inconclusive(
    Obstacle("not_aligned", "the two pictures could not be aligned; they may be different pictures")
)
BORDER = Notice("border", "A border or caption bar that the original lacks was left out.")
MIXED = Notice(
    "colours_mixed", "The strength or hue of the colours differs over the whole picture. That was allowed for."
)


def _enlarged(exhibit: Exhibit, values: Array, outside: bool = False) -> Array:
    """A map on the comparison's grid, on the stored one."""
    shape = exhibit.raster.samples.shape
    rows, columns = (((np.arange(shape[k]) + 0.5) * values.shape[k] / shape[k]).astype(int) for k in (0, 1))
    return on_stored_grid(exhibit, values.take(columns, axis=1).take(rows, axis=0), outside)


def _transform(exhibit: Exhibit, aligned: Aligned) -> Transform:
    found = aligned.match
    alignment = found.overlay.alignment
    linear = linear_part(alignment.matrix, exhibit.raster.samples.shape)
    is_mirrored, (x, y) = bool(np.linalg.det(linear) < 0), (exhibit.settings.region or (0, 0))[:2]
    return Transform(
        matrix=(alignment.matrix @ [[1, 0, -x], [0, 1, -y], [0, 0, 1]]).round(8).tolist(),
        scale=round(abs(np.linalg.det(linear)) ** -0.5, 4),
        rotation=round(math.degrees(math.atan2(linear[0, 1], linear[1, 1])), 2),
        mirrored=is_mirrored,
        matches=alignment.matches,
        error=round(alignment.error, 2),
        overlap=round(float(found.compared.mean()), 4),
        inverted=aligned.is_inverted,
    )


def _region(exhibit: Exhibit, found: Match, departure: Departure, observed: Array) -> Region:
    mask = _enlarged(exhibit, departure.mask)
    estimate = measured_estimate(departure.tones or found.shared, observed, None if departure.tones else False)
    if departure.kind == "content":
        what = "shows something other than the original does, as after pasting or removing"
    elif departure.tones:
        what = f"shows the same scene as the original, with {describe(estimate)}, unlike the rest"
    else:
        direction = "brighter" if departure.shift > 0 else "darker"
        what = f"shows the same scene as the original, {abs(departure.shift):.0f} levels {direction} on average"
    summary = f"The area at {rectangle(box_of(mask))} {what}."
    return Region(
        box_of(mask), int(np.count_nonzero(mask)), departure.evidence, "all", estimate, summary, departure.kind
    )


def _localization(exhibit: Exhibit, found: Match, observed: Array) -> Localization:
    kept = [departure for departure in found.regions if departure.evidence >= REGION_NEEDS]
    regions = tuple(sorted((_region(exhibit, found, part, observed) for part in kept), key=lambda r: -r.evidence))
    marked = np.any([np.zeros_like(found.compared), *(part.mask for part in kept)], axis=0)
    judgement = Judgement("no_evidence", "No area that was compared departs from the original.")
    if regions:
        count = (
            "One region, {} of the image, departs"
            if len(kept) == 1
            else f"{len(kept)} regions, {{}} of the image, depart"
        )
        kinds = " and ".join(sorted({part.kind for part in kept}))
        judgement = Judgement("inconsistent", f"{count.format(f'{marked.mean():.1%}')} from the original in {kinds}.")
    support = np.clip(found.surprise / 36 - 0.25, -1, 1) * found.compared
    return Localization(
        judgement=judgement,
        evidence=max((part.evidence for part in found.regions), default=0.0),
        regions=regions,
        background=None,
        mask=_enlarged(exhibit, marked),
        evidence_map=_enlarged(exhibit, support.astype(np.float32)),
        cannot_tell=_enlarged(exhibit, ~found.compared, True),
        threshold=REGION_NEEDS,
    )


def _refusal(aligned: Aligned | None) -> Judgement | None:
    if not aligned:
        return NOT_ALIGNED
    if (overlap := aligned.match.compared.mean()) < (LEAST_OBJECT if aligned.is_an_object else LEAST_OVERLAP):
        return inconclusive(Obstacle("little_overlap", f"only {overlap:.1%} of the picture lies within the original"))
    return inconclusive(aligned.doubt) if aligned.doubt else None


def _of_the_object(judgement: Judgement, share: float) -> Judgement:
    """A verdict that speaks only of the part that the two pictures share."""
    if judgement.verdict == "no_evidence":
        because = f"the two share only an object, {share:.0%} of the picture"
        because += ". It has the original's tones, and the rest was not compared"
        return inconclusive(Obstacle("shared_object", because))
    return replace(
        judgement, summary=f"{judgement.summary} The two share only an object: {share:.0%} of the picture was compared."
    )


def _whole_frame(found: Match, finding: Finding, notices: list[Notice]) -> Judgement:
    assert finding.estimate
    if found.channels_differ:
        curves = "; ".join(f"{part.channel}: {describe(part.estimate)}" for part in finding.channels)
        return Judgement("enhanced", f"The picture differs from the original by a curve for each colour. {curves}.")
    if finding.estimate.family != "none":
        return Judgement("enhanced", f"The picture differs from the original by {describe(finding.estimate)}.")
    remarks = {"converted_to_grey": " It was converted to grey.", "colours_mixed": " Its colours differ."}
    remarks["profiles_differ"] = " Its declared colours differ."
    more = "".join(remarks.get(notice.code, "") for notice in notices)
    return Judgement("no_evidence", f"The picture has the same tones as the original.{more}")


def _explained(exhibit: Exhibit, aligned: Aligned, bare: Finding, observed: Array) -> Finding:
    assert bare.comparison
    found = aligned.match
    notices = [*aligned.notices] + [MIXED] * found.colours_mixed + [BORDER] * found.has_border
    each = [measured_estimate(tones, observed) for tones in found.channels] if found.channels_differ else []
    channels = tuple(
        ChannelResult(name, Judgement("no_evidence" if e.family == "none" else "enhanced", f"It has {describe(e)}."), e)
        for name, e in zip(COLOURS, each, strict=False)
    )
    estimate = max(each, key=lambda e: (e is each[1] and e.family != "none", e.evidence), default=None)
    estimate = estimate or measured_estimate(found.shared, observed)
    finding = replace(bare, estimate=estimate, channels=channels, shared_curve=not each, threshold=CHANGED)
    whole, local = _whole_frame(found, finding, notices), _localization(exhibit, found, observed)
    if aligned.is_inverted:
        whole = replace(whole, summary=f"The picture is inverted. Apart from that, t{whole.summary[1:]}")
    judgement = local.judgement if local.regions else whole
    if aligned.is_an_object:
        judgement, whole = (_of_the_object(own, float(found.compared.mean())) for own in (judgement, whole))
    shades = 128 + DIFFERENCE_GAIN * brightness(found.difference) * found.compared
    laid = as_bytes(found.overlay.original() * found.overlay.shared[..., None])
    return replace(
        finding,
        judgement=judgement,
        whole_image=whole,
        localization=replace(local, background=estimate if local.regions else None),
        warnings=(*bare.warnings, *notices),
        innocent_causes=COMPARED_LOCAL_CAUSES if local.regions else COMPARED_CAUSES * (whole.verdict == "enhanced"),
        comparison=Comparison(bare.comparison.original, _transform(exhibit, aligned), laid, as_bytes(shades)),
    )


def compare_exhibits(exhibit: Exhibit, original: Exhibit, progress: Callable[[str], None]) -> Finding:
    """The curve from the original to the questioned picture, and the regions that depart from it."""
    depths = depths_of(exhibit, original)
    shape = exhibit.whole.samples.shape[:2]
    warnings = tuple(notice for notice in exhibit.whole.notices if notice.code in RELEVANT)
    warnings += tuple(
        Notice(n.code, f"Of the original: {n.message}") for n in original.whole.notices if n.code in RELEVANT
    )

    def without_result(judgement: Judgement) -> Finding:
        nothing = np.zeros(shape, bool)
        local = Localization(judgement, 0.0, (), None, nothing, np.zeros(shape, np.float32), ~nothing)
        source, other = exhibit.plain_source(depths[0]), Comparison(original.plain_source(depths[1]))
        return Finding("compare", judgement, source, exhibit.settings, warnings, localization=local, comparison=other)

    if doubt := next((notice for notice in warnings if notice.code == "doubtful_scan"), None):
        return without_result(inconclusive(blame(doubt)))
    if "raw" in (exhibit.whole.format, original.whole.format):
        return without_result(
            inconclusive(Obstacle("raw_file", "a raw file holds sensor counts, which have no tones yet"))
        )
    if min(*exhibit.raster.samples.shape[:2], *original.raster.samples.shape[:2]) < LEAST_SIDE:
        return without_result(
            inconclusive(Obstacle("too_small", f"a picture under {LEAST_SIDE} pixels a side cannot be aligned"))
        )
    aligned = align_exhibits(exhibit, original, progress)
    if refusal := _refusal(aligned):
        return without_result(refusal)
    assert aligned
    return _explained(exhibit, aligned, without_result(NOT_ALIGNED), depths[0].histogram_of(exhibit.planes))
