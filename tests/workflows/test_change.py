"""Change between two dates: what is measured, what is claimed, and what is refused."""

import warnings

import numpy as np
import pandas as pd
import pytest
import rioxarray
import xarray as xr
from affine import Affine
from helpers import (
    CELL,
    GRID,
    JACKSBORO,
    OLINDA,
    PLANTED,
    cells,
    fbm,
    layer,
    read_raster,
    save,
    unwrapped,
    write_raster,
)
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from second_dates import SENSORS, Sensor, irregular_zones, roughened, squares, with_clouds

import geofractal as gf
from geofractal.workflows.change.significance import benjamini_hochberg

SIDE = 32 * CELL
LAGS = (1, 2, 3, 4, 6, 8)
CHOSEN = [3, 12, 30, 41, 47, 58]
ZONES = squares((256, 256))


def ground():
    """Fractal ground whose roughness varies from place to place, as that of real ground does."""
    return fbm(256, 0.4, 1) + np.linspace(0, 2, 256) * fbm(256, 0.2, 2)


def dates(sensor="gain", chosen=CHOSEN, ratio=1.3):
    random = np.random.default_rng(0)
    z = ground()
    return Sensor().see(z, random), SENSORS[sensor].see(roughened(z, ZONES, chosen, ratio), random)


def run(before, after, **options):
    if "zones" not in options:
        options.setdefault("grid", SIDE)
    return gf.analyze_change(write_raster("a.tif", before), write_raster("b.tif", after), **options)


def changed_zones(results):
    return results.estimates.loc[results.estimates["changed"], "zone"].tolist()


def slow_measures(z):
    """Return D and the roughness of an array with gaps, from NumPy slices."""
    squares = np.array([[np.nanmean((along[k:] - along[:-k]) ** 2) for k in LAGS] for along in (z, z.T)])
    slope = np.polyfit(np.log(LAGS), np.log(squares).mean(axis=0), 1)[0]
    return np.array([3 - slope / 2, np.sqrt(squares[:, 0].mean())])


def test_each_date_is_measured_on_the_cells_that_both_have():
    random = np.random.default_rng(1)
    before, after = (with_clouds(date, random) for date in dates())
    found = run(before, after).estimates.set_index("zone")
    gaps = np.isnan(before + after)
    for zone, window in ((1, np.s_[:32, :32]), (12, np.s_[32:64, 96:128])):
        assert found.loc[zone, "samples"] == np.sum(~gaps[window]) < 1024
        for name, date in (("before", before), ("after", after)):
            measured = found.loc[zone, [f"dimension_{name}", f"roughness_{name}"]].tolist()
            assert measured == pytest.approx(slow_measures(np.where(gaps, np.nan, date)[window]), rel=1e-6)


@pytest.mark.parametrize("options", [{}, {"detrend": True}, {"scales": (90, 360)}])
def test_d_and_roughness_are_those_of_surface(options):
    found = run(*dates(), **options).estimates
    alone = gf.analyze_raster("b.tif", grid=SIDE, **options).estimates
    assert found["dimension_after"].tolist() == pytest.approx(alone["dimension"].tolist())
    assert found["roughness_after"].tolist() == pytest.approx(alone["roughness"].tolist())
    assert found.loc[found["changed"], "zone"].tolist() == CHOSEN


@pytest.mark.parametrize("sensor", SENSORS)
def test_a_planted_change_is_found_at_its_size_through_any_sensor(sensor):
    found = run(*dates(sensor, ratio=1.6)).estimates
    planted = found["zone"].isin(CHOSEN)
    assert found["changed"].equals(planted)
    assert found.loc[planted, "roughness_ratio"].median() == pytest.approx(1.6, rel=0.05)
    assert found.loc[planted, "dimension_change"].median() == pytest.approx(0, abs=0.025)


@pytest.mark.parametrize("sensor", SENSORS)
def test_a_sensor_alone_is_no_change_whichever_date_has_it(sensor):
    before, after = dates(sensor, chosen=[])
    assert changed_zones(run(before, after)) == changed_zones(run(after, before)) == []


