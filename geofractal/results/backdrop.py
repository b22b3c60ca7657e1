"""The image behind a map of results."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from geofractal.base.types import Array, Window
from geofractal.errors import GeofractalError
from geofractal.geo.ground import Grid
from geofractal.io.raster.band_names import band_key, role_in
from geofractal.io.raster.bands import Raster
from geofractal.io.raster.stores import FileStore

IMAGE_CELLS = 1_000_000
_MOST_CELLS_SAMPLED_UNASKED = 2**24
_ALWAYS_AFFORDABLE, _TIMES_THE_ZONES = 2**26, 20
"""Small zones that lie far apart get no image, which would cost far more than they did."""
_NEAR_INFRARED = 3
"""Its place in a TM stack. It shows land and water best."""


@dataclass(frozen=True)
class Backdrop:
    """Where to find the image again, or a small copy. It holds nothing open, and none of the user's arrays."""

    raster: Raster | None = None
    fingerprint: str | None = None
    sample: tuple[Array, Grid] | None = None
    is_relief: bool = False
    """Whether it is taken for a DEM: a lone band that no sensor names."""
    is_present: Callable[[Array], Array] | None = None
    """Turns the image into a pattern, which is drawn dark."""
    classes: tuple[tuple[float, str], ...] = ()
    """Values and their names, if it is a map of classes."""

    @classmethod
    def of(cls, raster: Raster, zones: Array | None = None) -> "Backdrop":
        """``zones`` are bounds in cells. Of a raster that is far larger, only their surroundings are shown."""
        if zones is not None and len(zones := zones[(zones[:, 2:] > zones[:, :2]).all(axis=1)]):
            around = Window.around(zones)
            around = around.grow(max(around.shape) // 4).clip(raster.shape)
            if math.prod(around.shape) < math.prod(raster.shape) / 4:
                raster = _cropped(raster, around)
            measured = (zones[:, 2:] - zones[:, :2]).prod(axis=1).sum()
            if math.prod(raster.shape) > max(_ALWAYS_AFFORDABLE, _TIMES_THE_ZONES * measured):
                return cls()
        band = replace(
            raster.only([min(_NEAR_INFRARED, len(raster.bands) - 1)]),
            masks=(),
            saturation=None,
            trim=0,
            mask_flat=False,
        )
        first = raster.bands[0]
        is_relief = len(raster.bands) == first.index == 1 and not (
            band_key(first.name) or role_in(first.name)
        )
        if isinstance(band.bands[0].store, FileStore):
            return cls(band, band.fingerprint(), is_relief=is_relief)
        is_small = math.prod(band.shape) <= _MOST_CELLS_SAMPLED_UNASKED
        return cls(sample=_sample(band), is_relief=is_relief) if is_small else cls()

    @property
    def title(self) -> str:
        return "hillshade" if self.is_relief else "present cells in black" if self.is_present else ""

    def image(self) -> tuple[Array, Grid] | None:
        found = self._values()
        if found is None or self.is_present is None:
            return found
        return np.where(np.isnan(found[0]), np.nan, ~self.is_present(found[0])), found[1]

    def _values(self) -> tuple[Array, Grid] | None:
        if self.raster is None:
            return self.sample
        try:
            if self.raster.fingerprint() == self.fingerprint:
                return _sample(self.raster)
        except GeofractalError:
            pass
        logging.getLogger("geofractal").info(
            "%s has moved or changed, so the map has no backdrop.", self.raster.name
        )
        return None


def _cropped(raster: Raster, window: Window) -> Raster:
    bands = (
        replace(one, origin=(one.origin[0] - window.top, one.origin[1] - window.left)) for one in raster.bands
    )
    return replace(raster, grid=raster.grid.window(window.top, window.left, window.shape), bands=tuple(bands))


def _sample(band: Raster) -> tuple[Array, Grid]:
    with band.reading():
        image, step = band.thinned(IMAGE_CELLS)
    return image[0], band.grid.window(0, 0, image[0].shape, step)
