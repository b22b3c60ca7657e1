"""Dates in the columns of a table: finding them, reading them, and naming rasters by them."""

import datetime
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from numbers import Real

import numpy as np
import pandas as pd

from geofractal.base.types import Array
from geofractal.errors import InputError

_NAME_OF_DATES = re.compile(r"(.*[_ ])?(date|time|datetime|timestamp|year)([_ ]acquired)?", re.I)
_YEARS = (1000, 2999)
"""A number between these two is a year, in a column that is named like dates."""
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)(?:[-/.](\d\d?)([T ].*)?)?")
_YEAR_LAST = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)([T ].*)?")
_WITH_NAME_OF_MONTH = re.compile(r"(?=.*\b\d{4}\b).*\b(jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec)", re.I)
_AS_ISO = "Write the dates with the year first, as in 2002-07-20."


def is_named_like_dates(name: object) -> bool:
    return _NAME_OF_DATES.fullmatch(str(name)) is not None


def dates_in(column: pd.Series) -> pd.Series | None:
    """Return a column as moments in UTC without a zone, or None if it holds no dates. Empty values become NaT.

    Numbers are years, or dates such as 20020720, only if the column is named like dates. A column in which only some
    values are dates, or whose days cannot be told from its months, is refused.
    """
    is_named = is_named_like_dates(column.name)
    if column.dtype.kind in "iufb" and not is_named:
        return None
    codes, distinct = pd.factorize(column)
    values = [value.strip() if isinstance(value, str) else value for value in distinct]
    values = _with_year_first(values, column.name)
    moments = [_moment(value, is_named) for value in values]
    unread = [value for value, moment in zip(values, moments, strict=True) if moment is None and value != ""]
    if not any(moments) or (unread and column.dtype.kind in "iuf"):
        return None
    if unread:
        raise InputError(f"The column {column.name!r} holds dates, but {unread[0]!r} is not one. {_AS_ISO}")
    # The code of an empty value is -1, which takes the last item.
    return pd.Series(np.array([*moments, None], "datetime64[s]")[codes], column.index, name=column.name)


def holds_dates(column: pd.Series) -> bool:
    """Tell whether ``dates_in`` can read a column."""
    with suppress(InputError):
        return dates_in(column) is not None
    return False


def date_column(table: pd.DataFrame) -> str | None:
    """Return the column that dates the rows: ``time``, ``date``, or else the only one that can."""
    for usual in ("time", "date"):
        for name in table:
            if str(name).lower().removeprefix("in_") == usual and holds_dates(table[name]):
                return name
    likely = [name for name in table if is_named_like_dates(name) or table[name].dtype.kind == "M"]
    readable = [name for name in likely if holds_dates(table[name])]
    return readable[0] if len(readable) == 1 else None


def _with_year_first(values: list[object], name: object) -> list[object]:
    """Rewrite texts such as 20/07/2002 with the year first. The whole column decides which part is the day."""
    matches = {
        value: match for value in values if isinstance(value, str) and (match := _YEAR_LAST.fullmatch(value))
    }
    if not matches:
        return values
    firsts, seconds = np.array([(int(match[1]), int(match[2])) for match in matches.values()]).T
    is_day_first, is_month_first = seconds.max() <= 12, firsts.max() <= 12
    has_short_years = any(len(match[3]) < 4 for match in matches.values())
    if has_short_years or (is_day_first == is_month_first and (firsts != seconds).any()):
        raise InputError(
            f"The dates in the column {name!r}, such as {next(iter(matches))!r}, are ambiguous, because they do not "
            f"show which part is the day, the month or the year. {_AS_ISO}"
        )
    order = r"\3-\2-\1\4" if is_day_first else r"\3-\1-\2\4"
    return [matches[value].expand(order) if value in matches else value for value in values]


def _moment(value: object, numbers_count: bool) -> datetime.datetime | None:
    """Return one value as a moment in UTC without a zone, or None if it is not a date."""
    with suppress(ValueError, OverflowError):
        if isinstance(value, str | Real):
            value = _parsed(str(value), numbers_count)
        elif isinstance(value, pd.Period):
            value = value.start_time
        elif isinstance(value, np.datetime64):
            value = pd.Timestamp(value)
        if isinstance(value, datetime.datetime):
            return value.astimezone(datetime.UTC).replace(tzinfo=None) if value.tzinfo else value
        if isinstance(value, datetime.date):
            return datetime.datetime.combine(value, datetime.time())
    return None


def _parsed(text: str, numbers_count: bool) -> datetime.datetime | None:
    """Read the text of a date. A bare year or month stands for its start."""
    if re.fullmatch(r"\d+(\.\d*)?", text):
        number = float(text)
        if not numbers_count:
            return None
        if _YEARS[0] <= number <= _YEARS[1]:
            start, end = (datetime.datetime(int(number) + years, 1, 1) for years in (0, 1))
            return start + (end - start) * (number % 1)
        text = text.removesuffix(".0")
        if len(text) != len("20020720") or not _YEARS[0] <= int(text[:4]) <= _YEARS[1]:
            return None
    elif match := _YEAR_FIRST.fullmatch(text):
        year, month, day, clock = match.groups("")
        clock = re.sub(r"^ (\d):", r" 0\1:", clock)
        text = f"{year}-{month:0>2}-{day or 1:0>2}{clock}"
    elif _WITH_NAME_OF_MONTH.match(text):
        return pd.Timestamp(text)
    return datetime.datetime.fromisoformat(text)


def as_years(moments: pd.Series) -> Array:
    """Return moments as years with a fraction, such as 2002.5 for noon on 2 July 2002."""
    seconds = moments.to_numpy("datetime64[s]")
    years = seconds.astype("datetime64[Y]")
    start, end = (year.astype(seconds.dtype) for year in (years, years + np.timedelta64(1, "Y")))
    return 1970 + years.astype(np.int64) + (seconds - start) / (end - start)


def one_date_each(table: pd.DataFrame, key: str) -> bool:
    """Tell whether each value of a column, such as each source, has one date in the column ``time``."""
    if key not in table or "time" not in table or table.empty:
        return False
    return bool((table.groupby(key)["time"].nunique() == 1).all())


def keys_to_show(table: pd.DataFrame, keys: Iterable[str]) -> list[str]:
    """Return the keys without ``source`` if ``time`` is among them, and tells the sources apart."""
    keys = list(keys)
    if {"source", "time"} <= set(keys) and table.groupby("time", dropna=False)["source"].nunique().max() == 1:
        keys.remove("source")
    return keys


def short_dates(times: Sequence[str]) -> list[str]:
    """Return ISO 8601 texts without their time of day, unless that is needed to tell them apart."""
    days = [time.partition("T")[0] for time in times]
    return days if len(set(days)) == len(set(times)) else list(times)
