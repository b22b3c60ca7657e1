"""Rasters on one grid are paired over blocks, however they came, and other rasters are not."""

import numpy as np
import pandas as pd
import pytest
import rioxarray
import xarray as xr
from affine import Affine
from helpers import CELL, NORTH, WEST, cells, fbm, layer, write_raster

import geofractal as gf

BLOCKS = "paired over blocks"
BEFORE = fbm(256)
AFTER = BEFORE + np.random.default_rng(0).normal(0, 0.25 * np.diff(BEFORE).std(), BEFORE.shape)
HALVES = [cells(0, 0, 256, 128), cells(0, 128, 256, 256)]
CAVEAT = "change of sensor, resampling, blur or gain can give the same difference, and 'geofractal change'"


@pytest.fixture
def paths(tmp_path):
    return [write_raster(tmp_path / "before.tif", BEFORE), write_raster(tmp_path / "after.tif", AFTER)]


@pytest.mark.parametrize("options", [{}, {"zones": layer(HALVES)}, {"detrend": True}])
def test_files_results_and_arrays_give_one_test(paths, tmp_path, options):
    dates = pd.DatetimeIndex(["2002-07-20", "2002-11-25"], name="time")
    cube = xr.concat([rioxarray.open_rasterio(path).load() for path in paths], dates)
    stored = [tmp_path / f"{path.stem}.gpkg" for path in paths]
    for path, output in zip(paths, stored, strict=True):
        gf.analyze_raster(path, **options).write(output)
    runs = [gf.analyze_raster(source, **options) for source in (paths, cube, cube.isel(band=0, drop=True))]
    first, *others = (gf.compare(results) for results in [*runs, stored])
    assert first.findings["test"].tolist() == [BLOCKS] * 2 and first.findings["differ"].all()
    for comparison in others:
        for column in ("p", "effect", "effect_low", "blocks"):
            np.testing.assert_allclose(comparison.findings[column], first.findings[column], rtol=1e-5)
        assert CAVEAT in comparison.verdict
    assert gf.compare(stored, paired=False).findings["test"].ne(BLOCKS).all()


@pytest.mark.parametrize(
    "grid",
    [
        {"transform": Affine(CELL, 0, WEST + CELL / 2, 0, -CELL, NORTH)},
        {"transform": Affine(2 * CELL, 0, WEST, 0, -2 * CELL, NORTH)},
        {"crs": 32634},
    ],
)
@pytest.mark.filterwarnings("ignore::geofractal.GeofractalWarning")
def test_a_raster_on_another_grid_is_not_paired_and_does_not_disturb_the_others(paths, tmp_path, grid):
    other = write_raster(tmp_path / "other.tif", AFTER, **grid)
    tests = gf.compare(gf.analyze_raster([*paths, other])).tests
    assert tests["test"].tolist() == [BLOCKS, "z from intervals", "z from intervals"]
    assert tests["p"][0] == gf.compare(gf.analyze_raster(paths)).tests["p"].item()


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({"scales": (30, 120)}, {"scales": (60, 240)}),
        ({"lags": [1, 2, 3, 4]}, {"lags": [2, 4, 6, 8]}),
        ({"zones": layer(HALVES[:1])}, {"zones": layer([cells(32, 0, 128, 256)])}),
    ],
)
@pytest.mark.filterwarnings("ignore::geofractal.GeofractalWarning")
def test_runs_at_other_scales_or_in_other_zones_are_not_paired(paths, first, second):
    runs = [gf.analyze_raster(paths[0], **first), gf.analyze_raster(paths[1], **second)]
    assert gf.compare(runs).tests["test"].item() == "z from intervals"


@pytest.fixture
def scenes(tmp_path):
    """The band files of a TM and an OLI scene. Red is rough and near infrared is smooth, on both dates."""
    files = {}
    for scene, date, numbers in (("LT05", "20100601", (3, 4)), ("LC08", "20150601", (4, 5))):
        for number, hurst in zip(numbers, (0.2, 0.8), strict=True):
            z = fbm(256, hurst) - fbm(256, hurst).min()
            name = f"{scene}_L1TP_015032_{date}_20200101_02_T1_B{number}.TIF"
            files[scene, number] = write_raster(tmp_path / name, (10_000 + 20 * z).astype("uint16"))
    return files


@pytest.mark.filterwarnings("ignore::geofractal.GeofractalWarning")
def test_bands_are_matched_by_what_they_see(scenes):
    comparison = gf.compare(gf.analyze_raster(list(scenes.values())))
    assert comparison.tests[["band", "test"]].to_numpy().tolist() == [["red", BLOCKS], ["nir", BLOCKS]]
    assert not comparison.findings["differ"].any() and "sensor" not in comparison.verdict
    unlike = gf.compare(gf.analyze_raster([scenes["LT05", 4], scenes["LC08", 4]]))
    assert unlike.tests["test"].item() != BLOCKS and "bands are not the same (nir, red)" in unlike.verdict
    assert CAVEAT in unlike.verdict


def test_plain_files_are_matched_by_their_roles(tmp_path):
    bands = [fbm(256, hurst) for hurst in (0.2, 0.3, 0.4, 0.5, 0.6, 0.7)]
    path = write_raster(tmp_path / "stack.tif", bands)
    runs = [gf.analyze_raster(path, sensor=sensor) for sensor in ("tm", "oli")]
    tests = gf.compare(runs).tests
    assert tests["band"].tolist() == ["blue", "green", "red", "nir", "swir1", "swir2"]
    assert np.allclose(tests["effect"], 0)


def test_a_difference_between_zones_has_no_caveat_on_the_sensor(tmp_path):
    path = write_raster(tmp_path / "z.tif", np.hstack([fbm(128, 0.2), fbm(128, 0.8)]))
    comparison = gf.compare(
        gf.analyze_raster(path, zones=layer([cells(0, n, 128, n + 128) for n in (0, 128)]))
    )
    assert comparison.findings["differ"].any() and "sensor" not in comparison.verdict


def test_a_field_of_dates_has_the_caveat_too():
    table = pd.DataFrame(
        {"date": ["2001-01-01"] * 3 + ["2005-01-01"] * 3, "dimension": [1.1, 1.11, 1.12, 1.3, 1.31, 1.3]}
    )
    assert CAVEAT in gf.compare(table, by="date").verdict
