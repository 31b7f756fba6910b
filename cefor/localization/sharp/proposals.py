"""Propose a split of the cells into two combs, from half of them. The other half is kept for the test."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from cefor.arrays import Array
from cefor.localization.graph import cut
from cefor.localization.pixels import CLASSES, Scene, count
from cefor.localization.sharp.unary import estimate_comb, expected_counts, log_weights

TILE_SIZES = (6, 16, 40)  # cells
MOST_TILE_LEVELS = 3_000_000  # tiles times levels; bounds the memory at high bit depths
ROUNDS = 2
LEAST_CELLS = 12
BOUNDARY = 2.5  # times the root of the evidence per pixel; fitted on corpus splices
BOUNDARY_LIMITS = (0.25, 1.5)  # a higher floor loses faint regions
AREA_COST = 0.7  # a region's area costs this many times its side in boundary, so that doubt favours the rest
CELL_LIMIT = 25.0  # nats that one cell can contribute


@dataclass(frozen=True)
class Proposal:
    """Cells that may have a comb of their own."""

    region: Array
    gain: Array  # per cell, for the region's comb over the rest's; 0 outside the training half


def boundary_cost(strength: float) -> float:
    """Nats per pixel of boundary, when a region's pixels say `strength` nats each."""
    return float(np.clip(BOUNDARY * np.sqrt(max(strength, 0)), *BOUNDARY_LIMITS))


def area_cost(boundary: float, area: float) -> float:
    """The charge per unit of a region's area, given that per unit of its boundary."""
    return float(AREA_COST * boundary / np.sqrt(max(area, 1)))


