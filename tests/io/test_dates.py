"""Reading dates from the user's list, and from the metadata, tags and names of rasters."""

from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import pytest
import rasterio
import rioxarray
from helpers import fbm, write_raster
from hypothesis import given
from hypothesis import strategies as st

from geofractal.errors import GeofractalWarning, InputError, OptionError
from geofractal.io.raster.dates import checked_dates, date_of, iso_text, split_name


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("etm_2002-07-20.tif", "2002-07-20"),
        ("20020720_B4.tif", "2002-07-20"),
        ("a_2002_07_20_30m.tif", "2002-07-20"),
        ("chirps-v2.0.2002.07.20.tif", "2002-07-20"),
        ("T48LWP_20210713T032051_B04.jp2", "2021-07-13T03:20:51"),
        ("ndvi_2002-07.tif", "2002-07"),
        ("ndvi_2002201.tif", "2002-07-20"),
        ("ndvi_2002-201.tif", "2002-07-20"),
        ("ndvi_doy2002201_aid0001.tif", "2002-07-20"),
        ("ndvi_2004_doy366.tif", "2004-12-31"),
        ("corine_2000.tif", "2000"),
        ("clc2012_100m.tif", "2012"),
        ("modis_index2012.tif", "2012"),
        ("B4_2012.tif", "2012"),
        ("survey2002_2002-07-20.tif", "2002-07-20"),
        ("LT05_L2SP_090084_19980308_20200909_02_T1_stack.tif", "1998-03-08"),
        ("LE07_L2SP_225078_20110306_02_T1_B1.tif", "2011-03-06"),
        ("LC08_CU_002008_20140318_20210502_02.tif", "2014-03-18"),
        ("LC08_201034_20140318.tif", "2014-03-18"),
        ("LT52240631988227CUB02.tif", "1988-08-14"),
        ("S2A_MSIL1C_20210713T032051_N0301_R032_T48LWP_20230101T054224.tif", "2021-07-13"),
        ("S1A_IW_GRDH_1SDV_20190917T061002_20190917T061027_029055_034C0F_1A2B.tif", "2019-09-17"),
        ("MOD13Q1.A2002201.h12v04.061.2020077120000.hdf", "2002-07-20"),
        ("HLS.L30.T17SLU.2020209T155956.v2.0.tif", "2020-07-27T15:59:56"),
        ("dem.tif", None),
        ("dem_2000m.tif", None),
        ("dem_2048x2048.tif", None),
        ("tile_E2010_N1990.tif", None),
        ("Spain_7370579_S1Hand.tif", None),
        ("scene_03042002.tif", None),
    ],
)
def test_the_date_in_a_name(name, expected):
    assert split_name(name)[0] == expected


@pytest.mark.parametrize(
    "name",
    [
        *(
            "a_03-04-2002.tif",
            "a3.4.2002.tif",
            "a_07-2002.tif",
            "20Jul2002.tif",
            "july_2002.tif",
            "2002_jul.tif",
        ),
        *("a_2002_07.tif", "clc_2000_100.tif", "a_2002_7_4.tif", "a_2002-07-4.tif", "a_2002-07_20.tif"),
        *("a_2002-07-20_2002-11-25.tif", "change_2000-2012.tif", "clc2000_20190312.tif", "U2018_CLC2012.tif"),
        *("a_2002-02-30.tif", "a_20122010.tif", "a_2002366.tif", "a_2002-13.tif"),
        "LC08_044034_20140318_minus_LC08_044034_20150321.tif",
        "S2A_MSIL2A_20210713T032051_minus_S2A_MSIL2A_20220713T032051.tif",
    ],
)
def test_an_ambiguous_or_invalid_name_is_refused_with_a_way_on(name):
    with pytest.raises(InputError, match="Give `dates` as a list"):
        split_name(name)


DAYS = st.dates(date(1900, 1, 1), date(2099, 12, 31))
FORMS = st.sampled_from(["%Y-%m-%d", "%Y%m%d", "%Y_%m_%d", "%Y.%m.%d", "%Y%j", "%Y-%j"])
WORDS = st.sampled_from(["", "scene", "B4", "etm7", "30m", "T48LWP", "v2", "may"])


@given(DAYS, FORMS, WORDS, WORDS)
def test_a_day_is_read_back_from_any_name(day, form, before, after):
    name = "_".join(filter(None, [before, day.strftime(form), after]))
    assert split_name(name) == (day.isoformat(), "_".join(filter(None, [before, after])))


@given(DAYS, DAYS, FORMS, st.sampled_from(["%d-%m-%Y", "%m_%d_%Y", "%d.%m.%Y", "%d%b%Y"]))
def test_no_date_is_guessed_from_two_days_or_from_a_year_that_comes_last(day, other, form, unclear):
    names = [day.strftime(unclear)]
    if day != other:
        names.append(f"{day.strftime(form)}_{other.strftime(form)}")
    for name in names:
        with pytest.raises(InputError, match="ambiguous"):
            split_name(f"scene_{name}.tif")


