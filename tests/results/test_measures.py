"""The roughness and the other measures in the features and in a painted raster."""

import numpy as np
import pandas as pd
import pyogrio
import pytest
import rasterio
from affine import Affine
from helpers import BRITAIN, CELL, GRID, JACKSBORO, RELEASED, cells, fbm, layer, write_raster

import geofractal as gf

pytestmark = pytest.mark.filterwarnings("ignore::geofractal.GeofractalWarning")

HALVES = layer([cells(0, 0, 96, 48), cells(0, 48, 96, 96)], name=["west", "east"])
ROUGHNESS = ["roughness", "roughness_low", "roughness_high", "roughness_lag"]
INTERVAL_AND_FLAGS = ["ci_low", "ci_high", "flags"]


@pytest.fixture
def dem(tmp_path):
    return write_raster(tmp_path / "z.tif", [fbm(), 3 * fbm(96, 0.2)], descriptions=["B4", "B5"])


def columns(measures, bands, method="variogram"):
    return [f"{measure}_{band}_{method}" for measure in measures for band in bands]


def assert_features_repeat_the_estimates(results, measures):
    keys = [key for key in ("source", "zone", "line") if key in results.estimates]
    for _, row in results.estimates.iterrows():
        feature = results.features[(results.features[keys] == row[keys]).all(axis=1)].iloc[0]
        for measure in measures:
            name = "_".join(filter(None, [measure, row["band"], row["method"]]))
            np.testing.assert_equal(feature[name], row[measure], name)


def test_the_roughness_follows_the_released_columns_and_is_that_of_the_cells(dem):
    features = gf.analyze_raster(dem, zones=HALVES, zone_field="name").features.set_index("zone")
    assert list(features) == [
        "name",
        *columns(["D"], ["B4", "B5"]),
        *columns(INTERVAL_AND_FLAGS, ["B4"]),
        *columns(INTERVAL_AND_FLAGS, ["B5"]),
        *columns(ROUGHNESS, ["B4", "B5"]),
        "geometry",
    ]
    lag = round(features.loc["east", "roughness_lag_B5_variogram"] / CELL)
    east = 3 * fbm(96, 0.2)[:, 48:]
    squares = [np.mean((z[lag:] - z[:-lag]) ** 2) for z in (east, east.T)]
    assert features.loc["east", "roughness_B5_variogram"] == pytest.approx(np.mean(squares) ** 0.5)


def test_what_was_asked_for_is_added_and_the_fit_is_not(dem):
    results = gf.analyze_raster(dem, zones=HALVES, descriptors=True, moments=[1, 2], per_direction=True)
    asked = ["area_ratio", "autocorrelation_4", "zeta_q2", "zeta_q2_low", "dimension_x", "ci_high_x"]
    assert_features_repeat_the_estimates(results, [*ROUGHNESS, *asked])
    others = ["hurst", "amplitude", "r2", "samples", "crossover", "dimension_below", "multifractal"]
    assert results.features.columns.intersection(columns(others, ["B4"])).empty


def test_profiles_and_patterns_have_their_measures(dem):
    table = pd.DataFrame({"a": fbm()[0], "b": fbm()[50]})
    profiles = gf.analyze_profiles(table, z=["a", "b"], descriptors=True, calibrate=True)
    assert_features_repeat_the_estimates(profiles, [*ROUGHNESS, "rq", "z2"])
    released = RELEASED["columns"]["profile features"][:-1]
    assert list(profiles.features)[: len(released)] == released
    assert profiles.features.filter(like="raw_").columns.empty
    patterns = gf.analyze_patterns(
        dem,
        bands="B4",
        threshold=fbm().mean(),
        zones=HALVES,
        methods="box,mass",
        descriptors=True,
        moments=[0, 2],
    )
    assert_features_repeat_the_estimates(patterns, ["cover", "lacunarity", "patches", "dimension_q2"])


def test_lines_have_no_further_columns():
    assert list(gf.extract_contours(JACKSBORO, levels=[1000])) == RELEASED["columns"]["extract_contours"]
    assert list(gf.analyze_lines(BRITAIN, segment=2e6).features) == RELEASED["columns"]["segments features"]


