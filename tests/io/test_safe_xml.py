"""Metadata that declare XML entities are refused."""

import pytest
import rasterio.shutil
from helpers import fbm, write_raster

import geofractal as gf
from geofractal.io.addresses import files_behind

DOCUMENTS = {
    "LC08_L2SP_214065_20200101_20200823_02_T1_MTL.xml": "<LANDSAT_METADATA_FILE><A><B>&e5;</B></A></LANDSAT_METADATA_FILE>",
    "MTD_MSIL2A.xml": "<Product><BOA_QUANTIFICATION_VALUE>&e5;</BOA_QUANTIFICATION_VALUE></Product>",
}


@pytest.fixture(params=["bomb", "external"])
def doctype(request, tmp_path):
    """Return a document type that declares the entity e5. The bomb is small enough to do no harm if it is expanded."""
    if request.param == "bomb":
        entities = '<!ENTITY e0 "1">' + "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(5))
    else:
        (tmp_path / "other.txt").write_text("10000")
        entities = f'<!ENTITY e5 SYSTEM "{(tmp_path / "other.txt").as_uri()}">'
    return f"<!DOCTYPE root [{entities}]>"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("name", DOCUMENTS)
def test_the_metadata_of_a_product_may_not_declare_entities(tmp_path, doctype, name, encoding):
    (tmp_path / name).write_text(doctype + DOCUMENTS[name], encoding=encoding)
    with pytest.raises(gf.InputError, match=f"{name}.*declares XML entities"):
        gf.analyze_raster(tmp_path / name)


def test_metadata_in_an_unknown_encoding_are_refused(tmp_path):
    (tmp_path / "MTD_MSIL2A.xml").write_text('<?xml version="1.0" encoding="unheard-of"?><Product/>')
    with pytest.raises(gf.InputError, match="no readable Sentinel-2 metadata: unknown encoding"):
        gf.analyze_raster(tmp_path / "MTD_MSIL2A.xml")


def vrt_with(doctype, folder):
    write_raster(folder / "dem.tif", fbm())
    vrt = folder / "dem.vrt"
    rasterio.shutil.copy(folder / "dem.tif", vrt, driver="VRT")
    vrt.write_text(doctype + vrt.read_text())
    return str(vrt)


def test_a_vrt_with_entities_is_refused_because_its_sources_cannot_be_protected(cli, tmp_path, doctype):
    vrt = vrt_with(doctype, tmp_path)
    before = (tmp_path / "dem.tif").read_bytes()
    said = cli(["map", vrt, "-o", str(tmp_path / "dem.tif"), "--overwrite"], code=1).stderr
    assert "declares XML entities" in " ".join(said.split())
    assert (tmp_path / "dem.tif").read_bytes() == before


def test_a_vrt_with_a_plain_document_type_still_names_its_sources(tmp_path):
    assert (tmp_path / "dem.tif").resolve() in files_behind(vrt_with("<!DOCTYPE VRTDataset>", tmp_path))
