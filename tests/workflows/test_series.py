"""The option ``dates``: several rasters as a time series, for surfaces, patterns, coastlines and maps."""

import json
import logging
import re
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
import rioxarray
import xarray as xr
from affine import Affine
from helpers import CELL, GRID, OLINDA, cells, dimensions, fbm, layer, read_raster, unwrapped, write_raster

import geofractal as gf
from geofractal.errors import GeofractalWarning, InputError, OptionError, OutputError

pytestmark = pytest.mark.filterwarnings("ignore:.*the slope drives D")

DATES = ["2002-07-20", "2002-11-25"]
HEIGHTS = [fbm(96, 0.3, 1), fbm(96, 0.8, 2)]
CLOUDS = np.zeros((2, 96, 96), bool)
CLOUDS[0, :30, :30] = CLOUDS[1, 50:, 40:] = True
TM = "LT05_L2SP_001002_20020720_20200101_02_T1"
OLI = "LC08_L2SP_001002_20141125_20200101_02_T1"


@pytest.fixture
def files():
    return [str(write_raster(f"z_{day}.tif", z)) for day, z in zip(DATES, HEIGHTS, strict=True)]


@pytest.fixture
def log(caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("geofractal"), "propagate", True)
    caplog.set_level(logging.INFO, "geofractal")
    return caplog


def moved(rows, columns):
    return Affine(CELL, 0, GRID.c + CELL * columns, 0, -CELL, GRID.f - CELL * rows)


def cube_of(files, times=DATES):
    arrays = [rioxarray.open_rasterio(path).load().squeeze("band", drop=True) for path in files]
    return xr.concat(arrays, pd.Index(pd.to_datetime(times, format="ISO8601"), name="time"))


def cloudy_dataset(files):
    """Two dates of one band with its quality band, and the same heights with the clouds as NaN."""
    clear = cube_of(files)
    quality = clear.copy(data=np.where(CLOUDS, 1 << 3, 1 << 6).astype("uint16"))
    return xr.Dataset({"nir": clear.where(~CLOUDS, 500.0), "QA_PIXEL": quality}), clear.where(~CLOUDS)


def product(scene, numbers, clouds):
    """Write a Landsat product whose band n has a Hurst exponent of n / 10, and return its folder."""
    Path(scene).mkdir()
    for n in numbers:
        write_raster(f"{scene}/{scene}_SR_B{n}.TIF", (fbm(96, n / 10, n) * 300 + 20_000).astype("uint16"))
    write_raster(f"{scene}/{scene}_QA_PIXEL.TIF", np.where(clouds, 1 << 3, 1 << 6).astype("uint16"))
    return scene


@pytest.fixture
def products():
    return [product(TM, (1, 2, 3, 4, 5, 7), CLOUDS[0]), product(OLI, range(1, 8), CLOUDS[1])]


def test_auto_gives_each_file_its_own_result_in_order_of_date(files, log):
    results = gf.analyze_raster(files[::-1], dates="auto")
    assert "Dates, read from the file names: 2002-07-20 (z_2002-07-20.tif), 2002-11-25" in log.text
    for table in (results.estimates, results.features):
        assert list(table)[:3] == ["source", "time", "zone"]
        assert (table["source"].tolist(), table["time"].tolist()) == (files, DATES)
    assert results.estimates["dimension"].tolist() == dimensions(files).tolist()
    pd.testing.assert_frame_equal(results.estimates, gf.analyze_raster(files, dates="auto").estimates)


def test_a_list_goes_with_the_inputs_in_their_order(files):
    estimates = gf.analyze_raster(files, dates=[2012, date(2000, 1, 2)]).estimates
    assert estimates[["source", "time"]].to_numpy().tolist() == [[files[1], "2000-01-02"], [files[0], "2012"]]


def test_a_list_that_contradicts_the_rasters_is_used_with_a_warning(files, products):
    with pytest.warns(GeofractalWarning, match="gives 2002-11-25 to z_2002-07-20.tif"):
        assert gf.analyze_raster(files, dates=DATES[::-1]).estimates["source"].tolist() == files[::-1]
    with pytest.warns(GeofractalWarning, match="from 2014-11-25 by its metadata"):
        gf.analyze_raster(products, dates=[2002, 2015], bands="red")


