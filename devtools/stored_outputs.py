"""Store what PyTorch makes of fixed inputs with the shipped weights.

Each network exists twice: in PyTorch for training, and in numpy for users. The tests give the same inputs to the numpy
versions and compare the outputs, so they need no PyTorch. `make scorer`, `make seams` and `make regions` run this after
training.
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

PLANE_SETS = {"grey": [1], "channels and luma": [0, 1, 2, 3], "all planes": [0, 1, 2, 3, 4, 5]}  # places in `PLANES`
SEAM_SHAPES = ((96, 128), (16, 40), (90, 17))  # in pixels
TILE_SHAPES = ((3, 4), (1, 2))  # in tiles
KEPT_LEVELS = np.s_[..., ::15]  # Only these levels of the scorer's terms are stored. They include 0 and 255.


def scorer_inputs(planes: list[int]) -> tuple[Array, scorer.Picture]:
    """Make random inputs of about the usual size for the scorer."""
    rng = np.random.default_rng(len(planes))
    ripples = rng.normal(0, 0.5, (1, len(planes), ROWS, 256)).astype(np.float32)
    context = rng.normal(size=CONTEXT).astype(np.float32)
    return ripples, scorer.Picture(planes, context, landmarks([6] * 64))


def seam_inputs(shape: tuple[int, int]) -> tuple[Array, Array]:
    """Make the seam network's inputs for a noisy picture whose right half is brighter."""
    channels = np.random.default_rng(0).integers(90, 110, (3, *shape))
    channels[..., shape[1] // 2 + 1 :] += 30
    return seams.inputs_of(list(channels.astype(np.uint8)))


def region_inputs(shape: tuple[int, int]) -> MapInputs:
    """Make random inputs of about the usual size for the map of edits."""
    rows, columns = shape
    rng = np.random.default_rng(0)
    tiles = rng.normal(0, 0.5, (rows, columns, TILE_INPUTS))
    nodes = rng.normal(0, 0.5, (NODES * rows, NODES * columns, NODE_INPUTS))
    return MapInputs(tiles.astype(np.float32), nodes.astype(np.float32))


def _with_shipped_weights(network: Any, package: str, name: str) -> Any:
    """Load a package's file of weights into a PyTorch network, and switch its training off."""
    import torch

    with resources.files(package).joinpath(name).open("rb") as file:
        network.load_state_dict({layer: torch.tensor(values) for layer, values in np.load(file).items()})
    return network.eval().requires_grad_(False)


def pytorchs_outputs() -> dict[str, Array]:
    """Run the three networks in PyTorch on all the fixed inputs, each as a batch of one."""
    import torch

    from devtools.regions.fitting import Network as RegionNetwork
    from devtools.scorer.model import Network as ScorerNetwork
    from devtools.seams.fitting import Network as SeamNetwork

    outputs = {}
    network = _with_shipped_weights(ScorerNetwork(), "cefor.solver.learned", scorer.WEIGHTS)
    for name, planes in PLANE_SETS.items():
        ripples, picture = scorer_inputs(planes)
        terms = network(
            ripples=torch.tensor(ripples).transpose(2, 3),
            planes=planes,
            context=torch.tensor(picture.context[None]),
            landmarks=torch.tensor(picture.landmarks.T[None]),
        )
        outputs[f"terms, {name}"] = terms.numpy()[KEPT_LEVELS]

    network = _with_shipped_weights(SeamNetwork(), "cefor.localization.seams", seams.WEIGHTS)
    for shape in SEAM_SHAPES:
        luma, colours = seam_inputs(shape)
        odds = network(torch.tensor(luma[None, None]).float(), torch.tensor(colours[None]).float())
        outputs[f"seams, {shape}"] = odds[0].numpy()

    network = _with_shipped_weights(RegionNetwork(), "cefor.localization.faint", regions.WEIGHTS)
    for shape in TILE_SHAPES:
        inputs = region_inputs(shape)
        odds = network(torch.tensor(inputs.tiles[None]), torch.tensor(inputs.nodes[None]))
        outputs[f"regions, {shape}"] = odds[0].numpy()
    return outputs


if __name__ == "__main__":
    np.savez_compressed(Path(sys.argv[1]), allow_pickle=False, **pytorchs_outputs())
