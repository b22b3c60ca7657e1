"""D for each class and zone of a raster, or for the points of a layer."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace

import pandas as pd

from geofractal.base.types import GivenScales, Progress
from geofractal.engine.cluster import DaskClient
from geofractal.engine.running import Runner, release_freed_memory
from geofractal.errors import InputError, OptionError, warn
from geofractal.estimators.registry import MethodChoice
from geofractal.geo.ground import unit_name
from geofractal.io.raster.bands import Raster
from geofractal.io.raster.catalogue import open_raster
from geofractal.io.raster.mosaic import with_tiles_where
from geofractal.io.sources import AreaSource, BandChoice, CrsLike, RasterSource, TableSource, VectorSource
from geofractal.options.docstrings import public
from geofractal.results import assembly
from geofractal.results.backdrop import Backdrop
from geofractal.results.tables import Results
from geofractal.workflows.pattern.measuring import fit_patterns
from geofractal.workflows.pattern.presence import Presence, presence_in
from geofractal.workflows.pattern.request import PatternRequest
from geofractal.workflows.pattern.vectors import (
    VectorPattern,
    as_raster,
    polygon_patches,
    read_vector_pattern,
)
from geofractal.workflows.surface.painting import ZonePainter
from geofractal.workflows.surface.zones import Zones, open_zones, read_zones


@public("pattern")
def analyze_patterns(
    source: RasterSource | VectorSource | TableSource,
    *,
    threshold: float | None = None,
    classes: Sequence[float] | None = None,
    below: bool = False,
    weighted: bool | str = False,
    weight_field: str | None = None,
    zones: AreaSource | None = None,
    zone_field: str | None = None,
    buffer: float | None = None,
    grid: float | None = None,
    bands: BandChoice = None,
    methods: MethodChoice = None,
    method: MethodChoice = None,
    scales: GivenScales = None,
    moments: Sequence[float] | None = None,
    descriptors: bool = False,
    whole_patches: bool = False,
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
    layer: str | None = None,
    points_layer: str | None = None,
    x: str | None = None,
    y: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    workers: int | None = None,
    memory: float | None = None,
    tile_size: int | None = None,
    client: DaskClient | None = None,
    progress: Progress | None = None,
    **options: object,
) -> Results:
    """D for each pattern and zone: of a mask, each class of a map, a band above a threshold, or a layer.

    Parameters
    ----------
    source : path, rasterio dataset, DataArray, GeoDataFrame or DataFrame
        A raster, a layer of points, lines or polygons, or a table of points. A raster of 0 and one other value
        is a mask, and one of up to 40 values has a pattern for each.

    Returns
    -------
    Results
        A row of ``estimates`` per zone, pattern and method. The column ``band`` names the pattern.

    Examples
    --------
    >>> import geofractal as gf
    >>> land = gf.analyze_patterns("sample_rasters/olinda_dem.tif", threshold=0)
    >>> land.estimates["cover"].round(2).tolist()
    [0.83]
    """
    by_name = {"weighted": True, "weight_field": weighted} if isinstance(weighted, str) else {}
    request = PatternRequest.from_arguments(locals() | by_name)
    runner = Runner.of(workers, client, progress, memory, tile_size)
    vector = None if mosaic else read_vector_pattern(source, request)
    if vector is not None:
        raster, limits = as_raster(vector, request)
        request = request.with_scales(limits)
    elif "correlation" in request.fit.methods:
        raise OptionError(
            "The correlation method applies only to points. For a raster, use `method='mass'`, which measures the "
            "same thing."
        )
    else:
        raster = open_raster(source, bands, request.reading.confined_to(zones))
    with raster.reading(), closing(open_zones(read_zones(request), raster.grid, request, runner)) as opened:
        return _measure(with_tiles_where(raster, opened.touch), vector, opened, request, runner)


def _measure(
    raster: Raster, vector: VectorPattern | None, zones: Zones, request: PatternRequest, runner: Runner
) -> Results:
    grid, patches, patch_columns = raster.grid, pd.DataFrame(), None
    if vector is None:
        pattern, names = presence_in(raster, request, runner)
    else:
        pattern, names = Presence(raster, weighted=vector.kind == "points"), [vector.kind]
        if request.descriptors and vector.kind == "polygons":
            patches, columns = polygon_patches(vector, grid, zones.zoning, len(zones.names))
            patch_columns = [columns]
        release_freed_memory()
    fitted = fit_patterns(
        pattern,
        zones.zoning,
        zones.bounds,
        grid.spacing,
        zones.spacing_on(grid),
        request,
        runner,
        patch_columns,
    )
    series = [
        assembly.Series(name, method, fits, zones.placed(replicates, grid))
        for name, measured in zip(names, fitted, strict=True)
        for method, (fits, replicates) in measured.items()
    ]
    if all(one.fits.flags["no_data"].all() for one in series):
        raise InputError(f"{raster.name} has no valid cell to measure. Check `nodata`, `mask` and the zones.")
    if not request.is_weighted and all(not (one.fits.columns["cover"] < 1).any() for one in series):
        warn(
            f"Every valid cell of {raster.name} is present, so D is 2. If its nodata means absent, give `nodata=nan` "
            "with `override=True`."
        )
    for one in series:
        zones.mark(one.fits)
    run = request.record(unit_name(grid.crs), (*raster.files, *zones.files), raster)
    # A lone pattern is shown itself, so that its threshold can be judged.
    is_present = pattern.tests[0] if len(names) == 1 and not request.weighted else None
    classes = (
        tuple(zip(pattern.classes, names, strict=True)) if len(pattern.classes) == len(names) > 1 else ()
    )
    backdrop = Backdrop.of(raster, zones.bounds)
    backdrop = replace(backdrop, is_relief=False, is_present=is_present, classes=classes)
    painter = ZonePainter.of(grid, zones)
    results = assembly.assemble(
        "zone",
        zones.names,
        zones.features,
        series,
        run,
        backdrop=backdrop,
        painter=painter,
        outlines=zones.outlines,
    )
    return replace(results, patches=patches)
