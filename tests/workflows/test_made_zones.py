"""Zones made on the spot: squares, plots and corridors, for rasters and for lines. And sheared grids."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from affine import Affine
from helpers import CELL, GRID, NORTH, UTM, WEST, cells, fbm, layer, read_raster, write_raster
from hypothesis import given, settings
from hypothesis import strategies as st
from meaningless_classes import patches, polygons_by_class
from rasterio.features import rasterize

import geofractal as gf

pytestmark = pytest.mark.filterwarnings("ignore::geofractal.errors.GeofractalWarning")
NUMBERS = ["dimension", "ci_low", "roughness", "samples"]


@settings(max_examples=5)
@given(metres=st.integers(500, 3000), tile=st.integers(20, 96))
def test_squares_equal_their_polygons(metres, tile):
    path = write_raster("z.tif", fbm())
    squares = gf.analyze_raster(path, grid=metres, tile_size=tile)
    drawn = gf.analyze_raster(path, zones=squares.features[["geometry"]])
    pd.testing.assert_frame_equal(squares.estimates[NUMBERS], drawn.estimates[NUMBERS])
    assert (
        squares.estimates["samples"][0] == min(round(metres / CELL), 96) ** 2
        and squares.estimates["samples"].sum() == 96**2
    )


def test_squares_in_degrees_keep_their_size_on_the_ground():
    path = write_raster("z.tif", np.tile(fbm(), (4, 4)), Affine(0.1, 0, 0, 0, -0.1, 70), 4326)
    results = gf.analyze_raster(path, grid=300_000)
    whole = results.features.geometry[~results.estimates["flags"].str.contains("partly_outside")]
    areas = [abs(pyproj.Geod(ellps="WGS84").geometry_area_perimeter(square)[0]) for square in whole]
    assert areas == pytest.approx([9e10] * len(areas), rel=0.03)


@pytest.mark.parametrize("as_polygons", [False, True])
def test_each_zone_in_each_square(as_polygons):
    path, classes = write_raster("z.tif", fbm()), patches(30, (96, 96), np.random.default_rng(0))
    zones = (
        {"zones": polygons_by_class(classes, GRID, UTM), "zone_field": "kind"}
        if as_polygons
        else {"zones": classes}
    )
    results = gf.analyze_raster(path, grid=48 * CELL, tile_size=40, **zones)
    assert results.estimates["samples"].sum() == 96**2
    for piece, found in zip(results.features.itertuples(), results.estimates.itertuples(), strict=True):
        square = np.s_[48 * piece.row - 48 : 48 * piece.row, 48 * piece.column - 48 : 48 * piece.column]
        inside = classes[square] == piece.parent
        assert piece.geometry.area == pytest.approx(inside.sum() * CELL**2) and found.samples == inside.sum()
        if np.isfinite(found.dimension):
            assert found.dimension == pytest.approx(
                gf.surface_dimension(fbm()[square], mask=inside).dimension
            )
    assert np.nanmax(read_raster(results.write("d.tif"))[0]) == pytest.approx(
        results.estimates["dimension"].max()
    )


@pytest.mark.slow
def test_squares_are_written_styled_and_reported(cli):
    write_raster("z.tif", fbm())
    cli("surface z.tif --grid 960 -o d.gpkg --report d.html")
    cli("pattern z.tif --threshold 0 --grid 1440 -o p.gpkg")
    assert (
        len(gf.read_results("d.gpkg").features) == 9
        and gf.read_results("p.gpkg").estimates["dimension"].count() > 1
    )
    assert "not cells" in cli("surface z.tif --grid 32", code=2).stderr


@pytest.mark.parametrize("crs", [UTM, 4326, 3857])
def test_points_and_lines_become_plots_and_corridors(crs):
    path, (x, y) = write_raster("z.tif", fbm()), (WEST + 1447, NORTH - 1433)
    shapes = layer([shapely.Point(x, y), shapely.LineString([(x - 600, y), (x + 600, y + 500)])])
    found = gf.analyze_raster(path, zones=shapes.to_crs(crs), buffer=400).estimates["samples"]
    centres = shapely.points(*(GRID * tuple(np.indices((96, 96))[::-1] + 0.5)))
    assert found.tolist() == pytest.approx(
        [(shapely.distance(one, centres) < 400).sum() for one in shapes.geometry], rel=0.01
    )
    with pytest.raises(gf.OptionError, match="`buffer` above 0"):
        gf.analyze_raster(path, zones=shapes)


@pytest.mark.parametrize("method", ["ruler", "box"])
def test_a_cut_at_the_edge_does_not_bias_lines(method):
    """Strips cut Koch's curve into hundreds of pieces, most of them shorter than the longest scale."""
    koch = layer([shapely.LineString(np.add(gf.simulate.koch(7), (WEST, NORTH)))])
    strips = layer(
        [shapely.box(WEST + x, NORTH - 9, WEST + x + 40, NORTH + 900) for x in range(0, 2200, 40)],
        side=[0, 1] * 27 + [0],
    )
    options = {"method": method, "scales": (3, 243)}
    whole = gf.analyze_lines(koch, **options).estimates["dimension"][0]
    results = gf.analyze_lines(koch, zones=strips.to_crs(4326), zone_field="side", **options)
    assert results.estimates["dimension"].tolist() == pytest.approx([whole] * 2, abs=0.02)
    assert results.features["length_m"].sum() == pytest.approx(4**7)


