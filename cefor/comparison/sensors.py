"""Compare two raw files site by site. Nothing lies between them but the edit, so even a few levels count."""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy import ndimage
from scipy.optimize import isotonic_regression

from cefor.arrays import Array
from cefor.comparison.alignment import Alignment
from cefor.comparison.geometry import translation
from cefor.comparison.overlay import Overlay, Picture, overlay
from cefor.comparison.results import CHANNELS_DIFFER, MOST_REGIONS, Departure, Match
from cefor.comparison.tones import FILLED, LEVELS, Tones

PROBE = 48  # sites on the side of the patches that are sought in the original
MOST_SHIFT = 64  # sites by which two files' margins may differ, beyond their difference in size
PERIOD = 12  # sites after which every filter pattern repeats
SAMPLES = 1_000_000  # sites that measure the tables
MAJORITY = 0.5  # the share of the sites that must follow the tables, or else the files hold different exposures
ROUNDING = 1.0  # levels by which a site may miss its table
EDITED_SHARE = 0.2  # this many of the sites around a place must differ; a repair of hot pixels changes fewer
AROUND = 8  # sites on the side of that surrounding
LEAST_SITES = 40  # that must differ in a region
OWN_CURVE_SHARE = 0.8  # this many of a region's sites must follow one table, for that to be called its curve
SAME_ORDER = 0.85  # a region shows the same scene if this many neighbours keep their order; chance gives about half
FULL_MISFIT = 45.0  # the misfit that is drawn where every site differs, to match the scale of other comparisons


@dataclass(frozen=True)
class Sensor:
    """A raw file's values."""

    values: Array  # (height, width) levels from 0 to `top`
    colours: Array  # (height, width) the filter of each site, from 0
    top: int


def _order(values: Array) -> Array:
    """Whether each site is darker than a later one of its colour. No curve changes that."""
    return np.asarray(values[:, PERIOD:] > values[:, :-PERIOD])


def _offset_of_patch(questioned: Array, original: Array, corner: Array) -> tuple[int, int]:
    """Seek the questioned patch with this top left corner in the original. Returns the rows and columns it moved."""
    spare = np.subtract(original.shape, questioned.shape)
    start = np.clip(corner + np.minimum(spare, 0) - MOST_SHIFT, 0, np.subtract(original.shape, PROBE))
    end = np.maximum(corner + np.maximum(spare, 0) + MOST_SHIFT, start) + PROBE
    patch = questioned[corner[0] : corner[0] + PROBE, corner[1] : corner[1] + PROBE]
    window = original[start[0] : end[0], start[1] : end[1]]
    likeness = cv2.matchTemplate(_order(window).view(np.uint8), _order(patch).view(np.uint8), cv2.TM_CCOEFF_NORMED)
    row, column = start + np.unravel_index(likeness.argmax(), likeness.shape) - corner
    return int(row), int(column)


def _offset(questioned: Array, original: Array) -> tuple[int, int] | None:
    """Find the row and column of the original at which the questioned sites begin.

    Converters keep different margins. Five patches are sought, and at least two of them must agree.
    """
    if questioned.shape == original.shape:
        return 0, 0
    if min(*questioned.shape, *original.shape) < 2 * PROBE:
        return None
    offsets = []
    for quarters in (1, 1), (1, 3), (2, 2), (3, 1), (3, 3):
        corner = np.multiply(questioned.shape, quarters) // 4 - PROBE // 2
        offsets.append(_offset_of_patch(questioned, original, corner))
    commonest = max(offsets, key=offsets.count)
    return commonest if offsets.count(commonest) > 1 else None


def _shifted(original: Array, offset: tuple[int, int], shape: tuple[int, ...]) -> tuple[Array, Array]:
    """The original's values at the questioned sites, and the mask of where it has any."""
    rows = np.arange(shape[0]) + offset[0]
    columns = np.arange(shape[1]) + offset[1]
    values = original.take(rows, axis=0, mode="clip").take(columns, axis=1, mode="clip")
    has_row = (rows >= 0) & (rows < original.shape[0])
    has_column = (columns >= 0) & (columns < original.shape[1])
    return values, np.outer(has_row, has_column)


