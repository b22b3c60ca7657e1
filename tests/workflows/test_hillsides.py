"""Profiles on slopes, dipping traces, and layers that bring their own heights."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from helpers import CELL, NORTH, WEST, fbm, layer, save, write_raster
from hypothesis import given
from hypothesis import strategies as st

import geofractal as gf

SIDE = 512
ROWS, COLUMNS = np.indices((SIDE, SIDE))
UPHILL = (ROWS + COLUMNS) / np.sqrt(2)
HEIGHTS = gf.simulate.profile(1000, 0.7, sigma=0.1, seed=0)


def spokes(degrees):
    middle, reach = complex(WEST + 256.3 * CELL, NORTH - 256.3 * CELL), 255.5 * CELL
    ends = middle + np.outer(np.exp(1j * np.radians(degrees)), [-reach, reach])
    return layer(shapely.linestrings(ends.real, ends.imag))


@pytest.mark.parametrize(
    ("hillside", "order"), [(10 * UPHILL, 1), (5 * UPHILL**2 / 724, 2), (3000 * np.sin(UPHILL / 300), 2)]
)
def test_a_transect_on_a_hillside_reads_as_on_level_ground(tmp_path, hillside, order):
    ground = np.where(np.random.default_rng(0).random(UPHILL.shape) < 0.03, np.nan, fbm(SIDE, 0.75))
    level, sloping = (
        gf.analyze_profiles(
            write_raster(tmp_path / "dem.tif", z),
            along=spokes([0, 3, 20, 45, 110]),
            detrend=True,
            order=order,
        ).estimates
        for z in (ground, ground + hillside)
    )
    assert sloping["dimension"].tolist() == pytest.approx(level["dimension"].tolist(), abs=0.03)
    assert sloping["roughness"].tolist() == pytest.approx(level["roughness"].tolist(), rel=0.03)


@pytest.mark.parametrize("hurst", [0.2, 0.5])
def test_moving_the_samples_does_not_smooth_them(tmp_path, hurst):
    dem = write_raster(tmp_path / "dem.tif", fbm(SIDE, hurst))
    found = gf.analyze_profiles(dem, along=spokes(np.arange(2, 180, 3)), detrend=True).estimates
    assert found["dimension"].mean() == pytest.approx(2 - hurst, abs=0.03)
    assert np.sqrt(np.mean(found["roughness"] ** 2)) == pytest.approx(3**hurst, rel=0.03)


def test_a_cliff_beside_a_transect_does_not_reach_it(tmp_path):
    line = layer(
        [shapely.LineString([(WEST, NORTH - 10.2 * CELL), (WEST + SIDE * CELL, NORTH - 11.9 * CELL)])]
    )
    plain, beside = (
        gf.analyze_profiles(write_raster(tmp_path / "dem.tif", fbm(SIDE) + drop * (ROWS > 11)), along=line)
        for drop in (0, -500)
    )
    assert beside.estimates["roughness"][0] == pytest.approx(plain.estimates["roughness"][0], rel=0.03)


@pytest.mark.parametrize("jitter", [0.08, 0.3, 0.45, 3])
@given(slope=st.floats(-3, 3))
def test_an_uneven_survey_on_a_slope_reads_as_on_level_ground(jitter, slope):
    fine = gf.simulate.profile(110_000, 0.75, sigma=0.06 / 100**0.75, seed=1)
    places = np.unique(
        100 * (np.arange(5, 1005) + np.random.default_rng(0).uniform(-jitter, jitter, 1000)) // 1
    )
    x, z = places / 100, fine[places.astype(int)]
    level, sloping = (gf.profile_dimension(z + rise * x, x=x, detrend=True) for rise in (0, slope))
    assert sloping.dimension == pytest.approx(level.dimension, abs=0.03)
    assert sloping.extras["roughness"] == pytest.approx(level.extras["roughness"], rel=0.03)


def test_rounded_distances_on_a_slope_move_no_height():
    x = np.arange(1000) / 3
    exact, rounded = (gf.profile_dimension(HEIGHTS + 3 * x, x=one, detrend=True) for one in (x, x.round(2)))
    assert rounded.dimension == pytest.approx(exact.dimension, abs=1e-9)


def test_a_slope_that_drives_d_is_flagged_until_it_is_taken_out():
    x = np.arange(1000)
    for hillside, flagged in ((0 * x, [0, 0, 0]), (0.3 * x, [1, 0, 0]), (x**2 / 1000, [1, 1, 0])):
        found = [
            gf.profile_dimension(HEIGHTS + hillside, **options)
            for options in ({}, {"detrend": True}, {"detrend": True, "order": 2})
        ]
        assert ["tilted" in one.flags for one in found] == flagged


def joint(x, z, **options):
    return gf.profile_dimension(z, x=x, unit="mm", descriptors=True, **options).extras


@pytest.mark.filterwarnings("ignore:jrc is")
@given(dip=st.floats(-85, 85))
def test_a_rectified_trace_is_the_same_at_any_dip(dip):
    trace = np.arange(1000) + 1j * HEIGHTS
    turned = trace * np.exp(1j * np.radians(dip))
    level, found = joint(trace.real, HEIGHTS, rectify=True), joint(turned.real, turned.imag, rectify=True)
    assert found["dip"] - level["dip"] == pytest.approx(dip, abs=1e-6)
    assert found["jrc_stigsson"] == pytest.approx(level["jrc_stigsson"])
    assert found["sigma_dh"] == pytest.approx(np.diff(HEIGHTS).std(), rel=0.01)


@pytest.mark.filterwarnings("ignore:jrc is")
def test_a_dipping_trace_is_told_to_rectify_in_the_unit_of_its_distances():
    turned = (np.arange(1000) + 1j * HEIGHTS) * np.exp(1j * np.pi / 3)
    with pytest.warns(gf.GeofractalWarning, match="rectify=True"):
        joint(turned.real, turned.imag, detrend=True)
    found = joint(turned.real, turned.imag / 10, rectify=True, height_unit="cm")
    assert found["sigma_dh"] == pytest.approx(np.diff(HEIGHTS).std() / 10, rel=0.01)
    with pytest.raises(gf.InputError, match="doubles back"):
        gf.profile_dimension(1e5 * HEIGHTS, rectify=True)


def track(azimuth=35):
    """Points 20 m apart on the ellipsoid."""
    ones = np.ones(len(HEIGHTS))
    return pyproj.Geod(ellps="WGS84").fwd(10 * ones, 60 * ones, azimuth * ones, 20 * np.arange(len(ones)))[:2]


@pytest.mark.parametrize("crs", [4326, 3857])
@pytest.mark.parametrize("kind", ["field", "points", "shuffled", "line", "pieces"])
def test_a_layer_with_heights_is_a_profile(tmp_path, kind, crs):
    xyz = np.column_stack([*track(), HEIGHTS])
    frame, options = {
        "field": (layer(shapely.points(xyz[:, :2]), 4326, h_li=HEIGHTS), {"z": "h_li"}),
        "points": (layer(shapely.points(xyz), 4326), {}),
        "shuffled": (layer(shapely.points(xyz), 4326).sample(frac=1, random_state=0), {}),
        "line": (layer([shapely.LineString(np.repeat(xyz, 2, axis=0))], 4326), {}),
        "pieces": (
            layer([shapely.LineString(xyz[400:]), shapely.LineString(xyz[:401])], 4326, road=["a", "a"]),
            {"group_by": "road"},
        ),
    }[kind]
    found = gf.analyze_profiles(save(frame.to_crs(crs), tmp_path / "track.gpkg"), **options)
    expected = gf.profile_dimension(HEIGHTS, spacing=20)
    assert found.estimates["dimension"].tolist() == pytest.approx([expected.dimension])
    assert found.estimates["scale_min"][0] == pytest.approx(20, rel=1e-4) and found.run["unit"] == "m"
    assert found.features.crs == crs and found.features.geom_type[0] == "LineString"


def test_beams_must_be_parted_and_flat_lines_need_a_dem(tmp_path):
    x, y = np.repeat(20 * np.arange(1000.0), 2), np.tile([0.0, 90], 1000)
    beams = layer(shapely.points(WEST + x, NORTH + y), beam=["l", "r"] * 1000, height=np.repeat(HEIGHTS, 2))
    with pytest.raises(gf.InputError, match="group_by"):
        gf.analyze_profiles(beams)
    found = gf.analyze_profiles(beams, group_by="beam")
    stored = gf.read_results(found.write(tmp_path / "beams.gpkg")).estimates
    assert stored["dimension"].tolist() == pytest.approx([gf.profile_dimension(HEIGHTS).dimension] * 2)
    assert "beam" in found.report(tmp_path / "beams.html").read_text(encoding="utf-8")
    with pytest.raises(gf.InputError, match="`along`"):
        gf.analyze_profiles(spokes([0]))


def test_a_frames_own_distances_stand():
    table = pd.DataFrame({"distance": np.arange(1000) / 2, "z": HEIGHTS})
    frame = gpd.GeoDataFrame(table, geometry=shapely.points(*track()), crs=4326)
    assert gf.analyze_profiles(frame).estimates["scale_min"][0] == 0.5


@pytest.mark.parametrize("share", [0.2, 0.45])
@pytest.mark.parametrize("decimals", [0, 6])
def test_flattened_lakes_are_named_and_can_be_left_out(tmp_path, share, decimals):
    ground = (5 * fbm(SIDE, 0.7)).round(decimals)
    lakes = ground < (level := np.quantile(ground, share, method="lower"))
    dem = write_raster(tmp_path / "dem.tif", np.where(lakes, level, ground))
    flooded, masked, tiled = (
        gf.analyze_raster(dem, **options).estimates.iloc[0]
        for options in ({}, {"mask_flat": True}, {"mask_flat": True, "tile_size": 100})
    )
    land = gf.surface_dimension(ground, mask=~lakes)
    assert "flat_patches" in flooded["flags"] and "quantized" not in flooded["flags"]
    assert flooded["roughness"] < 0.92 * masked["roughness"] and "flat_patches" not in masked["flags"]
    assert masked["roughness"] == pytest.approx(land.extras["roughness"], rel=0.02)
    assert (
        masked["dimension"] == pytest.approx(land.dimension, abs=0.01)
        and masked["samples"] == tiled["samples"]
    )
    transects = (
        gf.analyze_profiles(dem, along=spokes(np.arange(0, 180, 20)), mask_flat=on) for on in (False, True)
    )
    assert [one.estimates["flags"].str.contains("flat_patches").any() for one in transects] == [True, False]


@pytest.mark.parametrize("sigma", [0.1, 0.3, 0.6, 1, 2])
def test_rounding_is_not_taken_for_lakes(sigma):
    flags = gf.surface_dimension((sigma * fbm(256, 0.7)).round()).flags
    assert "flat_patches" not in flags and ("quantized" in flags) == (sigma <= 1)
