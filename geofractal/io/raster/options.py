"""The options for reading a raster, which every analysis of a raster shares."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from numbers import Real
from pathlib import Path

from geofractal.errors import OptionError, one_of, whole
from geofractal.geo.extent import GivenExtent
from geofractal.geo.vector_layer import VectorLayer
from geofractal.io.products.registry import SENSORS
from geofractal.io.raster.bands import declared_nodata
from geofractal.io.raster.dates import checked_dates
from geofractal.io.sources import AreaSource, CrsLike, DatesLike, ExtentLike

_WIDEST_TRIM = 256
"""The largest ``trim``, in cells. Every window is read with a margin of this width."""


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How a raster is opened, and which cells are gaps. The fields are the public options of the same names."""

    mosaic: bool = False
    reads_few_tiles: bool = False
    """This is not an option. It says that only the mosaic tiles which zones or transects touch may be read."""
    dates: DatesLike | None = None
    """Once checked, this is None, "auto", or a tuple of ISO 8601 texts."""
    nodata: float | None = None
    trim: int = 0
    mask_flat: bool = False
    crs: CrsLike | None = None
    override: bool = False
    sensor: str | None = None
    roles: str | Sequence[str] | None = None
    variable: str | None = None
    cloud_mask: bool = True
    extent: ExtentLike | None = None
    mask: AreaSource | VectorLayer | None = None
    mask_layer: str | None = None
    invert_mask: bool = False

    def __post_init__(self) -> None:
        whole("trim", self.trim, 0, _WIDEST_TRIM)
        if self.dates is not None:
            object.__setattr__(self, "dates", checked_dates(self.dates))
        if self.extent is not None:
            GivenExtent.of(self.extent)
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
        """The names of the options that are not at their default."""
        return [field.name for field in fields(self) if getattr(self, field.name) is not field.default]

    def nodata_of(self, declared: tuple[float, ...]) -> tuple[float, ...]:
        """Return the stored values that mark gaps in a band whose file declares these."""
        if self.nodata is None:
            return declared
        return (*(() if self.override else declared), *declared_nodata(self.nodata))

    @property
    def settles_zeros(self) -> bool:
        """Whether the user has said if 0 marks gaps, so that it need not be guessed."""
        return self.nodata == 0 or (self.override and self.nodata is not None)

    def confined(self, is_confined: bool = True) -> ReadOptions:
        """Return the options for a run that measures only some zones or transects, and not the whole raster."""
        return replace(self, reads_few_tiles=self.mosaic and is_confined)

    def sentences(self) -> list[str]:
        """Describe which cells were used, for the methods paragraph of a report."""
        sentences = ["The tiles were joined into one raster without resampling."] if self.mosaic else []
        if self.dates is not None:
            sentences.append("Each date of the series was measured separately, with its own gaps.")
        if self.extent is not None:
            sentences.append(GivenExtent.of(self.extent).sentence())
        if self.nodata is not None:
            sentences.append(f"The value {self.nodata:g} was taken as a gap.")
        if self.override:
            sentences.append("The given CRS or nodata value replaced the file's own.")
        if self.mask_flat:
            sentences.append("Patches of one value, such as flattened water, were left out.")
        if self.trim:
            sentences.append(f"Cells within {self.trim} of a gap were left out.")
        if not self.cloud_mask:
            sentences.append("Cloud and its shadow were not masked.")
        if self.mask is not None:
            side = "inside" if self.invert_mask else "outside"
            sentences.append(f"Cells {side} {Path(str(self.mask)).name} were excluded.")
        return sentences
