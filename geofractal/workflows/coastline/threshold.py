"""Choosing the threshold and water's side where the user gave none: on evidence, or with a warning."""

import numpy as np

from geofractal.errors import InputError, warn
from geofractal.workflows.coastline import heights
from geofractal.workflows.coastline.index import Evidence, Index
from geofractal.workflows.coastline.request import CoastRequest
from geofractal.workflows.coastline.water import (
    GRADUAL,
    SHARP,
    find_threshold,
    otsu,
    sharpness,
    water_side,
    why_not_water,
)


def choose_threshold(
    request: CoastRequest, index: Index, evidence: Evidence, gap_share: float
) -> CoastRequest:
    """The request with its expression, its threshold and water's side all stated."""
    request = request.changed(expression=index.expression.text)
    side = index.side if request.water == "auto" else request.water
    may_be_heights = index.may_be_heights and side != "high"
    if request.threshold != "auto":
        if side == "auto":
            # A sea floor or a plateau may well be smoother than the slopes below it.
            is_dem = may_be_heights and sharpness(evidence, otsu(evidence.index)) < GRADUAL
            is_dem = is_dem and np.abs(evidence.index).max() > heights.LARGEST_INDEX
            side = "low" if is_dem else water_side(evidence, float(request.threshold))
        return request.changed(threshold=float(request.threshold), water=side)
    if request.nodata_is_water:
        below_all = float(np.floor(evidence.index.min() - 1e-6 * np.ptp(evidence.index)))
        return request.changed(threshold=below_all, water="low", basis="nodata")
    if may_be_heights and (sea := heights.find_sea_level(evidence)):
        if sea.rival is not None:
            warn(
                f"{index.raster.name} is taken as heights with depths, so the shore is at 0. But it is flat at "
                f"{sea.rival:g}: if that is the sea, give `threshold={sea.rival:g}`, and if not, `threshold=0`."
            )
        elif gap_share > np.mean(evidence.index <= sea.level) * (1 - gap_share):
            warn(
                f"{index.raster.name} has more nodata than cells at or below {sea.level:g}, which are taken as the "
                f"sea. If the sea is the nodata, give `nodata_is_water=True`; if not, `threshold={sea.level:g}`."
            )
        return request.changed(threshold=sea.level, water="low", basis=sea.basis)
    return _by_otsu(request, index, evidence, side, gap_share > 0)


def _by_otsu(
    request: CoastRequest, index: Index, evidence: Evidence, side: str, has_nodata: bool
) -> CoastRequest:
    name = index.raster.name
    side = water_side(evidence, otsu(evidence.index)) if side == "auto" else side
    # A user who names the side may mean something that is not dark in the infrared.
    threshold = find_threshold(evidence if request.water == "auto" else evidence.without_roles(), side)
    edge = sharpness(evidence, otsu(evidence.index)) if index.may_be_heights else 1.0
    if_nodata = " If the sea is nodata, give `nodata_is_water=True`." if has_nodata else ""
    if edge < GRADUAL:
        raise InputError(
            f"No water was found in {name}: it varies as gradually as heights do, and has neither a flat sea nor "
            f"depths.{if_nodata} For a shore at some level, give that as `threshold`."
        )
    if threshold is None:
        raise InputError(
            f"No water was found beside land in {name}: its values do not fall into a water class and a land class."
            f"{if_nodata} If there is a shore, give `threshold` or another `expression`."
        )
    if not evidence.is_mask and (doubt := why_not_water(evidence, threshold, side)):
        if_heights = " If these are heights, the shore is at the sea's level." if edge < SHARP else ""
        warn(
            f"What was taken as water in {name} may not be: {doubt}.{if_heights}{if_nodata * index.may_be_heights} "
            f"Check the shore against the image. `threshold={threshold:.6g}` accepts it, and `water` names the side."
        )
    return request.changed(threshold=threshold, water=side, otsu=True, basis="Otsu")
