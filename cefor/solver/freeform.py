"""Recover any monotone curve from its comb, with a band that says how far to trust it."""

from dataclasses import dataclass

import numpy as np

from cefor.arrays import Array
from cefor.curves.combs import convolve, smooth
from cefor.curves.tables import curve_from_edges
from cefor.shortcuts import is_hopeless
from cefor.solver.chain import Chain, forward, path_comb, sample
from cefor.solver.clipping import LIKELY, black_shares, clipped_chance, is_clipped
from cefor.solver.criterion import SLOPES, Likelihood

DRAWS = 400
KEPT_SHARE = 0.15  # of the drawn curves: those that come closest to using every input level once
COVERAGE = 0.9  # the share of levels at which the band should hold the true curve
BAND_FLOOR = 1.0  # 8-bit levels added to each side, for what the chain's coarse states miss
END_LEVELS = 1.5  # a curve that flattens into black or white hides about this many times its slope there
END_SPREAD = 1.2  # of the logarithm of that number
TILT_AT = 0.04  # share of the draws that must lie on each side of the right total
WELL_FILLED = 12  # pixels per level, from which an empty one is a gap and not chance
GAP_REACH = 10  # levels around a gap in which the curve is taken to be steep
GLANCE_LADDER = (0.0, 0.5, 1.4)  # levels of noise
WORTH_FITTING = 3.0  # nats at a glance; the exact criterion needs 12 at the very least
HOPELESS = 25.0  # nats behind the best, at which larger noise levels are not tried


@dataclass(frozen=True)
class FreeCurve:
    """A look-up table, and the tables that bound it."""

    curve: Array
    lower: Array
    upper: Array
    clipped: float = 0.0  # the chance that its ends were moved in


def best_chain(criterion: Likelihood, top: int, ladder: tuple[float, ...]) -> Chain:
    """The chain under the likeliest noise level of `ladder`."""
    best = forward(criterion, ladder[0], top)
    for sigma in ladder[1:]:
        chain = forward(criterion, sigma, top)
        if chain.score < best.score - HOPELESS:
            break
        best = max(best, chain, key=lambda c: c.score)
    return best


def glance(criterion: Likelihood, top: int) -> Chain:
    """The chain under a few noise levels, and under the criterion's settings for no curve."""
    ladder = tuple(sigma for sigma in criterion.noise_ladder if sigma in GLANCE_LADDER) or criterion.coarse_ladder
    return best_chain(criterion.adapted(np.ones(criterion.levels.shape, np.float32), 0.0), top, ladder)


def trace(criterion: Likelihood, top: int) -> Chain:
    """The chain with the noise and the criterion's own settings fitted, unless a glance shows nothing."""
    if criterion.adapts and len(criterion.noise_ladder) > 1:
        rough = glance(criterion, top)
        if is_hopeless(rough.score - float(criterion.untouched.sum()), WORTH_FITTING):
            return rough
    first = best_chain(criterion, top, criterion.coarse_ladder)
    if not criterion.adapts:
        return first
    comb = criterion.windows(typical_comb(first, top))
    rung = criterion.noise_ladder.index(first.sigma)
    ladder = criterion.noise_ladder[max(rung - 1, 0) : rung + 3]
    return best_chain(criterion.adapted(comb, first.sigma), top, ladder)


def typical_comb(chain: Chain, top: int) -> Array:
    """`(top + 1,)` multiplicities of the drawn curve whose comb is most like the others'."""
    combs = np.array([path_comb(chain, *path, top) for path in zip(*sample(chain, 15), strict=True)])
    shapes = combs / np.maximum(smooth(combs, 4.0), 0.05)
    return combs[np.abs(shapes - np.median(shapes, axis=0)).sum(axis=1).argmin()]


def _read_off(histogram: Array) -> Array:
    """Multiplicities that need no model, and NaN elsewhere: among clean gaps, each occupied level holds one input."""
    filled = smooth(histogram, 2.0) > WELL_FILLED
    near_gap = convolve(((histogram == 0) & filled)[1:-1].astype(float), np.ones(2 * GAP_REACH + 1)) > 0
    return np.where(np.pad(near_gap, 1) & filled, histogram > 0, np.nan)


def _draw_edges(chain: Chain, top: int, known: Array) -> Array:
    """`(DRAWS, nodes)` input levels used up to the end of each node."""
    spans, rng = np.diff(chain.places, append=top + 1), np.random.default_rng(0)
    steps, counted = SLOPES[sample(chain, DRAWS)[0]] * spans, np.add.reduceat(known, chain.places)
    steps = np.where(np.isnan(counted) | (np.median(steps, axis=0) > 1.1 * spans), steps, counted)
    for end in 0, -1:
        flatness = np.maximum(steps[:, end] / spans[end] - 0.7, 0.2)
        steps[:, end] += END_LEVELS * flatness * (top + 1) / 256 * np.exp(END_SPREAD * rng.normal(size=DRAWS))
    return np.cumsum(steps, axis=1)


