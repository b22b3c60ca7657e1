"""The choice of the threshold and of water's side, where the user gave none.

The choice rests on a sample of the cells. Where that evidence is weak, the user gets a warning or an error.
"""

from dataclasses import replace

import numpy as np

from geofractal.engine.running import Runner
from geofractal.errors import InputError, warn
from geofractal.workflows.coastline import heights
from geofractal.workflows.coastline.covers import Covers, find_covers
from geofractal.workflows.coastline.index import Evidence, Index
from geofractal.workflows.coastline.request import CoastRequest
from geofractal.workflows.coastline.water import (
    GRADUAL,
    SHARP,
    find_threshold,
    includes_white,
    otsu,
    sharpness,
    water_side,
    why_not_water,
)

NODATA_HINT = " If the sea is nodata, give `nodata_is_water=True`."


def survey_ground(request: CoastRequest, index: Index, runner: Runner) -> tuple[Index, Evidence]:
    """Sample the index, and leave out the cells that would wrongly pass for water: a collar of zeros, and snow.

    Nothing is left out if the user gave a threshold, or said that nodata is water.
    """
    index, evidence = index.survey(runner)
    if request.threshold != "auto" or request.nodata_is_water:
        return index, evidence
    name = index.raster.name
    if _has_collar(index, evidence):
        if not index.raster.bands[0].zero_border:
            warn(f"The zeros of {name} are taken as fill, and left out. To confirm this, give `nodata=0`.")
        index = replace(index, blanks_are_gaps=True, held=None)
        index, evidence = index.survey(runner)
    covers = find_covers(evidence) if request.water == "auto" else None
    if covers and covers.white.any() and covers.water.any():
        side = _side_of(evidence, covers) if index.side == "auto" else index.side
        choice = find_threshold(evidence, side, covers)
        if choice and includes_white(evidence, covers, choice[0], side):
            warn(
                f"Snow or cloud in {name} would pass for water, so cells over {covers.least_white:.4g} in green are "
                "left out. To keep them, give a `threshold`."
            )
            index = replace(index, most_green=covers.least_white, held=None)
            index, evidence = index.survey(runner)
    return index, evidence


def _has_collar(index: Index, evidence: Evidence) -> bool:
    """Tell whether the cells that store 0 in all bands are a collar of fill around an image.

    In a single band the zeros could also be the sea of a DEM. But the land of a DEM rises gradually from its sea, and
    has no other sharp shore.
    """
    if not 0 < evidence.is_blank.mean() < 1:
        return False
    if len(index.raster.bands) > 1:
        return evidence.is_blank.mean() > heights.LEAST_SHARE
    level = heights.flat_level(evidence)
    if level != evidence.index[evidence.is_blank][0] or not evidence.is_brightness:
        return False
    rest = evidence.only(~evidence.is_blank & (evidence.beside != level))
    choice = find_threshold(rest, "low", None) if len(rest.index) else None
    rim = evidence.beside[evidence.is_blank & (evidence.beside != level)]
    if choice is None or not len(rim) or sharpness(rest, choice[0]) < SHARP:
        return False
    # The edge of a collar jumps more than halfway from the zeros to the image's own water.
    water_height = np.median(rest.index[rest.index <= choice[0]]) - level
    return bool(np.median(rim) - level > water_height / 2 > 0)


def _side_of(evidence: Evidence, covers: Covers | None) -> str:
    """Return the side on which water lies, "low" or "high". The covers decide it if they hold water and land."""
    if covers is not None and covers.water.any() and covers.land.any():
        water, land = (np.median(evidence.index[cells]) for cells in (covers.water, covers.land))
        return "high" if water > land else "low"
    return "low" if evidence.is_brightness else water_side(evidence, otsu(evidence.index))


