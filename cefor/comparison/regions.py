"""Turn the areas that depart from a prediction into regions of tone and of content."""

from dataclasses import replace

import numpy as np

from cefor.arrays import Array
from cefor.comparison import departures
from cefor.comparison.overlay import brightness, grow
from cefor.comparison.prediction import Prediction, under_curves_alone
from cefor.comparison.results import MOST_REGIONS, Departure
from cefor.comparison.sampling import Sampler, pool_channels
from cefor.comparison.tones import Tones, agreement, measure, rough_curve

OWN_CURVE_SHARE = 0.55  # this much of a region must follow one curve, for that to be called its own
MOSTLY_CONTENT = 0.6  # a piece is one region of content if this much of it shows something else
MOST_MISFIT = 50  # that one pixel can add to a region's evidence


class _Describer:
    """Describes the departing pieces of one prediction."""

    def __init__(self, sampler: Sampler, prediction: Prediction, compared: Array, details: Array) -> None:
        self.sampler = sampler
        self.prediction = prediction
        self.compared = compared
        self.details = details
        self.after = under_curves_alone(sampler, prediction) if prediction.steps else sampler.overlay.soft

    def _own_curve(self, piece: Array) -> tuple[Tones, float]:
        """Measure a piece's curve away from its edge. Also returns the share of the piece that follows it."""
        core = ~grow(~piece, 3)
        measured = core if core.sum() > 50 else piece
        pairs = pool_channels(self.sampler.pairs(measured, self.after))
        tones = measure(pairs, rough_curve(pairs))
        return tones, agreement(pairs, tones.curve)

    def _region(self, mask: Array, kind: str, tones: Tones | None = None) -> Departure:
        """Measure a region. Its evidence counts a square of two nodes a side as one normal observation."""
        misfit = np.minimum(self.prediction.misfit[mask], MOST_MISFIT)
        evidence = float(misfit.sum() / 2 / (2 * departures.STRIDE) ** 2)
        shift = float(brightness(self.prediction.difference)[mask].mean())
        return Departure(mask, kind, tones, shift, evidence)

    def describe(self, piece: Array) -> list[Departure]:
        """Split a piece into the parts that show other content, and one region of tone for what is left."""
        tones, following = self._own_curve(piece)
        own_misfit = self.prediction.noise_model.misfit(self.after - self.sampler.apply(tones.curve[None]))
        content = departures.other_content(piece, self.details, own_misfit)
        if content.sum() > MOSTLY_CONTENT * piece.sum():
            return [self._region(piece, "content")]

        pasted = [self._region(part, "content") for part in departures.pieces(content)]
        for region in pasted:
            piece = piece & ~region.mask
        if pasted:
            tones, following = self._own_curve(piece)
        if following < OWN_CURVE_SHARE:
            return [*pasted, self._region(piece, "tone")]

        # The region goes on wherever its curve fits better, also at levels that the curve moves too little to depart.
        better = departures.better_explained(own_misfit, self.prediction.misfit, self.compared)
        touching = [part for part in departures.pieces(better) if (part & piece).any()]
        return [*pasted, self._region(np.any([piece, *touching], axis=0), "tone", tones)]


def describe_regions(sampler: Sampler, prediction: Prediction, compared: Array, details: Array) -> list[Departure]:
    """Describe what departs within `compared`, as regions that do not overlap. `details` comes from `detail_match`."""
    describer = _Describer(sampler, prediction, compared, details)
    regions: list[Departure] = []
    taken = np.zeros_like(compared)
    for piece in departures.pieces(prediction.departing & compared)[:MOST_REGIONS]:
        if (piece & taken).sum() >= 0.5 * piece.sum():
            continue
        for region in describer.describe(piece & ~taken):
            new_pixels = region.mask & ~taken
            if new_pixels.any():
                regions.append(replace(region, mask=new_pixels))
                taken |= new_pixels
    return regions
