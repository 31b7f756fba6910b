"""Make `sample_images/` from photographs that scikit-image ships: `python -m devtools.samples FOLDER`."""

import json
import sys
from pathlib import Path

import numpy as np
from PIL import Image

from cefor.api import analyze
from cefor.arrays import Array
from cefor.curves import tables
from cefor.images.writing import encode_jpeg, encode_png
from cefor.reports.phrases import FINDINGS
from devtools.deep_samples import deep_samples

CREDITS = {
    "astronaut": "Eileen Collins, by NASA; public domain",
    "coffee": "Rachel Michetti, courtesy of Pikolo Espresso Bar; CC0",
}
QUALITIES = {"gamma.jpg": 92, "splice.jpg": 100, "posted.jpg": 75, "circulated.jpg": 92}
SPLINE = [(0, 0), (60, 85), (128, 140), (200, 190), (255, 255)]


def _splice(host: Array, donor: Array) -> tuple[Array, Array]:
    """The donor's cup, at half size and brightened, pasted into the host's lower left."""
    rows, columns = np.indices(host.shape[:2])
    mask = np.hypot((rows - 415) / 90, (columns - 112) / 102) < 1
    moved = donor[np.clip(2 * (rows - 415) + 200, 0, 399), np.clip(2 * (columns - 112) + 280, 0, 599)]
    return np.where(mask[..., None], tables.gamma_curve(0.6)[moved], host), mask


def _posted(original: Array) -> Array:
    """A copy as a web site might show it."""
    rows, columns = np.indices(original.shape[:2])
    flag = np.hypot((rows - 130) / 105, (columns - 70) / 48) < 1
    edited = np.where(flag[..., None], tables.gamma_curve(1.6)[original], tables.gamma_curve(0.8)[original])
    return np.asarray(
        Image.fromarray(edited.astype(np.uint8)).resize((360, 330), Image.Resampling.LANCZOS, (12, 8, 492, 448))
    )


def _scaled(pixels: Array) -> Array:
    return np.asarray(Image.fromarray(pixels.astype(np.uint8)).resize((640, 640), Image.Resampling.BICUBIC))


def make_samples(folder: Path) -> None:
    """Write the images, and `truth.json` with each one's edit and credit."""
    from skimage import data

    coffee, astronaut = data.coffee(), data.astronaut()
    for name, photo in ("coffee", coffee), ("astronaut", astronaut):
        if analyze(photo, channel="green").verdict in FINDINGS:
            raise SystemExit(f"The original of {name} has a comb, so it cannot serve as an untouched sample.")
    spliced, mask = _splice(astronaut, coffee)
    samples: dict[str, tuple[Array, str, list[str]]] = {
        "untouched.png": (astronaut, "none", ["astronaut"]),
        "gamma.png": (tables.gamma_curve(0.7)[astronaut], "gamma 0.7", ["astronaut"]),
        "gamma.jpg": (
            tables.gamma_curve(1.6)[astronaut[..., 1]],
            "green channel, gamma 1.6, then JPEG quality 92",
            ["astronaut"],
        ),
        "sigmoid.png": (tables.sigmoid_curve(0.15, 0.45)[astronaut], "sigmoid, alpha 0.15, mu 0.45", ["astronaut"]),
        "curve.png": (tables.spline_curve(SPLINE)[coffee], f"monotone spline through {SPLINE}", ["coffee"]),
        "splice.png": (spliced, "gamma 0.6 on a pasted piece, marked in splice-mask.png", ["coffee", "astronaut"]),
        "splice.jpg": (spliced, "splice.png, then JPEG quality 100 with 4:4:4 chroma", ["coffee", "astronaut"]),
        "posted.jpg": (
            _posted(astronaut),
            "untouched.png with gamma 0.8 and its flag darkened; cropped, scaled by 0.75, then JPEG quality 75",
            ["astronaut"],
        ),
        "circulated.jpg": (
            _scaled(tables.gamma_curve(1.3)[astronaut]),
            "gamma 1.3, scaled by 1.25, then JPEG quality 92",
            ["astronaut"],
        ),
        "splice-mask.png": (mask * 255, "the true mask of splice.png", []),
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, (pixels, _, _) in samples.items():
        levels = pixels.astype(np.uint8)
        (folder / name).write_bytes(
            encode_jpeg(levels, QUALITIES[name], name != "splice.jpg") if name in QUALITIES else encode_png(levels, 9)
        )
    truth = {name: {"edit": edit, "credit": [CREDITS[p] for p in used]} for name, (_, edit, used) in samples.items()}
    for name, (content, edit) in deep_samples(astronaut[:384, 32:416]).items():
        (folder / name).write_bytes(content)
        truth[name] = {"edit": edit, "credit": [CREDITS["astronaut"]]}
    (folder / "truth.json").write_text(json.dumps(truth, indent=2) + "\n")


if __name__ == "__main__":
    make_samples(Path(sys.argv[1]))
