"""Spread a long job over the cores, and store its results so that a stopped run can go on."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from contextlib import contextmanager
from multiprocessing import get_context
from pathlib import Path
from typing import Any, BinaryIO

from cefor.batch.isolation import ONE_THREAD

WORKER_ENVIRONMENT = {
    **ONE_THREAD,
    "OPENCV_FOR_THREADS_NUM": "1",
    "VIPS_CONCURRENCY": "1",
    # Without these two, glibc hands each array's memory back to the system, and pays to fault it in again.
    "MALLOC_TRIM_THRESHOLD_": str(1 << 29),
    "MALLOC_MMAP_THRESHOLD_": str(1 << 29),
}


def run_all(function: Callable[..., None], calls: Sequence[tuple[Any, ...]], activity: str, jobs: int | None) -> None:
    """Call `function` with each tuple of arguments, in `jobs` worker processes, and print the progress."""
    os.environ.update(WORKER_ENVIRONMENT)
    pool = ProcessPoolExecutor(jobs, get_context("spawn"))
    try:
        futures = [pool.submit(function, *arguments) for arguments in calls]
        for done, future in enumerate(as_completed(futures), start=1):
            future.result()
            if done % 20 == 0 or done == len(calls):
                print(f"{activity}: {done} of {len(calls)}", file=sys.stderr, flush=True)
    finally:
        pool.shutdown(cancel_futures=True)  # An error would otherwise show only after all the other calls.


@contextmanager
def atomic_write(target: Path) -> Iterator[BinaryIO]:
    """Open a file that gets the name `target` only once it is complete.

    A run takes every result that exists as done, so a stopped one must not leave half a file behind.
    """
    partial = target.with_suffix(".part")
    with partial.open("wb") as file:
        yield file
    partial.replace(target)
