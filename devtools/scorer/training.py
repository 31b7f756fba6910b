"""Train the scorer. `make scorer` runs this, and it needs the extra `cefor[train]`.

Cases are simulated from each photograph and stored. Then the weights are fitted to them, and the curves of the bank are
drawn. A stopped run goes on where it was.
"""

import argparse
from pathlib import Path

import numpy as np
from PIL import Image

from cefor.arrays import Array
from cefor.curves.prior import USUAL_SHARE, draw_curve
from cefor.evaluation.simulation.codecs import Tables
from cefor.solver.learned.bank import DRAWN
from devtools.scorer.cases import IN_BANK, SEED, simulate_photograph
from devtools.split import Part, add_arguments, split_of
from devtools.workers import run_all

PICTURES = 16  # This many are made from each photograph.
EPOCHS = 8
DRAWN_CURVES = 4096  # Each takes 8 kB of memory in every process, and twice as many found no more edits.


def _quantisation_tables(path: Path) -> Tables:
    """Read a photograph's JPEG tables. A file of another format has none."""
    with Image.open(path) as image:
        return list(getattr(image, "quantization", {}).values())


def simulate(photographs: list[Path], pictures: int, cache: Path, jobs: int | None) -> list[Path]:
    """Simulate the cases that the cache still lacks, and return the file of each photograph."""
    cache.mkdir(parents=True, exist_ok=True)
    camera_tables = [_quantisation_tables(path) for path in photographs[::3]]
    files = {path: cache / f"{path.stem}.npy" for path in photographs}
    missing = [(path, pictures, file, camera_tables) for path, file in files.items() if not file.exists()]
    run_all(simulate_photograph, missing, "simulating photographs", jobs)
    return list(files.values())


def write_bank(target: Path) -> None:
    """Draw the bank's curves from the prior, and store each as its rise from level to level.

    The bank also holds the formulas' usual settings. So that share of the drawn formulas is dropped, or they would
    count twice.
    """
    rng = np.random.default_rng(5)
    tables: list[Array] = []
    while len(tables) < DRAWN_CURVES:
        kind, table = draw_curve(rng)
        if kind not in IN_BANK or rng.random() > USUAL_SHARE:
            tables.append(table)
    rises = np.diff(tables, prepend=0).astype(np.uint8)
    np.savez_compressed(target, allow_pickle=False, rises=rises)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("weights", type=Path, help="the file to write; the bank of curves is written beside it")
    add_arguments(parser)
    parser.add_argument("--start", type=Path, help="earlier weights to go on from")
    parser.add_argument("--pictures", type=int, default=PICTURES, help="the number to make from each photograph")
    parser.add_argument("--epochs", type=int, default=EPOCHS)
    options = parser.parse_args()

    cache = options.cache / f"{Part.WEIGHTS}, seed {SEED}"
    files = simulate(split_of(options)[Part.WEIGHTS], options.pictures, cache, options.jobs)

    from devtools.scorer.fitting import fit  # Imported here, so that the workers need not load PyTorch.

    weights = fit(files, options.epochs, cache / "state.pt", options.start, options.jobs)
    np.savez_compressed(options.weights, allow_pickle=False, **weights)
    write_bank(options.weights.with_name(DRAWN))


if __name__ == "__main__":
    main()