@pytest.mark.parametrize(
    "analyze", [gf.analyze_raster, gf.analyze_patterns, gf.analyze_coastline, gf.dimension_map]
)
def test_dates_that_cannot_be_used_are_refused(files, analyze):
    with pytest.raises(OptionError, match="lists 3, but the number of rasters is 2"):
        analyze(files, dates=[2000, 2001, 2002])
    with pytest.raises(OptionError, match="'2002-13-01', which is not a date"):
        analyze(files, dates=["2002-13-01", 2003])
    with pytest.raises(InputError, match=r"No date was found .* plain.tif. Give `dates` as a list"):
        analyze([*files, write_raster("plain.tif", fbm())], dates="auto")
    with pytest.raises(InputError, match="ambiguous"):
        analyze([*files, write_raster("z_03-04-2002.tif", fbm())], dates="auto")
    with pytest.raises(InputError, match="Several rasters have the date 2002-07-20"):
        analyze([*files, write_raster("y_20020720.tif", fbm())], dates="auto")


def test_dates_are_refused_where_they_cannot_apply():
    with pytest.raises(OptionError, match="not to a plain array: `dates`"):
        gf.dimension_map(fbm(), dates=[2000])
    with pytest.raises(OptionError, match="not to a layer: `dates`"):
        gf.analyze_patterns(layer([cells(0, 0, 9, 9)]), dates=[2000])
    with pytest.raises(OptionError, match="different bands and not dates"):
        gf.analyze_raster(write_raster("s.tif", HEIGHTS, descriptions=("red", "nir")), dates=DATES)


def test_without_dates_nothing_changes_but_a_hint(files, log):
    assert "time" not in gf.analyze_raster(files).estimates
    assert gf.dimension_map(files, step=8)["band"].size == 2
    gf.analyze_patterns(files, threshold=0)
    gf.analyze_coastline(files, expression="b1", threshold=0, water="low", lakes=True)
    assert log.text.count("give `dates='auto'`") == 4
    with pytest.raises(InputError, match="has 2 dates or bands"):
        gf.dimension_map(cloudy_dataset(files)[0])
    assert log.text.count("give `dates='auto'`") == 5
    log.clear()
    gf.analyze_raster([write_raster(f"b{n}_2002.tif", fbm()) for n in (1, 2)])
    assert "dates" not in log.text


def test_the_time_of_day_is_kept_only_where_it_tells_dates_apart(files):
    def times(*moments):
        return gf.analyze_raster(cube_of(files, moments), dates="auto").estimates["time"].tolist()

    assert times("2002-07-20T15:32", "2002-11-25T15:30") == DATES
    assert times("2002-07-20T15:32", "2002-07-20T09:00") == ["2002-07-20T09:00:00", "2002-07-20T15:32:00"]


def test_every_form_of_a_series_gives_the_same_rows(files):
    cube = cube_of(files)
    cube.to_dataset(name="z").to_netcdf("cube.nc")
    forms = [
        (cube.isel(time=[1, 0]), "auto"),
        (cube.expand_dims(band=[1], axis=1), "auto"),
        ([cube.isel(time=1), cube.isel(time=0)], "auto"),
        (cube.assign_coords(time=[0, 1]), cube["time"]),
        (write_raster("plain.tif", HEIGHTS, descriptions=("summer", "autumn")), DATES),
        (write_raster("named.tif", HEIGHTS[::-1], descriptions=("20021125", "20020720")), "auto"),
        ("cube.nc", "auto"),
    ]
    for source, dates in forms:
        results = gf.analyze_raster(source, dates=dates)
        estimates = results.estimates
        assert estimates["time"].tolist() == DATES and estimates["band"].tolist() == ["1", "1"]
        assert estimates["dimension"].to_numpy() == pytest.approx(dimensions(files))
        assert estimates["source"].is_unique and results.replicates["lattice"].nunique() == 1


def test_files_and_bands_of_one_date_are_one_raster():
    names = [f"{band}_{day}" for day in DATES for band in ("red", "nir")]
    values = [fbm(96, 0.2 * n, n) for n in range(1, 5)]
    paths = [write_raster(f"{name}.tif", z) for name, z in zip(names, values, strict=True)]
    for source in (paths[::-1], write_raster("stack.tif", values, descriptions=names)):
        estimates = gf.analyze_raster(source, dates="auto", bands="red,nir").estimates
        assert (estimates["band"] + "_" + estimates["time"]).tolist() == names
        assert estimates["dimension"].to_numpy() == pytest.approx(dimensions(paths))


