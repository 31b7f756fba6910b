"""Follow a faint comb along a smoothly bending curve, with a particle filter.

After compression most of the evidence lies in lone gaps and peaks, where the slope is near 1. The chain's states are
too coarse to place those, and its slope wanders too freely to predict the next. Here each particle has an exact comb,
and a bend that changes slowly.
"""

from dataclasses import dataclass

import numpy as np

from cefor.arrays import Array
from cefor.curves.combs import smooth
from cefor.solver.chain import Chain
from cefor.solver.criterion import STEP
from cefor.solver.freeform import FreeCurve, recover_curve
from cefor.solver.learned.likelihood import SIGHT, LearnedLikelihood
from cefor.solver.spline_search import search_drawn

PARTICLES = 10_000
# The prior, per step of 4 levels; chosen on Curves-tool splines in photographs that the scorer was not trained on.
SPREAD = 0.4  # of the log slope
BEND = 0.035  # of its change
WOBBLE = 0.008  # of the change in that, between control points
KINK = 0.04  # the same at a control point
KINK_CHANCE = 0.06
DAMPING = 0.04
PULL = 0.007  # of the log slope on the bend, which keeps a curve near the diagonal
THIN = 0.5  # share of the particles that must still count, or they are drawn again
PATHS = 8
RESTARTS = 3  # further runs with half the particles, since one run settles on one reading
LOCKED = 5.0  # nats above the tracked evidence, from which a drawn curve has found the same comb
DRAWN_OPEN = 10.0  # nats behind the best drawn curve, within which the band covers another
COVERAGE = 0.98  # of the chain's draws; after compression its posterior is too sure of itself


@dataclass(frozen=True)
class Track:
    score: float  # the log-likelihood averaged over all smooth curves
    edges: Array  # (PATHS, steps) input positions at the end of each step, along curves from the posterior

    @property
    def comb(self) -> Array:
        """`(256,)` multiplicities along the first curve."""
        edges = self.edges[0]
        bounds = np.interp(np.arange(257), np.arange(0, 257, STEP), np.r_[2 * edges[0] - edges[1], edges])
        return np.diff(np.ceil(bounds)).astype(np.float32)


def _resample(weights: Array, count: int) -> Array:
    """Systematic resampling."""
    ends = np.floor(np.cumsum(weights, dtype=float) * (count / weights.sum(dtype=float)) + 0.5).astype(np.intp)
    return np.repeat(np.arange(len(weights)), np.diff(ends, prepend=0))


def track(criterion: LearnedLikelihood, seed: int = 0, count: int = PARTICLES) -> Track:
    """Each particle carries its curve's position, slope and bend, and the last stretch of its exact comb."""
    rng = np.random.default_rng(seed)
    noise = rng.standard_normal(4 * count, np.float32)
    kicks = noise * np.where(rng.random(len(noise)) < KINK_CHANCE, np.float32(KINK), np.float32(WOBBLE))
    log_slope, bend = SPREAD * noise[:count], BEND * noise[-count:]
    position, weights = rng.random(count, np.float32), np.ones(count, np.float32)
    recent, bounds = np.ones((2 * SIGHT + STEP, count), np.float32), np.arange(STEP + 1, dtype=np.float32)[:, None]
    score, trail = 0.0, []
    for step in range(-SIGHT // STEP, len(criterion.steps)):  # the step that is scored lies SIGHT levels back
        slope = np.exp(log_slope)
        edges = position + bounds * slope + bounds * (bounds - STEP) / (2 * STEP) * (slope * bend)
        position, recent = edges[-1], np.concatenate([recent[STEP:], np.diff(np.ceil(edges), axis=0)])
        parents = None
        if step >= 0:
            scores = criterion.scores_at(step, recent)
            weights *= np.exp(np.maximum(scores - scores.max(), -30))
            score += float(scores.max()) + np.log(mean := float(weights.mean()))
            weights /= mean
            if THIN * np.dot(weights, weights) > count:
                parents, weights = _resample(weights, count), np.ones_like(weights)
        trail.append((position, parents))
        if parents is not None:
            position, log_slope, bend, recent = (v.take(parents, axis=-1) for v in (position, log_slope, bend, recent))
        bend = (1 - DAMPING) * bend - PULL * log_slope + kicks[rng.integers(3 * count) :][:count]
        log_slope = np.clip(log_slope + bend, -3, 2)
    chosen, paths = _resample(weights, PATHS), []
    for ends, parents in reversed(trail):
        chosen = chosen if parents is None else parents[chosen]
        paths.append(ends[chosen])
    return Track(float(score), np.array(paths[::-1], float).T[:, : len(criterion.steps)])


def _slopes(found: Track) -> Array:
    steps = np.diff(found.edges[0])
    return np.r_[steps[0], steps] / STEP


def _local_evidence(criterion: LearnedLikelihood, found: Track) -> Array:
    gains = criterion.step_scores(found.comb[None, None], 0.0)[0]
    return np.maximum(smooth(gains, 2.0), 0) + 0.05


def tracked_curve(criterion: LearnedLikelihood, found: Track, chain: Chain, histogram: Array) -> FreeCurve:
    """The likeliest drawn curve if it has found the comb, or else the chain's. The band covers both."""
    free = recover_curve(chain, histogram, exact=False, coverage=COVERAGE)
    runs = [found, *(track(criterion, seed, PARTICLES // 2) for seed in range(1, RESTARTS + 1))]
    slopes, weights = (
        np.array([_slopes(run) for run in runs]),
        np.array([_local_evidence(criterion, run) for run in runs]),
    )
    tables, scores = search_drawn(criterion.quick_scores, slopes, weights, free)
    curve = tables[0] if scores[0] > found.score + LOCKED else free.curve
    covered = np.vstack([free.lower, free.upper, tables[scores > scores[0] - DRAWN_OPEN]])
    return FreeCurve(curve, covered.min(axis=0), covered.max(axis=0))
