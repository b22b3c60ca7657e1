"""The runs and the methods that can have no preview, and the sentence that tells a reader why."""

from geofractal.estimators.support.surface.plans import SurfacePlan
from geofractal.results.tables import Results

_METHODS_THAT_FOLLOW_THE_RANGE = ("spectral",)
"""The methods whose value at one scale depends on the range. The range sets the window and the rings of a spectrum."""


def why_no_preview(results: Results) -> str:
    """Return two sentences for a reader who sees a curve without a preview, with the cause and the remedy."""
    cause = cause_for_whole_run(results) or _cause_for_some_curves(results)
    instead = " in place of `lags`" if "lags" in results.run["options"] else ""
    return f"D cannot be previewed over another range, because {cause}. Run again with `scales`{instead}."


def cause_for_whole_run(results: Results) -> str | None:
    """Return the reason why no curve of a run has a preview, as a clause, or None if some curves may have one."""
    analysis, options = results.run["analysis"], results.run["options"]
    if results.curves.empty:
        return "these results hold no curves"
    if analysis == "profile":
        return "a profile is then measured at other lags"
    if analysis not in ("surface", "pattern"):
        return "a line is then measured with other rulers or boxes"
    if "centres" in options:
        return "the pattern is then counted in other rings"
    if options.get("calibrate"):
        return "D was calibrated by simulations that hold only for the fitted range"
    if "lags" in options:
        return "this run was measured only at lags that were given in cells"
    if not options.get("rasters"):
        return "these results come from an earlier release, which did not record the grid that was measured"
    # Only the pattern of a raster records the side of its zones.
    if analysis == "pattern" and "zone_side" not in options["rasters"][0]:
        return "points, lines and polygons are counted on a grid whose cells follow from the range"
    return None


def can_be_fitted_again(method: str, plan: SurfacePlan) -> bool:
    """Tell whether the stored points of a method are all that a fit over another range needs."""
    return method not in _METHODS_THAT_FOLLOW_THE_RANGE and not plan.detrended


def _cause_for_some_curves(results: Results) -> str:
    """Return the reason why a curve lacks a preview, in a run whose other curves may have one."""
    options = results.run["options"]
    methods = set(options["methods"])
    causes = []
    if following := methods.intersection(_METHODS_THAT_FOLLOW_THE_RANGE):
        causes.append(f"the windows of the {min(following)} method follow from the range")
    if options.get("detrend") and methods - following:
        causes.append("a fit with `detrend` needs the shape of each zone, which the curves do not hold")
    return ", or because ".join(causes) or (
        "another range would need lags at which this curve was not measured, or at which it has too few data"
    )