def _table(before: Array, after: Array, top: int) -> Array:
    """For each of the original's levels up to `top`, find the level that most of its sites have now.

    Where no two sites agree, the table follows a rising curve through the other levels.
    """
    pairs, counts = np.unique(before.astype(np.int64) << 16 | after, return_counts=True)
    order = np.lexsort((counts, pairs >> 16))  # by level, and the commonest pair of each level last
    is_last_of_level = np.r_[np.diff(pairs[order] >> 16) != 0, True]
    commonest = order[is_last_of_level]
    inputs = pairs[commonest] >> 16
    outputs = pairs[commonest] & 0xFFFF
    counts = counts[commonest]

    rising = isotonic_regression(outputs.astype(float), weights=counts.astype(float) ** 2).x
    table = np.interp(np.arange(top + 1), inputs, rising)
    table[inputs[counts > 1]] = outputs[counts > 1]
    return table.astype(np.float32)


def _tones(table: Array, before: Array, top: int) -> Tones:
    """Put a table whose outputs reach `top` on the scale of 0 to 255. `before` holds the levels that measured it."""
    original_top = len(table) - 1
    outputs = np.interp(LEVELS * original_top / 255, np.arange(len(table)), table)
    curve = np.maximum.accumulate(outputs) * 255 / top
    shares = np.bincount(np.rint(before * (255 / original_top)).astype(np.intp), minlength=256) / len(before)
    filled = shares / (shares + FILLED)
    occupied = np.flatnonzero(shares)
    if len(occupied) > 2:
        filled[occupied[[0, -1]]] = 0  # the sites cover only a part of the first and the last level
    return Tones(curve, filled, shares, uncertainty=np.full(256, ROUNDING * 255 / min(top, original_top)))


