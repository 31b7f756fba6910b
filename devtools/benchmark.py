"""Time the commands, and compare that with merely decoding the same files. `make bench` runs this.

Each benchmark is a function that takes the photographs and a scratch folder, and yields the rows of a table.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

from cefor.arrays import Array
from cefor.curves.combs import predict
from cefor.curves.tables import gamma_curve, to_light
from cefor.evaluation.presentation import markdown
from cefor.evaluation.simulation import cases
from cefor.images.writing import encode_jpeg, encode_png
from cefor.paper import estimate_parameters, recover_histogram, wasserstein_distance

Table = Iterator[list[str]]  # The first row holds the headings.

SHAPES = ((3000, 4000), (9486, 12648))  # These have 12 and 120 megapixels.
PICTURES = 6  # The benchmark `spread` uses at most this many photographs.
GAMMA = 0.7  # This is the edit of a whole picture.

# The least that any examination must do is to decode the file and count its levels.
DECODING_SCRIPT = """import sys, numpy; from PIL import Image; Image.MAX_IMAGE_PIXELS = None
for path in sys.argv[1:]: Image.open(path).histogram()"""
# A process inherits its parent's peak memory. So each command is started from this small one, which prints the peak.
MEMORY_SCRIPT = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / (2**20 if sys.platform == 'darwin' else 2**10))"""


class Cost(NamedTuple):
    """The time that a command took on the clock, and the peak memory of its largest process."""

    seconds: float
    megabytes: float


def _run_python(*arguments: object) -> Cost:
    """Run Python with these arguments in a fresh process."""
    command = [sys.executable, "-c", MEMORY_SCRIPT, sys.executable, *map(str, arguments)]
    start = time.perf_counter()
    done = subprocess.run(command, capture_output=True, check=True)
    return Cost(time.perf_counter() - start, float(done.stdout))


def _run_cefor(command: str, path: Path, *options: object) -> Cost:
    return _run_python("-m", "cefor", command, "--json", "-o", path.parent / "out", *options, path)


def _decoding_seconds(*paths: Path) -> float:
    return _run_python("-c", DECODING_SCRIPT, *paths).seconds


def _cells(cost: Cost, decoding_seconds: float) -> list[str]:
    """Format the seconds, their ratio to those of decoding, and the memory."""
    return [f"{cost.seconds:.1f}", f"{cost.seconds / decoding_seconds:.1f}", f"{cost.megabytes:.0f}"]


def _with_gamma(pixels: Array, gamma: float) -> Array:
    return gamma_curve(gamma).astype(np.uint8)[pixels]


