"""Spread a maintainer's long job over the cores."""

import os
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from multiprocessing import get_context
from typing import Any

from cefor.batch.isolation import ONE_THREAD

# glibc otherwise hands each array's memory back to the system, and pays to fault it in again.
KEEP_MEMORY = {"MALLOC_TRIM_THRESHOLD_": str(1 << 29), "MALLOC_MMAP_THRESHOLD_": str(1 << 29)}


def run_all(function: Callable[..., None], calls: Sequence[tuple[Any, ...]], activity: str, jobs: int | None) -> None:
    """Make each call in a worker process, and say how far they are."""
    os.environ.update(ONE_THREAD | KEEP_MEMORY | {"OPENCV_FOR_THREADS_NUM": "1", "VIPS_CONCURRENCY": "1"})
    with ProcessPoolExecutor(jobs, get_context("spawn")) as pool:
        for done, future in enumerate(as_completed([pool.submit(function, *call) for call in calls]), 1):
            future.result()
            if done % 20 == 0 or done == len(calls):
                print(f"{activity}: {done} of {len(calls)}", file=sys.stderr, flush=True)
