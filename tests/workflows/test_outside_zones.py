"""Nothing outside a zone changes its result, whatever the command."""

import warnings

import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import NORTH, WEST, cells, fbm, layer, write_raster
from hypothesis import given, settings
from hypothesis import strategies as st

import geofractal as gf
from geofractal.estimators.registry import methods_of

SEEDS = st.integers(0, 2**16)
ZONE = cells(8, 8, 88, 88).difference(cells(8, 8, 30, 41))
INSIDE = np.zeros((96, 96), bool)
INSIDE[8:88, 8:88], INSIDE[8:30, 8:41] = True, False
KOCH = np.asarray(gf.simulate.koch(5)) / 243 * 1000 + (WEST, NORTH)
PLOTS = [shapely.box(WEST - 100 + 500 * i, NORTH - 400, WEST + 400 + 500 * i, NORTH + 600) for i in range(2)]
FEW = settings(max_examples=4)


def quietly(analyze, *arguments, **options):
    """A warning is about the whole input, so it may differ."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gf.GeofractalWarning)
        return analyze(*arguments, **options)


def assert_same(first, second):
    pd.testing.assert_frame_equal(first.estimates, second.estimates, rtol=1e-6)
    pd.testing.assert_frame_equal(first.curves, second.curves, rtol=1e-6)


def with_other_ground(values, seed):
    random = np.random.default_rng(seed)
    choices = [random.normal(0, 1e4, values.shape), np.zeros(values.shape), np.full(values.shape, np.nan)]
    return np.where(INSIDE, values, choices[seed % 3])


@FEW
@given(seed=SEEDS, detrend=st.booleans())
def test_surfaces(tmp_path_factory, seed, detrend):
    folder = tmp_path_factory.mktemp("surface")
    methods = ["variogram", "madogram"] if detrend else list(methods_of("surface"))
    options = {"zones": layer([ZONE]), "methods": methods, "detrend": detrend, "descriptors": True}
    for z in (fbm(), np.sign(fbm() - np.median(fbm())) + 2):
        paths = [write_raster(folder / f"{n}.tif", v) for n, v in enumerate([z, with_other_ground(z, seed)])]
        assert_same(*(quietly(gf.analyze_raster, path, **options) for path in paths))


@FEW
@given(seed=SEEDS)
def test_maps_and_raster_patterns(tmp_path_factory, seed):
    folder = tmp_path_factory.mktemp("map")
    z = fbm()
    paths = [write_raster(folder / f"{n}.tif", v) for n, v in enumerate([z, with_other_ground(z, seed)])]
    first, second = (
        quietly(gf.dimension_map, path, zones=layer([ZONE]), window=17, step=4) for path in paths
    )
    assert first["dimension"].count() > 200
    for name in ("dimension", "roughness", "standard_error"):
        np.testing.assert_allclose(first[name], second[name], rtol=1e-4)
    for more in ({"methods": ["box", "mass"], "descriptors": True}, {"edge": True}):
        options = {"zones": layer([ZONE]), "threshold": np.median(z), **more}
        assert_same(*(quietly(gf.analyze_patterns, path, **options) for path in paths))


def strangers(seed, kinds):
    """Points, lines and polygons of any size, near the plots and far from them."""
    random = np.random.default_rng(seed)
    reach = 10 ** random.uniform(2.5, 5.5, 30)
    walks = [
        (WEST, NORTH) + far * random.normal(size=2) + far / 4 * random.normal(size=(9, 2)) for far in reach
    ]
    makers = {"point": lambda xy: shapely.Point(xy[0]), "line": shapely.LineString, "area": lambda xy: shapely.MultiPoint(xy).convex_hull}  # fmt: skip
    shapes = [makers[kinds[n % len(kinds)]](xy) for n, xy in enumerate(walks)]
    return [shape for shape in shapes if shape.distance(shapely.union_all(PLOTS)) > 1]


@FEW
@given(seed=SEEDS, crs=st.sampled_from([32633, 4326]), options=st.sampled_from([{}, {"scales": (10, 100)}, {"grid": 300}]))  # fmt: skip
def test_lines(seed, crs, options):
    own = [shapely.LineString(KOCH)]
    alone, among = (
        quietly(
            gf.analyze_lines, layer(lines).to_crs(crs), zones=layer(PLOTS), methods="ruler,box", **options
        )
        for lines in (own, strangers(seed, ["line", "area"]) + own)
    )
    assert alone.estimates["dimension"].notna().sum() >= 4
    assert_same(alone, among)


def test_the_far_course_of_a_line_and_the_lines_of_other_zones_change_nothing():
    def first_zone(far_end, more_lines=(), more_zones=()):
        line = shapely.LineString([*KOCH, (WEST + 5000, NORTH), (WEST + 6000, NORTH), far_end])
        results = quietly(
            gf.analyze_lines,
            layer([line, *more_lines]),
            zones=layer([PLOTS[0], *more_zones]),
            scales=(10, 100),
        )
        return results.estimates.iloc[0]

    expected = first_zone((WEST + 7000, NORTH))
    pd.testing.assert_series_equal(first_zone((WEST + 9000, NORTH + 90_000)), expected, rtol=1e-6)
    coarse = shapely.LineString([(WEST + 500 * i, NORTH - 20_000 - i % 2 * 10_000) for i in range(20)])
    among = first_zone((WEST + 7000, NORTH), [coarse], [coarse.envelope])
    pd.testing.assert_series_equal(among, expected, rtol=1e-6)


def test_lengths_in_zones_and_squares_are_those_that_geos_cuts():
    lines = layer([shapely.LineString(KOCH), shapely.Point(WEST + 380, NORTH).buffer(150)])
    outline = shapely.MultiLineString([KOCH, lines.geometry[1].exterior.coords])
    for options in ({"zones": layer([*PLOTS, PLOTS[0].buffer(-90).difference(shapely.Point(WEST + 200, NORTH).buffer(70))])}, {"grid": 170}, {"zones": layer(PLOTS), "grid": 170}):  # fmt: skip
        features = quietly(gf.analyze_lines, lines.translate(0, 1), scales=(10, 60), **options).features
        expected = features.intersection(shapely.affinity.translate(outline, 0, 1)).length
        assert features["length_m"].to_numpy() == pytest.approx(expected.to_numpy(), abs=1e-4)


def test_a_ring_that_starts_inside_a_zone_has_no_loose_ends_there():
    ring = shapely.Point(WEST, NORTH).buffer(5000, quad_segs=2000)
    zone = shapely.Point(ring.exterior.coords[0]).buffer(200)
    results = gf.analyze_lines(layer([ring]), zones=layer([zone]), scales=(10, 100), methods="ruler,box")
    assert results.estimates["dimension"].to_numpy() == pytest.approx(1, abs=0.02)


@FEW
@given(seed=SEEDS, crs=st.sampled_from([32633, 4326]), given_as=st.sampled_from(["zones", "mask"]), as_points=st.booleans())  # fmt: skip
def test_layers_as_patterns(seed, crs, given_as, as_points):
    own = list(shapely.points(KOCH)) if as_points else [shapely.LineString(KOCH)]
    alone, among = (
        quietly(gf.analyze_patterns, layer(shapes).to_crs(crs), **{given_as: layer(PLOTS)})
        for shapes in (own, own + strangers(seed, ["point", "line", "area"]))
    )
    assert alone.estimates["dimension"].notna().all()
    assert_same(alone, among)


def test_a_far_zone_does_not_coarsen_the_cells_of_a_pattern():
    def first_zone(offset):
        lines, plots = layer([shapely.LineString(KOCH)]), layer(PLOTS[:1])
        lines, plots = (pd.concat([part.geometry, part.translate(0, offset)]) for part in (lines, plots))
        return gf.analyze_patterns(lines, zones=plots, scales=(16, 128)).estimates.iloc[0]

    pd.testing.assert_series_equal(first_zone(400_000), first_zone(2000), rtol=1e-6)


def test_a_raster_of_classes_frames_a_layer(tmp_path):
    classes = write_raster(tmp_path / "classes.tif", np.where(INSIDE, 1, 0).astype("uint8"), nodata=0)
    points = shapely.points(np.random.default_rng(0).random((6000, 2)) * (4000, -4000) + (WEST, NORTH))
    inside = points[shapely.intersects(ZONE, points)]
    assert_same(*(gf.analyze_patterns(layer(shapes), zones=classes) for shapes in (inside, points)))


def test_features_outside_the_mask_change_no_zone():
    points = shapely.points(
        np.random.default_rng(0).random((3000, 2)) * (1000, 1000) + (WEST - 100, NORTH - 400)
    )
    mask = shapely.box(WEST - 100, NORTH - 400, WEST + 900, NORTH)
    options = {"zones": layer(PLOTS), "mask": layer([mask])}
    assert_same(
        *(
            gf.analyze_patterns(layer(shapes), **options)
            for shapes in (points[shapely.intersects(mask, points)], points)
        )
    )


def test_one_zone_around_a_coarse_outline_gives_the_d_of_that_outline():
    country = layer([shapely.LineString((KOCH[::4] - (WEST, NORTH)) / 10 + (-50, 0))], 4326)
    alone, zoned = (
        gf.analyze_lines(country, **more).estimates
        for more in ({}, {"zones": layer([shapely.box(-60, -20, 60, 50)], 4326)})
    )
    names = ["dimension", "scale_min", "scale_max"]
    assert zoned[names].iloc[0].tolist() == pytest.approx(alone[names].iloc[0].tolist(), rel=1e-3)
