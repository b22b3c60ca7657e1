"""Slope: taking it out, and saying when it drives D."""

import numpy as np
import pytest
from helpers import HURSTS, SAMPLES, cells, fbm, layer, read_raster, write_raster
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, stats

import geofractal as gf
from geofractal.estimators.registry import methods_of
from geofractal.estimators.support.surface.moving_window import FIT_MEASURES as BANDS
from geofractal.io.raster.stores import FileStore
from geofractal.scaling import detrended

Y, X = np.indices((96, 96))


@pytest.mark.parametrize(("length", "breadth", "lag"), [(40, 40, 1), (40, 40, 8), (24, 60, 6), (60, 16, 3)])
@pytest.mark.parametrize("index", [3, 6, 10])
def test_the_share_lost_equals_the_sum_over_all_cells(length, breadth, lag, index):
    row, column = np.indices((breadth, length)).reshape(2, -1)
    weights = ((column >= lag).astype(float) - (column < length - lag)) / (breadth * (length - lag))
    distances, exponent = np.hypot(row[:, None] - row, column[:, None] - column), 2 * detrended.HURSTS[index]
    exact = -0.5 * weights @ distances**exponent @ weights / lag**exponent
    kept = detrended.log_share_kept(*np.array([[lag], [length], [breadth]], float))[0, index]
    assert np.exp(kept) == pytest.approx(1 - exact, abs=0.005)


@pytest.mark.parametrize("method", methods_of("surface"))
def test_no_plane_changes_any_detrended_method(method):
    inside = gf.simulate.domain(96, share=0.9, seed=1)
    level, sloping = (
        gf.surface_dimension(z, mask=inside, method=method, detrend=True, descriptors=True, tile_size=size)
        for z, size in ((fbm(), None), (fbm() + 30 * X - 11 * Y + 500, 40))
    )
    assert sloping.dimension == pytest.approx(level.dimension, abs=1e-6) and "tilted" not in sloping.flags
    for name in ("roughness", "multiscaling", "autocorrelation_4"):
        assert sloping.extras[name] == pytest.approx(level.extras[name], abs=1e-6), name


@given(st.floats(-6, 6), st.floats(-50, 50), st.booleans(), st.booleans())
def test_detrending_ignores_unit_and_flips(log_unit, slope, flip, turn):
    z = (fbm()[:40] + slope * X[:40]) * 10**log_unit
    z = z[::-1] if flip else z
    assert gf.surface_dimension(z.T if turn else z, detrend=True).dimension == pytest.approx(
        gf.surface_dimension(fbm()[:40], detrend=True).dimension, abs=1e-6
    )


def zones_of(tmp_path, fields, **options):
    zones = layer([cells(32 * n, 0, 32 * n + 32, 32) for n in range(len(fields))])
    return gf.analyze_raster(
        write_raster(tmp_path / "z.tif", np.vstack(fields)), zones=zones, **options
    ).estimates


@pytest.mark.parametrize("hurst", HURSTS)
def test_small_zones_each_on_its_own_plane(tmp_path, hurst):
    level = [fbm(32, hurst, seed) for seed in range(400)]
    slopes = np.random.default_rng(0).uniform(-1, 1, (400, 2))
    sloping = [z + a * X[:32, :32] + b * Y[:32, :32] for z, (a, b) in zip(level, slopes, strict=True)]
    plain, tilted, corrected = (
        zones_of(tmp_path, level),
        zones_of(tmp_path, sloping),
        zones_of(tmp_path, sloping, detrend=True),
    )
    assert corrected["dimension"].mean() == pytest.approx(3 - hurst, abs=0.04)
    assert 0.9 <= np.mean((corrected["ci_low"] < 3 - hurst) & (corrected["ci_high"] > 3 - hurst)) <= 0.99
    assert (
        tilted["flags"][plain["dimension"] - tilted["dimension"] > 0.1].str.contains("tilted").mean() >= 0.9
    )
    assert hurst > 0.5 or plain["flags"].str.contains("tilted").mean() <= 0.1


def test_the_variogram_is_detrended_in_one_pass(tmp_path, monkeypatch):
    path, reads, read = write_raster(tmp_path / "z.tif", fbm(256) + 100), [], FileStore.read
    monkeypatch.setattr(
        FileStore, "read", lambda self, bands, window: reads.append(window) or read(self, bands, window)
    )
    gf.analyze_raster(path, detrend=True)
    assert sum(window.shape == (256, 256) for window in reads) == 1


