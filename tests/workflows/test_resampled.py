"""Rasters whose cells are finer than their data are flagged, with a remedy that works."""

import re

import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import CELL, NORTH, OLINDA, WEST, cells, fbm, layer, read_raster, unwrapped, write_raster
from resampled_ground import ORDERS, lookalikes, resampled

import geofractal as gf
from geofractal.estimators.support.surface.ripple import resampling_factors

NATIVE = read_raster(OLINDA)[3, :256, :256].astype(float)


def warned(function, *arguments, **options):
    """Return the result of a call that warns of resampling, the old cell size that it names, and the options."""
    with pytest.warns(gf.GeofractalWarning, match="finer than its data") as caught:
        result = function(*arguments, **options)
    (message,) = (str(warning.message) for warning in caught)
    advice = {}
    if scales := re.findall(r"`scales=\((.*?), (.*?)\)`", message):
        advice["scales"] = tuple(map(float, scales[-1]))
    if window := re.search(r"`window=(\d+)`", message):
        advice["window"] = int(window[1])
    return result, float(re.findall(r"cells of about ([\d.]*\d)", message)[-1]), advice


def is_flagged(results, flag="resampled"):
    return results.estimates["flags"].str.contains(flag).tolist()


@pytest.mark.parametrize("kind", ORDERS)
@pytest.mark.parametrize(("factor", "turn"), [(1.5, 0), (2, 0), (2.6, 3), (3, 0), (6, 10)])
def test_the_old_cell_size_is_found(kind, factor, turn):
    z = resampled(NATIVE, factor, kind, turn=turn)
    z[40:70, 20:90] = np.nan
    assert resampling_factors(z) == pytest.approx((factor, factor), rel=0.03)


def test_rounding_does_not_hide_a_large_factor():
    assert resampling_factors(resampled(NATIVE, 3, turn=2).round()) == pytest.approx((3, 3), rel=0.03)


def test_regular_patterns_and_reprojection_are_not_flagged():
    made = lookalikes(fbm()) | {"a factor near 1": resampled(NATIVE, 1.15, turn=2)}
    made["midpoints"] = gf.simulate.surface(128, 0.9, method="additions", seed=0)
    assert [name for name, z in made.items() if resampling_factors(z)] == []


@pytest.mark.parametrize("method", ["variogram", "prism", "spectral", "dfa"])
def test_the_advice_cures_an_array(method):
    z = resampled(NATIVE, 6, "cubic", 256)
    estimate, size, advice = warned(gf.surface_dimension, z, spacing=10, method=method)
    assert "resampled" in estimate.flags and size == 60
    cured = gf.surface_dimension(z, spacing=10, method=method, **advice)
    assert "resampled" not in cured.flags and np.isfinite(cured.dimension)


def test_the_advised_range_removes_most_of_the_error():
    z = resampled(NATIVE, 2, side=512)
    spoilt, _, advice = warned(gf.surface_dimension, z, spacing=10)
    before = gf.surface_dimension(NATIVE, spacing=20).dimension - spoilt.dimension
    native, cured = (
        gf.surface_dimension(values, spacing=cell, **advice) for values, cell in ((NATIVE, 20), (z, 10))
    )
    assert abs(native.dimension - cured.dimension) < before / 2


def test_a_small_raster_gets_a_range_that_it_can_hold():
    z = resampled(NATIVE, 6, "nearest", 48)
    _, _, advice = warned(gf.surface_dimension, z)
    assert not {"resampled", "partial_range"} & set(gf.surface_dimension(z, **advice).flags)


def test_rounding_is_blamed_only_if_the_old_cells_were_rounded():
    for old, is_rounded in ((NATIVE, False), (np.round(NATIVE / 20), True)):
        estimate, _, _ = warned(gf.surface_dimension, resampled(old, 2, "nearest"))
        assert ("quantized" in estimate.flags) == is_rounded


@pytest.fixture(scope="module")
def halves(tmp_path_factory):
    """A raster whose western half is at its own resolution, and whose eastern half is not."""
    z = np.hstack([fbm(256), resampled(fbm(256), 3, side=256)])
    return write_raster(tmp_path_factory.mktemp("halves") / "z.tif", z.astype(np.float32))


def test_each_zone_is_judged_by_its_own_cells(halves):
    west, east = cells(10, 130, 240, 250), cells(10, 260, 240, 400)
    assert is_flagged(gf.analyze_raster(halves, zones=layer([west]))) == [False]
    assert is_flagged(gf.analyze_raster(halves, mask=layer([west]))) == [False]
    # The bounds of this zone are mostly resampled ground.
    hook = west | cells(10, 250, 12, 500)
    assert is_flagged(gf.analyze_raster(halves, zones=layer([hook]))) == [False]
    for options in ({}, {"workers": 1, "tile_size": 50}):
        results, size, _ = warned(gf.analyze_raster, halves, zones=layer([west, east]), **options)
        assert is_flagged(results) == [False, True] and size == 3 * CELL


