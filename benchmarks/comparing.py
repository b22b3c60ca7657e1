"""How often compare finds a difference on real ground where there is none, and how often it finds one that is there.

Usage: comparing.py [SECTION...]. All but power need GEOFRACTAL_TEST_DATA.
"""

import sys
import warnings
from functools import partial
from itertools import product
from multiprocessing import Pool

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
from harness import ROOT, SAMPLES, WORK, best_time, real_data, run, write_raster
from rasterio.features import rasterize
from scipy import ndimage

import geofractal as gf
from geofractal.workflows.comparison.verdict import verdict_on_zones
from geofractal.zones import zones as zoning

sys.path.append(str(ROOT / "tests"))
from meaningless_classes import blobs, long_edges, patches, polygons_by_class, shifted, smooth_field, strips

warnings.simplefilter("ignore", gf.GeofractalWarning)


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
        "pennsylvania": [real / "pennsylvania" / "etm_2002-11-25.tif"],
    }
    values = {name: read(*paths) for name, paths in sources.items()}
    # These are the four bands of 10 m.
    values["spanish_farmland"] = read(real / "shores" / "Spain_7370579_S2Hand.tif")[[1, 2, 3, 7]]
    return {name: write_raster(WORK / f"null_{name}.tif", bands) for name, bands in values.items()}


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


def alarms(path, draw, as_polygons, options, seed):
    """Whether any finding differs as types, whether one does if the zones are taken as areas, and if any was tested."""
    with rasterio.open(path) as raster:
        classes = draw(raster.shape, np.random.default_rng(seed))
        zones = (
            polygons_by_class(classes, raster.transform, raster.crs)
            if as_polygons
            else np.ma.masked_equal(classes, 0)
        )
    analyze = gf.analyze_patterns if "threshold" in options else gf.analyze_raster
    results = analyze(path, zones=zones, workers=1, **options)
    if results.estimates["dimension"].count() < 2:
        return False, False, False
    # verdict_on_zones gives the findings of compare, without the time that its other tables take.
    verdict = gf.compare(results, by="kind")._judged if as_polygons else verdict_on_zones(results)
    is_tested = (verdict.findings["about"] == "types").any()
    return is_tested and verdict.findings["differ"].any(), differ_as_areas(verdict), is_tested


def differ_as_areas(verdict):
    tests = pd.concat([grouping.tests for grouping in verdict.measures])
    p = tests["p_areas" if "p_areas" in tests else "p"]
    return p.min() * p.count() < 0.05


def study(cases, runs):
    """Each case has seeds of its own."""
    rows = {}
    with Pool() as pool:
        for number, (name, case) in enumerate(cases.items()):
            rows[name] = 100 * np.mean(
                pool.map(partial(alarms, *case), [(number, n) for n in range(runs)]), axis=0
            )
            print("{}: {:.1f}%; as areas {:.0f}%; testable {:.0f}%".format(name, *rows[name]), flush=True)
    summarise(pd.DataFrame(rows, ["types", "areas", "testable"]).T.drop(columns="testable"))


def summarise(shares):
    for name, column in shares.items():
        print(f"{name}: {column.mean():.1f}% over all {len(column)} cases, {column.max():.1f}% at worst")


def false_alarms():
    """share of 100 meaningless class maps with any finding of a difference, in D or roughness"""
    maps = class_maps()
    study(
        {
            f"{name}, {kind}": (path, maps[kind], False, {})
            for name, path in rasters().items()
            for kind in maps
        },
        100,
    )


def polygon_groups():
    """the same, with each patch a polygon of its own, and the class a field"""
    maps, paths = class_maps(), rasters()
    kinds = {"Olinda's classes": maps["Olinda's classes"], "tracts in districts of 60": partial(tracts, 60)}
    names = ("tm5_1988", "olinda", "north_carolina", "jacksboro")
    cases = {f"{name}, {kind}": (paths[name], kinds[kind], True, {}) for name in names for kind in kinds}
    cases["jacksboro, detrended"] = (paths["jacksboro"], maps["Olinda's classes"], True, {"detrend": True})
    study(cases, 100)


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


def straight_strips():
    """strips of one class on farmland and ridges, and along the edges of simulated fields, in 100 runs"""
    paths, cases = rasters(), {}
    grounds = {"spanish_farmland": (0, 90, 15), "pennsylvania": (0, 165), "north_carolina": (0,)}
    for angle in (0, 30):
        edges = long_edges(angle, (500, 500), np.random.default_rng(angle))
        name = f"simulated fields at {angle}°"
        paths[name] = write_raster(
            WORK / f"fields_{angle}.tif", gf.simulate.surface(500, 0.3, seed=angle) + 8 * edges
        )
        grounds[name] = (angle,)
    for name, angles in grounds.items():
        for angle, (width, count) in product(angles, ((12, 8), (30, 4))):
            draw = partial(strips, width, count, angle)
            cases[f"{name}, {count} strips of {width} at {angle}°"] = (paths[name], draw, False, {})
    study(cases, 100)


def real_covariate(values, features, random):
    """The mean of another raster, flipped and shifted, in each grid square."""
    rows, columns = (features[name].to_numpy(int) - 1 for name in ("row", "column"))
    side = 8
    moved = shifted(values, ((rows.max() + 1) * side, (columns.max() + 1) * side), random)
    return moved.reshape(rows.max() + 1, side, -1, side).mean(axis=(1, 3))[rows, columns]


