"""Test a region: are two monotone curves likelier than one, on pixels that did not choose it?"""

from dataclasses import dataclass

import numpy as np

from cefor.arrays import Array
from cefor.curves.combs import comb_of
from cefor.curves.tables import gamma_curve
from cefor.localization.pixels import Scene, count
from cefor.localization.segmentation import REFERENCE_GAMMA
from cefor.localization.sharp.unary import expected_counts
from cefor.shortcuts import is_hopeless
from cefor.solver.chain import Chain
from cefor.solver.criterion import Likelihood, SharedCurve
from cefor.solver.freeform import best_chain, glance, trace, typical_comb
from cefor.solver.histogram.likelihood import HistogramLikelihood, choose_windows, is_noiseless

CONFIRMED = 20.0  # nats for two curves, from which a split is outlined; no threshold is lower
SIZES = (0.005, 0.02, 0.05, 0.1)  # shares of the frame; an image that would hide the last cannot be cleared
LEAST_REGION = 256  # cells; the search misses many smaller regions, however plain their comb
PROMISING = 2.0  # nats that one side of a rough proposal must show at a glance
UNADAPTED = 8.0  # nats that a chain may gain from fitting the criterion's own settings
BLURRED_CHARGE = 20.0  # nats; scans and colour conversions leave blurred combs in areas of one colour
WINDOWS = 5  # of 128 levels each, on which a deep image is tested
KNOWN_WINDOWS = 24  # the same for a known comb, which gains also where the levels are nearly empty
PLAIN = 10.0  # nats; a side with less evidence of a curve is taken to have none
RUN = 8  # steps of the histogram, over which a free curve may keep to a formula's comb
MOST_NOISE = 1.0  # levels; under more, bands picked from a smooth sky pass for the blurred comb of a steep curve


