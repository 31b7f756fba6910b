from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from tests import helpers
from tests.helpers import gamma, green, save


@pytest.fixture
def source(tmp_path):
    return save(tmp_path / "source.png", green())


@pytest.mark.parametrize(
    ("flags", "curve"),
    [
        ("--gamma 0.7", gamma(0.7)),
        ("--gamma 0.7 --rounding floor", gamma(0.7, offset=0)),
        ("--sigmoid 0.2,0.4", helpers.sigmoid(0.2, 0.4)),
        ("--levels 20,231,1", helpers.table(lambda u: (255 * u - 20) / 211)),
        ("--equalize", helpers.equalized(green())),
        ("--curve 0,51 --curve 255,204", helpers.table(lambda u: 0.2 + 0.6 * u)),
    ],
)
def test_each_curve(cli, source, flags, curve):
    assert cli("enhance", source, "out.tif", *flags.split()).status == 0
    assert np.array_equal(Image.open("out.tif"), curve[green()])


def test_mask_noise_and_jpeg(cli, source, tmp_path):
    cli("enhance", source, "masked.png", "--gamma", 2, "--mask", save(tmp_path / "mask.png", helpers.disc()))
    assert np.array_equal(Image.open("masked.png"), np.where(helpers.disc(), gamma(2)[green()], green()))
    for name, seed in ("a", 1), ("b", 1), ("c", 2):
        cli("enhance", source, f"{name}.jpg", "--gamma", 2, "--noise", 2, "--seed", seed, "--jpeg", 90)
    assert Path("a.jpg").read_bytes() == Path("b.jpg").read_bytes() != Path("c.jpg").read_bytes()


@pytest.mark.parametrize(
    "flags", ["", "--gamma 1 --equalize", "--gamma 0", "--curve 50,200 --curve 99,20", "--levels 9,9,1"]
)
def test_impossible_edits(cli, source, flags):
    assert cli("enhance", source, "out.png", *flags.split()).status == 2


def test_no_file_is_replaced(cli, source):
    assert cli("enhance", source, source, "--gamma", 2).status == 1
    assert np.array_equal(Image.open(source), green())
