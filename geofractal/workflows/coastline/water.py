"""The separation of water from land in an index image: the threshold, water's side, and a check by the bands."""

from collections.abc import Callable
from typing import cast

import numpy as np

from geofractal.base.types import Array, BoolArray
from geofractal.workflows.coastline.covers import Covers
from geofractal.workflows.coastline.index import Evidence

_VALLEY = 0.6
"""Between two classes, the histogram must fall below this share of its height at the lower of their two peaks."""
_MOST_STRAYS = 0.5
"""A threshold is too lax if the land on its wet side exceeds this share of all water.

A threshold by colour is also doubted if over this share of its wet side lacks the colour of water.
"""
_MOST_LAND = 0.1
"""A threshold is also too lax if over this share of all land lies on its wet side."""
_MOST_MISSED = 0.5
"""A threshold is too strict if the water on its dry side exceeds this share of all water, or of the dry class."""
_SMOOTHER = 0.5
"""In a single band, water is less than this many times as rough as the land, unless it is very dark."""
_FAR_SMOOTHER = (0.12, 0.45)
"""The bounds of the roughness, relative to the land, below which a class is water without any further test."""
_FAR_DARKER = 0.2
"""A class is very dark if it has less than this share of the brightness of the land."""
_STRUCTURED = 1.5
"""Ground is over this many times as rough at a lag of a few cells as between neighbours. Noise is not."""
_LESS_THAN_SHADE = 0.8
"""Water's roughness relative to land is below this share of its brightness relative to land. That of shade is not."""
_PATCHY = 0.4
"""At most this share of the wet cells may have a dry neighbour to their right. In pure noise, half or more do."""
_ATTEMPTS = 7
"""The greatest number of times that Otsu's method is applied, each time within a class of the last split."""
_FEWEST_WET = 9
"""The least number of sampled cells that can count as water."""
SHARP = 0.25
"""The ``sharpness`` of the shore in an image is mostly above this."""
GRADUAL = 0.1
"""An edge with a ``sharpness`` below this is only a contour on a slope."""
_MOST_MISPLACED = 0.03
"""The share of the wet cells that may look unlike water, as surf and boats do."""


def otsu(values: Array) -> float:
    """Return Otsu's threshold, as the value midway between the means of the two classes.

    Otsu's criterion peaks there, also when an empty valley leaves the criterion flat. It is also the value of a cell
    that is half of each class.
    """
    low, high = np.quantile(values, [0.0005, 0.9995])
    if low == high:
        low, high = values.min(), values.max()
    if high - low <= 1e-6 * max(abs(low), abs(high)):
        return float(high)
    values = np.clip(values, low, high, dtype=float)
    counts = np.histogram(values, 1024, (low, high))[0].cumsum()
    sums = np.histogram(values, 1024, (low, high), weights=values)[0].cumsum()
    below, above = sums[:-1] / counts[:-1], (sums[-1] - sums[:-1]) / (counts[-1] - counts[:-1])
    best = np.argmax(counts[:-1] * (1 - counts[:-1] / counts[-1]) * (above - below) ** 2)
    return float(below[best] + above[best]) / 2


def water_side(evidence: Evidence, threshold: float) -> str:
    """Return the side of the threshold on which water lies, "low" or "high".

    Water is the darker side in the infrared, or else in the band of the expression that differs most between the sides.
    A single band may be an index or a mask. Then water is 1 in a mask, and the positive side of a normalised index.
    Otherwise it is the low side, unless the high side is much smoother.
    """
    index = evidence.index
    high = index > threshold
    if high.all() or not high.any():
        return "low"
    bands = evidence.operands if evidence.infrared is None else [evidence.infrared]
    if evidence.infrared is not None or len(bands) > 1:
        above, below = (np.array([np.median(band[side]) for band in bands]) for side in (high, ~high))
        contrasts = (above - below) / np.maximum(np.abs(above) + np.abs(below), 1e-30)
        return "high" if contrasts[np.abs(contrasts).argmax()] < 0 else "low"
    if evidence.is_mask or -1 <= np.median(index[~high]) < 0 < np.median(index[high]) <= 1:
        return "high"
    differences = np.abs(evidence.beside - index)
    same_side = (evidence.beside > threshold) == high
    sides = (same_side & ~high, same_side & high)
    rough_low, rough_high = (np.nansum(differences[cells]) / max(cells.sum(), 1) for cells in sides)
    return "high" if rough_high < rough_low / 2 else "low"


