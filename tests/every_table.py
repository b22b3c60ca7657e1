"""A small run of each analysis, to learn the columns of every table that it gives.

The snapshot of the interface pins these columns under the names of the runs, so a run may be added here but never
renamed or removed. An option that adds columns needs a run that uses it. Only public names are used.
"""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
import shapely
import xarray as xr
from click.testing import CliRunner
from helpers import (
    BRITAIN,
    CELL,
    JACKSBORO,
    LAND_TYPES,
    NORTH,
    OLINDA,
    PLANTED,
    UTM,
    WEST,
    cells,
    fbm,
    layer,
    write_raster,
)

import geofractal as gf
from geofractal.cli import main

TABLES_OF_RESULTS = ("estimates", "features", "curves", "run", "replicates", "patches")
TABLES_OF_A_COMPARISON = ("summary", "tests", "anova", "ranking", "band_tests", "regression")
HALVES = layer([cells(0, 0, 96, 48), cells(0, 48, 96, 96)], name=["west", "east"])


def every_table(folder):
    """Return the column names of each table, by a name such as "zones estimates". A map's columns are its bands."""
    folder = Path(folder)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        dem = write_raster(folder / "dem.tif", fbm())
        runs = _surfaces(folder, dem) | _profiles(dem) | _lines(folder) | _patterns(folder, dem)
        tables = {
            f"{name} {part}": getattr(results, part)
            for name, results in runs.items()
            for part in TABLES_OF_RESULTS
        }
        tables |= _comparisons(folder, runs) | _maps(folder, dem)
        tables["extract_coastline"] = gf.extract_coastline(dem, threshold=fbm().mean(), water="low")
        tables["extract_contours"] = gf.extract_contours(dem, levels=[fbm().mean()])
        tables["validate"] = pd.read_csv(
            _run_command(folder / "v.csv", "validate", "--method", "variogram", "--runs", 2)
        )
    return {name: list(table) for name, table in tables.items() if list(table)}


def _run_command(output, *words):
    result = CliRunner().invoke(main, [*map(str, words), "-o", str(output)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return output


def _surfaces(folder, dem):
    dates = xr.DataArray(
        [fbm(), fbm(96, 0.8)],
        coords={
            "time": pd.to_datetime(["2020-01-01", "2021-01-01"]),
            "y": NORTH - CELL * (np.arange(96) + 0.5),
            "x": WEST + CELL * (np.arange(96) + 0.5),
        },
    )
    classes = write_raster(folder / "classes.tif", 1 + (fbm(96, 0.8) > fbm(96, 0.8).mean()).astype("uint8"))
    return {
        "zones": gf.analyze_raster(OLINDA, zones=LAND_TYPES, zone_field="land_type", bands=[3, 4]),
        "batch": gf.analyze_raster([JACKSBORO], descriptors=True, per_direction=True),
        "dates": gf.analyze_raster(dates, crs=UTM),
        "classes": gf.analyze_raster(dem, zones=classes),
        "squares": gf.analyze_raster(dem, grid=24 * CELL),
        "zones in squares": gf.analyze_raster(dem, zones=HALVES, zone_field="name", grid=48 * CELL),
        "detrended": gf.analyze_raster(dem, detrend=True, moments=[1, 2]),
        "calibrated": gf.analyze_raster(write_raster(folder / "small.tif", fbm(32)), calibrate=True),
        "change": gf.analyze_change(OLINDA, PLANTED, bands=4),
        "isarithms": gf.analyze_raster(dem, method="isarithm", levels=4, per_level=True),
    }


def _profiles(dem):
    heights = pd.DataFrame({"z": fbm()[0]})
    transect = layer([shapely.LineString([(WEST + 15, NORTH - 15), (WEST + 2800, NORTH - 15)])])
    return {
        "profile": gf.analyze_profiles(heights, descriptors=True, calibrate=True),
        "joint": gf.analyze_profiles(
            heights / 10, spacing=1.27, unit="mm", descriptors=True, moments=[1, 2], rectify=True
        ),
        "transects": gf.analyze_profiles(dem, along=transect),
    }


def _lines(folder):
    koch = layer([shapely.LineString(gf.simulate.koch(5) * 96 * CELL + (WEST, NORTH - 48 * CELL))])
    return {
        "lines": gf.analyze_lines(koch, methods=["ruler", "box"]),
        "lines in zones": gf.analyze_lines(koch, zones=HALVES, zone_field="name"),
        "whole layer": gf.analyze_lines(koch, whole=True),
        "segments": gf.analyze_lines(BRITAIN, segment=2e6),
        "coastline": gf.read_results(_run_command(folder / "coast.gpkg", "coastline", OLINDA)),
        "series of coastlines": gf.analyze_coastline([OLINDA], dates=[2000], sensor="etm"),
        "contours": gf.read_results(
            _run_command(folder / "contours.gpkg", "contours", JACKSBORO, "--levels", 1000)
        ),
    }


def _patterns(folder, dem):
    random = np.random.default_rng(0)
    points = layer(shapely.points(random.uniform(0, 96 * CELL, (400, 2)) + np.array([WEST, NORTH])))
    polygons = layer(
        cells(12 * row, 12 * column, 12 * row + 2 + row, 12 * column + 2 + column)
        for row in range(6)
        for column in range(6)
    )
    return {
        "pattern": gf.analyze_patterns(
            dem, threshold=fbm().mean(), methods=["box", "mass"], descriptors=True, moments=[0, 1, 2]
        ),
        "pattern of classes": gf.analyze_patterns(folder / "classes.tif", zones=HALVES, zone_field="name"),
        "pattern of points": gf.analyze_patterns(points, method="correlation"),
        "pattern around centres": gf.analyze_patterns(
            dem, threshold=fbm().mean(), method="radial", centres=(WEST + 48 * CELL, NORTH - 48 * CELL)
        ),
        "pattern of polygons": gf.analyze_patterns(polygons, descriptors=True),
    }


def _comparisons(folder, runs):
    comparisons = {
        "compare": gf.compare(runs["zones"], by="zone"),
        "compare bands": gf.compare(runs["zones"], by="band"),
        "compare against": gf.compare(runs["squares"], against="roughness"),
    }
    tables = {
        f"{name} {part}": getattr(comparison, part)
        for name, comparison in comparisons.items()
        for part in TABLES_OF_A_COMPARISON
    }
    return tables | {"compare csv": pd.read_csv(comparisons["compare"].write(folder / "compare.csv"))}


def _maps(folder, dem):
    paths = {
        "map": _run_command(folder / "m.tif", "map", JACKSBORO, "--step", 16),
        "map of roughness": _run_command(folder / "r.tif", "map", dem, "--step", 16, "--roughness-at", 120),
    }
    tables = {"dataset of a map": gf.dimension_map(dem, step=16)}
    for name, path in paths.items():
        with rasterio.open(path) as raster:
            tables[name] = raster.descriptions
    return tables
