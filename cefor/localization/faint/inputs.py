"""The inputs of the network that maps edits: the scorer's evidence tile by tile, and the seams node by node.

The network never sees a curve. It sees how well each tile agrees with three sets of tiles: the whole frame, and the two
groups that most seem to share a curve. Patches with one curve thus support each other, however far apart they lie.

The weights were trained on exactly these inputs, so any change here needs `make regions`. The bare numbers in the
formulas only bring each input to about unit size.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from cefor.arrays import Array
from cefor.localization.faint.tile_scores import TileScores, expected_scores, scores_of
from cefor.localization.seams.outlines import Seam
from cefor.localization.segmentation import SHIFTS
from cefor.solver.learned.patches import CELL

NODES = 4  # on each side of a tile
WINDOW_SIDES = (1, 2, 3, 5)  # of the squares of tiles that are weighed for a curve
LUMA_SIDE = 2  # of the squares in which luma is weighed too, where a camera leaves its own comb
GROUPS = 2
JOINING = 4.0  # nats of agreement in a square of 2 × 2 tiles, from which its tiles join a group
APART = 1.5  # tiles are compared by their looks only beyond this distance, since neighbours share an edit
LIKENESS = np.array([0.6, 0.4, 0.4, 0.4], np.float32)  # differences in level, tints and texture that count as alike
TILE_INPUTS = 2 * (len(WINDOW_SIDES) + 1) + 9 * (GROUPS + 1) + 6
NODE_INPUTS = 8


@dataclass(frozen=True)
class MapInputs:
    """All that the network is shown of one picture."""

    tiles: Array  # (rows, columns, TILE_INPUTS)
    nodes: Array  # (NODES · rows, NODES · columns, NODE_INPUTS)


class _Looks(NamedTuple):
    """What each cell looks like, as `(rows, columns)` arrays."""

    level: Array
    redness: Array
    blueness: Array
    texture: Array
    is_clipped: Array


def _squash(nats: Array | float) -> Array:
    """Bring evidence to about unit size, however strong it is."""
    return np.arcsinh(np.asarray(nats) / 2) / 2


def pooled(values: Array, shape: Sequence[int], how: np.ufunc = np.add) -> Array:
    """Reduce the values of cells to a coarser grid: to their means, or with `np.maximum` to their greatest."""
    for axis, parts in enumerate(shape):
        cells = values.shape[axis]
        starts = np.minimum(-(-np.arange(parts) * cells // parts), cells - 1)
        values = how.reduceat(values, starts, axis=axis)
        if how is np.add:
            counts = np.maximum(np.diff(starts, append=cells), 1).astype(np.float32)
            values = values / np.expand_dims(counts, tuple(range(1, values.ndim - axis)))
    return values


def sampled_cells(channels: Sequence[Array]) -> Array:
    """Read the pixel in the middle of each whole cell and two close to it, as `(3, channels, rows, columns)`."""
    rows, columns = (extent // CELL for extent in channels[0].shape)
    samples = []
    for top, left in (8, 8), (8, 10), (10, 8):
        samples.append([channel[top::CELL, left::CELL][:rows, :columns] for channel in channels])
    return np.array(samples)


def _looks(samples: Array) -> _Looks:
    """Describe each cell from its `sampled_cells`."""
    samples = samples.astype(np.float32)
    middle = samples[0]
    red, green, blue = (middle[index % len(middle)] for index in range(3))
    steps = np.abs(samples[1:] - middle).mean(axis=(0, 1))
    return _Looks(
        level=green / 64 - 2,
        redness=np.arcsinh((red - green) / 6) / 2,
        blueness=np.arcsinh((blue - green) / 6) / 2,
        texture=np.log(steps + 0.5) - 0.7,
        is_clipped=((green < 3) | (green > 252)).astype(np.float32),
    )


def _colour_and_texture(looks: _Looks) -> Array:
    return np.dstack([looks.level, looks.redness, looks.blueness, looks.texture])


def _runs(extent: int, length: int) -> Array:
    """The `(count, extent)` masks of every run of this length along one axis."""
    starts = np.arange(max(extent - length, 0) + 1)[:, None]
    return np.asarray((np.arange(extent) >= starts) & (np.arange(extent) < starts + length))


def windows(shape: tuple[int, ...], side: int) -> Array:
    """The `(count, tiles)` masks of every square of tiles with this side. A narrow picture cuts them short."""
    rows = _runs(shape[0], side)
    columns = _runs(shape[1], side)
    return np.asarray(rows[:, None, :, None] & columns[None, :, None, :]).reshape(-1, shape[0] * shape[1])


def _evidence_by_tile(squares: Array, evidence: Array) -> list[Array]:
    """For each tile, the mean and the greatest evidence of the squares that cover it."""
    squashed = _squash(evidence)
    mean = squashed @ squares / squares.sum(axis=0)
    greatest = np.where(squares, squashed[:, None], -np.inf).max(axis=0)
    return [mean, greatest]


def _groups(scores: TileScores, squares: Array, evidence: Array, shape: tuple[int, ...]) -> list[Array]:
    """Find sets of tiles that seem to share a curve.

    Each starts from the best square that the earlier ones leave free, and takes in the free tiles anywhere in the
    picture that agree with it.
    """
    small_squares = windows(shape, 2)
    free = np.ones(squares.shape[1], bool)
    groups = []
    for _ in range(GROUPS):
        is_free = ~(squares & ~free).any(axis=1)
        seed = squares[is_free][evidence[is_free].argmax()] if is_free.any() else np.zeros_like(free)
        agreement = scores.agreement(seed)
        is_in_agreeing_square = small_squares[small_squares @ agreement > JOINING].any(axis=0)
        group = seed | (is_in_agreeing_square & free & (agreement > 0))
        groups.append(group)
        free = free & ~group
    return groups


def _look_alikes(looks: _Looks, shape: tuple[int, ...]) -> Array:
    """The `(tiles, tiles)` weights that average, for each tile, over the tiles elsewhere that look like it."""
    scaled = pooled(_colour_and_texture(looks), shape).reshape(-1, len(LIKENESS)) / LIKENESS
    places = np.argwhere(np.ones(shape))
    weights = np.exp(-0.5 * ((scaled[:, None] - scaled) ** 2).sum(axis=2))
    weights *= np.linalg.norm(places[:, None] - places, axis=2) > APART
    return np.asarray(weights / (weights.sum(axis=1, keepdims=True) + 0.2))


def _against_a_set(scores: TileScores, luma: TileScores, members: Array, look_alikes: Array) -> list[Array]:
    """Nine inputs for each tile, which say how it stands to the curve that a set of tiles shows."""
    comb = scores.likeliest_comb(members)
    agreement = _squash(scores.agreement(members))
    best_if_shifted = np.max([scores_of(scores.terms, np.roll(comb, shift)) for shift in SHIFTS], axis=0)
    evidence_of_set = np.full(len(members), scores.evidence(members[None])[0])
    evidence_of_set_on_luma = np.full(len(members), luma.evidence(members[None])[0])
    return [
        agreement,
        _squash(best_if_shifted),
        _squash(scores_of(scores.terms, comb)),
        _squash(expected_scores(scores.terms, comb)),
        _squash(scores_of(luma.terms, comb)),
        _squash(evidence_of_set),
        _squash(evidence_of_set_on_luma),
        look_alikes @ agreement,
        members,
    ]


def _appearance(looks: _Looks, shape: tuple[int, ...]) -> list[Array]:
    """Six inputs for each tile: its distance from the middle, its colourfulness, level, texture, clipping and size."""
    down, across = ((2 * np.arange(extent) + 1) / extent - 1 for extent in shape)
    cells_in_a_tile = looks.level.size / (shape[0] * shape[1])
    return [
        np.hypot(down[:, None], across),
        pooled(np.hypot(looks.redness, looks.blueness), shape),
        pooled(looks.level, shape),
        pooled(looks.texture, shape),
        pooled(looks.is_clipped, shape),
        np.full(shape, np.log(cells_in_a_tile / 200)),
    ]


def _tile_inputs(terms: Array, luma_terms: Array, looks: _Looks) -> Array:
    """The evidence of the squares around each tile, how it stands to each set of tiles, and its appearance."""
    shape = terms.shape[:2]
    scores = TileScores(terms.reshape(-1, *terms.shape[2:]))
    luma = TileScores(luma_terms.reshape(-1, *luma_terms.shape[2:]))
    inputs = []

    squares_by_side = [windows(shape, side) for side in WINDOW_SIDES]
    evidence_by_side = [scores.evidence(squares) for squares in squares_by_side]
    for squares, evidence in zip(squares_by_side, evidence_by_side, strict=True):
        inputs += _evidence_by_tile(squares, evidence)
    luma_squares = windows(shape, LUMA_SIDE)
    inputs += _evidence_by_tile(luma_squares, luma.evidence(luma_squares))

    frame = np.ones(shape[0] * shape[1], bool)
    groups = _groups(scores, np.vstack(squares_by_side), np.concatenate(evidence_by_side), shape)
    look_alikes = _look_alikes(looks, shape)
    for members in frame, *groups:
        inputs += _against_a_set(scores, luma, members, look_alikes)

    inputs += _appearance(looks, shape)
    return np.dstack([np.reshape(values, shape) for values in inputs]).astype(np.float32)


def _node_inputs(odds: Array, seams: Sequence[Seam], looks: _Looks, shape: tuple[int, int]) -> Array:
    """The seams that cross each node, the closed seam around it, and how its looks differ from its neighbours'."""
    cells_on_a_side = np.sqrt(odds.size / np.prod(shape))
    seam_length = pooled(special.expit(odds), shape) * cells_on_a_side
    highest_odds = np.clip(pooled(odds, shape, np.maximum), -6, 6) / 3

    enclosing_score = np.zeros(odds.shape, np.float32)
    score_per_side = np.zeros(odds.shape, np.float32)
    for seam in seams:
        enclosing_score[seam.cells] = np.arcsinh(max(seam.score, 0) / 30)
        score_per_side[seam.cells] = max(seam.score, 0) / np.sqrt(seam.cells.sum()) / 4

    node_looks = pooled(_colour_and_texture(looks), shape)
    node_looks -= ndimage.uniform_filter(node_looks, (5, 5, 1), mode="nearest")
    inputs = [seam_length, highest_odds, pooled(enclosing_score, shape), pooled(score_per_side, shape), node_looks]
    return np.dstack(inputs).astype(np.float32)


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
    looks = _looks(samples)
    rows, columns = terms.shape[:2]
    return MapInputs(
        tiles=_tile_inputs(terms, luma_terms, looks),
        nodes=_node_inputs(odds, seams, looks, (NODES * rows, NODES * columns)),
    )
