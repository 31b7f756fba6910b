import itertools
import sys
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import uniform_filter

from cefor.localization import graph
from cefor.localization.pixels import window_means
from cefor.localization.scoring import score_mask


def worth(labels, gain, beta):
    """What `cut` maximises, summed pixel by pixel, for `(..., height, width)` labels."""
    height, width = gain.shape
    total = (gain * labels).sum(axis=(-2, -1))
    for row, column in np.ndindex(gain.shape):
        own = labels[..., row, column]
        if row in (0, height - 1) or column in (0, width - 1):
            total -= graph.FRAME_COST * beta * own
        for down, right, weight in (0, 1, 1), (1, 0, 1), (1, 1, 0.5**0.5), (1, -1, 0.5**0.5):
            if row + down < height and 0 <= column + right < width:
                total -= beta * weight / (1 + 2**0.5) * (own != labels[..., row + down, column + right])
    return total


@given(st.integers(0, 10_000), st.floats(0, 2), st.booleans())
def test_the_cut_is_as_good_as_trying_every_labelling(seed, beta, partly):
    rng = np.random.default_rng(seed)
    gain, free = rng.normal(size=(3, 3)), rng.random((3, 3)) < (0.6 if partly else 1)
    every = np.reshape(list(itertools.product([False, True], repeat=9)), (-1, 3, 3))
    best = worth(np.where(free, every, gain > 0), gain, beta).max()
    assert worth(graph.cut(gain, beta, free=free if partly else None), gain, beta) == pytest.approx(best)


@given(st.integers(0, 10_000), st.floats(0, 3), st.sampled_from([1e-3, 1, 1e4]))
def test_scipy_stands_in_for_pymaxflow_at_the_same_cost(seed, beta, scale):
    pytest.importorskip("maxflow")
    gain = scale * np.random.default_rng(seed).normal(size=(12, 15))
    expected = worth(graph.cut(gain, scale * beta), gain, scale * beta)
    with mock.patch.dict(sys.modules, maxflow=None):
        found = worth(graph.cut(gain, scale * beta), gain, scale * beta)
    assert found == pytest.approx(expected, rel=1e-4, abs=1e-3)


def test_window_means_agree_with_a_box_filter():
    values = np.random.default_rng(0).random((30, 41))
    np.testing.assert_allclose(window_means(values, 5, 1)[2:-2, 2:-2], uniform_filter(values, 5)[2:-2, 2:-2], atol=1e-5)
    assert window_means(values, 4, 4)[-1, -1] == pytest.approx(values[28:, 40:].mean())


def test_mask_scores():
    truth, found = np.arange(100) < 20, (np.arange(100) >= 5) & (np.arange(100) < 30)
    scores = score_mask(found, truth)
    assert (scores.detection_ratio, scores.false_positive_ratio) == (0.75, 0.4)
    assert scores.mcc == pytest.approx(np.corrcoef(found, truth)[0, 1])


@given(st.integers(0, 10_000), st.floats(0.1, 3))
def test_a_rough_cut_is_nearly_as_good_as_the_exact_one(seed, beta):
    gain = np.random.default_rng(seed).normal(size=(20, 20))
    gain[5:15, 5:15] += 3
    cuts = np.array([graph.cut(gain - 0.5, beta, rough=rough) for rough in (False, True)])
    exact, rough = worth(cuts, gain - 0.5, beta)
    assert 0.98 * exact <= rough <= exact + 1e-6


def test_gains_far_below_a_rough_cuts_unit_still_add_up():
    gain = np.full((400, 400), 0.3 / graph.ROUGH_UNITS)
    assert graph.cut(gain, 1.0, rough=True).mean() > 0.99
