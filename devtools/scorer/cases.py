"""Simulate the cases on which the scorer is trained, and store them with one file for each photograph.

A picture is cut from a photograph, edited or not, and put through a random history. Its case holds what the network is
shown of the result, and the curve that was really applied.
"""

import zlib
from collections.abc import Sequence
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
from devtools.workers import atomic_write

SEED = 6  # Change this when training goes on from earlier weights, which have already seen the cases of their seed.
UNEDITED_SHARE = 0.26
RIPPLED_SHARE = 0.15  # This share of the smaller pictures gets a camera's ripples before the edit.
# These are ranges for the number of pixels at the time of the edit, each with its share of the pictures.
AREAS = {(3e6, 8e6): 0.015, (1.2e6, 3e6): 0.2, (2e5, 1.2e6): 0.785}
RESIZED_AREAS = {(3e6, 6e6): 0.12, (8e5, 3e6): 0.88}
# A curve acts on all channels alike, on a grey picture, on each channel differently, on one channel, or on a plane.
EDITS = {"channels": 0.62, "grey": 0.1, "each": 0.06, "one": 0.02, "luma": 0.1, "value": 0.05, "lightness": 0.05}
ALL_PLANES_SHARE = 0.4  # This share of the pictures is also read on value and lightness, which the estimators skip.
PART_SHARE = 0.4  # This share also gives a case of one small rectangle, since the search for regions scores such parts.

UNIT = 1 / 25  # Ripples are stored as multiples of this, so that each takes one byte.
UNEDITED = -1  # This stands in place of a kind of curve.
IN_BANK = ("gamma", "sigmoid", "levels", "exposure")  # The bank holds the true comb of these kinds, or very nearly.
IDENTITY = np.arange(256)

CASE = np.dtype(
    [
        ("ripples", "i1", (len(PLANES), ROWS, 256)),
        ("shown", "?", len(PLANES)),  # Whether each plane was read.
        ("context", "f4", CONTEXT),
        ("landmarks", "f2", (LANDMARKS, 256)),
        ("tables", "u1", (len(TARGETS), 256)),  # The curve on each target.
        ("known", "?", len(TARGETS)),  # Whether that curve is known. See `Edited`.
        ("kind", "i1"),  # The curve's place among the prior's `KINDS`.
        ("route", "i1"),  # The history's place among the simulator's `ROUTES`.
    ]
)


@dataclass(frozen=True)
class Edited:
    """A picture just after its edit, with the curve on each target for which that is known.

    An edit of the channels, for example, changes luma, but not by any one curve. So it has no table for luma.
    """

    pixels: Array
    tables: dict[str, Array]
    kind: str | None = None  # The kind of the curve, if there is one.


def left_alone(pixels: Array) -> Edited:
    """Describe a picture that was not edited."""
    return Edited(pixels, dict.fromkeys(TARGETS, IDENTITY))


def on_all_channels(pixels: Array, table: Array, kind: str) -> Edited:
    """Apply one curve to all channels."""
    tables = dict.fromkeys(("channels", *COLOURS), table)
    return Edited(adjusting.on_channels(pixels, table), tables, kind)


def _grey(pixels: Array, rng: np.random.Generator) -> Array:
    """Turn a picture grey, by taking its luma or its green channel."""
    if rng.random() < 0.3:
        return np.asarray(Image.fromarray(pixels).convert("L"))
    return pixels[..., 1]


def _randomly_edited(pixels: Array, rng: np.random.Generator) -> Edited:
    """Make one of the `EDITS` with a curve from the prior, or leave the picture alone."""
    edit = pick(EDITS, rng)
    if edit == "grey":
        pixels = _grey(pixels, rng)
    if rng.random() < UNEDITED_SHARE:
        return left_alone(np.ascontiguousarray(pixels))

    kind, table = draw_curve(rng)
    if edit in ("channels", "grey"):
        return on_all_channels(pixels, table, kind)
    if edit in adjusting.ON_PLANE:
        return Edited(adjusting.ON_PLANE[edit](pixels, table), {edit: table}, kind)
    others = [draw_curve(rng)[1] if edit == "each" else IDENTITY for _ in range(2)]
    tables = list(rng.permutation([table, *others]))
    by_colour = dict(zip(COLOURS, tables, strict=True))
    return Edited(adjusting.on_each_channel(pixels, tables), by_colour, kind)


