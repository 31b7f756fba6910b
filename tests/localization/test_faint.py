"""The search for regions in compressed pictures: its parts on made-up scores, and the whole on JPEGs."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import cefor
from cefor.curves.combs import comb_of
from cefor.localization.faint import regions
from cefor.localization.faint.confirmation import confirm
from cefor.localization.faint.inputs import pooled, windows
from cefor.localization.faint.outlines import Outline, outlines_of
from cefor.localization.faint.tile_scores import TileScores
from cefor.solver.learned.bands import bands
from cefor.solver.learned.tiling import split_evenly
from tests.helpers import disc, encoded, gamma, noisy, other_photos

COMB, OTHER, FLAT = (comb_of(gamma(exponent)).astype(np.float32) for exponent in (0.7, 1.5, 1))
CELLS = (40, 60)
LEFT, RIGHT = disc(20, 14, 9, CELLS), disc(20, 45, 9, CELLS)


def showing(comb, nats):
    """The scorer's terms for pixels with this comb, in which `COMB` would score so many nats."""
    precision = 2 * nats / (bands(COMB[None]) ** 2).sum()
    passed = bands(comb[None])[0]
    return np.stack([precision * passed, np.full_like(passed, precision)]).astype(np.float32)


def confirmed(*parts, odds=6.0, luma=None):
    """Test one or two outlines. The last of the parts is the rest."""
    on_luma = np.array(luma or [showing(FLAT, 10)] * len(parts))
    tiling = SimpleNamespace(terms_of_sets=lambda sets, count: (np.array(parts), on_luma))
    outlines = [Outline(cells, odds) for cells in (LEFT, RIGHT)[: len(parts) - 1]]
    return confirm(tiling, outlines, np.full(CELLS, -5.0))[0]


@given(st.integers(1, 30), st.integers(1, 30), st.integers(1, 8), st.integers(1, 8))
def test_cells_are_pooled_as_the_tiles_part_them(rows, columns, down, across):
    values = np.random.default_rng(0).random((rows + down, columns + across))
    part = split_evenly(rows + down, down)[:, None] * across + split_evenly(columns + across, across)
    means = [values[part == number].mean() for number in range(down * across)]
    assert pooled(values, (down, across)).ravel() == pytest.approx(means)


def test_windows_are_cut_short_in_a_narrow_picture():
    assert windows((2, 4), 3).reshape(-1, 2, 4).astype(int).tolist() == [[[1, 1, 1, 0]] * 2, [[0, 1, 1, 1]] * 2]


def test_a_tile_agrees_with_a_set_by_its_curve_and_never_vouches_for_itself():
    scores = TileScores(np.array([showing(comb, 15) for comb in (COMB, COMB, COMB, FLAT, OTHER)]))
    two, alone = scores.agreement(np.arange(5) < 2), scores.agreement(np.arange(5) < 1)
    assert two[2] > 10 and max(two[3:]) < 0
    assert alone[0] < alone[1] - 3


def test_the_outline_follows_a_seam_where_there_is_one():
    truth = disc(30, 30, 16, (64, 64))
    slightly_off = np.minimum(3.5 - np.hypot(*(np.indices((16, 16)) - 7.5)), 2)
    edge = truth & ~disc(30, 30, 14.6, (64, 64))
    seams = np.where(edge, 5.0, -5.0), np.full(truth.shape, -5.0)
    along, without = (outlines_of(slightly_off, odds, truth | True)[0].cells for odds in seams)
    assert (along != truth).sum() < 0.6 * (without != truth).sum()


def test_every_marked_patch_gets_an_outline_the_likeliest_first():
    found = outlines_of(np.where(LEFT, 2.0, np.where(RIGHT, 5.0, -5.0)), np.full(CELLS, -5.0), np.ones(CELLS, bool))
    assert [outline.odds for outline in found] == pytest.approx([5, 2])


