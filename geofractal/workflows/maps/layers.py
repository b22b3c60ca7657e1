"""Drawing a layer of points, lines or polygons as the raster of a pattern's map."""

import logging
from dataclasses import replace

from geofractal.errors import OptionError, positive, warn
from geofractal.estimators.support.gliding import sides_for
from geofractal.estimators.support.surface.plans import Domain
from geofractal.geo.ground import metres_per_unit, unit_name
from geofractal.io.addresses import local_addresses
from geofractal.io.raster.bands import Raster
from geofractal.scaling.ranges import close_range
from geofractal.scaling.selection import SLACK
from geofractal.workflows.maps.planning import MapPlan
from geofractal.workflows.maps.request import PatternMapRequest
from geofractal.workflows.pattern.drawing import detail_of, draw_north_up, usual_range_in_windows
from geofractal.workflows.pattern.vectors import VectorPattern, read_vector_pattern


def read_layer_to_map(source: object, request: PatternMapRequest) -> VectorPattern | None:
    """Read the pattern of a layer, or return None if the source is a raster. Zones do not frame the layer."""
    vector = (
        None if request.reading.mosaic else read_vector_pattern(source, request.pattern, lambda crs: None)
    )
    if vector is not None and request.expression is not None:
        raise OptionError("`expression` applies to a raster, not to a layer.")
    return vector


def draw_layer(vector: VectorPattern, source: object, request: PatternMapRequest) -> Raster:
    """Return the raster of a layer, with cells of the size ``spacing``, or else of a size that suits the windows."""
    if request.spacing is None:
        cell = _usual_cell(vector, request)
        logging.getLogger("geofractal").info(
            "%s is drawn in cells of %.4g %s, so a window of %d cells is %.4g %s wide. `spacing` sets another size.",
            *(vector.name, cell, unit_name(vector.crs)),
            *(max(request.windows), cell * max(request.windows), unit_name(vector.crs)),
        )
    else:
        cell = positive("spacing", request.spacing)
    raster = draw_north_up(vector, request.reading, cell / metres_per_unit(vector.crs))
    return replace(raster, addresses=local_addresses(source))


def _usual_cell(vector: VectorPattern, request: PatternMapRequest) -> float:
    """Return the cell size at which the largest box of the largest window spans the upper end of the range.

    Without a range from the user, the size is rounded to two digits.
    """
    window = max(request.windows)
    sides, _ = sides_for(Domain((window, window), (1, 1), look_further=False), None)
    given = close_range(request.fit.scales, lambda: usual_range_in_windows(vector))
    if isinstance(given, tuple):
        return min(given[0], given[1] / int(sides.max()))
    return float(f"{usual_range_in_windows(vector)[1] / sides.max():.2g}")


def warn_of_sparse_points(vector: VectorPattern, plan: MapPlan) -> None:
    """Warn if the smallest boxes of a map hold so few points that D shows only how dense the points are."""
    if vector.kind != "points" or "dimension" not in plan.request.measure_names:
        return
    smallest = min(window.job.fitted_range[0] for window in plan.windows)
    needed, unit = detail_of(vector) * metres_per_unit(vector.crs), unit_name(vector.crs)
    if smallest * SLACK < needed:
        warn(
            f"The points of {vector.name} are sparse: a box of {smallest:.3g} {unit} holds fewer than about four. D is "
            "then too low, and mostly shows how dense the points are. If the layer is large enough, start `scales` at "
            f"{needed:.3g} or more. Otherwise measure it as a whole with 'geofractal pattern'."
        )
