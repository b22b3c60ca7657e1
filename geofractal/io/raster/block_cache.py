"""Decoding each block of a file once, although tiles overlap and each thread has a handle of its own.

GDAL's cache belongs to a handle, so it cannot serve the thread that reads the next tile.
"""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import Future
from itertools import groupby

import numpy as np

from geofractal.base.types import Array, Window

Cells = tuple[Array, Array | None]
"""Values, and gaps if any are marked. The last two axes of each are rows and columns."""

_BUDGET_BYTES = 64 * 2**20
"""For all files together."""
_LEAST_PIECE_SIDE = 256
"""Smaller blocks, such as single rows, are kept several together."""
_LARGEST_PIECE_CELLS = 2**21
_MOST_STRIP_CELLS = 2**23
_SLIGHT = 0.25
"""Of a piece's side. A window that is narrower, such as a sampled row, is read as it is."""

_lock = threading.Lock()
_pieces: OrderedDict[tuple[Hashable, Hashable, Window], Future[Cells]] = OrderedDict()
"""By owner, bands and place. The first is the next to go."""
_sizes: dict[tuple[Hashable, Hashable, Window], int] = {}


def read_through(
    owner: Hashable,
    bands: Hashable,
    window: Window,
    shape: tuple[int, int],
    storage_block: tuple[int, int],
    read: Callable[[Window], Cells],
) -> Cells:
    """Of a ``window`` that reaches past the file, the part within it."""
    across = min(-(-_LEAST_PIECE_SIDE // storage_block[1]) * storage_block[1], shape[1])
    piece = storage_block[0] * max(_LEAST_PIECE_SIDE**2 // (storage_block[0] * across), 1), across
    is_low, is_narrow = np.divide(window.shape, np.minimum(piece, shape)) < _SLIGHT
    # A strip is decoded whole, however few columns are wanted.
    keeps_strips = storage_block[1] >= shape[1] and window.shape[0] * shape[1] <= _MOST_STRIP_CELLS
    is_slight = is_low or (is_narrow and not keeps_strips)
    window = window.clip(shape)
    if is_slight or piece[0] * piece[1] > _LARGEST_PIECE_CELLS:
        return read(window)
    places = [
        Window(top, left, top + piece[0], left + piece[1]).clip(shape)
        for top in range(window.top - window.top % piece[0], window.bottom, piece[0])
        for left in range(window.left - window.left % piece[1], window.right, piece[1])
    ]
    with _lock:
        missing = [place for place in places if (owner, bands, place) not in _pieces]
        promised = {place: _pieces.setdefault((owner, bands, place), Future()) for place in places}
    try:
        for area, pieces in _rectangles(missing):
            cells = read(area)
            for place in pieces:
                promised[place].set_result(_cut(cells, place.within(area), place.overlap(window) != place))
    except BaseException as error:
        for place in missing:
            if not promised[place].done():
                promised[place].set_exception(error)
        forget(owner)
        raise
    found = {place: promise.result() for place, promise in promised.items()}
    _keep(owner, bands, window, found)
    return _joined(found, window)


def forget(owner: Hashable) -> None:
    with _lock:
        for key in [key for key in _pieces if key[0] is owner]:
            del _pieces[key]
            _sizes.pop(key, None)


def _rectangles(places: list[Window]) -> Iterator[tuple[Window, list[Window]]]:
    """Neighbours in a row are read together: in a file they follow each other, so a server gets one request."""
    for _, row in groupby(places, key=lambda place: place.top):
        run: list[Window] = []
        for place in [*row, None]:
            if run and (place is None or place.left != run[-1].right):
                yield Window(*run[0][:2], *run[-1][2:]), run
                run = []
            if place is not None:
                run.append(place)


def _cut(cells: Cells, part: tuple[slice, slice], lasting: bool) -> Cells:
    """A piece that will outlast its neighbours is copied, or it would keep them all in memory."""
    values, gaps = cells
    copy = lasting or None
    return np.array(values[..., *part], copy=copy), None if gaps is None else np.array(
        gaps[..., *part], copy=copy
    )


def _keep(owner: Hashable, bands: Hashable, window: Window, found: dict[Window, Cells]) -> None:
    """A piece that was used whole goes first. One that was used in part is a halo, which its own tile will want."""
    with _lock:
        for place, cells in found.items():
            if (key := (owner, bands, place)) in _pieces:
                _sizes[key] = sum(part.nbytes for part in cells if part is not None)
                _pieces.move_to_end(key, last=place.overlap(window) != place)
        excess = sum(_sizes.values()) - _BUDGET_BYTES
        for key in list(_pieces) if excess > 0 else ():
            if excess > 0 and key in _sizes:
                excess -= _sizes.pop(key)
                del _pieces[key]


def _joined(found: dict[Window, Cells], window: Window) -> Cells:
    def join(parts: list[Array]) -> Array:
        whole = np.empty((*parts[0].shape[:-2], *window.shape), parts[0].dtype)
        for place, part in zip(found, parts, strict=True):
            shared = place.overlap(window)
            whole[..., *shared.within(window)] = part[..., *shared.within(place)]
        return whole

    gaps = [piece_gaps for _, piece_gaps in found.values() if piece_gaps is not None]
    return join([values for values, _ in found.values()]), join(gaps) if gaps else None
