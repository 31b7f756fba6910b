"""Fit the map of edits with PyTorch. `cefor.localization.faint.network` has it in numpy, and explains it."""

import sys
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from cefor.arrays import Array
from cefor.localization.faint.inputs import NODE_INPUTS, NODES, TILE_INPUTS, MapInputs
from cefor.localization.faint.network import NODE_DILATIONS, TILE_DILATIONS
from devtools.optimiser import Trainer

NODE_WIDTH = 12  # A node has this many features.
TILE_WIDTH = 32  # A tile has this many features.
BATCH = 8  # A batch holds up to this many pictures, all with the same grid of tiles.
BATCHES_PER_STEP = 2
# Without dropout of features and noise on the tiles' inputs, the network learns the pictures by heart.
DROPOUT = 0.2
NOISE = 0.15
INITIAL_ODDS = -3.0  # The untrained network gives these log odds of an edit.
PEAK_WEIGHT = 0.1  # This weighs the loss at a picture's peak against the mean loss of its nodes.

Case = tuple[MapInputs, Array]  # A picture's inputs, and the share of each node that was edited.


def _convolution(inputs: int, outputs: int, dilation: int = 1) -> nn.Conv2d:
    """Make a 3 × 3 convolution that keeps the size."""
    return nn.Conv2d(inputs, outputs, 3, padding=dilation, dilation=dilation)


def _dense(layer: nn.Module, values: Tensor) -> Tensor:
    """Apply a linear layer at each place of `(count, features, rows, columns)` values."""
    mixed: Tensor = layer(values.permute(0, 2, 3, 1))
    return mixed.permute(0, 3, 1, 2)


class Network(nn.Module):
    """The map of edits. The attributes' names are the keys in `regions.npz`."""

    def __init__(self) -> None:
        super().__init__()
        self.first = _convolution(NODE_INPUTS, NODE_WIDTH)
        self.second = _convolution(NODE_WIDTH, NODE_WIDTH, dilation=2)
        self.join = nn.Linear(TILE_INPUTS + 2 * NODE_WIDTH, 2 * TILE_WIDTH)
        self.narrow = nn.Linear(2 * TILE_WIDTH, TILE_WIDTH)
        self.tiles = nn.ModuleList(_convolution(TILE_WIDTH, TILE_WIDTH, dilation) for dilation in TILE_DILATIONS)
        self.overviews = nn.ModuleList(nn.Linear(2 * TILE_WIDTH, TILE_WIDTH) for _ in TILE_DILATIONS)
        self.back = nn.Linear(TILE_WIDTH, NODE_WIDTH)
        self.nodes = nn.ModuleList(_convolution(NODE_WIDTH, NODE_WIDTH, dilation) for dilation in NODE_DILATIONS)
        self.last = nn.Linear(NODE_WIDTH, 1)
        nn.init.constant_(self.last.bias, INITIAL_ODDS)

    def _dropout(self, values: Tensor) -> Tensor:
        return functional.dropout2d(values, DROPOUT, self.training)

    def _read_tiles(self, tiles: Tensor, nodes: Tensor) -> Tensor:
        """Run the layers of tiles, on the tiles' inputs and on the mean and the greatest of their nodes' features."""
        if self.training:
            tiles = tiles + NOISE * torch.randn_like(tiles)
        node_means = functional.avg_pool2d(nodes, NODES)
        node_maxima = functional.max_pool2d(nodes, NODES)
        joined = torch.cat([tiles.permute(0, 3, 1, 2), node_means, node_maxima], dim=1)
        hidden = self._dropout(_dense(self.join, joined).relu())
        state = _dense(self.narrow, hidden)
        for layer, overview_layer in zip(self.tiles, self.overviews, strict=True):
            overview = torch.cat([state.mean(dim=(2, 3)), state.amax(dim=(2, 3))], dim=1)
            from_whole_picture = overview_layer(overview)[..., None, None]
            state = state + self._dropout((layer(state) + from_whole_picture).relu())
        return state

    def forward(self, tiles: Tensor, nodes: Tensor) -> Tensor:
        """Return the nodes' `(count, rows, columns)` log odds. Both inputs have their features on the last axis."""
        nodes = self.first(nodes.permute(0, 3, 1, 2)).relu()
        nodes = nodes + self.second(nodes).relu()
        from_tiles = _dense(self.back, self._read_tiles(tiles, nodes))
        for _ in range(2):  # A tile is four nodes wide.
            from_tiles = functional.interpolate(from_tiles, scale_factor=2, mode="bilinear")
        state = from_tiles + nodes
        for layer in self.nodes:
            state = state + layer(state).relu()
        return _dense(self.last, state)[:, 0]


