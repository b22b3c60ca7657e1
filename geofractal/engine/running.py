"""Running tasks in order, on threads or on a Dask cluster, with tiles that fit a memory budget."""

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

from geofractal.base.types import Bounds, Item, Outcome, Progress, Window, cut_into_tiles
from geofractal.engine.cluster import DaskClient, map_on_cluster
from geofractal.errors import positive, whole

DEFAULT_MEMORY_MB = 400
_BEST_TILE_CELLS = 2**20
"""Larger tiles fall out of the processor's cache, and gain nothing."""
_LEAST_SIDE = 64
"""The smallest side of a tile, in cells. Below it, the cost of a task outweighs its work."""
_LEAST_STRIP = 16
"""The fewest rows in a tile of a striped file, for the same reason."""
_MOST_USUAL_WORKERS = 8
"""More threads than this only wait for memory and for the file."""


@dataclass(frozen=True)
class Runner:
    """The means of running tasks: threads or a Dask cluster, a memory budget, and a function that shows progress."""

    workers: int = 1
    client: "DaskClient | None" = None
    progress: Progress | None = None
    memory: float = DEFAULT_MEMORY_MB
    """The budget for all the tiles that are in hand at one time, in megabytes."""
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
        """Check the public options of these names, and fill in their defaults."""
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        return cls(
            min(cores, _MOST_USUAL_WORKERS) if workers is None else whole("workers", workers, 1, 1024),
            client,
            progress,
            DEFAULT_MEMORY_MB if memory is None else positive("memory", memory),
            None if tile_size is None else min(whole("tile_size", tile_size, 8), 2**31),
        )

    @property
    def local(self) -> "Runner":
        """A runner for small jobs beside the main one, which uses this machine's threads and shows no progress."""
        return replace(self, client=None, progress=None)

    def tile_shape(
        self,
        shape: tuple[int, int],
        bytes_per_cell: float,
        halo: int,
        storage_block: tuple[int, int] = (1, 1),
    ) -> tuple[int, int]:
        """Choose the shape of the tiles of a grid, so that each worker's tile fits the budget with its halo.

        Tiles follow the file's storage blocks where that is possible, so that no block is decoded twice.
        """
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
            # Tiles are kept low, so that the rows which a tile decodes are still cached when its neighbours want them.
            rows = min(side, max(2 * halo, _LEAST_STRIP))
            return rows, (side + halo) ** 2 // (rows + halo) - halo
        return _in_whole_blocks(side, storage_block[0]), _in_whole_blocks(side, storage_block[1])

    def survey(
        self,
        task: Callable[[Window], Outcome],
        shape: tuple[int, int],
        bytes_per_cell: float = 0,
        *,
        halo: int = 0,
        storage_block: tuple[int, int] = (1, 1),
        within: Bounds | None = None,
        tile: tuple[int, int] | None = None,
    ) -> Iterator[Outcome]:
        """Run a task on each tile of a grid, on this machine's threads, and yield the results row by row.

        The tiles fit the memory budget, unless ``tile`` fixes their shape. If bounds are given as ``within``, only
        the tiles that they touch are visited.
        """
        tile = tile or self.tile_shape(shape, bytes_per_cell, halo, storage_block)
        tiles = cut_into_tiles(shape, tile, within)
        return replace(self, client=None).map(task, tiles, len(tiles))

    def map(
        self, task: Callable[[Item], Outcome], items: Iterable[Item], total: int, in_batches: bool = False
    ) -> Iterator[Outcome]:
        """Run a task on each of ``total`` items, and yield the results in the order of the items.

        The fixed order keeps sums from depending on which worker was first. Items whose results are small may go to
        a cluster ``in_batches``.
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
    """A context that keeps NumPy's linear algebra to one thread, so that it leaves the cores to our own threads.

    Several runs may be inside it at once. The limit is lifted when the last of them leaves.
    """

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._users = 0
        self._limit = ExitStack()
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
    """Give freed memory back to the system.

    glibc keeps what one thread has freed for that thread alone, so the workers' tiles would come on top of it.
    """
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def _map_on_threads(
    workers: int, task: Callable[[Item], Outcome], items: Iterable[Item]
) -> Generator[Outcome, None, None]:
    """Yield the results in order. Unlike the pool's own ``map``, hold only a few items and results at a time."""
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
