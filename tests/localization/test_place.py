import numpy as np
import pytest

from cefor.localization.innocent_causes import innocent_cause, one_curve
from cefor.localization.likeness import Looks
from cefor.localization.pixels import prepare
from cefor.localization.sharp.confirmation import Witness
from cefor.localization.sharp.regions import Options, find_regions
from cefor.localization.sharp.sides import SharpSides
from tests.helpers import disc, gamma, noisy, photo


def split(pixels, region):
    scene = prepare(list(np.moveaxis(pixels, -1, 0)), [None] * 3, 255)
    witness = Witness(scene, [scene.blocks(codes) for codes in scene.codes], (0.0,))
    inside, outside = (scene.blocks(side).all(axis=2) for side in (region, ~region))
    return witness, inside, outside, np.indices(inside.shape).sum(axis=0) % 2 == 0


def sides_of(pixels, region, channel=1):
    witness, inside, outside, training = split(pixels, region)
    return SharpSides(witness, Looks(witness.scene), (inside, outside, 400.0, channel), training)


@pytest.mark.parametrize(("channels", "expected"), [([0, 1, 2], True), ([2], False)])
def test_a_ragged_region_needs_its_comb_in_every_channel(channels, expected):
    """A profile conversion leaves the comb in one channel of the pixels of one hue."""
    rows, columns = np.indices((512, 512))
    stripes, pixels = (columns // 64 % 2 == 1) & (rows > 20) & (rows < 490), photo().copy()
    for channel in channels:
        pixels[stripes, channel] = gamma(0.5)[pixels[stripes, channel]]
    assert (innocent_cause(sides_of(pixels, stripes, 2)) is None) == expected


@pytest.mark.parametrize(("darkened", "expected"), [(1, True), (40, False)])
def test_a_dark_frame_cannot_show_that_it_lacks_a_comb(darkened, expected):
    pixels = np.where(disc()[..., None], gamma(0.5)[60 + photo() // 2], photo() // darkened)
    sides = sides_of(pixels, disc(), 2)
    assert sides.lacks(sides.other) == expected


def cause_of(pixels, region):
    return innocent_cause(sides_of(pixels, region))


def test_a_neat_region_with_a_comb_of_its_own_has_no_innocent_cause():
    assert cause_of(np.where(disc()[..., None], gamma(0.5)[photo()], photo()), disc()) is None


def test_a_comb_that_both_sides_show_is_no_region():
    assert cause_of(gamma(0.5)[photo()], disc()).rule == "the comb shows in cells of like colour"


def test_a_comb_that_is_only_weaker_outside_is_one_curve(monkeypatch):
    edited = gamma(0.5)[photo()]
    kept = np.random.default_rng(0).random((512, 512, 1)) < 0.2
    sides = sides_of(np.where(disc()[..., None] | kept, edited, noisy(edited, 3)), disc())
    monkeypatch.setattr(SharpSides, "other_has_own_curve", lambda _: False)
    assert one_curve(sides).rule == "one curve at varying strength"


def test_a_split_with_too_little_evidence_is_not_outlined(monkeypatch):
    witness = split(np.where(disc()[..., None], gamma(0.5)[photo()], photo()), disc())[0]
    monkeypatch.setattr(Witness, "test", lambda *_: (15.0, 1))
    found = find_regions(witness, Options(), 0.0, print)
    assert (found.evidence, found.best_rejected) == ((), 15.0)
