"""Edit photographs with real programs, and score `analyze` on their output, as `make real-programs` does.

The true curve is read off each pair: the median output at each input level of the reported channel.
"""

import argparse
import json
import shlex
import shutil
import subprocess
import tempfile
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

from cefor import api
from cefor.arrays import Array
from cefor.evaluation.colour import band_misses, read_off
from cefor.evaluation.simulation.photographs import crop, photographs_in, pixels_of
from cefor.images.writing import encode_jpeg
from cefor.reports.phrases import FINDINGS
from devtools.workers import run_all

AREA = 2e6  # pixels cut from each photograph
QUALITY = 92
SOURCE, TARGET, PROFILE = "before.tif", "after.tif", "settings.pp3"

Edit = Callable[[Path], None]  # makes TARGET of SOURCE in a folder


def _command(*words: str) -> Edit:
    def edit(folder: Path) -> None:
        subprocess.run(words, cwd=folder, check=True, capture_output=True)

    return edit


def _magick(options: str) -> Edit:
    return _command("convert", SOURCE, *shlex.split(options), TARGET)


def _ffmpeg(graph: str) -> Edit:
    return _command("ffmpeg", "-y", "-i", SOURCE, "-vf", graph, "-pix_fmt", "rgb24", TARGET)


def _gmic(options: str) -> Edit:
    return _command("gmic", SOURCE, *shlex.split(options), "cut", "0,255", "round", "output", f"{TARGET},uchar")


def _gimp(call: str) -> Edit:
    load = f'(let* ((image (car (gimp-file-load 1 "{SOURCE}" ""))) (layer (car (gimp-image-get-active-layer image))))'
    save = f'(gimp-file-save 1 image layer "{TARGET}" ""))'
    return _command("gimp", "-i", "-d", "-f", "-b", f"{load} {call} {save}", "-b", "(gimp-quit 0)")


def _rawtherapee(settings: str) -> Edit:
    def edit(folder: Path) -> None:
        (folder / PROFILE).write_text(f"[Exposure]\n{settings}\n[Color Management]\nOutputProfile=RTv4_sRGB\n")
        _command("rawtherapee-cli", "-o", TARGET, "-t", "-b8", "-Y", "-p", PROFILE, "-c", SOURCE)(folder)

    return edit


def _opencv(change: Callable[[Array], Array], to: int | None = None, back: int = 0) -> Edit:
    """On all channels, or on the first of another colour space."""

    def edit(folder: Path) -> None:
        pixels = np.asarray(Image.open(folder / SOURCE))
        if to is not None:
            pixels = cv2.cvtColor(pixels, to)
            pixels[..., 0] = change(np.ascontiguousarray(pixels[..., 0]))
        Image.fromarray(change(pixels) if to is None else cv2.cvtColor(pixels, back)).save(folder / TARGET)

    return edit


