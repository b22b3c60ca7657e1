"""The columns of ``Results.replicates``, from which ``compare`` tests whether land types differ.

One lattice of squares is laid over all the zones. A replicate is one zone's share of one lattice square. The stored
columns call a lattice square a "block". The table has a row for each zone, band, method and block, with these columns:

- ``lattice``, ``row`` and ``column`` identify the block. Rasters on one grid share a lattice.
- ``block_cells`` and ``block_side`` give the side of the block, in cells and on the ground.
- ``pooled`` is true if the zone stands for a land type, and false if it is a single area.
- ``scale_1``, ``weight_1``, ``sum_1``, ``count_1`` and so on describe each fitted lag. They hold its scale, the weight
  by which D depends on the log of its statistic, and the block's sum and count.
- ``sum_x``, ``count_x``, ``sum_y`` and ``count_y`` hold the squared differences from which the roughness is made.
- ``kept_1``, ``kept_x`` and so on exist only after detrending. They hold the share of the statistic that the removal of
  the zone's plane leaves. The stored sum has already been divided by that share.
- ``strip_angle`` is the direction of a zone that lies in straight strips, in degrees clockwise from the raster's rows.
  A table without this column is tested as if no zone lay in strips.
- ``least_count`` is the count that a lag needs, and ``power`` is the power of the height that the statistic is.

``workflows/zone_results.py`` adds ``lattice``, ``pooled`` and ``strip_angle``. ``kernels/lattice.py`` limits the rows.
"""

from collections.abc import Mapping

import numpy as np

from geofractal.base.types import Array, Spacings
from geofractal.engine.zone_sums import ZoneSums
from geofractal.estimators.support.surface.plans import SurfacePlan
from geofractal.scaling.detrended import HURSTS, log_share_kept
from geofractal.scaling.fits import Fits

Columns = dict[str, Array]
"""Columns of a table by name. Here each has a value for every replicate."""

_MOST_LAGS = 380
"""Each lag takes up to five columns, and SQLite allows 2000 columns in a table."""
_SMOOTHEST = 0.9
"""The highest H that the correction for detrending assumes. Towards H = 1 that correction has no bound."""


def replicate_columns(band: ZoneSums, name: str, plan: SurfacePlan, spacing: Spacings, fits: Fits) -> Columns:
    """Return the place of each replicate, and its scale, weight and sums at each lag that one method fitted.

    There are no columns if no lag was fitted, or if the lags are too many for a table.
    """
    fitted = np.flatnonzero((np.abs(fits.weights) > 0).any(axis=0)).tolist()
    if not fitted or max(fitted) >= _MOST_LAGS:
        return {}
    lag_indices = {str(lag_index + 1): lag_index for lag_index in fitted}
    zones, rows, columns = band.lattice.positions()
    table = {
        "zone": zones,
        "row": rows,
        "column": columns,
        "block_cells": np.full(len(zones), 2**band.lattice.power),
        "block_side": np.minimum(*spacing)[zones] * 2**band.lattice.power,
        "least_count": np.full(len(zones), plan.min_count),
        "power": np.full(len(zones), plan.law.power if plan.law.in_height_unit else np.nan),
    }
    for label, lag_index in lag_indices.items():
        table[f"scale_{label}"] = fits.points["scale"][zones, lag_index]
        table[f"weight_{label}"] = fits.weights[zones, lag_index]
    return table | replicate_sums(band, name, plan, spacing, fits, lag_indices)


def replicate_sums(
    band: ZoneSums,
    name: str,
    plan: SurfacePlan,
    spacing: Spacings,
    fits: Fits,
    lag_indices: Mapping[str, int],
) -> Columns:
    """Return the columns ``sum_``, ``count_`` and, if detrended, ``kept_`` of some lags, each ending in its label."""
    zones = band.lattice.positions()[0]
    chosen = list(lag_indices.values())
    sums, counts, *signed = (part[:, chosen] for part in band.replicates[name])
    parts = {"sum": sums, "count": counts}
    if plan.detrended:
        if signed:
            differences, pairs = (np.add.reduceat(part, band.lattice.firsts) for part in (signed[0], counts))
            mean = (differences / np.maximum(pairs, 1))[zones]
            sums = np.maximum(sums - mean * (2 * signed[0] - mean * counts), 0)
        parts["kept"] = _share_kept(band, plan, spacing, fits)[:, chosen][zones]
        parts["sum"] = sums / parts["kept"]
    return {
        f"{part}_{label}": values[:, index]
        for index, label in enumerate(lag_indices)
        for part, values in parts.items()
    }


def _share_kept(band: ZoneSums, plan: SurfacePlan, spacing: Spacings, fits: Fits) -> Array:
    """Return the share of the statistic that detrending leaves, as (zones, lags).

    A small zone loses more with its plane than a large one, and must not pass for a smoother land type. All zones
    are corrected with the same H, so that a zone's own noise does not enter its correction.
    """
    hurst = fits.columns["hurst"]
    known = np.isfinite(hurst)
    typical = np.average(hurst[known], weights=band.statistics.cells[known]) if known.any() else 0
    nearest = int(np.abs(HURSTS - min(typical, _SMOOTHEST)).argmin())
    model = band.detrended_model(plan, spacing)
    logs = log_share_kept(plan.scales(*spacing), model.lengths, model.breadths, slice(nearest, nearest + 1))
    return np.exp(logs[..., 0] / (2 * abs(plan.law.factor)))
