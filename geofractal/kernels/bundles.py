"""Bundles: bands with the same type and gaps, which a kernel sums together.

Which pairs of cells are valid depends only on the gaps and the zones, so a kernel finds them once per bundle.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from geofractal.base.cached import cached
from geofractal.base.types import Array, BoolArray
from geofractal.kernels.heights import Stored

_MOST_BANDS = 8
"""The most bands in a bundle, and the fixed length of the tuple of bands that a kernel receives."""
BUNDLE_BYTES_PER_CELL = 28
"""The most memory that a bundle's values may take: seven bands of float32. More bands would save little time."""


@dataclass(frozen=True)
class BandBundle:
    """Consecutive bands of one tile that have the same gaps and the same type in a kernel."""

    bands: list[Stored]
    first: int = 0
    """The position of the bundle's first band among all the bands."""

    @property
    def gaps(self) -> BoolArray:
        return self.bands[0].gaps

    @cached
    def _flat(self) -> list[Array]:
        return [
            np.require(band.values, _kernel_type(band), ["C", "A", "W", "E"]).ravel() for band in self.bands
        ]

    def values(self, length: int) -> tuple[Array, ...]:
        """Return each band's stored values as a flat array of at least ``length`` cells.

        The last band is repeated to fill ``_MOST_BANDS`` entries. Otherwise numba would compile a kernel again for each
        number of bands.
        """
        self._flat[:] = (lengthened(values, length) for values in self._flat)
        return tuple(self._flat + [self._flat[-1]] * (_MOST_BANDS - len(self._flat)))


def lengthened(flat: Array, length: int) -> Array:
    """Return ``flat``, padded with zeros if it is shorter than ``length``."""
    return flat if len(flat) >= length else np.concatenate([flat, np.zeros(length - len(flat), flat.dtype)])


def bundled(bands: Iterable[Stored]) -> Iterator[BandBundle]:
    """Split the bands into bundles, keeping their order."""
    bundle = BandBundle([])
    for number, band in enumerate(bands):
        if bundle.bands and not _can_join(band, bundle.bands):
            yield bundle
            bundle = BandBundle([], number)
        bundle.bands.append(band)
    yield bundle


def _can_join(band: Stored, bands: list[Stored]) -> bool:
    """Tell whether ``band`` may join the bundle that holds ``bands``."""
    kind = _kernel_type(band)
    has_room = len(bands) < min(_MOST_BANDS, BUNDLE_BYTES_PER_CELL // kind.itemsize)
    if not has_room or kind != _kernel_type(bands[0]):
        return False
    return band.gaps is bands[0].gaps or np.array_equal(band.gaps, bands[0].gaps)


def _kernel_type(band: Stored) -> np.dtype:
    """Return the narrowest of uint8, float32 and float64 that holds the band's values exactly.

    There are only three types, since a kernel takes time to compile for each.
    """
    return np.dtype(next((kind for kind in ("u1", "f4") if np.can_cast(band.values.dtype, kind)), "f8"))
