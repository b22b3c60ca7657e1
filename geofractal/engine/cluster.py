"""Running tasks on a Dask cluster, whose workers may arrive late or be lost during the run."""

import logging
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING, Any, TypeAlias

from geofractal.base.types import Item, Outcome
from geofractal.errors import GeofractalError, OptionError, warn

if TYPE_CHECKING:
    from distributed import Client, Future

DaskClient: TypeAlias = "Client"

_SECONDS_TO_ANSWER = 10
_SECONDS_BETWEEN_LOOKS = 0.25
_SECONDS_OF_PATIENCE = 3
_SECONDS_BETWEEN_REMINDERS = 15
_LEAST_QUEUED = 8
"""This many tasks are queued even on an empty cluster, so that an adaptive cluster sees the need to grow."""
_BATCHES_PER_THREAD = 4
"""Each thread gets at least this many batches, so that the threads finish at about the same time."""
_LARGEST_BATCH = 32
_LIBRARY_LOGS = ("distributed", "tornado", "asyncio")


class _Workers:
    """A watch on the number of threads that the cluster has, which tells the user while there are none."""

    def __init__(self, client: DaskClient) -> None:
        self._client = client
        self._threads = 0
        self._last_seen = time.monotonic()
        self._next_look = 0.0
        self._reminders = 0

    def threads(self) -> int:
        """Return the number of threads. The scheduler is asked only a few times a second."""
        now = time.monotonic()
        if now >= self._next_look:
            with _scheduler_errors(self._client):
                self._threads = sum(self._client.nthreads(callback_timeout=3 * _SECONDS_TO_ANSWER).values())
            self._next_look = now + _SECONDS_BETWEEN_LOOKS
            if self._threads:
                self._last_seen, self._reminders = now, 0
            else:
                self._remind(now - self._last_seen)
        return self._threads

    def _remind(self, waited: float) -> None:
        """Warn once that there is no worker, and then log a reminder from time to time."""
        if waited < _SECONDS_OF_PATIENCE + self._reminders * _SECONDS_BETWEEN_REMINDERS:
            return
        if self._reminders:
            logging.getLogger("geofractal").warning("Still waiting for a Dask worker, after %.0f s.", waited)
        else:
            warn(
                "The Dask cluster has no worker, so the run is waiting for one. Start one, or stop with Ctrl-C "
                "and leave out `client` to use this machine."
            )
        self._reminders += 1


def map_on_cluster(
    client: DaskClient, task: Callable[[Item], Outcome], items: Iterable[Item], total: int = 0
) -> Generator[Outcome, None, None]:
    """Run a task on each item, and yield the results in order.

    Two tasks are queued for each thread that the cluster has at the moment. A task costs the scheduler a fifth of
    what a tile costs a worker, so the items are sent in batches if their ``total`` is given.
    """
    from distributed import KilledWorker, wait

    remaining = iter(items)
    workers = _Workers(client)
    waiting: deque[Future] = deque()
    try:
        while True:
            room = max(2 * workers.threads() + 1, _LEAST_QUEUED) - len(waiting)
            batches = _BATCHES_PER_THREAD * max(workers.threads(), _LEAST_QUEUED)
            size = min(max(total // batches, 1), _LARGEST_BATCH)
            while room > 0 and (batch := list(islice(remaining, size))):
                with _scheduler_errors(client):
                    waiting.append(client.submit(_Batch.run, _Batch(task, batch), pure=False))
                room -= 1
            if not waiting:
                return
            with _scheduler_errors(client), suppress(TimeoutError), client.as_current():
                wait(waiting[0], timeout=_SECONDS_BETWEEN_LOOKS)
            if not waiting[0].done():
                continue
            try:
                outcomes = waiting.popleft().result()
            except KilledWorker:
                raise GeofractalError(
                    "Dask workers died again and again on one tile, most likely out of memory. Lower `memory`."
                ) from None
            except (CancelledError, ConnectionError):
                raise _lost() from None
            yield from outcomes
    finally:
        # Dask cancels a task once no future refers to it. Asking it to would hang if the scheduler is gone.
        waiting.clear()


@dataclass(frozen=True)
class _Batch:
    """A task with some of its items. Dask would search a plain list of the items for futures."""

    task: Callable[[Any], object]
    items: list[Any]

    def run(self) -> list[object]:
        return list(map(self.task, self.items))


def _lost() -> GeofractalError:
    return GeofractalError("The Dask scheduler was lost before the work was done. Start it, and run again.")


@contextmanager
def _scheduler_errors(client: DaskClient) -> Iterator[None]:
    """Turn the many errors that Dask raises without a connection into one. Use it only where none of our tasks run."""
    try:
        yield
    except Exception as error:
        if client.status == "running" and not isinstance(error, CancelledError | OSError):
            raise
        raise _lost() from None


@contextmanager
def dask_client(address: str | None) -> Iterator["DaskClient | None"]:
    """Connect to the scheduler at this address for the length of the context, or yield None if there is no address."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise OptionError(
            "`client` needs dask.distributed: install geofractal with its 'dask' extra."
        ) from None
    with _without_library_logs():
        try:
            client = Client(address, timeout=_SECONDS_TO_ANSWER, set_as_default=False)
        except (OSError, ValueError) as error:
            raise GeofractalError(f"No Dask scheduler answers at {address}: {error}") from None
        try:
            yield client
        finally:
            with suppress(OSError):
                client.close(timeout=_SECONDS_OF_PATIENCE)


@contextmanager
def _without_library_logs() -> Iterator[None]:
    """Silence the logs of Dask and its libraries, which print a traceback for each failure that we report in a line."""
    if logging.getLogger("geofractal").isEnabledFor(logging.DEBUG):
        yield
        return
    names = [name for name in logging.root.manager.loggerDict if name.startswith(_LIBRARY_LOGS)]
    levels = {log: log.level for log in map(logging.getLogger, names)}
    for log in levels:
        log.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for log, level in levels.items():
            log.setLevel(level)
