"""Radial analysis: the masses against slow counts and closed forms, the centres, the flags, and the outputs."""

import re

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from affine import Affine
from helpers import CELL, NORTH, UTM, WEST, cells, layer, save, unwrapped, write_raster
from hypothesis import given, settings
from hypothesis import strategies as st
from radial_sets import around, as_raster, at_cell, radial_scores, scattered_cells, scattered_points, vicsek

import geofractal as gf
from geofractal.errors import GeofractalWarning, InputError, OptionError
from geofractal.report.overview import Overview

MIDDLE = (64.3, 64.4)
CENTRE = at_cell(*MIDDLE)
TOWN = scattered_cells(np.random.default_rng(0), (128, 128), MIDDLE, dimension=1.7)


def radial(source, centres=CENTRE, **options):
    source = as_raster(source) if isinstance(source, np.ndarray) else source
    return gf.analyze_patterns(source, method="radial", centres=centres, **options)


def on_map(transform, columns, rows):
    a, b, c, d, e, f = tuple(transform)[:6]
    return a * columns + b * rows + c, d * columns + e * rows + f


def slow_masses(values, distances, cell_areas, radii, disc_area=lambda radius: np.pi * radius**2):
    """The mass within each radius, as each ring's density on its valid cells times the ring's area."""
    masses = []
    for inner, outer in zip([0, *radii], radii, strict=False):
        ring = (distances <= outer) & (distances > (inner or -1)) & ~np.isnan(values)
        masses.append(values[ring].sum() / cell_areas[ring].sum() * (disc_area(outer) - disc_area(inner)))
    return np.cumsum(masses)


@settings(max_examples=15)
@given(
    seed=st.integers(0, 1000),
    stretch=st.floats(0.6, 1.6),
    angle=st.floats(0, 360),
    shear=st.floats(-20, 20),
    tile_size=st.integers(8, 100),
)
def test_masses_equal_a_slow_count_on_any_grid_with_gaps(
    tmp_path_factory, seed, stretch, angle, shear, tile_size
):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random((90, 101)) < 0.2, np.nan, rng.random((90, 101)))
    across, down = np.radians([angle, angle + shear - 90])
    form = CELL * np.array(
        [[np.cos(across), stretch * np.cos(down)], [np.sin(across), stretch * np.sin(down)]]
    )
    transform = Affine(*form[0], WEST, *form[1], NORTH)
    path = write_raster(tmp_path_factory.mktemp("grid") / "in.tif", values, transform, nodata=np.nan)
    centre = on_map(transform, *rng.uniform(3, 87, 2))
    rows, columns = np.indices(values.shape) + 0.5
    x, y = on_map(transform, columns, rows)
    low = 2.1 * CELL * max(1, stretch)
    curve = radial(path, centre, weighted=True, scales=(low, 900), tile_size=tile_size).curves
    areas = np.full(values.shape, abs(transform.determinant))
    expected = slow_masses(values, np.hypot(x - centre[0], y - centre[1]), areas, curve["scale"].tolist())
    assert len(curve) >= 5
    assert curve["value"].to_numpy() == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("crs", "transform", "shape", "place", "scales"),
    [
        (4326, Affine(0.01, 0, 10, 0, -0.01, 61), (120, 200), (11.003, 60.402), (2500, 50_000)),
        (3857, Affine(900, 0, 1.1e6, 0, -900, 8.5e6), (150, 150), (10.5, 60.2), (1000, 25_000)),
        (4326, Affine(1, 0, -180, 0, -1, 90), (180, 360), (179.2, 75.3), (230_000, 3e6)),
        (4326, Affine(1, 0, 0, 0, -1, 90), (180, 360), (-0.7, -30.2), (230_000, 3e6)),
    ],
    ids=["degrees", "mercator", "over the pole and the antimeridian", "from 0 to 360"],
)
def test_distances_are_geodesic(tmp_path, crs, transform, shape, place, scales):
    rows, columns = np.indices(shape) + 0.5
    to_degrees = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform
    lon, lat = to_degrees(*on_map(transform, columns, rows))
    geod = pyproj.Geod(ellps="WGS84")
    distances = geod.inv(np.full(shape, place[0]), np.full(shape, place[1]), lon, lat)[2]
    south, east = (
        to_degrees(*on_map(transform, columns + dx, rows + dy)) for dx, dy in ((0, 0.01), (0.01, 0))
    )
    areas = geod.inv(lon, lat, *south)[2] * geod.inv(lon, lat, *east)[2] * 1e4
    masses = areas / distances**0.5
    path = write_raster(tmp_path / "in.tif", masses, transform, crs)
    curve = radial(path, (*place, 4326), weighted=True, scales=scales).curves.query("fitted")

    def cap(radius):
        return 2 * np.pi * 6.371e6**2 * (1 - np.cos(radius / 6.371e6))

    assert curve["scale"].max() == scales[1]
    expected = slow_masses(masses, distances, areas, curve["scale"].tolist(), cap)
    assert curve["value"].to_numpy() == pytest.approx(expected, rel=0.005)


