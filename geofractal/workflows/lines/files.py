"""The public function that measures D for each line of a layer, and the preparation of those lines."""

from __future__ import annotations

import logging
import os
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geofractal.base.types import Geometries, GivenScales, Indices, Progress
from geofractal.engine.running import Runner
from geofractal.errors import InputError, positive, warn
from geofractal.estimators.registry import MethodChoice
from geofractal.geo.extent import GivenExtent
from geofractal.geo.ground import check_latitudes, choose_crs, parse_crs
from geofractal.geo.jumps import cut_at_jumps
from geofractal.geo.line_ground import LineGround
from geofractal.geo.line_parts import chords_between_parts, line_parts, without_holes
from geofractal.geo.vector_layer import VectorLayer
from geofractal.io.sources import CrsLike, ExtentLike, TableSource, VectorSource
from geofractal.io.tables.coordinates import read_xy_lines
from geofractal.io.tables.files import TABLE_SUFFIXES
from geofractal.io.vectors import group_features, read_layer
from geofractal.options.docstrings import public
from geofractal.results.tables import Results
from geofractal.workflows.lines.by_zone import analyze_by_zone
from geofractal.workflows.lines.cropping import lines_within
from geofractal.workflows.lines.measuring import line_results
from geofractal.workflows.lines.request import LineFileRequest
from geofractal.workflows.lines.segments import common_range, cut_into_segments


@public("lines")
def analyze_lines(
    source: VectorSource | TableSource,
    *,
    methods: MethodChoice = None,
    method: MethodChoice = None,
    scales: GivenScales = None,
    group_by: str | None = None,
    whole: bool = False,
    segment: float | None = None,
    zones: VectorSource | None = None,
    zone_field: str | None = None,
    zone_layer: str | None = None,
    buffer: float | None = None,
    grid: float | None = None,
    extent: ExtentLike | None = None,
    outer_rings: bool = False,
    split_jumps: bool = False,
    layer: str | None = None,
    crs: CrsLike | None = None,
    override: bool = False,
    encoding: str | None = None,
    x: str | None = None,
    y: str | None = None,
    decimal: str | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
    **options: object,
) -> Results:
    """Estimate D for each line or polygon boundary of a layer, with scales in metres on the ground.

    Parameters
    ----------
    source : path, GeoDataFrame, geometry or DataFrame
        A vector layer in any CRS, or a table of x and y.

    Returns
    -------
    Results
        A row of ``estimates`` per line, or zone, and method.

    Examples
    --------
    >>> import geofractal as gf
    >>> results = gf.analyze_lines("sample_rasters/great_britain.gpkg", scales=(3000, 150_000))
    >>> results.estimates["dimension"].round(2).tolist()
    [1.25]
    """
    request = LineFileRequest.from_arguments(locals())
    is_table = isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in TABLE_SUFFIXES
    if is_table or (isinstance(source, pd.DataFrame) and not isinstance(source, gpd.GeoDataFrame)):
        vector = read_xy_lines(source, x, y, group_by, decimal, layer, encoding, guess_degrees=crs is None)
    else:
        vector = read_layer(source, layer, encoding)
    require_lines(vector)
    vector = _with_height_field(with_settled_crs(vector, crs, override=override), group_by)
    if extent is not None:
        vector = lines_within(vector, GivenExtent.of(extent), outer_rings)
    ground = LineGround(vector.frame.crs, vector.frame.total_bounds)
    chords = _chords(vector.frame)
    vector.frame.geometry = _cleaned(vector, ground, request)
    runner = Runner.of(workers, progress=progress)
    if request.is_by_zone:
        return analyze_by_zone(vector, ground, request, runner)
    names, features, members = gather_lines(vector, group_by, whole)
    if segment is None:
        bridges = _bridges(chords, members)
        results = line_results(names, features, request, vector, runner, bridges=bridges)
        if len(features) > 1 and group_by is None and results.estimates["dimension"].isna().mean() > 0.5:
            logging.getLogger("geofractal").info(
                "Most lines have no D. If they are parts of one line, `whole=True` measures them together."
            )
        return results
    names, features, sets_range = cut_into_segments(names, features, ground, positive("segment", segment))
    if request.fit.scales is None:
        request = request.with_scales(common_range(features.geometry.to_numpy()[sets_range], ground))
    return line_results(names, features, request, vector, runner, sets_range=sets_range)


def require_lines(vector: VectorLayer) -> None:
    """Refuse a layer that holds no line or polygon."""
    if not np.any(shapely.get_dimensions(vector.frame.geometry.to_numpy()) > 0):
        raise InputError(
            f"{vector.name} holds no line or polygon. Points can be given as a table of x and y."
        )


