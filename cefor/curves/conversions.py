"""Routine conversions that leave a comb although nobody chose a curve.

Each has a few fixed combs, so it can compete with an edit as the explanation of a histogram.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import permutations, product
from typing import NamedTuple

import numpy as np

from cefor.arrays import Array
from cefor.curves.combs import comb_of
from cefor.curves.families import Widening
from cefor.curves.tables import TIE, WORKING_TOP, Rounding, from_light, quantise, to_light, unit_levels

VIDEO_LEVELS = 219  # steps from 16 to 235
PHOTO_CD_GAIN = 1.3584  # of luma, from PhotoYCC to RGB
SCANNER_EXPONENTS = (2.2, 1.8, 2.0, 2.4)
LOWEST_TRIP_TOP = 135  # a round trip through half of the levels has the very comb of a stretch by 2
ROUND_TRIP = "a round trip through a format with fewer levels, such as video"
MOST_SCALED = 4095  # the brightest level of a deeper original


@dataclass(frozen=True)
class Conversion:
    """A conversion, and the comb of each of its variants."""

    words: str  # a noun phrase, for reports
    combs: Array  # (variants, levels), the usual one first


def _both_roundings(shapes: list[Array], top: int = 255) -> Array:
    """Return the combs of curves with values in 0..1, first all rounded and then all truncated."""
    roundings: tuple[Rounding, ...] = ("round", "floor")
    curves = [quantise(shape, top, rounding) for rounding in roundings for shape in shapes]
    return np.array([np.bincount(curve, minlength=top + 1) for curve in curves], np.float32)


@cache
def video_range() -> Conversion:
    """Return the stretch from video's levels, 16 to 235, to the full range."""
    words = "the widening of video's range of levels when a still is taken"
    return Conversion(words, _both_roundings([unit_levels(VIDEO_LEVELS)]))


@cache
def on_luma() -> tuple[Conversion, ...]:
    """Return the conversions that stretch the luma of a colour picture.

    The change to RGB can shift such a comb, so each comes at several shifts.
    """
    video = np.array([np.roll(video_range().combs[0], shift) for shift in range(-3, 4)])
    shifts = PHOTO_CD_GAIN * np.arange(16)[:, None] / 16
    edges = np.ceil((np.arange(257) + shifts) / PHOTO_CD_GAIN)
    photo_cd = Conversion("the decoding of a Kodak Photo CD scan", np.diff(edges).astype(np.float32))
    return Conversion(video_range().words, video), photo_cd


@cache
def scanner_table() -> Conversion:
    """Return the tables that encode 10 bits of linear light in 8 bits, by a power law or as sRGB."""
    light = unit_levels(1023)
    shapes = [light ** (1 / exponent) for exponent in SCANNER_EXPONENTS]
    shapes.append(from_light(light))
    return Conversion("a scanner's or camera's table from 10 linear bits to 8", _both_roundings(shapes))


@cache
def scaling_by_maximum() -> Conversion:
    """Return the scalings to 8 bits that take a deeper original's brightest level to 255, rounded or truncated."""
    words = "the scaling of a deeper original to 8 bits by its brightest level, as in a DICOM viewer"
    brightest = np.arange(256, MOST_SCALED + 1)[:, None]
    edges = [np.ceil((np.arange(257) - offset) * brightest / 255 - TIE) for offset in (0.5, 0)]
    return Conversion(words, np.diff(np.concatenate(edges)).astype(np.float32))


@cache
def from_fewer_bits() -> Conversion:
    """Return the widenings from 4, 5 or 6 bits to 8, scaled or shifted, and those of RGB565's colours pooled."""
    combs = []
    for is_scaled in True, False:
        by_bits = {}
        for bits in 4, 5, 6:
            step = 255 / (2**bits - 1) if is_scaled else 2 ** (8 - bits)
            used = np.rint(step * np.arange(2**bits)).astype(int)
            by_bits[bits] = np.bincount(used, minlength=256) * step
        combs += [*by_bits.values(), (2 * by_bits[5] + by_bits[6]) / 3]
    return Conversion("storing the picture with fewer bits", np.array(combs, np.float32))


class Transfer(NamedTuple):
    """How a colour space codes light. Both functions work on values in 0..1."""

    name: str
    to_light: Callable[[Array], Array]
    from_light: Callable[[Array], Array]


