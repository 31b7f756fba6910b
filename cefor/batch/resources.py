"""How many images this machine can examine at once: by its processors, and by the memory that each image needs."""

import math
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cefor.images.header_size import pixels_in_header

CGROUP = Path("/sys/fs/cgroup")
USABLE_SHARE = 0.8  # of the memory at hand
WORKER_BYTES = 250 << 20  # of a worker, whatever the picture
BYTES_PER_PIXEL = {"analyze": 40, "localize": 40, "compare": 25}  # at the peak; the estimators take the default
DEFAULT_BYTES_PER_PIXEL = 12


def _control_groups() -> list[Path]:
    """The folders whose limits bind this process, under either version of Linux's control groups."""
    folders = [CGROUP, CGROUP / "cpu", CGROUP / "memory"]
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, kind, own = line.split(":", 2)
            inner = Path(own.lstrip("/"))
            folders += [CGROUP / kind / part for part in (inner, *inner.parents)]
    return folders


def _numbers(folder: Path, *names: str) -> list[int]:
    """Empty where a file is missing or says that there is no limit."""
    try:
        numbers = [int(word) for name in names for word in (folder / name).read_text().split()]
    except (OSError, ValueError):
        return []
    return numbers if min(numbers, default=0) > 0 else []


def usable_cores() -> int:
    """Within a container's quota."""
    counts = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for folder in _control_groups():
        if len(quota := _numbers(folder, "cpu.max") or _numbers(folder, "cpu.cfs_quota_us", "cpu.cfs_period_us")) == 2:
            counts.append(math.ceil(quota[0] / quota[1]))
    return min(counts)


def usable_memory() -> int:
    """Bytes, within a container's limit."""
    import psutil

    limits = [
        _numbers(folder, name) for folder in _control_groups() for name in ("memory.max", "memory.limit_in_bytes")
    ]
    return int(USABLE_SHARE * min([psutil.virtual_memory().available, *(limit[0] for limit in limits if limit)]))


def default_workers(images: int | None = None) -> int:
    cores = usable_cores()
    return cores if 1 in (cores, images) else max(min(cores, usable_memory() // (2 * WORKER_BYTES)), 1)


class Admission:
    """Lets images start, in turn, while they fit in memory together. One that does not fit runs alone."""

    def __init__(self, workers: int, memory: int | None = None) -> None:
        self._free = self._all = max((memory or usable_memory()) - workers * WORKER_BYTES, 1)
        self._turn, self._change = threading.Lock(), threading.Condition()

    @contextmanager
    def of(self, command: str, path: str, pixels: int | None = None) -> Iterator[None]:
        """The file's header is read unless its `pixels` are known."""
        pixels = pixels_in_header(path) if pixels is None else pixels
        needed = min(pixels * BYTES_PER_PIXEL.get(command, DEFAULT_BYTES_PER_PIXEL), self._all)
        with self._turn, self._change:
            self._change.wait_for(lambda: self._free >= needed)
            self._free -= needed
        try:
            yield
        finally:
            with self._change:
                self._free += needed
                self._change.notify_all()