@pytest.mark.parametrize(
    ("inside", "rest", "is_confirmed"),
    [(COMB, FLAT, True), (COMB, OTHER, True), (FLAT, COMB, True), (COMB, COMB, False), (FLAT, FLAT, False)],
    ids=["a patch", "two curves", "a spared patch", "one curve", "the map alone"],
)
def test_the_two_sides_must_differ_in_their_curve(inside, rest, is_confirmed):
    (region,) = confirmed(showing(inside, 30), showing(rest, 60), odds=20.0)
    assert region.evidence > 6 if is_confirmed else region.evidence < 1


def test_a_comb_that_the_map_does_not_believe_in_counts_little():
    (region,) = confirmed(showing(COMB, 30), showing(FLAT, 60), odds=-0.5)
    assert region.comb_evidence > 15 and region.evidence < 3


def test_a_comb_that_is_stronger_on_luma_is_the_cameras():
    (region,) = confirmed(showing(COMB, 20), showing(FLAT, 60), luma=[showing(COMB, 40), showing(FLAT, 60)])
    assert region.evidence == 0


def test_patches_with_one_curve_support_each_other():
    faint, rest = showing(COMB, 6), showing(FLAT, 60)
    together, apart = (confirmed(faint, showing(comb, 40), rest)[0] for comb in (COMB, OTHER))
    assert together.comb_evidence > apart.comb_evidence + 3
    assert (together.partners, apart.partners) == ((0, 1), (0,))


SHAPE = (768, 1152)
PATCHES = disc(260, 280, 200, SHAPE), disc(520, 880, 200, SHAPE)


@cache
def smooth():
    """A photograph, enlarged to the smoothness of a phone's."""
    return noisy(np.asarray(Image.fromarray(other_photos()["cat"]).resize(SHAPE[::-1], Image.BICUBIC)), 0.8)


@cache
def two_patches():
    return encoded(np.where(np.any(PATCHES, axis=0)[..., None], gamma(0.6)[smooth()], smooth()), quality=95)


def test_both_of_two_patches_are_marked_each_with_its_curve():
    finding = cefor.localize(two_patches())
    local = finding.localization
    assert min(local.mask[patch].mean() for patch in PATCHES) > 0.8 and local.mask.mean() < 0.34
    assert [region.estimate.parameters["gamma"] for region in local.regions] == pytest.approx([0.6, 0.6], abs=0.02)
    assert "2 areas" in finding.summary and "were brightened" in finding.summary
    assert "absent from every other part" in finding.summary


def test_an_area_is_a_lower_bound_while_the_rest_shows_its_curve(monkeypatch):
    monkeypatch.setattr("cefor.localization.faint.outlines.MOST_REGIONS", 1)
    monkeypatch.setattr(regions, "SUSPECT", 2.0)
    monkeypatch.setattr(
        "cefor.localization.faint.confirmation.away_from", lambda cells: ~np.any(PATCHES, axis=0)[::16, ::16]
    )
    summary = cefor.localize(two_patches()).summary
    assert "One area" in summary and "lower bound" in summary


def test_a_soft_patch_is_marked():
    distance = np.hypot(*(np.indices(SHAPE) - np.reshape([380, 420], (2, 1, 1))))
    weight = np.clip(0.5 + (290 - distance) / 90, 0, 1)[..., None]
    pixels = np.rint(weight * gamma(1.6)[smooth()] + (1 - weight) * smooth()).astype(np.uint8)
    mask = cefor.localize(encoded(pixels, quality=97)).localization.mask
    assert mask[distance < 245].mean() > 0.7 and mask[distance > 400].mean() < 0.02


def test_the_heat_map_is_given_also_without_a_finding(monkeypatch):
    monkeypatch.setattr(regions, "outlines_of", lambda *_: [])
    local = cefor.localize(two_patches()).localization
    inside = np.any(PATCHES, axis=0)
    assert not local.mask.any() and local.heat_map[inside].mean() > 200 > 25 > local.heat_map[~inside].mean()
