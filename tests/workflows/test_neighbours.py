"""Tests that allow for neighbouring zones being alike, and for classes that lie in strips."""

import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import GRID, JACKSBORO, UTM, fbm, layer, write_raster
from hypothesis import given, settings
from hypothesis import strategies as st
from meaningless_classes import blobs, long_edges, polygons_by_class, smooth_field, strips
from scipy import ndimage, stats
from scipy.spatial.distance import cdist

import geofractal as gf
from geofractal.workflows.comparison.neighbours import Neighbours

pytestmark = pytest.mark.filterwarnings("ignore::geofractal.errors.GeofractalWarning")


def smooth(side, size, random):
    return ndimage.gaussian_filter(random.normal(size=(side, side)), size, mode="wrap").ravel()


def points(side, random):
    return np.indices((side, side)).reshape(2, -1).T + random.random((side**2, 2))


def as_table(centres, crs=UTM, **columns):
    return layer(shapely.points(centres), crs=crs, **columns)


@settings(max_examples=10)
@given(size=st.floats(0.5, 3), seed=st.integers(0, 999))
def test_the_variance_is_near_that_from_every_pair(size, seed):
    random = np.random.default_rng(seed)
    centres, x, y = points(30, random), stats.zscore(smooth(30, size, random)), smooth(30, size, random)
    classes = np.ceil(cdist(centres, centres)).astype(int)
    products = np.outer(stats.zscore(y), stats.zscore(y))
    correlation = np.bincount(classes.ravel(), products.ravel()) / np.bincount(classes.ravel())
    expected = x @ correlation[classes] @ x
    # The classes of distance are wider than those here, which loses a little of the variance.
    assert Neighbours(centres).covariance(x[:, None], y).item() == pytest.approx(expected, rel=0.3)


def test_the_effective_count_of_smoothed_noise_has_its_closed_form():
    """Two fields that are smoothed over s cells are worth one independent zone in 2π s² cells."""
    random = np.random.default_rng(0)
    table = as_table(
        np.indices((150, 150)).reshape(2, -1).T, dimension=smooth(150, 2, random), x=smooth(150, 2, random)
    )
    line = gf.compare(table, against="x").regression.iloc[0]
    assert line["effective_count"] == pytest.approx(150**2 / (2 * np.pi * 2**2), rel=0.15)
    t = line["r"] * np.sqrt((line["effective_count"] - 2) / (1 - line["r"] ** 2))
    assert line["p"] == pytest.approx(2 * stats.t.sf(abs(t), line["effective_count"] - 2))


def test_independent_zones_lose_almost_nothing_and_two_groups_agree_with_a_line():
    random = np.random.default_rng(0)
    centres, is_high = points(30, random), smooth(30, 2, random) > 0
    table = as_table(centres, dimension=random.normal(size=900) + 0.3 * is_high, high=is_high.astype(int))
    table["unrelated"] = random.normal(size=900)
    assert gf.compare(table, against="unrelated").regression["effective_count"][0] > 850
    groups, line = gf.compare(table, by="high"), gf.compare(table, against="high").regression.iloc[0]
    assert groups.findings["differ"][0] and groups.anova["p"][0] == pytest.approx(line["p"])
    assert groups.tests["t"][0] == pytest.approx(-np.sqrt(groups.anova["F"][0]), rel=0.02)


def test_zones_across_the_antimeridian_are_neighbours():
    random = np.random.default_rng(0)
    centres, columns = (
        points(20, random) / 100,
        {"dimension": smooth(20, 2, random), "x": smooth(20, 2, random)},
    )
    moved = np.column_stack([(centres[:, 0] + 359.9) % 360 - 180, centres[:, 1]])
    here, there = (
        gf.compare(as_table(one, 4326, **columns), against="x").regression for one in (centres, moved)
    )
    assert there["effective_count"][0] == pytest.approx(here["effective_count"][0], rel=0.15)
    assert here["effective_count"][0] < 40


@pytest.mark.slow
def test_unrelated_fields_seldom_show_a_trend_or_a_difference_on_a_real_dem():
    results, alarms = gf.analyze_raster(JACKSBORO, grid=2500), []
    for seed in range(30):
        results.features["field"] = smooth_field(2, results.features, np.random.default_rng(seed))
        trend = gf.compare(results, against="field", column="roughness")
        groups = gf.compare(results, by="field", bins=3)
        alarms.append(
            [trend.findings["differ"][0], groups.findings["differ"].any(), groups.anova["p"][0] < 0.05]
        )
        alarms[-1].append(groups.tests["p_areas_holm"].min() < 0.05)
    *valid, as_independent = np.sum(alarms, axis=0)
    # At the 8% that is allowed, over six in thirty come once in a hundred tries.
    assert max(valid) <= 6 < as_independent and set(groups.anova["p_is_about"]) == {"types"}


def test_a_trend_is_a_finding_and_a_table_without_places_gets_a_caveat():
    random = np.random.default_rng(0)
    rain = smooth(20, 1, random)
    table = as_table(points(20, random), rain=rain, dimension=2.5 - 0.2 * rain + random.normal(0, 0.02, 400))
    located, plain = (
        gf.compare(one, against="rain") for one in (table, pd.DataFrame(table.drop(columns="geometry")))
    )
    finding = located.findings.iloc[0]
    assert finding["differ"] and finding["effect_low"] < -0.2 < finding["effect_high"]
    assert located.verdict.startswith("D falls by 0.") and "does not say where" not in located.verdict
    assert "does not say where its rows lie" in plain.verdict
    assert plain.regression["p"][0] == pytest.approx(stats.linregress(rain, table["dimension"]).pvalue)


@pytest.mark.parametrize("angle", [0, 33.75, 90, 135])
def test_the_direction_of_strips_is_found_and_patches_have_none(angle):
    path, random = write_raster("z.tif", fbm(256)), np.random.default_rng(0)
    in_strips, in_patches = strips(12, 5, angle, (256, 256), random), blobs(8, (256, 256), random)
    for zones in (in_strips, polygons_by_class(in_strips, GRID, UTM)):
        assert gf.analyze_raster(path, zones=zones).replicates["strip_angle"].median() == angle
    assert gf.analyze_raster(path, zones=in_patches).replicates["strip_angle"].isna().all()


@pytest.mark.parametrize("angle", [0, pytest.param(60, marks=pytest.mark.slow)])
def test_strips_along_the_edges_of_fields_seldom_differ(angle):
    shape, random = (448, 448), np.random.default_rng(0)
    path, alarms = write_raster("z.tif", fbm(448, 0.3) + 8 * long_edges(angle, shape, random)), []
    for _ in range(16):
        results = gf.analyze_raster(path, zones=strips(12, 8, angle, shape, random))
        alarms.append([gf.compare(results).findings["differ"].any()])
        # A file of an earlier release does not have this column.
        del results.replicates["strip_angle"]
        alarms[-1].append(gf.compare(results).findings["differ"].any())
    by_strips, by_blocks = np.sum(alarms, axis=0)
    # At the 12% that is allowed, over five in sixteen come once in a hundred tries.
    assert by_strips <= 5 < by_blocks


def test_a_true_difference_between_strips_is_found_with_a_caveat():
    classes = strips(12, 8, 0, (384, 384), np.random.default_rng(0))
    path = write_raster("z.tif", np.where(classes == 1, fbm(384, 0.3), fbm(384, 0.5, 1)))
    comparison = gf.compare(gf.analyze_raster(path, zones=classes))
    assert comparison.findings.loc[0, ["measure", "differ"]].tolist() == ["dimension", True]
    assert "straight strips" in comparison.verdict