def test_regular_sets_give_their_dimensions():
    cross = around(vicsek(6), (364.5, 364.5)).iloc[0]
    assert cross["dimension"] == pytest.approx(np.log(5) / np.log(3), abs=0.02)
    assert np.isnan(cross["crossover"])


@pytest.mark.parametrize("start", [0, 128], ids=["through the centre", "from the centre"])
def test_a_straight_road_is_not_taken_for_patches(start):
    """All its mass lies in one or two sectors. Taken as patches, they would leave D open from 0 to 2."""
    road = np.zeros((257, 257), np.uint8)
    road[128, start:] = 1
    row = around(road, (128.5, 128.5)).iloc[0]
    assert 0.75 < row["ci_low"] < 1 < row["ci_high"] < 1.25


def test_a_filled_area_has_a_dimension_of_two_at_its_edge_and_with_gaps():
    filled = np.ones((128, 128), np.float32)
    filled[:, 20:30] = np.nan
    with pytest.warns(GeofractalWarning, match="Every valid cell"):
        row = around(filled, (3, 60)).iloc[0]
    assert row["dimension"] == pytest.approx(2, abs=1e-9)
    assert (row["cover"], row["flags"]) == (1, "")
    assert 0.4 < row["valid_share"] < 0.55


def test_around_a_whole_set_the_ground_is_empty():
    results = radial(TOWN, at_cell(64.3, 100), threshold=0.5, frame="whole", scales=(240, 6000))
    assert results.curves["value"].iloc[-1] == pytest.approx(TOWN.sum() * CELL**2, rel=0.01)
    assert results.estimates["valid_share"][0] > 0.95


def test_the_interval_allows_for_patches_that_span_many_sectors():
    """The jackknife over sectors alone covers about 75% of these sets."""
    rng = np.random.default_rng(1)
    sets = [scattered_cells(rng, (128, 128), MIDDLE, 1.5, dimension=1.7) for _ in range(100)]
    scores = radial_scores(around(sets, MIDDLE), 1.7)
    assert scores["coverage"] >= 0.88
    assert scores["width"] < 1.3


def test_a_planted_bend_is_found():
    centre = (128.3, 128.4)
    town = scattered_cells(np.random.default_rng(2), (256, 256), centre, dimension=1.9, bend=32, beyond=1.2)
    row = around(town, centre).iloc[0]
    assert row["crossover"] == row["bend_radius"] == pytest.approx(32 * CELL, rel=0.15)
    assert [row["dimension_below"], row["dimension_above"]] == pytest.approx([1.9, 1.2], abs=0.15)
    assert row["bend_change"] == pytest.approx(row["dimension_above"] - row["dimension_below"])
    assert row["flags"] == "curved"
    straight = around(town, centre, scales="auto").iloc[0]
    assert straight["scale_max"] < 45 * CELL or straight["scale_min"] > 23 * CELL


def test_masks_classes_and_thresholds_agree():
    expected = radial(TOWN).estimates["dimension"][0]
    classes = radial(TOWN * 4 + 3).estimates
    assert classes["band"].tolist() == ["class 3", "class 7"]
    assert classes["dimension"][1] == expected
    assert radial(-TOWN, threshold=-0.5, below=True).estimates["dimension"][0] == expected


def test_points_are_counted_in_any_crs_and_with_their_masses():
    offsets = scattered_points(np.random.default_rng(3), 5000, 1.5, 3000)
    points = layer(shapely.points(offsets + CENTRE), people=np.hypot(*offsets.T) ** 0.4)
    options = {"frame": "whole", "scales": (300, 2400)}
    results = radial(points, **options)
    counts = [np.count_nonzero(np.hypot(*offsets.T) <= radius) for radius in results.curves["scale"]]
    assert results.curves["value"].to_numpy() == pytest.approx(counts, rel=0.05)
    in_degrees = layer([shapely.Point(CENTRE)]).to_crs(4326).get_coordinates().to_numpy()
    for found in (results, radial(points.to_crs(4326), in_degrees, **options)):
        assert found.estimates["ci_low"][0] < 1.5 < found.estimates["ci_high"][0]
    weighted = radial(points, weighted="people", **options).curves
    people = [points["people"][np.hypot(*offsets.T) <= radius].sum() for radius in weighted["scale"]]
    assert weighted["value"].to_numpy() == pytest.approx(people, rel=0.05)


