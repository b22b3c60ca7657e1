"""Writing into a GeoPackage that holds, or is held by, someone else's work."""

import os
import shutil
import sqlite3
import threading
from contextlib import closing, suppress

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pyproj
import pytest
from helpers import BRITAIN, JACKSBORO, ROOT, cells, fbm, layer, read_raster, save, write_raster
from hypothesis import given, settings
from hypothesis import strategies as st

import geofractal as gf
from geofractal.io.write import geopackage

pytestmark = pytest.mark.data_loss

ROADS = layer([cells(0, n, 9, n + 1) for n in range(7)], mine=list("abcdefg"))
OURS = ["features", "estimates", "curves", "run"]


@pytest.fixture(scope="module")
def results():
    return gf.analyze_raster(JACKSBORO)


@pytest.fixture
def project(tmp_path):
    return save(ROADS, tmp_path / "p.gpkg", layer="roads")


def layers(path):
    return [name for name in pyogrio.list_layers(path)[:, 0] if name != "layer_styles"]


def sql(path, statement):
    with closing(sqlite3.connect(path)) as database, database:
        return database.execute(statement).fetchall()


def test_a_file_that_is_open_gets_the_results_and_its_later_edits(results, project):
    with closing(sqlite3.connect(project, isolation_level=None)) as other:
        other.execute("PRAGMA journal_mode=WAL")
        other.execute("SELECT * FROM roads").fetchall()
        for _ in range(2):
            results.write(project, overwrite=True)
        other.execute("DELETE FROM roads WHERE fid = 1")
    assert (
        sql(project, "PRAGMA integrity_check") == [("ok",)] and sql(project, "PRAGMA foreign_key_check") == []
    )
    assert (
        layers(project) == ["roads", *OURS, "replicates"] and len(gpd.read_file(project, layer="roads")) == 6
    )
    pd.testing.assert_frame_equal(gf.read_results(project).curves, results.curves)
    assert len(gpd.read_file(project, layer="features", bbox=tuple(results.features.total_bounds))) == 1


def test_a_locked_file_is_refused_before_the_work(cli, project, monkeypatch):
    monkeypatch.setattr(geopackage, "_SECONDS_BEFORE_WORK", 0.1)
    with closing(sqlite3.connect(project, isolation_level=None)) as other:
        other.execute("BEGIN EXCLUSIVE")
        assert "close it" in cli("surface missing.tif -o p.gpkg --overwrite", code=1).stderr
    assert layers(project) == ["roads"]


def test_a_failure_halfway_changes_nothing(results, project, monkeypatch):
    before = results.write(project, overwrite=True).read_bytes()
    copy = geopackage._copy_layer
    monkeypatch.setattr(
        geopackage, "_copy_layer", lambda database, name: 1 / 0 if name == "run" else copy(database, name)
    )
    with pytest.raises(ZeroDivisionError):
        gf.analyze_lines(BRITAIN).write(project, overwrite=True)
    assert project.read_bytes() == before


@pytest.mark.parametrize("end", ["-wal", "-shm"])
def test_the_log_of_a_deleted_file_is_refused(results, tmp_path, end):
    (tmp_path / f"p.gpkg{end}").touch()
    with pytest.raises(gf.OutputError, match="may still have open"):
        results.write(tmp_path / "p.gpkg")


@pytest.mark.parametrize("name", ["features", "FEATURES", "Run"])
def test_a_layer_with_one_of_our_names_is_refused(results, tmp_path, name):
    path = save(ROADS, tmp_path / "p.gpkg", layer=name)
    before = path.read_bytes()
    with pytest.raises(gf.OutputError, match="did not write"):
        results.write(path, overwrite=True)
    assert path.read_bytes() == before


@pytest.mark.parametrize("change", ["copy", "field"])
def test_our_layer_is_the_users_once_they_rewrite_it(results, tmp_path, change):
    path = results.write(tmp_path / "p.gpkg")
    if change == "copy":
        save(gpd.read_file(path, layer="features"), path, layer="features")
    else:
        sql(path, "ALTER TABLE features ADD COLUMN remark TEXT")
    with pytest.raises(gf.OutputError, match="features that geofractal did not write"):
        results.write(path, overwrite=True)


def test_what_is_no_geopackage_is_refused_unless_it_is_empty(results, tmp_path):
    (tmp_path / "text.gpkg").write_text("my notes " * 100)
    sql(tmp_path / "plain.gpkg", "CREATE TABLE notes(a)")
    for name in ("text.gpkg", "plain.gpkg"):
        with pytest.raises(gf.OutputError, match="not a sound GeoPackage"):
            results.write(tmp_path / name, overwrite=True)
    (tmp_path / "empty.gpkg").touch()
    assert gf.read_results(results.write(tmp_path / "empty.gpkg", overwrite=True)).features.crs == 4326


def test_format_1_is_known_as_ours_but_not_a_layer_put_in_its_place(results, tmp_path):
    for name in ("a.gpkg", "b.gpkg"):
        shutil.copy(ROOT / "tests" / "data" / "format_1.gpkg", tmp_path / name)
    assert len(gf.read_results(results.write(tmp_path / "a.gpkg", overwrite=True)).estimates) == 1
    with pytest.raises(gf.OutputError, match="did not write"):
        results.write(save(ROADS, tmp_path / "b.gpkg", layer="features"), overwrite=True)


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX links and permissions")
def test_a_link_is_followed_and_a_result_is_replaced_whole(cli, project, tmp_path):
    (tmp_path / "link.gpkg").symlink_to("p.gpkg")
    project.chmod(0o600)
    cli("surface", JACKSBORO, "-o link.gpkg --overwrite")
    assert (tmp_path / "link.gpkg").is_symlink() and project.stat().st_mode & 0o777 == 0o600
    assert layers(project) == ["roads", *OURS, "replicates"]
    cli("simulate koch -o link.gpkg --overwrite")
    assert layers(project) == ["roads", "features"]


