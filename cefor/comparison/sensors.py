"""Compare two raw files site by site. Nothing lies between them but the edit, so even a few levels count."""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy import ndimage
from scipy.optimize import isotonic_regression

from cefor.arrays import Array
from cefor.comparison.alignment import Alignment
from cefor.comparison.matching import CHANNELS_DIFFER, MOST_REGIONS, Departure, Match
from cefor.comparison.overlay import Overlay, Picture, overlay
from cefor.comparison.tones import FILLED, LEVELS, Tones

PROBE = 48  # sites on the side of the patches that are sought in the original
MOST_SHIFT = 64  # sites by which two files' margins may differ, beyond their difference in size
PERIOD = 12  # sites after which every filter pattern repeats
SAMPLES = 1_000_000  # sites that measure the tables
SAME_SHARE = 0.5  # of the sites must be equal, for the others to be the part that was edited
ROUNDING = 1.0  # levels by which a site may miss its table
FOLLOWING = 0.5  # of the sites must follow the tables, or else the files hold different exposures
EDITED_SHARE = 0.2  # of the sites around a place must differ; a repair of hot pixels changes fewer
AROUND = 8  # sites on the side of that surrounding
LEAST_SITES = 40  # that differ, for a region
OWN_CURVE_SHARE = 0.8  # of a region's sites must follow one table
SAME_ORDER = 0.85  # of its neighbours must keep their order, for it to show the same scene; chance gives about half
FULL_SURPRISE = 45.0  # on the scale of the other comparisons, for a place where every site differs


@dataclass(frozen=True)
class Sensor:
    """A raw file's values."""

    values: Array  # (height, width) levels from 0 to `top`
    colours: Array  # (height, width) the filter of each site, from 0
    top: int


def _order(values: Array) -> Array:
    """Whether each site is darker than the next of its colour, which no curve changes."""
    return np.asarray(values[:, PERIOD:] > values[:, :-PERIOD])


def _offset(questioned: Array, original: Array) -> tuple[int, int] | None:
    """The row and column of the original at which the questioned sites begin. Converters keep different margins."""
    if questioned.shape == original.shape:
        return 0, 0
    if min(*questioned.shape, *original.shape) < 2 * PROBE:
        return None
    spare = np.subtract(original.shape, questioned.shape)
    found = []
    for quarters in (1, 1), (1, 3), (2, 2), (3, 1), (3, 3):
        place = np.multiply(questioned.shape, quarters) // 4 - PROBE // 2
        start = np.clip(place + np.minimum(spare, 0) - MOST_SHIFT, 0, np.subtract(original.shape, PROBE))
        end = np.maximum(place + np.maximum(spare, 0) + MOST_SHIFT, start) + PROBE
        patch = questioned[place[0] : place[0] + PROBE, place[1] : place[1] + PROBE]
        window = original[start[0] : end[0], start[1] : end[1]]
        likeness = cv2.matchTemplate(_order(window).view(np.uint8), _order(patch).view(np.uint8), cv2.TM_CCOEFF_NORMED)
        row, column = start + np.unravel_index(likeness.argmax(), likeness.shape) - place
        found.append((int(row), int(column)))
    best = max(found, key=found.count)
    return best if found.count(best) > 1 else None


def _laid_over(original: Array, offset: tuple[int, int], shape: tuple[int, ...]) -> tuple[Array, Array]:
    """The original's values on the questioned sites, and where it has any."""
    rows, columns = (np.arange(extent) + start for extent, start in zip(shape, offset, strict=True))
    shared = np.outer((rows >= 0) & (rows < original.shape[0]), (columns >= 0) & (columns < original.shape[1]))
    return original.take(rows, axis=0, mode="clip").take(columns, axis=1, mode="clip"), shared


def _table(before: Array, after: Array, top: int) -> Array:
    """For each of the original's levels up to `top`, the level that most of its sites have now."""
    pairs, counts = np.unique(before.astype(np.int64) << 16 | after, return_counts=True)
    by_level = np.lexsort((counts, pairs >> 16))
    levels, outputs, counts = pairs[by_level] >> 16, pairs[by_level] & 0xFFFF, counts[by_level]
    is_commonest = np.r_[levels[1:] != levels[:-1], True]
    levels, outputs, counts = levels[is_commonest], outputs[is_commonest], counts[is_commonest]
    rising = isotonic_regression(outputs.astype(float), weights=counts.astype(float) ** 2).x
    table = np.interp(np.arange(top + 1), levels, rising)
    table[levels[counts > 1]] = outputs[counts > 1]
    return table.astype(np.float32)


def _tones(table: Array, before: Array, top: int) -> Tones:
    """A table that leads to the levels up to `top`, on the scale of 0 to 255. It is exact where sites measured it."""
    places = LEVELS * (len(table) - 1) / 255
    curve = np.maximum.accumulate(np.interp(places, np.arange(len(table)), table)) * 255 / top
    shares = np.bincount(np.rint(before * (255 / (len(table) - 1))).astype(np.intp), minlength=256) / len(before)
    filled = shares / (shares + FILLED)
    filled[np.flatnonzero(shares)[[0, -1]]] *= np.count_nonzero(shares) < 3  # the sites cover only a part of these
    return Tones(curve, filled, shares, np.full(256, ROUNDING * 255 / min(top, len(table) - 1)))


