"""A Dask cluster as an executor."""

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

PATIENCE = 10  # seconds to reach the scheduler, and again to see a first worker
STARVED = 60  # seconds without any worker, after which the waiting jobs fail
SAME_VERSION = f"Install cefor {__version__} on every worker"


class _DaskExecutor(Executor):
    """Fails its jobs, instead of waiting for ever, once the scheduler or the last worker is gone."""

    def __init__(self, client: Any) -> None:
        self.client, self.pending, self.closed = client, dict[Future[Any], Any](), threading.Event()
        self.lost: ExecutorLost | None = None
        threading.Thread(target=self._watch, daemon=True).start()

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        try:
            call = pickle.dumps(partial(fn, *args, **kwargs))
            self.pending[future] = remote = self.client.submit(_on_this_version(__version__), call, pure=False)
            remote.add_done_callback(lambda done: self._settle(future, done.result))
        except Exception:  # Dask has many ways to say that it is closed
            self.lost = self.lost or _lost("The scheduler is gone")
        if self.lost:
            self.pending.setdefault(future, None)
            self._fail_pending(self.lost)
        return future

    def _settle(self, future: Future[Any], fetch: Callable[[], Any]) -> None:
        from distributed import KilledWorker

        try:
            is_same_version, outcome = fetch()
            if not is_same_version:
                outcome = CeforError("worker_version", f"A worker has cefor {outcome}. {SAME_VERSION}, then --resume.")
        except (CeforError, KilledWorker) as error:
            outcome = error
        except BaseException:  # cancellation is no `Exception`
            outcome = _lost("The scheduler is gone")
        if self.pending.pop(future, False) is not False:
            (future.set_exception if isinstance(outcome, BaseException) else future.set_result)(outcome)

    def _fail_pending(self, error: ExecutorLost) -> None:
        for future in list(self.pending):
            if self.pending.pop(future, False) is not False:
                future.set_exception(error)

    def _watch(self) -> None:
        idle = 0
        while not self.closed.wait(1):
            try:
                idle = 0 if self.client.nthreads() else idle + 1
            except Exception:
                idle = STARVED
            if idle >= STARVED:
                self.lost = _lost("The scheduler or its last worker is gone")
                self._fail_pending(self.lost)


def _lost(cause: str) -> ExecutorLost:
    return ExecutorLost("cluster_lost", f"{cause}. Finished reports are kept; with --out, --resume goes on from here.")


def _on_this_version(wanted: str) -> Callable[[bytes], tuple[bool, Any]]:
    """A function that makes a pickled call only on this version of cefor, since workers may join at any time.

    It is nested so that Dask sends its code along, and it runs on a worker with any version or none.
    """

    def examine(call: bytes) -> tuple[bool, Any]:
        try:
            from cefor.version import __version__ as found
        except ImportError:
            found = "not installed"
        return (True, pickle.loads(call)()) if found == wanted else (False, found)

    return examine


@contextmanager
def cluster_executor(address: str) -> Iterator[tuple[Executor, int]]:
    """An executor on the scheduler at `address`, and the number of jobs that its workers run at once."""
    try:
        from distributed import Client
    except ImportError as error:
        raise CeforError("missing_extra", "--scheduler needs Dask. Install the extra: cefor[cluster].") from error
    logging.disable()  # Dask, Tornado and asyncio each log a traceback for every broken connection
    try:
        client = Client(address, timeout=PATIENCE, set_as_default=False)
    except Exception as error:
        message = f"No Dask scheduler answers at {address}. Check the address, and that `dask scheduler` is running."
        raise CeforError("no_scheduler", message) from error
    executor = _DaskExecutor(client)
    try:
        try:
            client.wait_for_workers(1, timeout=PATIENCE)
            versions = set(client.run(metadata.version, "cefor").values())
        except Exception as error:
            message = (
                f"The scheduler at {address} has no workers, or one lacks cefor. Start `dask worker` beside cefor."
            )
            raise CeforError("no_workers", message) from error
        if versions != {__version__}:
            raise CeforError("worker_version", f"{SAME_VERSION}; found {sorted(versions)}.")
        yield executor, sum(client.nthreads().values())
    finally:
        executor.closed.set()
        with suppress(Exception):
            client.close(timeout=2)
