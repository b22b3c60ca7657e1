"""Stable ground as reference zones: its share of each square of a grid."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from geofractal.base.types import Indices, Labels, Window
from geofractal.engine.running import Runner
from geofractal.errors import InputError, OutsideError
from geofractal.geo.ground import Grid
from geofractal.io.raster.bands import Mask
from geofractal.io.raster.masks import open_mask, read_mask
from geofractal.io.sources import AreaSource
from geofractal.workflows.change.request import ChangeRequest
from geofractal.workflows.change.significance import thinned
from geofractal.zones.pieces import count_pieces, place_pieces
from geofractal.zones.squares import Squares
from geofractal.zones.zoning import Labeller, Zoning


@dataclass(frozen=True)
class _Unmasked(Labeller):
    """A single zone, of the cells that a mask keeps."""

    mask: Mask

    def labels(self, window: Window) -> Iterator[Labels]:
        yield (~self.mask.gaps(window)).astype(np.int16)

    def part(self, window: Window, zones: Indices | None = None) -> "_Unmasked":
        return _Unmasked(self.mask.part(window))


def open_stable(source: AreaSource, request: ChangeRequest, grid: Grid) -> tuple[Mask, tuple[str, ...]]:
    """Return the stable ground as a mask on the grid, and the files behind it."""
    layer = read_mask(source, request.stable_layer, chosen_by="stable_layer")
    try:
        return open_mask(layer, grid, None, False, request.reading.crs)
    except OutsideError as error:
        if request.reading.extent is None:
            raise
        raise OutsideError(
            f"{error} Only the stable ground within `extent` counts. `zones` has no such limit."
        ) from None


def stable_zones(stable: Mask, grid: Grid, side: float, runner: Runner) -> Zoning:
    """Cut the ground that the mask keeps by squares of this side. If the pieces are many, only some are returned."""
    whole = Zoning.on_grid(
        grid, _Unmasked(stable), np.array([[0, 0, *grid.shape]]), np.prod([grid.shape], axis=1)
    )
    squares = Squares.over(grid, side)
    cell_counts = count_pieces(squares, whole, runner)
    if cell_counts.empty:
        raise InputError("`stable` holds no cell of the rasters. Check where it lies, or leave it out.")
    return place_pieces(cell_counts.iloc[thinned(np.arange(len(cell_counts)))], whole, squares, grid)[0]
