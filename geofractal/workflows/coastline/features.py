"""The traced shore as the layers and the raster that a run gives: its lines, its water mask and its water polygons."""

import geopandas as gpd
import numpy as np
import shapely
from affine import Affine

from geofractal.base.types import Geometries
from geofractal.engine.tiled_masks import TiledMask
from geofractal.geo.ground import Grid
from geofractal.geo.line_parts import chords_between_parts
from geofractal.geo.outlines import outline_patches
from geofractal.geo.tracing import to_map_lines
from geofractal.io.write.destination import Destination
from geofractal.io.write.geotiff import geotiff_writer
from geofractal.workflows.coastline.shore import Shore, ShoreLine

_MASK_NODATA = 255
"""The value of a gap in the written water mask, where water is 1 and land is 0."""


def longest_first(lines: list[ShoreLine], grid: Grid) -> list[ShoreLine]:
    """Sort the lines by their length on the map."""
    lengths = shapely.length(to_map_lines([part for line in lines for part in line.parts], grid))
    owners = np.repeat(np.arange(len(lines)), [len(line.parts) for line in lines])
    return [lines[index] for index in np.argsort(-np.bincount(owners, lengths), kind="stable")]


def line_features(lines: list[ShoreLine], grid: Grid) -> tuple[gpd.GeoDataFrame, Geometries]:
    """Return a feature for each line, and the chords across the gaps of each feature."""
    parts = to_map_lines([part for line in lines for part in line.parts], grid)
    by_line = np.split(parts, np.cumsum([len(line.parts) for line in lines[:-1]], dtype=int))
    geometries = np.array([run[0] if len(run) == 1 else shapely.multilinestrings(run) for run in by_line])
    fields = {"kind": [line.kind for line in lines], "gap_share": [line.gap_share for line in lines]}
    features = gpd.GeoDataFrame(fields, geometry=geometries, crs=grid.crs)
    bridges = np.full(len(features), None)
    for row in np.flatnonzero(features.geom_type == "MultiLineString"):
        bridges[row] = shapely.multilinestrings(chords_between_parts(features.geometry[row]))
    return features, bridges


def write_water_mask(path: Destination, shore: Shore, grid: Grid) -> None:
    with geotiff_writer(path, grid, ["water"], dtype="uint8", nodata=_MASK_NODATA) as write:
        for tile in shore.water.tiles:
            cells = np.where(shore.gaps.read(tile), np.uint8(_MASK_NODATA), shore.water.read(tile))
            write(cells[None], tile)


def water_polygons(water: TiledMask, grid: Grid) -> gpd.GeoDataFrame:
    """Return a polygon for each water body, the largest first.

    The outlines from different tiles are joined in cell coordinates, where their corners meet exactly.
    """
    outlines = [
        outline_patches(water.read(tile).view(np.uint8), Affine.translation(tile.left, tile.top))[0]
        for tile in water.tiles
    ]
    in_cells = np.concatenate(outlines)
    if len(outlines) > 1:
        in_cells = shapely.get_parts(shapely.union_all(in_cells))
    bodies = shapely.transform(in_cells, lambda xy: np.column_stack(grid.to_map(xy[:, 1], xy[:, 0])))
    bodies = bodies[np.argsort(-shapely.area(bodies), kind="stable")]
    return gpd.GeoDataFrame({"body": np.arange(1, len(bodies) + 1)}, geometry=bodies, crs=grid.crs)
