"""The choice of the threshold and of water's side, where the user gave none.

The choice rests on a sample of the cells. Where that evidence is weak, the user gets a warning or an error.
"""

from dataclasses import dataclass, replace

import numpy as np

from geofractal.engine.running import Runner
from geofractal.errors import InputError, warn
from geofractal.workflows.coastline import heights, signs
from geofractal.workflows.coastline.histogram import find_valleys, otsu
from geofractal.workflows.coastline.index import LARGEST_INDEX, Evidence, Index
from geofractal.workflows.coastline.known_water import KnownWater, level_of, side_of, split_by
from geofractal.workflows.coastline.request import CoastRequest
from geofractal.workflows.coastline.water import GRADUAL, Split, find_split, sharpness, water_side

NODATA_HINT = " If the sea is nodata, give `nodata_is_water=True`."
POINT_AT_WATER = "point at the water with `known_water`"
"""The remedy that every refusal offers."""


@dataclass(frozen=True)
class Choice:
    """The index and its sample once any fill and snow are left out, and the request with its threshold and side."""

    request: CoastRequest
    index: Index
    evidence: Evidence
    split: Split | None = None
    """The split that was found in an image. It is None for a DEM, and if the user gave the threshold."""


def choose_threshold(request: CoastRequest, index: Index, known: KnownWater | None, runner: Runner) -> Choice:
    """Sample the index, and state the expression, the threshold and water's side in the request."""
    request = replace(request, expression=index.expression.text)
    index, evidence = index.survey(runner)
    side = index.side if request.water == "auto" else request.water
    if request.threshold != "auto":
        threshold = float(request.threshold)
        if side == "auto":
            side = _side_of_given(threshold, index, evidence, None if request.nodata_is_water else known)
        return Choice(replace(request, threshold=threshold, water=side), index, evidence)
    if request.nodata_is_water:
        if known and not np.isnan(known.values_in(index)).any():
            raise InputError(
                f"With `nodata_is_water` and no `threshold`, only the nodata of {index.raster.name} is water, but the "
                "known water lies on valid cells. Leave out `nodata_is_water`, or move `known_water` into the nodata."
            )
        below_all = float(np.floor(evidence.index.min() - 1e-6 * np.ptp(evidence.index)))
        return Choice(replace(request, threshold=below_all, water="low", basis="nodata"), index, evidence)
    if _has_collar(index, evidence):
        if not index.raster.bands[0].zero_border:
            warn(
                f"The zeros of {index.raster.name} are taken as fill, and left out. To confirm this, give `nodata=0`."
            )
        index, evidence = replace(index, blanks_are_gaps=True, held=None).survey(runner)
    if index.may_be_heights and side != "high" and (sea := _sea_of_dem(index, evidence, known)):
        _warn_of_doubtful_sea(index, sea, evidence)
        level = sea.level + sea.blotches
        request = replace(
            request, threshold=level, water="low", basis=sea.basis, blotches=sea.blotches or None
        )
        return Choice(request, index, evidence)

    def split_of(index: Index, evidence: Evidence) -> Split | None:
        if known is None:
            return find_split(evidence, side, is_side_given=request.water != "auto")
        return split_by(known, index, evidence, side_of(known, index, evidence) if side == "auto" else side)

    split = None if is_gradual(index, evidence) else split_of(index, evidence)
    if split and request.water == "auto" and (white := _white_in_the_water(index, evidence, split)):
        index, evidence = replace(index, white=white, held=None).survey(runner)
        split = split_of(index, evidence)
    if split is None:
        raise InputError(_why_no_water(index, evidence, known))
    request = replace(
        request, threshold=split.threshold, water=split.side, otsu=split.basis == "Otsu", basis=split.basis
    )
    return Choice(request, index, evidence, split)


def is_gradual(index: Index, evidence: Evidence) -> bool:
    """Tell whether the raster varies as gradually as a DEM does, without the sharp edge of a shore in an image."""
    return index.may_be_heights and sharpness(evidence, otsu(evidence.index)) < GRADUAL


def _side_of_given(threshold: float, index: Index, evidence: Evidence, known: KnownWater | None) -> str:
    """Return the side on which water lies, of a threshold that the user gave."""
    if known is not None:
        return side_of(known, index, evidence, threshold)
    # A sea floor or a plateau may well be smoother than the slopes below it.
    is_dem = is_gradual(index, evidence) and np.abs(evidence.index).max() > LARGEST_INDEX
    return "low" if is_dem else water_side(evidence, threshold)


def _sea_of_dem(index: Index, evidence: Evidence, known: KnownWater | None) -> heights.SeaLevel | None:
    """Return the sea level of a DEM. If the known water is flat, as a lake in a DEM is, its level is taken instead."""
    sea = heights.find_sea_level(evidence)
    if sea and sea.basis == "flat sea" and _is_clipped_water(evidence, sea.level):
        sea = None
    if known is None:
        return sea
    if sea and _depths_may_be_an_image(index, evidence, sea):
        return None
    level = level_of(known, index)
    if sea and _lies_in_sea(level, sea):
        return sea
    if sea is None and not is_gradual(index, evidence):
        return None
    if np.mean(known.values_in(index) == level) <= 1 / 2:
        raise InputError(
            f"{index.raster.name} is taken as a DEM, and the known water lies neither in its sea nor on one flat "
            "level. Move `known_water` onto the sea or one lake, or give the height of the shore as `threshold`."
        )
    return heights.SeaLevel(level, "flat sea")


