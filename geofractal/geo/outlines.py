"""Conversion of labelled cells to polygons that follow the cells' edges."""

from collections.abc import Sequence
from itertools import chain, islice

import numpy as np
import shapely
from affine import Affine
from rasterio.features import shapes

from geofractal.base.types import Array, Geometries, Labels
from geofractal.geo.gdal_warnings import without_georeferencing_warnings
from geofractal.geo.ground import Grid

_PATCHES_AT_ONCE = 2000
"""The number of patches that are converted from GeoJSON to geometries together."""


def outline_patches(labels: Labels, transform: Affine) -> tuple[Geometries, Array]:
    """Return a polygon for each connected patch of cells with the same label above 0, and each patch's label."""
    polygons = [np.empty(0, object)]
    owners = []
    with without_georeferencing_warnings():
        patches = shapes(labels, mask=labels > 0, transform=transform)
        while chunk := list(islice(patches, _PATCHES_AT_ONCE)):
            rings = [ring for outline, _ in chunk for ring in outline["coordinates"]]
            xy = np.fromiter(chain.from_iterable(chain.from_iterable(rings)), float).reshape(-1, 2)
            sizes = list(map(len, rings)), [len(outline["coordinates"]) for outline, _ in chunk]
            starts = [np.cumsum([0, *size]) for size in sizes]
            polygons.append(shapely.from_ragged_array(shapely.GeometryType.POLYGON, xy, starts))
            owners += [label for _, label in chunk]
    return np.concatenate(polygons), np.array(owners, int)


def outline_labellings(labellings: Sequence[Labels], count: int, grid: Grid) -> Geometries:
    """Return a multipolygon, or None, for each label from 1 to ``count``. A label occurs in only one labelling."""
    outlines = np.full(count, None)
    for labels in labellings:
        polygons, owners = outline_patches(labels, grid.transform)
        if len(owners):
            order = np.argsort(owners, kind="stable")
            shapely.multipolygons(polygons[order], indices=owners[order] - 1, out=outlines)
    return outlines
