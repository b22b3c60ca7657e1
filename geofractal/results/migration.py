"""Bringing the tables of earlier formats up to today's, in place. Nothing that they hold is changed."""

import numpy as np
import pandas as pd

from geofractal.io.write.result_files import FORMAT_VERSION
from geofractal.results.record import Run


def migrate(estimates: pd.DataFrame, curves: pd.DataFrame, run: Run) -> None:
    """Format 3 added the replicates. Earlier files cannot be given any, so their zones are compared as areas."""
    if run["format_version"] == 1:
        migrate_estimates(estimates)
        curves["fit"] = _straight_fits(curves)
        curves[["local_dimension", "local_ci_low", "local_ci_high"]] = np.nan
    run["format_version"] = FORMAT_VERSION


def migrate_estimates(estimates: pd.DataFrame) -> None:
    """A CSV states no format, so this goes by the columns. Format 1 told a level's set by its name alone."""
    if {"line", "level"} <= set(estimates) and "whole_set" not in estimates:
        estimates["whole_set"] = estimates["line"].astype(str).str.startswith("level ")


def _straight_fits(curves: pd.DataFrame) -> pd.Series:
    """Format 1 did not keep the fitted line. It was always straight, with an intercept per direction."""
    fitted = curves[curves["fitted"].astype(bool)]
    curve = [fitted[key] for key in ("source", "zone", "line", "band", "method") if key in fitted]
    logs = np.log(fitted[["scale", "value"]].astype(float))
    means = logs.groupby([*curve, fitted["direction"]]).transform("mean")
    dx, dy = (logs[name] - means[name] for name in logs)
    slope = (dx * dy).groupby(curve).transform("sum") / (dx * dx).groupby(curve).transform("sum")
    return np.exp(means["value"] + slope * dx).reindex(curves.index)
