"""Rebuild olinda_land_types.gpkg from olinda_landsat.tif, by the index rule in README.md."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import rasterio
from rasterio.features import shapes, sieve
from shapely.geometry import shape

HERE = Path(__file__).parent
NAMES = {1: "water", 2: "vegetation", 3: "built-up"}
WATER_MNDWI = 0.26
VEGETATION_NDVI = 0.1
LEAST_CELLS = 100

with rasterio.open(HERE / "olinda_landsat.tif") as image:
    _, green, red, nir, swir1, _ = image.read().astype(float)
    mndwi, ndvi = (green - swir1) / (green + swir1), (nir - red) / (nir + red)
    classes = sieve(
        np.select([mndwi > WATER_MNDWI, ndvi > VEGETATION_NDVI], [1, 2], 3).astype("uint8"), LEAST_CELLS
    )
    patches = [
        (NAMES[int(value)], shape(outline)) for outline, value in shapes(classes, transform=image.transform)
    ]
    layer = gpd.GeoDataFrame(patches, columns=["land_type", "geometry"], crs=image.crs)

output = HERE / "olinda_land_types.gpkg"
output.unlink(missing_ok=True)
layer.dissolve("land_type", as_index=False).to_file(output, dataset_options={"VERSION": "1.2"})