@pytest.mark.parametrize("options", [{"detrend": True}, {"order": 2}])
def test_a_map_equals_the_array_estimator_on_any_plane(tmp_path, options):
    z = fbm(96, 0.7) + 300 * X - 20 * Y
    found = read_raster(
        *gf.dimension_map(write_raster(tmp_path / "z.tif", z), tmp_path / "m.tif", tile_size=40, **options)
    )
    level = read_raster(
        *gf.dimension_map(write_raster(tmp_path / "l.tif", fbm(96, 0.7)), tmp_path / "n.tif", **options)
    )
    for band in ("dimension", "standard_error", "anisotropy"):
        assert found[BANDS.index(band)] == pytest.approx(level[BANDS.index(band)], abs=1e-3, nan_ok=True)
    assert found[0, 50, 40] == pytest.approx(
        gf.surface_dimension(z[34:67, 24:57], **options).dimension, abs=1e-3
    )
    # At the frame a window is oblong, and is corrected as a square.
    assert found[0, 2, 40] == pytest.approx(
        gf.surface_dimension(z[:19, 24:57], lags=[1, 2, 3, 4, 6, 8], **options).dimension, abs=0.02
    )


def test_a_map_of_a_hillside_warns_and_names_the_remedy(cli):
    write_raster("z.tif", fbm() + X)
    assert (
        "--detrend" in cli("map z.tif -o m.tif").stderr
        and "Warning" not in cli("map z.tif -o n.tif --detrend").stderr
    )
    assert "--detrend" in cli("surface z.tif").stdout
    assert "--order 2" in cli("map z.tif -o o.tif --detrend --method madogram", code=2).stderr


def test_the_sierra_map_is_no_longer_one_of_slope(real, tmp_path):
    path = real / "sierra" / "sierra_dem.tif"
    slope = np.hypot(
        *(ndimage.uniform_filter(one, 33) for one in np.gradient(read_raster(path)[0].astype(float)))
    )
    with pytest.warns(gf.GeofractalWarning, match="smoother than a fractal"):
        found = read_raster(*gf.dimension_map(path, tmp_path / "m.tif", step=11, detrend=True))[0]
    slope = slope[5::11, 5::11]
    assert abs(stats.spearmanr(found[found > 0], slope[found > 0])[0]) <= 0.2


def test_roughness_is_the_rms_difference_at_the_shortest_fitted_lag():
    z = 3 * fbm()
    for options, lag in (
        ({}, 1),
        ({"scales": (85, 400)}, 3),
        ({"method": "dfa"}, 4),
        ({"method": "intrinsic"}, 1),
    ):
        found = gf.surface_dimension(z, spacing=30, **options).extras
        expected = np.sqrt(np.mean([(a[lag:] - a[:-lag]) ** 2 for a in (z, z.T)]))
        assert (found["roughness"], found["roughness_lag"]) == pytest.approx((expected, 30 * lag))
    along = gf.profile_dimension(z[0], spacing=2, scales=(5, 20)).extras
    assert (along["roughness"], along["roughness_lag"]) == pytest.approx(
        (np.sqrt(np.mean((z[0, 3:] - z[0, :-3]) ** 2)), 6)
    )


def test_roughness_intervals_hold_on_oblong_cells():
    estimates = [
        gf.surface_dimension(gf.simulate.surface(64, 0.5, seed=seed, aspect=1.3), spacing=(1.3, 1)).extras
        for seed in range(200)
    ]
    held = [one["roughness_low"] < one["roughness_lag"] ** 0.5 < one["roughness_high"] for one in estimates]
    assert 0.9 <= np.mean(held) <= 0.99


def test_the_sierra_map_warns_of_slope_and_that_of_flat_olinda_does_not(cli, real):
    assert (
        "--detrend" in cli(["map", str(real / "sierra" / "sierra_dem.tif"), "--step=4", "-o", "a.tif"]).stderr
    )
    assert "--detrend" not in cli(["map", str(SAMPLES / "olinda_dem.tif"), "-o", "b.tif"]).stderr


def test_the_amplitude_goes_with_the_corrected_d():
    """Neighbours differ by 1, and lie 75 m apart."""
    zone = gf.surface_dimension(fbm(96, 0.7), spacing=75, detrend=True)
    assert zone.amplitude * 75**zone.hurst == pytest.approx(1, abs=0.1)
    mapped = gf.dimension_map(fbm(96, 0.7), spacing=75, detrend=True)
    assert (mapped["amplitude"] * 75 ** (3 - mapped["dimension"])).median() == pytest.approx(1, abs=0.1)
