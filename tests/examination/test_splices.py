"""Regions, through the whole of `localize`. tests/localization has the searches by themselves."""

import numpy as np
import pytest
from PIL import Image

import cefor
from cefor.evaluation.simulation.steps import STEPS, apply_step
from cefor.localization.segmentation import InnocentCause
from tests import helpers
from tests.helpers import disc, gamma, green

DISC = disc()


def overlap(finding, truth):
    mask = finding.localization.mask
    return (mask & truth).sum() / (mask | truth).sum()


def spliced(inside, outside=None, pixels=None):
    pixels = green() if pixels is None else pixels
    return np.where(DISC, pixels if inside is None else inside[pixels], pixels if outside is None else outside[pixels])


def test_the_spared_side_is_marked_and_the_sentence_says_where_the_curve_is():
    finding = cefor.localize(spliced(None, gamma(0.6)))
    assert finding.verdict == "inconsistent" and overlap(finding, DISC) > 0.8
    assert "shows in the rest of the picture" in finding.summary


def test_a_region_of_a_12_bit_picture_is_found():
    finding = cefor.localize(spliced(gamma(0.6, 4095), pixels=helpers.deepened(12)), bit_depth=12)
    assert finding.verdict == "inconsistent" and overlap(finding, DISC) > 0.8


def test_a_region_is_found_with_the_papers_settings():
    finding = cefor.localize(spliced(gamma(0.6)), block=50, stride=2, beta=0.1)
    assert finding.verdict == "inconsistent" and overlap(finding, DISC) > 0.8


def test_each_region_gets_its_box_and_curve():
    other = disc(400, 130, 85)
    finding = cefor.localize(np.where(other, gamma(1.7)[green()], spliced(gamma(0.6))))
    found = {region.estimate.parameters["gamma"]: region.box for region in finding.localization.regions}
    assert found == {0.6: pytest.approx((126, 76, 189, 189), abs=16), 1.7: pytest.approx((46, 316, 169, 169), abs=12)}
    assert finding.localization.background.family == "none"


def test_a_splice_in_one_colour_channel():
    pixels = helpers.photo().copy()
    pixels[..., 2] = spliced(gamma(0.6), pixels=pixels[..., 2])
    finding = cefor.analyze(pixels)
    assert (finding.verdict, finding.localization.regions[0].channel) == ("inconsistent", "blue")


@pytest.mark.parametrize("pixels", [gamma(0.6)[green()], helpers.equalized(green())[green()]])
def test_one_curve_everywhere_is_cleared_down_to_a_stated_size(pixels):
    finding = cefor.localize(pixels)
    local = finding.localization
    assert finding.verdict == "no_evidence" and not local.mask.any()
    assert 1000 < local.smallest_region <= 0.25 * pixels.size and "fair chance to show" in local.judgement.summary


def test_maps_stay_on_the_stored_grid_and_show_what_was_left_out():
    pixels = np.dstack([spliced(gamma(0.6)), np.full_like(green(), 255)])
    pixels[360:400, 100:200, 1], pixels[360:400, 300:400, 0] = 0, 128
    finding = cefor.localize(pixels, region=(40, 24, 440, 400))
    unknown = finding.localization.cannot_tell
    assert overlap(finding, DISC) > 0.8
    assert unknown[:24].all() and unknown[368:392, 112:192].all() and unknown[368:392, 312:392].all()
    assert unknown[DISC].mean() < 0.05


def test_too_small_to_split():
    assert cefor.localize(green()[:100, :100]).judgement.reason == "too_small"


@pytest.mark.parametrize("step", STEPS)
def test_a_step_over_the_whole_frame_gives_no_region(step):
    pixels = STEPS[step](gamma(0.7)[helpers.photo()], 0.6583, np.random.default_rng(1))
    assert cefor.localize(pixels).verdict != "inconsistent"


def test_a_region_after_jpeg():
    finding = cefor.localize(helpers.SAMPLES / "splice.jpg")
    assert overlap(finding, np.asarray(Image.open(helpers.SAMPLES / "splice-mask.png")) > 0) > 0.5
    assert (
        "was brightened: mid-grey went from 128 to 169. The change fits a gamma correction of 0.6"
        in finding.localization.regions[0].summary
    )


def test_a_jpeg_with_one_curve_is_never_cleared_of_regions(tmp_path):
    local = cefor.localize(helpers.save(tmp_path / "a.jpg", gamma(0.6)[helpers.photo()], quality=100)).localization
    assert (local.judgement.verdict, local.judgement.reason) == ("inconclusive", "jpeg_compression")
    assert not local.evidence_map.any()


@pytest.mark.parametrize("step", ["vignette", "black and white", "channel mixer"])
def test_a_step_over_the_whole_frame_gives_no_region_after_jpeg(step, tmp_path):
    pixels = apply_step(step, gamma(0.5)[helpers.photo()], np.random.default_rng(2))
    assert cefor.localize(helpers.save(tmp_path / "a.jpg", pixels, quality=100)).verdict == "inconclusive"


def test_the_papers_method_draws_the_outline_and_the_likelihood_names_the_curve(monkeypatch):
    monkeypatch.delattr("cefor.examination.hypotheses.families.search_again")
    monkeypatch.delattr("cefor.localization.sharp.regions.Finder")
    large = disc(radius=120)
    finding = cefor.localize(np.where(large, gamma(0.6)[green()], green()), method="wasserstein")
    assert overlap(finding, large) > 0.6
    assert finding.localization.regions[0].estimate.parameters["gamma"] == pytest.approx(0.6, abs=0.01)
    assert cefor.localize(green(), method="wasserstein").judgement.reason == "papers_method"


def test_a_split_with_an_innocent_cause_is_put_down_to_the_content(monkeypatch):
    monkeypatch.setattr("cefor.localization.sharp.finder.innocent_cause", lambda *_: InnocentCause("a rule", 1, 2))
    monkeypatch.setattr("cefor.localization.faint.regions.HAS_SEAM", np.inf)
    assert cefor.localize(spliced(gamma(0.6))).judgement.reason == "varies_with_content"
