"""The commands as QGIS algorithms: the title, the description and the main inputs of each."""

from typing import NamedTuple

from geofractal.options.option import Widget, widget


class Algorithm(NamedTuple):
    """The parts of a QGIS algorithm that do not come from the command's options."""

    title: str
    product: str
    """The words that follow the input's name in the name of the output layer."""
    about: str
    inputs: list[Widget]
    """The parameters that become the command's positional arguments."""


def _raster(label: str, instead: str = "", help: str = "A raster file in any CRS.") -> Widget:
    """Describe the main raster input. It is ignored if tiles, a series or the parameter ``instead`` is set."""
    unless = [*instead.split(), "TILES", "SERIES", "SERIES_PRODUCTS"]
    return widget("INPUT", "raster", label=label, help=help, optional=False, unless=unless)


# fmt: off
_PRODUCT = widget("PRODUCT", "product", label="Landsat or Sentinel-2 product, instead of a raster",
                  help="The product's metadata file or archive. The bands get their names, and the clouds are masked.")
_RESULTS = (
    "\nIf no scales are given, each method uses its default range. Each D comes with its interval and flags. A "
    "GeoPackage output also holds the tables 'estimates' and 'curves'."
)

ALGORITHMS = {
    "surface": Algorithm(
        "Surface dimension by band and zone", "D",
        "The fractal dimension D of each band in each zone, with a 95% interval. D is 2 for a smooth surface and 3 "
        "for noise. D says how the variation grows with distance, and the roughness says how large it is.\nZones are "
        "polygons, or a raster of classes. A field can join polygons with the same value into one zone. "
        "Without zones the whole raster is measured." + _RESULTS,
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
         widget("TABLE", "table", label="Table or layer of heights, instead of a DEM", layer_flag="--layer",
                help="Heights against distance, a trace of x, y and z, points with heights, or 3-D lines.")]),
    "coastline": Algorithm(
        "Extract and measure a coastline", "coastline",
        "Traces the shore of the largest water body and its islands to a fraction of a cell, and gives each line's "
        "length and fractal dimension D. If the water is not found, click on it as known water." + _RESULTS,
        [_raster("Image or DEM", "PRODUCT"), _PRODUCT]),
    "contours": Algorithm(
        "Extract and measure contours", "contours",
        "Traces contours without smoothing. Gives the fractal dimension D of each line, and of all lines of a level "
        "together (level_dimension)." + _RESULTS,
        [_raster("DEM")]),
    "pattern": Algorithm(
        "Pattern dimension of a mask, classes or a layer", "pattern D",
        "The fractal dimension D by box counting: 0 for scattered points, 1 for a line, 2 for a filled area.\nThe "
        "radial method counts the pattern within growing distances of the centres that you give." + _RESULTS,
        [_raster("Mask, classes or band", "POINTS",
                 "A raster of 0 and one other value is a mask. With up to 40 values, each value is a pattern."),
         widget("POINTS", "vector", label="Vector layer, instead of a raster", layer_flag="--points-layer",
                help="Points, roads or buildings, in any CRS.", geometry=["Point", "Line", "Polygon"])]),
    "map": Algorithm(
        "Roughness map", "map of roughness and D",
        "The roughness and the fractal dimension D in a moving window.\nThe layer opens showing the roughness, and its "
        "Styles menu offers D. Band 1 is D. The other bands are its standard error, the amplitude, R², the strength "
        "and azimuth of anisotropy, and the roughness.\nThe box method maps a pattern instead: a mask, a class, the "
        "cells beyond a threshold, or a vector layer. Its bands are D, the cover and the lacunarity.",
        [_raster("DEM, image or mask", "PRODUCT POINTS"), _PRODUCT,
         widget("POINTS", "vector", label="Vector layer, instead of a raster", layer_flag="--points-layer",
                help="Points, roads or buildings, for the box method.", geometry=["Point", "Line", "Polygon"])]),
    "change": Algorithm(
        "Change in texture between two dates", "change",
        "Maps where the fractal dimension D or the roughness changed between two rasters on one grid, at a false "
        "discovery rate of 5%.\nThe gain, blur and noise of the two sensors are corrected, and are reported "
        "separately. Only the cells that are valid on both dates are measured. In the layer, red is a rise and blue a "
        "fall, and the zones that changed have a black outline.",
        [widget("INPUT", "raster", label="First date", help="The earlier DEM or image.", optional=False,
                unless=["PRODUCT"], date=1),
         widget("AFTER", "raster", label="Second date", optional=False, unless=["AFTER_PRODUCT"], date=2,
                help="The later DEM or image. Its cells must coincide with those of the first date."),
         {**_PRODUCT, "label": "First date as a Landsat or Sentinel-2 product", "date": 1},
         {**_PRODUCT, "id": "AFTER_PRODUCT", "label": "Second date as a Landsat or Sentinel-2 product", "date": 2}]),
    "compare": Algorithm(
        "Compare dimensions", "compared",
        "Tests whether the fractal dimension D or the roughness differs between groups. The log gives the verdict, and "
        "the output shows a row for each finding. It can also regress D on a numeric field, or on the D of "
        "another method.",
        [widget("INPUT", "table", label="Results or table", results=True, optional=False,
                help="A GeoPackage from another geofractal algorithm, or any table with a field named dimension."),
         widget("MORE", "more results", label="Further results",
                help="More results. They are compared by source, unless you choose otherwise.")]),
    "plot": Algorithm(
        "Draw a figure of results", "figure",
        "Draws one figure of stored results at the width of a journal's column, or all their figures. It can also "
        "write their report again. The lists offer the names in the chosen results.",
        [widget("INPUT", "table", label="Results", results=True, needs_whole_results=True, optional=False,
                help="A GeoPackage from another geofractal algorithm.")]),
    "simulate": Algorithm(
        "Simulate a fractal surface", "simulated surface",
        "A random surface with D = 3 − H, for testing a method where the true D is known. The surface can take "
        "another raster's grid and gaps.", []),
}

_IMAGES = "landsat, sentinel, satellite, image, dem, elevation, terrain, raster"
SEARCH_TAGS = {
    "surface": f"{_IMAGES}, hurst, variogram, semivariogram, roughness, texture, zonal, land cover, multifractal",
    "lines": "coastline, shoreline, river, boundary, ruler, divider, richardson, sinuosity",
    "profile": "dem, elevation, terrain, transect, hurst, variogram, roughness, rock joint, jrc",
    "coastline": f"{_IMAGES}, shoreline, water, sea, lake, flood, radar, ndwi, mndwi, otsu",
    "contours": "dem, elevation, terrain, isoline, isarithm",
    "pattern": "box counting, lacunarity, multifractal, land cover, landscape, buildings, roads, points, "
               "mass-radius",
    "map": f"{_IMAGES}, hurst, variogram, texture, moving window, focal, anisotropy",
    "change": f"{_IMAGES}, change detection, before, after, time, multitemporal, roughness, texture",
    "compare": "test, statistics, anova, regression, roughness, land cover",
    "plot": "plot, chart, graph, report, variogram, log-log, curve",
    "simulate": "dem, terrain, hurst, fractional brownian motion, fbm, synthetic, random",
}
"""The words by which QGIS's search finds each algorithm, besides its title and the names of its methods."""
