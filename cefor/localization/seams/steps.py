"""Measure the step in tone across a seam. Where the scene runs on beneath it, that is the region's curve itself."""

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
LINES = np.array([4, 12])  # of a cell, that are read across it
RUN, GAPS = 4, (2, 6, 12)  # pixels that give each side's level, and those that may lie between for a feathered edge
MOST_EDGES = 60  # in each direction
BLACK_STEP = 4  # levels between the black points that are tried
NOISE, SLACK = 0.7, 0.03  # levels by which a step may miss its curve, and the share of the step that is added
STRAY = 0.1  # the weight of a step that belongs to the scene
INDEPENDENT = 30  # steps, at most; neighbours repeat each other's errors
PASTED = 0.25  # the chance that the steps say nothing, because the region comes from another picture
LEFT_OPEN = 6.0  # nats behind the likeliest curve, within which others are kept


@dataclass(frozen=True)
class UsualCurves:
    """The `usual_settings` as whole curves. A stretch has one comb, and a curve for each black point."""

    tables: Array  # (count, 256)
    settings: Array  # the index of each among the `usual_settings`
    log_prior: Array


@dataclass(frozen=True)
class AcrossASeam:
    likeliest: Explanation  # with the evidence for all the usual curves that fit the steps
    tables: Array  # (count, 256) those that also fit the comb, the likeliest first


@cache
def usual_curves() -> UsualCurves:
    usual = usual_settings()
    edges = np.cumsum(usual.combs, axis=1).astype(int)
    blacks = [np.arange(0, 257 - used, BLACK_STEP) for used in edges[:, -1]]
    counts = np.array([len(own) for own in blacks])
    settings = np.repeat(np.arange(len(counts)), counts)
    rises = np.arange(len(settings))[:, None] * 257 + edges[settings, :-1] + np.concatenate(blacks)[:, None]
    tables = np.bincount(rises.ravel(), minlength=257 * len(settings)).reshape(-1, 257)[:, :-1].cumsum(axis=1)
    prior = -(usual.charges + np.log(counts))[settings]
    return UsualCurves(tables.astype(np.uint8), settings, prior - np.logaddexp.reduce(prior))


def _profiles(channels: Sequence[Array], cells: Array, is_seam: Array) -> Array:
    """`(count, channels, 2 · REACH)` rows of pixels that lead from the rest into the region."""
    rows, columns = np.nonzero((cells[:, 1:] != cells[:, :-1]) & (is_seam[:, 1:] | is_seam[:, :-1]))
    rows, columns = (own[:: len(own) // MOST_EDGES + 1] for own in (rows, columns))
    inwards = np.where(cells[rows, columns], -1, 1)[:, None]
    across = (CELL * (columns[:, None] + 1) + inwards * np.arange(-REACH, REACH)).clip(0, channels[0].shape[1] - 1)
    places = (CELL * rows[:, None] + LINES)[:, :, None], across[:, None]
    return np.stack([channel[places].reshape(-1, 2 * REACH) for channel in channels], axis=1).astype(np.float32)


def steps_across(channels: Sequence[Array], cells: Array, is_seam: Array) -> tuple[Array, Array, Array]:
    """`(count, channels)` levels outside and inside the cleanest step of each line, and `(count,)` its roughness."""
    turned = [channel.T for channel in channels]
    profiles = np.concatenate([_profiles(channels, cells, is_seam), _profiles(turned, cells.T, is_seam.T)])
    runs = sliding_window_view(profiles, RUN, axis=2)
    levels, roughness = runs.mean(axis=3), runs.std(axis=3).mean(axis=1)
    before = np.concatenate([np.arange(levels.shape[2] - RUN - gap) for gap in GAPS])
    after = np.concatenate([np.arange(RUN + gap, levels.shape[2]) for gap in GAPS])
    rough = (roughness[:, before] + roughness[:, after] + NOISE) * (1 + (after - before) / REACH)
    best = (np.abs(levels[..., after] - levels[..., before]).mean(axis=1) / rough).argmax(axis=1)
    lines = np.arange(len(best))
    return levels[lines, :, before[best]], levels[lines, :, after[best]], rough[lines, best]


def log_prior(outside: Array, inside: Array, roughness: Array) -> Array:
    """Of each of the `usual_curves`, once these steps are known."""
    plain = usual_curves().log_prior
    if not len(outside):
        return plain
    spread = (roughness[:, None] + SLACK * np.abs(inside - outside)).astype(np.float32)
    errors = (usual_curves().tables.T[np.rint(outside).astype(int)] - inside[..., None]) / spread[..., None]
    fit = np.log(STRAY + np.exp(-0.5 * (errors**2).mean(axis=1))).mean(axis=0)
    informed = plain + min(len(outside) / len(LINES), INDEPENDENT) * fit
    informed -= np.logaddexp.reduce(informed)
    return np.asarray(np.logaddexp(np.log(1 - PASTED) + informed, np.log(PASTED) + plain))


def curves_across(channels: Sequence[Array], cells: Array, is_seam: Array, terms: Array) -> AcrossASeam:
    """Weigh the usual curves for a region, by the scorer's terms inside it and by the steps across its seam."""
    usual = usual_curves()
    scores = formulas().scores(terms)[usual.settings] + log_prior(*steps_across(channels, cells, is_seam))
    left_open = np.argsort(-scores, kind="stable")[: np.count_nonzero(scores >= scores.max() - LEFT_OPEN)]
    comb = formulas().combs[usual.settings[left_open[0]]]
    return AcrossASeam(Explanation(float(np.logaddexp.reduce(scores)), comb), usual.tables[left_open])
