"""Set up the command line's own process: the encoding of file names, and what Ctrl-C does."""

import locale
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

SIGNALS = (signal.SIGINT, signal.SIGTERM)


def restart_in_utf8_mode() -> None:
    """Read file names as UTF-8 in every locale, so that a case that was made in one verifies in another.

    Python settles that encoding when it starts, so another one takes a restart. The terminal keeps its own encoding.
    PYTHONUTF8=0 keeps the locale's for file names too, for files that were named in it.
    """
    encoding = sys.getfilesystemencoding()
    is_kept_on_purpose = os.environ.get("PYTHONUTF8") == "0" and encoding != "ascii"
    if os.name != "posix" or encoding == "utf-8" or is_kept_on_purpose:
        return
    environment = {"PYTHONIOENCODING": sys.stdout.encoding, **os.environ, "PYTHONUTF8": "1"}
    os.execve(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]], environment)


def as_typed(argument: str) -> str:
    """Decode an argument that is text and no file name. Bytes that are not UTF-8 are in the locale's encoding."""
    try:
        argument.encode()
    except UnicodeEncodeError:
        return os.fsencode(argument).decode(locale.getencoding(), "surrogateescape")
    return argument


def _interrupt(*_: object) -> NoReturn:
    for number in SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt


def interrupt_only_once() -> None:
    """Let the first Ctrl-C or SIGTERM end the run, and ignore later ones, so that its folder is closed."""
    for number in SIGNALS:
        signal.signal(number, _interrupt)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Ignore Ctrl-C and SIGTERM during a block that takes only moments."""
    handlers = {}
    if threading.current_thread() is threading.main_thread():  # no other thread may set handlers
        for number in SIGNALS:
            handlers[number] = signal.signal(number, signal.SIG_IGN)
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
