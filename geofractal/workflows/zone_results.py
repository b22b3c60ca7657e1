"""From the fits of a zonal run on a raster to ``Results``. Surfaces and patterns share this last step."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from geofractal.base.types import Array
from geofractal.engine.replicates import Columns
from geofractal.engine.zonal import BandFits
from geofractal.geo.ground import Grid, unit_name
from geofractal.io.addresses import digest
from geofractal.io.raster.bands import Raster
from geofractal.results.assembly import Series, assemble
from geofractal.results.backdrop import Backdrop
from geofractal.results.painting import ZonePainter
from geofractal.results.tables import Results
from geofractal.scaling.fits import Fits
from geofractal.workflows.base_request import Request
from geofractal.zones.strips import strip_angles
from geofractal.zones.zones import Zones


def zone_results(
    raster: Raster,
    zones: Zones,
    bands: list[tuple[str, BandFits]],
    request: Request,
    backdrop: Backdrop | None,
    *,
    times: Mapping[str, str] | None = None,
    patches: pd.DataFrame | None = None,
) -> Results:
    """Add the flags that follow from where the zones lie, and lay the fits of the named bands out as tables."""
    has_replicates = any(columns for _, band in bands for columns in band.replicates.values())
    angles = strip_angles(zones.zoning, raster.shape) if has_replicates else np.empty(0)
    series = []
    for name, band in bands:
        for method, fits in band.fits.items():
            for flag, is_raised in zones.flags.items():
                fits.flag(flag, is_raised)
                if flag != "partly_outside":
                    # "empty" and "outside" already say why the zone has no data.
                    fits.flags["no_data"] &= ~is_raised
            replicates = _with_lattice(band.replicates[method], zones, raster.grid, angles)
            series.append(Series(name, method, fits, replicates))
    run = request.record(unit_name(raster.grid.crs), (*raster.files, *zones.files), raster)
    # Previews take the size of a zone's cells from its shortest stored lag, unless this tells them not to.
    run["options"]["rasters"][0]["skips_shortest_lag"] = any(_skips_shortest_lag(one.fits) for one in series)
    return assemble(
        "zone",
        zones.names,
        zones.features,
        series,
        run,
        times=times,
        patches=patches,
        backdrop=backdrop,
        painter=ZonePainter.of(raster.grid, zones),
        draw_outlines=zones.draw_outlines,
    )


def _skips_shortest_lag(fits: Fits) -> bool:
    """Tell whether any curve has several points in a direction but not the first, as with stripes of gaps."""
    has_data = fits.points["count"] > 0
    by_direction = (has_data[:, fits.directions == name] for name in np.unique(fits.directions))
    return any((part[~part[:, 0]].sum(axis=1) > 1).any() for part in by_direction)


def _with_lattice(replicates: Columns, zones: Zones, grid: Grid, angles: Array) -> Columns:
    """Add the columns that tell ``compare`` which zones are pooled or lie in strips, and which share one lattice."""
    if not replicates:
        return {}
    count = len(replicates["zone"])
    # The stored column ``block_cells`` is the side of a lattice square.
    lattice = digest([tuple(grid.transform), grid.shape, int(replicates["block_cells"][0])])[:8]
    columns = {"pooled": np.full(count, zones.pooled), "lattice": np.full(count, lattice)}
    return columns | replicates | {"strip_angle": angles[replicates["zone"]]}
