"""Writing GeoTIFFs tile by tile."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import rasterio.shutil

from geofractal._types import Array, Window
from geofractal.io.ground import Grid
from geofractal.io.safe_writing import incomplete, staged
from geofractal.io.stores import gdal_settings, open_dataset, without_georeferencing_warnings

TIFF_SUFFIXES = (".tif", ".tiff")
BLOCK = 256


@contextmanager
def geotiff_writer(
    path: Path,
    grid: Grid,
    names: Sequence[str],
    *,
    dtype: str = "float32",
    nodata: float = np.nan,
    tags: Mapping[str, str] | None = None,
    cloud_optimised: bool = False,
    workers: int = 1,
) -> Iterator[Callable[[Array, Window], None]]:
    """Gives a function that writes (bands, rows, columns) to a window."""
    with staged(path) as final, gdal_settings():
        # A COG can only be made as a copy of a finished file.
        first = final.with_name("_" + final.name) if cloud_optimised else final
        with without_georeferencing_warnings():
            dataset = rasterio.open(
                first,
                "w",
                driver="GTiff",
                height=grid.shape[0],
                width=grid.shape[1],
                count=len(names),
                dtype=dtype,
                nodata=nodata,
                crs=grid.crs.to_wkt() if grid.crs else None,
                transform=grid.transform,
                tiled=True,
                blockxsize=BLOCK,
                blockysize=BLOCK,
                interleave="band",
                photometric="minisblack",
                bigtiff="if_safer",
                compress="none" if cloud_optimised else "deflate",
            )
        with dataset:
            dataset.descriptions = tuple(names)
            dataset.update_tags(**(tags or {}))
            yield lambda values, window: dataset.write(
                values.astype(dtype, copy=False), window=rasterio.windows.Window.from_slices(*window.slices)
            )
        _check_whole(first, path)
        if cloud_optimised:
            _copy_as_cog(first, final, workers)
            first.unlink()
            _check_whole(final, path)


def _copy_as_cog(source: Path, target: Path, workers: int) -> None:
    options: dict[str, Any] = {"compress": "zstd", "level": 1, "bigtiff": "if_safer", "num_threads": workers}
    with without_georeferencing_warnings(), rasterio.Env(COG_TMP_COMPRESSION="NONE"):
        # Averaging would be wrong for an azimuth.
        rasterio.shutil.copy(source, target, driver="COG", overview_resampling="nearest", **options)


def _check_whole(written: Path, path: Path) -> None:
    """GDAL only logs a failure to write the blocks that it still holds when a file is closed."""
    size = written.stat().st_size
    try:
        with open_dataset(str(written)) as dataset:
            for band in dataset.indexes:
                for (row, column), _ in dataset.block_windows(band):
                    start, length = (
                        int(dataset.get_tag_item(f"BLOCK_{item}_{column}_{row}", "TIFF", band) or 0)
                        for item in ("OFFSET", "SIZE")
                    )
                    if not length or start + length > size:
                        raise incomplete(path)
    except ValueError:
        raise incomplete(path) from None