def test_two_custom_crs_stay_apart(tmp_path):
    theirs, ours = (pyproj.CRS(f"+proj=tmerc +lon_0={lon} +x_0=500000 +ellps=GRS80") for lon in (11.1, 12.2))
    path = save(ROADS.set_crs(theirs, allow_override=True), tmp_path / "p.gpkg", layer="roads")
    results = gf.analyze_raster(write_raster(tmp_path / "z.tif", fbm(), crs=ours.to_wkt()))
    for _ in range(2):
        results.write(path, overwrite=True)
    assert gpd.read_file(path, layer="roads").crs.equals(theirs) and gf.read_results(
        path
    ).features.crs.equals(ours)
    ((header, number),) = sql(
        path, "SELECT geom, srs_id FROM features, gpkg_contents WHERE table_name = 'features'"
    )
    assert int.from_bytes(header[4:8], "little") == number
    assert sql(path, "SELECT count(*) FROM gpkg_spatial_ref_sys WHERE srs_id >= 100000") == [(2,)]


@pytest.mark.parametrize("suffix", ["gpkg", "csv", "shp"])
def test_of_two_racing_runs_the_second_is_refused(tmp_path, monkeypatch, suffix):
    from geofractal.io.write import staging

    both_ready, publish, said = threading.Barrier(2, timeout=60), staging._publish, {}
    monkeypatch.setattr(staging, "_publish", lambda *arguments: (both_ready.wait(), publish(*arguments)))

    def write(method, results):
        try:
            said[method] = results.write(tmp_path / f"o.{suffix}")
        except gf.OutputError as error:
            said[method] = error

    runs = [
        threading.Thread(target=write, args=(m, gf.analyze_raster(JACKSBORO, method=m)))
        for m in ("prism", "dfa")
    ]
    for step in (threading.Thread.start, threading.Thread.join):
        for run in runs:
            step(run)
    (winner,) = (method for method, outcome in said.items() if "exists" not in str(outcome))
    table = pyogrio.read_dataframe(said[winner], layer=0)
    assert winner[:3] in " ".join([*table.columns, *map(str, table.iloc[0])])


NAMES = st.sampled_from(
    [*OURS, "Features", "RUN", "roads", "layer_styles", "run2", 'a"b', "é c", "features_old"]
)
KINDS = st.sampled_from(["vector", "attributes", "table", "view", "raster"])
COMMANDS = st.sampled_from(
    [
        ["surface", str(JACKSBORO), "-o"],
        ["lines", str(BRITAIN), "-o"],
        ["contours", str(JACKSBORO), "--levels", "1000", "-o"],
        ["profile", "p.csv", "-o"],
        ["simulate", "koch", "-o"],
        ["coastline", str(JACKSBORO), "--threshold", "1000", "--water", "high", "--water-polygons"],
    ]
)


def add_foreign(path, name, kind):
    quoted = geopackage.quoted(name)
    if kind == "vector":
        save(ROADS, path, layer=name)
    elif kind == "attributes":
        pyogrio.write_dataframe(
            pd.DataFrame({"f_table_name": ["features"], "format_version": [1]}), path, layer=name
        )
    elif kind == "raster":
        write_raster(
            path, np.full((8, 8), 7, "uint8"), driver="GPKG", RASTER_TABLE=name, APPEND_SUBDATASET="YES"
        )
    else:
        sql(path, f"CREATE {kind} {quoted} AS SELECT CAST(1 AS INT) AS kept")


def contents(path):
    """Every definition, and every row of every table."""
    found = set(sql(path, "SELECT name, sql FROM sqlite_master"))
    for (name,) in sql(path, "SELECT name FROM sqlite_master WHERE type = 'table'"):
        found |= {(name, row) for row in sql(path, f"SELECT * FROM {geopackage.quoted(name)}")}
    return found


@pytest.mark.filterwarnings("ignore:Field format")  # GDAL on a view
def test_foreign_layers_survive_any_command(cli, tmp_path):
    pd.DataFrame({"z": fbm()[0]}).to_csv("p.csv", index=False)
    path = tmp_path / "p.gpkg"

    @settings(max_examples=30)
    @given(
        st.sampled_from(["vector", "raster"]),
        st.lists(st.tuples(NAMES, KINDS), max_size=3, unique_by=lambda one: one[0].lower()),
        st.lists(COMMANDS, min_size=1, max_size=2),
    )
    def check(first, foreign, commands):
        with suppress(FileNotFoundError):
            path.unlink()
        for name, kind in [("first", first), *foreign]:
            add_foreign(path, name, kind)
        before, taken = contents(path), {name.lower() for name, _ in foreign}
        for command in commands:
            wanted = {"features"} if command[0] in ("simulate", "coastline") else set(OURS)
            cli([*command, "p.gpkg", "--overwrite", "-q"], code=1 if wanted & taken else 0)
            assert before <= contents(path) and sql(path, "PRAGMA integrity_check") == [("ok",)]
            if not wanted & taken:
                assert wanted <= set(layers(path))
        if first == "raster":
            assert (read_raster(f"GPKG:{path}:first")[0] == 7).all()

    check()
