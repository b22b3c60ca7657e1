"""The main ratios, and how each command grows: under ten minutes and 5 GB. Usage: quick.py [SECTION...]"""

import os
import tempfile
import warnings
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
from arrays import numpy_variogram
from harness import SAMPLES, WORK, best_time, command, in_turns, run, write_raster
from scenes import SIDE, classes, cut_up, make, olinda, polygons, read
from scipy.ndimage import uniform_filter

import geofractal as gf


def whole_scene():
    return make("no_collar.tif", olinda(), SIDE, collar=False)


def zones():
    """six bands of bytes, 6000², without a collar, against rasterio's read; and its tiles against the one file"""
    reading, whole = partial(read, whole_scene()), partial(gf.analyze_raster, whole_scene())
    print(f"rasterio reads it in {best_time(reading):.2f} s")
    for name, given in {"whole": None, "10,000 polygons": polygons(), "8 classes": classes(False)}.items():
        print(f"{name}:", in_turns(partial(whole, zones=given), reading, 5), flush=True)
    print("36 tiles:", in_turns(partial(gf.analyze_raster, cut_up(whole_scene(), 6), mosaic=True), whole, 7))


def squares():
    """the same scene by squares of 1 km, against rasterio's read; and the command's peak memory"""
    job = partial(gf.analyze_raster, whole_scene(), grid=1000, workers=2)
    print(in_turns(job, partial(read, whole_scene()), 5), flush=True)
    print(f"{command('surface', whole_scene(), '--grid', 1000, '-o', WORK / 'squares.csv')[1]:.0f} MB")


def far_tiles():
    """a mosaic of two tiles of 1000² cells that lie 100,000 cells apart each way, against two that adjoin"""
    z = gf.simulate.surface(1000, 0.5, method="cylindrical", seed=0)

    def pair(apart):
        paths = [write_raster(WORK / f"tile_{apart}_{n}.tif", z - np.median(z)) for n in range(2)]
        with rasterio.open(paths[1], "r+") as second:
            second.transform *= rasterio.Affine.translation(apart, apart)
        return paths

    far, near = pair(100_000), pair(1000)
    for name, job in {
        "surface": gf.analyze_raster,
        "pattern": partial(gf.analyze_patterns, threshold=0),
        "contours": partial(gf.analyze_contours, levels=[0]),
        "coastline": partial(gf.analyze_coastline, threshold=0, water="low"),
    }.items():
        print(
            f"{name}:", in_turns(partial(job, far, mosaic=True), partial(job, near, mosaic=True)), flush=True
        )


def profile_table(count, points=256):
    heights = np.random.default_rng(0).normal(size=(count, points)).cumsum(axis=1)
    return pd.DataFrame(
        {
            "id": np.repeat(np.arange(count), points),
            "x": np.tile(np.arange(points), count),
            "z": heights.ravel(),
        }
    )


def profiles():
    """1,000 profiles of 256 points in one table, against a NumPy loop without intervals"""
    table, lags = profile_table(1000), np.array([1, 2, 3, 4, 6, 8])

    def loop(frame):
        for _, one in frame.groupby("id")["z"]:
            z = one.to_numpy()
            np.polyfit(np.log(lags), np.log([np.mean((z[lag:] - z[:-lag]) ** 2) for lag in lags]), 1)

    print(
        "a DataFrame:", in_turns(partial(gf.analyze_profiles, table, group_by="id"), partial(loop, table), 7)
    )
    table.to_csv(path := WORK / "profiles.csv", index=False)
    print(
        "a CSV:",
        in_turns(partial(gf.analyze_profiles, path, group_by="id"), lambda: loop(pd.read_csv(path)), 7),
    )


def array():
    """NumPy at the same 12 lags against surface_dimension, on float32 of 4096² with a gap"""
    z = gf.simulate.surface(4096, 0.5, method="cylindrical", seed=0).astype(np.float32)
    z[1000:1500, 2000:2600] = np.nan
    lags = np.unique(gf.surface_dimension(z).curve.scales).astype(int)
    print(in_turns(partial(numpy_variogram, z, lags, np.nanmean), partial(gf.surface_dimension, z), 5))


