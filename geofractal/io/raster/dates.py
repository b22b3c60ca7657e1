"""This module reads dates: those that the user gives, and those that a raster has in its metadata, tags or name.

A date is always ISO 8601 text that is as exact as its origin: "2000", "2002-07", "2002-07-20" or
"2002-07-20T15:32:00". Such texts sort in order of time. A time of day with a time zone is converted to UTC.
"""

import calendar
import re
from collections.abc import Iterable, Mapping, Sequence, Set
from contextlib import suppress
from datetime import date, timedelta
from numbers import Integral
from typing import NamedTuple

import numpy as np
import pandas as pd

from geofractal.errors import InputError, OptionError, listing, warn
from geofractal.io.addresses import path_of, public_name
from geofractal.io.archives import gdal_address
from geofractal.io.products.registry import find_product
from geofractal.io.raster.bands import Band, Contents
from geofractal.io.raster.datasets import contents_of, is_dataset
from geofractal.io.raster.stores import Dataset, open_dataset

GIVE_THE_LIST = "Give `dates` as a list, with a date such as 2002-07-20 for each raster."
METADATA = "metadata"
"""The origin of a date that a satellite product or a time coordinate states."""

_TAGS = ("ACQUISITIONDATETIME", "DATE_ACQUIRED", "ACQUISITION_DATE", "SENSING_TIME", "PRODUCT_START_TIME")
"""The tags that say when the ground was seen. TIFFTAG_DATETIME is left out, since it says when the file was written."""
_UNKNOWN_TO_GDAL = "1970-01-01"
"""GDAL gives this as ACQUISITIONDATETIME if it cannot read the date in a vendor's metadata."""

_ISO = re.compile(r"[12]\d{3}(-\d\d-\d\d|\d{4})([T ]\d\d[\d:.]*(Z| ?[+-][\d:]+)?)?")
_YEAR = r"(?P<year>(?:19|20)\d\d)"
_DAY = rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)"
_DAY_OF_YEAR = r"(?P<day_of_year>\d{3})"
_CLOCK = r"(?:T(?P<hour>\d\d)[-_:]?(?P<minute>\d\d)(?:[-_:]?(?P<second>\d\d))?Z?)?"
_PRODUCT_NAMES = (
    rf"(?P<platform>L[TECOM]0\d)_(?:L[12]\w\w_|CU_|AK_|HI_)?\d{{6}}_{_DAY}(?:_\d{{8}})?",
    rf"L[TECOM]\d{{7}}{_YEAR}{_DAY_OF_YEAR}[A-Z]{{3}}\d\d",
    rf"(?P<platform>S[12][A-D])_\w+?_{_DAY}T\d{{6}}(?:(?:_N\d{{4}}_R\d{{3}}_T\w{{5}})?_\d{{8}}T\d{{6}})?",
    rf"\.A{_YEAR}{_DAY_OF_YEAR}\.[\w.]*?\d{{13}}",
)
"""The patterns of product names, in which the first date is the acquisition and a second one may be the processing.

They are those of Landsat's collections, earlier Landsat scenes, Sentinel-1 and Sentinel-2, and MODIS and VIIRS.
"""
_PLAIN_DATES = (
    rf"(?<!\d){_YEAR}(?P<mark>[-_.]?)(?P<month>\d\d)(?P=mark)(?P<day>\d\d){_CLOCK}(?!\d)",
    rf"(?<!\d){_YEAR}(?:-|[-_]?doy[-_]?)?{_DAY_OF_YEAR}{_CLOCK}(?![\dmk])",
    rf"(?<!\d)(?<!\d[-_.]){_YEAR}-(?P<month>\d\d)(?![\da-z]|[-_.]\d)",
    rf"(?<!\d)(?<!\dx)(?<![^a-z][nsewxy]){_YEAR}(?![\da-z])",
)
"""The patterns of other dates, from a whole date down to a year. They pass over sizes such as 2000m and 2048x2048."""
_MONTH = (
    "jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sep(?:t|tember)?|oct(?:ober)?"
    "|nov(?:ember)?|dec(?:ember)?"
)
_UNCLEAR = re.compile(
    rf"(?<![a-z\d])(?:\d{{1,3}}[-_. ]|\d{{0,2}}(?:{_MONTH})[-_. ]?)(?:19|20)\d\d(?![\da-z])"
    rf"|\d\d?[-_.]\d\d?[-_.](?:19|20)\d\d(?!\d)"
    rf"|(?<!\d)(?:19|20)\d\d[-_. ](?:\d{{1,3}}|(?:{_MONTH})\d{{0,2}})(?![a-z\d])",
    re.I,
)
"""The pattern of a year beside a short number or a month, as in 03-04-2002, 2000_10 and 20Jul2002."""