def _one_set(pixels: Array) -> Array:
    """Put all of a picture's whole cells into set 0."""
    return np.zeros([extent // CELL for extent in pixels.shape[:2]], np.int32)


def _tally_of(channels: list[Array], planes: Sequence[str], sets: Array) -> Array:
    """Tally the named planes for each set of cells. `tally` takes a plane as its pixels, or as a channel's index."""
    if len(channels) == 1:
        return tally(channels, [0], sets)
    planar = np.moveaxis(np.array(channels), 0, 2)  # Each channel lies in one piece, which is faster.
    sources = [DERIVED[name](planar) if name in DERIVED else COLOURS.index(name) for name in planes]
    return tally(channels, sources, sets)


def cases_of(edited: Edited, saved: Saved, planes: Sequence[str], sets: Array | None = None) -> list[Array]:
    """Read the `planes` of a saved picture, and return the `CASE` of the whole of it.

    `sets` may give each cell a number. Each set after set 0 then gives a further case.
    """
    if saved.pixels.ndim == 2:
        channels = [saved.pixels]
        planes = ["green"]  # A grey picture takes green's place.
    else:
        channels = list(cv2.split(saved.pixels))
    by_set = _tally_of(channels, planes, _one_set(saved.pixels) if sets is None else sets)

    case = np.zeros((), CASE)
    case["shown"] = [name in planes for name in PLANES]
    case["context"] = context(channels, saved.table)
    case["landmarks"] = landmarks(saved.table)
    case["tables"] = [edited.tables.get(name, IDENTITY) for name in TARGETS]
    case["known"] = [name in edited.tables for name in TARGETS]
    case["kind"] = list(KINDS).index(edited.kind) if edited.kind else UNEDITED
    cases = []
    for sums in by_set.sum(axis=0), *by_set[1:]:
        case["ripples"][case["shown"]] = np.rint(ripples(sums) / UNIT)
        cases.append(case.copy())
    return cases


def _random_part(pixels: Array, rng: np.random.Generator) -> Array:
    """Put the cells of a random square into set 1, and those around it into set 0."""
    sets = _one_set(pixels)
    rows, columns = sets.shape
    side = int(np.exp(rng.uniform(np.log(7), np.log(40))))
    top = rng.integers(max(rows - side, 0) + 1)
    left = rng.integers(max(columns - side, 0) + 1)
    sets[top : top + side, left : left + side] = 1
    return sets


def _before_the_edit(path: Path, route: str, rng: np.random.Generator) -> Array:
    """Make an unedited picture. A messenger gets the whole photograph, and other routes a part, which is quicker."""
    if route == "messenger":
        whole = pixels_of(path)
        return after_a_round_trip(whole, rng) if rng.random() < ROUND_TRIP_SHARE else whole
    log_range = np.log(pick(RESIZED_AREAS if route == "resized" else AREAS, rng))
    area = np.exp(rng.uniform(*log_range))
    pixels = unedited(path, area, rng)
    if area < 2.5e6 and rng.random() < RIPPLED_SHARE:
        return with_camera_ripples(pixels, rng)
    return pixels


def training_cases(path: Path, camera_tables: Tables, rng: np.random.Generator) -> list[Array]:
    """Simulate one random edit and history. Returns the case of the whole picture, and perhaps one of a part."""
    route = pick({name: route.share for name, route in ROUTES.items()}, rng)
    edited = _randomly_edited(_before_the_edit(path, route, rng), rng)
    saved = circulate(edited.pixels, route, rng, camera_tables)

    planes: Sequence[str] = (*COLOURS, "luma")
    is_on_another_plane = set(edited.tables) in ({"value"}, {"lightness"})
    if is_on_another_plane or rng.random() < ALL_PLANES_SHARE:
        planes = PLANES
    sets = None
    height, width = saved.pixels.shape[:2]
    if rng.random() < PART_SHARE and height * width > 2500 * CELL**2:
        sets = _random_part(saved.pixels, rng)

    cases = cases_of(edited, saved, planes, sets)
    for case in cases:
        case["route"] = list(ROUTES).index(route)
    return cases


def store(cases: list[Array], target: Path) -> None:
    """Write a photograph's cases to the file `target`."""
    with atomic_write(target) as file:
        np.save(file, np.array(cases, CASE))


def simulate_photograph(path: Path, count: int, target: Path, camera_tables: list[Tables]) -> None:
    """Store the cases of `count` pictures from one photograph. Some are saved with one of the `camera_tables`.

    The file as it was taken is not among them. It is never edited, so the network would learn to clear whatever has a
    camera's size and tables.
    """
    rng = np.random.default_rng([SEED, zlib.crc32(path.name.encode())])
    cases = []
    for _ in range(count):
        tables = camera_tables[rng.integers(len(camera_tables))]
        cases += training_cases(path, tables, rng)
    store(cases, target)
