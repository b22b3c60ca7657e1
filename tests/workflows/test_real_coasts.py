"""Coastlines of gappy scenes, of DEMs, and of images whose bands cannot vouch for the water."""

import re
import warnings

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely
from helpers import CELL, JACKSBORO, OLINDA, SAMPLES, fbm, read_raster, write_raster
from scipy.ndimage import gaussian_filter

import geofractal as gf
from geofractal.cli import main

Y, X = np.indices((256, 256))
WATER, FOREST, ROCK, SNOW = np.array([[4, 1, 0.5], [5, 32, 14], [13, 17, 20], [85, 72, 8]])[:, :, None, None]


def hillside(seed=0, hurst=0.5, side=256):
    z = fbm(side, hurst, seed)
    return (z - z.mean()) / z.std() + np.linspace(-3.2, 3.2, side)


def image_of(left, right, seed=0):
    bands = np.where(hillside() < 0, left, right) + np.random.default_rng(seed).normal(0, 0.3, (3, 256, 256))
    path = write_raster("image.tif", bands.astype("float32"))
    with rasterio.open(path, "r+") as raster:
        raster.descriptions = ("green", "nir", "swir1")
    return path


def shore_of(z, **options):
    return gf.extract_coastline(write_raster("z.tif", z), **options)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("kind", "tolerance"), [("stray", 0.02), ("stripes", 0.05)])
def test_gaps_leave_one_shore_with_its_d(seed, kind, tolerance):
    y, x = np.indices((512, 512))
    z, options = hillside(seed, side=512), {"threshold": 0, "water": "low", "methods": ["ruler", "box"]}
    gaps = np.random.default_rng(seed).random(z.shape) < 0.01 if kind == "stray" else (y + 0.17 * x) % 35 < 7
    whole, cut = (shore_of(heights, **options).iloc[0] for heights in (z, np.where(gaps, np.nan, z)))
    assert len(cut.geometry.geoms) > 3 and 0 < cut["gap_share"] < 1 / 3
    assert cut["scale_max"] == pytest.approx(whole["scale_max"], rel=0.1)
    for column in ("D_ruler", "D_box"):
        assert cut[column] == pytest.approx(whole[column], abs=tolerance)
    # Nothing is drawn that the whole shore and its islands lack.
    everything = shapely.union_all(shore_of(z, lakes=True, min_area=0, **options).geometry)
    assert shapely.distance(shapely.points(shapely.get_coordinates(cut.geometry)), everything).max() < 1e-3


@pytest.mark.parametrize("method", ["ruler", "box"])
def test_chords_across_gaps_do_not_smooth_a_koch_curve(method):
    koch = gf.simulate.koch(6)
    pieces = [koch[start : start + 290] for start in range(0, len(koch), 410)]
    frame = gpd.GeoDataFrame({"gap_share": [0.1]}, geometry=[shapely.MultiLineString(pieces)], crs=32633)
    chorded = gf.curve_dimension(np.vstack(pieces), method=method, scales=(3, 150)).dimension
    whole = gf.curve_dimension(koch, method=method, scales=(3, 150)).dimension
    found = gf.analyze_lines(frame, method=method, scales=(3, 150)).features
    assert abs(found["dimension"][0] - whole) < min(0.02, (whole - chorded) / 2)
    assert found["length_m"][0] == pytest.approx(frame.length[0])


def test_an_island_cut_by_a_gap_is_one_feature():
    z = 40 - np.hypot(X - 128, Y - 128.5)
    z[100:105] = np.nan
    lines = shore_of(z, threshold=0, water="low")
    assert lines["kind"].tolist() == ["island"] and len(lines.geometry[0].geoms) == 2


@pytest.mark.parametrize("share", [0.05, 0.3, 0.6])
@pytest.mark.parametrize("sea", ["zero", "own level", "depths"])
def test_the_shore_of_a_flooded_dem_is_at_sea_level(share, sea):
    z = read_raster(JACKSBORO)[0].astype(float)
    level = np.quantile(z, share)
    flooded = {"zero": np.maximum(z - level, 0), "own level": np.maximum(z, level), "depths": z - level}[sea]
    lines = shore_of(flooded, lakes=True, min_area=0, water_mask="w.tif")
    assert lines.attrs["threshold"] == (level if sea == "own level" else 0) and lines.attrs["water"] == "low"
    assert np.array_equal(read_raster("w.tif")[0], z <= level)
    assert lines.attrs["water_share"] == pytest.approx(np.mean(z <= level))


