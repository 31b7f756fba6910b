"""Examine one photograph in several unedited forms and with a few edits, and store the tests and doubts.

Nothing is decided here, so `thresholds.py` can try any limits on the stored cases. All random choices for a photograph
come from one generator that is seeded with its name. Changing the order of the draws therefore changes the cases.
"""

import json
import zlib
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from enum import StrEnum
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cefor.arrays import Array
from cefor.curves.prior import draw_curve
from cefor.curves.tables import quantise, unit_levels
from cefor.evaluation.colour import band_misses, level_shares
from cefor.evaluation.simulation import codecs
from cefor.evaluation.simulation.codecs import Saved
from cefor.evaluation.simulation.histories import circulate, pick
from cefor.evaluation.simulation.photographs import camera_model, crop, pixels_of, unedited
from cefor.evaluation.simulation.retouching import UNEVEN_STEPS, lay_in
from cefor.evaluation.simulation.selections import random_fade, random_selection
from cefor.evaluation.simulation.steps import apply_step
from cefor.examination.commands import measure, open_exhibit
from cefor.examination.decision import decide
from cefor.examination.findings import Paging
from cefor.examination.limits import Limits
from cefor.examination.measurements import Doubt, Test, stored_doubt, stored_test
from cefor.images import adjusting
from cefor.images.reading import ImageLike, open_document
from cefor.settings import Settings
from cefor.shortcuts import without_shortcuts
from devtools.workers import atomic_write

SEED = 17
AS_TAKEN = "as taken"  # This is the form of the camera's own file. Every other form is named after its route.

# These are the routes after which a picture is examined, each with its share.
UNEDITED_ROUTES = {"JPEG": 0.35, "resized": 0.25, "filtered": 0.25, "other codec": 0.15}
EDITED_ROUTES = {"lossless": 0.05, "JPEG": 0.25, "resized": 0.3, "filtered": 0.3, "other codec": 0.1}
REGION_ROUTES = {"JPEG": 0.8, "resized": 0.1, "filtered": 0.1}

# These are the numbers of pixels that are cut from a photograph.
AREAS = {"JPEG": 2e6, "resized": 6e6, "lossless": 1e6, "filtered": 1e6, "other codec": 1e6}
SMALL_AREA = 3e5
REGION_AREA = 6e6

LOSSLESS_SHARE = 0.6  # This share of the photographs also gives a small unedited picture that is not compressed.
REGION_SHARE = 0.6  # This share also gets an edited region.
UNEVEN_SHARE = 0.4  # This share also gets a curve and then an uneven step.
PLANE_SHARE = 0.15  # This share of the edits of the frame acts on a plane such as luma, and not on the channels.
UNFORESEEN_SHARE = 0.1  # This share of the curves has a shape that the scorer was not trained on.

VISIBLE = 8.0  # An edit moves the pixels by this root mean square. `no_evidence` does not rule out a milder one.
REGION_SIZES = (0.01, 0.3)  # A region covers between these shares of the frame.
LARGE_REGION = 0.05  # `no_evidence` does not rule out a region with a smaller share of the frame.
THOROUGH_EVERY = 40  # One case in so many is examined again without shortcuts.


class Edit(StrEnum):
    """What was done to a picture."""

    FRAME = "frame"  # One curve was applied to all of it.
    REGION = "region"
    UNEVENLY = "unevenly"  # One curve was followed by a step such as a vignette, which may pass for a region.


@dataclass(frozen=True)
class Case:
    """One examined picture: what was done to it, and what was measured."""

    photograph: str
    camera: str
    form: str  # The kind of history that it went through.
    edit: Edit | None
    tests: list[Test]
    doubts: list[Doubt]
    thumbnail: str = "absent"  # The state of the file's thumbnail, as a report gives it.
    band_misses: bool = False  # The true curve lies outside the band of the first test that passes its floor.
    thorough: "Case | None" = None  # The same picture, examined without any shortcut.
    kind: str | None = None  # The kind of curve, for an edit of the frame.
    region_pixels: int = 0  # The size of the edited region, if the picture was only saved as a JPEG afterwards.
    is_small: bool = False  # The region is smaller than `LARGE_REGION`.
    step: float = 0.0  # The mean luma step of the picture's compression.


