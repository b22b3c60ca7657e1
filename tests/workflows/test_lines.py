from itertools import pairwise

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from helpers import BRITAIN, UTM, layer, save
from hypothesis import given
from hypothesis import strategies as st

import geofractal as gf
from geofractal.estimators.line.box import bound_runs, count_boxes
from geofractal.estimators.registry import methods_of

KOCH = gf.simulate.koch(5)
ANGLES = np.linspace(0, 2 * np.pi, 2001)
METHODS = list(methods_of("line"))
RANGE = (3000, 150_000)


def dimension(source, **options):
    return gf.analyze_lines(source, **options).estimates["dimension"].to_numpy()


@pytest.mark.parametrize("method", METHODS)
def test_closed_forms(method):
    assert gf.curve_dimension(gf.simulate.koch(7), method=method, scales=(3, 243)).dimension == pytest.approx(
        1.2619, abs=0.02
    )
    for smooth in (np.column_stack([ANGLES, 2 * ANGLES]), np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])):
        assert gf.curve_dimension(smooth, method=method).dimension == pytest.approx(1, abs=0.02)
    assert gf.curve_dimension([(0, 0), (1000, 0)], method=method, scales=(1, 100)).dimension == pytest.approx(
        1, abs=0.02
    )


def slow_walk(points, ruler):
    """By bisection on each segment that leaves the circle."""
    here, steps = points[0], 0
    for start, end in pairwise(points):
        while np.hypot(*(end - here)) >= ruler:
            inside, outside = start, end
            for _ in range(40):
                middle = (inside + outside) / 2
                inside, outside = (
                    (middle, outside) if np.hypot(*(middle - here)) < ruler else (inside, middle)
                )
            here = start = outside
            steps += 1
    return steps + np.hypot(*(points[-1] - here)) / ruler


@pytest.mark.parametrize("closed", [False, True])
def test_ruler_equals_a_slow_walk(closed):
    points = np.random.default_rng(0).standard_normal((150, 2)).cumsum(axis=0)
    points = np.vstack([points, points[:1]]) if closed else points
    line, curve = shapely.LineString(points), gf.curve_dimension(points, scales=(1.5, 6)).curve
    along = np.concatenate([[0], np.hypot(*np.diff(points, axis=0).T).cumsum()])
    for index in (0, 10, 19):
        total = 0
        for share in np.arange(4) / 4 if closed else np.linspace(0, 1, 8):
            start = line.interpolate(share, normalized=True).coords[:]
            before, after = points[along <= share * line.length], points[along > share * line.length]
            ways = (
                [[start, after, before, start], [start, before[::-1], after[::-1], start]]
                if closed
                else [[start, after], [start, before[::-1]]]
            )
            total += sum(slow_walk(np.vstack(way), curve.scales[index]) for way in ways)
        assert curve.values[index] == pytest.approx(total / 8, rel=1e-6)


@given(st.integers(0, 1000), st.floats(0.3, 3))
def test_box_counts_every_box_that_a_segment_crosses(seed, side):
    random = np.random.default_rng(seed)
    points = np.repeat(random.uniform(-5, 5, (6, 2)), 25, axis=0) + random.uniform(-0.1, 0.1, (150, 2))
    line, runs = shapely.LineString(points), np.empty((10, 4))
    bound_runs(points, 0, 150, runs)
    x, y = np.mgrid[-20:20, -20:20].reshape(2, -1) * side
    whole = np.array([0, 150]), np.array([True]), np.zeros(150)
    counts = count_boxes(points, runs, line.length, *whole, side, np.zeros(2), 1, np.empty((0, 3)))
    assert counts.sum() == shapely.intersects(shapely.box(x, y, x + side, y + side), line).sum()


@given(st.floats(-3, 3), st.floats(0, 6.3), st.floats(-1e5, 1e5), st.booleans())
def test_ruler_ignores_unit_rotation_offset_and_direction(log_unit, angle, offset, reverse):
    moved = (KOCH @ [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]] + offset) * 10**log_unit
    scales = np.array([2.3, 55.0])
    found = gf.curve_dimension(moved[::-1] if reverse else moved, scales=scales * 10**log_unit)
    assert found.dimension == pytest.approx(gf.curve_dimension(KOCH, scales=scales).dimension, abs=1e-5)


def test_great_britain_in_any_crs_or_direction():
    coast = gpd.read_file(BRITAIN)
    expected = dimension(coast, scales=RANGE, methods=METHODS)
    assert expected[0] == pytest.approx(1.25, abs=0.03)
    for other in (coast.to_crs(27700), coast.to_crs(3857), coast.reverse()):
        assert dimension(other, scales=RANGE, methods=METHODS) == pytest.approx(expected, abs=0.01)


