"""A band's own name decides its role, against the band lists of Earth Engine's catalogue and the HLS user guide."""

from pathlib import Path

import numpy as np
import pytest
import rasterio
from helpers import fbm, write_raster

import geofractal as gf

CLOUD = np.hypot(*(np.indices((64, 64)) - 30)) < 12
CLEAR_AND_CLOUDY = {"QA_PIXEL": (21824, 22280), "SCL": (4, 9), "QA60": (0, 1024), "Fmask": (96, 66)}
SURFACE_TEMPERATURE = "ST_ATRAN ST_CDIST ST_DRAD ST_EMIS ST_EMSD ST_QA ST_TRAD ST_URAD QA_PIXEL QA_RADSAT"
MSI = "B1 B2 B3 B4 B5 B6 B7 B8 B8A B9"
EXPORTS = {
    f"SR_B1 SR_B2 SR_B3 SR_B4 SR_B5 SR_B6 SR_B7 SR_QA_AEROSOL ST_B10 {SURFACE_TEMPERATURE}": "oli SR_B5 SR_B6",
    f"SR_B1 SR_B2 SR_B3 SR_B4 SR_B5 SR_B7 SR_ATMOS_OPACITY SR_CLOUD_QA ST_B6 {SURFACE_TEMPERATURE}": "tm SR_B4 SR_B5",
    "B1 B2 B3 B4 B5 B6 B7 B8 B9 B10 B11 QA_PIXEL QA_RADSAT SAA SZA VAA VZA": "oli B5 B6",
    "B1 B2 B3 B4 B5 B6_VCID_1 B6_VCID_2 B7 B8 QA_PIXEL QA_RADSAT": "etm B4 B5",
    f"{MSI} B11 B12 AOT WVP SCL TCI_R TCI_G TCI_B MSK_CLDPRB QA10 QA20 QA60": "msi B8 B11",
    f"{MSI} B10 B11 B12 QA10 QA20 QA60": "msi B8 B11",
    "B1 B2 B3 B4 B5 B6 B7 B9 B10 B11 Fmask SZA SAA VZA VAA": "oli B5 B6",
    f"{MSI} B10 B11 B12 Fmask SZA SAA VZA VAA": "msi B8 B11",
    "NDVI SR_B7 SR_B6 QA_PIXEL SR_B5 SR_B4 SR_B3 SR_B2": "oli SR_B5 SR_B6",
    "B02 B03 B04 B05 B06 B07 B10 B11 Fmask": "oli B05 B06",
    "B02 B03 B04 B8A B11 B12 Fmask": "msi B8A B11",
    "B3 B8A B11 SCL": "msi B8A B11",
    "Green NIR SWIR1 TIRS1 TIRS2 Fmask": "oli NIR SWIR1",
    "BLUE GREEN RED NIR_NARROW SWIR_1 SWIR_2 Fmask": "oli NIR_NARROW SWIR_1",
}


def values(name, seed=0):
    if name in CLEAR_AND_CLOUDY:
        return np.where(CLOUD, *CLEAR_AND_CLOUDY[name][::-1]).astype("uint16")
    return (9000 + 100 * fbm(64, 0.3, seed)).astype("uint16")


def save(path, bands, names):
    with rasterio.open(write_raster(path, np.array(bands)), "r+") as raster:
        raster.descriptions = names
    return path


def stack(names):
    return save("stack.tif", [values(name, seed) for seed, name in enumerate(names)], names)


@pytest.mark.parametrize("names", EXPORTS)
def test_an_export_gives_its_roles_and_masks_its_clouds(names):
    path, (sensor, *expected) = stack(names.split()), EXPORTS[names].split()
    for options in ({}, {"sensor": sensor}):
        results = gf.analyze_raster(path, bands=["nir", "swir1"], **options)
        assert results.estimates["band"].tolist() == expected
        assert set(results.estimates["samples"]) == {np.sum(~CLOUD)}
        assert results.run["options"]["band_roles"][path][expected[0]] == "nir"
    whole = gf.analyze_raster(path, cloud_mask=False).estimates
    assert set(whole["samples"]) == {64**2} and not whole["band"].str.contains("QA|SCL|Fmask|MSK").any()


def test_the_roles_are_said_in_one_line(cli):
    said = cli("surface", stack(["SR_B3", "SR_B6", "QA_PIXEL"])).stderr
    assert "In stack.tif, SR_B3 is green, SR_B6 is swir1, QA_PIXEL is quality." in said


def test_loose_files_go_by_their_names_in_any_order():
    names = ["swir2", "QA_PIXEL", "blue", "nir", "green", "swir1", "red"]
    files = [write_raster(f"site_{name}.tif", values(name, seed)) for seed, name in enumerate(names)]
    for options in ({}, {"sensor": "oli"}):
        row = gf.analyze_raster(files, stack=True, bands="nir", **options).estimates.iloc[0]
        assert (row["band"], row["samples"]) == ("site_nir", np.sum(~CLOUD))


