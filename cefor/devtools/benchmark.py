"""Time the commands against decoding: `python -m cefor.devtools.benchmark PHOTO sizes|pair|spread|folders ...`."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from cefor.curves.tables import gamma_curve
from cefor.images.reading import read_image
from cefor.images.writing import encode_png
from cefor.settings import COMMANDS

SHAPES = ((1265, 1897), (4000, 6000), (12650, 18970))
PICTURES = 10
DECODE = """import sys, numpy; from PIL import Image; Image.MAX_IMAGE_PIXELS = None
for path in sys.argv[1:]: Image.open(path).histogram()"""
# A process inherits its parent's peak memory, so each command is started from a fresh, small one.
METER = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / (2**20 if sys.platform == 'darwin' else 2**10))"""


def _cost(*arguments: object) -> tuple[float, float]:
    """Seconds, and the peak megabytes of the largest process."""
    start = time.perf_counter()
    call = [sys.executable, "-c", METER, sys.executable, *map(str, arguments)]
    done = subprocess.run(call, capture_output=True, check=True)
    return time.perf_counter() - start, float(done.stdout)


def _picture(photo: str, shape: tuple[int, int], path: Path) -> None:
    """The photograph mirrored out to `shape`, with a gamma on its middle ninth."""
    samples = read_image(photo)[0].samples[: shape[0], : shape[1]]
    pixels = np.pad(samples, [(0, shape[0] - samples.shape[0]), (0, shape[1] - samples.shape[1]), (0, 0)], "symmetric")
    middle = pixels[shape[0] // 3 : 2 * shape[0] // 3, shape[1] // 3 : 2 * shape[1] // 3]
    middle[:] = gamma_curve(0.6).astype(np.uint8)[middle]
    path.write_bytes(encode_png(pixels, 1))


def sizes(photo: str, folder: Path) -> None:
    """Each command at 2.4, 24 and 240 megapixels."""
    print("| Megapixels | Command | Seconds | × decoding | Peak MB |\n|---|---|---|---|---|")
    for shape in SHAPES:
        _picture(photo, shape, path := folder / "picture.png")
        runs = 3 if shape == SHAPES[0] else 1
        floor = min(_cost("-c", DECODE, path) for _ in range(runs))
        costs = {"decoding alone": floor} | {
            name: min(_cost("-m", "cefor", name, "--json", "-o", folder / "out", path) for _ in range(runs))
            for name in COMMANDS
            if name != "compare"
        }
        for name, (seconds, peak) in costs.items():
            print(f"| {np.prod(shape) / 1e6:.3g} | {name} | {seconds:.2f} | {seconds / floor[0]:.1f} | {peak:.0f} |")


def pair(photo: str, folder: Path) -> None:
    """`compare` on two files of 24 megapixels. The photograph is enlarged, since mirrored copies cannot be aligned."""
    from PIL import Image

    large = np.asarray(Image.open(photo).convert("RGB").resize(SHAPES[1][::-1], Image.Resampling.BICUBIC))
    large = large - np.minimum(large, np.random.default_rng(0).integers(0, 6, large.shape, np.uint8))
    paths = folder / "original.png", folder / "questioned.png"
    for path, pixels in zip(paths, (large, gamma_curve(0.7).astype(np.uint8)[large[40:, 60:]]), strict=True):
        path.write_bytes(encode_png(pixels, 1))
    floor = _cost("-c", DECODE, *paths)[0]
    seconds, peak = _cost("-m", "cefor", "compare", "--json", "-o", folder / "out", "--original", *paths)
    print(f"compare, 24 megapixels: {seconds:.1f} s, {seconds / floor:.1f} × decoding both, {peak:.0f} MB")


def spread(photo: str, folder: Path) -> None:
    """`localize` on many pictures of 3 megapixels with a pasted piece: a folder's photographs, or turns of one."""
    from cefor.evaluation.simulation import cases

    paths = sorted(map(str, Path(photo).iterdir()))[:PICTURES] if os.path.isdir(photo) else [photo] * PICTURES
    ratios = []
    for index, source in enumerate(paths):
        rng = np.random.default_rng(index)
        pixels = cases.fitted(np.rot90(cases.colour_levels(source), index * (source == photo)), (1500, 2000, 3))
        region = cases.random_region(pixels.shape[:2], rng)
        pixels[region] = cases.random_curve(cases.SPLICE_FAMILIES[index % 4], pixels[region], rng)[pixels[region]]
        (path := folder / "picture.png").write_bytes(encode_png(pixels, 1))
        floor = min(_cost("-c", DECODE, path)[0] for _ in range(2))
        ratios.append(_cost("-m", "cefor", "localize", "--json", "-o", folder / "out", path)[0] / floor)
    print(f"localize, {len(paths)} pictures: median {np.median(ratios):.1f}, worst {max(ratios):.1f} × decoding")


def folders(photo: str, folder: Path) -> None:
    """Throughput with one and two jobs, and memory with 1,000 and 10,000 files of which most are blank."""
    print("| Files | Photographs | Jobs | Seconds | Peak MB |\n|---|---|---|---|---|")
    _picture(photo, (400, 600), path := folder / "small.png")
    (blank := folder / "blank.png").write_bytes(encode_png(np.zeros((64, 64), np.uint8)))
    for count, every, jobs in (300, 1, 1), (300, 1, 2), (1000, 20, 2), (10_000, 20, 2):
        (case := folder / f"case-{count}-{jobs}").mkdir()
        for index in range(count):
            os.link(blank if index % every else path, case / f"{index}.png")
        seconds, peak = _cost("-m", "cefor", "estimate-gamma", "--json", "-j", jobs, "--csv", folder / "case.csv", case)
        print(f"| {count} | {count // every} | {jobs} | {seconds:.1f} | {peak:.0f} |", flush=True)


if __name__ == "__main__":
    for part in sys.argv[2:] or ["sizes"]:
        with tempfile.TemporaryDirectory() as scratch:
            {"sizes": sizes, "pair": pair, "spread": spread, "folders": folders}[part](sys.argv[1], Path(scratch))