def _mirrored(case: Case, rng: np.random.Generator) -> list[Array]:
    """Mirror a case's tiles, nodes and truth at random. A tall picture is first transposed, to share its batches."""
    inputs, truth = case
    parts = [inputs.tiles, inputs.nodes, truth]
    if truth.shape[0] > truth.shape[1]:
        parts = [part.swapaxes(0, 1) for part in parts]
    axes = tuple(axis for axis in (0, 1) if rng.random() < 0.5)
    return [np.flip(part, axes) for part in parts]


def _batch_of(pictures: list[list[Array]], rng: np.random.Generator) -> list[Tensor]:
    """Stack the tiles, nodes and truths of pictures of one shape. Half of the batches are transposed."""
    stacks = [np.array(parts, np.float32) for parts in zip(*pictures, strict=True)]
    if rng.random() < 0.5:
        stacks = [stack.swapaxes(1, 2) for stack in stacks]
    return [torch.tensor(stack).contiguous() for stack in stacks]


def _batches(cases: Sequence[Case], rng: np.random.Generator) -> list[list[Tensor]]:
    """Deal the cases into batches for one epoch, in a random order."""
    by_shape = defaultdict(list)
    for index in rng.permutation(len(cases)):
        tiles, nodes, truth = _mirrored(cases[index], rng)
        by_shape[tiles.shape].append([tiles, nodes, truth])
    batches = []
    for pictures in by_shape.values():
        for start in range(0, len(pictures), BATCH):
            batches.append(_batch_of(pictures[start : start + BATCH], rng))
    return [batches[index] for index in rng.permutation(len(batches))]


def _loss(network: Network, tiles: Tensor, nodes: Tensor, truth: Tensor) -> Tensor:
    """Return the cross-entropy of a batch, summed over its pictures.

    A small region hardly counts in the mean over the nodes. So each picture's peak must also say whether it has a
    region at all. The peak is the highest odds within the regions, or anywhere if there are none.
    """
    odds = network(tiles, nodes)
    node_losses = functional.binary_cross_entropy_with_logits(odds, truth, reduction="none").mean(dim=(1, 2))

    has_region = truth.amax(dim=(1, 2)) > 0.5
    may_be_peak = (truth > 0.5) | ~has_region[:, None, None]
    peaks = torch.where(may_be_peak, odds, -torch.inf).amax(dim=(1, 2))
    peak_losses = functional.binary_cross_entropy_with_logits(peaks, has_region.float(), reduction="none")
    return (node_losses + PEAK_WEIGHT * peak_losses).sum()


def fit(cases: Sequence[Case], held_out: Sequence[Case], epochs: int, threads: int | None) -> dict[str, Array]:
    """Train the network on `cases`, and return its weights. The loss of the `held_out` cases is only printed.

    This takes only minutes, so it keeps no checkpoint.
    """
    torch.manual_seed(0)
    network = Network()
    muon_layers = [network.second, network.join, network.narrow, *network.tiles, *network.nodes]
    trainer = Trainer(network, muon_layers, threads)
    held_out_batches = _batches(held_out, np.random.default_rng(0))
    for epoch in range(epochs):
        network.train()
        batches = _batches(cases, np.random.default_rng(epoch))
        total = 0.0
        for number, batch in enumerate(batches, start=1):
            loss = _loss(network, *batch)
            torch.autograd.backward(loss / (BATCH * BATCHES_PER_STEP))
            if number % BATCHES_PER_STEP == 0:
                trainer.step(progress=(epoch + number / len(batches)) / epochs)
            total += loss.item()

        message = f"epoch {epoch + 1} of {epochs}: {total / len(cases):.4f}"
        if held_out:
            network.eval()
            with torch.no_grad():
                held_out_total = sum(_loss(network, *batch).item() for batch in held_out_batches)
            message += f"; held out {held_out_total / len(held_out):.4f}"
        print(message, file=sys.stderr, flush=True)
    return trainer.weights()
