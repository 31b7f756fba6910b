"""A camera's gains explain a raw file's trace only where they fit it."""

import numpy as np
import pytest

import cefor
from tests import helpers

LEVELS = helpers.deepened(10)


def balanced(levels):
    """Red and blue are scaled, as Nikon's cameras do before they save."""
    gains = np.tile([[1.37, 1], [1, 1.16]], (256, 256))
    return np.minimum(np.rint(levels * gains), 1023).astype(np.uint16)


def dng(tmp_path, mosaic):
    return helpers.write_dng(tmp_path / "a.dng", mosaic, white=1023)


def test_a_gain_is_the_cameras(tmp_path):
    assert cefor.estimate_curve(dng(tmp_path, balanced(LEVELS)), channel="red").judgement.reason == "camera_scaling"


def test_a_free_curve_is_no_gain(tmp_path):
    assert cefor.estimate_curve(dng(tmp_path, helpers.wave(1023)[LEVELS])).verdict == "enhanced"


@pytest.mark.parametrize("exponent", [1, 0.7])
def test_no_camera_scales_a_rectangle(tmp_path, exponent):
    mosaic = balanced(LEVELS)
    mosaic[100:300, 120:360] = helpers.gamma(exponent, 1023)[mosaic[100:300, 120:360]]
    boxes = [region.box for region in cefor.localize(dng(tmp_path, mosaic)).localization.regions]
    assert boxes == ([] if exponent == 1 else [pytest.approx((120, 100, 240, 200), abs=25)])


@pytest.mark.parametrize(("known_gain", "verdict"), [(1, "enhanced"), (1.11, "inconclusive")])
def test_a_gain_is_an_edit_where_a_reference_shows_that_the_camera_does_not_scale(tmp_path, known_gain, verdict):
    def scaled(levels, gain):
        return np.minimum(np.rint(levels * gain), 1023).astype(np.uint16)

    reference = helpers.write_dng(tmp_path / "b.dng", scaled(helpers.deepened(10, seed=1), known_gain), white=1023)
    assert cefor.estimate_curve(dng(tmp_path, scaled(LEVELS, 1.25)), reference=reference).verdict == verdict
