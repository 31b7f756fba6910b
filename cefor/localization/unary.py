"""The unary term of Eq. 23 as a look-up table: what each pixel code says for one comb against another."""

import numpy as np

from cefor.arrays import Array
from cefor.localization.pixels import CLASSES, WIDTHS
from cefor.solver.model import comb_of, nearest_reachable, smooth

PRIOR_COUNT = 1.5  # pixels added to both sides of a ratio
DEEPEST_GAP = 0.02  # a level in a gap keeps this weight, so that one stray pixel costs about 4 nats
FLAT_GAP = 0.25  # a flat pixel speaks only against a comb that is this low at its level
FLAT_WEIGHT = 0.15  # since flat pixels repeat each other
ROUGHNESS = 0.01  # of an untouched histogram, from level to level


def expected_counts(counts: Array) -> Array:
    """`(..., levels)` counts that the textured pixels of `(..., CLASSES, levels)` would give without a comb."""
    expected = 0.0
    for kind, width in enumerate(WIDTHS, 1):
        once = smooth(counts[..., kind, :], width)
        expected = expected + np.maximum(2 * once - smooth(once, width), once / 2)  # twicing follows natural peaks
    return np.asarray(expected)


def estimate_comb(counts: Array) -> tuple[Array, Array]:
    """The comb that `(CLASSES, levels)` counts show, and how much one pixel adds to it at each level.

    It is shrunk towards flat wherever chance could have made it.
    """
    seen, expected = counts[1:].sum(axis=0), expected_counts(counts)
    surprise = smooth((seen - expected) ** 2 / (expected + 0.5 + (ROUGHNESS * expected) ** 2), 6.0)
    influence = np.maximum(1 - 0.8 / np.maximum(surprise, 1e-9), 0) / (expected + PRIOR_COUNT)
    comb = 1 + influence * (seen - expected)
    comb[:3], comb[-3:] = np.maximum(comb[:3], 1), np.maximum(comb[-3:], 1)  # clipped levels were left out
    return np.maximum(comb, DEEPEST_GAP), influence


def log_weights(comb: Array, own: Array | float = 0.0) -> Array:
    """`(CLASSES · levels,)` log-likelihood of each code against no comb, less a pixel's `own` influence."""
    weight = np.maximum(comb - own, DEEPEST_GAP)
    rows = [FLAT_WEIGHT * np.log(np.minimum(weight / FLAT_GAP, 1))]
    rows += [np.log(weight / smooth(comb, width)) for width in WIDTHS]
    table = np.concatenate(rows).astype(np.float32)
    table[0] = 0
    return table


def transport_weights(curve: Array, lam: float) -> Array:
    """The same under the paper's criterion: minus the distance to a reachable level, plus the empty-bin reward."""
    comb = comb_of(curve)
    value = lam / 2 * smooth(comb == 0, 3.0) - np.minimum(np.abs(nearest_reachable(comb) - np.arange(len(comb))), 3)
    table = np.tile(4 * value, CLASSES).astype(np.float32)  # scaled so that a pixel in a gap costs as in `log_weights`
    table[: len(comb)] = FLAT_WEIGHT * np.minimum(table[: len(comb)], 0)
    table[0] = 0
    return table
