"""The automatic threshold of a coastline, and how much the shore depends on it."""

import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import shapely
from helpers import CELL, NORTH, OLINDA, SAMPLES, WEST, fbm, read_raster, water_of, write_raster
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter

import geofractal as gf
from geofractal.workflows.coastline.histogram import find_valleys

Y, X = np.indices((300, 300))
ROLES = "green,nir,swir1"
WATER, SHADOW, FOREST = np.array([[50, 16, 12], [45, 39, 21], [55, 108, 82]])[:, :, None, None]


def texture(sigma, seed=0):
    field = gaussian_filter(np.random.default_rng([seed, int(10 * sigma)]).normal(size=X.shape), sigma)
    return field / field.std()


def disc(row, column, radius):
    return np.hypot(Y - row, X - column) < radius


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(40, 20_000), st.floats(10, 60), st.floats(-1e4, 1e4), st.floats(1e-3, 1e3))
def test_two_separate_classes_have_one_valley_between_them_and_one_class_has_none(
    count, distance, shift, scale
):
    random = np.random.default_rng(count)
    land, water = random.normal(distance, 1, 20_000), random.normal(0, 0.3, count)
    (valley,) = find_valleys(scale * (np.append(land, water) + shift))
    assert np.median(water) < valley.floor / scale - shift < np.quantile(land, 0.01)
    assert not list(find_valleys(scale * (land + shift)))


@pytest.mark.filterwarnings("ignore:What was taken as water")
@pytest.mark.parametrize("half_width", [2, 6, 40])
@pytest.mark.parametrize("floor", [0, 5], ids=["as seen", "clipped"])
def test_a_river_in_a_lone_band_is_cut_in_the_valley_and_not_inside_the_water(half_width, floor):
    river = np.abs(Y - 150 - 40 * np.sin(X / 45)) < half_width
    land, water = 60 + 25 * np.exp(0.5 * texture(12) + 0.4 * texture(1)), 4.5 + texture(25) + texture(0.5)
    found, _ = water_of(np.maximum(np.where(river, water, land).round(), floor))
    assert np.array_equal(found, river)


@pytest.mark.filterwarnings("ignore:What was taken as water")
@pytest.mark.parametrize("roles", ["green,nir", "-,nir"])
@pytest.mark.parametrize(("share", "least_overlap"), [(0.08, 0.85), (0.02, 0.75)])
def test_dark_lakes_that_are_green_only_in_their_middles_keep_their_size(roles, share, least_overlap):
    lakes = texture(14) < np.quantile(texture(14), share)
    wet = 0.75 * gaussian_filter(1.0 * lakes, 1.5) + 0.25 * gaussian_filter(1.0 * lakes, 12)
    plants = 0.8 * texture(25) + 0.6 * texture(3)
    bands = [wet * 360 + (1 - wet) * (520 + 40 * plants), wet * 230 + (1 - wet) * (1900 + 300 * plants)]
    expression = None if "green" in roles else "nir"
    found, _ = water_of(np.array(bands) + 8 * texture(1), roles=roles, expression=expression, lakes=True)
    assert (found & lakes).sum() / (found | lakes).sum() > least_overlap


def test_a_shadow_among_the_measured_bodies_is_warned_of_and_one_left_out_is_not():
    lake, shadow = disc(100, 100, 60), disc(230, 230, 12)
    image = np.select([lake, shadow], [WATER, SHADOW], FOREST) * (1 + 0.03 * texture(1))
    assert np.array_equal(water_of(image, roles=ROLES, expression="nir+swir1")[0], lake)
    with pytest.warns(gf.GeofractalWarning, match="in 1 of its larger bodies.*shadow"):
        water_of(image, roles=ROLES, expression="nir+swir1", lakes=True)


def test_a_shadow_that_is_as_dark_as_water_is_known_by_its_plants():
    in_reflectance = np.where(disc(100, 100, 60), [[[150]], [[450]], [[100]]], [[[500]], [[3200]], [[1400]]])
    with pytest.warns(gf.GeofractalWarning, match="shadow"):
        water_of(in_reflectance * (1 + 0.03 * texture(1)), roles=ROLES)


def test_the_offset_of_a_landsat_8_product_does_not_make_its_water_look_like_shadow(tmp_path):
    lake = disc(100, 100, 60)
    spectra = {3: (8500, 8000), 5: (5900, 19000), 6: (5200, 12000), 7: (5100, 8000)}
    paths = [
        write_raster(
            tmp_path / f"LC08_L1TP_190026_20200715_20200912_02_T1_B{band}.TIF",
            (np.where(lake, *values) + 30 * texture(1)).astype("uint16"),
        )
        for band, values in spectra.items()
    ]
    assert gf.extract_coastline(paths, cloud_mask=False).attrs["water_share"] == pytest.approx(lake.mean())


@pytest.mark.parametrize("date", ["07-20", "11-25"])
@pytest.mark.parametrize("expression", [None, "mndwi", "ndwi", "nir"])
def test_the_shadows_of_pennsylvania_are_never_a_shore_without_a_word(real, date, expression):
    path = real / "pennsylvania" / f"etm_2002-{date}.tif"
    with warnings.catch_warnings(record=True, action="always") as said:
        try:
            gf.extract_coastline(path, sensor="etm", expression=expression)
        except gf.InputError as error:
            assert "No water" in str(error)
        else:
            assert any("may be shadow" in str(warning.message) for warning in said)


