"""Fit the scorer's weights to stored cases."""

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

BATCH = 16  # cases that show the same planes, and fit the processor's cache together
BATCHES = 4  # in one step
WARM_PACE = 0.6  # of the learning rates, when going on from earlier weights


def _odds_of_a_curve(cases: list[Array]) -> Array:
    """`(targets,)` the log odds of a curve on each target, among the cases in which that is known."""
    known = np.concatenate([case["known"] for case in cases])
    has_curve = np.concatenate([(case["tables"] != IDENTITY).any(axis=2) for case in cases])
    with_one, without = (known & has_curve).sum(axis=0), (known & ~has_curve).sum(axis=0)
    return np.log((with_one + 1) / (without + 1)).astype(np.float32)


class Cases:
    """The stored cases, read from disk as they are needed."""

    def __init__(self, paths: list[Path]) -> None:
        self.by_planes: dict[bytes, list[Array]] = defaultdict(list)
        for path in paths:
            stored = np.asarray(np.load(path, mmap_mode="r"))
            for row, shown in enumerate(stored["shown"]):
                self.by_planes[shown.tobytes()].append(stored[row : row + 1])
        self.odds = {planes: _odds_of_a_curve(cases) for planes, cases in self.by_planes.items()}

    def batches(self, rng: np.random.Generator) -> list[list[Array]]:
        """In a random order."""
        batches = []
        for cases in self.by_planes.values():
            order = rng.permutation(len(cases))[: len(cases) // BATCH * BATCH]
            batches += [[cases[index] for index in chosen] for chosen in order.reshape(-1, BATCH)]
        return [batches[index] for index in rng.permutation(len(batches))]


def fit(paths: list[Path], epochs: int, state: Path, start: Path | None, threads: int | None) -> dict[str, Array]:
    """The weights, from those in `start` if it is given. The file `state` keeps each finished epoch."""
    torch.set_flush_denormal(True)
    torch.manual_seed(0)
    network = Network()
    if start is not None:
        stored = {name: torch.tensor(value) for name, value in np.load(start).items()}
        network.load_state_dict(stored, strict=False)  # a layer that is new starts afresh
    pace = 1.0 if start is None else WARM_PACE
    trainer = Trainer(network, [network.plane, *network.gated, network.head], pace, threads)
    cases, objective = Cases(paths), Objective(network)
    for epoch in range(trainer.resume(state), epochs):
        torch.manual_seed(epoch)
        batches, total = cases.batches(np.random.default_rng(epoch)), torch.zeros(4)
        for number, batch in enumerate(batches, 1):
            joined = np.concatenate(batch)
            losses = objective.losses(joined, cases.odds[joined["shown"][0].tobytes()], number + epoch)
            torch.autograd.backward(losses.sum() / BATCHES)
            if number % BATCHES == 0:
                trainer.step((epoch + number / len(batches)) / epochs)
            total += losses.detach() / len(batches)
        trainer.save(state, epoch + 1)
        means = ", ".join(f"{loss:.3f}" for loss in total)
        print(f"epoch {epoch + 1} of {epochs}, {BATCH * len(batches)} cases: {means}", file=sys.stderr, flush=True)
    return {name: value.numpy().astype(np.float16) for name, value in network.state_dict().items()}
