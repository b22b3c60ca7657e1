"""Speed on arrays and small files, against plain NumPy and Python. Usage: arrays.py [SECTION...]"""

import math
import subprocess
import sys
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pyproj
import shapely
from harness import SAMPLES, WORK, best_time, command, in_turns, run, write_raster

import geofractal as gf
from geofractal.estimators.registry import methods_of
from geofractal.estimators.support.surface.moving_window import _regress
from geofractal.geo.ground import Globe
from geofractal.geo.line_ground import _equal_area
from geofractal.io.write.destination import Destination
from geofractal.io.write.result_files import write_geopackage
from geofractal.scaling.regression import POWER_LAW, Points, direction_matrix


def numpy_variogram(z, lags, mean):
    return [(mean((z[:, k:] - z[:, :-k]) ** 2), mean((z[k:] - z[:-k]) ** 2)) for k in lags]


def startup():
    """the main job on the samples against importing rasterio, geopandas and numba"""
    zones = ["--zones", SAMPLES / "olinda_land_types.gpkg", "--zone-field", "land_type"]
    job = partial(command, "surface", SAMPLES / "olinda_landsat.tif", *zones, "-o", WORK / "olinda.gpkg")
    imports = partial(subprocess.run, [sys.executable, "-c", "import rasterio, geopandas, numba"], check=True)
    print(in_turns(job, imports, 5))


def methods():
    """each surface method at 2048² against a NumPy variogram of 12 lags along rows and columns"""
    z = gf.simulate.surface(2048, 0.5, seed=0)
    plain = partial(numpy_variogram, z, range(1, 13), np.mean)
    for name in methods_of("surface"):
        print(f"{name}:", in_turns(partial(gf.surface_dimension, z, method=name), plain, 5))


def python_walk(points, ruler):
    (x, y), steps = points[0], 0
    ax, ay = x, y
    for bx, by in points[1:]:
        while (bx - x) ** 2 + (by - y) ** 2 >= ruler * ruler:
            dx, dy, ex, ey = bx - ax, by - ay, ax - x, ay - y
            a, b = dx * dx + dy * dy, dx * ex + dy * ey
            t = (math.sqrt(b * b - a * (ex * ex + ey * ey - ruler * ruler)) - b) / a
            x, y = ax, ay = ax + t * dx, ay + t * dy
            steps += 1
        ax, ay = bx, by
    return steps + math.hypot(ax - x, ay - y) / ruler


def ruler():
    """all its lengths from 8 starts against the same walks in plain Python, and growth with the vertices"""
    line = gf.simulate.koch(8)
    lengths, points = gf.curve_dimension(line).curve.scales.tolist(), line.tolist()

    def walks():
        for start in np.linspace(0, len(points) - 1, 8).astype(int):
            for length in lengths:
                python_walk(points[start:], length), python_walk(points[start::-1], length)

    print(f"{len(line):,} vertices in plain Python:", in_turns(walks, partial(gf.curve_dimension, line), 2))
    longest = gf.simulate.koch(12)
    for count in (10**5, 10**6, 10**7):
        seconds = best_time(partial(gf.curve_dimension, longest[:count]), 2, False)
        print(f"{count:,} vertices: {seconds:.3f} s, {1e9 * seconds / count:.0f} ns a vertex")


