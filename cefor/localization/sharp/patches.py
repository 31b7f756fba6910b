"""Find a hard-edged patch in a smooth picture, such as a blot, by its edge.

Such a patch has few levels, and often none that the rest has, so its comb alone could be part of one curve over the
frame. But the step across its edge names a gamma, and the comb can then confirm that very gamma.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from cefor.arrays import Array
from cefor.curves.combs import comb_of
from cefor.curves.families import Gamma
from cefor.localization.pixels import checkerboard
from cefor.localization.sharp.unary import DARKEST, DEEPEST_GAP
from cefor.solver.histogram.likelihood import HistogramLikelihood
from cefor.solver.search import PLAUSIBLE

MOST_PIXELS = 2_000_000  # a larger picture is not searched, since its patches have pixels enough for the usual search
LEAST_PIXELS = 1000  # in a patch
MOST_PATCHES = 4
AROUND = 9  # pixels on the side of the square in which the usual difference between neighbours is measured
JUMP = 4.0  # two neighbours lie across an edge if they differ by this many times the usual difference
LEAST_JUMP = 2.5  # and by this many levels
HARD_SHARE = 0.6  # this much of a patch's outline must be such jumps
# Where the size of the jump is known from a curve, a lower factor and share will do.
KNOWN_JUMP = 2.5
KNOWN_HARD_SHARE = 0.4
STEP_ERROR = 0.3  # the share of a step that a curve may leave unexplained
MEDIAN_ERROR = 1.0  # 8-bit levels by which it may miss the typical step
REACH = 16  # a pixel is taken to be smooth if it lies within this many levels of its neighbours
SCATTERS = 0.25 * 1.25 ** np.arange(15)  # levels by which smooth pixels may scatter around their neighbours' mean
MOST_READ = 4000  # smooth pixels
INDEPENDENT_SHARE = 0.5  # of their nats is kept, since pixels that share neighbours are not independent


@dataclass(frozen=True)
class Patch:
    """An area that jumps in level enclose."""

    mask: Array
    inside: Array  # the levels just within those jumps
    outside: Array  # the levels of their neighbours beyond them
    hard_share: float  # how much of its outline is such jumps


class NamedGamma(NamedTuple):
    """The gammas that fit both a patch's edge and its comb."""

    evidence: float
    tables: Array  # the likeliest first


def _jumps(levels: Array, factor: float, least: float) -> Array:
    """Give 1 or −1 where the level jumps to the next pixel in its row, and 0 where it only slopes or wavers."""
    steps = np.diff(levels, axis=1)
    padded = np.pad(steps, [(0, 0), (1, 1)], "edge")
    before, after = padded[:, :-2], padded[:, 2:]
    slopes = np.clip(steps, np.minimum(before, after), np.maximum(before, after))  # the median of the three
    excess = steps - slopes
    usual = ndimage.uniform_filter(np.abs(excess), AROUND)
    is_jump = np.minimum(np.abs(excess), np.abs(steps)) > np.maximum(factor * usual, least)
    return np.asarray(np.sign(excess) * is_jump)


def _jumps_of_curve(table: Array, levels: Array) -> Array:
    """Give 1 where the next pixel in the row jumps to this one's level after the curve, and −1 for the reverse."""
    logs = np.log1p(levels, dtype=np.float32)
    logs_after_curve = np.log1p(table.astype(np.float32))[levels]
    tolerance = STEP_ERROR * np.abs(logs_after_curve - logs)
    enters = np.abs(logs[:, 1:] - logs_after_curve[:, :-1]) < tolerance[:, :-1]
    leaves = np.abs(logs[:, :-1] - logs_after_curve[:, 1:]) < tolerance[:, 1:]
    is_jump = _jumps(logs, KNOWN_JUMP, least=0.0) != 0
    return np.asarray((enters.astype(np.float32) - leaves) * is_jump)


