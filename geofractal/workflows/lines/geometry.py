"""The public function that measures the fractal dimension of one line, or of one set of lines."""

from __future__ import annotations

import numpy as np
import shapely
from numpy.typing import ArrayLike

from geofractal.base.types import GivenScales
from geofractal.errors import InputError
from geofractal.geo.line_ground import LineGround
from geofractal.geo.stretches import kept_stretches
from geofractal.options.docstrings import public
from geofractal.scaling.estimate import Estimate, first_estimate
from geofractal.scaling.ranges import close_range
from geofractal.workflows.arrays import numeric_array
from geofractal.workflows.lines.fitting import fit_line_sets
from geofractal.workflows.lines.measuring import LineGeometries
from geofractal.workflows.lines.request import LineRequest


@public("lines")
def curve_dimension(
    line: shapely.Geometry | ArrayLike,
    *,
    method: str = "ruler",
    scales: GivenScales = None,
    **options: object,
) -> Estimate:
    """Estimate the fractal dimension of a self-similar line on a map, such as a coast.

    Parameters
    ----------
    line : shapely geometry or (n, 2) array
        Planar coordinates in any unit of length; for degrees use ``analyze_lines``. A polygon gives its
        boundary, and several parts are measured as one set. In an array a row of NaN separates parts.
    method : str
        ``"ruler"`` or ``"box"``.
    scales : (float, float) or "auto", optional
        The least and greatest scale to fit, in the unit of the coordinates. ``"auto"`` takes the longest straight
        stretch. By default from twice the vertex spacing to a quarter of the extent.

    Returns
    -------
    Estimate
        D, from 1 for a smooth line to 2 for one that fills the plane, with its interval, range and flags.

    Examples
    --------
    >>> import geofractal as gf
    >>> round(gf.curve_dimension(gf.simulate.koch(7), scales=(3, 243)).dimension, 1)
    1.3
    """
    request = LineRequest.from_arguments(locals()).with_one_method()
    if hasattr(line, "crs"):
        raise InputError(
            "curve_dimension takes one geometry; for a GeoDataFrame or GeoSeries use analyze_lines."
        )
    geometries = np.array([line if isinstance(line, shapely.Geometry) else _from_array(line)])
    line_set = LineGeometries(geometries, LineGround(None, np.zeros(4)))
    lines, self_crossing = line_set.on_ground()
    if not lines.lengths[0] > 0:
        raise InputError("The line has no length: it is empty, a point, or all its vertices are the same.")
    limits = close_range(request.fit.scales, line_set.usual_range)
    return first_estimate(*fit_line_sets(lines, self_crossing, request.estimators, limits).popitem())


def _from_array(line: ArrayLike) -> shapely.Geometry:
    """Turn an array of vertices into a geometry. A row of NaN separates parts, as it does in a plot."""
    stored, masked = numeric_array(line, "line", 2)
    if stored.shape[1] not in (2, 3):
        raise InputError(f"line has shape {stored.shape}, but must be (n, 2): a row per vertex.")
    xy = stored[:, :2] if masked is None else np.where(masked, np.nan, stored)[:, :2]
    stretches = kept_stretches(xy, np.isfinite(xy[:, 0]) & np.isfinite(xy[:, 1]))
    parts = [shapely.linestrings(stretch) for stretch in stretches]
    return parts[0] if len(parts) == 1 else shapely.MultiLineString(parts)
