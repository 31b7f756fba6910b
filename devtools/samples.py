"""Make `sample_images/` from two photographs that scikit-image ships. `make samples` runs this."""

import json
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

from cefor.api import analyze
from cefor.arrays import Array
from cefor.curves.tables import gamma_curve, sigmoid_curve, spline_curve
from cefor.images.writing import encode_jpeg, encode_png
from cefor.reports.phrases import FINDINGS
from devtools.deep_samples import deep_samples

CREDITS = {
    "astronaut": "Eileen Collins, by NASA; public domain",
    "coffee": "Rachel Michetti, courtesy of Pikolo Espresso Bar; CC0",
}
SPLINE = [(0, 0), (60, 85), (128, 140), (200, 190), (255, 255)]


class Sample(NamedTuple):
    """One sample file, with the description of its edit and the photographs that it shows."""

    content: bytes
    edit: str
    photographs: tuple[str, ...] = ("astronaut",)


def _png(pixels: Array) -> bytes:
    return encode_png(pixels.astype(np.uint8), 9)


def _jpeg(pixels: Array, quality: int, subsampled: bool = True) -> bytes:
    return encode_jpeg(pixels.astype(np.uint8), quality, subsampled)


def _splice(astronaut: Array, coffee: Array) -> tuple[Array, Array]:
    """Paste the cup into the lower left of the portrait, brightened and at half size. Returns the pixels and mask."""
    rows, columns = np.indices(astronaut.shape[:2])
    down = rows - 415
    across = columns - 112
    mask = np.hypot(down / 90, across / 102) < 1
    cup = coffee[np.clip(2 * down + 200, 0, 399), np.clip(2 * across + 280, 0, 599)]
    return np.where(mask[..., None], gamma_curve(0.6)[cup], astronaut), mask


def _posted(astronaut: Array) -> Array:
    """Make a copy as a web site might show it: brightened but for the flag, which is darkened, then cut and scaled."""
    rows, columns = np.indices(astronaut.shape[:2])
    flag = np.hypot((rows - 130) / 105, (columns - 70) / 48) < 1
    edited = np.where(flag[..., None], gamma_curve(1.6)[astronaut], gamma_curve(0.8)[astronaut])
    image = Image.fromarray(edited.astype(np.uint8))
    return np.asarray(image.resize((360, 330), Image.Resampling.LANCZOS, box=(12, 8, 492, 448)))


def _circulated(astronaut: Array) -> Array:
    """Darken the portrait, and enlarge it."""
    image = Image.fromarray(gamma_curve(1.3)[astronaut].astype(np.uint8))
    return np.asarray(image.resize((640, 640), Image.Resampling.BICUBIC))


def _samples(astronaut: Array, coffee: Array) -> dict[str, Sample]:
    """Make every sample, by its file name."""
    spliced, mask = _splice(astronaut, coffee)
    both = ("coffee", "astronaut")
    green = astronaut[..., 1]
    samples = {
        "untouched.png": Sample(_png(astronaut), "none"),
        "gamma.png": Sample(_png(gamma_curve(0.7)[astronaut]), "gamma 0.7"),
        "gamma.jpg": Sample(_jpeg(gamma_curve(1.6)[green], 92), "green channel, gamma 1.6, then JPEG quality 92"),
        "sigmoid.png": Sample(_png(sigmoid_curve(0.15, 0.45)[astronaut]), "sigmoid, alpha 0.15, mu 0.45"),
        "curve.png": Sample(_png(spline_curve(SPLINE)[coffee]), f"monotone spline through {SPLINE}", ("coffee",)),
        "splice.png": Sample(_png(spliced), "gamma 0.6 on a pasted piece, marked in splice-mask.png", both),
        "splice.jpg": Sample(
            _jpeg(spliced, 100, subsampled=False), "splice.png, then JPEG quality 100 with 4:4:4 chroma", both
        ),
        "posted.jpg": Sample(
            _jpeg(_posted(astronaut), 75),
            "untouched.png with gamma 0.8 and its flag darkened; cropped, scaled by 0.75, then JPEG quality 75",
        ),
        "circulated.jpg": Sample(_jpeg(_circulated(astronaut), 92), "gamma 1.3, scaled by 1.25, then JPEG quality 92"),
        "splice-mask.png": Sample(_png(mask * 255), "the true mask of splice.png", photographs=()),
    }
    for name, (content, edit) in deep_samples(astronaut[:384, 32:416]).items():
        samples[name] = Sample(content, edit)
    return samples


def make_samples(folder: Path) -> None:
    """Write the images, and a file `truth.json` with each one's edit and credit."""
    from skimage import data

    originals = {"astronaut": data.astronaut(), "coffee": data.coffee()}
    for name, pixels in originals.items():
        if analyze(pixels, channel="green").verdict in FINDINGS:
            raise SystemExit(f"The original of {name} has a comb, so it cannot serve as an untouched sample.")

    folder.mkdir(parents=True, exist_ok=True)
    truth = {}
    for name, sample in _samples(**originals).items():
        (folder / name).write_bytes(sample.content)
        truth[name] = {"edit": sample.edit, "credit": [CREDITS[photograph] for photograph in sample.photographs]}
    (folder / "truth.json").write_text(json.dumps(truth, indent=2) + "\n")


if __name__ == "__main__":
    make_samples(Path(sys.argv[1]))
