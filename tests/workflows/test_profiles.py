import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import CELL, JACKSBORO, NORTH, WEST, fbm, layer, save, write_raster
from hypothesis import given
from hypothesis import strategies as st

import geofractal as gf
from geofractal.estimators.descriptors.profile import jrc_from_z2, sigma_from_spectrum
from geofractal.estimators.registry import methods_of

METHODS = list(methods_of("profile"))
STIGSSON = [
    0.315,
    0.166,
    0.260,
    0.033,
    -0.241,
    -0.596,
    -0.450,
    -0.204,
    -0.281,
    0.125,
    0.105,
    -0.069,
    -0.041,
    0.171,
    0.333,
    0.443,
    0.315,
]
"""His table 5-1."""
Z = gf.simulate.profile(3000, 0.5, seed=0)


def test_stigssons_spectrum():
    estimate = gf.profile_dimension(STIGSSON[:16], method="spectral", hann=False, scales=(2, 16))
    assert 16 * estimate.curve.values[::-1] == pytest.approx(
        [7.18, 1.66, 0.67, 0.36, 0.23, 0.18, 0.13], abs=0.01
    )
    assert 5 - 2 * estimate.dimension == pytest.approx(2.09, abs=0.01)
    assert sigma_from_spectrum(7.41, 0.6, 16) == pytest.approx(0.20, abs=0.005)


def test_stigssons_rms_cor_korcak_and_box():
    estimate = gf.profile_dimension(STIGSSON, method="rms_cor", lags=[1, 2, 4], descriptors=True)
    assert np.sqrt(estimate.curve.values) == pytest.approx([0.204, 0.314, 0.462], abs=1e-3)
    assert (estimate.hurst, estimate.extras["sigma_dh"]) == pytest.approx((0.6, 0.204), abs=0.015)
    assert gf.profile_dimension(
        STIGSSON, method="korcak", levels=9, lags=[1, 2, 4, 8]
    ).curve.values == pytest.approx([9, 6, 5, 2])
    assert gf.profile_dimension(STIGSSON, method="box").curve.values == pytest.approx([60, 25, 9, 4])


def test_stigssons_table_8_1():
    assert [jrc_from_z2(z2) for z2 in (0.158, 0.207, 0.539)] == pytest.approx([6.2, 10.0, 23.5], abs=0.05)


@pytest.mark.filterwarnings("ignore:jrc is negative")
def test_descriptors_of_a_cosine():
    x = np.arange(12_700) * 0.127
    options = {"spacing": 0.127, "descriptors": True}
    z = 2 * np.cos(2 * np.pi * x / 161.29)
    found = gf.profile_dimension(z, unit="mm", **options).extras
    slope = 2 * 2 * np.pi / 161.29 / 2**0.5
    assert (found["rq"], found["ra"], found["z2"]) == pytest.approx((2**0.5, 4 / np.pi, slope), rel=1e-3)
    assert found["rq_per_length"] == pytest.approx(2**0.5 / x[-1], rel=1e-3)
    assert found["jrc"] == pytest.approx(32.2 + 32.47 * np.log10(slope), abs=0.02)
    with pytest.warns(gf.GeofractalWarning, match="jrc is blank"):
        assert np.isnan(gf.profile_dimension(z, unit="m", **options).extras["jrc"])
    assert gf.profile_dimension(3 * Z, spacing=7, descriptors=True).extras[
        "sigma_dh_spectral"
    ] == pytest.approx(3, rel=0.2)


@pytest.mark.parametrize("order", [1, 2])
def test_dfa_equals_polyfit(order):
    curve = gf.profile_dimension(Z, method="dfa", order=order, lags=[10, 30]).curve
    assert curve.values[0] == pytest.approx(
        np.polyfit(np.arange(10), Z.reshape(-1, 10).T, order, full=True)[1].mean() / 10
    )


def test_higuchi_equals_his_own_formula():
    def length(k):
        return np.mean([np.abs(np.diff(Z[m::k])).mean() * (len(Z) - 1) / k**2 for m in range(k)])

    assert gf.profile_dimension(Z, method="higuchi", lags=range(1, 11)).curve.values == pytest.approx(
        [length(k) for k in range(1, 11)], rel=1e-4
    )


