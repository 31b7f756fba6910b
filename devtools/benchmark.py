"""Time the commands against decoding the same files, as `make bench` does."""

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

import numpy as np
from PIL import Image

from cefor.arrays import Array
from cefor.curves.combs import predict
from cefor.curves.tables import gamma_curve, to_light
from cefor.evaluation.presentation import markdown
from cefor.evaluation.simulation import cases
from cefor.images.writing import encode_jpeg, encode_png
from cefor.paper import estimate_parameters, recover_histogram, wasserstein_distance

Table = Iterator[list[str]]  # its head first

SHAPES = ((3000, 4000), (9486, 12648))
PICTURES = 6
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


def _examining(command: str, path: Path, *options: object) -> tuple[float, float]:
    return _cost("-m", "cefor", command, "--json", "-o", path.parent / "out", *options, path)


def _with_region(pixels: Array, shape: tuple[int, int]) -> bytes:
    """A PNG of the pixels, mirrored out to `shape`, with a gamma on its middle ninth."""
    pixels = cases.fitted(pixels[: shape[0], : shape[1]], (*shape, 3))
    middle = pixels[shape[0] // 3 : 2 * shape[0] // 3, shape[1] // 3 : 2 * shape[1] // 3]
    middle[:] = gamma_curve(0.6).astype(np.uint8)[middle]
    return encode_png(pixels, 1)


def sizes(photos: list[str], folder: Path) -> Table:
    """One picture at 12 and at 120 megapixels."""
    yield ["Command", "Megapixels", "Seconds", "× decoding", "Peak MB"]
    for shape in SHAPES:
        (path := folder / "picture.png").write_bytes(_with_region(cases.colour_levels(photos[0]), shape))
        floor = _cost("-c", DECODE, path)[0]
        for command in "estimate-gamma", "analyze":
            seconds, peak = _examining(command, path)
            yield [command, f"{np.prod(shape) / 1e6:.0f}", f"{seconds:.1f}", f"{seconds / floor:.1f}", f"{peak:.0f}"]


def pair(photos: list[str], folder: Path) -> Table:
    """`compare` on two files of 24 megapixels. The photograph is enlarged, since mirrored copies cannot be aligned."""
    large = np.asarray(Image.open(photos[0]).convert("RGB").resize((6000, 4000), Image.Resampling.BICUBIC))
    large = large - np.minimum(large, np.random.default_rng(0).integers(0, 6, large.shape, np.uint8))
    paths = folder / "original.png", folder / "questioned.png"
    for path, pixels in zip(paths, (large, gamma_curve(0.7).astype(np.uint8)[large[40:, 60:]]), strict=True):
        path.write_bytes(encode_png(pixels, 1))
    seconds, peak = _examining("compare", paths[1], "--original", paths[0])
    yield ["Command", "Megapixels", "Seconds", "× decoding", "Peak MB"]
    yield ["compare", "24 and 24", f"{seconds:.1f}", f"{seconds / _cost('-c', DECODE, *paths)[0]:.1f}", f"{peak:.0f}"]


def _edited(photo: str) -> bytes:
    return encode_jpeg(gamma_curve(0.7).astype(np.uint8)[cases.colour_levels(photo, is_whole=True)], 92)


def _linear(photo: str) -> bytes:
    levels = cases.colour_levels(photo)[:1024:2, :1536:2]
    light = to_light((levels + np.random.default_rng(0).random(levels.shape)) / 256)
    return encode_png(np.rint(65535 * light).astype(np.uint16), 1)


FORMS: dict[str, tuple[str, Callable[[str], bytes]]] = {
    "As given": ("analyze", lambda photo: Path(photo).read_bytes()),
    "With a gamma, as JPEG": ("analyze", _edited),
    "3 megapixels with a region, lossless": (
        "localize",
        lambda photo: _with_region(cases.colour_levels(photo), (1500, 2000)),
    ),
    "0.4 megapixels, linear, 16 bits": ("analyze", _linear),
}


def spread(photos: list[str], folder: Path) -> Table:
    """The median and the worst over some photographs, each in a process of its own."""
    yield ["File", "Command", "Median seconds", "Worst seconds", "Median × decoding", "Worst × decoding", "Peak MB"]
    for name, (command, make) in FORMS.items():
        costs = []
        for photo in photos[:: max(1, len(photos) // PICTURES)][:PICTURES]:
            (path := folder / "picture").write_bytes(make(photo))
            costs.append([*_examining(command, path), _cost("-c", DECODE, path)[0]])
        seconds, peaks, floors = np.array(costs).T
        figures = [summary(values) for values in (seconds, seconds / floors) for summary in (np.median, np.max)]
        yield [name, command, *(f"{figure:.1f}" for figure in figures), f"{peaks.max():.0f}"]


def folders(photos: list[str], folder: Path) -> Table:
    """Throughput with one and two jobs, and memory with 1,000 and 10,000 files of which most are blank."""
    yield ["Files", "Photographs", "Jobs", "Seconds", "Peak MB"]
    (path := folder / "small.png").write_bytes(_with_region(cases.colour_levels(photos[0]), (400, 600)))
    (blank := folder / "blank.png").write_bytes(encode_png(np.zeros((64, 64), np.uint8)))
    for count, every, jobs in (300, 1, 1), (300, 1, 2), (1000, 20, 2), (10_000, 20, 2):
        (case := folder / f"case-{count}-{jobs}").mkdir()
        for index in range(count):
            os.link(blank if index % every else path, case / f"{index}.png")
        seconds, peak = _cost("-m", "cefor", "estimate-gamma", "--json", "-j", jobs, "--csv", folder / "case.csv", case)
        yield [str(count), str(count // every), str(jobs), f"{seconds:.1f}", f"{peak:.0f}"]


def paper(photos: list[str], folder: Path) -> Table:
    """`cefor.paper` on one photograph's histogram after a gamma. The least processor time of three calls counts."""
    yield ["Function", "Bits", "Noise", "Milliseconds", "Error"]
    green = cases.green_levels(photos[0])
    finer = (green + np.random.default_rng(0).random(green.shape)) / 256
    for bits, sigma in (8, 0), (8, 1), (14, 0), (14, 1):
        top = 2**bits - 1
        original = np.bincount((finer * 2**bits).astype(int).ravel(), minlength=top + 1)
        table = gamma_curve(0.7, top)
        observed = np.rint(predict(original, table, sigma))
        recover = partial(recover_histogram, observed, table, sigma)
        estimate = partial(estimate_parameters, observed, "gamma", sigma)
        distance = wasserstein_distance(recover().original, original)
        miss = abs(estimate().parameters["gamma"] - 0.7)
        for call, error in (recover, f"{distance:.2f} levels"), (estimate, f"{miss:.2f} in γ"):
            seconds = min(timeit.repeat(call, timer=time.process_time, number=1, repeat=3))
            yield [call.func.__name__, str(bits), str(sigma), f"{1000 * seconds:.1f}", error]


def main() -> None:
    parts = {part.__name__: part for part in (spread, sizes, pair, paper, folders)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photos", type=Path, help="an untouched photograph, or a folder of them")
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--store", type=Path, help="a JSON file to add the tables to")
    options, tables = parser.parse_args(), {}
    photos = sorted(map(str, options.photos.iterdir() if options.photos.is_dir() else [options.photos]))
    for name in options.parts:
        with tempfile.TemporaryDirectory() as scratch:
            tables[name] = list(parts[name](photos, Path(scratch)))
        print(markdown(tables[name]), end="\n\n", flush=True)
    if options.store:
        earlier = json.loads(options.store.read_text(encoding="utf-8")) if options.store.exists() else {}
        options.store.write_text(json.dumps(earlier | tables, ensure_ascii=False) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
