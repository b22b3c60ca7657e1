"""Bands whose cells differ: each is measured on its own grid, since resampling would change D."""

from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from geofractal.estimators.registry import methods_of
from geofractal.io.raster.bands import Raster
from geofractal.io.raster.catalogue import Catalogue
from geofractal.results.tables import Results
from geofractal.workflows.base_request import FitOptions
from geofractal.workflows.surface.request import RasterRequest


def analyze_on_own_grids(
    catalogue: Catalogue, request: RasterRequest, analyze: Callable[[Raster, RasterRequest], Results]
) -> Results:
    """The coarsest bands set the range on the ground for all."""
    chosen = catalogue.choose(request.bands)
    groups = catalogue.by_grid(chosen)
    if len(groups) == 1:
        return analyze(catalogue.open(chosen), request)
    coarsest, *finer = (catalogue.open(group) for group in groups)
    parts = [analyze(coarsest, request)]
    for finer_request in _over_the_range_of(parts[0], request):
        parts += [analyze(raster, finer_request) for raster in finer]
    return _joined(parts, [catalogue.entries[index].name for index in chosen], request.fit.methods)


def _over_the_range_of(coarsest: Results, request: RasterRequest) -> list[RasterRequest]:
    """A request for each method, since their ranges differ. Lags given in cells stay as they are."""
    ranges = coarsest.estimates.groupby("method")[["scale_min", "scale_max"]].median()
    if "lags" in request.fit.method_options or ranges.isna().any(axis=None):
        return [request]
    offered = methods_of("surface")
    return [
        replace(
            request,
            fit=FitOptions(
                (name,),
                tuple(ranges.loc[name]),
                {
                    key: value
                    for key, value in request.fit.method_options.items()
                    if key in offered[name].options
                },
            ),
        )
        for name in request.fit.methods
    ]


def _joined(parts: list[Results], bands: list[str], methods: tuple[str, ...]) -> Results:
    estimates = pd.concat([part.estimates for part in parts], ignore_index=True)
    orders = {"zone": estimates["zone"].unique(), "band": bands, "method": methods}
    estimates = estimates.sort_values(
        list(orders), key=lambda column: column.map({name: n for n, name in enumerate(orders[column.name])})
    )
    # The finest grid may show a class that the others miss.
    features = parts[-1].features
    for part in parts[:-1]:
        features = features.merge(
            part.features[["zone", *part.features.columns.difference(features.columns)]], how="left"
        )
    return Results(
        estimates.reset_index(drop=True),
        features[[*features.columns.drop("geometry"), "geometry"]],
        pd.concat([part.curves for part in parts], ignore_index=True),
        parts[0].run,
        pd.concat([part.replicates for part in parts], ignore_index=True),
        _backdrop=parts[-1]._backdrop,
        _painter=parts[-1]._painter,
    )