def test_a_change_of_d_alone_is_found():
    before, after = fbm(256, 0.5, 3).copy(), fbm(256, 0.5, 3).copy()
    patch = fbm(32, 0.15, 4)
    after[:32, :32] = patch * slow_measures(before[:32, :32])[1] / slow_measures(patch)[1]
    found = run(before, after).estimates
    truth = (slow_measures(after[:32, :32]) - slow_measures(before[:32, :32]))[0]
    assert found.loc[0, ["dimension_change", "roughness_ratio"]].tolist() == pytest.approx(
        [truth, 1], abs=1e-3
    )
    assert found["changed"].tolist() == [True] + [False] * 63


def test_the_scene_wide_part_is_the_gain_and_completes_the_measured_change():
    before, _ = dates()
    found = run(before, 7 + 2.5 * roughened(before, ZONES, CHOSEN)).estimates
    assert found["roughness_ratio_scene_wide"].tolist() == pytest.approx([2.5] * 64, rel=1e-4)
    assert found["roughness_ratio"].tolist() == pytest.approx(
        np.where(found["zone"].isin(CHOSEN), 1.3, 1), rel=1e-4
    )
    blurred = run(*dates("blur")).estimates
    assert blurred["dimension_change_scene_wide"].median() < -0.1
    whole = blurred["dimension_change"] + blurred["dimension_change_scene_wide"]
    assert whole.tolist() == pytest.approx(
        (blurred["dimension_after"] - blurred["dimension_before"]).tolist()
    )


def test_swapping_the_dates_reverses_every_change():
    before, after = dates("all together", ratio=1.6)
    forward, backward = run(before, after).estimates, run(after, before).estimates
    assert backward["dimension_change"].tolist() == pytest.approx((-forward["dimension_change"]).tolist())
    assert backward["roughness_ratio_low"].tolist() == pytest.approx(
        (1 / forward["roughness_ratio_high"]).tolist()
    )
    assert backward["changed"].equals(forward["changed"])


@given(st.floats(-6, 6), st.floats(-6, 6), st.sampled_from([-1, 1]))
def test_the_units_of_the_two_dates_do_not_matter(first_power, second_power, sign):
    before, after = (date[:192, :192] for date in dates("noise"))
    plain = run(before, after).estimates
    scaled = run(10**first_power * before, sign * 10**second_power * (after + 3)).estimates
    columns = ["dimension_change", "roughness_ratio", "roughness_ratio_low", "p"]
    assert scaled[columns].to_numpy() == pytest.approx(plain[columns].to_numpy(), rel=1e-3, abs=1e-5)


def test_a_raster_has_not_changed_from_itself():
    found = gf.analyze_change(JACKSBORO, JACKSBORO).estimates.dropna(subset="p")
    assert len(found) > 100 and not found["changed"].any()
    assert found["roughness_ratio"].tolist() == pytest.approx([1] * len(found))


@given(st.lists(st.floats(0, 1), min_size=1, max_size=40))
def test_the_correction_for_false_discoveries_is_that_of_scipy(p):
    assert benjamini_hochberg(np.array(p)) == pytest.approx(stats.false_discovery_control(p))


def test_an_automatic_range_gives_the_result_of_the_range_that_it_chose():
    stable = {"stable": layer([cells(0, 0, 256, 256)])}
    found = run(*dates(), scales="auto", **stable).estimates
    given = run(*dates(), scales=tuple(found.loc[0, ["scale_min", "scale_max"]]), **stable).estimates
    assert found.loc[found["changed"], "zone"].tolist() == CHOSEN
    assert found["roughness_ratio"].tolist() == pytest.approx(given["roughness_ratio"].tolist(), rel=0.01)


def test_a_change_in_one_corner_of_a_zone_is_found():
    before, after = dates(chosen=[])
    after[:16, :8] += np.random.default_rng(4).normal(0, 2 * np.diff(after[:32, :32]).std(), (16, 8))
    assert changed_zones(run(before, after)) == [1]


def test_the_same_change_counts_for_less_among_more_zones():
    def p_among(count):
        zones = np.ma.masked_greater(ZONES, count)
        return (
            run(*dates(chosen=[3], ratio=1.12), zones=zones, stable=np.ones(ZONES.shape)).estimates["p"].min()
        )

    assert p_among(64) / p_among(4) == pytest.approx(16)


def test_an_interval_keeps_a_width_where_the_other_zones_are_the_same_on_both_dates():
    after = ground()
    after[10, 10] += 10
    row = run(ground(), after).estimates.iloc[0]
    assert row["roughness_ratio_high"] / row["roughness_ratio_low"] > 1.03


