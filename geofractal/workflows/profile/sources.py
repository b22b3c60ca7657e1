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

from geofractal.base.types import Array, BoolArray, Indices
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
from geofractal.results.heights import Trace
from geofractal.workflows.lines.files import gather_lines, require_lines, with_settled_crs
from geofractal.workflows.profile.request import ProfileFileRequest
from geofractal.workflows.profile.resampling import RESAMPLED_FLOOR, profile_of
from geofractal.workflows.profile.tracks import read_tracks
from geofractal.workflows.profile.transects import sample_transects

_GAP_ON_A_GRID = 1.5
"""Evenly spaced samples that are more than this many spacings apart have a missing row between them."""
_GAP_WHEN_RESAMPLED = 2
"""Resampling leaves a gap only between samples that are more than this many spacings apart."""


@dataclass(frozen=True)
class Profiles:
    """The profiles that were read, with what the results need to know of their source."""

    profiles: list[Profile]
    traces: list[Trace]
    """The heights of each profile as they were read, before any resampling or turning."""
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
    old_cells: Array | None = None
    """For transects, the size in rows and columns of the cells from which the DEM was resampled, or else 0."""


def from_transects(dem: RasterSource, along: VectorSource, request: ProfileFileRequest) -> Profiles:
    """Sample a DEM along each line of a layer, or along each group of lines."""
    if request.spacing is not None or request.x is not None or request.z is not None:
        raise OptionError("`spacing`, `x` and `z` apply only to tables. A transect is sampled once per cell.")
    raster = open_one_band(dem, request.bands, request.reading.confined())
    vector = read_layer(along, request.layer, request.encoding)
    crs = crs_beside(vector, raster.grid.crs, request.reading.crs)
    require_lines(vector)
    names, features, _ = gather_lines(with_settled_crs(vector, crs, is_known=True), request.group_by)
    with raster.reading():
        profiles, traces, flags, lengths, old_cells = sample_transects(raster, features, vector.name)
    if (request.descriptors or request.rectify) and raster.grid.crs:
        height_unit = request.height_unit or raster.height_unit()
        if height_unit:
            request = replace(request, unit="m", height_unit=height_unit)
    if request.rectify:
        turned = (profile_of(profile.spacing, profile.z, request) for profile in profiles)
        profiles = [replace(profile, shortest_lag=RESAMPLED_FLOOR) for profile in turned]
    return Profiles(
        profiles=profiles,
        traces=traces,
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
        old_cells=old_cells,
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
    evened, traces = zip(*map(_profile_and_trace, raw_profiles, requests), strict=True)
    return Profiles(
        list(evened),
        list(traces),
        requests,
        pd.Series(names),
        _joined(frames),
        files,
        unit or unit_name(None),
    )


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
    profiles = read_profiles(table, request.x, request.z, request.group_by, request.spacing is not None)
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


def _profile_and_trace(raw: TableProfile, request: ProfileFileRequest) -> tuple[Profile, Trace]:
    """Return a table's profile evenly spaced, and as it was read. Both have nodata as gaps, and the run's unit."""
    spacing = request.spacing
    gaps = np.abs(raw.heights) >= HUGE
    if request.reading.nodata is not None:
        gaps |= raw.heights == request.reading.nodata
    heights = np.where(gaps, np.nan, raw.heights)
    if raw.distances is None:
        spacing = 1.0 if spacing is None else positive("spacing", spacing)
        return profile_of(spacing, heights, request), Trace(heights, spacing)
    factor = METRES[raw.unit] / METRES[request.unit] if raw.unit and request.unit else 1
    distances = raw.distances * factor
    profile = profile_of(distances, heights, request)
    # Most tables are evenly spaced and in order, and their heights go into the profile untouched.
    if profile.z is heights:
        return profile, Trace(heights, profile.spacing)
    return profile, _uneven_trace(distances, heights, raw.part_starts, profile)


def _uneven_trace(distances: Array, heights: Array, part_starts: Indices | None, profile: Profile) -> Trace:
    """Return samples in the order of their distances, with a NaN wherever their ``profile`` lacks some.

    The parts of a line, which begin at the samples ``part_starts``, are laid end to end with a NaN between them.
    """
    placed = np.flatnonzero(np.isfinite(distances))
    order = placed[np.argsort(distances[placed], kind="stable")]
    along = distances[order] - distances[order[:1]]
    steps = np.diff(along)
    is_gap = steps > profile.spacing * (_GAP_ON_A_GRID if profile.shortest_lag == 1 else _GAP_WHEN_RESAMPLED)
    if part_starts is not None:
        is_joint = np.isin(order[1:], part_starts)
        along = np.append(0, np.where(is_joint, 0, steps).cumsum())
        is_gap |= is_joint
    if not is_gap.any():
        return Trace(heights[order], along)
    after_gaps = np.flatnonzero(is_gap) + 1
    middles = (along[after_gaps - 1] + along[after_gaps]) / 2
    return Trace(np.insert(heights[order], after_gaps, np.nan), np.insert(along, after_gaps, middles))
