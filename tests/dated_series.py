"""Simulated series of dated estimates, for the tests and the study of trends."""

import numpy as np
import pandas as pd

START = pd.Timestamp("1990-01-01")


def irregular_dates(rng, count, years=30):
    days = np.sort(rng.choice(round(365.25 * years), count, replace=False))
    return START + pd.to_timedelta(days, "D")


def years_of(dates):
    dates = pd.DatetimeIndex(dates)
    return (dates.year + (dates.day_of_year - 1) / (365 + dates.is_leap_year)).to_numpy()


def wander(rng, dates, correlation, nugget=0.0):
    """An Ornstein-Uhlenbeck process of variance 1, with this correlation at the mean time between the dates."""
    steps = np.diff(years_of(dates))
    values = [rng.normal()]
    for kept in correlation ** (steps / steps.mean()):
        values.append(kept * values[-1] + np.sqrt(1 - kept**2) * rng.normal())
    return np.sqrt(1 - nugget) * np.array(values) + np.sqrt(nugget) * rng.normal(size=len(values))


def series(dates, values, **columns):
    return pd.DataFrame({"date": dates, "dimension": 2.4 + 0.01 * np.asarray(values), **columns})


def clouded_squares(rng, dates, values, zones=30):
    """Zones that share the values of each date. The rough ones are seen mostly late, and the smooth ones early."""
    levels = np.linspace(-10, 10, zones)
    lateness = np.linspace(-1, 1, len(dates))
    seen = rng.random((len(dates), zones)) < 0.55 + 0.04 * np.outer(lateness, levels)
    date, zone = np.nonzero(seen)
    return series(dates[date], values[date] + levels[zone] + rng.normal(size=len(zone)), zone=zone + 1)
