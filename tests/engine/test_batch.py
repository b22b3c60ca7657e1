"""Batches, their checkpoints, and mosaics."""

import os
import subprocess
import sys
from subprocess import PIPE

import numpy as np
import pandas as pd
import pytest
import rasterio.shutil
import rioxarray
from affine import Affine
from helpers import (
    NORTH,
    UTM,
    WEST,
    cells,
    dimensions,
    fbm,
    layer,
    save,
    slow_structure,
    write_raster,
)
from threadpoolctl import threadpool_info

import geofractal as gf
from geofractal.engine.running import Runner
from geofractal.workflows.surface import raster as zonal


@pytest.mark.data_loss
def test_a_batch_goes_past_a_bad_file_and_resumes(cli, tmp_path, monkeypatch):
    write_raster("a.tif", fbm(96, 0.2))
    (tmp_path / "b.tif").write_text("broken")
    write_raster("c.tif", fbm(96, 0.8), crs=32632)
    assert "b.tif" in cli("surface a.tif b.tif c.tif -o r.gpkg --report r.html", code=1).stderr
    first = gf.read_results("r.gpkg")
    assert first.estimates["source"].tolist() == ["a.tif", "c.tif"] and list(first.failures) == ["b.tif"]

    analysed, analyze = [], zonal._analyze
    monkeypatch.setattr(
        zonal, "_analyze", lambda raster, *rest: analysed.append(raster.name) or analyze(raster, *rest)
    )
    write_raster("b.tif", fbm(96, 0.5))
    write_raster("c.tif", fbm(96, 0.7))
    cli("surface a.tif b.tif c.tif -o r.gpkg --resume --report r.html")
    assert "b.tif could not" not in (tmp_path / "r.html").read_text(encoding="utf-8")
    assert analysed == ["b.tif", "c.tif"] and not (tmp_path / "r.gpkg.parts").exists()
    assert gf.read_results("r.gpkg").estimates["dimension"].tolist() == pytest.approx(
        [slow_structure(fbm(96, h)) for h in (0.2, 0.5, 0.7)]
    )


@pytest.mark.data_loss
def test_a_checkpoint_is_not_reused_for_other_options(tmp_path):
    paths = [write_raster(tmp_path / "a.tif", fbm())]
    dimensions(paths, checkpoint=tmp_path / "parts")
    assert dimensions(paths, checkpoint=tmp_path / "parts", order=2) == pytest.approx(
        [slow_structure(fbm(), order=2)]
    )


def test_a_mosaic_is_one_surface(tmp_path):
    sources = ""
    for left in (0, 48):
        write_raster(
            tmp_path / f"{left}.tif",
            fbm()[:, left : left + 48],
            Affine(30, 0, WEST + 30 * left, 0, -30, NORTH),
        )
        sources += (
            f'<SimpleSource><SourceFilename relativeToVRT="1">{left}.tif</SourceFilename><SourceBand>1</SourceBand>'
            f'<SrcRect xOff="0" yOff="0" xSize="48" ySize="96"/><DstRect xOff="{left}" yOff="0" xSize="48" ySize="96"/></SimpleSource>'
        )
    mosaic = tmp_path / "m.vrt"
    mosaic.write_text(
        f'<VRTDataset rasterXSize="96" rasterYSize="96"><SRS>EPSG:{UTM}</SRS><GeoTransform>{WEST},30,0,{NORTH},0,-30</GeoTransform>'
        f'<VRTRasterBand dataType="Float64" band="1">{sources}</VRTRasterBand></VRTDataset>'
    )
    results = gf.analyze_raster(mosaic, zones=layer([cells(10, 20, 90, 70)]), tile_size=40)
    assert results.estimates["dimension"][0] == pytest.approx(slow_structure(fbm()[10:90, 20:70]))
    with pytest.raises(gf.GeofractalError, match="is an input"):
        results.write(tmp_path / "48.tif", overwrite=True)
    (tmp_path / "48.tif").unlink()
    with pytest.raises(gf.GeofractalError, match=r"48\.tif"):
        gf.analyze_raster(mosaic)


@pytest.mark.parametrize("block", [(256, 256), (1, 22_000)])
@pytest.mark.parametrize("memory", [20, 400])
def test_the_memory_budget_sets_the_tile(block, memory):
    rows, columns = Runner.of(2, memory=memory).tile_shape((22_000, 22_000), 62, 64, block)
    assert 2 * 62 * (rows + 64) * (columns + 64) <= memory * 2**20


def test_a_tile_without_zones_is_no_failure_and_ranges_that_differ_are_warned_of(tmp_path):
    near = write_raster(tmp_path / "a.tif", fbm())
    far = write_raster(tmp_path / "b.tif", fbm(), Affine(10, 0, WEST + 1e5, 0, -10, NORTH))
    with pytest.warns(gf.GeofractalWarning, match="Skipped"):
        assert not gf.analyze_raster([near, far], zones=layer([cells(0, 0, 50, 50)])).failures
    with pytest.warns(gf.GeofractalWarning, match="different ranges"):
        gf.analyze_raster([near, far])


