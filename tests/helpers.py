"""Small inputs, and slow obvious implementations to test against."""

import json
import warnings
from functools import cache
from pathlib import Path

import geopandas as gpd
import numpy as np
import rasterio
import shapely
from affine import Affine

import geofractal as gf

ROOT = Path(__file__).parent.parent
SAMPLES = ROOT / "sample_rasters"
OLINDA = SAMPLES / "olinda_landsat.tif"
LAND_TYPES = SAMPLES / "olinda_land_types.gpkg"
PLANTED = SAMPLES / "olinda_planted_change.tif"
JACKSBORO = SAMPLES / "jacksboro_dem.tif"
BRITAIN = SAMPLES / "great_britain.gpkg"
SNAPSHOT = ROOT / "tests" / "data" / "released_interface.json"
RELEASED = json.loads(SNAPSHOT.read_text(encoding="utf-8"))
UTM = 32633
WEST, NORTH, CELL = 500_000, 5_000_000, 30
GRID = Affine(CELL, 0, WEST, 0, -CELL, NORTH)
HURSTS = (0.2, 0.5, 0.8)


@cache
def fbm(size=96, hurst=0.5, seed=0):
    z = gf.simulate.surface(size, hurst, seed=seed)
    z.flags.writeable = False
    return z


def write_raster(path, values, transform=GRID, crs=UTM, driver="GTiff", **profile):
    values = np.asarray(values)
    values = values[None] if values.ndim == 2 else values
    later = {
        name: profile.pop(name) for name in ("scales", "offsets", "descriptions", "units") if name in profile
    }
    count, height, width = values.shape
    with rasterio.open(
        path, "w", driver, width, height, count, crs, transform, values.dtype, **profile
    ) as raster:
        raster.write(values)
        for name, value in later.items():
            setattr(raster, name, value)
    return path


def read_raster(path):
    with rasterio.open(path) as raster:
        return raster.read()


def cells(top, left, bottom, right):
    """The polygon round these rows and columns of GRID."""
    return shapely.box(WEST + CELL * left, NORTH - CELL * bottom, WEST + CELL * right, NORTH - CELL * top)


def water_of(image, **options):
    """Return the water mask and the lines of an image. Its files are written to the working folder."""
    lines = gf.extract_coastline(write_raster("in.tif", image), water_mask="w.tif", overwrite=True, **options)
    return read_raster("w.tif")[0] == 1, lines


def layer(geometries, crs=UTM, **fields):
    return gpd.GeoDataFrame(fields, geometry=list(geometries), crs=crs)


def save(frame, path, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        frame.to_file(path, **options)
    return path


def dimensions(source, **options):
    return gf.analyze_raster(source, **options).estimates["dimension"].to_numpy()


def slow_structure(z, lags=(1, 2, 3, 4, 6, 8), q=2, order=1):
    """D of a surface, from NumPy slices."""

    def moment(along, k):
        differences = along[k:] - along[:-k]
        return np.nanmean(np.abs(differences if order == 1 else differences[k:] - differences[:-k]) ** q)

    z = np.asarray(z, dtype=float)
    slopes = [np.polyfit(np.log(lags), np.log([moment(along, k) for k in lags]), 1)[0] for along in (z, z.T)]
    return 3 - np.mean(slopes) / q


def scores(estimates, truth):
    """Bias, RMSE and coverage."""
    errors = np.array([estimate.dimension for estimate in estimates]) - truth
    return (
        errors.mean(),
        np.sqrt(np.mean(errors**2)),
        np.mean([one.ci[0] <= truth <= one.ci[1] for one in estimates]),
    )


def unwrapped(text):
    """Text from a terminal, on one line."""
    return " ".join(text.split())
