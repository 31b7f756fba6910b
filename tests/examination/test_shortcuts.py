import pytest

import cefor
from cefor.examination import views
from cefor.shortcuts import without_shortcuts
from tests.helpers import cat, encoded, gamma, green, noisy


@pytest.mark.parametrize("image", [cat(), encoded(cat(), quality=95)], ids=["lossless", "JPEG"])
def test_an_untouched_picture_is_not_searched_and_gets_the_same_verdict(image, monkeypatch):
    with without_shortcuts():
        thorough = cefor.analyze(image, localize=False)
    monkeypatch.delattr(views, "search")
    assert cefor.analyze(image, localize=False).judgement == thorough.judgement


def test_a_faint_edit_passes_the_first_look():
    finding = cefor.analyze(noisy(gamma(0.7)[green()], 1.5), localize=False)
    assert (finding.verdict, finding.estimate.parameters["gamma"]) == ("enhanced", pytest.approx(0.7, abs=0.02))


def test_the_alternatives_of_a_first_look_have_their_settings():
    alternatives = {
        a.family: a.parameters for a in cefor.analyze(cat(), localize=False, gamma_range=(0.4, 0.6)).alternatives
    }
    assert 0.4 <= alternatives["gamma"]["gamma"] <= 0.6 and {"alpha", "mu"} <= alternatives["sigmoid"].keys()