@pytest.mark.parametrize("gain", [0.75, 0.8])
def test_a_gain_that_nearly_undoes_the_change_raises_no_doubt(gain):
    before, after = dates("the same sensor")
    assert changed_zones(run(before, gain * after)) == CHOSEN


def test_zones_without_stable_ground_are_told_that_a_shared_change_is_hidden(cli):
    save(layer([cells(0, 0, 160, 256)]), "slide.gpkg")
    run(*dates(chosen=range(1, 41), ratio=1.6), stable=layer([cells(160, 0, 256, 256)]))
    assert "--grid" not in cli("change a.tif b.tif --zones slide.gpkg").output
    said = unwrapped(cli("change a.tif b.tif --zones slide.gpkg --grid 960").output)
    assert "holds any change that they all share" in said and "--stable" in said


def test_a_map_of_classes_is_sent_to_the_analysis_of_patterns():
    with pytest.warns(gf.GeofractalWarning) as caught:
        run(*((date > np.median(date)).astype("uint8") + 1 for date in dates("the same sensor")))
    assert any("'geofractal pattern'" in str(warning.message) for warning in caught)


def test_irregular_zones_with_gaps():
    random = np.random.default_rng(2)
    zones = irregular_zones((256, 256), random)
    chosen = np.argsort(np.bincount(zones.ravel()))[-30::6]
    before = with_clouds(Sensor().see(ground(), random), random)
    after = with_clouds(SENSORS["blur"].see(roughened(ground(), zones, chosen, 1.5), random), random)
    assert changed_zones(run(before, after, zones=zones)) == sorted(chosen)


def test_with_too_few_zones_it_says_so_and_gives_the_change_as_measured():
    before, after = dates(chosen=range(1, 33), ratio=3)
    with pytest.warns(gf.GeofractalWarning, match="too few zones.*No change is claimed.*smaller `grid`"):
        found = run(before, after, grid=4 * SIDE).estimates
    assert (
        not found["changed"].any()
        and found["p"].isna().all()
        and found["roughness_ratio_scene_wide"].isna().all()
    )
    assert found["flags"].str.contains("not_corrected").all()
    measured = found["roughness_after"] / found["roughness_before"]
    assert found["roughness_ratio"].tolist() == pytest.approx(measured.tolist())


def test_the_interval_is_that_of_a_paired_jackknife():
    before, after = (date[:32, :32] for date in dates("noise"))
    with pytest.warns(gf.GeofractalWarning, match="too few zones"):
        (row,) = run(before, after).estimates.itertuples()

    def log_ratio(left_out):
        """Return the log of the ratio of roughness, without the pairs whose first cell lies in one block."""
        kept = squares((32, 32), 8) != left_out
        first, second = (
            np.mean(np.diff(z)[kept[:, :-1]] ** 2) + np.mean(np.diff(z, axis=0)[kept[:-1]] ** 2)
            for z in (before, after)
        )
        return np.log(second / first) / 2

    shifts = np.array([log_ratio(block) for block in range(1, 17)]) - log_ratio(0)
    half_width = stats.t.ppf(0.975, 15) * np.sqrt(15 / 16 * shifts @ shifts)
    assert np.log(row.roughness_ratio_high / row.roughness_ratio) == pytest.approx(half_width, rel=0.03)


@pytest.mark.parametrize(
    ("sensor", "count"), [("gain", 26), ("gain", 32), ("gain", 38), ("the same sensor", 58)]
)
def test_it_warns_if_much_of_the_ground_changed(sensor, count):
    chosen = np.random.default_rng(3).permutation(64)[:count] + 1
    with pytest.warns(gf.GeofractalWarning, match="cannot be trusted.*`stable`"):
        found = run(*dates(sensor, chosen)).estimates
    assert found["flags"].str.contains("widespread_change|gain_only").all()


@pytest.mark.parametrize("form", ["polygons", "file", "array"])
def test_stable_ground_finds_the_right_zones_when_most_have_changed(form):
    polygons = layer([cells(160, 0, 256, 256)])
    stable = {
        "polygons": polygons,
        "file": save(polygons, "stable.gpkg"),
        "array": (ZONES > 40).astype("uint8"),
    }
    results = run(*dates("blur", chosen=range(1, 41), ratio=1.5), stable=stable[form])
    assert changed_zones(results) == list(range(1, 41))
    assert any(name.endswith("stable.gpkg") for name in results.run["inputs"]) == (form == "file")