class Truth(NamedTuple):
    """The curve that was applied to a frame, and the share of the pixels that had each level before."""

    curve: Array
    level_shares: Array


def _examine(path: Path, image: ImageLike, form: str, edit: Edit | None, truth: Truth | None) -> Case:
    """Examine an image that was made from the photograph at `path`.

    The finding is made with the floors as its limits, so that a curve is worked out if any threshold could allow it.
    """
    with open_document(image) as document:
        examination = measure("analyze", open_exhibit("analyze", document, Settings()))
    decision = decide(examination.tests, examination.doubts, Limits())
    finding = examination.finding(decision, Paging())
    assert finding.witnesses

    misses = False
    if truth and finding.estimate and finding.whole_image and finding.whole_image.verdict == "enhanced":
        misses = band_misses(finding.estimate, truth.curve, truth.level_shares)
    return Case(
        photograph=path.name,
        camera=camera_model(path),
        form=form,
        edit=edit,
        tests=examination.tests,
        doubts=examination.doubts,
        thumbnail=finding.witnesses.thumbnail.state,
        band_misses=misses,
        step=examination.exhibit.history.step,
    )


def _case_of(path: Path, image: ImageLike, form: str, edit: Edit | None = None, truth: Truth | None = None) -> Case:
    """Examine an image, and now and then examine it again without shortcuts."""
    case = _examine(path, image, form, edit, truth)
    checksum = zlib.crc32(f"{path.name} {form} {edit}".encode())
    if checksum % THOROUGH_EVERY != 0:
        return case
    with without_shortcuts():
        return replace(case, thorough=_examine(path, image, form, edit, truth))


def _image(saved: Saved) -> ImageLike:
    """Return a simulated picture's file, or its pixels if it has none."""
    return saved.content or saved.pixels


def _unforeseen_curve(rng: np.random.Generator) -> tuple[str, Array]:
    """Draw a curve that is not in the prior: a logarithm or its inverse, with a wave on it."""
    levels = unit_levels(255)
    bend = rng.uniform(0.5, 6)
    logarithm = np.log1p(bend * levels) / np.log1p(bend)
    inverse = np.expm1(levels * np.log1p(bend)) / bend
    bent = logarithm if rng.random() < 0.5 else inverse
    frequency = np.pi * rng.integers(2, 7)
    wave = rng.uniform(-0.4, 0.4) * np.sin(frequency * bent) / frequency
    return "not in the prior", quantise(bent + wave, 255)


def _visible_curve(pixels: Array, rng: np.random.Generator) -> tuple[str, Array]:
    """Draw curves until one changes these pixels visibly, and return its kind and its table."""
    shares = level_shares(pixels)
    draw = _unforeseen_curve if rng.random() < UNFORESEEN_SHARE else draw_curve
    fallback = draw(rng)
    for _ in range(50):
        kind, curve = draw(rng)
        mean_square = shares @ (curve - np.arange(256.0)) ** 2
        if mean_square >= VISIBLE**2:
            return kind, curve
    return fallback


def _unedited_case(path: Path, rng: np.random.Generator) -> Case:
    """Put a part of the photograph through a random history, mostly cut on the camera's block grid."""
    route = pick(UNEDITED_ROUTES, rng)
    grid = int(rng.choice([1, 16, 16]))
    pixels = crop(pixels_of(path), AREAS[route], grid, rng)
    saved = circulate(pixels, route, rng)
    return _case_of(path, _image(saved), route)


