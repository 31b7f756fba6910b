import io
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from scipy import ndimage

import cefor
from cefor.examination.hypotheses.hypothesis import Hypothesis
from cefor.examination.regions import search
from cefor.localization.faint import regions
from cefor.localization.faint.outlines import Outline
from cefor.localization.seams import steps
from cefor.localization.seams.network import seam_odds
from cefor.localization.seams.outlines import closed_seams
from cefor.localization.segmentation import InnocentCause
from tests.helpers import disc, encoded, gamma, holds, noisy, other_photos
from tests.localization.scenes import overlap

SHAPE = (60, 80)
ROWS, COLUMNS = np.indices(SHAPE)
DISC = disc(230, 250, 170)


@cache
def soft():
    """A part of a photograph, enlarged to the smoothness of a phone's."""
    part = Image.fromarray(other_photos()["cat"][20:120, 250:350]).resize((512, 512), Image.BICUBIC)
    return noisy(np.asarray(part), 0.6)


def odds_around(region):
    return np.where(region & ~ndimage.binary_erosion(region, np.ones((3, 3)), border_value=1), 5.0, -5.0)


def retouched(inside):
    return np.where(DISC[..., None], inside, soft())


@given(st.integers(18, 40), st.integers(18, 60), st.integers(7, 16), st.floats(0, 6.2))
def test_a_seam_is_closed_across_a_gap(row, column, radius, angle):
    region = disc(row, column, radius, SHAPE)
    is_gap = np.cos(np.arctan2(ROWS - row, COLUMNS - column) - angle) > 0.85
    (seam,) = closed_seams(np.where(is_gap, -5, odds_around(region)))
    assert overlap(seam.cells, region) > 0.7 and 0 < seam.score < closed_seams(odds_around(region))[0].score


@pytest.mark.parametrize(
    "region",
    [ROWS < 18, disc(30, 40, 24, SHAPE) & ~((abs(ROWS - 30) < 12) & (COLUMNS > 30))],
    ids=["a sky", "a hollow shape"],
)
def test_a_seam_may_run_off_the_frame_or_turn_inwards(region):
    assert overlap(closed_seams(odds_around(region))[0].cells, region) > 0.8


def test_two_seams_side_by_side_are_not_joined():
    patches = disc(30, 22, 13, SHAPE), disc(30, 54, 13, SHAPE)
    seams = sorted(closed_seams(odds_around(patches[0] | patches[1])), key=lambda seam: COLUMNS[seam.cells].mean())
    assert [overlap(seam.cells, patch) > 0.7 for seam, patch in zip(seams, patches, strict=True)] == [True, True]


def test_scattered_pieces_make_no_seam():
    assert not closed_seams(np.where(np.random.default_rng(0).random(SHAPE) < 0.03, 5.0, -5.0))


def test_the_network_sees_the_edge_of_an_edit_and_not_the_scenes():
    edge = (DISC & ~ndimage.binary_erosion(DISC, iterations=8))[8::16, 8::16]
    edited, plain = (seam_odds(list(np.moveaxis(x, 2, 0))) > 0 for x in (retouched(gamma(0.6)[soft()]), soft()))
    assert edited[edge].mean() > 0.7 and plain.mean() < 0.03


def test_a_seam_outlines_a_region_that_the_tiles_alone_would_miss(monkeypatch):
    image = encoded(retouched(gamma(0.6)[soft()]), quality=96)
    finding = cefor.localize(image)
    assert overlap(finding.localization.mask, DISC) > 0.8 and "looks like the seam" in finding.summary
    assert finding.localization.regions[0].estimate.parameters["gamma"] == pytest.approx(0.6, abs=0.02)
    monkeypatch.setattr("cefor.localization.seams.network.seam_odds", lambda channels: np.full((32, 32), -5.0))
    assert cefor.localize(image).verdict == "inconclusive"