class FoundDate(NamedTuple):
    """The date of a raster, and where it was found."""

    time: str
    origin: str
    """The words for the place of the date in a message, such as "file name"."""


def iso_text(moment: object) -> str | None:
    """Return a year, an ISO 8601 text, or a date of Python, NumPy or pandas as ISO 8601, or None if it is no date."""
    if isinstance(moment, date):
        moment = moment.isoformat()
    if not isinstance(moment, str | Integral | np.datetime64 | pd.Period):
        return None
    text = str(moment).strip()
    if re.fullmatch(r"[12]\d{3}(-0[1-9]|-1[0-2])?", text):
        return text
    if not _ISO.fullmatch(text):
        return None
    try:
        stamp = pd.to_datetime(text, format="ISO8601", utc=True)
    except ValueError:
        return None
    return str(stamp.tz_localize(None).isoformat().removesuffix("T00:00:00"))


def checked_dates(dates: object) -> str | tuple[str, ...]:
    """Return the option ``dates`` as "auto" or as ISO 8601 texts, and refuse anything that is not a date."""
    if isinstance(dates, Set | Mapping):
        raise OptionError(
            f"`dates` is a {type(dates).__name__}, but must be a list in the order of the rasters."
        )
    if isinstance(dates, str):
        dates = dates.split(",")
    elif hasattr(dates, "coords"):
        dates = np.asarray(dates).ravel()
    given = list(dates) if isinstance(dates, Iterable) else [dates]
    if [str(moment).strip() for moment in given] == ["auto"]:
        return "auto"
    if not given:
        raise OptionError("`dates` is empty. Give a date for each raster, or 'auto'.")
    texts = []
    for moment in given:
        if (text := iso_text(moment)) is None:
            raise OptionError(
                f"`dates` has {str(moment)!r}, which is not a date. Write each date with its year first, as in "
                "2002-07-20, 2002-07-20T15:32 or 2002, or give 'auto' in place of the list."
            )
        texts.append(text)
    return tuple(texts)


def agree(first: str, second: str) -> bool:
    """Tell whether two dates can mean the same day, as "2002" and "2002-07-20" can."""
    return first[:10].startswith(second[:10]) or second[:10].startswith(first[:10])


def split_name(name: str) -> tuple[str | None, str]:
    """Return the date in a name, or None, and the rest of the name. An ambiguous name is an error."""
    found = []
    rest = name
    for pattern in (*_PRODUCT_NAMES, *_PLAIN_DATES):
        if pattern == _PLAIN_DATES[-1] and (unclear := _UNCLEAR.search(rest)):
            raise InputError(
                f"The date in the name {name} is ambiguous, because the number or month beside the year in "
                f"{unclear[0]} can be read in several ways. {GIVE_THE_LIST}"
            )
        for match in re.finditer(pattern, rest, re.I):
            if (time := _date_of_match(match.groupdict())) is None:
                raise InputError(
                    f"The name {name} has {match[0]}, which is not a valid date. {GIVE_THE_LIST}"
                )
            if len(time) == len("2002") and int(time) > date.today().year:
                raise InputError(
                    f"The name {name} has {time}, which lies in the future and may not be a year. {GIVE_THE_LIST}"
                )
            found.append(time)
        # Of a product's name, the rest keeps the start, which tells the sensor.
        rest = re.sub(pattern, r"\g<platform>/" if "<platform>" in pattern else "/", rest, flags=re.I)
    best = max(found, key=len, default=None)
    if best and not all(best.startswith(time) for time in found):
        raise InputError(
            f"The name {name} is ambiguous, because it has the dates {listing(found)}. {GIVE_THE_LIST}"
        )
    return best, re.sub(r"[-_. ]*/[-_. /]*", "_", rest).strip("_") if found else name


