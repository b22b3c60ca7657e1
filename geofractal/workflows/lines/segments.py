"""Cutting lines into pieces of one length, so that D can be followed along them."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geofractal.base.types import Array
from geofractal.errors import OptionError
from geofractal.estimators.support.line.ladder import default_range
from geofractal.geo.line_ground import LineGround
from geofractal.geo.line_parts import line_parts, walk_along
from geofractal.io.vectors import set_aside
from geofractal.workflows.lines.measuring import LineGeometries

MOST_PIECES = 100_000


def cut_into_segments(
    names: pd.Series, features: gpd.GeoDataFrame, ground: LineGround, length: float
) -> tuple[pd.Series, gpd.GeoDataFrame, Array]:
    """Also marks the pieces of the long lines: those that fill a segment, or else are half as long as the longest."""
    parents, starts, totals = [], [], []
    pieces: list[shapely.Geometry] = []
    for row, geometry in enumerate(features.geometry):
        before = len(pieces)
        for part in ground.without_seams(line_parts(geometry)):
            _, along, locate = walk_along(np.array([part]), ground)
            total = along[-1]
            if not len(pieces) + total / length <= MOST_PIECES:
                raise OptionError(
                    f"A segment of {length:g} gives over {MOST_PIECES:,} pieces. It is in metres: raise it."
                )
            for start in np.arange(0, total - 1e-9 * length, length):
                stop = min(start + length, total)
                inner = along[np.searchsorted(along, start, "right") : np.searchsorted(along, stop)]
                pieces.append(shapely.LineString(locate(0, np.concatenate([[start], inner, [stop]]))))
                starts.append(start)
                totals.append(total)
        if len(pieces) == before:
            pieces.append(geometry)
            starts.append(0.0)
            totals.append(0.0)
        parents += [row] * (len(pieces) - before)
    fields = set_aside(pd.DataFrame(features.drop(columns="geometry")), ["parent", "start"]).iloc[parents]
    fields = fields.reset_index(drop=True).assign(parent=names.array.take(parents), start=starts)
    of_long_lines = np.array(totals) >= (length if max(totals) >= length else max(totals) / 2)
    frame = gpd.GeoDataFrame(fields, geometry=pieces, crs=features.crs)
    return pd.Series(range(1, len(pieces) + 1)), frame, of_long_lines


def common_range(pieces: Array, ground: LineGround) -> tuple[float, float] | None:
    """The default range of the typical piece, so that D can be compared along the line."""
    lines = LineGeometries(pieces, ground).on_ground()[0]
    if not (measured := lines.lengths > 0).any():
        return None
    low, high = default_range(np.median(lines.vertex_spacing[measured]), np.median(lines.extents[measured]))
    return (float(low), float(high)) if high >= 2 * low else None
