"""Whether one curve explains the counts. Where it does not, they may be a mixture, and the curve misread."""

from dataclasses import replace

import numpy as np

from cefor.arrays import Array
from cefor.curves.combs import add_noise, ripple
from cefor.examination.history import Subject
from cefor.solver.freeform import FreeCurve, widened

LEFT_OVER = 0.12  # the ripple, as a share of the counts, that one curve must leave unexplained for more to be sought
# Of the score that its comb is due, a clean edit misses up to 0.15, and one on another plane 0.25 to 0.7.
MISSED = 0.25
DOUBT = 0.6  # of the range, times the share that is missed, is added to each side of a band


def leaves_a_comb(subject: Subject, comb: Array, sigma: float) -> bool:
    """Whether much of the histogram's ripple is left unexplained."""
    seen, weight = ripple(subject.histogram, 3.0)
    explained = ripple(add_noise(comb * 1e6, sigma), 3.0)[0]
    return bool(weight @ (seen - explained) ** 2 > LEFT_OVER**2 * weight.sum())


def _missed_share(subject: Subject, comb: Array, sigma: float) -> float:
    found, due = subject.criterion.gain(comb, sigma), subject.criterion.expected_gain(comb, sigma)
    return float(np.clip(1 - found / max(due, 1.0), 0, 1))


def opened(free: FreeCurve, subject: Subject, comb: Array, sigma: float, is_suspect: bool) -> FreeCurve:
    """`free`, with its band opened if the counts are a mixture. The caller may know that they are suspect.

    A misread slope can turn a mild curve into a wild one, so the band then reaches beyond no change at all.
    """
    if sigma != 0 and not is_suspect:
        return free
    missed = _missed_share(subject, comb, sigma)
    if missed <= MISSED and not is_suspect:
        return free
    unchanged = np.arange(len(free.curve))
    hull = replace(free, lower=np.minimum(free.lower, unchanged), upper=np.maximum(free.upper, unchanged))
    return widened(hull, DOUBT * max(missed, MISSED))
