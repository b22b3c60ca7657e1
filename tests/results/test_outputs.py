import csv
import os
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
from helpers import BRITAIN, LAND_TYPES, OLINDA, ROOT, cells, fbm, layer, read_raster, save, write_raster

import geofractal as gf

NAMES = ["=1+1", "+x", "-2", "@a", "'q", "NA", "007", 'a,"b"\nc', "é"]
ZONES = layer([cells(0, 10 * n, 96, 10 * n + 10) for n in range(9)], name=NAMES)
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")


@pytest.fixture
def results(tmp_path):
    raster = write_raster(tmp_path / "z.tif", [fbm(), fbm(96, 0.2)])
    return gf.analyze_raster(raster, zones=ZONES, zone_field="name", methods="variogram,madogram")


@pytest.mark.data_loss
def test_a_geopackage_holds_everything(results, tmp_path):
    path = results.write(tmp_path / "new folder" / "r.gpkg")
    assert pyogrio.list_layers(path)[:, 0].tolist() == [
        "features",
        "estimates",
        "curves",
        "run",
        "replicates",
        "layer_styles",
    ]
    back = gf.read_results(path)
    for name in ("estimates", "curves", "features", "replicates"):
        pd.testing.assert_frame_equal(getattr(back, name), getattr(results, name))
    assert back.run == results.run and back.run["format_version"] == 3


def test_format_1_gets_its_fitted_lines_and_its_level_sets():
    stored = gf.read_results(ROOT / "tests" / "data" / "format_1_contours.gpkg")
    (whole,) = stored.estimates.query("whole_set").itertuples()
    line = stored.curves.query("line == @whole.line")
    assert line["fit"].to_numpy() == pytest.approx(
        whole.amplitude * line["scale"].to_numpy() ** -whole.dimension
    )
    with pytest.warns(gf.GeofractalWarning, match="different ranges"):
        assert gf.compare(stored, by="level").summary["count"].sum() == stored.features["dimension"].count()


def test_format_2_is_compared_as_areas_and_format_3_as_types():
    old, new = (gf.compare(ROOT / "tests" / "data" / f"format_{number}.gpkg", by="zone") for number in (2, 3))
    assert "not for their types" in old.verdict and "blocks" not in old.tests
    assert set(new.tests["test"]) == {"paired over blocks"} and new.tests["p"].notna().all()


def test_a_newer_format_is_refused(results, tmp_path):
    with closing(sqlite3.connect(results.write(tmp_path / "r.gpkg"))) as database, database:
        database.execute("UPDATE run SET format_version = 99")
    with pytest.raises(gf.GeofractalError, match="upgrade"):
        gf.read_results(tmp_path / "r.gpkg")


def test_text_stays_text_in_a_spreadsheet_and_comes_back(results, tmp_path):
    path = results.write(tmp_path / "r.csv")
    with path.open(encoding="utf-8-sig", newline="") as file:
        assert not any(row["zone"].startswith(tuple("=+-@")) for row in csv.DictReader(file))
    pd.testing.assert_frame_equal(gf.read_results(path).estimates, results.estimates)


@pytest.mark.parametrize("suffix", ["geojson", "fgb", "shp"])
def test_feature_formats(results, tmp_path, suffix):
    features = gpd.read_file(results.write(tmp_path / f"r.{suffix}"))
    assert features.crs == ZONES.crs and features["zone"].tolist() == sorted(NAMES)
    assert features.filter(like="D_").to_numpy() == pytest.approx(
        results.features.filter(like="D_").to_numpy()
    )


def test_a_tif_paints_each_zone(results, tmp_path):
    painted = read_raster(results.write(tmp_path / "r.tif"))
    assert painted[:4, 50, 5] == pytest.approx(
        results.estimates.query("zone == '=1+1'")["dimension"].to_numpy()
    )
    assert np.isnan(painted[:, :, 90:]).all()


