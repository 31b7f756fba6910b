"""Measure one photograph in each of its unedited forms, and with a few edits. Nothing is decided here."""

import json
import zlib
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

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

AS_TAKEN = "as taken"
FURTHER_FORMS = {"JPEG": 0.35, "resized": 0.25, "filtered": 0.25, "other codec": 0.15}  # each photograph gets one
LOSSLESS_SHARE = 0.6  # of the photographs also give a small lossless picture
CUT_AREA, SMALL_AREA = 2e6, 3e5  # pixels
AREAS = {"resized": 6e6, "lossless": 1e6, "filtered": 1e6, "other codec": 1e6}
EDITED_ROUTES = {"lossless": 0.05, "JPEG": 0.25, "resized": 0.3, "filtered": 0.3, "other codec": 0.1}
PLANE_SHARE = 0.15  # of the edits act on another plane
UNFORESEEN_SHARE = 0.1  # of the curves
VISIBLE = 8.0  # levels, as the root mean square over the pixels; `no_evidence` does not rule out a milder edit
THOROUGH_EVERY = 40  # one case in so many is examined again without shortcuts
UNEVEN_SHARE = 0.4  # of the photographs also get a curve and then an uneven step, which may pass for a region
UNEVENLY = "unevenly"
REGION_SHARE = 0.6  # of the photographs also get an edited region
REGION_ROUTES = {"JPEG": 0.8, "resized": 0.1, "filtered": 0.1}
REGION_AREA, REGION_SIZES = 6e6, (0.01, 0.3)  # the picture's pixels, and the region's shares of them
LARGE_REGION = 0.05  # of the frame


@dataclass(frozen=True)
class Case:
    """One examined picture."""

    photograph: str
    camera: str
    form: str  # the kind of history
    edit: str | None  # None, "frame", "region" or `UNEVENLY`
    tests: list[Test]
    doubts: list[Doubt]
    thumbnail: str = "absent"  # its state
    band_misses: bool = False  # of the first trace that passes its floor
    thorough: "Case | None" = None  # the same picture, examined without any shortcut
    kind: str | None = None  # of an edit of the frame
    region_pixels: int = 0  # of an edited region, in a picture that was only saved as a JPEG
    is_small: bool = False  # that region, so that `no_evidence` does not rule it out
    step: float = 0.0  # the mean luma step of the picture's compression


def _examine(path: Path, image: ImageLike, form: str, edit: str | None = None, truth: Any = None) -> Case:
    """The floors stand in for the limits, so that every finding that any threshold allows is worked out."""
    with open_document(image) as document:
        examined = measure("analyze", open_exhibit("analyze", document, Settings()))
    finding = examined.finding(decide(examined.tests, examined.doubts, Limits()), Paging())
    assert finding.witnesses
    case = Case(
        path.name,
        camera_model(path),
        form,
        edit,
        examined.tests,
        examined.doubts,
        finding.witnesses.thumbnail.state,
        step=examined.exhibit.history.step,
    )
    if truth and finding.whole_image and finding.whole_image.verdict == "enhanced" and finding.estimate:
        return replace(case, band_misses=band_misses(finding.estimate, *truth))
    return case


def _measure(path: Path, image: ImageLike, form: str, edit: str | None = None, truth: Any = None) -> Case:
    case = _examine(path, image, form, edit, truth)
    if zlib.crc32(f"{path.name} {form} {edit}".encode()) % THOROUGH_EVERY:
        return case
    with without_shortcuts():
        return replace(case, thorough=_examine(path, image, form, edit, truth))


def _image(saved: Saved) -> ImageLike:
    return saved.content or saved.pixels


def _unforeseen_curve(rng: np.random.Generator) -> tuple[str, Array]:
    """One that is not in the prior: a logarithm or its inverse, with a wave on it."""
    unit, bend = unit_levels(255), rng.uniform(0.5, 6)
    bent = np.log1p(bend * unit) / np.log1p(bend) if rng.random() < 0.5 else np.expm1(unit * np.log1p(bend)) / bend
    turns = np.pi * rng.integers(2, 7)
    return "not in the prior", quantise(bent + rng.uniform(-0.4, 0.4) * np.sin(turns * bent) / turns, 255)


