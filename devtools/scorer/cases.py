"""The simulated cases on which the scorer is trained, kept on disk with one file for each photograph."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

from cefor.arrays import Array
from cefor.curves.prior import KINDS, draw_curve
from cefor.evaluation.simulation.cameras import with_camera_ripples
from cefor.evaluation.simulation.codecs import Saved, Tables
from cefor.evaluation.simulation.histories import ROUTES, circulate, pick
from cefor.evaluation.simulation.photographs import ROUND_TRIP_SHARE, pixels_of, unedited
from cefor.evaluation.simulation.round_trips import after_a_round_trip
from cefor.images import adjusting
from cefor.images.planes import COLOURS, DERIVED
from cefor.solver.learned.features import CONTEXT, LANDMARKS, PLANES, ROWS, TARGETS, context, landmarks, ripples
from cefor.solver.learned.patches import CELL
from cefor.solver.learned.tally import tally

SEED = 6  # give a new one when training goes on from earlier weights, which have seen the cases of theirs
UNEDITED_SHARE = 0.26
RIPPLED_SHARE = 0.15  # of the smaller pictures get a camera's ripples before the edit
# Pixels at the time of the edit, with their shares.
AREAS = {(3e6, 8e6): 0.015, (1.2e6, 3e6): 0.2, (2e5, 1.2e6): 0.785}
RESIZED_AREAS = {(3e6, 6e6): 0.12, (8e5, 3e6): 0.88}
# What the curve is applied to.
EDITS = {"channels": 0.62, "grey": 0.1, "each": 0.06, "one": 0.02, "luma": 0.1, "value": 0.05, "lightness": 0.05}
ALL_PLANES_SHARE = 0.4  # of the colour pictures are read on value and lightness too, which the estimators skip
PART_SHARE = 0.4  # of the pictures also give a case of one small rectangle, as the localizer asks about
UNIT = 1 / 25  # of the stored features, which take one byte each
UNEDITED = -1  # in place of a kind of curve
IN_BANK = ("gamma", "sigmoid", "levels", "exposure")  # kinds whose true comb the bank holds, or very nearly
IDENTITY = np.arange(256)

CASE = np.dtype(
    [
        ("ripples", "i1", (len(PLANES), ROWS, 256)),
        ("shown", "?", len(PLANES)),
        ("context", "f4", CONTEXT),
        ("landmarks", "f2", (LANDMARKS, 256)),
        ("tables", "u1", (len(TARGETS), 256)),  # the curve on each target
        ("known", "?", len(TARGETS)),  # an edit of the channels is no curve on luma, but does not leave it unchanged
        ("kind", "i1"),  # the curve's place among the prior's kinds
        ("route", "i1"),
    ]
)


@dataclass(frozen=True)
class Edited:
    pixels: Array
    tables: dict[str, Array]  # by target, where the curve on it is known
    kind: int = UNEDITED


def left_alone(pixels: Array) -> Edited:
    return Edited(pixels, dict.fromkeys(TARGETS, IDENTITY))


def on_all_channels(pixels: Array, table: Array, kind: str) -> Edited:
    tables = dict.fromkeys(("channels", *COLOURS), table)
    return Edited(adjusting.on_channels(pixels, table), tables, list(KINDS).index(kind))


def _randomly_edited(pixels: Array, rng: np.random.Generator) -> Edited:
    edit = pick(EDITS, rng)
    if edit == "grey":
        pixels = np.asarray(Image.fromarray(pixels).convert("L")) if rng.random() < 0.3 else pixels[..., 1]
    if rng.random() < UNEDITED_SHARE:
        return left_alone(np.ascontiguousarray(pixels))
    kind, table = draw_curve(rng)
    if edit in ("channels", "grey"):
        return on_all_channels(pixels, table, kind)
    if edit in adjusting.ON_PLANE:
        return Edited(adjusting.ON_PLANE[edit](pixels, table), {edit: table}, list(KINDS).index(kind))
    others = [draw_curve(rng)[1] if edit == "each" else IDENTITY for _ in range(2)]
    tables = list(rng.permutation([table, *others]))
    by_colour = dict(zip(COLOURS, tables, strict=True))
    return Edited(adjusting.on_each_channel(pixels, tables), by_colour, list(KINDS).index(kind))


def cases_of(edited: Edited, saved: Saved, planes: Sequence[str], sets: Array | None = None) -> list[Array]:
    """The case of all cells that `sets` numbers, or of the whole picture, and then one for each set after the first."""
    pixels, table = saved.pixels, saved.table
    channels = [pixels] if pixels.ndim == 2 else list(cv2.split(pixels))
    planes = planes if len(channels) == 3 else ["green"]
    planar = np.moveaxis(np.array(channels), 0, 2)  # each channel in one piece, which is faster
    sources = [DERIVED[name](planar) if name in DERIVED else COLOURS.index(name) % len(channels) for name in planes]
    sets = np.zeros([extent // CELL for extent in pixels.shape[:2]], np.int32) if sets is None else sets
    sums = tally(channels, sources, sets)

    case = np.zeros((), CASE)
    case["context"], case["landmarks"], case["kind"] = context(channels, table), landmarks(table), edited.kind
    case["shown"] = [name in planes for name in PLANES]
    case["known"] = [name in edited.tables for name in TARGETS]
    case["tables"] = [edited.tables.get(name, IDENTITY) for name in TARGETS]
    cases = []
    for chosen in sums.sum(axis=0), *sums[1:]:
        case["ripples"][case["shown"]] = np.rint(ripples(chosen) / UNIT)
        cases.append(case.copy())
    return cases


def _one_rectangle(pixels: Array, rng: np.random.Generator) -> Array:
    """Sets of cells: 1 in a random rectangle, and 0 around it."""
    sets = np.zeros([extent // CELL for extent in pixels.shape[:2]], np.int32)
    side = int(np.exp(rng.uniform(np.log(7), np.log(40))))
    top, left = (rng.integers(max(extent - side, 0) + 1) for extent in sets.shape)
    sets[top : top + side, left : left + side] = 1
    return sets


def _before_the_edit(path: Path, route: str, rng: np.random.Generator) -> Array:
    """A messenger gets the whole photograph. Other routes get a part, which is quicker."""
    if route == "messenger":
        return after_a_round_trip(pixels_of(path), rng) if rng.random() < ROUND_TRIP_SHARE else pixels_of(path)
    area = np.exp(rng.uniform(*np.log(pick(RESIZED_AREAS if route == "resized" else AREAS, rng))))
    pixels = unedited(path, area, rng)
    return with_camera_ripples(pixels, rng) if area < 2.5e6 and rng.random() < RIPPLED_SHARE else pixels


def training_cases(path: Path, camera_tables: Tables, rng: np.random.Generator) -> Iterator[Array]:
    """One random edit and history of a photograph: the case of the whole picture, and perhaps one of a part."""
    route = pick({name: route.share for name, route in ROUTES.items()}, rng)
    edited = _randomly_edited(_before_the_edit(path, route, rng), rng)
    saved = circulate(edited.pixels, route, rng, camera_tables)

    needs_all = len(edited.tables) == 1 and "luma" not in edited.tables
    planes = PLANES if needs_all or rng.random() < ALL_PLANES_SHARE else PLANES[:4]
    has_part = rng.random() < PART_SHARE and saved.pixels.shape[0] * saved.pixels.shape[1] > 2500 * CELL**2
    for case in cases_of(edited, saved, planes, _one_rectangle(saved.pixels, rng) if has_part else None):
        case["route"] = list(ROUTES).index(route)
        yield case


def store(cases: list[Array], target: Path) -> None:
    """Write a photograph's cases, whole or not at all."""
    partial = target.with_suffix(".part")
    with partial.open("wb") as file:
        np.save(file, np.array(cases, CASE))
    partial.replace(target)


def simulate_photograph(path: Path, count: int, target: Path, camera_tables: list[Tables]) -> None:
    """Store the cases of `count` pictures that are made from one photograph.

    The file as it was taken is not among them. It is never edited, so the network would learn to clear whatever has a
    camera's size and tables.
    """
    rng = np.random.default_rng([SEED, zlib.crc32(path.name.encode())])
    cases: list[Array] = []
    for _ in range(count):
        cases += training_cases(path, camera_tables[rng.integers(len(camera_tables))], rng)
    store(cases, target)
