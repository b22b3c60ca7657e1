"""Running the usual analyses on a small simulated scene, which proves an installation and compiles its kernels."""

import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import rasterio
from affine import Affine

from geofractal import simulate
from geofractal.errors import GeofractalWarning
from geofractal.workflows.coastline.extraction import analyze_coastline
from geofractal.workflows.maps.files import dimension_map
from geofractal.workflows.pattern.files import analyze_patterns
from geofractal.workflows.profile.array import profile_dimension
from geofractal.workflows.surface.raster import analyze_raster


def jobs(folder: Path) -> dict[str, Callable[[], object]]:
    """Write a small image and a small DEM into the folder, and return the analyses to run on them, by name."""
    z = simulate.surface(96, 0.5, seed=0)
    paths = {}
    for kind in ("uint8", "float32"):
        paths[kind] = folder / f"{kind}.tif"
        with rasterio.open(
            paths[kind], "w", "GTiff", 96, 96, 1, 32633, Affine(30, 0, 5e5, 0, -30, 5e6), kind
        ) as file:
            file.write(np.interp(z, [z.min(), z.max()], [1, 250]).astype(kind), 1)
    image, dem = paths.values()
    classes = (z > np.median(z)).astype(np.uint8)
    return {
        "images": lambda: analyze_raster(image, zones=classes).report(folder / "report.html"),
        "DEMs": partial(analyze_raster, dem, detrend=True),
        "maps": partial(dimension_map, dem, folder / "map.tif", detrend=True),
        "lines": lambda: analyze_coastline(dem, threshold=100, water="low").write(folder / "coast.gpkg"),
        "profiles": partial(profile_dimension, z.ravel()),
        "patterns": partial(analyze_patterns, image, threshold=100),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", GeofractalWarning)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        for name, job in jobs(Path(scratch)).items():
            print(f"Compiling for {name}", flush=True)
            job()
