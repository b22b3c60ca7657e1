import numpy as np
import pytest
import rasterio
from helpers import fbm, slow_structure, write_raster

import geofractal as gf
from geofractal.base.types import Window
from geofractal.engine import old_cells
from geofractal.io.raster import block_cache
from geofractal.io.raster.stores import FileStore, Validity


@pytest.mark.parametrize(
    "layout", [{}, {"tiled": True, "blockxsize": 48, "blockysize": 80}], ids=["strips", "tiles"]
)
@pytest.mark.parametrize("budget", [0, 2**18, 2**26])
def test_any_window_equals_the_files_own_whatever_is_kept(tmp_path, monkeypatch, layout, budget):
    monkeypatch.setattr(block_cache, "_BUDGET_BYTES", budget)
    random = np.random.default_rng(0)
    values, valid = random.integers(0, 999, (2, 700, 650), "uint16"), random.random((700, 650)) > 0.1
    with rasterio.open(write_raster(tmp_path / "z.tif", values, **layout), "r+") as raster:
        raster.write_mask(valid)
    store = FileStore(str(tmp_path / "z.tif"), Validity(mask=True))
    for top, left in random.integers(0, 400, (12, 2)).tolist():
        window = Window(top, left, top + 300, left + 250)
        found, gaps = store.read([2, 1], window)
        assert np.array_equal(found, values[::-1, *window.slices]) and np.array_equal(
            gaps, ~valid[window.slices]
        )
        found[:] = 0
        assert sum(block_cache._sizes.values()) <= budget
    store.close()


def test_a_server_sends_each_block_once(tmp_path, server):
    z = np.tile(fbm(256), (6, 6)).astype("float32")
    noise = np.random.default_rng(0).random(z.shape, "float32")
    # With 0 declared, no corner is sampled beforehand for a border of zeros.
    size = write_raster(tmp_path / "z.tif", z + noise, tiled=True, nodata=0).stat().st_size
    # GDAL reads ahead by an amount that depends on the order of the threads, so the least of a few runs counts.
    served = [0]
    for run in range(4):
        (tmp_path / f"{run}.tif").hardlink_to(tmp_path / "z.tif")
        with rasterio.Env(CPL_VSIL_CURL_NON_CACHED=f"/vsicurl/{server}"):
            gf.analyze_raster(f"{server}/{run}.tif", tile_size=512, workers=2)
        served.append(np.loadtxt(tmp_path / "served.log").sum())
    assert size <= np.diff(served).min() < 1.05 * size


def test_a_striped_file_too_wide_for_whole_rows_is_decoded_once(tmp_path, monkeypatch):
    z = np.tile(1000 + fbm(256), (2, 16)).astype("float32")
    raster, decoded, read = write_raster(tmp_path / "z.tif", z, nodata=0), [], Validity.read
    monkeypatch.setattr(Validity, "read", lambda *given: decoded.append(given[-1].shape[0]) or read(*given))
    # Room for 256 rows, which is less than a square tile is high.
    monkeypatch.setattr(block_cache, "_BUDGET_BYTES", 256 * z[0].nbytes)
    found = gf.analyze_raster(raster, workers=1, memory=12).estimates["dimension"][0]
    # The search for resampling afterwards reads two small windows.
    assert len(z) <= sum(decoded) <= len(z) + 2 * old_cells.SIDE
    assert found == pytest.approx(slow_structure(z))
