import pickle
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import rasterio
import rioxarray
import shapely
from affine import Affine
from helpers import (
    CELL,
    GRID,
    JACKSBORO,
    LAND_TYPES,
    NORTH,
    OLINDA,
    SAMPLES,
    WEST,
    cells,
    dimensions,
    fbm,
    layer,
    save,
    slow_structure,
    write_raster,
)
from rasterio.features import geometry_mask
from rasterio.vrt import WarpedVRT

import geofractal as gf
from geofractal.estimators.registry import methods_of
from geofractal.io.raster.stores import FileStore

Z = fbm(128)
ZONES = [
    cells(0, 0, 70, 70),
    cells(40, 40, 120, 120) - cells(70, 70, 90, 90),
    shapely.MultiPolygon([cells(0, 100, 25, 128), cells(100, 0, 128, 25)]),
    cells(30, 30, 100, 100).centroid.buffer(900),
]


@pytest.fixture
def raster(tmp_path):
    return write_raster(tmp_path / "z.tif", Z)


def only(zone, z=Z):
    return np.where(geometry_mask([zone], z.shape, GRID), np.nan, z)


@pytest.mark.parametrize("crs", [32633, 4326, 3857])
@pytest.mark.parametrize("tile_size", [None, 33])
def test_overlapping_holed_and_multipart_zones(raster, crs, tile_size):
    results = gf.analyze_raster(raster, zones=layer(ZONES).to_crs(crs), tile_size=tile_size)
    assert results.estimates["dimension"].tolist() == pytest.approx(
        [slow_structure(only(zone)) for zone in ZONES]
    )
    assert results.features.crs == crs
    assert results.features["D_b1_variogram"].tolist() == results.estimates["dimension"].tolist()


def test_cells_outside_a_zone_never_affect_it(raster, tmp_path):
    noise = np.random.default_rng(0).normal(0, 1e4, Z.shape)
    other = write_raster(tmp_path / "other.tif", np.where(np.isnan(only(ZONES[0])), noise, Z))
    options = {"methods": list(methods_of("surface")), "descriptors": True}
    alone = gf.analyze_raster(raster, zones=layer(ZONES[:1]), **options).estimates
    crowded = gf.analyze_raster(
        other, zones=layer([*ZONES, cells(0, 70, 128, 128)]), tile_size=50, **options
    ).estimates
    assert alone["dimension"].notna().all()
    pd.testing.assert_frame_equal(alone, crowded[crowded["zone"] == 1], rtol=1e-7)


def test_a_field_pools_zones_and_keeps_constant_fields(raster):
    zones = layer(
        [*ZONES[:3], ZONES[3]], Kind=["a", "a", "b", None], rock=["x", "x", "y", "z"], size=[1, 2, 3, 4]
    )
    with pytest.warns(gf.GeofractalWarning, match="no value.*fill in that"):
        results = gf.analyze_raster(raster, zones=zones, zone_field="KIND")
    assert results.estimates["dimension"].tolist() == pytest.approx(
        [slow_structure(only(ZONES[0] | ZONES[1])), slow_structure(only(ZONES[2]))]
    )
    assert results.features["rock"].tolist() == ["x", "y"] and "size" not in results.features


def test_class_rasters_on_any_grid(raster, tmp_path):
    classes = (gf.simulate.domain(64, 0.4, seed=1) * 7).astype("float32")
    classes[:8] = -1
    fine = np.kron(classes, np.ones((2, 2), "float32"))
    expected = [slow_structure(np.where(fine == value, Z, np.nan)) for value in (0, 7)]
    same = write_raster(tmp_path / "same.tif", fine, nodata=-1)
    coarse = write_raster(tmp_path / "coarse.tif", classes[8:], Affine(60, 0, GRID.c, 0, -60, GRID.f - 480))
    for zones in (same, coarse, np.ma.masked_less(fine, 0)):
        results = gf.analyze_raster(raster, zones=zones, tile_size=50)
        assert results.estimates["zone"].tolist() == [0, 7] and results.estimates[
            "dimension"
        ].tolist() == pytest.approx(expected)
        assert (results.features.area / 900).tolist() == pytest.approx(results.estimates["samples"].tolist())
    with pytest.raises(gf.GeofractalError, match="whole numbers"):
        gf.analyze_raster(raster, zones=raster)


@pytest.mark.parametrize("invert", [False, True])
def test_masks(raster, tmp_path, invert):
    inside = ~np.isnan(only(ZONES[1]))
    expected = slow_structure(np.where(inside != invert, Z, np.nan))
    polygons = save(layer(ZONES[1:2]).to_crs(4326), tmp_path / "m.geojson")
    for mask in (polygons, write_raster(tmp_path / "m.tif", inside.astype("uint8")), inside):
        assert dimensions(raster, mask=mask, invert_mask=invert, tile_size=50)[0] == pytest.approx(expected)