def test_lines_and_polygons_give_their_dimensions():
    angles = np.radians([10, 100, 130, 250, 300])
    ends = CENTRE + 4000 * np.column_stack([np.cos(angles), np.sin(angles)])
    roads = layer(shapely.LineString([CENTRE, end]) for end in ends)
    assert radial(roads, frame="whole").estimates["dimension"][0] == pytest.approx(1, abs=0.05)
    squares = layer(cells(row, column, row + 1, column + 1) for row, column in np.argwhere(vicsek(4)))
    found = radial(squares, at_cell(40.5, 40.5), frame="whole", scales=(45, 1215)).estimates
    assert found["dimension"][0] == pytest.approx(np.log(5) / np.log(3), abs=0.05)


def test_a_layer_warns_if_its_frame_matters():
    block = layer([cells(0, 0, 100, 100)])
    with pytest.warns(GeofractalWarning, match=r"The frame matters.* from 2\.00 to (1\.\d\d)") as caught:
        radial(block, at_cell(50, 10))
    whole = radial(block, at_cell(50, 10), frame="whole").estimates["dimension"][0]
    foretold = re.search(r"to (1\.\d\d)", str(caught[0].message))[1]
    assert float(foretold) == pytest.approx(whole, abs=0.015)


def test_a_mask_is_a_gap():
    hidden = np.where(np.arange(128) < 80, TOWN, np.nan)
    masked = radial(TOWN, mask=layer([cells(0, 0, 128, 80)])).estimates
    pd.testing.assert_frame_equal(masked, radial(hidden).estimates)


def test_every_form_of_centres_gives_the_same_rows(tmp_path):
    pairs = [CENTRE, at_cell(60.2, 70.1)]
    points = layer(shapely.points(pairs))
    table = pd.DataFrame(pairs, columns=["x", "y"])
    expected = [radial(TOWN, pair).estimates["dimension"][0] for pair in pairs]
    forms = [pairs, np.array(pairs), list(points.geometry), shapely.MultiPoint(pairs), points.geometry]
    for centres in (*forms, points.to_crs(4326), save(points.to_crs(3857), tmp_path / "centres.gpkg")):
        assert radial(TOWN, centres).estimates["dimension"].tolist() == pytest.approx(expected)
    with pytest.warns(GeofractalWarning, match="no CRS"):
        assert radial(TOWN, table).estimates["dimension"].tolist() == expected


def test_centres_keep_their_names_fields_and_points():
    towns = layer(shapely.points([CENTRE, at_cell(60, 70)]), NAME=["Ash", "Elm"], code=[7, 3]).to_crs(4326)
    results = radial(TOWN, towns)
    assert results.estimates["zone"].tolist() == ["Ash", "Elm"]
    assert results.features["code"].tolist() == [7, 3]
    assert results.features.crs == towns.crs
    assert results.features.geometry.tolist() == towns.geometry.tolist()
    assert radial(TOWN, towns, zone_field="code").estimates["zone"].tolist() == [7, 3]
    assert radial(TOWN, towns.assign(NAME="Ash")).estimates["zone"].tolist() == [1, 2]
    with pytest.raises(InputError, match="repeated in feature 2"):
        radial(TOWN, towns.assign(NAME="Ash"), zone_field="name")


def test_many_centres_do_not_depend_on_groups_tiles_or_workers():
    centres = np.column_stack(at_cell(*np.random.default_rng(4).uniform(-5, 133, (2, 40))))
    at_once = radial(TOWN, centres, workers=1)
    in_parts = radial(TOWN, centres, workers=2, memory=0.5, tile_size=40)
    assert at_once.estimates["dimension"].notna().sum() > 30
    pd.testing.assert_frame_equal(in_parts.estimates, at_once.estimates)
    pd.testing.assert_frame_equal(in_parts.curves, at_once.curves)


def test_centres_far_apart_keep_their_order():
    wide = (np.random.default_rng(5).random((40, 3000)) < 0.5).astype(np.uint8)
    centres = [at_cell(20, column) for column in (2500, 100, 1500)]
    one_by_one = [radial(wide, centre).estimates["dimension"][0] for centre in centres]
    assert radial(wide, centres).estimates["dimension"].tolist() == pytest.approx(one_by_one)


