"""Evenly sampled profiles from tables and layers, or from transects across a DEM."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geofractal.base.types import Array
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
from geofractal.workflows.lines.files import gather_lines, in_measuring_crs
from geofractal.workflows.profile.request import ProfileFileRequest
from geofractal.workflows.profile.resampling import RESAMPLED_FLOOR, profile_of
from geofractal.workflows.profile.tracks import read_tracks
from geofractal.workflows.profile.transects import sample_transects


@dataclass(frozen=True)
class Profiles:
    profiles: list[Profile]
    requests: list[ProfileFileRequest]
    """For each, with its units."""
    names: pd.Series
    features: gpd.GeoDataFrame
    files: tuple[str, ...]
    unit: str
    band: str = ""
    flags: dict[str, Array] = field(default_factory=dict)
    lengths: dict[str, Array] = field(default_factory=dict)
    backdrop: Backdrop | None = None
    encoding: Encoding = field(default_factory=lambda: Encoding(np.dtype(float)))
    raster: Raster | None = None


def from_transects(dem: RasterSource, along: VectorSource, request: ProfileFileRequest) -> Profiles:
    if request.spacing is not None or request.x is not None or request.z is not None:
        raise OptionError("`spacing`, `x` and `z` serve tables. A transect is sampled once per cell.")
    raster = open_one_band(dem, request.bands, request.reading.confined_to(along))
    vector = read_layer(along, request.layer, request.encoding)
    crs = crs_beside(vector, raster.grid, request.reading.crs)
    names, features, _ = gather_lines(in_measuring_crs(vector, crs, is_known=True), request.group_by)
    with raster.reading():
        profiles, flags, lengths = sample_transects(raster, features, vector.name)
    if (
        (request.descriptors or request.rectify)
        and raster.grid.crs
        and (height_unit := request.height_unit or raster.height_unit())
    ):
        request = replace(request, unit="m", height_unit=height_unit)
    if request.rectify:
        turned = (profile_of(one.spacing, one.z, request) for one in profiles)
        profiles = [replace(one, floor=RESAMPLED_FLOOR) for one in turned]
    return Profiles(
        profiles,
        [request] * len(profiles),
        names,
        features,
        (*raster.files, *vector.files),
        unit_name(raster.grid.crs),
        raster.bands[0].name,
        flags,
        {"length_m" if raster.grid.crs else "length": lengths},
        Backdrop.of(raster),
        raster.encodings[0],
        raster,
    )


def from_tables(source: object, request: ProfileFileRequest) -> Profiles:
    """Or from layers with heights."""
    sources: list[Any] = list(source) if isinstance(source, list | tuple) else [source]
    if not sources:
        raise InputError("No table was given.")
    are_layers = [_is_layer(one) for one in sources]
    serving = ("nodata", "crs", "override") if any(are_layers) else ("nodata",)
    if unused := [f"`{name}`" for name in request.reading.changed if name not in serving]:
        raise OptionError(f"These options serve a DEM with `along`, not a table: {listing(unused)}.")
    found, names, frames = [], [], []
    files: list[str] = []
    for one, label, is_layer in zip(sources, _labels(sources), are_layers, strict=True):
        if is_layer:
            layer = read_layer(one, request.layer, request.encoding)
            profiles, frame = read_tracks(layer, request)
        else:
            table = read_table(
                one, request.decimal, request.layer, encoding=request.encoding, group_by=request.group_by
            )
            profiles = read_profiles(table, request.x, request.z, request.group_by)
            frame = gpd.GeoDataFrame(geometry=[None] * len(profiles))
        for profile in profiles:
            parts = [part for part in (label, profile.group, profile.column) if part is not None]
            names.append(": ".join(map(str, parts)) if len(parts) > 1 else parts[0] if parts else 1)
        found += profiles
        frames.append(frame)
        files += layer.files if is_layer else files_of(one)
    unit = request.unit or next((one.unit for one in found if one.unit), None)
    if request.unit and (other := next((one.unit for one in found if one.unit not in (None, unit)), None)):
        warn(
            f"A header gives its distances in {other}, but `unit` says {unit}, which is used. Leave it out if not."
        )
        found = [one._replace(unit=unit) for one in found]
    by_unit = {
        name: replace(request, unit=unit, height_unit=request.height_unit or name)
        for name in {one.height_unit for one in found}
    }
    requests = [by_unit[one.height_unit] for one in found]
    evened = list(map(_evened, found, requests))
    return Profiles(
        evened, requests, pd.Series(names), _joined(frames), tuple(files), unit or unit_name(None)
    )


def _is_layer(source: object) -> bool:
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in TABLE_SUFFIXES:
        return False
    return is_vector(source) and not (isinstance(source, gpd.GeoDataFrame) and source.geometry.isna().all())


def _joined(frames: list[gpd.GeoDataFrame]) -> gpd.GeoDataFrame:
    """In the first CRS that there is."""
    crs = next((frame.crs for frame in frames if frame.crs), None)
    placed = [frame.to_crs(crs) if frame.crs else frame.set_crs(crs) for frame in frames] if crs else frames
    return pd.concat(placed, ignore_index=True)


def _labels(sources: Sequence[TableSource]) -> Sequence[str | None]:
    if len(sources) == 1:
        return [None]
    stems = [Path(*files_of(one)).stem or "table" for one in sources]
    return stems if len(set(stems)) == len(stems) else [f"{stem} {n}" for n, stem in enumerate(stems, 1)]


def _evened(found: TableProfile, request: ProfileFileRequest) -> Profile:
    """With its distances in the unit of the run."""
    heights, spacing, unit = found.heights, request.spacing, request.unit
    gaps = np.abs(heights) >= HUGE
    if request.reading.nodata is not None:
        gaps |= heights == request.reading.nodata
    heights = np.where(gaps, np.nan, heights)
    if found.distances is None:
        return profile_of(1.0 if spacing is None else positive("spacing", spacing), heights, request)
    if spacing is not None:
        raise OptionError("`spacing` serves heights that come alone, but this table has distances too.")
    factor = METRES[found.unit] / METRES[unit] if found.unit and unit else 1
    return profile_of(found.distances * factor, heights, request)
