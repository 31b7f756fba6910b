"""Run calls in worker processes that may crash or hang without harming the run.

Each calling thread keeps one worker. Workers are fresh interpreters, never forks, which LibRaw's OpenMP needs,
and they use one thread each, so that results do not depend on the machine's cores.
"""

import atexit
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import Any

from cefor.errors import CeforError

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
# glibc otherwise hands each array's memory back to the system, and pays to fault it in again.
KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(32 << 20), "MALLOC_TRIM_THRESHOLD_": str(128 << 20)}
_START = "import sys; sys.path[:] = sys.argv[1:]; from cefor.batch.isolation import serve; serve()"

_own = threading.local()
_workers: set["_Worker"] = set()


class WorkerLost(CeforError):
    """The worker crashed or ran out of time."""


def serve() -> None:
    """The worker's loop: `module:function` and arguments in, progress and a result out."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))  # lets a half-written file be removed
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # libraries print

    def send(kind: str, value: Any) -> None:
        pickle.dump((kind, value), replies)
        replies.flush()

    with suppress(EOFError, BrokenPipeError):
        while True:
            target, arguments = pickle.load(sys.stdin.buffer)
            module, name = target.split(":")
            try:
                send("result", getattr(import_module(module), name)(*arguments, lambda stage: send("progress", stage)))
            except Exception as error:
                send("error", error if isinstance(error, CeforError) else CeforError("internal_error", repr(error)))
    os._exit(0)


class _Worker:
    def __init__(self) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-c", _START, *(os.path.abspath(entry) for entry in sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | ONE_THREAD | KEEP_MEMORY,
            start_new_session=True,  # Ctrl-C is for the parent to handle
        )
        self.expired = False
        _workers.add(self)

    def expire(self) -> None:
        self.expired = True
        self.stop()

    def stop(self) -> None:
        _workers.discard(self)
        self.process.terminate()
        try:
            self.process.wait(0.5)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()

    def call(self, target: str, arguments: tuple[Any, ...], progress: Callable[[str], None] | None) -> Any:
        assert self.process.stdin and self.process.stdout
        self.process.stdin.write(pickle.dumps((target, arguments)))
        self.process.stdin.flush()
        while True:
            kind, value = pickle.load(self.process.stdout)
            if kind == "result":
                return value
            if kind == "error":
                raise value
            if progress:
                progress(value)

    def __del__(self) -> None:
        for pipe in self.process.stdin, self.process.stdout:
            with suppress(OSError):
                pipe.close()  # type: ignore[union-attr]


def call_isolated(
    target: str, arguments: tuple[Any, ...], timeout: float | None = None, progress: Callable[[str], None] | None = None
) -> Any:
    """`module:function`(*arguments, progress) in this thread's worker. Raises `WorkerLost` if that ends."""
    worker = getattr(_own, "worker", None)
    if worker not in _workers or worker.process.poll() is not None:
        worker = _own.worker = _Worker()
    timer = threading.Timer(timeout or 0, worker.expire)
    if timeout:
        timer.start()
    try:
        return worker.call(target, arguments, progress)
    except (EOFError, OSError, pickle.UnpicklingError) as error:
        worker.stop()
        if worker.expired:
            raise WorkerLost("timeout", f"The examination took over {timeout:g} s. Raise --timeout.") from error
        message = f"The worker ended with status {worker.process.returncode}: a decoder crashed, or memory ran out."
        raise WorkerLost("worker_crashed", f"{message} Check the file, or use fewer --jobs.") from error
    finally:
        timer.cancel()


@atexit.register
def stop_workers() -> None:
    """End every worker of this process."""
    for worker in list(_workers):
        worker.stop()
