import io

import numpy as np
import pytest
from PIL import Image, ImageFilter, ImageOps

import cefor
from tests import helpers
from tests.helpers import encoded, gamma, green, photo, save


@pytest.mark.parametrize(("pixels", "quality"), [(green(), 95), (green(), 90), (photo(), 97)])
def test_gamma_survives(pixels, quality, tmp_path):
    finding = cefor.estimate_gamma(save(tmp_path / "a.jpg", gamma(1.6)[pixels], quality=quality))
    assert finding.verdict == "enhanced"
    assert finding.estimate.parameters["gamma"] == pytest.approx(1.6, abs=0.02)


def test_analyze_names_a_gamma_after_jpeg():
    finding = cefor.analyze(helpers.SAMPLES / "gamma.jpg")
    assert (finding.verdict, finding.estimate.family) == ("enhanced", "gamma")


@pytest.mark.parametrize("quality", [30, 60, 85, 98])
def test_compression_alone_is_no_finding(quality, tmp_path):
    assert cefor.analyze(save(tmp_path / "a.jpg", photo(), quality=quality)).verdict in ("no_evidence", "inconclusive")


def test_heavy_compression_cannot_clear_an_image(tmp_path):
    assert cefor.estimate_gamma(save(tmp_path / "a.jpg", photo(), quality=40)).judgement.reason == "heavy_compression"


def test_a_cropped_jpeg_saved_losslessly_is_treated_as_one(tmp_path):
    finding = cefor.estimate_gamma(
        np.asarray(Image.open(save(tmp_path / "a.jpg", gamma(0.6)[green()], quality=90)))[3:, 5:]
    )
    assert "earlier JPEG" in finding.warnings[-1].message
    assert finding.estimate.parameters["gamma"] == pytest.approx(0.6, abs=0.02)


def test_an_edit_after_the_compression_is_exact(tmp_path):
    decoded = np.asarray(Image.open(save(tmp_path / "a.jpg", photo(), quality=85)))
    assert cefor.estimate_gamma(gamma(1.04)[decoded]).estimate.parameters["gamma"] == 1.04


def test_a_small_jpeg_is_not_cleared():
    assert cefor.analyze(encoded(helpers.cat(), quality=92), localize=False).judgement.reason == "jpeg_compression"


def test_a_resized_and_compressed_edit_is_found():
    finding = cefor.analyze(helpers.SAMPLES / "circulated.jpg")
    assert (finding.verdict, finding.estimate.parameters["gamma"]) == ("enhanced", pytest.approx(1.3, abs=0.03))


PICTURES = {
    "astronaut": photo,
    "coffee": lambda: helpers.other_photos()["coffee"],
    "cat": lambda: helpers.other_photos()["cat"],
}


@pytest.mark.parametrize("name", PICTURES)
@pytest.mark.parametrize("curve", [gamma(1.6), helpers.sigmoid(0.15, 0.5)], ids=["gamma", "sigmoid"])
def test_an_edit_is_found_in_several_pictures_and_scores_above_the_unedited_copy(name, curve):
    pixels = PICTURES[name]()
    edited, plain = (cefor.analyze(encoded(own, quality=98), localize=False) for own in (curve[pixels], pixels))
    assert edited.verdict == "enhanced" and helpers.holds(edited.estimate, curve, pixels[..., 1]) > 0.9
    assert edited.score >= 1 > plain.score and edited.unedited_share <= 0.005 < plain.unedited_share


def test_a_higher_false_alarm_rate_lowers_the_threshold_and_leaves_the_evidence():
    content = encoded(gamma(1.3)[photo()], quality=85)
    strict, loose = (cefor.analyze(content, localize=False, false_alarm_rate=rate) for rate in (0.005, 0.05))
    assert strict.strongest_test.evidence == loose.strongest_test.evidence
    assert strict.score < loose.score and strict.unedited_share == loose.unedited_share


@pytest.mark.parametrize("table", [[18] + [14] * 63, [11] + [9] * 63, [30] * 64])
def test_a_coarse_jpeg_that_was_saved_again_is_no_finding(table):
    coarse = np.asarray(Image.open(io.BytesIO(encoded(photo(), qtables=[table]))))
    assert cefor.analyze(encoded(coarse, quality=92), localize=False).verdict != "enhanced"


@pytest.mark.parametrize("quality", [None, 100])
def test_a_curve_on_red_alone_is_not_cleared_by_looking_at_green(quality):
    pixels = np.dstack([gamma(0.6)[photo()[..., 0]], photo()[..., 1:]])
    content = encoded(pixels, quality=quality, subsampling=0) if quality else pixels
    assert cefor.estimate_gamma(content).judgement.reason == "other_channel"
    found = cefor.analyze(content, localize=False)
    # Red is this picture's brightest channel nearly everywhere, so after compression its curve passes for one on value.
    assert found.verdict == "enhanced" and found.estimate.plane in (("red", "value") if quality else ("red",))


CIRCULATIONS = {
    "enlarged": lambda image: ImageOps.scale(image, 1.37, Image.Resampling.BILINEAR),
    "reduced": lambda image: ImageOps.scale(image, 0.78, Image.Resampling.LANCZOS),
    "blurred": lambda image: image.filter(ImageFilter.GaussianBlur(1)),
}


@pytest.mark.parametrize(
    ("picture", "step"), [("astronaut", "blurred"), ("coffee", "reduced"), ("cat", "enlarged"), ("cat", "blurred")]
)
def test_an_edit_is_found_after_resizing_or_blurring_and_those_alone_are_no_finding(picture, step):
    original = PICTURES[picture]()[..., 1]
    edited = np.asarray(CIRCULATIONS[step](Image.fromarray(gamma(1.8)[original])))
    plain = np.asarray(CIRCULATIONS[step](Image.fromarray(original)))
    finding = cefor.analyze(edited, localize=False)
    assert finding.verdict == "enhanced" and helpers.holds(finding.estimate, gamma(1.8), original) > 0.9
    assert cefor.analyze(plain, localize=False).score < 1


@pytest.mark.parametrize("exponent", [1, 1.8])
def test_a_small_webp_hides_an_edit_and_so_is_never_cleared(exponent):
    finding = cefor.analyze(encoded(gamma(exponent)[photo()], "WEBP", quality=90), localize=False)
    assert finding.judgement.reason == "lossy_compression"
