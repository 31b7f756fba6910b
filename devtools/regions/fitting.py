"""Fit the map of edits with PyTorch. `cefor.localization.faint.network` is the same network in numpy."""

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

NODE_WIDTH = 12  # features of a node
TILE_WIDTH = 32  # features of a tile
BATCH = 8  # pictures with the same number of tiles
BATCHES = 2  # in one step
DROPOUT, NOISE = 0.2, 0.15  # of the features, and on the tiles' inputs; without them it learns the pictures by heart
PRIOR = -3.0  # log odds of an edit, at the start
# A picture's likeliest place is also held to whether it has any region. Small regions would hardly count otherwise.
PEAK_WEIGHT = 0.1

Case = tuple[MapInputs, Array]  # with the share of each node that was edited


def _square(inputs: int, outputs: int, dilation: int = 1) -> nn.Conv2d:
    return nn.Conv2d(inputs, outputs, 3, padding=dilation, dilation=dilation)


def _dense(layer: nn.Module, values: Tensor) -> Tensor:
    """Of `(count, features, rows, columns)` values."""
    mixed: Tensor = layer(values.permute(0, 2, 3, 1))
    return mixed.permute(0, 3, 1, 2)


class Network(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.first, self.second = _square(NODE_INPUTS, NODE_WIDTH), _square(NODE_WIDTH, NODE_WIDTH, 2)
        self.join = nn.Linear(TILE_INPUTS + 2 * NODE_WIDTH, 2 * TILE_WIDTH)
        self.narrow = nn.Linear(2 * TILE_WIDTH, TILE_WIDTH)
        self.tiles = nn.ModuleList(_square(TILE_WIDTH, TILE_WIDTH, dilation) for dilation in TILE_DILATIONS)
        self.overviews = nn.ModuleList(nn.Linear(2 * TILE_WIDTH, TILE_WIDTH) for _ in TILE_DILATIONS)
        self.back = nn.Linear(TILE_WIDTH, NODE_WIDTH)
        self.nodes = nn.ModuleList(_square(NODE_WIDTH, NODE_WIDTH, dilation) for dilation in NODE_DILATIONS)
        self.last = nn.Linear(NODE_WIDTH, 1)
        nn.init.constant_(self.last.bias, PRIOR)

    def _thinned(self, values: Tensor) -> Tensor:
        return functional.dropout2d(values, DROPOUT, self.training)

    def forward(self, tiles: Tensor, nodes: Tensor) -> Tensor:
        """`(count, rows, columns)` log odds for the nodes, from `(count, rows, columns, features)` inputs."""
        nodes = self.first(nodes.permute(0, 3, 1, 2)).relu()
        nodes = nodes + self.second(nodes).relu()
        tiles = tiles + NOISE * torch.randn_like(tiles) if self.training else tiles
        pooled = functional.avg_pool2d(nodes, NODES), functional.max_pool2d(nodes, NODES)
        joined = torch.cat([tiles.permute(0, 3, 1, 2), *pooled], dim=1)
        state = _dense(self.narrow, self._thinned(_dense(self.join, joined).relu()))
        for layer, overview in zip(self.tiles, self.overviews, strict=True):
            whole = overview(torch.cat([state.mean(dim=(2, 3)), state.amax(dim=(2, 3))], dim=1))
            state = state + self._thinned((layer(state) + whole[..., None, None]).relu())

        state = _dense(self.back, state)
        for _ in range(2):
            state = functional.interpolate(state, scale_factor=2, mode="bilinear")
        state = state + nodes
        for layer in self.nodes:
            state = state + layer(state).relu()
        return _dense(self.last, state)[:, 0]


def _batches(cases: Sequence[Case], rng: np.random.Generator) -> list[list[Tensor]]:
    """In a random order, each turned or mirrored at random."""
    by_shape = defaultdict(list)
    for index in rng.permutation(len(cases)):
        inputs, truth = cases[index]
        parts = [inputs.tiles, inputs.nodes, truth]
        parts = [part.swapaxes(0, 1) for part in parts] if truth.shape[0] > truth.shape[1] else parts
        axes = tuple(np.flatnonzero(rng.random(2) < 0.5).tolist())
        by_shape[parts[0].shape].append([np.flip(part, axes) for part in parts])
    batches = []
    for alike in by_shape.values():
        for start in range(0, len(alike), BATCH):
            stacked = [np.array(parts, np.float32) for parts in zip(*alike[start : start + BATCH], strict=True)]
            is_turned = rng.random() < 0.5
            batches.append([torch.tensor(part.swapaxes(1, 2) if is_turned else part).contiguous() for part in stacked])
    return [batches[index] for index in rng.permutation(len(batches))]


def _loss(network: Network, tiles: Tensor, nodes: Tensor, truth: Tensor) -> Tensor:
    """Summed over the pictures."""
    odds = network(tiles, nodes)
    by_node = functional.binary_cross_entropy_with_logits(odds, truth, reduction="none").mean(dim=(1, 2))
    has_region = truth.amax(dim=(1, 2)) > 0.5
    in_regions = torch.where((truth > 0.5) | ~has_region[:, None, None], odds, -torch.inf)
    peaks = functional.binary_cross_entropy_with_logits(
        in_regions.amax(dim=(1, 2)), has_region.float(), reduction="none"
    )
    return (by_node + PEAK_WEIGHT * peaks).sum()


def fit(cases: Sequence[Case], held_out: Sequence[Case], epochs: int, threads: int | None) -> dict[str, Array]:
    """The weights. It takes some minutes, so nothing is kept of a stopped run."""
    torch.manual_seed(0)
    network = Network()
    trainer = Trainer(
        network, [network.second, network.join, network.narrow, *network.tiles, *network.nodes], 1.0, threads
    )
    checks = _batches(held_out, np.random.default_rng(0))
    for epoch in range(epochs):
        network.train()
        batches, total = _batches(cases, np.random.default_rng(epoch)), 0.0
        for number, batch in enumerate(batches, 1):
            loss = _loss(network, *batch)
            torch.autograd.backward(loss / (BATCH * BATCHES))
            if number % BATCHES == 0:
                trainer.step((epoch + number / len(batches)) / epochs)
            total += loss.item() / len(cases)
        network.eval()
        with torch.no_grad():
            check = sum(_loss(network, *batch).item() / len(held_out) for batch in checks)
        of_the_others = f"; held out {check:.4f}" if checks else ""
        print(f"epoch {epoch + 1} of {epochs}: {total:.4f}{of_the_others}", file=sys.stderr, flush=True)
    return {name: value.numpy().astype(np.float16) for name, value in network.state_dict().items()}
