"""The rules on a faint region, each on the scores that it would see."""

from types import SimpleNamespace

import numpy as np
import pytest

from cefor.curves.combs import comb_of
from cefor.localization.faint import regions
from cefor.localization.faint.regions import Outline
from cefor.localization.faint.sides import FaintSides
from cefor.localization.innocent_causes import innocent_cause
from cefor.localization.likeness import Looks
from cefor.solver.learned.bands import bands
from cefor.solver.learned.likelihood import LearnedLikelihood
from tests.helpers import disc, gamma

COMB, FLAT = comb_of(gamma(0.7)).astype(np.float32), np.ones(256, np.float32)
MIDDLE, ASIDE = disc(30, 30, 14, (60, 60)), disc(16, 16, 12, (60, 60))


def showing(comb, precision, strength=1.0):
    passed = strength * bands(comb[None])[0]
    return LearnedLikelihood(np.stack([precision * passed, np.full_like(passed, precision)]))


def cause(region, inside, outside, colour=9.0, evidence=40.0):
    """`inside` and `outside` are the comb that each side shows, and how surely."""
    looks = SimpleNamespace(
        scene=SimpleNamespace(cell=16),
        texture=region,
        colour=np.full(3, colour),
        matched=lambda first, second, by_colour=True: (first, second),
        equally_central=Looks.equally_central,
    )

    def of_cells(cells):
        return showing(*(inside if (cells & region).any() else outside))

    tiling = SimpleNamespace(shape=(30, 30), tile_of=region, of_cells=of_cells)
    found = innocent_cause(FaintSides(tiling, looks, region, (COMB, FLAT), evidence))
    return found and found.rule


def due(nats):
    return nats / showing(COMB, 1.0).found_and_due(COMB)[1]


@pytest.mark.parametrize(
    ("region", "inside", "outside", "expected"),
    [
        (ASIDE, (COMB, due(20)), (FLAT, due(20)), None),
        (ASIDE, (COMB, due(2)), (FLAT, due(2)), "the comb follows texture"),
        (ASIDE, (COMB, due(20)), (COMB, due(20)), "the comb shows in cells of like colour"),
        (ASIDE, (COMB, due(90)), (COMB, due(90), 0.45), "one curve at varying strength"),
        (ASIDE, (COMB, due(20)), (np.roll(COMB, 2), due(20)), "one curve, shifted"),
        (MIDDLE, (COMB, due(12)), (FLAT, due(12)), "vignette"),
        (MIDDLE, (COMB, due(40)), (np.roll(COMB, -1), due(40)), "vignette"),
        (MIDDLE, (COMB, due(40)), (FLAT, due(20)), None),
    ],
)
def test_a_region_must_differ_from_what_looks_like_it(region, inside, outside, expected):
    assert cause(region, inside, outside) == expected


@pytest.mark.parametrize(("evidence", "expected"), [(15, "conversion to grey"), (40, None)])
def test_a_grey_picture_needs_more_evidence(evidence, expected):
    assert cause(ASIDE, (COMB, due(20)), (FLAT, due(20)), colour=0, evidence=evidence) == expected


def test_a_comb_is_a_region_only_as_far_as_the_rest_speaks_against_it():
    inside = showing(COMB, 1.0)
    plain, blind, alike = (
        regions.two_curves(inside, rest).evidence for rest in (showing(FLAT, 1), showing(FLAT, 0), inside)
    )
    assert plain > 30 and max(blind, alike) < 1


def test_the_outline_follows_the_seam_and_not_the_tiles(monkeypatch):
    truth, tile_of = disc(31, 29, 17, (64, 64)), np.arange(64)[:, None] // 8 * 8 + np.arange(64) // 8
    share = np.bincount(tile_of.ravel(), truth.ravel()).reshape(8, 8) / 64
    picture = np.kron(np.where(truth, 150, 110), np.ones((16, 16), np.uint8))
    tiling = SimpleNamespace(tile_of=tile_of, shape=(8, 8), channels=[picture])
    monkeypatch.setattr(regions, "LEAST_PIECE", 99)
    rough = Outline(share > 0.5, (share > 0.5).ravel()[tile_of], 50.0, 10 * share - 3, (COMB, FLAT))
    assert (regions._refined(tiling, rough).cells != truth).sum() < 0.3 * (rough.cells != truth).sum()
