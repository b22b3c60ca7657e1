"""The public functions that extract a coastline by a threshold on a combination of bands."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from affine import Affine

from geofractal.base.types import Array, Geometries, GivenScales, PathLike, Progress, Window
from geofractal.engine.running import Runner
from geofractal.engine.tiled_masks import TiledMask
from geofractal.errors import InputError, warn
from geofractal.estimators.registry import MethodChoice
from geofractal.geo.ground import Grid
from geofractal.geo.line_parts import chords_between_parts
from geofractal.geo.outlines import outline_patches
from geofractal.geo.tracing import to_map_lines
from geofractal.io.raster.catalogue import Catalogue
from geofractal.io.sources import AreaSource, CrsLike, ExtentLike, RasterSource
from geofractal.io.write.destination import Destination, check_output
from geofractal.io.write.geotiff import TIFF_SUFFIXES, geotiff_writer
from geofractal.io.write.result_files import FEATURE_DRIVERS, write_features
from geofractal.options.docstrings import public, with_parameters_of
from geofractal.results.tables import Results
from geofractal.workflows.coastline.index import Evidence, Index
from geofractal.workflows.coastline.request import CoastRequest
from geofractal.workflows.coastline.shore import Read, Shore, ShoreLine, to_wetness, trace_shore
from geofractal.workflows.coastline.threshold import NODATA_HINT, choose_threshold, survey_ground
from geofractal.workflows.lines.measuring import line_results

LEAST_CELLS = 9
"""The area, in cells, of the smallest lake or island that is kept unless ``min_area`` is given."""
_MASK_NODATA = 255
"""The value of a gap in the written water mask, where water is 1 and land is 0."""
_MOST_HIDDEN = 1 / 3
"""The share of the main shore that gaps may hide without a warning."""
_HISTOGRAM_BINS = 80


@public("coastline")
def analyze_coastline(
    source: RasterSource,
    *,
    expression: str | None = None,
    threshold: float | str = "auto",
    jump: float | None = None,
    water: str = "auto",
    nodata_is_water: bool = False,
    lakes: bool = False,
    min_area: float | None = None,
    water_mask: PathLike | None = None,
    water_polygons: PathLike | None = None,
    overwrite: bool = False,
    methods: MethodChoice = None,
    method: MethodChoice = None,
    scales: GivenScales = None,
    extent: ExtentLike | None = None,
    mask: AreaSource | None = None,
    mask_layer: str | None = None,
    invert_mask: bool = False,
    nodata: float | None = None,
    trim: int = 0,
    crs: CrsLike | None = None,
    override: bool = False,
    sensor: str | None = None,
    roles: str | Sequence[str] | None = None,
    variable: str | None = None,
    cloud_mask: bool = True,
    mosaic: bool = False,
    workers: int | None = None,
    progress: Progress | None = None,
    **options: object,
) -> Results:
    """Trace the shore of the largest water body and its islands, finer than a cell, and measure each line.

    Parameters
    ----------
    source : path, rasterio dataset, DataArray, or list of these
        An image, a satellite product or a DEM. A list is the bands of one image.

    Returns
    -------
    Results
        The longest line comes first. ``run["options"]`` holds the threshold and the side that were used, and the
        ``water_share`` of the valid cells.

    Examples
    --------
    >>> import geofractal as gf
    >>> results = gf.analyze_coastline("sample_rasters/olinda_landsat.tif", sensor="etm")
    >>> results.features["kind"][0], round(results.run["options"]["threshold"])
    ('shore', 147)
    """
    request = CoastRequest.from_arguments(locals())
    runner = Runner.of(workers, progress=progress)
    index = Index.of(Catalogue.of(source, request.reading), request.expression)
    raster = index.raster
    grid = raster.grid
    mask_file = polygons_file = None
    if water_mask:
        mask_file = check_output(water_mask, TIFF_SUFFIXES, overwrite, raster.files)
    if water_polygons:
        polygons_file = check_output(
            water_polygons, FEATURE_DRIVERS, overwrite, raster.files, layers=["features"]
        )

    cell_area = math.prod(grid.spacing)
    least_cells = LEAST_CELLS if request.min_area is None else request.min_area / cell_area
    with raster.reading():
        index, evidence = survey_ground(request, index, runner)
        request = choose_threshold(request, index, evidence)
        wetness = _wetness_reader(request, index, evidence)
        footprint = None if request.nodata_is_water else raster.footprint
        shore = trace_shore(wetness, grid.shape, request.lakes, least_cells, request.jump, runner, footprint)
    if not shore.lines:
        raise InputError(_why_no_shore(raster.name, request, evidence, shore))

    features, bridges = _features(shore.lines, grid)
    names = pd.Series(range(1, len(features) + 1))
    request = replace(
        request,
        min_area=least_cells * cell_area,
        water_share=shore.water_share,
        histogram=_histogram(evidence.index, float(request.threshold)),
    )
    results = line_results(names, features, request, raster, runner, bridges=bridges)
    if (hidden := features["gap_share"][0]) > _MOST_HIDDEN:
        warn(
            f"Gaps hide {hidden:.0%} of the main shore, and D assumes that the hidden parts are as rough as the rest. "
            "If the gaps were wrongly flagged as cloud, give `cloud_mask=False`."
        )
    if mask_file:
        _write_water_mask(mask_file, shore, grid)
    if polygons_file:
        write_features(polygons_file, _water_polygons(shore.water, grid))
    return results


@public("coastline")
@with_parameters_of(analyze_coastline)
def extract_coastline(source: RasterSource, **keywords: Any) -> gpd.GeoDataFrame:
    """Trace and measure a coastline as ``analyze_coastline`` does, and return only the lines.

    Parameters
    ----------
    source : path, rasterio dataset, DataArray, or list of these
        An image, a satellite product or a DEM. A list is the bands of one image.

    Returns
    -------
    GeoDataFrame
        Each line with its length and D, the longest first. Its ``attrs`` hold the expression, the threshold and
        the side that were used, and the ``water_share`` of the valid cells.

    Examples
    --------
    >>> import geofractal as gf
    >>> coast = gf.extract_coastline("sample_rasters/olinda_landsat.tif", sensor="etm")
    >>> round(coast["length_m"][0] / 1000), coast.attrs["water"]
    (16, 'low')
    """
    results = analyze_coastline(source, **keywords)
    results.features.attrs = {
        name: results.run["options"][name] for name in ("expression", "threshold", "water", "water_share")
    }
    return results.features


def _why_no_shore(name: str, request: CoastRequest, evidence: Evidence, shore: Shore) -> str:
    rule = f" with a jump over {request.jump:g}" if request.jump else ""
    hint = NODATA_HINT if shore.gaps.count and not request.nodata_is_water else ""
    return (
        f"No water meets land in {name} at the threshold {request.threshold:g}{rule}: "
        f"{request.expression} runs from {evidence.index.min():g} to {evidence.index.max():g}, and water is "
        f"taken to be {request.water}.{hint}"
    )


def _wetness_reader(request: CoastRequest, index: Index, evidence: Evidence) -> Read:
    """Return a function that reads the wetness of a window: positive in water, negative on land, and NaN in gaps."""
    threshold = float(request.threshold)
    spread = float(np.std(evidence.index))
    # A sea of nodata is given a depth: the mean rise of the land in half a cell.
    depth = max(np.mean(np.abs(evidence.beside - evidence.index)) / 2, 1e-30)

    def read(window: Window) -> Array:
        """Return the wetness of a window, corrected for a flat sea or a sea of nodata."""
        values = index.values(window)
        sea = index.nodata(values, window) if request.nodata_is_water else None
        if request.basis == "flat sea":
            # Land below sea level, as behind a dyke, is still land. So its heights are mirrored above that level.
            level = threshold - (request.blotches or 0)
            np.subtract(2 * level, values, out=values, where=values < level)
        wetness = to_wetness(values, threshold, request.water, spread)
        if request.basis == "nodata":
            # Only the nodata is sea, so every valid cell is land.
            np.minimum(wetness, -1e-6 * spread - 1e-30, out=wetness)
        if sea is not None:
            wetness[sea] = depth
        return wetness

    return read


def _features(lines: list[ShoreLine], grid: Grid) -> tuple[gpd.GeoDataFrame, Geometries]:
    """Return a feature for each line, the longest first, and the chords across the gaps of each feature."""
    parts = to_map_lines([part for line in lines for part in line.parts], grid)
    by_line = np.split(parts, np.cumsum([len(line.parts) for line in lines[:-1]], dtype=int))
    geometries = np.array([run[0] if len(run) == 1 else shapely.multilinestrings(run) for run in by_line])
    fields = {"kind": [line.kind for line in lines], "gap_share": [line.gap_share for line in lines]}
    features = gpd.GeoDataFrame(fields, geometry=geometries, crs=grid.crs)
    features = features.iloc[np.argsort(-shapely.length(geometries), kind="stable")].reset_index(drop=True)
    bridges = np.full(len(features), None)
    for row in np.flatnonzero(features.geom_type == "MultiLineString"):
        bridges[row] = shapely.multilinestrings(chords_between_parts(features.geometry[row]))
    return features, bridges


def _histogram(values: Array, threshold: float) -> dict[str, object]:
    """Return the histogram of the index for the report. Its range omits outliers, but always holds the threshold."""
    low, high = np.quantile(values, [0.001, 0.999]).tolist()
    low, high = min(low, threshold), max(high, threshold)
    bins = _HISTOGRAM_BINS
    if (values == values.round()).all():
        # Each bin must span equally many whole numbers, or the histogram would look like a comb.
        width = math.ceil((high - low + 1) / _HISTOGRAM_BINS)
        low = math.floor(low) - 0.5
        bins = math.ceil((high - low) / width)
        high = low + bins * width
    counts = np.histogram(values, bins, (low, high))[0]
    return {"low": low, "high": high, "shares": (counts / len(values)).round(7).tolist()}


def _write_water_mask(path: Destination, shore: Shore, grid: Grid) -> None:
    with geotiff_writer(path, grid, ["water"], dtype="uint8", nodata=_MASK_NODATA) as write:
        for tile in shore.water.tiles:
            cells = np.where(shore.gaps.read(tile), np.uint8(_MASK_NODATA), shore.water.read(tile))
            write(cells[None], tile)


def _water_polygons(water: TiledMask, grid: Grid) -> gpd.GeoDataFrame:
    """Return a polygon for each water body, the largest first.

    The outlines from different tiles are joined in cell coordinates, where their corners meet exactly.
    """
    outlines = [
        outline_patches(water.read(tile).view(np.uint8), Affine.translation(tile.left, tile.top))[0]
        for tile in water.tiles
    ]
    in_cells = np.concatenate(outlines)
    if len(outlines) > 1:
        in_cells = shapely.get_parts(shapely.union_all(in_cells))
    bodies = shapely.transform(in_cells, lambda xy: np.column_stack(grid.to_map(xy[:, 1], xy[:, 0])))
    bodies = bodies[np.argsort(-shapely.area(bodies), kind="stable")]
    return gpd.GeoDataFrame({"body": np.arange(1, len(bodies) + 1)}, geometry=bodies, crs=grid.crs)
