"""Edit photographs with real programs, and score `analyze` on their output. `make real-programs` runs this.

The networks were trained on a simulator, so this shows whether they also read edits that it did not make. The true
curve is read off each pair of pictures, as the median output at each input level of the reported channel.
"""

import argparse
import json
import shlex
import shutil
import subprocess
import tempfile
from collections import Counter, defaultdict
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

AREA = 2e6  # This many pixels are cut from each photograph.
QUALITY = 92  # Each program's output is examined as it is, and as a JPEG of this quality.
SOURCE = "before.tif"
TARGET = "after.tif"

Edit = Callable[[Path], None]  # It reads `SOURCE` in the given folder, and writes `TARGET` there.
Counts = dict[str, dict[str, Counter[str]]]  # By the edit, then by the form, then by the outcome.


def _command(*words: str) -> Edit:
    """Make an edit that runs a command in the folder."""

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
    """Make an edit that evaluates a Script-Fu call on `layer`, in GIMP's batch mode."""
    load = f'(let* ((image (car (gimp-file-load 1 "{SOURCE}" ""))) (layer (car (gimp-image-get-active-layer image))))'
    save = f'(gimp-file-save 1 image layer "{TARGET}" ""))'
    return _command("gimp", "-i", "-d", "-f", "-b", f"{load} {call} {save}", "-b", "(gimp-quit 0)")


def _rawtherapee(settings: str) -> Edit:
    """Make an edit that develops the picture with these lines in the exposure section of a profile."""
    profile = "settings.pp3"
    develop = _command("rawtherapee-cli", "-o", TARGET, "-t", "-b8", "-Y", "-p", profile, "-c", SOURCE)

    def edit(folder: Path) -> None:
        (folder / profile).write_text(f"[Exposure]\n{settings}\n[Color Management]\nOutputProfile=RTv4_sRGB\n")
        develop(folder)

    return edit


def _opencv(change: Callable[[Array], Array]) -> Edit:
    """Make an edit that applies a function to the RGB pixels."""

    def edit(folder: Path) -> None:
        pixels = np.asarray(Image.open(folder / SOURCE))
        Image.fromarray(change(pixels)).save(folder / TARGET)

    return edit


def _opencv_on_plane(change: Callable[[Array], Array], there: int, back: int) -> Edit:
    """Make an edit of the first plane of another colour space. `there` and `back` are codes for `cv2.cvtColor`."""

    def change_pixels(pixels: Array) -> Array:
        converted = cv2.cvtColor(pixels, there)
        converted[..., 0] = change(np.ascontiguousarray(converted[..., 0]))
        return cv2.cvtColor(converted, back)

    return _opencv(change_pixels)


# The edits are grouped by the program that must be installed. OpenCV needs none, since it comes with cefor.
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
        "OpenCV equalizeHist on luma": _opencv_on_plane(cv2.equalizeHist, cv2.COLOR_RGB2YCrCb, cv2.COLOR_YCrCb2RGB),
        "OpenCV CLAHE on L*": _opencv_on_plane(
            lambda plane: cv2.createCLAHE(2.0, (8, 8)).apply(plane), cv2.COLOR_RGB2Lab, cv2.COLOR_Lab2RGB
        ),
    },
}


def outcome(image: Array | bytes, before: Array, after: Array, has_curve: bool) -> str:
    """Examine an edited image, and grade the finding against the pixels before and after the edit.

    It is `right` if its band holds the true curve, and `misleading` if it reports anything else. So an edit without a
    single curve is never `right`. Where there is no finding, the outcome is `cleared` or `inconclusive`.
    """
    finding = api.analyze(image)
    if finding.verdict not in FINDINGS:
        return "cleared" if finding.verdict == "no_evidence" else "inconclusive"
    if finding.verdict == "inconsistent" or not finding.estimate or not has_curve:
        return "misleading"
    curve, shares = read_off(before, after, finding.source.channel)
    return "misleading" if band_misses(finding.estimate, curve, shares) else "right"


def try_edit(program: str | None, name: str, photograph: Path, target: Path) -> None:
    """Make one edit of a part of a photograph, and write the outcome in each form to the file `target`."""
    before = crop(pixels_of(photograph), AREA, grid=16, rng=np.random.default_rng(0))
    edit = EDITS[program][name]
    with tempfile.TemporaryDirectory() as folder:
        Image.fromarray(before).save(Path(folder, SOURCE))
        edit(Path(folder))
        after = np.asarray(Image.open(Path(folder, TARGET)).convert("RGB"))
    has_curve = "CLAHE" not in name  # CLAHE gives each tile a curve of its own.
    forms: dict[str, Array | bytes] = {"lossless": after, f"JPEG {QUALITY}": encode_jpeg(after, QUALITY)}
    outcomes = {form: outcome(image, before, after, has_curve) for form, image in forms.items()}
    target.write_text(json.dumps(outcomes))


def _count_outcomes(edits: list[tuple[str | None, str]], photographs: list[Path], seed: int) -> Counts:
    """Try each edit on a random photograph. None of those is used again before all have been."""
    order = np.random.default_rng(seed).permutation(len(photographs))
    counts: Counts = defaultdict(lambda: defaultdict(Counter))
    with tempfile.TemporaryDirectory() as folder:
        calls = []
        for index, (program, name) in enumerate(edits):
            photograph = photographs[order[index % len(order)]]
            calls.append((program, name, photograph, Path(folder, str(index))))
        run_all(try_edit, calls, "editing and examining", jobs=None)
        for _, name, _, target in calls:
            for form, result in json.loads(target.read_text()).items():
                counts[name][form][result] += 1
    return counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photos", type=Path, nargs="+", help="folders of untouched photographs")
    parser.add_argument("--cases", type=int, default=3, help="photographs for each edit")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--store", type=Path, help="a JSON file for the counts")
    options = parser.parse_args()

    missing = [program for program in EDITS if program and not shutil.which(program)]
    edits = [(program, name) for program in EDITS if program not in missing for name in EDITS[program]]
    counts = _count_outcomes(edits * options.cases, photographs_in(options.photos), options.seed)
    for name, by_form in counts.items():
        for form, outcomes in by_form.items():
            print(f"{name}, {form}:", ", ".join(f"{count} {result}" for result, count in outcomes.most_common()))
    if options.store:
        options.store.write_text(json.dumps(counts, indent=1) + "\n")
    if missing:
        print("Not installed, and left out:", ", ".join(missing))


if __name__ == "__main__":
    main()