def _lies_in_sea(level: float, sea: heights.SeaLevel) -> bool:
    """Tell whether water at this height is the sea. Below a flat sea, it is a lake with a level of its own."""
    if sea.basis == "depths" or sea.blotches:
        return level <= sea.level + sea.blotches and level != sea.rival
    return level == sea.level


def _depths_may_be_an_image(index: Index, evidence: Evidence, sea: heights.SeaLevel) -> bool:
    """Tell whether the negative values that were taken as depths could also be radar, or land in a water index."""
    if sea.basis != "depths" or is_gradual(index, evidence):
        return False
    return evidence.decibels is not None or bool(find_valleys(evidence.index))


def could_lie_elsewhere(choice: Choice) -> bool:
    """Tell whether the threshold is a matter of judgement, as in an image. In a DEM or a mask it is not."""
    index, evidence = choice.index, choice.evidence
    if evidence.is_mask:
        return False
    if choice.split is not None:
        return True
    if choice.request.basis is not None or is_gradual(index, evidence):
        return False
    sea = _sea_of_dem(index, evidence, None) if index.may_be_heights else None
    return sea is None or _depths_may_be_an_image(index, evidence, sea)


def _is_clipped_water(evidence: Evidence, level: float) -> bool:
    """Tell whether a flat level is only the darkest value of the water in an image, whose real edge lies higher.

    The other cells of such water are scattered among the darkest. The lowland of a DEM lies apart from its sea.
    """
    split = find_split(evidence, "low") if sharpness(evidence, level) < GRADUAL else None
    if split is None or not split.in_valley or sharpness(evidence, split.threshold) < heights.SHARP:
        return False
    between = split.wet(evidence.index) & (evidence.index > level)
    # Only the neighbour to the right is sampled, and each cell has four.
    return bool(between.any() and 4 * np.mean(evidence.beside[between] == level) > 1 / 2)


def _white_in_the_water(index: Index, evidence: Evidence, split: Split) -> dict[str, float]:
    """Return the limits of snow and cloud, with a warning, if such cells would pass for water, and else none."""
    limits = signs.limits_of_white(evidence)
    if signs.white_cells(evidence, limits)[split.wet(evidence.index)].mean() <= signs.MOST_STRAYS:
        return {}
    warn(
        f"Snow or cloud in {index.raster.name} would pass for water, so the cells that are far brighter in green "
        "than the land are left out. To keep them, give a `threshold`."
    )
    return limits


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
    split = find_split(rest, "low") if len(rest.index) else None
    rim = evidence.beside[evidence.is_blank & (evidence.beside != level)]
    if split is None or not len(rim) or sharpness(rest, split.threshold) < heights.SHARP:
        return False
    # The edge of a collar jumps more than halfway from the zeros to the image's own water.
    water_height = np.median(rest.index[split.wet(rest.index)]) - level
    return bool(np.median(rim) - level > water_height / 2 > 0)


def _warn_of_doubtful_sea(index: Index, sea: heights.SeaLevel, evidence: Evidence) -> None:
    """Warn if the sea of a DEM could lie at another level, or could be its nodata."""
    name = index.raster.name
    if sea.rival is None and _depths_may_be_an_image(index, evidence, sea):
        warn(
            f"{name} is taken as heights with depths, so the shore is at 0. But it is as rough as an image. If it is a "
            f"DEM, give `threshold=0`. If it is radar or a water index, {POINT_AT_WATER}."
        )
    elif sea.rival is not None:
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


def _why_no_water(index: Index, evidence: Evidence, known: KnownWater | None) -> str:
    """Return the message that refuses a raster in which no threshold was found."""
    name = index.raster.name
    if_nodata = NODATA_HINT if evidence.gap_share else ""
    if is_gradual(index, evidence):
        return (
            f"No water was found in {name}. It varies as gradually as heights do, and has neither a flat sea nor "
            f"depths.{if_nodata} To trace a shore at a chosen height, give `threshold`. For a flat lake, "
            f"{POINT_AT_WATER}."
        )
    if known:
        return (
            f"No water was found beside land in {name}, because the known water does not stand out from the cells "
            "around it. Check that `known_water` lies in open water, or give `threshold` or another `expression`."
        )
    cause = "its histogram has no valley between a water class and a land class"
    if evidence.decibels is not None:
        cause = "no part of it is dark enough beside the rest"
    elif evidence.brightness is not None:
        second_sign = "smooth" if evidence.is_green is None else "green"
        cause = f"no part of it is dark and {second_sign} enough beside the rest"
    return (
        f"No water was found beside land in {name}: {cause}.{if_nodata} If there is a shore, {POINT_AT_WATER}, or "
        "give `threshold` or another `expression`."
    )
