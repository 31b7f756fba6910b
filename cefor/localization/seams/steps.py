"""Measure the steps in tone across a seam. Where the scene runs on beneath it, they trace the region's curve itself."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cefor.arrays import Array
from cefor.solver.learned.bank import formulas, usual_settings
from cefor.solver.learned.patches import CELL
from cefor.solver.learned.score import Explanation

REACH = 28  # pixels on each side of an outline, within which the seam is sought
LINES = np.array([4, 12])  # the lines of a cell that are read across it
RUN = 4  # pixels whose mean is one side's level
FEATHERS = (2, 6, 12)  # pixels that may lie between the two sides
MOST_EDGES = 60  # cells of the outline that are read, in each direction
BLACK_STEP = 4  # levels between the black points that are tried
NOISE = 0.7  # levels by which even a clean step may miss its curve
SLACK = 0.03  # the share of a step's size by which it may miss as well
STRAY = 0.1  # the likelihood of a step that belongs to the scene, where one on the curve has 1
INDEPENDENT = 30  # at most this many steps count, since neighbours repeat each other's errors
PASTED = 0.25  # the chance that the steps say nothing, because the region comes from another picture
PLAUSIBLE = 6.0  # nats behind the likeliest curve, within which others are kept


@dataclass(frozen=True)
class UsualCurves:
    """The scorer's usual settings as whole curves. A stretch has one comb, but a curve for each black point."""

    tables: Array  # (count, 256)
    settings: Array  # the index of each among the `usual_settings`
    log_prior: Array


@dataclass(frozen=True)
class Steps:
    """The cleanest step of each line of pixels across a seam."""

    outside: Array  # (count, channels) the level in the rest
    inside: Array  # (count, channels) the level in the region
    roughness: Array  # (count,) levels by which the step may be off


@dataclass(frozen=True)
class SeamCurves:
    """The curves that fit both a region's comb and the steps across its seam."""

    likeliest: Explanation  # its evidence is that of all the usual curves together
    tables: Array  # (count, 256) the plausible ones, the likeliest first


@cache
def usual_curves() -> UsualCurves:
    """Turn each usual comb into a table for every black point that leaves it room, and share its prior among them."""
    usual = usual_settings()
    inputs_used = np.cumsum(usual.combs, axis=1).astype(int)  # up to and including each output level
    black_points = [np.arange(0, 257 - total, BLACK_STEP) for total in inputs_used[:, -1]]
    counts = np.array([len(points) for points in black_points])
    settings = np.repeat(np.arange(len(counts)), counts)

    # A table rises by one at each input level where an output level ends.
    rises_at = inputs_used[settings, :-1] + np.concatenate(black_points)[:, None]
    bins = np.arange(len(settings))[:, None] * 257 + rises_at
    rises = np.bincount(bins.ravel(), minlength=257 * len(settings)).reshape(-1, 257)
    tables = rises[:, :-1].cumsum(axis=1)

    log_prior = -(usual.penalties + np.log(counts))[settings]
    return UsualCurves(tables.astype(np.uint8), settings, log_prior - np.logaddexp.reduce(log_prior))


def _rows_across(channels: Sequence[Array], cells: Array, is_seam: Array) -> Array:
    """Read `(count, channels, 2 · REACH)` rows of pixels that cross the seam from the rest into the region."""
    is_crossing = (cells[:, 1:] != cells[:, :-1]) & (is_seam[:, 1:] | is_seam[:, :-1])
    crossings = np.argwhere(is_crossing)
    rows, columns = crossings[:: len(crossings) // MOST_EDGES + 1].T
    inwards = np.where(cells[rows, columns], -1, 1)[:, None]
    pixel_columns = CELL * (columns[:, None] + 1) + inwards * np.arange(-REACH, REACH)
    pixel_columns = pixel_columns.clip(0, channels[0].shape[1] - 1)
    pixel_rows = CELL * rows[:, None] + LINES
    lines = [channel[pixel_rows[:, :, None], pixel_columns[:, None]].reshape(-1, 2 * REACH) for channel in channels]
    return np.stack(lines, axis=1).astype(np.float32)


def steps_across(channels: Sequence[Array], cells: Array, is_seam: Array) -> Steps:
    """On each line across the seam, find the two runs of pixels whose step is largest for their roughness."""
    transposed = [channel.T for channel in channels]
    lines = np.concatenate([_rows_across(channels, cells, is_seam), _rows_across(transposed, cells.T, is_seam.T)])
    runs = sliding_window_view(lines, RUN, axis=2)
    levels = runs.mean(axis=3)
    scatter = runs.std(axis=3).mean(axis=1)

    run_count = levels.shape[2]
    outer = np.concatenate([np.arange(run_count - RUN - feather) for feather in FEATHERS])
    inner = np.concatenate([np.arange(RUN + feather, run_count) for feather in FEATHERS])
    roughness = (scatter[:, outer] + scatter[:, inner] + NOISE) * (1 + (inner - outer) / REACH)
    sizes = np.abs(levels[..., inner] - levels[..., outer]).mean(axis=1)
    best = (sizes / roughness).argmax(axis=1)
    each = np.arange(len(best))
    return Steps(levels[each, :, outer[best]], levels[each, :, inner[best]], roughness[each, best])


def log_chances(steps: Steps) -> Array:
    """The log of the chance of each of the `usual_curves`, once these steps are known."""
    usual = usual_curves()
    if not len(steps.outside):
        return usual.log_prior
    predicted = usual.tables.T[np.rint(steps.outside).astype(int)]  # (count, channels, curves)
    spread = (steps.roughness[:, None] + SLACK * np.abs(steps.inside - steps.outside)).astype(np.float32)
    errors = (predicted - steps.inside[..., None]) / spread[..., None]
    mean_log_likelihood = np.log(STRAY + np.exp(-0.5 * (errors**2).mean(axis=1))).mean(axis=0)

    independent_steps = min(len(steps.outside) / len(LINES), INDEPENDENT)
    if_retouched = usual.log_prior + independent_steps * mean_log_likelihood
    if_retouched -= np.logaddexp.reduce(if_retouched)
    return np.asarray(np.logaddexp(np.log(1 - PASTED) + if_retouched, np.log(PASTED) + usual.log_prior))


def curves_across(channels: Sequence[Array], cells: Array, is_seam: Array, terms: Array) -> SeamCurves:
    """Weigh the usual curves for a region, by the scorer's terms inside it and by the steps across its seam."""
    usual = usual_curves()
    scores = formulas().scores(terms)[usual.settings] + log_chances(steps_across(channels, cells, is_seam))
    plausible = np.argsort(-scores, kind="stable")[: np.count_nonzero(scores >= scores.max() - PLAUSIBLE)]
    likeliest_comb = formulas().combs[usual.settings[plausible[0]]]
    return SeamCurves(Explanation(float(np.logaddexp.reduce(scores)), likeliest_comb), usual.tables[plausible])
