"""Run jobs side by side, and yield their reports in input order."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import TypeVar

from cefor.batch.isolation import WorkerLost, call_isolated, fork_ahead, stop_workers
from cefor.batch.resources import Admission
from cefor.case.jobs import Job
from cefor.errors import CeforError
from cefor.reports.phrases import Report

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

AHEAD = 8  # jobs in flight per worker: enough to ride out one slow image, few enough to keep memory flat
_stopping = threading.Event()


class ExecutorLost(CeforError):
    """No further job can run, so the run ends."""


@contextmanager
def local_executor(workers: int) -> Iterator[Executor]:
    """Threads that each drive one worker process. Leaving the block ends the work at once."""
    fork_ahead()
    executor = ThreadPoolExecutor(workers)
    _stopping.clear()
    try:
        yield executor
    finally:
        _stopping.set()
        executor.shutdown(wait=False, cancel_futures=True)
        stop_workers()
        executor.shutdown()
        stop_workers()
        _stopping.clear()


def in_order(
    submit: Callable[[Item], Future[Outcome]], items: Iterable[Item], workers: int
) -> Iterator[tuple[Item, Future[Outcome]]]:
    """Each item with its future, while later ones are already under way."""
    pending: deque[tuple[Item, Future[Outcome]]] = deque()
    for item in items:
        pending.append((item, submit(item)))
        if len(pending) >= AHEAD * workers:
            yield pending.popleft()
    while pending:
        yield pending.popleft()


def run_guarded(job: Job, timeout: float | None = None, progress: Callable[[str], None] | None = None) -> Report:
    """A job's report, also if its worker crashes or hangs."""
    if _stopping.is_set():
        return job.failure("interrupted", "The run ended before this image's turn. Go on with --resume.")
    try:
        return dict(call_isolated("cefor.batch.startup:start_job", (job,), timeout, progress))
    except WorkerLost as error:
        if job.out is None or _stopping.is_set():
            return job.failure(error.code, error.message, error.detail)
        failure = job, error.code, error.message, error.detail
        return dict(call_isolated("cefor.batch.examination:record_failure", failure))


def _run_admitted(
    admission: Admission, job: Job, timeout: float | None, progress: Callable[[str], None] | None
) -> Report:
    with admission.of(job.command, job.path, job.member.pixels if job.member else None):
        return run_guarded(job, timeout, progress)


def run_jobs(
    executor: Executor,
    jobs: Iterable[Job],
    workers: int,
    timeout: float | None = None,
    progress: Callable[[str], None] | None = None,
    admission: Admission | None = None,
) -> Iterator[Report]:
    """One report per job, in order. Workers on this machine wait for `admission`."""
    run = partial(_run_admitted, admission) if admission else run_guarded
    for job, future in in_order(lambda job: executor.submit(run, job, timeout, progress), jobs, workers):
        try:
            yield future.result()
        except ExecutorLost:
            raise
        except CeforError as error:
            yield job.failure(error.code, error.message)
        except Exception as error:  # the executor lost the job
            yield job.failure("worker_lost", f"No worker could finish this image ({error!r}). Run again with --resume.")
