"""The tally of patches, the network's layers, and the likelihood that its terms give."""

import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from scipy import ndimage

from cefor.curves.combs import comb_of
from cefor.curves.families import Sigmoid
from cefor.solver.learned import network
from cefor.solver.learned.bands import bands, blur, blurred
from cefor.solver.learned.lattice import find_lattice, nearest_quality
from cefor.solver.learned.likelihood import LearnedLikelihood
from cefor.solver.learned.tally import PIXEL_CUTS, SCALES, STRATA, tally, textured_pixels
from cefor.solver.learned.tiling import Tiling, sampled_rows
from cefor.solver.search import search
from tests.helpers import counts, encoded, green, photo, sigmoid, wave


def ideal(curve, precision):
    """The criterion of a picture that shows exactly this curve."""
    passed = bands(comb_of(curve)[None].astype(np.float32))[0]
    return LearnedLikelihood(np.stack([precision * passed, np.full_like(passed, precision)]))


@given(st.integers(0, 999))
def test_tallies_count_every_patch_and_add_up(seed):
    channels, sets = [green()[:64, :96]], np.random.default_rng(seed).integers(2, size=(4, 6))
    parts, whole = tally(channels, [0], sets), tally(channels, [0], 0 * sets)[0]
    np.testing.assert_allclose(parts.sum(axis=0), whole, atol=0.01)
    by_scale = whole[0, 0].reshape(len(SCALES), STRATA, 256).sum(axis=1)
    for scale, found in zip(SCALES, by_scale, strict=True):
        means = channels[0].reshape(64 // scale, scale, -1, scale).mean(axis=(1, 3))
        assert np.array_equal(found, counts(np.rint(means).astype(int)))


@given(st.integers(0, 999))
def test_rows_that_are_read_by_themselves_keep_their_surroundings(seed):
    is_read = np.random.default_rng(seed).random((19, 1)) < 0.2
    channels, sets = [green()[:311, :40]], np.broadcast_to(is_read, (19, 2)).astype(int)
    np.testing.assert_allclose(tally(channels, [0], sets - 1)[0], tally(channels, [0], 1 - sets)[0], atol=0.01)


def test_the_sums_of_single_pixels_follow_their_definitions():
    """The reference is written with SciPy's filters, over the whole picture at once."""
    channels = list(np.moveaxis(photo()[200:264, 100:196], 2, 0))
    planes = np.pad(np.array(channels, float), [(0, 0), (3, 3), (3, 3)], "reflect")
    reliefs = planes - ndimage.convolve(planes, np.outer([1, 2, 1], [1, 2, 1])[None] / 16)
    luma, relief = (np.tensordot([0.299, 0.587, 0.114], values, 1) for values in (planes, reliefs))
    down, across = np.gradient(luma)
    roughness = ndimage.uniform_filter(np.abs(relief) + 0.08 * (np.abs(down) + np.abs(across)), 5)
    colour_roughness = ndimage.uniform_filter(np.abs(reliefs[[0, 2]] - relief).mean(axis=0), 5)
    slope = np.hypot(down, across)
    by_pixel = [
        np.ones_like(luma),
        np.zeros_like(luma),
        np.clip(relief / (roughness + 0.05), -2.5, 2.5),
        np.clip((reliefs[2] - relief) / (colour_roughness + 0.05), -2.5, 2.5) * 0.4 / (colour_roughness + 0.4),
        np.minimum(slope / (ndimage.uniform_filter(slope, 5) + 0.05), 3),
    ]
    bins = (256 * np.searchsorted(PIXEL_CUTS, roughness[3:-3, 3:-3]) + channels[2]).ravel()
    expected = [np.bincount(bins, values[3:-3, 3:-3].ravel(), STRATA * 256) for values in by_pixel]
    found = tally(channels, [2], np.zeros((4, 6), int))[0, 0, :, :STRATA]
    np.testing.assert_allclose(found.reshape(5, -1), expected, atol=0.02)


def test_a_tally_does_not_show_where_its_blocks_meet(monkeypatch):
    channels, sets = list(np.moveaxis(photo()[:150, :200], 2, 0)), np.zeros((9, 12), int)
    in_one_block = tally(channels, [1], sets)
    for name, value in ("BLOCK", 2048), ("BLOCK_WIDTH", 16), ("STRIP_HEIGHT", 4):
        monkeypatch.setattr(f"cefor.solver.learned.tally.{name}", value)
    np.testing.assert_allclose(tally(channels, [1], sets), in_one_block, atol=0.01)


def test_the_textured_pixels_are_the_two_busiest_strata():
    channels = list(np.moveaxis(photo()[:128, :160], 2, 0))
    expected = tally(channels, [1], np.zeros((8, 10), int))[0, 0, 0, STRATA - 2 : STRATA].sum(axis=0)
    assert np.array_equal(counts(channels[1][textured_pixels(channels)]), expected)


def test_a_part_is_the_same_whether_its_tiles_are_reused_or_read_again():
    channels = [green()[:320, :320]]
    rows, columns = np.indices((20, 20))
    sets = np.where(rows + columns < 16, 0, np.where(columns > 12, 1, -1))
    reused, read_again = (Tiling(channels, {}, is_tiled=is_tiled).terms_of_sets(sets, 2) for is_tiled in (True, False))
    np.testing.assert_allclose(reused, read_again, atol=1e-4)


def test_a_border_that_does_not_count_changes_nothing_that_the_network_is_told():
    """The bars of a screenshot once passed for smooth scenery, and raised the score."""
    picture = green()[:160, :160]
    with_bars = np.pad(picture, [(0, 0), (64, 64)], constant_values=32)
    valid = np.pad(np.ones_like(picture, bool), [(0, 0), (64, 64)])
    assert np.array_equal(Tiling([with_bars], {}, valid=valid)._context, Tiling([picture], {})._context)


@pytest.mark.parametrize(("sigma", "size"), [(0.45, 256), (5.5, 256), (2.8, 36)])
def test_a_blur_in_parts_is_the_whole_product(sigma, size):
    values = np.random.default_rng(0).random((3, size), np.float32)
    np.testing.assert_allclose(blurred(values, sigma), values @ blur(sigma, size), atol=1e-6)


@pytest.mark.parametrize("quality", [60, 90])
def test_a_cropped_jpeg_shows_its_grid_and_its_quality(quality):
    decoded = np.asarray(Image.open(io.BytesIO(encoded(photo(), quality=quality))))
    lattice = find_lattice(decoded[3:, 6:])
    assert lattice.origin == (5, 2)
    assert nearest_quality(lattice.table) == pytest.approx(quality, abs=1)


def test_a_photograph_that_was_never_a_jpeg_shows_no_grid():
    assert find_lattice(photo()) is None


def test_a_sample_of_a_very_wide_picture_is_never_empty():
    assert len(sampled_rows((512, 20_000), most_pixels=1e5)) == 256


def test_a_faint_steep_sigmoid_leaves_its_midpoint_open():
    fit = search(ideal(sigmoid(0.0953, 0.4321), 1.0), Sigmoid())
    low, high = fit.plausible[1]
    assert low < 0.4321 < high and high - low > 0.03


def test_a_ramp_is_steepest_at_the_gaps_of_a_comb():
    ramp = np.tile(np.arange(640) // 4 + 40, (16, 1))
    sums = tally([(ramp + (ramp > 100)).astype(np.uint8)], [0], np.zeros((1, 40), int))[0, 0, :, :STRATA].sum(axis=1)
    steepness = sums[4, 60:140] / np.maximum(sums[0, 60:140], 1)
    assert sorted(60 + np.argsort(steepness)[-2:]) == [100, 102]


def test_the_convolution_is_scipys():
    rng = np.random.default_rng(0)
    values, taps = rng.normal(size=(1, 1, 256)).astype("f"), rng.normal(size=(1, 3, 1)).astype("f")
    found = network._convolve(values, {"a.weight": taps, "a.bias": np.ones(1)}, "a", dilation=2)
    expected = ndimage.correlate1d(values.ravel(), np.insert(taps.ravel(), [1, 2], 0), mode="constant") + 1
    np.testing.assert_allclose(found.ravel(), expected, atol=1e-5)


def test_the_quick_scores_are_the_full_ones_without_the_finest_band():
    criterion, comb = ideal(wave(), 1.0), comb_of(wave()).astype(np.float32)
    criterion.terms[:, 0] = 0
    assert criterion.quick_scores(comb[None])[0] == pytest.approx(criterion.score(comb[None, None], 0.0)[0], rel=1e-4)


@pytest.mark.parametrize("count", [3, 400])
def test_the_score_is_the_sum_of_its_steps(count):
    criterion = ideal(wave(), 1.0)
    combs = np.random.default_rng(0).integers(0, 3, (count, 1, 256)).astype(np.float32)
    np.testing.assert_allclose(criterion.score(combs, 0.0), criterion.step_scores(combs, 0.0).sum(axis=1), rtol=1e-4)
