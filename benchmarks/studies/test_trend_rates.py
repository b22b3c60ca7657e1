"""How often a trend through time is claimed where it is false, and found where it is true. Add -s to see the rates."""

import numpy as np
import pandas as pd
import pytest
from dated_series import clouded_squares, irregular_dates, series, wander, years_of
from scipy import stats

import geofractal as gf

RUNS = 400
MOST_FALSE = 0.05 + 2.5 * np.sqrt(0.05 * 0.95 / RUNS)
"""The nominal rate, and what chance adds to it."""
MODELS = {"0": (0, 0), "0.5": (0.5, 0), "0.8": (0.8, 0), "0.95": (0.95, 0), "0.8, half noise": (0.8, 0.5)}


def tried(table):
    """Return the line of a series, with the p of a plain t-test beside it."""
    line = gf.compare(table, against="date").regression.iloc[0]
    return line.to_dict() | {"plain_p": stats.linregress(years_of(table["date"]), table["dimension"]).pvalue}


def rates(tables):
    lines = pd.DataFrame(map(tried, tables))
    covers = (lines["slope_low"] < 0) & (lines["slope_high"] > 0)
    return pd.Series(
        {
            "false": (lines["p"] < 0.05).mean(),
            "coverage": covers.mean(),
            "plain": (lines["plain_p"] < 0.05).mean(),
        }
    )


@pytest.mark.parametrize("count", [8, 15, 30, 60, 120])
def test_false_trends(count):
    rng = np.random.default_rng(count)
    found = {}
    for name, model in MODELS.items():
        dates = [irregular_dates(rng, count) for _ in range(RUNS)]
        found[name] = rates(series(one, wander(rng, one, *model)) for one in dates)
    found = pd.DataFrame(found)
    print(f"\n{count} dates\n{(100 * found).round(1)}")
    assert np.allclose(found.loc["false"] + found.loc["coverage"], 1)
    # The nominal rate is promised only where the series is at least ten times as long as its range.
    is_long = [correlation ** (count / 10) < 1 / np.e for correlation, _ in MODELS.values()]
    assert (found.loc["false", is_long] <= MOST_FALSE).all()
    assert (found.loc["false"] <= np.maximum(found.loc["plain"] / 2, MOST_FALSE)).all()


def with_new_sensor(rng, dates, values):
    is_new = dates.year >= 2010
    return series(dates, values + 3 * is_new, sensor=np.where(is_new, "oli", "tm"))


def with_drifting_season(rng, dates, values):
    """The first scenes are from the spring, and the last from the autumn."""
    days = np.linspace(90, 270, len(dates)) + rng.normal(0, 30, len(dates))
    dates = pd.to_datetime(dates.year.astype(str)) + pd.to_timedelta(days.round(), "D")
    return series(dates, values + 3 * np.sin(2 * np.pi * years_of(dates)))


@pytest.mark.parametrize("spoil", [clouded_squares, with_new_sensor, with_drifting_season])
def test_what_passes_for_a_trend(spoil):
    rng = np.random.default_rng(0)
    dates = [irregular_dates(rng, 30) for _ in range(RUNS)]
    found = rates(spoil(rng, one, wander(rng, one, 0.5)) for one in dates)
    print(f"\n{spoil.__name__}: {(100 * found).round(1).to_dict()}")
    assert found["false"] <= MOST_FALSE < 0.5 < found["plain"]


@pytest.mark.parametrize("count", [8, 15, 30, 60, 120])
def test_true_trends(count):
    """The rise over the whole series is four standard deviations of the values about the line."""
    rng = np.random.default_rng(count + 1)
    found = {}
    for correlation in (0, 0.5):
        dates = [irregular_dates(rng, count) for _ in range(RUNS // 2)]
        tables = (
            series(one, wander(rng, one, correlation) + 4 * (years_of(one) - 2005) / 30) for one in dates
        )
        found[correlation] = rates(tables)[["false", "plain"]].rename({"false": "found"})
    found = pd.DataFrame(found)
    print(f"\n{count} dates\n{(100 * found).round(1)}")
    assert found.loc["found"].min() > (0.8 if count >= 60 else 0.05)
