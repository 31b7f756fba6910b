"""Define the scorer in PyTorch. `cefor.solver.learned.network` is the same network in numpy, and explains it."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from cefor.solver.learned.bands import BANDS
from cefor.solver.learned.features import CONTEXT, GROUPS, LANDMARKS, PLANES, ROWS
from cefor.solver.learned.network import (
    DILATIONS,
    HEAD_WIDTH,
    OUTPUT_SCALE,
    OVERVIEW_AT,
    PLANE_WIDTH,
    SUMMARY_WIDTH,
    WIDTH,
)

DROPOUT = 0.08  # This share of the features is dropped in training, or the network would learn the cases by heart.


def _convolve(layer: nn.Module, values: Tensor) -> Tensor:
    """Apply a convolution along the levels of `(count, 256, features)` values.

    They are handled as pictures of one row, since that takes the processor's fastest path.
    """
    assert isinstance(layer, nn.Conv1d)
    pictures = values.transpose(1, 2)[:, :, None]
    dilation = layer.dilation[0]
    margin = layer.kernel_size[0] // 2 * dilation
    taps = layer.weight[:, :, None]
    outputs = functional.conv2d(pictures, taps, layer.bias, padding=(0, margin), dilation=(1, dilation))
    return outputs[:, :, 0].transpose(1, 2)


class Network(nn.Module):
    """The scorer. The attributes' names are the keys in `scorer.npz`."""

    def __init__(self) -> None:
        super().__init__()
        self.summary = nn.Linear(GROUPS + CONTEXT + len(PLANES), SUMMARY_WIDTH)
        self.plane = nn.Conv1d(ROWS, 2 * PLANE_WIDTH, 3)
        self.plane_bias = nn.Linear(SUMMARY_WIDTH, 2 * PLANE_WIDTH)
        self.plane_kinds = nn.Parameter(torch.zeros(len(PLANES), 2 * PLANE_WIDTH))
        self.join = nn.Linear(len(PLANES) * PLANE_WIDTH + LANDMARKS, WIDTH)
        self.gated = nn.ModuleList(nn.Conv1d(WIDTH, 2 * WIDTH, 5, dilation=dilation) for dilation in DILATIONS)
        self.biases = nn.ModuleList(nn.Linear(SUMMARY_WIDTH, 2 * WIDTH) for _ in DILATIONS)
        self.overview = nn.Linear(2 * WIDTH, SUMMARY_WIDTH)
        self.last = nn.Conv1d(WIDTH, 2 * BANDS, 5)
        self.head = nn.Conv1d(PLANE_WIDTH, 2 * HEAD_WIDTH, 5)
        self.head_state = nn.Linear(WIDTH, len(PLANES) * 2 * HEAD_WIDTH)
        self.head_last = nn.Conv1d(HEAD_WIDTH, 2 * BANDS, 5)
        with torch.no_grad():  # The untrained network claims next to nothing.
            for layer in self.last, self.head_last:
                layer.weight.mul_(0.05)
                layer.get_parameter("bias")[BANDS:] = -2

    def _dropout(self, values: Tensor) -> Tensor:
        """In training, drop some features of `(count, 256, features)` values, at all levels alike."""
        if not self.training:
            return values
        count, _, features = values.shape
        return values * functional.dropout(values.new_ones(count, 1, features), DROPOUT)

    def _read_planes(self, ripples: Tensor, planes: list[int], context: Tensor) -> tuple[Tensor, Tensor]:
        """Return the `(count · planes, 256, PLANE_WIDTH)` features of each plane, and the `(count, ...)` summary."""
        is_shown = torch.zeros(len(ripples), len(PLANES))
        is_shown[:, planes] = 1
        count_sizes = ripples[..., -GROUPS:].mean(dim=(1, 2))
        summary = torch.tanh(self.summary(torch.cat([count_sizes, context, is_shown], dim=1)))

        biases = (self.plane_bias(summary)[:, None] + self.plane_kinds[planes]).flatten(0, 1)
        features = functional.glu(_convolve(self.plane, ripples.flatten(0, 1)) + biases[:, None])
        return self._dropout(features), summary

    def _read_together(self, features: Tensor, summary: Tensor, planes: list[int], landmarks: Tensor) -> Tensor:
        """Return the `(count, 256, WIDTH)` features of all planes together.

        Only the weights for the planes that are shown are used, which is the same as giving zeros for the others.
        """
        *plane_columns, landmark_columns = torch.arange(self.join.in_features).split(PLANE_WIDTH)
        used_columns = torch.cat([*(plane_columns[plane] for plane in planes), landmark_columns])
        by_plane = features.unflatten(0, (-1, len(planes))).unbind(1)
        joined = torch.cat([*by_plane, landmarks], dim=2)
        state = functional.linear(joined, self.join.weight[:, used_columns], self.join.bias)
        for index, (layer, bias_layer) in enumerate(zip(self.gated, self.biases, strict=True)):
            if index == OVERVIEW_AT:
                overview = torch.cat([state.mean(dim=1), state.abs().mean(dim=1)], dim=1)
                summary = summary + torch.tanh(self.overview(overview))
            change = functional.glu(_convolve(layer, state) + bias_layer(summary)[:, None])
            state = state + self._dropout(change)
        return state

    def _outputs_for_planes(self, features: Tensor, state: Tensor, planes: list[int]) -> Tensor:
        """Return the `(count, planes, 256, 2 · BANDS)` outputs for a curve on each single plane."""
        used_rows = torch.arange(self.head_state.out_features).view(len(PLANES), -1)[planes].flatten()
        from_state = functional.linear(state, self.head_state.weight[used_rows], self.head_state.bias[used_rows])
        from_state = from_state.unflatten(2, (len(planes), -1)).transpose(1, 2).flatten(0, 1)
        hidden = functional.glu(_convolve(self.head, features) + from_state)
        return _convolve(self.head_last, hidden).unflatten(0, (-1, len(planes)))

    def forward(self, ripples: Tensor, planes: list[int], context: Tensor, landmarks: Tensor) -> Tensor:
        """Return the `(count, 1 + planes, 2 · BANDS, 256)` terms: first for the channels alike, then for each plane.

        `ripples` is `(count, planes, 256, ROWS)`, and `planes` holds the places in `PLANES` of those that are shown.
        `context` is `(count, CONTEXT)`, and `landmarks` is `(count, 256, LANDMARKS)`.
        """
        features, summary = self._read_planes(ripples, planes, context)
        state = self._read_together(features, summary, planes, landmarks)
        for_planes = self._outputs_for_planes(features, state, planes)
        for_channels = _convolve(self.last, state)
        outputs = torch.cat([for_channels[:, None], for_planes], dim=1).transpose(2, 3)
        linear, precision = outputs.chunk(2, dim=2)
        return OUTPUT_SCALE * torch.cat([linear, functional.softplus(precision)], dim=2)
