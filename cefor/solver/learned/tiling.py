"""Hold a picture as tiles, so that the scorer can be asked about the whole of it or about any part.

A *cell* is a square of 16 pixels, and a *tile* is a rectangle of cells. Each tile is tallied once. The tallies of any
set of tiles can then be added up and shown to the network, without reading a pixel again.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cefor.arrays import Array, strips
from cefor.solver.learned.features import PLANES, context, landmarks, ripples
from cefor.solver.learned.likelihood import LearnedLikelihood
from cefor.solver.learned.network import BATCH, Picture, quick_terms, terms
from cefor.solver.learned.patches import CELL
from cefor.solver.learned.score import Score, score
from cefor.solver.learned.tally import STRATA, tally, textured_pixels
from cefor.threads import map_pieces

MOST_TILES = 108  # each costs one pass of the network
FEWEST_TILES = 24  # in a small picture, as far as `LEAST_SIDE` allows
USUAL_SIDE = 12  # cells; a smaller tile holds too little evidence, except at the best qualities
LEAST_SIDE = 5
SAMPLED_ROWS = 16  # cells; a sample of a large picture is taken in bands of this height
PLANES_OF_A_PART = 4  # a part of the picture is read on the channels and luma only


def split_evenly(cells: int, parts: int) -> Array:
    """Split a row of so many cells into nearly equal parts, and return the part that each cell belongs to."""
    return np.arange(cells) * parts // max(cells, 1)


def _tile_grid(rows: int, columns: int) -> tuple[int, int]:
    """Return the rows and columns of tiles for a picture with so many rows and columns of cells."""
    cells = rows * columns
    side = min(USUAL_SIDE, math.sqrt(cells / FEWEST_TILES))
    side = max(side, math.sqrt(cells / MOST_TILES), LEAST_SIDE)
    return max(round(rows / side), 1), max(round(columns / side), 1)


class Tiling:
    """A picture whose parts can be scored.

    Parameters
    ----------
    channels
        The picture's one or three 8-bit channels, starting on its block grid if it has one.
    derived
        The further planes of a colour picture by name: luma, and perhaps value and lightness, in that order.
    table
        The luma quantisation steps, if the file is a JPEG.
    valid
        The pixels that count, or None for all.
    target
        The one of `TARGETS` on which a curve is sought, unless a call names another.
    is_tiled
        False where no region will be sought, so that the tiles need not be tallied apart.

    Attributes
    ----------
    counted
        Marks the cells whose pixels all count.
    shape
        The rows and columns of tiles.
    tile_of
        The number of each cell's tile.
    """

    def __init__(
        self,
        channels: Sequence[Array],
        derived: Mapping[str, Array],
        table: Sequence[int] | None = None,
        valid: Array | None = None,
        target: str = "channels",
        is_tiled: bool = True,
    ) -> None:
        self.channels = channels
        self.target = target
        self.planes = [*PLANES[:3], *derived] if len(channels) == 3 else ["green"]
        self._is_tiled = is_tiled
        self._sources: list[int | Array] = [*range(len(channels)), *derived.values()]

        rows, columns = (extent // CELL for extent in channels[0].shape)
        self.counted = np.ones((rows, columns), bool) if valid is None else self.whole_cells(valid)
        self._context = context(channels, table, self.counted)
        self._landmarks = landmarks(table)
        self.shape = _tile_grid(rows, columns)
        tile_rows = split_evenly(rows, self.shape[0])
        tile_columns = split_evenly(columns, self.shape[1])
        self.tile_of = tile_rows[:, None] * self.shape[1] + tile_columns

    def whole_cells(self, mask: Array) -> Array:
        """Mark the cells that lie wholly inside a mask of pixels."""
        rows, columns = (extent // CELL for extent in mask.shape)
        in_all_rows = mask[: rows * CELL, : columns * CELL].reshape(rows, CELL, -1).all(axis=1)
        return np.asarray(in_all_rows.reshape(rows, columns, CELL).all(axis=2))

    def _tally(self, sets: Array, count: int, plane_count: int) -> Array:
        """Tally the first planes for `count` sets of cells. A set without cells gets zeros."""
        sums = tally(self.channels, self._sources[:plane_count], np.where(self.counted, sets, -1))
        if len(sums) < count:
            sums = np.pad(sums, [(0, count - len(sums))] + [(0, 0)] * 4)
        return sums

    @cached_property
    def _tile_tallies(self) -> Array:
        return self._tally(self.tile_of, math.prod(self.shape), len(self.planes))

    def _tally_of_sets(self, sets: Array, count: int, plane_count: int) -> Array:
        """Do as `_tally`, but read only the pixels of the tiles that lie in more than one set."""
        if not self._is_tiled:
            return self._tally(sets, count, plane_count)
        cells_by_tile = np.zeros((math.prod(self.shape), count + 1), int)  # the last column is for the set -1
        np.add.at(cells_by_tile, (self.tile_of, sets), 1)
        is_in_one_set = np.count_nonzero(cells_by_tile, axis=1) == 1

        sums = self._tally(np.where(is_in_one_set[self.tile_of], -1, sets), count, plane_count)
        for tile, number in np.argwhere(cells_by_tile[:, :count] * is_in_one_set[:, None]):
            sums[number] += self._tile_tallies[tile, :plane_count]
        return sums

    @cached_property
    def _whole_tally(self) -> Array:
        if self._is_tiled:
            return self._tile_tallies.sum(axis=0)
        return self._tally(np.zeros_like(self.tile_of), 1, len(self.planes))[0]

    def _picture(self, plane_count: int) -> Picture:
        """Return what the network is told besides the ripples of the first planes."""
        return Picture([PLANES.index(name) for name in self.planes[:plane_count]], self._context, self._landmarks)

    def _index_of(self, target: str | None) -> int:
        """Return the place of a target, or of the default one, among the network's terms."""
        return ["channels", *self.planes].index(target or self.target)

    def _planes_needed(self, target: str | None) -> int:
        """Return how many planes must be read to judge a part of the picture on this target."""
        return PLANES_OF_A_PART if self._index_of(target) <= PLANES_OF_A_PART else len(self.planes)

    def _terms_of(self, one_tally: Array) -> Array:
        """Return the `(targets, 2, BANDS, 256)` terms for one tally.

        Parts are always joined by adding their tallies, and never their terms. What misleads the network in one part
        misleads it in all, so a sum of terms would be far too sure.
        """
        return terms(ripples(one_tally[None]), self._picture(len(one_tally)))[0]

    @cached_property
    def _whole_terms(self) -> Array:
        return self._terms_of(self._whole_tally)

    def _criterion_of(self, one_tally: Array, target: str | None) -> LearnedLikelihood:
        by_target = self._terms_of(one_tally[: self._planes_needed(target)])
        return LearnedLikelihood(by_target[self._index_of(target)])

    @cached_property
    def score(self) -> Score:
        """The score of the whole picture, on every target."""
        targets = ["channels", *self.planes] if len(self.channels) == 3 else ["channels"]
        return score(dict(zip(targets, self._whole_terms, strict=False)))

    def criterion(self, tiles: Array | None = None, target: str | None = None) -> LearnedLikelihood:
        """Return the likelihood for a mask of tiles, or for the whole picture."""
        if tiles is None:
            return LearnedLikelihood(self._whole_terms[self._index_of(target)])
        summed = np.tensordot(tiles.ravel().astype(np.float32), self._tile_tallies, 1)
        return self._criterion_of(summed, target)

    def of_cells(self, cells: Array, target: str | None = None) -> LearnedLikelihood:
        """Return the likelihood for a mask of cells."""
        tallies = self._tally_of_sets(np.where(cells, 0, -1), 1, self._planes_needed(target))
        return self._criterion_of(tallies[0], target)

    def by_rows(self, count: int, target: str) -> Callable[[Array], LearnedLikelihood]:
        """Cut the picture into `count` horizontal bands, and return a function from a mask of them to a likelihood."""
        if self.shape[0] >= count:
            band_of_tile = np.broadcast_to(split_evenly(self.shape[0], count)[:, None], self.shape)
            return lambda chosen: self.criterion(chosen[band_of_tile], target)
        # There are fewer rows of tiles than bands, so the bands cut through tiles.
        band_of_cell = np.broadcast_to(split_evenly(len(self.counted), count)[:, None], self.counted.shape)
        return lambda chosen: self.of_cells(chosen[band_of_cell], target)

    def _on_target_and_luma(self, by_target: Array) -> Array:
        """Pick `(2, count, 2, BANDS, 256)` terms: those on the target, and those on luma, which are 0 if it is grey."""
        on_target = by_target[:, self._index_of(None)]
        on_luma = by_target[:, self._index_of("luma")] if "luma" in self.planes else np.zeros_like(on_target)
        return np.array([on_target, on_luma])

    @cached_property
    def tile_terms(self) -> Array:
        """The `(2, rows, columns, 2, BANDS, 256)` terms of each tile by itself: on the target, and on luma."""
        picture = self._picture(PLANES_OF_A_PART)
        tallies = self._tile_tallies[:, :PLANES_OF_A_PART]

        def terms_from(start: int) -> Array:
            return quick_terms(ripples(tallies[start : start + BATCH]), picture)

        batches = list(map_pieces(terms_from, range(0, len(tallies), BATCH)))
        both = self._on_target_and_luma(np.concatenate(batches))
        return both.reshape(2, *self.shape, *both.shape[2:])

    def terms_of_sets(self, sets: Array, count: int) -> Array:
        """Return the `(2, count, 2, BANDS, 256)` terms of numbered sets of cells: on the target, and on luma."""
        tallies = self._tally_of_sets(sets, count, PLANES_OF_A_PART)
        return self._on_target_and_luma(terms(ripples(tallies), self._picture(PLANES_OF_A_PART)))

    def histogram(self, plane: str) -> Array:
        """Return the histogram of the pixels that were read."""
        by_stratum = self._whole_tally[self.planes.index(plane), 0, :STRATA]
        return np.rint(by_stratum.sum(axis=0)).astype(np.int64)

    @cached_property
    def _is_textured(self) -> Array:
        """Mark the textured pixels of the cells that count. The mask ends with the last whole cell."""
        is_counted = self.counted.repeat(CELL, axis=0).repeat(CELL, axis=1)
        height, width = is_counted.shape
        return is_counted & textured_pixels(self.channels)[:height, :width]

    def shows_gaps(self, plane: str) -> bool:
        """Tell whether some level is nearly empty in textured areas, with well-filled levels on both sides.

        Compression never empties a level there, so such a gap was made after it.
        """
        source = self._sources[self.planes.index(plane)]
        height, width = self._is_textured.shape
        levels = (self.channels[source] if isinstance(source, int) else source)[:height, :width]
        textured = np.zeros(256, np.int64)
        for rows in strips(levels):
            textured += np.bincount(levels[rows][self._is_textured[rows]], minlength=256)
        fullest_of_three = sliding_window_view(textured, 3).max(axis=1)
        on_both_sides = np.minimum(fullest_of_three[:-4], fullest_of_three[4:])
        return bool((on_both_sides > 25 + 30 * textured[3:-3]).any())


def sampled_rows(shape: tuple[int, ...], most_pixels: float) -> Array:
    """Return the rows to read of a large picture: evenly spread bands, each a whole number of cells high."""
    band_of_row = np.arange(shape[0]) // (SAMPLED_ROWS * CELL)
    band_count = band_of_row[-1] + 1
    share = max(most_pixels / (shape[0] * shape[1]), 1 / band_count)  # a very wide picture still gets one band
    taken_before = np.floor(band_of_row * share + 0.5)
    taken_after = np.floor((band_of_row + 1) * share + 0.5)
    return np.flatnonzero(taken_after > taken_before)
