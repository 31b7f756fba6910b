"""Find the panels of a figure or a collage, by the plain gutters between them.

The figure is cut along every line that has only the gutter's colour, and so is each piece, until none can be cut.
Pieces that are too small or too empty to be a picture, such as letters and charts, are left out. The
cutting is tried with several gutter colours and tolerances, and the way that gives the most visible edges wins.

A box is `(x, y, width, height)`. *Ink* is any pixel that differs from the gutter's colour.
"""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, compress

import numpy as np

from cefor.arrays import Array, strips
from cefor.images.raster import Raster
from cefor.settings import Box

Colour = tuple[int, ...]

# The mean levels by which a gutter may depart from its colour: in an exact file, and after light and heavy compression.
TOLERANCES = (0.0, 2.5, 7.0)
NEARLY = 8  # a colour within this many levels of white or black counts as that
PROBES = 48  # this many pixels of a line tell whether it may be plain
MOST_COLOURS = 3  # this many colours are tried as the gutter's
LEAST_SIDE, LEAST_AREA = 16, 2500  # the smallest panel, in pixels; a blot's strip is narrow but long
SMALLEST_SHARE = 0.02  # a piece that is no full rectangle needs this share of the largest panel's area
LEAST_FILL = 0.35  # a picture has at least this share of ink; text and charts have less
LEAST_SHADES = 8  # a picture has at least this many shades; a letter or a bar has one or two
STROKES = 0.08  # a piece without edges is text if its neighbours differ by this share of its contrast, on average
SOLID = 0.8  # an edge is visible if this share of the pixels along it is ink
STRETCHES = 12  # an edge is also visible if each of this many stretches of it holds some noise
FULL = 0.98  # a connected body of ink is a rectangle if it fills this share of its box
THIN = 7  # pixels; a narrower stroke does not join two panels
TILED = 0.85  # a piece is split further only if its parts cover this share of it
DEEPEST = 12  # the limit on cuts within cuts
GLANCE = 1000  # this many pixels of the longer side are read to tell a figure from a photograph


@dataclass(frozen=True)
class Piece:
    """A rectangle between gutters. Its `edges` are the left, top, right and bottom one, each True if it is visible."""

    box: Box
    edges: tuple[bool, ...]

    @property
    def area(self) -> int:
        return self.box[2] * self.box[3]

    @property
    def is_rectangle(self) -> bool:
        """Whether the piece is a full rectangle. One of its edges may be lost in a white sky."""
        return sum(self.edges) >= 3


def window_of(box: Box) -> tuple[slice, slice]:
    """Return the slices that cut a box out of an array."""
    x, y, width, height = box
    return np.s_[y : y + height, x : x + width]


def _as_bytes(raster: Raster, window: tuple[slice, slice]) -> Array:
    """Return the samples in a window on a scale of 255, with transparent pixels as white paper."""
    samples = raster.samples[window]
    if raster.top != 255:
        samples = (samples * np.float32(255 / max(int(samples.max()), 1)) + 0.5).astype(np.uint8)
    if raster.valid is not None:
        samples = np.where(raster.valid[window][..., None], samples, np.uint8(255))
    return samples


