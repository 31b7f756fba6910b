"""What the network that maps edits is shown: the scorer's evidence tile by tile, and the seams on a finer grid.

The network never sees a curve. It sees how well each tile agrees with three sets of tiles: the whole frame, and the two
groups that most seem to share a curve. Patches with one curve thus support each other, however far apart they lie.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from cefor.arrays import Array
from cefor.localization.faint.tile_scores import TileScores, expected_scores, scores_of
from cefor.localization.seams.outlines import Seam
from cefor.solver.learned.patches import CELL

NODES = 4  # on each side of a tile; the map has one value for each node
WINDOW_SIDES = (1, 2, 3, 5)  # tiles
LUMA_SIDE = 2  # of the windows in which luma is weighed too, where a camera leaves its own comb
GROUPS = 2
JOINING = 4.0  # nats of agreement in a window of 2 × 2 tiles, from which its tiles join a group
SHIFTS = (-3, -2, -1, 1, 2, 3)  # levels; a vignette or a change of colours moves a comb, and keeps its shape
APART = 1.5  # tiles between two that are compared by their looks, since neighbours share an edit
LIKENESS = np.array([0.6, 0.4, 0.4, 0.4], np.float32)  # differences in the four looks that still count as alike
TILE_INPUTS, NODE_INPUTS = 2 * len(WINDOW_SIDES) + 2 + 9 * (GROUPS + 1) + 6, 8


@dataclass(frozen=True)
class MapInputs:
    tiles: Array  # (rows, columns, TILE_INPUTS)
    nodes: Array  # (NODES · rows, NODES · columns, NODE_INPUTS)


def _squashed(nats: Array | float) -> Array:
    """Evidence at about unit size, however strong it is."""
    return np.arcsinh(np.asarray(nats) / 2) / 2


def pooled(values: Array, shape: Sequence[int], how: np.ufunc = np.add) -> Array:
    """Values of cells on a coarser grid: their means, or with `np.maximum` their greatest."""
    for axis, parts in enumerate(shape):
        cells = values.shape[axis]
        starts = np.minimum(-(-np.arange(parts) * cells // parts), cells - 1)
        values = how.reduceat(values, starts, axis=axis)
        if how is np.add:
            counts = np.maximum(np.diff(starts, append=cells), 1).astype(np.float32)
            values = values / counts.reshape(-1, *[1] * (values.ndim - axis - 1))
    return values


def sampled_cells(channels: Sequence[Array]) -> Array:
    """`(3, channels, rows, columns)` the pixel in the middle of each whole cell, and two that lie close to it."""
    rows, columns = (extent // CELL for extent in channels[0].shape)
    places = ((8, 8), (8, 10), (10, 8))
    return np.array([[own[top::CELL, left::CELL][:rows, :columns] for own in channels] for top, left in places])


def _looks(samples: Array) -> Array:
    """`(rows, columns, 5)` each cell's level, two tints, texture, and whether it is clipped."""
    samples = samples.astype(np.float32)
    red, green, blue = (samples[0, index % samples.shape[1]] for index in range(3))
    steps = np.abs(samples[1:] - samples[0]).mean(axis=(0, 1))
    is_clipped = (green < 3) | (green > 252)
    tints = np.arcsinh((red - green) / 6) / 2, np.arcsinh((blue - green) / 6) / 2
    return np.dstack([green / 64 - 2, *tints, np.log(steps + 0.5) - 0.7, is_clipped]).astype(np.float32)


def windows(shape: tuple[int, ...], side: int) -> Array:
    """`(count, tiles)` masks of every square of this side. A narrow picture cuts them short."""
    spans = []
    for extent in shape:
        offsets = np.arange(extent) - np.arange(max(extent - side, 0) + 1)[:, None]
        spans.append((offsets >= 0) & (offsets < side))
    return np.asarray(spans[0][:, None, :, None] & spans[1][None, :, None, :]).reshape(-1, shape[0] * shape[1])


def _by_tile(squares: Array, evidence: Array) -> list[Array]:
    """The mean and the greatest evidence of the windows that cover each tile."""
    squashed = _squashed(evidence)
    return [squashed @ squares / squares.sum(axis=0), np.where(squares, squashed[:, None], -np.inf).max(axis=0)]


def _grown(scores: TileScores, seed: Array, free: Array, shape: tuple[int, ...]) -> Array:
    """The seed, and the free tiles anywhere in the picture that agree with its curve."""
    agreement, squares = scores.agreement(seed), windows(shape, 2)
    joining = squares[squares @ agreement > JOINING].any(axis=0)
    return np.asarray(seed | (joining & free & (agreement > 0)))


