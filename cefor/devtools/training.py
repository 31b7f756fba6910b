"""Train the JPEG scorer, as `make scorer` does. Needs the extra `cefor[train]`."""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from PIL import Image

from cefor.arrays import Array
from cefor.devtools.training_cases import curve_bank, training_case
from cefor.solver.model import comb_of
from cefor.solver.scorer import BANDS, DILATIONS, FEATURES, MIRROR_SIGNS, SLOT_ROWS, bands
from cefor.solver.strata import GREEN

if TYPE_CHECKING:
    from torch import Tensor, nn

CASES = 44_000
CHECKS = 1280  # cases from the photographs that are held out
CHART_SHARE = 0.12  # of the cases; charts bring modern cameras, but few kinds of content
EPOCHS = 9
WIDTH = 48
BATCH = 64
SEGMENTS = 8  # of the levels, each of which must name the curve by itself too; whole curves soon get too easy
SLOT_SETS = {(0, 1, 2): 0.68, (1,): 0.24, (0,): 0.04, (2,): 0.04}  # the channels shown of a colour case


def split(folder: Path, every: int) -> tuple[list[Path], list[Path]]:
    """Photographs to train on, and those of every n-th camera, which are held out. Names are `Camera_number`."""
    photos = sorted(folder.iterdir())
    cameras = sorted({photo.stem.rpartition("_")[0] for photo in photos})
    held = [photo for photo in photos if photo.stem.rpartition("_")[0] in cameras[every // 2 :: every]]
    return [photo for photo in photos if photo not in held], held


def simulate(scenes: list[Path], charts: list[Path], cases: int) -> tuple[Array, Array]:
    """Inputs and labels from untouched camera photographs."""
    counts = (scenes, cases - int(CHART_SHARE * cases)), (charts, int(CHART_SHARE * cases))
    sources = [photos[k * len(photos) // count] for photos, count in counts for k in range(count)]
    known = [list(getattr(Image.open(photo), "quantization", {}).values()) for photo in scenes + charts]
    tables = [known[k % len(known)] for k in range(cases)]
    inputs, labels = np.empty((cases, FEATURES, 256), np.float16), np.empty(cases, int)
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for index, case in enumerate(pool.map(training_case, sources, tables, range(cases), chunksize=100)):
            inputs[index], labels[index] = case
            if index % 4000 == 3999:
                print(f"simulated {index + 1} of {cases}", file=sys.stderr, flush=True)
    return inputs, labels


def _new_network() -> "nn.ModuleDict":
    import torch
    from torch import nn

    torch.manual_seed(0)
    first, last = nn.Conv1d(FEATURES, WIDTH, 3, padding="same"), nn.Conv1d(WIDTH, 2 * BANDS, 5, padding="same")
    gated = nn.ModuleList(nn.Conv1d(WIDTH, 2 * WIDTH, 5, padding="same", dilation=d) for d in DILATIONS)
    with torch.no_grad():
        last.weight.mul_(0.05)
        last.get_parameter("bias")[BANDS:] = -2
    return nn.ModuleDict({"first": first, "gated": gated, "last": last})


def _terms(network: "nn.ModuleDict", values: "Tensor", mirror: bool) -> "Tensor":
    """`(count, 2 · BANDS, 256)`, as `cefor.solver.scorer.network` gives them."""
    import torch
    from torch.nn import functional

    state = network["first"](values.flip(2) * torch.tensor(MIRROR_SIGNS)[:, None] if mirror else values)
    for layer in network["gated"].children():
        state = state + functional.glu(layer(state), dim=1)
    answer = network["last"](state)
    linear, precision = (answer.flip(2) if mirror else answer).chunk(2, dim=1)
    return 0.1 * torch.cat([linear, functional.softplus(precision)], dim=1)


def _by_segment(values: "Tensor") -> "Tensor":
    return values.unflatten(2, (SEGMENTS, -1)).permute(2, 0, 1, 3).flatten(2)


def _hide_channels(inputs: Array, rng: np.random.Generator) -> Array:
    for case in inputs:
        shown = list(SLOT_SETS)[rng.choice(len(SLOT_SETS), p=list(SLOT_SETS.values()))]
        is_grey = case[3 * SLOT_ROWS + 4, 0] > 0
        for slot in {0, 1, 2} - set((GREEN,) if is_grey else shown):
            case[slot * SLOT_ROWS : (slot + 1) * SLOT_ROWS] = 0
    return inputs


def train(inputs: Array, labels: Array, check_inputs: Array, check_labels: Array) -> dict[str, Array]:
    """Weights that maximise the posterior of the true curve among all curves of the bank."""
    import torch
    from torch.nn.functional import cross_entropy

    torch.set_flush_denormal(True)
    bank, prior = curve_bank()
    passed = torch.tensor(bands(np.array([comb_of(curve) for curve in bank], np.float32)))
    templates = _by_segment(torch.cat([passed, -0.5 * passed**2], dim=1)).transpose(1, 2).contiguous()
    log_prior, network = torch.tensor(np.log(prior), dtype=torch.float32), _new_network()

    def losses(values: Array, truth: Array, mirror: bool) -> "Tensor":
        """Of the whole range of levels, of its halves, and of its segments."""
        segments = _by_segment(_terms(network, torch.from_numpy(values).float(), mirror)) @ templates
        halves = segments.unflatten(0, (2, -1)).sum(dim=1)
        scores = halves.sum(dim=0, keepdim=True), halves, segments
        answer = torch.from_numpy(truth)
        return torch.stack([cross_entropy((s + log_prior).flatten(0, 1), answer.repeat(len(s))) for s in scores])

    batches, rng = len(labels) // BATCH, np.random.default_rng(0)
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.1)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 3e-3, total_steps=EPOCHS * batches, pct_start=0.1)
    for epoch in range(EPOCHS):
        total = torch.zeros(3)
        for chosen in rng.permutation(len(labels))[: batches * BATCH].reshape(batches, BATCH):
            parts = losses(_hide_channels(inputs[chosen], rng), labels[chosen], rng.random() < 0.5)
            optimiser.zero_grad()
            parts.sum().backward()
            torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
            optimiser.step()
            schedule.step()
            total += parts.detach() / batches
        with torch.no_grad():
            held = losses(_hide_channels(check_inputs.copy(), np.random.default_rng(0)), check_labels, False)
        own, other = (np.round(values.tolist(), 3) for values in (total, held))
        print(f"epoch {epoch + 1} of {EPOCHS}: losses {own}, held out {other}", file=sys.stderr, flush=True)
    return {name: value.numpy().astype(np.float16) for name, value in network.state_dict().items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenes", type=Path, help="a folder of untouched camera photographs")
    parser.add_argument("charts", type=Path, help="a folder of camera pictures of test charts")
    parser.add_argument("weights", type=Path)
    parser.add_argument("--cases", type=Path, help="keep the simulated cases in this .npz file, or reuse them from it")
    options = parser.parse_args()
    if options.cases and options.cases.exists():
        data = list(np.load(options.cases).values())
    else:
        (scenes, held_scenes), (charts, held_charts) = split(options.scenes, 5), split(options.charts, 2)
        data = [*simulate(scenes, charts, CASES), *simulate(held_scenes, held_charts, CHECKS)]
        if options.cases:
            np.savez(options.cases, *data)
    np.savez_compressed(options.weights, allow_pickle=False, **train(*data))


if __name__ == "__main__":
    main()
