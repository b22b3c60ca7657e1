"""A writer that fills a compressed GeoTIFF tile by tile, and the parts that it shares with the writer of COGs."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import rasterio
import rasterio.shutil
from rasterio.io import DatasetWriter

from geofractal.base.types import Array, Window
from geofractal.geo.gdal_warnings import without_georeferencing_warnings
from geofractal.geo.ground import Grid
from geofractal.io.raster.stores import gdal_settings, open_dataset
from geofractal.io.write.destination import Destination
from geofractal.io.write.staging import incomplete, staged

TIFF_SUFFIXES = (".tif", ".tiff")
STORAGE_BLOCK = 256
"""The side of a storage block, in cells."""
SPARSE_STORAGE_BLOCK = 1024
"""The side of a storage block in a sparse file. A file lists even the absent ones, so a vast file needs large ones."""
TILED = {
    "driver": "GTiff",
    "tiled": True,
    "blockxsize": STORAGE_BLOCK,
    "blockysize": STORAGE_BLOCK,
    "interleave": "pixel",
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
    layout = TILED | (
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
        with create_geotiff(
            temporary, grid, names, dtype=dtype, nodata=nodata, compress="deflate", **layout
        ) as dataset:
            yield write
        check_whole(temporary, destination, filled if sparse else None)


def create_geotiff(path: Path, grid: Grid, names: Sequence[str], **profile: object) -> DatasetWriter:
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
            **profile,
        )
    dataset.descriptions = tuple(names)
    return dataset


def _write(dataset: DatasetWriter, values: Array, window: Window) -> None:
    dataset.write(
        values.astype(dataset.dtypes[0], copy=False),
        window=rasterio.windows.Window.from_slices(*window.slices),
    )


def check_whole(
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
