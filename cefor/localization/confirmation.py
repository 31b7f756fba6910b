"""Test a region: are two monotone curves likelier than one, on pixels that did not choose it?"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from cefor.arrays import Array
from cefor.localization.pixels import Scene, count
from cefor.localization.unary import expected_counts
from cefor.solver.criterion import Likelihood, SharedCurve
from cefor.solver.curves import gamma_curve
from cefor.solver.freeform import best_chain, trace, typical_comb
from cefor.solver.likelihood import HistogramLikelihood, choose_windows

BLURRED_CHARGE = 20.0  # nats; scans and colour conversions leave blurred combs in areas of one colour
WINDOWS = 5  # of 128 levels each, on which a deep image is tested
MOST_NOISE = 1.0  # levels; under more, bands picked from a smooth sky pass for the blurred comb of a steep curve


class History(Protocol):
    """What the localizer asks of an image's history."""

    @property
    def noise_ladder(self) -> tuple[float, ...]: ...

    def side_criteria(self, scene: Scene, channel: int, sides: Sequence[Array]) -> tuple[list[Likelihood], float]: ...


@dataclass(frozen=True)
class Witness:
    """Turns sets of cells into criteria."""

    scene: Scene
    blocks: list[Array]
    history: History

    def clearest_channels(self, region: Array, rest: Array) -> list[int]:
        """The channels, from the one in which the two sides' combs differ most."""
        differences = []
        for channel in self.blocks:
            counts = np.array([count(channel[cells], self.scene.top) for cells in (region, rest)])
            expected = expected_counts(counts) + 1
            ratios = (counts[:, 1:].sum(axis=1) + 1) / expected
            differences.append(np.log1p((ratios[0] - ratios[1]) ** 2 / (1 / expected).sum(axis=0)).sum())
        return sorted(range(len(differences)), key=lambda channel: -differences[channel])

    def criteria(self, channel: int, *sides: Array) -> list[Likelihood]:
        """One criterion per set of cells, all on the same levels."""
        return self._weigh(channel, sides)[0]

    def _weigh(self, channel: int, sides: Sequence[Array]) -> tuple[list[Likelihood], float]:
        criteria, charge = self.history.side_criteria(self.scene, channel, sides)
        if criteria:
            return criteria, charge
        histograms = [count(self.blocks[channel][cells], self.scene.top).sum(axis=0) for cells in sides]
        ladder = tuple(sigma for sigma in self.history.noise_ladder if sigma <= MOST_NOISE) or self.history.noise_ladder
        starts = choose_windows(np.min(histograms, axis=0), WINDOWS)
        return [HistogramLikelihood(histogram, ladder, starts=starts) for histogram in histograms], 0.0

    def two_curves(self, channel: int, region: Array, rest: Array) -> tuple[float, bool]:
        """The log Bayes factor of a curve for each side against one for both, and whether the comb is blurred."""
        (parts, charge), top = self._weigh(channel, (region, rest)), self.scene.top
        chains = [trace(part, top) for part in parts]
        nulls = [float(part.untouched.sum()) for part in parts]
        apart = sum(max(chain.score, null) for chain, null in zip(chains, nulls, strict=True))
        if apart == sum(nulls):
            return 0.0, False
        ladder = tuple(sorted({chain.sigma for chain, null in zip(chains, nulls, strict=True) if chain.score > null}))
        first = best_chain(SharedCurve([chain.criterion for chain in chains]), top, ladder)
        comb = parts[0].windows(typical_comb(first, top))
        second = best_chain(SharedCurve([part.adapted(comb, first.sigma) for part in parts]), top, (first.sigma,))
        clearest = max(zip(chains, nulls, strict=True), key=lambda pair: pair[0].score - pair[1])[0]
        if clearest.sigma > 0 and len(self.history.noise_ladder) > 1:
            charge = BLURRED_CHARGE
        return apart - max(first.score, second.score, sum(nulls)) - charge, charge > 0

    def test(self, region: Array, rest: Array, training: Array) -> tuple[float, int]:
        """The evidence on the cells outside `training`, and its channel. A blurred comb must show in two channels."""
        channels = self.clearest_channels(region & training, rest & training)
        sides = region & ~training, rest & ~training
        evidence, blurred = self.two_curves(channels[0], *sides)
        if blurred and evidence > 0 and len(channels) > 1:
            evidence = min(evidence, self.two_curves(channels[1], *sides)[0])
        return evidence, channels[0]

    def power(self, cells: Array, sigma: float) -> float:
        """The evidence that a gamma of 0.6 would leave in these cells."""
        channel = len(self.blocks) // 2
        return self.criteria(channel, cells)[0].expected_evidence(gamma_curve(0.6, self.scene.top), sigma)
