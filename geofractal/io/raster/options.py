"""How to read a raster: the options that every analysis of one shares."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from numbers import Real

from geofractal.errors import OptionError, one_of, whole
from geofractal.geo.vector_layer import VectorLayer
from geofractal.io.products.registry import SENSORS
from geofractal.io.sources import AreaSource, CrsLike

_WIDEST_TRIM = 256


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    mosaic: bool = False
    reads_few_tiles: bool = False
    """Whether only those tiles may be read that the zones or lines touch."""
    nodata: float | None = None
    trim: int = 0
    mask_flat: bool = False
    crs: CrsLike | None = None
    override: bool = False
    sensor: str | None = None
    roles: str | Sequence[str] | None = None
    variable: str | None = None
    cloud_mask: bool = True
    mask: AreaSource | VectorLayer | None = None
    mask_layer: str | None = None
    invert_mask: bool = False

    def __post_init__(self) -> None:
        whole("trim", self.trim, 0, _WIDEST_TRIM)
        if self.sensor is not None:
            one_of("sensor", self.sensor, SENSORS)
        if self.nodata is not None and not isinstance(self.nodata, Real):
            raise OptionError(f"`nodata` is {self.nodata!r}, but must be a number.")
        if self.override and self.crs is None and self.nodata is None:
            raise OptionError(
                "`override=True` needs a `crs` or a `nodata` to put in place of the file's own."
            )
        if self.invert_mask and self.mask is None:
            raise OptionError("`invert_mask=True` needs a mask to invert: give one with `mask`.")

    @property
    def changed(self) -> list[str]:
        """The names of those that are not at their default."""
        return [
            one.name
            for one in fields(self)
            if one.name != "reads_few_tiles" and getattr(self, one.name) is not one.default
        ]
