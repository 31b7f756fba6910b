"""The simulated cases on which the scorer is trained, kept on disk with one file for each photograph."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

from cefor.arrays import Array
from cefor.curves.prior import draw_curve
from cefor.evaluation.simulation.cameras import with_camera_ripples
from cefor.evaluation.simulation.codecs import Tables
from cefor.evaluation.simulation.histories import ROUTES, circulate, pick
from cefor.evaluation.simulation.photographs import pixels_of, unedited
from cefor.images import adjusting
from cefor.images.planes import COLOURS, DERIVED
from cefor.solver.learned.bank import explain
from cefor.solver.learned.features import CONTEXT, ROWS, SLOTS, context, describe, ripples
from cefor.solver.learned.patches import CELL
from cefor.solver.learned.tally import tally
from cefor.solver.learned.tiling import Tiling

SEED = 5  # give a new one when training goes on from earlier weights, which have seen the cases of theirs
CURVES = 4096
UNTOUCHED_SHARE = 0.2
RIPPLED_SHARE = 0.3  # of the pictures get a camera's ripples before the edit
# Pixels at the time of the edit, with their shares.
AREAS = {(4e6, 12e6): 0.025, (1.2e6, 4e6): 0.2, (2e5, 1.2e6): 0.775}
RESIZED_AREAS = {(3e6, 12e6): 0.22, (7e5, 3e6): 0.78}
# What the curve is applied to.
TARGETS = {"channels": 0.69, "grey": 0.13, "each": 0.07, "luma": 0.05, "value": 0.03, "lightness": 0.03}
PART_SHARE = 0.4  # of the pictures also give a case of one small rectangle, as the localizer asks about
OWN_COMB = 4.0  # nats, the lowest that a threshold may be
UNIT = 1 / 25  # of the stored features, which take one byte each

CASE = np.dtype(
    [("ripples", "i1", (3, ROWS, 256)), ("context", "f4", CONTEXT), ("shown", "?", 3), ("label", "i4"), ("route", "i1")]
)


@cache
def curve_bank() -> tuple[Array, Array]:
    """`(CURVES, 256)` curves that the scorer learns to tell apart, and their prior. The first is the identity."""
    rng = np.random.default_rng(0)
    curves = [np.arange(256), *(draw_curve(rng)[1] for _ in range(CURVES - 1))]
    return np.array(curves, np.uint8), np.r_[UNTOUCHED_SHARE, np.full(CURVES - 1, (1 - UNTOUCHED_SHARE) / (CURVES - 1))]


@dataclass(frozen=True)
class _Edited:
    pixels: Array
    planes: tuple[str, ...]  # those that hold the curve
    label: int


def _edit(pixels: Array, rng: np.random.Generator) -> _Edited:
    bank, prior = curve_bank()
    labels, target = rng.choice(CURVES, 3, p=prior), pick(TARGETS, rng)
    if target == "each":
        index = int(rng.integers(3))
        return _Edited(adjusting.on_each_channel(pixels, list(bank[labels])), (COLOURS[index],), labels[index])
    if target in adjusting.ON_PLANE:
        return _Edited(adjusting.ON_PLANE[target](pixels, bank[labels[0]]), (target,), labels[0])
    if target == "grey":
        pixels = np.asarray(Image.fromarray(pixels).convert("L")) if rng.random() < 0.3 else pixels[..., 1]
    return _Edited(
        adjusting.on_channels(pixels, bank[labels[0]]), ("grey",) if target == "grey" else COLOURS, labels[0]
    )


def _one_rectangle(shape: tuple[int, int], rng: np.random.Generator) -> Array:
    """Sets of cells: 1 in a random rectangle, and 0 around it."""
    sets, side = np.zeros(shape, np.int32), np.exp(rng.uniform(np.log(7), np.log(28)))
    top, left = (rng.integers(max(extent - int(side), 0) + 1) for extent in shape)
    sets[top : top + int(side), left : left + int(side)] = 1
    return sets


def training_cases(path: Path, camera_tables: Tables, rng: np.random.Generator) -> Iterator[Array]:
    """One random edit and history of a photograph: the case of the whole picture, and perhaps one of a part."""
    route = pick({name: route.share for name, route in ROUTES.items()}, rng)
    area = np.exp(rng.uniform(*np.log(pick(RESIZED_AREAS if route == "resized" else AREAS, rng))))
    taken = unedited(path, area, rng)
    edited = _edit(with_camera_ripples(taken, rng) if rng.random() < RIPPLED_SHARE else taken, rng)
    pixels = circulate(edited.pixels, route, rng, camera_tables).pixels

    channels = [pixels] if pixels.ndim == 2 else list(cv2.split(pixels))
    planes = [DERIVED[name](pixels) if name in DERIVED else SLOTS.get(name, 0) for name in edited.planes]
    shape = pixels.shape[0] // CELL, pixels.shape[1] // CELL
    has_part = rng.random() < PART_SHARE and shape[0] * shape[1] > 1500
    sums = tally(channels, planes, _one_rectangle(shape, rng) if has_part else np.zeros(shape, np.int32))
    slots = [SLOTS.get(name, SLOTS["green"]) for name in edited.planes]
    known = context(describe(channels), edited.planes)
    for chosen in sums.sum(axis=0), *sums[1:]:
        case = np.zeros((), CASE)
        case["ripples"][slots], case["shown"][slots] = np.rint(ripples(chosen) / UNIT), True
        case["context"], case["label"], case["route"] = known, edited.label, list(ROUTES).index(route)
        yield case


def has_own_comb(path: Path) -> bool:
    """Whether the weights so far see a trace in the untouched photograph.

    The scorer would learn such a one by heart, and `make calibrate` would then not see what other cameras leave.
    """
    pixels = pixels_of(path)
    tiling = Tiling(cv2.split(pixels), SLOTS | {"luma": DERIVED["luma"](pixels)}, most_pixels=pixels.size)
    return any(explain(tiling.criterion(None, planes)).evidence >= OWN_COMB for planes in (COLOURS, ["luma"]))


def simulate_photograph(path: Path, count: int, turn: int, target: Path, camera_tables: list[Tables]) -> None:
    """Write the cases of `count` pictures to the file `target`, whole or not at all."""
    rng = np.random.default_rng([SEED, turn, zlib.crc32(path.name.encode())])
    tables = (camera_tables[rng.integers(len(camera_tables))] for _ in range(0 if has_own_comb(path) else count))
    cases = np.array([case for own in tables for case in training_cases(path, own, rng)], CASE)
    partial = target.with_suffix(".part")
    with partial.open("wb") as file:
        np.save(file, cases)
    partial.replace(target)
