"""Run calls in worker processes, which may crash or hang without harming the run.

Each calling thread keeps an executor with a single worker, so that a crash costs only its own call. A worker's numpy
uses one thread, so that results do not depend on the machine's cores; `cefor.threads` shares out the spare ones.
Workers are fresh interpreters that loky starts, since a fork is unsafe once there are threads, such as LibRaw's. The
one exception is `fork_ahead`.
"""

import atexit
import math
import os
import signal
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, wait
from contextlib import contextmanager, suppress
from typing import Any

from cefor.batch import worker
from cefor.errors import CeforError

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
POLL_INTERVAL = 0.1  # seconds between looks at a worker's progress
KEPT_OUTPUT = 4000  # bytes from the end of a lost worker's output, which its report keeps

_this_thread = threading.local()  # holds the calling thread's `worker`
_running: set["_Worker"] = set()
_unclaimed: list["_Worker"] = []  # the forked worker, until a thread takes it
_lock = threading.Lock()  # guards those two, and lets one process start at a time


class WorkerLost(CeforError):
    """The worker crashed or ran out of time."""

    detail = ""  # what it printed during the call


@contextmanager
def _ctrl_c_blocked() -> Iterator[None]:
    """Hold Ctrl-C back. A process that starts in this block inherits that, until it has learnt to ignore the signal."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


class _Worker:
    """One worker process, with a pipe for its progress and a log file for whatever it prints."""

    def __init__(self, forked: bool = False) -> None:
        import multiprocessing

        multiprocessing.current_process().daemon = False  # Dask's workers are daemons, which may have no children
        self._is_forked = forked
        self._is_busy = True
        descriptor, self._log = tempfile.mkstemp(prefix="cefor-", suffix=".log")
        os.close(descriptor)
        self._pipe, self._workers_end = multiprocessing.Pipe()
        with _lock:
            self._executor = self._forking_executor() if forked else self._spawning_executor()
            with _ctrl_c_blocked():
                self._executor.submit(os.getpid)  # the first call starts the process
            _running.add(self)

    def _spawning_executor(self) -> Any:
        from loky import ProcessPoolExecutor

        # Replacing a worker that a large image has grown is routine, and nothing that a user can act on.
        warnings.filterwarnings("ignore", "A worker (was restarted|stopped) while", UserWarning, "loky")
        arguments = self._workers_end, self._log
        return ProcessPoolExecutor(1, initializer=worker.begin, initargs=arguments, env=ONE_THREAD)

    def _forking_executor(self) -> Any:
        from concurrent.futures import ProcessPoolExecutor
        from multiprocessing import get_context

        arguments = self._workers_end, self._log, self._pipe, ONE_THREAD
        return ProcessPoolExecutor(1, get_context("fork"), initializer=worker.begin_forked, initargs=arguments)

    def _processes(self) -> list[Any]:
        """Ask the executor for its process, which changes whenever loky replaces one whose memory has grown."""
        return list((self._executor._processes or {}).values())

    @property
    def has_died(self) -> bool:
        return any(process.exitcode not in (None, 0) for process in self._processes())

    def stop(self) -> None:
        """End the process at once, and remove its log. A second call does nothing."""
        with _lock:
            if self not in _running:
                return
            _running.discard(self)
        # loky pauses when a worker ends by another hand than its own, so an idle one is left to it.
        if self._is_forked or self._is_busy:
            for process in self._processes():
                process.terminate()  # lets it remove a half-written file
                process.join(0.5)
                if self._is_forked:
                    process.kill()
        if self._is_forked:
            self._executor.shutdown(cancel_futures=True)
        else:
            self._executor.shutdown(kill_workers=True)
        with suppress(OSError):
            os.unlink(self._log)

    def _give_up(self, code: str, message: str, log_start: int) -> WorkerLost:
        """Stop the worker, and return an error that holds what it has printed since the offset `log_start`."""
        error = WorkerLost(code, message)
        with suppress(OSError), open(self._log, "rb") as log:
            log.seek(log_start)
            error.detail = log.read()[-KEPT_OUTPUT:].decode(errors="replace").strip()
        self.stop()
        return error

    def call(
        self,
        target: str,
        arguments: tuple[Any, ...],
        timeout: float,
        progress: Callable[[str], None] | None,
        threads: Callable[[], int],
    ) -> Any:
        """Make one call. While it runs, pass on the stages that the worker reports, and any change in its `threads`."""
        deadline = time.monotonic() + timeout
        log_start = 0
        self._is_busy = True
        try:
            log_start = os.path.getsize(self._log)
            allowed = threads()
            future = self._executor.submit(worker.call, target, arguments, allowed)
            while not future.done():
                seconds_left = deadline - time.monotonic()
                if seconds_left <= 0:
                    message = f"The examination took over {timeout:g} s. Raise --timeout."
                    raise self._give_up("timeout", message, log_start)
                wait([future], min(seconds_left, POLL_INTERVAL))
                now_allowed = threads()
                if now_allowed != allowed and not future.done():
                    self._pipe.send(now_allowed)
                    allowed = now_allowed
                while self._pipe.poll():
                    stage = self._pipe.recv()
                    if progress:
                        progress(stage)
            result = future.result()
        except (BrokenExecutor, CancelledError, RuntimeError, EOFError, OSError) as error:
            message = "The worker ended: a decoder crashed, or memory ran out. Check the file, or use fewer --jobs."
            raise self._give_up("worker_crashed", message, log_start) from error
        self._is_busy = False
        return result


def fork_ahead() -> None:
    """Fork the first worker, if this process is still simple enough for that to be safe.

    A fresh interpreter must start and import cefor again, which is a third of the whole time for one small file.
    """
    if sys.platform == "linux" and threading.active_count() == 1 and "numpy" not in sys.modules:
        _unclaimed.append(_Worker(forked=True))


def _this_threads_worker() -> _Worker:
    """Return the calling thread's worker. If it has none that is alive, take the forked one or start another."""
    current: _Worker | None = getattr(_this_thread, "worker", None)
    if current is None:
        with _lock:
            current = _unclaimed.pop() if _unclaimed else None
    if current is not None and current.has_died:
        current.stop()
    if current is None or current not in _running:
        current = _Worker()
    _this_thread.worker = current
    return current


def one_thread() -> int:
    """Stand in for a run that has no cores to share out."""
    return 1


def call_isolated(
    target: str,
    arguments: tuple[Any, ...],
    timeout: float | None = None,
    progress: Callable[[str], None] | None = None,
    threads: Callable[[], int] = one_thread,
) -> Any:
    """Call `function(*arguments, progress)` in this thread's worker, where `target` is "module:function".

    The function goes by name so that this process need not import it. Raises `WorkerLost` if the worker crashes, or
    takes more than `timeout` seconds. `threads` tells how many cores the call may use at present.
    """
    return _this_threads_worker().call(target, arguments, timeout or math.inf, progress, threads)


@atexit.register
def stop_workers() -> None:
    """End every worker of this process."""
    for running in list(_running):
        running.stop()