def test_only_the_tiles_near_a_centre_are_read():
    totals = []
    options = {"threshold": 0.5, "scales": (60, 120), "tile_size": 16}
    radial(TOWN, at_cell(8, 8), progress=lambda done, total: totals.append(total), **options)
    assert 0 < totals[-1] <= 9


def test_a_centre_that_cannot_be_measured_gets_a_flag():
    ground = np.ones((200, 200), np.float32)
    ground[::2, ::2] = 0
    ground[30:50, 30:50] = np.nan
    ground[36:44, 96:104] = np.nan
    ground[140:160, 140:160] = 0
    places = [(100, 100), (40, 40), (40, 100), (150, 150), (199, 1), (-3, 50)]
    centres = layer([*(shapely.Point(at_cell(*place)) for place in places), None])
    rows = radial(ground, centres).estimates
    flags = ["", "centre_in_gap", "centre_in_gap", "empty_centre", "partly_seen", "outside", "empty"]
    assert rows["flags"].tolist() == flags
    assert rows["dimension"].notna().tolist() == [flag in ("", "partly_seen") for flag in flags]
    assert radial(ground, at_cell(100, 100), classes=[5]).estimates["flags"][0] == "absent"


def test_a_curve_ends_where_too_little_of_a_ring_is_seen():
    island = np.where(np.hypot(*(np.indices((128, 128)) - 64)) < 30, TOWN, np.nan)
    island[60:68] = TOWN[60:68]
    row = radial(island).estimates.iloc[0]
    assert 25 * CELL < row["scale_max"] < 35 * CELL
    assert "partial_range" in row["flags"]


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"centres": None}, OptionError, "Give them as points with `centres`"),
        ({"method": "box"}, OptionError, "applies only to the radial method"),
        ({"method": "box,radial"}, OptionError, "on its own"),
        ({"grid": 900}, OptionError, "leave out `grid`"),
        ({"zones": layer([cells(0, 0, 9, 9)])}, OptionError, "leave out `zones`"),
        ({"moments": [2], "descriptors": True}, OptionError, "radial method: `moments`, `descriptors`"),
        ({"edge": True}, OptionError, "applies only to box"),
        ({"layer": "towns"}, OptionError, "only if `centres` is a file"),
        ({"scales": (30, 900)}, OptionError, "Start `scales` at 60"),
        ({"centres": [(1, 2, 3), (4, 5, 6)]}, OptionError, "pair of numbers"),
        ({"centres": [(1, np.nan)]}, OptionError, "pair of numbers"),
        ({"centres": [(1, 2), (3,)]}, OptionError, "pair of numbers"),
        ({"centres": []}, OptionError, "must be a layer of points"),
        ({"centres": layer([cells(0, 0, 9, 9)])}, InputError, "is a Polygon"),
        ({"centres": CENTRE[::-1]}, InputError, "x comes before y"),
    ],
)
def test_what_does_not_apply_is_refused(options, error, words):
    with pytest.raises(error, match=words):
        gf.analyze_patterns(as_raster(TOWN), **{"method": "radial", "centres": CENTRE} | options)


def test_an_array_has_no_centres():
    with pytest.raises(OptionError, match="analyze_patterns"):
        gf.pattern_dimension(TOWN, method="radial")


def test_each_date_of_a_series_is_measured(tmp_path):
    paths = [write_raster(tmp_path / f"{name}.tif", town) for name, town in (("a", TOWN), ("b", TOWN.T))]
    rows = radial(paths, dates=[2000, 2012]).estimates
    assert rows["dimension"].tolist() == [radial(path).estimates["dimension"][0] for path in paths]


def test_the_command_writes_results_that_open_with_their_picture(cli):
    write_raster("town.tif", TOWN)
    save(layer(shapely.points([CENTRE, at_cell(60, 70)]), name=["Ash", "<b>Elm"]), "centres.gpkg")
    run = cli("pattern town.tif --method radial --centres centres.gpkg -o r.gpkg --report r.html")
    assert "A curve bends most at bend_radius" in unwrapped(run.output)
    stored = gf.read_results("r.gpkg")
    assert (gpd.read_file("r.gpkg", layer="features").geom_type == "Point").all()
    assert stored.features.crs.to_epsg() == UTM
    assert Overview(stored).picture("", "1")[0].values.shape == TOWN.shape
    assert stored.plot("curves").get_xlabel() == "radius (m)"
    page = stored.report("again.html").read_text(encoding="utf-8")
    assert "For 2 centres" in page
    assert "jackknife over 16 sectors" in page
    assert "<b>Elm" not in page
