"""The reading of evenly spaced profiles from tables and layers, or from transects across a DEM."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geofractal.base.types import Array, BoolArray
from geofractal.base.units import METRES
from geofractal.errors import InputError, OptionError, listing, positive, warn
from geofractal.estimators.support.profile.samples import Profile
from geofractal.geo.ground import unit_name
from geofractal.geo.polygons import crs_beside
from geofractal.io.raster.bands import Raster
from geofractal.io.raster.catalogue import open_one_band
from geofractal.io.sources import RasterSource, TableSource, VectorSource
from geofractal.io.tables.coordinates import files_of
from geofractal.io.tables.files import TABLE_SUFFIXES, read_table
from geofractal.io.tables.profiles import TableProfile, read_profiles
from geofractal.io.vectors import is_vector, read_layer
from geofractal.kernels.heights import HUGE, Encoding
from geofractal.results.backdrop import Backdrop
from geofractal.workflows.lines.files import gather_lines, require_lines, with_settled_crs
from geofractal.workflows.profile.request import ProfileFileRequest
from geofractal.workflows.profile.resampling import RESAMPLED_FLOOR, profile_of
from geofractal.workflows.profile.tracks import read_tracks
from geofractal.workflows.profile.transects import sample_transects


@dataclass(frozen=True)
class Profiles:
    """The profiles that were read, with what the results need to know of their source."""

    profiles: list[Profile]
    requests: list[ProfileFileRequest]
    """The request for each profile, which states the units of its distances and heights."""
    names: pd.Series
    features: gpd.GeoDataFrame
    files: tuple[str, ...]
    unit: str
    band: str = ""
    flags: dict[str, BoolArray] = field(default_factory=dict)
    """The flags that reading raised, each with a value for each profile."""
    lengths: dict[str, Array] = field(default_factory=dict)
    """The lengths of transects, under the name of their column in the results."""
    backdrop: Backdrop | None = None
    encoding: Encoding = field(default_factory=lambda: Encoding(np.dtype(float)))
    raster: Raster | None = None


def from_transects(dem: RasterSource, along: VectorSource, request: ProfileFileRequest) -> Profiles:
    """Sample a DEM along each line of a layer, or along each group of lines."""
    if request.spacing is not None or request.x is not None or request.z is not None:
        raise OptionError("`spacing`, `x` and `z` apply only to tables. A transect is sampled once per cell.")
    raster = open_one_band(dem, request.bands, request.reading.confined())
    vector = read_layer(along, request.layer, request.encoding)
    crs = crs_beside(vector, raster.grid, request.reading.crs)
    require_lines(vector)
    names, features, _ = gather_lines(with_settled_crs(vector, crs, is_known=True), request.group_by)
    with raster.reading():
        profiles, flags, lengths = sample_transects(raster, features, vector.name)
    if (request.descriptors or request.rectify) and raster.grid.crs:
        height_unit = request.height_unit or raster.height_unit()
        if height_unit:
            request = replace(request, unit="m", height_unit=height_unit)
    if request.rectify:
        turned = (profile_of(profile.spacing, profile.z, request) for profile in profiles)
        profiles = [replace(profile, shortest_lag=RESAMPLED_FLOOR) for profile in turned]
    return Profiles(
        profiles=profiles,
        requests=[request] * len(profiles),
        names=names,
        features=features,
        files=(*raster.files, *vector.files),
        unit=unit_name(raster.grid.crs),
        band=raster.bands[0].name,
        flags=flags,
        lengths={"length_m" if raster.grid.crs else "length": lengths},
        backdrop=Backdrop.of(raster),
        encoding=raster.encodings[0],
        raster=raster,
    )


def from_tables(given: object, request: ProfileFileRequest) -> Profiles:
    """Read the profiles of one or more tables, or of layers that have their own heights."""
    sources: list[Any] = list(given) if isinstance(given, list | tuple) else [given]
    if not sources:
        raise InputError("No table was given.")
    applicable = ("nodata", "crs", "override") if any(map(_is_layer, sources)) else ("nodata",)
    if unused := [f"`{name}`" for name in request.reading.changed if name not in applicable]:
        raise OptionError(
            f"These options apply only to a DEM with `along`, not to a table: {listing(unused)}."
        )
    raw_profiles, names, frames = [], [], []
    files: tuple[str, ...] = ()
    for source, label in zip(sources, _labels(sources), strict=True):
        profiles, frame, source_files = _read_source(source, request)
        raw_profiles += profiles
        names += [_name_of(raw, label) for raw in profiles]
        frames.append(frame)
        files += source_files
    header_units = [raw.unit for raw in raw_profiles if raw.unit]
    unit = request.unit or next(iter(header_units), None)
    other_units = [other for other in header_units if other != unit]
    if request.unit and other_units:
        warn(
            f"A header gives the distances in {other_units[0]}, but `unit` says {unit}, so {unit} is used. "
            "To follow the header, leave out `unit`."
        )
        raw_profiles = [raw._replace(unit=unit) for raw in raw_profiles]
    by_height_unit = {
        name: replace(request, unit=unit, height_unit=request.height_unit or name)
        for name in {raw.height_unit for raw in raw_profiles}
    }
    requests = [by_height_unit[raw.height_unit] for raw in raw_profiles]
    evened = list(map(_evened, raw_profiles, requests))
    return Profiles(evened, requests, pd.Series(names), _joined(frames), files, unit or unit_name(None))


def _read_source(
    source: TableSource, request: ProfileFileRequest
) -> tuple[list[TableProfile], gpd.GeoDataFrame, tuple[str, ...]]:
    """Return the profiles of one table or layer, a feature for each, and the files that were read."""
    if _is_layer(source):
        layer = read_layer(source, request.layer, request.encoding)
        return *read_tracks(layer, request), layer.files
    table = read_table(
        source, request.decimal, request.layer, encoding=request.encoding, group_by=request.group_by
    )
    profiles = read_profiles(table, request.x, request.z, request.group_by)
    return profiles, gpd.GeoDataFrame(geometry=[None] * len(profiles)), files_of(source)


def _name_of(raw: TableProfile, label: str | None) -> int | str:
    """Name a profile by its source's label, its group and its column. A profile with none of them is number 1."""
    parts = [part for part in (label, raw.group, raw.column) if part is not None]
    if len(parts) > 1:
        return ": ".join(map(str, parts))
    return parts[0] if parts else 1


