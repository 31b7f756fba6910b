"""Combs that no edit made, and edits on top of them."""

import cv2
import numpy as np
import pytest

import cefor
from cefor.examination.causes import innocent
from cefor.examination.causes.caption_bar import caption_bar
from cefor.examination.commands import open_exhibit
from cefor.examination.hypotheses.search import search_hypotheses
from cefor.images.reading import open_document
from tests import helpers
from tests.helpers import deepened, gamma, green, noisy, photo, save

VIDEO = helpers.table(lambda u: u, 219)[np.rint(deepened(12) * (219 / 4095)).astype(int)] * (255 / 219)
VIDEO = np.rint(VIDEO).astype(np.uint8)
SCAN = np.rint(255 * (np.rint(1023 * (deepened(14) / 16383) ** 2.2) / 1023) ** (1 / 2.2)).astype(np.uint8)
PHOTOSHOP = np.rint(deepened(15) * (65535 / 32768)).astype(np.uint16)
CONVERSIONS = {
    "video": VIDEO,
    "scanner": SCAN,
    "scaled by its maximum": (np.minimum(deepened(9), 421).astype(int) * 255 // 421).astype(np.uint8),
}


def frame(pixels, **settings):
    return cefor.analyze(pixels, localize=False, **settings)


def best_of(pixels):
    exhibit = open_exhibit("analyze", open_document(pixels), cefor.Settings())
    return search_hypotheses(exhibit.views(exhibit.planes, exhibit.depths[0])[0])[0]


@pytest.mark.parametrize("name", ["coffee", "cat"])
def test_other_photographs_untouched_and_edited(name):
    pixels = helpers.other_photos()[name]
    assert cefor.analyze(pixels).verdict in ("no_evidence", "inconclusive")
    assert cefor.estimate_gamma(gamma(1.4)[pixels]).estimate.parameters["gamma"] == 1.4


@pytest.mark.parametrize("name", CONVERSIONS)
def test_a_conversion_is_named_and_is_no_finding(name):
    finding = frame(CONVERSIONS[name])
    assert (finding.verdict, finding.judgement.reason) == ("inconclusive", "conversion")
    assert {"video": "video", "scanner": "scanner"}.get(name, "brightest level") in finding.summary


@pytest.mark.parametrize("pixels", [VIDEO, SCAN], ids=["video", "scanner"])
def test_an_edit_on_top_of_a_conversion_is_found(pixels):
    finding = frame(gamma(0.7)[pixels])
    assert (finding.verdict, finding.estimate.parameters["gamma"]) == ("enhanced", pytest.approx(0.7, abs=0.01))


def test_photoshops_16_bits_are_no_edit_and_hide_none():
    assert cefor.estimate_gamma(PHOTOSHOP).verdict != "enhanced"
    finding = cefor.estimate_gamma(gamma(0.7, 65535)[PHOTOSHOP])
    assert (finding.verdict, finding.estimate.parameters["gamma"]) == ("enhanced", pytest.approx(0.7, abs=0.01))


def test_a_see_through_caption_bar_does_not_make_the_frame_enhanced():
    pixels = green().copy()
    pixels[-100:] = np.rint(0.6 * pixels[-100:])
    assert caption_bar(best_of(pixels)).reason == "part_of_the_frame"
    assert frame(pixels).verdict == "inconclusive"
    assert caption_bar(best_of(np.rint(0.6 * green()).astype(np.uint8))) is None


def with_bits(pixels, bits):
    return np.rint((pixels >> (8 - bits)) * (255 / (2**bits - 1))).astype(np.uint8)


def test_rgb565_is_no_edit():
    pixels = np.dstack([with_bits(photo()[..., colour], bits) for colour, bits in enumerate((5, 6, 5))])
    assert cefor.estimate_curve(pixels, channel="all").judgement.reason == "reduced_depth"


@pytest.mark.parametrize("picture", [green, helpers.cat])
def test_fewer_bits_are_no_stretch_after_compression_or_noise(picture):
    reduced = with_bits(picture(), 6)
    assert frame(helpers.encoded(reduced, quality=95)).judgement.reason == "reduced_depth"
    assert cefor.estimate_curve(noisy(reduced, 0.7)).judgement.reason == "reduced_depth"


def test_a_stretch_with_gaps_as_far_apart_as_6_bits_is_still_an_edit():
    stretch = helpers.table(lambda u: (255 * u - 30) / 192)
    assert frame(stretch[green()]).verdict == "enhanced"


def test_posterising_is_told_from_a_steep_stretch_by_what_it_clips():
    poster = np.rint(np.rint(green() / 255 * 23) * 255 / 23).astype(np.uint8)
    steep = helpers.table(lambda u: 5 * u - 2)[green()]
    assert frame(poster).judgement.reason == "posterised"
    assert innocent.posterising(None, best_of(steep)) is None


def test_a_faint_trace_in_a_plain_grey_picture_is_no_finding():
    """The faint combs of scans and stock photographs once gave findings, as soon as their colours were gone."""
    edited = gamma(0.7)[green()]
    faint = frame(noisy(edited, 2.4))
    assert (faint.verdict, faint.judgement.reason) == ("inconclusive", "one_channel")
    assert frame(noisy(edited, 2)).verdict == "enhanced"


def test_a_blurred_trace_in_one_channel_needs_more_evidence(monkeypatch):
    pixels = photo().copy()
    pixels[..., 2] = noisy(gamma(0.8)[pixels[..., 2]], 0.8)
    monkeypatch.setattr("cefor.examination.frame.checks.LONE_CHANNEL_NATS", 1000.0)
    assert frame(pixels).judgement.reason == "one_channel"


def test_a_local_operator_is_neither_cleared_nor_given_one_curve():
    for plane in green(), helpers.other_photos()["coffee"][..., 1]:
        assert frame(cv2.createCLAHE(2.0, (8, 8)).apply(plane.copy())).judgement.reason == "local_operator"


def test_a_transparent_corner_does_not_hide_a_local_operator():
    alpha = np.full((512, 512), 255, np.uint8)
    alpha[:10, :10] = 0
    pixels = np.dstack([cv2.createCLAHE(2.0, (8, 8)).apply(green().copy()), alpha])
    assert cefor.estimate_curve(helpers.encoded(pixels, "PNG")).judgement.reason == "local_operator"


def test_a_local_operator_gives_no_region_and_a_second_curve_still_does():
    locally = cv2.createCLAHE(3.0, (2, 2)).apply(helpers.cat().copy())
    assert cefor.localize(locally).judgement.reason == "local_operator"
    assert cefor.localize(
        np.where(helpers.disc(), helpers.gamma(1.7)[green()], helpers.gamma(0.5)[green()])
    ).localization.regions


def test_a_trace_that_the_references_share_is_the_cameras(tmp_path):
    own = helpers.wave()
    for name, pixels in helpers.other_photos().items():
        save(tmp_path / "same" / f"{name}.png", own[pixels])
        save(
            tmp_path / "plain" / f"{name}.png",
            pixels,
            exif=b"Exif\0\0II*\0\x08\0\0\0\1\0\x10\1\2\0\3\0\0\0X1\0\0\0\0\0\0",
        )
    exhibit = save(tmp_path / "same" / "exhibit.png", own[photo()])
    shared, other = (frame(exhibit, reference=str(tmp_path / folder)) for folder in ("same", "plain"))
    assert (shared.judgement.reason, [r.shows_trace for r in shared.references]) == ("camera_trace", [True, True])
    assert (other.verdict, [r.shows_trace for r in other.references]) == ("enhanced", [False, False])
    assert "reference_camera" in [warning.code for warning in other.warnings]
    helpers.validator().validate(shared.report())


@pytest.mark.parametrize("is_grey", ["reference", "exhibit"])
def test_a_grey_file_and_a_colour_one_are_compared(tmp_path, is_grey):
    own, other = helpers.wave(), helpers.other_photos()["coffee"]
    reference = save(tmp_path / "a.png", own[other[..., 1] if is_grey == "reference" else other])
    finding = frame(own[green() if is_grey == "exhibit" else photo()], reference=str(reference))
    assert (finding.judgement.reason, finding.references[0].shows_trace) == ("camera_trace", True)


def test_references_beyond_the_limit_are_said_to_be_ignored(tmp_path, monkeypatch):
    monkeypatch.setattr("cefor.examination.causes.references.MOST_REFERENCES", 1)
    for number in range(3):
        save(tmp_path / f"{number}.png", green()[number:64, :64])
    warnings = {warning.code: warning.message for warning in frame(green(), reference=str(tmp_path)).warnings}
    assert "2 more were ignored" in warnings["references_ignored"]


def test_one_channel_is_not_called_every_channel():
    finding = frame(gamma(0.7)[green()])
    assert "channel" not in finding.summary and finding.strength.reached_by <= finding.strength.photographs


def test_a_colour_frame_grab_is_named_and_an_edit_of_it_is_found():
    luma = photo() @ np.array([0.299, 0.587, 0.114])
    chroma = 0.1 * cv2.blur(photo() - luma[..., None], (5, 5))
    grab = np.clip(np.rint((np.rint(luma * 219 / 255) * 255 / 219 - 2)[..., None] + chroma), 0, 255).astype(np.uint8)
    assert "video's range of levels" in frame(grab).summary
    assert frame(gamma(0.7)[grab]).verdict == "enhanced"


def test_a_photo_cd_scan_is_named_and_another_stretch_of_luma_is_found():
    luma = photo() @ np.array([0.299, 0.587, 0.114])
    for gain, reason in (1.3584, "conversion"), (1.25, None):
        scan = (
            (np.rint(luma / gain) * gain - luma)[..., None] + photo() + np.random.default_rng(0).random((512, 512, 3))
        )
        finding = frame(np.clip(scan, 0, 255).astype(np.uint8))
        assert finding.judgement.reason == reason and ("Photo CD" in finding.summary) == bool(reason)


def test_the_photo_cds_stretch_on_the_channels_is_an_edit():
    assert frame(noisy(helpers.table(lambda u: 1.3584 * u - 0.08)[photo()], 0.5)).verdict == "enhanced"