class Splitter:
    """Alternates between combs and labels (Eq. 24 and 25) on the training cells within `area`."""

    def __init__(self, scene: Scene, blocks: list[Array], training: Array, area: Array) -> None:
        self.top, self.area, self.used = scene.top, area, training & area
        self.codes = [channel[self.used] for channel in blocks]
        self.totals = [count(codes, self.top) for codes in self.codes]

    def _spread(self, values: Array) -> Array:
        gain = np.zeros(self.used.shape)
        gain[self.used] = np.clip(values, -CELL_LIMIT, CELL_LIMIT)
        return gain

    def gain(self, region: Array) -> Array:
        """Each cell's support for the comb of `region`, with every pixel's own influence taken out."""
        inside = region[self.used]
        values = np.zeros(len(inside))
        for codes, total in zip(self.codes, self.totals, strict=True):
            members = codes[inside]
            counts = count(members, self.top)
            (own, own_part), (rest, rest_part) = estimate_comb(counts), estimate_comb(total - counts)
            within = log_weights(own, own_part) - log_weights(rest)
            values[inside] += within.take(members).sum(axis=1)
            values[~inside] += (log_weights(own) - log_weights(rest, rest_part)).take(codes).sum(axis=1)[~inside]
        return self._spread(values)

    def _global_seeds(self) -> list[Array]:
        """Cells that show the whole image's comb more, or less, than the rest."""
        values = np.zeros(len(self.codes[0]))
        for codes, total in zip(self.codes, self.totals, strict=True):
            comb, own = estimate_comb(total)
            table = np.expm1(log_weights(comb, own))
            table[: self.top + 1] = 0
            variance = (table**2).take(codes).sum(axis=1)
            values += table.take(codes).sum(axis=1) - variance
        local = ndimage.gaussian_filter(self._spread(values), 2.5)
        high, low = np.quantile(local[self.area], [0.93, 0.05])
        return [local > high, local < low]

    def _tile_seeds(self) -> list[Array]:
        """The tiles whose histograms depart most from the whole image's comb."""
        rows, columns = np.nonzero(self.used)
        size, seeds = CLASSES * (self.top + 1), []
        for side in TILE_SIZES:
            down, across = (-(-extent // side) for extent in self.used.shape)
            if not 6 <= down * across <= MOST_TILE_LEVELS / (self.top + 1):
                continue
            tiles = (rows // side * across + columns // side)[:, None] * size
            surprise, holes = np.zeros((2, down * across))
            for codes, total in zip(self.codes, self.totals, strict=True):
                counts = np.bincount((tiles + codes).ravel(), minlength=down * across * size)
                counts = counts.reshape(down * across, CLASSES, -1)
                comb, seen = estimate_comb(total)[0], counts.sum(axis=1)
                expected = expected_counts(counts) * comb
                holes += _teeth(seen / np.maximum(comb, 0.5), comb > 0.5)
                excess = np.minimum((counts[:, 1:].sum(axis=1) - expected) ** 2 / (expected + 1), 12)
                surprise += (excess - expected / (expected + 1))[:, 3:-3].sum(axis=1)
            for tile in dict.fromkeys((holes.argmax(), surprise.argmax())):
                row, column = divmod(int(tile), across)
                seeds.append(np.zeros_like(self.used))
                seeds[-1][row * side : (row + 1) * side, column * side : (column + 1) * side] = True
        return seeds

    def _grow(self, region: Array, known: list[Proposal]) -> Proposal | None:
        for _ in range(ROUNDS):
            gain = self.gain(region)
            local = ndimage.gaussian_filter(gain, 1.5 + np.sqrt(region.sum()) / 30)
            if not (region & self.used).any() or local[region].max() <= 0:
                return None
            region = (local > 0.25 * np.quantile(local[region & (local > 0)], 0.7)) & self.area
            if any(_same_split(region, other.region, self.area) for other in known):
                return None
        return Proposal(region, self.gain(region))

    def _worth(self, proposal: Proposal) -> float:
        """How much better two combs explain the cells than one would: the lesser side's support."""
        return float(min(proposal.gain[proposal.region].sum(), -proposal.gain[~proposal.region].sum()))

    def settle(self, proposal: Proposal) -> Proposal:
        """Replace the smoothed labels by a graph cut. The region is the smaller of the two sides that can tell."""
        region, gain = proposal.region, proposal.gain
        for _ in range(2):
            sides = []
            for cells, support in (region, gain), (~region & self.area, -gain):
                beta = 8 * boundary_cost(support[cells].sum() / (128 * max((cells & self.used).sum(), 1)))
                sides.append(cut(2 * support - area_cost(beta, cells.sum()), beta, rough=True) & self.area)
            region = min(sides, key=lambda side: side.sum() if side.sum() > LEAST_CELLS else np.inf)
            if 2 * region.sum() > self.area.sum():
                region = ~region & self.area
            if not region.any():
                break
            gain = self.gain(region)
        return Proposal(region, gain)

    def proposals(self) -> list[Proposal]:
        """Distinct splits, the most promising first."""
        found: list[Proposal] = []
        for seed in self._global_seeds() + self._tile_seeds():
            fresh = not any((seed & other.region).sum() > 0.7 * seed.sum() for other in found[:1])
            if fresh and (proposal := self._grow(seed & self.area, found)) and self._worth(proposal) > 0:
                found = sorted([*found, proposal], key=self._worth, reverse=True)
        return found


def _teeth(counts: Array, reachable: Array) -> Array:
    """Per tile, the levels that hold none, or twice, of what their neighbours suggest."""
    left, middle, right = counts[:, 2:-4], counts[:, 3:-3], counts[:, 4:-2]
    low, high = np.minimum(left, right), np.maximum(left, right)
    gaps = (middle <= 0.1 * low) * np.minimum(low, 10) * (low >= 3)
    peaks = (middle > 1.5 * high + 3 * np.sqrt(high)) * (middle < 2.6 * low) * (high < 1.5 * low) * 5
    return ((gaps + peaks) * reachable[3:-3]).sum(axis=1)


def _same_split(first: Array, second: Array, area: Array) -> bool:
    return any((first & side).sum() > 0.8 * (first | side).sum() for side in (second, area & ~second))
