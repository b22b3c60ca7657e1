"""Types, bands and dates, compared over the blocks of one lattice."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray
from helpers import (
    CELL,
    GRID,
    JACKSBORO,
    LAND_TYPES,
    NORTH,
    OLINDA,
    UTM,
    WEST,
    cells,
    fbm,
    layer,
    unwrapped,
    write_raster,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from meaningless_classes import blobs, patches, polygons_by_class
from scipy import stats

import geofractal as gf
from geofractal.estimators.registry import methods_of
from geofractal.kernels.lattice import Lattice

pytestmark = pytest.mark.filterwarnings("ignore::geofractal.errors.GeofractalWarning")
SIDE = 384
EFFECT = ["effect", "effect_low", "effect_high"]


def two_classes(seed=0, size=8):
    return blobs(size, (SIDE, SIDE), np.random.default_rng(seed), shares=[0.5])


def interleaved(hursts=(0.3, 0.4), factor=1, seed=0):
    first, second = (fbm(SIDE, hurst, n) for n, hurst in enumerate(hursts))
    return write_raster("z.tif", np.where(two_classes(seed) == 1, first, factor * second))


def test_the_test_equals_plain_loops():
    classes, z = two_classes(), fbm(SIDE, 0.4)
    found = gf.compare(gf.analyze_raster(write_raster("z.tif", z), zones=classes, tile_size=100)).tests.iloc[
        0
    ]
    lags = [(k * down, k * (1 - down)) for down in (0, 1) for k in (1, 2, 3, 4, 6, 8)]
    sums, counts = np.zeros((2, 2, 6, 6, 12))
    for kind in (0, 1):
        padded = np.pad(np.where(classes == kind + 1, z, np.nan), (0, 8), constant_values=np.nan)
        for point, (down, right) in enumerate(lags):
            squares = (padded[down:, right:][:SIDE, :SIDE] - padded[:SIDE, :SIDE]).reshape(6, 64, 6, 64) ** 2
            sums[kind, ..., point], counts[kind, ..., point] = (
                np.nansum(squares, (1, 3)),
                np.isfinite(squares).sum((1, 3)),
            )
    assert counts.min() >= 8
    levels = sums.sum((1, 2), keepdims=True) / counts.sum((1, 2), keepdims=True)
    weights = (1 / counts.min(axis=3)).sum(axis=0) ** -0.5
    values = sums / counts / ((sums / levels).sum(0) / counts.sum(0)) * weights[..., None]

    def effect(totals):
        return -np.polyfit(np.log(np.sum(lags, axis=1)), np.log(totals[0] / totals[1]), 1)[0] / 2

    totals = values.sum((1, 2))
    shifts = np.array([[effect(totals - values[:, row, column]) for column in range(6)] for row in range(6)])
    shifts -= shifts.mean()
    beside = 2 * (np.sum(shifts[1:] * shifts[:-1]) + np.sum(shifts[:, 1:] * shifts[:, :-1]))
    error = np.sqrt((np.sum(shifts**2) + max(beside, 0)) * 36 / 35)
    freedom = weights.sum() ** 2 / np.sum(weights**2) - 1
    expected = [36, effect(totals), freedom, 2 * stats.t.sf(abs(effect(totals)) / error, freedom)]
    assert found[["blocks", "effect", "df", "p"]].tolist() == pytest.approx(expected)


@pytest.mark.parametrize("as_polygons", [False, True])
@pytest.mark.slow
def test_classes_that_mean_nothing_seldom_differ_on_a_real_image(as_polygons):
    with rasterio.open(OLINDA) as image:
        maps = [patches(70, image.shape, np.random.default_rng(seed)) for seed in range(12)]
        zones = [polygons_by_class(one, image.transform, image.crs) for one in maps] if as_polygons else maps
    by = "kind" if as_polygons else "zone"
    found = [gf.compare(gf.analyze_raster(OLINDA, zones=one, bands=[3, 4]), by=by) for one in zones]
    # At the 8% that is allowed, over three in twelve come once in a hundred tries.
    assert sum(one.findings["differ"].any() for one in found) <= 3 and all(len(one.findings) for one in found)
    assert as_polygons or sum(one.tests["p_areas_holm"].min() < 0.05 for one in found) > 3


def test_a_true_difference_is_found_with_its_size():
    comparison = gf.compare(gf.analyze_raster(interleaved(), zones=two_classes()))
    test = comparison.tests.iloc[0]
    assert test["p"] < 1e-6 and test["effect"] == pytest.approx(0.1, abs=0.02)
    assert re.search(
        r"^D over scales of 30 to 240 m is 0\.\d+ higher for zone 1 than for zone 2, where",
        comparison.verdict,
    )


@pytest.mark.parametrize("options", [{}, {"detrend": True}, {"method": "madogram"}], ids=str)
def test_a_rougher_type_does_not_pass_for_one_with_another_dimension(options):
    results = gf.analyze_raster(interleaved((0.4, 0.4), 3), zones=two_classes(), **options)
    dimension, roughness = (gf.compare(results, column=column) for column in ("dimension", "roughness"))
    assert abs(dimension.tests["effect"][0]) < 0.02
    assert roughness.tests["effect"][0] == pytest.approx(1 / 3, rel=0.03)
    assert re.match(
        r"Roughness at a lag of 30 m is (2\.9|3\.0)\d* times as high for zone 2 as for zone 1",
        dimension.verdict,
    )
    ((_, _, curve),) = dimension._judged.ratios
    assert curve["scale"].tolist() == pytest.approx([30, 60, 90, 120, 180, 240])
    assert curve["ratio"].tolist() == pytest.approx([3] * 6, rel=0.06)


def test_at_olinda_roughness_parts_the_types_and_leads(cli):
    shown = cli(
        "surface", OLINDA, "--sensor etm --zones", LAND_TYPES, "--zone-field land_type -o r.gpkg"
    ).stdout
    tests = gf.compare("r.gpkg", column="roughness").tests
    assert len(tests[tests["p_holm"] < 0.05].drop_duplicates(["a", "b"])) >= 2
    shown = unwrapped(shown)
    assert shown.startswith(gf.compare("r.gpkg").verdict) and shown.startswith("Roughness at")
    assert len(re.findall("curves bend near .* keep one range", shown)) == 1 and "crossover" not in shown
    cli("compare r.gpkg --plot p.svg")
    assert "ratio of roughness" in Path("p.svg").read_text(encoding="utf-8")


def z_test(estimates):
    errors = (estimates["ci_high"] - estimates["ci_low"]) / 2 / stats.norm.ppf(0.975)
    return 2 * stats.norm.sf(abs(estimates["dimension"].diff().iloc[1]) / np.hypot(*errors))


def test_types_that_lie_apart_get_no_p_but_their_areas_do():
    path = write_raster("z.tif", np.hstack([fbm(SIDE, 0.3)[:, :128], fbm(SIDE, 0.35)[:, :128]]))
    results = gf.analyze_raster(path, zones=np.repeat([[1, 2]], SIDE, 0).repeat(128, 1))
    comparison = gf.compare(results)
    test = comparison.tests.iloc[0]
    assert test[["p", "p_holm", *EFFECT]].isna().all()
    assert test["p_areas"] == pytest.approx(z_test(results.estimates), rel=1e-4)
    assert comparison.findings.empty and "No test of zone 1 and zone 2 as types" in comparison.verdict
    # The remedy that the verdict names.
    assert "`zones_are='areas'`" in comparison.verdict
    assert gf.compare(results, zones_are="areas").tests["p"][0] == test["p_areas"]


def test_single_polygons_and_results_without_blocks_are_compared_as_areas():
    path, halves = interleaved(), layer([cells(0, 0, SIDE, 200), cells(0, 200, SIDE, SIDE)], name=["a", "b"])
    classes = gf.analyze_raster(path, zones=two_classes())
    polygons = gf.analyze_raster(path, zones=halves, zone_field="name")
    for given_, estimates in ((polygons, polygons.estimates), (classes.write("r.csv"), classes.estimates)):
        comparison = gf.compare(given_)
        assert comparison.tests["p"][0] == pytest.approx(z_test(estimates), rel=1e-4)
        assert set(comparison.findings["about"]) == {"areas"}


@pytest.mark.parametrize("column", ["dimension", "roughness"])
def test_a_stored_file_and_a_batch_give_the_same_answer(column):
    path = write_raster("z.tif", [fbm(SIDE, 0.3), fbm(SIDE, 0.6)])
    options = {"zones": patches(30, (SIDE, SIDE), np.random.default_rng(0)), "methods": ["variogram", "cube"]}
    results = gf.analyze_raster(path, **options)
    fresh, stored = (gf.compare(one, column=column) for one in (results, results.write("r.gpkg")))
    pd.testing.assert_frame_equal(fresh.tests, stored.tests)
    assert fresh.verdict == stored.verdict and fresh.tests["p"].count() > 10
    batch = gf.analyze_raster([path, write_raster("y.tif", [fbm(SIDE, 0.4)] * 2)], **options)
    first = gf.compare(batch, by="zone", column=column).tests.query("source == 'z.tif'")
    assert first["p"].tolist() == pytest.approx(fresh.tests["p"].tolist(), nan_ok=True)


@settings(max_examples=4)
@given(unit=st.floats(1e-3, 1e3), offset=st.floats(-1e3, 1e3), tile=st.integers(70, 300))
def test_bands_are_paired_whatever_their_units_and_the_tiles(unit, offset, tile):
    def tests(second, **options):
        return gf.compare(gf.analyze_raster(write_raster("z.tif", [fbm(SIDE, 0.3), second]), **options)).tests

    plain, other = tests(fbm(SIDE, 0.4, 1)), tests(unit * fbm(SIDE, 0.4, 1) + offset, tile_size=tile)
    assert (plain["test"][0], plain["blocks"][0]) == ("paired over blocks", 36)
    assert plain["effect"][0] == pytest.approx(0.1, abs=0.02)
    assert other[EFFECT].to_numpy() == pytest.approx(plain[EFFECT].to_numpy(), abs=1e-8)


@pytest.mark.parametrize("bands", [0, 2])
def test_dates_are_paired(bands):
    centres, dates = CELL * (np.arange(SIDE) + 0.5), pd.to_datetime(["2020-01-01", "2021-01-01"])
    places = {"time": dates, "y": NORTH - centres, "x": WEST + centres}
    stack = xarray.DataArray([fbm(SIDE, 0.3), 1.5 * fbm(SIDE, 0.3)], places, list(places))
    stack = stack.expand_dims(band=[1, 2], axis=1) if bands else stack
    results = gf.analyze_raster(stack, zones=two_classes(), crs=UTM)
    same, rougher = (gf.compare(results, column=column).tests for column in ("dimension", "roughness"))
    assert (same["p"] > 0.99).all() and (rougher["p"] < 1e-6).all()
    assert rougher["effect"].tolist() == pytest.approx([1 / 1.5] * max(bands, 1))


def test_every_method_is_paired_or_says_that_it_cannot_be():
    classes = 1 + (np.indices((SIDE, SIDE)) // 48).sum(axis=0) % 2
    results = gf.analyze_raster(
        write_raster("z.tif", fbm(SIDE)), zones=classes, methods=list(methods_of("surface"))
    )
    comparison = gf.compare(results, by="zone")
    unpaired = comparison.tests.query("test != 'paired over blocks' or p != p")
    assert unpaired["method"].tolist() == ["intersection"]
    assert comparison.findings.query("about == 'areas'")["method"].tolist() == ["intersection"]


def test_patterns_are_paired():
    classes = 1 + (np.indices((SIDE, SIDE)) // 48).sum(axis=0) % 2
    present = np.random.default_rng(0).random((SIDE, SIDE)) < np.where(classes == 1, 0.9, 0.05)
    results = gf.analyze_patterns(
        write_raster("z.tif", present.astype("uint8"), GRID), zones=classes, scales=(60, 480)
    )
    test = gf.compare(results).tests.iloc[0]
    assert test["test"] == "paired over blocks" and test["p"] < 1e-6
    assert test["effect"] == pytest.approx(test["difference"], abs=0.02)


@pytest.mark.parametrize(("zones", "series"), [(8, 6), (8, 500), (100_000, 6)])
def test_the_table_is_bounded(zones, series):
    lattice = Lattice.over(np.tile([0, 0, 10**6, 10**6], (zones, 1)), series)
    assert len(lattice) <= 2 * zones + min(4096, 65_536 // series)


@pytest.mark.parametrize(("p", "differs"), [(0.0494, True), (0.0497, False), (0.0503, False)])
def test_a_p_that_is_printed_as_0_050_does_not_differ(cli, p, differs):
    half = stats.norm.ppf(0.975) * 0.1 / stats.norm.isf(p / 2) / np.sqrt(2)
    table = pd.DataFrame({"zone": ["a", "b"], "dimension": [2.5, 2.6]})
    table.assign(ci_low=table["dimension"] - half, ci_high=table["dimension"] + half).to_csv(
        "t.csv", index=False
    )
    shown = cli("compare t.csv").stdout
    assert (" yes\n" in shown, "0.050" not in shown, "No difference" not in shown) == (differs,) * 3


def test_detrended_polygons_do_not_differ_by_their_size_alone():
    """On a real DEM a plane takes far more from a small polygon than fBm foretells."""
    with rasterio.open(JACKSBORO) as dem:
        rows, columns = np.indices(dem.shape)
        is_small = (rows % 32 < 10) & (columns % 32 < 10)
        polygons = polygons_by_class(1 + is_small, dem.transform, dem.crs)
    results = gf.analyze_raster(JACKSBORO, zones=polygons, detrend=True, scales=(70, 400))
    (test,) = gf.compare(results, by="kind").tests.itertuples()
    assert test.blocks >= 5 and test.p > 0.05
