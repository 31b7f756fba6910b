"""Find a hard-edged patch in a smooth picture, such as a blot, by its edge.

Such a patch has few levels, and often none that the rest has, so its comb alone could be part of one curve over the
frame. But the step across its edge names a gamma, and the comb can then confirm that very gamma.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from cefor.arrays import Array
from cefor.curves.combs import comb_of
from cefor.curves.families import Gamma
from cefor.localization.sharp.unary import DARKEST, DEEPEST_GAP
from cefor.solver.histogram.likelihood import HistogramLikelihood
from cefor.solver.search import PLAUSIBLE

AROUND = 9  # pixels on the side of the square in which the usual difference between neighbours is measured
JUMP, LEAST_JUMP = 4.0, 2.5  # times that difference, and levels, from which two neighbours lie across an edge
LEAST_PIXELS = 1000
HARD_SHARE = 0.6  # of a patch's outline must be such an edge
TEXTURED_JUMP, TEXTURED_SHARE = 2.5, 0.4  # what will do in their place, where the size of the jump is known
MOST_PATCHES = 4
HEALED = 0.3  # of the step across the edge may be left once the gamma is allowed for
MATCHES_WITHIN = 1.0  # levels of an 8-bit picture, between the typical step and the gamma's
REACH = 16  # levels from its neighbours, within which a pixel is taken to be smooth
WIDTHS = 0.25 * 1.25 ** np.arange(15)  # levels by which smooth pixels may scatter, as Student's t with 8 degrees
MOST_READ = 4000  # pixels
TRUST = 0.5  # of the nats are kept, since pixels that share neighbours are not independent


@dataclass(frozen=True)
class Patch:
    mask: Array
    inside: Array  # the levels just within its edge
    outside: Array  # and those of their neighbours beyond it
    hard_share: float  # of its outline is such a jump


def _jumps(levels: Array, times: float = JUMP, least: float = LEAST_JUMP) -> Array:
    """`(height, width − 1)` 1 or −1 where the level jumps to the next pixel, and 0 where it only slopes or wavers."""
    steps = np.diff(levels, axis=1)
    padded = np.pad(steps, [(0, 0), (1, 1)], "edge")
    before, after = padded[:, :-2], padded[:, 2:]
    slopes = np.clip(steps, np.minimum(before, after), np.maximum(before, after))  # the median of the three
    excess = steps - slopes
    usual = ndimage.uniform_filter(np.abs(excess), AROUND)
    is_jump = np.minimum(np.abs(excess), np.abs(steps)) > np.maximum(times * usual, least)
    return np.asarray(np.sign(excess) * is_jump)


def _enclosure(across: Array, down: Array) -> Array:
    """The map whose steps are closest to these jumps: about ±1 within an edge, even one with holes, and 0 beyond."""
    sources = np.diff(across, axis=1, prepend=0, append=0) + np.diff(down, axis=0, prepend=0, append=0)
    rows, columns = (2 * np.cos(np.pi * np.arange(size) / size) - 2 for size in sources.shape)
    eigenvalues = rows[:, None] + columns  # of the Laplacian, which the cosine transform makes diagonal
    eigenvalues[0, 0] = np.inf
    heights = fft.idctn(fft.dctn(sources) / eigenvalues)
    return np.asarray(heights - np.median(heights))


def _across_the_edge(mask: Array, levels: Array, jumps: Array) -> Array:
    """`(3, pairs)` for neighbours in a row that the edge parts: the level inside, that outside, and their jump."""
    is_parted = mask[:, 1:] != mask[:, :-1]
    left, right, is_entered = levels[:, :-1][is_parted], levels[:, 1:][is_parted], mask[:, 1:][is_parted]
    return np.array([np.where(is_entered, right, left), np.where(is_entered, left, right), jumps[is_parted]])


def _patches(levels: Array, across: Array, down: Array, hard_share: float) -> list[Patch]:
    """The largest areas that these jumps enclose. `down` is transposed."""
    enclosure = _enclosure(across, down.T)
    labels, _ = ndimage.label(np.abs(enclosure) > 0.5)
    areas = np.bincount(labels.ravel())[1:]
    patches = []
    for index in np.argsort(-areas, kind="stable")[:MOST_PATCHES]:
        if areas[index] < LEAST_PIXELS:
            break
        mask = ndimage.binary_fill_holes(labels == index + 1)
        pairs = np.hstack([_across_the_edge(mask, levels, across), _across_the_edge(mask.T, levels.T, down)])
        is_hard = pairs[2] != 0
        if is_hard.size and is_hard.mean() >= hard_share:
            inside, outside = pairs[:2, is_hard].astype(np.intp)
            patches.append(Patch(mask, inside, outside, float(is_hard.mean())))
    return patches


def hard_edged_patches(levels: Array) -> list[Patch]:
    """The largest areas that are brighter or darker than their surroundings by a jump nearly all round."""
    values = levels.astype(np.float32)
    return _patches(levels, _jumps(values), _jumps(values.T), HARD_SHARE)


def _steps_of(table: Array, levels: Array) -> Array:
    """`(height, width − 1)` 1 where the next pixel is this one after the curve, and −1 where it is the reverse."""
    logs, curved = np.log1p(levels, dtype=np.float32), np.log1p(table.astype(np.float32))[levels]
    within = HEALED * np.abs(curved - logs)
    enters = np.abs(logs[:, 1:] - curved[:, :-1]) < within[:, :-1]
    leaves = np.abs(logs[:, :-1] - curved[:, 1:]) < within[:, 1:]
    return np.asarray((enters.astype(np.float32) - leaves) * (_jumps(logs, TEXTURED_JUMP, 0.0) != 0))


def patches_of(table: Array, levels: Array) -> list[Patch]:
    """The same for the jumps that one curve makes. Those can be told from the scene's own edges, even in texture."""
    return _patches(levels, _steps_of(table, levels), _steps_of(table, levels.T), TEXTURED_SHARE)


