"""Inputs behind other files, fields that a format lacks, interrupted writes, and secrets."""

import http.server
import os
import shutil
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing
from pathlib import Path
from urllib.parse import quote

import numpy as np
import pandas as pd
import pyogrio
import pytest
import rasterio.shutil
from helpers import cells, fbm, layer, write_raster

import geofractal as gf
from geofractal.io.addresses import stamps_of

pytestmark = pytest.mark.data_loss

ZONES = layer([cells(0, 0, 96, 48), cells(0, 48, 96, 96)]).assign(name=["a", "b"])


@pytest.fixture(autouse=True)
def beside_a_dem():
    write_raster("dem.tif", fbm())


def vector_vrt(name, source):
    Path(name).write_text(
        f'<OGRVRTDataSource><OGRVRTLayer name="z"><SrcDataSource relativeToVRT="1">{source}</SrcDataSource>'
        "</OGRVRTLayer></OGRVRTDataSource>"
    )


@pytest.mark.parametrize(
    ("given", "behind"),
    [
        ("plots", "plots/z.shp"),
        ("plots/inner.vrt", "plots/z.geojson"),
        ("outer.vrt", "plots/z.geojson"),
        ("folder.vrt", "plots/z.shp"),
        ("GeoJSON:plots/z.geojson", "plots/z.geojson"),
    ],
)
def test_a_file_behind_an_input_is_never_replaced(cli, given, behind):
    Path("plots").mkdir()
    ZONES.to_file(behind)
    for name, source in (
        ("plots/inner.vrt", "z.geojson"),
        ("outer.vrt", "plots/inner.vrt"),
        ("folder.vrt", "plots"),
    ):
        vector_vrt(name, source)
    before = Path(behind).read_bytes()
    with pytest.raises(gf.OutputError, match="is an input"):
        gf.analyze_raster("dem.tif", zones=given).write(behind, overwrite=True)
    said = cli("surface dem.tif --overwrite --zones", given, "-o", behind, code=1).stderr
    assert "is an input" in said and "are kept in" not in said and Path(behind).read_bytes() == before


@pytest.mark.parametrize("sidecar", ["dem.tif.aux.xml", "dem.tif.msk", "dem.tif.vat.dbf", "dem.tfw"])
def test_a_sidecar_behind_a_vrt_changes_its_stamp(sidecar):
    rasterio.shutil.copy("dem.tif", "dem.vrt", driver="VRT")
    stamps = [stamps_of(["dem.vrt"])]
    for content in ("one", "another"):
        Path(sidecar).write_text(content)
        stamps.append(stamps_of(["dem.vrt"]))
    assert stamps[0] != stamps[1] != stamps[2]


def test_too_many_columns_leave_every_d_in_the_file():
    results = gf.analyze_raster(write_raster("days.tif", np.array([fbm(32)] * 510)))
    for name in ("d.gpkg", "d.shp"):
        with pytest.warns(gf.GeofractalWarning, match="are left out"):
            results.write(name)
    stored = gf.read_results("d.gpkg")
    assert len(stored.estimates) == stored.features.columns.str.startswith("D_").sum() == 510


@pytest.mark.parametrize("suffix", [".gpkg", ".geojson", ".fgb", ".shp"])
def test_fields_that_a_format_lacks_become_text(suffix):
    odd = {"centre": ZONES.centroid, "guid": [b"\x00\xff", None], "took": pd.to_timedelta([2, 3], "h")}
    results = gf.analyze_raster(
        "dem.tif", zones=ZONES.assign(**odd, tags=[["x", "y"], []]), zone_field="name"
    )
    with pytest.warns(gf.GeofractalWarning, match="centre, guid, took, tags"):
        row = pyogrio.read_dataframe(results.write(f"z{suffix}"), layer=0).iloc[0]
    assert (row["guid"], row["centre"][:5], pd.Timedelta(row["took"]).seconds) == ("00ff", "POINT", 7200)


def classes_named(table, **options):
    path = write_raster("cover.tif", np.tile(np.repeat([1, 2, 3], 32), (96, 1)).astype("uint8"))
    pyogrio.write_dataframe(pd.DataFrame(table), "cover.tif.vat.dbf", driver="ESRI Shapefile", **options)
    return path


def test_names_that_differ_in_case_each_keep_their_columns():
    results = gf.analyze_patterns(classes_named({"Value": [1, 2, 3], "Name": ["Forest", "forest", "x"]}))
    with pytest.warns(gf.GeofractalWarning, match="D_forest_box is written as D_forest_box_2"):
        stored = gf.read_results(results.write("c.gpkg"))
    assert stored.features["D_forest_box_2"][0] == stored.estimates["dimension"][1]


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_class_table_is_read_by_its_columns_names(encoding):
    names = ["forêt", "bâti", "œstuaire"]
    path = classes_named({"OID": [0, 1, 2], "Name": names, "VALUE": [1, 2, 3]}, encoding=encoding)
    Path("cover.tif.vat.cpg").unlink()
    assert gf.analyze_raster("dem.tif", zones=path).estimates["zone"].tolist() == names
    for size in (200, 40, 5):
        os.truncate("cover.tif.vat.dbf", size)
        with pytest.raises(gf.InputError, match=r"vat\.dbf is truncated"):
            gf.analyze_raster("dem.tif", zones=path)


