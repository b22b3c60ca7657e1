"""Bringing the tables of earlier formats up to the current one. Columns are added, and no stored value is changed."""

import numpy as np
import pandas as pd

from geofractal.io.write.result_files import FORMAT_VERSION
from geofractal.results.record import Run


def migrate(estimates: pd.DataFrame, curves: pd.DataFrame, run: Run) -> None:
    """Add, in place, the columns that an earlier format lacks.

    Format 3 added the replicates. They cannot be rebuilt, so the zones of earlier files are compared as areas.
    """
    if run["format_version"] == 1:
        migrate_estimates(estimates)
        curves["fit"] = _straight_fits(curves)
        curves[["local_dimension", "local_ci_low", "local_ci_high"]] = np.nan
    run["format_version"] = FORMAT_VERSION


def migrate_estimates(estimates: pd.DataFrame) -> None:
    """Add ``whole_set`` to contours of format 1. A CSV states no format, so the columns decide whether to add it."""
    if {"line", "level"} <= set(estimates) and "whole_set" not in estimates:
        estimates["whole_set"] = estimates["line"].astype(str).str.startswith("level ")


def _straight_fits(curves: pd.DataFrame) -> pd.Series:
    """Rebuild the fitted values, which format 1 did not keep. Its fit was a line with an intercept per direction."""
    fitted = curves[curves["fitted"].astype(bool)]
    curve = [fitted[key] for key in ("source", "zone", "line", "band", "method") if key in fitted]
    logs = np.log(fitted[["scale", "value"]].astype(float))
    means = logs.groupby([*curve, fitted["direction"]]).transform("mean")
    dx, dy = (logs[name] - means[name] for name in logs)
    slope = (dx * dy).groupby(curve).transform("sum") / (dx * dx).groupby(curve).transform("sum")
    return np.exp(means["value"] + slope * dx).reindex(curves.index)