@pytest.mark.data_loss
@pytest.mark.parametrize("stack", [False, True], ids=["batch", "two grids"])
def test_joined_results_end_with_the_measures_and_keep_the_users_fields(tmp_path, stack):
    fine = write_raster(tmp_path / "fine.tif", fbm(), descriptions=["fine"])
    coarse = write_raster(tmp_path / "coarse.tif", fbm(48), GRID * Affine.scale(2), descriptions=["coarse"])
    zones = HALVES.assign(roughness=[1, 2], roughness_coarse_variogram=[3, 4])
    results = gf.analyze_raster([fine, coarse], zones=zones, zone_field="name", stack=stack)
    features = results.features
    assert list(features)[-9:] == [*columns(ROUGHNESS, ["fine", "coarse"]), "geometry"]
    assert_features_repeat_the_estimates(results, ROUGHNESS)
    assert features["roughness"].equals(features["zone"].map({"west": 1, "east": 2}))
    assert features["in_roughness_coarse_variogram"].equals(features["zone"].map({"west": 3, "east": 4}))


@pytest.mark.data_loss
def test_only_a_field_with_the_very_name_of_a_measure_is_renamed(dem, tmp_path):
    own = {"area_ratio": [1, 2], "ROUGHNESS_B5_variogram": [3, 4], "roughness_B4_variogram": [5, 6]}
    results = gf.analyze_raster(dem, zones=HALVES.assign(**own), descriptors=True)
    stored = gf.read_results(results.write(tmp_path / "r.gpkg")).features
    names = ["area_ratio", "ROUGHNESS_B5_variogram", "in_roughness_B4_variogram"]
    assert stored[names].T.to_numpy().tolist() == list(own.values())


def test_a_tif_has_the_values_of_the_measures_after_every_d(tmp_path):
    heights = np.random.default_rng(0).normal(size=(2, 300, 1100)).cumsum(axis=2)
    raster = write_raster(tmp_path / "z.tif", heights, descriptions=["B4", "B5"])
    zones = layer([cells(0, 0, 270, 300), cells(200, 900, 300, 1100)])
    results = gf.analyze_raster(raster, zones=zones, per_direction=True)
    directions = [f"dimension_{name}" for name in ("x", "y", "diagonal", "antidiagonal")]
    directions += ["anisotropy", "azimuth"]
    values = results.estimates.set_index(["zone", "band"])
    with rasterio.open(results.write(tmp_path / "r.tif")) as painted:
        assert list(painted.descriptions) == columns(["D", "roughness", *directions], ["B4", "B5"])
        bands = iter(painted.read())
    for measure in ("dimension", "roughness", *directions):
        for band in ("B4", "B5"):
            expected = np.full((300, 1100), np.nan, np.float32)
            expected[:270, :300], expected[200:, 900:] = (
                values.loc[(zone, band), measure] for zone in (1, 2)
            )
            np.testing.assert_array_equal(next(bands), expected)


@pytest.mark.data_loss
@pytest.mark.parametrize(("suffix", "bands", "most"), [(".shp", 50, 255), (".gpkg", 400, 1998)])
def test_the_measures_are_the_first_to_be_left_out(tmp_path, suffix, bands, most):
    results = gf.analyze_raster(write_raster(tmp_path / "z.tif", [fbm(32)] * bands))
    with pytest.warns(gf.GeofractalWarning, match="are left out"):
        stored = pyogrio.read_dataframe(results.write(tmp_path / f"r{suffix}"), layer=0)
    assert stored.shape[1] == most + 1
    assert stored.iloc[0, :most].tolist()[1 : bands + 1] == pytest.approx(
        results.estimates["dimension"].tolist()
    )
    assert [stored.columns.str.startswith(start).sum() for start in ("ci_", "flags")] == [2 * bands, bands]
    assert stored.iloc[0, 4 * bands + 1] == pytest.approx(results.estimates["roughness"][0])


@pytest.mark.data_loss
def test_the_measures_take_no_short_name_from_another_field(dem, tmp_path):
    zones = HALVES.assign(roughness_of_the_ground_as_surveyed=[7, 8])
    results = gf.analyze_raster(dem, zones=zones)
    stored = pyogrio.read_dataframe(results.write(tmp_path / "r.shp"))
    assert stored["roughness_"].tolist() == [7, 8]
    assert stored["roughnes_2"].tolist() == pytest.approx(results.features["roughness_B4_variogram"].tolist())


def test_compare_offers_the_users_fields_and_takes_a_measure_that_is_named(dem):
    results = gf.analyze_raster(dem, grid=24 * CELL)
    with pytest.raises(gf.InputError, match="Choose from") as refusal:
        gf.compare(results, by="rock")
    assert "roughness_B4" not in str(refusal.value)
    lines = gf.compare(results, column="roughness", against="roughness_B4_variogram").regression
    assert lines.set_index("band").loc["B4", "slope"] == pytest.approx(1)