def healing_tables(patch: Patch, top: int) -> Array:
    """The tables of the gammas that take the levels beyond the edge to those within it."""
    family, step = Gamma(top), np.median(np.abs(patch.inside - patch.outside))
    exponents = family.grid()
    misses = patch.inside - top * (patch.outside / top) ** exponents
    is_healing = np.median(np.abs(misses), axis=1) < HEALED * step
    is_close = np.abs(np.median(misses, axis=1)) <= MATCHES_WITHIN * top / 255
    rows = exponents[is_healing & is_close]
    return np.array([family.curve(row, rule) for row in rows for rule in ("round", "floor")])


def _smooth_pixels(levels: Array, mask: Array) -> tuple[Array, Array]:
    """The levels of pixels within `mask` that lie in smooth areas, and the mean of each one's four neighbours.

    They are every other pixel, so that none is another's neighbour. Flat areas may be drawn, and are left out.
    """
    cross = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]], bool)
    spread = ndimage.maximum_filter(levels, footprint=cross) - ndimage.minimum_filter(levels, footprint=cross)
    chosen = (
        ndimage.binary_erosion(mask, iterations=2)
        & (spread > 0)
        & (spread <= REACH)
        & (np.indices(mask.shape).sum(axis=0) % 2 == 0)
    )
    means = ndimage.correlate(levels.astype(np.float32), cross / 4)
    chosen &= (np.abs(levels - means) < REACH - 1) & (means >= DARKEST[1])
    step = max(1, int(chosen.sum()) // MOST_READ)
    return levels[chosen][::step].astype(np.intp), means[chosen][::step]


def _predictability(levels: Array, means: Array, combs: Array) -> Array:
    """For each comb, the log-likelihood of levels that scatter around their neighbours' mean and follow that comb."""
    near = np.rint(means).astype(np.intp)[:, None] + np.arange(-REACH, REACH + 1)
    weights = np.maximum(combs.take(near, axis=1, mode="clip"), DEEPEST_GAP).astype(np.float32)
    own_weights = np.maximum(combs[:, levels], DEEPEST_GAP)
    scores = []
    for width in WIDTHS:
        chances, own = (
            1 / (1 + (misses / width) ** 2 / 8) ** 4.5 for misses in (near - means[:, None], levels - means)
        )
        scores.append(np.log(own * own_weights / np.einsum("cpl,pl->cp", weights, chances)).sum(axis=1))
    return np.asarray(np.max(scores, axis=0))


def _gains(levels: Array, mask: Array, combs: Array) -> Array:
    """The nats by which the pixels of `mask` show each comb.

    At 8 bits their histogram may be too narrow for a smooth outline, so each pixel is held against its neighbours.
    """
    if combs.shape[1] > 256:
        criterion = HistogramLikelihood(np.bincount(levels[mask], minlength=combs.shape[1]), (0.0,))
        windows = np.array([criterion.windows(comb) for comb in combs])
        criterion = criterion.adapted(windows[criterion.score(windows, 0.0).argmax()], 0.0)
        return np.asarray(criterion.score(windows, 0.0) - criterion.untouched.sum())
    scores = _predictability(*_smooth_pixels(levels, mask), np.vstack([np.ones(combs.shape[1]), combs]))
    return np.asarray(TRUST * (scores[1:] - scores[0]))


def confirmed_gammas(patch: Patch, levels: Array, counted: Array, top: int) -> tuple[float, Array] | None:
    """The nats by which the patch shows the comb of a gamma that its edge names, and those tables, the likeliest first.

    The patch was chosen without a look at any comb, so all of its pixels count. None if the rest has such a comb too.
    """
    if not len(tables := healing_tables(patch, top)):
        return None
    combs = np.array([comb_of(table) for table in tables])
    gains = _gains(levels, patch.mask & counted, combs)
    order = np.argsort(-gains, kind="stable")
    close = order[gains[order] >= gains.max() - PLAUSIBLE]
    if _gains(levels, ~patch.mask & counted, combs[close]).max() > PLAUSIBLE:
        return None
    return float(gains.max() - np.log(len(tables))), tables[close]
