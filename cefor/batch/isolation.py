"""Run calls in worker processes that may crash or hang without harming the run.

Each calling thread keeps a loky executor with one worker, so that a crash costs only its own call. Workers use one
thread each, so that results do not depend on the machine's cores. They are fresh interpreters, since a fork is unsafe
once there are threads, such as LibRaw's. The exception is `fork_ahead`.
"""

import atexit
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
GLANCE = 0.1  # seconds between looks at a worker's progress
LAST_WORDS = 4000  # bytes of a lost worker's output that its report keeps

_own = threading.local()
_workers: set["_Worker"] = set()
_unclaimed: list["_Worker"] = []
_starting = threading.Lock()


class WorkerLost(CeforError):
    """The worker crashed or ran out of time."""

    detail = ""  # what it printed during the call


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """A process that starts within this block cannot be interrupted before it has learnt to ignore Ctrl-C."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


class _Worker:
    def __init__(self, forked: bool = False) -> None:
        import multiprocessing

        multiprocessing.current_process().daemon = False  # as Dask's workers are, and those may have no children
        self.forked, self.is_busy = forked, True
        descriptor, self.log = tempfile.mkstemp(prefix="cefor-", suffix=".log")
        os.close(descriptor)
        self.line, self.far_end = multiprocessing.Pipe()
        with _starting:
            self.executor = self._forking() if forked else self._spawning()
            with _deaf_to_ctrl_c():
                self.executor.submit(os.getpid)  # the first call starts the process
            _workers.add(self)

    def _spawning(self) -> Any:
        from loky import ProcessPoolExecutor

        # Replacing a worker that a large image has grown is routine, and nothing that a user can act on.
        warnings.filterwarnings("ignore", "A worker (was restarted|stopped) while", UserWarning, "loky")
        arguments = self.far_end, self.log
        return ProcessPoolExecutor(1, initializer=worker.begin, initargs=arguments, env=ONE_THREAD)

    def _forking(self) -> Any:
        from concurrent.futures import ProcessPoolExecutor
        from multiprocessing import get_context

        arguments = self.far_end, self.log, self.line, ONE_THREAD
        return ProcessPoolExecutor(1, get_context("fork"), initializer=worker.begin_forked, initargs=arguments)

    @property
    def processes(self) -> list[Any]:
        """loky replaces a worker whose memory has grown much, and an executor cannot end a busy one gently."""
        return list((self.executor._processes or {}).values())

    def stop(self) -> None:
        with _starting:
            if self not in _workers:
                return
            _workers.discard(self)
        # loky pauses when a worker ends by another hand than its own, so an idle one is left to it.
        for process in self.processes if self.forked or self.is_busy else ():
            process.terminate()  # lets it remove a half-written file
            process.join(0.5)
            if self.forked:
                process.kill()
        self.executor.shutdown(**{"cancel_futures" if self.forked else "kill_workers": True})
        with suppress(OSError):
            os.unlink(self.log)

    def _lost(self, code: str, message: str, printed_before: int) -> WorkerLost:
        error = WorkerLost(code, message)
        with suppress(OSError), open(self.log, "rb") as log:
            log.seek(printed_before)
            error.detail = log.read()[-LAST_WORDS:].decode(errors="replace").strip()
        self.stop()
        return error

    def call(self, target: str, arguments: tuple[Any, ...], timeout: float, progress: Callable[[str], None]) -> Any:
        deadline, printed = time.monotonic() + timeout, 0
        self.is_busy = True
        try:
            printed = os.path.getsize(self.log)
            future = self.executor.submit(worker.call, target, arguments)
            while not future.done():
                if (left := deadline - time.monotonic()) <= 0:
                    raise self._lost("timeout", f"The examination took over {timeout:g} s. Raise --timeout.", printed)
                wait([future], min(left, GLANCE))
                while self.line.poll():
                    progress(self.line.recv())
            result = future.result()
            self.is_busy = False
            return result
        except (BrokenExecutor, CancelledError, RuntimeError, EOFError, OSError) as error:
            message = "The worker ended: a decoder crashed, or memory ran out. Check the file, or use fewer --jobs."
            raise self._lost("worker_crashed", message, printed) from error


def fork_ahead() -> None:
    """Fork the first worker where that is still safe. A fresh interpreter takes a quarter of a second longer."""
    if sys.platform == "linux" and threading.active_count() == 1 and "numpy" not in sys.modules:
        _unclaimed.append(_Worker(forked=True))


def call_isolated(
    target: str, arguments: tuple[Any, ...], timeout: float | None = None, progress: Callable[[str], None] | None = None
) -> Any:
    """`module:function`(*arguments, progress) in this thread's worker. Raises `WorkerLost` if that ends."""
    if getattr(_own, "worker", None) is None:
        with _starting:
            _own.worker = _unclaimed.pop() if _unclaimed else None
    own = _own.worker
    if own in _workers and not all(process.exitcode in (None, 0) for process in own.processes):
        own.stop()
    if own not in _workers:
        own = _own.worker = _Worker()
    return own.call(target, arguments, timeout or float("inf"), progress or (lambda stage: None))


@atexit.register
def stop_workers() -> None:
    """End every worker of this process."""
    for running in list(_workers):
        running.stop()
