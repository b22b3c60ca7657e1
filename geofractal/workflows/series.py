"""This module makes a time series of the user's rasters, for every analysis that has the option ``dates``.

The steps are: split the input into rasters of one date each, date and sort them, match their bands, and give rasters
whose cells coincide one grid. An analysis then opens each raster from its ``Catalogue``, as it would a single one.
"""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
import shapely

from geofractal.base.types import PathLike
from geofractal.engine.batch import attempt_each, joined_batch, split_sources
from geofractal.errors import GeofractalError, InputError, OptionError, listing, warn
from geofractal.geo.ground import Grid
from geofractal.io.addresses import path_of, public_name
from geofractal.io.products.registry import find_product, scene_of
from geofractal.io.raster.band_matching import match_bands
from geofractal.io.raster.band_names import meanings_of
from geofractal.io.raster.bands import Band, Contents
from geofractal.io.raster.catalogue import Catalogue, listed_bands
from geofractal.io.raster.data_arrays import by_date
from geofractal.io.raster.datasets import contents_of
from geofractal.io.raster.dates import (
    GIVE_THE_LIST,
    METADATA,
    FoundDate,
    agree,
    date_of,
    dates_of_bands,
    file_name_of,
    plain_date_in,
    split_name,
)
from geofractal.io.raster.expression import Expression
from geofractal.io.raster.grids import covering_grids, difference_between
from geofractal.io.raster.options import ReadOptions
from geofractal.io.sources import BandChoice, RasterSource
from geofractal.results.tables import Results

_Outcome = TypeVar("_Outcome")
_MOST_LOGGED = 6
"""The line in the log names the first and the last dates, up to this many in all."""


class _Input(NamedTuple):
    """The part of the user's input that has one date."""

    name: str
    """The path of the file or the product, or "" for data in memory."""
    source: Any
    contents: Contents | None = None
    """The bands of a plain raster. A product and a tile of a mosaic have None."""
    is_part: bool = False
    """Whether the file holds other dates too."""
    error: InputError | None = None
    """The reason why the input cannot be read."""


@dataclass(frozen=True)
class DatedRaster:
    """One date of a series."""

    time: str
    """The date in the results. It has a time of day only if the series has two rasters on one day."""
    moment: str
    """The date with any time of day."""
    catalogue: Catalogue


@dataclass(frozen=True)
class TimeSeries:
    """The rasters of a series in order of date, each under the name that it has in the column ``source``."""

    rasters: dict[str, DatedRaster]
    unreadable: dict[str, GeofractalError]
    grid_difference: str
    """A sentence that names two rasters whose cells do not coincide, or "" if the series has one grid."""

    @classmethod
    def of(
        cls,
        source: RasterSource,
        reading: ReadOptions,
        bands: BandChoice | Expression,
        *,
        stack: bool = False,
    ) -> TimeSeries:
        """Make the series that ``reading.dates`` asks for. ``bands`` are those that will be measured."""
        dated, unreadable = _dated_inputs(source, reading)
        dated.sort(key=lambda pair: (pair[0].time, pair[1].name))
        _log_dates(dated)
        moments = {found.time for found, _ in dated}
        needs_clock = len({moment[:10] for moment in moments}) < len(moments)
        rasters = {}
        for moment, group in groupby(dated, lambda pair: pair[0].time):
            inputs = [member for _, member in group]
            time = moment if needs_clock else moment[:10]
            name = inputs[0].name
            if inputs[0].is_part or not name or name in rasters:
                name = f"{name}: {time}" if name else time
            joined = _as_one_raster(inputs, time, reading, stack)
            try:
                rasters[name] = DatedRaster(time, moment, Catalogue.of(joined, reading))
            except InputError as error:
                unreadable[name] = error
        catalogues = {name: raster.catalogue for name, raster in rasters.items()}
        match_bands(
            catalogues, listed_bands(bands), "expression" if isinstance(bands, Expression) else "bands"
        )
        _warn_of_mixed_levels(catalogues)
        return cls(rasters, unreadable, _share_grids(catalogues, bands))

    def warn_of_different_grids(self) -> None:
        if self.grid_difference:
            warn(
                f"{self.grid_difference} Resampling would change D, so each date is measured on its own grid, and the "
                "dates cannot be paired. To compare them, give one range with `scales`. To pair them, export all "
                "dates from their source on one grid."
            )

    def attempt_each(self, work: Callable[[DatedRaster], _Outcome]) -> dict[str, _Outcome | GeofractalError]:
        """Do the work for each date, and go on with a warning past any date that fails."""

        def attempt(name: str) -> _Outcome:
            if name in self.unreadable:
                raise self.unreadable[name]
            return work(self.rasters[name])

        return attempt_each({name: name for name in (*self.unreadable, *self.rasters)}, attempt)

    def analyze(self, analyze: Callable[[DatedRaster], Results]) -> Results:
        """Analyse each date, and join the results, with the columns ``source``, ``time`` and perhaps ``sensor``."""
        self.warn_of_different_grids()
        outcomes = self.attempt_each(analyze)
        labels = {"time": {name: raster.time for name, raster in self.rasters.items()}}
        products = {name: raster.catalogue.product for name, raster in self.rasters.items()}
        if any(products.values()):
            labels["sensor"] = {
                name: product.sensor.name if product else "" for name, product in products.items()
            }
        results = joined_batch(outcomes, labels)
        dates_by_band = results.estimates.groupby("band")["time"].nunique()
        if results.estimates["time"].nunique() > dates_by_band.max() == 1:
            warn(
                "No band or pattern has the same name on two dates, so the dates cannot be compared. The names are "
                f"{listing(dates_by_band.index, 6)}. Give the same bands, under the same names, for each date."
            )
        return results


