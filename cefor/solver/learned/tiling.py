"""A picture in tiles, so that the scorer can be asked about the whole of it or any part."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np

from cefor.arrays import Array
from cefor.solver.learned.features import SLOTS, context, describe, ripples
from cefor.solver.learned.likelihood import LearnedLikelihood
from cefor.solver.learned.network import BATCH, rough_terms, terms
from cefor.solver.learned.patches import CELL
from cefor.solver.learned.tally import STRATA, tally

FEW_TILES, TILES = 24, 54  # in a small and in a large picture; each costs one pass of the scorer
LEAST_SIDE, USUAL_SIDE = 5, 12  # cells; a smaller tile than the usual holds too little, except at the best qualities
TEXTURED = slice(STRATA - 2, STRATA)  # of a tally's rows: single pixels whose surroundings span several levels
SAMPLED_ROWS = 8  # cells; a sample of a picture is taken in bands of this height


def split_evenly(cells: int, parts: int) -> Array:
    """The part to which each of so many cells in a row belongs."""
    return np.arange(cells) * parts // max(cells, 1)


class Tiling:
    """Tallies each tile once. Any set of tiles can then be scored, on all the planes or on some.

    Parameters
    ----------
    channels
        The picture's one or three 8-bit channels, starting on its block grid if it has one.
    planes
        By name, each the index of a channel or an array like them.
    valid
        The pixels that count, or None for all.
    most_pixels
        A larger picture is read in evenly spread bands. With such a limit, tiles are tallied only when asked for.
    """

    def __init__(
        self,
        channels: Sequence[Array],
        planes: Mapping[str, int | Array],
        valid: Array | None = None,
        most_pixels: float = np.inf,
    ) -> None:
        self.channels, self.planes = channels, dict(planes)
        rows, columns = (extent // CELL for extent in channels[0].shape)
        self.counted = np.ones((rows, columns), bool) if valid is None else self.whole_cells(valid)
        if (share := most_pixels / (np.count_nonzero(self.counted) * CELL**2 + 1)) < 1:
            band = np.arange(rows) // SAMPLED_ROWS
            share = max(share, 1 / (band[-1] + 1))  # a very wide picture still gets one band
            self.counted &= (np.floor((band + 1) * share + 0.5) > np.floor(band * share + 0.5))[:, None]
        side = max(LEAST_SIDE, (rows * columns / TILES) ** 0.5, min(USUAL_SIDE, (rows * columns / FEW_TILES) ** 0.5))
        self.shape = max(round(rows / side), 1), max(round(columns / side), 1)
        self.tile_of = split_evenly(rows, self.shape[0])[:, None] * self.shape[1] + split_evenly(columns, self.shape[1])
        self._descriptors, self._is_tiled = describe(channels), most_pixels == np.inf

    def whole_cells(self, mask: Array) -> Array:
        """The cells that lie wholly in a mask of pixels."""
        rows, columns = (extent // CELL for extent in mask.shape)
        in_rows = mask[: rows * CELL, : columns * CELL].reshape(rows, CELL, -1).all(axis=1)
        return np.asarray(in_rows.reshape(rows, columns, CELL).all(axis=2))

    def _tally(self, sets: Array, count: int) -> Array:
        sums = tally(self.channels, list(self.planes.values()), np.where(self.counted, sets, -1))
        return sums if len(sums) == count else np.pad(sums, [(0, count - len(sums))] + [(0, 0)] * 4)

    @cached_property
    def _tallies(self) -> Array:
        return self._tally(self.tile_of, self.shape[0] * self.shape[1])

    @cached_property
    def _whole(self) -> Array:
        if self._is_tiled:
            return np.asarray(self._tallies.sum(axis=0))
        return self._tally(np.zeros_like(self.tile_of), 1)[0]

    def _inputs(self, tallies: Array, names: Sequence[str] | None) -> tuple[Array, list[int], Array]:
        chosen = list(self.planes if names is None else names)
        shown = tallies[:, [list(self.planes).index(name) for name in chosen]]
        slots = [SLOTS.get(name, SLOTS["green"]) for name in chosen]
        return ripples(shown), slots, context(self._descriptors, chosen)

    def _pooled(self, tallies: Array, names: Sequence[str] | None) -> LearnedLikelihood:
        """The tallies are added, and not their terms: what misleads the scorer in one part does so in all."""
        return LearnedLikelihood(terms(*self._inputs(tallies[None], names))[0])

    def criterion(self, tiles: Array | None = None, names: Sequence[str] | None = None) -> LearnedLikelihood:
        """For a mask of tiles, or all, on the named planes, or all."""
        if tiles is None:
            return self._pooled(self._whole, names)
        return self._pooled(np.tensordot(tiles.ravel().astype(np.float32), self._tallies, 1), names)

    def of_cells(self, cells: Array, names: Sequence[str] | None = None) -> LearnedLikelihood:
        """For a mask of cells. Its pixels are read again."""
        return self._pooled(self._tally(np.where(cells, 0, -1), 1)[0], names)

    def by_rows(self, count: int, names: Sequence[str]) -> Callable[[Array], LearnedLikelihood]:
        """A function from a mask of so many bands of rows to their criterion."""
        if self.shape[0] >= count:
            band = split_evenly(self.shape[0], count)
            return lambda chosen: self.criterion(np.broadcast_to(chosen[band][:, None], self.shape), names)
        tallies = self._tally(
            np.broadcast_to(split_evenly(len(self.counted), count)[:, None], self.counted.shape), count
        )
        return lambda chosen: self._pooled(tallies[chosen].sum(axis=0), names)

    def _each(self, tallies: Array) -> Array:
        batches = (tallies[start : start + BATCH] for start in range(0, len(tallies), BATCH))
        return np.concatenate([rough_terms(*self._inputs(batch, None)) for batch in batches])

    @cached_property
    def tile_terms(self) -> Array:
        """`(rows, columns, 2, BANDS, 256)` the scorer's terms for each tile by itself. They add up."""
        each = self._each(self._tallies)
        return each.reshape(*self.shape, *each.shape[1:])

    def terms_of_tiles(self, masks: Sequence[Array]) -> Array:
        """The same for some masks of tiles, each read as one."""
        pooled = [self._tallies[tiles.ravel()].sum(axis=0) for tiles in masks]
        return self._each(np.array(pooled)) if pooled else np.empty(0)

    def terms_of_sets(self, sets: Array) -> Array:
        """The same for other sets of cells, which are numbered from 0."""
        return self._each(self._tally(sets, int(sets.max()) + 1))

    def shows_gaps(self, name: str) -> bool:
        """Compression never empties a level in textured areas, so such a gap was made after it."""
        textured = self._whole[list(self.planes).index(name), 0, TEXTURED].sum(axis=0)
        reach = np.lib.stride_tricks.sliding_window_view(textured, 3).max(axis=1)
        return bool((np.minimum(reach[:-4], reach[4:]) > 25 + 30 * textured[3:-3]).any())