def test_stable_ground_outside_a_few_zones_lets_them_be_tested():
    zones = layer([cells(0, 0, 32, 128), cells(0, 128, 32, 256)], name=["landslide", "slope"])
    results = run(
        *dates("blur", chosen=[1, 2, 3, 4]),
        zones=zones,
        zone_field="name",
        stable=layer([cells(64, 0, 256, 256)]),
    )
    assert changed_zones(results) == ["landslide"]


def test_stable_ground_that_is_too_small_or_elsewhere():
    with pytest.warns(gf.GeofractalWarning, match="`stable` covers too few squares.*more ground in `stable`"):
        assert changed_zones(run(*dates(), stable=layer([cells(0, 0, 64, 64)]))) == []
    south, north = layer([cells(128, 0, 256, 256)]), cells(0, 0, 96, 256)
    with pytest.warns(gf.GeofractalWarning, match="`mask` also cuts the stable ground"):
        run(*dates(), stable=south, mask=layer([north]))
    with pytest.raises(gf.InputError, match="Only the stable ground within `extent` counts"):
        run(*dates(), stable=south, extent=north.bounds)
    with pytest.raises(gf.InputError, match="`stable` holds no cell"):
        run(*dates(), stable=np.zeros((256, 256)))
    with pytest.raises(gf.OptionError, match="Give the file with `stable`"):
        run(*dates(), stable_layer="rock")


def test_a_zone_that_is_flat_on_one_date_or_too_narrow_is_not_tested():
    before, after = dates()
    after[:32, :32] = 0
    before[1:32, 32:64] = np.nan
    found = run(before, after).estimates
    assert "flat" in found.loc[0, "flags"].split(";") and "not_tested" in found.loc[1, "flags"]
    assert found.loc[:1, ["dimension_change", "p"]].isna().all(axis=None)
    assert found.loc[found["changed"], "zone"].tolist() == CHOSEN


def test_it_says_so_if_no_zone_can_be_tested():
    with pytest.warns(gf.GeofractalWarning, match="No zone could be tested"):
        assert changed_zones(run(*dates(), grid=5 * CELL)) == []


@pytest.mark.parametrize(
    ("grid", "cause"),
    [
        ({"transform": GRID * Affine.translation(0.5, 0)}, "not aligned"),
        ({"transform": GRID * Affine.scale(2)}, "cells of one are 30"),
        ({"transform": GRID * Affine(1, 0, 0, 0, -1, 256)}, "from south to north"),
        ({"crs": 32634}, "one is in"),
    ],
)
def test_different_grids_are_refused_with_a_way_on(grid, cause):
    with pytest.raises(gf.InputError, match=f"not on one grid: .*{cause}.*Export both.*'geofractal surface'"):
        gf.analyze_change(write_raster("a.tif", ground()), write_raster("b.tif", ground(), **grid))


def test_rasters_of_different_extents_are_compared_where_they_overlap():
    before, after = dates()
    expected = run(before[10:240, 20:250], after[10:240, 20:250]).estimates
    found = gf.analyze_change(
        write_raster("c.tif", before[:240, 20:], GRID * Affine.translation(20, 0)),
        write_raster("d.tif", after[10:, :250], GRID * Affine.translation(0, 10)),
        grid=SIDE,
    )
    pd.testing.assert_frame_equal(found.estimates, expected, rtol=1e-4)
    assert found.features.total_bounds == pytest.approx(cells(10, 20, 240, 250).bounds)
    with pytest.raises(gf.InputError, match="do not overlap"):
        gf.analyze_change("c.tif", write_raster("e.tif", after, GRID * Affine.translation(300, 0)))
    with pytest.raises(gf.InputError, match="No cell is valid in both"):
        run(np.where(ZONES > 32, before, np.nan), np.where(ZONES > 32, np.nan, after))


def test_bands_are_matched_by_what_they_are():
    before, after = dates()
    other = fbm(256, 0.8, 5)
    first = write_raster("a.tif", [other, before], descriptions=["red", "nir"])
    second = write_raster("b.tif", [after, fbm(256), other], descriptions=["NIR", "blue", "Red"])
    found = gf.analyze_change(first, second, grid=SIDE).estimates
    assert found.groupby("band")["changed"].sum().to_dict() == {"nir": len(CHOSEN), "red": 0}
    with pytest.raises(gf.OptionError, match="names the band 1"):
        gf.analyze_change(first, second, bands=1)
    with pytest.raises(gf.InputError, match="no band in common"):
        gf.analyze_change(first, write_raster("c.tif", [before, after], descriptions=["blue", "green"]))
    with pytest.raises(gf.InputError, match="cannot be matched"):
        gf.analyze_change(
            write_raster("d.tif", [before, after]), write_raster("e.tif", [before, after, other])
        )


