"""The same data give the same results anywhere on Earth, in any spelling of a CRS, and in a local CRS."""

from functools import cache

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from affine import Affine
from helpers import GRID, NORTH, WEST, cells, fbm, layer, save, write_raster

import geofractal as gf
from geofractal.geo.buffers import buffer_geometries
from geofractal.geo.crs import same_crs
from geofractal.geo.longitudes import gathered, mended

KOCH = np.asarray(gf.simulate.koch(5)) / 243 * 30_000 - (14_000, 3000)
PLOTS = [shapely.box(-16_000, -9000, -4000, 9000), shapely.box(-4000, -9000, 17_000, 9000)]
PLACES = {
    "antimeridian": (180, -17, 4326, False),
    "antimeridian in Mercator": (180, -17, 3857, False),
    "antimeridian from 0 to 360": (180, 65, 4326, True),
    "Greenwich from 0 to 360": (0, 51, 4326, True),
    "north pole": (0, 90, 4326, False),
    "beside the south pole": (170, -89.95, 4326, True),
}
LOCAL = 'LOCAL_CS["Site grid (m)",LOCAL_DATUM["Site datum",0],UNIT["metre",1,AUTHORITY["EPSG","9001"]]]'
UNNAMED = "+proj=laea +lat_0=52 +lon_0=10 +x_0=4321000 +y_0=3210000 +ellps=GRS80 +units=m"


def plane_at(place):
    lon, lat, *_ = PLACES[place]
    return pyproj.CRS(f"+proj=aeqd +lon_0={lon} +lat_0={lat} +datum=WGS84")


def moved(geometries, place):
    """Geometries in metres around a place, converted vertex by vertex, which tears them as a GIS does."""
    *_, crs, to_360 = PLACES[place]
    frame = layer(geometries, plane_at(place)).to_crs(crs)
    if to_360:
        frame.geometry = frame.geometry.transform(lambda xy: np.column_stack([xy[:, 0] % 360, xy[:, 1]]))
    return frame


def on_plane(geometries, place):
    """The area of each geometry in metres around the place. The geometries must not be torn."""
    step = 0.05 if geometries.crs.is_geographic else 1000
    return geometries.segmentize(step).to_crs(plane_at(place)).make_valid()


@pytest.mark.parametrize("place", PLACES)
def test_lines_by_zone(place):
    options = {"scales": (300, 3000), "methods": "ruler,box"}
    line, plots = [shapely.LineString(KOCH)], shapely.segmentize(PLOTS, 100)
    expected = gf.analyze_lines(layer(line, plane_at(place)), zones=layer(plots, plane_at(place)), **options)
    for zones in (moved(plots, place), layer(plots, plane_at(place))):
        found = gf.analyze_lines(moved(line, place), zones=zones, **options)
        assert found.features["length_m"].tolist() == pytest.approx(
            expected.features["length_m"].tolist(), rel=1e-3
        )
        assert found.estimates["dimension"].tolist() == pytest.approx(
            expected.estimates["dimension"].tolist(), abs=0.02
        )


@pytest.mark.parametrize("place", PLACES)
def test_squares_keep_their_size_and_hold_their_lines(place):
    line = shapely.LineString(KOCH)
    features = gf.analyze_lines(moved([line], place), grid=8000, scales=(300, 1500)).features
    squares = on_plane(features.geometry, place)
    assert squares.area.tolist() == pytest.approx([8000**2] * len(squares), rel=0.005)
    assert features["length_m"].tolist() == pytest.approx(squares.intersection(line).length.tolist(), abs=100)
    assert features["length_m"].sum() == pytest.approx(line.length, rel=1e-4)
    pieces = gf.analyze_lines(
        moved([line], place), zones=layer(PLOTS, plane_at(place)), grid=8000, scales=(300, 1500)
    )
    assert pieces.features["length_m"].sum() == pytest.approx(line.length, rel=1e-4)
    assert on_plane(pieces.features.geometry, place).within(shapely.union_all(PLOTS).buffer(50)).all()