@dataclass(frozen=True)
class Witness:
    """Turns sets of cells into criteria."""

    scene: Scene
    blocks: list[Array]
    noise_ladder: tuple[float, ...]
    known_comb: Array | None = None  # of a formula that either side may have, and that the tested cells did not choose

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
        histograms = [count(self.blocks[channel][cells], self.scene.top).sum(axis=0) for cells in sides]
        ladder = tuple(sigma for sigma in self.noise_ladder if sigma <= MOST_NOISE) or self.noise_ladder
        if self.known_comb is not None or (0 in ladder and any(map(is_noiseless, histograms))):
            ladder = (0.0,)
        starts = choose_windows(np.min(histograms, axis=0), WINDOWS if self.known_comb is None else KNOWN_WINDOWS)
        return [HistogramLikelihood(histogram, ladder, starts=starts) for histogram in histograms]

    def two_curves(self, channel: int, region: Array, rest: Array) -> tuple[float, bool]:
        """The log Bayes factor of a curve for each side against one for both, and whether the comb is blurred."""
        parts, top = self.criteria(channel, region, rest), self.scene.top
        chains = [trace(part, top) for part in parts]
        nulls = [float(part.untouched.sum()) for part in parts]
        if self.known_comb is not None:
            return self._with_known_comb(parts, chains, nulls), False
        apart = sum(max(chain.score, null) for chain, null in zip(chains, nulls, strict=True))
        if apart == sum(nulls) or is_hopeless(apart - sum(nulls), CONFIRMED / 2):
            return 0.0, False
        ladder = tuple(sorted({chain.sigma for chain, null in zip(chains, nulls, strict=True) if chain.score > null}))
        first = best_chain(SharedCurve([chain.criterion for chain in chains]), top, ladder)
        comb = parts[0].windows(typical_comb(first, top))
        second = best_chain(SharedCurve([part.adapted(comb, first.sigma) for part in parts]), top, (first.sigma,))
        clearest = max(zip(chains, nulls, strict=True), key=lambda pair: pair[0].score - pair[1])[0]
        charge = BLURRED_CHARGE if clearest.sigma > 0 and len(self.noise_ladder) > 1 else 0.0
        return apart - max(first.score, second.score, sum(nulls)) - charge, charge > 0

    def _with_known_comb(self, parts: list[Likelihood], chains: list[Chain], nulls: list[float]) -> float:
        """The same where one side has that comb, and the other none or a free curve.

        A free curve over the frame may run like the formula at some levels. So where the other side shows a like trace,
        only the levels count at which it refutes the comb.
        """
        assert self.known_comb is not None
        comb = parts[0].windows(self.known_comb)
        steps = np.array([part.adapted(comb, 0.0).step_scores(comb[None], 0.0)[0] - part.untouched for part in parts])
        known, free = steps.sum(axis=1), np.maximum([chain.score for chain in chains] - np.array(nulls), 0)
        shared = best_chain(SharedCurve([chain.criterion for chain in chains]), self.scene.top, (0.0,))
        combed = int(np.argmax(known + free[::-1]))
        evidence = known[combed] + free[1 - combed] - max(known.sum(), shared.score - sum(nulls), 0)
        if free[1 - combed] > max(PLAIN, free[combed] / 2):
            runs = steps.reshape(2, -1, RUN).sum(axis=2)
            evidence = min(evidence, known[combed] - np.maximum(runs.sum(axis=0), 0).sum())
        return float(evidence)

    def is_promising(self, region: Array, rest: Array, training: Array) -> bool:
        """A cheaper test for a rough proposal: does either side show any curve, and then, do they differ?"""
        channel = self.clearest_channels(region & training, rest & training)[0]
        parts = self.criteria(channel, region & ~training, rest & ~training)
        nulls = [float(part.untouched.sum()) for part in parts]
        if is_hopeless(
            max(glance(p, self.scene.top).score - null for p, null in zip(parts, nulls, strict=True)), PROMISING
        ):
            return False
        chains = [best_chain(part, self.scene.top, part.coarse_ladder[:2]) for part in parts]
        leads = [max(chain.score - null + UNADAPTED, 0) for chain, null in zip(chains, nulls, strict=True)]
        if not any(leads):
            return False
        shared = best_chain(SharedCurve(parts), self.scene.top, (chains[int(np.argmax(leads))].sigma,))
        return sum(leads) > max(shared.score - sum(nulls) + UNADAPTED * np.count_nonzero(leads), 0)

    def test(self, region: Array, rest: Array, training: Array) -> tuple[float, int]:
        """The evidence on the cells outside `training`, and its channel. A blurred comb must show in two channels."""
        channels = self.clearest_channels(region & training, rest & training)
        sides = region & ~training, rest & ~training
        evidence, blurred = self.two_curves(channels[0], *sides)
        if blurred and evidence > 0 and len(channels) > 1:
            evidence = min(evidence, self.two_curves(channels[1], *sides)[0])
        return evidence, channels[0]

    def expected(self, share: float, sigma: float) -> float:
        """The median evidence, over five places, of a region of this share of the frame with the reference gamma."""
        rows, columns = shape = self.blocks[0].shape[:2]
        comb, held_out = comb_of(gamma_curve(REFERENCE_GAMMA, self.scene.top)), np.indices(shape).sum(axis=0) % 2 == 1
        expected = []
        for down, across in (0.25, 0.25), (0.5, 0.5), (0.75, 0.75), (0.25, 0.75), (0.75, 0.25):
            near = np.abs(np.arange(rows) / rows - down)[:, None], np.abs(np.arange(columns) / columns - across)
            cells = held_out & (np.maximum(*near) <= share**0.5 / 2)
            expected.append(self.criteria(len(self.blocks) // 2, cells)[0].expected_gain(comb, sigma))
        return float(np.median(expected))

    def smallest_share(self, sigma: float) -> float | None:
        """The share of the frame from which such a region would usually be confirmed."""
        least = min(LEAST_REGION / self.blocks[0][..., 0].size, SIZES[-1])
        shares = dict.fromkeys(round(max(size, least), 3) for size in SIZES)
        # The search for a free curve takes about half of the evidence.
        return next((share for share in shares if self.expected(share, sigma) >= 2 * CONFIRMED), None)
