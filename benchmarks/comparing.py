"""How often compare finds a difference on real ground where there is none, and how often it finds one that is there.

Usage: comparing.py [SECTION...]. All but power need GEOFRACTAL_TEST_DATA.
"""

import sys
import warnings
from functools import partial
from multiprocessing import Pool

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
from harness import ROOT, SAMPLES, WORK, real_data, run, write_raster
from rasterio.features import rasterize
from scipy import ndimage

import geofractal as gf
from geofractal.workflows.comparison.grouping import Grouping
from geofractal.workflows.comparison.loading import load_estimates
from geofractal.zones import zones as zoning

sys.path.append(str(ROOT / "tests"))
from meaningless_classes import blobs, patches, polygons_by_class, shifted

warnings.simplefilter("ignore", gf.GeofractalWarning)
# Outlines would take most of the time.
zoning.MOST_OUTLINED_CELLS = 0
MEASURES = ("dimension", "roughness")


def read(*paths):
    bands = []
    for path in paths:
        with rasterio.open(path) as raster:
            bands.extend(raster.read(masked=True).astype(float).filled(np.nan))
    return np.array(bands)


def rasters():
    """Copies on one plain grid, so that a class map is an array of their shape."""
    real = real_data()
    sources = {
        "tm5_1988": sorted((real / "tm5_1988").glob("*_B[345].TIF")),
        "olinda": [SAMPLES / "olinda_landsat.tif"],
        "north_carolina": sorted((real / "north_carolina").glob("lsat7_2000_[1-5]0.tif")),
        "jacksboro": [SAMPLES / "jacksboro_dem.tif"],
        "sierra": [real / "sierra" / "sierra_dem.tif"],
    }
    return {name: write_raster(WORK / f"null_{name}.tif", read(*paths)) for name, paths in sources.items()}


def class_maps():
    with rasterio.open(SAMPLES / "olinda_landsat.tif") as image:
        types = gpd.read_file(SAMPLES / "olinda_land_types.gpkg").geometry
        olinda = rasterize(zip(types, (1, 2, 3), strict=True), image.shape, transform=image.transform)
    carolina = np.nan_to_num(read(real_data() / "north_carolina" / "strata.tif")[0])
    return {
        "Carolina's classes": partial(shifted, carolina),
        "Olinda's classes": partial(shifted, olinda),
        "patches of 12": partial(patches, 12),
        "patches of 30": partial(patches, 30),
        "patches of 70": partial(patches, 70),
        "blobs of 3": partial(blobs, 3),
    }


def tests_of(results, by="zone"):
    """Those of compare, for D and for roughness, without the time that its sentences take."""
    table, replicates, *_ = load_estimates(results, None, None)
    return [Grouping.of(table, replicates, column, by).tests for column in MEASURES if column in table]


def alarms(path, draw, as_polygons, options, seed):
    """For each measure: whether a pair differs as types, whether one does as areas, and whether any was tested."""
    with rasterio.open(path) as raster:
        classes = draw(raster.shape, np.random.default_rng(seed))
        zones = (
            polygons_by_class(classes, raster.transform, raster.crs)
            if as_polygons
            else np.ma.masked_equal(classes, 0)
        )
    analyze = gf.analyze_patterns if "threshold" in options else gf.analyze_raster
    results, found = analyze(path, zones=zones, workers=1, **options), np.zeros((2, 3))
    if results.estimates["dimension"].count() > 1:
        for row, tests in zip(found, tests_of(results, "kind" if as_polygons else "zone"), strict=False):
            tests = (
                tests.reindex(columns=["p_holm", "p_areas_holm"])
                if "blocks" in tests
                else pd.DataFrame(np.ones((0, 2)))
            )
            row[:] = *(tests < 0.05).any(), tests.iloc[:, 0].notna().any()
    return found


def study(cases, runs):
    """Each case has seeds of its own."""
    rows = {}
    with Pool() as pool:
        for number, (name, case) in enumerate(cases.items()):
            rows[name] = 100 * np.mean(
                pool.map(partial(alarms, *case), [(number, n) for n in range(runs)]), axis=0
            )
            (types, areas, tested) = rows[name].T
            print(
                f"{name}: D {types[0]:.1f}%, roughness {types[1]:.1f}%; as areas {areas[0]:.0f}%, {areas[1]:.0f}%; "
                f"testable {tested[0]:.0f}%",
                flush=True,
            )
    table = np.array(list(rows.values()))
    for index, measure in enumerate(MEASURES):
        types, areas = table[:, index, 0], table[:, index, 1]
        print(f"{measure}: {types.mean():.1f}% over all, {types.max():.1f}% at worst", end="; ")
        print(f"as areas {areas.mean():.0f}%, {areas.max():.0f}%")


def false_alarms():
    """share of 200 meaningless class maps in which some pair differs after Holm's correction"""
    maps = class_maps()
    study(
        {
            f"{name}, {kind}": (path, maps[kind], False, {})
            for name, path in rasters().items()
            for kind in maps
        },
        200,
    )


