"""Trends through time: reading dates, the slope and its interval, zones, sensors and seasons."""

import datetime

import numpy as np
import pandas as pd
import pytest
import shapely
from dated_series import clouded_squares, irregular_dates, series, wander, years_of
from helpers import cells, fbm, layer, unwrapped, write_raster
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

import geofractal as gf
from geofractal.workflows.comparison import serial
from geofractal.workflows.comparison.dates import as_years, dates_in

SUMMERS = pd.to_datetime([f"{year}-07-20" for year in range(1990, 2014, 2)])
RISING = (years_of(SUMMERS) - 2000) + 0.4 * np.sin(2.0 * np.arange(12))


def line_of(table, against="date", **options):
    (_, line), *others = gf.compare(table, against=against, **options).regression.iterrows()
    assert not others
    return line


@pytest.mark.parametrize(
    "dates",
    [
        SUMMERS,
        SUMMERS.tz_localize("UTC").tz_convert("Australia/Sydney"),
        SUMMERS.date,
        SUMMERS.to_period("D"),
        pd.Categorical(SUMMERS.strftime("%Y-%m-%d")),
        SUMMERS.strftime("%Y%m%d").astype(int),
        *(
            SUMMERS.strftime(form)
            for form in ("%Y-%m-%dT02:00:00+02:00", "%Y/%m/%d 00:00:00", "%d.%m.%Y", "%m/%d/%Y", "%d %b %Y")
        ),
    ],
)
@pytest.mark.parametrize("through_file", [False, True])
def test_every_form_of_date_gives_the_slope_of_least_squares(dates, through_file, tmp_path):
    table = series(dates, RISING)
    expected = stats.linregress(years_of(SUMMERS), table["dimension"])
    if through_file:
        series(dates, RISING).to_csv(table := tmp_path / "series.csv", index=False)
    line = line_of(table)
    assert line[["slope", "intercept", "r"]].tolist() == pytest.approx(
        [expected.slope, expected.intercept, expected.rvalue]
    )


@pytest.mark.parametrize("kind", [str, int, float])
@pytest.mark.parametrize(
    ("name", "against"), [("time", "date"), ("Date", "time"), ("year", "year"), ("year", "time")]
)
def test_bare_years_are_dates(kind, name, against):
    table = series(SUMMERS.year.astype(kind), RISING).rename(columns={"date": name})
    comparison = gf.compare(table.assign(source=[f"{n}.tif" for n in range(12)]), against=against)
    assert comparison.regression["slope"].item() == pytest.approx(
        np.polyfit(SUMMERS.year, table["dimension"], 1)[0]
    )
    assert "per year from 1990 to 2012" in comparison.verdict


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        (["01/02/2001", "03/04/2002", "05/06/2003"], "ambiguous.*year first"),
        (["13/02/2001", "03/14/2002", "05/06/2003"], "ambiguous"),
        (["20/07/01", "20/07/02", "20/07/03"], "ambiguous"),
        (["2001-02-03", "2002-02-30", "2003-01-01"], "'2002-02-30' is not one"),
        (["2001", "unknown", "2003"], "'unknown' is not one"),
        (["2001", "2001", "2003"], "at least 3 dates.*`by`"),
        (["wet", "dry", "wet"], "holds text"),
    ],
)
def test_dates_that_cannot_serve_are_refused(dates, message):
    with pytest.raises(gf.GeofractalError, match=message):
        gf.compare(series(dates, [1, 2, 4]), against="date")


def test_missing_dates_are_counted_and_a_missing_column_has_a_remedy():
    dates = ["", None, *SUMMERS[2:].strftime("%Y-%m-%d")]
    comparison = gf.compare(series(dates, RISING), against="date")
    assert comparison.regression["dates"].item() == 10
    assert "The trend leaves out 2 rows without a date." in comparison._statement.remarks
    with pytest.raises(gf.InputError, match="analysed with `dates`"):
        gf.compare(series(dates, RISING).drop(columns="date"), against="time")