def _is_layer(source: object) -> bool:
    """Tell whether a source is a vector layer with geometries, and not a plain table."""
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in TABLE_SUFFIXES:
        return False
    return is_vector(source) and not (isinstance(source, gpd.GeoDataFrame) and source.geometry.isna().all())


def _joined(frames: list[gpd.GeoDataFrame]) -> gpd.GeoDataFrame:
    """Concatenate the frames, in the CRS of the first frame that has one."""
    crs = next((frame.crs for frame in frames if frame.crs), None)
    placed = [frame.to_crs(crs) if frame.crs else frame.set_crs(crs) for frame in frames] if crs else frames
    return pd.concat(placed, ignore_index=True)


def _labels(sources: Sequence[TableSource]) -> Sequence[str | None]:
    """Return a distinct label for each source, from its file name. A single source needs no label."""
    if len(sources) == 1:
        return [None]
    stems = [Path(*files_of(source)).stem or "table" for source in sources]
    return stems if len(set(stems)) == len(stems) else [f"{stem} {n}" for n, stem in enumerate(stems, 1)]


def _evened(raw: TableProfile, request: ProfileFileRequest) -> Profile:
    """Return a table's profile evenly spaced, with nodata as gaps, and with distances in the unit of the run."""
    spacing = request.spacing
    gaps = np.abs(raw.heights) >= HUGE
    if request.reading.nodata is not None:
        gaps |= raw.heights == request.reading.nodata
    heights = np.where(gaps, np.nan, raw.heights)
    if raw.distances is None:
        return profile_of(1.0 if spacing is None else positive("spacing", spacing), heights, request)
    if spacing is not None:
        raise OptionError("`spacing` applies only to heights without distances, but this table has both.")
    factor = METRES[raw.unit] / METRES[request.unit] if raw.unit and request.unit else 1
    return profile_of(raw.distances * factor, heights, request)
