"""What each zone's cells are like, apart from any method: how many, how varied, how trustworthy."""

import numpy as np

from geofractal._heights import Encoding
from geofractal._types import Array
from geofractal.estimators.compiled import kernel
from geofractal.estimators.surface.tiles import Tile

FEW_CELLS = 400
TIED_SHARE = 0.35
"""With this share of equal neighbours, rounding moves the variogram's D by about 0.05."""
SATURATED_SHARE = 0.01

_CELLS, _PAIRS, _TIES, _SATURATED, _SENTINELS, _BENT = range(6)


class Census:
    def __init__(self, zones: int) -> None:
        self._tallies = np.zeros((zones, 6), np.int64)

    def add(self, zones: Array, tallies: Array) -> None:
        self._tallies[zones] += tallies

    @property
    def cells(self) -> Array:
        return self._tallies[:, _CELLS]

    @property
    def flags(self) -> dict[str, Array]:
        tallies = self._tallies
        return {
            "no_data": self.cells == 0,
            "few_samples": self.cells < FEW_CELLS,
            "quantized": tallies[:, _TIES] > TIED_SHARE * tallies[:, _PAIRS],
            "saturated": tallies[:, _SATURATED] > SATURATED_SHARE * self.cells,
            "suspect_nodata": tallies[:, _SENTINELS] > 0,
        }

    @property
    def planar(self) -> Array:
        """Zones that are a plane to within rounding: what a detrending method finds there is noise."""
        return self._tallies[:, _BENT] == 0


def take_census(tile: Tile, encoding: Encoding) -> Array:
    """The tile needs a halo of two cells."""
    layer = tile.layer
    tallies = np.zeros((len(layer.zones), 6), np.int64)
    _tally(
        tile.z, layer.labels, layer.runs, layer.blocks, encoding.ceiling, np.array(encoding.suspects), tallies
    )
    return tallies


@kernel
def _tally(
    z: Array, labels: Array, runs: Array, blocks: int, ceiling: float, sentinels: Array, out: Array
) -> None:
    s0, s1, s2, s3, s4 = sentinels[0], sentinels[1], sentinels[2], sentinels[3], sentinels[4]
    one, two = np.uint64(1), np.uint64(2)
    for run in range(len(runs)):
        row, zone = np.uint64(runs[run, 0]), runs[run, 3] // blocks
        label = labels[row, runs[run, 1]]
        cells = pairs = ties = saturated = suspect = bent = 0
        for i in range(np.uint64(runs[run, 1]), np.uint64(runs[run, 2])):
            value, right, below = z[row, i], z[row, i + one], z[row + one, i]
            known = value == value
            beside, under = labels[row, i + one] == label, labels[row + one, i] == label
            cells += known
            pairs += known & beside & (right == right)
            ties += beside & (right == value)
            saturated += value == ceiling
            suspect += (value == s0) | (value == s1) | (value == s2) | (value == s3) | (value == s4)
            # Steps that differ by more than rounding, along a row or a column, show that this is no plane.
            across = abs((z[row, i + two] - right) - (right - value))
            down = abs((z[row + two, i] - below) - (below - value))
            bent += beside & (labels[row, i + two] == label) & (across > 1e-13 * (abs(value) + abs(right)))
            bent += under & (labels[row + two, i] == label) & (down > 1e-13 * (abs(value) + abs(below)))
        for column, tally in enumerate((cells, pairs, ties, saturated, suspect, bent)):
            out[zone, column] += tally
