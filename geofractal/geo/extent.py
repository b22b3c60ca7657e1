"""The option ``extent``: a rectangle in any CRS, to which an analysis is limited."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pyproj
import shapely

from geofractal.base.types import Array, Geometries, Indices
from geofractal.errors import OptionError, OutsideError
from geofractal.geo.crs import Extent, converted, describe_crs
from geofractal.geo.ground import parse_crs
from geofractal.geo.longitudes import turn_holding, turn_of, wrapped_x

_SEGMENTS_AROUND = 256
"""The outline has this many segments, since its edges bend in another CRS."""


@dataclass(frozen=True)
class GivenExtent:
    """The rectangle that the user gave."""

    bounds: Extent
    crs: pyproj.CRS | None
    """The CRS of the bounds, or None if they are in the CRS of the input."""

    @classmethod
    def of(cls, given: Any) -> "GivenExtent":
        """Read west, south, east, north and perhaps a CRS from a sequence, or from a text with commas between them."""
        try:
            # A CRS that is given as WKT has commas of its own.
            items = [item.strip() for item in given.split(",", 4)] if isinstance(given, str) else list(given)
            west, south, east, north = map(float, items[:4])
            (crs,) = items[4:] or [None]
        except (TypeError, ValueError):
            raise OptionError(
                "`extent` must be four numbers, west, south, east and north, which a CRS may follow."
            ) from None
        extent = cls((west, south, east, north), parse_crs(crs))
        if not (np.isfinite(extent.bounds).all() and west < east and south < north):
            raise OptionError(
                f"`extent` is {extent}, which has no area. West must be less than east, and south less than north."
            )
        return extent

    def __str__(self) -> str:
        west, south, east, north = self.bounds
        crs = f" in {describe_crs(self.crs)}" if self.crs else ""
        return f"x {west:.9g} to {east:.9g}, y {south:.9g} to {north:.9g}{crs}"

    @property
    def polygons(self) -> Geometries:
        """The rectangle as an array of one polygon, with enough vertices to be reprojected."""
        box = shapely.box(*self.bounds)
        return np.array([shapely.segmentize(box, box.length / _SEGMENTS_AROUND)])

    def sentence(self) -> str:
        """Say what was measured, for the methods paragraph of a report."""
        return f"Only the part of the input within {self} was used."

    def misses(self, name: str, bounds: Extent, crs: pyproj.CRS | None) -> OutsideError:
        """Return the error which says that the extent holds nothing of an input with these bounds."""
        return OutsideError(
            f"Nothing of {name} lies within `extent`, which is {self}. The input spans {GivenExtent(bounds, crs)}. "
            "Choose an extent that overlaps the input, or check the CRS of both."
        )

    def _coordinates_of(self, xy: Array, crs: pyproj.CRS | None) -> Array:
        """Return (n, 2) coordinates in the CRS of the extent, and at its longitudes."""
        own_crs = self.crs or crs
        x, y = converted(xy, crs, own_crs).T
        return np.column_stack([wrapped_x(x, own_crs, turn_holding(self.bounds, own_crs)), y])

    def cut_lines(
        self, xy: Array, line_of_vertex: Indices, crs: pyproj.CRS | None
    ) -> list[tuple[int, Array]]:
        """Return each stretch of the lines that lies inside, in order, as its line's number and its vertices.

        An overlay would also split a line wherever it crosses itself, which changes how it is measured.
        """
        enters, leaves = self._shares_inside(xy, crs)
        kept = np.flatnonzero((enters < leaves) & (np.diff(line_of_vertex) == 0))
        if not len(kept):
            return []
        goes_on = (np.diff(kept) == 1) & (leaves[kept[:-1]] == 1) & (enters[kept[1:]] == 0)

        def point_at(segment: int, share: float) -> Array:
            return (1 - share) * xy[segment] + share * xy[segment + 1]

        stretches = []
        for start, stop in pairwise([0, *np.flatnonzero(~goes_on) + 1, len(kept)]):
            first, last = kept[start], kept[stop - 1]
            ends = point_at(first, enters[first]), point_at(last, leaves[last])
            stretches.append((line_of_vertex[first], np.vstack([ends[0], xy[first + 1 : last + 1], ends[1]])))
        return stretches

    def _shares_inside(self, xy: Array, crs: pyproj.CRS | None) -> tuple[Array, Array]:
        """Return the shares of each segment's length at which the segment enters and leaves the extent.

        The first is less than the second only if a part of the segment lies inside.
        """
        points = self._coordinates_of(xy, crs)
        starts = points[:-1]
        with np.errstate(divide="ignore", invalid="ignore"):
            moves = np.diff(points, axis=0)
            if turn := turn_of(self.crs or crs):
                # A segment that crosses the end of the turn goes the short way round.
                moves[:, 0] -= turn * np.rint(moves[:, 0] / turn)
            at_low, at_high = (self.bounds[:2] - starts) / moves, (self.bounds[2:] - starts) / moves
        is_between = (starts >= self.bounds[:2]) & (starts <= self.bounds[2:])
        enters = np.where(moves == 0, np.where(is_between, 0, 1), np.minimum(at_low, at_high))
        leaves = np.where(moves == 0, 1, np.maximum(at_low, at_high))
        return np.maximum(enters.max(axis=1), 0), np.minimum(leaves.min(axis=1), 1)
