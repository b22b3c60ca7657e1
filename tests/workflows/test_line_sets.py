"""Lines as they come: with holes, branches and jumps, in pieces, and fractal over a part of their scales."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from helpers import SAMPLES

import geofractal as gf
from geofractal.simulate.lines import LINES

KOCH = np.log(4) / np.log(3)


def frame(*geometries):
    return gpd.GeoDataFrame(
        geometry=shapely.transform(geometries, lambda xy: np.add(xy, (5e5, 5e6))), crs=32633
    )


def circle(x, y, radius):
    return shapely.segmentize(shapely.Point(x, y).buffer(radius, 64), 10)


def test_holes_are_flagged_and_can_be_left_out():
    holes = [circle(x, y, 350).exterior for x in range(-5000, 5001, 2500) for y in range(-5000, 5001, 2500)]
    polygon = frame(shapely.Polygon(circle(0, 0, 10_000).exterior, holes))
    row = gf.analyze_lines(polygon).estimates.iloc[0]
    assert "small_parts" in row["flags"] and row["large_parts_dimension"] == pytest.approx(1, abs=0.005)
    outer = gf.analyze_lines(polygon, outer_rings=True).features.iloc[0]
    assert (outer["dimension"], outer["length_m"]) == pytest.approx((1, 2e4 * np.pi), rel=0.005)
    assert outer["flags"] == "" and len(polygon.geometry[0].interiors) == 25


def sierpinski(corners, level):
    if not level:
        return [corners[[i, i - 1]] for i in range(3)]
    return [edge for corner in corners for edge in sierpinski((corners + corner) / 2, level - 1)]


def test_a_network_is_flagged_for_the_ruler_and_measured_by_boxes():
    edges = sierpinski(np.array([[0, 0], [6400, 0], [3200, 5543.0]]), 6)
    table = gf.analyze_lines(
        frame(*shapely.linestrings(edges)), whole=True, methods=["ruler", "box"]
    ).estimates
    assert table["flags"].tolist() == ["branching", ""]
    assert table["dimension"][1] == pytest.approx(np.log2(3), abs=0.05)


def test_fractures_that_cross_between_their_vertices_branch_and_parallel_ones_do_not():
    across = [shapely.segmentize(shapely.LineString([(-3, y), (1000, y)]), 7) for y in range(5, 1000, 100)]
    down = shapely.transform(across, lambda xy: xy[:, ::-1])
    assert "branching" in gf.curve_dimension(shapely.MultiLineString([*across, *down])).flags
    assert "branching" not in gf.curve_dimension(shapely.MultiLineString(across)).flags


def test_a_whole_layer_is_one_set(cli):
    koch = gf.simulate.koch(5)
    frame(*(shapely.LineString(koch[i : i + 17]) for i in range(0, 1024, 16))).to_file("k.gpkg")
    assert "--whole" in cli("lines k.gpkg").stderr
    found = gf.analyze_lines("k.gpkg", whole=True).estimates
    assert found["dimension"].tolist() == pytest.approx([gf.curve_dimension(koch).dimension], abs=0.005)


@pytest.mark.parametrize("crs", [32633, 4326])
def test_jumps_are_warned_of_and_can_be_left_out(crs):
    parts = np.array_split(np.column_stack([np.arange(0, 4000, 10.0), np.zeros(400)]), 4)
    threaded = frame(shapely.LineString(np.vstack([parts[i] for i in (2, 0, 3, 1)]))).to_crs(crs)
    with pytest.warns(gf.GeofractalWarning, match="split_jumps"):
        gf.analyze_lines(threaded)
    row = gf.analyze_lines(threaded, split_jumps=True).features.iloc[0]
    assert (row["dimension"], row["length_m"]) == pytest.approx((1, 3960), rel=1e-3)


@pytest.mark.parametrize("scales", [None, "auto"])
def test_islets_do_not_set_the_range_of_segments(scales):
    coast, islets = (
        shapely.LineString(20 * gf.simulate.koch(6)),
        [circle(300 * i, -900, 90) for i in range(60)],
    )
    alone, among = (
        gf.analyze_lines(lines, segment=20_000, scales=scales).estimates[["scale_min", "scale_max"]].iloc[0]
        for lines in (frame(coast), frame(coast, *islets))
    )
    assert alone.tolist() == among.tolist()


@pytest.mark.parametrize("method", ["ruler", "box"])
def test_the_limits_of_a_koch_curve_are_its_segment_and_its_extent(method):
    koch = shapely.segmentize(shapely.LineString(30 * gf.simulate.koch(5)), 1.01)
    found = gf.curve_dimension(koch, method=method, scales=(100, 1000))
    # The curve is smoothed over a factor of 3, so no limit is known better than that.
    assert 30 / 3 < found.extras["lower_limit"] < 30 * 3 and found.extras["upper_limit"] > 30 * 3**5 / 6
    assert found.curve.scales.min() < 5 and found.scale_range == (100, 1000)
    assert np.isnan(
        gf.curve_dimension(shapely.segmentize(shapely.LineString([(0, 0), (9, 9)]), 0.01)).extras[
            "lower_limit"
        ]
    )


def test_auto_keeps_all_of_a_perfect_koch_curve():
    found = gf.curve_dimension(gf.simulate.koch(7), scales="auto")
    assert found.scale_range[1] / found.scale_range[0] > 100
    assert found.dimension == pytest.approx(KOCH, abs=0.02)


def test_the_ruler_is_plotted_as_length():
    found = gf.curve_dimension(circle(0, 0, 1000))
    ax = found.plot()
    assert ax.get_ylabel() == "length" and ax.lines[0].get_ydata() == pytest.approx(2000 * np.pi, rel=0.02)


@pytest.mark.parametrize("method", ["ruler", "box"])
def test_the_intervals_of_trails_hold(method):
    trails = [
        shapely.LineString(LINES["trail"].make(2048, 0.8, np.random.default_rng([2, n]))) for n in range(150)
    ]
    table = gf.analyze_lines(frame(*trails), method=method).estimates
    assert table["flags"].str.contains("self_crossing").all()
    assert np.mean((table["ci_low"] < 1.25) & (table["ci_high"] > 1.25)) > 0.9 - 2 * np.sqrt(0.9 * 0.1 / 150)
    assert np.median(table["ci_high"] - table["ci_low"]) < 2.5 * 3.92 * table["dimension"].std()


@pytest.mark.parametrize("crs", [32633, 4326])
def test_lines_measured_together_are_as_each_alone(crs):
    koch = 50 * gf.simulate.koch(4)
    shapes = frame(
        shapely.LineString(koch), None, circle(0, 9000, 700), shapely.MultiLineString([koch, koch + 900])
    )
    shapes, options = shapes.to_crs(crs), {"methods": ["ruler", "box"]}
    together = gf.analyze_lines(shapes, **options).features[["D_ruler", "D_box", "ci_low", "length_m"]]
    for row in (0, 2, 3):
        alone = gf.analyze_lines(shapes.iloc[[row]], **options).features[together.columns]
        assert together.iloc[row].tolist() == pytest.approx(alone.iloc[0].tolist(), rel=1e-9)


def test_the_table_leads_with_the_longest_and_sums_up_the_rest(cli):
    stubs = [shapely.LineString([(0, y), (5, y)]) for y in range(30)]
    frame(*stubs, circle(0, 0, 500), circle(0, 0, 900)).to_file("a.gpkg")
    lines = cli("lines a.gpkg").stdout.splitlines()
    assert [line.split()[0] for line in lines[2:4]] == ["32", "31"]
    assert lines[4].startswith("30 more rows have no D: 30 too_short")
    zones = ["--zones", str(SAMPLES / "olinda_land_types.gpkg"), "--zone-field=land_type", "--bands=4", "-v"]
    header, _, *rows = (
        cli(["surface", str(SAMPLES / "olinda_landsat.tif"), *zones]).stdout.split("\n\n")[1].splitlines()
    )
    end = header.index("samples") + len("samples")
    sizes = [int(row[:end].split()[-1]) for row in rows]
    assert sizes == sorted(sizes, reverse=True)
