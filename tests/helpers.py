"""Test cases with a known truth. The curves here are written apart from the product's."""

import csv
import io
import json
import struct
import subprocess
import sys
from functools import cache
from importlib import resources
from pathlib import Path

import jsonschema
import numpy as np
import tifffile
from PIL import Image

SAMPLES = Path(__file__).parent.parent / "sample_images"
CEFOR = [sys.executable, "-m", "cefor"]


@cache
def photo():
    return np.asarray(Image.open(SAMPLES / "untouched.png"))


@cache
def other_photos():
    """Two more untouched photographs, which scikit-image ships."""
    from skimage import data

    return {"coffee": data.coffee(), "cat": data.chelsea()}


def cat():
    """A grey photograph in which no test sees even a hint."""
    return other_photos()["cat"][..., 1]


def green():
    return photo()[..., 1]


def table(function, top=255, offset=0.5):
    values = np.floor(top * np.clip(function(np.arange(top + 1) / top), 0, 1) + offset + 1e-9)
    return values.astype(np.uint8 if top == 255 else np.uint16)


def gamma(exponent, top=255, offset=0.5):
    return table(lambda u: u**exponent, top, offset)


def sigmoid(alpha, mu):
    def s(u):
        return 1 / (1 + np.exp((mu - u) / alpha))

    return table(lambda u: (s(u) - s(0)) / (s(1) - s(0)))


def wave(top=255):
    """A smooth curve that is no gamma, sigmoid or levels."""
    return table(lambda u: u + 0.09 * np.sin(np.pi * u) + 0.035 * np.sin(3 * np.pi * u), top)


def equalized(pixels):
    return np.rint(255 * np.cumsum(counts(pixels)) / pixels.size).astype(np.uint8)


def deepened(bits, seed=0):
    """The photograph at more bits, with the new ones filled at random."""
    return ((green() + np.random.default_rng(seed).random(green().shape)) * 2 ** (bits - 8)).astype(np.uint16)


def noisy(pixels, sigma, seed=0):
    noise = np.random.default_rng(seed).normal(0, sigma, pixels.shape)
    return np.clip(np.rint(pixels + noise), 0, 255).astype(np.uint8)


def counts(pixels, top=255):
    return np.bincount(pixels.ravel(), minlength=top + 1)


def disc(row=170, column=220, radius=95, shape=(512, 512)):
    rows, columns = np.indices(shape)
    return np.hypot(rows - row, columns - column) < radius


def save(path, pixels, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(pixels).save(path, **options)
    return path


def small(path, exponent=0.7):
    """Save a small picture with a gamma that is found."""
    return save(Path(path), gamma(exponent)[green()[:128, :128]])


def blank(path, shade=0):
    """Save a picture of one shade. It is inconclusive, and takes no time to examine."""
    return save(Path(path), np.full((8, 8), shade, np.uint8))


def csv_rows(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def encoded(pixels, kind="JPEG", **options):
    stream = io.BytesIO()
    Image.fromarray(pixels).save(stream, kind, **options)
    return stream.getvalue()


def holds(estimate, truth, pixels, slack=3):
    """The share of the pixels at which the band, a little wider, holds the true curve."""
    lower, upper = estimate.band
    return ((lower - slack <= truth) & (truth <= upper + slack))[pixels].mean()


def write_dng(path, mosaic, white=4095, linearization=None):
    tags = [
        (50706, "B", 4, bytes([1, 4, 0, 0])),
        (271, "s", 0, "Test"),
        (272, "s", 0, "Sensor"),
        (33421, "H", 2, (2, 2)),
        (33422, "B", 4, bytes([0, 1, 1, 2])),
        (50717, "H", 1, white),
    ]
    tags += [(50712, "H", len(linearization), linearization.tolist())] if linearization is not None else []
    tifffile.imwrite(path, mosaic, photometric=32803, extratags=tags, metadata=None)
    return path


def png_header(width, height):
    return b"\x89PNG\r\n\x1a\n" + struct.pack(">I4sIIBBBBBI", 13, b"IHDR", width, height, 8, 0, 0, 0, 0, 0)


@cache
def validator():
    schema = json.loads(resources.files("cefor.reports").joinpath("report.schema.json").read_text())
    jsonschema.Draft202012Validator.check_schema(schema)
    return jsonschema.Draft202012Validator(schema)


def parse_reports(text):
    """Read the lines of --json, and check each against the shipped schema."""
    reports = [json.loads(line) for line in text.splitlines()]
    for report in reports:
        validator().validate(report)
    return reports


def start(*arguments, **options):
    """Start the real program, with its output in pipes."""
    return subprocess.Popen(
        [*CEFOR, *map(str, arguments)], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )
