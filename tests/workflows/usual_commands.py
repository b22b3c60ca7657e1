"""Runs the commands as the plugin's dialogs do by default, on real data, and prints each kernel that has to compile.

The argument is a working folder.
"""

import os
import sys
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
import rasterio
from numba.core import event

from geofractal.cli import main

SAMPLES = Path(__file__).parents[2] / "sample_rasters"
ZONES = [f"--zones={SAMPLES / 'olinda_land_types.gpkg'}", "--zone-field=land_type"]


def rasters():
    """Yields each usual type of raster, whole and with gaps and a spike, and a level that divides its values."""
    with rasterio.open(SAMPLES / "olinda_landsat.tif") as source:
        values, grid = source.read([4, 5]), {"crs": source.crs, "transform": source.transform}
    for kind, gain in {"uint8": 1, "int16": 9, "uint16": 200, "float32": 1.37}.items():
        for count, nodata in ((1, None), (2, 0)):
            cells, name = values[:count].astype(kind) * gain, f"{kind}_{count}.tif"
            if nodata is not None:
                cells //= 4
                cells[:, 100, 100] = 255 * gain
                cells[:, np.tri(*cells.shape[1:], -250, dtype=bool)] = nodata
            with rasterio.open(
                name, "w", "GTiff", *cells.shape[::-1], dtype=kind, nodata=nodata, **grid
            ) as file:
                file.write(cells)
            yield name, float(np.median(cells[0]))


def commands():
    for raster, level in rasters():
        for zones in ([], ZONES):
            yield ["surface", raster, *zones]
            yield ["surface", raster, *zones, "--detrend"]
            yield ["map", raster, *zones, "--bands=1", "--output=map.tif"]
            yield ["pattern", raster, *zones, "--bands=1", f"--threshold={level}"]
        yield ["coastline", raster, "--expression=b1", f"--threshold={level}", "--water=low"]
        yield ["contours", raster, "--bands=1", f"--levels={level}"]
        yield ["profile", raster, "--bands=1", f"--along={SAMPLES / 'olinda_land_types.gpkg'}"]
    image, dem = SAMPLES / "olinda_landsat.tif", SAMPLES / "jacksboro_dem.tif"
    yield ["surface", image, *ZONES, "--output=types.gpkg", "--report=report.html"]
    yield ["compare", "types.gpkg", "--output=compared.csv", "--report=report.html"]
    yield ["plot", "types.gpkg", "--output=figure.png"]
    yield ["surface", image, f"--zones={SAMPLES / 'olinda_tracts.shp'}"]
    yield ["surface", dem, "--detrend", "--report=report.html"]
    yield ["surface", dem, "--grid=5000"]
    yield ["map", dem, "--detrend", "--output=map.tif", "--report=report.html"]
    yield ["coastline", image, "--sensor=etm", "--report=report.html"]
    yield ["contours", dem, "--interval=200", "--report=report.html"]
    yield ["pattern", image, "--bands=4", "--threshold=60", "--report=report.html"]
    yield ["lines", SAMPLES / "great_britain.gpkg", "--report=report.html"]
    yield ["lines", SAMPLES / "great_britain.gpkg", "--grid=200000"]
    yield ["simulate", "surface", "--size=64", "--output=simulated.tif"]


if __name__ == "__main__":
    os.chdir(sys.argv[1])
    for command in commands():
        name, *arguments = map(str, command)
        if not any(argument.startswith("--output") for argument in arguments):
            arguments.append("--output=results.gpkg")
        with event.install_recorder("numba:compile") as recorder, redirect_stdout(sys.stderr):
            main([name, *arguments, "--overwrite", "--quiet"], standalone_mode=False)
        for _, compiling in recorder.buffer:
            kernel = compiling.data["dispatcher"].py_func
            if compiling.is_start and kernel.__module__.startswith("geofractal."):
                print(f"{name} {' '.join(arguments)}: {kernel.__name__}{compiling.data['args']}", flush=True)
