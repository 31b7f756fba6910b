"""Describe what cells look like, so that those which look alike can be compared."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cefor.arrays import Array
from cefor.localization.pixels import BLOCK, Scene

# Cells look alike if they fall into the same bins of these widths.
LEVEL_BIN = 32.0  # 8-bit levels
COLOUR_BIN = 4.0  # 8-bit levels between channels
TEXTURE_BIN = 0.5  # of the natural logarithm of the mean step between neighbours


def _balanced(first: Array, second: Array, coordinates: list[Array]) -> tuple[Array, Array]:
    """Thin out two sets of cells at random until both have about equally many in each bin.

    A cell's bin is given by the whole parts of its `coordinates`.
    """
    keys = np.zeros(first.shape, np.int64)
    for coordinate in coordinates:
        keys = keys * 1024 + np.floor(coordinate).astype(np.int64) + 512
    distinct, bins = np.unique(keys, return_inverse=True)
    bins = bins.reshape(first.shape)
    in_first = np.bincount(bins[first], minlength=len(distinct))[bins]
    in_second = np.bincount(bins[second], minlength=len(distinct))[bins]
    wanted = np.minimum(in_first, in_second)
    lots = np.random.default_rng(0).random(first.shape)
    return first & (lots * in_first < wanted), second & (lots * in_second < wanted)


@dataclass(frozen=True)
class Looks:
    """The level, colour and texture of each cell of a scene, on the scale of 8 bits."""

    scene: Scene

    @cached_property
    def _means(self) -> Array:
        means = [self.scene.blocks(levels).mean(axis=2, dtype=np.float32) for levels in self.scene.levels]
        return np.array(means) * (255 / self.scene.top)

    @cached_property
    def colour(self) -> Array:
        """The `(channels − 1, rows, columns)` differences of the other channels from green."""
        green = self.scene.green
        return np.delete(self._means - self._means[green], green, axis=0)

    @cached_property
    def texture(self) -> Array:
        """The logarithm of the mean step between neighbouring pixels."""
        blocks = self.scene.blocks(self.scene.levels[self.scene.green]).astype(np.float32)
        squares = blocks.reshape(*blocks.shape[:2], BLOCK, BLOCK)
        across = np.abs(np.diff(squares, axis=3)).mean(axis=(2, 3))
        down = np.abs(np.diff(squares, axis=2)).mean(axis=(2, 3))
        return np.log((across + down) * (255 / 2 / self.scene.top) + 0.3)

    def matched_in_texture(self, first: Array, second: Array) -> tuple[Array, Array]:
        """Choose cells from each of two sets, such that both choices have the same spread of textures."""
        return _balanced(first, second, [self.texture / TEXTURE_BIN])

    def matched(self, first: Array, second: Array) -> tuple[Array, Array]:
        """Choose cells from each of two sets, such that both choices are alike in texture, level and colour."""
        level = self._means[self.scene.green] / LEVEL_BIN
        colour = self.colour / COLOUR_BIN + 0.5  # grey lies in the middle of a bin
        return _balanced(first, second, [self.texture / TEXTURE_BIN, level, *colour])
