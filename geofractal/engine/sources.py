"""What the engine asks of a surface and of its zones."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from geofractal.base.types import Array, Window
from geofractal.kernels.heights import Encoding, Stored
from geofractal.kernels.jackknife_blocks import JackknifeBlocks


class Surface(Protocol):
    """Bands of heights on one grid."""

    @property
    def shape(self) -> tuple[int, int]: ...

    @property
    def storage_block(self) -> tuple[int, int]: ...

    @property
    def stored_bytes_per_cell(self) -> int: ...

    @property
    def encodings(self) -> Sequence[Encoding]:
        """One per band."""

    def read_stored(self, window: Window) -> Iterator[Stored]:
        """Each band. What lies past the edges is a gap."""

    def part(self, window: Window) -> "Surface":
        """As much as a remote worker needs to read this window."""


class Heights(Surface, Protocol):
    def only(self, indexes: Sequence[int]) -> Surface:
        """With these of its bands."""


class Labeller(Protocol):
    def labels(self, window: Window) -> Iterator[Array]:
        """Zone numbers plus 1, and 0 elsewhere: several arrays where zones overlap."""


class Zoning(Protocol):
    """Says which zone each cell is in, window by window."""

    @property
    def blocks(self) -> JackknifeBlocks: ...

    def part(self, window: Window, zones: Array | None = None) -> Labeller:
        """As much as a worker needs to label this window. Any but the given ``zones`` may be left out."""


@dataclass(frozen=True)
class Everything:
    """A single zone that covers the grid."""

    shape: tuple[int, int]

    @property
    def blocks(self) -> JackknifeBlocks:
        return JackknifeBlocks.for_whole(self.shape)

    def part(self, window: Window, zones: Array | None = None) -> "Everything":
        return self

    def labels(self, window: Window) -> Iterator[Array]:
        yield np.ones(window.shape, np.int16)
