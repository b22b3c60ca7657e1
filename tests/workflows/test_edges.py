"""Buffers round zones, and maps whose windows keep to a zone."""

import numpy as np
import pyproj
import pytest
import shapely
from affine import Affine
from helpers import GRID, UTM, cells, fbm, layer, read_raster, write_raster
from hypothesis import given, settings
from hypothesis import strategies as st
from meaningless_classes import patches, polygons_by_class

import geofractal as gf
from geofractal.geo.buffers import buffer_geometries

pytestmark = pytest.mark.filterwarnings("ignore::geofractal.errors.GeofractalWarning")


def classes(seed=0):
    return patches(24, (96, 96), np.random.default_rng(seed))


@settings(max_examples=6)
@given(
    metres=st.sampled_from([-70, -30, 40, 100]), tile=st.integers(20, 96), height=st.sampled_from([30, 50])
)
def test_buffered_classes_are_the_cells_within_that_distance(metres, tile, height):
    path = write_raster("z.tif", fbm(), Affine(30, 0, GRID.c, 0, -height, GRID.f))
    found = gf.analyze_raster(path, zones=classes(), buffer=metres, tile_size=tile).estimates.set_index(
        "zone"
    )
    offsets = np.argwhere(np.ones((9, 9))) - 4
    offsets = offsets[np.hypot(*(np.maximum(np.abs(offsets) - 0.5, 0) * (height, 30)).T) < abs(metres)]
    padded = np.pad(classes(), 4, "edge")
    around = np.array([padded[4 + down :, 4 + right :][:96, :96] for down, right in offsets])
    for kind in np.unique(classes()):
        inside = (around == kind).any(axis=0) if metres > 0 else (around == kind).all(axis=0)
        assert found["samples"][kind] == inside.sum()
    expected = gf.surface_dimension(fbm(), mask=inside, spacing=(height, 30)).dimension
    assert found["dimension"][kind] == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize("metres", [-40, 70])
@pytest.mark.parametrize("crs", [UTM, 4326, 3857])
def test_polygons_in_any_crs_are_buffered_as_their_classes_are(metres, crs):
    framed = np.pad(classes()[6:-6, 6:-6], 6)
    path, polygons = write_raster("z.tif", fbm()), polygons_by_class(framed, GRID, UTM).to_crs(crs)
    by_cells = gf.analyze_raster(path, zones=np.ma.masked_equal(framed, 0), buffer=metres)
    by_polygons = gf.analyze_raster(path, zones=polygons, zone_field="kind", buffer=metres)
    assert by_polygons.estimates["samples"].tolist() == by_cells.estimates["samples"].tolist()
    assert by_polygons.features.to_crs(UTM).area.tolist() == pytest.approx(
        by_cells.features.area.tolist(), rel=0.15
    )


def test_a_border_inside_a_pooled_zone_is_no_edge_and_a_zone_may_vanish():
    zones = layer([cells(0, 0, 40, 20), cells(0, 20, 40, 40), cells(60, 60, 62, 62)], name=["a", "a", "b"])
    path = write_raster("z.tif", fbm())
    found = gf.analyze_raster(path, zones=zones, zone_field="name", buffer=-60).estimates
    assert found["samples"].tolist() == [36 * 36, 0] and found["flags"][1] == "empty"
    for source in (zones, classes()):
        with pytest.raises(gf.InputError, match="leaves nothing"):
            gf.analyze_raster(path, zones=source, buffer=-3000)
    with pytest.raises(gf.OptionError, match="Give the zones with `zones`"):
        gf.analyze_raster(path, buffer=30)


@pytest.mark.parametrize(("lon", "lat"), [(10, 0), (-70, 75), (179.999, -60)])
def test_a_buffer_is_true_on_the_ground(lon, lat):
    crs = pyproj.CRS(4326)
    (disc,) = buffer_geometries(np.array([shapely.Point(lon, lat)]), crs, 5000)
    x, y = shapely.get_coordinates(disc).T
    assert crs.get_geod().inv(x, y, np.full(len(x), lon), np.full(len(x), lat))[2] == pytest.approx(
        5000, rel=1e-3
    )
    assert np.ptp(x) < 1


@pytest.mark.parametrize("options", [{}, {"step": 3, "detrend": True, "tile_size": 40}], ids=str)
def test_a_map_by_zones_is_that_of_each_zone_alone(options):
    options |= {"window": 17, "min_valid": 0.3, "roughness_at": [90]}
    path, step = write_raster("z.tif", fbm()), options.get("step", 1)
    together = gf.dimension_map(path, zones=classes(), **options).to_array().to_numpy()
    polygons = polygons_by_class(classes(), GRID, UTM)
    assert np.array_equal(
        gf.dimension_map(path, zones=polygons, zone_field="kind", **options).to_array(), together, True
    )
    for kind in (1, 2):
        alone = gf.dimension_map(path, mask=classes() == kind, **options).to_array().to_numpy()
        centres = classes()[step // 2 :: step, step // 2 :: step] == kind
        np.testing.assert_allclose(together[:, centres], alone[:, centres], rtol=2e-3, atol=1e-3)


def test_beside_a_shore_a_map_by_zones_has_no_bias():
    is_land = np.arange(512) // 64 % 2 == np.zeros((512, 1))
    water = np.random.default_rng(0).normal(-40, 0.2, (512, 512))
    z, beside = np.where(is_land, fbm(512, 0.3), water), is_land & (np.arange(512) % 64 > 56)
    plain, zoned = (gf.dimension_map(z, zones=zones)["dimension"].to_numpy() for zones in (None, is_land))
    assert abs(np.nanmean(zoned[beside]) - 2.7) < 0.03 < 0.1 < abs(np.nanmean(plain[beside]) - 2.7)


@pytest.mark.parametrize("options", [{}, {"method": "madogram"}, {"order": 2}, {"detrend": True}], ids=str)
def test_the_bands_of_roughness_are_rms_differences(options):
    z = fbm() + 0.3 * np.arange(96)
    found = gf.dimension_map(z, spacing=30, roughness_at=[120, 470], **options)
    assert list(found)[6:] == ["roughness", "roughness_120", "roughness_470"]
    window = z[40 - 16 : 40 + 17, 50 - 16 : 50 + 17]
    for name, lag in zip(list(found)[6:], (1, 4, 16), strict=True):
        steps = [along[lag:] - along[:-lag] for along in (window, window.T)]
        squares = [np.var(one) if "detrend" in options else np.mean(one**2) for one in steps]
        assert found[name][40, 50] == pytest.approx(np.sqrt(np.mean(squares)), rel=1e-5)


def test_the_bands_of_roughness_are_styled_and_reported(cli, tmp_path):
    write_raster("z.tif", fbm())
    cli("map z.tif --roughness-at 120 -o m.tif --report m.html")
    assert len(read_raster("m.tif")) == 8
    for band, name in ((7, "roughness"), (8, "roughness_120")):
        assert f'band="{band}"' in (tmp_path / f"m.{name}.qml").read_text()
    assert "median roughness over 120 m" in (tmp_path / "m.html").read_text(encoding="utf-8")
    for scale in (10, 1000):
        assert "holds scales from 30 to 960" in cli("map z.tif -o n.tif --roughness-at", scale, code=2).stderr