def test_tiles_of_one_date_are_joined(files):
    tiles = [
        write_raster(f"{side}_{day}.tif", z[:, left : left + 48], moved(0, left))
        for day, z in zip(DATES, HEIGHTS, strict=True)
        for side, left in (("west", 0), ("east", 48))
    ]
    assert dimensions(tiles, dates="auto", mosaic=True) == pytest.approx(dimensions(files))
    with pytest.warns(GeofractalWarning, match="shares no ground with any other date"):
        gf.analyze_raster([tiles[0], tiles[3]], dates="auto")


def test_each_date_keeps_its_own_clouds(files):
    dataset, expected = cloudy_dataset(files)
    for source in (dataset, dataset.to_dataarray("band").transpose("time", ...)):
        assert dimensions(source, dates="auto") == pytest.approx(dimensions(expected))
    maps = gf.dimension_map(dataset, dates="auto", window=9)
    np.testing.assert_allclose(
        maps["dimension"], gf.dimension_map(expected, window=9)["dimension"], rtol=1e-5
    )
    assert np.isnan(maps["dimension"][:, 10, 10]).to_numpy().tolist() == [True, False]
    options = {"dates": "auto", "threshold": 0, "water": "low", "lakes": True, "scales": (60, 300)}
    shores = [gf.extract_coastline(source, **options)["length_m"].tolist() for source in (dataset, expected)]
    assert shores[0] == pytest.approx(shores[1])


def test_rasters_of_different_extents_share_their_squares_and_lattice():
    z = fbm(256)
    paths = [
        write_raster("a_2000.tif", z[:200, 37:], moved(0, 37)),
        write_raster("a_2012.tif", z[21:, :230], moved(21, 0)),
    ]
    results = gf.analyze_raster(paths, dates="auto", grid=64 * 30)
    by_date = results.estimates.pivot(index="zone", columns="time", values="dimension")
    whole = gf.analyze_raster(write_raster("whole.tif", z), grid=64 * 30).estimates.set_index("zone")
    for time in by_date:
        assert by_date.loc[[6, 7, 10, 11], time].tolist() == pytest.approx(
            whole["dimension"][[6, 7, 10, 11]].tolist()
        )
    assert (results.features.groupby("zone")["geometry"].nunique() == 1).all()
    assert gf.analyze_raster(paths, dates="auto").replicates["lattice"].nunique() == 1
    maps = gf.dimension_map(paths, dates="auto", window=9, extent=cells(10, 10, 210, 210).bounds)["dimension"]
    assert maps.shape == (2, 200, 200) and maps["time"].to_numpy().tolist() == [2000, 2012]
    np.testing.assert_allclose(maps[0, 50:150, 50:150], maps[1, 50:150, 50:150], rtol=1e-4)


def test_ground_that_only_another_date_covers_is_not_absent():
    mask = (fbm() > 0).astype("uint8")
    paths = [write_raster("m_2000.tif", mask[:, :64], nodata=0), write_raster("m_2012.tif", mask, nodata=0)]
    with pytest.warns(GeofractalWarning, match="nodata is taken as absent"):
        cover = gf.analyze_patterns(paths, dates="auto").estimates["cover"]
    assert cover.tolist() == pytest.approx([mask[:, :64].mean(), mask.mean()])


def test_different_grids_are_never_resampled(files):
    write_raster(files[1], HEIGHTS[1], moved(0.5, 0))
    with pytest.warns(GeofractalWarning, match="not aligned.*cannot be paired"):
        results = gf.analyze_raster(files, dates="auto")
    assert results.estimates["dimension"].tolist() == dimensions(files).tolist()
    assert results.replicates["lattice"].nunique() == 2
    with pytest.raises(InputError, match="cannot share a time axis. Give `output`"):
        gf.dimension_map(files, dates="auto")
    with pytest.warns(GeofractalWarning, match="cannot be paired"):
        assert len(gf.dimension_map(files, "d.tif", dates="auto", step=8)) == 2