def alarms_of_a_field(results, draw, seed):
    results.features["unrelated"] = draw(results.features, np.random.default_rng(seed))
    trends = [gf.compare(results, against="unrelated", column=name) for name in ("dimension", "roughness")]
    groups = gf.compare(results, by="unrelated", bins=(2, 3, 5)[seed[1] % 3])
    return {
        "trend in D": trends[0].findings["differ"].any(),
        "trend in roughness": trends[1].findings["differ"].any(),
        "groups": groups.findings["differ"].any(),
        "ANOVA, per band": np.mean(groups.anova["p"] < 0.05),
        "groups, as areas": differ_as_areas(groups._judged),
    }


def fields_of_squares():
    """share of 100 unrelated fields that show a trend over squares of 32 cells, or whose 2 to 5 classes differ"""
    paths = rasters()
    draws = {f"noise smoothed over {size}": partial(smooth_field, size) for size in (1, 3)}
    draws["heights of a DEM"] = partial(real_covariate, read(real_data() / "oetztal" / "srtm_oetztal.tif")[0])
    draws["brightness of an image"] = partial(
        real_covariate, read(real_data() / "shores" / "everest_B4.tif")[0]
    )
    shares = {}
    with Pool() as pool:
        for number, (name, kind) in enumerate(product(paths, draws)):
            with rasterio.open(paths[name]) as raster:
                bands = list(raster.indexes[-2:])
            results = gf.analyze_raster(paths[name], grid=960, bands=bands, workers=1)
            found = pool.map(
                partial(alarms_of_a_field, results, draws[kind]), [(number, n) for n in range(100)]
            )
            shares[name, kind] = 100 * pd.DataFrame(found).mean()
            print(f"{name}, {kind}: {shares[name, kind].round(1).to_dict()}", flush=True)
    summarise(pd.DataFrame(shares).T)


def interleaved(hursts, factor, draw, seed):
    classes = draw((384, 384), np.random.default_rng(seed))
    first, second = (gf.simulate.surface(384, hurst, seed=2 * seed + n) for n, hurst in enumerate(hursts))
    path = write_raster(WORK / f"power_{seed}.tif", np.where(classes == 1, first, factor * second))
    findings = gf.compare(gf.analyze_raster(path, zones=classes, workers=1)).findings.set_index("measure")
    path.unlink()
    outcomes = []
    for measure, truth in (("dimension", hursts[1] - hursts[0]), ("roughness", 1 / factor)):
        finding = findings.loc[measure]
        if finding["a"] == 2:
            truth = -truth if measure == "dimension" else 1 / truth
        outcomes.append((finding["differ"], finding["effect_low"] <= truth <= finding["effect_high"]))
    return outcomes


def planted_trend(results, seed):
    """Whether a slope of 0.6 standard deviations of D on a smooth field is found as a trend, and in three classes."""
    field = smooth_field(2, results.features, np.random.default_rng(seed))
    table = results.features.assign(field=field, dimension=results.estimates["dimension"])
    table["dimension"] += 0.6 * table["dimension"].std() * field / field.std()
    ways = {"against": "field"}, {"by": "field", "bins": 3}
    return [gf.compare(table, **way).findings["differ"].any() for way in ways]


def power():
    """two surfaces interleaved on 384², and planted trends, in 200 runs: how often they are found, and the coverage"""
    maps = {f"blobs of {size}": partial(blobs, size, shares=[0.5]) for size in (4, 16)}
    maps["strips of 12"] = partial(strips, 12, 8, 0)
    cases = [((0.3, 0.4), 1, name) for name in maps] + [
        ((0.3, 0.3), 3, "blobs of 4"),
        ((0.7, 0.7), 1.2, "blobs of 16"),
    ]
    with Pool() as pool:
        for hursts, factor, name in cases:
            (d, d_held), (roughness, held) = np.mean(
                pool.map(partial(interleaved, hursts, factor, maps[name]), range(200)), axis=0
            )
            print(
                f"H = {hursts}, heights × {factor}, {name}: D differs in {d:.0%} (covered {d_held:.0%}), "
                f"roughness in {roughness:.0%} (covered {held:.0%})"
            )
        results = gf.analyze_raster(SAMPLES / "jacksboro_dem.tif", grid=2500, workers=1)
        trend, groups = np.mean(pool.map(partial(planted_trend, results), range(200)), axis=0)
        print(
            f"a trend over {len(results.features)} squares is found in {trend:.0%}, by classes {groups:.0%}"
        )


def many_zones():
    """the time of compare on 102,400 squares, over that of measuring them"""
    path = write_raster(WORK / "many.tif", gf.simulate.surface(5120, 0.5, method="spectral", seed=0))
    results = gf.analyze_raster(path, grid=480)
    results.features["field"] = smooth_field(5, results.features, np.random.default_rng(0))
    measuring = best_time(lambda: gf.analyze_raster(path, grid=480), 1, False)
    for options in ({"against": "field"}, {"by": "field"}):
        seconds = best_time(partial(gf.compare, results, **options), 1)
        print(f"{options}: {seconds:.2g} s, {seconds / measuring:.2g} times as long as measuring")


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
    # Outlines would take most of the time. They are switched off only here, since a study may import this file.
    zoning.MOST_OUTLINED_CELLS = 0
    run(
        [
            false_alarms,
            polygon_groups,
            further_cases,
            straight_strips,
            fields_of_squares,
            power,
            many_zones,
            edges,
        ]
    )
