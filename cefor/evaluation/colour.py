"""The experiments on colour files, scored by the verdict that a user gets."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from PIL import Image
from scipy import ndimage

from cefor import api
from cefor.arrays import Array
from cefor.evaluation.circulation import circulated, saved
from cefor.evaluation.conditions import Condition
from cefor.evaluation.simulation import cases
from cefor.evaluation.simulation.steps import STEPS, apply_step
from cefor.examination.results import Estimate, Finding
from cefor.images import adjusting
from cefor.images.reading import ImageLike
from cefor.localization.scoring import score_mask
from cefor.reports.phrases import FINDINGS

Measures = dict[str, float]  # a bool among them is counted as a rate

EDITS = ("gamma", "sigmoid", "levels", "curve")
TOOLS = ("levels with a mid-tone", "exposure", "spline with its ends moved in", "spline on a layer", "two edits")
CLOSE = 4.0  # an estimated curve is right within this many levels, as the root mean square over the pixels
MEASURED = 1.5  # a curve that was measured against the original must be this close
SHIFTS = np.arange(-40, 41)  # no trace can fix a shift of the input, so the best of these is allowed for
BAND_SLACK, BAND_SHARE = 3, 0.25  # a band misses if it is this many levels off, on this share of the pixels
FOUND, MISPLACED = 0.5, 0.2  # a mask is right above the first Matthews correlation, and wrong below the second


@dataclass(frozen=True)
class Case:
    """What one case of an experiment is made from."""

    photo: Array  # (height, width, 3) bytes
    donor: Callable[[], Array]  # reads another photograph
    condition: Condition
    number: int  # within its row; the kinds of edit take turns by it
    rng: np.random.Generator

    @property
    def family(self) -> str:
        """The one of the `EDITS` whose turn it is."""
        return EDITS[self.number % len(EDITS)]

    def curve_in_turn(self, pixels: Array) -> Array:
        """Draw a curve from that family."""
        return cases.random_curve(self.family, pixels, self.rng).astype(np.uint8)

    def circulated(self, pixels: Array) -> ImageLike:
        """Give pixels the history of this case's row."""
        return circulated(pixels, self.condition, self.rng)

    def any_curve(self) -> Array:
        """Draw a curve from a random family, for the experiments in which something else takes turns."""
        family = EDITS[self.rng.integers(len(EDITS))]
        return cases.random_curve(family, self.photo, self.rng).astype(np.uint8)


def band_misses(estimate: Estimate, truth: Array, shares: Array) -> bool:
    """Tell whether the true curve lies outside the band on too many pixels. `shares` has their share at each level."""
    lower, upper = estimate.band or (estimate.curve, estimate.curve)
    is_outside = (truth < lower.astype(int) - BAND_SLACK) | (truth > upper.astype(int) + BAND_SLACK)
    return bool(shares @ is_outside > BAND_SHARE)


def level_shares(pixels: Array) -> Array:
    """Return the share of the pixels at each level of green."""
    sample = pixels[::3, ::3, 1]
    return np.bincount(sample.ravel(), minlength=256) / sample.size


def read_off(before: Array, after: Array, channel: str) -> tuple[Array, Array]:
    """Measure an edit's true curve in one channel, as the median output at each input. Also returns their shares."""
    index = {"red": 0, "blue": 2}.get(channel, 1)
    inputs = before[::3, ::3, index].astype(int)
    outputs = after[::3, ::3, index].astype(int)
    used = np.unique(inputs)
    curve = np.interp(np.arange(256), used, ndimage.median(outputs, inputs, used))
    shares = np.bincount(inputs.ravel(), minlength=256) / inputs.size
    return curve, shares


def _is_frame_cleared(finding: Finding) -> bool:
    """Tell whether a curve over the whole picture is ruled out, even if an edited region is not."""
    return finding.whole_image is not None and finding.whole_image.verdict == "no_evidence"


def verdicts_on_edited(finding: Finding, truth: Array, shares: Array) -> Measures:
    """Score the finding on a picture with the curve `truth` over its whole frame. A region counts as a miss."""
    is_found = finding.verdict == "enhanced"
    is_close = False
    misses = finding.verdict == "inconsistent"
    if is_found and finding.estimate:
        shifted = finding.estimate.curve.take(np.arange(256) + SHIFTS[:, None], mode="clip")
        squared_errors = (shifted - truth.astype(float)) ** 2 @ shares
        is_close = bool(squared_errors.min() <= CLOSE**2)
        misses = band_misses(finding.estimate, truth, shares)
    return {
        "found": is_found,
        "within 4 levels": is_close,
        "band misses": misses,
        "cleared": finding.verdict == "no_evidence",
        "frame cleared": _is_frame_cleared(finding),
    }


def verdicts_on_unedited(finding: Finding) -> Measures:
    """Score the finding on a picture without any edit."""
    return {"false alarm": finding.verdict in FINDINGS, "frame cleared": _is_frame_cleared(finding)}


def with_one_edit(case: Case) -> tuple[ImageLike, Array]:
    """Apply one curve to all channels. Returns the picture after its history, and the curve."""
    truth = case.curve_in_turn(case.photo)
    return case.circulated(adjusting.on_channels(case.photo, truth)), truth


