"""Find one split of a coded image by the combs that its own pixels show, test it and outline it."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from cefor.arrays import Array, strips
from cefor.localization.graph import cut
from cefor.localization.innocent_causes import innocent_cause
from cefor.localization.likeness import Looks
from cefor.localization.pixels import count, enlarge, window_means
from cefor.localization.scoring import box_of
from cefor.localization.segmentation import InnocentCause
from cefor.localization.sharp.confirmation import CONFIRMED, PLAIN, Witness
from cefor.localization.sharp.proposals import LEAST_CELLS, Splitter, area_cost, boundary_cost
from cefor.localization.sharp.sides import SharpSides
from cefor.localization.sharp.unary import estimate_comb, log_weights, unshared, without_leaks
from cefor.solver.chain import Chain
from cefor.solver.criterion import Likelihood
from cefor.solver.freeform import best_chain

USUAL_SHARE = 0.07  # of the frame; a smaller find is often the textured core of a region this large
# A plain patch is the region only if the comb around it covers this many times its area, or this share of the frame.
COMBED_ODDS, COMBED_SHARE = 3.0, 0.35
COMBED_STRENGTH = 0.1  # of what the patch says against the comb, from which an area counts as showing it
MOST_SETTLED = 5  # proposals that get a graph cut and a full test, in all searches together; this bounds the time
MOST_DOUBTS = 2  # splits that follow colour or texture, after which the search ends
TRIED = (4, 1)  # proposals tested in the first search, and in later ones, which propose from one channel
MOST_NODES = 125_000  # of the graph, when the stride is left to cefor
FINER = 4  # times as fine as that graph is the last cut, if the stride is a multiple of this


@dataclass(frozen=True)
class Options:
    """The energy's settings. None leaves one to be chosen from the image."""

    block: int | None = None
    stride: int | None = None
    beta: float | None = None


def pieces(region: Array, gain: Array, most: int) -> list[Array]:
    """The connected parts of a region that gain most, the best first."""
    if not region.any():
        return []
    x, y, width, height = box_of(region)
    box = np.s_[y : y + height, x : x + width]
    labels, found = ndimage.label(region[box], np.ones((3, 3)))
    sums = np.bincount(labels.ravel(), gain[box].ravel(), found + 1)[1:]
    margins = [(own.start, extent - own.stop) for own, extent in zip(box, region.shape, strict=True)]
    best = (index for index in np.argsort(-sums, kind="stable")[:most] if sums[index] > 0)
    return [np.pad(labels == index + 1, margins) for index in best]


def core(cells: Array) -> Array:
    """Without the cells on the boundary, which may hold both combs."""
    inner = ndimage.binary_erosion(cells, border_value=1)
    return inner if inner.sum() >= LEAST_CELLS else cells


