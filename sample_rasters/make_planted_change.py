"""Rebuild olinda_planted_change.tif from olinda_landsat.tif, with the changes that README.md lists."""

from pathlib import Path

import numpy as np
import rasterio
from scipy.ndimage import gaussian_filter

HERE = Path(__file__).parent
PATCHES = {(79, 79): 1.6, (240, 112): 0.6}
"""The row and the column of the centre of each round patch, with the factor by which its variation is multiplied."""
RADIUS = 40
GAIN = 0.9
BLUR = 0.5
NOISE = 1.0

with rasterio.open(HERE / "olinda_landsat.tif") as image:
    profile = image.profile
    bands = image.read().astype(float)

rows, columns = np.indices(bands.shape[1:])
for (row, column), factor in PATCHES.items():
    inside = np.hypot(rows - row, columns - column) < RADIUS
    means = bands[:, inside].mean(axis=1, keepdims=True)
    bands[:, inside] = means + factor * (bands[:, inside] - means)
seen = GAIN * gaussian_filter(bands, (0, BLUR, BLUR)) + np.random.default_rng(0).normal(0, NOISE, bands.shape)

with rasterio.open(
    HERE / "olinda_planted_change.tif", "w", **profile | {"compress": "deflate", "predictor": 2}
) as copy:
    copy.write(np.clip(np.rint(seen), 1, 255).astype("uint8"))
    copy.update_tags(
        TIFFTAG_IMAGEDESCRIPTION="Not a real image: olinda_landsat.tif with two planted changes."
    )
