"""Changes of colour over the whole frame: a conversion to grey, and a change of saturation or hue."""

from dataclasses import replace

import numpy as np
from scipy.optimize import nnls

from cefor.arrays import Array
from cefor.comparison.overlay import Overlay, brightness, soften
from cefor.comparison.sampling import LEAST_PIXELS, SAMPLES, sample_places, values_at
from cefor.comparison.tones import LEVELS, Pairs, rough_curve

GREY_WITHIN = 1.5  # a picture is grey if its channels differ by fewer levels on average
LEAST_MIX = 0.08  # the share by which the strength or hue of colours must change to be reported
MIX_TOLERANCES = (20.0, 8.0, 4.0, 3.0)  # levels within which a pixel counts, in each round of the fit


def _is_grey(picture: Array) -> bool:
    return picture.shape[2] == 1 or float(np.ptp(picture[::4, ::4], axis=2).mean()) < GREY_WITHIN


def _grey_weights(overlay: Overlay) -> Array:
    """Find the mix of the original's channels that the grey picture follows, whatever curve came with it.

    The curve and the mix are fitted in turn, starting from luma.
    """
    colours = soften(overlay.original())[overlay.shared][::37]
    grey = overlay.soft[overlay.shared][::37, 0]
    weights = np.array([0.299, 0.587, 0.114])
    for _ in range(4):
        mixed = colours @ weights
        pairs = Pairs(mixed, grey, weight=np.ones(len(grey)), tile=np.zeros(len(grey), int))
        curve = rough_curve(pairs)
        slope = np.interp(mixed, LEVELS, np.gradient(curve))
        residuals = pairs.residuals(curve)
        closeness = 1 / (1 + (residuals / 4) ** 2)

        heavy = 1e5  # the weight of one more equation, which makes the mix sum to 1
        system = np.vstack([colours * (slope * closeness)[:, None], np.full((1, 3), heavy)])
        targets = np.r_[(slope * mixed + residuals) * closeness, heavy]
        weights, _ = nnls(system, targets)
    return weights


def on_common_channels(overlay: Overlay) -> tuple[Overlay, str | None]:
    """Turn both pictures to grey if either is.

    Also returns which of them alone was grey: "questioned", "original" or None.
    """
    questioned_is_grey = _is_grey(overlay.questioned)
    original_is_grey = _is_grey(overlay.source / np.float32(16))
    are_alike = questioned_is_grey == original_is_grey
    if are_alike and overlay.questioned.shape[2] == overlay.source.shape[2] == 3:
        return overlay, None

    overlay = replace(overlay, questioned=brightness(overlay.questioned)[..., None])
    if overlay.source.shape[2] == 3:
        can_fit_mix = not original_is_grey and overlay.shared.sum() >= LEAST_PIXELS
        weights = _grey_weights(overlay) if can_fit_mix else np.full(3, 1 / 3)
        mixed = np.rint(overlay.source @ weights.astype(np.float32)).astype(np.uint16)
        coloured = None if original_is_grey else overlay.source
        overlay = replace(overlay, source=np.minimum(mixed, 4095)[..., None], coloured_source=coloured)
    if are_alike:
        return overlay, None
    return overlay, "questioned" if questioned_is_grey else "original"


def _mix_terms(colours: Array) -> Array:
    """The `(..., terms)` quantities on which saturation, vibrance, a channel mixer or a profile conversion depend."""
    light = colours.mean(axis=-1)
    red = colours[..., 0] - light
    blue = colours[..., 2] - light
    strength = np.hypot(red, blue) / 64
    shade = light / 128 - 1
    return np.stack([red, blue, red * strength, blue * strength, red * shade, blue * shade], axis=-1)


def _root_mean_square(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def colour_mix(difference: Array, predicted: Array, usable: Array) -> Array | None:
    """Find the part of the difference from a prediction that colour alone explains, over the whole frame.

    It is fitted by reweighted least squares. Returns None if it is too slight to report.
    """
    if predicted.shape[2] == 1:
        return None
    places = sample_places(usable, min(SAMPLES // 4, usable.size // 8))
    terms = _mix_terms(values_at(predicted, places)).astype(float)
    targets = values_at(difference, places)
    mix = np.zeros((terms.shape[1], 3))
    ridge = len(places) * 0.5 * np.eye(len(mix))
    for tolerance in MIX_TOLERANCES:
        squared_misses = ((targets - terms @ mix) ** 2).sum(axis=1, keepdims=True)
        weighted = terms / (1 + squared_misses / tolerance**2) ** 2
        mix = np.linalg.solve(weighted.T @ terms + ridge, weighted.T @ targets)

    colourfulness = _root_mean_square(terms[:, :2])
    if _root_mean_square(terms @ mix) < max(LEAST_MIX * colourfulness, 1.0):
        return None
    mixed = np.clip(predicted + _mix_terms(predicted) @ mix.astype(np.float32), 0, 255)
    return np.asarray(mixed - predicted)