def test_products_of_two_sensors_are_matched_by_role_and_lose_the_clouds_of_both_dates(tmp_path):
    names = "LT05_L2SP_001002_20020720_20200101_02_T1", "LC08_L2SP_001002_20141125_20200101_02_T1"
    for name, band, date, cloudy in zip(names, ("B4", "B5"), dates(), (1, 2), strict=True):
        (tmp_path / name).mkdir()
        cloud = (cloudy == ZONES) & (np.arange(256)[:, None] < 16)
        write_raster(f"{name}/{name}_SR_{band}.TIF", np.where(cloud, 5e4, 2e4 + 100 * date).astype("uint16"))
        write_raster(f"{name}/{name}_QA_PIXEL.TIF", np.where(cloud, 1 << 3, 1 << 6).astype("uint16"))
    found = gf.analyze_change(*names, bands="nir", grid=SIDE).estimates
    assert found["samples"].tolist()[:3] == [512, 512, 1024] and set(found["band"]) == {"nir"}
    assert found.loc[found["changed"], "zone"].tolist() == CHOSEN


def test_bands_with_cells_of_two_sizes_share_their_squares():
    sources = []
    for name, date in zip("ab", dates(), strict=True):
        coarse = date.reshape(128, 2, 128, 2).mean(axis=(1, 3))
        sources.append(
            [
                write_raster(f"{name}_fine.tif", date, descriptions=["red"]),
                write_raster(f"{name}_coarse.tif", coarse, GRID * Affine.scale(2), descriptions=["swir1"]),
            ]
        )
    results = gf.analyze_change(*sources, grid=SIDE)
    changed = results.estimates[results.estimates["changed"]]
    assert changed.groupby("band")["zone"].agg(list).to_dict() == {"red": CHOSEN, "swir1": CHOSEN}
    assert len(results.features) == 64 and "Before" in results.report("two.html").read_text(encoding="utf-8")


def test_the_only_bands_of_two_dems_are_matched_whatever_their_names():
    first, second = (
        write_raster(f"{name}.tif", date, descriptions=[name])
        for name, date in zip(("srtm", "lidar"), dates(), strict=True)
    )
    assert changed_zones(gf.analyze_change(first, second, grid=SIDE)) == CHOSEN


def test_tiles_mosaics_and_arrays_give_the_same_numbers():
    before, after = dates("blur")
    stable = {"stable": layer([cells(100, 0, 256, 256)])}
    expected = run(before, after, **stable).estimates
    pd.testing.assert_frame_equal(run(before, after, tile_size=50, **stable).estimates, expected, rtol=1e-4)
    arrays = [rioxarray.open_rasterio(path).load() for path in ("a.tif", "b.tif")]
    pd.testing.assert_frame_equal(gf.analyze_change(*arrays, grid=SIDE, **stable).estimates, expected)
    tiles = [
        [
            write_raster(f"{cut}_{top}.tif", part, GRID * Affine.translation(0, top))
            for top, part in ((0, date[:cut]), (cut, date[cut:]))
        ]
        for date, cut in ((before, 100), (after, 150))
    ]
    joined = gf.analyze_change(*tiles, mosaic=True, grid=SIDE, **stable).estimates
    pd.testing.assert_frame_equal(joined, expected, rtol=1e-4)
    with pytest.raises(gf.InputError, match="holds 2 dates"):
        gf.analyze_change(
            xr.concat(arrays, "band")
            .rename(band="time")
            .assign_coords(time=pd.to_datetime(["2001", "2002"])),
            arrays[0],
        )


def test_many_small_zones_are_measured_in_groups_with_the_same_outcome(monkeypatch):
    expected = run(*dates("noise")).estimates
    monkeypatch.setattr("geofractal.engine.zonal._FEWEST_GROUPED", 2)
    pd.testing.assert_frame_equal(run(*dates("noise"), tile_size=100).estimates, expected, rtol=1e-4)


