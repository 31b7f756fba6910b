"""Conversions that explain a difference between two pictures without any edit."""

from dataclasses import replace

import numpy as np
from scipy.optimize import nnls

from cefor.arrays import Array
from cefor.comparison.matching import is_grey
from cefor.comparison.overlay import Overlay, brightness, soften
from cefor.comparison.tones import LEVELS, Pairs, rough_curve


def _grey_weights(overlay: Overlay) -> Array:
    """The mix of the original's colours that the grey picture follows, whatever curve came with it."""
    colours, grey = soften(overlay.original())[overlay.shared][::37], overlay.soft[overlay.shared][::37, 0]
    weights, ones = np.array([0.299, 0.587, 0.114]), np.ones(len(grey))
    for _ in range(4):
        mixed = colours @ weights
        curve = rough_curve(Pairs(mixed, grey, ones, np.zeros(len(grey), int)))
        slope = np.interp(mixed, LEVELS, np.gradient(curve))
        residuals = grey - np.interp(mixed, LEVELS, curve)
        trust = 1 / (1 + (residuals / 4) ** 2)
        rows = np.vstack([colours * (slope * trust)[:, None], np.full((1, 3), 1e5)])  # the weights sum to 1
        weights = nnls(rows, np.r_[(slope * mixed + residuals) * trust, 1e5])[0]
    return weights


def on_common_channels(overlay: Overlay) -> tuple[Overlay, str | None]:
    """Both pictures in grey if either is, and which of them alone was: `questioned`, `original` or None."""
    greys = is_grey(overlay.questioned), is_grey(overlay.source / np.float32(16))
    if not any(greys) or (overlay.questioned.shape[2] == overlay.source.shape[2] == 3 and all(greys)):
        return overlay, None
    overlay = replace(overlay, questioned=brightness(overlay.questioned)[..., None])
    if overlay.source.shape[2] == 3:
        weights = np.full(3, 1 / 3) if greys[1] or overlay.shared.sum() < 2500 else _grey_weights(overlay)
        mixed = np.rint(overlay.source @ weights.astype(np.float32)).astype(np.uint16)
        coloured = None if greys[1] else overlay.source
        overlay = replace(overlay, source=np.minimum(mixed, 4095)[..., None], coloured_source=coloured)
    return overlay, None if all(greys) else "questioned" if greys[0] else "original"