def _groups(scores: TileScores, squares: Array, evidence: Array, shape: tuple[int, ...]) -> list[Array]:
    """Sets of tiles that seem to share a curve. Each grows from the best window that the earlier ones leave free."""
    free, groups = np.ones(squares.shape[1], bool), []
    for _ in range(GROUPS):
        is_free = ~(squares & ~free).any(axis=1)
        seed = squares[is_free][evidence[is_free].argmax()] if is_free.any() else np.zeros_like(free)
        groups.append(_grown(scores, seed, free, shape))
        free = free & ~groups[-1]
    return groups


def _likeness(looks: Array) -> Array:
    """`(tiles, tiles)` weights that average over the tiles elsewhere that look like each one."""
    scaled = looks[..., : len(LIKENESS)].reshape(-1, len(LIKENESS)) / LIKENESS
    places = np.argwhere(np.ones(looks.shape[:2]))
    weights = np.exp(-0.5 * ((scaled[:, None] - scaled) ** 2).sum(axis=2))
    weights *= np.linalg.norm(places[:, None] - places, axis=2) > APART
    return np.asarray(weights / (weights.sum(axis=1, keepdims=True) + 0.2))


def _against_a_set(scores: TileScores, luma: TileScores, members: Array, likeness: Array) -> list[Array]:
    """Nine values for each tile, on the curve that a set of tiles shows."""
    agreement, comb = scores.agreement(members), scores.likeliest_comb(members)
    shifted = np.max([scores_of(scores.terms, np.roll(comb, shift)) for shift in SHIFTS], axis=0)
    of_tiles = [scores_of(scores.terms, comb), expected_scores(scores.terms, comb), scores_of(luma.terms, comb)]
    of_the_set = [np.full(len(members), own.evidence(members[None])[0]) for own in (scores, luma)]
    squashed = [_squashed(nats) for nats in (agreement, shifted, *of_tiles, *of_the_set)]
    return [*squashed, likeness @ squashed[0], members]


def _tile_inputs(terms: Array, luma_terms: Array, cell_looks: Array) -> Array:
    shape = terms.shape[:2]
    scores, luma = (TileScores(own.reshape(-1, *own.shape[2:])) for own in (terms, luma_terms))
    squares = [windows(shape, side) for side in WINDOW_SIDES]
    evidence = [scores.evidence(own) for own in squares]
    inputs = [values for pair in zip(squares, evidence, strict=True) for values in _by_tile(*pair)]
    inputs += _by_tile(windows(shape, LUMA_SIDE), luma.evidence(windows(shape, LUMA_SIDE)))

    looks = pooled(cell_looks, shape)
    frame = np.ones(shape[0] * shape[1], bool)
    for members in frame, *_groups(scores, np.vstack(squares), np.concatenate(evidence), shape):
        inputs += _against_a_set(scores, luma, members, _likeness(looks))

    down, across = ((2 * np.arange(extent) + 1) / extent - 1 for extent in shape)
    colourfulness = pooled(np.hypot(cell_looks[..., 1], cell_looks[..., 2]), shape)
    cells_in_a_tile = cell_looks[..., 0].size / len(frame)
    inputs += [np.hypot(down[:, None], across), colourfulness, looks[..., 0], looks[..., 3], looks[..., 4]]
    inputs.append(np.full(shape, np.log(cells_in_a_tile / 200)))
    return np.dstack([np.reshape(values, shape) for values in inputs]).astype(np.float32)


def _node_inputs(odds: Array, seams: Sequence[Seam], cell_looks: Array, shape: tuple[int, int]) -> Array:
    worth, worth_of_a_side = np.zeros((2, *odds.shape), np.float32)
    for seam in seams:
        worth[seam.cells] = np.arcsinh(max(seam.worth, 0) / 30)
        worth_of_a_side[seam.cells] = max(seam.worth, 0) / np.sqrt(seam.cells.sum()) / 4
    cells_on_a_side = np.sqrt(odds.size / np.prod(shape))
    seam_length = pooled(special.expit(odds), shape) * cells_on_a_side
    strongest = np.clip(pooled(odds, shape, np.maximum), -6, 6) / 3
    looks = pooled(cell_looks[..., :4], shape)
    looks -= ndimage.uniform_filter(looks, (5, 5, 1), mode="nearest")
    return np.dstack([seam_length, strongest, pooled(worth, shape), pooled(worth_of_a_side, shape), looks])


def map_inputs(terms: Array, luma_terms: Array, odds: Array, seams: Sequence[Seam], samples: Array) -> MapInputs:
    """Gather the network's inputs.

    Parameters
    ----------
    terms, luma_terms
        The scorer's `(rows, columns, 2, BANDS, 256)` terms for each tile. A grey picture has zeros for luma.
    odds, seams
        The log odds of a seam in each cell, and the outlines that they close.
    samples
        The picture's `sampled_cells`.
    """
    cell_looks = _looks(samples)
    nodes = _node_inputs(odds, seams, cell_looks, (NODES * terms.shape[0], NODES * terms.shape[1]))
    return MapInputs(_tile_inputs(terms, luma_terms, cell_looks), nodes.astype(np.float32))