def dated_path(path: PathLike, time: str) -> Path:
    """Return the path of an output with a date added to its name. Windows allows no colon there."""
    path = Path(path)
    return path.with_name(f"{path.stem}_{time.replace(':', '')}{path.suffix}")


def hint_at_dates(source: object, reading: ReadOptions, taken_as: str) -> None:
    """Mention the option ``dates`` in the log, if it is not given and the input seems to be a time series."""
    if reading.dates is not None or reading.mosaic:
        return
    paths = filter(None, map(path_of, source)) if isinstance(source, list | tuple) else ()
    dates = {plain_date_in(file_name_of(path)) for path in paths} - {None}
    if len(dates) > 1:
        seen = f"The names of these files hold {len(dates)} different dates, but the files are taken as {taken_as}."
    elif by_date(source, reading.variable):
        seen = "These data have several bands on each of several dates."
    else:
        return
    logging.getLogger("geofractal").info("%s To take them as a time series, give `dates='auto'`.", seen)


def _dated_inputs(
    source: RasterSource, reading: ReadOptions
) -> tuple[list[tuple[FoundDate, _Input]], dict[str, GeofractalError]]:
    """Return each part of the input with its date, and the files that can be neither dated nor read."""
    given = () if reading.dates == "auto" else tuple(map(str, reading.dates or ()))
    inputs = _split(source, reading, len(given))
    if given:
        if len(given) != len(inputs):
            raise OptionError(
                f"`dates` lists {len(given)}, but the number of rasters is {len(inputs)}. Give a date for each raster, "
                "in their order. The band files of one product count as one raster. If the bands of a single file are "
                "its dates, give a date for each band."
            )
        _check_against_own_dates(given, inputs, reading.variable)
        return [(FoundDate(time, ""), member) for time, member in zip(given, inputs, strict=True)], {}
    dated = []
    unreadable: dict[str, GeofractalError] = {}
    for member in inputs:
        if found := date_of(member.source, reading.variable):
            dated.append((found, member))
        elif member.error:
            unreadable[member.name or type(member.source).__name__] = member.error
        else:
            raise InputError(
                f"No date was found in the metadata, the tags or the name of {member.name or 'a raster in memory'}. "
                f"{GIVE_THE_LIST}"
            )
    return dated, unreadable


