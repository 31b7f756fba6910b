"""Each rule that puts a split of sharp combs down to a step over the whole frame."""

import numpy as np
import pytest

from cefor.localization.sharp import innocent_causes as rules
from cefor.localization.sharp.confirmation import Split
from cefor.localization.sharp.likeness import Looks
from cefor.localization.sharp.sides import SPILL, Sides, Strength
from tests.helpers import deepened, disc, gamma, green, noisy, photo
from tests.localization.scenes import make_tester

DISC = disc()
MIDDLE = disc(256, 256, 110)
STRIPES = np.outer((np.arange(512) > 20) & (np.arange(512) < 490), np.arange(512) // 64 % 2 == 1)


def sides_of(pixels, region, evidence=400.0, top=255):
    """The sides of a split that is taken as confirmed, in the last channel."""
    tester = make_tester(pixels, top)
    scene = tester.scene
    split = Split(scene.cells_within(region), scene.cells_within(~region), evidence, channel=len(scene.levels) - 1)
    return Sides(split, tester, Looks(scene))


def rule_for(pixels, region, **options):
    cause = rules.innocent_cause(sides_of(pixels, region, **options))
    return cause and cause.rule


def edited_within(region, channels=(0, 1, 2)):
    pixels = photo().copy()
    for channel in channels:
        pixels[region, channel] = gamma(0.5)[pixels[region, channel]]
    return pixels


def test_a_neat_region_with_a_comb_of_its_own_has_no_innocent_cause():
    assert rule_for(edited_within(DISC), DISC) is None


@pytest.mark.parametrize(("channels", "rule"), [((0, 1, 2), None), ((2,), "ragged outline, in some channels only")])
def test_a_ragged_region_needs_its_comb_in_every_channel(channels, rule):
    """A profile conversion leaves the comb in one channel of the pixels of one hue."""
    assert rule_for(edited_within(STRIPES, channels), STRIPES) == rule


def test_a_ragged_region_needs_more_evidence():
    assert rule_for(edited_within(STRIPES), STRIPES, evidence=15.0) == "ragged outline"


@pytest.mark.parametrize(("divisor", "lacks"), [(1, True), (40, False)])
def test_a_dark_frame_cannot_show_that_it_lacks_a_comb(divisor, lacks):
    pixels = np.where(DISC[..., None], gamma(0.5)[60 + photo() // 2], photo() // divisor)
    assert sides_of(pixels, DISC).other_lacks_the_comb() == lacks


def test_a_comb_that_both_sides_show_is_no_region():
    assert rule_for(gamma(0.5)[photo()], DISC) == "the comb shows in cells of like colour"


def test_a_comb_in_one_channel_of_one_colour_follows_colour():
    grey = np.dstack([green()] * 3)
    blue = np.dstack([green() // 3, green() // 3, gamma(0.5)[green()]])
    assert rule_for(np.where(DISC[..., None], blue, grey), DISC, evidence=60.0) == "the comb follows colour"


def test_a_comb_that_only_the_smooth_cells_keep_follows_texture():
    smooth = gamma(0.5)[noisy(np.tile(np.linspace(20, 220, 512), (512, 1)), 1)]
    assert rule_for(np.where(DISC, smooth, noisy(smooth, 20)), DISC) == "the comb follows texture"


def test_a_comb_that_is_only_weaker_outside_is_one_curve(monkeypatch):
    monkeypatch.setattr(Sides, "other_has_own_curve", lambda _: False)
    edited = gamma(0.5)[photo()]
    kept = DISC | (np.random.default_rng(0).random(DISC.shape) < 0.2)
    pixels = np.where(kept[..., None], edited, noisy(edited, 3))
    assert rule_for(pixels, DISC, evidence=60.0) == "one curve at varying strength"


def test_a_shifted_comb_outside_is_one_curve_unless_it_is_sharp(monkeypatch):
    edited = gamma(0.5)[green()]
    sides = sides_of(np.where(DISC, edited, np.maximum(edited, 1) - 1), DISC)
    assert rules.one_curve(sides) is None
    monkeypatch.setattr(Sides, "other_has_own_curve", lambda _: False)
    assert rules.one_curve(sides).rule.startswith("one curve")


@pytest.mark.parametrize(("row", "rule"), [(256, "vignette"), (150, "one curve at varying strength")])
def test_a_comb_that_shifts_ring_by_ring_around_the_middle_is_a_vignette(row, rule):
    edited = gamma(0.5)[green()]
    region = disc(row, 256, 110)
    ring = disc(row, 256, 170) & ~region
    pixels = np.where(region, edited, np.where(ring, np.maximum(edited, 1) - 1, green()))
    assert rule_for(pixels, region, evidence=60.0) == rule


def test_a_comb_that_ends_at_its_edge_in_the_middle_is_no_vignette():
    assert rules.vignette(sides_of(edited_within(MIDDLE), MIDDLE)) is None


def test_a_comb_from_few_pixels_per_level_has_its_full_strength():
    pixels = deepened(14)
    sides = sides_of(np.where(DISC, gamma(0.7, 16383)[pixels], pixels), DISC, top=16383)
    assert sides.strength(sides.region).value == pytest.approx(1)


@pytest.mark.parametrize(("value", "spills"), [(-0.25, True), (-0.13, False), (0.2, False), (0.25, True)])
def test_chance_is_no_spill(value, spills):
    assert Strength(value, error=0.04).spills(SPILL) == spills
