"""Fit the scorer's weights to stored cases, with PyTorch."""

import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
import torch

from cefor.arrays import Array
from devtools.optimiser import Trainer
from devtools.scorer.cases import IDENTITY
from devtools.scorer.model import Network
from devtools.scorer.objective import Objective

BATCH = 16  # A batch holds this many cases that show the same planes. They fit the processor's cache together.
BATCHES_PER_STEP = 4
WARM_START_FACTOR = 0.6  # This multiplies the learning rates when training goes on from earlier weights.


def _odds_of_a_curve(cases: list[Array]) -> Array:
    """Return the `(targets,)` log odds of a curve on each target, among the cases in which that is known."""
    known = np.concatenate([case["known"] for case in cases])
    has_curve = np.concatenate([(case["tables"] != IDENTITY).any(axis=2) for case in cases])
    with_curve = (known & has_curve).sum(axis=0)
    without_curve = (known & ~has_curve).sum(axis=0)
    return np.log((with_curve + 1) / (without_curve + 1)).astype(np.float32)


class Cases:
    """The stored cases, grouped by the planes that they show. They stay on disk until a batch needs them."""

    def __init__(self, files: list[Path]) -> None:
        self.by_planes: dict[bytes, list[Array]] = defaultdict(list)
        for file in files:
            stored = np.asarray(np.load(file, mmap_mode="r"))
            for row, shown in enumerate(stored["shown"]):
                self.by_planes[shown.tobytes()].append(stored[row : row + 1])
        self.odds_by_planes = {planes: _odds_of_a_curve(cases) for planes, cases in self.by_planes.items()}

    def batches(self, rng: np.random.Generator) -> list[list[Array]]:
        """Deal the cases into full batches for one epoch, in a random order. The few that are left over are dropped."""
        batches = []
        for cases in self.by_planes.values():
            order = rng.permutation(len(cases))
            for end in range(BATCH, len(cases) + 1, BATCH):
                batches.append([cases[index] for index in order[end - BATCH : end]])
        return [batches[index] for index in rng.permutation(len(batches))]

    def odds_for(self, batch: Array) -> Array:
        """Return the log odds of a curve on each target, among all cases that show the same planes as this batch."""
        return self.odds_by_planes[batch["shown"][0].tobytes()]


def fit(files: list[Path], epochs: int, checkpoint: Path, start: Path | None, threads: int | None) -> dict[str, Array]:
    """Train the scorer on the cases in `files`, and return its weights.

    Training goes on from the weights in `start` if that is given. The checkpoint is written after each epoch.
    """
    torch.set_flush_denormal(True)
    torch.manual_seed(0)
    network = Network()
    rate_factor = 1.0
    if start is not None:
        earlier = {name: torch.tensor(values) for name, values in np.load(start).items()}
        network.load_state_dict(earlier, strict=False)  # A layer that is new starts afresh.
        rate_factor = WARM_START_FACTOR
    trainer = Trainer(network, [network.plane, *network.gated, network.head], threads, rate_factor)
    cases = Cases(files)
    objective = Objective(network)

    for epoch in range(trainer.resume(checkpoint), epochs):
        torch.manual_seed(epoch)  # A run that was stopped then draws the same dropout as one that was not.
        batches = cases.batches(np.random.default_rng(epoch))
        if len(batches) < BATCHES_PER_STEP:
            raise SystemExit("There are too few cases for one step of training. Give more photographs.")
        totals = torch.zeros(4)
        for number, rows in enumerate(batches, start=1):
            batch = np.concatenate(rows)
            losses = objective.losses(batch, cases.odds_for(batch), variant=number + epoch)
            torch.autograd.backward(losses.sum() / BATCHES_PER_STEP)
            if number % BATCHES_PER_STEP == 0:
                trainer.step(progress=(epoch + number / len(batches)) / epochs)
            totals += losses.detach()
        trainer.save(checkpoint, epoch + 1)
        means = ", ".join(f"{total / len(batches):.3f}" for total in totals)
        print(f"epoch {epoch + 1} of {epochs}, {BATCH * len(batches)} cases: {means}", file=sys.stderr, flush=True)
    return trainer.weights()