def maps():
    """a map of 2048² in memory, window 33, against a focal standard deviation by scipy's uniform_filter"""
    z = gf.simulate.surface(2048, 0.5, seed=0)

    def deviation():
        return np.sqrt(np.maximum(uniform_filter(z * z, 33) - uniform_filter(z, 33) ** 2, 0))

    for name, options in {"plain": {}, "detrended": {"detrend": True}}.items():
        print(f"{name}:", in_turns(partial(gf.dimension_map, z, **options), deviation, 7))


def first_run():
    """the README's main job with no kernel compiled yet, against a later run"""
    given = ["--zones", SAMPLES / "olinda_land_types.gpkg", "--zone-field", "land_type"]
    job = partial(command, "surface", SAMPLES / "olinda_landsat.tif", *given, "-o", WORK / "olinda.gpkg")
    with tempfile.TemporaryDirectory() as os.environ["NUMBA_CACHE_DIR"]:
        first, *later = (job()[0] for _ in range(4))
    del os.environ["NUMBA_CACHE_DIR"]
    print(f"{first:.1f} s: {first / np.median(later):.1f} times as long")


def growing_jobs(size):
    """Each command's arguments, at ``size`` times its usual work."""
    random, side = np.random.default_rng(0), int(1000 * size**0.5)
    z = gf.simulate.surface(side, 0.5, method="cylindrical", seed=0)
    dem, coast = write_raster(WORK / "dem.tif", z), write_raster(WORK / "sea.tif", z - np.median(z))
    speckles = write_raster(WORK / "speckles.tif", random.integers(1, 9, z.shape))
    noise = write_raster(WORK / "noise.tif", random.normal(size=(int(side / 10**0.5),) * 2))
    koch = gf.simulate.koch(11)[: 200_000 * size] + 5e5
    gpd.GeoSeries([shapely.LineString(koch)], crs=32633).to_file(WORK / "koch.gpkg")
    profile_table(1000 * size).to_csv(WORK / "profiles.csv", index=False)
    csv, squares = ["-o", WORK / "d.csv"], WORK / "squares.gpkg"
    return {
        "surface, speckled classes": ["surface", dem, "--zones", speckles, *csv],
        "the same, to a GeoPackage": ["surface", dem, "--zones", speckles, "-o", squares],
        "surface, by squares": ["surface", dem, "--grid", 1000, "-o", squares],
        "compare": ["compare", squares, "--by", "row"],
        "map": ["map", dem, "-o", WORK / "map.tif"],
        "pattern": ["pattern", dem, "--threshold", np.median(z), *csv],
        "profile": ["profile", WORK / "profiles.csv", "--group-by", "id", *csv],
        "lines": ["lines", WORK / "koch.gpkg", *csv],
        "lines --method box": ["lines", WORK / "koch.gpkg", "--method", "box", *csv],
        "contours, of noise": ["contours", noise, *csv],
        "coastline": ["coastline", coast, "--threshold", 0, "--lakes", *csv],
        "simulate": ["simulate", "surface", "--size", side // 2, "-o", WORK / "made.tif"],
    }


def growth():
    """each command at its usual size and at ten times that: seconds | times as long | MB"""
    usual = {name: [command(*job) for _ in range(2)][1] for name, job in growing_jobs(1).items()}
    for name, job in growing_jobs(10).items():
        (short, small), (long, large) = usual[name], command(*job)
        print(
            f"| {name} | {short:.1f}, {long:.1f} | {long / short:.1f} | {small:.0f}, {large:.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", gf.GeofractalWarning)
    WORK.mkdir(parents=True, exist_ok=True)
    run([zones, squares, far_tiles, profiles, array, maps, first_run, growth])
