"""The cutting of lines into segments of one length, so that D can be followed along the lines."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geofractal.base.types import BoolArray, Geometries
from geofractal.errors import OptionError
from geofractal.estimators.support.line.ladder import default_range
from geofractal.geo.line_ground import LineGround
from geofractal.geo.line_parts import line_parts, walk_along
from geofractal.io.vectors import prefix_reserved
from geofractal.workflows.lines.measuring import LineGeometries

MOST_SEGMENTS = 100_000
"""The greatest number of segments in one run. More suggest that ``segment`` was not given in metres."""


def cut_into_segments(
    names: pd.Series, features: gpd.GeoDataFrame, ground: LineGround, length: float
) -> tuple[pd.Series, gpd.GeoDataFrame, BoolArray]:
    """Cut each part of each feature into segments of ``length`` on the ground. The last segment may be shorter.

    Return the names of the segments, their features, and which of them come from long lines. A line is long if it fills
    a segment or, if no line does, if it is at least half as long as the longest. A feature without length is kept as it
    is.
    """
    parents, starts, part_lengths = [], [], []
    segments: list[shapely.Geometry] = []
    for row, geometry in enumerate(features.geometry):
        before = len(segments)
        for part in ground.without_seams(line_parts(geometry)):
            _, along, locate = walk_along(np.array([part]), ground)
            part_length = along[-1]
            if not len(segments) + part_length / length <= MOST_SEGMENTS:
                raise OptionError(
                    f"`segment={length:g}` gives over {MOST_SEGMENTS:,} segments. Give a greater length, in metres."
                )
            for start in np.arange(0, part_length - 1e-9 * length, length):
                stop = min(start + length, part_length)
                inner = along[np.searchsorted(along, start, "right") : np.searchsorted(along, stop)]
                segments.append(shapely.LineString(locate(0, np.concatenate([[start], inner, [stop]]))))
                starts.append(start)
                part_lengths.append(part_length)
        if len(segments) == before:
            segments.append(geometry)
            starts.append(0.0)
            part_lengths.append(0.0)
        parents += [row] * (len(segments) - before)
    fields = prefix_reserved(pd.DataFrame(features.drop(columns="geometry")), ["parent", "start"]).iloc[
        parents
    ]
    fields = fields.reset_index(drop=True).assign(parent=names.array.take(parents), start=starts)
    longest = max(part_lengths)
    is_of_long_line = np.array(part_lengths) >= (length if longest >= length else longest / 2)
    frame = gpd.GeoDataFrame(fields, geometry=segments, crs=features.crs)
    return pd.Series(range(1, len(segments) + 1)), frame, is_of_long_line


def common_range(segments: Geometries, ground: LineGround) -> tuple[float, float] | None:
    """Return the default range of scales of the typical segment, so that D can be compared along the line.

    Return None if no segment has a length, or if the range would span less than an octave.
    """
    lines = LineGeometries(segments, ground).on_ground()[0]
    measured = lines.lengths > 0
    if not measured.any():
        return None
    low, high = default_range(np.median(lines.vertex_spacing[measured]), np.median(lines.extents[measured]))
    return (float(low), float(high)) if high >= 2 * low else None
