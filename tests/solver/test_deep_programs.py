"""Edits of 12 and 14 bits as real programs make them: at 16 bits, with their own ways up and down."""

import shutil
import subprocess

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st

import cefor
from cefor.curves import tables
from cefor.curves.families import Gamma, Levels, Linear, Sigmoid
from cefor.examination.causes.conversions import conversion
from cefor.examination.commands import open_exhibit
from cefor.examination.hypotheses.hypothesis import Formula
from cefor.images.reading import open_document
from cefor.solver.clipping import black_shares
from cefor.solver.histogram.likelihood import HistogramLikelihood
from cefor.solver.histogram.occupancy import curve_of_widened
from cefor.solver.search import search
from cefor.solver.widened import consecutive_inputs, search_stretch, search_widened
from devtools import deep_samples
from tests import helpers


def stretched(bits):
    return np.rint(helpers.deepened(bits) * (65535 / (2**bits - 1))).astype(np.uint16)


def saved_by_imagemagick(working, top):
    once = working.astype(int) * top // 65535
    return (np.floor(once * 65535 / top + 0.5).astype(int) * top // 65535).astype(np.uint16)


def has_imagemagick_6():
    """Other programs are called `convert` too, so this asks it."""
    if not shutil.which("convert"):
        return False
    return "ImageMagick 6." in subprocess.run(["convert", "-version"], capture_output=True, text=True).stdout


@pytest.mark.skipif(not has_imagemagick_6(), reason="needs ImageMagick 6")
@pytest.mark.parametrize("bits", [12, 14])
def test_the_table_is_imagemagicks_own(bits, tmp_path):
    top, ramp, edited = 2**bits - 1, tmp_path / "ramp.pgm", tmp_path / "edited.tif"
    ramp.write_bytes(f"P5 64 {2**bits // 64} {top}\n".encode() + np.arange(top + 1, dtype=">u2").tobytes())
    subprocess.run(["convert", ramp, "-gamma", "1.5", "-depth", str(bits), edited], check=True)
    assert np.array_equal(tifffile.imread(edited).ravel(), tables.gamma_curve(1 / 1.5, top, "floor at 16 bits"))


@given(st.floats(0.3, 2.5), st.sampled_from(tables.WIDENED_TOPS), st.sampled_from(tables.WORKING_ROUNDINGS))
def test_a_comb_counts_its_table(exponent, top, rounding):
    family, row = Gamma(top, is_worked_wider=True), np.array([exponent])
    comb = family.combs(row[None], rounding, np.arange(top + 1)[None])[0, 0]
    assert np.array_equal(comb, np.bincount(family.curve(row, rounding), minlength=top + 1))


@pytest.mark.parametrize("is_narrowed", [True, False], ids=["saved at 12", "saved at 16"])
def test_a_gamma_at_a_working_depth_is_asserted(is_narrowed):
    edited = helpers.gamma(1 / 1.5, 65535)[stretched(12)]
    finding = cefor.estimate_gamma(saved_by_imagemagick(edited, 4095) if is_narrowed else edited)
    assert (finding.verdict, finding.estimate.parameters["gamma"]) == ("enhanced", pytest.approx(1 / 1.5))
    helpers.validator().validate(finding.report())


def test_imagemagicks_way_down_is_no_edit():
    finding = cefor.estimate_gamma(saved_by_imagemagick(stretched(12), 4095), bit_depth=12)
    assert (finding.verdict, finding.judgement.reason) == ("inconclusive", "conversion")
    assert "ImageMagick" in finding.summary


def test_a_curve_that_changes_nothing_is_a_conversion():
    exhibit = open_exhibit("estimate-gamma", open_document(stretched(12)), cefor.Settings(bit_depth=16))
    (view,) = exhibit.views(exhibit.planes, exhibit.depths[0])
    fit = max(search_widened(view.criterion, view.histogram, Gamma(65535)), key=lambda fit: fit.evidence)
    assert fit.evidence > 100
    doubt = conversion(exhibit, Formula(view, "gamma", fit.evidence, member=fit))
    assert doubt.reason == "conversion" and "bit depth" in doubt.because


def test_a_missing_input_is_counted():
    levels = np.rint(65535 * (np.arange(1000, 1200) / 4095) ** 0.7).astype(int)
    histogram = 50 * np.bincount(np.delete(levels, 100), minlength=65536)
    run, inputs = consecutive_inputs(histogram)
    assert len(run) > 190 and np.array_equal(run, levels[2 + inputs.astype(int)])


def _sigmoid(u):
    low, high, values = (1 / (1 + np.exp((0.433 - x) / 0.177)) for x in (0, 1, u))
    return (values - low) / (high - low)


@pytest.mark.parametrize(
    ("family", "function", "expected"),
    [
        (Gamma, lambda u: u**0.8137, [0.8137]),
        (Sigmoid, _sigmoid, [0.177, 0.433]),
        (Levels, lambda u: ((u - 0.02).clip(0) / 0.9) ** 0.7, [0.9 * 65535, 0.7]),
    ],
)
def test_settings_off_the_grid_are_fitted_after_a_widening(family, function, expected):
    histogram = helpers.counts(helpers.table(function, 65535)[stretched(12)], 65535)
    fits = search_widened(HistogramLikelihood(histogram, (0.0,)), histogram, family(65535))
    best = max(fits, key=lambda fit: fit.evidence)
    assert best.family.widening.words == "12 bits stretched to 16"
    assert best.parameters[:2] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("bits", [12, 14])
def test_a_free_curve_is_measured_after_a_widening(bits):
    truth = helpers.wave(65535).astype(int)
    pixels = stretched(bits)
    free = curve_of_widened(helpers.counts(truth[pixels], 65535))
    assert np.abs(free.curve - truth)[pixels].mean() < 0.02 * 65535
    assert ((free.lower <= truth) & (truth <= free.upper))[pixels].mean() > 0.95


def test_all_16_bits_are_not_taken_for_widened_ones():
    assert curve_of_widened(helpers.counts(helpers.wave(65535)[helpers.deepened(16)], 65535)) is None


def test_a_dark_deep_picture_is_not_drawn_as_if_its_black_were_clipped():
    histogram = np.r_[np.full(1500, 60), np.zeros(2596)]
    assert np.median(black_shares(histogram, 400)) < 0.1


@pytest.mark.parametrize(("black", "white", "exponent"), [(0.07, 0.53, 1), (0.02, 0.61, 0.77), (0.03, 0.91, 1)])
def test_levels_in_percent_are_fitted_at_the_same_depth(black, white, exponent):
    table = helpers.table(lambda u: ((u - black).clip(0) / (white - black)) ** exponent, 65535)
    histogram = helpers.counts(saved_by_imagemagick(table[stretched(12)], 4095), 4095)
    family = (Linear if exponent == 1 else Levels)(4095, is_worked_wider=True)
    (fit,) = search_stretch(HistogramLikelihood(histogram, (0.0,)), histogram, family)
    assert fit.parameters[:2] == pytest.approx([4095 * (white - black), exponent], rel=2e-4)
    assert fit.evidence > 500


def test_the_fall_of_linear_shadows_to_pure_black_is_no_trace_of_a_gamma(monkeypatch):
    monkeypatch.setattr(deep_samples, "FLARE", 0)
    exposed = deep_samples.exposed(deep_samples.mosaic_of(helpers.photo()), 0, 4095, seed=1)
    greens = np.r_[exposed[::2, 1::2], exposed[1::2, ::2]]
    assert search(HistogramLikelihood(helpers.counts(greens, 4095)), Gamma(4095)).evidence < 4
