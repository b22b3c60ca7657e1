"""The fit of the counts of sets of lines, and the flags for sets whose make-up distorts D."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from geofractal.base.types import Array, BoolArray, Scales
from geofractal.estimators.registry import methods_of
from geofractal.estimators.support.line.cascade import widen_for_paths
from geofractal.estimators.support.line.ladder import Ladder, ladder_for
from geofractal.estimators.support.line.limits import fractal_limits, straightest
from geofractal.estimators.support.line.line_sets import LineSets
from geofractal.scaling.curve import CurveBatch
from geofractal.scaling.fits import Fits
from geofractal.scaling.fitting import dimensions_only, fit_curves
from geofractal.scaling.selection import Limits

LineMethod = Callable[[LineSets, Ladder], CurveBatch]
_TELLING_SHIFT = 0.03
"""A set is flagged "small_parts" if its D differs by more than this from the D of its large parts."""


def fit_line_sets(
    lines: LineSets,
    self_crossing: BoolArray,
    methods: Mapping[str, LineMethod],
    scales: Scales,
    stretches: Mapping[str, Limits] | None = None,
) -> dict[str, Fits]:
    """Measure and fit each set of lines by each method, and return the fits by the method's name.

    ``self_crossing`` tells which sets have a line that crosses itself. With ``scales="auto"``, each set is fitted over
    its own straight stretch, unless ``stretches`` gives a range for the method.
    """
    ladder = ladder_for(lines, scales)
    is_network = lines.share_of(lines.in_network) > 0.5
    fitted = {}
    for name, method in methods.items():
        curves = replace(method(lines, ladder), flags={"empty": ~(lines.lengths > 0)})
        limits = None if isinstance(scales, str) else scales
        if stretches:
            limits = stretches[name]
        if scales == "auto" and limits is None:
            lows, highs = straightest(curves.scales, curves.totals[0], curves.default).T[:, :, None]
            curves = replace(curves, default=(curves.scales >= lows) & (curves.scales <= highs))
        fits = fitted[name] = fit_counts(
            name, curves, curves.totals[0], limits, lines.vertex_spacing, is_network
        )
        has_d = fits.has_dimension
        if (self_crossing & has_d).any():
            fits.flag("self_crossing", self_crossing & has_d)
            widen_for_paths(fits, self_crossing & has_d)
        tops = fits.columns["scale_max"] if scales == "auto" else np.where(has_d, ladder.tops, np.nan)
        _flag_small_parts(fits, lines, ladder, tops, method)
    return fitted


def fit_counts(
    method: str, curves: CurveBatch, counts: Array, limits: Limits, spacing: Array, is_network: BoolArray
) -> Fits:
    """Fit one method's curves, of sets or of zones, and add their fractal limits and the flags that both can get.

    ``counts`` holds the number of steps or boxes, as (curves, scales). ``spacing`` is the mean distance between
    the vertices behind each curve. ``is_network`` tells which curves are mostly of lines that branch.
    """
    fits = fit_curves(curves, limits)
    fits.columns |= fractal_limits(curves.scales, np.where(fits.has_dimension[:, None], counts, 0))
    fits.flag_below_resolution(spacing)
    if not methods_of("line")[method].overlaps_once:
        fits.flag_measured("branching", is_network)
    return fits


def _flag_small_parts(fits: Fits, lines: LineSets, ladder: Ladder, tops: Array, method: LineMethod) -> None:
    """Flag the sets whose D is driven by small parts, and add the D of their large parts alone.

    A part is small if its extent is below ``tops``, the upper scale of its set. Such a part drops out of the count as
    the scale passes its size, which steepens the curve however smooth the part is.
    """
    small = lines.line_extents < tops[lines.owners]
    share = lines.share_of(small)
    fits.flag("fragmented", share > 0.5)
    mixed = (share > 0) & (lines.per_set(~small) > 0)
    if mixed.any():
        large = method(lines.keeping(~small), ladder.only(mixed))
        dimension = dimensions_only(replace(large, default=fits.points["fitted"]), None)
        fits.columns["large_parts_dimension"] = dimension
        fits.flag("small_parts", np.abs(fits.columns["dimension"] - dimension) > _TELLING_SHIFT)


def shared_stretch(lines: LineSets, methods: Mapping[str, LineMethod]) -> dict[str, Limits]:
    """Return, for each method, the median ends of the straight stretches of the sets."""
    stretches: dict[str, Limits] = {}
    for name, method in methods.items():
        curves = method(lines, ladder_for(lines, None))
        ends = straightest(curves.scales, curves.totals[0], curves.default)
        ends = ends[np.isfinite(ends[:, 0])]
        stretches[name] = tuple(np.median(ends, axis=0).tolist()) if len(ends) else None
    return stretches
