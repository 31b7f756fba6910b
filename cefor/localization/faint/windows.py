"""Find a region where single pixels say nothing, as after JPEG, by asking the criterion about sets of tiles.

Windows of tiles propose a curve. Small windows then map where that curve shows, a graph cut outlines it, and the two
sides are tested as wholes.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import ndimage

from cefor.arrays import Array
from cefor.localization.graph import cut
from cefor.solver.learned.bank import Explanation, explain
from cefor.solver.learned.likelihood import CompressedLikelihood

WINDOWS = ((0.03, 0), (0.08, 1500), (0.18, 0))  # shares of the frame, and the particles that seek a free curve there
OVERLAP = 1.7  # windows per window's length
ROUNDS = 2
SIZES = (0.02, 0.05, 0.1, 0.2, 0.4)  # shares of the frame, among which the smallest visible region is sought
FORMULA_CHARGE = 6.0  # about the nats that finding a gamma costs
LARGEST = 0.5  # share of the frame
DILUTED = 15.0  # nats by which a window must show a curve better than the whole picture does, to be its source
TRIED = 2  # windows that are outlined
PROMISING = 0.0  # nats that a window needs for that
BOUNDARY = 0.5  # nats per side of a tile, times the root of the region's evidence per tile
SHAPE_CHARGE = 0.15  # nats per side of a tile, for having chosen the outline on the same pixels
PLACE_CHARGE = 3.0  # nats, for having chosen the place
SMALL = 0.08  # share of the frame; a smaller region has more places to be in, and more often lies in one colour
SMALL_CHARGE = 3.0  # nats for each factor e by which it is smaller
PLAIN_REGION_CHARGE = 10.0  # nats; the scorer is less sure that a comb is absent than that it is there
SHOWS = 4.0  # nats from which a side is taken to have a curve
NO_CURVE = Explanation(0.0, np.ones(256, np.float32))


class Tiles(Protocol):
    """An image in tiles, any set of which can be scored."""

    shape: tuple[int, int]
    side: int  # pixels

    def criterion(self, tiles: Array) -> CompressedLikelihood:
        """For a mask of tiles."""

    def window(self, rows: slice, columns: slice, outside: bool = False) -> CompressedLikelihood:
        """For a rectangle of tiles, or everything outside it. It is quicker and rougher."""

    def of_cells(self, cells: Array, cell: int) -> CompressedLikelihood:
        """For a mask of cells that are `cell` pixels wide."""


@dataclass(frozen=True)
class Outline:
    """A set of tiles that may have a curve of its own."""

    tiles: Array
    evidence: float  # nats for two curves against one
    gain: Array  # per tile, for the region's comb over the rest's
    combs: tuple[Array, Array]  # the region's and the rest's


def _windows(shape: tuple[int, int], share: float) -> Iterator[tuple[slice, slice]]:
    sizes = [min(max(round(extent * share**0.5), 2), extent) for extent in shape]
    rows, columns = (
        np.unique(np.rint(np.linspace(0, extent - size, round(OVERLAP * (extent / size - 1)) + 1)).astype(int))
        for extent, size in zip(shape, sizes, strict=True)
    )
    return ((slice(row, row + sizes[0]), slice(column, column + sizes[1])) for row in rows for column in columns)


def _or_none(found: Explanation, least: float = 0.0) -> Explanation:
    return found if found.evidence > least else NO_CURVE


def _score(criterion: CompressedLikelihood, comb: Array) -> float:
    return float(criterion.quick_scores(comb[None])[0])


def two_curves(inside: CompressedLikelihood, outside: CompressedLikelihood) -> tuple[float, Explanation, Explanation]:
    """The log Bayes factor of a curve for each side against one for both, and the two curves. Either may be none."""
    region, rest = (_or_none(explain(side), SHOWS) for side in (inside, outside))
    if not region.evidence and not rest.evidence:
        return 0.0, region, rest
    shared = max(
        explain(CompressedLikelihood(inside.terms + outside.terms)).evidence,
        region.evidence + _score(outside, region.comb),
        rest.evidence + _score(inside, rest.comb),
        0.0,
    )
    evidence = region.evidence + rest.evidence - shared
    if rest.evidence:  # a search can miss a curve that both sides share, so the region must also refuse the rest's
        evidence = min(evidence, region.evidence - 3 * _score(inside, rest.comb)) - PLAIN_REGION_CHARGE
    return evidence, region, rest


def perimeter(tiles: Array) -> int:
    return int((tiles[1:] != tiles[:-1]).sum() + (tiles[:, 1:] != tiles[:, :-1]).sum())


def _charge(share: float, length: float) -> float:
    """For having chosen a region of this share of the frame and this perimeter."""
    return PLACE_CHARGE + SMALL_CHARGE * max(float(np.log(SMALL / share)), 0) + SHAPE_CHARGE * length


@dataclass(frozen=True)
class _Proposal:
    tiles: Array
    lead: float  # nats
    is_plain: bool  # it lacks the picture's curve, and shows none of its own


class WindowSearch:
    def __init__(self, tiles: Tiles) -> None:
        self.tiles, self._local = tiles, dict[tuple[int, int], CompressedLikelihood]()
        self.overall = _or_none(explain(tiles.criterion(np.ones(tiles.shape, bool))), SHOWS)

    def _propose(self, rows: slice, columns: slice, particles: int) -> _Proposal:
        """How much better than the whole picture's curve another one, or none, explains a window."""
        inside, tiles = self.tiles.window(rows, columns), np.zeros(self.tiles.shape, bool)
        own, tiles[rows, columns] = explain(inside, particles), True
        if not self.overall.evidence:
            return _Proposal(tiles, own.evidence, False)
        shared = _score(inside, self.overall.comb)
        if own.evidence < SHOWS:
            return _Proposal(tiles, -shared - PLAIN_REGION_CHARGE, True)
        if shared < 0:
            return _Proposal(tiles, own.evidence, False)
        refused = -_score(self.tiles.window(rows, columns, outside=True), self.overall.comb)
        diluted = shared - self.overall.evidence  # a large region's curve shows faintly in the whole picture
        return _Proposal(tiles, min(own.evidence, max(refused, diluted - DILUTED)), False)

    def _gain(self, region: Array, rest: Array, near: Array) -> Array:
        """Each tile's share of the evidence in the windows of 2 × 2 tiles that cover it. Far tiles count against."""
        total, covered = np.zeros((2, *self.tiles.shape))
        for row, column in np.argwhere(near[:-1, :-1] & near[1:, 1:]).tolist():
            window = slice(row, row + 2), slice(column, column + 2)
            if (row, column) not in self._local:
                self._local[row, column] = self.tiles.window(*window)
            total[window] += float(np.subtract(*self._local[row, column].quick_scores(np.array([region, rest])))) / 4
            covered[window] += 1
        return np.where(covered > 0, total / np.maximum(covered, 1), -1.0)

    def _outline(self, proposal: _Proposal) -> Outline | None:
        """Cut out the tiles that show the window's curve, test them, and repeat with the curves that they give."""
        tiles, best = proposal.tiles, None
        inside = self.tiles.criterion(tiles)
        region = NO_CURVE if proposal.is_plain else explain(inside)
        rest = self.overall if _score(inside, self.overall.comb) < 0 else NO_CURVE
        for _ in range(ROUNDS):
            near = ndimage.binary_dilation(tiles, np.ones((3, 3)), max(2, min(tiles.shape) // 5))
            gain = self._gain(region.comb, rest.comb, near)
            strength = max(float(np.maximum(gain[tiles], 0).mean()), 1e-3)
            labels, count = ndimage.label(cut(np.minimum(gain, 2 * strength), BOUNDARY * min(strength, strength**0.5)))
            if not count:
                break
            before, tiles = tiles, labels == 1 + np.bincount(labels.ravel(), gain.ravel())[1:].argmax()
            others = ~ndimage.binary_dilation(tiles)
            if tiles.mean() > LARGEST or not others.any() or (best and np.array_equal(before, tiles)):
                break
            evidence, region, rest = two_curves(self.tiles.criterion(tiles), self.tiles.criterion(others))
            evidence -= _charge(float(tiles.mean()), perimeter(tiles))
            if not best or evidence > 0.8 * best.evidence:
                best = Outline(tiles, evidence, gain, (region.comb, rest.comb))
            if evidence < -PLACE_CHARGE and not rest.evidence:
                break
        return best

    def smallest_share(self, needed: float, curve: Array) -> float | None:
        """The share of the frame from which a region with this curve would usually reach `needed` nats."""
        for share in SIZES:
            windows = list(_windows(self.tiles.shape, share))
            some = (self.tiles.window(*window) for window in windows[:: max(1, len(windows) // 7)])
            charges = FORMULA_CHARGE + _charge(share, 4.5 * np.sqrt(share * np.prod(self.tiles.shape)))
            if np.median([window.expected_evidence(curve, 0.0) for window in some]) >= needed + charges:
                return share
        return None

    def best(self, enough: float) -> Outline | None:
        """The likeliest region. The search ends at the first with `enough` evidence."""
        windows = ((window, particles) for share, particles in WINDOWS for window in _windows(self.tiles.shape, share))
        proposals = [self._propose(*window, particles) for window, particles in windows]
        found: list[Outline] = []
        tried: list[Array] = []
        for proposal in sorted(proposals, key=lambda proposal: (proposal.is_plain, -proposal.lead)):
            if len(tried) == TRIED or any(outline.evidence >= enough for outline in found):
                break
            if proposal.lead >= PROMISING and not any((proposal.tiles & other).any() for other in tried):
                tried.append(proposal.tiles)
                found += filter(None, [self._outline(proposal)])
        return max(found, key=lambda outline: outline.evidence, default=None)
