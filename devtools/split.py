"""Split photographs three ways, so that the weights, the thresholds and the count of false alarms use different ones.

Scenes repeat within a source, and a camera model leaves the same comb in all its pictures. So photographs that share
either are kept together.
"""

import argparse
import csv
import zlib
from collections import Counter, defaultdict
from enum import StrEnum
from pathlib import Path

from PIL import Image
from scipy.cluster.hierarchy import DisjointSet

from cefor.evaluation.simulation.photographs import camera_model, photographs_in
from cefor.examination.history import COARSEST_STEP


class Part(StrEnum):
    WEIGHTS = "weights"
    THRESHOLDS = "thresholds"
    CHECK = "check"


# The largest group is dealt first. Photographs that are linked through common phones form one very large group.
DEALING_ORDER = (Part.WEIGHTS, Part.THRESHOLDS, Part.CHECK)
MOST_OF_A_MODEL = 30  # photographs in a part that sets or counts a rate, so that no one camera decides it


def read_sources(table: Path | None) -> dict[str, str]:
    """The source of each file name, from the first two columns of a tab-separated table."""
    if table is None:
        return {}
    with table.open(encoding="utf-8", newline="") as file:
        return {Path(row[0]).name: row[1] for row in csv.reader(file, delimiter="\t") if len(row) > 1}


def _groups(photographs: list[Path], sources: dict[str, str]) -> list[list[Path]]:
    """The photographs that are linked by a source or a camera model, the largest group first."""
    links = DisjointSet()
    for path in photographs:
        for link in ("model", camera_model(path)), ("source", sources.get(path.name, path.name)):
            links.add(path)
            links.add(link)
            links.merge(path, link)
    groups = defaultdict(list)
    for path in photographs:
        groups[links[path]].append(path)
    return sorted(groups.values(), key=lambda group: (-len(group), group[0].name))


def _is_within_the_model(path: Path) -> bool:
    """No camera writes a JPEG so coarse that cefor refuses it. Such a file says nothing of cameras' own combs."""
    with Image.open(path) as image:
        steps = getattr(image, "quantization", {}).get(0, [0])
    return bool(sum(steps) / len(steps) <= COARSEST_STEP)


def _capped(photographs: list[Path]) -> list[Path]:
    """A random choice, always the same, with at most `MOST_OF_A_MODEL` of each camera model."""
    taken: Counter[str] = Counter()
    kept = []
    for path in sorted(photographs, key=lambda path: zlib.crc32(path.name.encode())):
        model = camera_model(path)
        taken[model] += 1
        if taken[model] <= MOST_OF_A_MODEL:
            kept.append(path)
    return list(filter(_is_within_the_model, kept))


def split(photographs: list[Path], sources: dict[str, str]) -> dict[Part, list[Path]]:
    """The photographs of each part. One without a known source counts as its own."""
    parts: dict[Part, list[Path]] = {part: [] for part in Part}
    for rank, group in enumerate(_groups(photographs, sources)):
        parts[DEALING_ORDER[rank % len(DEALING_ORDER)]] += group
    return {part: own if part is Part.WEIGHTS else _capped(own) for part, own in parts.items()}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The options that training, the yardstick and the calibration share. All three must be given the same."""
    parser.add_argument("--photos", type=Path, nargs="+", required=True, help="folders of untouched camera photographs")
    parser.add_argument("--sources", type=Path, help="a tab-separated table of file names and where each came from")
    parser.add_argument("--cache", type=Path, required=True, help="a folder for what a stopped run has done")
    parser.add_argument("--jobs", type=int)


def split_of(options: argparse.Namespace) -> dict[Part, list[Path]]:
    return split(photographs_in(options.photos), read_sources(options.sources))
