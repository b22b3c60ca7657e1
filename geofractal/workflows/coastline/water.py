"""Telling water from land in an index image: the threshold, the side, and whether the bands bear them out."""

import numpy as np

from geofractal.base.types import Array
from geofractal.workflows.coastline.index import Evidence

_VALLEY = 0.6
"""Two classes need a histogram that is this much lower between them than at either."""
_DARKER = 0.6
"""Water reflects at most this share of the infrared that land does."""
_BRIGHTER = 2
"""Snow and cloud are at least this much brighter in green than land or water."""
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


def find_threshold(evidence: Evidence, side: str) -> float | None:
    """Otsu's threshold, if it parts water from land. Where water is scarce it parts two kinds of land, so
    the wetter of those is split again. So is "water" that still holds land, as beside a bright cloud."""
    sign = 1 if side == "high" else -1
    wetness, among = sign * evidence.index, np.ones(len(evidence.index), dtype=bool)
    found = None
    for _ in range(_ATTEMPTS):
        threshold = otsu(wetness[among])
        wet = wetness > threshold
        if wet.sum() < 9:
            break
        dry = among & ~wet
        patchy = np.mean(sign * evidence.beside[wet] <= threshold) > _PATCHY
        is_shore = (
            not patchy and _has_valley(wetness[among], threshold) and _looks_like_water(evidence, wet, dry)
        )
        if found is not None and not (is_shore and _is_land_beside_cloud(evidence, dry, ~among)):
            break
        if is_shore:
            found = sign * threshold
        among = wet
    return found


def _has_valley(values: Array, threshold: float) -> bool:
    peaks = np.median(values[values <= threshold]), np.median(values[values > threshold])
    width = (peaks[1] - peaks[0]) / 8

    def mass(centre: float) -> int:
        return int(np.count_nonzero(np.abs(values - centre) <= width))

    valley = min(map(mass, np.linspace(peaks[0] + 2 * width, peaks[1] - 2 * width, 3)))
    return valley < _VALLEY * min(map(mass, peaks))


def _looks_like_water(evidence: Evidence, wet: Array, dry: Array) -> bool:
    if evidence.infrared is None:
        return True
    # Snow is as dark as water in the short-wave infrared, but bright in the near infrared.
    if evidence.nir is not None and np.median(evidence.nir[wet]) > np.median(evidence.nir[dry]):
        return False
    infrared = np.median(evidence.infrared[wet])
    # Forest is dark beside a city or a cloud too, but it is still brighter in the infrared than in green.
    greener = (
        evidence.green is None
        or np.median(evidence.green[wet]) >= 0.8 * infrared
        or infrared < 0.2 * np.median(evidence.infrared[dry])
    )
    return bool(greener and infrared < _DARKER * np.median(evidence.infrared[dry]))


def _is_land_beside_cloud(evidence: Evidence, land: Array, cloud: Array) -> bool:
    """Land, unlike turbid water, is brighter in the infrared than in green. Cloud is far brighter in green."""
    if evidence.infrared is None or evidence.green is None:
        return False
    green = np.median(evidence.green[land])
    return bool(
        np.median(evidence.infrared[land]) > green and np.median(evidence.green[cloud]) > _BRIGHTER * green
    )


def sharpness(evidence: Evidence, threshold: float) -> float:
    """The usual step between neighbours across the threshold, over the difference between its two sides."""
    index, high = evidence.index, evidence.index > threshold
    across = high != (evidence.beside > threshold)
    if not across.any() or high.all() or not high.any():
        return 1.0
    return float(
        np.median(np.abs(index - evidence.beside)[across]) / (index[high].mean() - index[~high].mean())
    )


def why_not_water(evidence: Evidence, threshold: float, side: str) -> str | None:
    """Why the bands do not bear out that this side is the water, if they do not."""
    wet = (evidence.index > threshold) == (side == "high")
    green, infrared = evidence.green, evidence.infrared
    if green is None or infrared is None:
        return "without a green and an infrared band, water cannot be told from shadow, dark ground or a snowline"
    wet_green, dry_green = np.median(green[wet]), np.median(green[~wet])
    if dry_green > _BRIGHTER * wet_green and dry_green > 0.8 * np.median(infrared[~wet]):
        return "what lies beside it is as white as snow or cloud, so this may be a snowline"
    if evidence.nir is None and wet_green > _BRIGHTER * dry_green:
        return "it is as bright in green as snow is, and there is no near-infrared band to tell"
    if np.mean(green[wet] > _BRIGHTER * max(np.quantile(green[wet], 0.1), dry_green)) > _MOST_MISPLACED:
        return "part of it is as bright in green as snow or cloud"
    # Mixed cells look like land too, but they lie on a sharp edge.
    like_land = infrared[wet] > np.median(infrared[wet]) / 4 + np.quantile(infrared[~wet], 0.25) * 3 / 4
    if like_land.mean() > _MOST_MISPLACED and sharpness(evidence, threshold) < SHARP:
        return "part of it is as bright as land in the infrared, so the threshold may cut through hazy land"
    return None