# By the program that must be installed; OpenCV comes with cefor.
EDITS: dict[str | None, dict[str, Edit]] = {
    "convert": {
        "ImageMagick level": _magick("-level 8%,88%,1.25"),
        "ImageMagick brightness-contrast": _magick("-brightness-contrast 6x18"),
        "ImageMagick sigmoidal-contrast": _magick("-sigmoidal-contrast 6x45%"),
        "ImageMagick contrast-stretch": _magick("-contrast-stretch 2%x2%"),
        "ImageMagick modulate": _magick("-modulate 122"),
        "ImageMagick gamma on L*": _magick("-colorspace Lab -channel R -gamma 1.4 +channel -colorspace sRGB"),
    },
    "ffmpeg": {
        "ffmpeg curves": _ffmpeg("curves=all='0/0 0.3/0.22 0.7/0.8 1/1'"),
        "ffmpeg vintage": _ffmpeg("curves=preset=vintage"),
        "ffmpeg eq": _ffmpeg("format=yuv444p,eq=contrast=1.25:gamma=1.2"),
    },
    "gmic": {
        "G'MIC adjust_colors": _gmic("adjust_colors 5,20,15"),
        "G'MIC apply_curve": _gmic("apply_curve 1,0,0,70,50,180,205,255,255"),
    },
    "gimp": {
        "GIMP Levels": _gimp("(gimp-drawable-levels layer 0 0.06 0.9 TRUE 1.3 0 1 TRUE)"),
        "GIMP Curves": _gimp("(gimp-drawable-curves-spline layer 0 8 #(0.05 0 0.3 0.24 0.68 0.8 0.94 1))"),
        "GIMP Brightness-Contrast": _gimp("(gimp-drawable-brightness-contrast layer 0.1 0.15)"),
    },
    "rawtherapee-cli": {
        "RawTherapee exposure": _rawtherapee("Compensation=0.6"),
        "RawTherapee contrast": _rawtherapee("Contrast=35"),
    },
    None: {
        "OpenCV convertScaleAbs": _opencv(lambda pixels: cv2.convertScaleAbs(pixels, alpha=1.27, beta=8)),
        "OpenCV equalizeHist on luma": _opencv(cv2.equalizeHist, cv2.COLOR_RGB2YCrCb, cv2.COLOR_YCrCb2RGB),
        "OpenCV CLAHE on L*": _opencv(
            lambda plane: cv2.createCLAHE(2.0, (8, 8)).apply(plane), cv2.COLOR_RGB2Lab, cv2.COLOR_Lab2RGB
        ),
    },
}


def outcome(image: Array | bytes, before: Array, after: Array, has_curve: bool) -> str:
    """`right`, `misleading`, `cleared` or `inconclusive`. An edit without a single curve is never `right`."""
    finding = api.analyze(image)
    if finding.verdict not in FINDINGS:
        return "cleared" if finding.verdict == "no_evidence" else "inconclusive"
    if finding.verdict == "inconsistent" or not finding.estimate or not has_curve:
        return "misleading"
    return "misleading" if band_misses(finding.estimate, *read_off(before, after, finding.source.channel)) else "right"


def try_edit(program: str | None, name: str, photograph: Path, target: Path) -> None:
    """Write the outcomes, lossless and as JPEG, to the file `target`."""
    before = crop(pixels_of(photograph), AREA, 16, np.random.default_rng(0))
    with tempfile.TemporaryDirectory() as folder:
        Image.fromarray(before).save(Path(folder, SOURCE))
        EDITS[program][name](Path(folder))
        after = np.asarray(Image.open(Path(folder, TARGET)).convert("RGB"))
    forms: dict[str, Array | bytes] = {"lossless": after, f"JPEG {QUALITY}": encode_jpeg(after, QUALITY)}
    outcomes = {form: outcome(image, before, after, "CLAHE" not in name) for form, image in forms.items()}
    target.write_text(json.dumps([name, outcomes]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photos", type=Path, nargs="+", help="folders of untouched photographs")
    parser.add_argument("--cases", type=int, default=3, help="photographs for each edit")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--store", type=Path, help="a JSON file for the counts")
    options = parser.parse_args()
    photographs, rng = photographs_in(options.photos), np.random.default_rng(options.seed)
    missing = [program for program in EDITS if program and not shutil.which(program)]
    edits = [(program, name) for program in EDITS if program not in missing for name in EDITS[program]] * options.cases
    with tempfile.TemporaryDirectory() as folder:
        drawn = np.resize(rng.permutation(len(photographs)), len(edits))
        calls = [(*edit, photographs[drawn[k]], Path(folder, str(k))) for k, edit in enumerate(edits)]
        run_all(try_edit, calls, "editing and examining", None)
        results = [json.loads(call[-1].read_text()) for call in calls]
    counts: dict[str, dict[str, Counter[str]]] = {}
    for name, outcomes in results:
        for form, kind in outcomes.items():
            counts.setdefault(name, {}).setdefault(form, Counter())[kind] += 1
    for name, forms in counts.items():
        for form, own in forms.items():
            print(f"{name}, {form}:", ", ".join(f"{count} {kind}" for kind, count in own.most_common()))
    if options.store:
        options.store.write_text(json.dumps(counts, indent=1) + "\n")
    if missing:
        print("Not installed, and left out:", ", ".join(missing))


if __name__ == "__main__":
    main()