def test_dates_in_the_wrong_order_are_warned_of():
    paths = [
        write_raster(f"scene_{day}.tif", date)
        for day, date in zip(("2002-11-25", "2002-07-20"), dates(), strict=True)
    ]
    with pytest.warns(gf.GeofractalWarning, match="backwards in time"):
        gf.analyze_change(*paths)


def test_a_spike_on_one_date_is_flagged_with_a_remedy_that_exists():
    before, after = dates()
    after[5, 5] = 1e4
    with pytest.warns(gf.GeofractalWarning, match="b.tif.*nodata=10000") as caught:
        found = run(before, after).estimates
    assert "spikes" in found.loc[0, "flags"] and "madogram" not in str(caught[0].message)


@pytest.mark.data_loss
def test_results_are_stored_whole_and_never_replace_an_input(cli):
    save(layer([cells(0, 0, 256, 256)]), "stable.gpkg")
    results = run(*dates(), stable="stable.gpkg")
    stored = gf.read_results(results.write("change.gpkg"))
    pd.testing.assert_frame_equal(stored.estimates, results.estimates, check_dtype=False)
    pd.testing.assert_frame_equal(stored.curves, results.curves, check_dtype=False)
    assert stored.features.loc[stored.features["changed_b1_variogram"], "zone"].tolist() == CHOSEN
    assert stored.run == results.run
    table = gf.read_results(results.write("change.csv"))
    assert (
        changed_zones(table) == CHOSEN
        and table.run["analysis"] == "change"
        and "roughness_ratio" in repr(table)
    )
    assert (read_raster(results.write("change.tif")) == np.isin(ZONES, CHOSEN)).all(axis=(1, 2)).sum() == 1
    for output in ("a.tif", "b.tif", "stable.gpkg"):
        assert "input" in cli("change a.tif b.tif --stable stable.gpkg --overwrite -o", output, code=1).output


def test_the_change_can_be_compared_between_kinds_of_ground():
    boxes = [
        cells(32 * row, 32 * column, 32 * row + 32, 32 * column + 32)
        for row in range(8)
        for column in range(8)
    ]
    zones = layer(boxes, kind=np.where(np.isin(np.arange(1, 65), CHOSEN), "burnt", "intact"))
    results = run(*dates(), zones=zones)
    comparison = gf.compare(results, by="kind", column="roughness_ratio")
    assert comparison.findings.loc[0, ["a", "differ"]].tolist() == ["burnt", True]
    assert comparison.report("compared.html").exists()
    by_band = gf.compare(results.write("change.csv"), by="changed", column="dimension_change")
    assert by_band.summary["count"].tolist() == [58, 6]
    with pytest.raises(gf.GeofractalError, match="`column='dimension_change'`"):
        gf.compare(results, by="kind")


def test_the_sample_shows_its_two_planted_patches():
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "In ")
        results = gf.analyze_change(OLINDA, PLANTED, bands=4, grid=900)
    found = results.estimates.merge(results.features[["zone", "row", "column"]])
    centres = 32 * found[["row", "column"]].to_numpy() - 16
    for patch, ratio in (((79, 79), 1.6), ((240, 112), 0.6)):
        distances = np.hypot(*(centres - patch).T)
        assert found.loc[distances.argmin(), "changed"]
        assert found.loc[distances.argmin(), "roughness_ratio"] == pytest.approx(ratio, rel=0.05)
        found.loc[distances < 40 + 16 * np.sqrt(2), "changed"] = False
    assert not found["changed"].any()


def test_the_clouds_of_july_in_pennsylvania_are_found(real):
    july, november = (real / "pennsylvania" / f"etm_2002-{day}.tif" for day in ("07-20", "11-25"))
    with pytest.warns(gf.GeofractalWarning) as caught:
        found = gf.analyze_change(july, november, bands=1, grid=750).estimates
    assert any("cannot be trusted" in str(warning.message) for warning in caught)
    # Cloud is far brighter in blue light than any ground in this scene.
    cloud = (read_raster(july)[0] > 150).reshape(12, 25, 12, 25).mean(axis=(1, 3)).ravel()
    cloudy = found[cloud > 0.05]
    assert len(cloudy) >= 8 and cloudy["changed"].mean() > 0.75 and (cloudy["roughness_ratio"] < 0.5).all()
    # The forest is as smooth as the sensors' noise on both dates, which the gain alone would take for a change.
    assert found.loc[cloud == 0, "changed"].mean() < 0.05
