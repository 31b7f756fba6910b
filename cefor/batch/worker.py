"""The inside of a worker process."""

import os
import signal
import sys
import threading
from contextlib import suppress
from importlib import import_module
from typing import Any

from cefor.errors import CeforError
from cefor.reports.files import discard_unfinished

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3  # glibc's names

_line: Any = None  # the connection to the parent


def _end(*_: object) -> None:
    discard_unfinished()
    os._exit(1)


def _end_with_parent(log: str) -> None:
    """The parent never writes, so reading returns only once it is gone."""
    with suppress(EOFError, OSError):
        _line.recv()
    with suppress(OSError):
        os.unlink(log)
    _end()


def keep_memory() -> None:
    """glibc otherwise hands each array's memory back to the system, and pays to fault it in again."""
    if sys.platform == "linux":
        import ctypes

        with suppress(AttributeError, OSError):
            for setting, size in (M_MMAP_THRESHOLD, 32 << 20), (M_TRIM_THRESHOLD, 128 << 20):
                ctypes.CDLL(None).mallopt(setting, size)


def begin(line: Any, log: str) -> None:
    """Send all output to the file `log`, and leave Ctrl-C, which reaches the whole process group, to the parent."""
    global _line
    _line = line
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, _end)
    descriptor = os.open(log, os.O_WRONLY | os.O_APPEND | os.O_CREAT)
    for stream in sys.stdout, sys.stderr:
        os.dup2(descriptor, stream.fileno())
    threading.Thread(target=_end_with_parent, args=(log,), daemon=True).start()
    keep_memory()


def begin_forked(line: Any, log: str, parents_end: Any, environment: dict[str, str]) -> None:
    parents_end.close()
    os.environ.update(environment)
    begin(line, log)


def call(target: str, arguments: tuple[Any, ...]) -> Any:
    """`module:function`(*arguments, progress)."""
    module, name = target.split(":")
    try:
        return getattr(import_module(module), name)(*arguments, _line.send)
    except CeforError:
        raise
    except Exception as error:
        raise CeforError("internal_error", repr(error)) from None
