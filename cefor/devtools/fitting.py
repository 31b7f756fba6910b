"""Fit the scorer's weights with PyTorch. `cefor.solver.learned.network` is the same network in numpy."""

import sys
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from cefor.arrays import Array
from cefor.curves.combs import comb_of
from cefor.devtools.optimiser import Trainer
from cefor.devtools.training_cases import UNIT, curve_bank
from cefor.evaluation.simulation.histories import ROUTES
from cefor.solver.learned.bands import BANDS, bands
from cefor.solver.learned.features import CONTEXT, GROUPS, MIRROR_SIGNS, ROWS, landmarks
from cefor.solver.learned.network import DILATIONS, OUTPUT_SCALE, OVERVIEW_AT, PLANE_WIDTH, SUMMARY_WIDTH, WIDTH

BATCH = 64
SEGMENTS = 8  # of the levels, each of which must name the curve by itself too; whole curves soon get too easy
WARM_PACE = 0.6  # of the learning rates, when going on from earlier weights
DROPOUT = 0.1  # of the features, at all levels alike; without it the network learns the cases by heart
ALONE_SHARE = 0.12  # of the colour cases show one channel only
ALONE = (0.2, 0.6, 0.2)  # which one


class Network(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.summary = nn.Linear(GROUPS + CONTEXT + 3, SUMMARY_WIDTH)
        self.plane = nn.Conv1d(ROWS, 2 * PLANE_WIDTH, 3)
        self.plane_bias = nn.Linear(SUMMARY_WIDTH, 2 * PLANE_WIDTH)
        self.join = nn.Linear(3 * PLANE_WIDTH + 2, WIDTH)
        self.gated = nn.ModuleList(nn.Conv1d(WIDTH, 2 * WIDTH, 5, dilation=dilation) for dilation in DILATIONS)
        self.biases = nn.ModuleList(nn.Linear(SUMMARY_WIDTH, 2 * WIDTH) for _ in DILATIONS)
        self.last = nn.Conv1d(WIDTH, 2 * BANDS, 5)
        self.overview = nn.Linear(2 * WIDTH, SUMMARY_WIDTH)
        with torch.no_grad():
            self.overview.weight.zero_()
            self.overview.get_parameter("bias").zero_()
            self.last.weight.mul_(0.05)
            self.last.get_parameter("bias")[BANDS:] = -2

    @staticmethod
    def _convolve(layer: nn.Module, values: Tensor) -> Tensor:
        """Of `(count, 256, features)` values. As pictures of one row they take the processor's fastest path."""
        assert isinstance(layer, nn.Conv1d)
        rows, dilation = values.transpose(1, 2)[:, :, None], layer.dilation[0]
        margin = layer.kernel_size[0] // 2 * dilation
        mixed = functional.conv2d(rows, layer.weight[:, :, None], layer.bias, 1, (0, margin), (1, dilation))
        return mixed[:, :, 0].transpose(1, 2)

    def _thinned(self, values: Tensor) -> Tensor:
        return values * functional.dropout(values.new_ones(len(values), 1, values.shape[2]), DROPOUT, self.training)

    def forward(self, ripples: Tensor, shown: Tensor, context: Tensor) -> Tensor:
        """`(count, 2 · BANDS, 256)` terms. `ripples` is `(planes, 256, ROWS)`, for those planes that are `shown`."""
        owner = shown.nonzero()[:, 0]
        sizes = torch.zeros(len(shown), GROUPS).index_add(0, owner, ripples[..., -GROUPS:].float().mean(dim=1))
        summary = torch.tanh(self.summary(torch.cat([sizes / shown.sum(dim=1, keepdim=True), context, shown], dim=1)))
        planes = functional.glu(self._convolve(self.plane, ripples) + self.plane_bias(summary)[owner, None])
        slots = planes.new_zeros(len(shown), 3, 256, PLANE_WIDTH).index_put((shown,), self._thinned(planes))
        marks = torch.from_numpy(landmarks().T).to(slots).expand(len(shown), -1, -1)
        state = self.join(torch.cat([*slots.unbind(1), marks], dim=2))
        for index, (layer, bias) in enumerate(zip(self.gated, self.biases, strict=True)):
            if index == OVERVIEW_AT:
                summary = summary + torch.tanh(self.overview(torch.cat([state.mean(1), state.abs().mean(1)], dim=1)))
            state = state + self._thinned(functional.glu(self._convolve(layer, state) + bias(summary)[:, None]))
        linear, precision = self._convolve(self.last, state).float().transpose(1, 2).chunk(2, dim=1)
        return OUTPUT_SCALE * torch.cat([linear, functional.softplus(precision)], dim=1)


class Cases:
    """The stored cases, read from disk as they are needed."""

    def __init__(self, paths: list[Path]) -> None:
        self.files = [np.load(path, mmap_mode="r") for path in paths]
        self.places = [(number, row) for number, file in enumerate(self.files) for row in range(len(file))]

    def batch(self, chosen: Array) -> Array:
        return np.stack([self.files[self.places[index][0]][self.places[index][1]] for index in chosen])


def _by_segment(values: Tensor) -> Tensor:
    return values.unflatten(2, (SEGMENTS, -1)).permute(2, 0, 1, 3).flatten(2)


class Objective:
    """The posterior of the true curve among all curves of the bank."""

    def __init__(self, network: Network) -> None:
        bank, prior = curve_bank()
        passed = torch.tensor(bands(np.array([comb_of(curve) for curve in bank], np.float32)))
        self.templates = _by_segment(torch.cat([passed, -0.5 * passed**2], dim=1)).transpose(1, 2).contiguous()
        self.network, self.log_prior = network, torch.tensor(np.log(prior), dtype=torch.float32)
        self.is_halved = torch.ops.mkldnn._is_mkldnn_bf16_supported()

    def scores(self, cases: Array, mirror: bool) -> Tensor:
        """`(SEGMENTS, count, curves)` log-likelihood ratios."""
        shown, context = (torch.from_numpy(cases[name].copy()) for name in ("shown", "context"))
        ripples = torch.from_numpy(cases["ripples"][cases["shown"]]).transpose(1, 2).contiguous()
        scale = torch.from_numpy(UNIT * (MIRROR_SIGNS if mirror else np.ones_like(MIRROR_SIGNS)))
        with torch.autocast("cpu", torch.bfloat16, enabled=self.is_halved):
            terms = self.network((ripples.flip(1) if mirror else ripples) * scale, shown, context)
        return _by_segment(terms.flip(2) if mirror else terms) @ self.templates

    def losses(self, cases: Array, mirror: bool) -> Tensor:
        """Of the whole range of levels, of its halves, and of its segments."""
        segments = self.scores(cases, mirror)
        halves = segments.unflatten(0, (2, -1)).sum(dim=1)
        truth = torch.from_numpy(cases["label"].astype(np.int64))
        parts = halves.sum(dim=0, keepdim=True), halves, segments
        return torch.stack(
            [functional.cross_entropy((part + self.log_prior).flatten(0, 1), truth.repeat(len(part))) for part in parts]
        )


def _hide_channels(cases: Array, rng: np.random.Generator) -> Array:
    alone = cases["shown"].all(axis=1) & (rng.random(len(cases)) < ALONE_SHARE)
    cases["shown"][alone] = np.eye(3, dtype=bool)[rng.choice(3, alone.sum(), p=ALONE)]
    return cases


@torch.no_grad()
def _check(objective: Objective, checks: Cases) -> str:
    """The loss on the cameras that are held out, by kind of history."""
    losses, routes = [], []
    objective.network.eval()
    for chosen in np.array_split(np.arange(len(checks.places)), 1 + len(checks.places) // BATCH):
        cases = checks.batch(chosen)
        scores = objective.scores(cases, False).sum(dim=0) + objective.log_prior
        truth = torch.from_numpy(cases["label"].astype(np.int64))
        losses += functional.cross_entropy(scores, truth, reduction="none").tolist()
        routes += cases["route"].tolist()
    objective.network.train()
    means = np.bincount(routes, losses, len(ROUTES)) / np.maximum(np.bincount(routes, minlength=len(ROUTES)), 1)
    return f"{np.mean(losses):.3f}; " + ", ".join(
        f"{name} {mean:.2f}" for name, mean in zip(ROUTES, means, strict=True)
    )


def fit(training: list[Path], held_out: list[Path], epochs: int, state: Path, start: Path | None) -> dict[str, Array]:
    """The weights, from those in `start` if it is given. The file `state` keeps each finished epoch."""
    torch.set_flush_denormal(True)
    torch.manual_seed(0)
    network = Network()
    if start is not None:
        stored = {name: torch.tensor(value) for name, value in np.load(start).items()}
        network.load_state_dict(stored, strict=False)  # a layer that is new starts afresh
    trainer = Trainer(network, [network.plane, *network.gated], 1.0 if start is None else WARM_PACE)
    cases, checks = Cases(training), Cases(held_out)
    objective, batches = Objective(network), len(cases.places) // BATCH
    for epoch in range(trainer.resume(state), epochs):
        torch.manual_seed(epoch)
        rng, total = np.random.default_rng(epoch), torch.zeros(3)
        order = rng.permutation(len(cases.places))[: batches * BATCH].reshape(batches, BATCH)
        for number, chosen in enumerate(order):
            losses = objective.losses(_hide_channels(cases.batch(chosen), rng), number % 2 == 1)
            trainer.step(losses.sum(), (epoch + number / batches) / epochs)
            total += losses.detach() / batches
        trainer.save(state, epoch + 1)
        own = ", ".join(f"{loss:.3f}" for loss in total)
        print(
            f"epoch {epoch + 1} of {epochs}: {own}; held out {_check(objective, checks)}", file=sys.stderr, flush=True
        )
    return {name: value.numpy().astype(np.float16) for name, value in network.state_dict().items()}
