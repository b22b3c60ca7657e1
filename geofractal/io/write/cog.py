"""A writer that fills a Cloud-Optimised GeoTIFF (COG) window by window.

GDAL can make a COG only as a copy of a finished raster, which takes longer than computing a map. Without compression,
the place of every storage block is known beforehand, so this module writes the cells straight to their places. GDAL
still encodes the georeferencing and the metadata, and it makes the copy if the file is to be compressed.
"""

import math
import struct
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
import rasterio.shutil

from geofractal.base.types import Array, Window
from geofractal.geo.gdal_warnings import without_georeferencing_warnings
from geofractal.geo.ground import Grid
from geofractal.io.raster.stores import gdal_settings
from geofractal.io.write.destination import Destination
from geofractal.io.write.geotiff import STORAGE_BLOCK, TILED, check_whole, create_geotiff
from geofractal.io.write.staging import check_drafts, incomplete, staged
from geofractal.io.write.tiff_header import Fields, cog_header, read_fields

_CELL = np.dtype("<f4")
_ROW_BYTES = STORAGE_BLOCK * _CELL.itemsize
_BLOCK_BYTES = STORAGE_BLOCK * _ROW_BYTES
_LEADER = struct.pack("<I", _BLOCK_BYTES)
"""In GDAL's layout, a storage block follows its own size, and is followed by a repeat of its last four bytes."""
_BLOCK_PITCH = _BLOCK_BYTES + 2 * len(_LEADER)
_ROOM_FOR_LATE_TAGS = 2**14
"""The bytes that are left free after the header, for the tags that are added while the cells are written."""
_MOST_CLASSIC_BYTES = 4_000_000_000
"""A classic TIFF cannot address much more than this, so a larger file is a BigTIFF."""


class _Level(NamedTuple):
    """The full raster, or one of its overviews."""

    shape: tuple[int, int]
    blocks: Array
    """The number of each storage block in the order of the file, as (bands, rows of blocks, columns of blocks)."""


