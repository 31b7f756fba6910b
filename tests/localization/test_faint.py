"""The rules on a faint region, each on the scores that it would see."""

from types import SimpleNamespace

import numpy as np
import pytest

from cefor.curves.combs import comb_of
from cefor.localization.faint import innocent_causes as rules
from cefor.localization.faint import regions
from cefor.localization.faint.innocent_causes import Outline
from cefor.localization.likeness import Looks
from cefor.solver.learned.bands import bands
from cefor.solver.learned.likelihood import LearnedLikelihood
from tests.helpers import disc, gamma

COMB, FLAT = comb_of(gamma(0.7)).astype(np.float32), np.ones(256, np.float32)
MIDDLE, ASIDE = disc(30, 30, 14, (60, 60)), disc(16, 16, 12, (60, 60))


def showing(comb, precision):
    passed = bands(comb[None])[0]
    return LearnedLikelihood(np.stack([precision * passed, np.full_like(passed, precision)]))


def sides(region, inside, outside):
    """`inside` and `outside` are the score found and the score due on each side."""
    looks = SimpleNamespace(matched=lambda first, second, _: (first, second), equally_central=Looks.equally_central)

    def found_and_due(cells):
        return inside if (cells & region).any() else outside

    return SimpleNamespace(region=region, marked=region, other=~region, looks=looks, found_and_due=found_and_due)


def outline(evidence):
    return Outline(ASIDE, ASIDE, evidence, np.zeros((60, 60)), (COMB, FLAT))


def cause(monkeypatch, split, rest=FLAT, colour=9.0, evidence=40.0):
    monkeypatch.setattr(rules, "_Sides", lambda *_: split)
    tiling = SimpleNamespace(criterion=lambda tiles: showing(rest, 1.0))
    found = rules.innocent_cause(tiling, SimpleNamespace(colour=np.full(3, colour)), outline(evidence))
    return found and found.rule


@pytest.mark.parametrize(
    ("split", "expected"),
    [
        (sides(ASIDE, (20, 20), (-20, 20)), None),
        (sides(ASIDE, (2, 2), (-2, 2)), "too few cells look alike"),
        (sides(ASIDE, (40, 20), (5, 20)), "the comb shows in cells that look alike"),
        (sides(ASIDE, (4, 10), (0, 10)), "cells that look alike differ too little"),
        (sides(MIDDLE, (12, 12), (-12, 12)), "vignette"),
        (sides(MIDDLE, (40, 20), (-20, 20)), None),
    ],
)
def test_a_region_must_differ_from_what_looks_like_it(split, expected, monkeypatch):
    assert cause(monkeypatch, split) == expected


def test_the_same_comb_at_another_level_is_one_curve(monkeypatch):
    assert cause(monkeypatch, sides(ASIDE, (20, 20), (-20, 20)), rest=np.roll(COMB, 3)) == "one curve, shifted"


@pytest.mark.parametrize(("evidence", "expected"), [(15, "conversion to grey"), (40, None)])
def test_a_grey_picture_needs_more_evidence(evidence, expected, monkeypatch):
    assert cause(monkeypatch, sides(ASIDE, (20, 20), (-20, 20)), colour=0, evidence=evidence) == expected


def test_a_comb_is_a_region_only_as_far_as_the_rest_speaks_against_it():
    inside = showing(COMB, 1.0)
    plain, blind, alike = (regions.two_curves(inside, rest)[0] for rest in (showing(FLAT, 1), showing(FLAT, 0), inside))
    assert plain > 30 and max(blind, alike) < 1


def test_the_outline_follows_the_seam_and_not_the_tiles(monkeypatch):
    truth, tile_of = disc(31, 29, 17, (64, 64)), np.arange(64)[:, None] // 8 * 8 + np.arange(64) // 8
    share = np.bincount(tile_of.ravel(), truth.ravel()).reshape(8, 8) / 64
    picture = np.kron(np.where(truth, 150, 110), np.ones((16, 16), np.uint8))
    tiling = SimpleNamespace(tile_of=tile_of, shape=(8, 8), channels=[picture])
    monkeypatch.setattr(regions, "LEAST_PIECE", 99)
    rough = Outline(share > 0.5, (share > 0.5).ravel()[tile_of], 50.0, 10 * share - 3, (COMB, FLAT))
    assert (regions._refined(tiling, rough).cells != truth).sum() < 0.3 * (rough.cells != truth).sum()