def test_bands_of_two_sensors_are_matched_by_role(products):
    results = gf.analyze_raster(products, dates="auto", bands="red,nir")
    estimates = results.estimates
    assert estimates["band"].tolist() == ["red", "nir"] * 2
    assert estimates["sensor"].tolist() == ["tm", "tm", "oli", "oli"]
    assert results.features["sensor"].tolist() == ["tm", "oli"]
    alone = [*dimensions(TM, bands="B3,B4"), *dimensions(OLI, bands="B4,B5")]
    assert estimates["dimension"].tolist() == pytest.approx(alone)
    assert gf.analyze_raster(products, dates="auto", bands="B7").estimates["band"].tolist() == ["swir2"] * 2
    maps = gf.dimension_map(products, dates="auto", step=16)["dimension"]
    assert maps.dims == ("time", "band", "y", "x")
    assert maps.sel(band="coastal").isnull().all(("y", "x")).to_numpy().tolist() == [True, False]


@pytest.mark.parametrize("band", ["B4", 4])
def test_a_number_that_means_two_bands_is_refused(products, band):
    with pytest.raises(OptionError, match=f"nir in {TM} but red in {OLI}"):
        gf.analyze_raster(products, dates="auto", bands=band)
    with pytest.raises(OptionError, match="`expression` names the band"):
        gf.analyze_coastline(products, dates="auto", expression="b4")


def test_one_sensor_keeps_its_names_and_two_unlike_bands_are_not_mixed(products):
    later = product(TM.replace("2002", "2003"), (3, 4), CLOUDS[1])
    assert gf.analyze_raster([TM, later], dates="auto", bands=4).estimates["band"].tolist() == ["B4", "B4"]
    with pytest.warns(GeofractalWarning, match="No band or pattern has the same name on two dates"):
        results = gf.analyze_raster([f"{scene}/{scene}_SR_B4.TIF" for scene in products], dates="auto")
    assert results.estimates["band"].tolist() == ["nir", "red"]


def test_bands_without_roles_are_matched_only_if_nothing_speaks_against_it():
    with pytest.raises(InputError, match="sensors that number their bands differently"):
        gf.analyze_raster([write_raster(f"{scene}_x.tif", HEIGHTS) for scene in (TM, OLI)], dates="auto")
    with pytest.raises(InputError, match="sensors that number their bands differently"):
        gf.analyze_raster([write_raster(f"{scene}_clip_B4.tif", fbm()) for scene in (TM, OLI)], dates="auto")
    stack = write_raster(
        "all.tif", HEIGHTS, descriptions=("LT05_001002_20020720_B4", "LC08_001002_20141125_B4")
    )
    with pytest.raises(InputError, match="sensors that number their bands differently"):
        gf.analyze_raster(stack, dates="auto")
    with pytest.raises(OptionError, match="Leave out `sensor`"):
        gf.analyze_raster(stack, dates="auto", sensor="tm")
    paths = [write_raster("a_2000.tif", HEIGHTS), write_raster("a_2001.tif", [*HEIGHTS, fbm()])]
    with pytest.raises(InputError, match="cannot be matched"):
        gf.analyze_raster(paths, dates="auto")
    write_raster(paths[0], HEIGHTS, descriptions=("red", "nir"))
    write_raster(paths[1], HEIGHTS[::-1], descriptions=("Near Infrared", "Red"))
    by_date = gf.analyze_raster(paths, dates="auto").estimates.pivot(
        index="band", columns="time", values="dimension"
    )
    assert by_date["2000"].tolist() == pytest.approx(by_date["2001"].tolist())
    with pytest.raises(OptionError, match="red in a_2000.tif but nir in a_2001.tif"):
        gf.analyze_raster(paths, dates="auto", bands=1)


