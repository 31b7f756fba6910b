"""Prepare a picture for the search for sharp combs, and move values between pixels and coarser grids.

Each pixel gets a *code*, which joins its level with a class for how textured its surroundings are. What a pixel says
for a comb is then one look-up in a table. The frame is cut into square *cells*, and one block of 8 × 8 pixels stands
for each cell.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cefor.arrays import Array, strips
from cefor.threads import for_each_piece

BLOCK = 8  # pixels on a side, as in a JPEG
MOST_CELLS = 50_000  # a larger picture gets larger cells, which bounds the time
# A pixel's summed distance to its four neighbours, from which it is of class 1, 2 and 3. Class 0 is flat.
ACTIVITIES = (1, 5, 10)
WIDTHS = (0.8, 1.4, 2.5)  # for classes 1 and up, the levels over which an unedited histogram is smooth
CLASSES = len(WIDTHS) + 1


@dataclass(frozen=True)
class Scene:
    """A picture that is ready for the search. Each list has an entry for each channel."""

    levels: list[Array]  # (height, width)
    valid: list[Array | None]  # the pixels that count, or None for all
    top: int  # the highest level
    cell: int  # pixels on the side of a cell
    origin: tuple[int, int]  # the row and column at which the first cell starts, to follow an earlier JPEG's blocks

    @property
    def shape(self) -> tuple[int, ...]:
        return self.levels[0].shape

    @property
    def green(self) -> int:
        """The index of the green channel, or of the only one."""
        return len(self.levels) // 2

    @cached_property
    def codes(self) -> list[Array]:
        """Each pixel's `class · (top + 1) + level`. A pixel that is clipped or left out has the code 0."""
        return [_encode(levels, valid, self.top) for levels, valid in zip(self.levels, self.valid, strict=True)]

    @cached_property
    def coded_blocks(self) -> list[Array]:
        """The `(rows, columns, 64)` codes of each cell's block."""
        return [self.blocks(codes) for codes in self.codes]

    @cached_property
    def training(self) -> Array:
        """The half of the cells that may choose a region, in a checkerboard. The other half is held out to test it."""
        return checkerboard(self.coded_blocks[0].shape[:2])

    def blocks(self, plane: Array) -> Array:
        """The `(rows, columns, 64)` values of a plane in each cell's block."""
        plane = plane[self.origin[0] :, self.origin[1] :]
        rows = plane.shape[0] // self.cell
        columns = plane.shape[1] // self.cell
        cells = plane[: rows * self.cell, : columns * self.cell].reshape(rows, self.cell, columns, self.cell)
        return cells[:, :BLOCK, :, :BLOCK].transpose(0, 2, 1, 3).reshape(rows, columns, BLOCK * BLOCK)

    def cells_within(self, mask: Array) -> Array:
        """Mark the cells whose blocks lie wholly within a mask of pixels."""
        return np.asarray(self.blocks(mask).all(axis=2))

    def counts(self, channel: int, cells: Array) -> Array:
        """The `(CLASSES, levels)` histogram of these cells' blocks."""
        return count_codes(self.coded_blocks[channel][cells], self.top)


def checkerboard(shape: tuple[int, ...]) -> Array:
    """A mask of every other place, starting with the first."""
    return np.add.outer(np.arange(shape[0]), np.arange(shape[1])) % 2 == 0


def _encode(levels: Array, valid: Array | None, top: int) -> Array:
    """Code a channel, strip by strip to save memory."""
    code_type = np.uint16 if CLASSES * (top + 1) <= 65536 else np.uint32
    signed_type = np.int16 if top < 4096 else np.int32
    codes = np.empty(levels.shape, code_type)

    def fill(strip: slice) -> None:
        with_neighbours = levels[max(strip.start - 1, 0) : strip.stop + 1].astype(signed_type)
        missing_rows = int(strip.start == 0), int(strip.stop >= len(levels))
        padded = np.pad(with_neighbours, [missing_rows, (1, 1)], "edge")
        across = np.abs(np.diff(padded[1:-1], axis=1))
        down = np.abs(np.diff(padded[:, 1:-1], axis=0))
        activity = across[:, 1:] + across[:, :-1] + down[1:] + down[:-1]
        classes = np.zeros(activity.shape, code_type)
        for least in ACTIVITIES:
            classes += activity >= least

        own_levels = padded[1:-1, 1:-1]
        is_counted = (own_levels > 0) & (own_levels < top)
        if valid is not None:
            is_counted &= valid[strip]
        codes[strip] = (classes * code_type(top + 1) + own_levels.astype(code_type)) * is_counted

    for_each_piece(fill, strips(levels))
    return codes


