"""A few cells that dominate a result: found, named, and removed by the advice given."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import (
    JACKSBORO,
    OLINDA,
    SAMPLES,
    cells,
    dimensions,
    fbm,
    layer,
    read_raster,
    slow_structure,
    write_raster,
)
from scipy import ndimage

import geofractal as gf
from geofractal.io.raster.stores import FileStore

GROUND = 1000 + 5 * fbm(256, 0.7)


def spoilt(kind):
    z, random = GROUND.copy(), np.random.default_rng(0)
    if kind == "void":
        z[100:110, 40:52] = 0
    elif kind == "fill":
        z[7, 9] = -77.7
    else:
        z.flat[random.choice(z.size, 5)] = 4095 if kind == "saturation" else random.uniform(1500, 2500, 5)
    return z.astype("float32")


@pytest.mark.parametrize("command", ["surface", "map -o m.tif --overwrite --step 8"])
@pytest.mark.parametrize(("kind", "value"), [("void", "0"), ("fill", "-77.7"), ("saturation", "4095")])
def test_the_advice_gives_the_dimension_of_the_ground(cli, command, kind, value):
    write_raster("z.tif", spoilt(kind))
    assert f"give --nodata {value}." in cli(command, "z.tif").stderr
    assert "between neighbours" not in cli(command, f"z.tif --nodata {value}").stderr
    assert dimensions("z.tif", nodata=float(value)) == pytest.approx(slow_structure(GROUND), abs=0.005)


@pytest.mark.parametrize("tile_size", [None, 50])
def test_the_warning_says_which_values_and_where_in_any_unit_and_on_any_slope(tile_size):
    z = spoilt("lidar").astype(float)
    row, column = np.unravel_index((z - GROUND).argmax(), z.shape)
    for changed in (z, z * 1e-4, z + 100 * np.arange(256)):
        with pytest.warns(
            gf.GeofractalWarning, match=f"20 difference.*values from .*row {row}, column {column}.*NaN"
        ):
            assert "spikes" in gf.surface_dimension(changed, tile_size=tile_size).flags


def test_only_the_spoilt_zone_and_band_are_flagged(tmp_path):
    path = write_raster(tmp_path / "z.tif", [GROUND.astype("float32"), spoilt("void")])
    with pytest.warns(gf.GeofractalWarning, match=r"band 2 .* 1 zone.*\(x 50\d+, y 499\d+\)"):
        table = gf.analyze_raster(
            path, zones=layer([cells(0, 0, 256, 128), cells(0, 128, 256, 256)])
        ).estimates
    assert table["flags"].str.contains("spikes").tolist() == [False, True, False, False]


def test_a_spike_in_a_profile():
    z = gf.simulate.profile(2000, 0.7, seed=0)
    z[700] = 333
    with pytest.warns(gf.GeofractalWarning, match="nodata=333.*"):
        assert "spikes" in gf.analyze_profiles(pd.DataFrame({"z": z})).estimates["flags"][0]


def test_a_soft_collar_is_found_and_trimmed(cli):
    z = GROUND.copy()
    z[:, :25] = z[:, -25:] = 0
    soft = np.where(
        np.abs(moved := ndimage.convolve1d(z, [-0.06, 0.43, 0.7, -0.07], axis=1)) < 1e-9, 0, moved
    )
    write_raster("z.tif", soft)
    assert re.search("border of zeros.*--nodata 0.*--trim 3", cli("surface z.tif").stderr)
    assert "beside gaps" in cli("surface z.tif --nodata 0").stderr
    for tile_size in (None, 31):
        assert dimensions("z.tif", nodata=0, trim=3, tile_size=tile_size) == pytest.approx(
            slow_structure(np.where(ndimage.maximum_filter(soft == 0, 7), np.nan, soft))
        )


def test_rugged_ground_may_pass_through_a_usual_fill_value(tmp_path):
    z = np.rint(400 * (fbm(256) - fbm(256).mean())).astype("int16")
    assert (
        np.any(z == -999)
        and gf.analyze_raster(write_raster(tmp_path / "z.tif", z)).estimates["flags"][0] == ""
    )


def test_a_flat_sea_does_not_make_the_land_extreme():
    assert "spikes" not in gf.surface_dimension(np.maximum(GROUND, np.quantile(GROUND, 0.97))).flags


def test_clean_rasters_are_silent():
    for path in (OLINDA, JACKSBORO, SAMPLES / "olinda_dem.tif"):
        assert not gf.analyze_raster(path).estimates["flags"].str.contains("spikes").any()


def test_clean_real_rasters_are_silent_and_a_cliff_is_not_called_a_fault(real):
    for name in ("sierra/sierra_dem.tif", "oetztal/srtm_oetztal.tif", "tm5_1988"):
        assert not gf.analyze_raster(real / name).estimates["flags"].str.contains("spikes").any()
    with pytest.warns(gf.GeofractalWarning, match="If the differences are real, as at cliffs"):
        gf.surface_dimension(read_raster(real / "uluru" / "ELVIS_CLIP.tif")[0])


@pytest.mark.parametrize("marked_by", ["value", "bit"])
def test_landsats_saturated_cells_are_gaps_in_their_own_band(tmp_path, marked_by):
    z, saturated = (10 * GROUND).astype("uint16"), spoilt("saturation") == 4095
    scene = tmp_path / "LT05_L2SP_090084_19980308_20200909_02_T1"
    write_raster(f"{scene}_SR_B1.TIF", z)
    write_raster(
        f"{scene}_SR_B3.TIF",
        np.where(saturated, 65535 if marked_by == "value" else 40000, z).astype("uint16"),
    )
    write_raster(f"{scene}_QA_PIXEL.TIF", np.full(z.shape, 5440, "uint16"))
    if marked_by == "bit":
        write_raster(f"{scene}_QA_RADSAT.TIF", (saturated * 0b100).astype("uint16"))
    table = gf.analyze_raster(tmp_path).estimates
    assert table["samples"].tolist() == [z.size, z.size - 5] and np.ptp(table["dimension"]) < 1e-3


def test_only_a_suspect_band_is_read_again(tmp_path, monkeypatch):
    asked, read = [], FileStore.read
    monkeypatch.setattr(
        FileStore, "read", lambda self, indexes, window: asked.append(indexes) or read(self, indexes, window)
    )
    raster = write_raster(tmp_path / "z.tif", np.array([GROUND, spoilt("fill"), GROUND], "float32"))
    with pytest.warns(gf.GeofractalWarning, match="band 2 .* row 7, column 9"):
        flags = gf.analyze_raster(raster).estimates["flags"]
    assert flags.str.contains("spikes").tolist() == [False, True, False]
    # The sums and the search for resampling read all the bands together.
    assert [indexes for indexes in asked if indexes != [1, 2, 3]][-1:] == [[2]]
