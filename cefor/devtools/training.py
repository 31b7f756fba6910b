"""Train the JPEG scorer: `python -m cefor.devtools.training FOLDER WEIGHTS`. Needs the extra `cefor[train]`."""

import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from cefor.arrays import Array
from cefor.devtools.training_cases import curve_bank, training_case
from cefor.solver.compressed import BANDS, DILATIONS, FEATURES, ROWS, TAPS, bands
from cefor.solver.model import comb_of

CASES = 48_000
EPOCHS = 10
WIDTH = 40
BATCH = 64


def simulate(folder: Path, cases: int = CASES) -> tuple[Array, Array]:
    """Inputs and labels from a folder of untouched photographs of several megapixels."""
    photos = sorted(folder.iterdir())
    sources = [photos[k * len(photos) // cases] for k in range(cases)]
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        inputs, labels = zip(*pool.map(training_case, sources, range(cases), chunksize=200), strict=True)
    return np.array(inputs), np.array(labels)


def train(inputs: Array, labels: Array, epochs: int = EPOCHS) -> dict[str, Array]:
    """Weights that maximise the posterior of the true curve among all curves of the bank."""
    import torch
    from torch import nn

    torch.manual_seed(0)
    torch.set_flush_denormal(True)
    bank, prior = curve_bank()
    passed = torch.tensor(bands(np.array([comb_of(curve) for curve in bank], np.float32)))
    templates = torch.cat([passed, -0.5 * passed**2], dim=1).flatten(1)
    first, last = nn.Conv1d(FEATURES, WIDTH, TAPS, padding="same"), nn.Conv1d(WIDTH, 2 * BANDS, TAPS, padding="same")
    gated = nn.ModuleList(nn.Conv1d(WIDTH, 2 * WIDTH, TAPS, padding="same", dilation=d) for d in DILATIONS)
    network = nn.ModuleDict({"first": first, "gated": gated, "last": last})
    with torch.no_grad():
        last.weight.mul_(0.05)
        last.get_parameter("bias")[BANDS:] = -2
    batches = len(labels) // BATCH
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.1)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 3e-3, total_steps=epochs * batches, pct_start=0.1)
    rng, log_prior = np.random.default_rng(0), torch.tensor(np.log(prior), dtype=torch.float32)
    for epoch in range(epochs):
        total = 0.0
        for chosen in rng.permutation(len(labels))[: batches * BATCH].reshape(batches, BATCH):
            values, mirror = torch.tensor(inputs[chosen]).float(), rng.random() < 0.5
            if mirror:
                values = values.flip(2)
                values[:, :ROWS] *= -1
            state = first(values)
            for layer in gated:
                state = state + nn.functional.glu(layer(state), dim=1)
            linear, precision = (last(state).flip(2) if mirror else last(state)).chunk(2, dim=1)
            terms = 0.1 * torch.cat([linear, nn.functional.softplus(precision)], dim=1).flatten(1)
            loss = nn.functional.cross_entropy(terms @ templates.T + log_prior, torch.tensor(labels[chosen]))
            optimiser.zero_grad()
            loss.backward()
            nn.utils.clip_grad_norm_(network.parameters(), 1.0)
            optimiser.step()
            schedule.step()
            total += loss.item() / batches
        print(f"epoch {epoch + 1} of {epochs}: loss {total:.3f}", file=sys.stderr, flush=True)
    return {name: value.numpy().astype(np.float16) for name, value in network.state_dict().items()}


if __name__ == "__main__":
    np.savez_compressed(sys.argv[2], allow_pickle=False, **train(*simulate(Path(sys.argv[1]))))
