"""Time the commands against plain decoding: `python -m cefor.devtools.benchmark PHOTO [sizes] [folders]`."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from cefor.images.reading import read_image
from cefor.images.writing import encode_png
from cefor.settings import COMMANDS
from cefor.solver.curves import gamma_curve

SHAPES = ((1265, 1897), (4000, 6000), (12650, 18970))
DECODE = "import sys, numpy; from PIL import Image; Image.MAX_IMAGE_PIXELS = None; Image.open(sys.argv[1]).histogram()"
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
            for name in COMMANDS[:-1]
        }
        for name, (seconds, peak) in costs.items():
            print(f"| {np.prod(shape) / 1e6:.3g} | {name} | {seconds:.2f} | {seconds / floor[0]:.1f} | {peak:.0f} |")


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
            {"sizes": sizes, "folders": folders}[part](sys.argv[1], Path(scratch))
