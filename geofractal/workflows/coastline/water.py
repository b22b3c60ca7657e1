"""Telling water from land in an index image: the threshold, the side, and whether the bands bear them out."""

from collections.abc import Callable
from typing import cast

import numpy as np

from geofractal.base.types import Array
from geofractal.workflows.coastline.covers import Covers
from geofractal.workflows.coastline.index import Evidence

_VALLEY = 0.6
"""Two classes need a histogram that is this much lower between them than at either."""
_MOST_STRAYS, _MOST_LAND = 0.5, 0.1
"""A threshold suits the covers if the land on its wet side is under these shares of the water and of the land."""
_MOST_MISSED = 0.5
_SMOOTHER, _FAR_SMOOTHER, _FAR_DARKER, _STRUCTURED = 0.5, (0.12, 0.45), 0.2, 1.5
"""In a lone band: water's steps over land's, its brightness over land's, and the ground's long steps over its short."""
_LESS_THAN_SHADE = 0.8
_PATCHY = 0.4
"""Of the wet cells of pure noise, half or more have a dry neighbour to their right."""
_ATTEMPTS = 7
SHARP, GRADUAL = 0.25, 0.1
"""Of ``sharpness``. An image's shore is mostly above the first, and below the second is nothing but a contour."""
_MOST_MISPLACED = 0.03
"""The share of the water found that may look otherwise, as surf and boats do."""


def otsu(values: Array) -> float:
    """Midway between the means of the two classes that Otsu's criterion finds.

    That is where the criterion peaks, also when an empty valley leaves it flat, and it is the value of a
    cell that is half of each.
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
    """Water is darker: in the infrared, or else in the band of the expression that differs most between the sides.

    A lone band may be an index or a mask. Then water is 1 in a mask, the positive side of a normalised index, and
    else the low side, unless the high one is much smoother.
    """
    index, high = evidence.index, evidence.index > threshold
    if high.all() or not high.any():
        return "low"
    bands = evidence.operands if evidence.infrared is None else [evidence.infrared]
    if evidence.infrared is not None or len(bands) > 1:
        above, below = (np.array([np.median(band[side]) for band in bands]) for side in (high, ~high))
        contrasts = (above - below) / np.maximum(np.abs(above) + np.abs(below), 1e-30)
        return "high" if contrasts[np.abs(contrasts).argmax()] < 0 else "low"
    if evidence.is_mask or -1 <= np.median(index[~high]) < 0 < np.median(index[high]) <= 1:
        return "high"
    steps = np.abs(evidence.beside - index)
    alike = (evidence.beside > threshold) == high
    rough = [np.nansum(steps[alike & side]) / max(np.sum(alike & side), 1) for side in (~high, high)]
    return "high" if rough[1] < rough[0] / 2 else "low"


def find_threshold(evidence: Evidence, side: str, covers: Covers | None) -> tuple[float, str] | None:
    """And what it rests on: Otsu's method where that parts water from land, and else the covers alone."""
    sign = 1 if side == "high" else -1
    wetness, beside = sign * evidence.index, sign * evidence.beside

    def is_coherent(threshold: float) -> bool:
        wet = wetness > threshold
        return bool(wet.sum() >= 9 and not wet.all() and np.mean(beside[wet] <= threshold) <= _PATCHY)

    if covers is None:
        found, basis = _by_histogram(evidence, wetness, is_coherent), "Otsu"
    elif covers.water.sum() < 9 or not covers.land.any():
        return None
    elif (found := _otsu_between_covers(wetness, covers)) is not None:
        basis = "Otsu"
    else:
        found, basis = _fewest_misplaced(wetness, covers), "colour"
    return (sign * found, basis) if found is not None and is_coherent(found) else None


def _otsu_between_covers(wetness: Array, covers: Covers) -> float | None:
    """Where water is scarce or a cloud is bright, Otsu's threshold parts other things. Then one side is split."""
    among, water, land = np.ones(len(wetness), bool), covers.water, covers.land
    for _ in range(_ATTEMPTS):
        threshold = otsu(wetness[among])
        wet = wetness > threshold
        if not 0 < np.count_nonzero(wet & among) < np.count_nonzero(among):
            break
        has_land = np.count_nonzero(land & wet) > min(_MOST_STRAYS * water.sum(), _MOST_LAND * land.sum())
        missed = np.count_nonzero(water & ~wet)
        if not has_land and missed > _MOST_MISSED * min(water.sum(), np.count_nonzero(among & ~wet)):
            among &= ~wet
        elif has_land or not _has_valley(wetness[among], threshold):
            among &= wet
        else:
            return threshold
    return None


