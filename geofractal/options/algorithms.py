"""The commands as QGIS shows them: what each is for, and its main inputs."""

from typing import NamedTuple

from geofractal.options.option import Widget, widget


class Algorithm(NamedTuple):
    title: str
    product: str
    """What its output is called, after the input's name."""
    about: str
    inputs: list[Widget]


def _raster(label: str, instead: str = "", help: str = "A raster file in any CRS.") -> Widget:
    """``instead`` is a parameter that takes its place when set, as tiles do."""
    return widget(
        "INPUT", "raster", label=label, help=help, optional=False, unless=[*instead.split(), "TILES"]
    )


# fmt: off
_PRODUCT = widget("PRODUCT", "product", label="Or in its place a Landsat or Sentinel-2 product",
                  help="Its metadata file or archive. The bands get their names, and the clouds are masked.")
_RESULTS = (
    "\nWithout scales, each method uses its default range. Each D has its interval and flags beside it. A GeoPackage "
    "also holds the tables 'estimates' and 'curves'."
)

ALGORITHMS = {
    "surface": Algorithm(
        "Surface dimension by band and zone", "D",
        "The fractal dimension D of each band in each zone, with a 95% interval. D is 2 for a smooth surface and 3 "
        "for noise. It says how fine the variation is, not how large: that is the roughness.\nZones are polygons, "
        "pooled by a field, or a raster of classes. Without zones the whole raster is measured." + _RESULTS,
        [_raster("DEM or image", "PRODUCT"), _PRODUCT]),
    "lines": Algorithm(
        "Line dimension", "D",
        "The fractal dimension D of each line or polygon boundary, in true ground distance. D is 1 for a smooth line "
        "and about 1.25 for the coast of Britain." + _RESULTS,
        [widget("INPUT", "vector", label="Lines or polygons", help="Coasts, contours or rivers, in any CRS.",
                geometry=["Line", "Polygon"], layer_flag="--layer", optional=False)]),
    "profile": Algorithm(
        "Profile dimension", "D",
        "The fractal dimension D of height against distance. Give a DEM with transect lines, a table, or a layer with "
        "heights." + _RESULTS,
        [_raster("DEM", "TABLE"),
         widget("TABLE", "table", label="Or in its place a table or layer", layer_flag="--layer",
                help="Heights against distance, a trace of x, y and z, points with heights, or 3-D lines.")]),
    "coastline": Algorithm(
        "Extract and measure a coastline", "coastline",
        "Traces the shore of the largest water body and its islands, finer than a cell, and gives each line's length "
        "and D." + _RESULTS,
        [_raster("Image or DEM", "PRODUCT"), _PRODUCT]),
    "contours": Algorithm(
        "Extract and measure contours", "contours",
        "Unsmoothed contours, with D for each line and for all lines of a level together (level_dimension)." + _RESULTS,
        [_raster("DEM")]),
    "pattern": Algorithm(
        "Pattern dimension of a mask, classes or a layer", "pattern D",
        "The fractal dimension D by box counting: 0 for scattered points, 1 for a line, 2 for a filled area."
        + _RESULTS,
        [_raster("Mask, classes or band", "POINTS",
                 "A raster of 0 and one other value is a mask, and one of up to 40 values has a pattern for each."),
         widget("POINTS", "vector", label="Or in its place a layer", help="Points, roads or buildings, in any CRS.",
                geometry=["Point", "Line", "Polygon"], layer_flag="--points-layer")]),
    "map": Algorithm(
        "Roughness map", "map of D",
        "The fractal dimension D in a moving window. Band 1 is D; the others are its standard error, the amplitude, "
        "R², the strength and azimuth of anisotropy, and the roughness.",
        [_raster("DEM or image", "PRODUCT"), _PRODUCT]),
    "compare": Algorithm(
        "Compare dimensions", "compared",
        "Whether D differs between groups, with a verdict in the log; or a line through D against a field or another "
        "method.",
        [widget("INPUT", "table", label="Results or table", results=True, optional=False,
                help="A GeoPackage from another geofractal algorithm, or any table with a field named dimension."),
         widget("MORE", "more results", label="Further results", help="They are compared with the first by source.")]),
    "simulate": Algorithm(
        "Simulate a fractal surface", "simulated surface",
        "A random surface with D = 3 − H, for testing a method on known truth. It can take another raster's grid and "
        "gaps.", []),
}
