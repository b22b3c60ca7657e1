"""The option ``extent`` gives the numbers of an input that was cropped beforehand."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import shapely
from affine import Affine
from helpers import BRITAIN, GRID, UTM, cells, dimensions, fbm, layer, read_raster, unwrapped, write_raster

import geofractal as gf
from geofractal.errors import InputError, OptionError
from geofractal.io.raster.stores import Validity
from geofractal.workflows.reopening import reopened_backdrop

pytestmark = pytest.mark.filterwarnings("ignore::geofractal.errors.GeofractalWarning")

Z = fbm(256).astype("float32")
PART = np.s_[40:170, 70:220]
PART_GRID = GRID * Affine.translation(70, 40)
# The edges lie between the centres of cells, as those of a drawn extent do.
EXTENT = cells(40.3, 69.8, 169.6, 220.4).bounds


@pytest.fixture
def whole(tmp_path):
    return write_raster(tmp_path / "whole.tif", Z)


@pytest.fixture
def part(tmp_path):
    return write_raster(tmp_path / "part.tif", Z[PART], PART_GRID)


def assert_same(found, expected):
    assert expected.estimates["dimension"].notna().any()
    pd.testing.assert_frame_equal(found.estimates, expected.estimates, rtol=1e-6)


@pytest.mark.parametrize(
    ("analyze", "options"),
    [
        (gf.analyze_raster, {}),
        (gf.analyze_raster, {"grid": 1500, "tile_size": 64, "trim": 2}),
        (gf.analyze_raster, {"mask": layer([cells(0, 0, 100, 150)])}),
        (gf.analyze_raster, {"mask": layer([cells(0, 0, 100, 150)]), "invert_mask": True}),
        (gf.analyze_raster, {"zones": layer([cells(0, 0, 100, 150), cells(0, 0, 20, 20)])}),
        (gf.analyze_patterns, {"threshold": float(np.median(Z[PART])), "edge": True}),
        (gf.analyze_contours, {}),
        (gf.analyze_coastline, {"threshold": float(np.median(Z[PART])), "water": "low"}),
        (
            gf.analyze_profiles,
            {"along": layer([shapely.LineString(cells(100, 0, 101, 256).exterior.coords[1:3])])},
        ),
    ],
)
def test_a_raster_is_measured_as_if_it_were_cropped(whole, part, analyze, options):
    found, expected = analyze(whole, extent=EXTENT, **options), analyze(part, **options)
    assert_same(found, expected)
    assert found.features.total_bounds == pytest.approx(expected.features.total_bounds)


def test_a_map_covers_only_the_extent(whole, part, tmp_path):
    (found,) = gf.dimension_map(whole, tmp_path / "found.tif", extent=EXTENT, window=17, step=2)
    (expected,) = gf.dimension_map(part, tmp_path / "expected.tif", window=17, step=2)
    np.testing.assert_array_equal(read_raster(found), read_raster(expected))
    with rasterio.open(found) as first, rasterio.open(expected) as second:
        assert first.bounds == second.bounds


def test_tiles_and_rasters_of_classes_and_masks_stay_in_place(part, tmp_path):
    tiles = [
        write_raster(tmp_path / f"{left}.tif", Z[:, left:right], GRID * Affine.translation(left, 0))
        for left, right in ((0, 50), (50, 180), (180, 256))
    ]
    classes = write_raster(tmp_path / "classes.tif", np.uint8(np.indices(Z.shape)[1] // 100 + 1))
    mask = write_raster(tmp_path / "mask.tif", np.uint8(np.indices(Z.shape)[0] < 80))
    for options in (
        {"zones": classes, "mask": mask, "invert_mask": True},
        {"zones": layer([cells(0, 190, 256, 256)])},
    ):
        assert_same(
            gf.analyze_raster(tiles, mosaic=True, extent=EXTENT, **options),
            gf.analyze_raster(part, **options),
        )


def test_a_product_keeps_its_cloud_mask(tmp_path):
    band = (1000 * Z + 20_000).astype("uint16")
    is_cloud = np.zeros(Z.shape, bool)
    is_cloud[60:100, 90:130] = True
    scene = tmp_path / "LC08_L2SP_190028_20200101_20200113_02_T1"
    scene.mkdir()
    write_raster(scene / f"{scene.name}_SR_B4.TIF", np.where(is_cloud, np.uint16(60_000), band))
    write_raster(scene / f"{scene.name}_QA_PIXEL.TIF", np.where(is_cloud, 8, 64).astype("uint16"))
    expected = gf.surface_dimension(band[PART], mask=~is_cloud[PART]).dimension
    assert dimensions(scene, bands="B4", extent=EXTENT) == pytest.approx([expected], abs=1e-6)


def test_an_extent_in_another_crs_takes_exactly_the_cells_inside(whole):
    # The polar projection is turned by 60° against the rows.
    x, y = pyproj.Transformer.from_crs(UTM, 3413, always_xy=True).transform(
        *(GRID * np.add(np.indices(Z.shape)[::-1], 0.5))
    )
    extent = (x.mean() - 2000, y.mean() - 1500, x.mean() + 2000, y.mean() + 1500)
    inside = shapely.contains_xy(shapely.box(*extent), x, y)
    (row,) = gf.analyze_raster(whole, extent=(*extent, "EPSG:3413")).estimates.itertuples()
    assert row.samples == inside.sum()
    assert row.dimension == pytest.approx(gf.surface_dimension(Z, mask=inside).dimension, abs=1e-6)


@pytest.mark.parametrize(
    "extent", [(-400, -200, 400, 200, 4326), (-9e7, -9e7, 9e7, 9e7, 3857), (0, 0, 1e8, 1e8)]
)
def test_an_extent_that_holds_everything_changes_nothing(whole, extent):
    assert_same(gf.analyze_raster(whole, extent=extent), gf.analyze_raster(whole))


def test_little_beyond_the_extent_is_read(tmp_path, monkeypatch):
    path = write_raster(tmp_path / "large.tif", np.tile(Z, (16, 16)), tiled=True)
    windows, read = [], Validity.read
    monkeypatch.setattr(Validity, "read", lambda *given: windows.append(given[-1]) or read(*given))
    gf.analyze_raster(path, extent=EXTENT).report(tmp_path / "report.html")
    assert 0 < max(max(window.bottom, window.right) for window in windows) <= 1024


def test_the_record_and_the_report_name_the_extent(whole, tmp_path):
    stored = gf.read_results(gf.analyze_raster(whole, extent=(*EXTENT, UTM)).write(tmp_path / "d.gpkg"))
    assert stored.run["options"]["extent"] == [*EXTENT, UTM]
    assert "Only the part of the input within x 502094 to 506612" in stored.report(
        tmp_path / "d.html"
    ).read_text("utf-8")
    assert reopened_backdrop(stored.run, "", None, None).raster.shape == Z[PART].shape


def test_a_mask_beside_the_extent(whole, part):
    beside = layer([cells(0, 0, 20, 20)])
    assert_same(
        gf.analyze_raster(whole, extent=EXTENT, mask=beside, invert_mask=True), gf.analyze_raster(part)
    )
    with pytest.raises(InputError, match="The mask and `extent` do not overlap"):
        gf.analyze_raster(whole, extent=EXTENT, mask=beside)


def test_zones_beside_the_extent(cli, whole):
    layer([cells(0, 0, 20, 20)]).to_file("zones.gpkg")
    said = cli("surface", whole, "--zones zones.gpkg --extent", ",".join(map(str, EXTENT)), code=1)
    assert "you may need a larger extent" in unwrapped(said.output)


@pytest.mark.parametrize(
    "extent", [(0, 0, 10, 10), (-60, -10, -50, 0, 4326), cells(3.6, 3.6, 3.9, 3.9).bounds]
)
def test_an_extent_that_misses_the_input_is_refused(whole, extent):
    points = layer(shapely.points(np.random.default_rng(0).uniform(0, 900, (99, 2)) + GRID * (50, 90)))
    lines = layer([cells(50, 50, 90, 90)])
    for analyze, source in (
        (gf.analyze_raster, whole),
        (gf.analyze_lines, lines),
        (gf.analyze_patterns, points),
    ):
        with pytest.raises(InputError, match=r"Nothing of .* lies within `extent`"):
            analyze(source, extent=extent)


@pytest.mark.parametrize("extent", ["1,2,3", (3, 0, 1, 1), (0, 0, np.nan, 1), 5, (0, 0, 1, 1, 4326, 1)])
def test_a_malformed_extent_is_refused(whole, extent):
    with pytest.raises(OptionError, match="`extent`"):
        gf.analyze_raster(whole, extent=extent)


@pytest.mark.parametrize("crs", [27700, 4326])
def test_the_edge_of_the_extent_is_no_part_of_a_boundary(crs):
    britain = layer(gpd.read_file(BRITAIN).to_crs(crs).polygonize(), crs)
    extent = (0, 600_000, 500_000, 900_000)
    coast = britain.to_crs(27700).boundary.clip_by_rect(*extent).to_crs(crs)
    found = gf.analyze_lines(britain, extent=(*extent, 27700), scales=(3000, 30_000))
    expected = gf.analyze_lines(coast, scales=(3000, 30_000))
    assert found.features["length_m"][0] == pytest.approx(expected.features["length_m"][0], rel=1e-5)
    assert found.estimates["dimension"][0] == pytest.approx(expected.estimates["dimension"][0], abs=1e-3)


def test_lines_are_cut_without_splitting_them_where_they_cross():
    track = np.random.default_rng(0).normal(size=(2000, 2)).cumsum(axis=0) * 30 + GRID * (0, 0)
    extent = (*track.min(axis=0) - 1, *track.max(axis=0) + 1)
    lines = layer(
        [shapely.LineString(track + 1e5), None, shapely.LineString(track)], name=["far", "none", "near"]
    )
    found = gf.analyze_lines(lines, extent=extent)
    assert found.features["name"].tolist() == ["near"]
    assert_same(found, gf.analyze_lines(layer([shapely.LineString(track)])))


def test_a_line_is_cut_across_the_antimeridian():
    longitudes = np.linspace(170, 190, 2001)
    line = shapely.LineString(np.column_stack([(longitudes + 180) % 360 - 180, np.zeros(2001)]))
    found = gf.analyze_lines(layer([line], 4326), extent=(179, -1, 182, 1))
    assert found.features["length_m"][0] == pytest.approx(3 * 111_319.5, rel=1e-4)


def test_points_are_measured_as_if_they_were_selected():
    points = layer(shapely.points(np.random.default_rng(0).uniform(0, 7680, (8000, 2)) + GRID * (0, 256)))
    assert_same(
        gf.analyze_patterns(points, extent=EXTENT), gf.analyze_patterns(points.clip(EXTENT).sort_index())
    )


def test_ground_beyond_the_extent_does_not_count_as_empty():
    points = layer(shapely.points(np.random.default_rng(0).uniform(0, 7680, (20_000, 2)) + GRID * (0, 256)))
    options = {"scales": (240, 960)}
    found = gf.analyze_patterns(
        points, extent=EXTENT, zones=layer([cells(0, 0, 256, 256)]), **options
    ).estimates
    expected = gf.analyze_patterns(points, zones=layer([shapely.box(*EXTENT)]), **options).estimates
    for column in ("dimension", "samples", "cover"):
        assert found[column][0] == pytest.approx(expected[column][0], rel=0.01)


def test_the_lines_of_a_pattern_end_at_the_extent():
    roads = layer([cells(row, -500, row + 4, 900).boundary for row in range(0, 256, 8)])
    found = gf.analyze_patterns(roads, extent=EXTENT, scales=(240, 960))
    expected = gf.analyze_patterns(roads, mask=layer([shapely.box(*EXTENT)]), scales=(240, 960))
    assert found.features.total_bounds == pytest.approx(EXTENT, abs=150)
    assert found.estimates["dimension"][0] == pytest.approx(expected.estimates["dimension"][0], abs=0.02)


def test_an_oblique_edge_is_no_coast_where_the_sea_is_nodata(tmp_path):
    land = np.where(np.indices(Z.shape)[1] < 128 + 4 * Z[:, :1] / Z.std(), 50 + Z, -9999).astype("float32")
    path = write_raster(tmp_path / "land.tif", land, nodata=-9999)
    x, y = pyproj.Transformer.from_crs(UTM, 3413, always_xy=True).transform(*(GRID * (128, 128)))
    found = gf.extract_coastline(
        path, nodata_is_water=True, extent=(x - 2000, y - 2000, x + 2000, y + 2000, 3413)
    )
    whole = gf.extract_coastline(path, nodata_is_water=True)
    assert (
        whole.geometry[0].buffer(30).covers(found.union_all()) and found.length.sum() < 0.8 * whole.length[0]
    )


def test_bands_with_cells_of_two_sizes_are_each_cropped(tmp_path):
    extent, coarse = cells(40, 70, 170, 220).bounds, Z[::2, ::2]
    whole = [
        write_raster(tmp_path / "a.tif", Z),
        write_raster(tmp_path / "b.tif", coarse, GRID * Affine.scale(2)),
    ]
    (tmp_path / "part").mkdir()
    parts = [
        write_raster(tmp_path / "part/a.tif", Z[PART], PART_GRID),
        write_raster(tmp_path / "part/b.tif", coarse[20:85, 35:110], PART_GRID * Affine.scale(2)),
    ]
    options = {"stack": True, "grid": 1800}
    assert_same(gf.analyze_raster(whole, extent=extent, **options), gf.analyze_raster(parts, **options))