class Finder:
    """Holds what the searches of one picture share, and the splits that they rejected."""

    def __init__(self, witness: Witness, options: Options) -> None:
        self.witness, self.scene, self.options = witness, witness.scene, options
        self.training = np.indices(witness.blocks[0].shape[:2]).sum(axis=0) % 2 == 0
        self.shape = self.scene.codes[0].shape
        automatic = max(FINER, int(np.ceil(np.sqrt(self.scene.codes[0].size / MOST_NODES))))
        automatic += -automatic % FINER * (automatic >= 2 * FINER)
        self.stride = options.stride or min(automatic, options.block or automatic)
        self.middle = len(self.scene.levels) // 2  # green, or the only channel
        self.guide = self.scene.levels[self.middle]
        self.best_rejected = 0.0
        self.looks, self.doubts, self.settled = Looks(self.scene), list[InnocentCause](), 0
        self.refused = 0  # proposals of `search` that had an innocent cause

    def cells(self, mask: Array) -> Array:
        return np.asarray(self.scene.blocks(mask).all(axis=2))

    def test(self, region: Array, rest: Array, witness: Witness) -> tuple[float, int]:
        if min(region.sum(), rest.sum()) < LEAST_CELLS:
            return 0.0, 0
        return witness.test(region, rest, self.training)

    def is_innocent(self, found: tuple[Array, Array, float, int], witness: Witness) -> bool:
        """Whether something other than an edit explains a confirmed split. That goes on record."""
        if doubt := innocent_cause(SharpSides(witness, self.looks, found, self.training)):
            self.doubts.append(doubt)
            self.best_rejected = max(self.best_rejected, found[2])
        return doubt is not None

    def search(self, area: Array, is_first: bool) -> tuple[Array, Array, float, int] | None:
        """A confirmed set of cells within `area`, the cells that it differs from, its evidence and channel."""
        if area.sum() < 4 * LEAST_CELLS:
            return None
        blocks = self.witness.blocks
        splitter = Splitter(self.scene, blocks if is_first else [blocks[len(blocks) // 2]], self.training, area)
        for rough in splitter.proposals()[: TRIED[not is_first]]:
            if self.refused >= MOST_DOUBTS or self.settled >= MOST_SETTLED:
                break
            sides = rough.region, area & ~rough.region
            if min(side.sum() for side in sides) < LEAST_CELLS or not self.witness.is_promising(*sides, self.training):
                continue
            proposal, self.settled = splitter.settle(rough), self.settled + 1
            rest = core(area & ~proposal.region)
            attempts = pieces(proposal.region, proposal.gain, 2)
            if len(attempts) > 1:  # if the best piece is too weak by itself, all of them together may do
                attempts[1] = proposal.region
            for piece in attempts:
                evidence, channel = self.test(core(piece), rest, self.witness)
                if evidence < CONFIRMED:
                    self.best_rejected = max(self.best_rejected, evidence)
                    continue
                found = core(piece), rest, evidence, channel
                if not self.is_innocent(found, self.witness):
                    return found
                self.refused += 1
                break
        return None

    def _chain(self, criterion: Likelihood, needed: float = PLAIN) -> Chain | None:
        """The curve that a set of cells shows, if it shows one."""
        chain = best_chain(criterion, self.scene.top, criterion.coarse_ladder[:2])
        return chain if chain.score > criterion.untouched.sum() + needed else None

    def _table(self, channel: int, cells: Array, chain: Chain, plain: Array | None) -> Array:
        """The unary term for one side's comb. `plain` is the other side, if that shows no curve."""
        comb, own = estimate_comb(count(self.witness.blocks[channel][cells], self.scene.top))
        share: Array | float = 1.0
        if plain is not None:
            share = unshared(comb, estimate_comb(count(self.witness.blocks[channel][plain], self.scene.top))[0])
        table = log_weights(1 + share * (comb - 1), share * own / 2)
        return table if chain.sigma else without_leaks(table)

    def chains(self, region: Array, rest: Array) -> list[list[Chain | None]]:
        """Per channel, the curves of the two sides. If neither shows one plainly, the region's best guess."""
        sides = [self.witness.criteria(channel, region, rest) for channel in range(len(self.scene.codes))]
        found = [list(map(self._chain, criteria)) for criteria in sides]
        return found if any(map(any, found)) else [[self._chain(own, -np.inf), None] for own, _ in sides]

    def support(self, region: Array, rest: Array, chains: list[list[Chain | None]]) -> Array:
        """`(height, width)` each pixel's log-likelihood ratio over the channels. A side with no curve gets no comb."""
        total = np.zeros(self.shape, np.float32)
        for channel, codes in enumerate(self.scene.codes):
            inside, outside = chains[channel]
            tables = []
            if inside:
                tables.append(self._table(channel, region, inside, plain=None if outside else rest))
            if outside:
                tables.append(-self._table(channel, rest, outside, plain=None if inside else region))
            if tables:
                table = np.sum(tables, axis=0)
                for rows in strips(codes):
                    total[rows] += table.take(codes[rows])
        return total

    def _combed_side(self, support: Array, plain: Array, rest: Array) -> Array | None:
        """The part of the rest that shows its comb, if that is the likelier region. Dark or flat areas show none."""
        gain = -self.scene.blocks(support).sum(axis=2)
        strength = max(-gain[plain].mean(), 0)
        combed = cut(gain - COMBED_STRENGTH * strength, 8 * boundary_cost(strength / 64)) & rest
        return (
            combed if LEAST_CELLS <= combed.sum() < min(COMBED_ODDS * plain.sum(), COMBED_SHARE * plain.size) else None
        )

    def outline(self, region: Array, rest: Array, taken: Array) -> tuple[Array, Array]:
        """Cut on the node grid, re-estimate, cut again, then cut finely along the boundary."""
        stride, guide = self.stride, window_means(self.guide, self.stride, self.stride)
        chains = self.chains(region, rest)
        support = self.support(region, rest, chains)
        if not any(own for own, _ in chains) and (combed := self._combed_side(support, region, rest)) is not None:
            region, rest = combed, core(self.cells(~taken) & ~combed)
            chains = self.chains(region, rest)
            support = self.support(region, rest, chains)
        for last in False, True:
            sampled = self.scene.blocks(support).mean(axis=2)
            strength = max(min(sampled[region].mean(), -sampled[rest].mean()), 0)
            per_pixel = boundary_cost(strength)
            support[taken] = -1
            area = max(region.sum(), USUAL_SHARE * region.size) * self.scene.cell**2
            gain = window_means(support, self.options.block or stride, stride) - area_cost(per_pixel, area)
            beta = per_pixel / stride if self.options.beta is None else self.options.beta
            nodes = cut(gain, beta, guide, rough=True)
            mask = enlarge(nodes, stride, self.shape)
            inside, outside = core(self.cells(mask)), core(self.cells(~(mask | taken)))
            if last or min(inside.sum(), outside.sum()) < LEAST_CELLS:
                break
            region, rest = inside, outside
            support = self.support(region, rest, chains)
        return self.along_the_boundary(nodes, support, per_pixel) & ~taken, support

    def along_the_boundary(self, nodes: Array, support: Array, per_pixel: float) -> Array:
        """The last cut. In a large picture it labels a few pixels at once."""
        step = 1 if self.stride % FINER else self.stride // FINER
        guide = self.guide[::step, ::step]
        support = support if step == 1 else window_means(support, step, step)
        reach = 2 * max(2, (self.options.block or 0) // (2 * self.stride)) + 1
        is_near = ndimage.maximum_filter(nodes, reach) != ndimage.minimum_filter(nodes, reach)
        band, mask = (enlarge(own, self.stride // step, guide.shape) for own in (is_near, nodes))
        gain = np.where(band, support, np.where(mask, np.float32(1), np.float32(-1)))
        labels = cut(gain, per_pixel / step, guide, band, rough=int(np.count_nonzero(band)) > MOST_NODES)
        return enlarge(labels, step, self.shape)
