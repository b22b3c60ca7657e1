"""Triangular prisms: the area of four triangles over each square falls as side^(2 - D).

The classic area depends on the height unit. By default heights are exaggerated without limit, which
makes a triangle's area proportional to its gradient; ``z_factor`` multiplies heights by a finite number.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from geofractal.base.types import Array
from geofractal.errors import positive
from geofractal.estimators.support.surface.plans import Domain, SurfacePlan
from geofractal.estimators.support.surface.squares import square_plan
from geofractal.kernels.compiled import kernel
from geofractal.scaling.curve import Law


def plan(domain: Domain, *, z_factor: float | None = None, lags: Sequence[int] | None = None) -> SurfacePlan:
    classic = z_factor is not None
    name = "area per unit of ground" if classic else "mean gradient of the prisms' faces"
    law = Law(name, offset=2, factor=-1, lowest=2, scale="side", biased=classic, in_height_unit=not classic)
    factor = positive("z_factor", z_factor) if classic else 1.0
    return square_plan(domain, law, partial(_area, domain.spacing, factor, float(classic)), lags)


def _area(spacing: tuple[float, float], factor: float, ground: float, z: Array, side: int) -> Array:
    """Return each square's prism area per unit of ground. ``ground`` is 1 for the classic area, 0 for the gradient."""
    per_y2, per_x2 = ((factor / (side * length)) ** 2 for length in spacing)
    return _mean_area(z, side, per_y2, per_x2, ground)


@kernel
def _mean_area(z: Array, side: int, per_y2: float, per_x2: float, ground: float) -> Array:
    """Return the mean of sqrt(``ground`` + gradient²) over the four faces of each square's prism.

    ``per_y2`` and ``per_x2`` turn a squared difference between rows or between columns into a squared gradient.
    """
    out = np.empty((z.shape[0] - side, z.shape[1] - side))
    for row in range(out.shape[0]):
        a, b, c, d, line = z[row], z[row, side:], z[row + side], z[row + side, side:], out[row]
        for i in range(len(line)):
            top, bottom, left, right = b[i] - a[i], d[i] - c[i], c[i] - a[i], d[i] - b[i]
            # Each face rises to the mean of the corners, so across its base it has the square's mean gradient.
            down = ground + 0.25 * (left + right) ** 2 * per_y2
            across = ground + 0.25 * (top + bottom) ** 2 * per_x2
            line[i] = 0.25 * (
                np.sqrt(down + top * top * per_x2)
                + np.sqrt(down + bottom * bottom * per_x2)
                + np.sqrt(across + left * left * per_y2)
                + np.sqrt(across + right * right * per_y2)
            )
    return out