def _integrate(across: Array, down: Array) -> Array:
    """Find the map whose steps are closest to these jumps: about ±1 within an edge, even one with holes, and 0 beyond.

    That is Poisson's equation, which the cosine transform solves because it makes the Laplacian diagonal.
    """
    divergence = np.diff(across, axis=1, prepend=0, append=0) + np.diff(down, axis=0, prepend=0, append=0)
    of_rows, of_columns = (2 * np.cos(np.pi * np.arange(size) / size) - 2 for size in divergence.shape)
    eigenvalues = of_rows[:, None] + of_columns
    eigenvalues[0, 0] = np.inf
    heights = fft.idctn(fft.dctn(divergence) / eigenvalues)
    return np.asarray(heights - np.median(heights))


def _across_the_edge(mask: Array, levels: Array, jumps: Array) -> Array:
    """For the neighbours in a row that a mask parts, give the `(3, pairs)` level inside, level outside, and jump."""
    is_parted = mask[:, 1:] != mask[:, :-1]
    left = levels[:, :-1][is_parted]
    right = levels[:, 1:][is_parted]
    right_is_inside = mask[:, 1:][is_parted]
    return np.array([np.where(right_is_inside, right, left), np.where(right_is_inside, left, right), jumps[is_parted]])


def _enclosed_patches(levels: Array, in_rows: Array, in_columns: Array, least_hard_share: float) -> list[Patch]:
    """Find the largest areas that these jumps enclose. `in_columns` holds the jumps of the transposed picture."""
    labels, _ = ndimage.label(np.abs(_integrate(in_rows, in_columns.T)) > 0.5)
    areas = np.bincount(labels.ravel())[1:]
    boxes = ndimage.find_objects(labels)
    patches = []
    for index in np.argsort(-areas, kind="stable")[:MOST_PATCHES]:
        if areas[index] < LEAST_PIXELS:
            break
        box = boxes[index]
        mask = np.zeros(labels.shape, bool)
        mask[box] = ndimage.binary_fill_holes(labels[box] == index + 1)
        pairs = np.hstack([_across_the_edge(mask, levels, in_rows), _across_the_edge(mask.T, levels.T, in_columns)])
        inside, outside, jumps = pairs.astype(np.intp)
        is_hard = jumps != 0
        if is_hard.size and is_hard.mean() >= least_hard_share:
            patches.append(Patch(mask, inside[is_hard], outside[is_hard], hard_share=float(is_hard.mean())))
    return patches


def hard_edged_patches(levels: Array) -> list[Patch]:
    """Find the largest areas that are brighter or darker than their surroundings by a jump nearly all round."""
    if levels.size > MOST_PIXELS:
        return []
    values = levels.astype(np.float32)
    return _enclosed_patches(levels, _jumps(values, JUMP, LEAST_JUMP), _jumps(values.T, JUMP, LEAST_JUMP), HARD_SHARE)


def patches_of_curve(table: Array, levels: Array) -> list[Patch]:
    """Find the areas that the jumps of one curve enclose. Those stand out from the scene's edges, even in texture."""
    if levels.size > MOST_PIXELS:
        return []
    return _enclosed_patches(levels, _jumps_of_curve(table, levels), _jumps_of_curve(table, levels.T), KNOWN_HARD_SHARE)


def _gammas_of_edge(patch: Patch, top: int) -> Array:
    """The tables of the gammas that take the levels beyond a patch's edge to those within it."""
    family = Gamma(top)
    exponents = family.grid()
    typical_step = np.median(np.abs(patch.inside - patch.outside))
    misses = patch.inside - top * (patch.outside / top) ** exponents  # (gammas, pairs)
    explains_most = np.median(np.abs(misses), axis=1) < STEP_ERROR * typical_step
    is_unbiased = np.abs(np.median(misses, axis=1)) <= MEDIAN_ERROR * top / 255
    fitting = exponents[explains_most & is_unbiased]
    return np.array([family.curve(exponent, rounding) for exponent in fitting for rounding in ("round", "floor")])


