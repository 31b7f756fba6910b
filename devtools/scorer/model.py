"""The scorer in PyTorch. `cefor.solver.learned.network` is the same network in numpy, and explains it."""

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

DROPOUT = 0.08  # of the features, at all levels alike; without it the network learns the cases by heart


def _convolve(layer: nn.Module, values: Tensor) -> Tensor:
    """Of `(count, 256, features)` values. As pictures of one row they take the processor's fastest path."""
    assert isinstance(layer, nn.Conv1d)
    rows, dilation = values.transpose(1, 2)[:, :, None], layer.dilation[0]
    margin = layer.kernel_size[0] // 2 * dilation
    mixed = functional.conv2d(rows, layer.weight[:, :, None], layer.bias, 1, (0, margin), (1, dilation))
    return mixed[:, :, 0].transpose(1, 2)


class Network(nn.Module):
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
        with torch.no_grad():  # start by claiming next to nothing
            for layer in self.last, self.head_last:
                layer.weight.mul_(0.05)
                layer.get_parameter("bias")[BANDS:] = -2

    def _thinned(self, values: Tensor) -> Tensor:
        if not self.training:
            return values
        return values * functional.dropout(values.new_ones(len(values), 1, values.shape[2]), DROPOUT)

    def forward(self, ripples: Tensor, planes: list[int], context: Tensor, landmarks: Tensor) -> Tensor:
        """`(count, 1 + planes, 2 · BANDS, 256)` terms.

        `ripples` is `(count, planes, 256, ROWS)`, and `landmarks` is `(count, 256, LANDMARKS)`.
        """
        count = len(ripples)
        is_shown = torch.zeros(count, len(PLANES)).index_fill(1, torch.tensor(planes), 1)
        sizes = ripples[..., -GROUPS:].mean(dim=(1, 2))
        summary = torch.tanh(self.summary(torch.cat([sizes, context, is_shown], dim=1)))
        biases = (self.plane_bias(summary)[:, None] + self.plane_kinds[planes]).flatten(0, 1)
        features = self._thinned(functional.glu(_convolve(self.plane, ripples.flatten(0, 1)) + biases[:, None]))

        # Only the columns of the planes that are shown are used, which is the same as zeros for the others.
        columns = torch.arange(self.join.in_features).split(PLANE_WIDTH)
        used = torch.cat([*(columns[plane] for plane in planes), columns[-1]])
        joined = torch.cat([*features.unflatten(0, (count, -1)).unbind(1), landmarks], dim=2)
        state = functional.linear(joined, self.join.weight[:, used], self.join.bias)
        for index, (layer, bias) in enumerate(zip(self.gated, self.biases, strict=True)):
            if index == OVERVIEW_AT:
                overview = torch.cat([state.mean(dim=1), state.abs().mean(dim=1)], dim=1)
                summary = summary + torch.tanh(self.overview(overview))
            state = state + self._thinned(functional.glu(_convolve(layer, state) + bias(summary)[:, None]))

        rows = torch.arange(self.head_state.out_features).view(len(PLANES), -1)[planes].flatten()
        from_state = functional.linear(state, self.head_state.weight[rows], self.head_state.bias[rows])
        from_state = from_state.unflatten(2, (len(planes), -1)).transpose(1, 2).flatten(0, 1)
        hidden = functional.glu(_convolve(self.head, features) + from_state)
        own = _convolve(self.head_last, hidden).unflatten(0, (count, -1))
        outputs = torch.cat([_convolve(self.last, state)[:, None], own], dim=1).transpose(2, 3)
        linear, precision = outputs.chunk(2, dim=2)
        return OUTPUT_SCALE * torch.cat([linear, functional.softplus(precision)], dim=2)