def _plain_line_colours(lines: Array, only_between: bool) -> list[Colour]:
    """Return the colour of each line of `(count, length, channels)` that is plain from end to end."""
    probed = lines[:, :: max(1, lines.shape[1] // PROBES)].astype(np.int16)
    medians = np.sort(probed, axis=1)[:, probed.shape[1] // 2]
    departures = np.abs((probed - medians[:, None]).mean(axis=2)).mean(axis=1)
    is_plain = departures <= TOLERANCES[1]
    if only_between:
        has_detail = departures > TOLERANCES[2]
        has_detail_before = np.maximum.accumulate(has_detail)
        has_detail_after = np.maximum.accumulate(has_detail[::-1])[::-1]
        is_plain &= has_detail_before & has_detail_after
    return [tuple(colour) for colour in medians[is_plain].tolist()]


def _plain_colours(samples: Array, only_between: bool = False) -> list[Colour]:
    """List the colours that a gutter may have: those of the plain rows and columns, the commonest first.

    With `only_between`, a line counts only if it has lines with strong detail on both sides, as a sky has not.
    """
    counts = Counter(_plain_line_colours(samples, only_between))
    counts.update(_plain_line_colours(samples.swapaxes(0, 1), only_between))
    colours: list[Colour] = []
    for colour, _ in counts.most_common():
        is_distinct = all(np.abs(np.subtract(colour, other)).max() > 4 * TOLERANCES[-1] for other in colours)
        if is_distinct:
            colours.append(colour)
        if len(colours) == MOST_COLOURS:
            break
    return colours


def _departures(samples: Array, colour: Colour) -> tuple[Array, Array]:
    """Return the levels by which each pixel differs from the gutter, for an exact file and for a compressed one.

    In an exact file the largest difference in any channel counts. Compression smears colours, so there the difference
    in brightness counts most.
    """
    exact = np.empty(samples.shape[:2], np.uint8)
    smeared = np.empty_like(exact)
    for rows in strips(samples):
        differences = [samples[rows, :, index].astype(np.int16) - level for index, level in enumerate(colour)]
        largest = np.maximum.reduce(np.abs(differences))
        in_brightness = np.abs(sum(differences)) // len(colour)
        exact[rows] = largest
        smeared[rows] = np.maximum(in_brightness, largest // 8)
    return exact, smeared


def _runs(is_filled: Array) -> list[tuple[int, int]]:
    """Return the start and the length of each stretch of True."""
    changes = np.flatnonzero(np.diff(np.r_[False, is_filled, False])).tolist()
    return [(start, end - start) for start, end in zip(changes[::2], changes[1::2], strict=True)]


class _Cutter:
    """Cuts a figure along gutters of one colour, at one tolerance."""

    def __init__(self, samples: Array, departures: Array, tolerance: float) -> None:
        self.samples = samples
        self.departures = departures
        self.tolerance = tolerance
        self.ink = departures > 2 * tolerance

    def pieces(self) -> list[Piece]:
        """Return the pieces that may be pictures."""
        height, width = self.ink.shape
        boxes = [inner for box in self._cut((0, 0, width, height), 0) for inner in self._untangled(box)]
        found = [Piece(box, self._edges(box)) for box in boxes if self._is_picture(box)]
        largest = max((piece.area for piece in found), default=0)
        return [piece for piece in found if piece.is_rectangle or piece.area >= SMALLEST_SHARE * largest]

    def _cut(self, box: Box, depth: int) -> Iterator[Box]:
        """Split a box at its plain rows, or else at its plain columns, and then split each part in turn."""
        x, y, width, height = box
        if min(width, height) < LEAST_SIDE or width * height < LEAST_AREA:
            return
        part = self.departures[window_of(box)]
        rows = _runs(part.mean(axis=1) > self.tolerance)
        parts = [(x, y + start, width, length) for start, length in rows]
        if parts == [box]:
            columns = _runs(part.mean(axis=0) > self.tolerance)
            parts = [(x + start, y, length, height) for start, length in columns]
        if parts == [box] or depth == DEEPEST:
            yield box
            return
        for inner in parts:
            yield from self._cut(inner, depth + 1)

    def _edges(self, box: Box) -> tuple[bool, ...]:
        """Tell which of a box's left, top, right and bottom edges are visible."""
        ink = self.ink[window_of(box)]
        return tuple(self._is_visible(lines) for lines in (ink.T, ink, ink.T[::-1], ink[::-1]))

    def _is_visible(self, lines: Array) -> bool:
        """Tell whether an edge is visible, given the ink of the lines from that edge inwards.

        The third line is read, since resizing and compression blur an edge. Beside an exact gutter, noise all along
        the first line is enough, as a dark micrograph on black has it.
        """
        if self.tolerance == 0 and all(stretch.any() for stretch in np.array_split(lines[0], STRETCHES)):
            return True
        return bool(lines[2].mean() >= SOLID)

    def _untangled(self, box: Box) -> list[Box]:
        """Separate panels that no straight cut parts, because they interlock, share a frame or touch a label.

        The box is replaced by its connected bodies of ink if they hold nearly all of it, lie apart, and are mostly
        rectangles.
        """
        ink = self.ink[window_of(box)]
        if not LEAST_FILL <= ink.mean() <= 0.995:
            return [box]
        bodies = [_moved(body, box) for body in _large_bodies(ink)]
        inks = [self.ink[window_of(body)] for body in bodies]
        hold_the_ink = sum(own.sum() for own in inks) >= TILED * ink.sum()
        are_apart = not any(_overlap(one, other) for one, other in combinations(bodies, 2))
        are_mostly_rectangles = 2 * sum(own.mean() >= FULL for own in inks) > len(bodies)
        return bodies if hold_the_ink and are_apart and are_mostly_rectangles else [box]

    def _is_picture(self, box: Box) -> bool:
        """Tell a picture from text or a chart, by its ink, its shades and, if it lacks an edge, its strokes."""
        window = window_of(box)
        ink = self.ink[window]
        if ink.mean() < LEAST_FILL:
            return False
        step = max(1, min(ink.shape) // 200)
        brightest = self.samples[window][::step, ::step].max(axis=2)
        shades = brightest[ink[::step, ::step]]
        if all(self._edges(box)):
            return len(np.unique(shades)) >= LEAST_SHADES

        commonest_first = np.sort(np.bincount(shades))[::-1]
        covered = np.cumsum(commonest_first) / max(len(shades), 1)
        main_shades = np.searchsorted(covered, 0.9) + 1  # the soft edges of letters have many rare ones
        departures = self.departures[window][::step].astype(np.int16)
        is_text = np.abs(np.diff(departures, axis=1)).mean() > STROKES * departures.max()
        return bool(main_shades >= LEAST_SHADES and not is_text)


def _large_bodies(ink: Array) -> list[Box]:
    """Return the boxes of the connected bodies of ink that could be panels, once thin strokes are removed."""
    import cv2

    square = np.ones((THIN, THIN), np.uint8)
    thick = cv2.morphologyEx(ink.astype(np.uint8), cv2.MORPH_OPEN, square, borderValue=0)
    _, _, statistics, _ = cv2.connectedComponentsWithStats(thick, connectivity=4)
    return [
        (x, y, width, height)
        for x, y, width, height, area in statistics[1:].tolist()  # the first is the background
        if area >= LEAST_AREA and min(width, height) >= LEAST_SIDE
    ]


def _span(box: Box, axis: int) -> tuple[int, int]:
    """Return where a box starts and ends, across for the axis 0 and down for the axis 1."""
    return box[axis], box[axis] + box[axis + 2]


def _overlap(one: Box, other: Box) -> bool:
    """Tell whether two boxes share a pixel."""
    spans = ((_span(one, axis), _span(other, axis)) for axis in (0, 1))
    return all(start < other_end and other_start < end for (start, end), (other_start, other_end) in spans)


def _holds(outer: Box, inner: Box) -> bool:
    """Tell whether one box lies wholly within another."""
    spans = ((_span(outer, axis), _span(inner, axis)) for axis in (0, 1))
    return all(start <= inner_start and inner_end <= end for (start, end), (inner_start, inner_end) in spans)


def _merit(pieces: list[Piece]) -> tuple[bool, int]:
    """Rank a way of cutting.

    The right colour and tolerance give several pieces with visible edges. A cut through a picture leaves none.
    """
    return len(pieces) > 1, sum(1 if is_visible else -2 for piece in pieces for is_visible in piece.edges)


def _has_gutters(pieces: list[Piece], height: int, width: int) -> bool:
    """Tell whether most edges that face a gutter are visible. Bright things in one dark picture have no such edges."""
    facing: list[bool] = []
    for piece in pieces:
        x, y, across, down = piece.box
        is_inner = x > 0, y > 0, x + across < width, y + down < height
        facing += compress(piece.edges, is_inner)
    return 2 * sum(facing) > len(facing)


def _best_cut(samples: Array, colours: list[Colour]) -> list[Piece]:
    """Cut with each colour and tolerance, and return the best way's pieces.

    Where two ways are as good, the one with the commoner colour and the lower tolerance wins.
    """
    height, width = samples.shape[:2]
    ways = []
    for colour in colours:
        exact, smeared = _departures(samples, colour)
        for tolerance in TOLERANCES:
            pieces = _Cutter(samples, smeared if tolerance else exact, tolerance).pieces()
            if _has_gutters(pieces, height, width):
                ways.append(pieces)
    return max(ways, key=_merit, default=[])


def _moved(box: Box, origin: Box) -> Box:
    """Convert a box that was measured within `origin` to the coordinates that `origin` has."""
    return origin[0] + box[0], origin[1] + box[1], box[2], box[3]


def _tiles(samples: Array, piece: Piece) -> list[Piece]:
    """Split a panel that is itself a montage. Only white or black lines count, since another colour may be its own."""
    part = samples[window_of(piece.box)]
    colours = [colour for colour in _plain_colours(part) if max(colour) <= NEARLY or min(colour) >= 255 - NEARLY]
    tiles = _best_cut(part, colours)
    is_montage = len(tiles) > 1 and all(all(tile.edges) for tile in tiles)
    if not is_montage or sum(tile.area for tile in tiles) < TILED * piece.area:
        return [piece]
    return [Piece(_moved(tile.box, piece.box), tile.edges) for tile in tiles]


def _aligned(piece: Piece, pieces: list[Piece]) -> Box:
    """Return a piece's box, with each invisible edge moved out to that of a panel in the same row or column.

    An edge that has the gutter's colour cannot be seen. The wider box may take in other pieces that lack an edge,
    since those are further parts of the same picture.
    """
    box = piece.box
    others = [other for other in pieces if other is not piece]
    for side, is_visible in enumerate(piece.edges):
        if is_visible:
            continue
        axis = side % 2
        start, end = _span(box, axis)
        spans = [_span(other.box, axis) for other in others if other.edges[side]]
        holding = [(first, last) for first, last in spans if first <= start and end <= last]
        if not holding:
            continue
        first, last = min(holding, key=lambda span: span[1] - span[0])
        if side < 2:  # left or top
            start = first
        else:
            end = last
        x, y, width, height = box
        wider = (start, y, end - start, height) if axis == 0 else (x, start, width, end - start)
        touched = [other for other in others if _overlap(wider, other.box)]
        if all(_holds(wider, other.box) and not all(other.edges) for other in touched):
            box = wider
    return box


def _in_reading_order(boxes: list[Box]) -> list[Box]:
    """Sort boxes row by row. A box shares the highest one's row if it starts in the upper half of both."""
    ordered: list[Box] = []
    remaining = sorted(boxes, key=lambda box: box[1])
    while remaining:
        _, top, _, height = remaining[0]
        row = [box for box in remaining if box[1] - top < min(height, box[3]) / 2]
        ordered += sorted(row)
        remaining = [box for box in remaining if box not in row]
    return ordered


def find_panels(raster: Raster, within: Box | None = None) -> list[Box]:
    """Return the panels' boxes in reading order, without their labels. The list is empty if no gutter was found."""
    area = within or (0, 0, raster.samples.shape[1], raster.samples.shape[0])
    if raster.mosaic is not None:
        return [area]
    samples = _as_bytes(raster, window_of(area))
    corner = samples[: area[3] // 2 + 1, : area[2] // 2 + 1]  # where panels interlock, no gutter crosses the figure
    outer = _best_cut(samples, _plain_colours(samples) or _plain_colours(corner))
    pieces = [tile for piece in outer for tile in _tiles(samples, piece)]
    boxes = list(dict.fromkeys(_aligned(piece, pieces) for piece in pieces))
    outermost = [box for box in boxes if not any(_holds(other, box) for other in boxes if other != box)]
    return [_moved(box, area) for box in _in_reading_order(outermost)]


def looks_like_figure(raster: Raster) -> bool:
    """Tell whether gutters part two or more full rectangles. For most photographs a few pixels a line settle it."""
    if raster.mosaic is not None or raster.top != 255:
        return False
    step = math.ceil(max(raster.samples.shape[:2]) / GLANCE)
    samples = _as_bytes(raster, np.s_[::step, ::step])
    pieces = _best_cut(samples, _plain_colours(samples, only_between=True))
    return sum(all(piece.edges) for piece in pieces) > 1
