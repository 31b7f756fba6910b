"""Search the curves that people draw in a Curves tool: a monotone cubic through three points, from black to white.

Where noise or compression hides a stretch of the comb, the chain loses its way, and such a spline can bridge the
stretch. A spline has six parameters: how far each point is shifted along the diagonal, and how far it is lifted off
it. Those are too many for a grid. So a bank of random splines is ranked by how well their slopes match some first
guesses, and a population of random walks refines the best. The search seldom hits the exact table, but it comes
closer than the guesses do. Its settings were chosen on photographs that the scorer was not trained on.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from cefor.arrays import Array
from cefor.curves.combs import combs_of, smooth
from cefor.solver.chain import Chain, sample
from cefor.solver.criterion import SLOPES, STEP, best_first
from cefor.solver.freeform import FreeCurve, enclosing, recover_curve

POINTS = np.array([63.75, 127.5, 191.25])  # where the three points lie on the diagonal before they are moved
LIMITS = np.repeat([18.0, 42.0], 3)  # levels by which each may be shifted, and by which each may be lifted
LEAST_RISE = 12.0  # levels from one point to the next, in the bank
BANK_SIZE = 12_000
GUESSES = 4  # first guesses from which a search starts
SLOPE_SLACK = 0.08  # input levels per output level, within which two slopes match
POPULATION = 256
GENERATIONS = 90
CULL_EVERY = 8  # generations, after which copies of the best quarter replace the worst
STRIDES = (0.02, 0.5)  # the least and the most levels by which a move changes the part of a curve that it holds
LOOSE_STRIDE = 40.0  # a parameter on which that part hardly depends may move this many times as far
TEMPERATURE = 2.0  # nats; a move that is worse by about so much is still taken at times
AGREEING_SHARE = 0.7  # of the levels must lie in the chain's band; chosen on noisy splines of three to six points


def _knot_slopes(widths: Array, chords: Array) -> Array:
    """Return the slopes at the five knots of monotone cubics, by Fritsch and Butland's rule, as SciPy's PCHIP does.

    `widths` and `chords` are the `(count, 4)` widths and mean slopes of the pieces.
    """
    left_weights = 2 * widths[:, 1:] + widths[:, :-1]
    right_weights = widths[:, 1:] + 2 * widths[:, :-1]
    inner = (left_weights + right_weights) / (left_weights / chords[:, :-1] + right_weights / chords[:, 1:])
    ends, beside = [0, -1], [1, -2]
    bends = (chords[:, ends] - chords[:, beside]) * widths[:, ends] / (widths[:, ends] + widths[:, beside])
    outer = np.maximum(chords[:, ends] + bends, 0)
    return np.c_[outer[:, :1], inner, outer[:, 1:]]


def spline_values(rows: Array) -> Array:
    """Return the `(count, 256)` unrounded outputs of the splines whose three shifts and three lifts are `rows`.

    SciPy would need one call for each spline, since each has its own knots.
    """
    shifts, lifts = rows[:, :3], rows[:, 3:]
    black = np.zeros((len(rows), 1))
    inputs = np.hstack([black, POINTS + shifts, black + 255])
    outputs = inputs + np.hstack([black, lifts, black])
    widths = np.diff(inputs)
    chords = np.maximum(np.diff(outputs), 1) / widths
    slopes = _knot_slopes(widths, chords)
    squares = (3 * chords - 2 * slopes[:, :-1] - slopes[:, 1:]) / widths
    cubes = (slopes[:, :-1] + slopes[:, 1:] - 2 * chords) / widths**2

    piece_bounds = np.hstack([np.ceil(inputs[:, :-1]), black + 256])
    levels_per_piece = np.diff(piece_bounds).astype(np.intp).ravel()

    def by_level(by_piece: Array) -> Array:
        return np.repeat(by_piece.astype(np.float32).ravel(), levels_per_piece).reshape(-1, 256)

    x = np.arange(256, dtype=np.float32) - by_level(inputs[:, :-1])
    return by_level(outputs[:, :-1]) + x * (by_level(slopes[:, :-1]) + x * (by_level(squares) + x * by_level(cubes)))


def _tables(rows: Array) -> Array:
    return np.clip(spline_values(rows) + np.float32(0.5), 0, 255).astype(np.intp)


@cache
def _bank() -> tuple[Array, Array]:
    """Return random splines as `(count, 6)` parameters, and their `(count, steps)` input levels per output level."""
    rows = np.random.default_rng(0).uniform(-1, 1, (BANK_SIZE, 6)) * LIMITS
    outputs = POINTS + rows[:, :3] + rows[:, 3:]
    rows = rows[np.diff(outputs, prepend=0, append=255).min(axis=1) > LEAST_RISE]
    step_bounds = np.arange(0, 257, STEP) - 0.5
    inputs = np.arange(256.0)
    edges = np.array([np.interp(step_bounds, values, inputs) for values in spline_values(rows)], np.float32)
    return rows, np.diff(edges) / STEP


def _first_population(guessed_slopes: Array, evidence: Array) -> Array:
    """Return the bank's splines that best match each guess. A step counts for more where the guess has evidence."""
    rows, slopes = _bank()
    weights = np.maximum(smooth(evidence, 2.0), 0) + 0.05
    chosen = []
    for guess, weight in zip(guessed_slopes.astype(np.float32), weights.astype(np.float32), strict=True):
        closeness = 1 / (1 + ((slopes - guess) / SLOPE_SLACK) ** 2)
        chosen.append(best_first(closeness @ weight, POPULATION // len(guessed_slopes)))
    return rows[np.concatenate(chosen)]


def _move_shapes(rows: Array) -> Array:
    """Return `(kinds, count, 6, 6)` matrices that turn white noise into moves of the parameters.

    A spline may match the comb in one part and not yet in the others. Each kind of move holds one part nearly still,
    or else the whole curve, and moves freely in the directions on which that part hardly depends.
    """
    nudge = 0.5
    nudged_rows = rows[:, None] + nudge * np.eye(7, 6)  # each parameter in turn, and then none
    values = spline_values(nudged_rows.reshape(-1, 6)).reshape(len(rows), 7, 256)[..., 4::8]
    whole = (values[:, :-1] - values[:, -1:]).astype(float) / nudge  # the Jacobian at 32 levels
    dark, middle, bright = whole[..., :16], whole[..., 8:24], whole[..., 16:]
    grams = [part @ part.swapaxes(1, 2) / part.shape[2] for part in (whole, whole, dark, middle, bright)]
    precisions = np.array(grams) + np.eye(6) / LOOSE_STRIDE**2
    return np.linalg.inv(np.linalg.cholesky(precisions)).swapaxes(2, 3)


def search_splines(score: Callable[[Array], Array], guessed_slopes: Array, evidence: Array) -> tuple[Array, Array]:
    """Return `(POPULATION, 256)` tables and their scores, the best first.

    Parameters
    ----------
    score
        Gives the log-likelihoods of `(count, 256)` combs.
    guessed_slopes
        `(GUESSES, steps)` input levels per output level.
    evidence
        `(GUESSES, steps)` nats for each guess at each step.
    """
    rng = np.random.default_rng(0)
    rows = _first_population(guessed_slopes, evidence)
    scores = score(combs_of(_tables(rows)))
    shortest, longest = np.log(STRIDES)
    quarter = len(rows) // 4
    for generation in range(GENERATIONS):
        if generation % CULL_EVERY == 0:
            kept = best_first(scores)
            if generation:
                kept = np.r_[kept[:-quarter], kept[:quarter]]
            rows = rows[kept]
            scores = scores[kept]
            shapes = _move_shapes(rows)
        strides = np.exp(rng.uniform(shortest, longest, size=(len(rows), 1)))
        shape = shapes[rng.integers(len(shapes))]
        moves = np.einsum("ijk,ik->ij", shape, rng.normal(size=rows.shape))
        trials = np.clip(rows + strides * moves, -LIMITS, LIMITS)
        trial_scores = score(combs_of(_tables(trials)))
        is_taken = trial_scores > scores + TEMPERATURE * np.log(rng.random(len(rows)))  # Metropolis' rule
        rows[is_taken] = trials[is_taken]
        scores[is_taken] = trial_scores[is_taken]
    order = best_first(scores)
    return _tables(rows[order]), scores[order]


def noisy_curve(chain: Chain, histogram: Array) -> FreeCurve:
    """Recover a free curve from a noisy 8-bit histogram.

    The best spline is returned if it beats the chain or lies mostly in the chain's band. Otherwise the edit was
    probably no such spline, and the chain's own curve is returned.
    """
    criterion = chain.criterion
    free = recover_curve(chain, histogram)
    if free.is_clipped:  # the splines run from black to white, and the chain follows a stretch well enough
        return free
    evidence = np.zeros((GUESSES, len(histogram) // STEP))
    evidence[:, criterion.steps // STEP] = chain.gains - criterion.untouched
    slopes, _ = sample(chain, GUESSES)

    def score(combs: Array) -> Array:
        return criterion.score(criterion.windows(combs), chain.sigma)

    tables, scores = search_splines(score, SLOPES[slopes], evidence)
    spline = tables[0]
    share_in_band = np.mean((spline >= free.lower) & (spline <= free.upper))
    if scores[0] > chain.score or share_in_band > AGREEING_SHARE:
        return enclosing(spline, [free.lower, free.upper, spline])
    return free
