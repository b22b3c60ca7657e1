"""The places that the user knows to be water, and the side, the threshold and the band that follow from them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyproj
import shapely

from geofractal.base.types import Array, BoolArray, Indices, Window
from geofractal.engine.running import Runner
from geofractal.engine.tiled_masks import TiledMask, values_at
from geofractal.errors import InputError, OutsideError, warn
from geofractal.geo.crs import converted, describe_crs, same_crs
from geofractal.geo.ground import Grid
from geofractal.geo.longitudes import turn_holding, wrapped_x
from geofractal.geo.polygons import CellPolygons, crs_beside, polygons_in_cells, polygons_of
from geofractal.geo.vector_layer import VectorLayer
from geofractal.io.sources import CrsLike
from geofractal.workflows.coastline.histogram import has_long_tail, otsu
from geofractal.workflows.coastline.index import Evidence, Index
from geofractal.workflows.coastline.water import Split, sign_of, split_in_valley, split_without_valley

_SAMPLED_CELLS = 4000
"""The number of cells that are drawn from the known water, and again from each distance around it."""
_POINTS_ALONG_A_LINE = 200
_AROUND_A_POINT = np.array([(row, column) for row in (-1, 0, 1) for column in (-1, 0, 1)])
"""A point stands for its cell and the eight neighbours, so that one noisy cell does not decide."""


@dataclass(frozen=True)
class KnownWater:
    """The cells of a raster that the user's points and polygons mark as water."""

    name: str
    files: tuple[str, ...]
    mask: TiledMask
    points: Indices
    """The (row, column) of each point that the user gave."""
    sample: Indices
    """The (row, column) of some of the cells, in the order of the tiles."""

    @classmethod
    def on_grid(cls, places: VectorLayer, grid: Grid, crs: CrsLike | None, runner: Runner) -> KnownWater:
        """Place points, lines and polygons on a grid. It is an error if none of them lies on it."""
        places_crs = crs_beside(places, grid.crs, crs)
        parts = places.frame.geometry.dropna().to_numpy()
        while np.any(shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT):
            parts = shapely.get_parts(parts)
        parts = parts[~shapely.is_empty(parts)]
        if not len(parts):
            raise InputError(f"The known water, {places.name}, holds no point, line or polygon.")
        dimensions = shapely.get_dimensions(parts)
        lines, areas = parts[dimensions == 1], parts[dimensions == 2]
        along = shapely.line_interpolate_point(
            lines[:, None], np.linspace(0, 1, _POINTS_ALONG_A_LINE), normalized=True
        )
        points = _cells_at(shapely.get_coordinates(parts[dimensions == 0]), places_crs, grid)
        # A polygon that is smaller than a cell may hold no cell's centre, so a point within it is added.
        within = shapely.point_on_surface(shapely.make_valid(areas))
        others = _cells_at(shapely.get_coordinates([*along.ravel(), *within]), places_crs, grid)
        cells = np.vstack([_with_neighbours(points, grid.shape).reshape(-1, 2), others])
        polygons = _polygons_on(places, places_crs, grid) if len(areas) else None

        def burn(tile: Window) -> BoolArray:
            marked = np.zeros(tile.shape, bool) if polygons is None else polygons.burn(tile) > 0
            is_here = ((cells >= tile[:2]) & (cells < tile[2:])).all(axis=1)
            marked[tuple((cells[is_here] - tile[:2]).T)] = True
            return marked

        mask = TiledMask.of(grid.shape, burn, runner.local)
        if not mask.count:
            west, south, east, north = grid.bounds
            raise OutsideError(
                f"The known water, {places.name}, lies outside the raster, which spans x {west:.7g} to {east:.7g} and "
                f"y {south:.7g} to {north:.7g} in {describe_crs(grid.crs)}. Check its CRS, and that x comes before y."
            )
        if outside := np.count_nonzero(dimensions == 0) - len(points):
            warn(f"{outside:,} of the points of {places.name} lie outside the raster, and are not used.")
        stride = max(mask.count // _SAMPLED_CELLS, 1)
        sample = [np.argwhere(mask.read(tile))[::stride] + tile[:2] for tile in mask.filled_tiles]
        return cls(places.name, places.files, mask, points, np.vstack(sample))

    def values_in(self, index: Index) -> Array:
        """Return the index at the sampled cells, with NaN in the gaps."""
        return _index_at(index, self.sample)

    def warn_if_dry(self, water: TiledMask, gaps: TiledMask) -> None:
        """Warn if a point, or most of the area that the user gave, did not end up in the water."""
        around = _with_neighbours(self.points, water.shape)
        is_wet = values_at(water.read, around.reshape(-1, 2)).reshape(around.shape[:2]).any(axis=1)
        seen = self.sample[~values_at(gaps.read, self.sample)]
        remedy = "Move it into open water, or give a `threshold`."
        if not is_wet.all():
            warn(
                f"Of the points of known water, {np.count_nonzero(~is_wet):,} of {len(around):,} lie on land or in a "
                "gap at this threshold, so no shore is traced there. Move them into open water, or run each on its own."
            )
        elif len(seen) and (share := values_at(water.read, seen).mean()) < 1 / 2:
            warn(f"Only {share:.0%} of the known water was found to be water. {remedy}")


def _cells_at(xy: Array, crs: pyproj.CRS | None, grid: Grid) -> Indices:
    """Return the (row, column) of each of these coordinates that lies on the grid."""
    if len(xy) and not same_crs(grid.crs, crs, grid.bounds):
        xy = converted(xy, crs, grid.crs)
    xy = xy[np.isfinite(xy).all(axis=1)]
    x = wrapped_x(xy[:, 0], grid.crs, turn_holding(grid.bounds, grid.crs))
    cells = np.floor(np.column_stack(grid.to_cells(x, xy[:, 1])))
    return cells[((cells >= 0) & (cells < grid.shape)).all(axis=1)].astype(int)


def _with_neighbours(cells: Indices, shape: tuple[int, int]) -> Indices:
    """Return the nine cells around each cell, as an array of shape (cells, 9, 2)."""
    return np.clip(cells[:, None] + _AROUND_A_POINT, 0, np.subtract(shape, 1))


def _polygons_on(places: VectorLayer, crs: pyproj.CRS | None, grid: Grid) -> CellPolygons | None:
    """Return the polygons among the places on the grid, or None if all of them lie outside it."""
    try:
        polygons, _ = polygons_in_cells(places.name, polygons_of(places, crs), crs, grid)
    except OutsideError:
        return None
    return CellPolygons(polygons, np.zeros(len(polygons), int))


def _index_at(index: Index, cells: Indices) -> Array:
    """Return the index at scattered cells, each a (row, column). It is NaN in gaps and beyond the raster."""
    values = np.full(len(cells), np.nan)
    is_inside = ((cells >= 0) & (cells < index.raster.shape)).all(axis=1)
    values[is_inside] = values_at(index.values, cells[is_inside], float)
    return values


class _LocalSplit(NamedTuple):
    """A split of the cells around the known water, and the share of their variance that it explains."""

    explained: float
    split: Split


def level_of(known: KnownWater, index: Index) -> float:
    """Return the median of the index in the known water, or raise an error if all of that lies in gaps."""
    values = known.values_in(index)
    if np.isnan(values).all():
        raise InputError(
            f"The known water, {known.name}, lies where {index.raster.name} is nodata, cloud or masked. Point at water "
            "that can be seen. If the sea is nodata, and not masked, give `nodata_is_water=True`."
        )
    return float(np.nanmedian(values))


def _local_split(known: KnownWater, index: Index, evidence: Evidence, side: str) -> _LocalSplit | None:
    """Return the best split of the cells around the known water, or None if the known water is on the wrong side.

    Cells are drawn from within 2, 4, 8 and more cells of the known water, and Otsu's method divides them into water and
    land. The distance is taken at which these two classes explain most of the variance, which is about where they are
    equally common. The threshold lies midway between the known water and that land.
    """
    in_logs = evidence.beside.min() > 0 and has_long_tail(evidence.index)
    scaled, unscaled = (np.log, np.exp) if in_logs else (np.asarray, np.asarray)
    level, sign = scaled(level_of(known, index)), sign_of(side)
    generator = np.random.default_rng(0)
    reaches = 2 ** np.arange(1, int(np.log2(max(known.mask.shape))) + 2)[:, None, None]
    offsets = generator.integers(-reaches, reaches + 1, (len(reaches), _SAMPLED_CELLS, 2))
    cells = generator.choice(known.sample, _SAMPLED_CELLS) + offsets
    # The usual difference between neighbours counts as unexplained, or noise within the water could pass for a shore.
    nugget = np.median(np.abs(scaled(evidence.beside) - scaled(evidence.index))) ** 2
    splits = []
    for values in _index_at(index, cells.reshape(-1, 2)).reshape(len(reaches), -1):
        with np.errstate(all="ignore"):
            values = scaled(values)
        values = values[np.isfinite(values)]
        if not len(values):
            continue
        boundary = sign * otsu(values)
        wet = sign * values <= boundary
        if sign * level <= boundary and wet.any() and not wet.all():
            land = values[~wet].mean()
            unexplained = np.mean((values - np.where(wet, level, land)) ** 2)
            split = Split(float(unscaled(level) + unscaled(land)) / 2, side, "known water", in_valley=False)
            splits.append(_LocalSplit((values.var() - unexplained) / (values.var() + nugget), split))
    return max(splits, default=None)


def side_of(known: KnownWater, index: Index, evidence: Evidence, threshold: float | None = None) -> str:
    """Return the side on which the known water lies, of the threshold or else of Otsu's for the whole image."""
    return (
        "high"
        if level_of(known, index) > (otsu(evidence.index) if threshold is None else threshold)
        else "low"
    )


def split_by(known: KnownWater, index: Index, evidence: Evidence, side: str) -> Split | None:
    """Return the threshold in the first valley beyond the known water.

    Without such a valley it is the threshold of the very dark cells, if the known water is among them, and otherwise
    the best split of the cells around the known water.
    """
    sign = sign_of(side)
    level, dryness = sign * level_of(known, index), sign * evidence.index
    local = _local_split(known, index, evidence, side)

    def holds_known(wet: BoolArray) -> bool:
        """Tell whether the wet class is that of the known water, and not water and land together beside outliers."""
        if wet.all() or not wet.any():
            return False
        water = np.median(dryness[wet])
        is_like_known = local is None or water <= sign * local.split.threshold
        return bool(is_like_known and abs(level - water) < dryness[~wet].min() - level)

    if split := split_in_valley(evidence, side, holds_known, evidence):
        return split
    # The whole image shows the edge of a flood better than the cells around one place do.
    split = split_without_valley(evidence, side, evidence)
    return split if split and level <= sign * split.threshold else local and local.split


def best_band(known: KnownWater, bands: Sequence[Index], runner: Runner) -> Index:
    """Return the band in which the known water stands out best from the cells around it."""

    def explained(band: Index) -> float:
        with band.raster.reading():
            band, evidence = band.survey(runner)
            local = _local_split(known, band, evidence, side_of(known, band, evidence))
        return -np.inf if local is None else local.explained

    return max(bands, key=explained)