def test_awkward_zones_get_flags_and_share_one_range(raster):
    bow_tie = shapely.Polygon(np.array(cells(0, 0, 100, 100).exterior.coords)[[0, 2, 1, 3]])
    zones = [
        cells(1.1, 1.1, 1.3, 1.3),
        cells(5, 5, 10, 10),
        cells(100, 100, 200, 200),
        cells(300, 300, 310, 310),
        None,
        bow_tie,
        cells(0, 0, 15, 15),
    ]
    with pytest.warns(gf.GeofractalWarning, match="repaired.*fix their geometry"):
        table = gf.analyze_raster(raster, zones=layer(zones)).estimates
    assert table["flags"].tolist() == [
        "no_data",
        "too_few_samples",
        "partly_outside",
        "outside",
        "empty",
        "",
        "few_samples",
    ]
    assert table["dimension"].notna().tolist() == [False, False, True, False, False, True, True]
    assert table["samples"][5] == pytest.approx(5000, abs=110)
    assert set(zip(table["scale_min"], table["scale_max"], strict=True)) == {(30, 240)}


def test_zones_all_outside_get_a_crs_hint(raster):
    with (
        pytest.warns(gf.GeofractalWarning, match="no CRS"),
        pytest.raises(gf.GeofractalError, match="Check the CRS"),
    ):
        gf.analyze_raster(raster, zones=layer(ZONES).to_crs(4326).set_crs(None, allow_override=True))


@pytest.mark.filterwarnings("ignore:.*between neighbours make")
def test_each_cell_is_read_once_however_many_zones(monkeypatch):
    windows, read = [], FileStore.read
    monkeypatch.setattr(
        FileStore,
        "read",
        lambda self, indexes, window: (
            windows.append((len(indexes), window.shape)) or read(self, indexes, window)
        ),
    )
    steps = []
    # A zone with extreme steps, such as saturated roofs, would be given a second look.
    monkeypatch.setattr("geofractal.kernels.spikes._LEAST_KURTOSIS", 1e9)
    gf.analyze_raster(OLINDA, zones=SAMPLES / "olinda_tracts.shp", progress=lambda *step: steps.append(step))
    # The search for resampling reads a bounded number of small windows besides.
    assert [bands for bands, shape in windows if shape[0] > 1 and shape != (128, 128)] == [6]
    assert sum(shape == (128, 128) for _, shape in windows) < 20
    assert steps[-1] == (1, 1)


@pytest.mark.parametrize(
    ("crs", "transform", "metres"),
    [
        (2264, Affine(100, 0, 2e6, 0, -100, 7e5), (30.48, 30.48)),
        (3857, Affine(60, 0, 0, 0, -60, 8_403_578), (30.05, 30.08)),
        (4326, Affine(0.001, 0, 10, 0, -0.001, 60.064), (111.41, 55.80)),
        (32633, Affine(10, 0, 5e5, 0, -40, 5e6), (40, 10)),
    ],
)
def test_ground_distance(tmp_path, crs, transform, metres):
    results = gf.analyze_raster(write_raster(tmp_path / "z.tif", Z, transform, crs))
    assert results.curves.groupby("direction")["scale"].min()[["y", "x"]].tolist() == pytest.approx(
        metres, rel=1e-3
    )
    assert results.estimates["dimension"][0] == pytest.approx(slow_structure(Z))


def test_each_zone_has_the_spacing_of_its_own_latitude(tmp_path):
    path = write_raster(tmp_path / "z.tif", Z, Affine(0.5, 0, 0, 0, -0.5, 64), 4326)
    with pytest.warns(gf.GeofractalWarning, match="different ranges"):
        curves = gf.analyze_raster(
            path, zones=layer([shapely.box(0, 0, 60, 8), shapely.box(0, 56, 60, 64)], 4326)
        ).curves
    assert curves.query("direction == 'x'").groupby("zone")["scale"].min().tolist() == pytest.approx(
        [55_525, 27_900], rel=2e-3
    )


def test_reference_values_of_the_samples():
    assert dimensions(OLINDA, scales=(28.5, 142.5)) == pytest.approx(
        [2.66, 2.64, 2.61, 2.58, 2.64, 2.65], abs=0.03
    )
    assert dimensions(JACKSBORO, scales=(70, 750))[0] == pytest.approx(2.22, abs=0.03)
    assert dimensions(JACKSBORO, order=2)[0] == pytest.approx(1.86, abs=0.03)