@pytest.mark.data_loss
def test_sources_of_nested_vrts_are_inputs(tmp_path):
    tile = write_raster(tmp_path / "tile.tif", fbm())
    rasterio.shutil.copy(tile, tmp_path / "inner.vrt", driver="VRT")
    (tmp_path / "outer.vrt").write_text((tmp_path / "inner.vrt").read_text().replace("tile.tif", "inner.vrt"))
    with pytest.raises(gf.GeofractalError, match="is an input"):
        gf.dimension_map(tmp_path / "outer.vrt", tile, overwrite=True)


@pytest.mark.data_loss
def test_rasters_in_one_file_or_in_memory_never_share_a_checkpoint(cli, tmp_path):
    write_raster("two.tif", [fbm(96, 0.2), fbm(96, 0.8)])
    rasterio.shutil.copy("two.tif", "two.nc", driver="netCDF")
    expected = pytest.approx([slow_structure(fbm(96, 0.2)), slow_structure(fbm(96, 0.8))])
    cli("surface NETCDF:two.nc:Band1 NETCDF:two.nc:Band2 -o r.csv")
    assert pd.read_csv("r.csv")["dimension"].tolist() == expected
    image = rioxarray.open_rasterio("two.tif")
    assert dimensions([image.sel(band=1), image.sel(band=2)], checkpoint="parts") == expected
    assert not (tmp_path / "parts").exists()


EDITOR = """
import sqlite3, sys
database = sqlite3.connect(sys.argv[1], isolation_level=None)
for statement in ("PRAGMA journal_mode=WAL; SELECT * FROM z", "DELETE FROM z WHERE fid = 2"):
    database.executescript(statement)
    print(flush=True)
    sys.stdin.readline()
"""


@pytest.mark.parametrize("role", ["zones", "mask"])
@pytest.mark.parametrize("form", ["log", "folder", "vrt", "same time"])
@pytest.mark.data_loss
def test_a_checkpoint_is_not_reused_after_any_change(tmp_path, role, form):
    raster, halves = (
        write_raster(tmp_path / "a.tif", fbm()),
        layer([cells(0, 0, 96, 48), cells(0, 48, 96, 96)]),
    )
    left = np.broadcast_to(np.arange(96) < 48, (96, 96)).astype("uint8")

    def last_sample(area):
        return (
            gf.analyze_raster([raster], checkpoint=tmp_path / "parts", **{role: area})
            .estimates["samples"]
            .sum()
        )

    if form == "log":
        area = save(halves, tmp_path / "z.gpkg")
        # In a process of its own, as a GIS is: locks do not hold within one.
        with subprocess.Popen(
            [sys.executable, "-c", EDITOR, area], stdin=PIPE, stdout=PIPE, text=True
        ) as editor:
            editor.stdout.readline()
            assert last_sample(area) == 96 * 96
            print("edit", file=editor.stdin, flush=True)
            editor.stdout.readline()
            assert last_sample(area) == 96 * 48
        return
    if form == "folder":
        area = tmp_path / "shapes"
        area.mkdir()
        save(halves, area / "z.shp")
    else:
        area = source = write_raster(tmp_path / "z.tif", np.ones_like(left), nodata=0)
        if form == "vrt":
            rasterio.shutil.copy(source, area := tmp_path / "z.vrt", driver="VRT")
    assert last_sample(area) == 96 * 96
    if form == "folder":
        save(halves[:1], area / "z.shp")
    else:
        before = source.stat()
        write_raster(source, left, nodata=0)
        os.utime(source, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert last_sample(area) == 96 * 48


@pytest.mark.data_loss
def test_resume_never_replaces_a_finished_output(cli, tmp_path):
    for name in "abc":
        write_raster(f"{name}.tif", fbm())
    (tmp_path / "o.csv.parts" / ".geofractal-killed.tmp").mkdir(parents=True)
    cli("surface a.tif b.tif c.tif -o o.csv --resume")
    assert not (tmp_path / "o.csv.parts").exists()
    (tmp_path / "o.csv.parts").mkdir()
    assert "o.csv exists" in cli("surface a.tif b.tif -o o.csv --resume", code=1).stderr

    cli("surface a.tif missing.tif -o o.csv --overwrite", code=1)
    cli("surface c.tif -o o.csv --overwrite")
    (tmp_path / "mine.html").write_text("mine")
    assert "o.csv exists" in cli("surface a.tif b.tif -o o.csv --resume", code=1).stderr
    cli("surface a.tif missing.tif -o p.csv", code=1)
    assert (
        "mine.html exists" in cli("surface a.tif b.tif -o p.csv --resume --report mine.html", code=1).stderr
    )


def test_linear_algebra_gets_its_threads_back():
    def threads(_=None):
        return {one["num_threads"] for one in threadpool_info() if one["user_api"] == "blas"}

    before = threads()
    assert all(1 in own for own in Runner(2).map(threads, range(3), 3)) and threads() == before