def choose_threshold(request: CoastRequest, index: Index, evidence: Evidence) -> CoastRequest:
    """Return the request with its expression, its threshold and water's side all stated."""
    request = replace(request, expression=index.expression.text)
    side = index.side if request.water == "auto" else request.water
    may_be_heights = index.may_be_heights and side != "high"
    if request.threshold != "auto":
        if side == "auto":
            # A sea floor or a plateau may well be smoother than the slopes below it.
            is_dem = may_be_heights and sharpness(evidence, otsu(evidence.index)) < GRADUAL
            is_dem = is_dem and np.abs(evidence.index).max() > heights.LARGEST_INDEX
            side = "low" if is_dem else water_side(evidence, float(request.threshold))
        return replace(request, threshold=float(request.threshold), water=side)
    if request.nodata_is_water:
        below_all = float(np.floor(evidence.index.min() - 1e-6 * np.ptp(evidence.index)))
        return replace(request, threshold=below_all, water="low", basis="nodata")
    if may_be_heights and (sea := heights.find_sea_level(evidence)):
        _warn_of_doubtful_sea(index.raster.name, sea, evidence)
        level = sea.level + sea.blotches
        return replace(request, threshold=level, water="low", basis=sea.basis, blotches=sea.blotches or None)
    return _threshold_of_image(request, index, evidence, side)


def _warn_of_doubtful_sea(name: str, sea: heights.SeaLevel, evidence: Evidence) -> None:
    """Warn if the sea of a DEM could lie at another level, or could be its nodata."""
    if sea.rival is not None:
        warn(
            f"{name} is taken as heights with depths, so the shore is at 0. But it has a flat area "
            f"at {sea.rival:g}. If that area is the sea, give `threshold={sea.rival:g}`, and if not, `threshold=0`."
        )
    elif sea.blotches:
        warn(
            f"The sea of {name} has blotches, so the shore is drawn {sea.blotches:.2g} above sea "
            f"level. If the blotches are islands, give `threshold={sea.level:g}`."
        )
    elif evidence.gap_share > np.mean(evidence.index <= sea.level) * (1 - evidence.gap_share):
        warn(
            f"{name} has more nodata than cells at or below {sea.level:g}, which are taken as the "
            f"sea. If the sea is the nodata, give `nodata_is_water=True`; if not, `threshold={sea.level:g}`."
        )


def _threshold_of_image(request: CoastRequest, index: Index, evidence: Evidence, side: str) -> CoastRequest:
    """Return the request with the threshold that separates water from land in an image.

    Raise an error if no water is found, and warn if the bands do not confirm the water.
    """
    name = index.raster.name
    covers = find_covers(evidence)
    side = _side_of(evidence, covers) if side == "auto" else side
    if request.water == "auto":
        choice = find_threshold(evidence, side, covers)
    else:
        # A user who names the side may mean something that is neither dark nor smooth.
        choice = find_threshold(replace(evidence, operands=[]), side, None)
    edge_sharpness = sharpness(evidence, otsu(evidence.index)) if index.may_be_heights else 1.0
    if_nodata = NODATA_HINT if evidence.gap_share else ""
    if edge_sharpness < GRADUAL:
        raise InputError(
            f"No water was found in {name}: it varies as gradually as heights do, and has neither a flat sea nor "
            f"depths.{if_nodata} To trace a shore at a chosen height, give `threshold`."
        )
    if choice is None:
        cause = "its values do not fall into a water class and a land class"
        if request.water == "auto" and (covers or evidence.is_brightness):
            cause = f"no part of it is {'green' if covers else 'smooth'} and dark enough beside the rest"
        raise InputError(
            f"No water was found beside land in {name}: {cause}.{if_nodata} If there is a shore, give `threshold`, "
            "`water` or another `expression`."
        )
    threshold, basis = choice
    is_otsu = basis == "Otsu"
    if not evidence.is_mask and (doubt := why_not_water(evidence, covers, threshold, side, is_otsu)):
        hints = " If these are heights, the shore is at sea level." if edge_sharpness < SHARP else ""
        if index.may_be_heights:
            hints += if_nodata
        warn(
            f"What was taken as water in {name} may not be: {doubt}.{hints} "
            f"Check the shore against the image. To accept the shore, give `threshold={threshold:.6g}`. "
            "To say on which side of the threshold the water lies, give `water`."
        )
    return replace(request, threshold=threshold, water=side, otsu=is_otsu, basis=basis)
