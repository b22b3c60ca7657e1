"""Tables of points as rasters, and the advice for points that are scattered."""

import re
import shutil
import struct
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from helpers import NORTH, UTM, WEST, fbm, layer, save

import geofractal as gf

Z = (10 * fbm() + 1000).round(2)
SPACING = 4
"""The mean spacing of the scattered points: there are 100² of them on a square of 400 m."""
X, Y = np.random.default_rng(0).uniform(0, 100 * SPACING, (2, 100**2))
POINTS = pd.DataFrame({"x": WEST + X, "y": NORTH + Y, "depth": fbm(400)[Y.astype(int), X.astype(int)]})


@pytest.mark.parametrize("decimals", [4, 12])
@pytest.mark.parametrize(
    ("name", "order"), [("a.csv", ["lat", "lon", "depth"]), ("a.txt", ["id", "lon", "lat", "depth"])]
)
def test_a_grid_is_read_by_the_names_of_its_columns(name, order, decimals):
    rows, columns = np.indices(Z.shape).reshape(2, -1)
    table = pd.DataFrame(
        {"id": range(Z.size), "lon": 5 + columns / 30, "lat": 60 - rows / 30, "depth": Z.ravel()}
    )
    # In this order of lines, GDAL would take the first column for x.
    table.sort_values(["lon", "lat"])[order].round(decimals).to_csv(name, index=False)
    results = gf.analyze_raster(name, crs=4326)
    assert results.features.total_bounds == pytest.approx(
        np.array([149.5, 1704.5, 245.5, 1800.5]) / 30, abs=1e-4
    )
    with_truth = gf.surface_dimension(Z, spacing=(3712, 1947))
    assert results.estimates["dimension"][0] == pytest.approx(with_truth.dimension, abs=1e-3)


def as_table(name, **options):
    POINTS.round(2).sort_values(["y", "x"]).to_csv(name, index=False, **options)
    return name


def as_layer(crs):
    return layer(shapely.points(POINTS[["x", "y"]]), depth=POINTS["depth"]).to_crs(crs)


def as_las(name, minor):
    """Write only the header, field by field as the specification lists them."""
    header = struct.pack(
        "<4sHH16sBB32s32sHHHIIBH", b"LASF", 0, 0, b"", 1, minor, b"", b"", 1, 2020, 375, 375, 0, 0, 20
    )
    header += struct.pack("<I5I6d", 0 if minor == 4 else len(X), *[0] * 5, *[0.01] * 3, *[0] * 3)
    header += struct.pack("<6d", WEST + 400, WEST, NORTH + 400, NORTH, 9, 0)
    Path(name).write_bytes(header + struct.pack("<QQIQ", 0, 0, 0, len(X) if minor == 4 else 7))
    return name


SOURCES = {
    "csv": lambda: as_table("a.csv"),
    "xyz": lambda: as_table("a.xyz", header=False, sep=" "),
    "txt": lambda: as_table("a.txt", sep="\t"),
    "DataFrame": lambda: POINTS,
    "las 1.2": lambda: as_las("a.las", 2),
    "laz 1.4": lambda: as_las("a.laz", 4),
    "layer": lambda: save(as_layer(UTM), "a.gpkg"),
    "layer in degrees": lambda: as_layer(4326),
    "layer in feet": lambda: as_layer("+proj=utm +zone=33 +datum=WGS84 +units=ft"),
}


@pytest.mark.parametrize("kind", SOURCES)
def test_scattered_points_are_told_their_spacing_and_safe_scales(kind):
    source = SOURCES[kind]()
    for analyze in (gf.analyze_raster, gf.dimension_map):
        with pytest.raises(gf.InputError, match="10,000 points.*gdal_grid") as refusal:
            analyze(source)
        figures = re.search(r"spacing of ([\d.]+).*`scales=\(([\d.]+),", str(refusal.value)).groups()
        assert list(map(float, figures)) == pytest.approx([SPACING, 3 * SPACING], rel=0.02)


def test_sorted_points_in_whole_metres_are_not_taken_for_a_nearly_empty_grid():
    points = (POINTS[:2500] * 2.5).round().drop_duplicates(["x", "y"]).sort_values(["y", "x"])
    # GDAL takes the cell size from the first steps between points.
    first = points.iloc[[0, 0]] - np.array([[1, 1, 0], [0, 1, 0]])
    pd.concat([first, points]).to_csv("a.xyz", index=False, header=False)
    with rasterio.open("a.xyz") as grid:
        assert grid.res == (1, 1)
    with pytest.raises(gf.InputError, match="mean spacing of 20 "):
        gf.analyze_raster("a.xyz")


def test_points_along_a_line_are_sent_to_profile():
    with pytest.raises(gf.InputError, match="as a profile"):
        gf.analyze_raster(POINTS.assign(y=POINTS["x"] + Y / 1000))


@pytest.mark.skipif(not shutil.which("gdal_grid"), reason="gdal_grid is not installed")
def test_the_advice_gives_the_d_of_the_ground():
    with pytest.raises(gf.InputError) as refusal:
        gf.analyze_raster(save(as_layer(UTM), "points.gpkg"))
    advice = str(refusal.value).replace("HEIGHT", "depth")
    subprocess.run(re.search("gdal_grid .* grid.tif", advice)[0].split(), check=True, capture_output=True)
    scales = tuple(map(float, re.search(r"`scales=\((.+), (.+)\)`", advice).groups()))
    truth = gf.surface_dimension(fbm(400)[2::SPACING, 2::SPACING], spacing=SPACING, scales=scales)
    found = gf.analyze_raster("grid.tif", scales=scales).estimates["dimension"][0]
    assert found == pytest.approx(truth.dimension, abs=0.02)
