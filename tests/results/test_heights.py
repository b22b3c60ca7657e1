"""The thinned copy of the heights that the results of profiles keep."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from helpers import BRITAIN, CELL, NORTH, WEST, fbm, layer, save, write_raster

import geofractal as gf
from geofractal.results.heights import Trace, heights_table

pytestmark = pytest.mark.filterwarnings("ignore::geofractal.GeofractalWarning")

Z = gf.simulate.profile(200, 0.5, seed=1) + 0.3 * np.arange(200)
TABLE = pd.DataFrame({"x": 100 + 2.5 * np.arange(200), "z": Z})


def assert_points(heights, distances, values):
    np.testing.assert_allclose(heights["distance"], distances, rtol=1e-3, atol=1e-9)
    np.testing.assert_array_equal(heights["height"], values)


def along_row(row, first, last):
    return [(WEST + CELL * (column + 0.5), NORTH - CELL * (row + 0.5)) for column in (first, last)]


@pytest.mark.parametrize("options", [{}, {"detrend": True}, {"rectify": True}], ids=str)
def test_a_short_profile_is_kept_whole_and_as_measured(options):
    table = TABLE.assign(z=np.where(np.arange(200) == 50, -9999, Z))
    heights = gf.analyze_profiles(table, nodata=-9999, **options)._heights
    assert list(heights) == ["line", "distance", "height"]
    assert_points(heights, TABLE["x"] - 100, table["z"].replace(-9999, np.nan))


def test_uneven_rows_keep_their_heights_and_missing_rows_break_the_line():
    table = TABLE.assign(x=TABLE["x"] + np.random.default_rng(0).uniform(-1, 1, 200)).drop(range(80, 90))
    heights = gf.analyze_profiles(table.sample(frac=1, random_state=0))._heights
    assert np.flatnonzero(heights["height"].isna()).tolist() == [80]
    assert_points(heights.dropna(), table["x"] - table["x"][0], table["z"])
    one_missing = gf.analyze_profiles(TABLE.drop(7))._heights
    assert_points(one_missing, TABLE["x"] - 100, TABLE["z"].mask(TABLE.index == 7))


def test_a_long_profile_keeps_its_peaks_pits_ends_and_gaps():
    z = gf.simulate.profile(100_003, 0.5, seed=2).copy()
    peaks, pits = np.arange(500, 100_000, 1000), np.arange(503, 100_000, 1000)
    z[peaks] += 1000
    z[pits] -= 1000
    z[[20_001, *range(70_010, 70_400)]] = np.nan
    heights = gf.analyze_profiles(pd.DataFrame({"z": z}), spacing=2)._heights
    kept = (heights["distance"] / 2).astype(int)
    assert 2500 < len(kept) <= 4000 and kept.is_monotonic_increasing
    np.testing.assert_array_equal(heights["height"], z[kept])
    assert {0, 100_002, 20_001, 70_010, *peaks, *pits} <= set(kept)


@pytest.mark.parametrize(
    ("count", "size", "lines", "points"),
    [(200, 5000, 200, 2000), (1500, 5000, 1000, 400), (9000, 50, 8000, 50)],
)
def test_many_profiles_are_thinned_more_and_then_left_out(count, size, lines, points):
    trace = Trace(np.random.default_rng(0).normal(size=size), 1.0)
    heights = heights_table(pd.Series(range(count)), [trace] * count)
    sizes = heights.groupby("line").size()
    assert len(heights) <= 400_000 and sizes.index.tolist() == list(range(lines))
    assert sizes.between(0.99 * points, points).all()


def test_transects_have_the_cells_at_their_distances_along_the_line(tmp_path):
    lines = [
        shapely.LineString(along_row(5, -10, 60.5)),
        shapely.LineString(along_row(-50, 0, 60)),
        shapely.MultiLineString([along_row(10, 0, 30.5), along_row(20, 50, 90.5)]),
    ]
    dem = write_raster(tmp_path / "z.tif", fbm())
    heights = gf.analyze_profiles(dem, along=layer(lines), detrend=True)._heights
    assert heights["line"].unique().tolist() == [1, 3]
    assert_points(heights.query("line == 1"), CELL * np.arange(10, 71), fbm()[5, :61])
    assert_points(
        heights.query("line == 3"),
        CELL * np.r_[:31, 30.5, 30.5 + np.arange(41)],
        np.r_[fbm()[10, :31], np.nan, fbm()[20, 50:91]],
    )


def test_the_parts_of_a_line_with_heights_lie_end_to_end():
    xyz = np.column_stack([WEST + 2.0 * np.arange(200), np.full(200, NORTH), Z])
    heights = gf.analyze_profiles(layer([shapely.MultiLineString([xyz[:80], xyz[120:]])]))._heights
    assert_points(heights, 2 * np.r_[:80, 79, 79:159], np.r_[Z[:80], np.nan, Z[120:]])


@pytest.mark.data_loss
@pytest.mark.parametrize("names", [[7, 3], ["007", "b"]])
def test_the_heights_come_back_from_a_geopackage(tmp_path, names):
    table = pd.concat([TABLE.assign(name=name, z=np.r_[np.nan, Z[1:]]) for name in names])
    results = gf.analyze_profiles(table, group_by="name")
    stored = gf.read_results(results.write(tmp_path / "r.gpkg"))
    pd.testing.assert_frame_equal(stored._heights, results._heights)
    assert stored._heights["line"].dtype == stored.estimates["line"].dtype
    assert stored._heights["line"].unique().tolist() == stored.estimates["line"].tolist()
    # QGIS loads a table without geometry only if the plugin names it.
    assert dict(pyogrio.list_layers(tmp_path / "r.gpkg"))["profile_heights"] is None
    assert stored.run["format_version"] == 3


@pytest.mark.data_loss
def test_our_heights_are_replaced_or_dropped_with_the_results(tmp_path):
    path = gf.analyze_profiles(TABLE).write(tmp_path / "r.gpkg")
    gf.analyze_profiles(TABLE[:100]).write(path, overwrite=True)
    assert gf.read_results(path)._heights["height"].tolist() == Z[:100].tolist()
    lines = gf.analyze_lines(BRITAIN)
    lines.write(path, overwrite=True)
    assert lines._heights.empty and "profile_heights" not in pyogrio.list_layers(path)[:, 0]


@pytest.mark.data_loss
def test_a_users_layer_of_that_name_is_neither_harmed_nor_read(cli, tmp_path):
    mine = layer([shapely.Point(WEST, NORTH)], line=[1], distance=[2.0], height=[3.0])
    path = save(mine, tmp_path / "p.gpkg", layer="profile_heights")
    cli("lines", BRITAIN, "-o p.gpkg --overwrite")
    assert gf.read_results(path)._heights.empty
    assert "did not write" in cli("profile missing.csv -o p.gpkg --overwrite", code=1).stderr
    with pytest.raises(gf.OutputError, match="profile_heights that geofractal did not write"):
        gf.analyze_profiles(TABLE).write(path, overwrite=True)
    assert gpd.read_file(path, layer="profile_heights").equals(mine)
    assert gf.read_results(path).run["analysis"] == "lines"
