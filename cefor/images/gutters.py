"""Find the panels of a figure or a collage, by the plain gutters between them.

The figure is cut along every line that has only the gutter's colour, and so is each piece, until none can be cut.
Pieces that are too small or too empty to be a picture, such as letters and charts, are left out.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, compress

import numpy as np

from cefor.arrays import Array, strips
from cefor.images.raster import Raster
from cefor.settings import Box

Colour = tuple[int, ...]

TOLERANCES = (0.0, 2.5, 7.0)  # mean levels by which a gutter departs from its colour: if exact, and after compression
NEARLY = 8  # levels from white or black
PROBES = 48  # pixels of each line that tell whether it may be plain
MOST_COLOURS = 3  # that are tried as the gutter's
LEAST_SIDE, LEAST_AREA = 16, 2500  # pixels of a panel; a blot's strip is narrow but long
SMALLEST_SHARE = 0.02  # of the largest panel's area, for a piece that is not a full rectangle
LEAST_FILL = 0.35  # of a piece's pixels differ from the gutter; text and charts have fewer
LEAST_SHADES = 8  # in a picture, or in the commonest 90% of one without edges; a letter or a bar has one or two
STROKES = 0.08  # of the contrast: the mean step between neighbours, from which a piece without edges is text
SOLID = 0.8  # of the pixels along an edge differ from the gutter, for the edge to be visible
STRETCHES = 12  # of an edge, which must each hold some noise
FULL = 0.98  # of a body's box differs from the gutter, for the body to be a rectangle
THIN = 7  # pixels; a narrower stroke does not join two panels
TILED = 0.85  # of a piece, which the panels within it must cover
DEEPEST = 12  # cuts within cuts
GLANCE = 1000  # pixels on the longer side that are read to tell a figure from a photograph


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
        """One edge may be lost in a white sky."""
        return sum(self.edges) >= 3


def window_of(box: Box) -> tuple[slice, slice]:
    x, y, width, height = box
    return np.s_[y : y + height, x : x + width]


def _as_bytes(raster: Raster, window: tuple[slice, slice]) -> Array:
    """The samples on a scale of 255, with transparent pixels as white paper."""
    samples = raster.samples[window]
    if raster.top != 255:
        samples = (samples * np.float32(255 / max(int(samples.max()), 1)) + 0.5).astype(np.uint8)
    if raster.valid is not None:
        samples = np.where(raster.valid[window][..., None], samples, np.uint8(255))
    return samples


def _plain_colours(samples: Array, only_between: bool = False) -> list[Colour]:
    """The colours of the rows and columns that are plain from end to end, the commonest first.

    With `only_between`, a line counts only if it has lines with strong detail on both sides, as a sky has not.
    """
    counts: Counter[Colour] = Counter()
    for lines in samples, samples.swapaxes(0, 1):
        probed = lines[:, :: max(1, lines.shape[1] // PROBES)].astype(np.int16)
        middle = np.sort(probed, axis=1)[:, probed.shape[1] // 2]
        departure = np.abs((probed - middle[:, None]).mean(axis=2)).mean(axis=1)
        is_plain = departure <= TOLERANCES[1]
        if only_between:
            has_detail = departure > TOLERANCES[2]
            is_plain &= np.maximum.accumulate(has_detail) & np.maximum.accumulate(has_detail[::-1])[::-1]
        counts.update(map(tuple, middle[is_plain].tolist()))
    colours: list[Colour] = []
    for colour, _ in counts.most_common():
        if all(np.abs(np.subtract(colour, other)).max() > 4 * TOLERANCES[-1] for other in colours):
            colours.append(colour)
        if len(colours) == MOST_COLOURS:
            break
    return colours


def _departures(samples: Array, colour: Colour, is_exact: bool) -> Array:
    """Levels by which each pixel differs from the gutter. Compression smears colours, so then brightness counts."""
    departures = np.empty(samples.shape[:2], np.uint8)
    for rows in strips(samples):
        channels = [samples[rows, :, index].astype(np.int16) - level for index, level in enumerate(colour)]
        largest = np.maximum.reduce(np.abs(channels))
        departures[rows] = largest if is_exact else np.maximum(np.abs(sum(channels)) // len(colour), largest // 8)
    return departures


def _runs(is_filled: Array) -> list[tuple[int, int]]:
    """The start and the length of each stretch of True."""
    changes = np.flatnonzero(np.diff(np.r_[False, is_filled, False])).tolist()
    return [(start, end - start) for start, end in zip(changes[::2], changes[1::2], strict=True)]


class _Cutter:
    """Cuts a figure along gutters of one colour."""

    def __init__(self, samples: Array, departures: Array, tolerance: float) -> None:
        self.samples, self.departures, self.tolerance = samples, departures, tolerance
        self.ink = departures > 2 * tolerance

    def pieces(self) -> list[Piece]:
        height, width = self.ink.shape
        boxes = [inner for box in self._cut((0, 0, width, height), 0) for inner in self._untangled(box)]
        found = [Piece(box, self._edges(box)) for box in boxes if self._is_picture(box)]
        largest = max((piece.area for piece in found), default=0)
        return [piece for piece in found if piece.is_rectangle or piece.area >= SMALLEST_SHARE * largest]

    def _cut(self, box: Box, depth: int) -> Iterator[Box]:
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
        ink = self.ink[window_of(box)]
        return tuple(self._is_visible(lines) for lines in (ink.T, ink, ink.T[::-1], ink[::-1]))

    def _is_visible(self, lines: Array) -> bool:
        """An edge is read a little inside, since resizing and compression blur it.

        Beside an exact gutter, noise all along the first line is enough, as a dark micrograph on black has it.
        """
        is_noisy = not self.tolerance and all(stretch.any() for stretch in np.array_split(lines[0], STRETCHES))
        return bool(is_noisy or lines[2].mean() >= SOLID)

    def _untangled(self, box: Box) -> list[Box]:
        """Panels that no straight cut parts: they interlock, share a frame, or are touched by a label."""
        ink = self.ink[window_of(box)]
        if ink.mean() > 0.995 or ink.mean() < LEAST_FILL:
            return [box]
        import cv2

        square = np.ones((THIN, THIN), np.uint8)
        thick = cv2.morphologyEx(ink.astype(np.uint8), cv2.MORPH_OPEN, square, borderValue=0)
        bodies = cv2.connectedComponentsWithStats(thick, connectivity=4)[2][1:]
        large = bodies[(bodies[:, 4] >= LEAST_AREA) & (bodies[:, 2:4].min(axis=1) >= LEAST_SIDE)].tolist()
        boxes = [(box[0] + x, box[1] + y, width, height) for x, y, width, height, _ in large]
        rectangles = [inner for inner in boxes if self.ink[window_of(inner)].mean() >= FULL]
        is_all = sum(self.ink[window_of(inner)].sum() for inner in boxes) >= TILED * ink.sum()
        are_apart = not any(_overlap(one, other) for one, other in combinations(boxes, 2))
        return boxes if is_all and are_apart and 2 * len(rectangles) > len(boxes) else [box]

    def _is_picture(self, box: Box) -> bool:
        ink = self.ink[window_of(box)]
        step = max(1, min(ink.shape) // 200)
        shades = self.samples[window_of(box)][::step, ::step].max(axis=2)[ink[::step, ::step]]
        shares = np.cumsum(np.sort(np.bincount(shades))[::-1]) / max(len(shades), 1)
        if all(self._edges(box)):
            return bool(ink.mean() >= LEAST_FILL and len(np.unique(shades)) >= LEAST_SHADES)
        departures = self.departures[window_of(box)][::step].astype(np.int16)
        is_text = np.abs(np.diff(departures, axis=1)).mean() > STROKES * departures.max()
        return bool(ink.mean() >= LEAST_FILL and np.searchsorted(shares, 0.9) + 1 >= LEAST_SHADES and not is_text)


def _overlap(one: Box, other: Box) -> bool:
    return all(one[k] < other[k] + other[k + 2] and other[k] < one[k] + one[k + 2] for k in (0, 1))


def _holds(outer: Box, inner: Box) -> bool:
    return all(outer[k] <= inner[k] and inner[k] + inner[k + 2] <= outer[k] + outer[k + 2] for k in (0, 1))


def _merit(pieces: list[Piece]) -> tuple[bool, int]:
    """The right colour and tolerance give several pieces with visible edges. A cut through a picture leaves none."""
    return len(pieces) > 1, sum(1 if is_visible else -2 for piece in pieces for is_visible in piece.edges)


def _has_gutters(pieces: list[Piece], height: int, width: int) -> bool:
    """Whether most edges that face a gutter are visible. Bright things in one dark picture have no straight ones."""
    facing: list[bool] = []
    for piece in pieces:
        x, y, across, down = piece.box
        is_inner = x > 0, y > 0, x + across < width, y + down < height
        facing += compress(piece.edges, is_inner)
    return 2 * sum(facing) > len(facing)


def _best_cut(samples: Array, colours: list[Colour]) -> list[Piece]:
    """Where two ways are as good, the one with the commoner colour and the lower tolerance."""
    ways = []
    for colour in colours:
        exact, smeared = (_departures(samples, colour, is_exact) for is_exact in (True, False))
        ways += [_Cutter(samples, smeared if tolerance else exact, tolerance).pieces() for tolerance in TOLERANCES]
    return max((way for way in ways if _has_gutters(way, *samples.shape[:2])), key=_merit, default=[])


def _moved(box: Box, origin: Box) -> Box:
    return origin[0] + box[0], origin[1] + box[1], box[2], box[3]


def _tiles(samples: Array, piece: Piece) -> list[Piece]:
    """A panel may itself be a montage, with white or black lines. Any other colour may be the picture's own."""
    part = samples[window_of(piece.box)]
    colours = [colour for colour in _plain_colours(part) if max(colour) <= NEARLY or min(colour) >= 255 - NEARLY]
    tiles = _best_cut(part, colours)
    is_montage = len(tiles) > 1 and all(all(tile.edges) for tile in tiles)
    if not is_montage or sum(tile.area for tile in tiles) < TILED * piece.area:
        return [piece]
    return [Piece(_moved(tile.box, piece.box), tile.edges) for tile in tiles]


