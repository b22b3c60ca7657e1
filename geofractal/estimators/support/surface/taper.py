"""The radial Hann taper."""

import numpy as np

from geofractal.base.types import Array, Window


def radial_hann(shape: tuple[int, int], part: Window | None = None) -> Array:
    """Return the taper's weights over a grid of this shape, or over a ``part`` of the grid.

    The weight is 1 at the centre, and falls to 0 on the inscribed ellipse and outside it.
    """
    rows, columns = np.ogrid[(part or Window(0, 0, *shape)).slices]
    radius = np.hypot((2 * rows + 1) / shape[0] - 1, (2 * columns + 1) / shape[1] - 1)
    return 0.5 + 0.5 * np.cos(np.pi * np.minimum(radius, 1))
