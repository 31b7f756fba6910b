"""Make pictures with retouched or pasted regions, and pictures that were treated as a whole but may look alike."""

from dataclasses import dataclass

import cv2
import numpy as np

from cefor.arrays import Array
from cefor.curves.prior import draw_curve
from cefor.curves.tables import gamma_curve
from cefor.evaluation.simulation.histories import pick
from cefor.evaluation.simulation.selections import Selection, random_fade, random_selection
from cefor.evaluation.simulation.steps import apply_step
from cefor.images import adjusting

COUNTS = {1: 0.5, 2: 0.2, 3: 0.1, 4: 0.1, 5: 0.05, 6: 0.05}  # of the regions in one picture, with their shares
SMALLEST, LARGEST = 0.005, 0.5  # shares of the frame: of one region, and of all together
ONE_CURVE_SHARE = 0.65  # in this share of the pictures, all regions get the same curve
PASTED_SHARE = 0.22  # in this share of the pictures, the regions come from another photograph
BURNT_SHARE = 0.12  # this share of the curves is that of a Dodge or Burn brush
# What befalls the rest of the picture. A region that is spared keeps its tones, while the rest gets a curve.
SURROUNDINGS = {"untouched": 0.78, "curve first": 0.06, "curve last": 0.03, "own curve": 0.07, "spared": 0.06}
LEAST_CHANGE = 10  # levels by which a region's curve moves some tone
# Steps over the whole frame that weaken or shift a comb in some parts of a picture only, with their shares.
UNEVEN_STEPS = {
    "saturation": 0.2,
    "vibrance": 0.06,
    "profile conversion": 0.08,
    "Display P3": 0.04,
    "channel mixer": 0.05,
    "sharpening": 0.12,
    "noise reduction": 0.06,
    "black and white": 0.08,
    "vignette": 0.22,
    "local tone mapping": 0.09,
}
UNEVEN_SHARE = 0.65  # this share of the pictures with one curve gets such a step
PLANE_SHARE = 0.15  # this share of them has its curve on another plane, such as luma

Generator = np.random.Generator


@dataclass(frozen=True)
class Retouched:
    """A picture with edited regions, and the truth about them."""

    pixels: Array
    weights: Array  # (height, width) from 0 to 1: how far each pixel was treated differently from the rest


def _visible_curve(rng: Generator) -> Array:
    """Draw a curve that visibly changes some tone."""
    if rng.random() < BURNT_SHARE:
        return gamma_curve(rng.uniform(1.15, 1.6) ** rng.choice([-1, 1]))
    while True:
        _, curve = draw_curve(rng)
        if np.abs(curve - np.arange(256)).max() >= LEAST_CHANGE:
            return curve


def _random_share(count: int, rng: Generator) -> float:
    """Draw the share of the frame for one of `count` regions. Middling sizes are the commonest."""
    smallest, largest = np.log([SMALLEST, LARGEST / count])
    return float(np.exp(smallest + (largest - smallest) * rng.beta(2.0, 1.5)))


def lay_in(inside: Array, selection: Selection, pixels: Array) -> Array:
    """Blend `inside`, which has the size of the selection's window, into the pixels in place, and return them."""
    window = selection.window
    pixels[window] = cv2.blendLinear(inside, pixels[window], selection.weights, 1 - selection.weights)
    return pixels


def with_regions(pixels: Array, donor: Array, rng: Generator) -> Retouched:
    """Give a picture one to six regions that are retouched in place, or pasted from a donor of its size."""
    count = pick(COUNTS, rng)
    surroundings = pick(SURROUNDINGS, rng)
    overall_curve = _visible_curve(rng)
    source = donor if rng.random() < PASTED_SHARE else pixels
    if surroundings == "curve first":
        source = adjusting.on_channels(source, overall_curve)
    is_rest_plain = surroundings in ("untouched", "curve last")
    edited = pixels.copy() if is_rest_plain else adjusting.on_channels(pixels, overall_curve)

    weights = np.zeros(pixels.shape[:2], np.float32)
    has_one_curve = rng.random() < ONE_CURVE_SHARE
    curve = _visible_curve(rng)
    shares = [_random_share(count, rng) for _ in range(count)]
    fade = random_fade(pixels.shape, min(shares), rng)
    for share in shares:
        selection = random_selection(pixels.shape, share, fade, rng)
        window = selection.window
        inside = source[window] if surroundings == "spared" else adjusting.on_channels(source[window], curve)
        lay_in(inside, selection, edited)
        np.maximum(weights[window], selection.weights, out=weights[window])
        if not has_one_curve:
            curve = _visible_curve(rng)
    if surroundings == "curve last":
        edited = adjusting.on_channels(edited, overall_curve)
    return Retouched(edited, weights)


def with_one_curve(pixels: Array, rng: Generator) -> Array:
    """Apply a curve to the whole frame, and mostly an uneven step after it. No region may be found in the result."""
    if rng.random() < PLANE_SHARE:
        plane = str(rng.choice(list(adjusting.ON_PLANE)))
        edited = adjusting.ON_PLANE[plane](pixels, _visible_curve(rng))
    else:
        edited = adjusting.on_channels(pixels, _visible_curve(rng))
    if rng.random() < UNEVEN_SHARE:
        return apply_step(pick(UNEVEN_STEPS, rng), edited, rng)
    return edited
