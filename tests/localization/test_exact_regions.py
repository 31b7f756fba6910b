"""Regions whose comb is too sparse or too short to estimate."""

import numpy as np
import pytest
from scipy import ndimage

import cefor
from cefor.localization.pixels import prepare
from cefor.localization.sharp.confirmation import CONFIRMED, Witness
from cefor.localization.sharp.exact_regions import find_exact_region
from cefor.localization.sharp.finder import Finder, Options
from tests import helpers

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


def witness_of(pixels, top, **options):
    scene = prepare([pixels], [None], top)
    return Witness(scene, [scene.blocks(scene.codes[0])], (0.0,), **options)


def exact_region(pixels, top=255):
    return find_exact_region(Finder(witness_of(pixels, top), Options()), np.zeros(pixels.shape, bool))


def test_a_patch_in_a_blot_is_found():
    finding = cefor.localize(np.where(PATCH, helpers.gamma(1.8)[blot()], blot()))
    (region,) = finding.localization.regions
    assert (finding.verdict, region.box) == ("inconsistent", (200, 100, 120, 70))
    assert region.estimate.curve[215] == pytest.approx(helpers.gamma(1.8)[215], abs=1)


@pytest.mark.parametrize("level", range(150, 200, 7))
def test_a_drawn_box_has_no_comb(level):
    assert exact_region(np.where(PATCH, np.uint8(level), blot())) is None


def test_an_inset_under_the_whole_frames_gamma_is_no_region():
    inset = np.where(PATCH, blot() - np.uint8(21), blot())  # its edge then has the very step of that gamma
    assert exact_region(helpers.gamma(1.8)[inset]) is None


@pytest.mark.parametrize("exponent", [0.7, 1.5])
def test_a_small_region_of_a_deep_picture_is_found(exponent):
    pixels = dark_and_deep()
    found = exact_region(np.where(DISC, helpers.gamma(exponent, 16383)[pixels], pixels), 16383)
    assert np.corrcoef(found.mask.ravel(), DISC.ravel())[0, 1] > 0.8


def test_levels_at_which_the_whole_frames_curve_runs_like_a_gamma_are_no_region():
    known, other = helpers.gamma(0.7, 4095), helpers.gamma(0.7, 4095)
    other[2000:] = np.linspace(other[2000], 4095, 2096)
    pixels = helpers.deepened(12)
    witness = witness_of(other[pixels], 4095, known_comb=np.bincount(known, minlength=4096))
    region = (witness.scene.blocks(pixels) < 2000).all(axis=2) & (np.arange(64) < 32)
    assert witness.two_curves(0, region, ~region)[0] < CONFIRMED