def test_the_columns_survive_files_and_checkpoints_beside_the_users_fields(products, log):
    zones = layer([cells(0, 0, 96, 48), cells(0, 48, 96, 96)], time=["a", "b"], Sensor=[1, 2], source=[3, 4])
    options = {"dates": [2002, 2014], "bands": "red", "zones": zones, "checkpoint": "parts"}
    results = gf.analyze_raster(products, **options)
    resumed = gf.analyze_raster(products, **options)
    assert log.text.count("Already finished") == 2
    stored = gf.read_results(results.write("r.gpkg"))
    for other in (results, resumed, stored, gf.read_results(results.write("r.csv"))):
        assert other.estimates["time"].tolist() == ["2002", "2002", "2014", "2014"]
        assert other.estimates["sensor"].tolist() == ["tm", "tm", "oli", "oli"]
    for other in (results, resumed, stored):
        row = other.features.iloc[3]
        assert row[["time", "sensor", "in_time", "in_Sensor", "in_source"]].tolist() == [
            "2014",
            "oli",
            "b",
            2,
            4,
        ]


def test_classes_as_zones_are_dated_too(files):
    classes = write_raster("classes.tif", (fbm() > 0).astype("uint8"))
    features = gf.analyze_raster(files, dates="auto", zones=classes).features
    assert features["time"].tolist() == np.repeat(DATES, 2).tolist() and features.area.min() > 0


def test_a_map_keeps_its_time_coordinate(files):
    cube = cube_of(files, ["2002-07-20T15:32:00.25", "2002-11-25"])
    series = gf.dimension_map(cube, dates="auto", step=8)
    assert series["dimension"].dims == ("time", "y", "x") and series.rio.crs == cube.rio.crs
    assert [
        raster["time"] for raster in json.loads(series.attrs["geofractal_run"])["options"]["rasters"]
    ] == DATES
    as_bands = gf.dimension_map(cube, step=8)
    assert as_bands["dimension"].dims == ("band", "y", "x")
    alone = gf.dimension_map(cube[1:], step=8)["dimension"]
    assert alone.dims == ("y", "x") and alone["time"] == cube["time"][1]
    for maps in (series, as_bands):
        assert (maps["time"].to_numpy() == cube["time"].to_numpy()).all()
        np.testing.assert_allclose(maps["dimension"].sel(time=cube["time"].to_numpy()[1]), alone, rtol=1e-5)


def test_the_files_of_a_map_carry_their_dates(files, products):
    paths = gf.dimension_map(files, "d.tif", dates="auto", step=8)
    assert [path.name for path in paths] == [f"d_{day}.tif" for day in DATES]
    with rasterio.open(paths[1]) as raster:
        assert raster.tags()["DATE_ACQUIRED"] == DATES[1]
    paths = gf.dimension_map(products, "e.tif", dates="auto", step=8, bands="red,nir")
    assert [path.name for path in paths[1:3]] == ["e_2002-07-20_nir.tif", "e_2014-11-25_red.tif"]


@pytest.mark.data_loss
def test_no_output_of_a_series_replaces_an_input_or_an_earlier_file(files):
    with pytest.raises(OutputError, match="is an input"):
        gf.dimension_map(files, "z.tif", dates="auto", overwrite=True)
    with pytest.raises(OutputError, match="is an input"):
        gf.analyze_coastline(files, dates="auto", water_mask="z.tif", overwrite=True)
    Path("d_2002-11-25.tif").write_text("mine")
    with pytest.raises(OutputError, match="exists"):
        gf.dimension_map(files, "d.tif", dates="auto")
    assert [path.name for path in Path().glob("d_*")] == ["d_2002-11-25.tif"]


def test_a_date_without_a_map_is_left_blank(files):
    write_raster(files[0], np.full((96, 96), np.nan))
    with pytest.warns(GeofractalWarning, match="Skipped z_2002-07-20.tif"):
        maps = gf.dimension_map(files, dates="auto", step=8, detrend=True)
    assert maps["dimension"].isnull().all(("y", "x")).to_numpy().tolist() == [True, False]


@pytest.fixture
def scenes():
    """Olinda, a brighter copy of it that lacks its western edge, and a scene that is all nodata."""
    with rasterio.open(OLINDA) as raster:
        values, grid, crs = raster.read().astype("uint16"), raster.transform, raster.crs
    write_raster("s_2001.tif", values, grid, crs)
    write_raster(
        "s_2003.tif", 2 * values[:, :, 20:], Affine(*grid[:2], grid.c + 20 * grid.a, *grid[3:6]), crs
    )
    write_raster("s_2002.tif", 0 * values, grid, crs, nodata=0)
    return [f"s_{year}.tif" for year in (2003, 2002, 2001)]