def _levels(shape: tuple[int, int], bands: int) -> list[_Level]:
    """Return the full raster and its overviews, of which each is half as wide. The smallest comes first in the file."""
    halvings = min(((max(shape) - 1) // STORAGE_BLOCK).bit_length(), min(shape).bit_length() - 1)
    levels = []
    first = 0
    for halving in range(halvings, -1, -1):
        rows, columns = (math.ceil(side / 2**halving) for side in shape)
        counts = bands, math.ceil(rows / STORAGE_BLOCK), math.ceil(columns / STORAGE_BLOCK)
        levels.append(_Level((rows, columns), first + np.arange(math.prod(counts)).reshape(counts)))
        first += math.prod(counts)
    return levels[::-1]


def cog_size(shape: tuple[int, int], bands: int) -> int:
    """Return the bytes that the cells of an uncompressed COG take, with its overviews."""
    return bands * sum(level.blocks.size for level in _levels(shape, 1)) * _BLOCK_PITCH


class CogDraft:
    """An open, uncompressed COG of float32 cells. Every cell must be written before the file is finished."""

    def __init__(self, file: BinaryIO, shape: tuple[int, int], bands: int, fields: Fields) -> None:
        self._file = file
        self._levels = _levels(shape, bands)
        self._start = 0
        self._start = len(self._header(fields, 0)[0]) + _ROOM_FOR_LATE_TAGS
        self._block_count = sum(level.blocks.size for level in self._levels)
        self._end = self._start + self._block_count * _BLOCK_PITCH
        file.truncate(self._end)

    def _offsets(self, blocks: Array) -> Array:
        """Return the places in the file at which the cells of these storage blocks start."""
        return self._start + blocks.astype(np.int64) * _BLOCK_PITCH + len(_LEADER)

    def _header(self, fields: Fields, end: int) -> tuple[bytes, bytes]:
        images = [(level.shape, self._offsets(level.blocks).ravel()) for level in self._levels]
        return cog_header(fields, images, _BLOCK_BYTES, self._start or None, end)

    def write(self, values: Array, window: Window, first_band: int = 0) -> None:
        """Write an array of shape (bands, rows, columns) to a window, from the band with the index ``first_band``."""
        full, *overviews = self._levels
        self._write_level(full, values, window, first_band)
        for level in overviews:
            # An overview takes the nearest cell, since a mean would be wrong for an azimuth.
            (top, rows), (left, columns) = map(_nearest_cells, window.slices, full.shape, level.shape)
            if len(rows) and len(columns):
                place = Window(top, left, top + len(rows), left + len(columns))
                self._write_level(level, values.take(rows, axis=1).take(columns, axis=2), place, first_band)

    def _write_level(self, level: _Level, values: Array, window: Window, first_band: int) -> None:
        """Write a window of the full raster or of an overview, into each storage block that it touches."""
        file = self._file
        starts = (
            range(span.start - span.start % STORAGE_BLOCK, span.stop, STORAGE_BLOCK) for span in window.slices
        )
        for top, left in product(*starts):
            block = Window(top, left, top + STORAGE_BLOCK, left + STORAGE_BLOCK).clip(level.shape)
            part = block.overlap(window)
            rows, columns = part.within(block)
            whole_rows = np.zeros((part.shape[0], STORAGE_BLOCK), _CELL)
            of_bands = level.blocks[first_band:, block.top // STORAGE_BLOCK, block.left // STORAGE_BLOCK]
            offsets = self._offsets(of_bands[: len(values)]) + rows.start * _ROW_BYTES
            for band, offset in zip(values, offsets.tolist(), strict=True):
                if part.shape[1] < block.shape[1]:  # Another window shares these rows of the block.
                    file.seek(offset)
                    whole_rows[:] = np.frombuffer(file.read(whole_rows.nbytes), _CELL).reshape(
                        -1, STORAGE_BLOCK
                    )
                whole_rows[:, columns] = band[part.within(window)]
                file.seek(offset)
                file.write(whole_rows.data)

    def finish(self, fields: Fields) -> None:
        """Write the header, and the bytes before and after each storage block."""
        file = self._file
        header, overflow = self._header(fields, self._end)
        file.seek(0)
        file.write(header)
        for offset in self._offsets(np.arange(self._block_count)).tolist():
            file.seek(offset - len(_LEADER))
            file.write(_LEADER)
            file.seek(offset + _BLOCK_BYTES - _CELL.itemsize)
            last_cell = file.read(_CELL.itemsize)
            file.seek(offset + _BLOCK_BYTES)
            file.write(last_cell)
        file.write(overflow)


def _nearest_cells(span: slice, full_length: int, length: int) -> tuple[int, Array]:
    """Return, along one axis, the first cell of an overview whose centre lies in a span of the full raster.

    The second value holds the cell under each such centre, counted from the start of the span.
    """
    under = (2 * np.arange(length, dtype=np.int64) + 1) * full_length // (2 * length)
    first, last = np.searchsorted(under, [span.start, span.stop]).tolist()
    return first, under[first:last] - span.start


@contextmanager
def cog_writer(
    destination: Destination,
    grid: Grid,
    names: Sequence[str],
    tags: Mapping[str, str],
    *,
    compress: bool,
    workers: int,
) -> Iterator[CogDraft]:
    """Yield the draft of a float32 COG with bands of these names, and move it into place on exit.

    The caller may add to ``tags`` until the exit.
    """
    is_big = cog_size(grid.shape, len(names)) > _MOST_CLASSIC_BYTES

    def fields_by_gdal(draft: Path) -> Fields:
        """Let GDAL describe the raster in a file of one cell, and return the fields of that file."""
        layout = TILED | {"bigtiff": "yes" if is_big else "no", "endianness": "little", "interleave": "band"}
        model = draft.with_name(f"{draft.name}.model")
        one_cell = grid.window(0, 0, (1, 1))
        with create_geotiff(
            model, one_cell, names, dtype="float32", nodata=np.nan, sparse_ok=True, **layout
        ) as tiff:
            tiff.update_tags(**tags)
        check_drafts(draft.parent, destination)
        try:
            fields = read_fields(model.read_bytes())
        except ValueError:
            raise incomplete(destination) from None
        model.unlink()
        # GDAL keeps a CRS that a GeoTIFF cannot hold in a file beside it.
        if _sidecar(model).exists():
            _sidecar(model).replace(_sidecar(draft))
        return fields

    with staged(destination) as temporary, gdal_settings():
        path = temporary.with_name(f"{temporary.name}.draft") if compress else temporary
        with path.open("w+b") as file:
            draft = CogDraft(file, grid.shape, len(names), fields_by_gdal(path))
            yield draft
            draft.finish(fields_by_gdal(path))
        if compress:
            _copy_compressed(path, temporary, workers)
            path.unlink()
            _sidecar(path).unlink(missing_ok=True)
            check_whole(temporary, destination)


def _sidecar(path: Path) -> Path:
    return path.with_name(f"{path.name}.aux.xml")


def _copy_compressed(source: Path, target: Path, workers: int) -> None:
    """Let GDAL copy a COG with compression, and keep its overviews."""
    with without_georeferencing_warnings():
        rasterio.shutil.copy(
            source,
            target,
            driver="COG",
            blocksize=STORAGE_BLOCK,
            overviews="force_use_existing",
            bigtiff="if_safer",
            num_threads=workers,
            compress="deflate",
            predictor="yes",
        )
