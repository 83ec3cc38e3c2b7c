"""`--scheduler`: a Dask cluster, which is checked before the run and watched during it."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import dask
from distributed import Client, KilledWorker

from eventrel.errors import InputError
from eventrel.runs.remote import Parcel, Task, accepted

_SECONDS_TO_CONNECT = 10
_SECONDS_WITHOUT_WORKERS = 10
# Longer, since a scheduler may only be busy, and a long run should outlast that.
_SECONDS_OF_SILENCE = 60


def _refusal(problem: str) -> InputError:
    return InputError(problem, ("--scheduler",))


def _settle(future: Future[Any], call: Callable[[], Any]) -> None:
    try:
        future.set_result(call())
    except BaseException as error:
        future.set_exception(error)


def _within(seconds: float, call: Callable[[], Any]) -> Any:
    """`call()`, or a TimeoutError. Dask's own timeouts miss a peer that connects and is silent."""
    future: Future[Any] = Future()
    threading.Thread(target=_settle, args=(future, call), daemon=True).start()
    return future.result(seconds)


class _Client(Client):
    def __del__(self) -> None:
        """Dask's would wait 20 s to close a client that never opened, and print a traceback."""


class _Cluster(Executor):
    """Dask's executor, but for waiting without end on a cluster that cannot do the work."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._executor = client.get_executor(pure=False)
        patience = dask.config.get("distributed.scheduler.no-workers-timeout", None)
        self._patience = dask.utils.parse_timedelta(patience or _SECONDS_WITHOUT_WORKERS)
        self._empty_since: float | None = None

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        if self._client.status != "running":
            raise CancelledError
        # Cancelling Dask's future waits for the scheduler. Closing the client drops the work too.
        future: Future[Any] = Future()
        future.set_running_or_notify_cancel()
        sent = self._executor.submit(fn, *args, **kwargs)
        sent.add_done_callback(lambda done: _settle(future, done.result))
        return future

    def check_workers(self) -> None:
        """Refuse a wrong worker now, though a short run might never have reached it."""
        ask = partial(self._client.run, Task(Parcel(int, self)), on_error="ignore")
        with suppress(OSError):  # Every task checks its worker again.
            for answer in _within(_SECONDS_TO_CONNECT, ask).values():
                accepted(answer)

    def check_alive(self) -> None:
        """`dispatch` calls this while it waits."""
        try:
            workers = _within(_SECONDS_OF_SILENCE, self._client.nthreads)
        except Exception as error:  # Which one depends on how far the client has got in closing.
            raise CancelledError from error
        if workers:
            self._empty_since = None
        elif self._empty_since is None:
            self._empty_since = time.monotonic()
            logging.getLogger("eventrel").info(
                f"The scheduler has no workers; waiting {self._patience:g} s for one."
            )
        elif time.monotonic() - self._empty_since > self._patience:
            raise _refusal(
                f"the Dask scheduler at {self._address} has no workers; start one with "
                f"'dask worker {self._address}', or wait longer by setting "
                "DASK_DISTRIBUTED__SCHEDULER__NO_WORKERS_TIMEOUT=30m"
            )


@contextmanager
def connected(address: str) -> Iterator[Executor]:
    # Dask logs a traceback for each connection that fails; the errors below say it once.
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        with _client(address) as client:
            cluster = _Cluster(client, address)
            cluster.check_workers()
            yield cluster
    except KilledWorker:
        problem = "workers keep dying of this run; see their logs, and give them more memory"
        raise _refusal(problem) from None
    except CancelledError:
        problem = f"the Dask scheduler at {address} stopped answering or dropped the work"
        raise _refusal(f"{problem}; see its log, and run again") from None


@contextmanager
def _client(address: str) -> Iterator[Any]:
    connect = partial(_Client, address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    try:
        client = _within(_SECONDS_TO_CONNECT + 1, connect)
    except Exception as error:  # Dask has no one class for a bad address or a wrong kind of server.
        raise _refusal(
            f"no Dask scheduler answers at {address} ({str(error) or 'it is silent'}); check the "
            f"address, and that it runs Dask {dask.__version__} as this machine does"
        ) from None
    try:
        yield client
    finally:
        with suppress(Exception):
            _within(2, client.close)
