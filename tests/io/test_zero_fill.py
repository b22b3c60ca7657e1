"""Earth Engine's masked cells, which are 0 in every band, against the same cells declared as nodata."""

import pickle

import numpy as np
import pytest
from helpers import cells, fbm, layer, write_raster

import geofractal as gf
from geofractal.base.types import Window
from geofractal.io.raster.catalogue import open_raster
from geofractal.io.raster.options import ReadOptions

CLOUD = np.hypot(*(np.indices((64, 64)) - 30)) < 12
NOTHING = np.zeros_like(CLOUD)
CLEAR = {"QA_PIXEL": 21824, "QA60": 0, "SCL": 4, "Fmask": 64}
GUESS = "0 in every band.*`override=True`"


def image(names, masked=CLOUD):
    bands = [
        np.full(CLOUD.shape, CLEAR[name]) if name in CLEAR else 9000 + 100 * fbm(64, 0.3, seed)
        for seed, name in enumerate(names)
    ]
    return np.where(masked, 0, bands).astype("uint16")


def gaps(source, bands=None, **options):
    with open_raster(source, bands, ReadOptions(**options)).reading() as raster:
        return np.isnan(list(raster.read(Window(0, 0, *raster.shape))))


@pytest.mark.parametrize(
    "names",
    [
        "SR_B4 SR_B5 QA_PIXEL",
        "B4 B8 QA60",
        "B8 QA60",
        "B4 B8 SCL",
        "B4 B5 Fmask",
        "red nir NDVI",
        "NDVI QA_PIXEL",
    ],
)
def test_masked_cells_are_gaps_whichever_band_is_chosen(tmp_path, names):
    path = write_raster(tmp_path / "export.tif", image(names.split()), descriptions=names.split())
    for name in names.split():
        with pytest.warns(gf.GeofractalWarning, match=GUESS) as said:
            assert (gaps(path, name, cloud_mask=False) == CLOUD).all()
        assert len(said) == 1
    if "SCL" not in names:
        assert not gaps(path, nodata=np.nan, override=True).any()


def test_real_zeros_stay_data(tmp_path):
    dark = image(["B8", "B11", "QA60"], NOTHING)
    dark[1, CLOUD] = 0
    rasters = {
        "B8 B11 QA60": dark,
        "elevation slope": image("ab"),
        "B3 B4": (image("ab") > 9000).astype("uint8"),
        "b1 b2": image("ab") % 7,
        "B8": image("a"),
    }
    for names, values in rasters.items():
        assert not gaps(write_raster(tmp_path / f"{names}.tif", values, descriptions=names.split())).any()
    declared = write_raster(tmp_path / "declared.tif", image("ab"), descriptions=["B4", "B8"], nodata=65535)
    assert not gaps(declared).any()


def test_each_date_has_its_own_fill_and_an_unmasked_band_has_none(tmp_path):
    names = ["0_SR_B4", "0_SR_B5", "1_SR_B4", "1_SR_B5", "elevation"]
    masks = np.array([CLOUD, CLOUD, CLOUD[::-1], CLOUD[::-1], NOTHING])
    path = write_raster(tmp_path / "dates.tif", image(names, masks), descriptions=names)
    with pytest.warns(gf.GeofractalWarning, match=GUESS):
        assert (gaps(path) == masks).all()


def test_a_worker_finds_the_fill_in_its_part_of_separate_files(tmp_path):
    files = [
        write_raster(tmp_path / f"site.B{n}.tif", band) for n, band in zip((4, 8), image("ab"), strict=True)
    ]
    window = Window(20, 25, 40, 60)
    part = pickle.loads(pickle.dumps(open_raster(files, "2", ReadOptions()).part(window)))
    assert (np.isnan(next(part.read(window))) == CLOUD[window.slices]).all()


def test_a_transect_skips_the_fill_as_it_skips_nodata(tmp_path):
    export, declared = (
        write_raster(tmp_path / f"{nodata}.tif", image("ab"), descriptions=["red", "nir"], nodata=nodata)
        for nodata in (None, 0)
    )
    options = {"bands": "nir", "along": layer([cells(5, 5, 30, 60).boundary])}
    with pytest.warns(gf.GeofractalWarning, match=GUESS):
        found = gf.analyze_profiles(export, **options).estimates
    assert found["dimension"][0] == gf.analyze_profiles(declared, **options).estimates["dimension"][0]