def test_many_small_zones_follow_the_ground_around_them(halves):
    results, _, _ = warned(gf.analyze_raster, halves, grid=32 * CELL)
    assert is_flagged(results) == (results.features.centroid.x > WEST + 256 * CELL).tolist()


def test_small_patches_are_found_in_a_large_raster(tmp_path):
    z = np.zeros((1500, 1500), np.float32)
    z[20:100, 1200:1280] = z[1400:1480, 30:110] = resampled(NATIVE, 2, side=80)
    path = write_raster(tmp_path / "z.tif", z)
    first, second = cells(20, 1200, 100, 1280), cells(1400, 30, 1480, 110)
    assert warned(gf.analyze_raster, path, zones=layer([first | second]))[1] == 2 * CELL
    assert warned(gf.analyze_raster, path, mask=layer([first]))[1] == 2 * CELL


def test_a_map_warns_and_is_cured(tmp_path):
    path = write_raster(tmp_path / "z.tif", resampled(NATIVE, 2, "nearest").astype(np.uint8))
    _, size, advice = warned(gf.dimension_map, path, tmp_path / "d.tif", step=8)
    assert size == 2 * CELL and advice["window"] > 33
    gf.dimension_map(path, tmp_path / "cured.tif", step=8, **advice)


def test_only_the_transects_on_resampled_ground_are_flagged(halves):
    lines = layer(
        shapely.LineString([(WEST + CELL * column, NORTH - 100), (WEST + CELL * (column + 40), NORTH - 7500)])
        for column in (100, 380)
    )
    results, size, advice = warned(gf.analyze_profiles, halves, along=lines)
    assert is_flagged(results) == [False, True] and size == 3 * CELL
    cured = gf.analyze_profiles(halves, along=lines, **advice)
    assert not any(is_flagged(cured)) and cured.estimates["dimension"].notna().all()


def test_a_band_of_known_resolution_has_both_flags(tmp_path):
    path = write_raster(tmp_path / "tm.tif", np.repeat(fbm()[None], 7, axis=0))
    results, size, advice = warned(gf.analyze_raster, path, sensor="tm", bands=[4, 6])
    assert is_flagged(results) == is_flagged(results, "below_resolution") == [False, True] and size == 120
    assert not any(
        is_flagged(gf.analyze_raster(path, sensor="tm", bands=[4, 6], **advice), "resampled|below")
    )


def test_resampled_bands_stay_out_of_findings_about_bands(tmp_path):
    stack = np.array([NATIVE, NATIVE.T, resampled(NATIVE, 2, side=256)], np.float32)
    zones = layer([cells(0, 0, 256, 128), cells(0, 128, 256, 256)])
    results, _, _ = warned(gf.analyze_raster, write_raster(tmp_path / "z.tif", stack), zones=zones)
    by_band = gf.compare(results, by="band")
    assert set(by_band.findings[["a", "b"]].to_numpy().ravel()) == {"1", "2"}
    assert "in band 3, are left out" in by_band.verdict
    by_zone = gf.compare(results, by="zone")
    assert set(by_zone.findings["band"]) == {"1", "2", "3"} and set(by_zone.ranking["band"]) == {"1", "2"}
    assert "Band 3 was resampled from cells of about 60 m" in results.report(tmp_path / "r.html").read_text(
        "utf-8"
    )


@pytest.mark.parametrize("flags", [["", "resampled"], ["resampled", "curved;resampled"]])
def test_a_comparison_without_two_sound_bands_says_so(flags, tmp_path):
    table = pd.DataFrame({"band": ["a", "b"], "dimension": [2.2, 2.6], "flags": flags})
    comparison = gf.compare(table.assign(ci_low=table["dimension"] - 0.01, ci_high=table["dimension"] + 0.01))
    assert comparison.findings.empty and "fewer than two bands" in comparison.verdict
    assert "resampled" in comparison.report(tmp_path / "r.html").read_text("utf-8")


def test_the_coarse_bands_of_a_real_export(real, cli):
    path = real / "shores" / "Spain_7370579_S2Hand.tif"
    results, size, advice = warned(gf.analyze_raster, path)
    flags = results.estimates.set_index("band")["flags"]
    assert flags.index[~flags.str.contains("resampled")].tolist() == ["B2", "B3", "B4", "B8"] and size == 60
    assert not flags.drop("B10").str.contains("quantized").any()
    assert not any(is_flagged(gf.analyze_raster(path, **advice)))
    printed = unwrapped(cli("surface", path, "--bands B8,B11").stdout)
    assert "Band B11 was resampled from cells of about 20 m: give --scales 40 160." in printed