def with_settled_crs(
    vector: VectorLayer, crs: CrsLike | None, *, is_known: bool = False, override: bool = False
) -> VectorLayer:
    """Return a copy of the layer that is labelled with its own CRS or the given one. Nothing is reprojected.

    The coordinates must suit the CRS. With ``is_known``, the caller has already chosen ``crs``.
    """
    bounds = vector.frame.total_bounds
    crs = parse_crs(crs) if is_known else choose_crs(vector.name, vector.crs, crs, bounds, override=override)
    check_latitudes(vector.name, crs, bounds[1], bounds[3])
    return replace(vector, frame=vector.frame.set_crs(crs, allow_override=True))


def _with_height_field(vector: VectorLayer, group_by: str | None) -> VectorLayer:
    """Add the height of each 3-D line as a field, if ``group_by`` asks for heights and no field has that name."""
    frame = vector.frame
    field = (group_by or "").lower()
    asks_for_heights = field in ("z", "height", "elevation")
    if not asks_for_heights or field in frame.columns.str.lower() or not frame.has_z.any():
        return vector
    heights = frame.get_coordinates(include_z=True)["z"].round(6).groupby(level=0).agg(["min", "max"])
    if (heights["max"] > heights["min"]).any():
        raise InputError(f"Some lines of {vector.name} rise or fall, so they cannot be grouped by height.")
    return replace(vector, frame=frame.assign(**{str(group_by): heights["min"]}))


def gather_lines(
    vector: VectorLayer, group_by: str | None, whole: bool = False
) -> tuple[pd.Series, gpd.GeoDataFrame, list[Indices]]:
    """Gather the features into sets, each of which gets one D.

    Return the name of each set, a frame with its fields and geometry, and its rows in the layer. Without ``group_by``
    or ``whole``, each feature is a set.
    """
    geometries = vector.frame.geometry.to_numpy()
    if whole:
        names = pd.Series(["all"])
        members = [np.arange(len(geometries))]
        fields = pd.DataFrame(index=[0])
    else:
        names, members, fields = group_features(vector, group_by)
    if whole or group_by is not None:
        geometries = [
            shapely.MultiLineString([shapely.LineString(part) for part in line_parts(geometries[rows])])
            for rows in members
        ]
    return names, gpd.GeoDataFrame(fields, geometry=geometries, crs=vector.frame.crs), members


def _bridges(chords: list[Geometries] | None, members: list[Indices]) -> Geometries | None:
    """Merge the chords of each set's features into one geometry, which is None for a set without gaps."""
    if chords is None:
        return None
    by_set = (np.concatenate([chords[row] for row in rows]) for rows in members)
    return np.array([shapely.multilinestrings(lines) if len(lines) else None for lines in by_set])


def _chords(frame: gpd.GeoDataFrame) -> list[Geometries] | None:
    """Return the chords across the gaps of each feature, or None if the layer is not a traced coastline.

    The field ``gap_share`` marks a coastline from this package, whose parts are stored in order along the line.
    """
    if "gap_share" not in frame or frame["gap_share"].dtype.kind != "f":
        return None
    is_cut = (frame["gap_share"] > 0) & (frame.geom_type == "MultiLineString") & ~frame.is_empty
    return [
        chords_between_parts(line) if cut else np.empty(0, object)
        for line, cut in zip(frame.geometry, is_cut, strict=True)
    ]


def _cleaned(vector: VectorLayer, ground: LineGround, request: LineFileRequest) -> gpd.GeoSeries:
    """Return the geometries without holes or jumps, as the request says. Warn of any jumps that are left in."""
    geometries = vector.frame.geometry.to_numpy()
    if request.outer_rings:
        geometries = np.array([without_holes(geometry) for geometry in geometries])
    cut, jumps = cut_at_jumps(geometries, ground)
    if jumps.any() and not request.split_jumps:
        others = np.count_nonzero(jumps) - 1
        more = f", and {others:,} more line(s) jump too" if others else ""
        warn(
            f"Line {jumps.argmax() + 1} of {vector.name} jumps by {jumps.max():.4g}, far more than its other segments"
            f"{more}. If separate lines were joined, `split_jumps=True` leaves the jumps out. "
            "In a table, `group_by` or a row of NaN also separates lines."
        )
    return gpd.GeoSeries(cut if request.split_jumps else geometries, vector.frame.index, vector.frame.crs)
