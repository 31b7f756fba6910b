"""Clipping, other planes, and curves in the units of sliders."""

from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest
from PIL import Image
from scipy.interpolate import PchipInterpolator

import cefor
from cefor.curves.combs import comb_of
from cefor.curves.tools import tools_that_fit
from cefor.evaluation.colour import band_misses, read_off
from cefor.examination.commands import open_exhibit
from cefor.examination.frame.other_planes import has_comb_in_lab
from cefor.examination.hypotheses.mixtures import widened_if_mixed
from cefor.images.planes import derived_planes
from cefor.images.reading import open_document
from cefor.settings import Settings
from cefor.solver.freeform import FreeCurve
from tests import helpers
from tests.helpers import gamma, green, photo

LEVELS = np.arange(256)


def in_space(mode, index, curve):
    planes = list(Image.fromarray(photo()).convert(mode).split())
    planes[index] = planes[index].point(curve.tolist())
    return np.asarray(Image.merge(mode, planes).convert("RGB"))


@pytest.mark.parametrize("noise", [0, 0.5])
def test_a_curve_with_its_ends_moved_in(noise):
    truth = np.rint(PchipInterpolator([22, 80, 150, 215], [0, 55, 185, 255])(np.clip(LEVELS, 22, 215))).astype(int)
    finding = cefor.analyze(helpers.noisy(truth[green()], noise), localize=False)
    shifted = finding.estimate.curve.take(LEVELS + np.arange(-40, 41)[:, None], mode="clip")
    assert finding.verdict == "enhanced" and helpers.holds(finding.estimate, truth, green()) > 0.9
    assert np.sqrt(((shifted - truth)[:, green()[::4, ::4].ravel()] ** 2).mean(axis=1).min()) < 4
    assert sum(end["levels"] for end in finding.report()["result"]["clipped"].values()) == pytest.approx(
        62, abs=35 if noise else 10
    )


@pytest.mark.parametrize(("mode", "index", "plane"), [("YCbCr", 0, "luma"), ("HSV", 2, "value")])
def test_another_plane_is_named_and_restored(cli, mode, index, plane):
    path = helpers.save(Path("a.png"), in_space(mode, index, gamma(0.7)))
    (report,) = cli("analyze", path, "--no-localize", "--restore", "--json").reports
    assert (report["verdict"], report["result"]["plane"]) == ("enhanced", plane)
    assert report["result"]["parameters"]["gamma"] == pytest.approx(0.7, abs=0.01)
    assert np.abs(np.asarray(Image.open(report["outputs"]["restored"]["path"])) - photo().astype(int)).mean() < 3


def test_a_curve_on_cie_lightness_is_named():
    lab = cv2.cvtColor(photo(), cv2.COLOR_RGB2Lab)
    lab[..., 0] = gamma(0.7)[lab[..., 0]]
    finding = cefor.analyze(cv2.cvtColor(lab, cv2.COLOR_Lab2RGB))
    assert (finding.verdict, finding.estimate.plane) == ("enhanced", "L*") and "CIE lightness" in finding.summary
    assert finding.estimate.parameters["gamma"] == pytest.approx(0.7, abs=0.01)


def test_the_comb_that_grey_pixels_have_in_cie_lightness_is_no_edit(monkeypatch):
    nearly_grey = np.dstack([green()] * 2 + [np.maximum(green(), 1) - 1])
    assert not has_comb_in_lab(open_document(nearly_grey).page(0))
    monkeypatch.setattr("cefor.examination.frame.exact.has_comb_in_lab", lambda _: True)
    assert cefor.analyze(nearly_grey, localize=False).verdict != "enhanced"
    monkeypatch.setattr("cefor.examination.frame.exact.is_natural_in_lab", lambda *_: False)
    assert cefor.analyze(nearly_grey, localize=False).estimate.plane == "L*"


