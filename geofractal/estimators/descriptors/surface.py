"""Measures of a surface other than D: area ratio, trend share, autocorrelation and multi-scaling."""

from dataclasses import replace
from functools import partial

import numpy as np

from geofractal.base.types import Array, Spacings
from geofractal.estimators.support.surface.detrending import with_planes_removed
from geofractal.estimators.support.surface.plans import Domain, SurfacePlan
from geofractal.estimators.support.surface.squares import sum_over_squares
from geofractal.estimators.surface import structure
from geofractal.kernels import trend
from geofractal.kernels.compiled import kernel
from geofractal.kernels.tiles import Tally, Tile, add_values
from geofractal.scaling.curve import CurveBatch
from geofractal.scaling.fitting import dimensions_only

LAGS = (1, 2, 4, 8, 16, 32, 64)
"""The lags of the autocorrelation, in cells."""


def plans(domain: Domain, detrend: bool, height_unit: float) -> dict[str, SurfacePlan]:
    """Return the plans that the descriptors need, under names that no method has.

    ``height_unit`` is the length of one unit of height, in the unit of the spacing.
    """
    fit_only = replace(domain, look_further=domain.scales == "auto")
    second = structure.plan(fit_only, q=2)

    def at_lags(lag_cells: tuple[int, ...]) -> SurfacePlan:
        return replace(
            second,
            lag_cells=np.array(lag_cells),
            directions=np.full(len(lag_cells), "all"),
            default=np.ones(len(lag_cells), dtype=bool),
            reach=(lag_cells[-1], lag_cells[-1], 0),
            needs_trend=True,
        )

    dy, dx = (length / height_unit for length in domain.spacing)
    area = partial(sum_over_squares, partial(_triangle_area, dy, dx), np.array([1]))
    moments = {"_second": second, "_first": structure.plan(fit_only, q=1)}
    products = replace(at_lags(LAGS), measure=_sum_products)
    if detrend:
        # Both moments are detrended in the same way, or their difference would reflect the two ways of detrending.
        moments = {name: with_planes_removed(plan) for name, plan in moments.items()}
        products = with_planes_removed(products)
    return moments | {"_area": replace(at_lags((1,)), measure=area), "_products": products}


def describe(
    batches: dict[str, CurveBatch],
    planes: Array,
    spacing: Spacings,
    limits: tuple[float, float] | None,
    height_unit: float,
) -> dict[str, Array]:
    """Return the descriptors' columns for one band.

    ``batches`` holds the curves of ``plans`` by name, and ``planes`` is the zones' ``Trend.table``.
    """
    area = batches["_area"].totals[0][:, 0]
    tilt = height_unit * np.hypot(
        planes[:, trend.PER_ROW] / spacing[0], planes[:, trend.PER_COLUMN] / spacing[1]
    )
    correlation = batches["_products"].totals[0]
    correlation[~(planes[:, trend.DEVIATION] > 0)] = np.nan
    return {
        "area_ratio": area,
        "area_ratio_to_plane": area / np.hypot(1, tilt),
        "trend_share": 100 * planes[:, trend.EXPLAINED],
        "multiscaling": dimensions_only(batches["_second"], limits)
        - dimensions_only(batches["_first"], limits),
        **{f"autocorrelation_{lag}": correlation[:, index] for index, lag in enumerate(LAGS)},
    }


@kernel
def _triangle_area(dy: float, dx: float, z: Array, side: int) -> Array:
    """Return the surface area per unit of ground over each square of cell centres.

    The area is the mean over the two ways to cut the square into triangles.
    """
    out = np.empty((z.shape[0] - side, z.shape[1] - side))
    for row in range(out.shape[0]):
        for i in range(out.shape[1]):
            a, b, c, d = z[row, i], z[row, i + side], z[row + side, i], z[row + side, i + side]
            total = 0.0
            for across in (b - a, d - c):
                for down in (c - a, d - b):
                    total += np.sqrt(1 + (across / dx) ** 2 + (down / dy) ** 2)
            out[row, i] = total / 4
    return out


def _sum_products(tile: Tile) -> Tally:
    """Sum the products of standardised heights at ``LAGS`` along both axes. Their mean is the autocorrelation."""
    labelling = tile.labelling
    z = trend.residuals(tile, tilted=False)
    sums, counts = labelling.new_sums(len(LAGS))
    for lag_index, lag in enumerate(LAGS):
        for here, there in ((np.s_[:, :-lag], np.s_[:, lag:]), (np.s_[:-lag], np.s_[lag:])):
            products = np.where(labelling.labels[here] == labelling.labels[there], z[here] * z[there], np.nan)
            add_values(products, labelling.runs, sums, counts, lag_index)
    return sums, counts