def _aligned(piece: Piece, pieces: list[Piece]) -> Box:
    """An edge that has the gutter's colour cannot be seen. It is taken from a panel in the same row or column.

    The box may then take in other pieces that lack an edge, which are further parts of the same picture.
    """
    box = piece.box
    others = [other for other in pieces if other is not piece]
    for side in (side for side in range(4) if not piece.edges[side]):
        axis = side % 2
        start, end = box[axis], box[axis] + box[axis + 2]
        spans = [(other.box[axis], other.box[axis] + other.box[axis + 2]) for other in others if other.edges[side]]
        holding = [(first, last) for first, last in spans if first <= start and end <= last]
        if not holding:
            continue
        first, last = min(holding, key=lambda span: span[1] - span[0])
        start, end = (first, end) if side < 2 else (start, last)
        wider = (start, box[1], end - start, box[3]) if axis == 0 else (box[0], start, box[2], end - start)
        met = [other for other in others if _overlap(wider, other.box)]
        if all(_holds(wider, other.box) and not all(other.edges) for other in met):
            box = wider
    return box


def _in_reading_order(boxes: list[Box]) -> list[Box]:
    """Row by row. A panel belongs to the row of the highest one if it starts in the upper part of both."""
    ordered: list[Box] = []
    left = sorted(boxes, key=lambda box: box[1])
    while left:
        _, top, _, height = left[0]
        row = [box for box in left if box[1] - top < min(height, box[3]) / 2]
        ordered += sorted(row)
        left = [box for box in left if box not in row]
    return ordered


def find_panels(raster: Raster, within: Box | None = None) -> list[Box]:
    """The panels in reading order, without their labels. It is empty where no gutter was found."""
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
    """Whether gutters part two or more full rectangles. For most photographs a few pixels of each line settle it."""
    if raster.mosaic is not None or raster.top != 255:
        return False
    step = -(-max(raster.samples.shape[:2]) // GLANCE)
    samples = _as_bytes(raster, np.s_[::step, ::step])
    pieces = _best_cut(samples, _plain_colours(samples, only_between=True))
    return sum(all(piece.edges) for piece in pieces) > 1
