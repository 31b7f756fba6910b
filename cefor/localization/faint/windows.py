"""Propose regions where single pixels say nothing. Every tile is scored against every usual curve at once, so the
evidence of any window is a sum."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cefor.arrays import Array
from cefor.solver.learned.bank import Explanation, bank, explain, templates_of
from cefor.solver.learned.likelihood import LearnedLikelihood

SIDES = (1, 2, 3, 4, 6)  # of the windows, in tiles
LARGEST = 0.5  # share of the frame
TRACKED_SIDES, TRACKED, PARTICLES = (2, 3, 5), 4, 4000  # windows in which a free curve is sought
RIPPLE_VARIANCE = 0.3  # of a comb's bands, about; it ranks windows without knowing their curve
PLACE_CHARGE = 3.0  # nats, for having chosen the place
SMALL = 0.08  # share of the frame; a smaller region has more places to be in, and more often lies in one colour
SMALL_CHARGE = 2.0  # nats for each factor e by which it is smaller
PLAIN_REGION_CHARGE = 10.0  # nats; the scorer is less sure that a comb is absent than that it is there
NO_CURVE = Explanation(0.0, np.ones(256, np.float32))


@dataclass(frozen=True)
class Proposal:
    tiles: Array
    lead: float  # nats for a curve on each side against one for both
    combs: tuple[Array, Array]  # the window's and the rest's


def place_charge(share: float) -> float:
    """For having chosen a region of this share of the frame."""
    return PLACE_CHARGE + SMALL_CHARGE * max(float(np.log(SMALL / share)), 0)


def scores_of(terms: Array, comb: Array) -> Array:
    """One comb's scores for `(..., 2, BANDS, 256)` terms."""
    return np.asarray(terms.reshape(*terms.shape[:-3], -1) @ templates_of(comb[None])[0])


class WindowSums:
    """Sums of `(rows, columns, ...)` values over every window of a given size."""

    def __init__(self, values: Array) -> None:
        self._running = np.zeros((values.shape[0] + 1, values.shape[1] + 1, *values.shape[2:]), np.float32)
        np.cumsum(np.cumsum(values, axis=0), axis=1, out=self._running[1:, 1:])

    def of(self, height: int, width: int) -> Array:
        rows = self._running[height:] - self._running[:-height]
        return np.asarray(rows[:, width:] - rows[:, :-width])


def _sizes(shape: tuple[int, ...]) -> Iterator[tuple[int, int]]:
    for height in SIDES:
        for width in SIDES:
            fits = height <= shape[0] and width <= shape[1] and height * width <= LARGEST * shape[0] * shape[1]
            if fits and max(height, width) <= 2 * min(height, width):
                yield height, width


def _window(shape: tuple[int, ...], corner: tuple[int, ...], size: tuple[int, int]) -> Array:
    tiles = np.zeros(shape[:2], bool)
    tiles[corner[0] : corner[0] + size[0], corner[1] : corner[1] + size[1]] = True
    return tiles


class WindowSearch:
    """`terms` is `(rows, columns, 2, BANDS, 256)`, and `overall` the curve that the whole picture shows, if any."""

    def __init__(self, terms: Array, overall: Explanation) -> None:
        self.terms, self.overall, self.shape = terms, overall, terms.shape[:2]
        self._overall_scores = scores_of(terms, overall.comb)
        self._overall_charge = max(float(self._overall_scores.sum()) - overall.evidence, 0) * bool(overall.evidence)

    def _lead(self, own: Array, overall_inside: Array, share: float) -> tuple[Array, Array]:
        """For windows with evidence `own` for a curve of their own, and whether the rest then keeps the overall one."""
        in_all = float(self._overall_scores.sum()) - self._overall_charge
        outside = in_all - overall_inside
        keeps_overall = outside > 0
        inside = np.maximum(own, np.where(keeps_overall, -PLAIN_REGION_CHARGE, overall_inside - self._overall_charge))
        return inside + np.maximum(outside, 0) - max(in_all, 0) - place_charge(share), keeps_overall

    def _proposal(self, tiles: Array, own: Explanation) -> Proposal:
        overall_inside = self._overall_scores[tiles].sum()
        lead, keeps_overall = self._lead(np.array(own.evidence), overall_inside, float(tiles.mean()))
        if keeps_overall:
            return Proposal(tiles, float(lead), (own.comb if own.evidence > 0 else NO_CURVE.comb, self.overall.comb))
        is_overall = self.overall.evidence and overall_inside - self._overall_charge > own.evidence
        return Proposal(tiles, float(lead), (self.overall.comb if is_overall else own.comb, NO_CURVE.comb))

    def _by_formula(self) -> Iterator[Proposal]:
        """The best window of each size."""
        sums, overall = WindowSums(bank().scores(self.terms)), WindowSums(self._overall_scores)
        for size in _sizes(self.shape):
            scores = sums.of(*size) - bank().charges
            leads = self._lead(scores.max(axis=2), overall.of(*size), float(np.prod(size) / np.prod(self.shape)))[0]
            corner = np.unravel_index(leads.argmax(), leads.shape)
            own = Explanation(float(scores[corner].max()), bank().combs[scores[corner].argmax()])
            yield self._proposal(_window(self.shape, tuple(map(int, corner)), size), own)

    def _by_tracking(self) -> Iterator[Proposal]:
        """Free curves, in the windows whose terms ripple most."""
        sums, ranked = WindowSums(self.terms), []
        for side in (
            side for side in TRACKED_SIDES if (side, side) in _sizes(self.shape) or side < min(self.shape) / 1.5
        ):
            linear, precision = np.moveaxis(sums.of(side, side), 2, 0)
            spread = 1 + RIPPLE_VARIANCE * precision
            liveliness = (RIPPLE_VARIANCE * linear**2 / spread - np.log(spread)).sum(axis=(2, 3))
            ranked += [(-value, corner, side) for corner, value in np.ndenumerate(liveliness)]
        chosen: list[Array] = []
        for _, corner, side in sorted(ranked):
            tiles = _window(self.shape, corner, (side, side))
            if all((tiles & other).sum() <= 0.4 * (tiles | other).sum() for other in chosen):
                chosen.append(tiles)
                yield self._proposal(tiles, explain(LearnedLikelihood(self.terms[tiles].sum(axis=0)), PARTICLES))
            if len(chosen) == TRACKED:
                return

    def proposals(self) -> list[Proposal]:
        """The most promising first."""
        return sorted([*self._by_formula(), *self._by_tracking()], key=lambda proposal: -proposal.lead)

    def expected(self, comb: Array, share: float) -> Array:
        """The evidence, after its charge, that each window of this share would hold if it had the comb."""
        height, width = (min(max(round(extent * share**0.5), 1), extent) for extent in self.shape)
        due = -scores_of(self.terms * np.array([0, 1], np.float32)[:, None, None], comb)
        scale = share * np.prod(self.shape) / (height * width)
        return np.asarray(scale * WindowSums(due).of(height, width).ravel() - place_charge(share))