def _split(source: RasterSource, reading: ReadOptions, given_count: int) -> list[_Input]:
    """Split the input into parts of one date each, in the order in which they were given."""
    items = list(source) if isinstance(source, list | tuple) else [source]
    if not items:
        raise InputError("No raster was given.")
    if reading.mosaic:
        return [_Input(public_name(path_of(item) or ""), item) for item in items]
    inputs = []
    # This gathers the band files of each product, and splits files that have several bands for each of several dates.
    for member in (split_sources(items, False, reading.variable) or {"": items}).values():
        first = member[0] if isinstance(member, list) else member
        if isinstance(first, Contents):
            inputs.append(_Input(first.name, first, first, is_part=True))
        elif isinstance(member, list):
            scene = next(filter(None, (scene_of(str(path)) for path in member)))
            inputs.append(_Input(str(scene[0] / scene[1]), member))
        elif parts := by_date(member, reading.variable):
            inputs += [dated for part in parts.values() for dated in _split_bands(part, reading.variable, 0)]
        else:
            inputs += _split_bands(member, reading.variable, given_count if len(items) == 1 else 0)
    return inputs


def _split_bands(source: object, variable: str | None, given_count: int) -> list[_Input]:
    """Split a raster whose bands have dates, or which has a band for each of ``given_count`` dates."""
    path = path_of(source)
    whole = _Input(public_name(path or ""), source)
    try:
        if path and find_product([path]):
            return [whole]
        contents = contents_of(source, variable)
    except InputError as error:
        return [whole._replace(error=error)]
    groups: dict[str, list[Band]] = {}
    if dates := dates_of_bands(contents.bands):
        for found, band in zip(dates, contents.bands, strict=True):
            groups.setdefault(found.time, []).append(band)
    parts = list(groups.values())
    if given_count == len(contents.bands) > max(len(parts), 1):
        _refuse_spectral_bands(contents)
        # The names of such bands only tell the dates apart, as "spring" and "autumn" do.
        parts = [[replace(band, name="")] for band in contents.bands]
    if len(parts) < 2:
        return [whole._replace(contents=contents)]
    single_dates = [contents._replace(bands=bands) for bands in parts]
    return [_Input(whole.name, part, part, is_part=True) for part in single_dates]


def _refuse_spectral_bands(contents: Contents) -> None:
    """Refuse to take bands as dates if their names say that they are different parts of the spectrum."""
    meanings = meanings_of([band.name for band in contents.bands], [""] * len(contents.bands))
    if len({meaning.role or meaning.key for meaning in meanings if meaning.is_spectral}) > 1:
        raise OptionError(
            f"`dates` has a date for each band of {contents.name}, but those are different bands and not dates: "
            f"{listing(band.name for band in contents.bands)}. Give one date for each raster."
        )


def _check_against_own_dates(given: Sequence[str], inputs: Sequence[_Input], variable: str | None) -> None:
    """Warn if the list contradicts the metadata of a raster, or has the rasters' own dates in another order."""
    own: list[FoundDate | None] = []
    for member in inputs:
        own.append(None)
        with suppress(InputError):
            own[-1] = date_of(member.source, variable, warns=False)
    times = sorted(found.time for found in own if found)
    is_shuffled = len(times) == len(given) and all(map(agree, times, sorted(given)))
    for time, found, member in zip(given, own, inputs, strict=True):
        if found and not agree(time, found.time) and (is_shuffled or found.origin == METADATA):
            warn(
                f"`dates` gives {time} to {member.name or 'a raster'}, which is from {found.time} by its "
                f"{found.origin}. The list is used. Check that it has the order of the rasters, or give `dates='auto'`."
            )
            return


def _log_dates(dated: Sequence[tuple[FoundDate, _Input]]) -> None:
    """Show in one line which date each raster has, and where the dates were read."""
    texts = [f"{found.time} ({file_name_of(member.name)})".removesuffix(" ()") for found, member in dated]
    if len(texts) > _MOST_LOGGED:
        half = _MOST_LOGGED // 2
        texts[half:-half] = [f"{len(texts) - _MOST_LOGGED} more"]
    origins = " and the ".join(dict.fromkeys(found.origin for found, _ in dated))
    if texts:
        how = f"read from the {origins}".replace("file name", "file names") if origins else "as given"
        logging.getLogger("geofractal").info("Dates, %s: %s.", how, ", ".join(texts))


