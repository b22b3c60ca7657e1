"""Every kind of interval, from both sides: it holds the truth, and is not much wider than it needs to be."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from helpers import CELL, NORTH, WEST, fbm, write_raster

import geofractal as gf
from geofractal.estimators.registry import methods_of
from geofractal.simulate.lines import LINES


def check(dimensions, lows, highs, truth=None, widest=2):
    """Without a truth the results' own mean serves, since a raw interval makes no claim about bias."""
    dimensions, lows, highs = map(np.asarray, (dimensions, lows, highs))
    truth = dimensions.mean() if truth is None else truth
    # Three standard errors below 95%.
    assert np.mean((lows <= truth) & (truth <= highs)) >= 0.95 - 3 * np.sqrt(0.95 * 0.05 / len(lows))
    assert np.median(highs - lows) <= widest * (2 * 1.96 * dimensions.std())


def check_estimates(estimates, truth=None, widest=2):
    check(*np.transpose([(one.dimension, *one.ci) for one in estimates]), truth, widest)


@pytest.mark.parametrize("method", methods_of("surface"))
def test_surfaces(method):
    estimates = (gf.surface_dimension(fbm(128, 0.5, seed), method=method) for seed in range(100))
    # A known shortcoming: cube borrows the model of differences, which scatter four times as much as ranges do.
    check_estimates(estimates, widest=5 if method == "cube" else 2)


@pytest.mark.parametrize("method", methods_of("profile"))
def test_profiles(method):
    check_estimates(
        gf.profile_dimension(gf.simulate.profile(2048, 0.5, seed=seed), method=method) for seed in range(150)
    )


@pytest.mark.parametrize("method", methods_of("line"))
def test_lines(method):
    lines = (LINES["contour"].make(192, 0.5, np.random.default_rng([1, seed])) for seed in range(80))
    check_estimates(gf.curve_dimension(line, method=method) for line in lines)


def test_each_direction_and_each_scale():
    estimates = [gf.surface_dimension(fbm(128, 0.5, seed), per_direction=True) for seed in range(100)]
    for name in ("x", "diagonal"):
        check(
            *(
                [one.extras[f"{column}_{name}"] for one in estimates]
                for column in ("dimension", "ci_low", "ci_high")
            ),
            2.5,
        )
    at_4 = [(one.curve.local_dimension[3], *one.curve.local_ci[3]) for one in estimates]
    check(*np.transpose(at_4), 2.5)


@pytest.mark.filterwarnings("ignore::geofractal.errors.GeofractalWarning")
def test_coastlines_and_contours(tmp_path):
    coasts, contours = [], []
    for seed in range(40):
        z = fbm(128, 0.5, seed)
        path, level = write_raster(tmp_path / "z.tif", z), float(np.median(z))
        coasts.append(
            gf.extract_coastline(path, threshold=level, water="low", lakes=True, min_area=0).iloc[0]
        )
        contours.append(gf.extract_contours(path, levels=[level]).sort_values("length_m").iloc[-1])
    for lines in (coasts, contours):
        check(*([line[name] for line in lines] for name in ("dimension", "ci_low", "ci_high")), 1.25)


def test_transects(tmp_path):
    rows = np.array([gf.simulate.profile(1024, 0.5, seed=seed) for seed in range(100)])
    lines = [
        shapely.LineString([(WEST + 15, y), (WEST + CELL * 1023.5, y)])
        for y in NORTH - CELL * (np.arange(100) + 0.5)
    ]
    table = gf.analyze_profiles(
        write_raster(tmp_path / "z.tif", rows), along=gpd.GeoSeries(lines, crs=32633)
    ).estimates
    check(table["dimension"], table["ci_low"], table["ci_high"], 1.5)


def test_roughness():
    extras = [gf.surface_dimension(fbm(128, 0.5, seed)).extras for seed in range(100)]
    check(*([one[f"roughness{end}"] for one in extras] for end in ("", "_low", "_high")), 1.0)
