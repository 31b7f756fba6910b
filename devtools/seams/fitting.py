"""Fit the weights with PyTorch. `cefor.localization.seams.network` is the same network in numpy."""

import sys
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from cefor.arrays import Array
from cefor.localization.seams.network import CONTRAST_FLOOR, EXTRA_INPUTS, FILTERS, LAYERS, STRIDE, TINT_FLOOR, WINDOW
from devtools.optimiser import Trainer

BATCH = 32
PRIOR = -2.5  # log odds of a seam, at the start


class Network(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.first = nn.Conv2d(1, FILTERS, WINDOW, STRIDE, bias=False)
        widths = [FILTERS + EXTRA_INPUTS, *(width for width, _, _ in LAYERS)]
        self.layers = nn.ModuleList(
            nn.Conv2d(before, width, 3, stride, dilation, dilation)
            for before, (width, stride, dilation) in zip(widths, LAYERS, strict=False)
        )
        self.last = nn.Conv2d(widths[-1], 1, 1)
        nn.init.constant_(self.last.get_parameter("bias"), PRIOR)

    def forward(self, luma: Tensor, colours: Tensor) -> Tensor:
        """`(count, rows, columns)` log odds, for `(count, 1, ...)` luma and `(count, 3, ...)` colours."""
        filters = self.first.weight - self.first.weight.mean(dim=(2, 3), keepdim=True)
        padded = functional.pad(luma - 128, [(WINDOW - STRIDE) // 2] * 4, "replicate")
        patches = padded[:, 0].unfold(1, WINDOW, STRIDE).unfold(2, WINDOW, STRIDE).flatten(3)
        answers = (patches - patches[..., :1]) @ filters.flatten(1).T  # small numbers keep their digits at 16 bits
        contrast = (answers.square().mean(dim=3, keepdim=True) + CONTRAST_FLOOR**2).sqrt()
        tints = functional.pad(colours[:, 1:], [1] * 4, "replicate")
        down, across = tints[..., 2:, 1:-1] - tints[..., :-2, 1:-1], tints[..., 1:-1, 2:] - tints[..., 1:-1, :-2]
        steps = torch.cat([down, across], 1)
        aside = torch.cat([colours / 64, 2 * steps / (steps.abs() + TINT_FLOOR)], 1).permute(0, 2, 3, 1)
        parts = answers.relu() / contrast, contrast.log() - 2, aside
        state = torch.cat([part.to(answers.dtype) for part in parts], 3).permute(0, 3, 1, 2)
        for layer, (_, stride, _) in zip(self.layers, LAYERS, strict=True):
            state = layer(state).relu() + state if stride == 1 else layer(state).relu()
        odds: Tensor = self.last(state)[:, 0].float()
        return odds


def _loss(network: Network, cases: Array, turn: int = 0) -> Tensor:
    """The bits of `turn` transpose the squares, invert their tones, and swap red and blue."""
    luma, colours, label, weight = (
        torch.tensor(np.ascontiguousarray(cases[name])) for name in ("luma", "colours", "label", "weight")
    )
    if turn & 1:
        luma, colours, label, weight = (part.transpose(-1, -2) for part in (luma, colours, label, weight))
    if turn & 2:
        luma, colours = 255 - luma, -colours
    with torch.autocast("cpu", torch.bfloat16):
        odds = network(luma[:, None].bfloat16(), (colours[:, [0, 2, 1]] if turn & 4 else colours).float())
    return functional.binary_cross_entropy_with_logits(odds, label.float(), weight.float())


def fit(training: list[Path], held_out: list[Path], epochs: int, state: Path) -> dict[str, Array]:
    """The weights. The file `state` keeps each finished epoch."""
    torch.set_flush_denormal(True)
    torch.manual_seed(0)
    network = Network().to(memory_format=torch.channels_last)  # type: ignore[call-overload]
    trainer = Trainer(network, [network.first, *network.layers])
    cases, checks = (np.concatenate([np.load(path) for path in paths]) for paths in (training, held_out))
    batches = len(cases) // BATCH
    for epoch in range(trainer.resume(state), epochs):
        order = np.random.default_rng(epoch).permutation(len(cases))[: batches * BATCH].reshape(batches, BATCH)
        total = 0.0
        for number, chosen in enumerate(order):
            loss = _loss(network, cases[chosen], number % 8)
            torch.autograd.backward(loss)
            trainer.step((epoch + number / batches) / epochs)
            total += loss.item() / batches
        trainer.save(state, epoch + 1)
        with torch.no_grad():
            check = np.mean([_loss(network, part).item() for part in np.array_split(checks, len(checks) // BATCH + 1)])
        print(f"epoch {epoch + 1} of {epochs}: {total:.4f}; held out {check:.4f}", file=sys.stderr, flush=True)
    return {name: value.numpy().astype(np.float16) for name, value in network.state_dict().items()}