@cache
def buffers_on_a_plane():
    disc = shapely.Point(500, 300).buffer(9000, quad_segs=128)
    line = shapely.LineString(KOCH[::4])
    shapes = [(shapely.Point(900, 0), 8000), (line, 2000), (disc, 3000), (disc, -3000)]
    return [(shape, metres, shape.buffer(metres)) for shape, metres in shapes]


@pytest.mark.parametrize("place", PLACES)
def test_buffers(place):
    for shape, metres, expected in buffers_on_a_plane():
        frame = moved([shape], place)
        buffered = buffer_geometries(frame.geometry.to_numpy(), frame.crs, metres)
        (found,) = on_plane(gpd.GeoSeries(buffered, crs=frame.crs), place)
        assert found.symmetric_difference(expected).area < 0.01 * expected.area


@pytest.mark.parametrize("place", PLACES)
def test_zones_transects_and_patterns(place, tmp_path):
    dem = write_raster(
        tmp_path / "dem.tif", fbm(128), Affine(300, 0, -19_200, 0, -300, 19_200), plane_at(place).to_wkt()
    )
    plots = shapely.segmentize(shapely.transform(PLOTS, lambda xy: xy + 77), 100)
    here, there = layer(plots, plane_at(place)), moved(plots, place)
    for options in ({}, {"buffer": -1000}):
        expected, found = (
            gf.analyze_raster(dem, zones=zones, **options).estimates for zones in (here, there)
        )
        assert found["samples"].tolist() == expected["samples"].tolist()
    transect = [shapely.LineString([(-18_000, -1100), (18_000, 1500)])]
    expected, found = (gf.analyze_profiles(dem, along=lines).estimates for lines in (layer(transect, plane_at(place)), moved(transect, place)))  # fmt: skip
    assert found["dimension"][0] == pytest.approx(expected["dimension"][0], abs=0.05)
    line = [shapely.LineString(KOCH)]
    expected = gf.analyze_patterns(layer(line, plane_at(place)), zones=here, scales=(400, 3200)).estimates
    found = gf.analyze_patterns(moved(line, place), zones=there, scales=(400, 3200)).estimates
    assert found["dimension"].tolist() == pytest.approx(expected["dimension"].tolist(), abs=0.02)


@pytest.mark.parametrize("west", [-180, 0])
@pytest.mark.parametrize(("lon", "lat"), [(180, 10), (0, 10), (33, 89), (0, -90)])
def test_a_plot_on_a_global_raster_holds_the_cells_within_its_radius(tmp_path, west, lon, lat):
    z = np.random.default_rng(0).random((180, 360))
    path = write_raster(tmp_path / "globe.tif", z, Affine(1, 0, west, 0, -1, 90), 4326)
    x, y = (axis.ravel() for axis in np.meshgrid(west + 0.5 + np.arange(360), 89.5 - np.arange(180)))
    distances = pyproj.Geod(ellps="WGS84").inv(np.full(len(x), lon), np.full(len(x), lat), x, y)[2]
    disc = layer([shapely.Point(0, 0).buffer(900_000)], f"+proj=aeqd +lon_0={lon} +lat_0={lat} +datum=WGS84")
    for options in ({"zones": layer([shapely.Point(lon, lat)], 4326), "buffer": 900_000}, {"zones": disc}):
        found = gf.analyze_raster(path, **options).estimates["samples"][0]
        assert (distances < 890_000).sum() <= found <= (distances < 905_000).sum()


def test_a_cut_along_the_antimeridian_is_no_edge_of_a_zone():
    halves = shapely.MultiPolygon([shapely.box(179, -1, 180, 1), shapely.box(-180, -1, -179, 1)])
    found, expected = buffer_geometries(
        np.array([halves, shapely.box(-1, -1, 1, 1)]), pyproj.CRS(4326), -20_000
    )
    assert found.area == pytest.approx(expected.area, rel=1e-3)


