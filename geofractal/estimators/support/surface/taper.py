"""The radial Hann taper."""

import numpy as np

from geofractal.base.types import Array, Window


def radial_hann(shape: tuple[int, int], part: Window | None = None) -> Array:
    """1 at the centre of a grid and 0 from its inscribed ellipse on, over all of it or a part."""
    rows, columns = np.ogrid[(part or Window(0, 0, *shape)).slices]
    radius = np.hypot((2 * rows + 1) / shape[0] - 1, (2 * columns + 1) / shape[1] - 1)
    return 0.5 + 0.5 * np.cos(np.pi * np.minimum(radius, 1))