def _sampled(mask: Array) -> Array:
    places = np.flatnonzero(mask)
    step = max(1, len(places) // SAMPLES)
    return places[:: step if step == 1 else PERIOD * (step // PERIOD + 1) + 1]  # so that every colour is met


class _Sites:
    """The two files' values at the same sites."""

    def __init__(self, questioned: Sensor, original: Sensor, offset: tuple[int, int]) -> None:
        self.after, self.colours, self.top = questioned.values, questioned.colours, questioned.top
        self.before, self.shared = _laid_over(original.values, offset, self.after.shape)
        self.original_top = original.top

    def at(self, places: Array) -> tuple[Array, Array, Array]:
        return self.before.ravel()[places], self.after.ravel()[places], self.colours.ravel()[places]

    def tables(self, places: Array) -> Array:
        """`(colours, levels)` the curve of each colour."""
        before, after, colours = self.at(places)
        count = int(self.colours.max()) + 1
        if self.top == self.original_top and np.mean(before == after) > SAME_SHARE:
            return np.tile(np.arange(self.top + 1, dtype=np.float32), (count, 1))
        chosen = (own if (own := colours == colour).any() else ~own for colour in range(count))
        return np.array([_table(before[own], after[own], self.original_top) for own in chosen])

    def tones(self, tables: Array, places: Array) -> list[Tones]:
        """Those of red, green and blue, or the only one."""
        before, _, colours = self.at(places)
        chosen = (own if (own := colours == colour).any() else ~own for colour in range(len(tables)))
        return [_tones(table, before[own], self.top) for table, own in zip(tables[:3], chosen, strict=False)]

    def own_curve(self, mask: Array) -> Tones | None:
        """The one curve that the sites of `mask` follow, if they do."""
        before, after, _ = self.at(_sampled(mask))
        table = _table(before[::2], after[::2], self.original_top)
        follows = np.abs(after[1::2] - table[before[1::2]]) <= 2 * ROUNDING
        return _tones(table, before, self.top) if follows.mean() >= OWN_CURVE_SHARE else None

    def keeps_order(self, mask: Array) -> bool:
        """Whether the noise and the details within `mask` are still the original's."""
        pairs = mask[:, PERIOD:] & mask[:, :-PERIOD]
        rows = pairs.any(axis=1)
        is_kept = (_order(self.before[rows]) == _order(self.after[rows]))[pairs[rows]]
        return bool(is_kept.size and is_kept.mean() >= SAME_ORDER)


def _on_grid(values: Array, laid: Overlay) -> Array:
    return cv2.resize(values.astype(np.float32), laid.counted.shape[::-1], interpolation=cv2.INTER_AREA)


def _regions(sites: _Sites, differs: Array, difference: Array, laid: Overlay) -> list[Departure]:
    """The areas in which many sites differ, those with most first. The last also holds any that are left over."""
    density = cv2.blur(differs.astype(np.float32), (AROUND, AROUND))
    labels, _ = ndimage.label(density >= EDITED_SHARE)
    counts = np.bincount(labels[differs], minlength=1)
    counts[0] = 0
    found = [label for label in np.argsort(-counts, kind="stable") if counts[label] >= LEAST_SITES]
    groups = [[label] for label in found[: MOST_REGIONS - 1]] + [found[MOST_REGIONS - 1 :]]
    regions = []
    for group in filter(None, groups):
        area = np.isin(labels, group)
        edited = area & differs
        tones = sites.own_curve(edited)
        kind = "tone" if tones or sites.keeps_order(edited) else "content"
        covered = _on_grid(area, laid)
        mask = covered >= min(0.5, covered.max())
        regions.append(Departure(mask, kind, tones, float(difference[edited].mean()), float(edited.sum())))
    return regions


def match_sensors(questioned: Sensor, original: Sensor) -> tuple[Match, int] | None:
    """The curves and the regions, and the number of sites that differ. None unless both hold the same exposure."""
    if (offset := _offset(questioned.values, original.values)) is None:
        return None
    sites = _Sites(questioned, original, offset)
    places = _sampled(sites.shared)
    tables = sites.tables(places)
    misses = (sites.after - tables[sites.colours, sites.before]) * sites.shared
    is_unchanged = np.array_equal(tables[0], np.arange(sites.top + 1))
    differs = np.abs(misses) > (0 if is_unchanged else ROUNDING)
    if differs[sites.shared].mean() > 1 - FOLLOWING:
        return None

    shift = np.array([[1.0, 0, offset[1]], [0, 1, offset[0]], [0, 0, 1]])
    seen, known = (Picture(sensor.values[..., None], sensor.top) for sensor in (questioned, original))
    laid = overlay(seen, known, Alignment(shift, int(np.count_nonzero(sites.shared & ~differs)), 0.0))
    channels = sites.tones(tables, places)
    shared = channels[len(channels) // 2]
    difference = misses * np.float32(255 / sites.top)
    found = Match(
        overlay=laid,
        shared=shared,
        channels=channels,
        channels_differ=len(channels) == 3 and any(_differs_from(own, shared) for own in channels),
        colours_mixed=False,
        regions=_regions(sites, differs, difference, laid),
        compared=_on_grid(sites.shared, laid) > 0.5,
        has_border=False,
        difference=_on_grid(difference, laid)[..., None],
        surprise=FULL_SURPRISE * _on_grid(differs, laid),
        same_details=1.0,
        noise=0.0,
    )
    return found, int(np.count_nonzero(differs))


def _differs_from(own: Tones, other: Tones) -> bool:
    """At the levels that both have measured."""
    both = np.minimum(own.filled, other.filled) > 0.5
    return bool((np.abs(own.curve - other.curve) > CHANNELS_DIFFER * own.doubt)[both].sum() > both.sum() / 2)
