"""This module finds the cells that Earth Engine masked, which an export stores as 0 in every band, without nodata.

A cell of a band is such *zero fill* if it is 0 there and in all *witnesses*, which are the spectral bands of the same
image and its quality band. The zeros of one dark band therefore stay data. So do those of rasters that are not images,
such as DEMs, and those of masks and class maps, even if these keep the names of an image's bands.
"""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from geofractal.base.types import Array, BoolArray, Window, cut_into_tiles
from geofractal.errors import warn
from geofractal.io.raster.band_names import Meaning
from geofractal.io.raster.bands import Band

_MOST_CLASSES = 32
"""A band with no more distinct values than this is a mask or a class map, and not an image."""
_TILE = (256, 256)
"""The shape of the windows in which a band is searched for distinct values."""
_BAND_SUFFIX = re.compile(r"(S[RT]_)?(B\d\d?A?|QA_PIXEL|QA60|SCL|Fmask|[a-z]+\d?)$", re.I)
"""The pattern of what follows the image's name in a band's name, in a stack of several images."""
_REMEDY = "If the zeros are data, give `nodata=nan` and `override=True`."


@dataclass
class _Findings:
    """What has been learned about one raster's zeros, which all its bands and all threads share."""

    is_image: bool | None = None
    unreported: list[str] = field(default_factory=lambda: ["found", "sent"])

    def is_first(self, event: str) -> bool:
        """Tell whether this event is still to be reported, and note that it has been. Only one thread gets True."""
        try:
            self.unreported.remove(event)
        except ValueError:
            return False
        return True


@dataclass(frozen=True)
class WitnessedFill:
    """The zero fill of one image. It follows ``ZeroFill``, and reads a witness only where fill is still possible."""

    name: str
    """The raster's name in messages."""
    witnesses: tuple[Band, ...]
    """The witnesses, with the quality band last."""
    findings: _Findings = field(repr=False, compare=False)

    def gaps(self, stored: Array, window: Window) -> BoolArray | None:
        """Mark the cells that are 0 in ``stored`` and in every witness, and warn the first time that there are any."""
        fill = stored == 0
        for witness in self.witnesses:
            if self.findings.is_image is False or not fill.any():
                return None
            fill &= _read(witness, window) == 0
        if not fill.any() or not self._is_image():
            return None
        if self.findings.is_first("found"):
            warn(
                f"{self.name} has cells that are 0 in every band, as Earth Engine exports masked cells. They are "
                f"taken as gaps; `nodata=0` confirms this. {_REMEDY}"
            )
        return fill

    def _is_image(self) -> bool:
        """Tell whether the witnesses hold measurements, and not classes."""
        if self.findings.is_image is None:
            self.findings.is_image = any(map(_has_many_values, self.witnesses))
        return self.findings.is_image

    def part(self, window: Window) -> "WitnessedFill":
        # A worker sees only its window, and its warnings do not reach the user.
        findings = _Findings(self._is_image(), unreported=[])
        if findings.is_image and self.findings.is_first("sent"):
            logging.getLogger("geofractal").info(
                "In %s, any cells that are 0 in every band are taken as gaps. %s", self.name, _REMEDY
            )
        stores = {id(band.store): band.store for band in self.witnesses}
        parts = {key: store.part(window) for key, store in stores.items()}
        witnesses = tuple(replace(band, store=parts[id(band.store)]) for band in self.witnesses)
        return WitnessedFill(self.name, witnesses, findings)

    def close(self) -> None:
        for witness in self.witnesses:
            witness.store.close()


def _read(band: Band, window: Window) -> Array:
    return band.store.read([band.index], window)[0][0]


def _has_many_values(band: Band) -> bool:
    """Tell whether a band has more distinct values than a class map, and read no more of it than that takes."""
    values = np.empty(0)
    for tile in cut_into_tiles(band.grid.shape, _TILE):
        values = np.union1d(values, _read(band, tile))
        if len(values) > _MOST_CLASSES:
            return True
    return False


def with_zero_fill(name: str, bands: Sequence[Band], meanings: Sequence[Meaning]) -> list[Band]:
    """Return the bands of a plain raster, each with the rule for its zero fill if it belongs to an image.

    A band that declares a nodata value has said how it marks gaps, and takes no part.
    """
    undeclared = [index for index, band in enumerate(bands) if not band.nodata]
    spectral = [index for index in undeclared if meanings[index].is_spectral]
    quality = [index for index in undeclared if meanings[index].mask]
    if not quality:
        # Earth Engine exports the masked cells of floats as NaN, so their zeros alone are no sign of fill.
        spectral = [index for index in spectral if bands[index].dtype.kind != "f"]
    elif not spectral:
        spectral = [index for index in undeclared if not meanings[index].is_flags]
    # A stack of several dates repeats each band under a prefix for the date, and each date has its own mask.
    kinds = {meanings[index].key or meanings[index].role or index for index in spectral}
    has_dates = len(kinds) < len(spectral)
    images: dict[str, list[Band]] = {}
    for index in spectral + quality:
        prefix = _BAND_SUFFIX.sub("", meanings[index].text) if has_dates else ""
        images.setdefault(prefix, []).append(bands[index])
    findings = _Findings()
    rules: dict[tuple[int, ...], WitnessedFill] = {}
    filled = list(bands)
    for index in undeclared if spectral else []:
        band = bands[index]
        prefix = max(
            (prefix for prefix in images if meanings[index].text.startswith(prefix)), key=len, default=""
        )
        witnesses = tuple(other for other in images.get(prefix, []) if _have_same_cells(band, other))
        if len(witnesses) > 1:
            rule = rules.setdefault(tuple(map(id, witnesses)), WitnessedFill(name, witnesses, findings))
            filled[index] = replace(band, zero_fill=rule)
    return filled


def _have_same_cells(band: Band, other: Band) -> bool:
    if band.grid is other.grid:
        return True
    return band.grid.shape == other.grid.shape and band.grid.offset_of(other.grid) == (0, 0)