def test_a_seam_without_a_curve_is_named_but_is_no_finding(monkeypatch):
    plain_seam(monkeypatch)
    finding = cefor.analyze(encoded(retouched(noisy(gamma(0.6)[soft()], 4)), quality=75))
    assert (finding.verdict, finding.localization.judgement.reason) == ("inconclusive", "seam")
    assert not finding.localization.mask.any() and "seam" in [warning.code for warning in finding.warnings]


def test_a_seam_within_one_curve_over_the_frame_is_no_finding(monkeypatch):
    plain_seam(monkeypatch)
    assert cefor.localize(encoded(gamma(0.6)[soft()], quality=98)).verdict == "inconclusive"


def test_a_seam_wins_back_a_region_that_content_might_have_explained(monkeypatch):
    monkeypatch.setattr("cefor.localization.sharp.finder.innocent_cause", lambda *_: InnocentCause("a rule", 1, 2))
    assert overlap(cefor.localize(retouched(gamma(0.6)[soft()])).localization.mask, DISC) > 0.8


def test_the_edge_of_a_transparent_area_is_no_seam(monkeypatch):
    monkeypatch.setattr(regions, "PLAIN_SEAM", 40.0)
    pixels = np.dstack([retouched(soft() // 2), np.where(DISC, 0, 255).astype(np.uint8)])
    assert "seam" not in [warning.code for warning in cefor.localize(pixels).warnings]


@pytest.mark.parametrize("name", ["coffee", "cat"])
def test_an_untouched_photograph_has_no_seam(name):
    assert cefor.localize(encoded(other_photos()[name], quality=92)).judgement.reason != "seam"


def plain_seam(monkeypatch):
    monkeypatch.setattr(regions, "outlines_of", lambda *_: [Outline(DISC[8::16, 8::16], 10.0)])
    monkeypatch.setattr("cefor.localization.faint.confirmation.seam_score", lambda *_: 500.0)


def test_a_rest_that_cannot_show_the_curve_makes_the_area_a_lower_bound(monkeypatch):
    plain_seam(monkeypatch)
    edited = gamma(0.6)[soft()]
    busy, clear = (np.where(DISC[..., None], edited, rest) for rest in (noisy(edited, 25), soft()))
    said = ["lower bound" in cefor.localize(encoded(pixels, quality=98)).summary for pixels in (busy, clear)]
    assert said == [True, False]


def test_the_steps_across_a_seam_single_out_the_curve():
    for truth in gamma(0.5), gamma(1.8):
        cells = np.kron(DISC[8::16, 8::16], np.ones((16, 16), bool))
        channels = list(np.moveaxis(np.where(cells[..., None], truth[soft()], soft()), 2, 0))
        prior = steps.log_chances(steps.steps_across(channels, DISC[8::16, 8::16], np.ones((32, 32), bool)))
        assert np.abs(steps.usual_curves().tables[prior.argmax()] - truth.astype(int))[soft()].mean() < 5
        assert np.exp(prior).sum() == pytest.approx(1, abs=1e-3)


def test_a_curve_that_only_the_steps_confirm_has_a_band_that_holds_it(monkeypatch):
    plain_seam(monkeypatch)
    monkeypatch.setattr(search, "_hypotheses_about", lambda exhibit, part: [Hypothesis(part)])
    (region,) = cefor.localize(encoded(retouched(gamma(0.6)[soft()]), quality=95)).localization.regions
    assert region.estimate.family == "curve" and holds(region.estimate, gamma(0.6), soft()[DISC]) > 0.95


def test_the_smallest_region_of_a_jpeg_stays_when_it_is_saved_without_loss(monkeypatch):
    monkeypatch.setattr("cefor.localization.sharp.regions._next_area", lambda *_: None)  # finds nothing, but slowly
    content = encoded(np.tile(soft(), (3, 3, 1)), quality=95)
    sizes = [
        cefor.localize(image).localization.smallest_region
        for image in (content, np.asarray(Image.open(io.BytesIO(content))))
    ]
    assert sizes[0] and sizes[1] == pytest.approx(sizes[0], rel=0.6)
