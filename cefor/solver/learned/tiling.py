"""A picture in tiles, so that the scorer can be asked about the whole of it or any part."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np

from cefor.arrays import Array
from cefor.solver.learned.features import PLANES, context, landmarks, ripples
from cefor.solver.learned.likelihood import LearnedLikelihood
from cefor.solver.learned.network import BATCH, Picture, quick_terms, terms
from cefor.solver.learned.patches import CELL
from cefor.solver.learned.score import Score, score
from cefor.solver.learned.tally import STRATA, tally

FEW_TILES, TILES = 24, 108  # in a small and in a large picture; each costs one pass of the scorer
LEAST_SIDE, USUAL_SIDE = 5, 12  # cells; a smaller tile than the usual holds too little, except at the best qualities
TEXTURED = slice(STRATA - 2, STRATA)  # of a tally's rows: single pixels whose surroundings span several levels
SAMPLED_ROWS = 16  # cells; a sample of a picture is taken in bands of this height
PLANES_OF_A_PART = 4  # a part of the picture is read on the channels and luma only


def split_evenly(cells: int, parts: int) -> Array:
    """The part to which each of so many cells in a row belongs."""
    return np.arange(cells) * parts // max(cells, 1)


class Tiling:
    """Tallies each tile once. The whole picture, or any set of tiles, can then be scored.

    Parameters
    ----------
    channels
        The picture's one or three 8-bit channels, starting on its block grid if it has one.
    derived
        Of a colour picture: luma, and perhaps value and lightness, by name and in that order.
    table
        The luma quantisation steps, if the file is a JPEG.
    valid
        The pixels that count, or None for all.
    target
        The one of `TARGETS` on which a curve is sought in parts of the picture.
    is_tiled
        False where no region will be sought, so that tiles need not be tallied apart.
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
        self.channels, self.target, self._is_tiled = channels, target, is_tiled
        self.planes = [*PLANES[:3], *derived] if len(channels) == 3 else ["green"]
        self._sources: list[int | Array] = [*range(len(channels)), *derived.values()]
        self._context, self._landmarks = context(channels, table), landmarks(table)

        rows, columns = (extent // CELL for extent in channels[0].shape)
        self.counted = np.ones((rows, columns), bool) if valid is None else self.whole_cells(valid)
        side = max(LEAST_SIDE, (rows * columns / TILES) ** 0.5, min(USUAL_SIDE, (rows * columns / FEW_TILES) ** 0.5))
        self.shape = max(round(rows / side), 1), max(round(columns / side), 1)
        self.tile_of = split_evenly(rows, self.shape[0])[:, None] * self.shape[1] + split_evenly(columns, self.shape[1])

    def whole_cells(self, mask: Array) -> Array:
        """The cells that lie wholly in a mask of pixels."""
        rows, columns = (extent // CELL for extent in mask.shape)
        in_rows = mask[: rows * CELL, : columns * CELL].reshape(rows, CELL, -1).all(axis=1)
        return np.asarray(in_rows.reshape(rows, columns, CELL).all(axis=2))

    def _tally(self, sets: Array, count: int, planes: int = PLANES_OF_A_PART) -> Array:
        sums = tally(self.channels, self._sources[:planes], np.where(self.counted, sets, -1))
        return sums if len(sums) == count else np.pad(sums, [(0, count - len(sums))] + [(0, 0)] * 4)

    @cached_property
    def _tallies(self) -> Array:
        return self._tally(self.tile_of, self.shape[0] * self.shape[1], len(self.planes))

    @cached_property
    def _whole(self) -> Array:
        if self._is_tiled:
            return np.asarray(self._tallies.sum(axis=0))
        return self._tally(np.zeros_like(self.tile_of), 1, len(self.planes))[0]

    def _picture(self, planes: int) -> Picture:
        return Picture([PLANES.index(name) for name in self.planes[:planes]], self._context, self._landmarks)

    def _place(self, target: str | None) -> int:
        """Of a target among the network's terms."""
        return ["channels", *self.planes].index(target or self.target)

    def _as_one(self, tallies: Array) -> Array:
        """The tallies are added, and not their terms: what misleads the scorer in one part does so in all."""
        return np.asarray(terms(ripples(tallies[None]), self._picture(len(tallies)))[0])

    @cached_property
    def _terms(self) -> Array:
        return self._as_one(self._whole)

    @cached_property
    def score(self) -> Score:
        """Of the whole picture, on every target."""
        targets = ["channels", *self.planes] if len(self.channels) == 3 else ["channels"]
        return score(dict(zip(targets, self._terms, strict=False)))

    def criterion(self, tiles: Array | None = None, target: str | None = None) -> LearnedLikelihood:
        """For a mask of tiles, or all."""
        if tiles is None:
            return LearnedLikelihood(self._terms[self._place(target)])
        return self._of_a_part(np.tensordot(tiles.ravel().astype(np.float32), self._tallies, 1), target)

    def _planes_for(self, target: str | None) -> int:
        return PLANES_OF_A_PART if self._place(target) <= PLANES_OF_A_PART else len(self.planes)

    def _of_a_part(self, tallies: Array, target: str | None) -> LearnedLikelihood:
        return LearnedLikelihood(self._as_one(tallies[: self._planes_for(target)])[self._place(target)])

    def of_cells(self, cells: Array, target: str | None = None) -> LearnedLikelihood:
        """For a mask of cells. Its pixels are read again."""
        return self._of_a_part(self._tally(np.where(cells, 0, -1), 1, self._planes_for(target))[0], target)

    def by_rows(self, count: int, target: str) -> Callable[[Array], LearnedLikelihood]:
        """A function from a mask of so many bands of rows to their criterion."""
        if self.shape[0] >= count:
            band = split_evenly(self.shape[0], count)
            return lambda chosen: self.criterion(np.broadcast_to(chosen[band][:, None], self.shape), target)
        bands = np.broadcast_to(split_evenly(len(self.counted), count)[:, None], self.counted.shape)
        tallies = self._tally(bands, count, self._planes_for(target))
        return lambda chosen: self._of_a_part(tallies[chosen].sum(axis=0), target)

    def _with_luma(self, terms_by_target: Array) -> Array:
        """`(2, count, 2, BANDS, 256)` the terms on the target, and those on luma, which are 0 in a grey picture."""
        own = terms_by_target[:, self._place(None)]
        return np.array([own, terms_by_target[:, self._place("luma")] if "luma" in self.planes else 0 * own])

    @cached_property
    def tile_terms(self) -> Array:
        """`(2, rows, columns, 2, BANDS, 256)` the terms of each tile by itself: on the target, and on luma."""
        picture, each = self._picture(PLANES_OF_A_PART), []
        for start in range(0, len(self._tallies), BATCH):
            each.append(quick_terms(ripples(self._tallies[start : start + BATCH, :PLANES_OF_A_PART]), picture))
        both = self._with_luma(np.concatenate(each))
        return both.reshape(2, *self.shape, *both.shape[2:])

    def terms_of_sets(self, sets: Array, count: int) -> Array:
        """The same for sets of cells that are numbered from 0, each read as one: `(2, count, 2, BANDS, 256)`."""
        tallies = self._tally(sets, count)
        return self._with_luma(terms(ripples(tallies), self._picture(PLANES_OF_A_PART)))

    def histogram(self, plane: str) -> Array:
        """Of the pixels that were read."""
        return np.asarray(np.rint(self._whole[self.planes.index(plane), 0, :STRATA].sum(axis=0)), np.int64)

    def shows_gaps(self, plane: str) -> bool:
        """Compression never empties a level in textured areas, so such a gap was made after it."""
        textured = self._whole[self.planes.index(plane), 0, TEXTURED].sum(axis=0)
        reach = np.lib.stride_tricks.sliding_window_view(textured, 3).max(axis=1)
        return bool((np.minimum(reach[:-4], reach[4:]) > 25 + 30 * textured[3:-3]).any())


def sampled_rows(shape: tuple[int, ...], most_pixels: float) -> Array:
    """The rows of a large picture that are read: evenly spread bands, each a whole number of cells high."""
    band = np.arange(shape[0]) // (SAMPLED_ROWS * CELL)
    share = max(most_pixels / (shape[0] * shape[1]), 1 / (band[-1] + 1))  # a very wide picture still gets one band
    return np.flatnonzero(np.floor((band + 1) * share + 0.5) > np.floor(band * share + 0.5))
