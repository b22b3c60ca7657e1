"""A band's sums in each block of the lattice, as columns of ``Results.replicates``."""

from collections.abc import Mapping

import numpy as np

from geofractal.base.types import Array
from geofractal.engine.zone_sums import ZoneSums
from geofractal.estimators.support.surface.plans import SurfacePlan
from geofractal.scaling.detrended import HURSTS, log_share_kept
from geofractal.scaling.fits import Fits

Columns = dict[str, Array]
"""Each has a value for every replicate of the lattice."""

_MOST_POINTS = 380
"""Each takes up to five columns, of which SQLite allows 2000."""
_SMOOTHEST = 0.9
"""Towards H = 1 a plane takes all of a fractal's variance, and the correction for it has no bound."""


def replicate_columns(
    band: ZoneSums, name: str, plan: SurfacePlan, spacing: tuple[Array, Array], fits: Fits
) -> Columns:
    """For a method's fitted points. Empty if it has none, or too many for a table."""
    points = {
        str(point + 1): point for point in np.flatnonzero((np.abs(fits.weights) > 0).any(axis=0)).tolist()
    }
    if not points or max(points.values()) >= _MOST_POINTS:
        return {}
    zones, rows, columns = band.lattice.places()
    found = {
        "zone": zones,
        "row": rows,
        "column": columns,
        "block_cells": np.full(len(zones), 2**band.lattice.power),
        "block_side": np.minimum(*spacing)[zones] * 2**band.lattice.power,
        "least_count": np.full(len(zones), plan.min_count),
        "power": np.full(len(zones), plan.law.power if plan.law.in_height_unit else np.nan),
    }
    for label, point in points.items():
        found[f"scale_{label}"] = fits.points["scale"][zones, point]
        found[f"weight_{label}"] = fits.weights[zones, point]
    return found | replicate_sums(band, name, plan, spacing, fits, points)


def replicate_sums(
    band: ZoneSums,
    name: str,
    plan: SurfacePlan,
    spacing: tuple[Array, Array],
    fits: Fits,
    points: Mapping[str, int],
) -> Columns:
    """The columns ``sum_``, ``count_`` and, if detrended, ``kept_`` of these points, by their labels."""
    zones, chosen, parts = band.lattice.places()[0], list(points.values()), {}
    sums, counts, *signed = (part[:, chosen] for part in band.replicates[name])
    if plan.detrended:
        if signed:
            steps, pairs = (np.add.reduceat(part, band.lattice.firsts) for part in (signed[0], counts))
            mean = (steps / np.maximum(pairs, 1))[zones]
            sums = np.maximum(sums - mean * (2 * signed[0] - mean * counts), 0)
        parts["kept"] = _share_kept(band, plan, spacing, fits)[:, chosen][zones]
        sums = sums / parts["kept"]
    return {
        f"{part}_{label}": values[:, index]
        for index, label in enumerate(points)
        for part, values in {"sum": sums, "count": counts, **parts}.items()
    }


def _share_kept(band: ZoneSums, plan: SurfacePlan, spacing: tuple[Array, Array], fits: Fits) -> Array:
    """(zones, points). A small zone's plane takes more from it, which must not pass for a smoother type.

    One H serves all zones, so that a zone's own noise does not enter its correction.
    """
    hurst = fits.columns["hurst"]
    known = np.isfinite(hurst)
    typical = (
        min(np.average(hurst[known], weights=band.statistics.cells[known]), _SMOOTHEST) if known.any() else 0
    )
    nearest = int(np.abs(HURSTS - typical).argmin())
    shape = band.detrended_shape(plan, spacing)
    logs = log_share_kept(plan.scales(*spacing), shape.lengths, shape.breadths, slice(nearest, nearest + 1))
    return np.exp(logs[..., 0] / (2 * abs(plan.law.factor)))
