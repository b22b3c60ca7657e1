"""Running tile tasks in order, on threads or on a Dask cluster, within a memory budget."""

import ctypes
import math
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from itertools import islice

from threadpoolctl import ThreadpoolController

from geofractal.base.types import Item, Outcome, Progress
from geofractal.engine.cluster import DaskClient, map_on_cluster
from geofractal.errors import positive, whole

DEFAULT_MEMORY_MB = 400
_BEST_TILE_CELLS = 2**20
"""Larger tiles fall out of the processor's cache, and gain nothing."""
_LEAST_SIDE, _LEAST_STRIP = 64, 16
"""In cells. Below these, the cost of a task outweighs its work."""
_MOST_USUAL_WORKERS = 8
"""More threads than this wait on memory and on the file."""


@dataclass(frozen=True)
class Runner:
    """Cuts a grid into tiles that fit the memory, and runs a task on each."""

    workers: int = 1
    client: "DaskClient | None" = None
    progress: Progress | None = None
    memory: float = DEFAULT_MEMORY_MB
    """Megabytes for all the tiles in hand at one time."""
    tile_size: int | None = None

    @classmethod
    def of(
        cls,
        workers: int | None = None,
        client: "DaskClient | None" = None,
        progress: Progress | None = None,
        memory: float | None = None,
        tile_size: int | None = None,
    ) -> "Runner":
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        return cls(
            min(cores, _MOST_USUAL_WORKERS) if workers is None else whole("workers", workers, 1, 1024),
            client,
            progress,
            DEFAULT_MEMORY_MB if memory is None else positive("memory", memory),
            None if tile_size is None else whole("tile_size", tile_size, 8),
        )

    @property
    def local(self) -> "Runner":
        """For small jobs beside the main one: this machine's threads, and no progress."""
        return replace(self, client=None, progress=None)

    @property
    def on_threads(self) -> "Runner":
        """For long jobs that cannot go to a cluster."""
        return replace(self, client=None)

    def tile_shape(
        self,
        shape: tuple[int, int],
        bytes_per_cell: float,
        halo: int,
        storage_block: tuple[int, int] = (1, 1),
    ) -> tuple[int, int]:
        """Tiles that fit the budget with their halo, cut along the file's own blocks where that is possible."""
        if self.tile_size:
            return self.tile_size, self.tile_size
        affordable_cells = self.memory * 2**20 / self.workers / bytes_per_cell
        width = shape[1]
        affordable_rows = int(affordable_cells / (width + halo)) - halo
        # A striped file decodes whole rows, however few columns are wanted.
        is_striped = storage_block[1] >= width
        if is_striped and affordable_rows >= max(halo, _LEAST_STRIP):
            # A strip of four halos reads a quarter of its rows twice.
            best_rows = max(_BEST_TILE_CELLS // width, 4 * halo, _LEAST_STRIP)
            return min(affordable_rows, best_rows), width
        best_side = max(math.isqrt(_BEST_TILE_CELLS), 2 * halo)
        affordable_side = math.isqrt(int(affordable_cells)) - halo
        side = max(min(affordable_side, best_side), _LEAST_SIDE, halo // 2)
        if is_striped:
            # Low tiles, so that the rows which one decodes are still held when its neighbours want them.
            rows = min(side, max(2 * halo, _LEAST_STRIP))
            return rows, (side + halo) ** 2 // (rows + halo) - halo
        return _in_whole_blocks(side, storage_block[0]), _in_whole_blocks(side, storage_block[1])

    def map(
        self, task: Callable[[Item], Outcome], items: Iterable[Item], total: int, in_batches: bool = False
    ) -> Iterator[Outcome]:
        """Results in the order of the items, so that sums never depend on which worker was first.

        Items whose results are small may go to a cluster ``in_batches``.
        """
        if self.client is not None:
            outcomes = map_on_cluster(self.client, task, items, total if in_batches else 0)
        elif self.workers == 1 or total == 1:
            outcomes = (task(item) for item in items)
        else:
            outcomes = _map_on_threads(self.workers, task, items)
        if self.progress:
            self.progress(0, total)
        with closing(outcomes):
            for done, outcome in enumerate(outcomes, 1):
                yield outcome
                if self.progress:
                    self.progress(done, total)


def _in_whole_blocks(side: int, storage_block: int) -> int:
    return side if side < storage_block else side - side % storage_block


class _SingleThreadedBlas:
    """While our threads run, those of NumPy's linear algebra would only take their cores. Runs may overlap."""

    def __init__(self) -> None:
        self._lock, self._users, self._limit = threading.RLock(), 0, ExitStack()
        self._libraries: ThreadpoolController | None = None

    def __enter__(self) -> None:
        with self._lock:
            self._libraries = self._libraries or ThreadpoolController()
            if not self._users:
                self._limit.enter_context(self._libraries.limit(limits=1, user_api="blas"))
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.close()


_SINGLE_THREADED_BLAS = _SingleThreadedBlas()


def release_freed_memory() -> None:
    """glibc keeps what one thread has freed for that thread alone, so the workers' tiles would come on top of it."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def _map_on_threads(
    workers: int, task: Callable[[Item], Outcome], items: Iterable[Item]
) -> Generator[Outcome, None, None]:
    """Unlike the pool's own map, this holds only a few items and results at a time."""
    remaining = iter(items)
    with _SINGLE_THREADED_BLAS, ThreadPoolExecutor(workers) as pool:
        waiting = deque(pool.submit(task, item) for item in islice(remaining, 2 * workers))
        try:
            while waiting:
                outcome = waiting.popleft().result()
                waiting.extend(pool.submit(task, item) for item in islice(remaining, 1))
                yield outcome
        finally:
            for future in waiting:
                future.cancel()