def find_threshold(evidence: Evidence, side: str, covers: Covers | None) -> tuple[float, str] | None:
    """Return the threshold and its basis, or None if no threshold separates coherent water from land.

    The basis is "Otsu" where Otsu's method separates them, and "colour" where only the covers do.
    """
    sign = 1 if side == "high" else -1
    wetness, beside = sign * evidence.index, sign * evidence.beside

    def is_coherent(threshold: float) -> bool:
        """Tell whether the wet cells form patches beside some land, and are not scattered as noise is."""
        wet = wetness > threshold
        return bool(_FEWEST_WET <= wet.sum() < len(wet) and np.mean(beside[wet] <= threshold) <= _PATCHY)

    if covers is None:
        level, basis = _by_histogram(evidence, wetness, is_coherent), "Otsu"
    elif covers.water.sum() < _FEWEST_WET or not covers.land.any():
        return None
    elif (level := _otsu_between_covers(wetness, covers)) is not None:
        basis = "Otsu"
    else:
        level, basis = _fewest_misplaced(wetness, covers), "colour"
    return (sign * level, basis) if level is not None and is_coherent(level) else None


def _otsu_between_covers(wetness: Array, covers: Covers) -> float | None:
    """Return an Otsu threshold that agrees with the covers and lies in a valley, or None if there is none.

    Where water is scarce or a cloud is bright, the first threshold separates other things. Then the class that holds
    both water and land is split again.
    """
    water, land = covers.water, covers.land
    searched = np.ones(len(wetness), bool)
    for _ in range(_ATTEMPTS):
        threshold = otsu(wetness[searched])
        wet = wetness > threshold
        if not 0 < np.count_nonzero(wet & searched) < np.count_nonzero(searched):
            break
        has_land = np.count_nonzero(land & wet) > min(_MOST_STRAYS * water.sum(), _MOST_LAND * land.sum())
        missed = np.count_nonzero(water & ~wet)
        if not has_land and missed > _MOST_MISSED * min(water.sum(), np.count_nonzero(searched & ~wet)):
            searched &= ~wet
        elif has_land or not _has_valley(wetness[searched], threshold):
            searched &= wet
        else:
            return threshold
    return None


def _fewest_misplaced(wetness: Array, covers: Covers) -> float | None:
    """Return the threshold that puts the fewest cells on the wrong side for their cover.

    Where wet ground fills the valley of the histogram, the colours of the cells still show where the water ends.
    """
    order = np.argsort(wetness, kind="stable")
    misplaced = np.cumsum(covers.water[order].astype(int) - covers.land[order])
    best = min(int(misplaced.argmin()), len(order) - 2)
    return float(wetness[order[best : best + 2]].mean())


def _by_histogram(evidence: Evidence, wetness: Array, is_coherent: Callable[[float], bool]) -> float | None:
    """Return the first Otsu threshold that lies in a valley beside water, or None if there is none.

    Each threshold is sought within the wetter class of the last. In a single band of brightness, the search goes on for
    as long as each further threshold is a shore too, and the last of these is returned.
    """
    searched = np.ones(len(wetness), bool)
    shore = None
    for _ in range(_ATTEMPTS):
        threshold = otsu(wetness[searched])
        wet = wetness > threshold
        dry = searched & ~wet
        if wet.sum() < _FEWEST_WET or not dry.any():
            break
        is_shore = is_coherent(threshold) and _has_valley(wetness[searched], threshold)
        if is_shore and evidence.is_brightness:
            # Beside snow, land and water may lie in one class, and be far smoother than the snow.
            land = ~wet if shore is None else dry
            is_shore = _has_texture_of_water(evidence, wet, land, strict=shore is not None)
        if is_shore:
            shore = threshold
        if shore is not None and not (is_shore and evidence.is_brightness):
            break
        searched = wet
    return shore


