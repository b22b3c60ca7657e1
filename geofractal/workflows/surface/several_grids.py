"""Bands whose cells differ in size. Each is measured on its own grid, since resampling would change D."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import pandas as pd

from geofractal.estimators.registry import methods_of
from geofractal.geo.ground import Grid
from geofractal.io.raster.bands import Raster
from geofractal.io.raster.catalogue import Catalogue
from geofractal.results.joining import join_results
from geofractal.results.tables import Results
from geofractal.workflows.base_request import FitOptions
from geofractal.workflows.surface.request import RasterRequest


def analyze_on_own_grids(
    catalogue: Catalogue,
    request: RasterRequest,
    analyze: Callable[[Raster, RasterRequest, Sequence[Grid]], Results],
) -> Results:
    """Open the chosen bands as one raster for each grid, analyse each raster, and join the results.

    Most files have a single grid. If there are several, the coarsest sets the range on the ground for all.
    ``analyze`` is also given all the grids, starting with the coarsest, so that they can share their grid squares.
    """
    if request.expression is not None:
        return analyze(catalogue.open_chosen(request.chosen), request, ())
    chosen = catalogue.choose(request.bands)
    groups = catalogue.by_grid(chosen)
    if len(groups) == 1:
        return analyze(catalogue.open(chosen), request, ())
    coarsest, *finer = (catalogue.open(group) for group in groups)
    grids = [raster.grid for raster in (coarsest, *finer)]
    parts = [analyze(coarsest, request, grids)]
    for finer_request in _over_the_range_of(parts[0], request):
        parts += [analyze(raster, finer_request, grids) for raster in finer]
    order = {
        "zone": pd.concat([part.estimates["zone"] for part in parts]).unique(),
        "band": [catalogue.entries[index].name for index in chosen],
        "method": request.fit.methods,
    }
    return join_results(parts, order=order)


def _over_the_range_of(coarsest: Results, request: RasterRequest) -> list[RasterRequest]:
    """Return a request for each method, with the range that this method fitted on the coarsest grid.

    The request stays as it is if the user gave the lags in cells, or if the coarsest grid gave no range.
    """
    ranges = coarsest.estimates.groupby("method")[["scale_min", "scale_max"]].median()
    given = request.fit.method_options
    if "lags" in given or ranges.isna().any(axis=None):
        return [request]
    requests = []
    for name in request.fit.methods:
        options = {key: value for key, value in given.items() if key in methods_of("surface")[name].options}
        requests.append(replace(request, fit=FitOptions((name,), tuple(ranges.loc[name]), options)))
    return requests