@pytest.mark.filterwarnings("ignore:What was taken as water")
def test_an_index_that_is_negative_on_land_is_not_taken_for_radar():
    _, green, _, nir, swir1, swir2 = read_raster(OLINDA).astype(float)
    _, lines = water_of(4 * (green - swir1) - 0.25 * nir - 2.75 * swir2)
    assert lines.attrs["water"] == "high" and lines.attrs["water_share"] == pytest.approx(0.165, abs=0.01)


def test_a_scaled_index_is_not_taken_for_depths_without_a_word():
    _, green, _, nir, _, _ = read_raster(OLINDA).astype(float)
    ndwi = (10_000 * (green - nir) / (green + nir)).astype("int16")
    with pytest.warns(gf.GeofractalWarning, match="known_water"):
        water_of(ndwi)
    _, lines = water_of(ndwi, known_water=(WEST + 330 * CELL, NORTH - 300 * CELL))
    assert lines["dimension"][0] == pytest.approx(
        gf.extract_coastline(OLINDA, sensor="etm", expression="ndwi")["dimension"][0], abs=0.01
    )


def test_the_real_river_has_both_its_banks(real):
    with warnings.catch_warnings(action="ignore"):
        lines = gf.extract_coastline(real / "shores" / "ucayali_1990.tif", expression="b1")
    assert lines["length_m"][:2].tolist() == pytest.approx([113_000, 110_000], rel=0.03)


@pytest.mark.parametrize("expression", ["infrared-sum", "mndwi"])
def test_the_other_dimensions_are_those_of_runs_at_the_other_thresholds(expression):
    options = {"sensor": "etm", "expression": expression, "methods": ["ruler", "box"]}
    results = gf.analyze_coastline(OLINDA, **options)
    record, rows = results.run["options"], results.estimates[:2]
    shares = {}
    for name, other in record["other_shores"].items():
        again = gf.analyze_coastline(OLINDA, threshold=other["threshold"], **options)
        shares[name] = again.run["options"]["water_share"]
        assert rows[f"dimension_{name}"].tolist() == pytest.approx(again.estimates["dimension"][:2].tolist())
        assert shapely.hausdorff_distance(shapely.from_wkt(other["line"]), again.features.geometry[0]) < 1
    assert shares["drier"] < record["water_share"] < shares["wetter"]
    three = rows[["dimension", "dimension_wetter", "dimension_drier"]]
    assert rows["threshold_spread"].tolist() == pytest.approx(np.ptp(three.to_numpy(), axis=1))
    assert results.features["threshold_spread"][0] == rows["threshold_spread"][0]
    assert results.estimates["threshold_spread"][2:].isna().all() and not rows["flags"].any()


def coast_with_a_flat():
    """A straight beach at 50, before which a ragged tidal flat lies at 44, between water at 10 and land at 90."""
    z = fbm(512, 0.1)
    y, x = np.indices(z.shape)
    flat = x - 200 + 45 * (z - z.mean()) / z.std() > 0
    return np.select([x > 400, flat], [90, 44], 10) + np.random.default_rng(0).normal(0, 0.2, y.shape)


def test_a_shore_whose_d_depends_on_the_threshold_is_flagged(cli):
    write_raster("flat.tif", coast_with_a_flat())
    printed = cli("coastline flat.tif --threshold 47 --water low -o c.gpkg --report c.html").stdout
    results = gf.read_results("c.gpkg")
    row = results.estimates.iloc[0]
    assert row["dimension"] == pytest.approx(1, abs=0.02) and row["dimension_drier"] > 1.2
    assert "threshold_sensitive" in row["flags"] and "threshold_sensitive" in results.features["flags"][0]
    assert "is more than the width" in " ".join(printed.split())
    assert "The shore at three thresholds" in Path("c.html").read_text(encoding="utf-8")
    ax = results.plot("shores")
    assert len(ax.collections) == 3 and len(ax.images) == 1
    plt.close(ax.figure)


def test_a_shore_that_vanishes_at_another_threshold_is_flagged():
    image = np.where(disc(150, 150, 90), 10, 90) + 0.1 * texture(1)
    lines = gf.analyze_coastline(write_raster("in.tif", image), threshold=12)
    assert lines.features["flags"][0] == "threshold_sensitive" and np.isnan(
        lines.features["dimension_drier"][0]
    )
    plt.close(lines.plot("shores").figure)


def test_the_other_shores_do_not_depend_on_the_tiles(monkeypatch):
    path, found = write_raster("flat.tif", coast_with_a_flat()), []
    for side in (1024, 64):
        monkeypatch.setattr("geofractal.engine.tiled_masks.SIDE", side)
        line = gf.analyze_coastline(path, threshold=47, water="low").run["options"]["other_shores"]["drier"][
            "line"
        ]
        found.append(shapely.from_wkt(line))
    assert shapely.hausdorff_distance(*found) < CELL


def test_the_shore_of_a_dem_or_a_mask_has_no_other_thresholds():
    for path in (SAMPLES / "olinda_dem.tif", write_raster("mask.tif", disc(150, 150, 90).astype("uint8"))):
        results = gf.analyze_coastline(path)
        assert (
            results.features["threshold_spread"].isna().all() and "other_shores" not in results.run["options"]
        )
        with pytest.raises(gf.OptionError, match="on an image"):
            results.plot("shores")
    at_sea_level = gf.extract_coastline(SAMPLES / "olinda_dem.tif", threshold=0)
    assert (
        at_sea_level["threshold_spread"].isna().all()
        and "threshold_sensitive" not in at_sea_level["flags"][0]
    )