@given(
    st.lists(
        st.datetimes(datetime.datetime(1000, 1, 1), datetime.datetime(2999, 1, 1)), min_size=1, max_size=5
    )
)
def test_iso_text_is_read_back_in_its_year(moments):
    moments = [moment.replace(microsecond=0) for moment in moments]
    read = dates_in(pd.Series([moment.isoformat() for moment in moments], name="when"))
    assert read.tolist() == moments
    assert np.floor(as_years(read)).tolist() == [moment.year for moment in moments]


def test_the_interval_is_that_of_the_formulas_with_whole_matrices():
    rng = np.random.default_rng(0)
    times = np.sort(rng.uniform(0, 20, 25))
    times[7] = times[6]
    values = np.cumsum(rng.normal(size=25))
    others = np.column_stack([np.ones(25), times > 12])
    design = np.column_stack([others, times])
    weights = np.linalg.pinv(design)[-1]
    likelihoods, errors = [], []
    ranges, nuggets, priors = serial._models(times)
    for reach, nugget in zip(ranges, nuggets, strict=True):
        matrix = (1 - nugget) * np.exp(-np.abs(times[:, None] - times) / reach) + nugget * np.eye(25)
        inverse = np.linalg.inv(matrix)
        normal = design.T @ inverse @ design
        residuals = values - design @ np.linalg.solve(normal, design.T @ inverse @ values)
        squares = residuals @ inverse @ residuals
        likelihoods.append(
            -(np.linalg.slogdet(matrix)[1] + np.linalg.slogdet(normal)[1] + 22 * np.log(squares)) / 2
        )
        errors.append(np.sqrt(squares / 22 * weights @ matrix @ weights))

    def beyond(distance):
        return special.softmax(np.log(priors) + likelihoods) @ (
            2 * stats.t.sf(distance / np.array(errors), 22)
        )

    expected = (
        weights @ values,
        optimize.brentq(lambda x: beyond(x) - 0.05, 0, 99),
        beyond(abs(weights @ values)),
    )
    assert serial.slope_of(times, values, others)[:3] == pytest.approx(expected)


@settings(max_examples=20)
@given(st.integers(0, 10_000), st.integers(4, 30), st.floats(-0.1, 0.1))
def test_an_added_trend_moves_the_interval_and_copies_of_the_rows_change_nothing(seed, count, slope):
    rng = np.random.default_rng(seed)
    dates = irregular_dates(rng, count)
    table = series(dates, wander(rng, dates, 0.5))
    changed = table.assign(dimension=table["dimension"] + slope * (years_of(dates) - 2000))
    changed = pd.concat([changed] * 3).sample(frac=1, random_state=seed)
    columns = ["slope", "slope_low", "slope_high"]
    assert line_of(changed)[columns].tolist() == pytest.approx(
        (line_of(table)[columns] + slope).tolist(), abs=1e-8
    )


def test_series_that_wander_seldom_have_a_trend():
    rng = np.random.default_rng(0)
    tables = [
        series(dates, wander(rng, dates, 0.8)) for dates in (irregular_dates(rng, 60) for _ in range(60))
    ]
    plain = [stats.linregress(years_of(table["date"]), table["dimension"]).pvalue for table in tables]
    assert (
        np.mean([line_of(table)["p"] < 0.05 for table in tables]) <= 0.1 < 0.3 < np.mean(np.less(plain, 0.05))
    )


def test_exact_values_have_an_exact_trend_or_none():
    assert line_of(series(SUMMERS, years_of(SUMMERS) - 2000))[["slope_low", "p"]].tolist() == pytest.approx(
        [0.01, 0]
    )
    assert "do not vary" in gf.compare(series(SUMMERS, np.zeros(12)), against="date").verdict