def verdicts_on_one_edit(case: Case, image: ImageLike, truth: Array) -> Measures:
    """Examine a picture from `with_one_edit`. Free curves are harder to find, and so are also counted apart."""
    measures = verdicts_on_edited(api.analyze(image), truth, level_shares(case.photo))
    kind = "free curves" if case.family == "curve" else "formulas"
    return measures | {f"{kind} found": measures["found"]}


def _one_edit(case: Case) -> Measures:
    return verdicts_on_one_edit(case, *with_one_edit(case))


def _other_tool(case: Case) -> Measures:
    """Apply one of the `TOOLS`, a curve for each channel, or a curve on another plane."""
    kinds = [*TOOLS, "each", *adjusting.ON_PLANE]
    kind = kinds[case.number % len(kinds)]
    if kind == "each":
        curves = [cases.random_curve("curve", case.photo, case.rng) for _ in range(3)]
        edited = adjusting.on_each_channel(case.photo, curves)
    elif kind in TOOLS:
        edited = adjusting.on_channels(case.photo, cases.random_curve(kind, case.photo, case.rng))
    else:
        edited = adjusting.ON_PLANE[kind](case.photo, case.any_curve())
    finding = api.analyze(case.circulated(edited))
    truth, shares = read_off(case.photo, edited, finding.source.channel)
    return verdicts_on_edited(finding, truth, shares)


def _no_edit(case: Case) -> Measures:
    """Only scale and save the photograph."""
    return verdicts_on_unedited(api.analyze(case.circulated(case.photo)))


def _edited_region(case: Case) -> Measures:
    """Apply a curve to a region. In a cut photograph, half of the regions are pasted from another one."""
    source = case.photo
    is_pasted = case.number // len(EDITS) % 2 == 1 and not case.condition.is_whole
    if is_pasted:
        off_block_grid = case.donor()[5:, 3:]
        source = cases.fitted(off_block_grid, case.photo.shape)
    region = cases.random_region(case.photo.shape[:2], case.rng, share=case.condition.share)
    inside = adjusting.on_channels(source, case.curve_in_turn(source))
    edited = cases.retouched(case.photo, inside, region)

    localization = api.localize(case.circulated(edited)).localization
    assert localization
    height, width = localization.mask.shape
    truth = np.asarray(Image.fromarray(region).resize((width, height)))  # the picture may have been scaled
    mcc = score_mask(localization.mask, truth).mcc
    return {
        "found": bool(mcc > FOUND),
        "wrong place": bool(localization.regions and mcc < MISPLACED),
        "cleared": localization.judgement.verdict == "no_evidence",
        "mcc": mcc,
    }


def _further_step(case: Case) -> Measures:
    """Apply a curve and then one more step, both to the whole frame. Any region that is found is false."""
    edited = adjusting.on_channels(case.photo, case.any_curve())
    step = list(STEPS)[case.number % len(STEPS)]
    image = case.circulated(apply_step(step, edited, case.rng))
    return {"false region": api.localize(image).verdict == "inconsistent"}


def _compare_posted(
    edited: Array, original: Array, rng: np.random.Generator
) -> tuple[Finding, Callable[[Array], Array]]:
    """Compare a cropped, scaled and compressed copy with the original.

    Returns the finding, and a function that crops and scales a mask as the copy was.
    """
    height, width = original.shape[:2]
    left, top, right, bottom = (rng.uniform(0, 0.1, 4) * [width, height, width, height]).tolist()  # the margins
    scale = rng.uniform(0.4, 1)
    size = round((width - left - right) * scale), round((height - top - bottom) * scale)
    quality = int(rng.integers(60, 86))

    def resized(picture: Array) -> Array:
        box = left, top, width - right, height - bottom
        return np.asarray(Image.fromarray(picture).resize(size, Image.Resampling.LANCZOS, box))

    return api.compare(saved(resized(edited), quality), original), resized


def _comparison(case: Case) -> Measures:
    """Compare three copies with the original: one edited as a whole, one in a region, and one not at all."""
    photo = case.photo
    truth = case.curve_in_turn(photo)
    region = cases.random_region(photo.shape[:2], case.rng)

    whole, _ = _compare_posted(truth[photo], photo, case.rng)
    is_measured = False
    if whole.verdict == "enhanced" and whole.estimate:
        errors = whole.estimate.curve - truth.astype(float)
        is_measured = bool(level_shares(photo) @ errors**2 <= MEASURED**2)

    local, resized = _compare_posted(cases.retouched(photo, truth[photo], region), photo, case.rng)
    assert local.localization
    is_found = bool(score_mask(local.localization.mask, resized(region)).mcc > FOUND)

    unedited, _ = _compare_posted(photo, photo, case.rng)
    return {"curve measured": is_measured, "region found": is_found, "false alarm": unedited.verdict in FINDINGS}


EXPERIMENTS: dict[str, Callable[[Case], Measures]] = {
    "edit": _one_edit,
    "tool": _other_tool,
    "unedited": _no_edit,
    "paste": _edited_region,
    "size": _edited_region,
    "step": _further_step,
    "comparison": _comparison,
}
