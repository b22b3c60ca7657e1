"""Redraw olinda.png, the README's figure."""

from pathlib import Path

from geofractal.report.style import new_figure

import geofractal as gf
from geofractal.report.figures import result_panels
from geofractal.report.overview import Overview

HERE = Path(__file__).parent
IMAGE, ZONES = (
    HERE.parent / "sample_rasters" / name for name in ("olinda_landsat.tif", "olinda_land_types.gpkg")
)

coast = gf.analyze_coastline(IMAGE, sensor="etm")
types = gf.analyze_raster(IMAGE, zones=ZONES, zone_field="land_type", sensor="etm")
figure = new_figure(12.5, 4)
left, right = figure.subfigures(1, 2, width_ratios=(7.5, 5))
result_panels(Overview(coast))[0].draw(left)
result_panels(Overview(types))[1].draw(right)
figure.savefig(HERE / "olinda.png", dpi=90)
