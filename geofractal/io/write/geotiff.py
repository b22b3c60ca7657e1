"""Writers that fill a GeoTIFF tile by tile."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import rasterio
import rasterio.shutil
from rasterio.enums import Resampling
from rasterio.io import DatasetWriter

from geofractal.base.types import Array, Window
from geofractal.geo.gdal_warnings import without_georeferencing_warnings
from geofractal.geo.ground import Grid
from geofractal.io.raster.stores import gdal_settings, open_dataset
from geofractal.io.write.destination import Destination
from geofractal.io.write.staging import check_drafts, incomplete, require_room, staged

TIFF_SUFFIXES = (".tif", ".tiff")
STORAGE_BLOCK = 256
"""The side of a storage block, in cells."""
SPARSE_STORAGE_BLOCK = 1024
"""The side of a storage block in a sparse file. A file lists even the absent ones, so a vast file needs large ones."""
_TILED = {
    "driver": "GTiff",
    "tiled": True,
    "blockxsize": STORAGE_BLOCK,
    "blockysize": STORAGE_BLOCK,
    "photometric": "minisblack",
    "bigtiff": "if_safer",
}


Write = Callable[[Array, Window], None]
"""A function that writes an array of shape (bands, rows, columns) to a window."""


@contextmanager
def geotiff_writer(
    destination: Destination,
    grid: Grid,
    names: Sequence[str],
    *,
    dtype: str = "float32",
    nodata: float = np.nan,
    sparse: bool = False,
) -> Iterator[Write]:
    """Yield a function that writes windows of a compressed GeoTIFF, which moves into place on exit.

    ``names`` are the names of the bands. A ``sparse`` file omits every storage block that is all NaN, and must be
    written one whole storage block, of side ``SPARSE_STORAGE_BLOCK``, at a time.
    """
    layout = _TILED | (
        {"sparse_ok": True, "blockxsize": SPARSE_STORAGE_BLOCK, "blockysize": SPARSE_STORAGE_BLOCK}
        if sparse
        else {}
    )
    filled: list[tuple[int, int]] = []

    def write(values: Array, window: Window) -> None:
        _write(dataset, values, window)
        if sparse and not np.isnan(values).all():
            filled.append((window.top // SPARSE_STORAGE_BLOCK, window.left // SPARSE_STORAGE_BLOCK))

    with staged(destination) as temporary, gdal_settings():
        with _create(
            temporary, grid, names, dtype=dtype, nodata=nodata, compress="deflate", **layout
        ) as dataset:
            yield write
        _check_whole(temporary, destination, filled if sparse else None)


@contextmanager
def cog_writer(
    destination: Destination,
    grid: Grid,
    names: Sequence[str],
    tags: Mapping[str, str],
    *,
    compress: bool,
    workers: int,
    spare_bytes: float,
) -> Iterator[Write]:
    """Yield a function that writes windows of a float32 cloud-optimized GeoTIFF (COG), which is made on exit.

    A COG can only be made as a copy of a finished raster. That raster is held in memory if it fits in ``spare_bytes``,
    and otherwise on disk. The caller may add to ``tags`` until the exit.
    """
    with_overviews = 4 / 3
    in_memory = with_overviews * np.float32().itemsize * len(names) * math.prod(grid.shape) <= spare_bytes
    factors = [
        2**n
        for n in range(1, ((max(grid.shape) - 1) // STORAGE_BLOCK).bit_length() + 1)
        if 2**n <= min(grid.shape)
    ]

    def copy(source: DatasetWriter | Path, target: Path) -> None:
        packing = {"compress": "deflate", "predictor": "yes"} if compress else {"compress": "none"}
        rasterio.shutil.copy(
            source,
            target,
            driver="COG",
            blocksize=STORAGE_BLOCK,
            overviews="force_use_existing",
            bigtiff="if_safer",
            num_threads=workers,
            **packing,
        )

    def finish(dataset: DatasetWriter) -> None:
        dataset.update_tags(**tags)
        # Overviews take the nearest cell, since a mean would be wrong for an azimuth.
        dataset.build_overviews(factors, Resampling.nearest)

    with staged(destination) as temporary, gdal_settings():
        draft = temporary.with_name(f"{temporary.name}.draft")
        layout = {"driver": "MEM"} if in_memory else _TILED
        with _create(draft, grid, names, dtype="float32", nodata=np.nan, **layout) as dataset:
            yield partial(_write, dataset)
            if in_memory:
                finish(dataset)
                copy(dataset, temporary)
        if not in_memory:
            _check_whole(draft, destination)
            # GDAL crashes if the disk fills while it adds tags or overviews to a file.
            require_room(draft, _room_for_overviews(grid, len(names), factors))
            with without_georeferencing_warnings():
                with rasterio.open(draft, "r+") as whole:
                    finish(whole)
                check_drafts(draft.parent, destination)
                copy(draft, temporary)
            for file in (draft, draft.with_name(f"{draft.name}.aux.xml")):
                file.unlink(missing_ok=True)
        _check_whole(temporary, destination)


def _room_for_overviews(grid: Grid, bands: int, factors: Sequence[int]) -> int:
    """Return the most bytes that uncompressed float32 overviews need, with one more storage block for the tags."""
    blocks = 1 + sum(
        math.prod(math.ceil(side / factor / STORAGE_BLOCK) for side in grid.shape) for factor in factors
    )
    place_and_size = 16
    return blocks * (bands * np.float32().itemsize * STORAGE_BLOCK**2 + place_and_size)


def _create(path: Path, grid: Grid, names: Sequence[str], **profile: object) -> DatasetWriter:
    """Open a new raster on this grid for writing, with a band for each name."""
    with without_georeferencing_warnings():
        dataset = rasterio.open(
            path,
            "w",
            height=grid.shape[0],
            width=grid.shape[1],
            count=len(names),
            crs=grid.crs.to_wkt() if grid.crs else None,
            transform=grid.transform,
            interleave="pixel",
            **profile,
        )
    dataset.descriptions = tuple(names)
    return dataset


def _write(dataset: DatasetWriter, values: Array, window: Window) -> None:
    dataset.write(
        values.astype(dataset.dtypes[0], copy=False),
        window=rasterio.windows.Window.from_slices(*window.slices),
    )


def _check_whole(
    written: Path, destination: Destination, blocks: Sequence[tuple[int, int]] | None = None
) -> None:
    """Raise OutputError unless the file holds all its storage blocks, or those listed by (row, column).

    GDAL only logs a failure to write the storage blocks that it still holds when a file is closed.
    """
    size = written.stat().st_size
    try:
        with open_dataset(str(written)) as dataset:
            if blocks is None:
                blocks = [place for place, _ in dataset.block_windows(1)]
            for row, column in blocks:
                start, length = (
                    int(dataset.get_tag_item(f"BLOCK_{item}_{column}_{row}", "TIFF", 1) or 0)
                    for item in ("OFFSET", "SIZE")
                )
                if not length or start + length > size:
                    raise incomplete(destination)
    except ValueError:
        raise incomplete(destination) from None
