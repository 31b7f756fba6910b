import numpy as np
import pytest
from PIL import Image, ImageFilter

import cefor
from cefor.examination.commands import open_exhibit
from cefor.images.reading import open_document
from cefor.settings import Settings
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
    assert cefor.analyze(encoded(green(), quality=92), localize=False).judgement.reason == "jpeg_compression"


def test_a_resized_and_compressed_edit_is_found():
    finding = cefor.analyze(helpers.SAMPLES / "circulated.jpg")
    assert (finding.verdict, finding.estimate.parameters["gamma"]) == ("enhanced", pytest.approx(1.3, abs=0.03))


CIRCULATIONS = {
    "enlarged": lambda image: np.asarray(image.resize((700, 700), Image.Resampling.BILINEAR)),
    "reduced": lambda image: np.asarray(image.resize((400, 400), Image.Resampling.LANCZOS)),
    "blurred": lambda image: np.asarray(image.filter(ImageFilter.GaussianBlur(1))),
    "webp": lambda image: encoded(np.asarray(image), "WEBP", quality=90),
}


@pytest.mark.parametrize("name", CIRCULATIONS)
def test_a_circulated_edit_is_not_cleared_and_circulating_alone_is_no_finding(name):
    edited, plain = (CIRCULATIONS[name](Image.fromarray(curve[green()])) for curve in (gamma(1.8), gamma(1)))
    finding = cefor.analyze(edited, localize=False)
    assert finding.verdict == "inconclusive" or helpers.holds(finding.estimate, gamma(1.8), green()) > 0.9
    assert finding.verdict != "no_evidence" and cefor.analyze(plain, localize=False).verdict != "enhanced"


@pytest.mark.parametrize(
    ("curve", "test"),
    [
        (gamma(1.6), "learned formula"),
        (helpers.table(lambda u: u * 255 / 247), "learned curve"),
        (helpers.table(lambda u: (u * 255 / 220) ** 1.3), "learned curve"),
    ],
    ids=["usual", "slight", "one of very many"],
)
def test_only_a_usual_setting_has_the_low_threshold_of_a_formula(curve, test):
    exhibit = open_exhibit("analyze", open_document(encoded(curve[green()], quality=98)), Settings())
    best = exhibit.past.circulated.explanations(exhibit.subjects(exhibit.planes, exhibit.depths[0])[0])[0]
    assert best.fit and best.evidence > 10 and best.test() == test