def test_a_few_zones_each_have_a_trend_in_each_band():
    parts = [
        series(SUMMERS, RISING if (zone, band) == ("forest", "B4") else RISING % 1, zone=zone, band=band)
        for zone in ("forest", "town")
        for band in ("B3", "B4")
    ]
    table = pd.concat(parts).rename(columns={"date": "time"})
    comparison = gf.compare(table.assign(source="scene " + table["time"].astype(str)), against="time")
    assert comparison.regression.columns[:3].tolist() == ["band", "zone", "count"]
    assert comparison.verdict.startswith("D in band B4 and zone forest rises by 0.01")
    assert "A trend was found in 1 of the 4 series." in comparison.verdict


def test_many_zones_share_a_trend_that_their_levels_do_not_enter():
    rng = np.random.default_rng(0)
    table = clouded_squares(rng, SUMMERS, rng.normal(size=12))
    assert stats.linregress(years_of(table["date"]), table["dimension"]).pvalue < 0.05
    comparison = gf.compare(table, against="date")
    dummies = pd.concat([pd.get_dummies(table[key]) for key in ("date", "zone")], axis=1).to_numpy(float)
    levels = np.linalg.lstsq(dummies, table["dimension"])[0][:12]
    (line,) = comparison.regression.itertuples()
    assert line.slope == pytest.approx(np.polyfit(years_of(SUMMERS), levels, 1)[0])
    assert line.effective_count <= line.dates == 12 and comparison.verdict.startswith("No trend")
    assert "`within='zone'`" in comparison._statement.remarks[-1]
    assert len(gf.compare(table, against="date", within="zone").regression) > 20


def test_zones_without_a_common_date_have_their_own_levels():
    noise = 0.1 * np.sin(2.0 * np.arange(12))
    table = series(SUMMERS, noise + np.repeat([0, 50], 6), zone=np.repeat(["a", "b"], 6), kind="dune")
    assert abs(line_of(table, within="kind")["slope"]) < 0.001
    unmatched = gf.compare(table.assign(zone=range(12)), against="date")
    assert "a difference between the zones can pass for a trend" in unmatched.verdict


def test_the_year_of_each_zone_is_still_a_number():
    table = layer([cells(0, 9 * n, 9, 9 * n + 9) for n in range(12)], zone=range(12), year=SUMMERS.year)
    assert line_of(table.assign(dimension=RISING), "year")["test"] == "modified t"


def test_a_series_of_coastlines_follows_its_longest_line():
    main = series(SUMMERS.strftime("%Y-%m-%d"), RISING, line=1, source=list("abcdefghijkl"))
    table = pd.concat([main, main[6:].assign(line=2, dimension=9.0)]).rename(columns={"date": "time"})
    assert line_of(table)["slope"] == pytest.approx(line_of(main.drop(columns=["line", "source"]))["slope"])


@pytest.mark.parametrize(
    "name", ["sensor", "Sat", "satname", "PLATFORM", "SPACECRAFT_ID", "instrument", "mission"]
)
def test_a_change_of_sensor_is_no_trend(name):
    rng = np.random.default_rng(0)
    dates = irregular_dates(rng, 60)
    is_new = dates.year > 2005
    table = series(dates, rng.normal(size=60) + 3 * is_new, sat_azimuth=rng.random(60))
    assert "name the sensors in a column 'sensor'" in gf.compare(table, against="date").verdict
    comparison = gf.compare(table.assign(**{name: np.where(is_new, "L8", "L5")}), against="date")
    assert (
        comparison.verdict.startswith("No trend") and f"(L5, L8 in the column {name!r})" in comparison.verdict
    )
    angles = 2 * np.pi * years_of(dates)
    design = np.column_stack([years_of(dates), is_new, ~is_new, np.cos(angles), np.sin(angles)])
    assert comparison.regression["slope"].item() == pytest.approx(
        np.linalg.lstsq(design, table["dimension"])[0][0]
    )


