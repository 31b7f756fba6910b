"""The unary term of Eq. 23 as a look-up table: what each pixel code says for one comb against another."""

import numpy as np

from cefor.arrays import Array
from cefor.curves.combs import smooth
from cefor.localization.pixels import CLASSES, WIDTHS

PRIOR_COUNT = 1.5  # pixels added to both sides of a ratio
DEEPEST_GAP = 0.02  # a level in a gap keeps this weight, so that one stray pixel costs about 4 nats
FLAT_GAP = 0.25  # a flat pixel speaks only against a comb that is this low at its level
FLAT_WEIGHT = 0.15  # since flat pixels repeat each other
DARKEST = (3, 10)  # levels between which a comb comes to count; below, a camera's own tone curve leaves one
LEAK_CHARGE = 0.5  # share of the support that pixels without the comb could gather by their levels alone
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
    return (np.array(rows) * np.interp(np.arange(len(comb)), DARKEST, (0, 1))).astype(np.float32).ravel()


def unshared(comb: Array, other: Array) -> Array:
    """At each level, the share of a comb's teeth that `other` lacks. What both sides show came with the photograph."""
    return 1 - np.clip(smooth((comb - 1) * (other - 1), 3.0) / (smooth((comb - 1) ** 2, 3.0) + 1e-4), 0, 1)


def without_leaks(table: Array) -> Array:
    """`log_weights`, lowered where a run of neighbouring levels would support the comb on average."""
    rows = table.reshape(CLASSES, -1).copy()
    rows[1:] -= LEAK_CHARGE * np.log(np.maximum(smooth(np.exp(rows[1:]), 1.0), 1))
    return rows.ravel()
