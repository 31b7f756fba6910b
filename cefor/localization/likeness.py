"""What cells look like, so that those which look alike can be compared."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cefor.arrays import Array
from cefor.localization.pixels import Scene

LEVEL_BIN, COLOUR_BIN, TEXTURE_BIN = 32.0, 4.0, 0.5  # 8-bit levels, levels, and the natural log of roughness


def _matched(first: Array, second: Array, values: list[Array]) -> tuple[Array, Array]:
    """As many cells from each of two sets as share the whole parts of all `values`."""
    keys = np.zeros(first.size, np.int64)
    for value in values:
        keys = keys * 1024 + np.floor(value).astype(np.int64).ravel() + 512
    bins = np.unique(keys, return_inverse=True)[1]
    counts = [np.bincount(bins[side.ravel()], minlength=bins.max() + 1) for side in (first, second)]
    shared, chance = np.minimum(*counts), np.random.default_rng(0).random(first.size)
    one, other = (
        side & (chance * count[bins] < shared[bins]).reshape(side.shape)
        for side, count in zip((first, second), counts, strict=True)
    )
    return one, other


@dataclass(frozen=True)
class Looks:
    """What each cell of a scene looks like."""

    scene: Scene

    @cached_property
    def _means(self) -> Array:
        return np.array([blocks.mean(axis=2, dtype=np.float32) for blocks in self.scene.sampled_levels]) * (
            255 / self.scene.top
        )

    @cached_property
    def colour(self) -> Array:
        """`(channels − 1, rows, columns)` differences from the middle channel."""
        middle = len(self._means) // 2
        return np.delete(self._means - self._means[middle], middle, axis=0)

    @cached_property
    def texture(self) -> Array:
        blocks = self.scene.sampled_levels[len(self._means) // 2].astype(np.float32)
        across = np.abs(np.diff(blocks.reshape(*blocks.shape[:2], 8, 8), axis=3)).mean(axis=(2, 3))
        down = np.abs(blocks[..., 8:] - blocks[..., :-8]).mean(axis=2)
        return np.log((across + down) * (127.5 / self.scene.top) + 0.3)

    def matched(self, first: Array, second: Array, by_colour: bool = True) -> tuple[Array, Array]:
        """As many cells from each of two sets as look alike, bin by bin."""
        values = [self.texture / TEXTURE_BIN]
        if by_colour:
            values += [self._means[len(self._means) // 2] / LEVEL_BIN, *(self.colour / COLOUR_BIN + 0.5)]
        return _matched(first, second, values)