def _smooth_pixels(levels: Array, mask: Array) -> tuple[Array, Array]:
    """Sample the pixels of `mask` that lie in smooth areas. Returns their levels, and their four neighbours' means.

    None of them is another's neighbour. Flat areas may be drawn, and are left out.
    """
    cross = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]], bool)
    spread = ndimage.maximum_filter(levels, footprint=cross) - ndimage.minimum_filter(levels, footprint=cross)
    means = ndimage.correlate(levels.astype(np.float32), cross / 4)
    is_smooth = (spread > 0) & (spread <= REACH) & (np.abs(levels - means) < REACH - 1)
    is_well_inside = ndimage.binary_erosion(mask, iterations=2)
    chosen = is_smooth & is_well_inside & (means >= DARKEST[1]) & checkerboard(mask.shape)
    step = max(1, int(chosen.sum()) // MOST_READ)
    return levels[chosen][::step].astype(np.intp), means[chosen][::step]


def _student(deviations: Array) -> Array:
    """The density of Student's t with 8 degrees of freedom, up to a constant factor."""
    return np.asarray(1 / (1 + deviations**2 / 8) ** 4.5)


def _log_likelihoods(levels: Array, means: Array, combs: Array) -> Array:
    """For each comb, the log-likelihood of levels that scatter around their neighbours' means and follow that comb.

    The chance of a level is the comb there times a bell around the mean, over the sum of that for all nearby levels.
    The bell's width is fitted.
    """
    nearby = np.rint(means).astype(np.intp)[:, None] + np.arange(-REACH, REACH + 1)  # (pixels, levels)
    comb_nearby = np.maximum(combs.take(nearby, axis=1, mode="clip"), DEEPEST_GAP).astype(np.float32)
    comb_at_level = np.maximum(combs[:, levels], DEEPEST_GAP)
    by_scatter = []
    for scatter in SCATTERS:
        totals = np.einsum("cpl,pl->cp", comb_nearby, _student((nearby - means[:, None]) / scatter))
        chances = _student((levels - means) / scatter) * comb_at_level / totals
        by_scatter.append(np.log(chances).sum(axis=1))
    return np.asarray(np.max(by_scatter, axis=0))


def _evidence_for_combs(levels: Array, mask: Array, combs: Array) -> Array:
    """The nats by which the pixels of `mask` show each of `(count, levels)` combs.

    At 8 bits their histogram may be too narrow for a smooth envelope, so each pixel is held against its neighbours.
    """
    level_count = combs.shape[1]
    if level_count > 256:
        likelihood = HistogramLikelihood(np.bincount(levels[mask], minlength=level_count), (0.0,))
        windows = np.array([likelihood.windows(comb) for comb in combs])
        likelihood = likelihood.adapted(windows[likelihood.score(windows, 0.0).argmax()], 0.0)
        return np.asarray(likelihood.score(windows, 0.0) - likelihood.untouched.sum())
    sampled, means = _smooth_pixels(levels, mask)
    scores = _log_likelihoods(sampled, means, np.vstack([np.ones(level_count), combs]))
    return np.asarray(INDEPENDENT_SHARE * (scores[1:] - scores[0]))


def name_gamma(patch: Patch, levels: Array, counted: Array, top: int) -> NamedGamma | None:
    """Test whether a patch shows the comb of a gamma that its edge names.

    The patch was chosen without a look at any comb, so all of its `counted` pixels may test it. Returns None if the
    edge names no gamma, or if the rest has such a comb too.
    """
    tables = _gammas_of_edge(patch, top)
    if not len(tables):
        return None
    combs = np.array([comb_of(table) for table in tables])
    evidence = _evidence_for_combs(levels, patch.mask & counted, combs)
    order = np.argsort(-evidence, kind="stable")
    plausible = order[evidence[order] >= evidence.max() - PLAUSIBLE]
    if _evidence_for_combs(levels, ~patch.mask & counted, combs[plausible]).max() > PLAUSIBLE:
        return None
    return NamedGamma(float(evidence.max() - np.log(len(tables))), tables[plausible])