def prepare(levels: list[Array], valid: list[Array | None], top: int, origin: tuple[int, int] = (0, 0)) -> Scene:
    """Make the scene of a picture's channels, with cells that are a whole number of blocks wide."""
    blocks_per_cell = int(np.ceil(np.sqrt(levels[0].size / MOST_CELLS) / BLOCK))
    return Scene(levels, valid, top, BLOCK * blocks_per_cell, origin)


def count_codes(codes: Array, top: int) -> Array:
    """The `(CLASSES, top + 1)` histogram of codes, without the pixels that do not count."""
    counts = np.bincount(codes.ravel(), minlength=CLASSES * (top + 1)).reshape(CLASSES, top + 1)
    counts[0, 0] = 0
    return counts


def tile_numbers(cells: Array, side: int) -> tuple[Array, tuple[int, int]]:
    """Cut the grid into square tiles of `side` cells. Returns the tile of each marked cell, and the tiles' shape."""
    down = -(-cells.shape[0] // side)
    across = -(-cells.shape[1] // side)
    rows, columns = np.nonzero(cells)
    return rows // side * across + columns // side, (down, across)


def _window_sums(values: Array, axis: int, block: int, stride: int) -> tuple[Array, Array]:
    """Along one axis, the sum over a window around each node, and the number of values in that window."""
    size = values.shape[axis]
    starts = np.arange(0, size, stride)
    if block != stride:
        unclipped = starts + (stride - block) // 2
        low = np.clip(unclipped, 0, size - 1)
        high = np.clip(unclipped + block, low + 1, size)
        running = np.insert(np.cumsum(values, axis, np.float32), 0, 0, axis)
        return running.take(high, axis) - running.take(low, axis), high - low
    if axis == 0:  # `reduceat` is many times slower down the rows
        sums = np.array([values[start : start + stride].sum(axis=0, dtype=np.float32) for start in starts])
    else:
        sums = np.add.reduceat(values, starts, axis, np.float32)
    return sums, np.diff(starts, append=size)


def window_means(values: Array, block: int, stride: int) -> Array:
    """Reduce pixels to nodes that are `stride` apart. Each is the mean over a square of `block` pixels around it."""
    for axis in 0, 1:
        sums, counts = _window_sums(values, axis, block, stride)
        values = sums / np.expand_dims(counts, 1 - axis).astype(np.float32)
    return values


def enlarge(nodes: Array, stride: int, shape: tuple[int, ...]) -> Array:
    """Repeat the values of nodes that are `stride` apart, to fill a picture of this shape."""
    height, width = shape[:2]
    return nodes.repeat(stride, axis=0)[:height].repeat(stride, axis=1)[:, :width]


def cannot_tell(scene: Scene) -> Array:
    """Mark the flat, clipped and transparent pixels. Each block is judged by its middle row."""
    height, width = scene.shape
    rows = np.minimum(np.arange(0, height, BLOCK) + BLOCK // 2, height - 1)
    is_telling = np.zeros((len(rows), width), bool)
    for levels, valid in zip(scene.levels, scene.valid, strict=True):
        middle = levels[rows]
        differs = middle != levels[rows - 1]
        differs |= middle != np.roll(middle, 1, axis=1)
        differs |= middle != np.roll(middle, -1, axis=1)
        is_counted = (middle > 0) & (middle < scene.top)
        if valid is not None:
            is_counted &= valid[rows]
        is_telling |= differs & is_counted
    by_block = np.pad(is_telling, [(0, 0), (0, -width % BLOCK)]).view(np.uint64)  # a block's eight as one number
    return enlarge(by_block == 0, BLOCK, scene.shape)
