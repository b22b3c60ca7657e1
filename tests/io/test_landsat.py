import contextlib
import shutil
import tarfile

import numpy as np
import pytest
import rasterio
import rioxarray
from affine import Affine
from helpers import NORTH, WEST, dimensions, fbm, read_raster, slow_structure, write_raster
from hypothesis import given, settings
from hypothesis import strategies as st

import geofractal as gf
from geofractal.io.products.landsat import QUALITY_BY_COLLECTION, product_from_metadata
from geofractal.io.products.mtl import parse_mtl
from geofractal.io.raster.catalogue import open_raster
from geofractal.io.raster.masks import has_any_pattern
from geofractal.io.raster.options import ReadOptions

SCENE = "LE07_L2SP_001002_20100101_20200101_02_T1"
NUMBERS = (1, 2, 3, 4, 5, 7)
STORED = {n: (fbm(96, 0.5, n) * 300 + 20_000).astype("uint16") for n in NUMBERS}
STRIPES = np.add.outer(np.arange(96), np.arange(96) // 7) % 32 < 3
CLOUD = np.zeros((96, 96), bool)
CLOUD[20:40, 30:60] = True


def group(name, values):
    return (
        f"GROUP = {name}\n"
        + "".join(f'  {key} = "{value}"\n' for key, value in values.items())
        + f"END_GROUP = {name}\n"
    )


def scaling(scale, offset):
    return {
        f"REFLECTANCE_{kind}_BAND_{n}": value
        for n in NUMBERS
        for kind, value in (("MULT", scale), ("ADD", offset))
    }


MTL = (
    group(
        "PRODUCT_CONTENTS",
        {"PROCESSING_LEVEL": "L2SP", "FILE_NAME_QUALITY_L1_PIXEL": f"{SCENE}_QA_PIXEL.TIF"}
        | {f"FILE_NAME_BAND_{n}": f"{SCENE}_SR_B{n}.TIF" for n in NUMBERS},
    )
    + group("IMAGE_ATTRIBUTES", {"SENSOR_ID": "ETM"})
    + group("LEVEL2_SURFACE_REFLECTANCE_PARAMETERS", scaling(2.75e-05, -0.2))
    + group("LEVEL1_PROCESSING_RECORD", {"PROCESSING_LEVEL": "L1TP", "FILE_NAME_BAND_1": "level_1.TIF"})
    + group("LEVEL1_RADIOMETRIC_RESCALING", scaling(1e-3, -0.003))
)


@pytest.fixture
def product(tmp_path):
    folder = tmp_path / "scène 1"
    folder.mkdir()
    for n in NUMBERS:
        write_raster(folder / f"{SCENE}_SR_B{n}.TIF", STORED[n] * ~STRIPES)
    write_raster(folder / f"{SCENE}_QA_PIXEL.TIF", np.where(CLOUD, 1 << 3, 1 << 6).astype("uint16"))
    (folder / f"{SCENE}_MTL.txt").write_text(MTL)
    return folder


def expected(gaps, numbers=NUMBERS):
    return [slow_structure(np.where(gaps, np.nan, STORED[n])) for n in numbers]


def test_every_form_of_a_product_gives_one_result(product, tmp_path):
    for name, mode in (("p.tar", "w"), ("p.tar.gz", "w:gz")):
        with tarfile.open(tmp_path / name, mode) as archive:
            archive.add(product, "." if mode == "w" else "inner")
    for source in (
        product,
        product / f"{SCENE}_MTL.txt",
        tmp_path / "p.tar",
        tmp_path / "p.tar.gz",
        sorted(product.glob("*_B?.TIF"))[::-1],
        sorted(product.iterdir()),
    ):
        table = gf.analyze_raster(source, tile_size=50).estimates
        assert table["band"].tolist() == ["B1", "B2", "B3", "B4", "B5", "B7"]
        assert table["dimension"].tolist() == pytest.approx(expected(STRIPES | CLOUD))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["p.tar", "p.tar.gz", "scène 1"]


def test_bands_by_number_name_or_role_and_the_cloud_switch(product):
    assert dimensions(product, bands="7,b5,nir", cloud_mask=False) == pytest.approx(
        expected(STRIPES, (7, 5, 4))
    )


def test_level_2_scaling_comes_from_its_own_group(product):
    for source in (product, product / f"{SCENE}_SR_B4.TIF"):
        with open_raster(source, "nir", ReadOptions()).reading() as raster:
            assert raster.thinned(10**6)[0][0, 10, 10] == pytest.approx(STORED[4][10, 10] * 2.75e-05 - 0.2)


def test_a_missing_band_or_quality_file(product):
    (product / f"{SCENE}_SR_B3.TIF").unlink()
    with pytest.raises(gf.GeofractalError, match="B3 .* is missing.*`bands`"):
        gf.analyze_raster(product)
    (product / f"{SCENE}_QA_PIXEL.TIF").unlink()
    with pytest.warns(gf.GeofractalWarning, match="clouds are not masked. Fetch that band"):
        assert dimensions(product, bands=4) == pytest.approx(expected(STRIPES, [4]))


def test_an_old_product_with_thermal_and_panchromatic_bands(tmp_path):
    files = {"1": 30, "61": 60, "8": 15}
    for key, cell in files.items():
        write_raster(tmp_path / f"L7_B{key}.TIF", STORED[1], Affine(cell, 0, WEST, 0, -cell, NORTH))
    (tmp_path / "L7_MTL.txt").write_text(
        group(
            "PRODUCT_METADATA",
            {"SENSOR_ID": "ETM+"} | {f"BAND{key}_FILE_NAME": f"L7_B{key}.TIF" for key in files},
        )
    )
    assert gf.analyze_raster(tmp_path).estimates["band"].tolist() == ["B1"]
    assert [
        gf.analyze_raster(tmp_path, bands=role).estimates["scale_min"][0] for role in ("pan", "thermal")
    ] == [15, 60]
    assert gf.analyze_raster(tmp_path, bands="1,8").estimates["scale_min"].tolist() == [30, 30]


def unusable_cells(collection, clouds, quality):
    return has_any_pattern((1, *QUALITY_BY_COLLECTION[collection].cloud * clouds), quality)


def test_quality_bits():
    assert (
        unusable_cells(2, True, np.array([1, 2, 4, 8, 16, 32, 64, 128, 5440])).tolist()
        == [True] * 5 + [False] * 4
    )
    # Collection 1: fill, clear, cloud and shadow for TM; clear and cirrus for OLI.
    assert unusable_cells(1, True, np.array([1, 672, 752, 928, 2720, 6816])).tolist() == [
        True,
        False,
        True,
        True,
        False,
        True,
    ]
    assert unusable_cells(0, True, np.array([20480, 53248])).tolist() == [False, True]


def test_real_products(real, tmp_path):
    folder = real / "landsat_c2_l2"
    tables = [gf.analyze_raster(source).estimates for source in (folder, *folder.glob("*MTL.*"))]
    assert len(tables) == 4 and all(table.equals(tables[0]) for table in tables)
    band, quality = (
        read_raster(next(folder.glob(pattern)))[0] for pattern in ("*SR_B7.TIF", "*QA_PIXEL.TIF")
    )
    assert tables[0]["dimension"].iloc[-1] == pytest.approx(
        slow_structure(np.where((band == 0) | (quality & 31 > 0), np.nan, band))
    )
    for source in (shutil.copy(next((real / "landsat_c1_l1").glob("*.tar.gz")), tmp_path), real / "tm5_1988"):
        table = gf.analyze_raster(source).estimates
        assert (
            table["band"].tolist() == ["B1", "B2", "B3", "B4", "B5", "B7"]
            and table["dimension"].notna().all()
        )


def test_real_metadata(real):
    for path in (real / "mtl").iterdir():
        groups = parse_mtl(path.read_bytes(), path.name)
        if path.name.startswith("LM"):
            with pytest.raises(gf.GeofractalError, match="MSS"):
                product_from_metadata(groups, path.name, str, path.name)
            continue
        nir = next(
            band
            for band in product_from_metadata(groups, path.name, str, path.name).bands
            if band.kind.role == "nir"
        )
        assert nir.kind.name == ("B5" if path.name.startswith("LC") else "B4")
        assert (nir.scale, nir.offset) == ((2.75e-05, -0.2) if "L2" in path.name else (1, 0))


JSON = '{"A": {"PRODUCT_CONTENTS": {"SENSOR_ID": "TM", "FILE_NAME_BAND_1": "b", "PROCESSING_LEVEL": "L2"}}}'
XML = '<?xml version="1.0"?><A><PRODUCT_CONTENTS><SENSOR_ID>TM</SENSOR_ID><FILE_NAME_BAND_1>b</FILE_NAME_BAND_1></PRODUCT_CONTENTS></A>'


@settings(max_examples=400)
@given(
    st.sampled_from([MTL, JSON, XML, ""]),
    st.integers(0, len(MTL)),
    st.integers(0, 40),
    st.binary(max_size=12) | st.text(max_size=12).map(str.encode),
)
def test_fuzzed_metadata_gives_a_product_or_our_error(text, start, length, noise):
    start %= len(text) + 1
    with contextlib.suppress(gf.GeofractalError):
        groups = parse_mtl(text[:start].encode() + noise + text[start + length :].encode(), "MTL")
        assert product_from_metadata(groups, "x_MTL.txt", str, "MTL").bands


def test_a_band_by_another_route_keeps_its_product_or_warns(product):
    path = product / f"{SCENE}_SR_B4.TIF"
    with rasterio.open(path) as dataset:
        assert dimensions(dataset) == pytest.approx(expected(STRIPES | CLOUD, [4]))
    with pytest.warns(gf.GeofractalWarning, match="plain raster"):
        dimensions(rioxarray.open_rasterio(path), nodata=0)
