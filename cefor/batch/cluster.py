"""A Dask cluster as an executor."""

import logging
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager, suppress
from importlib import metadata
from typing import Any

from cefor.errors import CeforError
from cefor.version import __version__

PATIENCE = 10  # seconds to reach the scheduler, and again to see a first worker
STARVED = 60  # seconds without any worker, after which the waiting jobs fail


class _DaskExecutor(Executor):
    """Fails its jobs, instead of waiting for ever, once the scheduler or the last worker is gone."""

    def __init__(self, client: Any) -> None:
        self.client, self.pending, self.closed = client, dict[Future[Any], Any](), threading.Event()
        self.lost: CeforError | None = None
        threading.Thread(target=self._watch, daemon=True).start()

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        if self.lost or self.client.status != "running":
            future.set_exception(self.lost or _lost("The scheduler is gone"))
            return future
        self.pending[future] = remote = self.client.submit(fn, *args, pure=False, **kwargs)
        remote.add_done_callback(lambda done: self._settle(future, done.result))
        return future

    def _settle(self, future: Future[Any], fetch: Callable[[], Any]) -> None:
        deliver: Callable[[Any], None]
        try:
            outcome, deliver = fetch(), future.set_result
        except BaseException as error:  # cancellation is no `Exception`
            outcome, deliver = error if isinstance(error, CeforError) else _lost(repr(error)), future.set_exception
        if self.pending.pop(future, None) is not None:
            deliver(outcome)

    def _watch(self) -> None:
        idle = 0
        while not self.closed.wait(1):
            try:
                idle = 0 if self.client.nthreads() else idle + 1
            except Exception:
                idle = STARVED
            if idle >= STARVED:
                self.lost = _lost("The scheduler or its last worker is gone")
                for future in list(self.pending):
                    if self.pending.pop(future, None) is not None:
                        future.set_exception(self.lost)


def _lost(cause: str) -> CeforError:
    return CeforError("worker_lost", f"The cluster could not finish this image. {cause}. Run again with --resume.")


@contextmanager
def cluster_executor(address: str) -> Iterator[tuple[Executor, int]]:
    """An executor on the scheduler at `address`, and the number of jobs that its workers run at once."""
    try:
        from distributed import Client
    except ImportError as error:
        raise CeforError("missing_extra", "--scheduler needs Dask. Install the extra: cefor[cluster].") from error
    logging.getLogger("distributed").setLevel(logging.CRITICAL + 1)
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
            raise CeforError(
                "worker_version", f"Install cefor {__version__} on every worker; found {sorted(versions)}."
            )
        yield executor, sum(client.nthreads().values())
    finally:
        executor.closed.set()
        with suppress(Exception):
            client.close(timeout=2)