@pytest.mark.parametrize(
    ("table", "caveat"),
    [
        (series(SUMMERS, RISING, sensor=list("abcdefghijkl")), "the dates are too few to allow for it"),
        (series(pd.date_range("2000-03", periods=12, freq="10D"), RISING), "the seasons alone"),
        (
            series(SUMMERS, RISING, sensor="tm", scale_min=np.repeat([30, 10], 6), scale_max=240),
            "scales differ between",
        ),
    ],
)
def test_what_cannot_be_allowed_for_is_said(table, caveat):
    assert caveat in gf.compare(table, against="date").verdict


def test_one_sensor_needs_no_caveat():
    assert "sensor" not in gf.compare(series(SUMMERS, RISING, sensor="tm"), against="date").verdict


def test_scenes_that_drift_through_the_seasons_have_no_trend():
    dates = pd.to_datetime([f"{1990 + n}-03-01" for n in range(24)]) + pd.to_timedelta(
        8 * np.arange(24) + 40 * (np.arange(24) % 3), "D"
    )
    table = series(dates, 5 * np.sin(2 * np.pi * years_of(dates)) + np.random.default_rng(0).normal(size=24))
    line = line_of(table)
    assert stats.linregress(years_of(dates), table["dimension"]).pvalue < 0.001
    assert line["seasons"] and line["p"] > 0.05


def test_the_command_takes_the_date_field_of_a_layer(cli):
    x = np.arange(256) * 30.0
    shores = [shapely.LineString(np.c_[x, 30 * fbm(256, 0.9 - 0.05 * n)[n]]) for n in range(12)]
    results = gf.analyze_lines(layer(shores, surveyed=SUMMERS), scales=(90, 900))
    results.write("shores.gpkg")
    expected = np.polyfit(years_of(SUMMERS), results.estimates["dimension"], 1)[0]
    for against in ("surveyed", "time"):
        output = cli(
            f"compare shores.gpkg --against {against} -o {against}.csv --report {against}.html"
        ).output
        assert pd.read_csv(f"{against}.csv")["slope"].dropna().item() == pytest.approx(expected, rel=1e-4)
    assert "per year" in unwrapped(cli("compare shores.gpkg --against date").output) and "Wrote" in output


def test_numbered_zones_are_followed_by_their_ground(tmp_path):
    """Every second run lists its two polygons in the other order."""
    path = write_raster(tmp_path / "z.tif", np.hstack([fbm(64, 0.2), fbm(64, 0.8)]))
    boxes = [cells(0, 0, 64, 64), cells(0, 64, 64, 128)]
    runs = [gf.analyze_raster(path, zones=layer(boxes[:: (-1) ** n])) for n in range(4)]
    for year, results in enumerate(runs, 2000):
        results.estimates["time"] = str(year)
        results.estimates["dimension"] += 0.01 * (year - 2000)
    assert gf.compare(runs, against="time").regression["slope"].tolist() == pytest.approx([0.01, 0.01])


def test_the_trend_of_narrabeen_is_its_change_of_sensor(real):
    with pytest.warns(gf.GeofractalWarning, match="jumps"):
        results = gf.analyze_lines(real / "narrabeen" / "shorelines.gpkg")
    verdict = gf.compare(results, against="date").verdict
    assert verdict.startswith("No trend of D") and "L5, L7, L8 in the column 'sat'" in verdict
    assert "the change of sensor would pass for a trend" in verdict


def test_numbers_that_are_not_read_as_dates_are_said_to_be_plain_numbers():
    table = pd.DataFrame({"date": 200101 + 100 * np.arange(8), "dimension": 2.3 + np.sin(np.arange(8)) / 50})
    assert "Date was taken as a plain number" in gf.compare(table, against="date").verdict


@pytest.mark.parametrize("hosted", ["", "lines"])
def test_values_that_do_not_vary_get_a_sentence_and_no_table(cli, monkeypatch, hosted):
    monkeypatch.setenv("GEOFRACTAL_PROGRESS", hosted)
    pd.DataFrame({"date": ["2000-01-01", "2001-01-01", "2002-01-01"], "dimension": 2.3}).to_csv("flat.csv")
    assert "No trend can be tested" in cli("compare flat.csv --against date").output