def _tilted(chain: Chain, top: int, known: Array, edges: Array) -> Array:
    """`edges`, drawn again under a tilt until some of them use more input levels than there are, and some fewer."""
    tilt = 0.0
    for _ in range(2):
        totals = edges[:, -1] * 256 / (top + 1)
        if TILT_AT < np.mean(totals > 256) < 1 - TILT_AT:
            break
        tilt = float(np.clip(tilt + (256 - np.median(totals)) / (totals.var() + 25), -0.25, 0.1))
        edges = _draw_edges(forward(chain.criterion, chain.sigma, top, tilt), top, known)
    return edges


def _whole(edges: Array, size: int) -> Array:
    """Keep the drawn curves that nearly use every input level, and make them do so exactly."""
    edges = edges[np.argsort(np.abs(edges[:, -1] - size), kind="stable")[: int(KEPT_SHARE * len(edges))]]
    steps = np.diff(edges, axis=1, prepend=0)
    give = steps.var(axis=0) + 1e-4 * steps.mean(axis=0) ** 2
    for _ in range(3):
        steps = np.maximum(steps + (size - steps.sum(axis=1, keepdims=True)) * give / give.sum(), 0)
    return np.cumsum(steps * size / steps.sum(axis=1, keepdims=True), axis=1)


def _clipped(edges: Array, histogram: Array) -> Array:
    """The drawn curves that leave input levels over, with those shared between the two ends."""
    edges = edges[is_clipped(edges[:, -1], len(histogram))]
    return np.asarray(edges + ((len(histogram) - edges[:, -1]) * black_shares(histogram, len(edges)))[:, None])


def _by_level(edges: Array, chain: Chain, top: int) -> Array:
    """`(count, top + 1)` edges at every level, from those at the nodes."""
    starts = np.maximum(2 * edges[:, :1] - edges[:, 1:2] - 0.02 * top, 0)  # more than a step's worth: clipping
    nodes = np.r_[0, chain.places[1:], top + 1]
    return np.array([np.interp(np.arange(1, top + 2), nodes, row) for row in np.c_[starts, edges]])


def table_with_comb(edges: Array, comb: Array) -> Array:
    """The table that follows the smooth `edges` and, level by level, has the gaps and peaks of `comb`."""
    own = np.cumsum(comb)
    offset, offsets = 0, np.empty(len(comb))
    for level, wanted in enumerate(smooth(edges - own, 3.0)):
        if abs(wanted - offset) > 0.9 and (comb[level] or level == 0):
            offset = round(wanted)
        offsets[level] = offset
    return curve_from_edges(np.maximum.accumulate(np.clip(np.rint(own + offsets), 0, len(comb))))


def band(draws: Array, curve: Array, coverage: float = COVERAGE) -> FreeCurve:
    """`curve` with the band of `(count, top + 1)` plausible edges."""
    top = len(curve) - 1
    fewest, most = np.quantile(draws, [(1 - coverage) / 2, (1 + coverage) / 2], axis=0)
    floor = round(BAND_FLOOR * top / 255)
    lower, upper = curve_from_edges(most - 0.5) - floor, curve_from_edges(fewest - 0.5) + floor
    return FreeCurve(curve, np.clip(np.minimum(lower, curve), 0, top), np.clip(np.maximum(upper, curve), 0, top))


def widened(free: FreeCurve, share: float) -> FreeCurve:
    """With this share of the range added to each side of the band, and less towards the ends."""
    top, unit = len(free.curve) - 1, np.linspace(0, 1, len(free.curve))
    margin = np.rint(2 * share * top * np.sqrt(unit * (1 - unit))).astype(int)
    lower, upper = np.minimum.accumulate((free.lower - margin)[::-1])[::-1], np.maximum.accumulate(free.upper + margin)
    return FreeCurve(free.curve, np.maximum(lower, 0), np.minimum(upper, top), free.clipped)


def slid(free: FreeCurve, levels: int) -> FreeCurve:
    """With the band also covering a shift of the input by so many levels, which matters where the curve is steep."""
    inputs = np.arange(len(free.curve))
    lower, upper = free.lower.take(inputs - levels, mode="clip"), free.upper.take(inputs + levels, mode="clip")
    return FreeCurve(free.curve, lower, upper, free.clipped)


def recover_curve(chain: Chain, histogram: Array, exact: bool = True, coverage: float = COVERAGE) -> FreeCurve:
    """The posterior median curve, clipped if that is likely. `exact` is False after compression.

    The band is drawn around the curves that use every input level, and around the clipped ones if they are in doubt.
    """
    top = len(histogram) - 1
    known = _read_off(histogram) if exact and chain.sigma == 0 else np.full(top + 1, np.nan)
    edges = _draw_edges(chain, top, known)
    chance, sets = clipped_chance(edges[:, -1], histogram), []
    if chance < coverage:
        sets.append(_by_level(_whole(_tilted(chain, top, known, edges), top + 1), chain, top))
    if chance > 1 - coverage:
        sets.append(_by_level(_clipped(edges, histogram), chain, top))
    comb = typical_comb(chain, top)
    comb = np.where(np.isnan(known) | (comb > 1), comb, known)
    curve = table_with_comb(np.median(sets[-1 if chance > LIKELY else 0], axis=0), comb)
    bands = [band(draws, curve, coverage) for draws in sets]
    return FreeCurve(curve, np.min([b.lower for b in bands], axis=0), np.max([b.upper for b in bands], axis=0), chance)
