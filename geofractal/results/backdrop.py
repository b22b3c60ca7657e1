"""The image that is drawn behind a map of results."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from geofractal.base.types import Array, Bounds, Window
from geofractal.errors import GeofractalError
from geofractal.geo.ground import Grid
from geofractal.io.raster.band_names import band_key, role_in
from geofractal.io.raster.bands import Raster
from geofractal.io.raster.stores import FileStore

IMAGE_CELLS = 1_000_000
_MOST_CELLS_SAMPLED_UNASKED = 2**24
"""A raster that is not a file cannot be read again later. It is sampled at once if it has at most this many cells."""
_ALWAYS_AFFORDABLE = 2**26
"""An image of up to this many cells is read whatever the zones."""
_TIMES_THE_ZONES = 20
"""A larger image may have this many times the cells of the zones. Small zones that lie far apart thus get none."""
_NEAR_INFRARED = 3
"""The position of the near infrared band in a TM stack. That band shows land and water best."""


@dataclass(frozen=True)
class Backdrop:
    """A reference to the input file, or a small copy of its cells. It keeps no file or user array alive."""

    raster: Raster | None = None
    fingerprint: str | None = None
    sample: tuple[Array, Grid] | None = None
    is_relief: bool = False
    """Whether the image is taken for a DEM, because it is a single band with no name of a sensor's band."""
    is_present: Callable[[Array], Array] | None = None
    """For a pattern, the test of which cells are present. Those are drawn dark."""
    classes: tuple[tuple[float, str], ...] = ()
    """For a map of classes, each value with its name."""

    @classmethod
    def of(cls, raster: Raster, zones: Bounds | None = None) -> "Backdrop":
        """Choose the band to show. If the raster is far larger than the ``zones``, show only their surroundings."""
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
        if self.is_relief:
            return "hillshade"
        return "present cells in black" if self.is_present else ""

    def image(self) -> tuple[Array, Grid] | None:
        sample = self._values()
        if sample is None or self.is_present is None:
            return sample
        values, grid = sample
        return np.where(np.isnan(values), np.nan, ~self.is_present(values)), grid

    def _values(self) -> tuple[Array, Grid] | None:
        """Return a thinned copy of the band with its grid, or None if its file has moved or changed."""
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
        replace(band, origin=(band.origin[0] - window.top, band.origin[1] - window.left))
        for band in raster.bands
    )
    return replace(raster, grid=raster.grid.window(window.top, window.left, window.shape), bands=tuple(bands))


def _sample(band: Raster) -> tuple[Array, Grid]:
    with band.reading():
        image, stride = band.thinned(IMAGE_CELLS)
    return image[0], band.grid.window(0, 0, image[0].shape, stride)