def test_a_ring_that_was_cut_at_360_degrees_is_measured_whole():
    halves = shapely.MultiPolygon([shapely.box(359, -1, 360, 1), shapely.box(0, -1, 1, 1)])
    features = gf.analyze_lines(
        layer([halves, shapely.box(9, -1, 11, 1)], 4326), scales=(5000, 50_000)
    ).features
    assert features["length_m"][0] == pytest.approx(features["length_m"][1])


@pytest.mark.parametrize("bounds", [(-180, -90, 180, 90), (-179.9, -23, 179.9, 23), (-100, -50, 100, 50), (-170, 0, 170, 10)])  # fmt: skip
def test_a_wide_box_is_meant_as_it_is_drawn(bounds):
    assert mended(np.array([shapely.box(*bounds)]), pyproj.CRS(4326))[0].equals(shapely.box(*bounds))


def test_a_map_shows_both_sides_of_the_antimeridian_together():
    shapes = np.array([shapely.box(179, 0, 180, 1), shapely.box(-180, 0, -179, 1), shapely.LineString([(179.5, 0), (-179.5, 1)])])  # fmt: skip
    assert np.ptp(shapely.total_bounds(gathered(shapes, pyproj.CRS(4326)))[::2]) == pytest.approx(2)


@pytest.mark.parametrize("metres", [300, -300])
def test_a_detailed_outline_is_buffered_as_if_whole(metres):
    angles = np.linspace(0, 2 * np.pi, 2500, endpoint=False)
    radii = 8000 + 150 * np.sin(7 * angles) + np.random.default_rng(0).normal(0, 15, len(angles))
    ring = np.column_stack([WEST + radii * np.cos(angles), NORTH + radii * np.sin(angles)])
    island = shapely.Polygon(ring).difference(shapely.Point(WEST, NORTH).buffer(900))
    (found,) = buffer_geometries(np.array([island]), pyproj.CRS(32633), metres)
    assert found.hausdorff_distance(island.buffer(metres)) < 0.02 * abs(metres)