def test_the_detailed_british_coast(real):
    assert dimension(real / "britain" / "great_britain_gshhg_full.gpkg", scales=RANGE)[0] == pytest.approx(
        1.27, abs=0.02
    )


@pytest.mark.parametrize(("lon", "lat", "size"), [(180, -17, 1e3), (0, 90, 1e3), (20, 40, 1.5e4)])
def test_antimeridian_pole_and_continent(lon, lat, size):
    centred = (KOCH - KOCH.mean(axis=0)) * size
    curve = layer([shapely.LineString(centred)], f"+proj=aeqd +lon_0={lon} +lat_0={lat} +datum=WGS84").to_crs(
        4326
    )
    results = gf.analyze_lines(curve, scales=(3 * size, 50 * size), methods=METHODS)
    assert results.features["length_m"][0] == pytest.approx(
        pyproj.Geod(ellps="WGS84").geometry_length(curve.geometry[0]), rel=1e-4
    )
    expected = [gf.curve_dimension(KOCH, scales=(3, 50), method=method).dimension for method in METHODS]
    assert results.estimates["dimension"].tolist() == pytest.approx(expected, abs=0.01)


def test_a_polygon_cut_at_the_antimeridian_has_no_coast_along_the_cut():
    island = shapely.Point(180, 10).buffer(2, quad_segs=200)
    halves = [
        island & shapely.box(0, -90, 180, 90),
        shapely.affinity.translate(island & shapely.box(180, -90, 360, 90), -360),
    ]
    features = gf.analyze_lines(
        layer([shapely.MultiPolygon(halves), shapely.affinity.translate(island, -100)], 4326)
    ).features
    assert features["length_m"][0] == pytest.approx(features["length_m"][1], rel=1e-6)


def test_feet_become_metres():
    features = gf.analyze_lines(layer([shapely.LineString(KOCH * 100 + (2e6, 7e5))], 2264)).features
    assert features["length_m"][0] == pytest.approx(1024 * 30.48006, rel=1e-6)


def on_map(points):
    return shapely.LineString(points * 10 + (500_000, 5_000_000, 0)[: points.shape[1]])


def test_awkward_features_get_a_flag_and_keep_their_fields(cli):
    with_height = on_map(np.column_stack([KOCH, np.arange(len(KOCH))]))
    geometries = [
        on_map(KOCH),
        with_height,
        None,
        shapely.LineString(),
        on_map(KOCH[:3]),
        shapely.Point(500_000, 5_000_000),
    ]
    save(layer(geometries, name=list("abcdef"), Dimension=range(6), LINE=range(6)), "in.gpkg")
    cli("lines in.gpkg -o out.gpkg --report out.html")
    assert "one type of geometry" in cli("lines in.gpkg -o out.shp").stderr
    features = gf.read_results("out.gpkg").features
    assert features["dimension"][:2].tolist() == pytest.approx(
        [gf.curve_dimension(KOCH).dimension] * 2, abs=1e-4
    )
    assert features["flags"].tolist() == ["", "", "empty", "empty", "too_short", "empty"]
    assert features["name"].tolist() == list("abcdef") and features["in_Dimension"].tolist() == features[
        "in_LINE"
    ].tolist() == list(range(6))


def test_group_by_joins_pieces_in_any_order_and_direction():
    pieces = [on_map(KOCH[700:]), on_map(KOCH[:301]), on_map(KOCH[300:701][::-1]), on_map(KOCH)]
    found = dimension(layer(pieces, level=[1, 1, 1, 2]), group_by="LEVEL", scales=(23, 550))
    assert found[0] == pytest.approx(found[1])


def test_segment_follows_a_change_along_the_line():
    straight = np.column_stack([243 + np.arange(1, 1025), np.zeros(1024)])
    features = gf.analyze_lines(
        layer([on_map(np.vstack([KOCH, straight]))], name=["coast"]), segment=10_240
    ).features
    assert features["length_m"].tolist() == pytest.approx([10_240] * 2)
    assert features["dimension"].tolist() == pytest.approx([1.26, 1], abs=0.04)
    assert features["name"].tolist() == ["coast"] * 2 and features["start"].tolist() == [0, 10_240]