@pytest.mark.parametrize(
    "names",
    [
        "VV VH HH HV angle height",
        "sur_refl_b01 sur_refl_b02 sur_refl_b03 sur_refl_b04 sur_refl_b05 sur_refl_b07",
        "B1 B2 B3 B4 B5 B6 B7 QA_PIXEL",
    ],
)
def test_names_of_no_known_sensor_or_of_several_get_no_roles(names):
    with pytest.raises(gf.InputError, match="no band 'nir'"):
        gf.analyze_raster(stack(names.split()), bands="nir")


def test_position_serves_the_bands_without_names():
    path = stack(["QA_PIXEL", *[""] * 6, "NDVI"])
    with pytest.warns(gf.GeofractalWarning, match="taken as TM"):
        assumed = gf.analyze_raster(path, bands="nir").estimates["dimension"][0]
    given = gf.analyze_raster(path, bands="nir", sensor="oli").estimates["dimension"][0]
    assert assumed == given == pytest.approx(gf.surface_dimension(values("", 4), mask=~CLOUD).dimension)


def test_two_dates_in_one_stack_leave_a_role_open():
    with pytest.raises(gf.InputError, match="Several bands"):
        gf.analyze_raster(stack(["2020_SR_B5", "2020_SR_B6", "2021_SR_B5", "2021_SR_B6"]), bands="nir")


@pytest.mark.parametrize(("kind", "nir", "swir1"), [("L30", "B05", "B06"), ("S30", "B08", "B11")])
def test_hls_as_a_folder_or_as_files(kind, nir, swir1):
    Path("granule").mkdir()
    start = f"granule/HLS.{kind}.T33UUP.2023032T100000.v2.0."
    for seed, band in enumerate(
        ["B03", "B05", "B06", "B08" if kind == "S30" else "B07", "B11", "SZA", "Fmask"]
    ):
        write_raster(f"{start}{band}.tif", values(band, seed).astype("uint8" if band == "Fmask" else "int16"))
    files = sorted(Path("granule").iterdir())
    for source in ("granule", files, [f"{start}{band}.tif" for band in (nir, swir1)]):
        table = gf.analyze_raster(source, bands=["nir", "swir1"]).estimates
        assert table["band"].tolist() == [nir, swir1] and set(table["samples"]) == {np.sum(~CLOUD)}
    plain = gf.surface_dimension(values("", 1 if kind == "L30" else 3), mask=~CLOUD)
    assert table["roughness"][0] == pytest.approx(plain.extras["roughness"] / 10_000)


@pytest.mark.parametrize("names", ["B03 B04 B05 B10 B11", "B03 B05 B11", "B03 B11 Fmask", "B3 B11"])
def test_b11_is_not_taken_for_swir_where_it_may_be_thermal(names):
    path = stack(names.split())
    with pytest.raises(gf.InputError, match="no band 'swir1'.*`sensor`"):
        gf.analyze_raster(path, bands="swir1")
    landsat = Path(path).rename("HLS.L30.site.tif")
    assert gf.analyze_raster(landsat, bands="thermal2").estimates["band"].tolist() == ["B11"]
    sentinel = landsat.rename("HLS.S30.site.tif")
    assert gf.analyze_raster(sentinel, bands="swir1").estimates["band"].tolist() == ["B11"]


def test_visible_bands_with_b11_are_guessed_aloud():
    with pytest.warns(gf.GeofractalWarning, match="Sentinel-2.*thermal"):
        assert gf.analyze_raster(stack(["B03", "B11"]), bands="swir1").estimates["band"][0] == "B11"


def test_the_narrow_near_infrared_stands_in_only_for_a_missing_broad_one():
    Path("granule").mkdir()
    start = "granule/HLS.S30.T33UUP.2023032T100000.v2.0."
    for band, nir in (("B8A", "B8A"), ("B08", "B08")):
        write_raster(f"{start}{band}.tif", values(band).astype("int16"))
        for role, expected in (("nir", nir), ("nir2", "B8A")):
            assert gf.analyze_raster("granule", bands=role, cloud_mask=False).estimates["band"][0] == expected


def test_no_two_bands_share_a_name_or_a_column_of_results(tmp_path):
    path = write_raster(
        tmp_path / "bands.tif", np.stack([seed * fbm(96, 0.5, seed) for seed in (1, 2, 3, 4)])
    )
    with rasterio.open(path, "r+") as raster:
        raster.descriptions = ("slope", "SLOPE", "b1", "1")
    results = gf.analyze_raster(path)
    assert results.estimates["band"].tolist() == ["1", "2", "3", "4"]
    in_features = [results.features[f"D_b{band}_variogram"].item() for band in "1234"]
    assert in_features == results.estimates["dimension"].tolist()