def _sample_sites(mask: Array) -> Array:
    """The flat indices of a sample of the sites. Its step is out of phase with the filters, so it meets each colour."""
    places = np.flatnonzero(mask)
    step = len(places) // SAMPLES
    if step <= 1:
        return places
    return places[:: PERIOD * (step // PERIOD + 1) + 1]


class _Sites:
    """The two files' values at the same sites. Methods that take `places` read the sites with those flat indices."""

    def __init__(self, questioned: Sensor, original: Sensor, offset: tuple[int, int]) -> None:
        self.after = questioned.values
        self.colours = questioned.colours
        self.top = questioned.top
        self.before, self.shared = _shifted(original.values, offset, self.after.shape)
        self.original_top = original.top

    def _pairs(self, places: Array) -> tuple[Array, Array]:
        return self.before.ravel()[places], self.after.ravel()[places]

    def _by_colour(self, places: Array) -> list[Array]:
        """Split places by their filter. A colour that has none of them gets them all."""
        colours = self.colours.ravel()[places]
        parts = [places[colours == colour] for colour in range(int(self.colours.max()) + 1)]
        return [part if len(part) else places for part in parts]

    def tables(self, places: Array) -> Array:
        """The `(colours, levels)` curve of each colour. If most sites are equal, the others are what was edited."""
        before, after = self._pairs(places)
        by_colour = self._by_colour(places)
        if self.top == self.original_top and np.mean(before == after) > MAJORITY:
            return np.tile(np.arange(self.top + 1, dtype=np.float32), (len(by_colour), 1))
        return np.array([_table(*self._pairs(part), self.original_top) for part in by_colour])

    def tones(self, tables: Array, places: Array) -> list[Tones]:
        """The measured curves of red, green and blue, or the only one of a grey sensor."""
        channels = zip(tables[:3], self._by_colour(places), strict=False)
        return [_tones(table, self.before.ravel()[part], self.top) for table, part in channels]

    def own_curve(self, mask: Array) -> Tones | None:
        """The one curve that the sites of `mask` follow, if they do. Half of them measure it, and half test it."""
        before, after = self._pairs(_sample_sites(mask))
        table = _table(before[::2], after[::2], self.original_top)
        follows = np.abs(after[1::2] - table[before[1::2]]) <= 2 * ROUNDING
        return _tones(table, before, self.top) if follows.mean() >= OWN_CURVE_SHARE else None

    def keeps_order(self, mask: Array) -> bool:
        """Whether the noise and the details within `mask` are still the original's."""
        both_inside = mask[:, PERIOD:] & mask[:, :-PERIOD]
        rows = both_inside.any(axis=1)
        is_kept = (_order(self.before[rows]) == _order(self.after[rows]))[both_inside[rows]]
        return bool(is_kept.size and is_kept.mean() >= SAME_ORDER)


def _on_grid(values: Array, laid: Overlay) -> Array:
    """Average values of the sites down to the overlay's grid."""
    return cv2.resize(values.astype(np.float32), laid.counted.shape[::-1], interpolation=cv2.INTER_AREA)


def _regions(sites: _Sites, differs: Array, difference: Array, laid: Overlay) -> list[Departure]:
    """Find the areas in which many sites differ, those with most first. The last also holds any that are left over."""
    density = cv2.blur(differs.astype(np.float32), (AROUND, AROUND))
    labels, _ = ndimage.label(density >= EDITED_SHARE)
    counts = np.bincount(labels[differs], minlength=1)
    counts[0] = 0
    large = [label for label in np.argsort(-counts, kind="stable") if counts[label] >= LEAST_SITES]
    groups = [[label] for label in large[: MOST_REGIONS - 1]]
    if len(large) >= MOST_REGIONS:
        groups.append(large[MOST_REGIONS - 1 :])

    regions = []
    for group in groups:
        area = np.isin(labels, group)
        edited = area & differs
        tones = sites.own_curve(edited)
        covered = _on_grid(area, laid)
        region = Departure(
            mask=covered >= min(0.5, covered.max()),
            kind="tone" if tones or sites.keeps_order(edited) else "content",
            tones=tones,
            shift=float(difference[edited].mean()),
            evidence=float(edited.sum()),
        )
        regions.append(region)
    return regions


def _curves_differ(tones: Tones, other: Tones) -> bool:
    """Whether two curves differ at most of the levels that both have measured."""
    is_measured = np.minimum(tones.filled, other.filled) > 0.5
    is_apart = np.abs(tones.curve - other.curve) > CHANNELS_DIFFER * tones.uncertainty
    return bool(is_apart[is_measured].sum() > is_measured.sum() / 2)


def match_sensors(questioned: Sensor, original: Sensor) -> tuple[Match, int] | None:
    """Measure the curves and the regions between two raw files, and count the sites that differ from the curves.

    Returns None unless both files hold the same exposure.
    """
    offset = _offset(questioned.values, original.values)
    if offset is None:
        return None
    sites = _Sites(questioned, original, offset)
    places = _sample_sites(sites.shared)
    tables = sites.tables(places)
    residuals = (sites.after - tables[sites.colours, sites.before]) * sites.shared
    is_unchanged = np.array_equal(tables[0], np.arange(sites.top + 1))
    differs = np.abs(residuals) > (0 if is_unchanged else ROUNDING)
    if differs[sites.shared].mean() > 1 - MAJORITY:
        return None

    matching_sites = int(np.count_nonzero(sites.shared & ~differs))
    laid = overlay(
        questioned=Picture(questioned.values[..., None], questioned.top),
        original=Picture(original.values[..., None], original.top),
        alignment=Alignment(translation(across=offset[1], down=offset[0]), matching_sites, error=0.0),
    )
    channels = sites.tones(tables, places)
    shared = channels[len(channels) // 2]
    difference = residuals * np.float32(255 / sites.top)
    found = Match(
        overlay=laid,
        shared=shared,
        channels=channels,
        channels_differ=len(channels) == 3 and any(_curves_differ(tones, shared) for tones in channels),
        colours_mixed=False,
        regions=_regions(sites, differs, difference, laid),
        compared=_on_grid(sites.shared, laid) > 0.5,
        has_border=False,
        difference=_on_grid(difference, laid)[..., None],
        misfit=FULL_MISFIT * _on_grid(differs, laid),
        same_details=1.0,
        noise=0.0,
    )
    return found, int(np.count_nonzero(differs))