@pytest.mark.data_loss
def test_nothing_is_replaced_unasked_and_never_an_input(cli, tmp_path):
    before = write_raster(tmp_path / "z.tif", fbm()).read_bytes()
    save(ZONES, "zones.gpkg")
    cli("surface z.tif -o r.csv")
    assert "--overwrite" in cli("surface z.tif -o r.csv", code=1).stderr
    cli("surface z.tif -o r.csv --overwrite")
    for command in (
        "surface z.tif -o ./z.tif",
        "surface z.tif --zones zones.gpkg -o zones.gpkg",
        "map z.tif -o z.tif",
        "simulate --like z.tif -o z.tif",
    ):
        assert "is an input" in cli(command, "--overwrite", code=1).stderr
    assert (tmp_path / "z.tif").read_bytes() == before
    assert "must end in" in cli("surface z.tif -o r.xyz", code=2).stderr


@pytest.mark.data_loss
def test_overwriting_keeps_the_users_other_layers(results, tmp_path):
    path = save(ZONES, tmp_path / "mine.gpkg", layer="roads")
    results.write(path, overwrite=True)
    gf.analyze_lines(BRITAIN).write(path, overwrite=True)
    assert (
        gpd.read_file(path, layer="roads")["name"].tolist() == NAMES
        and len(gf.read_results(path).estimates) == 1
    )
    with pytest.raises(gf.GeofractalError, match="did not write"):
        results.write(save(ZONES, tmp_path / "clash.gpkg", layer="curves"), overwrite=True)


@pytest.mark.data_loss
def test_an_unwritable_folder_is_found_before_the_input_is_read(cli, tmp_path):
    (tmp_path / "file").write_text("")
    assert "cannot be written to" in cli("surface missing.tif -o file/r.gpkg", code=1).stderr


FULL_DISK = """
import resource, signal, sys
from pathlib import Path
import geofractal as gf
results = gf.analyze_raster(sys.argv[1], zones=sys.argv[2], bands=[3, 4])
writers = {name: lambda name: results.write(name, overwrite=True) for name in ("r.gpkg", "r.csv", "r.geojson", "r.fgb", "r.shp", "r.tif")}
writers["r.html"] = lambda name: results.report(name, overwrite=True)
writers["m.tif"] = lambda name: gf.dimension_map(sys.argv[1], name, bands=1, overwrite=True)
writers["n.tif"] = lambda name: gf.dimension_map(sys.argv[1], name, bands=1, overwrite=True, memory=4)
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
for name, write in writers.items():
    write(name)
    before = {path: path.read_bytes() for path in Path().iterdir()}
    for share in (0.01, 0.5, 0.98):
        resource.setrlimit(resource.RLIMIT_FSIZE, (int(share * Path(name).stat().st_size), -1))
        try:
            write(name)
        except gf.GeofractalError as error:
            assert "disk full" in str(error), error
        else:
            raise AssertionError(f"{name} was written past a limit of {share}")
        resource.setrlimit(resource.RLIMIT_FSIZE, (-1, -1))
        assert before == {path: path.read_bytes() for path in Path().iterdir()}, name
"""


@posix
@pytest.mark.data_loss
def test_a_full_disk_leaves_earlier_outputs_whole(tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", FULL_DISK, OLINDA, LAND_TYPES],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr[-2000:]


@posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
@pytest.mark.data_loss
def test_a_killed_run_leaves_the_earlier_output_whole(tmp_path, name):
    write_raster(tmp_path / "z.tif", np.tile(fbm(256), (8, 8)).astype("float32"))
    (tmp_path / "m.tif").write_text("earlier")
    line = [sys.executable, "-m", "geofractal", "map", "z.tif", "-o", "m.tif", "--overwrite", "--memory", "8"]
    with subprocess.Popen(
        line,
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"GEOFRACTAL_PROGRESS": "lines"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as child:
        assert any(said.startswith("Progress: 2/") for said in child.stderr)
        child.send_signal(getattr(signal, name))
        assert "Traceback" not in child.stderr.read()
    assert child.returncode != 0 and (tmp_path / "m.tif").read_text() == "earlier"
    assert name == "SIGKILL" or len(list(tmp_path.iterdir())) == 2