def _fewest_misplaced(wetness: Array, covers: Covers) -> float | None:
    """Where wet ground fills the histogram, the cells' own colours still say where water ends."""
    order = np.argsort(wetness, kind="stable")
    misplaced = np.cumsum(covers.water[order].astype(int) - covers.land[order])
    best = min(int(misplaced.argmin()), len(order) - 2)
    return float(wetness[order[best : best + 2]].mean())


def _by_histogram(evidence: Evidence, wetness: Array, is_coherent: Callable[[float], bool]) -> float | None:
    """The first of Otsu's thresholds, each in the wetter class of the last, that lies in a valley beside water."""
    among, found = np.ones(len(wetness), bool), None
    for _ in range(_ATTEMPTS):
        threshold = otsu(wetness[among])
        wet = wetness > threshold
        if wet.sum() < 9 or not (dry := among & ~wet).any():
            break
        is_shore = is_coherent(threshold) and _has_valley(wetness[among], threshold)
        if is_shore and evidence.is_brightness:
            # Beside snow, land and water may lie in one class, and be far smoother than the snow.
            is_shore = _has_texture_of_water(evidence, wet, ~wet if found is None else dry, found is not None)
        if is_shore:
            found = threshold
        if found is not None and not (is_shore and evidence.is_brightness):
            break
        among = wet
    return found


def _has_texture_of_water(evidence: Evidence, wet: Array, dry: Array, surely: bool) -> bool:
    """Rock beside snow is dark too. But water is smooth, and what varies in it is noise."""
    index = evidence.index

    def step(cells: Array, other: Array) -> float:
        alike = cells & (other >= index[cells].min()) & (other <= index[cells].max())
        steps = np.abs(other - index)[alike]
        # Mixed cells along the shore make the largest.
        return float(steps[steps <= np.quantile(steps, 0.8)].mean()) if len(steps) else 0.0

    short, long, on_land = step(wet, evidence.beside), step(wet, evidence.further), step(dry, evidence.beside)
    darkness = np.median(index[wet]) / np.median(index[dry])
    # Sun and shade vary rock and snow alike, by a share of their brightness.
    if short < np.clip(_LESS_THAN_SHADE * darkness, *_FAR_SMOOTHER) * on_land:
        return True
    is_dark = not surely and darkness < _FAR_DARKER
    return long <= _STRUCTURED * short and bool(short < _SMOOTHER * on_land or is_dark)


def _has_valley(values: Array, threshold: float) -> bool:
    peaks = np.median(values[values <= threshold]), np.median(values[values > threshold])
    width = (peaks[1] - peaks[0]) / 8

    def mass(centre: float) -> int:
        return int(np.count_nonzero(np.abs(values - centre) <= width))

    valley = min(map(mass, np.linspace(peaks[0] + 2 * width, peaks[1] - 2 * width, 3)))
    return valley < _VALLEY * min(map(mass, peaks))


def sharpness(evidence: Evidence, threshold: float) -> float:
    """The usual step between neighbours across the threshold, over the difference between its two sides."""
    index, high = evidence.index, evidence.index > threshold
    across = high != (evidence.beside > threshold)
    if not across.any() or high.all() or not high.any():
        return 1.0
    return float(
        np.median(np.abs(index - evidence.beside)[across]) / (index[high].mean() - index[~high].mean())
    )


def takes_white(evidence: Evidence, covers: Covers, threshold: float, side: str) -> bool:
    """A ratio of green to the infrared is as high over snow as over water."""
    return bool(covers.white[(evidence.index > threshold) == (side == "high")].mean() > _MOST_MISPLACED)


def why_not_water(
    evidence: Evidence, covers: Covers | None, threshold: float, side: str, in_valley: bool
) -> str | None:
    """Why the bands do not bear out that this side is the water, if they do not."""
    if covers is None:
        return "without a green and an infrared band, water cannot be told from shadow or dark ground"
    wet = (evidence.index > threshold) == (side == "high")
    if takes_white(evidence, covers, threshold, side):
        return "part of it is as bright in green as snow or cloud"
    if not in_valley and np.mean(~covers.water[wet]) > _MOST_STRAYS:
        return "most of it lacks the colour of water"
    # Mixed cells look like land too, but they lie on a sharp edge.
    infrared = cast(Array, evidence.infrared)
    like_land = infrared[wet] > np.median(infrared[wet]) / 4 + np.quantile(infrared[~wet], 0.25) * 3 / 4
    if (like_land.mean() > _MOST_MISPLACED or not in_valley) and sharpness(evidence, threshold) < SHARP:
        return "it grades into the land, as through haze or wet ground, so its edge depends on the threshold"
    return None
