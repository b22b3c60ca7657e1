"""Intervals are narrow and hold on fields with a DEM's spectrum, and still hold on fBm that is as smooth."""

import numpy as np
import pytest
from helpers import JACKSBORO, read_raster, slow_structure, write_raster
from levelling_ground import field_like, patches, scores, squares

import geofractal as gf

SIDE = 256
ZONES = {"squares": squares(SIDE, 64), "irregular": patches(SIDE, 30), "whole": None}


def raster_of(tmp_path_factory, fields):
    """Write the fields as the bands of one raster. Each band is measured by itself."""
    return write_raster(tmp_path_factory.mktemp("fields") / "z.tif", np.array(fields, np.float32))


@pytest.fixture(scope="module")
def hills(tmp_path_factory):
    dem = read_raster(JACKSBORO)[0].astype(float)
    return raster_of(tmp_path_factory, [field_like(dem, SIDE, seed) for seed in range(2000, 2300)])


@pytest.fixture(scope="module", params=[0.7, 0.9])
def smooth_fbm(request, tmp_path_factory):
    fields = [gf.simulate.surface(SIDE, request.param, seed=seed) for seed in range(2000, 2150)]
    return raster_of(tmp_path_factory, fields), 3 - request.param


def check(table, dimension=None):
    for column, truth in (("dimension", dimension), ("roughness", None)):
        width, coverage = scores(table, column, truth)
        assert width <= 1.5 and coverage >= 0.9, column


@pytest.mark.parametrize("detrend", [False, True])
@pytest.mark.parametrize("layout", ZONES)
def test_the_spectrum_of_a_dem(hills, layout, detrend):
    bands = list(range(1, 301 if layout == "whole" else 41))
    # The correction for detrending lowers D on such ground, and the interval must still hold the D of the fields.
    dimension = np.mean([slow_structure(z) for z in read_raster(hills)[:40]]) if detrend else None
    check(gf.analyze_raster(hills, bands=bands, zones=ZONES[layout], detrend=detrend).estimates, dimension)


@pytest.mark.parametrize("method", ["madogram", "prism", "higuchi", "isarithm", "intersection"])
def test_other_methods(hills, method):
    check(
        gf.analyze_raster(hills, bands=list(range(1, 31)), zones=ZONES["squares"], methods=method).estimates
    )


@pytest.mark.parametrize("layout", ZONES)
def test_smooth_fbm(smooth_fbm, layout):
    path, dimension = smooth_fbm
    _, coverage = scores(gf.analyze_raster(path, zones=ZONES[layout]).estimates, "dimension", dimension)
    assert coverage >= 0.9
