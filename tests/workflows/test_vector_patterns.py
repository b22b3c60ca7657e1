"""Points, lines and polygons as patterns."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import NORTH, WEST

import geofractal as gf


def placed(geometries, **fields):
    return gpd.GeoDataFrame(fields, geometry=gpd.GeoSeries(geometries).translate(WEST, NORTH), crs=32633)


def chaos_game(count):
    """Points on Sierpinski's triangle."""
    corners = np.array([[0, 0], [1, 0], [0.5, 0.87]])[np.random.default_rng(0).integers(3, size=(count, 20))]
    return np.einsum("pkc,k->pc", corners, 0.5 ** np.arange(1, 21))


def dimension(source, **options):
    return gf.analyze_patterns(source, **options).estimates["dimension"][0]


@pytest.mark.parametrize("method", ["box", "mass", "correlation"])
def test_points(method):
    for xy, truth in ((chaos_game(50_000), np.log2(3)), (np.random.default_rng(0).random((20_000, 2)), 2)):
        xy = 30_000 * xy + (WEST, NORTH)
        table = gf.analyze_patterns(pd.DataFrame(xy, columns=["x", "y"]), method=method, crs=32633).estimates
        assert table["ci_low"][0] < truth < table["ci_high"][0] < truth + 0.2
    degrees = gpd.GeoSeries(shapely.points(xy), crs=32633).to_crs(4326)
    again = gf.analyze_patterns(degrees, method=method).estimates
    assert again[["dimension", "scale_min"]].iloc[0].tolist() == pytest.approx(
        table[["dimension", "scale_min"]].iloc[0].tolist(), rel=0.02
    )


def test_neither_the_bearing_nor_a_stray_point_moves_d():
    points = shapely.points(np.random.default_rng(0).random((4000, 2)) * (60_000, 2000))
    expected = dimension(placed(points))
    assert dimension(placed(points).rotate(40, origin=(WEST, NORTH))) == pytest.approx(expected, abs=0.005)
    with pytest.warns(gf.GeofractalWarning, match="far from all the rest.*number 4001"):
        assert dimension(placed([*points, shapely.Point(0, -3e5)])) == pytest.approx(expected)


def test_a_weight_is_so_many_points_at_one_place():
    points, people = shapely.points(9000 * chaos_game(2000)), np.random.default_rng(0).integers(1, 9, 2000)
    options = {"method": "mass", "scales": (200, 1600)}
    towns = placed(points, people=people, code=np.arange(2000))
    expected = dimension(placed(points.repeat(people)), **options)
    assert dimension(towns, weighted="people", **options) == pytest.approx(expected)
    with pytest.raises(gf.InputError, match="weight_field"):
        gf.analyze_patterns(towns, weighted=True)


@pytest.mark.slow
def test_footprints_on_a_carpet_have_its_d_in_any_crs():
    corners = np.zeros(1, complex)
    for level in range(5):
        corners = (
            corners + 10 * 3**level * np.array([0, 1, 2, 1j, 2 + 1j, 2j, 1 + 2j, 2 + 2j])[:, None]
        ).ravel()
    houses = placed(shapely.box(corners.real, corners.imag, corners.real + 9, corners.imag + 9))
    found = [dimension(houses.to_crs(crs), scales=(20, 160)) for crs in (32633, 4326, 3857)]
    assert found[0] == pytest.approx(np.log(8) / np.log(3), abs=0.05) and np.ptp(found) < 0.01


def test_a_line_has_the_d_of_its_curve():
    found = dimension(placed([shapely.LineString(gf.simulate.koch(6) * 1.0)]))
    assert found == pytest.approx(np.log(4) / np.log(3), abs=0.06)


def test_frac_and_pafrac_follow_their_definitions_and_are_stored(tmp_path):
    lengths = 10.0 * np.arange(2, 14)
    strips = placed(shapely.box(0, 2 * lengths, lengths, 2 * lengths + 4))
    gf.analyze_patterns(strips, descriptors=True, frame="whole").write(tmp_path / "p.gpkg")
    found, areas, perimeters = gf.read_results(tmp_path / "p.gpkg"), 4 * lengths, 2 * lengths + 8
    assert found.patches["frac"].to_numpy() == pytest.approx(2 * np.log(perimeters / 4) / np.log(areas))
    assert found.estimates["pafrac"][0] == pytest.approx(
        2 / np.polyfit(np.log(perimeters), np.log(areas), 1)[0]
    )


def test_each_square_of_a_grid_has_the_d_of_its_own_streets():
    dense, sparse = np.arange(5, 1000, 10), np.array([1250, 1750])
    streets = placed([shapely.LineString([(x, 0), (x, 1000)]) for x in (*dense, *sparse)])
    zones = placed(shapely.box([0, 1000], 0, [1000, 2000], 1000))
    for options in ({"zones": zones}, {"grid": 1000}):
        found = gf.analyze_patterns(streets, scales=(20, 80), **options).estimates["dimension"].dropna()
        assert (found.max(), found.min()) == pytest.approx((2, 1), abs=0.08)


def test_a_networks_interval_does_not_depend_on_its_splitting():
    random = np.random.default_rng(0)
    ends = 3000 * random.random((60, 2, 2))
    whole = shapely.segmentize(shapely.linestrings(ends), 20)
    rows = [
        gf.analyze_lines(
            placed([shapely.multilinestrings(parts)]), method="box", scales=(50, 400)
        ).estimates.iloc[0]
        for parts in (whole, shapely.get_parts(shapely.node(shapely.multilinestrings(whole))))
    ]
    assert rows[0].ci_high - rows[0].ci_low == pytest.approx(rows[1].ci_high - rows[1].ci_low, rel=0.15)
    assert not any("self_crossing" in row["flags"] for row in rows)


def vicsek_cross(levels):
    cells = np.ones((1, 1), bool)
    for _ in range(levels):
        cells = np.kron(cells, [[0, 1, 0], [1, 1, 1], [0, 1, 0]])
    return cells


def test_the_user_is_warned_when_the_frame_matters_and_can_choose_it():
    y, x = 10.0 * np.array(np.nonzero(vicsek_cross(5)))
    cross, options = placed(shapely.box(x, y, x + 10, y + 10)), {"scales": (40, 320)}
    whole, sample = (gf.analyze_patterns(cross, frame=frame, **options) for frame in ("whole", "sample"))
    assert whole.estimates["dimension"][0] == pytest.approx(np.log(5) / np.log(3), abs=0.04)
    assert (whole.run["options"]["frame"], sample.run["options"]["frame"]) == ("whole", "sample")
    with pytest.warns(gf.GeofractalWarning, match=f"frame matters.*{whole.estimates['dimension'][0]:.2f}"):
        assert dimension(cross, **options) == sample.estimates["dimension"][0]
    with pytest.raises(gf.OptionError, match="`frame` does not apply"):
        gf.analyze_patterns(cross, frame="whole", grid=500)


@pytest.mark.parametrize("method", ["box", "mass"])
def test_a_whole_set_of_cells_has_the_d_that_it_has_with_wide_margins(method):
    cells, options = vicsek_cross(5), {"method": method, "scales": (4, 32)}
    expected = gf.pattern_dimension(np.pad(cells, 150), **options).dimension
    assert gf.pattern_dimension(cells, frame="whole", tile_size=64, **options).dimension == pytest.approx(
        expected
    )
    assert gf.pattern_dimension(cells, **options).dimension != pytest.approx(expected, abs=0.005)
