from functools import partial

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageEnhance, ImageOps
from scipy.interpolate import PchipInterpolator
from skimage import exposure
from threadpoolctl import threadpool_info, threadpool_limits

import cefor
from tests import helpers
from tests.helpers import gamma, green, noisy, photo


def codes(finding):
    return {warning.code for warning in finding.warnings}


def relative_error(finding, truth):
    return np.linalg.norm(finding.estimate.curve - truth) / np.linalg.norm(truth.astype(float))


@pytest.mark.parametrize("method", ["likelihood", "wasserstein"])
@pytest.mark.parametrize(("exponent", "offset", "rounding"), [(0.7, 0.5, "round"), (1 / 2.2, 0, "floor")])
def test_gamma_and_rounding_rule(method, exponent, offset, rounding):
    finding = cefor.estimate_gamma(gamma(exponent, offset=offset)[photo()], method=method)
    low, high = finding.estimate.same_table
    assert (finding.verdict, finding.estimate.rounding) == ("enhanced", rounding)
    assert low <= exponent <= high < low + 0.002
    assert (finding.estimate.profile.unit == "minus Eq. 9") == (method == "wasserstein")


def test_gamma_between_grid_points():
    assert cefor.estimate_gamma(gamma(1.8137)[green()]).estimate.parameters["gamma"] == pytest.approx(1.8137, abs=3e-4)


@pytest.mark.parametrize("sigma", [0.5, 1.0])
def test_undisclosed_noise_is_estimated(sigma):
    estimate = cefor.estimate_gamma(noisy(gamma(1.5)[green()], sigma)).estimate
    assert (estimate.parameters["gamma"], estimate.noise_sigma) == (pytest.approx(1.5, abs=0.01), sigma)


def test_the_original_histogram_is_recovered():
    found = cefor.estimate_gamma(gamma(0.8)[green()]).estimate.original_histogram
    assert np.abs(found - helpers.counts(green())).sum() < 0.02 * green().size


def test_a_gamma_near_1_at_12_bits():
    finding = cefor.estimate_gamma(gamma(1.0137, 4095)[helpers.deepened(12)], bit_depth=12)
    assert (finding.verdict, finding.estimate.parameters["gamma"]) == ("enhanced", pytest.approx(1.0137, abs=2e-4))


def test_a_dark_image_gets_its_depth_from_the_fit():
    finding = cefor.estimate_gamma(gamma(1.3, 16383)[helpers.deepened(12)])
    assert (finding.source.bit_depth, finding.estimate.parameters["gamma"]) == (14, 1.3)


def test_an_8_bit_original_edited_at_16_bits():
    finding = cefor.estimate_gamma(gamma(0.6, 65535)[green().astype(int) * 257])
    assert (finding.verdict, finding.source.bit_depth, finding.estimate.parameters["gamma"]) == ("enhanced", 8, 0.6)


def test_the_edge_of_the_range_is_flagged_and_can_be_moved():
    assert "range_edge" in codes(cefor.estimate_gamma(gamma(2.5)[green()]))
    steep = cefor.estimate_gamma(gamma(3)[green()])
    assert (steep.verdict, steep.estimate.parameters["gamma"]) == ("enhanced", 3) and "range_edge" not in codes(steep)
    assert cefor.estimate_gamma(gamma(3)[green()], gamma_range=(0.5, 2.4)).judgement.reason == "other_family"
    assert cefor.estimate_gamma(gamma(3)[green()], gamma_range=(0.5, 4)).estimate.parameters["gamma"] == 3


def test_channel_and_region_choose_the_pixels():
    pixels = photo().copy()
    pixels[:256, :, 0] = gamma(0.5)[pixels[:256, :, 0]]
    assert cefor.estimate_gamma(pixels).judgement.reason == "other_channel"
    assert cefor.estimate_gamma(pixels, channel="red", region=(0, 256, 512, 256)).verdict != "enhanced"
    assert cefor.estimate_gamma(pixels, channel="red", region=(0, 0, 512, 256)).estimate.parameters["gamma"] == 0.5


@pytest.mark.parametrize(
    ("pixels", "settings", "reason"),
    [
        (np.zeros((1, 1), np.uint8), {}, "too_few_pixels"),
        (np.zeros((90, 90, 4), np.uint8), {}, "too_few_pixels"),
        (np.full((300, 300), 90), {}, "too_few_levels"),
        (helpers.equalized(green())[green()], {}, "other_family"),
        (helpers.sigmoid(0.2, 0.5)[green()], {}, "other_family"),
        (noisy(gamma(0.9)[helpers.cat()], 8), {}, "heavy_noise"),
        (green(), {"noise": 6}, "heavy_noise"),
        (np.random.default_rng(0).random((200, 200)), {}, "requantised"),
    ],
)
def test_inconclusive_says_why(pixels, settings, reason):
    finding = cefor.estimate_gamma(pixels, **settings)
    assert (finding.verdict, finding.judgement.reason) == ("inconclusive", reason)