def _as_one_raster(inputs: Sequence[_Input], time: str, reading: ReadOptions, stack: bool) -> Any:
    """Return the source of one date. Several inputs must be the tiles of a mosaic, or the bands of one image."""
    if reading.mosaic:
        return [member.source for member in inputs]
    if len(inputs) == 1:
        return _without_dates_in_names(inputs[0])
    parts = [_as_bands(member.contents) for member in inputs if member.contents]
    names = [band.name for part in parts for band in part.bands]
    meanings = meanings_of(names, [""] * len(names))
    are_known = all(meaning.is_spectral or meaning.is_extra for meaning in meanings)
    kinds = {meaning.role or meaning.key or meaning.text for meaning in meanings}
    if len(parts) == len(inputs) and (stack or (are_known and len(kinds) == len(names))):
        return parts
    raise InputError(
        f"Several rasters have the date {time}: {listing((member.name or 'one in memory' for member in inputs), 4)}. "
        "Leave out all but one, or give `dates` as a list with times of day, as in 2002-07-20T15:32. If they are "
        "tiles, give `mosaic=True`. If they are bands, end the name of each file with its band, as in _nir or _B4."
    )


def _without_dates_in_names(member: _Input) -> Any:
    """Return a source whose bands have no date in their names, so that they have the same names on every date."""
    contents = member.contents
    if contents and (member.is_part or any(plain_date_in(band.name) for band in contents.bands)):
        return [contents._replace(bands=[replace(band, name=_undated(band.name)) for band in contents.bands])]
    return member.source


def _as_bands(contents: Contents) -> Contents:
    """Return one of several files of a date as bands. A single band without a name is named after its file."""
    names = [_undated(band.name) for band in contents.bands]
    if names == [""]:
        stem = _undated(Path(file_name_of(contents.name)).stem)
        (meaning,) = meanings_of([""], [stem])
        names = [meaning.role or stem]
    bands = [replace(band, name=name) for band, name in zip(contents.bands, names, strict=True)]
    return contents._replace(bands=bands)


def _undated(name: str) -> str:
    return split_name(name)[1] if plain_date_in(name) else name


def _warn_of_mixed_levels(catalogues: dict[str, Catalogue]) -> None:
    """Warn if some products hold digital numbers and others reflectance."""
    by_scaling = {
        catalogue.product.bands[0].scale != 1: name
        for name, catalogue in catalogues.items()
        if catalogue.product
    }
    if len(by_scaling) > 1:
        warn(
            f"{by_scaling[False]} holds digital numbers, and {by_scaling[True]} holds reflectance. D does not depend "
            "on the unit, but the roughness and a threshold do. To compare those, use products of one level."
        )


def _warn_of_separate_ground(grids: dict[str, Grid]) -> None:
    """Warn if one of these rasters, whose cells coincide, has no cell in common with any other."""
    margin = min(min(grid.cell_sides) for grid in grids.values()) / 4
    outlines = shapely.buffer(shapely.polygons([grid.corners for grid in grids.values()]), -margin)
    # Each outline meets itself.
    meetings = np.bincount(shapely.STRtree(outlines).query(outlines, "intersects")[0])
    if meetings.min() == 1:
        warn(
            f"{list(grids)[meetings.argmin()]} shares no ground with any other date. If the rasters are tiles, leave "
            "out `dates` and give `mosaic=True`."
        )


def _share_grids(catalogues: dict[str, Catalogue], bands: BandChoice | Expression) -> str:
    """Make each catalogue open its bands on a grid that covers all the dates whose cells coincide with theirs.

    Return a sentence on the first two rasters that have a band on different grids, or "" if there are none.
    """
    found: list[tuple[str, str, Grid]] = []
    for name, catalogue in catalogues.items():
        with suppress(InputError):
            indexes = [index for index in catalogue.choose(bands) if catalogue.entries[index].present]
            found += [(name, catalogue.entries[index].name, catalogue.grid(index)) for index in indexes]
    frames = covering_grids([grid for _, _, grid in found])
    for catalogue in catalogues.values():
        catalogue.frames = frames
    # Only where a raster has several grids, as Sentinel-2 has, is each band compared with its own kind alone.
    has_several_grids = any(
        name == next_name and grid.offset_of(next_grid) is None
        for (name, _, grid), (next_name, _, next_grid) in pairwise(found)
    )
    firsts: dict[str, tuple[str, Grid]] = {}
    for name, band, grid in found:
        first_name, first = firsts.setdefault(band if has_several_grids else "", (name, grid))
        if first.offset_of(grid) is None:
            return f"{first_name} and {name} are not on one grid: {difference_between(first, grid)}."
    if len(grids := {name: grid for name, _, grid in found}) > 1:
        _warn_of_separate_ground(grids)
    return ""
