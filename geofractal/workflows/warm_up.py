"""Running the usual analyses on a small simulated scene, which proves an installation and compiles its kernels."""

import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import rasterio
from affine import Affine
from geopandas import GeoDataFrame
from shapely import LineString

from geofractal import simulate
from geofractal.base.types import Array
from geofractal.errors import GeofractalWarning
from geofractal.workflows.coastline.extraction import analyze_coastline
from geofractal.workflows.maps.files import dimension_map
from geofractal.workflows.pattern.files import analyze_patterns
from geofractal.workflows.profile.files import analyze_profiles
from geofractal.workflows.surface.raster import analyze_raster

_SIDE = 96
_GRID = Affine(30, 0, 5e5, 0, -30, 5e6)
_CRS = 32633


def _write_scene(path: Path, heights: Array, kind: str) -> Path:
    """Write the heights as a raster of this type, with a spike and a strip of gaps, which have kernels of their own."""
    cells = np.interp(heights, [heights.min(), heights.max()], [1, 100])
    cells[20, 20] = 250
    cells[:, 60] = 0
    with rasterio.open(path, "w", "GTiff", _SIDE, _SIDE, 1, _CRS, _GRID, kind, nodata=0) as file:
        file.write(cells.astype(kind), 1)
    return path


def jobs(folder: Path) -> dict[str, Callable[[], object]]:
    """Write a small image and a small DEM into the folder, and return the analyses to run on them, by name.

    Rasters of 16-bit integers use the same kernels as those of float32.
    """
    heights = simulate.surface(_SIDE, 0.5, seed=0)
    image = _write_scene(folder / "image.tif", heights, "uint8")
    dem = _write_scene(folder / "dem.tif", heights, "float32")
    classes = (heights > np.median(heights)).astype(np.uint8)
    transect = GeoDataFrame(geometry=[LineString([_GRID * (1, 1), _GRID * (55, 95)])], crs=_CRS)
    return {
        "images": lambda: analyze_raster(image, zones=classes).report(folder / "report.html"),
        "DEMs": partial(analyze_raster, dem),
        "detrended DEMs": partial(analyze_raster, dem, detrend=True),
        "maps": partial(dimension_map, dem, folder / "map.tif"),
        "detrended maps": partial(dimension_map, dem, folder / "detrended.tif", detrend=True),
        "maps within zones": partial(dimension_map, dem, folder / "zoned.tif", zones=classes),
        "lines": lambda: analyze_coastline(dem, threshold=50, water="low").write(folder / "coast.gpkg"),
        "profiles": partial(analyze_profiles, dem, along=transect),
        "patterns": partial(analyze_patterns, image, threshold=50),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", GeofractalWarning)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        for name, job in jobs(Path(scratch)).items():
            print(f"Compiling for {name}", flush=True)
            job()
