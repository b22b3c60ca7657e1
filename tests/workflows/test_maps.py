from dataclasses import replace

import numpy as np
import pytest
import rasterio
from affine import Affine
from helpers import CELL, GRID, NORTH, OLINDA, WEST, fbm, read_raster, write_raster

import geofractal as gf
from geofractal.estimators.support.surface import moving_window
from geofractal.estimators.support.surface.detrending import detrended
from geofractal.estimators.support.surface.plans import Domain
from geofractal.estimators.surface import variogram


@pytest.fixture
def mapped(tmp_path):
    def make(z, transform=GRID, **options):
        (path,) = gf.dimension_map(
            write_raster(tmp_path / "z.tif", z, transform), tmp_path / "map.tif", overwrite=True, **options
        )
        return read_raster(path)

    return make


@pytest.mark.parametrize("method", ["variogram", "madogram", "prism"])
@pytest.mark.parametrize("gaps", [False, True])
def test_a_cell_equals_the_array_estimator_on_its_window(mapped, method, gaps):
    z = fbm().copy()
    if gaps:
        z[40:50, 55:70] = np.nan
    found, padded = mapped(z, method=method), np.pad(z, 16, constant_values=np.nan)
    for row, column in ((16, 16), (48, 50), (79, 33), (3, 60), (50, 95)):
        expected = gf.surface_dimension(
            padded[row : row + 33, column : column + 33], method=method, spacing=CELL
        )
        assert found[[0, 2, 3], row, column] == pytest.approx(
            [expected.dimension, expected.amplitude, expected.r2], abs=1e-4
        )
    assert np.isnan(found[:, 0, 0]).all() and np.isnan(found[:, 45, 60]).all() == gaps


@pytest.mark.filterwarnings("ignore:.*between neighbours make")
def test_two_halves_and_the_standard_error(mapped):
    found = mapped(np.hstack([fbm(256, 0.3), fbm(256, 0.7)]))
    for half, truth in ((found[:, 16:-16, 16:240], 2.7), (found[:, 16:-16, 272:-16], 2.3)):
        assert half[0].mean() == pytest.approx(truth, abs=0.05)
        assert half[1].mean() == pytest.approx(half[0].std(), rel=0.35)


def ridges(azimuth, transform):
    """Sampled at the true positions of the cells, and four times smoother along the azimuth."""
    rows, columns = np.indices((80, 80)).reshape(2, -1)
    east, north = (
        (transform.a * columns + transform.b * rows) / CELL,
        (transform.d * columns + transform.e * rows) / CELL,
    )
    sin, cos = np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))
    return gf.simulate.field(
        np.column_stack([(east * sin + north * cos) / 4, east * cos - north * sin]), 0.6, spokes=16, seed=0
    ).reshape(80, 80)


@pytest.mark.filterwarnings("ignore:.*the slope drives D")
@pytest.mark.parametrize(
    ("azimuth", "cell"),
    [
        (0, (30, 0, 0, -30)),
        (30, (30, 0, 0, -30)),
        (110, (30, 0, 0, -30)),
        (65, (30, 0, 0, 30)),
        (150, (20, 0, 0, -40)),
        (40, (24, 18, 18, -24)),
    ],
)
def test_stretched_ridges_give_their_azimuth(mapped, azimuth, cell):
    transform = Affine(cell[0], cell[1], WEST, cell[2], cell[3], NORTH)
    found = mapped(ridges(azimuth, transform), transform)[:, 16:-16, 16:-16]
    assert np.median(np.abs((found[5] - azimuth + 90) % 180 - 90)) < 10
    assert np.median(found[4]) == pytest.approx(0.75, abs=0.1)


def test_no_seams_and_steps_align(mapped, tmp_path):
    whole = mapped(fbm(), window=17)
    assert np.allclose(mapped(fbm(), window=17, tile_size=23)[:4], whole[:4], atol=1e-4, equal_nan=True)
    assert np.allclose(
        mapped(fbm(), window=17, step=5, tile_size=32)[:4, :19, :19],
        whole[:4, 2::5, 2::5],
        atol=1e-4,
        equal_nan=True,
    )
    with rasterio.open(tmp_path / "map.tif") as raster:
        assert raster.transform == Affine(150, 0, WEST, 0, -150, NORTH) and raster.shape == (20, 20)


