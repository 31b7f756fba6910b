"""Regions whose comb is too sparse or too short to estimate."""

import numpy as np
import pytest
from scipy import ndimage

import cefor
from cefor.localization.sharp.confirmation import CONFIRMED, _Side
from cefor.localization.sharp.exact_regions import find_exact_region
from cefor.localization.sharp.finder import Finder
from cefor.localization.sharp.outlines import Options
from cefor.solver.freeform import trace
from cefor.solver.histogram.likelihood import HistogramLikelihood
from tests import helpers
from tests.localization.scenes import make_tester

PATCH = np.pad(np.ones((70, 120), bool), [(100, 90), (200, 196)])
DISC = helpers.disc(110, 130, 60, (256, 256))


def blot():
    """516 × 260 pixels, of which most have one of five levels."""
    rows, columns = np.indices(PATCH.shape)
    bands = sum(np.exp(-(((columns - lane) / 28) ** 4) - ((rows - 60) / 7) ** 2) for lane in range(55, 500, 81))
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 2.5, PATCH.shape), 0.7)
    return np.rint((214 + columns / 200) * np.exp(-bands) + noise).astype(np.uint8)


def dark_and_deep():
    """At 14 bits, with about five pixels to a level in the disc."""
    return helpers.deepened(12)[:256, 128:384]


def exact_region(pixels, top=255):
    return find_exact_region(Finder(make_tester(pixels, top), Options()), np.zeros(pixels.shape, bool))


def test_a_patch_in_a_blot_is_found():
    finding = cefor.localize(np.where(PATCH, helpers.gamma(1.8)[blot()], blot()))
    (region,) = finding.localization.regions
    assert (finding.verdict, region.box) == ("inconsistent", (200, 100, 120, 70))
    assert region.estimate.curve[215] == pytest.approx(helpers.gamma(1.8)[215], abs=1)


@pytest.mark.parametrize("level", range(150, 200, 7))
def test_a_drawn_box_has_no_comb(level):
    assert exact_region(np.where(PATCH, np.uint8(level), blot())) is None


def test_an_inset_under_the_whole_frames_gamma_is_no_region():
    inset = np.where(PATCH, blot() + np.uint8(15), blot())  # its edge then has the very step of that gamma
    assert exact_region(helpers.gamma(0.6)[inset]) is None


def test_an_inset_whose_gaps_belong_to_a_curve_over_the_frame_is_no_region():
    wedge = (np.arange(260) > 200)[:, None] * np.linspace(0, 40, 516)  # fills enough levels to show the gaps
    inset = np.where(PATCH, blot() - 22, blot() + wedge).clip(0, 254).astype(np.uint8)
    table = helpers.gamma(1.8) + (np.arange(256) > 204)  # like a gamma at the inset's levels only
    assert exact_region(table.astype(np.uint8)[inset]) is None


@pytest.mark.parametrize("exponent", [0.7, 1.5])
def test_a_small_region_of_a_deep_picture_is_found(exponent):
    pixels = dark_and_deep()
    found = exact_region(np.where(DISC, helpers.gamma(exponent, 16383)[pixels], pixels), 16383)
    assert np.corrcoef(found.mask.ravel(), DISC.ravel())[0, 1] > 0.8


def test_a_comb_that_the_rest_shows_at_the_same_levels_is_no_difference():
    known, levels = np.bincount(helpers.gamma(0.8, 4095), minlength=4096), np.arange(4096)
    is_shared = (levels > 500) & (levels < 1100)
    whole = np.where(is_shared, known, np.bincount(helpers.gamma(0.74, 4095), minlength=4096))
    rng = np.random.default_rng(0)
    histograms = rng.poisson(6 * whole * is_shared), rng.poisson(whole * np.where(is_shared, 0.7, 8) * (levels < 1800))
    parts = [HistogramLikelihood(own, (0.0,), starts=np.arange(0, 1792, 128)) for own in histograms]
    sides = [_Side(part, trace(part, 4095)) for part in parts]
    tester = make_tester(np.zeros((8, 8), np.uint16), 4095)
    assert tester._evidence_for_known_comb(known, sides) < CONFIRMED
