"""Bands that have the same gaps, taken together, so that kernels find each pair of cells once for all of them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from geofractal.base.cached import cached
from geofractal.base.types import Array
from geofractal.kernels.heights import Stored

_MOST_BANDS = 8
BUNDLE_BYTES_PER_CELL = 28
"""Seven bands of float32. More would save little."""


@dataclass(frozen=True)
class BandBundle:
    bands: list[Stored]
    first: int = 0
    """The number of its first band."""

    @property
    def gaps(self) -> Array:
        return self.bands[0].gaps

    @cached
    def _flat(self) -> list[Array]:
        return [
            np.require(band.values, _kernel_type(band), ["C", "A", "W", "E"]).ravel() for band in self.bands
        ]

    def values(self, length: int) -> tuple[Array, ...]:
        """Flat, and at least this long. The last is repeated, so that a kernel is compiled for one number of bands."""
        self._flat[:] = (lengthened(values, length) for values in self._flat)
        return (*self._flat, *self._flat[-1:] * (_MOST_BANDS - len(self._flat)))


def lengthened(flat: Array, length: int) -> Array:
    return flat if len(flat) >= length else np.concatenate([flat, np.zeros(length - len(flat), flat.dtype)])


def bundled(bands: Iterable[Stored]) -> Iterator[BandBundle]:
    """In their order."""
    bundle = BandBundle([])
    for number, band in enumerate(bands):
        if bundle.bands and not _belongs(band, bundle.bands):
            yield bundle
            bundle = BandBundle([], number)
        bundle.bands.append(band)
    yield bundle


def _belongs(band: Stored, held: list[Stored]) -> bool:
    kind = _kernel_type(band)
    has_room = len(held) < min(_MOST_BANDS, BUNDLE_BYTES_PER_CELL // kind.itemsize)
    return (
        has_room
        and kind == _kernel_type(held[0])
        and (band.gaps is held[0].gaps or np.array_equal(band.gaps, held[0].gaps))
    )


def _kernel_type(band: Stored) -> np.dtype:
    """The narrowest that holds the values exactly. There are only three, since each takes its time to compile."""
    return np.dtype(next((kind for kind in ("u1", "f4") if np.can_cast(band.values.dtype, kind)), "f8"))
