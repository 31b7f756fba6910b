"""The code that runs inside a worker process. `isolation` is the parent's side."""

import os
import signal
import sys
import threading
from contextlib import suppress
from importlib import import_module
from typing import Any

from cefor.errors import CeforError
from cefor.reports.files import discard_unfinished
from cefor.threads import allow_threads

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3  # the numbers of two of glibc's settings for `mallopt`

_pipe: Any = None  # the connection to the parent


def _exit(*_: object) -> None:
    discard_unfinished()
    os._exit(1)


def _follow_parent(log: str) -> None:
    """Take each new allowance of threads that the parent sends, and end this process once the parent is gone."""
    with suppress(EOFError, OSError):
        while True:
            allow_threads(_pipe.recv())
    with suppress(OSError):
        os.unlink(log)
    _exit()


def keep_memory() -> None:
    """Make glibc keep freed memory. It otherwise hands each array's pages back, and pays to fault them in again."""
    if sys.platform != "linux":
        return
    import ctypes

    with suppress(AttributeError, OSError):  # another C library
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(M_MMAP_THRESHOLD, 32 << 20)
        mallopt(M_TRIM_THRESHOLD, 128 << 20)


def begin(pipe: Any, log: str) -> None:
    """Set up a new worker.

    All its output goes to the file `log`. It ignores Ctrl-C, which reaches the whole process group, and leaves it to
    the parent to end the run.
    """
    global _pipe
    _pipe = pipe
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, _exit)
    descriptor = os.open(log, os.O_WRONLY | os.O_APPEND | os.O_CREAT)
    for stream in sys.stdout, sys.stderr:
        os.dup2(descriptor, stream.fileno())
    threading.Thread(target=_follow_parent, args=(log,), daemon=True).start()
    keep_memory()


def begin_forked(pipe: Any, log: str, parents_end: Any, environment: dict[str, str]) -> None:
    """Set up a forked worker. It has inherited the parent's end of the pipe, which would keep that open for ever."""
    parents_end.close()
    os.environ.update(environment)
    begin(pipe, log)


def call(target: str, arguments: tuple[Any, ...], threads: int) -> Any:
    """Call `function(*arguments, progress)`, where `target` is "module:function", with so many threads allowed.

    Only a `CeforError` is raised, since the parent takes several other kinds of error to mean that the worker died.
    """
    allow_threads(threads)
    os.environ.setdefault("OPENCV_FOR_THREADS_NUM", str(threads))  # OpenCV would take every core. It reads this once.
    module, name = target.split(":")
    try:
        function = getattr(import_module(module), name)
        return function(*arguments, _pipe.send)
    except CeforError:
        raise
    except Exception as error:
        raise CeforError("internal_error", repr(error)) from None
