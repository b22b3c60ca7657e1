"""Pairs of dates that are made from one raster, so that it is known where the ground has changed."""

from typing import NamedTuple

import numpy as np
from meaningless_classes import blobs
from scipy import ndimage

OWN_NOISE = 0.1
"""Each date has noise of its own, with this share of the RMS difference between neighbouring cells."""


class Sensor(NamedTuple):
    gain: float = 1
    blur: float = 0
    """The standard deviation of a Gaussian blur, in cells."""
    noise: float = 0
    """The standard deviation of added noise, as a share of the RMS difference between neighbouring cells."""
    shift: float = 0
    """The shift along rows and columns, in cells, with bilinear resampling."""

    def see(self, ground, random):
        """Return the ground as this sensor records it. Gaps stay where they are, and grow if the cells are mixed."""
        noise = np.hypot(self.noise, OWN_NOISE) * np.nanstd(np.diff(ground))
        image = ndimage.gaussian_filter(ground, self.blur, mode="nearest") if self.blur else ground
        if self.shift:
            image = ndimage.shift(image, self.shift, order=1, mode="nearest")
        return self.gain * (image + random.normal(0, noise, ground.shape))


SENSORS = {
    "the same sensor": Sensor(),
    "gain": Sensor(gain=1.4),
    "noise": Sensor(noise=0.3),
    "blur": Sensor(blur=0.6),
    "shift": Sensor(shift=0.5),
    "all together": Sensor(1.4, 0.6, 0.3, 0.5),
}


def squares(shape, side=32):
    """Label squares from 1, and give 0 to those that the edge would cut."""
    rows, columns = np.indices(shape) // side
    across = shape[1] // side
    return np.where((rows < shape[0] // side) & (columns < across), 1 + rows * across + columns, 0)


def irregular_zones(shape, random, side=36):
    """Label Voronoi cells from 1. Their mean area is that of a square of this side."""
    seeds = np.zeros(shape, int)
    count = shape[0] * shape[1] // side**2
    seeds.flat[random.choice(seeds.size, count, replace=False)] = np.arange(1, count + 1)
    return seeds[
        tuple(ndimage.distance_transform_edt(seeds == 0, return_distances=False, return_indices=True))
    ]


def with_clouds(image, random, share=0.1):
    """Turn this share of the cells into gaps, in patches."""
    return np.where(blobs(4, image.shape, random, [share]) == 1, np.nan, image)


def roughened(ground, zones, chosen, ratio=1.3):
    """Multiply the variation within each of the chosen zones about the zone's own mean."""
    changed = ground.copy()
    for zone in chosen:
        cells = (zones == zone) & np.isfinite(ground)
        if cells.any():
            changed[cells] = ground[cells].mean() + ratio * (ground[cells] - ground[cells].mean())
    return changed
