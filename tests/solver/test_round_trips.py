"""Combs that changed no tone, changes of transfer function, and gammas beyond the paper's range."""

from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image

import cefor
from cefor.examination.causes.conversions import conversion, transfer_warning
from cefor.examination.commands import open_exhibit
from cefor.examination.hypotheses.search import search_hypotheses
from cefor.examination.wide_colours import wide_colours
from cefor.images.reading import open_document
from tests import helpers
from tests.helpers import gamma, green, photo


def best_of(pixels, **settings):
    exhibit = open_exhibit("analyze", open_document(pixels), cefor.Settings(**settings))
    return search_hypotheses(exhibit.views(exhibit.planes, exhibit.depths[0])[0])[0]


def stretch(black, white):
    return helpers.table(lambda u: (255 * u - black) / (white - black))


def to_light(values):
    return np.where(values < 0.04045, values / 12.92, ((values + 0.055) / 1.055) ** 2.4)


def from_light(light):
    return np.where(light < 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)


def through_bfloat16(pixels):
    def shortened(values):
        fraction, exponent = np.frexp(values)
        return np.ldexp(np.rint(256 * fraction) / 256, exponent)

    signed = (pixels + np.random.default_rng(0).uniform(-0.5, 0.5, pixels.shape)) / 127.5 - 1
    return np.rint(255 * shortened(shortened(signed) / 2 + 0.5).clip(0, 1)).astype(np.uint8)


def through_premultiplied_alpha(pixels):
    see_through = Image.fromarray(np.dstack([pixels, np.full_like(pixels, 190)]))
    return np.asarray(see_through.convert("La").convert("LA"))[..., 0]


def through_a_colour_map(pixels):
    from matplotlib import colormaps

    return colormaps["gray"](pixels, bytes=True)[..., 0]


def through_video_range(pixels):
    return np.rint(np.rint(pixels * (219 / 255)) * (255 / 219)).astype(np.uint8)


def through_fewer_levels(pixels):
    return np.rint(np.rint(pixels * (150 / 255)) * (255 / 150)).astype(np.uint8)


def through_linear_light(pixels):
    return helpers.table(from_light)[helpers.table(to_light)][pixels]


@pytest.mark.parametrize(
    "trip", [through_premultiplied_alpha, through_a_colour_map, through_fewer_levels, through_linear_light]
)
def test_a_round_trip_is_named_as_the_cause_of_its_comb(trip):
    doubt = conversion(None, best_of(trip(green())))
    assert doubt.reason == "conversion" and "round trip" in doubt.because


@pytest.mark.parametrize("trip", [through_bfloat16, through_video_range])
def test_a_round_trip_is_no_finding_and_has_no_region(trip):
    finding = cefor.analyze(trip(green()))
    assert (finding.verdict, finding.judgement.reason) == ("inconclusive", "conversion")
    assert "round trip" in finding.summary and not finding.localization.regions


@pytest.mark.parametrize(
    "table",
    [stretch(3, 250), stretch(64, 191.5), stretch(40, 210), gamma(1.06), helpers.wave(), gamma(0.7)[gamma(1.3)]],
    ids=["slight", "double", "by half", "slight gamma", "free", "two edits"],
)
def test_a_real_edit_is_no_round_trip(table):
    found = best_of(table[green()])
    assert found.evidence > 30 and conversion(None, found) is None


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda u: from_light(u**2.2), "gamma 2.2 to sRGB"),
        (lambda u: u ** (1.8 / 2.2), "gamma 1.8 to gamma 2.2"),
        (to_light, "sRGB to linear light"),
        (lambda u: np.minimum(4.5 * to_light(u), 1.099 * to_light(u).clip(0.018) ** 0.45 - 0.099), "sRGB to Rec. 709"),
    ],
)
def test_a_change_of_transfer_function_is_named(function, words):
    notice = transfer_warning(best_of(helpers.table(function)[green()]))
    assert notice.code == "conversion" and words in notice.message


@pytest.mark.parametrize("table", [gamma(0.7), gamma(1.25), helpers.wave(), np.arange(256, dtype=np.uint8)])
def test_other_curves_are_no_change_of_transfer_function(table):
    assert transfer_warning(best_of(table[green()])) is None


@pytest.mark.parametrize("exponent", [2.8, 3, 4])
def test_a_gamma_beyond_the_default_range_is_one_gamma(exponent):
    estimate = best_of(gamma(exponent)[green()]).estimate
    assert (estimate.family, estimate.parameters["gamma"]) == ("gamma", pytest.approx(exponent, abs=0.01))


@pytest.mark.parametrize(("evidence", "is_named"), [(1.0, False), (5.0, True)])
def test_a_conversion_must_show_by_itself_to_explain_a_faint_trace(monkeypatch, evidence, is_named):
    monkeypatch.setattr("cefor.examination.causes.conversions._rivals", lambda found: [("a conversion", evidence)])
    faint = SimpleNamespace(evidence=0.5, view=SimpleNamespace(top=255))
    assert bool(conversion(None, faint)) == is_named


def test_a_gamma_beyond_a_chosen_range_is_not_two_edits():
    estimate = best_of(gamma(3)[green()], gamma_range=(0.5, 2)).estimate
    assert (estimate.family, estimate.steps) == ("curve", ())


def test_a_wide_gamut_screenshot_is_told_from_edits_at_16_bits():
    to_p3 = np.array([[0.8225, 0.1775, 0], [0.0332, 0.9668, 0], [0.0171, 0.0724, 0.9105]])
    screenshot = np.rint(65535 * from_light(to_light(photo() / 255) @ to_p3.T)).astype(np.uint16)
    widened, edit = photo().astype(np.uint16) * 257, gamma(0.9, 65535)
    assert wide_colours(screenshot).code == "conversion"
    assert cefor.estimate_gamma(screenshot[100:356, 100:356]).verdict != "enhanced"
    assert "conversion" in [
        notice.code for notice in open_exhibit("analyze", open_document(screenshot), cefor.Settings()).caveats
    ]
    assert wide_colours(edit[screenshot]) is None
    assert wide_colours(np.dstack([widened[..., :2], edit[widened[..., 2]]])) is None


def test_bfloat16_is_known_by_its_exact_comb(monkeypatch):
    monkeypatch.setattr("cefor.examination.causes.conversions._evidence_for_round_trip", lambda edit: 0.0)
    assert "bfloat16" in conversion(None, best_of(through_bfloat16(photo()))).because


def test_a_steep_curve_after_levels_is_no_round_trip():
    """Its gaps at every other level look like those of a trip through half of the levels."""
    bent = helpers.table(lambda u: u + 0.13 * np.sin(2 * np.pi * u))
    table = helpers.table(lambda u: np.interp(255 * (u - 0.09) / 0.76, np.arange(256), bent) / 255)
    assert conversion(None, best_of(table[green()])) is None
