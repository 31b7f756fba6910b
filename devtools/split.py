"""Split photographs three ways, so that the weights, the thresholds and the count of false alarms use different ones.

Scenes repeat within a source, and a camera model leaves the same comb in all its pictures. So photographs that share
either are kept together.
"""

import argparse
import csv
import zlib
from collections import Counter, defaultdict
from enum import StrEnum
from itertools import cycle
from pathlib import Path

from PIL import Image
from scipy.cluster.hierarchy import DisjointSet

from cefor.evaluation.simulation.photographs import camera_model, photographs_in
from cefor.examination.history import COARSEST_STEP

MOST_OF_A_MODEL = 30  # A part that sets or counts a rate takes only so many, so that no one camera decides the rate.


class Part(StrEnum):
    """What a photograph is used for. The groups are dealt in this order, so the largest one trains the weights."""

    WEIGHTS = "weights"
    THRESHOLDS = "thresholds"
    CHECK = "check"


def read_sources(table: Path | None) -> dict[str, str]:
    """Read the source of each file name from the first two columns of a tab-separated table."""
    if table is None:
        return {}
    with table.open(encoding="utf-8", newline="") as file:
        return {Path(row[0]).name: row[1] for row in csv.reader(file, delimiter="\t") if len(row) > 1}


def _groups(photographs: list[Path], sources: dict[str, str]) -> list[list[Path]]:
    """Group the photographs that are linked by any chain of sources and camera models, with the largest group first.

    Common phones link many sources, so the first group is usually far larger than the others.
    """
    links = DisjointSet(photographs)
    for path in photographs:
        model = ("model", camera_model(path))
        source = ("source", sources.get(path.name, path.name))
        for link in model, source:
            links.add(link)
            links.merge(path, link)
    groups = defaultdict(list)
    for path in photographs:
        groups[links[path]].append(path)
    return sorted(groups.values(), key=lambda group: (-len(group), group[0].name))


def _is_too_coarse(path: Path) -> bool:
    """Tell whether cefor refuses a JPEG. No camera writes such a file, so it says nothing of cameras' own combs."""
    with Image.open(path) as image:
        steps = getattr(image, "quantization", {}).get(0, [0])
    return bool(sum(steps) / len(steps) > COARSEST_STEP)


def _capped(photographs: list[Path]) -> list[Path]:
    """Shuffle the photographs, always in the same way, and keep at most `MOST_OF_A_MODEL` of each camera model."""
    seen: Counter[str] = Counter()
    kept = []
    for path in sorted(photographs, key=lambda path: zlib.crc32(path.name.encode())):
        model = camera_model(path)
        seen[model] += 1
        if seen[model] <= MOST_OF_A_MODEL and not _is_too_coarse(path):
            kept.append(path)
    return kept


def split(photographs: list[Path], sources: dict[str, str]) -> dict[Part, list[Path]]:
    """Deal the photographs into the parts. A photograph whose name is not in `sources` counts as its own source."""
    parts: dict[Part, list[Path]] = {part: [] for part in Part}
    for part, group in zip(cycle(Part), _groups(photographs, sources)):
        parts[part] += group
    for part in Part.THRESHOLDS, Part.CHECK:
        parts[part] = _capped(parts[part])
    return parts


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options that the training, the yardstick and the calibration share.

    All of them must be given the same photographs and sources, or their parts would overlap.
    """
    parser.add_argument("--photos", type=Path, nargs="+", required=True, help="folders of untouched camera photographs")
    parser.add_argument("--sources", type=Path, help="a tab-separated table of file names and where each came from")
    parser.add_argument("--cache", type=Path, required=True, help="a folder for what a stopped run has done")
    parser.add_argument("--jobs", type=int, help="the number of processes or threads")


def split_of(options: argparse.Namespace) -> dict[Part, list[Path]]:
    """Split the photographs that the options of `add_arguments` name."""
    return split(photographs_in(options.photos), read_sources(options.sources))
