"""The anisotropy and the azimuth of zones, against closed forms and against ground whose grain is known."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import shapely
import xarray as xr
from affine import Affine
from helpers import CELL, GRID, JACKSBORO, NORTH, WEST, cells, fbm, layer, write_raster
from hypothesis import given, settings
from hypothesis import strategies as st
from rasterio.warp import Resampling, reproject

import geofractal as gf
from geofractal.estimators.support.moments import moment_law
from geofractal.results.grain import GRAIN_COLUMNS
from geofractal.scaling.curve import CurveBatch, IndependentPoints
from geofractal.scaling.grain import fit_grain
from geofractal.workflows.surface.grain import GrainRings

pytestmark = pytest.mark.filterwarnings(
    "ignore::geofractal.GeofractalWarning", "ignore::PendingDeprecationWarning"
)

SINUSOIDAL = "+proj=sinu +R=6371007.181"


def turn(azimuth, other):
    return (azimuth - other + 90) % 180 - 90


def grain_of(source, **options):
    return gf.analyze_raster(source, per_direction=True, **options).estimates


def of_array(z, **options):
    return pd.Series(gf.surface_dimension(z, per_direction=True, **options).extras)[GRAIN_COLUMNS]


def fitted(lags, values):
    """Fit exact values, whose errors are so small that the correction of their logs is nothing."""
    ones = np.ones((1, len(lags)))
    counts = 1e9 * ones[:, None]
    curves = CurveBatch(
        *(moment_law(2, 2, 2), np.abs(lags) * ones, values * counts, counts, ones > 0, np.array([1e9])),
        *(np.full(len(lags), "all"), ones, IndependentPoints(2.0)),
    )
    return {name: column[0] for name, column in fit_grain(curves, lags[None], np.array([True])).items()}


LAGS = np.array([2, 2 + 1j, 1 + 1j, 1 + 2j, 4, 4 + 2j, 3 + 3j, 2 + 4j, 8, 7 + 3j, 6 + 6j, 3 + 7j])
LAGS = np.concatenate([LAGS, 1j * LAGS])


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.floats(0.15, 0.95), st.floats(0.02, 0.9), st.floats(0, 180), st.floats(0.5, 2), st.floats(-1, 1))
def test_an_exact_ellipse_is_recovered_on_any_grid(hurst, anisotropy, azimuth, aspect, shear):
    lags = aspect * LAGS.real + 1j * (LAGS.imag + shear * LAGS.real)
    relative = lags * np.exp(-1j * np.radians(azimuth))
    found = fitted(lags, ((relative.real * (1 - anisotropy)) ** 2 + relative.imag**2) ** hurst)
    assert found["anisotropy"] == pytest.approx(anisotropy, abs=1e-3)
    assert abs(turn(found["azimuth"], azimuth)) < 0.05 and 0 <= found["azimuth"] < 180


def test_a_variogram_that_bends_alike_in_all_directions_has_no_anisotropy():
    # The longest lags point in one direction only, as in a strip.
    lags = LAGS[np.abs(LAGS.real) < 5]
    assert fitted(lags, 1 - np.exp(-((np.abs(lags) / 5) ** 2)))["anisotropy"] < 0.01


def test_lags_in_two_directions_give_no_ellipse():
    lags = np.array([2, 4, 8, 2j, 4j, 8j])
    assert np.isnan(list(fitted(lags, np.abs(lags)).values())).all()


@pytest.mark.parametrize("matrix", [[[1, 0], [0, 2]], [[2, 0], [0, 1]], [[1, 1], [0, 1]], [[2, 1], [1, 2]]])
def test_isotropic_ground_sampled_on_a_skew_lattice_has_the_ellipse_of_that_lattice(matrix):
    rows, columns = np.tensordot(matrix, np.indices((128, 128)), 1)
    _, lengths, directions = np.linalg.svd(matrix)
    down, across = directions[1]
    found = of_array(fbm(384)[rows, columns])
    assert 0 < found["anisotropy_low"] < 1 - lengths[1] / lengths[0] < found["anisotropy_high"]
    assert found["anisotropy_high"] - found["anisotropy_low"] < 0.15
    assert abs(turn(found["azimuth"], np.degrees(np.arctan2(across, -down)))) < 3


def ridges_on(crs, lon, lat, cell, azimuth):
    """Write ground that is stretched threefold along an azimuth from true north, at the true places of the cells."""
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat)
    transform = Affine.translation(x, y) * cell * Affine.translation(-32, -32)
    rows, columns = np.indices((64, 64)).reshape(2, -1) + 0.5
    local = f"+proj=aeqd +lon_0={lon} +lat_0={lat} +ellps=WGS84"
    east, north = pyproj.Transformer.from_crs(crs, local, always_xy=True).transform(
        *transform * (columns, rows)
    )
    relative = (north + 1j * east) * np.exp(-1j * np.radians(azimuth)) / CELL
    z = gf.simulate.field(
        np.column_stack([relative.real / 3, relative.imag]), 0.7, rings=32, spokes=32, seed=0
    )
    return write_raster("z.tif", z.reshape(64, 64), transform, crs)


@pytest.mark.parametrize(
    ("crs", "lon", "lat", "cell", "azimuth"),
    [
        (32633, 15, 45, Affine.scale(30, 30), 65),
        (32633, 15, 45, Affine(16, 24, 0, 12, -32, 0), 110),
        (4326, 10, 62, Affine.scale(0.0004, -0.0004), 30),
        (3031, 70, -75, Affine.scale(30, -30), 20),
        (SINUSOIDAL, 100, 40, Affine.scale(30, -30), 140),
        (2065, 15, 50, Affine.scale(30, -30), 50),
    ],
    ids=["south up", "rotated and oblong", "degrees", "polar", "sinusoidal", "south and west"],
)
def test_the_grain_is_that_on_the_ground(crs, lon, lat, cell, azimuth):
    found = grain_of(ridges_on(crs, lon, lat, cell, azimuth)).iloc[0]
    assert abs(turn(found["azimuth"], azimuth)) < 4
    assert found["anisotropy"] == pytest.approx(2 / 3, abs=0.07)


def test_each_zone_has_its_own_north():
    """Ridges that run along the columns of a polar grid turn with the longitude."""
    z = fbm(384)[:, ::3][:368]
    path = write_raster("z.tif", np.tile(z, 3)[:, :368], Affine(100, 0, -18400, 0, -100, 18400), 3031)
    squares = [(row, column) for row in range(0, 368, 16) for column in range(0, 368, 16)]
    labels = (np.arange(368)[:, None] // 16 * 23 + np.arange(368) // 16 + 1).astype("int16")
    with rasterio.open(path) as raster:
        found = grain_of(path, zones=write_raster("zones.tif", labels, raster.transform, 3031))
    y, x = 184 - 8 - np.array(squares).T
    errors = turn(found["azimuth"], -np.degrees(np.arctan2(-x, y)))
    assert len(found) > 500 and errors.abs().median() < 5


def test_an_interval_across_north_keeps_its_ends_in_order():
    found = of_array(fbm(128)[:64, ::2])
    assert found["azimuth_low"] < found["azimuth"] < found["azimuth_high"] < found["azimuth_low"] + 30
    assert found["azimuth_low"] < 0 or found["azimuth_high"] > 180


def test_isotropic_ground_seldom_has_a_grain_and_then_has_no_direction():
    found = grain_of(write_raster("z.tif", fbm(384, 0.8)), grid=24 * CELL).dropna(subset="azimuth")
    has_grain = found["anisotropy_low"] > 0
    assert len(found) > 200 and has_grain.mean() <= 0.08
    assert np.isclose(found["azimuth_high"] - found["azimuth_low"], 180).tolist() == (~has_grain).tolist()


@pytest.mark.parametrize("options", [{}, {"detrend": True}, {"method": "madogram"}, {"tile_size": 40}])
def test_a_slope_is_no_grain(options):
    rows, columns = np.indices((96, 96))
    sloping = of_array(fbm() + 5.0 * rows + 3.0 * columns, **options)
    assert sloping.tolist() == pytest.approx(of_array(fbm()).tolist(), abs=0.02)


def test_a_plane_has_no_azimuth_and_straight_ridges_have_the_greatest_anisotropy():
    rows, columns = np.indices((64, 64))
    assert of_array(0.3 * rows + 0.7 * columns).isna().all()
    found = of_array(fbm(128)[0][rows + columns])
    assert found["anisotropy"] == pytest.approx(0.99) and found["azimuth"] == pytest.approx(45, abs=0.5)


def test_zones_that_are_too_narrow_or_empty_have_no_grain():
    zones = layer([cells(0, 0, 2, 96), cells(200, 200, 210, 210), cells(10, 0, 96, 96)])
    found = grain_of(write_raster("z.tif", fbm()), zones=zones)
    assert found["dimension"].notna().tolist() == [True, False, True]
    assert found[GRAIN_COLUMNS].isna().all(axis=1).tolist() == [True, True, False]


def test_the_range_of_scales_chooses_between_two_grains():
    rows, columns = np.indices((256, 256))
    z = np.sin(rows * 2 * np.pi / 5.3) + 3 * np.sin(columns * 2 * np.pi / 70) + 0.05 * fbm(256)
    assert abs(turn(of_array(z, scales=(2, 4))["azimuth"], 90)) < 3
    assert abs(turn(of_array(z, scales=(20, 40))["azimuth"], 0)) < 3


def test_a_range_that_was_chosen_automatically_has_a_grain():
    found = of_array(fbm(256)[:128, ::2], scales="auto")
    assert found["anisotropy_low"] < 0.5 < found["anisotropy_high"] and abs(turn(found["azimuth"], 0)) < 5


def test_a_data_array_is_read_by_its_coordinates():
    rows, columns = np.indices((64, 64))
    z = fbm(192)[rows + columns, 64 + 2 * columns - rows]
    array = xr.DataArray(z, {"y": NORTH - CELL * np.arange(64), "x": WEST + CELL * np.arange(64)})
    expected = of_array(z)["azimuth"]
    assert 5 < expected % 90 < 85
    for same in (array, array[::-1], array.T):
        assert of_array(same)["azimuth"] == pytest.approx(expected, abs=0.5)
    assert of_array(array[::-1], spacing=2)["azimuth"] == pytest.approx(expected, abs=0.5)


def test_the_other_columns_do_not_depend_on_the_grain(monkeypatch):
    options = {"grid": 48 * CELL, "methods": ["higuchi", "variogram"], "detrend": True}
    path = write_raster("z.tif", fbm())
    found = grain_of(path, **options)
    assert found.groupby("method")["azimuth"].count()["higuchi"] == 0 < found["azimuth"].count()
    monkeypatch.setattr(GrainRings, "of", lambda *_: None)
    pd.testing.assert_frame_equal(found.drop(columns=GRAIN_COLUMNS), grain_of(path, **options))


@pytest.mark.parametrize("crs", [3413, SINUSOIDAL], ids=["polar", "sinusoidal"])
def test_the_ridges_of_a_real_dem_keep_their_azimuth_when_it_is_reprojected(crs):
    """On the DEM's picture this crest rises 100 rows of 92.5 m in 170 columns of 74.6 m, which is an azimuth of 54°."""
    site = {"zones": layer([shapely.Point(-84.16, 36.655)], 4326), "buffer": 3000}
    site["scales"] = (300, 1000)
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(-84.16, 36.655)
    transform = Affine(70, 0, x - 7000, 0, -70, y + 7000)
    z = np.zeros((200, 200), "float32")
    with rasterio.open(JACKSBORO) as dem:
        target = {"dst_transform": transform, "dst_crs": pyproj.CRS(crs).to_wkt()}
        reproject(rasterio.band(dem, 1), z, resampling=Resampling.cubic, **target)
    before = grain_of(JACKSBORO, **site).iloc[0]
    after = grain_of(write_raster("z.tif", z, transform, crs), **site).iloc[0]
    assert before["anisotropy_low"] > 0 and before["azimuth_low"] < 54 < before["azimuth_high"]
    assert after["azimuth"] == pytest.approx(before["azimuth"], abs=2)
    # The variogram of one straight ridge is no ellipse, so its anisotropy depends a little on the grid.
    assert after["anisotropy_low"] < before["anisotropy"] < after["anisotropy_high"]


def test_an_azimuth_is_not_averaged_or_regressed():
    results = gf.analyze_raster(write_raster("z.tif", fbm(), GRID), grid=24 * CELL, per_direction=True)
    for options in ({"by": "row", "column": "azimuth"}, {"against": "Azimuth_b1_variogram"}):
        with pytest.raises(gf.OptionError, match="179° lies next to 0°"):
            gf.compare(results, **options)
    with pytest.warns(gf.GeofractalWarning, match="mostly sampling error"):
        gf.compare(results, by="row", column="anisotropy")
    own = pd.DataFrame({"dimension": [2.1, 2.2, 2.4, 2.4], "azimuth": [10, 20, 30, 40]})
    assert len(gf.compare(own, against="azimuth").regression) == 1
