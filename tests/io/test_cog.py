"""The writer of Cloud-Optimised GeoTIFFs, against what GDAL reads, and against GDAL's own validator."""

import os
import subprocess
import tempfile
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyproj
import pytest
import rasterio
from helpers import GRID, UTM
from hypothesis import given, settings
from hypothesis import strategies as st

from geofractal.base.types import cut_into_tiles
from geofractal.geo.ground import Grid
from geofractal.io.write import cog
from geofractal.io.write.destination import check_output

VALIDATE = """
import sys
from osgeo_utils.samples.validate_cloud_optimized_geotiff import validate
print([validate(path, full_check=True)[:2] for path in sys.argv[1:]])
"""


def numbered(bands, rows, columns):
    return np.arange(bands * rows * columns, dtype=np.float32).reshape(bands, rows, columns)


def write(path, values, tile=(512, 512), crs=UTM, compress=False, late=None):
    """Write the bands one after another, each tile by tile, and the last tile first."""
    tags = {"early": "1"}
    grid = Grid(values.shape[1:], GRID, crs and pyproj.CRS(crs))
    names = [f"höhe <{number}>" for number in range(len(values))]
    with cog.cog_writer(
        check_output(path, [".tif"], True), grid, names, tags, compress=compress, workers=1
    ) as draft:
        for band in range(len(values)):
            for window in reversed(cut_into_tiles(grid.shape, tile)):
                draft.write(values[band : band + 1, *window.slices], window, first_band=band)
        tags |= late or {}
    return path


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(1, 3), st.tuples(*[st.integers(1, 1100)] * 2), st.tuples(*[st.integers(90, 600)] * 2))
def test_any_tiles_give_the_cells_and_overviews_of_the_nearest_cell(bands, shape, tile):
    values = numbered(bands, *shape)
    with tempfile.TemporaryDirectory() as folder:
        path = write(Path(folder, "m.tif"), values, tile)
        assert cog.cog_size(shape, bands) == pytest.approx(path.stat().st_size, abs=2**15)
        with rasterio.open(path) as raster:
            assert np.array_equal(raster.read(), values)
            levels = len(raster.overviews(1))
        for level in range(levels):
            with rasterio.open(path, overview_level=level) as overview:
                rows, columns = (
                    ((np.arange(few) + 0.5) * many / few + 1e-9).astype(int)
                    for few, many in zip(overview.shape, shape, strict=True)
                )
                assert np.array_equal(overview.read(), values[:, rows][:, :, columns]) and np.isnan(
                    overview.nodata
                )


@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize("is_big", [False, True])
@pytest.mark.parametrize("crs", [UTM, "+proj=eqearth +lon_0=11"])
def test_the_header_describes_the_raster_and_precedes_the_cells(tmp_path, monkeypatch, compress, is_big, crs):
    monkeypatch.setattr(cog, "_MOST_CLASSIC_BYTES", 0 if is_big else 2**32)
    values = numbered(2, 600, 530)
    path = write(tmp_path / "m.tif", values, crs=crs, compress=compress, late={"late": "2"})
    assert {file.name for file in tmp_path.iterdir()} <= {"m.tif", "m.tif.aux.xml"}
    with rasterio.open(path) as raster:
        assert raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG" and raster.overviews(2) == [2, 4]
        assert (raster.transform, raster.descriptions) == (GRID, ("höhe <0>", "höhe <1>"))
        assert pyproj.CRS(raster.crs.to_wkt()).equals(crs) and np.array_equal(raster.read(), values)
        assert raster.tags().items() >= {"early": "1", "late": "2"}.items()
        directories = [raster.get_tag_item("IFD_OFFSET", "TIFF", 1, level) for level in (None, 0, 1)]
        cells = [raster.get_tag_item("BLOCK_OFFSET_0_0", "TIFF", 1, level) for level in (1, 0, None)]
    assert all(int(first) < int(second) for first, second in pairwise(directories + cells))


def test_a_late_tag_that_outgrows_the_header_damages_no_cell(tmp_path):
    values, late = numbered(1, 9, 9), {"late": "x" * 30_000}
    with rasterio.open(write(tmp_path / "m.tif", values, late=late)) as raster:
        assert np.array_equal(raster.read(), values) and raster.tags().items() >= late.items()


@pytest.mark.qgis
def test_the_validator_of_gdal_finds_no_fault(tmp_path, monkeypatch):
    python = os.environ.get("GEOFRACTAL_QGIS_PYTHON") or pytest.skip("GEOFRACTAL_QGIS_PYTHON is not set.")
    values = numbered(3, 1100, 700)
    paths = [
        write(tmp_path / f"{compress}.tif", values, (300, 200), compress=compress)
        for compress in (False, True)
    ]
    monkeypatch.setattr(cog, "_MOST_CLASSIC_BYTES", 0)
    paths.append(write(tmp_path / "big.tif", values))
    assert subprocess.check_output([python, "-c", VALIDATE, *paths], text=True).strip() == str([([], [])] * 3)
