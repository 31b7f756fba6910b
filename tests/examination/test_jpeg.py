import numpy as np
import pytest
from PIL import Image

import cefor
from cefor.examination.candidates import AnyCurve, fit_family
from cefor.examination.commands import open_exhibit
from cefor.examination.estimation import _stands_out
from tests import helpers
from tests.helpers import gamma, green, photo, save


@pytest.mark.parametrize(("pixels", "quality"), [(green(), 95), (green(), 90), (photo(), 95)])
def test_gamma_survives(pixels, quality, tmp_path):
    finding = cefor.estimate_gamma(save(tmp_path / "a.jpg", gamma(0.6)[pixels], quality=quality))
    assert finding.verdict == "enhanced" or (quality, pixels.ndim) != (95, 2)  # weaker traces may stay inconclusive
    assert finding.estimate.parameters["gamma"] == pytest.approx(0.6, abs=0.02)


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


@pytest.mark.parametrize(("quality", "verdict"), [(95, "no_evidence"), (92, "inconclusive")])
def test_a_jpeg_is_cleared_only_where_a_strong_stretch_would_show_too(quality, verdict, tmp_path):
    assert cefor.analyze(save(tmp_path / "a.jpg", green(), quality=quality), localize=False).verdict == verdict


def test_a_rough_free_curve_of_one_channel_does_not_displace_a_formula_that_explains_it(tmp_path):
    path = save(tmp_path / "a.jpg", gamma(0.6)[np.dstack([green(), green(), np.maximum(green(), 8) - 8])], quality=95)
    exhibit = open_exhibit("analyze", path, cefor.Settings())
    pooled = fit_family(exhibit.subject(exhibit.planes, exhibit.depths[0]), "gamma")
    channel = exhibit.subject(exhibit.planes[1:2], exhibit.depths[0])
    assert not _stands_out(AnyCurve(channel, "curve", pooled.evidence + 11), pooled)
    assert _stands_out(AnyCurve(channel, "curve", 3 * pooled.evidence), pooled)