def test_reference_values_of_real_rasters(real):
    with pytest.warns(gf.GeofractalWarning, match="Band B6 was resampled from cells of about 120 m"):
        tm = gf.analyze_raster(real / "tm5_1988", bands=range(1, 8), scales=(30, 150)).estimates
    assert tm["dimension"].tolist() == pytest.approx([2.58, 2.57, 2.55, 2.47, 2.46, 2.37, 2.49], abs=0.03)
    assert tm["flags"].str.contains("below_resolution").tolist() == [False] * 5 + [True, False]
    folder = real / "north_carolina"
    found = dimensions(folder / "lsat7_2000_40.tif", zones=folder / "strata.tif", scales=(28.5, 142.5))
    assert found[[0, 2, 4, 5]] == pytest.approx([2.72, 2.64, 2.73, 2.80], abs=0.03)
    sierra = real / "sierra" / "sierra_dem.tif"
    assert [dimensions(sierra, scales=own)[0] for own in ((30, 240), (480, 1700))] == pytest.approx(
        [2.07, 2.30], abs=0.03
    )
    assert 150 < gf.analyze_raster(sierra).estimates["crossover"][0] < 700
    with pytest.warns(gf.GeofractalWarning, match="3 invalid"):
        glaciers = dimensions(
            real / "oetztal" / "srtm_oetztal.tif", zones=real / "oetztal" / "rgi_oetztal.shp"
        )
    assert len(glaciers) == 20 and np.nanmax(glaciers) < 2.4


def test_every_adapter_gives_the_numbers_of_the_file():
    expected = gf.analyze_raster(OLINDA, zones=LAND_TYPES, zone_field="land_type").estimates
    zones = gpd.read_file(LAND_TYPES).rename_geometry("shape").set_axis([7, 5, 9])
    array, lazy = rioxarray.open_rasterio(OLINDA), rioxarray.open_rasterio(OLINDA, chunks=100, masked=True)
    with rasterio.open(OLINDA) as dataset, WarpedVRT(dataset) as warped:
        for source in (dataset, warped, array, lazy, array.transpose("x", "band", "y")):
            found = gf.analyze_raster(source, zones=zones, zone_field="land_type", tile_size=200).estimates
            pd.testing.assert_frame_equal(found, expected, rtol=1e-9)
    flipped = gf.analyze_raster(array.sel(band=4).sortby("y"), zones=zones, zone_field="land_type").estimates
    assert flipped["dimension"].tolist() == pytest.approx(expected.query("band == '4'")["dimension"].tolist())
    assert gf.analyze_raster(array[0, ::2, ::2]).estimates["scale_min"][0] == pytest.approx(57)
    assert len(gf.extract_coastline(lazy, sensor="etm")) == len(gf.extract_coastline(OLINDA, sensor="etm"))


def test_a_file_gives_the_interval_of_its_array(raster):
    row = gf.analyze_raster(raster).estimates.iloc[0]
    assert (row["ci_low"], row["ci_high"]) == pytest.approx(gf.surface_dimension(Z, spacing=30).ci)


@pytest.mark.filterwarnings("ignore:.*picked the sill")
def test_auto_gives_all_zones_and_bands_one_range():
    table = gf.analyze_raster(OLINDA, zones=LAND_TYPES, scales="auto").estimates
    assert (
        table["scale_min"].nunique() == table["scale_max"].nunique() == 1 and table["dimension"].notna().all()
    )


def test_a_small_zone_on_a_vast_mosaic_reads_only_its_surroundings(tmp_path, monkeypatch):
    path = write_raster(tmp_path / "z.tif", fbm() + 1000)
    place = 'xOff="{}" yOff="{}" xSize="96" ySize="96"'
    (tmp_path / "m.vrt").write_text(
        '<VRTDataset rasterXSize="300000" rasterYSize="300000"><SRS>EPSG:32633</SRS>'
        f'<GeoTransform>{WEST - 30 * 990},30,0,{NORTH + 30 * 990},0,-30</GeoTransform><VRTRasterBand dataType="Float64">'
        f"<NoDataValue>0</NoDataValue><SimpleSource><SourceFilename>{path}</SourceFilename>"
        f"<SrcRect {place.format(0, 0)}/><DstRect "
        f"{place.format(990, 990)}/></SimpleSource></VRTRasterBand></VRTDataset>"
    )
    cells_read, read = [], FileStore.read
    monkeypatch.setattr(
        FileStore,
        "read",
        lambda self, bands, window: cells_read.append(np.prod(window.shape)) or read(self, bands, window),
    )
    results = gf.analyze_raster(tmp_path / "m.vrt", zones=layer([cells(0, 0, 96, 96)]))
    assert results.estimates["dimension"][0] == pytest.approx(gf.surface_dimension(fbm()).dimension)
    assert np.isfinite(results._backdrops[0].picture()[0]).sum() == 96**2 and sum(cells_read) < 10**7