def _png_with_region(photo: str, shape: tuple[int, int]) -> bytes:
    """Cut or mirror a photograph to `shape`, apply a gamma to its middle ninth, and encode it."""
    height, width = shape
    pixels = cases.fitted(cases.colour_levels(photo)[:height, :width], (height, width, 3))
    middle = np.s_[height // 3 : 2 * height // 3, width // 3 : 2 * width // 3]
    pixels[middle] = _with_gamma(pixels[middle], 0.6)
    return encode_png(pixels, 1)


def _edited_jpeg(photo: str) -> bytes:
    return encode_jpeg(_with_gamma(cases.colour_levels(photo, is_whole=True), GAMMA), 92)


def _linear_png(photo: str) -> bytes:
    """Encode a small part of a photograph in linear light at 16 bits. Noise fills the levels that 8 bits lack."""
    levels = cases.colour_levels(photo)[:1024:2, :1536:2]
    noise = np.random.default_rng(0).random(levels.shape)
    light = to_light((levels + noise) / 256)
    return encode_png(np.rint(65535 * light).astype(np.uint16), 1)


# Each kind of file has the command that examines it, and a function that makes it from a photograph.
FORMS: dict[str, tuple[str, Callable[[str], bytes]]] = {
    "As given": ("analyze", lambda photo: Path(photo).read_bytes()),
    "With a gamma, as JPEG": ("analyze", _edited_jpeg),
    "3 megapixels with a region, lossless": ("localize", partial(_png_with_region, shape=(1500, 2000))),
    "0.4 megapixels, linear, 16 bits": ("analyze", _linear_png),
}


def spread(photos: list[str], folder: Path) -> Table:
    """Time each of the `FORMS` on a few photographs, and give the median and the worst."""
    yield ["File", "Command", "Median seconds", "Worst seconds", "Median × decoding", "Worst × decoding", "Peak MB"]
    stride = max(1, len(photos) // PICTURES)
    path = folder / "picture"
    for name, (command, make_file) in FORMS.items():
        seconds, ratios, megabytes = [], [], []
        for photo in photos[::stride][:PICTURES]:
            path.write_bytes(make_file(photo))
            cost = _run_cefor(command, path)
            seconds.append(cost.seconds)
            ratios.append(cost.seconds / _decoding_seconds(path))
            megabytes.append(cost.megabytes)
        figures = [np.median(seconds), max(seconds), np.median(ratios), max(ratios)]
        yield [name, command, *(f"{figure:.1f}" for figure in figures), f"{max(megabytes):.0f}"]


def sizes(photos: list[str], folder: Path) -> Table:
    """Time one picture at each of the `SHAPES`."""
    yield ["Command", "Megapixels", "Seconds", "× decoding", "Peak MB"]
    path = folder / "picture.png"
    for shape in SHAPES:
        path.write_bytes(_png_with_region(photos[0], shape))
        decoding_seconds = _decoding_seconds(path)
        for command in "estimate-gamma", "analyze":
            cost = _run_cefor(command, path)
            yield [command, f"{np.prod(shape) / 1e6:.0f}", *_cells(cost, decoding_seconds)]


def pair(photos: list[str], folder: Path) -> Table:
    """Time `compare` on two files of 24 megapixels.

    The photograph is enlarged and given some noise, since a mirrored one could not be aligned.
    """
    yield ["Command", "Megapixels", "Seconds", "× decoding", "Peak MB"]
    enlarged = np.asarray(Image.open(photos[0]).convert("RGB").resize((6000, 4000), Image.Resampling.BICUBIC))
    noise = np.random.default_rng(0).integers(0, 6, enlarged.shape, np.uint8)
    pixels = enlarged - np.minimum(enlarged, noise)
    original = folder / "original.png"
    original.write_bytes(encode_png(pixels, 1))
    questioned = folder / "questioned.png"
    questioned.write_bytes(encode_png(_with_gamma(pixels[40:, 60:], GAMMA), 1))
    cost = _run_cefor("compare", questioned, "--original", original)
    yield ["compare", "24 and 24", *_cells(cost, _decoding_seconds(original, questioned))]


def folders(photos: list[str], folder: Path) -> Table:
    """Measure the throughput with one and two jobs, and the memory with thousands of files, most of them blank."""
    yield ["Files", "Photographs", "Jobs", "Seconds", "Peak MB"]
    small = folder / "small.png"
    small.write_bytes(_png_with_region(photos[0], (400, 600)))
    blank = folder / "blank.png"
    blank.write_bytes(encode_png(np.zeros((64, 64), np.uint8)))
    for count, files_per_photograph, jobs in (300, 1, 1), (300, 1, 2), (1000, 20, 2), (10_000, 20, 2):
        case = folder / f"case-{count}-{jobs}"
        case.mkdir()
        for index in range(count):
            source = small if index % files_per_photograph == 0 else blank
            os.link(source, case / f"{index}.png")
        cost = _run_python("-m", "cefor", "estimate-gamma", "--json", "-j", jobs, "--csv", folder / "case.csv", case)
        photographs = count // files_per_photograph
        yield [str(count), str(photographs), str(jobs), f"{cost.seconds:.1f}", f"{cost.megabytes:.0f}"]


def paper(photos: list[str], folder: Path) -> Table:
    """Time `cefor.paper` on one photograph's histogram after a gamma, by the least processor time of three calls."""
    yield ["Function", "Bits", "Noise", "Milliseconds", "Error"]
    green = cases.green_levels(photos[0])
    unit_levels = (green + np.random.default_rng(0).random(green.shape)) / 256
    for bits, sigma in (8, 0), (8, 1), (14, 0), (14, 1):
        levels = 2**bits
        original = np.bincount((unit_levels * levels).astype(int).ravel(), minlength=levels)
        table = gamma_curve(GAMMA, top=levels - 1)
        observed = np.rint(predict(original, table, sigma))

        recover = partial(recover_histogram, observed, table, sigma)
        histogram_error = wasserstein_distance(recover().original, original)
        estimate = partial(estimate_parameters, observed, "gamma", sigma)
        gamma_error = abs(estimate().parameters["gamma"] - GAMMA)
        for call, error in (recover, f"{histogram_error:.2f} levels"), (estimate, f"{gamma_error:.2f} in γ"):
            seconds = min(timeit.repeat(call, timer=time.process_time, number=1, repeat=3))
            yield [call.func.__name__, str(bits), str(sigma), f"{1000 * seconds:.1f}", error]


def main() -> None:
    benchmarks = {function.__name__: function for function in (spread, sizes, pair, paper, folders)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photos", type=Path, help="an untouched photograph, or a folder of them")
    parser.add_argument("parts", nargs="+", choices=benchmarks)
    parser.add_argument("--store", type=Path, help="a JSON file to add the tables to")
    options = parser.parse_args()

    paths = options.photos.iterdir() if options.photos.is_dir() else [options.photos]
    photos = sorted(map(str, paths))
    tables = {}
    for name in options.parts:
        with tempfile.TemporaryDirectory() as scratch:
            tables[name] = list(benchmarks[name](photos, Path(scratch)))
        print(markdown(tables[name]), end="\n\n", flush=True)
    if options.store:
        earlier = json.loads(options.store.read_text(encoding="utf-8")) if options.store.exists() else {}
        options.store.write_text(json.dumps(earlier | tables, ensure_ascii=False) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