def test_a_polder_is_land_and_a_flat_floor_below_zero_is_asked_about():
    z = np.maximum(20 * hillside(hurst=0.8), 0)
    z[100:120, 220:240] = -3
    shore_of(z, lakes=True, water_mask="w.tif")
    assert not read_raster("w.tif")[0, 100:120, 220:240].any()
    with pytest.warns(gf.GeofractalWarning, match="threshold=-28"):
        assert shore_of(np.maximum(20 * hillside(hurst=0.8), -28)).attrs["threshold"] == 0


def test_the_sea_of_the_olinda_dem_is_that_of_the_image():
    dem = gf.extract_coastline(SAMPLES / "olinda_dem.tif").attrs["water_share"]
    assert dem == pytest.approx(gf.extract_coastline(OLINDA, sensor="etm").attrs["water_share"], abs=0.01)


def test_a_sea_of_nodata_is_offered_and_a_mask_is_still_a_gap():
    z = 50 * hillside(hurst=0.8)
    land = np.where(z > 0, z, np.nan)
    for options in ({}, {"threshold": 0}):
        with pytest.raises(gf.InputError, match="nodata_is_water=True"):
            shore_of(land, **options)
    truth, found = shore_of(z), shore_of(land, nodata_is_water=True)
    assert shapely.hausdorff_distance(found.geometry[0], truth.geometry[0]) < 1.5 * CELL
    assert found["dimension"][0] == pytest.approx(truth["dimension"][0], abs=0.03)
    masked = shore_of(land, nodata_is_water=True, mask=write_raster("m.tif", (Y < 128).astype("uint8")))
    assert masked.total_bounds[3] - masked.total_bounds[1] < 128 * CELL


def test_an_index_that_is_negative_over_water_too_takes_its_side_from_the_darker_band():
    wet = hillside() < -1
    bands = np.array([np.where(wet, 545, 555), np.where(wet, 900, 2000)], dtype="uint16")
    with pytest.warns(gf.GeofractalWarning, match="without a green and a near infrared band"):
        found = shore_of(bands, expression="(b1-b2)/(b1+b2)", lakes=True).attrs
    assert found["water"] == "high" and found["water_share"] == pytest.approx(wet.mean(), abs=0.01)


@pytest.mark.parametrize("expression", ["mndwi", "ndwi", "nir", "swir1", "nir+swir1"])
def test_a_snowline_is_never_a_shore_without_a_word(expression):
    with pytest.raises((gf.InputError, gf.GeofractalWarning), match=r"No water|may not be"):
        gf.extract_coastline(image_of(ROCK, SNOW), expression=expression)
    found = gf.extract_coastline(image_of(WATER, FOREST), expression=expression, lakes=True)
    assert found.attrs["water_share"] == pytest.approx(np.mean(hillside() < 0), abs=0.01)


def test_water_is_found_though_wet_ground_fills_the_histogram():
    z = hillside()
    wet = np.interp(z.argsort(axis=None).argsort().reshape(z.shape) / z.size, [0, 0.15, 0.6], [1, 0.95, 0])
    bands = (wet * WATER + (1 - wet) * FOREST) * np.random.default_rng(0).normal(1, 0.1, z.shape)
    with pytest.warns(gf.GeofractalWarning, match="wet ground"):
        found = shore_of(bands, roles="green,nir,swir1", expression="nir+swir1", lakes=True)
    assert np.mean(wet > 2 / 3) < found.attrs["water_share"] < np.mean(wet > 1 / 3)


@pytest.mark.parametrize("expression", ["mndwi", "ndwi", "nir+swir1"])
def test_a_lake_is_found_below_more_snow(expression):
    z = hillside()
    bands = np.select([z < -2.5, z < 1], [WATER, ROCK], SNOW) + np.random.default_rng(0).normal(
        0, 0.2, (3, 256, 256)
    )
    with warnings.catch_warnings(action="ignore"):
        shore_of(
            bands, roles="green,nir,swir1", expression=expression, lakes=True, min_area=0, water_mask="w.tif"
        )
    assert np.array_equal(read_raster("w.tif")[0] == 1, z < -2.5)


def test_a_lone_band_of_snowy_mountains_gives_the_shore_of_its_lake_and_no_other_without_a_word():
    z = read_raster(JACKSBORO)[0].astype(float)
    light = 1 + np.tanh(np.gradient(z, 90, axis=1))
    noise, level = np.random.default_rng(0).normal(0, 0.5, z.shape), np.quantile(z, 0.15)
    image = np.where(z > np.quantile(z, 0.6), 200, 50) * light
    # This rock is as dark and as smooth beside the snow as a turbid river is beside forest, so it cannot be refused.
    with pytest.raises((gf.InputError, gf.GeofractalWarning), match=r"No water|may not be"):
        shore_of(image + noise)
    with pytest.warns(gf.GeofractalWarning, match="may not be"):
        found = shore_of(np.where(z < level, 8, image) + noise, lakes=True, min_area=0)
    assert found.attrs["water_share"] == pytest.approx(np.mean(z < level), abs=0.01)