def test_a_local_crs_takes_its_own_zones_masks_and_transects(tmp_path):
    zone, line = (
        cells(10, 10, 80, 80),
        shapely.LineString([(WEST + 50, NORTH - 100), (WEST + 2800, NORTH - 2500)]),
    )
    classes = (np.arange(48)[:, None] // 24 + np.ones((48, 48))).astype("uint8")
    found = []
    for name, crs in (("local", LOCAL), ("utm", 32633)):
        dem = write_raster(tmp_path / f"{name}.tif", fbm(), crs=crs)
        plots, lines = (
            save(layer([zone], crs), tmp_path / f"{name}.shp"),
            save(layer([line], crs), tmp_path / f"{name}.gpkg"),
        )
        coarse = write_raster(
            tmp_path / f"{name}_classes.tif", classes, Affine(60, 0, WEST, 0, -60, NORTH), crs
        )
        runs = [
            gf.analyze_raster(dem, zones=plots, buffer=-100),
            gf.analyze_raster(dem, zones=coarse, mask=plots),
            gf.analyze_profiles(dem, along=lines),
            gf.analyze_lines(lines, zones=plots, grid=1000, scales=(20, 200)),
            gf.analyze_patterns(lines, zones=plots),
        ]
        assert runs[0].plot("input").figure
        found.append(pd.concat(run.estimates["dimension"] for run in runs).tolist())
    assert found[0] == pytest.approx(found[1], nan_ok=True)
    for other in (32633, LOCAL.replace("Site grid", "Quarry")):
        with pytest.raises(gf.InputError, match="Site grid.*(EPSG:32633|Quarry)"):
            gf.analyze_raster(tmp_path / "local.tif", zones=layer([zone], other))


def test_two_spellings_of_a_projection_are_one_grid_and_two_projections_are_named(tmp_path):
    paths = [write_raster(tmp_path / f"{n}.tif", fbm(), crs=crs) for n, crs in enumerate([3035, UNNAMED, UNNAMED.replace("=52", "=53")])]  # fmt: skip
    assert len(gf.analyze_patterns(paths[:2], threshold=0).estimates) == 2
    with pytest.raises(gf.InputError, match=r"EPSG:3035.*\+lat_0=53"):
        gf.analyze_patterns(paths[::2], threshold=0)
    # ED50 and WGS 84 have the same projection here, but their datums lie some 200 m apart.
    assert not same_crs(pyproj.CRS(23033), pyproj.CRS(32633), (WEST, NORTH - 1000, WEST + 1000, NORTH))


def test_a_crs_without_a_code_is_never_looked_up(tmp_path, monkeypatch):
    def look_up(*arguments, **options):
        raise AssertionError("The search for a code can take half a minute.")

    crs = pyproj.CRS("+proj=longlat +ellps=GRS80 +towgs84=1,2,3")
    dem = write_raster(tmp_path / "dem.tif", fbm(), Affine(1e-4, 0, -110, 0, -1e-4, 40), crs.to_wkt())
    monkeypatch.setattr(pyproj.CRS, "to_authority", look_up)
    monkeypatch.setattr(pyproj.CRS, "to_epsg", look_up)
    plot = layer([shapely.Point(-109.995, 39.995)], 4326)
    results = gf.analyze_raster(dem, crs=crs, zones=plot, buffer=300)
    assert results.estimates["dimension"][0] == pytest.approx(2.5, abs=0.1)
    grid = gf.analyze_raster(dem, grid=400)
    for name in ("d.gpkg", "d.fgb", "d.tif"):
        grid.write(tmp_path / name)
    assert gf.read_results(tmp_path / "d.gpkg").features.crs.is_bound


@pytest.mark.parametrize(
    ("fine", "shape"),
    [
        (Affine(10, 0, WEST, 0, -10, NORTH), (144, 144)),
        (Affine(20, 0, WEST - 130, 0, 20, NORTH - 1500), (90, 70)),
    ],
)
def test_bands_on_several_grids_share_their_squares(tmp_path, fine, shape):
    paths = [write_raster(tmp_path / "fine.tif", fbm(144)[: shape[0], : shape[1]], fine), write_raster(tmp_path / "coarse.tif", fbm(48, seed=1), GRID)]  # fmt: skip
    for options in ({}, {"zones": layer([cells(3, 2, 40, 45).buffer(-7)])}):
        both = gf.analyze_raster(paths, stack=True, grid=250, scales=(60, 120), **options)
        assert both.features["zone"].is_unique and set(both.estimates["zone"]) == set(both.features["zone"])
        for path in paths:
            # Cells whose centres lie on an edge belong to the square that starts there.
            outlines = both.features[["zone", "geometry"]].set_geometry(both.features.translate(-0.01, 0.01))
            alone = gf.analyze_raster(path, zones=outlines, zone_field="zone", scales=(60, 120)).estimates
            rows = both.estimates[both.estimates["band"] == path.stem].set_index("zone")
            expected = alone.set_index("zone").loc[rows.index]
            assert rows["samples"].tolist() == expected["samples"].tolist()
            assert rows["roughness"].tolist() == pytest.approx(expected["roughness"].tolist(), nan_ok=True)


def test_bands_in_two_crss_cannot_share_squares(tmp_path):
    paths = [write_raster(tmp_path / f"{crs}.tif", fbm(), crs=crs) for crs in (32633, 32634)]
    with pytest.raises(gf.InputError, match="cannot share.*32633.*32634"):
        gf.analyze_raster(paths, stack=True, grid=600)


@pytest.mark.parametrize(
    "options", [{"grid": 1e25}, {"grid": 1e-3}, {"scales": (1e-3, 1000)}, {"buffer": 1e25}]
)
def test_absurd_sizes_are_refused(options):
    line = layer([shapely.LineString([(WEST, NORTH), (WEST + 15_000, NORTH + 2000), (WEST + 30_000, NORTH)])])
    zones = {"zones": line} if "buffer" in options else {}
    for analyze in (gf.analyze_lines, gf.analyze_patterns):
        with pytest.raises(gf.OptionError, match=f"`{next(iter(options))}|scale"):
            analyze(line, **options, **zones)
