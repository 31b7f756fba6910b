import numpy as np
import pytest

from cefor.localization.likeness import Looks
from cefor.localization.pixels import prepare
from cefor.localization.sharp.confirmation import Witness
from cefor.localization.sharp.innocent_causes import _Sides, follows_place
from tests.helpers import disc, gamma, photo


def split(pixels, region):
    scene = prepare(list(np.moveaxis(pixels, -1, 0)), [None] * 3, 255)
    witness = Witness(scene, [scene.blocks(codes) for codes in scene.codes], (0.0,))
    inside, outside = (scene.blocks(side).all(axis=2) for side in (region, ~region))
    return witness, inside, outside, np.indices(inside.shape).sum(axis=0) % 2 == 0


@pytest.mark.parametrize(("channels", "expected"), [([0, 1, 2], True), ([2], False)])
def test_a_ragged_region_needs_its_comb_in_every_channel(channels, expected):
    """A profile conversion leaves the comb in one channel of the pixels of one hue."""
    rows, columns = np.indices((512, 512))
    stripes, pixels = (columns // 64 % 2 == 1) & (rows > 20) & (rows < 490), photo().copy()
    for channel in channels:
        pixels[stripes, channel] = gamma(0.5)[pixels[stripes, channel]]
    witness, inside, outside, training = split(pixels, stripes)
    assert follows_place(witness, Looks(witness.scene), (inside, outside, 400.0, 2), training) == expected


@pytest.mark.parametrize(("darkened", "expected"), [(1, True), (40, False)])
def test_a_dark_frame_cannot_show_that_it_lacks_a_comb(darkened, expected):
    pixels = np.where(disc()[..., None], gamma(0.5)[60 + photo() // 2], photo() // darkened)
    witness, inside, outside, training = split(pixels, disc())
    assert _Sides(witness, inside, outside, 2, training).lacks(outside) == expected
