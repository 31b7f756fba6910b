import hashlib
import os

import imagecodecs
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from cefor.errors import ImageError
from cefor.images.depth import plausible_depths
from cefor.images.planes import select
from cefor.images.reading import read_image
from tests import helpers

RGB = helpers.photo()[:40, :56].copy()
GREY = RGB[..., 1:2].copy()
DEEP = np.random.default_rng(0).integers(0, 4096, (40, 56, 3)).astype(np.uint16)


def pillow(kind, pixels=RGB, **options):
    return lambda path: Image.fromarray(pixels).save(path, kind, **options)


def tiff(pixels, photometric="rgb", **options):
    return lambda path: tifffile.imwrite(path, pixels, photometric=photometric, **options)


def content(data):
    return lambda path: path.write_bytes(data)


def shuffled_palette(path):
    order = np.random.default_rng(0).permutation(256).astype(np.uint8)
    image = Image.fromarray(np.argsort(order).astype(np.uint8)[GREY[..., 0]])
    image.putpalette(np.repeat(order, 3).tobytes())
    image.save(path, "PNG")


CONTAINERS = {
    "png": (pillow("PNG"), RGB, 255),
    "bmp": (pillow("BMP"), RGB, 255),
    "webp": (pillow("WEBP", lossless=True), RGB, 255),
    "palette": (shuffled_palette, np.repeat(GREY, 3, 2), 255),
    "1-bit png": (pillow("PNG", GREY[..., 0] > 99), GREY > 99, 1),
    "16-bit png": (content(imagecodecs.png_encode(DEEP)), DEEP, 65535),
    "lzw": (tiff(RGB, compression="lzw", predictor=True), RGB, 255),
    "tiled bigtiff": (tiff(DEEP, tile=(16, 16), bigtiff=True, byteorder=">"), DEEP, 65535),
    "planar": (tiff(np.moveaxis(RGB, 2, 0), planarconfig="separate"), RGB, 255),
    "white is zero": (tiff(255 - GREY[..., 0], "miniswhite"), GREY, 255),
    "float": (tiff((RGB / 255).astype(np.float32)), RGB.astype(int) * 257, 65535),
    "ppm": (content(b"P6\n# scan\n56 40\n4095\n" + DEEP.astype(">u2").tobytes()), DEEP, 4095),
    "plain pgm": (content(b"P2 56 40 255\n" + " ".join(map(str, GREY.ravel())).encode()), GREY, 255),
}


@pytest.mark.parametrize("name", CONTAINERS)
def test_samples_are_exact_whatever_the_file_is_called(name, tmp_path):
    write, expected, top = CONTAINERS[name]
    write(path := tmp_path / "pièce 证据.JPG")
    raster, digest = read_image(path)
    assert np.array_equal(raster.samples, expected)
    assert (raster.top, raster.notices) == (top, ())
    assert digest == hashlib.sha256(path.read_bytes()).hexdigest()


@pytest.mark.parametrize("name", [*CONTAINERS, "jpeg", "dng"])
def test_half_a_file_is_refused(name, tmp_path):
    others = {
        "jpeg": pillow("JPEG", helpers.photo()),
        "dng": lambda path: helpers.write_dng(path, helpers.deepened(12)),
    }
    (others.get(name) or CONTAINERS[name][0])(path := tmp_path / "image")
    os.truncate(path, path.stat().st_size // 2)
    with pytest.raises(ImageError) as caught:
        read_image(path)
    assert caught.value.code in ("truncated", "corrupt")


def test_a_jpeg_that_lost_its_middle_is_refused(tmp_path):
    data = helpers.save(tmp_path / "a.jpg", helpers.photo()).read_bytes()
    (tmp_path / "a.jpg").write_bytes(data[: len(data) // 2] + b"\xff\xd9")
    with pytest.raises(ImageError, match="premature end"):
        read_image(tmp_path / "a.jpg")


def test_jpeg_samples_and_table_agree_with_pillow(tmp_path):
    path = helpers.save(tmp_path / "a.jpg", helpers.photo(), quality=83)
    raster, reference = read_image(path)[0], Image.open(path)
    assert np.array_equal(raster.samples, reference)
    assert (raster.jpeg.table, raster.jpeg.subsampled) == (tuple(reference.quantization[0]), True)


@pytest.mark.parametrize(
    ("name", "data", "code"),
    [
        ("a.png", b"", "empty"),
        ("a.png", b"<html>Not found</html>", "unsupported"),
        ("a.png", helpers.png_header(20_000, 20_000), "too_large"),
        ("a.pgm", b"P5 90000 90000 255\n", "too_large"),
        ("a.heic", b"\0\0\0\x18ftypheic" + bytes(40), "corrupt"),
    ],
)
def test_the_error_names_the_cause(name, data, code, tmp_path):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(ImageError) as caught:
        read_image(tmp_path / name)
    assert caught.value.code == code


def test_a_pipe_is_refused_without_waiting(tmp_path):
    os.mkfifo(tmp_path / "a.png")
    with pytest.raises(ImageError, match="not a regular file"):
        read_image(tmp_path / "a.png")


def test_transparent_pixels_do_not_count(tmp_path):
    alpha = np.full_like(GREY, 255)
    alpha[:10] = 0
    raster = read_image(helpers.save(tmp_path / "a.png", np.dstack([RGB, alpha])))[0]
    assert np.array_equal(select(raster, "green")[0].counts(255), helpers.counts(GREY[10:]))


def test_raw_gives_the_sensors_green_samples(tmp_path):
    mosaic = helpers.deepened(12)
    raster = read_image(helpers.write_dng(tmp_path / "a.dng", mosaic))[0]
    expected = helpers.counts(mosaic[::2, 1::2], 4095) + helpers.counts(mosaic[1::2, ::2], 4095)
    assert raster.top == 4095
    assert np.array_equal(select(raster, "green")[0].counts(4095), expected)


@given(st.sampled_from([8, 10, 12, 14]), st.sampled_from(["shifted", "stretched"]), st.integers(0, 99))
def test_widened_samples_come_back_as_their_levels(bits, how, seed):
    levels = np.random.default_rng(seed).integers(0, 2**bits, 3000)
    stored = levels << (16 - bits) if how == "shifted" else np.rint(levels * 65535 / (2**bits - 1)).astype(int)
    (depth,) = plausible_depths(helpers.counts(stored, 65535), False)
    assert depth.bits == bits
    assert np.array_equal(depth.levels(stored), levels)


def test_a_given_depth_must_hold_the_values():
    with pytest.raises(ImageError, match="more than 10 bits"):
        plausible_depths(helpers.counts(DEEP, 65535), False, 10)
