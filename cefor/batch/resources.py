"""Decide how many images this machine can examine at once, by its processors and by the memory that each needs."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cefor.images.header_size import pixels_in_header

CGROUP = Path("/sys/fs/cgroup")
USABLE_SHARE = 0.8  # of the free memory
WORKER_BYTES = 250 << 20  # that a worker needs, whatever the picture
BYTES_PER_PIXEL = {"analyze": 40, "localize": 40, "compare": 25}  # at the peak
ESTIMATOR_BYTES_PER_PIXEL = 12  # for the other commands


def usable_cores() -> int:
    """Count the processors that this process may use, within a container's quota."""
    from loky import cpu_count

    return int(cpu_count())


def _control_groups() -> list[Path]:
    """List the folders whose memory limits bind this process, under either version of Linux's control groups."""
    folders = [CGROUP, CGROUP / "memory"]
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controller, group = line.split(":", 2)
            innermost = Path(group.lstrip("/"))
            folders += [CGROUP / controller / path for path in (innermost, *innermost.parents)]
    return folders


def usable_memory() -> int:
    """Return the bytes that a run may use, within a container's limit."""
    import psutil

    limits = [psutil.virtual_memory().available]
    for folder in _control_groups():
        for name in "memory.max", "memory.limit_in_bytes":
            with suppress(OSError, ValueError):  # the file is missing, or says "max"
                limits.append(int((folder / name).read_text()))
    return int(USABLE_SHARE * min(limits))


def default_workers(images: int | None = None) -> int:
    """Choose one worker per core, but no more than leave half of the memory for the pictures."""
    if images == 1:
        return 1
    fitting = usable_memory() // (2 * WORKER_BYTES)
    return max(min(usable_cores(), fitting), 1)


class CoreShares:
    """Divides a run's cores among its unfinished images. Only the last few, or a single one, get more than one."""

    def __init__(self, cores: int, images: int) -> None:
        self._cores = cores
        self._unfinished = images
        self._lock = threading.Lock()

    def threads(self) -> int:
        """Return the number of cores that an image may use now."""
        return max(self._cores // max(self._unfinished, 1), 1)

    def count_finished(self) -> None:
        with self._lock:
            self._unfinished -= 1


class MemoryBudget:
    """Lets images start, in turn, while they fit in memory together. One that does not fit at all runs alone."""

    def __init__(self, workers: int, memory: int | None = None) -> None:
        memory = memory or usable_memory()
        self._total = max(memory - workers * WORKER_BYTES, 1)
        self._free = self._total
        self._queue = threading.Lock()  # keeps small images from overtaking a large one that waits
        self._freed = threading.Condition()

    @contextmanager
    def reserve(self, command: str, path: str, pixels: int | None = None) -> Iterator[None]:
        """Wait until an image fits, and hold its memory during the block. Unknown `pixels` are read from its header."""
        if pixels is None:
            pixels = pixels_in_header(path)
        bytes_per_pixel = BYTES_PER_PIXEL.get(command, ESTIMATOR_BYTES_PER_PIXEL)
        needed = min(pixels * bytes_per_pixel, self._total)
        with self._queue, self._freed:
            self._freed.wait_for(lambda: self._free >= needed)
            self._free -= needed
        try:
            yield
        finally:
            with self._freed:
                self._free += needed
                self._freed.notify_all()