def _has_texture_of_water(evidence: Evidence, wet: BoolArray, dry: BoolArray, strict: bool) -> bool:
    """Tell whether the wet cells of a single band have the texture of water.

    Rock beside snow is dark too. But water is smooth, and what varies in it is noise. With ``strict``, being very dark
    does not make up for being rough.
    """
    index = evidence.index

    def roughness(cells: BoolArray, other: Array) -> float:
        """Return the trimmed mean difference between the cells and the ``other`` values that are in their class."""
        same_class = cells & (other >= index[cells].min()) & (other <= index[cells].max())
        differences = np.abs(other - index)[same_class]
        if not len(differences):
            return 0.0
        # The largest differences are left out, because mixed cells along the shore make them.
        return float(differences[differences <= np.quantile(differences, 0.8)].mean())

    near, far = roughness(wet, evidence.beside), roughness(wet, evidence.further)
    on_land = roughness(dry, evidence.beside)
    brightness = np.median(index[wet]) / np.median(index[dry])
    # Sun and shade vary rock and snow alike, by a share of their brightness.
    if near < np.clip(_LESS_THAN_SHADE * brightness, *_FAR_SMOOTHER) * on_land:
        return True
    is_dark = not strict and brightness < _FAR_DARKER
    return far <= _STRUCTURED * near and bool(near < _SMOOTHER * on_land or is_dark)


def _has_valley(values: Array, threshold: float) -> bool:
    """Tell whether the histogram dips between the medians of the two sides of the threshold."""
    peaks = np.median(values[values <= threshold]), np.median(values[values > threshold])
    width = (peaks[1] - peaks[0]) / 8

    def count_near(centre: float) -> int:
        return int(np.count_nonzero(np.abs(values - centre) <= width))

    valley = min(map(count_near, np.linspace(peaks[0] + 2 * width, peaks[1] - 2 * width, 3)))
    return valley < _VALLEY * min(map(count_near, peaks))


def sharpness(evidence: Evidence, threshold: float) -> float:
    """Return how abruptly the index crosses the threshold: about 1 at a cliff, and near 0 on a gentle slope.

    It is the median difference between neighbours on opposite sides of the threshold, divided by the difference between
    the means of the two sides.
    """
    index = evidence.index
    high = index > threshold
    across = high != (evidence.beside > threshold)
    if not across.any() or high.all() or not high.any():
        return 1.0
    contrast = index[high].mean() - index[~high].mean()
    return float(np.median(np.abs(index - evidence.beside)[across]) / contrast)


def includes_white(evidence: Evidence, covers: Covers, threshold: float, side: str) -> bool:
    """Tell whether the wet side holds much snow or cloud, whose ratio of green to infrared is as high as water's."""
    return bool(covers.white[(evidence.index > threshold) == (side == "high")].mean() > _MOST_MISPLACED)


def why_not_water(
    evidence: Evidence, covers: Covers | None, threshold: float, side: str, in_valley: bool
) -> str | None:
    """Return the reason to doubt that this side of the threshold is water, or None if the bands confirm it."""
    if covers is None:
        return "without a green and an infrared band, water cannot be told from shadow or dark ground"
    wet = (evidence.index > threshold) == (side == "high")
    if includes_white(evidence, covers, threshold, side):
        return "part of it is as bright in green as snow or cloud"
    if not in_valley and np.mean(~covers.water[wet]) > _MOST_STRAYS:
        return "most of it lacks the colour of water"
    # Mixed cells look like land too, but they lie on a sharp edge.
    infrared = cast(Array, evidence.infrared)
    like_land = infrared[wet] > np.median(infrared[wet]) / 4 + np.quantile(infrared[~wet], 0.25) * 3 / 4
    if (like_land.mean() > _MOST_MISPLACED or not in_valley) and sharpness(evidence, threshold) < SHARP:
        return "it grades into the land, as through haze or wet ground, so its edge depends on the threshold"
    return None