@pytest.mark.filterwarnings("ignore:What was taken as water")
@pytest.mark.parametrize("roles", [None, "green,nir,swir1"])
def test_a_collar_of_zeros_beside_dark_sea_is_no_shore(roles):
    random, land = np.random.default_rng(0), np.hypot(X - 128, Y - 128) + 5 * hillside() < 70
    image = np.where(
        land, 3 * FOREST * random.normal(1, 0.2, land.shape), 2 * WATER + random.random(land.shape)
    )
    image = image[slice(None) if roles else 1] * (abs(X - 128) + abs(Y - 128) < 170)
    options = {"roles": roles, "expression": roles and "nir+swir1"}
    with pytest.warns(gf.GeofractalWarning, match="zeros"):
        found = shore_of(image, **options)
    assert (
        found.geometry.equals(shore_of(image, nodata=0, **options).geometry) and found["kind"][0] == "island"
    )


@pytest.mark.parametrize("least", [0, -1])
def test_blotches_in_the_sea_of_a_dem_are_no_islands(least):
    z, noise = 15 * hillside(hurst=0.7), gaussian_filter(np.random.default_rng(0).normal(size=X.shape), 2)
    with pytest.warns(gf.GeofractalWarning, match="blotches"):
        found = shore_of(np.where(z > 0, z, (0.25 * noise / noise.std() - 0.1).round(1).clip(least)))
    clean = shore_of(z, threshold=found.attrs["threshold"])
    assert 0.3 < found.attrs["threshold"] <= 1 and len(found) == len(clean)
    assert found["dimension"][0] == pytest.approx(clean["dimension"][0], abs=0.02)


def test_land_among_gaps_is_no_speck_in_water():
    z = np.where((X > 200) & ((X % 3 == 0) | (Y % 3 == 0)), np.nan, X - 50.5)
    shore_of(z, threshold=0, water="low", water_mask="w.tif")
    assert np.array_equal(read_raster("w.tif")[0] == 1, X <= 50)


@pytest.mark.parametrize("options", [{"lakes": True}, {"jump": 0.1}, {"nodata_is_water": True}])
@pytest.mark.filterwarnings("ignore::geofractal.GeofractalWarning")
def test_a_shore_does_not_depend_on_the_tiles(monkeypatch, options):
    gaps = ((Y + 0.17 * X) % 35 < 7) | (np.hypot(X - 128, Y - 100) < 25)
    path, found = write_raster("z.tif", np.where(gaps, np.nan, hillside(hurst=0.3))), []
    for side, held in ((1024, 10**6), (48, 0)):
        monkeypatch.setattr("geofractal.engine.tiled_masks.SIDE", side)
        monkeypatch.setattr("geofractal.engine.running.Runner.tile_shape", lambda *_, side=side: (side, side))
        monkeypatch.setattr("geofractal.workflows.coastline.index._MOST_CELLS_HELD", held)
        outputs = {"water_mask": f"{side}.tif", "water_polygons": f"{side}.gpkg"}
        lines = gf.extract_coastline(path, threshold=0, water="low", **outputs, **options)
        found.append((lines["length_m"], read_raster(f"{side}.tif"), gpd.read_file(f"{side}.gpkg").area))
    for whole, tiled in zip(*found, strict=True):
        np.testing.assert_allclose(np.sort(whole), np.sort(tiled))


def test_the_share_is_printed_and_advice_names_this_commands_options(cli):
    assert "covers 16.9% of the valid cells" in cli("coastline", OLINDA, "--sensor etm").stderr
    for name, cell in (("a.tif", 30), ("b.tif", 10)):
        write_raster(name, hillside(), transform=rasterio.Affine(cell, 0, 5e5, 0, -cell, 5e6))
    for layer in "ab":
        gpd.GeoSeries([shapely.box(0, 0, 1, 1)], crs=32633).to_file("two.gpkg", layer=layer)
    own = {flag for option in main.commands["coastline"].params for flag in option.opts}
    for arguments in ("a.tif b.tif --expression b1+b2", "a.tif --mask two.gpkg", str(JACKSBORO)):
        advised = set(re.findall(r"--[a-z-]+", cli("coastline", arguments, code=1).stderr))
        assert advised and advised <= own
