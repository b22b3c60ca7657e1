"""The previews of a run: for each raster, grid and method, the ranges on offer and the D of each curve over them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from geofractal.base.types import Array, Indices
from geofractal.results.tables import Results
from geofractal.workflows.previews.causes import can_be_fitted_again, cause_for_whole_run
from geofractal.workflows.previews.ends import candidate_ranges
from geofractal.workflows.previews.reruns import Planned, Planner, Range, Reruns, places_in
from geofractal.workflows.previews.stored_curves import StoredCurves

MOST_RANGES = 80
"""The most ranges that a group of curves is offered. If there are more, the narrowest are left out."""


class Previews(NamedTuple):
    """The previews of some curves that share their ranges. Each row and each range has at least one preview."""

    rows: Indices
    """The positions of the curves in ``Results.estimates``, in rising order."""
    ranges: Array
    """The lower and the upper end of each range, as (ranges, 2). The format ``:g`` prints them exactly."""
    dimensions: Array
    """The D of a rerun with each range as its ``scales``, as (rows, ranges). It is NaN where none is offered."""
    factor: float
    """The factor of the method's law, which is D = ``offset`` + ``factor`` × slope."""
    offset: float


class _Group(NamedTuple):
    """The curves of one method on one grid of one raster."""

    rows: Indices
    reruns: Reruns
    grid: int
    method: str
    stored: Planned


def previews_of(results: Results, rows: Indices) -> list[Previews]:
    """Return the previews of the estimates at these positions, with an entry for each raster, grid and method."""
    if not len(rows) or cause_for_whole_run(results):
        return []
    points_of = _PointFinder(results)
    stored_dimensions = results.estimates["dimension"].to_numpy(float)
    previews = []
    for group in _groups(results, np.intersect1d(rows, points_of.rows_with_own_curve)):
        if not (offered := _offered_ranges(group)):
            continue
        # Curves without data, and without a D, are expected here.
        with np.errstate(all="ignore"):
            curves = StoredCurves.of(
                group.stored, *points_of(group.rows), len(group.rows), group.reruns.skips_shortest_lag
            )
            dimensions = np.column_stack([curves.dimensions(rerun) for rerun in offered.values()])
            dimensions[~curves.reproduce(stored_dimensions[group.rows])] = np.nan
        has_row, has_range = (np.isfinite(dimensions).any(axis=axis) for axis in (1, 0))
        if has_row.any():
            law = group.stored.plan.law
            ranges = np.array(list(offered))[has_range]
            dimensions = dimensions[np.ix_(has_row, has_range)]
            previews.append(
                Previews(group.rows[has_row], ranges, dimensions, float(law.factor), float(law.offset))
            )
    return previews


class _PointFinder:
    """An index of the rows of ``Results.curves`` that belong to each estimate."""

    def __init__(self, results: Results) -> None:
        estimates, self._points = results.estimates, results.curves
        keys = [name for name in ("source", "zone", "band", "method") if name in self._points]
        both = pd.concat([estimates[keys], self._points[keys]], ignore_index=True)
        numbers = both.groupby(keys, sort=False, dropna=False).ngroup().to_numpy()
        of_estimate, of_point = np.split(numbers, [len(estimates)])
        self._order = np.argsort(of_point, kind="stable")
        self._starts, self._ends = (
            np.searchsorted(of_point[self._order], of_estimate + step) for step in (0, 1)
        )
        # The points of two estimates with the same names could not be told apart.
        is_unique = np.bincount(of_estimate)[of_estimate] == 1
        self.rows_with_own_curve = np.flatnonzero(is_unique & (self._ends > self._starts))

    def __call__(self, rows: Indices) -> tuple[pd.DataFrame, Indices]:
        """Return the points of these estimates, and for each point the position of its estimate in ``rows``."""
        sizes = self._ends[rows] - self._starts[rows]
        owner = np.repeat(np.arange(len(rows)), sizes)
        rank = np.arange(len(owner)) - (sizes.cumsum() - sizes)[owner]
        return self._points.iloc[self._order[self._starts[rows][owner] + rank]], owner


def _groups(results: Results, rows: Indices) -> Iterator[_Group]:
    """Divide the rows by raster, grid and method, and yield the groups whose curves can be fitted again."""
    planner = Planner(results.run)
    estimates = results.estimates
    records: dict[object, list[dict[str, object]]] = {}
    for record in results.run["options"]["rasters"]:
        records.setdefault(record.get("source"), []).append(record)
    by_source = (
        estimates.groupby("source").indices if "source" in estimates else {None: np.arange(len(estimates))}
    )
    is_asked = np.isin(np.arange(len(estimates)), rows)
    for source, positions in by_source.items():
        if source not in records or not is_asked[positions].any():
            continue
        reruns = Reruns.of(planner, records[source])
        of_raster = estimates.iloc[positions]
        for grid, bands in enumerate(reruns.bands):
            # The column `band` of a pattern names the pattern and not the band, but patterns have a single grid.
            on_grid = of_raster["band"].isin(bands).to_numpy() | (not reruns.finer)
            for method in planner.methods:
                members = positions[
                    is_asked[positions] & on_grid & (of_raster["method"] == method).to_numpy()
                ]
                stored = reruns.stored(grid, method, of_raster) if len(members) else None
                if stored and can_be_fitted_again(method, stored.plan):
                    yield _Group(members, reruns, grid, method, stored)


def _offered_ranges(group: _Group) -> dict[Range, Planned]:
    """Return the plan of each range over which a rerun would fit only stored lags, at the centre of the grid."""
    reruns = group.reruns
    coarsest = reruns.planner.plan(group.method, reruns.coarsest)
    if coarsest is None:
        return {}
    offered = {}
    for scales in candidate_ranges(reruns.planner, group.method, coarsest):
        rerun = reruns.rerun(group.grid, group.method, scales)
        if rerun and (places_in(group.stored.plan, rerun.plan)[rerun.wanted(rerun.scales)] >= 0).all():
            offered[scales] = rerun
    widest = sorted(offered, key=lambda scales: scales[0] / scales[1])[:MOST_RANGES]
    return {scales: offered[scales] for scales in sorted(widest)}
