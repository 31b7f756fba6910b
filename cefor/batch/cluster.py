"""Use a Dask cluster as an executor."""

import logging
import pickle
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager, suppress
from functools import partial
from importlib import metadata
from typing import Any

from cefor.batch.running import ExecutorLost
from cefor.errors import CeforError
from cefor.version import __version__

CONNECT_TIMEOUT = 10  # seconds to reach the scheduler, and again to see a first worker
NO_WORKER_TIMEOUT = 60  # seconds without any worker, after which the waiting jobs fail
SAME_VERSION = f"Install cefor {__version__} on every worker"


class _DaskExecutor(Executor):
    """An executor whose jobs fail once the scheduler or the last worker is gone, where Dask's would wait for ever."""

    def __init__(self, client: Any) -> None:
        self.closed = threading.Event()
        self._client = client
        self._pending: dict[Future[Any], Any] = {}  # ours → Dask's, which cancels its job if nobody holds it
        self._lost: ExecutorLost | None = None
        threading.Thread(target=self._watch_workers, daemon=True).start()

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        try:
            call = pickle.dumps(partial(fn, *args, **kwargs))
            remote = self._client.submit(_on_this_version(__version__), call, pure=False)
            self._pending[future] = remote
            remote.add_done_callback(partial(self._fetch, future))
        except Exception:  # Dask has many ways to say that it is closed
            self._lost = self._lost or _lost("The scheduler is gone")
        if self._lost:
            self._pending.setdefault(future, None)
            self._fail_pending(self._lost)
        return future

    def _fetch(self, future: Future[Any], remote: Any) -> None:
        """Pass the outcome of Dask's finished future on to ours."""
        from distributed import KilledWorker

        try:
            is_same_version, outcome = remote.result()
            if not is_same_version:
                outcome = CeforError("worker_version", f"A worker has cefor {outcome}. {SAME_VERSION}, then --resume.")
        except (CeforError, KilledWorker) as error:
            outcome = error
        except BaseException:  # cancellation is no `Exception`
            outcome = _lost("The scheduler is gone")
        self._settle(future, outcome)

    def _settle(self, future: Future[Any], outcome: object) -> None:
        """Give a future its result or its error, unless another thread has done so."""
        try:
            del self._pending[future]
        except KeyError:
            return
        if isinstance(outcome, BaseException):
            future.set_exception(outcome)
        else:
            future.set_result(outcome)

    def _fail_pending(self, error: ExecutorLost) -> None:
        for future in list(self._pending):
            self._settle(future, error)

    def _watch_workers(self) -> None:
        """Ask the scheduler for its workers once a second, and fail the waiting jobs if there are none for long."""
        seconds_without = 0
        while not self.closed.wait(1):
            try:
                seconds_without = 0 if self._client.nthreads() else seconds_without + 1
            except Exception:
                seconds_without = NO_WORKER_TIMEOUT
            if seconds_without >= NO_WORKER_TIMEOUT:
                self._lost = _lost("The scheduler or its last worker is gone")
                self._fail_pending(self._lost)


def _lost(cause: str) -> ExecutorLost:
    return ExecutorLost("cluster_lost", f"{cause}. Finished reports are kept; with --out, --resume goes on from here.")


def _on_this_version(wanted: str) -> Callable[[bytes], tuple[bool, Any]]:
    """Make a function that runs a pickled call only on the `wanted` version of cefor.

    Workers may join at any time, so each job checks. The function returns True and the call's result, or False and the
    version that it found. It is nested so that Dask sends its code along, and so runs even where cefor is missing.
    """

    def examine(call: bytes) -> tuple[bool, Any]:
        try:
            from cefor.version import __version__ as found
        except ImportError:
            found = "not installed"
        if found != wanted:
            return False, found
        return True, pickle.loads(call)()

    return examine


def _connect(address: str) -> Any:
    """Return a Dask client for the scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError as error:
        raise CeforError("missing_extra", "--scheduler needs Dask. Install the extra: cefor[cluster].") from error
    logging.disable()  # Dask, Tornado and asyncio each log a traceback for every broken connection
    try:
        return Client(address, timeout=CONNECT_TIMEOUT, set_as_default=False)
    except Exception as error:
        message = f"No Dask scheduler answers at {address}. Check the address, and that `dask scheduler` is running."
        raise CeforError("no_scheduler", message) from error


def _require_workers(client: Any, address: str) -> None:
    """Raise unless the cluster has a worker, and all its workers have this version of cefor."""
    try:
        client.wait_for_workers(1, timeout=CONNECT_TIMEOUT)
        versions = set(client.run(metadata.version, "cefor").values())
    except Exception as error:
        message = f"The scheduler at {address} has no workers, or one lacks cefor. Start `dask worker` beside cefor."
        raise CeforError("no_workers", message) from error
    if versions != {__version__}:
        raise CeforError("worker_version", f"{SAME_VERSION}; found {sorted(versions)}.")


@contextmanager
def cluster_executor(address: str) -> Iterator[tuple[Executor, int]]:
    """Yield an executor on the scheduler at `address`, and the number of jobs that its workers run at once."""
    client = _connect(address)
    executor = _DaskExecutor(client)
    try:
        _require_workers(client, address)
        yield executor, sum(client.nthreads().values())
    finally:
        executor.closed.set()
        with suppress(Exception):
            client.close(timeout=2)