def test_raw_files(tmp_path):
    edited = helpers.write_dng(tmp_path / "edited.dng", gamma(0.8, 4095)[helpers.deepened(12)])
    assert cefor.estimate_gamma(edited).estimate.parameters["gamma"] == 0.8
    companded = helpers.write_dng(tmp_path / "c.dng", helpers.deepened(10), linearization=gamma(2, 4095)[::4])
    assert cefor.estimate_gamma(companded).judgement.reason == "camera_comb"


@pytest.mark.parametrize("sigma", [0, 1])
def test_sigmoid(sigma):
    found = cefor.estimate_sigmoid(noisy(helpers.sigmoid(1 / 7, 0.42)[green()], sigma)).estimate.parameters
    assert (found["alpha"], found["mu"]) == pytest.approx((1 / 7, 0.42), abs=0.005)


@pytest.mark.parametrize(("method", "sigma"), [("likelihood", 0), ("likelihood", 0.5), ("wasserstein", 0.5)])
def test_free_curve(method, sigma):
    finding = cefor.estimate_curve(noisy(helpers.wave()[green()], sigma), method=method)
    lower, upper = finding.estimate.band
    assert finding.verdict == "enhanced" and relative_error(finding, helpers.wave()) < 0.02
    assert np.mean((lower <= helpers.wave()) & (helpers.wave() <= upper)) > 0.8


def test_free_curve_at_12_bits():
    assert relative_error(cefor.estimate_curve(helpers.wave(4095)[helpers.deepened(12)]), helpers.wave(4095)) < 0.03


def test_support_ends_where_the_pixels_do():
    low, high = cefor.estimate_curve(
        gamma(0.7)[green()[(green() > 60) & (green() < 180)][None]]
    ).estimate.supported_levels
    assert (low, high) == pytest.approx((61, 179), abs=3)


@pytest.mark.parametrize(
    ("family", "pixels", "parameters"),
    [
        ("gamma", exposure.adjust_gamma(green(), 1.4), {"gamma": 1.4}),
        ("sigmoid", exposure.adjust_sigmoid(green(), 0.5, 8), {"alpha": 0.125, "mu": 0.5}),
        (
            "levels",
            helpers.table(lambda u: np.clip((255 * u - 20) / 210, 0, 1) ** (1 / 1.3))[green()],
            {"midtone": 1.3},
        ),
        ("levels", np.asarray(ImageEnhance.Contrast(Image.fromarray(green())).enhance(1.3)), {"contrast": 1.3}),
        ("levels", np.asarray(ImageEnhance.Contrast(Image.fromarray(green())).enhance(0.7)), {"contrast": 0.7}),
        ("levels", np.clip(np.rint(1.3 * green() + 10), 0, 255).astype(np.uint8), {"contrast": 1.3}),
        ("equalization", helpers.equalized(green())[green()], {}),
        ("equalization", noisy(helpers.equalized(green())[green()], 1), {}),
        ("equalization", np.asarray(ImageOps.equalize(Image.fromarray(green()[100:300]))), {}),
        ("curve", helpers.wave()[green()], {}),
    ],
)
def test_analyze_names_the_edit(family, pixels, parameters):
    finding = cefor.analyze(pixels, localize=False)
    assert (finding.verdict, finding.estimate.family) == ("enhanced", family)
    assert {name: finding.estimate.parameters[name] for name in parameters} == pytest.approx(parameters, abs=0.005)
    assert finding.innocent_causes and all(other.margin > 0 for other in finding.alternatives)


def test_a_reduction_that_the_image_overflows_is_not_claimed():
    levels = np.arange(256)
    counts = 900 * np.diff(np.ceil(np.r_[levels, 256] * 1.6)).astype(int)
    assert cefor.analyze(np.repeat(levels, counts)[None], localize=False).estimate.family != "levels"


def test_colour_channels_share_a_curve_or_get_their_own():
    shared = cefor.analyze(gamma(0.7)[photo()], localize=False)
    assert shared.shared_curve and shared.estimate.evidence > max(c.estimate.evidence for c in shared.channels)
    balanced = cefor.analyze(
        np.dstack([gamma(0.8)[photo()[..., 0]], green(), gamma(1.3)[photo()[..., 2]]]), localize=False
    )
    assert (balanced.verdict, balanced.shared_curve) == ("enhanced", False)
    assert [c.estimate.parameters.get("gamma") for c in balanced.channels] == [0.8, None, 1.3]


