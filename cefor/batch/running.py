"""Run jobs side by side, and yield their reports in input order."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from cefor.batch.isolation import WorkerLost, call_isolated, fork_ahead, one_thread, stop_workers
from cefor.batch.resources import CoreShares, MemoryBudget
from cefor.case.jobs import Job
from cefor.errors import CeforError
from cefor.reports.phrases import Report

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

QUEUED_PER_WORKER = 8  # jobs: enough to ride out one slow image, and few enough to keep memory flat

_stopping = threading.Event()  # set while a run ends, so that no thread starts another worker


class ExecutorLost(CeforError):
    """No further job can run, so the run ends."""


@contextmanager
def local_executor(workers: int) -> Iterator[Executor]:
    """Yield a pool of threads that each drive one worker process. Leaving the block ends the work at once."""
    fork_ahead()
    executor = ThreadPoolExecutor(workers)
    _stopping.clear()
    try:
        yield executor
    finally:
        _stopping.set()
        executor.shutdown(wait=False, cancel_futures=True)
        stop_workers()  # which releases the threads that wait for them
        executor.shutdown()
        stop_workers()  # a thread may have been starting one meanwhile
        _stopping.clear()


def in_order(
    submit: Callable[[Item], Future[Outcome]], items: Iterable[Item], workers: int
) -> Iterator[tuple[Item, Future[Outcome]]]:
    """Submit the items, and yield each with its future while some later ones are already under way."""
    pending: deque[tuple[Item, Future[Outcome]]] = deque()
    for item in items:
        pending.append((item, submit(item)))
        if len(pending) >= QUEUED_PER_WORKER * workers:
            yield pending.popleft()
    while pending:
        yield pending.popleft()


def run_in_worker(
    job: Job,
    timeout: float | None = None,
    progress: Callable[[str], None] | None = None,
    threads: Callable[[], int] = one_thread,
) -> Report:
    """Carry out a job in this thread's worker. If that crashes or hangs, a new worker stores the error report."""
    if _stopping.is_set():
        return job.failure("interrupted", "The run ended before this image's turn. Go on with --resume.")
    try:
        return dict(call_isolated("cefor.batch.startup:start_job", (job,), timeout, progress, threads))
    except WorkerLost as error:
        if job.out is None or _stopping.is_set():
            return job.failure(error.code, error.message, error.detail)
        arguments = job, error.code, error.message, error.detail
        return dict(call_isolated("cefor.batch.examination:record_failure", arguments))


def _run_when_it_fits(
    job: Job,
    timeout: float | None,
    progress: Callable[[str], None] | None,
    budget: MemoryBudget | None,
    threads: Callable[[], int],
) -> Report:
    if budget is None:
        return run_in_worker(job, timeout, progress, threads)
    known_pixels = job.member.pixels if job.member else None
    with budget.reserve(job.command, job.path, known_pixels):
        return run_in_worker(job, timeout, progress, threads)


def run_jobs(
    executor: Executor,
    jobs: Iterable[Job],
    workers: int,
    timeout: float | None = None,
    progress: Callable[[str], None] | None = None,
    budget: MemoryBudget | None = None,
    shares: CoreShares | None = None,
) -> Iterator[Report]:
    """Yield one report per job, in order.

    With a `budget`, each job waits until its image fits in memory. With `shares`, it may use the cores that are idle.
    """

    def submit(job: Job) -> Future[Report]:
        threads = shares.threads if shares else one_thread
        future = executor.submit(_run_when_it_fits, job, timeout, progress, budget, threads)
        if shares:
            future.add_done_callback(lambda _: shares.count_finished())
        return future

    for job, future in in_order(submit, jobs, workers):
        try:
            report = future.result()
        except ExecutorLost:
            raise
        except CeforError as error:
            report = job.failure(error.code, error.message)
        except Exception as error:  # the executor lost the job
            message = f"No worker could finish this image ({error!r}). Run again with --resume."
            report = job.failure("worker_lost", message)
        yield report
