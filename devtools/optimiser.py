"""The steps by which the networks are trained."""

from collections.abc import Iterable
from pathlib import Path

import torch
from torch import Tensor, nn

from cefor.batch.resources import usable_cores

LEARNING_RATE, MATRIX_RATE, WEIGHT_DECAY = 3e-3, 8e-3, 0.1


def _orthogonal(matrix: Tensor) -> Tensor:
    """The nearest matrix with singular values of about 1, by Newton-Schulz steps."""
    matrix = matrix / (matrix.norm() + 1e-9)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = 3.4445 * matrix + (2.0315 * gram @ gram - 4.775 * gram) @ matrix
    return matrix


class Trainer:
    """The convolutions take orthogonalised momentum steps (Muon), which need fewer passes, and the rest Adam's."""

    def __init__(
        self, network: nn.Module, convolutions: Iterable[nn.Module], top_pace: float = 1.0, threads: int | None = None
    ) -> None:
        torch.set_num_threads(threads or usable_cores())  # the simulation before has left one to each process
        self.network, self.top_pace = network, top_pace
        self.matrices = [layer.get_parameter("weight") for layer in convolutions]
        self.momenta = [torch.zeros_like(matrix) for matrix in self.matrices]
        rest = [value for value in self.network.parameters() if all(value is not other for other in self.matrices)]
        self.adam = torch.optim.AdamW(rest, weight_decay=WEIGHT_DECAY / 4)

    def step(self, progress: float) -> None:
        """Follow the gradients that have been gathered since the last step, and clear them."""
        pace = self.top_pace * min(progress / 0.02 + 0.01, 1.02 - progress)
        nn.utils.clip_grad_norm_(self.network.parameters(), 1.0)
        self.adam.param_groups[0]["lr"] = LEARNING_RATE * pace
        self.adam.step()
        with torch.no_grad():
            for matrix, momentum in zip(self.matrices, self.momenta, strict=True):
                if matrix.grad is None:
                    continue
                momentum.mul_(0.95).add_(matrix.grad)
                direction = _orthogonal((matrix.grad + 0.95 * momentum).flatten(1)).view_as(matrix)
                matrix.mul_(1 - MATRIX_RATE * pace * WEIGHT_DECAY).sub_(direction, alpha=MATRIX_RATE * pace)
        self.network.zero_grad(set_to_none=False)

    def save(self, path: Path, done: int) -> None:
        torch.save([done, self.network.state_dict(), self.adam.state_dict(), self.momenta], path.with_suffix(".part"))
        path.with_suffix(".part").replace(path)

    def resume(self, path: Path) -> int:
        """The number of epochs that are done."""
        if not path.exists():
            return 0
        done, network, adam, self.momenta = torch.load(path)
        self.network.load_state_dict(network)
        self.adam.load_state_dict(adam)
        return int(done)
