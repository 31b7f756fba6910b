from importlib import resources

import numpy as np
import pytest

from cefor.curves.combs import ripple
from cefor.devtools.training_cases import has_own_comb
from cefor.evaluation.simulation.cameras import with_camera_ripples
from cefor.localization.seams import network as seams
from cefor.solver.learned import network
from cefor.solver.learned.features import CONTEXT, ROWS
from tests.helpers import counts, gamma, photo, save


def loaded(torch, model, path):
    model.load_state_dict({name: torch.tensor(value) for name, value in np.load(path).items()})
    return model.eval()


@pytest.mark.parametrize("shape", [(512, 512), (16, 40), (90, 17)])
def test_the_seam_network_that_is_trained_is_the_one_that_examines(shape):
    torch = pytest.importorskip("torch")
    from cefor.devtools.seams.fitting import Network

    channels = list(np.moveaxis(photo()[: shape[0], : shape[1]], 2, 0))
    trained = loaded(torch, Network(), resources.files("cefor.localization.seams") / seams.WEIGHTS)
    luma, colours = (torch.tensor(part).float() for part in seams.inputs_of(channels))
    np.testing.assert_allclose(
        seams.odds_of(*seams.inputs_of(channels)), trained(luma[None, None], colours[None])[0].detach(), atol=2e-3
    )


def test_the_network_that_is_trained_is_the_one_that_examines():
    torch = pytest.importorskip("torch")
    from cefor.devtools.fitting import Network

    rng = np.random.default_rng(0)
    ripples, context = rng.normal(size=(3, ROWS, 256)).astype("f"), rng.normal(size=CONTEXT).astype("f")
    trained = loaded(torch, Network(), resources.files("cefor.solver.learned") / network.WEIGHTS)
    expected = trained(torch.tensor(ripples).transpose(1, 2), torch.ones(1, 3, dtype=bool), torch.tensor(context[None]))
    found = network.rough_terms(ripples[None], [0, 1, 2], context)
    np.testing.assert_allclose(found.ravel(), expected.detach().ravel(), atol=1e-3)


def test_a_cameras_ripples_are_faint_and_keep_the_tones():
    ramp = np.tile(np.linspace(20, 235, 4000).round().astype(np.uint8)[None, :, None], (32, 1, 3))
    depths = []
    for seed in range(8):
        rippled = with_camera_ripples(ramp, np.random.default_rng(seed))
        assert np.abs(rippled - ramp.astype(int)).mean() < 3
        depths.append(ripple(counts(rippled[..., 1]), 3.0)[0][40:215].std())
    assert 0.05 < np.median(depths) < 0.5


def test_a_photograph_with_a_comb_of_its_own_is_told_from_others(tmp_path):
    assert has_own_comb(save(tmp_path / "a.jpg", gamma(0.7)[photo()], quality=98))
    assert not has_own_comb(save(tmp_path / "b.jpg", photo(), quality=90))