@given(st.lists(st.datetimes(datetime(1900, 1, 1), datetime(2100, 1, 1)), min_size=1, max_size=4))
def test_every_form_of_a_moment_gives_one_text_which_sorts_by_time(moments):
    texts = checked_dates(moments)
    assert [datetime.fromisoformat(text) for text in sorted(texts)] == sorted(moments)
    for form in (np.array(moments, "datetime64[us]"), pd.DatetimeIndex(moments), ",".join(texts), texts):
        assert checked_dates(form) == texts


def test_given_dates_stay_as_exact_as_they_are():
    dates = [2000, np.int16(2012), "2002-07", "20020720", date(2002, 7, 20), np.datetime64("2000")]
    assert checked_dates(dates) == ("2000", "2012", "2002-07", "2002-07-20", "2002-07-20", "2000")
    assert iso_text("2002-07-20 23:30-02:00") == iso_text(datetime(2002, 7, 21, 1, 30, tzinfo=UTC))
    assert checked_dates("auto") == checked_dates(["auto"]) == "auto"


@pytest.mark.parametrize(
    "dates", [[], ["03-04-2002"], ["2002-02-30"], [2002.5], True, [7], [pd.NaT], [None], "now", {2000, 2012}]
)
def test_what_is_no_list_of_dates_is_refused(dates):
    with pytest.raises(OptionError, match="`dates`"):
        checked_dates(dates)


def tagged(path, namespace=None, **tags):
    write_raster(path, fbm())
    with rasterio.open(path, "r+") as raster:
        raster.update_tags(ns=namespace, **tags)
    return path


def test_tags_of_acquisition_are_read_but_not_the_time_of_writing(tmp_path):
    path = tagged(tmp_path / "a.tif", "IMAGERY", ACQUISITIONDATETIME="2002-07-20 15:32:00")
    assert date_of(path) == ("2002-07-20T15:32:00", "tag ACQUISITIONDATETIME")
    path = tagged(tmp_path / "b.tif", DATE_ACQUIRED="2002-07-20")
    with rasterio.open(path) as dataset, rioxarray.open_rasterio(path) as array:
        assert date_of(path) == date_of(dataset) == date_of(array) == ("2002-07-20", "tag DATE_ACQUIRED")
    assert date_of(tagged(tmp_path / "c.tif", TIFFTAG_DATETIME="2020-01-01 10:00:00")) is None
    assert date_of(tagged(tmp_path / "d.tif", "IMAGERY", ACQUISITIONDATETIME="1970-01-01 00:00:00")) is None


def test_a_tag_beats_the_name_with_a_warning(tmp_path):
    with pytest.warns(GeofractalWarning, match="its name says 2012"):
        assert date_of(tagged(tmp_path / "a_2012.tif", DATE_ACQUIRED="2002-07-20")).time == "2002-07-20"
    assert date_of(tagged(tmp_path / "a_03-04-2002.tif", DATE_ACQUIRED="2002-04-03")).time == "2002-04-03"


def test_only_the_name_of_the_file_counts_and_not_its_folder(tmp_path):
    (tmp_path / "2019").mkdir()
    assert date_of(write_raster(tmp_path / "2019" / "a_2002.tif", fbm())) == ("2002", "file name")
    assert date_of(write_raster(tmp_path / "2019" / "a.tif", fbm())) is None


def test_a_time_coordinate_gives_one_date_or_is_refused(tmp_path):
    array = rioxarray.open_rasterio(write_raster(tmp_path / "a_1999.tif", [fbm(), fbm()])).rename(band="time")
    with pytest.raises(InputError, match="has the time 1, which is not a date"):
        date_of(array.isel(time=0))
    array["time"] = pd.to_datetime(["2002-07-20", "2002-11-25"])
    assert date_of(array.isel(time=1)) == ("2002-11-25", "metadata")
    with pytest.raises(InputError, match="holds several dates"):
        date_of(array)


def test_real_products_state_their_dates(real):
    assert date_of(real / "landsat_c2_l2") == ("1998-03-08", "metadata")
    assert date_of(sorted((real / "tm5_1988").glob("*.TIF"))) == ("1988-08-14", "metadata")
    assert date_of(next((real / "sentinel2").glob("*.zip"))) == ("2021-07-13", "metadata")


@pytest.mark.parametrize("name", ["tile_2096_1024.tif", "dem_epsg2099.tif"])
def test_a_number_that_would_be_a_future_year_is_not_taken_for_one(name):
    with pytest.raises(InputError, match="lies in the future"):
        split_name(name)
