"""Propose splits of the cells into two combs, from the training half of the cells alone."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from cefor.arrays import Array
from cefor.localization.graph import cut
from cefor.localization.pixels import BLOCK, CLASSES, Scene, count_codes, tile_numbers
from cefor.localization.sharp.confirmation import LEAST_CELLS
from cefor.localization.sharp.outlines import area_cost, boundary_cost
from cefor.localization.sharp.unary import estimate_comb, expected_counts, log_ratios

TILE_SIDES = (6, 16, 40)  # cells
MOST_TILE_LEVELS = 3_000_000  # tiles times levels; bounds the memory at high bit depths
ROUNDS = 2  # of estimating the combs and labelling the cells in turn
CELL_LIMIT = 25.0  # the most nats that one cell can contribute


@dataclass(frozen=True)
class Proposal:
    """Cells that may have a comb of their own."""

    region: Array
    gain: Array  # each cell's nats for the region's comb over the rest's; 0 outside the training half

    @property
    def score(self) -> float:
        """How much better two combs explain the cells than one would, which is the support of the weaker side."""
        return float(min(self.gain[self.region].sum(), -self.gain[~self.region].sum()))


def _count_teeth(counts: Array, is_reachable: Array) -> Array:
    """Score `(tiles, levels)` counts by the levels that hold none, or twice, of what their neighbours suggest."""
    middle = counts[:, 3:-3]
    low = np.minimum(counts[:, 2:-4], counts[:, 4:-2])
    high = np.maximum(counts[:, 2:-4], counts[:, 4:-2])
    is_gap = (middle <= 0.1 * low) & (low >= 3)
    is_peak = (middle > 1.5 * high + 3 * np.sqrt(high)) & (middle < 2.6 * low) & (high < 1.5 * low)
    scores = is_gap * np.minimum(low, 10) + is_peak * 5  # a gap counts more between fuller levels
    return np.asarray((scores * is_reachable[3:-3]).sum(axis=1))


def _excess_chi_square(counts: Array, comb: Array) -> Array:
    """How much further than by chance `(tiles, CLASSES, levels)` counts lie from a comb. No level counts too much."""
    expected = expected_counts(counts) * comb
    chi_square = np.minimum((counts[:, 1:].sum(axis=1) - expected) ** 2 / (expected + 1), 12)
    by_chance = expected / (expected + 1)
    return np.asarray((chi_square - by_chance)[:, 3:-3].sum(axis=1))


def _overlap(first: Array, second: Array) -> float:
    return float((first & second).sum() / max((first | second).sum(), 1))


class Proposer:
    """Alternates between combs and labels (Eq. 24 and 25), on some channels of the training cells within `area`."""

    def __init__(self, scene: Scene, channels: list[int], area: Array) -> None:
        self.top = scene.top
        self.area = area
        self.used = scene.training & area
        # For each channel, the (used cells, 64) codes. As `intp` they need no conversion at each look-up.
        self.codes = [scene.coded_blocks[channel][self.used].astype(np.intp) for channel in channels]
        self.totals = [count_codes(codes, self.top) for codes in self.codes]

    def proposals(self) -> list[Proposal]:
        """Grow distinct splits from several seeds. The most promising comes first."""
        found: list[Proposal] = []
        for seed in self._seeds_by_frame_comb() + self._seeds_by_tile():
            if found and (seed & found[0].region).sum() > 0.7 * seed.sum():
                continue
            proposal = self._grow(seed & self.area, found)
            if proposal is not None and proposal.score > 0:
                found.append(proposal)
                found.sort(key=lambda proposal: -proposal.score)
        return found

    def refine(self, proposal: Proposal) -> Proposal:
        """Replace a proposal's smoothed labels by a graph cut. Its region is the smaller side that shows its comb."""
        region, gain = proposal.region, proposal.gain
        for _ in range(ROUNDS):
            sides = self._cut_out(region, gain), self._cut_out(~region & self.area, -gain)
            region = min(sides, key=lambda side: side.sum() if side.sum() > LEAST_CELLS else np.inf)
            if 2 * region.sum() > self.area.sum():
                region = ~region & self.area
            if not region.any():
                break
            gain = self._gain(region)
        return Proposal(region, gain)

    def _cut_out(self, cells: Array, gain: Array) -> Array:
        """Cut out the cells that gain, at costs that suit a region as large and as clear as `cells`."""
        pixels = BLOCK**2 * max((cells & self.used).sum(), 1)
        beta = BLOCK * boundary_cost(gain[cells].sum() / (2 * pixels))
        # Only every other cell has a gain, so each counts twice.
        return np.asarray(cut(2 * gain - area_cost(beta, cells.sum()), beta, rough=True) & self.area)

    def _on_grid(self, values: Array) -> Array:
        """Put the nats of the used cells back on the grid."""
        grid = np.zeros(self.used.shape)
        grid[self.used] = np.clip(values, -CELL_LIMIT, CELL_LIMIT)
        return grid

    def _gain(self, region: Array) -> Array:
        """Each cell's nats for the comb of `region` over the rest's. No pixel counts towards its own side's comb."""
        is_inside = region[self.used]
        values = np.zeros(len(is_inside))
        for codes, total in zip(self.codes, self.totals, strict=True):
            codes_inside = codes[is_inside]
            counts_inside = count_codes(codes_inside, self.top)
            own = estimate_comb(counts_inside)
            rest = estimate_comb(total - counts_inside)
            for_inside = log_ratios(own.comb, left_out=own.influence) - log_ratios(rest.comb)
            for_outside = log_ratios(own.comb) - log_ratios(rest.comb, left_out=rest.influence)
            values[is_inside] += for_inside.take(codes_inside).sum(axis=1)
            values[~is_inside] += for_outside.take(codes).sum(axis=1)[~is_inside]
        return self._on_grid(values)

    def _seeds_by_frame_comb(self) -> list[Array]:
        """Find the cells that show the comb of the whole area most, and those that show it least."""
        values = np.zeros(len(self.codes[0]))
        for codes, total in zip(self.codes, self.totals, strict=True):
            comb, influence = estimate_comb(total)
            teeth = np.expm1(log_ratios(comb, left_out=influence))
            teeth[: self.top + 1] = 0  # flat pixels say nothing
            # A pixel with just the comb of the whole area has, on average, the square of the teeth.
            values += teeth.take(codes).sum(axis=1) - (teeth**2).take(codes).sum(axis=1)
        local = ndimage.gaussian_filter(self._on_grid(values), 2.5)
        high, low = np.quantile(local[self.area], [0.93, 0.05])
        return [local > high, local < low]

    def _seeds_by_tile(self) -> list[Array]:
        """At each size, find the tile with most teeth of its own, and the one furthest from the whole area's comb."""
        combs = [estimate_comb(total).comb for total in self.totals]
        code_count = CLASSES * (self.top + 1)
        seeds = []
        for side in TILE_SIDES:
            tile_of_cell, (down, across) = tile_numbers(self.used, side)
            tile_count = down * across
            if not 6 <= tile_count <= MOST_TILE_LEVELS / (self.top + 1):
                continue
            teeth = np.zeros(tile_count)
            departure = np.zeros(tile_count)
            for codes, comb in zip(self.codes, combs, strict=True):
                bins = tile_of_cell[:, None] * code_count + codes
                counts = np.bincount(bins.ravel(), minlength=tile_count * code_count).reshape(tile_count, CLASSES, -1)
                teeth += _count_teeth(counts.sum(axis=1) / np.maximum(comb, 0.5), is_reachable=comb > 0.5)
                departure += _excess_chi_square(counts, comb)
            for tile in dict.fromkeys([int(teeth.argmax()), int(departure.argmax())]):
                row, column = divmod(tile, across)
                seed = np.zeros_like(self.used)
                seed[row * side : (row + 1) * side, column * side : (column + 1) * side] = True
                seeds.append(seed)
        return seeds

    def _grow(self, region: Array, known: list[Proposal]) -> Proposal | None:
        """Grow a seed into all cells that share its comb. Returns None if it has none, or becomes a `known` split."""
        for _ in range(ROUNDS):
            if not (region & self.used).any():
                return None
            local_gain = ndimage.gaussian_filter(self._gain(region), 1.5 + np.sqrt(region.sum()) / 30)
            gaining = local_gain[region & (local_gain > 0)]
            if not len(gaining):
                return None
            region = (local_gain > 0.25 * np.quantile(gaining, 0.7)) & self.area
            for other in known:
                if max(_overlap(region, other.region), _overlap(region, self.area & ~other.region)) > 0.8:
                    return None
        return Proposal(region, self._gain(region))