def _power_law(name: str, exponent: float) -> Transfer:
    return Transfer(name, lambda values: values**exponent, lambda light: light ** (1 / exponent))


TRANSFERS = (
    Transfer("sRGB", to_light, from_light),
    _power_law("gamma 2.2", 2.2),
    _power_law("gamma 1.8", 1.8),
    Transfer(
        "Rec. 709",
        lambda values: np.where(values < 0.081, values / 4.5, ((values + 0.099) / 1.099) ** (1 / 0.45)),
        lambda light: np.where(light < 0.018, 4.5 * light, 1.099 * light**0.45 - 0.099),
    ),
    _power_law("linear light", 1.0),
)


@cache
def round_trips() -> Conversion:
    """Return the round trips to a smaller range of levels and back, and those to linear light at 8 bits and back.

    Premultiplied alpha makes a trip of the first kind. Either way may round or truncate.
    """
    levels = np.arange(256)
    roundings: list[Callable[[Array], Array]] = [
        np.rint,
        lambda values: np.floor(values + 0.5 + TIE),
        lambda values: np.floor(values + TIE),
    ]
    tables = []
    for top in range(LOWEST_TRIP_TOP, 255):
        for round_there, round_back in product(roundings, repeat=2):
            there = round_there(levels * (top / 255))
            tables.append(round_back(there * (255 / top)).astype(int))
    for transfer in TRANSFERS[:-1]:
        there = quantise(transfer.to_light(unit_levels(255)), 255)
        back = quantise(transfer.from_light(unit_levels(255)), 255)
        tables.append(back[there])
    combs = np.array([np.bincount(table, minlength=256) for table in tables], np.float32)
    return Conversion(ROUND_TRIP, combs)


def _as_bfloat16(values: Array) -> Array:
    """Round values to the 8 significant bits that bfloat16 keeps."""
    fractions, exponents = np.frexp(values)
    return np.ldexp(np.rint(256 * fractions) / 256, exponents)


@cache
def through_bfloat16() -> Conversion:
    """Return the round trips through bfloat16, in which neural networks hold a picture as 0..1 or as −1..1."""
    samples_per_level = 256
    ramp = (np.arange(255 * samples_per_level) + 0.5) / (255 * samples_per_level)
    unsigned = _as_bfloat16(ramp)
    signed = _as_bfloat16(_as_bfloat16(2 * ramp - 1) / 2 + 0.5)
    counts = [np.bincount(np.rint(255 * values).astype(int)) for values in (signed, unsigned)]
    combs = np.array(counts, np.float32) / samples_per_level
    return Conversion("a round trip through the number format bfloat16, as in a neural network", combs)


@lru_cache(maxsize=2)
def transfers(top: int) -> tuple[Conversion, ...]:
    """Return the conversions from each of the usual transfer functions to each other one."""
    changes = []
    for old, new in permutations(TRANSFERS, 2):
        shape = new.from_light(old.to_light(unit_levels(top)))
        changes.append(Conversion(f"a conversion from {old.name} to {new.name}", _both_roundings([shape], top)))
    return tuple(changes)


def saved_by_imagemagick(top: int) -> Conversion:
    """Return ImageMagick 6's way of saving deep samples, which lowers long runs of levels by one without any edit."""
    table = quantise(unit_levels(top, "floor at 16 bits"), top, "floor at 16 bits")
    words = f"the way in which ImageMagick 6 saves {top.bit_length()} bits"
    return Conversion(words, comb_of(table)[None].astype(np.float32))


def _widenings(bits: int) -> list[Widening]:
    """Return the usual ways to store samples of this depth in 16 bits."""
    step = 2 ** (16 - bits)
    return [
        Widening(WORKING_TOP / (2**bits - 1), 0.5, f"{bits} bits stretched to 16"),
        Widening(WORKING_TOP / (2**bits - 1), 0.0, f"{bits} bits stretched to 16"),
        Widening(step, 0, f"{bits} bits shifted left"),
        Widening(step, step - 1, f"{bits} bits shifted left and inverted"),
    ]


WIDENINGS = (
    Widening(1, 0, ""),  # no widening: a stretch of all 16 bits can leave the comb of a milder one of fewer
    *_widenings(12),
    *_widenings(14),
    *_widenings(10),
    Widening(WORKING_TOP / 32768, 0.5, "Photoshop's 16 bits, which run from 0 to 32768"),
)
