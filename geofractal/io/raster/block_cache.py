"""This module caches decoded cells, so that each storage block of a file is decoded once although tiles overlap.

GDAL's own cache belongs to a file handle, and each thread has its own handle. So GDAL's cache does not help the thread
that reads the next tile. This cache is shared by all threads. Its unit is the *chunk*, a rectangle of one or more
storage blocks.
"""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from concurrent.futures import Future

import numpy as np

from geofractal.base.types import Array, BoolArray, Window

Cells = tuple[Array, BoolArray | None]
"""The values of some cells, and their gaps if any are marked. The last two axes of each array are rows and columns."""

_BUDGET_BYTES = 64 * 2**20
"""The size of the cache, for all files together."""
_LEAST_CHUNK_SIDE = 256
"""Smaller storage blocks, such as single rows, are joined into chunks of about this many cells squared."""
_MOST_CHUNK_CELLS = 2**21
"""A file whose chunks would be larger than this is read without the cache."""
_MOST_STRIP_CELLS = 2**23
"""A narrow window of a striped file uses the cache only if its full rows hold at most this many cells."""
_THIN_SHARE = 0.25
"""A window thinner than this share of a chunk's side, such as a sampled row, is read without the cache."""

_lock = threading.Lock()
_chunks: OrderedDict[tuple[Hashable, Hashable, Window], Future[Cells]] = OrderedDict()
"""The chunks that are cached or being read, keyed by owner, bands and place. The first is the next to be dropped."""
_sizes: dict[tuple[Hashable, Hashable, Window], int] = {}
"""The size in bytes of each chunk that has been read."""


def read_through(
    owner: Hashable,
    bands: Hashable,
    window: Window,
    shape: tuple[int, int],
    storage_block: tuple[int, int],
    read: Callable[[Window], Cells],
) -> Cells:
    """Return the cells of a window, and call ``read`` only for the chunks that the cache lacks.

    ``owner`` and ``bands`` identify the data in the cache, and ``shape`` is that of the whole file. If the window
    extends beyond the file, only the part inside is returned. A thread that needs a chunk which another thread is
    reading waits for that chunk.
    """
    across = min(-(-_LEAST_CHUNK_SIDE // storage_block[1]) * storage_block[1], shape[1])
    chunk = storage_block[0] * max(_LEAST_CHUNK_SIDE**2 // (storage_block[0] * across), 1), across
    is_low, is_narrow = np.divide(window.shape, np.minimum(chunk, shape)) < _THIN_SHARE
    # A strip is decoded whole, however few columns are wanted.
    keeps_strips = storage_block[1] >= shape[1] and window.shape[0] * shape[1] <= _MOST_STRIP_CELLS
    is_thin = is_low or (is_narrow and not keeps_strips)
    window = window.clip(shape)
    if is_thin or chunk[0] * chunk[1] > _MOST_CHUNK_CELLS:
        return read(window)
    places = [
        Window(top, left, top + chunk[0], left + chunk[1]).clip(shape)
        for top in range(window.top - window.top % chunk[0], window.bottom, chunk[0])
        for left in range(window.left - window.left % chunk[1], window.right, chunk[1])
    ]
    with _lock:
        missing = [place for place in places if (owner, bands, place) not in _chunks]
        futures = {place: _chunks.setdefault((owner, bands, place), Future()) for place in places}
    try:
        for run in _runs(missing):
            area = Window(run[0].top, run[0].left, run[-1].bottom, run[-1].right)
            cells = read(area)
            for place in run:
                is_partly_used = place.overlap(window) != place
                futures[place].set_result(_cut(cells, place.within(area), lasting=is_partly_used))
    except BaseException as error:
        for place in missing:
            if not futures[place].done():
                futures[place].set_exception(error)
        forget(owner)
        raise
    chunks = {place: future.result() for place, future in futures.items()}
    _retain(owner, bands, window, chunks)
    return _joined(chunks, window)


def forget(owner: Hashable) -> None:
    """Drop all of an owner's chunks from the cache."""
    with _lock:
        for key in [key for key in _chunks if key[0] is owner]:
            del _chunks[key]
            _sizes.pop(key, None)


def _runs(places: list[Window]) -> list[list[Window]]:
    """Group the windows of chunks, which are listed row by row, into runs that adjoin in a row.

    A run is read at once: its chunks follow each other in the file, so a server gets a single request.
    """
    runs: list[list[Window]] = []
    for place in places:
        if not runs or place.top != runs[-1][-1].top or place.left != runs[-1][-1].right:
            runs.append([])
        runs[-1].append(place)
    return runs


def _cut(cells: Cells, part: tuple[slice, slice], lasting: bool) -> Cells:
    """Cut one chunk out of the cells of a run.

    A ``lasting`` chunk will stay in the cache longer than its neighbours. It is copied, since a view would keep the
    whole run in memory.
    """
    values, gaps = cells
    copy = True if lasting else None  # With None, NumPy copies only if it must.
    values = np.array(values[..., *part], copy=copy)
    return values, None if gaps is None else np.array(gaps[..., *part], copy=copy)


def _retain(owner: Hashable, bands: Hashable, window: Window, chunks: dict[Window, Cells]) -> None:
    """Record the chunks that were read for a window, and drop chunks until the cache is within its budget.

    A chunk that the window used whole is dropped first. A chunk that was used in part lies in a halo, so a neighbouring
    tile will need it.
    """
    with _lock:
        for place, cells in chunks.items():
            if (key := (owner, bands, place)) in _chunks:
                _sizes[key] = sum(part.nbytes for part in cells if part is not None)
                _chunks.move_to_end(key, last=place.overlap(window) != place)
        excess = sum(_sizes.values()) - _BUDGET_BYTES
        if excess <= 0:
            return
        for key in list(_chunks):
            if excess > 0 and key in _sizes:
                excess -= _sizes.pop(key)
                del _chunks[key]


def _joined(chunks: dict[Window, Cells], window: Window) -> Cells:
    """Copy the parts of the chunks that lie in the window into new arrays of the window's shape."""

    def join(parts: list[Array]) -> Array:
        whole = np.empty((*parts[0].shape[:-2], *window.shape), parts[0].dtype)
        for place, part in zip(chunks, parts, strict=True):
            shared = place.overlap(window)
            whole[..., *shared.within(window)] = part[..., *shared.within(place)]
        return whole

    gaps = [chunk_gaps for _, chunk_gaps in chunks.values() if chunk_gaps is not None]
    return join([values for values, _ in chunks.values()]), join(gaps) if gaps else None