def test_results_open_after_a_write_was_killed():
    expected = gf.analyze_raster("dem.tif")
    with closing(sqlite3.connect(expected.write("r.gpkg"))) as database:
        database.execute("PRAGMA cache_size = 1")
        database.execute("DELETE FROM estimates")
        database.execute("UPDATE run SET unit = randomblob(1000000)")
        for end in ("", "-journal"):
            shutil.copy(f"r.gpkg{end}", f"killed.gpkg{end}")
    assert gf.read_results("killed.gpkg").estimates["dimension"][0] == expected.estimates["dimension"][0]


@pytest.mark.parametrize("version", ["1.2", "1.3", "1.4"])
def test_our_layer_gets_the_index_triggers_of_the_files_version(version):
    ZONES.to_file("p.gpkg", layer="mine", dataset_options={"VERSION": version})
    with closing(sqlite3.connect(gf.analyze_raster("dem.tif").write("p.gpkg", overwrite=True))) as database:
        query = "SELECT name FROM sqlite_master WHERE type = 'trigger' AND name LIKE ? ORDER BY name"
        ours, theirs = (
            [name.rpartition("_")[2] for (name,) in database.execute(query, (f"rtree_{name}_%",))]
            for name in ("features", "mine")
        )
    assert ours == theirs != []


def test_a_write_that_fails_keeps_the_results_elsewhere(cli, monkeypatch, tmp_path):
    def fail(*_, **__):
        raise pyogrio.errors.FieldError("a field is wrong")

    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr("geofractal.io.write.result_files._write_layer", fail)
    said = cli("surface dem.tif -o r.gpkg", code=1).stderr
    (kept,) = tmp_path.glob("geofractal-*.csv")
    assert "disk" not in said and str(kept) in said and len(gf.read_results(kept).estimates) == 1


@pytest.mark.parametrize("command", ["profile", "pattern", "compare", "lines"])
@pytest.mark.parametrize("password", ["hunter2", "a b/hunter2", "a@'hunter2", "x?hunter2#"])
def test_the_address_of_a_table_keeps_its_password(cli, command, password):
    assert "hunter2" not in cli(command, Path(f"http://me:{password}@localhost/t.csv"), code=1).stderr


@pytest.fixture
def server():
    """It gives the DEM for any query, and counts the requests."""
    content, asked = Path("dem.tif").read_bytes(), []

    class OneFile(http.server.BaseHTTPRequestHandler):
        def log_message(self, *_):
            asked.append(self.path)

        def do_HEAD(self):
            is_there = self.path.partition("?")[0] == "/dem.tif" and len(asked) < 100
            self.send_response(200 if is_there else 404)
            self.send_header("Content-Length", str(len(content) * is_there))
            self.end_headers()
            self.wfile.write(content * (is_there and self.command == "GET"))

        do_GET = do_HEAD

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), OneFile) as serving:
        threading.Thread(target=serving.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{serving.server_port}", asked
        serving.shutdown()


def run(*arguments, **variables):
    """In a process of its own, since GDAL holds Python's lock while it waits for the server."""
    line = [sys.executable, "-m", "geofractal", *arguments]
    return subprocess.run(line, env=os.environ | variables, capture_output=True, text=True, timeout=120)


def test_an_address_with_options_is_read_at_once_and_keeps_its_token(server):
    host, asked = server
    address = f"/vsicurl?header.Authorization=Bearer hunter2&url={quote(f'{host}/dem.tif?key=hunter2', '')}"
    done = run("surface", address, address.replace("dem.tif", "none.tif"), "-v", "-o", "r.gpkg")
    assert gf.read_results("r.gpkg").run["inputs"][0] == f"/vsicurl/{host}/dem.tif" and len(asked) < 50
    assert "hunter2" not in done.stdout + done.stderr and b"hunter2" not in Path("r.gpkg").read_bytes()


def test_what_cannot_work_gets_one_line(cli, monkeypatch):
    assert "Fetch or unpack" in cli("surface dem.tif --zones http://localhost/z.parquet", code=1).stderr
    (line,) = run("surface", "dem.tif", NUMBA_DISABLE_JIT="1").stderr.splitlines()
    assert "NUMBA_DISABLE_JIT" in line

    def fail(*_):
        raise RuntimeError("std::bad_alloc")

    monkeypatch.setattr("geofractal.workflows.surface.raster.fit_surface", fail)
    assert cli("surface dem.tif", code=1).stderr.startswith("Error: Out of memory.")
