"""Results in a CRS that some formats cannot hold."""

import geopandas as gpd
import pyproj
import pytest
import rasterio
from helpers import cells, fbm, layer, write_raster

import geofractal as gf
from geofractal.io.write.destination import Destination
from geofractal.io.write.result_files import write_features

SITE = 'LOCAL_CS["Site grid",LOCAL_DATUM["Site datum",0],UNIT["metre",1]]'
MARS = "IAU_2015:49910"
MOON = "+proj=stere +lat_0=-90 +R=1737400"
BEYOND_THE_HORIZON = "+proj=ortho +lat_0=10 +lon_0=3 +x_0=-9e6"
EQUAL_EARTH = "+proj=eqearth +lon_0=11"
"""This CRS has no EPSG code, and neither WKT 1 nor the tags of a GeoTIFF can describe it."""
SQUARE = cells(0, 0, 9, 9)


def written(path, crs, shape=SQUARE):
    write_features(Destination(path, False), layer([shape], crs))
    return gpd.read_parquet(path) if path.suffix == ".parquet" else gpd.read_file(path)


@pytest.mark.parametrize("crs", [None, SITE, MARS, MOON, BEYOND_THE_HORIZON])
def test_geojson_keeps_coordinates_that_have_no_place_on_earth_and_warns(tmp_path, crs):
    with pytest.warns(gf.GeofractalWarning, match=r"as degrees\. A \.gpkg"):
        assert written(tmp_path / "r.geojson", crs).geometry[0].equals(SQUARE)


@pytest.mark.parametrize("crs", ["ESRI:54009", EQUAL_EARTH])
def test_geojson_is_in_degrees_if_the_crs_has_no_epsg_code(tmp_path, crs):
    with pytest.warns(gf.GeofractalWarning, match="is in longitude and latitude"):
        stored = written(tmp_path / "r.geojson", crs)
    assert stored.to_crs(crs).total_bounds == pytest.approx(SQUARE.bounds, abs=0.1)


@pytest.mark.parametrize("crs", ["OGC:CRS84", "EPSG:4326", "EPSG:32633"])
def test_geojson_names_a_usual_crs_without_a_warning(tmp_path, crs):
    shape = layer([SQUARE]).to_crs(crs).geometry[0]
    assert written(tmp_path / "r.geojson", crs, shape).crs.equals(crs, ignore_axis_order=True)


@pytest.mark.parametrize("suffix", [".gpkg", ".fgb", ".shp", ".parquet"])
def test_other_formats_keep_a_local_crs_and_that_of_another_planet(tmp_path, suffix):
    assert written(tmp_path / f"site{suffix}", SITE).crs.is_engineering
    assert written(tmp_path / f"moon{suffix}", MOON).crs.ellipsoid.semi_major_metre == 1737400


@pytest.mark.parametrize("suffix", [".gpkg", ".fgb", ".shp"])
def test_a_crs_that_a_format_cannot_hold_is_refused_with_a_format_that_can(tmp_path, suffix):
    with pytest.raises(gf.OutputError, match=r"its CRS.*Use \.parquet"):
        written(tmp_path / f"r{suffix}", EQUAL_EARTH)
    assert not list(tmp_path.iterdir())
    assert written(tmp_path / "r.parquet", EQUAL_EARTH).crs.equals(EQUAL_EARTH)


@pytest.mark.data_loss
def test_a_geotiff_under_a_relative_path_keeps_the_sidecar_with_its_crs():
    gf.analyze_raster(write_raster("z.tif", fbm(32), crs=EQUAL_EARTH)).write("r.tif")
    with rasterio.open("r.tif") as raster:
        assert pyproj.CRS(raster.crs).equals(EQUAL_EARTH)
