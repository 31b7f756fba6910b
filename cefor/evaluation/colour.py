"""The experiments on colour files, scored by the verdict that a user gets."""

from collections.abc import Callable

import numpy as np
from PIL import Image
from scipy import ndimage

from cefor import api
from cefor.arrays import Array
from cefor.evaluation.simulation import cases
from cefor.evaluation.simulation.steps import STEPS, apply_step
from cefor.examination.results import Estimate, Finding
from cefor.images.reading import ImageLike
from cefor.images.writing import encode_jpeg
from cefor.localization.scoring import score_mask
from cefor.reports.phrases import FINDINGS

Measures = dict[str, float]

EDITS = ("gamma", "sigmoid", "levels", "curve")
CLOSE = 4.0  # levels, as the root mean square over the pixels
MEASURED = 1.5  # the same against an original
SHIFTS = np.arange(-40, 41)  # of the input, which no trace can fix
BAND_SLACK, BAND_SHARE = 3, 0.25  # a band misses if it is this many levels off, on this share of the pixels
FOUND, MISPLACED = 0.5, 0.2  # Matthews correlations


def saved(pixels: Array, quality: int) -> ImageLike:
    """The pixels as a JPEG file's bytes, or as they are for a quality of 0."""
    return encode_jpeg(pixels.astype(np.uint8), quality) if quality else pixels.astype(np.uint8)


def _analyze(pixels: Array, quality: int) -> Finding:
    return api.analyze(saved(pixels, quality))


def band_misses(estimate: Estimate, truth: Array, shares: Array) -> bool:
    """Whether the true curve lies outside the band on too many of the pixels, whose `shares` are given by level."""
    lower, upper = (side.astype(int) for side in estimate.band or (estimate.curve, estimate.curve))
    return bool(shares @ ((truth < lower - BAND_SLACK) | (truth > upper + BAND_SLACK)) > BAND_SHARE)


def level_shares(pixels: Array) -> Array:
    return np.bincount(pixels[..., 1].ravel(), minlength=256) / pixels[..., 1].size


def _curve(photo: Array, number: int, rng: np.random.Generator) -> Array:
    return cases.random_curve(EDITS[number % len(EDITS)], photo, rng).astype(np.uint8)


def edit(photo: Array, donor: Array, quality: int, number: int, rng: np.random.Generator) -> Measures:
    truth, shares = _curve(photo, number, rng), level_shares(photo)
    finding = _analyze(truth[photo], quality)
    is_close, misses = False, finding.verdict == "inconsistent"
    if finding.verdict == "enhanced" and finding.estimate and finding.estimate.band:
        shifted = finding.estimate.curve.take(np.arange(256) + SHIFTS[:, None], mode="clip")
        is_close = bool(((shifted - truth.astype(float)) ** 2 @ shares).min() <= CLOSE**2)
        misses = band_misses(finding.estimate, truth, shares)
    found, cleared = finding.verdict == "enhanced", finding.verdict == "no_evidence"
    return {"found": found, "within 4 levels": is_close, "band misses": misses, "cleared": cleared}


def unedited(photo: Array, donor: Array, quality: int, number: int, rng: np.random.Generator) -> Measures:
    return {"false alarm": _analyze(photo, quality).verdict in FINDINGS}


def retouched(photo: Array, inside: Array, region: Array) -> Array:
    """`inside` laid into a region of the photograph, with a soft edge."""
    alpha = ndimage.gaussian_filter(region.astype(np.float32), 1.5)[..., None]
    return np.rint(alpha * inside + (1 - alpha) * photo).astype(np.uint8)


def paste(photo: Array, donor: Array, quality: int, number: int, rng: np.random.Generator) -> Measures:
    """Half of the regions come from another photograph, and half are retouched in place."""
    source = cases.fitted(donor[5:, 3:], photo.shape) if number // len(EDITS) % 2 else photo
    region = cases.random_region(photo.shape[:2], rng)
    local = api.localize(saved(retouched(photo, _curve(source, number, rng)[source], region), quality)).localization
    assert local
    mcc = score_mask(local.mask, region).mcc
    return {"found": bool(mcc > FOUND), "wrong place": bool(local.regions and mcc < MISPLACED), "mcc": mcc}


def step(photo: Array, donor: Array, quality: int, number: int, rng: np.random.Generator) -> Measures:
    """A curve over the whole frame, then one more step over the whole frame."""
    edited = _curve(photo, int(rng.integers(len(EDITS))), rng)[photo]
    image = saved(apply_step(list(STEPS)[number % len(STEPS)], edited, rng), quality)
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


def comparison(photo: Array, donor: Array, quality: int, number: int, rng: np.random.Generator) -> Measures:
    truth, region = _curve(photo, number, rng), cases.random_region(photo.shape[:2], rng)
    whole = _compare_posted(truth[photo], photo, rng)[0]
    errors = whole.estimate.curve - truth.astype(float) if whole.estimate else np.full(256, 255.0)
    local, resized = _compare_posted(retouched(photo, truth[photo], region), photo, rng)
    assert local.localization
    return {
        "curve measured": bool(whole.verdict == "enhanced" and level_shares(photo) @ errors**2 <= MEASURED**2),
        "region found": bool(score_mask(local.localization.mask, resized(region)).mcc > FOUND),
        "false alarm": _compare_posted(photo, photo, rng)[0].verdict in FINDINGS,
    }


EXPERIMENTS = {"edit": edit, "unedited": unedited, "paste": paste, "step": step, "comparison": comparison}
