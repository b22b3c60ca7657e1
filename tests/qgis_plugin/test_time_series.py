"""A time series as the input of the algorithms, in real QGIS."""

import json

import pytest
from helpers import fbm, write_raster
from qgis_running import in_qgis, install_plugin

import geofractal as gf

pytestmark = pytest.mark.qgis


@pytest.fixture(scope="module")
def work(tmp_path_factory):
    folder = tmp_path_factory.mktemp("series")
    install_plugin(folder)
    for year in (2000, 2012):
        write_raster(folder / f"z_{year}.tif", [fbm(96, 0.4, year), fbm(96, 0.2, year)])
        write_raster(folder / f"LE07_L2SP_001002_{year}0101_20200101_02_T1_SR_B4.TIF", fbm(96, 0.4, year) + 9)
    return folder


@pytest.fixture(scope="module")
def seen(work):
    in_qgis("inside_with_a_series.py", work)
    return json.loads((work / "series.json").read_text())


def test_the_dates_are_read_from_the_layers_unless_they_are_typed(work, seen):
    def rows(name, *columns):
        return gf.read_results(work / f"{name}.gpkg").estimates[list(columns)].to_numpy().tolist()

    assert (
        rows("surface", "time", "band") == [["2000", "2"], ["2012", "2"]]
        and "series D (variogram)" in seen["surface"]
    )
    assert rows("products", "time", "sensor") == [["2000-01-01", "etm"], ["2012-01-01", "etm"]]
    assert rows("pattern", "time", "source") == [
        ["2001", str(work / "z_2000.tif")],
        ["2013", str(work / "z_2012.tif")],
    ]
    assert "‘Dates of the series, or auto’ lists 1" in seen["refusal"]


def test_the_raster_of_each_date_is_loaded_with_its_styles(seen):
    assert sorted(seen["map"]) == [
        f"series map of roughness and D (variogram) {year}" for year in (2000, 2012)
    ]
    assert all({"D", "roughness"} <= set(styles) for _, styles in seen["map"].values())
    assert {file for file, _ in seen["coastline"].values()} == {
        "coastline.gpkg",
        "water_2000.tif",
        "water_2012.tif",
    }
