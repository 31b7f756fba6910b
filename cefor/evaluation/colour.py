"""The experiments on colour files, scored by the verdict that a user gets."""

from collections.abc import Callable

import numpy as np
from PIL import Image
from scipy import ndimage

from cefor import api
from cefor.arrays import Array
from cefor.evaluation.conditions import Condition
from cefor.evaluation.simulation import cases
from cefor.evaluation.simulation.codecs import with_pillow
from cefor.evaluation.simulation.steps import STEPS, apply_step
from cefor.examination.results import Estimate, Finding
from cefor.images import adjusting
from cefor.images.reading import ImageLike
from cefor.images.writing import encode_jpeg
from cefor.localization.scoring import score_mask
from cefor.reports.phrases import FINDINGS

Measures = dict[str, float]
Donor = Callable[[], Array]  # reads another photograph

EDITS = ("gamma", "sigmoid", "levels", "curve")
TOOLS = ("levels with a mid-tone", "exposure", "spline with its ends moved in", "spline on a layer", "two edits")
EDITORS_QUALITY, LEAST_SCALING = 92, 0.8
CLOSE = 4.0  # levels, as the root mean square over the pixels
MEASURED = 1.5  # the same against an original
SHIFTS = np.arange(-40, 41)  # of the input, which no trace can fix
BAND_SLACK, BAND_SHARE = 3, 0.25  # a band misses if it is this many levels off, on this share of the pixels
FOUND, MISPLACED = 0.5, 0.2  # Matthews correlations


def saved(pixels: Array, quality: int) -> ImageLike:
    """The pixels as a JPEG file's bytes, or as they are for a quality of 0."""
    return encode_jpeg(np.asarray(pixels, np.uint8), quality) if quality else np.asarray(pixels, np.uint8)


def _circulated(pixels: Array, condition: Condition) -> ImageLike:
    """A picture that is scaled was saved as a JPEG first, as an editor leaves it."""
    if condition.longest:
        scale = min(condition.longest / max(pixels.shape), LEAST_SCALING)
        first = Image.fromarray(with_pillow(pixels, quality=EDITORS_QUALITY).pixels)
        pixels = np.asarray(first.resize((round(scale * first.width), round(scale * first.height))))
    return saved(pixels, condition.quality)


def band_misses(estimate: Estimate, truth: Array, shares: Array) -> bool:
    """Whether the true curve lies outside the band on too many of the pixels, whose `shares` are given by level."""
    lower, upper = (side.astype(int) for side in estimate.band or (estimate.curve, estimate.curve))
    return bool(shares @ ((truth < lower - BAND_SLACK) | (truth > upper + BAND_SLACK)) > BAND_SHARE)


def level_shares(pixels: Array) -> Array:
    sample = pixels[::3, ::3, 1]
    return np.bincount(sample.ravel(), minlength=256) / sample.size


def read_off(before: Array, after: Array, channel: str) -> tuple[Array, Array]:
    """An edit's true curve in the reported channel, as the median output at each input, and the inputs' shares."""
    index = {"red": 0, "blue": 2}.get(channel, 1)
    inputs, outputs = (pixels[::3, ::3, index].astype(int) for pixels in (before, after))
    used, shares = np.unique(inputs), np.bincount(inputs.ravel(), minlength=256) / inputs.size
    return np.interp(np.arange(256), used, ndimage.median(outputs, inputs, used)), shares


def _curve(photo: Array, number: int, rng: np.random.Generator) -> Array:
    return cases.random_curve(EDITS[number % len(EDITS)], photo, rng).astype(np.uint8)


def verdicts_on_edited(finding: Finding, truth: Array, shares: Array) -> Measures:
    is_close, misses = False, finding.verdict == "inconsistent"
    if finding.verdict == "enhanced" and finding.estimate:
        shifted = finding.estimate.curve.take(np.arange(256) + SHIFTS[:, None], mode="clip")
        is_close = bool(((shifted - truth.astype(float)) ** 2 @ shares).min() <= CLOSE**2)
        misses = band_misses(finding.estimate, truth, shares)
    found, cleared = finding.verdict == "enhanced", finding.verdict == "no_evidence"
    return {"found": found, "within 4 levels": is_close, "band misses": misses, "cleared": cleared}


def verdicts_on_unedited(finding: Finding) -> Measures:
    is_cleared = finding.whole_image is not None and finding.whole_image.verdict == "no_evidence"
    return {"false alarm": finding.verdict in FINDINGS, "frame cleared": is_cleared}