@pytest.mark.filterwarnings("ignore:.*between neighbours make")
def test_a_tall_ridge_costs_the_plain_no_precision(mapped):
    plain = fbm() * 1e-3
    ridged = plain.copy()
    ridged[:, 10:14] += 1e6
    assert np.allclose(
        mapped(ridged, window=17)[0, :, 23:], mapped(plain, window=17)[0, :, 23:], atol=1e-5, equal_nan=True
    )


@pytest.mark.parametrize("extra", ["", "--memory 4", "--compress"])
def test_the_command_writes_a_styled_cog_per_band(cli, tmp_path, extra):
    cli("map", OLINDA, "--sensor etm --bands nir,swir2 -o d.tif", extra)
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "d_B4.qml",
        "d_B4.roughness.qml",
        "d_B4.tif",
        "d_B7.qml",
        "d_B7.roughness.qml",
        "d_B7.tif",
    ]
    with rasterio.open("d_B7.tif") as raster, rasterio.open(OLINDA) as source:
        assert raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG" and raster.overviews(1) == [2]
        assert raster.descriptions == (
            "dimension",
            "standard_error",
            "amplitude",
            "r2",
            "anisotropy",
            "azimuth",
            "roughness",
        )
        assert (raster.transform, raster.crs, raster.shape) == (source.transform, source.crs, source.shape)
        assert raster.read(1)[100, 100] == pytest.approx(
            gf.surface_dimension(source.read(6)[84:117, 84:117]).dimension, abs=1e-4
        )


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--window 32", "odd"),
        ("--window 99999", "1,025"),
        ("--scales auto", "one range"),
        ("--min-valid 2", "share"),
    ],
)
def test_wrong_usage(cli, option, message):
    assert message in cli("map", OLINDA, "-o d.tif", option, code=2).stderr


def test_a_map_warns_as_the_table_would_flag(mapped):
    with pytest.warns(gf.GeofractalWarning, match="quantized"):
        mapped((fbm() / 5).round())
    with pytest.warns(gf.GeofractalWarning, match="up to 960"):
        mapped(fbm(), scales=(30, 5000))


@pytest.mark.parametrize("detrend", [False, True])
def test_a_measure_is_the_same_alone_and_computes_only_what_it_needs(monkeypatch, detrend):
    plan = variogram.plan(Domain((17, 17), (1.0, 1.0), look_further=False))
    measures, lags = (*moving_window.FIT_MEASURES, "roughness"), {"roughness": (1, 1)}
    moving = moving_window.MovingWindow(
        detrended(plan) if detrend else plan, 17, 8, 0.5, measures, lags, detrend
    )
    geometry = moving_window.MapGeometry((np.ones(10), np.ones(10)), np.array([[1.0, 0], [0, -1]]))
    together = dict(zip(measures, moving.apply(fbm(), geometry), strict=True))
    for name in measures:
        with monkeypatch.context() as patched:
            if name not in ("anisotropy", "azimuth"):
                patched.delattr(moving_window, "anisotropy")
            (alone,) = replace(moving, measures=(name,)).apply(fbm(), geometry)
        assert np.isfinite(alone).all() and np.array_equal(alone, together[name])


@pytest.mark.filterwarnings("ignore::geofractal.errors.GeofractalWarning")
@pytest.mark.parametrize("hurst", [0.05, 0.3, 0.6])
def test_on_isotropic_ground_the_azimuth_prefers_neither_diagonals_nor_axes(hurst):
    maps = [
        gf.dimension_map(fbm(512, hurst, seed), window=17, step=17, measures="azimuth") for seed in range(4)
    ]
    azimuth = np.concatenate([found["azimuth"][1:-1, 1:-1].to_numpy().ravel() for found in maps])
    # A preference of two to one would give 0.6, and the standard error of this share is under 0.01.
    assert np.mean(np.abs(azimuth % 90 - 45) < 22.5) == pytest.approx(0.5, abs=0.03)