@pytest.mark.parametrize(
    "settings", [{"noise": -1}, {"noise": float("nan")}, {"method": "x"}, {"region": (0, 0, 0, 5)}, {"bit_depth": 8.5}]
)
def test_impossible_settings(settings):
    with pytest.raises(cefor.SettingsError):
        cefor.estimate_gamma(green(), **settings)


def lettering():
    page = Image.new("L", (520, 400), 250)
    for line in range(22):
        ImageDraw.Draw(page).text(
            (5 + line, 18 * line), "The quick brown fox jumps over the lazy dog " * 2, 60, font_size=15
        )
    return np.asarray(page)


@pytest.mark.parametrize(
    "pixels",
    [
        np.kron(green()[100:230, 150:280], np.ones((4, 4), np.uint8)),
        np.asarray(Image.fromarray(photo()).quantize(256).convert("RGB")),
        np.rint((green() >> 2) * (255 / 63)).astype(np.uint8),
        np.tile(np.linspace(0, 255, 400).astype(np.uint8), (300, 1)),
        lettering(),
        np.asarray(ImageOps.posterize(Image.fromarray(green()), 5)),
        np.rint(np.rint(green() / 255 * 23) * 255 / 23).astype(np.uint8),
    ],
    ids=["enlarged", "256 colours", "6 bits", "ramp", "text", "posterised", "24 greys"],
)
def test_combs_that_no_curve_made_are_no_finding(pixels):
    assert cefor.analyze(pixels).verdict in ("no_evidence", "inconclusive")


def test_enlarging_keeps_a_real_trace():
    assert (
        cefor.estimate_gamma(np.kron(gamma(0.7)[green()], np.ones((2, 2), np.uint8))).estimate.parameters["gamma"]
        == 0.7
    )


@pytest.mark.parametrize(
    ("first", "second", "steps"),
    [
        (gamma(0.6), helpers.sigmoid(0.2, 0.45), [{"gamma": 0.6}, {"alpha": 0.2, "mu": 0.45}]),
        (helpers.sigmoid(0.15, 0.5), gamma(1.4), [{"alpha": 0.15, "mu": 0.5}, {"gamma": 1.4}]),
    ],
)
def test_two_edits_in_a_row(first, second, steps):
    estimate = cefor.analyze(second[first][green()], localize=False).estimate
    assert np.array_equal(estimate.curve, second[first])
    assert [step.parameters for step in estimate.steps] == steps


def test_three_edits_get_a_band_that_holds_them():
    truth = gamma(1.3)[helpers.wave()[gamma(0.6)]]
    finding = cefor.estimate_curve(truth[photo()])
    lower, upper = finding.estimate.band
    assert (finding.verdict, finding.estimate.steps) == ("enhanced", ())
    assert ((lower - 3 <= truth) & (truth <= upper + 3))[green()].mean() > 0.75


@pytest.mark.parametrize(
    ("function", "ruled_out"),
    [
        (cefor.estimate_gamma, "a gamma correction outside 0.8 to 1.25"),
        (cefor.estimate_sigmoid, "an S-shaped contrast curve with alpha up to 0.25"),
        (cefor.estimate_curve, "an ordinary change of brightness or contrast"),
        (cefor.analyze, "an ordinary change of brightness or contrast"),
    ],
)
def test_no_evidence_says_what_it_rules_out_and_never_calls_a_picture_authentic(function, ruled_out):
    finding = function(helpers.cat(), localize=False)
    assert finding.verdict == "no_evidence" and f"{ruled_out} should have shown" in finding.summary
    assert "does not show that the image is unedited" in finding.summary


def test_luma_cannot_clear_an_image():
    assert cefor.estimate_gamma(photo(), channel="luma").judgement.reason == "luma"


@pytest.mark.parametrize("outputs", [(0, 92, 150, 175, 255), (0, 85, 110, 200, 255)])
def test_one_steep_spline_is_not_taken_for_several_edits(outputs):
    truth = np.rint(PchipInterpolator((0, 64, 128, 192, 255), outputs)(np.arange(256)))
    found = cefor.estimate_curve(truth.astype(np.uint8)[green()]).estimate.curve
    assert np.linalg.norm(found - truth) < 0.03 * np.linalg.norm(truth)


def test_a_call_uses_one_blas_thread_and_gives_the_others_back(monkeypatch):
    def threads(*arguments):
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    def examine(*arguments):
        seen.update(threads())
        raise InterruptedError

    seen = set()
    monkeypatch.setattr("cefor.api.examine", examine)
    monkeypatch.setattr("cefor.api.compare_with", examine)
    with threadpool_limits(2, "blas"):
        before = threads()
        for call in partial(cefor.analyze, photo()), partial(cefor.compare, photo(), photo()):
            with pytest.raises(InterruptedError):
                call()
        assert seen <= {1} and threads() == before