def test_luma_is_restored_exactly_whether_the_converter_rounds_or_truncates():
    luma, *chroma = Image.fromarray(photo()[200:]).convert("YCbCr").split()
    edited = np.dstack([helpers.wave()[np.asarray(luma)], *map(np.asarray, chroma)])
    by_pillow = np.asarray(Image.frombytes("YCbCr", luma.size, edited.tobytes()).convert("RGB"))
    for pixels in by_pillow, cv2.cvtColor(edited[..., [0, 2, 1]], cv2.COLOR_YCrCb2RGB):
        (plane,) = derived_planes(open_document(pixels).page(0), ["luma"])
        unclipped = (pixels.min(axis=2) > 0) & (pixels.max(axis=2) < 255)
        assert (plane.values == edited[..., 0])[unclipped].mean() > 0.98


def test_the_band_of_a_curve_on_value_holds_its_effect_on_green():
    edited = in_space("HSV", 2, gamma(0.5))
    truth, shares = read_off(photo(), edited, "green")
    estimate = cefor.analyze(edited, localize=False).estimate
    assert (estimate.plane, estimate.parameters["gamma"]) == ("value", 0.5)
    assert band_misses(replace(estimate, band=None), truth, shares) and not band_misses(estimate, truth, shares)


@pytest.mark.parametrize("offset", [12, -75])
def test_the_band_of_a_stretch_allows_a_change_of_brightness_with_it(offset):
    truth = np.clip(np.rint(1.25 * LEVELS + offset), 0, 255).astype(int)
    finding = cefor.analyze(truth[green()], localize=False)
    assert finding.estimate.family == "levels" and helpers.holds(finding.estimate, truth, green()) > 0.95


def test_a_band_opens_with_the_share_of_the_pixels_that_lack_the_comb():
    free, comb, widths = FreeCurve(*[helpers.wave().astype(int)] * 3), comb_of(helpers.wave()), []
    for share in 0, 0.3, 0.7:
        pixels = np.where(np.random.default_rng(0).random(green().shape) < share, green(), helpers.wave()[green()])
        exhibit = open_exhibit("analyze", open_document(pixels), Settings())
        band = widened_if_mixed(free, exhibit.exact_view(exhibit.planes), comb, 0, False)
        widths.append((band.upper - band.lower).mean())
    assert widths[0] == 0 and 50 < widths[1] <= widths[2]


def test_exposure_is_given_in_stops():
    def exposed(u):
        light = 2**0.7043 * np.where(u < 0.04045, u / 12.92, ((u + 0.055) / 1.055) ** 2.4)
        return np.where(light < 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)

    finding = cefor.analyze(helpers.table(exposed)[green()], localize=False)
    assert finding.estimate.parameters["stops"] == pytest.approx(0.7, abs=0.01) and "stops" in finding.summary
    assert finding.report()["result"]["tools"][0]["tool"] == "Exposure"


@pytest.mark.parametrize(
    ("shape", "tool", "sliders"),
    [
        (lambda u: np.clip((255 * u - 20) / 210, 0, 1) ** 0.8, "Levels", [20, 230, 1.25]),
        (lambda u: np.tan(0.3 * np.pi) * (u - 0.45) + 0.55, "Brightness and contrast", [10, 20]),
        (lambda u: 0.6 * u ** (1 / 2.2) + 0.4 * u, "Gamma on a layer", [60, 2.2]),
    ],
)
def test_a_curve_is_given_in_the_units_of_sliders(shape, tool, sliders):
    first = tools_that_fit(helpers.table(shape), helpers.counts(green()))[0]
    assert (first.tool, list(first.sliders.values())) == (tool, pytest.approx(sliders, rel=0.03))


def test_auto_contrast_is_offered_only_where_both_ends_lose_alike():
    for black, expected in (2, True), (40, False):
        found = tools_that_fit(helpers.table(lambda u, black=black: (255 * u - black) / (253 - black)), np.ones(256))
        assert ("Auto-contrast" in [setting.tool for setting in found]) == expected
    assert not tools_that_fit(helpers.wave(), np.ones(256))


def test_a_curve_on_the_whole_frames_value_gives_no_region_and_one_on_a_part_does(monkeypatch):
    monkeypatch.setattr("cefor.localization.sharp.finder.innocent_cause", lambda *_: None)
    edited = in_space("HSV", 2, gamma(2.1))
    assert cefor.analyze(edited).verdict == "enhanced"
    assert cefor.analyze(np.where(helpers.disc()[..., None], edited, photo())).verdict == "inconsistent"