@pytest.mark.parametrize("method", METHODS)
def test_methods_ignore_units_and_survive_gaps(method):
    plain = gf.profile_dimension(Z, method=method)
    changed = gf.profile_dimension(Z * 304.8 - 5000, method=method, x=(7 + 0.25 * np.arange(len(Z))))
    assert changed.dimension == pytest.approx(plain.dimension, abs=1e-6)
    gappy = Z.copy()
    gappy[[100, 1700]] = gappy[800:900] = np.nan
    assert gf.profile_dimension(gappy, method=method).dimension == pytest.approx(plain.dimension, abs=0.12)
    assert "flat" in gf.profile_dimension(np.full(300, 0.1), method=method).flags


@given(
    st.sampled_from(METHODS),
    st.lists(st.booleans(), min_size=1, max_size=60).filter(any),
    st.sampled_from([None, "auto", (1, 4)]),
)
def test_any_short_profile_gives_a_dimension_or_a_flag(method, known, scales):
    estimate = gf.profile_dimension(
        np.where(known, Z[: len(known)], np.nan), method=method, scales=scales, descriptors=True
    )
    assert np.isfinite(estimate.dimension) or set(estimate.flags) - {"few_samples"}


@pytest.mark.parametrize("hurst", [0.2, 0.8])
def test_uneven_spacing_is_not_smoothed(hurst):
    def estimate(seed):
        x = np.sort(np.random.default_rng(seed).choice(60_000, 3000, replace=False))
        return gf.profile_dimension(gf.simulate.profile(60_000, hurst, seed=seed)[x], x=x)

    estimates = [estimate(seed) for seed in range(15)]
    assert np.mean([one.dimension for one in estimates]) == pytest.approx(2 - hurst, abs=0.03)
    assert "interpolated" in estimates[0].flags and estimates[0].scale_range[0] > 2 * 14


def test_missing_rows_and_descending_x():
    kept = np.random.default_rng(0).random(len(Z)) < 0.9
    kept[[0, -1]] = True
    x = np.round(np.arange(len(Z)) / 3, 3)
    assert gf.profile_dimension(Z[kept][::-1], x=x[kept][::-1]).dimension == pytest.approx(
        gf.profile_dimension(np.where(kept, Z, np.nan)).dimension
    )
    with pytest.raises(gf.GeofractalError, match="more than once"):
        gf.profile_dimension([1, 2, 3], x=[0, 1, 1])


def test_detrending():
    tilted = Z + 2.0 * np.arange(len(Z))
    assert gf.profile_dimension(tilted).dimension < 1.1
    assert gf.profile_dimension(tilted, detrend=True).dimension == pytest.approx(
        gf.profile_dimension(Z, detrend=True).dimension
    )


def test_a_transect_along_a_row_equals_that_row(cli):
    z = fbm(400)
    write_raster("z.tif", z)
    row = shapely.LineString(
        [(WEST + CELL / 2, NORTH - 10.5 * CELL), (WEST + 399.5 * CELL, NORTH - 10.5 * CELL)]
    )
    lines = layer([row, shapely.affinity.translate(row, 1e5), None], name=["row", "away", "null"])
    save(lines, "lines.gpkg")
    cli("profile z.tif --along lines.gpkg --method variogram,dfa --descriptors -o p.gpkg --report p.html")
    results = gf.read_results("p.gpkg")
    first = results.estimates.iloc[0]
    assert first["scale_min"] == 3 * CELL
    assert first["dimension"] == pytest.approx(
        gf.profile_dimension(z[10], lags=[3, 4, 6, 8, 12, 16, 24]).dimension
    )
    assert results.features["name"].tolist() == ["row", "away", "null"] and results.features.geometry[
        0
    ].equals(row)
    assert "outside" in results.features["flags"][1] and "empty" in results.features["flags"][2]
    assert gf.analyze_profiles("z.tif", along=lines[:1].to_crs(4326)).estimates["dimension"][
        0
    ] == pytest.approx(first["dimension"], abs=0.02)


def test_a_transect_in_degrees_is_in_metres():
    table = gf.analyze_profiles(
        JACKSBORO, along=layer([shapely.LineString([(-84.4, 36.5), (-84.1, 36.7)])], 4326)
    ).estimates
    assert table["scale_min"][0] == pytest.approx(3 * 92.5, rel=0.01)
    assert table["samples"][0] == pytest.approx(34_830 / 92.5, abs=2)


