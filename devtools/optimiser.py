"""The optimiser with which all three networks are trained, and its checkpoints."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from cefor.arrays import Array
from cefor.batch.resources import usable_cores
from devtools.workers import atomic_write

ADAM_RATE = 3e-3  # These two are the learning rates at their peak.
MUON_RATE = 8e-3
MOMENTUM = 0.95  # This is Muon's.
WEIGHT_DECAY = 0.1  # This is Muon's too. Adam uses a quarter of it.
WARM_UP = 0.02  # The rates rise during this share of the training, and then fall linearly almost to 0.


def _orthogonalised(matrix: Tensor) -> Tensor:
    """Bring all singular values of a matrix close to 1, by Newton-Schulz steps with Muon's coefficients."""
    matrix = matrix / (matrix.norm() + 1e-9)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = 3.4445 * matrix + (2.0315 * gram @ gram - 4.775 * gram) @ matrix
    return matrix


class Trainer:
    """Updates a network's weights from their gradients.

    The weights of `muon_layers` follow their orthogonalised momentum. That method is called Muon, and it needs fewer
    epochs than Adam, which updates all other parameters. `rate_factor` multiplies both learning rates.
    """

    def __init__(
        self, network: nn.Module, muon_layers: Iterable[nn.Module], threads: int | None, rate_factor: float = 1.0
    ) -> None:
        torch.set_num_threads(threads or usable_cores())  # `run_all` has set the environment to one thread.
        self.network = network
        self.rate_factor = rate_factor
        self.matrices = [layer.get_parameter("weight") for layer in muon_layers]
        self.momenta = [torch.zeros_like(matrix) for matrix in self.matrices]
        matrix_ids = {id(matrix) for matrix in self.matrices}
        others = [parameter for parameter in network.parameters() if id(parameter) not in matrix_ids]
        self.adam = torch.optim.AdamW(others, weight_decay=WEIGHT_DECAY / 4)

    def step(self, progress: float) -> None:
        """Follow the gradients that were gathered since the last step, and clear them. `progress` runs from 0 to 1."""
        rising = progress / WARM_UP + 0.01
        falling = 1 + WARM_UP - progress
        factor = self.rate_factor * min(rising, falling)
        nn.utils.clip_grad_norm_(self.network.parameters(), 1.0)
        self.adam.param_groups[0]["lr"] = ADAM_RATE * factor
        self.adam.step()
        with torch.no_grad():
            self._muon_step(MUON_RATE * factor)
        self.network.zero_grad(set_to_none=False)

    def _muon_step(self, rate: float) -> None:
        for matrix, momentum in zip(self.matrices, self.momenta, strict=True):
            assert matrix.grad is not None
            momentum.mul_(MOMENTUM).add_(matrix.grad)
            look_ahead = matrix.grad + MOMENTUM * momentum  # This is Nesterov's momentum.
            direction = _orthogonalised(look_ahead.flatten(1)).view_as(matrix)
            matrix.mul_(1 - rate * WEIGHT_DECAY)
            matrix.sub_(direction, alpha=rate)

    def save(self, checkpoint: Path, epochs_done: int) -> None:
        """Store all that `resume` needs."""
        with atomic_write(checkpoint) as file:
            torch.save([epochs_done, self.network.state_dict(), self.adam.state_dict(), self.momenta], file)

    def resume(self, checkpoint: Path) -> int:
        """Go on from a checkpoint if it exists, and return the number of epochs that are done."""
        if not checkpoint.exists():
            return 0
        epochs_done, network_state, adam_state, self.momenta = torch.load(checkpoint)
        self.network.load_state_dict(network_state)
        self.adam.load_state_dict(adam_state)
        return int(epochs_done)

    def weights(self) -> dict[str, Array]:
        """Return the network's weights as they are shipped, at 16 bits."""
        return {name: values.numpy().astype(np.float16) for name, values in self.network.state_dict().items()}