def _date_of_match(parts: Mapping[str, str | None]) -> str | None:
    """Return the date that the named groups of a pattern spell, or None if there is no such day."""
    text = "-".join(filter(None, map(parts.get, ("year", "month", "day"))))
    if day_of_year := parts.get("day_of_year"):
        if not 1 <= int(day_of_year) <= 365 + calendar.isleap(int(text)):
            return None
        text = str(date(int(text), 1, 1) + timedelta(int(day_of_year) - 1))
    clock = ":".join(filter(None, map(parts.get, ("hour", "minute", "second"))))
    return iso_text(f"{text}T{clock}" if clock else text)


def file_name_of(path: str) -> str:
    """Return the last part of an address, without its folders and secrets."""
    return re.split(r"[\\/]", public_name(path).rstrip("\\/"))[-1]


def plain_date_in(name: str) -> str | None:
    """Return the date in a name, or None if the name has no date or an ambiguous one."""
    with suppress(InputError):
        return split_name(name)[0]
    return None


def dates_of_bands(bands: Sequence[Band]) -> list[FoundDate] | None:
    """Return each band's date from a time coordinate or else from the bands' names, or None unless all have one.

    The values of a time coordinate are returned as they are, even if they are not dates.
    """
    if all(band.time for band in bands):
        return [FoundDate(str(band.time), METADATA) for band in bands]
    times = [plain_date_in(band.name) for band in bands]
    return [FoundDate(str(time), "band names") for time in times] if all(times) else None


def date_of(source: object, variable: str | None = None, *, warns: bool = True) -> FoundDate | None:
    """Return the date of one raster, or None if it has none. Several dates, or an ambiguous name, are an error.

    The source is a path, an open dataset, a DataArray, or a list of the band files of one product. The date is taken
    from the first of these that has one: the metadata of a product or a time coordinate, a tag, the names of the bands,
    and the file's name. A file that cannot be read is dated by its name. With ``warns``, a name that contradicts a
    tag gives a warning.
    """
    items = source if isinstance(source, list) else [source]
    paths = [path for item in items if (path := path_of(item))]
    contents = None
    with suppress(InputError):
        if len(paths) == len(items) and (product := find_product(paths)) and (time := iso_text(product.date)):
            return FoundDate(time, METADATA)
        contents = contents_of(items[0], variable)
    name = file_name_of(paths[0] if paths else contents.name if contents else "")
    stated = _date_of_contents(contents) if contents else None
    if stated and stated.origin == METADATA:
        return stated
    stated = _date_in_tags(items[0]) or stated
    if stated is None:
        time, _ = split_name(name)
        return FoundDate(time, "file name") if time else None
    if warns and (named := plain_date_in(name)) and not agree(named, stated.time):
        warn(
            f"{name} is dated {stated.time} by its {stated.origin}, although its name says {named}. If the name is "
            "right, give `dates` as a list."
        )
    return stated


def _date_of_contents(contents: Contents) -> FoundDate | None:
    """Return the date that all the bands of a raster have, or None if they have none."""
    dates = list(dict.fromkeys(dates_of_bands(contents.bands) or ()))
    if len(dates) > 1:
        raise InputError(
            f"{contents.name} holds several dates, where one is needed: {listing((d.time for d in dates), 5)}. "
            "Give it as a raster of its own, and not as a tile or a band."
        )
    if not dates:
        return None
    if (time := iso_text(dates[0].time)) is None:
        raise InputError(
            f"{contents.name} has the time {dates[0].time}, which is not a date. {GIVE_THE_LIST}"
        )
    return dates[0]._replace(time=time)


def _date_in_tags(source: object) -> FoundDate | None:
    """Return the date in the tags of a file or an open dataset, or in the attributes of a DataArray."""

    def tags_of(dataset: Dataset) -> dict[str, object]:
        return {**dataset.tags(), **dataset.tags(ns="IMAGERY")}

    tags = getattr(source, "attrs", {})
    if is_dataset(source) and not source.closed:
        tags = tags_of(source)
    elif path := path_of(source):
        with suppress(InputError), open_dataset(gdal_address(path)) as dataset:
            tags = tags_of(dataset)
    by_name = {str(name).upper(): value for name, value in tags.items()}
    for name in _TAGS:
        if (time := iso_text(by_name.get(name))) and time != _UNKNOWN_TO_GDAL:
            return FoundDate(time, f"tag {name}")
    return None