def test_each_scene_gives_a_dated_shoreline_past_one_that_fails(scenes):
    with pytest.warns(GeofractalWarning, match="Skipped s_2002.tif"):
        results = gf.analyze_coastline(scenes, dates="auto", sensor="etm", water_mask="w.tif")
    assert list(results.failures) == ["s_2002.tif"]
    assert results.run["options"]["threshold"] == "auto" and "histogram" not in results.run["options"]
    stored = gf.read_results(results.write("shores.gpkg")).features
    main = stored[stored["line"] == 1].set_index("time")
    assert main.index.tolist() == ["2001", "2003"]
    for year, row in main.iterrows():
        alone = gf.extract_coastline(f"s_{year}.tif", sensor="etm")
        assert (row["threshold"], row["dimension"]) == pytest.approx(
            (alone.attrs["threshold"], alone["dimension"][0])
        )
    assert read_raster("w_2001.tif").shape == read_raster("w_2003.tif").shape


def test_the_dates_of_a_coastline_are_reported_and_compared_by_their_longest_lines(scenes):
    results = gf.analyze_coastline(scenes[::2], dates="auto", sensor="etm")
    page = results.report("shores.html").read_text(encoding="utf-8")
    main = results.features.query("line == 1")
    for year, length in zip(main["time"], main["length_m"], strict=True):
        assert re.search(
            f"On {year}, at a threshold of [\\d.]+, the longest line is {length / 1000:.3g} km", page
        )
    assert gf.compare(results).summary["mean"].tolist() == main["dimension"].tolist()


def test_the_report_of_a_series_of_maps_names_and_shows_each_date(cli, files):
    cli("map", files, "--dates auto --step 8 -o d.tif --report d.html")
    page = Path("d.html").read_text(encoding="utf-8")
    assert all(f"Input: {day}" in page and f"Map of D in band 1 on {day}" in page for day in DATES)


def test_the_commands_take_a_series(cli, files, scenes):
    Path("z_2003.tif").write_text("damaged")
    said = cli("surface", files, "z_2003.tif --dates auto -o s.gpkg --report s.html", code=1)
    assert "1 raster(s) failed: z_2003.tif" in unwrapped(said.output)
    assert gf.read_results("s.gpkg").estimates["time"].tolist() == DATES
    said = cli("map", files, "z_2003.tif --dates auto --step 8 -o m.tif", code=1)
    assert "1 raster(s) failed: z_2003.tif" in unwrapped(said.output)
    assert sorted(path.name for path in Path().glob("m_*.tif")) == [f"m_{day}.tif" for day in DATES]
    cli("pattern", files, "--dates 2000,2012 --threshold 0 -o p.csv --report p.html")
    assert gf.read_results("p.csv").estimates["time"].tolist() == ["2000", "2012"]
    assert (
        "Wrote d_2002-11-25.tif" in cli("map", files, "--dates auto --step 8 -o d.tif --report d.html").output
    )
    said = cli(
        "coastline", scenes, "--dates auto --sensor etm -o c.gpkg --report c.html --water-mask w.tif", code=1
    )
    rows = [line.split() for line in said.stdout.splitlines() if line.startswith("200")]
    assert (
        len(rows) == gf.read_results("c.gpkg").estimates["dimension"].count()
        and "Wrote w_2003.tif" in said.output
    )


def test_real_series(real):
    corine = sorted((real / "vaud").glob("*.tif"))
    results = gf.analyze_patterns(corine, dates="auto", classes=[1], grid=30_000)
    assert results.features.crs.to_epsg() == 3035
    assert results.features.groupby("zone")["time"].agg(tuple).unique().tolist() == [("2000", "2012")]
    images = sorted((real / "pennsylvania").glob("etm*.tif"), reverse=True)
    results = gf.analyze_raster(images, dates="auto", sensor="etm", bands="nir")
    assert results.estimates["time"].tolist() == DATES and results.replicates["lattice"].nunique() == 1
    with pytest.warns(GeofractalWarning) as caught:
        gf.analyze_raster([real / "landsat_c2_l2", real / "tm5_1988"], dates="auto", bands="nir")
    assert any("use products of one level" in str(warning.message) for warning in caught)