def test_many_overlapping_zones_are_each_as_alone(tmp_path):
    zones = layer([cells(n, n, 60 + n, 60 + n) for n in range(8)])
    found = dimensions(write_raster(tmp_path / "z.tif", fbm()), zones=zones)
    assert found == pytest.approx(
        [gf.surface_dimension(fbm()[n : 60 + n, n : 60 + n]).dimension for n in range(8)]
    )


@pytest.mark.parametrize("kind", ["polygons", "classes"])
def test_more_zones_than_sixteen_bits_can_number(tmp_path, kind):
    side, across = 4, 182
    z = np.random.default_rng(0).normal(size=(side * across,) * 2)
    rows, columns = side * np.array(np.divmod(np.arange(across**2), across))
    if kind == "polygons":
        zones = layer(cells(rows, columns, rows + side, columns + side))
    else:
        zones = np.kron(np.arange(across**2).reshape(across, across), np.ones((side, side), int))
    found = gf.analyze_raster(write_raster(tmp_path / "z.tif", z), zones=zones, lags=[1, 2], tile_size=360)
    assert (found.estimates["samples"] == side**2).all()
    for zone in (0, 2**15 - 2, 2**15 - 1, 2**15, across**2 - 1):
        own = z[rows[zone] :, columns[zone] :][:side, :side]
        assert found.estimates["dimension"][zone] == pytest.approx(slow_structure(own, lags=[1, 2]))


def test_zones_on_a_vast_grid_are_painted_alone(tmp_path):
    path = write_raster(tmp_path / "z.tif", fbm())
    (tmp_path / "m.vrt").write_text(
        '<VRTDataset rasterXSize="200000" rasterYSize="200000"><SRS>EPSG:32633</SRS>'
        f'<GeoTransform>{WEST},30,0,{NORTH},0,-30</GeoTransform><VRTRasterBand dataType="Float64">'
        f"<NoDataValue>-9999</NoDataValue><SimpleSource><SourceFilename>{path}</SourceFilename>"
        '<SrcRect xOff="0" yOff="0" xSize="96" ySize="96"/><DstRect xOff="0" yOff="0" xSize="96" ySize="96"/>'
        "</SimpleSource></VRTRasterBand></VRTDataset>"
    )
    far = 199_000
    results = gf.analyze_raster(
        tmp_path / "m.vrt", zones=layer([cells(0, 0, 96, 96), cells(far, far, far + 9, far + 9)])
    )
    with rasterio.open(results.write(tmp_path / "d.tif")) as painted:
        assert painted.shape == (200_000, 200_000)
        corner, middle = (painted.read(1, window=((n, n + 100), (n, n + 100))) for n in (0, 90_000))
    assert corner[:96, :96] == pytest.approx(results.estimates["dimension"][0])
    assert np.isnan(corner[96:]).all() and np.isnan(middle).all() and results._backdrops[0].picture() is None


def test_a_batch_reads_its_zones_and_its_mask_once(tmp_path, monkeypatch):
    rasters = [write_raster(tmp_path / f"{seed}.tif", fbm(seed=seed)) for seed in range(3)]
    areas = {"zones": cells(0, 0, 96, 60), "mask": cells(0, 0, 70, 96)}
    areas = {name: save(layer([area]), tmp_path / f"{name}.gpkg") for name, area in areas.items()}
    opened, read = [], pyogrio.read_dataframe
    monkeypatch.setattr(
        pyogrio, "read_dataframe", lambda path, **how: opened.append(path) or read(path, **how)
    )
    assert dimensions(rasters, **areas) == pytest.approx(
        [slow_structure(fbm(seed=n)[:70, :60]) for n in range(3)]
    )
    assert len(opened) == 2


def test_the_outlines_of_classes_are_drawn_only_when_asked_for(cli, monkeypatch):
    classes = np.random.default_rng(0).integers(1, 4, (96, 96), dtype="uint8")
    write_raster("dem.tif", fbm()), write_raster("classes.tif", classes)
    with monkeypatch.context() as patched:
        patched.delattr("geofractal.geo.outlines.shapes")
        cli("surface dem.tif --zones classes.tif -o d.csv")
        results = pickle.loads(pickle.dumps(gf.analyze_raster("dem.tif", zones="classes.tif")))
    Path("classes.tif").unlink()
    assert results.features.area.tolist() == (np.bincount(classes.ravel())[1:] * CELL**2).tolist()