def test_streets_by_district_and_by_square(cli):
    """Above their spacing, a lattice of streets fills the plane."""
    steps = range(0, 3001, 50)
    streets = [[(WEST + a, NORTH + b) for b in steps] for a in steps] + [
        [(WEST + b, NORTH + a) for b in steps] for a in steps
    ]
    layer(map(shapely.LineString, streets)).to_file("streets.gpkg")
    layer([shapely.Point(WEST + 1500, NORTH + 1500), shapely.Point(WEST - 9000, NORTH)]).to_file("sites.gpkg")
    cli(
        "lines streets.gpkg --zones sites.gpkg --buffer 500 --method box --scales 100 400 -o d.gpkg --report d.html"
    )
    found = gf.read_results("d.gpkg").estimates
    assert found["dimension"][0] == pytest.approx(2, abs=0.03) and found["flags"][1] == "no_data"
    squares = gf.analyze_lines("streets.gpkg", grid=1000, zones="sites.gpkg", buffer=800)
    assert squares.features.area.sum() == pytest.approx(np.pi * 800**2, rel=0.01)
    assert squares.estimates["scale_max"].nunique() == 1 and "branching" in squares.estimates["flags"][4]
    assert (
        gf.analyze_lines(layer(map(shapely.LineString, streets)).to_crs(4326), grid=1000).features.crs == 4326
    )


@pytest.mark.parametrize("stretch", [1, 2])
def test_a_sheared_grid_shows_the_anisotropy_of_the_ground(stretch):
    """The same ground, on a square grid and on one whose columns lean by 45°. Its ridges run north."""
    rows, columns = np.indices((120, 120))

    def mapped(seed, lean):
        ground = gf.simulate.surface(512, 0.6, seed=seed)[:, ::stretch][rows, columns + lean * rows]
        found = gf.dimension_map(write_raster("z.tif", ground, GRID * Affine.shear(45 * lean)), step=8)
        return np.nanmedian(found["anisotropy"]), np.nanmedian((found["azimuth"] + 90) % 180 - 90)

    # One surface's own long waves turn its ridges by some degrees.
    (square, _), (leaning, azimuth) = (
        np.mean([mapped(seed, lean) for seed in range(6)], axis=0) for lean in (0, 1)
    )
    assert leaning == pytest.approx(square, abs=0.06) and (stretch == 1 or abs(azimuth) < 6)


@pytest.mark.parametrize(
    ("options", "is_distorted"),
    [
        ({"methods": ["variogram", "madogram", "structure", "isarithm"]}, False),
        ({"methods": ["variogram", "prism"]}, True),
        ({"per_direction": True}, True),
        ({"descriptors": True}, True),
    ],
)
def test_a_sheared_grid_is_warned_of_only_for_squares_and_diagonals(options, is_distorted, recwarn):
    gf.analyze_raster(write_raster("z.tif", fbm(), GRID * Affine.shear(45)), **options)
    assert any("meet at as little as 45°" in str(warning.message) for warning in recwarn) == is_distorted


def test_a_detailed_zone_is_cut_into_the_pieces_that_geos_and_gdal_give(tmp_path):
    angles = np.linspace(0, 2 * np.pi, 30_000, endpoint=False)
    radii = 3500 + 500 * np.sin(9 * angles) + 40 * np.sin(400 * angles)
    island = shapely.Polygon(
        np.column_stack([GRID.c + 4300 + radii * np.cos(angles), GRID.f - 4300 + radii * np.sin(angles)])
    )
    path = write_raster(tmp_path / "dem.tif", fbm(288))
    results = gf.analyze_raster(path, zones=layer([island]), grid=720)
    pieces = results.features
    squares = [
        cells(24 * r - 24, 24 * c - 24, 24 * r, 24 * c)
        for r, c in zip(pieces["row"], pieces["column"], strict=True)
    ]
    assert pieces.area.tolist() == pytest.approx(shapely.area(shapely.intersection(island, squares)))
    assert results.estimates["samples"].sum() == rasterize([island], (288, 288), transform=GRID).sum()