def test_a_table_of_x_and_y(cli):
    pd.DataFrame(shapely.get_coordinates(on_map(KOCH)), columns=["X", "Y"]).to_csv("k.csv", index=False)
    cli(f"lines k.csv --crs EPSG:{UTM} --scales auto --method ruler,box -o k.gpkg")
    assert gf.read_results("k.gpkg").features["length_m"][0] == pytest.approx(10_240)
    assert "no CRS" in cli("lines k.csv").stderr
    pd.DataFrame(shapely.get_coordinates(gpd.read_file(BRITAIN).geometry), columns=["lon", "lat"])[
        ["lat", "lon"]
    ].to_csv("gb.csv")
    with pytest.warns(gf.GeofractalWarning, match="WGS 84"):
        assert dimension("gb.csv", scales=RANGE) == pytest.approx(dimension(BRITAIN, scales=RANGE))


def test_a_range_too_fine_is_refused_at_once():
    with pytest.raises(gf.GeofractalError, match="limit"):
        gf.curve_dimension(KOCH, scales=(1e-9, 10))


def test_real_layers(real):
    uluru = gf.analyze_lines(real / "uluru" / "g5208_contours.shp", methods=METHODS)
    assert len(uluru.features) == 793 and 1 < uluru.features["dimension"].median() < 1.2
    assert (uluru.estimates["dimension"].notna() | (uluru.estimates["flags"] != "")).all()
    countries = gf.analyze_lines(real / "odd" / "naturalearth_lowres.shp").features.set_index("name")
    assert (
        1 < countries.loc["Russia", "dimension"] < 1.3 and 1 < countries.loc["Antarctica", "dimension"] < 1.3
    )
    with pytest.warns(gf.GeofractalWarning, match="no CRS"):
        assert len(gf.analyze_lines(real / "odd" / "storms_xyz.shp").features) == 71


def test_ends_that_miss_by_rounding_are_joined():
    noise = np.random.default_rng(0).normal(0, 1e-5, (16, 65, 2))
    pieces = shapely.MultiLineString([KOCH[64 * n : 64 * n + 65] + noise[n] for n in range(16)])
    assert gf.curve_dimension(pieces).dimension == pytest.approx(
        gf.curve_dimension(KOCH).dimension, abs=0.005
    )


@pytest.mark.parametrize("method", METHODS)
def test_a_scattered_set_is_measured_within_its_pieces(method):
    islands = shapely.MultiPolygon([shapely.Point(500 * n, 0).buffer(10, quad_segs=100) for n in range(5)])
    assert gf.curve_dimension(islands, method=method).dimension == pytest.approx(1, abs=0.02)
    assert "fragmented" in gf.curve_dimension(islands, method=method, scales=(1, 200)).flags


def test_segments_share_an_automatic_range():
    table = gf.analyze_lines(BRITAIN, segment=1e6, scales="auto").estimates
    assert table["scale_max"].max() < 1.3 * table["scale_max"].median()


def test_doubts_about_a_table_are_said(cli):
    pd.DataFrame(np.vstack([KOCH, KOCH + 5000]), columns=["Breite", "Länge"]).to_csv("two.csv", index=False)
    said = cli("lines two.csv").stderr
    assert "'Breite' is taken as x" in said and "--split-jumps" in said
    pd.DataFrame(KOCH[:, ::-1], columns=["Y_COORD", "X_COORD"]).to_csv("named.csv", index=False)
    cli("lines named.csv -o named.shp")
    assert gpd.read_file("named.shp").total_bounds[2] == pytest.approx(243)


@pytest.mark.parametrize("closed", [False, True])
def test_extra_vertices_along_the_segments_change_no_step(closed):
    points = np.random.default_rng(1).standard_normal((300, 2)).cumsum(axis=0)
    line = shapely.LinearRing(points) if closed else shapely.LineString(points)
    sparse, dense = (gf.curve_dimension(one, scales=(1, 8)).curve for one in (line, line.segmentize(0.02)))
    assert dense.values[dense.fitted] == pytest.approx(sparse.values[sparse.fitted], rel=1e-6)


@pytest.mark.parametrize("method", METHODS)
@given(st.floats(-6, 6), st.floats(0, 6.28), st.floats(-1e4, 1e4), st.booleans())
def test_every_method_ignores_unit_offset_and_placement(method, log_unit, angle, offset, reverse):
    plain = gf.curve_dimension(KOCH, method=method)
    assert gf.curve_dimension((KOCH + offset) * 10**log_unit, method=method).dimension == pytest.approx(
        plain.dimension, abs=1e-3
    )
    turned = KOCH @ np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    # A grid of boxes meets a turned line differently, by chance.
    assert (
        plain.ci[0]
        < gf.curve_dimension(turned[:: -1 if reverse else 1], method=method).dimension
        < plain.ci[1]
    )
