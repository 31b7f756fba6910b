"""Store what PyTorch makes of fixed inputs with the shipped weights, so that tests can hold numpy to it.

`make scorer`, `make seams` and `make regions` run this after training.
"""

import sys
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from cefor.arrays import Array
from cefor.localization.faint import network as regions
from cefor.localization.faint.inputs import NODE_INPUTS, NODES, TILE_INPUTS, MapInputs
from cefor.localization.seams import network as seams
from cefor.solver.learned import network as scorer
from cefor.solver.learned.features import CONTEXT, ROWS, landmarks

PLANE_SETS = {"grey": [1], "channels and luma": [0, 1, 2, 3], "all planes": [0, 1, 2, 3, 4, 5]}
SEAM_SHAPES = ((96, 128), (16, 40), (90, 17))
TILE_SHAPES = ((3, 4), (1, 2))
KEPT_LEVELS = np.s_[..., ::15]  # both ends among them


def scorer_inputs(planes: list[int]) -> tuple[Array, scorer.Picture]:
    """Ripples of about the usual size, and the rest of a picture."""
    rng = np.random.default_rng(len(planes))
    ripples = rng.normal(0, 0.5, (1, len(planes), ROWS, 256)).astype(np.float32)
    return ripples, scorer.Picture(planes, rng.normal(size=CONTEXT).astype(np.float32), landmarks([6] * 64))


def seam_inputs(shape: tuple[int, int]) -> tuple[Array, Array]:
    """Of a noisy picture whose right half is brighter."""
    noise = np.random.default_rng(0).integers(90, 110, (3, *shape))
    return seams.inputs_of(list((noise + 30 * (np.arange(shape[1]) > shape[1] // 2)).astype(np.uint8)))


def region_inputs(shape: tuple[int, int]) -> MapInputs:
    """Noise of about the usual size, for so many tiles."""
    rng = np.random.default_rng(0)
    tiles = rng.normal(0, 0.5, (*shape, TILE_INPUTS))
    nodes = rng.normal(0, 0.5, (NODES * shape[0], NODES * shape[1], NODE_INPUTS))
    return MapInputs(tiles.astype(np.float32), nodes.astype(np.float32))


def _loaded(model: Any, package: str, name: str) -> Any:
    import torch

    with resources.files(package).joinpath(name).open("rb") as file:
        model.load_state_dict({layer: torch.tensor(values) for layer, values in np.load(file).items()})
    return model.eval().requires_grad_(False)


def pytorchs_outputs() -> dict[str, Array]:
    import torch

    from devtools.regions.fitting import Network as Regions
    from devtools.scorer.model import Network as Scorer
    from devtools.seams.fitting import Network as Seams

    outputs, model = {}, _loaded(Scorer(), "cefor.solver.learned", scorer.WEIGHTS)
    for name, planes in PLANE_SETS.items():
        ripples, picture = scorer_inputs(planes)
        context, marks = torch.tensor(picture.context[None]), torch.tensor(picture.landmarks.T[None])
        terms = model(torch.tensor(ripples).transpose(2, 3), planes, context, marks)
        outputs[f"terms, {name}"] = terms.numpy()[KEPT_LEVELS]
    model = _loaded(Seams(), "cefor.localization.seams", seams.WEIGHTS)
    for shape in SEAM_SHAPES:
        luma, colours = (torch.tensor(part).float() for part in seam_inputs(shape))
        outputs[f"seams, {shape}"] = model(luma[None, None], colours[None])[0].numpy()
    model = _loaded(Regions(), "cefor.localization.faint", regions.WEIGHTS)
    for shape in TILE_SHAPES:
        inputs = region_inputs(shape)
        outputs[f"regions, {shape}"] = model(torch.tensor(inputs.tiles[None]), torch.tensor(inputs.nodes[None]))[
            0
        ].numpy()
    return outputs


if __name__ == "__main__":
    np.savez_compressed(Path(sys.argv[1]), allow_pickle=False, **pytorchs_outputs())
