"""Code each pixel by its level and by how much it can say, and sample the image in blocks."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cefor.arrays import Array, strips

BLOCK = 8
MOST_CELLS = 50_000  # the search reads one block per cell; larger images get larger cells
ACTIVITIES = (1, 5, 10)  # a pixel's summed distance to four neighbours, from which it is of class 1, 2 and 3; 0 is flat
WIDTHS = (0.8, 1.4, 2.5)  # levels over which the local histogram is flat, in classes 1 and up
CLASSES = len(WIDTHS) + 1


@dataclass(frozen=True)
class Scene:
    """An image ready for localization."""

    levels: list[Array]  # per channel (height, width)
    valid: list[Array | None]  # per channel, the pixels that count
    top: int
    cell: int  # pixels from one sampled block to the next
    origin: tuple[int, int]  # of the block grid, which follows an earlier JPEG's

    def blocks(self, plane: Array) -> Array:
        """`(rows, columns, 64)` sampled blocks of a plane."""
        plane = plane[self.origin[0] :, self.origin[1] :]
        rows, columns = plane.shape[0] // self.cell, plane.shape[1] // self.cell
        cells = plane[: rows * self.cell, : columns * self.cell].reshape(rows, self.cell, columns, self.cell)
        return cells[:, :BLOCK, :, :BLOCK].transpose(0, 2, 1, 3).reshape(rows, columns, BLOCK * BLOCK)

    def in_whole_cells(self, side: int) -> "Scene":
        """The same with cells that are a multiple of `side` pixels."""
        return replace(self, cell=-(-self.cell // side) * side)

    @cached_property
    def codes(self) -> list[Array]:
        """Per channel, class · (top + 1) + level; 0 for a pixel that is clipped or left out."""
        return [_encode(plane, mask, self.top) for plane, mask in zip(self.levels, self.valid, strict=True)]

    @cached_property
    def sampled_levels(self) -> list[Array]:
        return [self.blocks(levels) for levels in self.levels]


def _encode(levels: Array, valid: Array | None, top: int) -> Array:
    height = len(levels)
    codes = np.empty(levels.shape, np.uint16 if CLASSES * (top + 1) <= 65536 else np.uint32)
    for strip in strips(levels):
        rows = levels[max(strip.start - 1, 0) : strip.stop + 1].astype(np.int16 if top < 4096 else np.int32)
        padded = np.pad(rows, [(int(strip.start == 0), int(strip.stop >= height)), (1, 1)], "edge")
        across, down = np.abs(np.diff(padded[1:-1], axis=1)), np.abs(np.diff(padded[:, 1:-1], axis=0))
        activity = across[:, 1:] + across[:, :-1] + down[1:] + down[:-1]
        own, (first, second, third) = padded[1:-1, 1:-1], ((activity >= least).view(np.uint8) for least in ACTIVITIES)
        counts = (own > 0) & (own < top) if valid is None else (own > 0) & (own < top) & valid[strip]
        codes[strip] = ((first + second + third) * codes.dtype.type(top + 1) + own.astype(codes.dtype)) * counts
    return codes


def prepare(levels: list[Array], valid: list[Array | None], top: int, origin: tuple[int, int] = (0, 0)) -> Scene:
    """The scene of an image's channels."""
    cell = BLOCK * int(np.ceil(np.sqrt(levels[0].size / MOST_CELLS) / BLOCK))
    return Scene(levels, valid, top, cell, origin)


def count(codes: Array, top: int) -> Array:
    """`(CLASSES, top + 1)` histogram of codes."""
    counts = np.bincount(codes.ravel(), minlength=CLASSES * (top + 1)).reshape(CLASSES, top + 1)
    counts[0, 0] = 0
    return counts


def window_means(values: Array, block: int, stride: int) -> Array:
    """The mean over a `block` × `block` window around each `stride` × `stride` node."""
    for axis in 0, 1:
        size = values.shape[axis]
        starts = np.arange(0, size, stride)
        if block == stride and axis == 0:  # `reduceat` is many times slower down the rows
            sums = np.array([values[start : start + stride].sum(axis=0, dtype=np.float32) for start in starts])
            counts = np.diff(starts, append=size)
        elif block == stride:
            sums, counts = np.add.reduceat(values, starts, axis, np.float32), np.diff(starts, append=size)
        else:
            low = np.clip(starts + (stride - block) // 2, 0, size - 1)
            high = np.clip(starts + (stride - block) // 2 + block, low + 1, size)
            running = np.insert(np.cumsum(values, axis, np.float32), 0, 0, axis)
            sums, counts = running.take(high, axis) - running.take(low, axis), high - low
        values = sums / np.expand_dims(counts, 1 - axis).astype(np.float32)
    return values


def enlarge(nodes: Array, stride: int, shape: tuple[int, ...]) -> Array:
    """Node values on the pixel grid."""
    return np.repeat(np.repeat(nodes, stride, axis=0)[: shape[0]], stride, axis=1)[:, : shape[1]]


def cannot_tell(scene: Scene) -> Array:
    """`(height, width)` True in flat, clipped and transparent areas. Judged by one row of pixels in each block."""
    height, width = scene.levels[0].shape
    rows = np.minimum(np.arange(0, height, BLOCK) + BLOCK // 2, height - 1)
    textured = np.zeros((len(rows), width), bool)
    for levels, valid in zip(scene.levels, scene.valid, strict=True):
        own = levels[rows]
        differs = (own != levels[rows - 1]) | (own != np.roll(own, 1, axis=1)) | (own != np.roll(own, -1, axis=1))
        textured |= differs & (own > 0) & (own < scene.top) & (True if valid is None else valid[rows])
    in_blocks = np.pad(textured, [(0, 0), (0, -width % BLOCK)]).view(np.uint64)  # the eight of a block in one number
    return enlarge(in_blocks == 0, BLOCK, (height, width))
