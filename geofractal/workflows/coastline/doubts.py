"""The check of the water that was found in an image, which ends in a warning if the image does not confirm it."""

import numpy as np

from geofractal.base.types import BoolArray, Window
from geofractal.engine.running import Runner
from geofractal.engine.tiled_masks import values_at
from geofractal.errors import warn
from geofractal.workflows.coastline import heights, signs
from geofractal.workflows.coastline.bodies import Bodies
from geofractal.workflows.coastline.histogram import FEWEST_CELLS
from geofractal.workflows.coastline.index import Evidence, Index
from geofractal.workflows.coastline.threshold import NODATA_HINT, POINT_AT_WATER
from geofractal.workflows.coastline.water import Split, sharpness


def warn_if_doubtful(
    index: Index,
    evidence: Evidence,
    split: Split,
    bodies: Bodies,
    is_side_given: bool,
    has_known_water: bool,
    runner: Runner,
) -> None:
    """Warn, with the reason and the remedies, unless the water bodies that were kept are plainly water."""
    if evidence.is_mask or not (doubt := _doubt(evidence, split, bodies, is_side_given, runner)):
        return
    hints = ""
    if index.may_be_heights:
        if sharpness(evidence, split.threshold) < heights.SHARP:
            hints = " If these are heights, the shore is at sea level."
        hints += NODATA_HINT if evidence.gap_share else ""
    remedy = (
        "leave out `lakes`, so that only the known water is measured" if has_known_water else POINT_AT_WATER
    )
    warn(
        f"What was taken as water in {index.raster.name} may not be water: {doubt}.{hints} Check the shore against "
        f"the image. If it is right, give `threshold={split.threshold:.6g}` to accept it. If not, {remedy}."
    )


def warn_if_no_valley(index: Index, split: Split) -> None:
    """Warn if the histogram does not show the known water as a class of its own. A click on land ends here too."""
    if not split.in_valley:
        warn(
            f"No valley in the histogram of {index.raster.name} separates the known water from the land, so the "
            "threshold is uncertain. Check the shore against the image. If it is "
            f"right, give `threshold={split.threshold:.6g}` to accept it. If not, give more places as `known_water`."
        )


def _doubt(
    evidence: Evidence, split: Split, bodies: Bodies, is_side_given: bool, runner: Runner
) -> str | None:
    """Return the reason to doubt the water, or None if the bands confirm it."""
    if evidence.green is None or evidence.nir is None or evidence.brightness is None:
        return "without a green and a near infrared band, water cannot be told from shadow or dark ground"
    wet = split.wet(evidence.index)
    if is_side_given and np.median(evidence.brightness[wet]) > np.median(evidence.brightness[~wet]):
        # A user who asks for the bright side does not mean water, and cannot get a shadow.
        return None
    # Plants are brighter in the near infrared than in green, also in a shadow that is as dark as water.
    is_plain = signs.very_dark_cells(evidence, ~wet) & (evidence.green > evidence.nir)
    # The cells along the shore are partly land, so they are not judged.
    judged = np.flatnonzero(_is_open_water(evidence, bodies, wet))
    numbers = np.zeros(len(judged), int)
    if bodies.kept_count > 1:
        numbers = bodies.components.at(evidence.cells[judged], runner)
    cells, strays = np.bincount(numbers), np.bincount(numbers, ~is_plain[judged])
    is_judged = cells >= FEWEST_CELLS
    if not is_judged.any():
        return "it is too narrow or too small for the bands to confirm it"
    if doubtful := np.count_nonzero(is_judged & (strays > signs.MOST_STRAYS * cells)):
        where = "part of it" if is_judged.sum() == 1 else f"in {doubtful:,} of its larger bodies, part of it"
        return f"{where} is not as dark or as green as open water is, so it may be shadow, haze or wet ground"
    if not split.in_valley:
        return "it grades into the land, as through haze or wet ground, so its edge depends on the threshold"
    return None


def _is_open_water(evidence: Evidence, bodies: Bodies, wet: BoolArray) -> BoolArray:
    """Tell which of the sampled wet cells lie in the kept water, together with their eight neighbours."""
    shape = bodies.water.shape

    def inner(window: Window) -> BoolArray:
        around = window.grow(1).clip(shape)
        cells = np.pad(bodies.water.read(around), 1, mode="edge")
        cells = cells[:-2] & cells[1:-1] & cells[2:]
        return (cells[:, :-2] & cells[:, 1:-1] & cells[:, 2:])[window.within(around)]

    is_open = np.zeros(len(wet), bool)
    is_open[wet] = values_at(inner, evidence.cells[wet])
    return is_open
