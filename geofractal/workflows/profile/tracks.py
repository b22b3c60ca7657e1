"""The reading of profiles from a layer that has its own heights: points along a track, or 3-D lines."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geofractal.errors import InputError
from geofractal.geo.line_ground import LineGround
from geofractal.geo.vector_layer import VectorLayer
from geofractal.io.tables.files import read_table
from geofractal.io.tables.profiles import TableProfile, has_height_column, read_profiles
from geofractal.io.tables.track_shape import steps_of
from geofractal.io.tables.tracks import Locations
from geofractal.io.vectors import group_features
from geofractal.workflows.lines.files import with_settled_crs
from geofractal.workflows.profile.request import ProfileFileRequest
from geofractal.workflows.profile.transects import GAP_BETWEEN_PARTS


def read_tracks(
    layer: VectorLayer, request: ProfileFileRequest
) -> tuple[list[TableProfile], gpd.GeoDataFrame]:
    """Return the profiles of a layer, and a frame with a line on the map for each profile."""
    layer = with_settled_crs(layer, request.reading.crs, override=request.reading.override)
    crs = layer.frame.crs
    are_points = shapely.get_dimensions(layer.frame.geometry.to_numpy()).max() == 0
    names_fields = any(option is not None for option in (request.x, request.z, request.spacing))
    read = _from_points if are_points or names_fields else _from_lines
    return read(layer, LineGround(crs, layer.frame.total_bounds), "m" if crs else None, request)


def _from_points(
    layer: VectorLayer, ground: LineGround, unit: str | None, request: ProfileFileRequest
) -> tuple[list[TableProfile], gpd.GeoDataFrame]:
    """Return the profiles of a layer in which each feature is one sample, and a line for each profile.

    Heights come from a field, or else from the Z of the points. Distances come from a field or from ``spacing``, or
    else are measured on the ground from point to point.
    """
    frame = layer.frame
    if (frame.geom_type == "MultiPoint").any():
        frame = frame.explode(ignore_index=True)
    points = frame.geometry.to_numpy()
    fields = pd.DataFrame(frame.drop(columns="geometry"))
    if request.z is None and not has_height_column(read_table(fields.head(1))):
        if not frame.has_z.any():
            raise InputError(
                f"The points of {layer.name} have no Z. Name the field of their heights with `z`."
            )
        fields["z"] = shapely.get_z(points)
    centres = shapely.centroid(points)
    xy = np.column_stack([shapely.get_x(centres), shapely.get_y(centres)])
    table = replace(read_table(fields), name=layer.name)
    profiles = read_profiles(
        table,
        request.x,
        request.z,
        request.group_by,
        request.spacing is not None,
        Locations(xy, unit, ground),
    )
    lines = []
    for profile in profiles:
        path = xy[profile.rows if profile.distances is None else profile.rows[np.argsort(profile.distances)]]
        path = path[np.isfinite(path).all(axis=1)]
        lines.append(shapely.LineString(path) if len(path) > 1 else None)
    return profiles, gpd.GeoDataFrame(geometry=lines, crs=frame.crs)


def _from_lines(
    layer: VectorLayer, ground: LineGround, unit: str | None, request: ProfileFileRequest
) -> tuple[list[TableProfile], gpd.GeoDataFrame]:
    """Return a profile and a line for each 3-D line, or group of lines. The vertices are the samples."""
    if not layer.frame.has_z.any():
        raise InputError(f"{layer.name} has no heights of its own. Give a DEM, and these lines as `along`.")
    names, members, fields = group_features(layer, request.group_by)
    geometries = layer.frame.geometry.to_numpy()
    profiles, lines = [], []
    for name, rows in zip(names, members, strict=True):
        parts = shapely.get_parts(geometries[rows])
        parts = np.append(parts[shapely.get_dimensions(parts) == 1], shapely.get_rings(parts))
        lines.append(shapely.line_merge(shapely.MultiLineString(list(parts[~shapely.is_empty(parts)]))))
        xyz, part = shapely.get_coordinates(shapely.get_parts(lines[-1]), include_z=True, return_index=True)
        is_new = np.append(True, np.diff(xyz, axis=0).any(axis=1))[: len(xyz)]
        xyz, part = xyz[is_new], part[is_new]
        spacings = steps_of(ground.positions(xyz[:, :2])) if len(xyz) else np.empty(0)
        ends = np.diff(part) > 0
        if ends.any():
            spacings[ends] = GAP_BETWEEN_PARTS * np.median(spacings[~ends])
        distances = np.append(0, spacings.cumsum())[: len(xyz)]
        part_starts = np.flatnonzero(ends) + 1 if ends.any() else None
        profiles.append(TableProfile(name, None, distances, xyz[:, 2], unit, None, rows, part_starts))
    return profiles, gpd.GeoDataFrame(fields, geometry=lines, crs=layer.frame.crs)
