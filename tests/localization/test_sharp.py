"""The search for sharp combs, without the rest of an examination."""

import io

import numpy as np
import pytest
from PIL import Image

from cefor.localization.sharp.confirmation import Split, SplitTester
from cefor.localization.sharp.regions import shows_elsewhere
from tests import helpers
from tests.helpers import disc, gamma, green
from tests.localization.scenes import make_tester, overlap, sharp_regions

DISC = disc()


def spliced(pixels, inside, outside=None):
    return np.where(DISC, inside[pixels], pixels if outside is None else outside[pixels])


def finds_the_disc(pixels, **options):
    return overlap(sharp_regions(pixels, **options).labels > 0, DISC) > 0.8


def test_a_region_is_found_where_the_rest_has_a_curve_too():
    assert finds_the_disc(spliced(green(), helpers.sigmoid(0.15, 0.5), gamma(1.6)))


def test_a_region_is_found_under_noise():
    assert finds_the_disc(helpers.noisy(spliced(green(), gamma(2)), 0.4), noise_ladder=(0.0, 0.33, 0.5, 1.0))


def test_a_region_is_found_in_a_decoded_jpeg():
    decoded = np.asarray(Image.open(io.BytesIO(helpers.encoded(green(), quality=88))))
    assert finds_the_disc(spliced(decoded, gamma(0.6)))


def test_dark_areas_with_a_comb_of_their_own_stay_outside_the_region():
    pixels = spliced(green(), gamma(0.6))
    pixels[300:] = np.random.default_rng(0).choice([1, 2, 2, 3, 3, 3, 4, 5], size=pixels[300:].shape)
    assert finds_the_disc(pixels)


def test_each_piece_of_one_curve_is_a_region():
    pieces = DISC, disc(400, 130, 85)
    labels = sharp_regions(np.where(pieces[0] | pieces[1], gamma(0.6)[green()], green())).labels
    assert [max(overlap(labels == label, piece) for label in (1, 2)) > 0.8 for piece in pieces] == [True, True]


def test_a_split_with_too_little_evidence_is_not_outlined(monkeypatch):
    monkeypatch.setattr(SplitTester, "test", lambda _, region, rest: Split(region, rest, 15.0, 0))
    found = sharp_regions(spliced(green(), gamma(0.6)))
    assert (found.evidence, found.best_rejected) == ((), 15.0)


@pytest.mark.parametrize(("edited_half", "is_confirmed"), [("training", False), ("held out", True)])
def test_only_the_held_out_cells_confirm_a_split(edited_half, is_confirmed):
    training = np.kron(make_tester(green()).scene.training, np.ones((8, 8), bool))
    edited = DISC & (training if edited_half == "training" else ~training)
    tester = make_tester(np.where(edited, gamma(0.6)[green()], green()))
    split = tester.test(tester.scene.cells_within(DISC), tester.scene.cells_within(~DISC))
    assert split.evidence > 50 if is_confirmed else split.evidence < 5


def test_one_curve_on_both_sides_is_no_evidence_whatever_was_tested_before():
    tester = make_tester(spliced(green(), gamma(0.6)))
    inside = tester.scene.cells_within(DISC)
    left_half = inside & (np.arange(64) < 27)
    assert tester.test(left_half, tester.scene.cells_within(~DISC)).evidence > 20
    assert tester.test(left_half, inside & ~left_half).evidence < 5


def test_a_region_is_a_lower_bound_if_its_comb_shows_elsewhere():
    support = np.where(DISC, 0.1, -0.1).astype(np.float32)
    assert not shows_elsewhere(DISC, support)
    assert shows_elsewhere(DISC, np.where(disc(420, 420, 50), 0.1, support))
