"""This module shows an expression over bands as an ordinary raster of one band, which is computed as it is read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from geofractal.base.types import Bounds, Window
from geofractal.io.raster.bands import Band, DerivedStore, Raster
from geofractal.io.raster.block_cache import Cells
from geofractal.io.raster.expression import Expression
from geofractal.kernels.heights import Stored

_CELLS_AT_ONCE = 2**15
"""The arithmetic takes about this many cells at a time, so that its intermediate arrays stay small."""


@dataclass(frozen=True)
class ExpressionStore(DerivedStore):
    """A store whose cells are the values of an expression over the bands of ``source``, with NaN in the gaps."""

    expression: Expression
    positions: Mapping[str, int]
    """Each name in the expression, with the position of its band in ``source``."""
    dtype: np.dtype
    unwarned: list[bool] = field(default_factory=lambda: [True], repr=False, compare=False)
    """A list that all threads share, and that is emptied once the user has been warned of undeclared fill."""

    @property
    def footprint(self) -> Bounds:
        return self.source.footprint

    def read(self, indexes: Sequence[int], window: Window) -> Cells:
        bands = list(self.source.read_stored(window))
        self._warn_of_fill(bands)
        values = np.empty(window.shape, self.dtype)
        height = max(_CELLS_AT_ONCE // window.shape[1], 1)
        for top in range(0, window.shape[0], height):
            rows = slice(top, top + height)
            heights = [
                band._replace(values=band.values[rows], gaps=band.gaps[rows]).heights() for band in bands
            ]
            values[rows] = self.expression.compute({name: heights[at] for name, at in self.positions.items()})
        return values[None], None

    def _warn_of_fill(self, bands: Sequence[Stored]) -> None:
        """Warn once if a band holds undeclared fill such as -9999, which the arithmetic would disguise."""
        if self.unwarned and any(
            encoding.holds_suspects(band) and encoding.fill_edges(band.heights())[0].size
            for encoding, band in zip(self.source.encodings, bands, strict=True)
        ):
            try:
                self.unwarned.pop()
            except IndexError:
                return  # Another thread was first.
            self.source.warn_of_fill()


def with_expression(
    raster: Raster, expression: Expression, positions: Mapping[str, int], dtype: np.dtype
) -> Raster:
    """Return the raster with the values of an expression in place of its bands.

    A cell is a gap if it is one in any band that is used, or if the arithmetic has no finite result. Masks, ``trim``
    and ``mask_flat`` act on the values of the expression, as they would on a file that held those.
    """
    source = Raster(raster.name, raster.grid, raster.bands, saturation=raster.saturation)
    times = {band.time for band in raster.bands}
    band = Band(
        expression.name,
        ExpressionStore(source, expression, positions, dtype),
        1,
        raster.grid,
        dtype,
        storage_block=raster.storage_block,
        resolution=max(band.resolution for band in raster.bands),
        zero_border=any(band.zero_border for band in raster.bands),
        time=times.pop() if len(times) == 1 else None,
    )
    return replace(raster, bands=(band,), saturation=None)


def is_expression(raster: Raster) -> bool:
    return isinstance(raster.bands[0].store, ExpressionStore)