def _visible_curve(pixels: Array, rng: np.random.Generator) -> tuple[str, Array]:
    """With its kind."""
    shares, draw = level_shares(pixels), _unforeseen_curve if rng.random() < UNFORESEEN_SHARE else draw_curve
    curves = (draw(rng) for _ in range(50))
    return next(((k, c) for k, c in curves if shares @ (c - np.arange(256.0)) ** 2 >= VISIBLE**2), draw(rng))


def _unedited_cases(path: Path, rng: np.random.Generator) -> Iterator[Case]:
    yield _measure(path, path, AS_TAKEN)
    if rng.random() < LOSSLESS_SHARE:
        yield _measure(path, unedited(path, SMALL_AREA, rng), "lossless")
    route = pick(FURTHER_FORMS, rng)
    part = crop(pixels_of(path), AREAS.get(route, CUT_AREA), int(rng.choice([1, 16, 16])), rng)
    yield _measure(path, _image(circulate(part, route, rng)), route)


def _edited_cases(path: Path, rng: np.random.Generator) -> Iterator[Case]:
    route = pick(EDITED_ROUTES, rng)
    pixels = crop(pixels_of(path), AREAS.get(route, CUT_AREA), 16, rng)
    kind, curve = _visible_curve(pixels, rng)
    apply: Callable[[Array, Array], Array] = adjusting.on_channels
    if rng.random() < PLANE_SHARE:
        kind, apply = "on another plane", adjusting.ON_PLANE[str(rng.choice(list(adjusting.ON_PLANE)))]
    image = _image(circulate(apply(pixels, curve), route, rng))
    yield replace(_measure(path, image, route, "frame", (curve, level_shares(pixels))), kind=kind)


def _region_cases(path: Path, rng: np.random.Generator) -> Iterator[Case]:
    if rng.random() >= REGION_SHARE:
        return
    pixels, route = crop(pixels_of(path), REGION_AREA, 16, rng), pick(REGION_ROUTES, rng)
    share = float(np.exp(rng.uniform(*np.log(REGION_SIZES))))
    selection = random_selection(pixels.shape, share, random_fade(pixels.shape, share, rng), rng)
    curve = _visible_curve(pixels[selection.window], rng)[1]
    edited = lay_in(adjusting.on_channels(pixels[selection.window], curve), selection, pixels.copy())
    region_pixels = int(np.count_nonzero(selection.weights > 0.5))
    is_small = region_pixels < LARGE_REGION * pixels[..., 0].size
    if route != "JPEG":
        yield replace(_measure(path, _image(circulate(edited, route, rng)), route, "region"), is_small=is_small)
        return
    case = _measure(path, _image(codecs.with_pillow(edited, quality=int(rng.integers(70, 101)))), route, "region")
    yield replace(case, region_pixels=region_pixels, is_small=is_small)


def _uneven_cases(path: Path, rng: np.random.Generator) -> Iterator[Case]:
    if rng.random() >= UNEVEN_SHARE:
        return
    pixels = crop(pixels_of(path), CUT_AREA, 16, rng)
    edited = adjusting.on_channels(pixels, _visible_curve(pixels, rng)[1])
    stepped = apply_step(pick(UNEVEN_STEPS, rng), edited, rng)
    yield _measure(path, _image(codecs.with_pillow(stepped, quality=int(rng.integers(88, 101)))), "JPEG", UNEVENLY)


def measure_photograph(path: Path, target: Path) -> None:
    """Write all the photograph's cases to the file `target`."""
    rng = np.random.default_rng([17, zlib.crc32(path.name.encode())])
    sources = _unedited_cases, _edited_cases, _region_cases, _uneven_cases
    write_cases([case for source in sources for case in source(path, rng)], target)


def write_cases(cases: list[Case], target: Path) -> None:
    """Whole or not at all."""
    target.with_suffix(".part").write_text(json.dumps([asdict(case) for case in cases], default=float))
    target.with_suffix(".part").replace(target)


def read_cases(target: Path) -> list[Case]:
    def case(record: dict[str, Any]) -> Case:
        parts: dict[str, Any] = {
            "tests": [stored_test(test) for test in record["tests"]],
            "doubts": [stored_doubt(doubt) for doubt in record["doubts"]],
        }
        parts["thorough"] = record["thorough"] and case(record["thorough"])
        return Case(**record | parts)

    return [case(record) for record in json.loads(target.read_text())]