def many_lines():
    """10,000 lines, transects or contours of 100 vertices against one of a million"""
    koch = gf.simulate.koch(10)[:1_000_000] + 5e5
    many, one = (gpd.GeoSeries(shapely.linestrings(koch.reshape(n, -1, 2)), crs=32633) for n in (10_000, 1))
    print("lines:", in_turns(partial(gf.analyze_lines, many), partial(gf.analyze_lines, one)))

    dem = write_raster(WORK / "fbm.tif", gf.simulate.surface(1024, 0.5, seed=0))
    rows, columns = np.divmod(np.arange(10**6), 1000)
    winding = np.column_stack([np.where(rows % 2, 999 - columns, columns), -rows]) * 30 + (3e5 + 15, 5e6 - 15)
    many, one = (
        gpd.GeoSeries(shapely.linestrings(winding.reshape(n, -1, 2)), crs=32625) for n in (10_000, 1)
    )
    many, one = (partial(gf.analyze_profiles, dem, along=lines) for lines in (many, one))
    print("transects:", in_turns(many, one))

    # Bumps 35 cells across each have a ring of about 100 vertices. A spiral ridge has one long outline.
    y, x = np.ogrid[:3500, :3500]
    bumps = write_raster(WORK / "bumps.tif", -np.hypot(y % 35 - 17, x % 35 - 17) + 12.5)
    radius, turn = np.hypot(y - 1750, x - 1750), np.arctan2(y - 1750, x - 1750)
    spiral = write_raster(WORK / "spiral.tif", np.where(radius < 1740, np.sin(radius / 3.9 - turn), -1))
    many, one = (partial(gf.analyze_contours, path, levels=[0]) for path in (bumps, spiral))
    print("contours:", in_turns(many, one))


def wavelet():
    """2^25 points by wavelet filtering and by Fourier filtering"""
    simulate = partial(gf.simulate.profile, 2**25, 0.6, seed=0)
    print(
        "Fourier:",
        in_turns(partial(simulate, method="spectral", periodic=True), partial(simulate, method="wavelet"), 2),
    )


def window():
    """a map of 2048² in memory, by the number of threads and the size of the window"""
    in_memory = partial(gf.dimension_map, gf.simulate.surface(2048, 0.5, seed=0))
    print(
        "one thread against two:", in_turns(partial(in_memory, workers=1), partial(in_memory, workers=2), 21)
    )
    print("window 65 against 17:", in_turns(partial(in_memory, window=65), partial(in_memory, window=17), 21))


def own_code():
    """three of the places where the package does not use the library or the shared fit, against those"""
    rows = 1_000_000
    table = pd.DataFrame(
        {
            "zone": np.arange(rows),
            "band": "B4",
            **dict(zip("abcde", np.random.default_rng(0).random((5, rows)), strict=True)),
        }
    )
    point = gpd.GeoDataFrame(geometry=[shapely.Point(0, 0)], crs=4326)

    def write(writer):
        WORK.mkdir(parents=True, exist_ok=True)
        (WORK / "rows.gpkg").unlink(missing_ok=True)
        writer(WORK / "rows.gpkg")

    ours = partial(write, lambda path: write_geopackage(Destination(path, False), point, {"curves": table}))
    print(
        "a million rows through pyogrio:",
        in_turns(partial(write, partial(pyogrio.write_dataframe, table)), ours, 2),
    )

    lon, lat = np.random.default_rng(0).random((2, 100))
    points = Globe(pyproj.CRS(4326)).from_centre(lon, lat)
    ours = partial(_equal_area, np.tile(points, (1000, 1)), np.arange(1001) * len(points))

    def through_pyproj():
        return [pyproj.Proj(proj="laea", lon_0=n / 1000, lat_0=0.5)(lon, lat) for n in range(1000)]

    print("a map centred on each of 1000 lines through pyproj:", in_turns(through_pyproj, ours))

    logs, x = (
        np.random.default_rng(0).random((12, 512, 512), np.float32),
        np.log(np.tile([1, 2, 3, 4, 6, 8.0], 2)),
    )
    curves = Points(
        x, logs.reshape(12, -1).T, np.ones((512**2, 12), bool), direction_matrix(np.repeat(["x", "y"], 6))
    )
    ours = partial(_regress, logs, np.tile(x, (512, 1)), np.array([6, 12]))
    print("a map tile's fit through PowerLaw:", in_turns(partial(POWER_LAW.fit, curves), ours))


if __name__ == "__main__":
    run([startup, methods, ruler, many_lines, wavelet, window, own_code])
