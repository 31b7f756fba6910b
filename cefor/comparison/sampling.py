"""Draw pairs of levels from an overlay, for the measurement of curves."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from cefor.arrays import Array
from cefor.comparison.departures import local_contrast
from cefor.comparison.overlay import Overlay, soften
from cefor.comparison.tones import LEVELS, TILES, Pairs, agreement, rough_curve, thinning

SAMPLES = 120_000  # pixels that measure a curve
LEAST_PIXELS = 2500  # fewer cannot measure one
BUSY = 5.0  # levels of local contrast at which a pixel counts half
CHANNEL_WEIGHTS = (0.5, 1, 0.25)  # green counts most in a shared curve, since compression keeps it best


def sample_places(usable: Array, most: int) -> Array:
    """The flat indices of about `most` evenly spread pixels of a mask."""
    places = np.flatnonzero(usable)
    return places[thinning(len(places), most)]


def values_at(picture: Array, places: Array) -> Array:
    """The pixels of a picture at flat indices."""
    return picture.reshape(-1, *picture.shape[2:])[places]


def pool_channels(by_channel: list[Pairs]) -> Pairs:
    """Join the pairs of one or three channels, for a curve that they share."""
    shares = CHANNEL_WEIGHTS if len(by_channel) > 1 else (1,)
    return Pairs(
        before=np.concatenate([pairs.before for pairs in by_channel]),
        after=np.concatenate([pairs.after for pairs in by_channel]),
        weight=np.concatenate([pairs.weight * share for pairs, share in zip(by_channel, shares, strict=True)]),
        tile=np.concatenate([pairs.tile for pairs in by_channel]),
    )


class Sampler:
    """Pairs the softened original with the questioned picture, at about `samples` places."""

    def __init__(self, overlay: Overlay, samples: int = SAMPLES) -> None:
        self.overlay = overlay
        self.samples = samples
        original = overlay.original()
        self.before = soften(original)
        self.contrast = local_contrast(original)

    def pairs(self, usable: Array, after: Array, before: Array | None = None) -> list[Pairs]:
        """For each channel, the pairs within `usable`. `before` stands in for the softened original, if given."""
        if before is None:
            before = self.before
        height, width = usable.shape
        places = sample_places(usable, self.samples)
        rows, columns = np.divmod(places, width)
        tile = rows * TILES // height * TILES + columns * TILES // width
        weight = 1 / (1 + (values_at(self.contrast, places) / BUSY) ** 2)
        channels = zip(values_at(before, places).T, values_at(after, places).T, strict=True)
        return [Pairs(inputs.clip(0, 255), outputs, weight, tile) for inputs, outputs in channels]

    @cached_property
    def _quarter_levels(self) -> Array:
        return (4 * self.before + 0.5).astype(np.uint16)

    def apply(self, curves: Array) -> Array:
        """Apply `(channels, 256)` curves, or a single one, to the softened original.

        This is quicker than `Overlay.original`, and right except at edges.
        """
        planes = []
        for channel in range(self.before.shape[2]):
            table = np.interp(np.arange(4 * 255 + 1) / 4, LEVELS, curves[channel % len(curves)]).astype(np.float32)
            planes.append(table.take(self._quarter_levels[..., channel], mode="clip"))
        return np.dstack(planes)

    def rough_curves(self, usable: Array, fit: Callable[[Pairs], Array] = rough_curve) -> Array:
        """Guess the `(channels, 256)` curves. A channel keeps the shared one, unless its own explains clearly more."""
        by_channel = self.pairs(usable, self.overlay.soft)
        shared = fit(pool_channels(by_channel))
        if min(agreement(pairs, shared) for pairs in by_channel) > 0.6:
            return np.array([shared] * len(by_channel))
        curves = []
        for pairs in by_channel:
            own = fit(pairs)
            is_better = agreement(pairs, own) > 1.3 * agreement(pairs, shared)
            curves.append(own if is_better else shared)
        return np.array(curves)
