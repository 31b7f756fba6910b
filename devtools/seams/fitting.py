"""Fit the seam network with PyTorch. `cefor.localization.seams.network` has it in numpy, and explains it."""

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
INITIAL_ODDS = -2.5  # The untrained network gives these log odds of a seam.


def _colour_inputs(colours: Tensor) -> Tensor:
    """Return the level, the tints and the tints' steps as `(count, rows, columns, features)`."""
    tints = functional.pad(colours[:, 1:], [1] * 4, "replicate")
    steps_down = tints[..., 2:, 1:-1] - tints[..., :-2, 1:-1]
    steps_across = tints[..., 1:-1, 2:] - tints[..., 1:-1, :-2]
    steps = torch.cat([steps_down, steps_across], dim=1)
    inputs = torch.cat([colours / 64, 2 * steps / (steps.abs() + TINT_FLOOR)], dim=1)
    return inputs.permute(0, 2, 3, 1)


class Network(nn.Module):
    """The seam network. The attributes' names are the keys in `seams.npz`."""

    def __init__(self) -> None:
        super().__init__()
        self.first = nn.Conv2d(1, FILTERS, WINDOW, STRIDE, bias=False)
        self.layers = nn.ModuleList()
        inputs = FILTERS + EXTRA_INPUTS
        for width, stride, dilation in LAYERS:
            self.layers.append(nn.Conv2d(inputs, width, 3, stride, padding=dilation, dilation=dilation))
            inputs = width
        self.last = nn.Conv2d(inputs, 1, 1)
        nn.init.constant_(self.last.get_parameter("bias"), INITIAL_ODDS)

    def _first_layer(self, luma: Tensor, colours: Tensor) -> Tensor:
        """Return the first layer's responses over their contrast, with the extra inputs as further features."""
        filters = self.first.weight - self.first.weight.mean(dim=(2, 3), keepdim=True)
        padded = functional.pad(luma - 128, [(WINDOW - STRIDE) // 2] * 4, "replicate")
        windows = padded[:, 0].unfold(1, WINDOW, STRIDE).unfold(2, WINDOW, STRIDE).flatten(3)
        # The filters are blind to the level. It is subtracted all the same, since small numbers are exact at 16 bits.
        responses = (windows - windows[..., :1]) @ filters.flatten(1).T
        contrast = (responses.square().mean(dim=3, keepdim=True) + CONTRAST_FLOOR**2).sqrt()
        parts = [responses.relu() / contrast, contrast.log() - 2, _colour_inputs(colours)]
        return torch.cat([part.to(responses.dtype) for part in parts], dim=3).permute(0, 3, 1, 2)

    def forward(self, luma: Tensor, colours: Tensor) -> Tensor:
        """Return the cells' `(count, rows, columns)` log odds. Luma has one feature on axis 1, and colours three."""
        state = self._first_layer(luma, colours)
        for layer, (_, stride, _) in zip(self.layers, LAYERS, strict=True):
            output = layer(state).relu()
            state = output + state if stride == 1 else output
        odds: Tensor = self.last(state)[:, 0].float()
        return odds


def _loss(network: Network, cases: Array, variant: int = 0) -> Tensor:
    """Return the mean weighted cross-entropy of a batch.

    The three bits of `variant` transpose the squares, invert their tones, and swap red and blue.
    """
    parts = [torch.tensor(np.ascontiguousarray(cases[name])) for name in ("luma", "colours", "label", "weight")]
    if variant & 1:
        parts = [part.transpose(-1, -2) for part in parts]
    luma, colours, label, weight = parts
    if variant & 2:
        luma = 255 - luma
        colours = -colours
    if variant & 4:
        colours = colours[:, [0, 2, 1]]
    with torch.autocast("cpu", torch.bfloat16):
        odds = network(luma[:, None].bfloat16(), colours.float())
    return functional.binary_cross_entropy_with_logits(odds, label.float(), weight.float())


def _read_cases(files: list[Path]) -> Array:
    return np.concatenate([np.load(file) for file in files])


def _held_out_loss(network: Network, files: list[Path]) -> float:
    """Return the mean loss of the cases in these files, without learning from them."""
    cases = _read_cases(files)
    batches = np.array_split(cases, len(cases) // BATCH + 1)
    with torch.no_grad():
        return float(np.mean([_loss(network, batch).item() for batch in batches]))


def fit(
    training: list[Path], held_out: list[Path], epochs: int, checkpoint: Path, threads: int | None
) -> dict[str, Array]:
    """Train the network on the cases in the `training` files, and return its weights.

    The loss on the `held_out` files is only printed. The checkpoint is written after each epoch.
    """
    torch.set_flush_denormal(True)
    torch.manual_seed(0)
    network = Network().to(memory_format=torch.channels_last)  # type: ignore[call-overload]
    trainer = Trainer(network, [network.first, *network.layers], threads)
    cases = _read_cases(training)
    batch_count = len(cases) // BATCH
    for epoch in range(trainer.resume(checkpoint), epochs):
        order = np.random.default_rng(epoch).permutation(len(cases))
        total = 0.0
        for number in range(batch_count):
            batch = cases[order[number * BATCH : (number + 1) * BATCH]]
            loss = _loss(network, batch, variant=number % 8)
            torch.autograd.backward(loss)
            trainer.step(progress=(epoch + number / batch_count) / epochs)
            total += loss.item()
        trainer.save(checkpoint, epoch + 1)

        message = f"epoch {epoch + 1} of {epochs}: {total / batch_count:.4f}"
        if held_out:
            message += f"; held out {_held_out_loss(network, held_out):.4f}"
        print(message, file=sys.stderr, flush=True)
    return trainer.weights()