def _frame_case(path: Path, rng: np.random.Generator) -> Case:
    """Apply one curve to the whole picture, and put it through a random history."""
    route = pick(EDITED_ROUTES, rng)
    pixels = crop(pixels_of(path), AREAS[route], grid=16, rng=rng)
    kind, curve = _visible_curve(pixels, rng)
    apply: Callable[[Array, Array], Array] = adjusting.on_channels
    if rng.random() < PLANE_SHARE:
        kind = "on another plane"
        plane = str(rng.choice(list(adjusting.ON_PLANE)))
        apply = adjusting.ON_PLANE[plane]
    saved = circulate(apply(pixels, curve), route, rng)
    case = _case_of(path, _image(saved), route, Edit.FRAME, Truth(curve, level_shares(pixels)))
    return replace(case, kind=kind)


def _region_case(path: Path, rng: np.random.Generator) -> Case:
    """Apply a curve to a random selection, and put the picture through a random history."""
    pixels = crop(pixels_of(path), REGION_AREA, grid=16, rng=rng)
    route = pick(REGION_ROUTES, rng)
    share = float(np.exp(rng.uniform(*np.log(REGION_SIZES))))
    fade = random_fade(pixels.shape, share, rng)
    selection = random_selection(pixels.shape, share, fade, rng)
    window = pixels[selection.window]
    _, curve = _visible_curve(window, rng)
    edited = lay_in(adjusting.on_channels(window, curve), selection, pixels.copy())

    # The sizes are fitted against the quality of one ordinary JPEG, so that route takes no other steps.
    is_only_saved = route == "JPEG"
    if is_only_saved:
        saved = codecs.with_pillow(edited, quality=int(rng.integers(70, 101)))
    else:
        saved = circulate(edited, route, rng)
    region_pixels = int(np.count_nonzero(selection.weights > 0.5))
    return replace(
        _case_of(path, _image(saved), route, Edit.REGION),
        region_pixels=region_pixels if is_only_saved else 0,
        is_small=region_pixels < LARGE_REGION * pixels[..., 0].size,
    )


def _uneven_case(path: Path, rng: np.random.Generator) -> Case:
    """Apply one curve and then an uneven step to the whole picture. Any region that is found in it is false."""
    pixels = crop(pixels_of(path), AREAS["JPEG"], grid=16, rng=rng)
    _, curve = _visible_curve(pixels, rng)
    edited = adjusting.on_channels(pixels, curve)
    stepped = apply_step(pick(UNEVEN_STEPS, rng), edited, rng)
    saved = codecs.with_pillow(stepped, quality=int(rng.integers(88, 101)))
    return _case_of(path, _image(saved), "JPEG", Edit.UNEVENLY)


def measure_photograph(path: Path, target: Path) -> None:
    """Examine three to six pictures that are made from one photograph, and write their cases to the file `target`."""
    rng = np.random.default_rng([SEED, zlib.crc32(path.name.encode())])
    cases = [_case_of(path, path, AS_TAKEN)]
    if rng.random() < LOSSLESS_SHARE:
        cases.append(_case_of(path, unedited(path, SMALL_AREA, rng), "lossless"))
    cases.append(_unedited_case(path, rng))
    cases.append(_frame_case(path, rng))
    if rng.random() < REGION_SHARE:
        cases.append(_region_case(path, rng))
    if rng.random() < UNEVEN_SHARE:
        cases.append(_uneven_case(path, rng))
    write_cases(cases, target)


def write_cases(cases: list[Case], target: Path) -> None:
    """Store cases as JSON."""
    text = json.dumps([asdict(case) for case in cases], default=float)
    with atomic_write(target) as file:
        file.write(text.encode())


def _stored_case(record: dict[str, Any]) -> Case:
    """Rebuild a case from the dictionary that `dataclasses.asdict` made of it."""
    return replace(
        Case(**record),
        edit=Edit(record["edit"]) if record["edit"] else None,
        tests=[stored_test(test) for test in record["tests"]],
        doubts=[stored_doubt(doubt) for doubt in record["doubts"]],
        thorough=_stored_case(record["thorough"]) if record["thorough"] else None,
    )


def read_cases(file: Path) -> list[Case]:
    """Read the cases that `write_cases` stored."""
    return [_stored_case(record) for record in json.loads(file.read_text())]