def test_several_profiles_in_one_table(cli):
    pd.DataFrame({"name": ["a"] * 2000 + ["b"] * 997 + ["c"] * 3, "x": range(3000), "z": Z}).to_csv(
        "t.csv", index=False
    )
    cli("profile t.csv --group-by name --method variogram,wavelet -o p.gpkg --plot p.png")
    table = gf.read_results("p.gpkg").estimates.query("method == 'variogram'")
    assert table["dimension"][:2].tolist() == pytest.approx(
        [gf.profile_dimension(part).dimension for part in (Z[:2000], Z[2000:2997])]
    )
    assert "too_few_samples" in table["flags"].iloc[2]


def test_distances_rounded_to_their_own_step_are_not_gaps():
    estimate = gf.profile_dimension(Z, x=np.round(1.27 * np.arange(len(Z))))
    assert estimate.dimension == pytest.approx(
        gf.profile_dimension(Z, lags=[3, 4, 6, 8, 12, 16, 24]).dimension
    )


@pytest.mark.filterwarnings("ignore:.*between neighbours make")
def test_fill_and_a_range_below_the_step():
    assert (
        "suspect_nodata" in gf.profile_dimension(np.where(np.arange(len(Z)) % 700 == 9, -999, Z + 500)).flags
    )
    with pytest.raises(gf.GeofractalError, match="shortest usable lag is 30"):
        gf.profile_dimension(Z, spacing=30, scales=(1, 8))


@pytest.mark.filterwarnings("ignore:A trace dips")
def test_detrending_reaches_the_descriptors():
    z, x = gf.simulate.profile(2001, 0.8, seed=3) * 0.02, np.arange(2001) * 0.05
    z -= np.polyval(np.polyfit(x, z, 1), x)
    level, tilted = (
        gf.profile_dimension(one, spacing=0.05, unit="mm", descriptors=True, detrend=True).extras
        for one in (z, z + 0.3 * x)
    )
    assert level["jrc"] == pytest.approx(
        32.2 + 32.47 * np.log10(np.sqrt(np.mean((z[25:] - z[:-25]) ** 2)) / 1.25)
    )
    for name in ("z2", "jrc", "jrc_stigsson", "multiscaling"):
        assert tilted[name] == pytest.approx(level[name])
    assert tilted["trend_share"] > 90


@pytest.mark.parametrize(("step", "unit"), [(0.5, "mm"), (2, "mm"), (0.0005, "m")])
def test_stigssons_jrc_holds_at_any_step_and_a_blank_jrc_has_a_reason(step, unit):
    millimetres = 1000 if unit == "m" else 1
    z = gf.simulate.profile(50_000, 0.6, sigma=0.246 * (step * millimetres) ** 0.6 / millimetres, seed=0)
    with pytest.warns(gf.GeofractalWarning, match="jrc is blank.*1.27 mm"):
        found = gf.profile_dimension(z, spacing=step, unit=unit, descriptors=True).extras
    assert found["jrc_stigsson"] == pytest.approx(11.7, abs=0.2)


def test_a_negative_jrc_has_a_reason():
    with pytest.warns(gf.GeofractalWarning, match="jrc is negative"):
        gf.profile_dimension(
            gf.simulate.profile(500, 0.6, sigma=0.01, seed=0), spacing=1.27, unit="mm", descriptors=True
        )


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"scales": "auto"},
        {"scales": "auto", "method": "dfa"},
        {"moments": [1, 3]},
        {"hann": True},
        {"detrend": True, "descriptors": True},
        *({"method": name} for name in ("intrinsic", "higuchi", "box")),
    ],
    ids=str,
)
def test_many_transects_are_each_as_alone(tmp_path, options):
    dem = write_raster(tmp_path / "z.tif", fbm(256))
    lines = [
        shapely.LineString([(WEST + CELL * x, NORTH - CELL * (row + 0.5)) for x in (0.5, length - 0.5)])
        for row, length in enumerate([256, 100, 256, 5, 101, 250])
    ]
    together = gf.analyze_profiles(dem, along=layer(lines), **options).estimates.drop(columns="line")
    assert together["samples"].tolist() == [256, 100, 256, 5, 101, 250]
    for row in (0, 1, 2, 4, 5):
        alone = gf.analyze_profiles(dem, along=layer([lines[row]]), **options).estimates.drop(columns="line")
        pd.testing.assert_series_equal(together.iloc[row], alone.iloc[0], check_names=False)