def polygon_groups():
    """the same, with each patch a polygon of its own, and the class a field"""
    maps, paths = class_maps(), rasters()
    kinds = {"Olinda's classes": maps["Olinda's classes"], "tracts in districts of 60": partial(tracts, 60)}
    names = ("tm5_1988", "olinda", "north_carolina", "jacksboro")
    cases = {f"{name}, {kind}": (paths[name], kinds[kind], True, {}) for name in names for kind in kinds}
    cases["jacksboro, detrended"] = (paths["jacksboro"], maps["Olinda's classes"], True, {"detrend": True})
    study(cases, 200)


def tracts(size, shape, random):
    """Small squares, parted by a line of cells, whose classes come in larger patches."""
    classes = patches(size, (shape[0], shape[1]), random)[::21, ::21]
    return np.kron(classes, np.pad(np.ones((20, 20), int), (0, 1)))[: shape[0], : shape[1]]


def further_cases():
    """other methods and options, in 100 runs on patches of 70 cells"""
    paths, draw = rasters(), partial(patches, 70)
    methods = ("madogram", "spectral", "prism", "cube", "isarithm", "higuchi", "dfa", "intrinsic")
    options = [{"method": name} for name in methods] + [
        {"detrend": True},
        {"order": 2},
        {"scales": (30, 720)},
    ]
    cases = {
        f"{name}, {one}": (paths[name], draw, False, one | {"bands": band})
        for name, band in (("north_carolina", 4), ("jacksboro", 1))
        for one in options
    }
    for method in ("box", "mass"):
        pattern = {"method": method, "threshold": 70, "bands": 4, "scales": (60, 480)}
        cases[f"north_carolina, pattern by {method}"] = (paths["north_carolina"], draw, False, pattern)
    study(cases, 100)


def interleaved(hursts, factor, size, seed):
    classes = 1 + (blobs(size, (384, 384), np.random.default_rng(seed), shares=[0.5]) > 1)
    first, second = (gf.simulate.surface(384, hurst, seed=2 * seed + n) for n, hurst in enumerate(hursts))
    path = write_raster(WORK / f"power_{seed}.tif", np.where(classes == 1, first, factor * second))
    tests = [
        grouping.tests.iloc[0]
        for grouping in gf.compare(gf.analyze_raster(path, zones=classes))._judged.measures
    ]
    path.unlink()
    truths = hursts[1] - hursts[0], 1 / factor
    return [
        (test["p"] < 0.05, test["effect_low"] <= truth <= test["effect_high"])
        for test, truth in zip(tests, truths, strict=True)
    ]


def power():
    """two surfaces interleaved on 384², in 200 runs: how often they differ, and the coverage of the effect"""
    with Pool() as pool:
        for case in (((0.3, 0.4), 1, 4), ((0.3, 0.4), 1, 16), ((0.3, 0.3), 3, 4), ((0.7, 0.7), 1.2, 16)):
            (d, d_held), (roughness, held) = np.mean(
                pool.map(partial(interleaved, *case), range(200)), axis=0
            )
            print(
                f"H = {case[0]}, heights × {case[1]}, blobs of {case[2]}: D differs in {d:.0%} (covered {d_held:.0%}), "
                f"roughness in {roughness:.0%} (covered {held:.0%})"
            )


def neighbours():
    """half the interval of D on DEMs, over what the spread between neighbouring squares of 64 cells would ask for"""
    for name in ("jacksboro", "sierra"):
        path = rasters()[name]
        with rasterio.open(path) as raster:
            rows, columns = np.indices(raster.shape) // 64
            squares = np.ma.masked_where(
                (rows == rows.max()) | (columns == columns.max()), rows * 100 + columns
            )
        for options in ({}, {"detrend": True}, {"order": 2}, {"method": "intrinsic"}):
            table = gf.analyze_raster(path, zones=squares, **options).estimates.set_index("zone")
            steps = pd.concat(
                [table["dimension"] - table["dimension"].rename(lambda n, k=k: n + k) for k in (1, 100)]
            )
            spread = np.sqrt((steps**2).mean() / 2)
            print(
                f"{name}, {options}: {(table['ci_high'] - table['ci_low']).median() / 2 / (1.96 * spread):.2f}"
            )


def edges():
    """on real images: water's roughness, and D within 8 cells of a shore less that of the same land unflooded"""
    (image,) = read(next((real_data() / "tm5_1988").glob("*_B4.TIF")))
    is_water, random = image < 20, np.random.default_rng(0)
    for buffer in (None, -30, -60):
        zoned = gf.analyze_raster(rasters()["tm5_1988"], bands=2, zones=is_water.astype(int), buffer=buffer)
        print(f"roughness of water, buffer {buffer}: {zoned.estimates['roughness'][1]:.2f}")
    land = read(rasters()["north_carolina"])[3]
    truth, errors = gf.dimension_map(land)["dimension"].to_numpy(), []
    for _ in range(10):
        flood = shifted(ndimage.binary_opening(is_water, iterations=2), land.shape, random)
        z = np.where(flood, random.choice(image[is_water], land.shape), land)
        beside = ~flood & (ndimage.distance_transform_edt(~flood) <= 8)
        maps = (gf.dimension_map(z, zones=zones)["dimension"].to_numpy() for zones in (None, flood))
        errors.append([np.nanmean((found - truth)[beside]) for found in maps])
    print("bias beside a shore: plain {:+.3f}, by zones {:+.3f}".format(*np.mean(errors, axis=0)))


if __name__ == "__main__":
    run([false_alarms, polygon_groups, further_cases, power, neighbours, edges])
