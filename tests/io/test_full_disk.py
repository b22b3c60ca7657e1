"""Every format is written under a rising limit on the size of a file, and with each of its files cut short."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import pyogrio
import pytest
import rasterio
from helpers import fbm, write_raster

import geofractal as gf

pytestmark = pytest.mark.data_loss

SWEEP = """
import os, resource, sqlite3
from contextlib import closing
from pathlib import Path
import numpy as np
from affine import Affine
from matplotlib.figure import Figure
import geofractal as gf
from geofractal.geo.ground import Grid
from geofractal.base.types import Window
from geofractal.io.write.destination import Destination
from geofractal.io.write.cog import cog_writer
from geofractal.io.write.geotiff import geotiff_writer
from geofractal.io.write.result_files import write_csv, write_features
from geofractal.report.drawing.saving import save_figures
import geopandas, pyproj, shapely

points = shapely.points(np.arange(60), 0)
features = geopandas.GeoDataFrame({"note": ["n" * 70] * 60}, geometry=points, crs=32633)
# A GeoTIFF keeps this CRS in a .aux.xml.
grid = Grid((300, 300), Affine(30, 0, 0, 0, -30, 0), pyproj.CRS("+proj=eqearth +lon_0=11"))

def raster(writer, *tags, **options):
    def write(destination):
        with writer(destination, grid, ["a"], *tags, **options) as draft:
            write_window = getattr(draft, "write", draft)
            write_window(np.ones((1, *grid.shape)), Window(0, 0, *grid.shape))
    return write

def content(path):
    if path.suffix != ".gpkg":
        return path.read_bytes()
    with closing(sqlite3.connect(path)) as database:
        return sorted(line for line in database.iterdump() if "gpkg_contents" not in line)

writers = {f"r.{end}": lambda to: write_features(to, features) for end in "shp geojson fgb gpkg parquet".split()}
writers |= {f"r.{end}": lambda to: save_figures([Figure((1, 1))], to) for end in ("png", "svg", "pdf")}
writers["r.csv"] = lambda to: write_csv(to, features.to_wkt())
writers["r.tif"] = raster(geotiff_writer)
for name, compress in (("plain.tif", False), ("compressed.tif", True)):
    writers[name] = raster(cog_writer, {"run": "text"}, compress=compress, workers=1)
os.environ["SOURCE_DATE_EPOCH"] = "0"  # Figures then hold no date.
for name, write in writers.items():
    folder = Path(name.replace(".", "_"))
    folder.mkdir()
    destination = Destination(folder / name, True)
    for _ in range(2):  # A GeoPackage that is changed in place lays out its index in another way than a new one.
        write(destination)
    whole = {path: content(path) for path in folder.iterdir()}
    sizes = [path.stat().st_size for path in whole]
    enough = 2**21 if name == "compressed.tif" else 2 * max(sizes)
    refused = []
    limits = sorted({*np.linspace(0, enough, 14, dtype=int).tolist(), *(size - 1 for size in sizes)})
    for limit in limits:
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, -1))
        try:
            write(destination)
        except gf.OutputError as error:
            assert "disk full" in str(error), error
            refused.append(limit)
        resource.setrlimit(resource.RLIMIT_FSIZE, (-1, -1))
        assert whole == {path: content(path) for path in folder.iterdir()}, (name, limit)
    assert max(sizes) - 1 in refused and enough not in refused, (name, refused)
"""
EQUAL_EARTH = "+proj=eqearth +lon_0=11"


@pytest.mark.skipif(os.name != "posix", reason="Only POSIX can limit the size of a file.")
def test_no_limit_on_file_size_damages_an_earlier_output(tmp_path):
    # Under such a limit, Python 3.11 would store its own bytecode cut short. -B makes it store none.
    line = [sys.executable, "-B", "-X", "faulthandler", "-c", SWEEP]
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]


def snapshot(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("part", [".shp", ".shx", ".dbf", ".prj", ".cpg"])
@pytest.mark.parametrize("share", [0, 0.5, 0.999])
def test_a_shapefile_with_one_part_cut_short_replaces_nothing(tmp_path, monkeypatch, part, share):
    def write_and_cut(frame, path, **options):
        write(frame, path, **options)
        os.truncate(path.with_suffix(part), int(share * path.with_suffix(part).stat().st_size))

    results, write = gf.analyze_raster(write_raster(tmp_path / "z.tif", fbm(32))), pyogrio.write_dataframe
    results.write(tmp_path / "r.shp")
    before = snapshot(tmp_path)
    monkeypatch.setattr(pyogrio, "write_dataframe", write_and_cut)
    with pytest.raises(gf.OutputError, match="disk full"):
        results.write(tmp_path / "r.shp", overwrite=True)
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("failing", [".qml", ".aux.xml"])
def test_a_map_is_replaced_together_with_its_sidecars_or_not_at_all(tmp_path, monkeypatch, failing):
    def no_space(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    def copy_and_cut(source, target, **options):
        copy(source, target, **options)
        os.truncate(f"{target}.aux.xml", 100)

    dem, copy = write_raster(tmp_path / "z.tif", fbm(64), crs=EQUAL_EARTH), rasterio.shutil.copy
    for name in ("m.tif", "m.qml", "m.tif.aux.xml"):
        (tmp_path / name).write_text("earlier")
    before = snapshot(tmp_path)
    if failing == ".qml":
        monkeypatch.setattr(Path, "write_text", no_space)
    else:
        monkeypatch.setattr(rasterio.shutil, "copy", copy_and_cut)
    with pytest.raises(gf.OutputError, match="disk full"):
        gf.dimension_map(dem, tmp_path / "m.tif", overwrite=True, compress=failing != ".qml")
    assert snapshot(tmp_path) == before
