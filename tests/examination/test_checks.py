"""From fitted curves and regions to tests and doubts. The searches for regions are replaced by their known answers."""

import numpy as np
import pytest

import cefor
from cefor.examination.causes.references import References
from cefor.examination.commands import measure, open_exhibit
from cefor.examination.hypotheses.families import fit_family
from cefor.examination.hypotheses.hypothesis import Hypothesis
from cefor.examination.measurements import TestName
from cefor.examination.regions import checks
from cefor.examination.regions.search import Split
from cefor.images.planes import derived_planes
from cefor.images.reading import open_document
from cefor.localization.segmentation import InnocentCause, Segmentation
from tests.helpers import cat, disc, encoded, gamma, green, photo, save


def exhibit_of(image, command="analyze", **settings):
    return open_exhibit(command, open_document(image), cefor.Settings(**settings))


def best_gamma(exhibit, planes=None):
    return fit_family(exhibit.exact_view(planes or exhibit.planes), "gamma")


def test_a_jpeg_coarser_than_the_training_gets_no_score():
    finding = cefor.estimate_gamma(encoded(gamma(1.8)[photo()], quality=30))
    assert (finding.judgement.reason, finding.strongest_test) == ("heavy_compression", None)


def test_a_picture_whose_few_tones_a_gamma_would_not_spread_is_not_cleared():
    """A gamma of 0.8 has a slope of 1 around level 1340 of 4095, so it leaves no gap there."""
    narrow = np.rint(np.random.default_rng(0).normal(1340, 5, (200, 200))).astype(np.uint16)
    assert cefor.estimate_gamma(narrow, bit_depth=12).judgement.reason == "sparse_histogram"


def test_one_family_gets_no_more_evidence_than_the_score_that_was_calibrated():
    examination = measure("estimate-gamma", exhibit_of(encoded(gamma(1.6)[green()], quality=92), "estimate-gamma"))
    member, any_curve = examination.tests
    by_itself = examination.exhibit.scored.score.against_rivals(examination.curves[0].hypothesis.evidence)
    assert by_itself > any_curve.evidence == member.evidence


@pytest.mark.parametrize(("plain_references", "is_the_cameras"), [(2, True), (3, False)])
def test_a_third_of_the_references_must_show_a_trace(tmp_path, plain_references, is_the_cameras):
    save(tmp_path / "with.png", gamma(0.7)[cat()[:200, :200]])
    for number in range(plain_references):
        save(tmp_path / f"without {number}.png", cat()[number:200, :200])
    exhibit = exhibit_of(gamma(0.7)[green()], reference=str(tmp_path))
    assert bool(References(exhibit).shared_trace(best_gamma(exhibit))) == is_the_cameras


def split_with_region(exhibit, name, **details):
    """A disc with the sharp comb of a gamma."""
    view = exhibit.exact_view(exhibit.planes)
    inside = best_gamma(exhibit_of(gamma(0.7)[green()]))
    found = Segmentation(disc().astype(int), np.zeros((512, 512)), evidence=(200.0,), channels=(0,), **details)
    return Split(name, found, regions=[[inside]], rest=[Hypothesis(view)])


def causes_of_regions(monkeypatch, exhibit, sharp, faint=None, of_the_frame=None):
    monkeypatch.setattr(checks, "search_sharp", lambda *_: sharp)
    monkeypatch.setattr(checks, "search_faint", lambda *_: faint or split_with_region(exhibit, TestName.LEARNED_REGION))
    view = exhibit.exact_view(exhibit.planes)
    searched = checks.find_regions(exhibit, view, of_the_frame, References(exhibit), lambda stage: None)
    return [test.cause and test.cause.reason for test in searched.tests]


@pytest.mark.parametrize(("exponent", "cause"), [(0.7, "camera_trace"), (1, None)])
def test_a_region_whose_trace_the_references_share_is_no_finding(monkeypatch, tmp_path, exponent, cause):
    exhibit = exhibit_of(green(), reference=str(save(tmp_path / "a.png", gamma(exponent)[cat()])))
    assert causes_of_regions(monkeypatch, exhibit, split_with_region(exhibit, TestName.EXACT_REGION))[0] == cause


@pytest.mark.parametrize(("has_seam", "cause"), [(False, "varies_with_content"), (True, None)])
def test_where_sharp_combs_follow_the_content_a_faint_region_needs_a_seam(monkeypatch, has_seam, cause):
    exhibit = exhibit_of(green())
    nowhere = np.zeros((512, 512), int)
    rejected = Segmentation(nowhere, nowhere, best_rejected=90.0, doubt=InnocentCause("vignette", 1.0, 2.0))
    sharp = Split(TestName.EXACT_REGION, rejected, [], [])
    faint = split_with_region(exhibit, TestName.LEARNED_REGION, has_seam=has_seam)
    assert causes_of_regions(monkeypatch, exhibit, sharp, faint) == ["varies_with_content", cause]


def test_one_curve_on_the_whole_frames_value_explains_any_region(monkeypatch):
    value = photo().max(axis=2, keepdims=True)
    exhibit = exhibit_of(np.rint(photo() * (gamma(0.6)[value] / np.maximum(value, 1))).astype(np.uint8))
    on_value = best_gamma(exhibit, derived_planes(exhibit.raster, ["value"]))
    sharp = split_with_region(exhibit, TestName.EXACT_REGION)
    assert causes_of_regions(monkeypatch, exhibit, sharp, of_the_frame=on_value)[0] == "varies_with_content"
    assert causes_of_regions(monkeypatch, exhibit, sharp) == [None]
