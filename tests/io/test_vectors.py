import zipfile

import pytest
from helpers import OLINDA, SAMPLES, cells, fbm, layer, save, slow_structure, write_raster

import geofractal as gf

NAMES = ["Œuvre d’été", "São Bento"]
ZONES = layer([cells(0, 0, 96, 40), cells(0, 40, 96, 96)], Name=NAMES)


@pytest.fixture
def check(tmp_path):
    def run(zones, **options):
        table = gf.analyze_raster(
            write_raster(tmp_path / "z.tif", fbm()), zones=zones, zone_field="name", **options
        ).estimates
        assert dict(zip(table["zone"], table["dimension"], strict=True)) == pytest.approx(
            {NAMES[0]: slow_structure(fbm()[:, :40]), NAMES[1]: slow_structure(fbm()[:, 40:])}
        )

    return run


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8"])
@pytest.mark.parametrize("declared", [None, "UTF-8", "right"])
def test_shapefile_encodings(tmp_path, check, encoding, declared):
    path = save(ZONES, tmp_path / "zônes a.shp", encoding=encoding)
    if declared is None:
        path.with_suffix(".cpg").unlink()
    elif declared != "right":
        path.with_suffix(".cpg").write_text(declared)
    check(path)


def test_zipped_shapefile_in_a_folder_and_without_a_prj(tmp_path, check):
    save(ZONES, tmp_path / "z.shp")
    with zipfile.ZipFile(tmp_path / "z.zip", "w") as archive:
        for suffix in ("shp", "shx", "dbf"):
            archive.write(tmp_path / f"z.{suffix}", f"data/z.{suffix}")
    with pytest.warns(gf.GeofractalWarning, match="taken to be in the raster's"):
        check(tmp_path / "z.zip")


def test_a_truncated_shapefile(tmp_path, check):
    path = save(ZONES, tmp_path / "z.shp")
    path.write_bytes(path.read_bytes()[:-60])
    with pytest.raises(gf.GeofractalError, match="truncated.*copy it again"):
        check(path)


def test_kml(tmp_path, check):
    check(save(ZONES.to_crs(4326), tmp_path / "z.kml", driver="KML"))


def test_several_layers_need_a_choice(tmp_path, check):
    save(ZONES[:1], tmp_path / "z.gpkg", layer="other")
    path = save(ZONES, tmp_path / "z.gpkg", layer="Zones")
    with pytest.raises(gf.GeofractalError, match="`layer`.*other, Zones"):
        check(path)
    check(path, layer="zones")


@pytest.mark.data_loss
def test_fields_that_clash_with_ours_are_kept(tmp_path):
    zones = ZONES.assign(ZONE=["x", "y"], fid=[7, 7], d_b1_variogram=[0.5, 0.5], source=["p", "q"])
    path = write_raster(tmp_path / "z.tif", fbm())
    features = gf.read_results(gf.analyze_raster([path], zones=zones).write(tmp_path / "r.gpkg")).features
    assert features[["zone", "in_ZONE", "in_fid", "in_d_b1_variogram", "in_source"]].iloc[1].tolist() == [
        2,
        "y",
        7,
        0.5,
        "q",
    ]


def test_wrong_field_and_wrong_geometry(check):
    with pytest.raises(gf.GeofractalError, match="Its fields are: label"):
        check(ZONES.rename(columns={"Name": "label"}))
    with pytest.raises(gf.GeofractalError, match="no polygon"):
        check(ZONES.set_geometry(ZONES.centroid))


def test_the_census_tracts():
    with pytest.warns(gf.GeofractalWarning, match="no value.*fill in that"):
        table = gf.analyze_raster(
            OLINDA, zones=SAMPLES / "olinda_tracts.shp", zone_field="nm_bair", bands=4
        ).estimates
    assert "Águas Compridas" in set(table["zone"]) and table["dimension"].between(2.3, 3.1).all()
