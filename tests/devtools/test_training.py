"""The training's simulated cases, the split of the photographs, and the networks in numpy against PyTorch's outputs."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from cefor.curves.combs import ripple
from cefor.evaluation.simulation import codecs, messengers, retouching, round_trips
from cefor.evaluation.simulation.cameras import with_camera_ripples
from cefor.evaluation.simulation.selections import random_selection
from cefor.localization.faint import network as regions
from cefor.localization.seams import network as seams
from cefor.solver.learned import network
from cefor.solver.learned.features import PLANES, TARGETS
from devtools import split, stored_outputs
from devtools.regions.training import read_case, simulate_case
from devtools.scorer import cases
from devtools.seams.cases import seam_case
from tests.helpers import counts, gamma, photo, save

STORED = np.load(Path(__file__).with_name("pytorch_outputs.npz"))


@pytest.mark.parametrize("shape", stored_outputs.SEAM_SHAPES)
def test_the_seam_network_that_is_trained_is_the_one_that_examines(shape):
    found = seams.odds_of(*stored_outputs.seam_inputs(shape))
    np.testing.assert_allclose(found, STORED[f"seams, {shape}"], atol=2e-3)


@pytest.mark.parametrize("name", stored_outputs.PLANE_SETS)
def test_the_scorer_that_is_trained_is_the_one_that_examines(name):
    found = network.quick_terms(*stored_outputs.scorer_inputs(stored_outputs.PLANE_SETS[name]))
    terms = found[stored_outputs.KEPT_LEVELS]
    np.testing.assert_allclose(terms.ravel(), STORED[f"terms, {name}"].ravel(), atol=1e-3)


@pytest.mark.parametrize("shape", stored_outputs.TILE_SHAPES)
def test_the_map_that_is_trained_is_the_one_that_examines(shape):
    found = regions.one_view(stored_outputs.region_inputs(shape), regions.shipped_weights())
    np.testing.assert_allclose(found, STORED[f"regions, {shape}"], atol=2e-3)


@pytest.mark.parametrize("seed", range(12))
def test_a_selection_has_about_the_size_and_the_edge_that_were_asked_for(seed):
    hard, soft = (random_selection((300, 400), 0.05, fade, np.random.default_rng(seed)) for fade in (0.0, 20.0))
    assert set(np.unique(hard.weights)) == {0, 1}
    assert 0.025 < hard.weights.sum() / (300 * 400) < 0.08
    assert (soft.weights > 0.5).sum() == pytest.approx(hard.weights.sum(), rel=0.02)
    assert np.abs(np.diff(soft.weights, axis=0)).max() < 0.15


@pytest.mark.parametrize("seed", range(6))
def test_a_retouched_picture_is_changed_only_where_its_truth_says(seed, monkeypatch):
    monkeypatch.setattr(retouching, "SURROUNDINGS", {"untouched": 1.0})
    edited = retouching.with_regions(photo(), photo()[::-1], np.random.default_rng(seed))
    is_changed = (edited.pixels != photo()).any(axis=2)
    assert not is_changed[edited.weights == 0].any()
    assert is_changed[edited.weights == 1].mean() > 0.5


def test_a_case_of_the_map_holds_inputs_and_truth_on_one_grid(tmp_path):
    simulate_case(save(tmp_path / "Maker_Model_1.jpg", photo()[:256, :320], quality=95), 0, tmp_path / "case.npz")
    inputs, truth = read_case(tmp_path / "case.npz")
    assert regions.one_view(inputs, regions.shipped_weights()).shape == truth.shape


def test_a_seams_case_can_be_made():
    labels = [seam_case(photo(), np.random.default_rng(seed))["label"].max() for seed in range(8)]
    assert set(labels) == {0, 1}


def test_a_cameras_ripples_are_faint_and_keep_the_tones():
    ramp = np.tile(np.linspace(20, 235, 4000).round().astype(np.uint8)[None, :, None], (32, 1, 3))
    depths = []
    for seed in range(8):
        rippled = with_camera_ripples(ramp, np.random.default_rng(seed))
        assert np.abs(rippled - ramp.astype(int)).mean() < 3
        depths.append(ripple(counts(rippled[..., 1]), 3.0)[0][40:215].std())
    assert 0.05 < np.median(depths) < 0.5


@pytest.mark.parametrize("seed", range(8))
def test_a_round_trip_changes_pixels_and_no_tone(seed):
    back = round_trips.after_a_round_trip(photo(), np.random.default_rng(seed))
    assert (back != photo()).any()
    assert abs(back.mean() - photo().mean()) < 1.5


def test_a_messenger_scales_a_picture_and_saves_a_jpeg(monkeypatch):
    monkeypatch.setattr(messengers, "MESSENGERS", {"one": messengers.Messenger((200,), (75,), halves_first=True)})
    sent = messengers.sent(photo(), np.random.default_rng(0), ("one",))
    assert sent.pixels.shape == (200, 200, 3)
    assert sent.table[:3] == (8, 6, 5)


def test_a_case_holds_the_curve_on_the_targets_that_it_is_known_for():
    edited = cases.on_all_channels(photo()[:64, :64], gamma(0.7), "gamma")
    (case,) = cases.cases_of(edited, codecs.Saved(edited.pixels), PLANES[:4])
    assert [name for name, known in zip(TARGETS, case["known"], strict=True) if known] == list(TARGETS[:4])
    assert (case["tables"][:4] == gamma(0.7)).all()
    assert case["ripples"][:4].any()
    assert not case["ripples"][4:].any()


def test_no_source_and_no_camera_model_lies_in_two_parts(tmp_path):
    rng = np.random.default_rng(0)
    models = {}
    sources = {}
    for number in range(60):
        model = f"Model {rng.integers(60)}"
        exif = Image.Exif()
        exif[0x0110] = model
        path = save(tmp_path / f"{number}.jpg", photo()[:8, :8], exif=exif)
        models[path] = model
        sources[path.name] = f"source {rng.integers(60)}"
    parts = split.split(list(models), sources)
    links = [{link for path in paths for link in (models[path], sources[path.name])} for paths in parts.values()]
    assert all(links)
    assert sum(map(len, links)) == len(set().union(*links))
    assert sum(map(len, parts.values())) == 60
