"""Reading back the maps of a run from its GeoTIFFs, thinned to the size of a figure."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pyproj

from geofractal.base.cached import cached
from geofractal.base.types import Array
from geofractal.display.names import band_label
from geofractal.geo.ground import Grid
from geofractal.io.raster.stores import open_dataset
from geofractal.results.backdrop import IMAGE_CELLS
from geofractal.results.record import Run
from geofractal.workflows.maps.writing import MAPS_TAG, REMARK_TAG, RUN_TAG, StoredMap
from geofractal.workflows.requests import request_of


def read_map(path: Path, bands: Sequence[int] | None = None) -> tuple[Array, Grid]:
    """Read all bands of a file, or those with these numbers, and return them with the grid of the thinned cells."""
    with open_dataset(str(path)) as dataset:
        stride = math.ceil(math.sqrt(dataset.height * dataset.width / IMAGE_CELLS))
        shape = (math.ceil(dataset.height / stride), math.ceil(dataset.width / stride))
        crs = pyproj.CRS(dataset.crs.to_wkt()) if dataset.crs else None
        grid = Grid(dataset.shape, dataset.transform, crs)
        return dataset.read(bands, out_shape=shape), grid.window(0, 0, shape, stride)


@dataclass(frozen=True, eq=False)
class WrittenMap:
    """The measures of one band or pattern in windows of one size, as a file holds them."""

    path: Path
    run: Run
    stored: StoredMap
    first_band: int
    """The number in the file of the map's first band."""
    names_window: bool
    """Whether the run has windows of several sizes, so that the name of the map must give its own."""
    warnings: list[str]
    """The warnings about all the maps in the file."""

    def read(self) -> tuple[dict[str, Array], Grid]:
        """Return the values of each measure, and their grid."""
        measures = self.stored.measures
        values, grid = read_map(self.path, list(range(self.first_band, self.first_band + len(measures))))
        return dict(zip(measures, values, strict=True)), grid

    @cached
    def is_pattern(self) -> bool:
        return request_of(self.run).kind == "pattern"

    @property
    def date(self) -> str:
        """The date of a map of a time series, or else an empty text."""
        return next((raster.get("time", "") for raster in self.run["options"].get("rasters", ())), "")

    @property
    def name(self) -> str:
        """Words for what the map shows, such as "band 4", or "B4 on 2002-07-20, window 17"."""
        name = " on ".join(filter(None, [band_label(self.stored.subject), self.date]))
        return f"{name}, window {self.stored.window}" if self.names_window else name


def maps_in(paths: Sequence[Path]) -> list[WrittenMap]:
    """List the maps in the files of one run, without reading their cells."""
    tags = {}
    for path in paths:
        with open_dataset(str(path)) as dataset:
            tags[path] = dataset.tags()
    stored = {path: [StoredMap(**entry) for entry in json.loads(tags[path][MAPS_TAG])] for path in paths}
    names_window = len({entry.window for entries in stored.values() for entry in entries}) > 1
    maps = []
    for path, entries in stored.items():
        run, warnings = json.loads(tags[path][RUN_TAG]), tags[path].get(REMARK_TAG, "").splitlines()
        for number, entry in enumerate(entries):
            maps.append(
                WrittenMap(path, run, entry, 1 + number * len(entry.measures), names_window, warnings)
            )
    return maps
