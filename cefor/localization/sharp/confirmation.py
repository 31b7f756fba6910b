"""Test a split of the cells: are two monotone curves likelier than one, on the cells that did not choose the split?"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from cefor.arrays import Array
from cefor.localization.pixels import Scene
from cefor.localization.sharp.unary import expected_counts
from cefor.shortcuts import is_hopeless
from cefor.solver.chain import Chain
from cefor.solver.criterion import Likelihood, SharedCurve
from cefor.solver.freeform import best_chain, glance, trace, typical_comb
from cefor.solver.histogram.likelihood import HistogramLikelihood, choose_windows, is_noiseless

LEAST_CELLS = 12  # on each side of a split
CONFIRMED = 20.0  # nats for two curves, from which a split is outlined; no calibrated threshold is lower
SHOWS_A_CURVE = CONFIRMED / 2  # a side with less evidence of a curve is taken to have none
PROMISING = 2.0  # nats that one side of a rough proposal must show at a glance
UNFITTED = 8.0  # nats that a side may still gain once the likelihood's own settings are fitted to it
BLUR_PENALTY = 20.0  # nats; scans and colour conversions leave blurred combs in areas of one colour
MOST_NOISE = 1.0  # levels; under more, bands picked from a smooth sky pass for the blurred comb of a steep curve
WINDOWS = 5  # of 128 levels each, on which a deep picture is tested
KNOWN_WINDOWS = 24  # a known comb gets more, since it also gains where the levels are nearly empty
RUN = 8  # steps of the histogram over which a free curve may keep to a formula's comb


@dataclass(frozen=True)
class Split:
    """Two sets of cells, and the evidence that their curves differ."""

    region: Array
    rest: Array
    evidence: float  # nats
    channel: int  # in which it was measured


@dataclass(frozen=True)
class _Side:
    """The histogram of one side of a split, with the free curve that was fitted to it."""

    likelihood: HistogramLikelihood
    chain: Chain

    @property
    def untouched(self) -> float:
        """The log-likelihood of no curve."""
        return float(self.likelihood.untouched.sum())

    @property
    def evidence(self) -> float:
        """The log Bayes factor of some curve against none."""
        return self.chain.score - self.untouched


def core(cells: Array) -> Array:
    """Drop the cells on the boundary, which may hold both combs, unless too few would be left."""
    inner = ndimage.binary_erosion(cells, border_value=1)
    return inner if inner.sum() >= LEAST_CELLS else cells


def can_be_tested(region: Array, rest: Array) -> bool:
    """Whether both sides have cells enough."""
    return bool(min(region.sum(), rest.sum()) >= LEAST_CELLS)


def _is_same_likelihood(first: HistogramLikelihood, second: HistogramLikelihood) -> bool:
    same_settings = first.noise_ladder == second.noise_ladder and np.array_equal(first.levels, second.levels)
    return same_settings and np.array_equal(first.histogram, second.histogram)


class SplitTester:
    """Tests splits of one scene with the exact likelihood of their histograms.

    Parameters
    ----------
    noise_ladder
        The levels of noise that may have followed the edit.
    known_comb
        The comb of a formula that either side may have. The held-out cells must not have chosen it.
    """

    def __init__(self, scene: Scene, noise_ladder: tuple[float, ...], known_comb: Array | None = None) -> None:
        self.scene = scene
        self.noise_ladder = noise_ladder
        self.known_comb = known_comb
        self._last_rest: _Side | None = None

    def likelihoods(self, channel: int, *sides: Array) -> list[HistogramLikelihood]:
        """Make a likelihood for each set of cells. All read the same levels, so that their scores can be added."""
        histograms = [self.scene.counts(channel, cells).sum(axis=0) for cells in sides]
        ladder = tuple(sigma for sigma in self.noise_ladder if sigma <= MOST_NOISE) or self.noise_ladder
        if self.known_comb is not None or (0 in ladder and any(map(is_noiseless, histograms))):
            ladder = (0.0,)
        windows = WINDOWS if self.known_comb is None else KNOWN_WINDOWS
        starts = choose_windows(np.min(histograms, axis=0), windows)
        return [HistogramLikelihood(histogram, ladder, starts=starts) for histogram in histograms]

    def is_promising(self, region: Array, rest: Array) -> bool:
        """Make a cheaper test of a rough proposal: does either side show any curve, and if so, do the two differ?"""
        top = self.scene.top
        held_out = ~self.scene.training
        channel = self._channels_by_difference(region, rest)[0]
        likelihoods = self.likelihoods(channel, region & held_out, rest & held_out)
        at_a_glance = (glance(side, top).score - float(side.untouched.sum()) for side in likelihoods)
        if all(is_hopeless(evidence, PROMISING) for evidence in at_a_glance):
            return False

        sides = [_Side(side, best_chain(side, top, side.coarse_ladder[:2])) for side in likelihoods]
        gains = [max(side.evidence + UNFITTED, 0) for side in sides]
        if not any(gains):
            return False
        clearest = sides[int(np.argmax(gains))]
        shared = best_chain(SharedCurve(list(likelihoods)), top, (clearest.chain.sigma,))
        shared_gain = shared.score - sum(side.untouched for side in sides) + UNFITTED * np.count_nonzero(gains)
        return bool(sum(gains) > max(shared_gain, 0))

    def test(self, region: Array, rest: Array) -> Split:
        """Measure a split on the held-out cells, in the channel that the training cells choose.

        A blurred comb must show in a second channel too.
        """
        if not can_be_tested(region, rest):
            return Split(region, rest, evidence=0.0, channel=0)
        held_out = ~self.scene.training
        clearest, *others = self._channels_by_difference(region, rest)
        evidence, is_blurred = self.two_curves(clearest, region & held_out, rest & held_out)
        if is_blurred and evidence > 0 and others:
            in_second_channel, _ = self.two_curves(others[0], region & held_out, rest & held_out)
            evidence = min(evidence, in_second_channel)
        return Split(region, rest, evidence, clearest)

    def two_curves(self, channel: int, region: Array, rest: Array) -> tuple[float, bool]:
        """The log Bayes factor of a curve for each side against one for both, and whether the comb is blurred.

        Either side may also have no curve. All the given cells are read.
        """
        sides = self._fit_sides(channel, region, rest)
        if self.known_comb is not None:
            return self._evidence_for_known_comb(self.known_comb, sides), False
        apart = sum(max(side.evidence, 0) for side in sides)
        if apart == 0 or is_hopeless(apart, SHOWS_A_CURVE):
            return 0.0, False
        clearest = max(sides, key=lambda side: side.evidence)
        is_blurred = clearest.chain.sigma > 0 and len(self.noise_ladder) > 1
        penalty = BLUR_PENALTY if is_blurred else 0.0
        return apart - max(self._evidence_for_one_curve(sides), 0) - penalty, is_blurred

    def _channels_by_difference(self, region: Array, rest: Array) -> list[int]:
        """Order the channels by how much the two sides' combs differ on the training cells, the most first."""
        training = self.scene.training
        differences = []
        for channel in range(len(self.scene.levels)):
            counts = np.array([self.scene.counts(channel, cells & training) for cells in (region, rest)])
            expected = expected_counts(counts) + 1
            region_comb, rest_comb = (counts[:, 1:].sum(axis=1) + 1) / expected
            variance = (1 / expected).sum(axis=0)
            differences.append(np.log1p((region_comb - rest_comb) ** 2 / variance).sum())
        return sorted(range(len(differences)), key=lambda channel: -differences[channel])

    def _fit_sides(self, channel: int, region: Array, rest: Array) -> list[_Side]:
        """Fit a free curve to each side. Several regions in a row are held against one rest, so its fit is kept."""
        of_region, of_rest = self.likelihoods(channel, region, rest)
        if self._last_rest is None or not _is_same_likelihood(self._last_rest.likelihood, of_rest):
            self._last_rest = _Side(of_rest, trace(of_rest, self.scene.top))
        return [_Side(of_region, trace(of_region, self.scene.top)), self._last_rest]

    def _evidence_for_one_curve(self, sides: list[_Side]) -> float:
        """The log Bayes factor of one curve on both sides against none.

        It is tried with the likelihoods' settings as each side's own curve chose them, and then as that shared curve
        does, so that a poor fit of the settings cannot make a region.
        """
        top = self.scene.top
        ladder = tuple(sorted({side.chain.sigma for side in sides if side.evidence > 0}))
        first = best_chain(SharedCurve([side.chain.criterion for side in sides]), top, ladder)
        comb = sides[0].likelihood.windows(typical_comb(first, top))
        refitted: list[Likelihood] = [side.likelihood.adapted(comb, first.sigma) for side in sides]
        second = best_chain(SharedCurve(refitted), top, (first.sigma,))
        return max(first.score, second.score) - sum(side.untouched for side in sides)

    def _evidence_for_known_comb(self, known_comb: Array, sides: list[_Side]) -> float:
        """The log Bayes factor that one side has the known comb and the other does not, against one curve for both.

        A free curve over the frame may run like the formula at some levels. So where the other side shows a curve too,
        only the levels count at which it refutes the comb.
        """
        comb = sides[0].likelihood.windows(known_comb)
        step_scores = [side.likelihood.adapted(comb, 0.0).step_scores(comb[None], 0.0)[0] for side in sides]
        by_step = np.array(step_scores) - [side.likelihood.untouched for side in sides]  # (sides, steps)
        for_comb = by_step.sum(axis=1)
        for_any_curve = np.array([max(side.evidence, 0) for side in sides])
        combed = int(np.argmax(for_comb + for_any_curve[::-1]))
        other = 1 - combed

        shared = best_chain(SharedCurve([side.chain.criterion for side in sides]), self.scene.top, (0.0,))
        for_one_curve = max(for_comb.sum(), shared.score - sum(side.untouched for side in sides), 0)
        evidence = for_comb[combed] + for_any_curve[other] - for_one_curve
        if for_any_curve[other] > max(SHOWS_A_CURVE, for_any_curve[combed] / 2):
            on_both_sides_by_run = by_step.reshape(2, -1, RUN).sum(axis=2).sum(axis=0)
            evidence = min(evidence, for_comb[combed] - np.maximum(on_both_sides_by_run, 0).sum())
        return float(evidence)