def edit(photo: Array, donor: Donor, condition: Condition, number: int, rng: np.random.Generator) -> Measures:
    truth = _curve(photo, number, rng)
    finding = api.analyze(_circulated(adjusting.on_channels(photo, truth), condition))
    return verdicts_on_edited(finding, truth, level_shares(photo))


def tool(photo: Array, donor: Donor, condition: Condition, number: int, rng: np.random.Generator) -> Measures:
    """One of the `TOOLS`, or a curve for each channel, or a curve on another plane."""
    name = [*TOOLS, "each", *adjusting.ON_PLANE][number % (len(TOOLS) + 1 + len(adjusting.ON_PLANE))]
    if name == "each":
        edited = adjusting.on_each_channel(photo, [cases.random_curve("curve", photo, rng) for _ in range(3)])
    elif name in TOOLS:
        edited = adjusting.on_channels(photo, cases.random_curve(name, photo, rng))
    else:
        edited = adjusting.ON_PLANE[name](photo, _curve(photo, int(rng.integers(len(EDITS))), rng))
    finding = api.analyze(_circulated(edited, condition))
    return verdicts_on_edited(finding, *read_off(photo, edited, finding.source.channel))


def unedited(photo: Array, donor: Donor, condition: Condition, number: int, rng: np.random.Generator) -> Measures:
    return verdicts_on_unedited(api.analyze(_circulated(photo, condition)))


def paste(photo: Array, donor: Donor, condition: Condition, number: int, rng: np.random.Generator) -> Measures:
    """In a cut photograph, half of the regions come from another one. The rest are retouched in place."""
    is_foreign = number // len(EDITS) % 2 and not condition.is_whole
    source = cases.fitted(donor()[5:, 3:], photo.shape) if is_foreign else photo
    region = cases.random_region(photo.shape[:2], rng, share=condition.share)
    edited = cases.retouched(photo, adjusting.on_channels(source, _curve(source, number, rng)), region)
    local = api.localize(_circulated(edited, condition)).localization
    assert local
    mcc, is_cleared = score_mask(local.mask, region).mcc, local.judgement.verdict == "no_evidence"
    return {
        "found": bool(mcc > FOUND),
        "wrong place": bool(local.regions and mcc < MISPLACED),
        "cleared": is_cleared,
        "mcc": mcc,
    }


def step(photo: Array, donor: Donor, condition: Condition, number: int, rng: np.random.Generator) -> Measures:
    """A curve over the whole frame, then one more step over the whole frame."""
    edited = adjusting.on_channels(photo, _curve(photo, int(rng.integers(len(EDITS))), rng))
    image = _circulated(apply_step(list(STEPS)[number % len(STEPS)], edited, rng), condition)
    return {"false region": api.localize(image).verdict == "inconsistent"}


def _compare_posted(
    edited: Array, original: Array, rng: np.random.Generator
) -> tuple[Finding, Callable[[Array], Array]]:
    """The finding on a cropped, scaled and compressed copy, and the function that crops and scales a mask alike."""
    height, width = original.shape[:2]
    left, top, right, bottom = (rng.uniform(0, 0.1, 4) * [width, height, width, height]).tolist()
    scale = rng.uniform(0.4, 1)
    size = round((width - left - right) * scale), round((height - top - bottom) * scale)

    def resized(picture: Array) -> Array:
        box = left, top, width - right, height - bottom
        return np.asarray(Image.fromarray(picture).resize(size, Image.Resampling.LANCZOS, box))

    return api.compare(saved(resized(edited), int(rng.integers(60, 86))), original), resized


def comparison(photo: Array, donor: Donor, condition: Condition, number: int, rng: np.random.Generator) -> Measures:
    truth, region = _curve(photo, number, rng), cases.random_region(photo.shape[:2], rng)
    whole = _compare_posted(truth[photo], photo, rng)[0]
    errors = whole.estimate.curve - truth.astype(float) if whole.estimate else np.full(256, 255.0)
    local, resized = _compare_posted(cases.retouched(photo, truth[photo], region), photo, rng)
    assert local.localization
    return {
        "curve measured": bool(whole.verdict == "enhanced" and level_shares(photo) @ errors**2 <= MEASURED**2),
        "region found": bool(score_mask(local.localization.mask, resized(region)).mcc > FOUND),
        "false alarm": _compare_posted(photo, photo, rng)[0].verdict in FINDINGS,
    }


EXPERIMENTS = {
    "edit": edit,
    "tool": tool,
    "unedited": unedited,
    "paste": paste,
    "size": paste,
    "step": step,
    "comparison": comparison,
}
